"""Solvers for stations given in Kendall notation."""
