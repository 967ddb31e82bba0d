"""Laws given by the formula of their density."""

import math
import pickle

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

from symq.errors import ModelError, ParseError
from symq.laws import Density, Gamma, Uniform
from symq.symbols import parameter, s, x

a, b = parameter("a"), parameter("b")


def test_the_variable_is_x_or_t_or_the_only_symbol():
    forms = ["2*x", "2*t", "2*y", 2 * x, 2 * sympy.Symbol("u", positive=True)]
    assert {Density(form, 0, 1) for form in forms} == {Density("2*x", low=0, high=1)}
    assert Density("t*exp(-t*x)").parameters == (parameter("t"),)
    assert Density("1/b", high="b").moment(2) == b**2 / 3


def test_substitution_never_turns_a_parameter_into_the_variable():
    law = Density("a*x + b", 0, 1).subs({a: sympy.S.Zero})
    assert law.parameters == (b,)
    assert Density("a*exp(-a*x)").subs({a: parameter("x")}).mean == 1 / parameter("x")


@settings(derandomize=True, max_examples=10, deadline=None)
@given(st.fractions(0, 4, max_denominator=4).filter(bool), st.integers(1, 5))
def test_power_times_exponential_closes(shape, rate):
    k = sympy.Rational(shape)
    law, known = Density(rate**k * x ** (k - 1) * sympy.exp(-rate * x) / sympy.gamma(k)), Gamma(k, k / rate)
    assert float(law.moment(3)) == pytest.approx(float(known.moment(3)), rel=1e-14)
    assert float(law.lst(sympy.S(2))) == pytest.approx(float(known.lst(2)), rel=1e-14)
    assert not law.lst(s).has(sympy.Integral)


def test_closed_forms_with_symbols():
    assert Density("a*x^(a - 1)", 0, 1).moment(2) == a / (a + 2)
    assert Density("a^2*x*exp(-a*x)").lst(s) == a**2 / (a + s) ** 2
    assert Density("a*b^a/x^(a + 1)", "b").mean == sympy.Piecewise((a * b / (a - 1), a > 1), (sympy.oo, True))
    assert sympy.expand(Density("1/2", 1, 3).lst(s) - Uniform(1, 3).lst(s)) == 0


@pytest.mark.parametrize(
    "triangle",
    [
        "max(0, 1 - abs(x - 1))",
        "max(min(x, 2 - x), 0)",
        sympy.Piecewise((x, x < 1), (2 - x, x < 2), (0, True)),
    ],
)
def test_kinks_are_cut(triangle):
    law = Density(triangle)
    assert law.moment(2) == sympy.Rational(7, 6)
    assert sympy.expand(law.lst(s) - Uniform(0, 1).lst(s) ** 2) == 0


def test_other_moments_stay_integrals():
    mean = Density("2*x*exp(-x^2)").mean
    assert isinstance(mean, sympy.Integral)
    assert float(mean.evalf(10)) == pytest.approx(math.sqrt(math.pi) / 2)


@pytest.mark.parametrize(
    ("text", "low", "first"), [("3/x^4", 1, 3), ("2/(pi*(1 + x^2))", 0, 1), ("11/(1 + x)^12", 0, 11)]
)
def test_the_first_moment_that_does_not_exist(text, low, first):
    law = Density(text, low)
    assert law.moment(first) is law.moment(first + 1) is sympy.oo
    assert law.moment(first - 1) is not sympy.oo


class Levels:
    """Stands in for a generator, and gives chosen uniform numbers."""

    values = np.concatenate([np.linspace(0.001, 0.999, 500), [1e-9, 1 - 1e-9]])

    def random(self, size):
        return self.values


@pytest.mark.parametrize(
    ("law", "cdf"),
    [
        (("2*x", 0, 1), lambda t: t**2),
        (("1/(pi*sqrt(x*(1 - x)))", 0, 1), lambda t: 2 / np.pi * np.arcsin(np.sqrt(t))),
        (("2/(pi*sqrt(1 - x^2))", 0, 1), lambda t: 2 / np.pi * np.arcsin(t)),
        (("exp(-x)/sqrt(pi*x)",), lambda t: special.erf(np.sqrt(t))),
        (("2/(pi*(1 + x^2))",), lambda t: 2 / np.pi * np.arctan(t)),
        (("exp(x)*exp(1 - exp(x))",), lambda t: 1 - np.exp(1 - np.exp(t))),
        (("exp(-(x - 1000)^2/2)/sqrt(2*pi)",), lambda t: special.ndtr(t - 1000)),
        (("exp(-x/1e9)/1e9",), lambda t: -np.expm1(-t / 1e9)),
        (("2/3 - floor(x)/3", 0, 2), lambda t: np.minimum(2 * t / 3, (1 + t) / 3)),
    ],
)
def test_samples_invert_the_distribution_function(law, cdf):
    assert cdf(Density(*law).sample(Levels(), 502)) == pytest.approx(Levels.values, abs=3e-8)


def test_a_law_that_has_been_sampled_can_be_pickled():
    law = Density("2*x", 0, 1)
    drawn = law.sample(np.random.default_rng(1), 5)
    assert np.array_equal(pickle.loads(pickle.dumps(law)).sample(np.random.default_rng(1), 5), drawn)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("x", 0, 1), "is 0.5"),
        (("exp(-x^2)",), "is 0.886226925"),
        (("1/x", 0, 1), "is oo"),
        (("exp(x)",), "is oo"),
        (("0",), "is 0"),
        (("4*x - 1", 0, 1), "negative at x = 0.1"),
        (("1.5*sqrt(x - 1)", 0, 2), "undefined"),
        (("2*a*exp(-a*x)",), "is 2"),
        (("a*exp(-a*y)",), "Which of a, y"),
        (("2*x", 0, "x"), "cannot depend"),
        (("1", -1, 0), "low of Density"),
        (("1", 2, 1), "greater than low"),
        (("f[x]",), "explicit"),
        (([1],), "expr of Density"),
    ],
)
def test_bad_input(arguments, words):
    with pytest.raises(ModelError, match=words):
        Density(*arguments)


def test_values_are_checked_when_they_arrive():
    with pytest.raises(ModelError, match=r"is 0\.5"):
        Density("exp(-a*x)").subs({a: sympy.Integer(2)})
    with pytest.raises(ModelError, match="negative"):
        Density("a*x + 1 - a/2", 0, 1).subs({a: sympy.Integer(4)})


def test_text_is_not_run():
    with pytest.raises(ParseError):
        Density("__import__('os').getpid()")
