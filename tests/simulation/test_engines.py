"""The fast paths against the event loop, and the event loop against a scheduler that goes tick by tick."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from symq.errors import DataError, ModelError
from symq.laws import Deterministic, Empirical, Geometric, LogNormal
from symq.parsing.stations import read_station
from symq.simulation import fifo, replay
from symq.simulation.histograms import Histogram
from symq.simulation.stations import StationRun


@pytest.mark.parametrize(
    ("kendall", "values"),
    [
        ("M/M/1", {"lam": 0.9, "mu": 1}),
        ("M/G/3", {"lam": 2.7, "service": LogNormal(1, 4)}),
        ("M^X/M/2", {"lam": 0.5, "mu": 1, "batch": Geometric(3)}),
        ("M^3/D/1", {"lam": 0.3, "mu": 1}),
        ("G/G/2", {"arrival": Empirical([0, 0.1, 0.2]), "service": Empirical([0.1, 0.2])}),
        ("G/G/1", {"arrival": Empirical([0.1, 0.7]), "service": Deterministic(0.3)}),
        ("M/M/inf", {"lam": 5, "mu": 1, "discipline": "PS"}),
    ],
)
def test_fast_paths_match_the_loop_on_the_same_random_numbers(kendall, values):
    station = read_station(kendall, values)
    assert fifo.applies(station)
    fast, slow = (StationRun(station, np.random.SeedSequence(3), fast) for fast in (True, False))
    for size in (1, 2000, 7, 3000):
        (quick, path), (full, expected) = fast.advance(size), slow.advance(size)
        np.testing.assert_array_equal(path.levels, expected.levels)
        np.testing.assert_allclose(path.times, expected.times, rtol=1e-12)
        for key, value in full.items():
            if isinstance(value, Histogram):
                np.testing.assert_allclose(quick[key].sums, value.sums, rtol=1e-7)
            else:
                assert quick[key] == value


def tick_by_tick(jobs, servers, discipline):
    """The wait of each (arrival, size, class), choosing who is served afresh at every unit of time."""
    left, waits, serving = [size for _, size, _ in jobs], [0] * len(jobs), []
    rank = {
        "FIFO": lambda j: j,
        "LIFO": lambda j: -j,
        "SJF": lambda j: (jobs[j][1], j),
        "SRPT": lambda j: (left[j], j not in serving, j),
        "priority": lambda j: (jobs[j][2], j),
    }[discipline.removeprefix("preemptive-")]
    preempts = discipline == "SRPT" or discipline.startswith("preemptive")
    for now in range(200):
        serving = [j for j in serving if left[j]]
        # Freed servers choose before the arrivals of this instant are seen.
        for latest in (now - 1, now):
            present = [j for j, job in enumerate(jobs) if job[0] <= latest and left[j]]
            kept = [] if preempts else serving
            serving = (kept + sorted(set(present) - set(kept), key=rank))[:servers]
        for j in present:
            left[j] -= j in serving
            waits[j] += j not in serving
    return waits


JOBS = st.lists(st.tuples(st.integers(0, 20), st.integers(1, 6), st.integers(0, 2)), min_size=1, max_size=12)


@settings(derandomize=True, max_examples=300, deadline=None)
@given(
    JOBS,
    st.integers(1, 3),
    st.sampled_from(["FIFO", "LIFO", "SJF", "SRPT", "priority", "preemptive-priority", "preemptive-LIFO"]),
    st.sampled_from([1, 10, 60]),
)
def test_replay_matches_a_plain_scheduler(jobs, servers, discipline, unit):
    jobs.sort(key=lambda job: job[0])
    if discipline == "LIFO":  # an idle server takes the first of those who arrive together
        jobs = list({job[0]: job for job in jobs}.values())
    arrivals, sizes, classes = np.array(jobs).T
    classes = classes if "priority" in discipline else None
    found = replay(arrivals / unit, sizes / unit, servers, discipline, classes=classes).waiting_times * unit
    expected = tick_by_tick(jobs, servers, discipline)
    if discipline == "SRPT":  # jobs with equal work left may go in either order
        assert found.sum() == pytest.approx(sum(expected))
    else:
        assert found == pytest.approx(expected)


@settings(derandomize=True, max_examples=100, deadline=None)
@given(JOBS, st.integers(1, 3))
def test_processor_sharing_matches_exact_fractions(jobs, servers):
    jobs.sort()
    left, ends, now = {j: Fraction(job[1]) for j, job in enumerate(jobs)}, {}, Fraction(0)
    while left:
        present = [j for j in left if jobs[j][0] <= now]
        rate = min(Fraction(servers, max(len(present), 1)), 1)
        step = min([left[j] / rate for j in present] + [job[0] - now for job in jobs if job[0] > now])
        now += step
        for j in present:
            left[j] -= rate * step
            if not left[j]:
                ends[j] = float(now)
                del left[j]
    arrivals, sizes, _ = np.array(jobs).T
    assert replay(arrivals, sizes, servers, "PS").departures == pytest.approx([ends[j] for j in sorted(ends)])


def test_round_robin_by_hand():
    # A 0–2, B 2–4, C 4–5 (it came just as A's turn ended, and goes ahead of A), A 5–7, B 7–8, A 8–9.
    result = replay([0, 1, 2], [5, 3, 1], discipline="RR", quantum=2)
    assert list(result.departures) == [9, 8, 5]
    assert list(result.waiting_times) == [4, 4, 2]


def test_results_are_in_order_of_arrival():
    result = replay([2, -1, 0], [1, 3, 4])
    assert list(result.rows) == [1, 2, 0]
    assert list(result.waiting_times) == [0, 2, 4]
    assert (result.W, result.L, result.utilization) == (14 / 3, 14 / 8, 1)
    assert list(result.path.levels) == [1, 2, 1, 2, 1, 0]
    assert list(result.path.times) == pytest.approx([-1, 0, 2, 2, 6, 7])


def test_decimals_tie_exactly_even_as_timestamps():
    for start in (0, 1_700_000_000):
        assert not replay([start + 0.1, start + 0.3], [0.2, 1]).waiting_times.any()


def test_a_long_trace_follows_lindleys_recursion():
    rng = np.random.default_rng(1)
    gaps, sizes = rng.exponential(1.1, 40_000), rng.exponential(1, 40_000)
    waits = [0.0]
    for gap, size in zip(gaps[1:], sizes[:-1], strict=True):
        waits.append(max(waits[-1] + size - gap, 0))
    np.testing.assert_allclose(replay(gaps.cumsum(), sizes).waiting_times, waits, atol=1e-8)


def test_random_order_is_seeded_and_fair():
    orders = [
        tuple(replay([0] * 4, [1] * 4, 1, "random", seed=seed).waiting_times) for seed in [*range(60), 0]
    ]
    assert orders[0] == orders[-1]
    assert len(set(orders)) == 6


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"arrivals": []}, DataError, "list of numbers"),
        ({"arrivals": ["a", "b"]}, DataError, "list of numbers"),
        ({"arrivals": np.array(["2024-01-01", "2024-01-02"], "datetime64")}, DataError, "list of numbers"),
        ({"arrivals": [0, None]}, DataError, r"arrivals\[1\]"),
        ({"services": [1, -2]}, DataError, r"services\[1\]"),
        ({"services": [1]}, DataError, "2 arrivals but 1 services"),
        ({"servers": 1.5}, ModelError, "servers"),
        ({"discipline": "RR"}, ModelError, "quantum"),
        ({"discipline": "RR", "quantum": 1e-12}, ModelError, "PS"),
        ({"discipline": "priority"}, ModelError, "classes"),
    ],
)
def test_a_bad_trace_is_refused(arguments, error, words):
    with pytest.raises(error, match=words):
        replay(**{"arrivals": [0, 1], "services": [1, 1]} | arguments)
