import numpy as np
import pytest
from scipy import stats

from symq import DataError
from symq.fitting import streams


def test_the_generator():
    assert list(streams.lcg(5, a=5, c=3, m=16, seed=7) * 16) == [6, 1, 8, 11, 10]
    # The check value that Park and Miller give for a = 7⁵.
    assert round(streams.lcg(10_000)[-1] * (2**31 - 1)) == 1043618065


def test_counting_is_uniform_over_its_period_but_not_random():
    values = streams.lcg(1000, a=1, c=1, m=1000)
    assert streams.chi_square(values).statistic == 0
    assert streams.serial(values).p_value < 1e-9
    assert streams.gap(values).p_value < 1e-9


def test_chi_square_is_pearsons():
    counts = [12, 8, 15, 5]
    result = streams.chi_square(np.repeat([0, 0.25, 0.5, 1], counts), bins=4)
    assert (result.statistic, result.p_value) == pytest.approx(tuple(stats.chisquare(counts)))


@pytest.mark.parametrize(
    "test",
    [
        streams.chi_square,
        streams.serial,
        lambda u: streams.serial(u, lag=3),
        lambda u: streams.gap(u, 0.2, 0.9),
    ],
)
def test_good_streams_give_uniform_p_values(test):
    p_values = [test(values).p_value for values in np.random.default_rng(1).random((300, 2000))]
    assert stats.kstest(p_values, "uniform").pvalue > 0.01


def test_the_lag_is_the_distance_that_is_tested():
    values = np.tile(np.random.default_rng(1).random((500, 2)), 2).ravel()
    assert streams.serial(values, lag=2).p_value < 1e-9


@pytest.mark.parametrize(
    "call",
    [
        lambda: streams.lcg(5, seed=0),
        lambda: streams.lcg(5, m=1.5),
        lambda: streams.chi_square([0.5] * 20),
        lambda: streams.chi_square([2] * 100),
        lambda: streams.serial("text"),
        lambda: streams.gap([0.1] * 100),
        lambda: streams.gap([0.1, 0.9] * 100, 0, 1),
    ],
)
def test_bad_input(call):
    with pytest.raises(DataError):
        call()
