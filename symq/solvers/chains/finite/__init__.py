"""Chains with finitely many states: classes, exact elimination, and time."""

from symq.solvers.chains.finite.solution import Finite

__all__ = ["Finite"]
