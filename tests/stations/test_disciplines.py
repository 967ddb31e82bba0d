"""Expected values are Takács's, Cobham's and Schrage's formulas, worked by hand or by quadrature."""

import pytest
import sympy
from scipy.integrate import quad
from support import assert_matches_direct, assert_same

import symq
from symq import Deterministic, Exponential, JobClass, Mixture, Uniform, queue

CLASSES = [JobClass(0.2, Exponential(mean=1)), JobClass(0.25, Deterministic(2))]


def general(discipline):
    return queue("M/G/1", discipline=discipline)


@pytest.mark.parametrize(
    ("discipline", "factor"), [("LIFO", "1/(1 - lamda/mu)"), ("random", "2/(2 - lamda/mu)")]
)
def test_blind_orders_share_a_mean_and_differ_in_variance(discipline, factor):
    fifo, other = general("FIFO").waiting_time, general(discipline).waiting_time
    assert sympy.cancel(other.mean().expr - fifo.mean().expr) == 0
    assert_same(other.moment(2).expr / fifo.moment(2).expr, factor)
    assert other.var().derivation.verify().ok


@pytest.mark.parametrize("discipline", ["LIFO", "random"])
def test_blind_orders_against_the_tagged_chain(discipline):
    asked = ["waiting_time.moment(3)", "sojourn_time.var()", "number_in_system.var()"]
    assert_matches_direct(queue("M/E_2/1", discipline=discipline), asked, lam=0.6, mu=1)


def test_the_lifo_transform():
    assert_matches_direct(
        queue("M/M/1", discipline="LIFO"), ["waiting_time.lst(0.4)", "waiting_time.sf(2)"], lam=0.6, mu=1
    )


@pytest.mark.parametrize("discipline", ["PS", "preemptive-LIFO"])
def test_symmetric_orders_are_insensitive(discipline):
    assert_same(general(discipline).W.expr, "1/(mu - lamda)")
    assert_same(general(discipline).given_size("y").W.expr, "y/(1 - lamda/mu)")
    assert general(discipline).given_size("y").W.derivation.verify().ok


def test_preemptive_lifo_stays_for_a_busy_period():
    assert_same(general("preemptive-LIFO").sojourn_time.moment(2).expr, "(1 + scv)/(mu**2*(1 - lamda/mu)**3)")


def test_cobhams_formulas():
    station = queue("M/G/1", classes=CLASSES, discipline="priority")
    assert [str(job.Wq.expr) for job in station.classes] == ["7/8", "35/12"]
    assert float(station.Wq) == pytest.approx((0.2 * 7 / 8 + 0.25 * 35 / 12) / 0.45)
    assert any("conservation law" in step.text for step in station.Wq.derivation)


def test_preemptive_priority():
    station = queue("M/G/1", classes=CLASSES, discipline="preemptive-priority")
    assert [float(job.W) for job in station.classes] == pytest.approx([1.25, 65 / 12])
    assert float(station.L) == pytest.approx(0.2 * 1.25 + 0.25 * 65 / 12) and station.L.derivation.verify().ok


@pytest.mark.parametrize(
    ("discipline", "wait"), [("priority", (0.2 + 0.8) / 0.8), ("preemptive-priority", 0.25)]
)
def test_an_urgent_class_outlasts_an_overload(discipline, wait):
    # Without preemption the lower class holds the server 80% of the time, with a mean remainder of 1.
    station = queue("M/G/1", classes=[CLASSES[0], JobClass("b", Deterministic(2))], discipline=discipline)
    assert station.classes[0].Wq(b=3) == pytest.approx(wait) == float(station.classes[0].Wq.subs(b=3))
    for overloaded in (station.classes[1].Wq, station.Wq):
        with pytest.raises(symq.UnstableError):
            overloaded(b=3)


def test_classes_that_the_order_ignores_are_one_stream():
    station = queue("M/G/1", classes=CLASSES)
    assert [float(job.W) for job in station.classes] == pytest.approx([7 / 3 + 1, 7 / 3 + 2])
    assert "merge" in station.L.derivation[0].text


def test_scheduling_by_size_against_quadrature():
    def load(x):
        return 0.7 * x**2 / 4

    def sjf(x):
        return x + 0.7 * (4 / 3) / 2 / (1 - load(x)) ** 2

    def srpt(x):
        first = 0.7 * (x**3 / 6 + x**2 * (1 - x / 2)) / 2 / (1 - load(x)) ** 2
        return first + quad(lambda u: 1 / (1 - load(u)), 0, x)[0]

    for discipline, time in (("SJF", sjf), ("SRPT", srpt)):
        station = queue("M/G/1", lam=0.7, service=Uniform(0, 2), discipline=discipline)
        assert float(station.given_size(1.5).W) == pytest.approx(time(1.5), rel=1e-10)
        assert float(station.W) == pytest.approx(quad(time, 0, 2)[0] / 2, rel=1e-10)
        assert station.W.derivation.verify().ok


def test_two_sizes_under_sjf_are_two_priority_classes():
    sizes = Mixture([0.5, 0.5], [Deterministic(1), Deterministic(2)])
    station = queue("M/G/1", lam=0.4, service=sizes, discipline="SJF")
    assert [float(station.given_size(size).Wq) for size in (1, 2)] == pytest.approx(
        [0.5 / 0.8, 0.5 / 0.8 / 0.4]
    )


@pytest.mark.parametrize("discipline", ["SJF", "SRPT"])
def test_a_law_with_atoms_and_a_density_against_simulation(discipline):
    law = Mixture([0.4, 0.6], [Deterministic(1), Uniform(0.5, 1.5)])
    station = queue("M/G/1", lam=0.6, service=law, discipline=discipline)
    low, high = station.simulate(customers=200_000, seed=3).Wq.interval(0.999)
    assert low < float(station.Wq) < high and high - low < 0.1 * high


def test_short_jobs_outlast_an_overload_under_srpt():
    station = queue("M/G/1", lam=2, service=Uniform(0, 2), discipline="SRPT")
    assert 0.5 < float(station.given_size(0.5).W) < 1
    with pytest.raises(symq.UnstableError):
        _ = station.given_size(1.9).W


def test_round_robin_is_refused_unless_service_is_exponential():
    assert float(queue("M/M/1", lam=0.5, mu=1, discipline="RR", quantum=0.25).W) == 2
    with pytest.raises(symq.NotDerivable, match="simulate"):
        _ = queue("M/D/1", lam=0.5, mu=1, discipline="RR", quantum=0.25).W
