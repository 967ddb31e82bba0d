"""The mean number in the system at points where floating point fails, from symq and from the peers."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from functools import partial

import mpmath

import symq
from benchmarks.peers import MEANS

POINTS = (
    ("M/M/1/K", {"lam": 1.0, "mu": 1, "K": 10}),
    ("M/M/1/K", {"lam": 1.000000001, "mu": 1, "K": 10}),
    ("M/M/1/K", {"lam": 0.999999, "mu": 1, "K": 10}),
    ("M/M/1/K", {"lam": 2.0, "mu": 1, "K": 2000}),
    ("M/M/c", {"lam": 198.0, "mu": 1, "c": 200}),
    ("M/M/c", {"lam": 9900.0, "mu": 1, "c": 10000}),
    ("M/M/c+M", {"lam": 1000.0, "mu": 1, "c": 1000, "theta": 0.5}),
    ("M/G/1", {"lam": 0.999999999, "mu": 1, "scv": 1}),
    ("M/G/1", {"lam": 1.2, "mu": 1, "scv": 1}),
)
_LEVELS = 40_000


def truth(
    lam: float, mu: int, c: int = 1, K: int = _LEVELS, theta: float = 0, scv: int | None = None
) -> float:
    """By the product form at 100 digits. With scv = 1 the mean of M/G/1 is that of M/M/1."""
    with mpmath.workdps(100):
        rate = mpmath.mpf(repr(lam))
        if scv == 1:
            return float(rate / (mu - rate)) if rate < mu else math.inf
        weights = [mpmath.mpf(1)]
        for n in range(1, K + 1):
            weights.append(weights[-1] * rate / (min(n, c) * mu + max(n - c, 0) * theta))
        return float(mpmath.fdot(range(K + 1), weights) / mpmath.fsum(weights))


def verdict(work: Callable[[], float], expected: float) -> str:
    """The number of correct digits, or the answer itself if it has fewer than three."""
    try:
        with warnings.catch_warnings(action="ignore"):
            found = float(work())
    except (ArithmeticError, ValueError) as error:
        return type(error).__name__
    error = abs(found / expected - 1)
    return f"{found:.6g}" if not error < 1e-3 else f"{min(int(-math.log10(error or 1e-16)), 15)} digits"


def run() -> list[dict]:
    rows = []
    for model, values in POINTS:
        expected = truth(**values)
        ways = {"symq": symq.queue(model).L.lambdify(*values)} | MEANS[model]
        point = ", ".join(f"{name}={value:.12g}" for name, value in values.items() if name != "mu")
        rows.append(
            {
                "L at μ = 1": f"`{model}` {point}",
                "Truth": f"{expected:.12g}" if expected < math.inf else "unstable",
            }
            | {name: verdict(partial(way, *values.values()), expected) for name, way in ways.items()}
        )
    return rows
