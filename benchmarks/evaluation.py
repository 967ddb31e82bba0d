"""Formulas as functions of numbers, beside hand-written NumPy and the peer libraries."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import symq
from benchmarks.peers import MEANS
from benchmarks.timing import best, costs, faster

POINTS = 10**5
#: A peer takes one point at a time, so it is timed on every so-manieth and scaled up.
_SAMPLED = 100
_CALLS = 5000


def one_server() -> Iterator[dict]:
    formula = symq.queue("M/G/1").L
    rng = np.random.default_rng(1)
    lam = rng.uniform(0.01, 0.99, 10**6)

    def by_hand(lam, mu, scv):
        rho = lam / mu
        return rho + rho**2 * (1 + scv) / (2 * (1 - rho))

    cases = {
        "λ an array": {"lam": lam, "mu": 1.1, "scv": 0.5},
        "three arrays": {"lam": lam, "mu": rng.uniform(1, 2, lam.size), "scv": rng.uniform(0, 4, lam.size)},
    }
    for name, values in cases.items():
        np.testing.assert_allclose(formula(**values), by_hand(**values), rtol=1e-11)
        taken = best({"symq": partial(formula, **values), "hand": partial(by_hand, **values)}, 25)
        yield costs(f"M/G/1 mean at 10⁶ points, {name}", taken["symq"], "NumPy by hand", taken["hand"], 3)


def _each(function: Callable, points: list[float], *others: float) -> list[float]:
    return [function(point, *others) for point in points]


def _is_right(work: Callable, expected: np.ndarray) -> bool:
    try:
        return bool(np.allclose(work(), expected, rtol=1e-9, atol=0))
    except ArithmeticError:
        return False


def many_servers(c: int) -> dict:
    formula, lam = symq.queue("M/M/c").L, np.linspace(0.05, 0.99, POINTS) * c
    ours = partial(formula, lam=lam, mu=1.0, c=c)
    peers = {name: partial(_each, f, lam[::_SAMPLED].tolist(), 1.0, c) for name, f in MEANS["M/M/c"].items()}
    right = {name: work for name, work in peers.items() if _is_right(work, ours()[::_SAMPLED])}
    taken = best({"symq": ours} | right)
    rival = min(right, key=taken.__getitem__)
    return faster(f"M/M/c mean at 10⁵ points, c = {c}", taken["symq"], rival, taken[rival] * _SAMPLED, 10)


def one_call(model: str, **values: float) -> dict:
    ours, theirs = symq.queue(model).L.lambdify(*values), MEANS[model]["most-queue"]
    first, *others = values.values()
    np.testing.assert_allclose(ours(first, *others), theirs(first, *others), rtol=1e-11)
    taken = best(
        {k: partial(_each, f, [first] * _CALLS, *others) for k, f in {"a": ours, "b": theirs}.items()}
    )
    words = ", ".join([model, *(f"{name} = {value}" for name, value in values.items() if name in "cK")])
    return faster(
        f"One call of a lambdified mean, {words}", taken["a"] / _CALLS, "most-queue", taken["b"] / _CALLS, 1
    )


def run() -> list[dict]:
    return [
        *one_server(),
        many_servers(10),
        many_servers(1000),
        one_call("M/G/1", lam=0.8, mu=1.0, scv=0.5),
        one_call("M/M/1/K", lam=0.8, mu=1.0, K=10),
        one_call("M/M/c", lam=8.0, mu=1.0, c=10),
    ]
