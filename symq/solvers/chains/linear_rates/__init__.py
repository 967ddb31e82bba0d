"""Chains whose rates are linear in n: stability, moments and the generating function."""

from symq.solvers.chains.linear_rates.solution import LinearRates

__all__ = ["LinearRates"]
