"""Solvers for chains given by transition rules."""
