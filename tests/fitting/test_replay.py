import json

import numpy as np
import pytest
from click.testing import CliRunner

import symq
from symq.cli import main


@pytest.fixture
def saved(tmp_path):
    def save(text, name="trace.csv"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    ("options", "waits"), [({}, [0, 2, 4]), ({"discipline": "LIFO"}, [0, 3, 1]), ({"servers": 2}, [0, 0, 1])]
)
def test_lists(options, waits):
    run = symq.replay(arrivals=[0, 1, 2], services=[3, 3, 1], **options)
    assert list(run.waiting_times) == waits
    assert run.prediction == {} and "No prediction" in run.warnings[0]


@pytest.mark.parametrize(
    "text",
    [
        "0,3\n1,3\n2,1\n",
        "3,0\n3,1\n1,2\n",
        "0 3\n1 3\n2 1\n",
        "Service Time; ARRIVAL ;id\n3,0;0,5;1\n3,0;1,5;2\n1,0;2,5;3\n",
        "n,arrival,interarrival,service_start,service,departure\n1,0,0,0,3,3\n2,1,1,3,3,6\n3,2,1,6,1,7\n",
        "interarrival,service\n5,3\n1,3\n1,1\n",
        "arrival,service\n2,1\n0,3\n7,n/a\n1,3\n",
        "arrival,service\n23:59:59,0:00:03\n0:00:00,0:00:03\n0:00:01,0:00:01\n",
        "arr,service\n,ms\n2024-01-01 10:00:00,3000\n2024-01-01 10:00:01,3000\n2024-01-01 10:00:02,1000\n",
        "date,time,duration\n2024-01-01,23:59:59,3\n2024-01-02,00:00:00,3\n2024-01-02,00:00:01,1\n",
        "timestamp,service_s\n1710000000000,3\n1710000001000,3\n1710000002000,1\n",
        "t,size\n0,3\n1,3\n2,1\n",
    ],
)
def test_trace_files(saved, text):
    assert list(symq.replay(saved(text)).waiting_times) == [0, 2, 4]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("arrival,departure\n0,3\n1,6\n2,7\n", "service_column="),
        ("arrival,service_a,service_b\n0,3,1\n1,6,1\n", "service_column="),
        ("5,3\n1,4\n2,1\n7,2\n", "arrival_column="),
        ("arrival,service\n0,3\n1,-3\n", "row 3.*negative"),
        ("interarrival,service\n0,3\n,3\n1,1\n", "row 3.*missing"),
    ],
)
def test_refusals(saved, text, message):
    with pytest.raises(symq.DataError, match=message):
        symq.replay(saved(text))


def test_a_unit_is_never_assumed_in_silence(saved):
    path = saved("arrival,service\n9:00,3\n9:01,3\n9:02,1\n")
    assert "taken to be in s" in symq.replay(path).warnings[0]
    assert list(symq.replay(path, unit="min").waiting_times) == [0, 2, 4]


def test_priorities_and_rows(saved):
    run = symq.replay(saved("arrival,service,priority\n1,3,2\n0,3,2\n2,1,1\n"), discipline="priority")
    assert (list(run.rows), list(run.waiting_times)) == ([3, 2, 4], [0, 3, 1])


def test_two_files_must_not_slip_against_each_other(saved):
    arrivals = saved("t\n0\n1\n2\n", "a.csv")
    assert list(symq.replay(arrivals, saved("t\n3\n3\n1\n")).waiting_times) == [0, 2, 4]
    with pytest.raises(symq.DataError, match="missing"):
        symq.replay(arrivals, saved("t\n3\nn/a\n3\n1\n"))


def test_the_prediction_is_the_fitted_models():
    rng = np.random.default_rng(1)
    arrivals, services = np.cumsum(rng.exponential(2, 20_000)), rng.gamma(2, 0.5, 20_000)
    run = symq.replay(arrivals, services)
    assert run.prediction["Wq"] == pytest.approx(0.75, rel=0.05)  # λE[S²]/(2(1 − ρ))
    assert run.Wq == pytest.approx(0.75, rel=0.1) and run.warnings == []
    overloaded = symq.replay(arrivals[:500], 3 * services[:500])
    assert overloaded.prediction == {} and "no steady state" in overloaded.warnings[-1]


def test_the_command(saved, tmp_path):
    path, out = str(saved("arrival,service\n0,3\n1,3\n2,1\n")), tmp_path / "out.csv"

    def run(*arguments):
        return CliRunner().invoke(main, ["simulate", "--trace", path, *arguments], catch_exceptions=False)

    data = json.loads(run("discipline=LIFO", "--json").stdout)
    assert data["customers"]["waiting_time"] == [0, 3, 1]
    assert "2 servers" in run("servers=2", "-o", str(out)).stdout
    assert out.read_text().splitlines()[3] == "4,2,1,1,2,4"
    for bad in (["M/M/1"], ["server=2"], ["servers=0"], ["-o", path], ["--customers", "5"]):
        assert run(*bad).exit_code == 2


@pytest.mark.parametrize("discipline", ["SJF", "SRPT", "priority", "preemptive-priority"])
def test_the_prediction_follows_the_discipline(discipline):
    rng = np.random.default_rng(4)
    arrivals, services = np.cumsum(rng.exponential(2, 20_000)), 0.1 + rng.weibull(1.3, 20_000)
    classes = (services > 1).astype(int) if "priority" in discipline else None
    run = symq.replay(arrivals, services, discipline=discipline, classes=classes)
    assert run.prediction["Wq"] == pytest.approx(run.Wq, rel=0.05)
    assert run.prediction["Wq"] < 0.9 * symq.replay(arrivals, services).Wq
