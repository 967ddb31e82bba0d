"""Simulated stations against textbook formulas, and against birth–death sums done here."""

import math

import numpy as np
import pytest

from symq.errors import ModelError
from symq.laws import Deterministic, Empirical, Erlang, Exponential, Geometric, Uniform
from symq.models import JobClass
from symq.parsing.stations import read_station
from symq.simulation import simulate


def run(kendall, customers=60_000, **values):
    return simulate(read_station(kendall, values), customers=customers, seed=1)


def holds(estimate, truth, within=0.25):
    """The truth is in the interval, and the interval is narrow enough for that to mean something."""
    low, high = estimate.interval(0.9999)
    assert low <= truth <= high
    assert estimate.high - estimate.low <= within * truth


def birth_death(up, down, top):
    weights = np.cumprod([1.0, *(up(n) / down(n + 1) for n in range(top))])
    return weights / weights.sum()


def test_every_quantity_of_mm1():
    result = run("M/M/1", 10**6, lam=1, mu=2)
    means = {"L": 1, "Lq": 0.5, "W": 1, "Wq": 0.5, "p0": 0.5, "utilization": 0.5, "throughput": 1}
    for name, truth in (means | {"wait_probability": 0.5}).items():
        holds(getattr(result, name), truth, 0.03)
    for count in (result.number_in_system, result.number_at_arrival, result.number_at_departure):
        holds(count.pmf(2), 1 / 8, 0.03)
        holds(count.sf(3), 1 / 16, 0.1)
        holds(count.var(), 2, 0.1)
        holds(count.moment(3), 13)
        assert count.quantile(0.9).mean == 3
    holds(result.number_in_queue.pmf(0), 0.75, 0.03)
    holds(result.sojourn_time.cdf(1), 1 - math.exp(-1), 0.03)
    holds(result.sojourn_time.quantile(0.99), math.log(100), 0.1)
    holds(result.sojourn_time.moment(3), 6)
    holds(result.waiting_time.sf(2), 0.5 * math.exp(-2), 0.1)
    holds(result.waiting_time.cdf(0), 0.5, 0.03)
    assert result.waiting_time.quantile(0.3).high == 0
    holds(result.busy_period.mean(), 1, 0.03)
    holds(result.busy_period.var(), 3, 0.15)
    assert result.blocking_probability.high == result.abandon_probability.high == 0
    assert not result.diverging and not result.warnings


def test_l_is_a_time_average_of_the_path():
    model = read_station("M/M/1", {"lam": 0.5, "mu": 1})
    result = simulate(model, customers=3200, seed=1, keep_path=True)
    times, levels = result.path
    assert (times[0], levels[0]) == (0, 0)
    start = np.flatnonzero(np.diff(levels) > 0)[999] + 1  # the last arrival of the warm-up
    area = (levels[start:-1] * np.diff(times[start:])).sum()
    assert result.L.mean == pytest.approx(area / (times[-1] - times[start]), rel=1e-9)


@pytest.mark.parametrize(
    ("discipline", "sojourn", "variance"),
    [
        ("FIFO", 23 / 9, 3.97531),
        ("LIFO", 23 / 9, 18.89712),
        ("random", 23 / 9, 7.41880),
        ("PS", 10 / 3, None),
        ("preemptive-LIFO", 10 / 3, None),
        ("SJF", 2.11521, None),
        ("SRPT", 1.98394, None),
    ],
)
def test_disciplines_of_mg1(discipline, sojourn, variance):
    result = run("M/G/1", 150_000, lam=0.7, service=Uniform(0, 2), discipline=discipline)
    holds(result.W, sojourn, 0.08)
    holds(result.Wq, sojourn - 1, 0.12)
    holds(result.Lq, 0.7 * (sojourn - 1), 0.12)
    if variance:
        holds(result.waiting_time.var(), variance, 0.4)


def test_round_robin_lies_between_fifo_and_processor_sharing():
    values = {"lam": 0.5, "service": Deterministic(1), "discipline": "RR"}
    holds(run("M/D/1", **values, quantum=1).W, 1.5, 0.05)
    holds(run("M/D/1", 10_000, **values, quantum=0.02).W, 2, 0.15)


@pytest.mark.parametrize("discipline", ["FIFO", "LIFO", "random", "PS", "preemptive-LIFO", "RR"])
def test_servers_capacity_and_patience_together(discipline):
    # With exponential times, no order that ignores size changes the birth–death chain.
    extra = {"quantum": 0.5} if discipline == "RR" else {}
    result = run("M/M/3/7+M", 40_000, lam=4, mu=1, theta=0.5, discipline=discipline, **extra)
    p = birth_death(lambda n: 4, lambda n: min(n, 3) + 0.5 * max(n - 3, 0), 7)
    queue, busy, admitted = p @ np.maximum(np.arange(8) - 3, 0), p @ np.minimum(range(8), 3), 4 * (1 - p[7])
    holds(result.Lq, queue)
    holds(result.blocking_probability, p[7])
    holds(result.number_at_arrival.pmf(7), p[7])
    holds(result.number_at_departure.pmf(2), p[2] / (1 - p[7]))
    holds(result.Wq, queue / admitted)
    holds(result.W, (queue + busy) / admitted)
    holds(result.abandon_probability, 0.5 * queue / admitted)
    holds(result.throughput, busy)
    holds(result.utilization, busy / 3)


def test_finite_population_with_blocking():
    result = run("M/M/2/4/9", lam=0.3, mu=1)
    p = birth_death(lambda n: 0.3 * (9 - n), lambda n: min(n, 2), 4)
    holds(result.L, p @ range(5), 0.05)
    holds(result.blocking_probability, 5 * p[4] / (p @ (9 - np.arange(5))), 0.1)


def test_batches():
    result = run("M^X/M/1", 10**6, lam=0.2, mu=1, batch=Geometric(3))
    holds(result.L, 4.5, 0.1)
    holds(result.number_at_arrival.mean(), 4.5, 0.1)
    holds(result.wait_probability, 1 - 0.4 / 3, 0.02)
    # Pairs at rate 1 into room for 2: the shares of time at 0, 1 and 2 are 1/4, 1/4 and 1/2.
    holds(run("M^2/M/1/2", lam=1, mu=1).blocking_probability, (1 / 4 + 2 / 2) / 2, 0.05)


def test_unlimited_servers():
    result = run("M/G/inf", 200_000, lam=3, service=Uniform(0, 2))
    holds(result.number_in_system.pmf(2), 4.5 * math.exp(-3), 0.05)
    holds(result.busy_period.mean(), (math.exp(3) - 1) / 3, 0.1)
    assert result.Wq.high == result.Lq.high == 0
    with pytest.raises(ModelError, match="unlimited servers"):
        _ = result.utilization


def test_a_slow_start_is_dropped():
    holds(run("M/D/inf", 10**6, lam=10**5, mu=1).W, 1, 1e-3)
    assert run("M/D/inf", 10**6, lam=10**5, mu=1).L.mean == pytest.approx(10**5, rel=3e-3)


def test_renewal_arrivals():
    root = (3 - math.sqrt(5)) / 2  # of σ = (1/(2 − σ))², for E_2 arrivals at half the service rate
    result = run("G/M/1", 300_000, arrival=Erlang(2, 2), mu=1)
    holds(result.wait_probability, root, 0.03)
    holds(result.p0, 0.5, 0.03)


@pytest.mark.parametrize("discipline", ["FIFO", "PS", "preemptive-LIFO"])
def test_vacations_add_their_residual_to_the_wait(discipline):
    result = run("M/M/1", lam=0.5, mu=1, vacation=Deterministic(3), discipline=discipline)
    holds(result.Wq, 1 + 1.5, 0.1)
    holds(result.Lq, 0.5 * 2.5, 0.1)
    holds(result.utilization, 0.5, 0.05)


CLASSES = [JobClass(0.2, Exponential(mean=1)), JobClass(0.25, Deterministic(2))]


@pytest.mark.parametrize(
    ("discipline", "waits"),
    [("priority", (7 / 8, 35 / 12)), ("preemptive-priority", (1 / 4, 41 / 12)), ("PS", (7 / 3, 14 / 3))],
)
def test_classes(discipline, waits):
    result = run("M/G/1", classes=CLASSES, discipline=discipline)
    for own, wait, rate, load in zip(result.classes, waits, (0.2, 0.25), (0.2, 0.5), strict=True):
        holds(own.Wq, wait)
        holds(own.Lq, rate * wait)
        holds(own.L, rate * wait + load)
        holds(own.utilization, load, 0.1)
        holds(own.throughput, rate, 0.1)


def test_a_point_mass_is_kept_exactly():
    sojourn = run("M/D/1", lam=0.185, mu=0.37).sojourn_time
    holds(sojourn.cdf(1 / 0.37), 0.5, 0.05)
    assert sojourn.cdf(0.9999 / 0.37).mean == 0
    assert sojourn.quantile(0.3).mean == pytest.approx(1 / 0.37, rel=1e-12)
    measured = run("M/G/inf", lam=1, service=Empirical([0.1, 0.3, 0.3, math.pi])).sojourn_time
    holds(measured.cdf(0.3), 0.75, 0.05)
    holds(measured.cdf(0.2999), 0.25, 0.1)


def test_a_law_narrower_than_a_bin_gets_an_honest_interval():
    sojourn = run("M/G/inf", lam=1, service=Erlang(10**6, 1.003)).sojourn_time
    below, median = sojourn.cdf(1.002), sojourn.quantile(0.5)
    assert below.low < 0.1594 < below.high
    assert 0.99 < median.low < 1.003 < median.high < 1.02


@pytest.mark.parametrize("discipline", ["FIFO", "PS", "SRPT"])
def test_a_departure_comes_before_an_arrival_whatever_the_rounding(discipline):
    values = {"arrival": Deterministic(0.1), "service": Deterministic(0.3), "discipline": discipline}
    result = run("D/D/3/3", 5000, **values)
    assert result.blocking_probability.mean == 0
    assert result.number_at_arrival.pmf(2).mean == 1


def test_services_of_no_length():
    result = run("M/G/1", lam=0.5, service=Empirical([0, 2]))
    holds(result.Wq, 1)
    holds(result.number_at_departure.pmf(0), 0.5, 0.05)
