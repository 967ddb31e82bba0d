"""Derivations to text, LaTeX, HTML and figures."""
