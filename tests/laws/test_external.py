"""Distributions of scipy.stats as laws."""

import math
import pickle

import numpy as np
import pytest
import sympy
from scipy import stats

from symq.errors import ModelError, NotDerivable
from symq.laws import Discrete, Erlang, Exponential, Gamma, Geometric, Pareto, Uniform, batch_law, time_law
from symq.laws.quadrature import Quadrature
from symq.symbols import s, z


@pytest.mark.parametrize(
    ("frozen", "law"),
    [
        (stats.expon(scale=2), Exponential(mean=2)),
        (stats.gamma(2.5, 0, 2), Gamma(2.5, 5)),
        (stats.gamma(a=3, scale=0.5), Erlang(3, 1.5)),
        (stats.erlang(2), Erlang(2, 2)),
        (stats.chi2(2), Exponential(mean=2)),
        (stats.uniform(1, 2), Uniform(1, 3)),
        (stats.pareto(2.5, scale=3), Pareto(2.5, 3)),
    ],
)
def test_a_family_that_symq_has_becomes_that_law(frozen, law):
    assert time_law(frozen, "service") == law


def test_batches_become_exact():
    assert batch_law(stats.geom(0.25), "batch") == Geometric(4)
    assert batch_law(stats.randint(1, 4), "batch") == Discrete(dict.fromkeys((1, 2, 3), "1/3"))
    assert batch_law(stats.binom(2, 0.3, loc=1), "batch") == Discrete({1: 0.49, 2: 0.42, 3: 0.09})
    assert batch_law(stats.rv_discrete(values=([1, 5], [0.2, 0.8])), "batch") == Discrete({1: 0.2, 5: 0.8})
    shifted = batch_law(stats.poisson(2, loc=1), "batch")
    assert (shifted.pgf(z), shifted.moment(2), shifted.smallest) == (z * sympy.exp(2 * z - 2), 11, 1)


@pytest.mark.parametrize(
    "frozen",
    [
        stats.lognorm(0.5, scale=2),
        stats.lognorm(0.5, loc=1),
        stats.expon(1, 2),
        stats.gamma(1.5, 1, 2),
        stats.erlang(2, 1),
        stats.weibull_min(1.5, scale=2),
        stats.rayleigh(1, 2),
        stats.halfnorm(),
        stats.lomax(6),
        stats.beta(0.5, 2.5, 1, 2),
        stats.triang(0.3, 1, 2),
        stats.triang(1),
        stats.invgauss(0.5),
    ],
    ids=lambda frozen: frozen.dist.name,
)
def test_moments_density_and_samples_are_scipys(frozen):
    law = time_law(frozen, "service")
    assert [float(law.moment(m)) for m in (1, 2)] == pytest.approx([frozen.moment(1), frozen.moment(2)])
    points = frozen.ppf([0.1, 0.5, 0.9])
    assert Quadrature(law).cdf(points) == pytest.approx([0.1, 0.5, 0.9])
    drawn = law.sample(np.random.default_rng(3), 2000)
    assert stats.kstest(drawn, frozen.cdf).pvalue > 1e-3
    assert np.array_equal(drawn, law.sample(np.random.default_rng(3), 2000))
    assert pickle.loads(pickle.dumps(law)) == law


@pytest.mark.parametrize(
    ("frozen", "first"),
    [
        (stats.fisk(2.5), 3),
        (stats.invgamma(3), 3),
        (stats.halfcauchy(), 1),
        (stats.f(3, 8), 4),
        (stats.zipf(3), 2),
    ],
)
def test_the_first_moment_that_does_not_exist(frozen, first):
    law = time_law(frozen, "service")
    assert law.moment(first) is law.moment(first + 2) is sympy.oo
    assert math.isfinite(law.moment(first - 1))


def test_what_needs_a_formula_is_refused():
    time, batch = time_law(stats.fisk(3), "service"), batch_law(stats.logser(0.5), "batch")
    for ask in (lambda: time.lst(s), time.pieces, lambda: batch.pgf(z)):
        with pytest.raises(NotDerivable, match="simulate"):
            ask()


@pytest.mark.skipif(
    not hasattr(stats, "Uniform"), reason="this SciPy has no random variables of the new kind"
)
def test_the_new_kind_of_random_variable():
    law = time_law(stats.Uniform(a=1, b=2), "service")
    assert law.moment(2) == sympy.Rational(7, 3)
    assert law.sample(np.random.default_rng(1), 5000).mean() == pytest.approx(1.5, abs=0.02)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (stats.norm(5, 1), "cannot be negative"),
        (stats.expon(loc=-1), "cannot be negative"),
        (stats.gamma, "needs its parameters"),
        (stats.gamma(-1), "does not allow"),
        (stats.gamma([1, 2]), "one distribution"),
    ],
)
def test_bad_input(given, words):
    with pytest.raises(ModelError, match=words):
        time_law(given, "service")
