"""Chains that move one level at a time, at any rates: the product form, and its sums."""

from symq.solvers.chains.birth_death.solution import BirthDeath

__all__ = ["BirthDeath"]
