import math

import pytest
import sympy
from support import assert_matches_direct, assert_same

import symq


def ladder(birth, death):
    return symq.chain(f"n -> n + 1 : {birth}\nn -> n - 1 : {death}")


CHAINS = [
    ("nu + n*lam", "n*mu", {"lam": 1, "mu": 2, "nu": 1.7}),
    ("lam/(n + 1)", "mu", {"lam": 3, "mu": 2}),
    ("lam/(n + 1)", "n*mu", {"lam": 3, "mu": 2}),
    ("lam", "min(n, c)*mu", {"lam": 3, "mu": 2, "c": 3}),
    ("lam if n < K", "min(n, c)*mu", {"lam": 3, "mu": 2, "c": 3, "K": 2}),
    ("lam if n < K", "min(n, c)*mu", {"lam": 3, "mu": 2, "c": 2, "K": 5}),
    ("(N - n)*lam", "n*mu", {"lam": 3, "mu": 2, "N": 4}),
    ("lam*max(1 - n/K, 0)", "mu", {"lam": 3, "mu": 2, "K": 5}),
    ("lam*a^n", "mu", {"lam": 3, "mu": 2, "a": 0.5}),
    ("lam", "mu if n <= T\nn -> n - 1 : nu if n > T", {"lam": 3, "mu": 2, "nu": 5, "T": 3}),
    ("lam", "mu*sqrt(n)", {"lam": 3, "mu": 2}),
    ("lam", "mu + (n - 1)*theta", {"lam": 3, "mu": 2, "theta": 0.5}),
    ("lam", "min(n*mu, C)", {"lam": 3, "mu": 2, "C": 5}),
    ("lam/(n^2 + 1)", "mu*log(n + 1)", {"lam": 3, "mu": 2}),
]


@pytest.mark.parametrize(("birth", "death", "values"), CHAINS)
def test_any_rates_match_the_truncated_chain(birth, death, values):
    chain = ladder(birth, death)
    assert_matches_direct(
        chain, ["L", "p0", "level.var()", "level.pmf(2)", "level.sf(3)", "level.pgf(0.5)"], **values
    )
    assert chain.L.derivation.verify().ok, chain.L.derivation.verify()


def test_sums_are_recognised():
    assert_same(ladder("lam/(n + 1)", "mu").p0.expr, "exp(-lamda/mu)")
    assert ladder("lam/(n + 1)", "n*mu").p0.expr.has(sympy.besseli)
    assert ladder("lam", "mu + (n - 1)*theta").p0.expr.has(sympy.hyper)
    assert_same(ladder("nu + n*lam", "n*mu").L.expr, "nu/(mu - lamda)")


def test_general_sequences_give_the_product_form_and_its_condition():
    chain = ladder("lam[n]", "mu[n]")
    assert chain.stability.expr.rhs is sympy.oo and chain.p0.expr.has(sympy.Product)
    assert chain.p0.derivation.verify().ok
    assert chain.p0(lam="3/(n + 1)", mu=2) == pytest.approx(math.exp(-1.5))


def test_births_below_deaths_are_not_enough_for_stability():
    # The weights are 1/(n + 1), whose sum diverges.
    with pytest.raises(symq.UnstableError):
        _ = ladder("n + 1", "n + 1").L


def test_a_power_law_tail_has_only_some_moments():
    # The weights are 6/((n + 1)(n + 2)(n + 3)), which add up to 3/2.
    chain = ladder("n + 1", "n + 3")
    assert (float(chain.p0), float(chain.L)) == pytest.approx((2 / 3, 1))
    assert float(chain.level.var()) == math.inf


def test_a_rate_that_would_turn_negative_is_refused():
    with pytest.raises(symq.ModelError, match="negative"):
        _ = ladder("2.5 - n", "1").L
    with pytest.raises(symq.ModelError, match="N"):
        ladder("(N - n)*lam", "mu").L(lam=1, mu=1, N=2.5)
