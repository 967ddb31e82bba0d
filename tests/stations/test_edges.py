"""Stations at the edges of their range. Expected values are worked by hand, or come from the direct solve."""

import math

import numpy as np
import pytest
import sympy
from scipy import stats
from scipy.integrate import quad
from support import assert_matches_direct

from symq import Exponential, JobClass, Pareto, Uniform, UnstableError, queue


def plainly(formula, **values):
    """The value as SymPy alone would work it out."""
    point = {symbol: sympy.Rational(values[symbol.name]) for symbol in formula.expr.free_symbols}
    return float(formula.expr.subs(point).doit().evalf(30))


@pytest.mark.parametrize(
    ("model", "role", "others"),
    [
        ("M/G/1/3", "service", {}),
        ("M/G/1//3", "service", {}),
        ("M/G/2/2", "service", {}),
        ("M/G/inf", "service", {}),
        ("M/M/1", "vacation", {"mu": 1}),
    ],
)
def test_an_infinite_mean_leaves_no_steady_state(model, role, others):
    with pytest.raises(UnstableError, match="finite mean"):
        queue(model, lam=0.1, **others, **{role: Pareto(1, 1)}).p0  # noqa: B018
    general = queue(model, lam=0.1, **others, **{role: Pareto("a", 1)}).p0
    assert 0 < general(a=1.5) < 1
    with pytest.raises(UnstableError, match="a > 1"):
        general(a=0.5)


def test_a_class_that_gives_up_is_not_all_served():
    # With θ = μ the number present is Poisson with mean 3, and a third of those served are of this class.
    station = queue("M/M/1+M", theta=1, classes=[JobClass(1, Exponential(1)), JobClass(2, Exponential(1))])
    assert float(station.classes[0].throughput) == pytest.approx((1 - math.exp(-3)) / 3)


def test_the_service_of_a_class_may_be_text():
    assert JobClass(1, "Erlang(k=2, mean=3)").service.mean == 3


def test_patience_with_stages():
    asked = ["Lq", "throughput", "abandon_probability", "number_in_queue.var()"]
    assert_matches_direct(queue("M/E_2/1+M", lam=1, mu=1, theta=1), asked)


@pytest.mark.parametrize(("model", "servers"), [("M/M/1+M", {}), ("M/M/c+M", {"c": 3})])
def test_the_wait_of_erlang_a_is_in_closed_form(model, servers):
    station, asked = queue(model), ["waiting_time.sf(0.7)", "waiting_time.pdf(0.7)", "sojourn_time.sf(1)"]
    assert_matches_direct(station, asked, lam=3, mu=1, theta=0.4, **servers)
    tail = station.waiting_time.sf(1)
    assert plainly(tail, lamda=3, mu=1, theta=2, c=3) == pytest.approx(tail(lam=3, mu=1, theta=2, **servers))


def test_independent_sources_give_the_binomial_law():
    empty = queue("M/M/inf//N").p0
    assert not empty.expr.has(sympy.Sum)
    assert empty(lam=3, mu=1, N=5) == pytest.approx(4**-5)


def test_engset():
    expected = math.comb(4, 3) * 3**3 / sum(math.comb(4, busy) * 3**busy for busy in range(4))
    loss = queue("M/M/c/c/N").blocking_probability
    assert loss(lam=3, mu=1, c=3, N=5) == pytest.approx(expected)
    assert loss(lam=3, mu=1, c=3, N=2) == 0


def test_an_integral_survives_doit():
    sojourn = queue("M/M/1", discipline="SJF").W
    assert plainly(sojourn, lamda="2/7", mu="5/3") == pytest.approx(sojourn(lam="2/7", mu="5/3"), rel=1e-12)


def test_without_preemption_those_who_find_the_server_busy_wait():
    station = queue("M/G/1", lam=0.5, service=Uniform(0, 2), discipline="SJF")
    assert float(station.wait_probability) == 0.5
    assert float(station.number_in_system.mean()) == float(station.L)


def srpt_on_a_grid(law, lam):
    """Schrage and Miller's mean sojourn, by the midpoint rule."""
    ends = law.support()[0] + np.append(0, np.geomspace(1e-12, 1e8, 100_000))
    size, mass = (ends[1:] + ends[:-1]) / 2, -np.diff(law.sf(ends))
    first, second = (np.cumsum(size**r * mass) - size**r * mass / 2 for r in (1, 2))
    above, spare = law.sf(size), 1 - lam * first
    return (
        (lam * (second + size**2 * above) / (2 * spare**2)) @ mass + (above / spare) @ np.diff(ends) + ends[0]
    )


@pytest.mark.parametrize(
    "law",
    [stats.lognorm(1), stats.gamma(0.49, scale=2), stats.weibull_min(0.7, scale=1.5), stats.lomax(3)],
    ids=lambda law: law.dist.name,
)
def test_srpt_needs_no_integral_inside_an_integral(law):
    sojourn = queue("M/G/1", lam=0.3, service=law, discipline="SRPT").W
    assert not any(part.function.has(sympy.Integral) for part in sojourn.expr.atoms(sympy.Integral))
    assert float(sojourn) == pytest.approx(srpt_on_a_grid(law, 0.3), rel=1e-6)


@pytest.mark.parametrize("shape", [2, 2.5])
def test_srpt_with_a_power_tail_of_any_shape(shape):
    sojourn = queue("M/G/1", lam=0.1, service=Pareto("a", 1), discipline="SRPT").W
    assert sojourn(a=shape) == pytest.approx(srpt_on_a_grid(stats.pareto(shape), 0.1), rel=1e-6)


def test_a_quantile_of_the_wait_for_many_servers():
    station = queue("M/M/100", lam=95, mu=1)
    expected = math.log(float(station.wait_probability) / 0.01) / 5
    assert float(station.waiting_time.quantile(0.99)) == pytest.approx(expected)


@pytest.mark.parametrize("text", ["M/G/1-PS", "M/G/1 PS", "M|G|1 - ps"])
def test_a_discipline_may_follow_a_dash(text):
    assert float(queue(text, lam=0.5, service=Uniform(0, 2)).W) == 2


def test_a_job_of_one_size_under_srpt_reads_in_its_load():
    sojourn = queue("M/M/1", discipline="SRPT").given_size("x").W
    assert "R/(1 − ρₓ)²" in str(sojourn) and sojourn.derivation.verify().ok
    assert sojourn(lam=2, mu=1, x=0.5) == pytest.approx(srpt_of_one_size(2, 0.5))


def srpt_of_one_size(lam, size):
    def load(u):
        return lam * quad(lambda v: v * math.exp(-v), 0, u)[0]

    square = quad(lambda v: v**2 * math.exp(-v), 0, size)[0] + size**2 * math.exp(-size)
    return lam * square / (2 * (1 - load(size)) ** 2) + quad(lambda u: 1 / (1 - load(u)), 0, size)[0]
