"""Expressions and models to numbers."""
