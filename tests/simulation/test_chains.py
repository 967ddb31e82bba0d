"""Simulated rule chains against values worked out by hand."""

import math

import pytest

from symq.errors import ModelError
from symq.parsing.rules import read_rules
from symq.simulation import simulate

BREAKDOWNS = """
(n, *)    -> (n + 1, *)  : lam
(n, up)   -> (n - 1, up) : 4
(n, up)   -> (n, down)   : 1
(n, down) -> (n, up)     : 3
"""


def run(text, time="continuous", events=100_000, **values):
    return simulate(read_rules(text.replace(";", "\n"), values, time), events=events, seed=1)


def holds(estimate, truth):
    low, high = estimate.interval(0.9999)
    assert low <= truth <= high
    assert estimate.high - estimate.low < 0.2 * truth


@pytest.mark.parametrize(
    ("text", "values", "mean"),
    [
        ("n -> n + 1 : 1; n -> max(n - 2, 0) : 2", {}, 1 / math.sqrt(3)),
        ("n -> n + 1 : 3; n -> n - 1 : n", {}, 3),
        ("n -> n + X : 0.1; n -> n - 1 : 1", {"X": "Geometric(mean=3)"}, 9 / 7),
        ("n -> n + 1 : 2; n -> 0 : 1", {}, 2),
        ("n -> n + 1 : 0.3*(7 - n); n -> n - 1 : 0.4*n", {}, 3),
        ("n -> n + 1 : lam[n]; n -> n - 1 : 1", {"lam": "2/(n + 1)"}, 2),
        ("n -> n + 1 : 3 if n < 2; n -> n - 1 : 1", {}, 21 / 13),
    ],
)
def test_mean_level(text, values, mean):
    result = run(text, **values)
    assert not result.diverging
    holds(result.L, mean)


def test_phases():
    result = run(
        "(n, up) -> (n, down) : 1; (n, down) -> (n, up) : 3; (n, *) -> (n+1, *) : 1; (n, *) -> (n-1, *) : 2"
    )
    holds(result.phase_probability("down"), 1 / 4)
    holds(result.probability(1, "up"), 3 / 16)
    holds(result.probability(1), 1 / 4)
    with pytest.raises(ModelError, match="Did you mean down"):
        result.phase_probability("dwn")


def test_discrete_time_counts_the_steps_that_stay_put():
    result = run("n -> n + 1 : 0.1; n -> n - 1 : 0.4", "discrete")
    holds(result.p0, 0.75)
    holds(result.L, 1 / 3)
    holds(run("0 -> 1 : 1; 1 -> 2 : 1; 2 -> 0 : 1", "discrete").p0, 1 / 3)


@pytest.mark.parametrize(
    ("text", "values", "diverging"),
    [
        ("n -> n + 1 : 1", {}, True),
        ("n -> n + 1 : 2^n", {}, True),
        ("n -> n + 1 : 1; n -> n - 1 : 1", {}, True),
        ("n -> n + 1 : 0.999; n -> n - 1 : 1", {}, False),
        ("n -> n + 1 : 2 if n < 1000000; n -> n - 1 : 1", {}, False),
        ("n -> n + 1 : (n + 1)/(n + 4); n -> n - 1 : 1", {}, False),
        ("n -> n + 1 : abs(n - 5); n -> n - 1 : 1", {}, False),
        ("n -> n + 1 : 1; n -> n - 1 : 50*exp(-n/10)", {}, True),
        (BREAKDOWNS, {"lam": 2.99}, False),
        (BREAKDOWNS, {"lam": 3.01}, True),
        (
            "(n,off) -> (n+1,off) : 1; (5,off) -> (5,on) : 9; (n,on) -> (n-1,on) : 2; (0,on) -> (0,off) : 1",
            {},
            True,
        ),
        ("(n,off) -> (n+1,off) : 1 if n < 5; (5,off) -> (5,on) : 9; (n,on) -> (n-1,on) : 2", {}, False),
    ],
)
def test_divergence(text, values, diverging):
    result = run(text, events=5000, **values)
    assert result.diverging == diverging
    assert math.isnan(result.L.mean) == diverging


def test_an_absorbing_state_is_the_steady_state():
    result = run("n -> n + 1 : 1 if n < 3000", events=10**4)
    assert result.L.mean == pytest.approx(3000)
    assert result.L.high < 3010


def test_a_run_that_chance_trapped_gives_no_interval():
    result = run("0 -> 1 : 1; 0 -> 2 : 1")
    assert (result.probability(1).low, result.probability(1).high) == (0, 1)
    assert "trapped" in result.warnings[0]


@pytest.mark.parametrize(
    ("text", "time", "words"),
    [
        ("n -> n - 1 : 1; n -> n + 1 : 2.5 - n", "continuous", r"line 2 is negative \(-0.5\) at n = 3"),
        ("n -> n + 1 : 1/(3 - n)^2; n -> n - 1 : 1", "continuous", "line 1 is undefined at n = 3"),
        ("n -> n + 1 : 1; n -> n - 1 : sqrt(2 - n)", "continuous", "line 2 is undefined at n = 3"),
        ("n -> n + 1 : 0.5; n -> n - 1 : 0.2*n", "discrete", "n = 3 .* 1.1, .* line 1 and .* line 2"),
        ("n -> n + 1 : lam[n]; n -> n - 1 : 1", "continuous", r"lam\[n\]"),
        ("n -> n + X : 1; n -> n - 1 : 9", "continuous", "X=Geometric"),
    ],
)
def test_a_chain_that_cannot_run_is_refused(text, time, words):
    with pytest.raises(ModelError, match=words):
        run(text, time)
