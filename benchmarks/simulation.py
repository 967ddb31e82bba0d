"""Customers simulated in a second of CPU time at ρ = 0.8, beside SimPy and Ciw in the same run.

Run it with `python benchmarks/simulation.py`, after `pip install simpy ciw`.
"""

from __future__ import annotations

import random
import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from statistics import fmean

import ciw
import simpy

from symq.laws import Exponential
from symq.models import Discipline, JobClass
from symq.parsing.stations import read_station
from symq.simulation import simulate

LOAD = 0.8
ROUNDS = 7


def with_simpy(servers: int, customers: int) -> float:
    env, rng, waits = simpy.Environment(), random.Random(1), []
    counter = simpy.Resource(env, servers)

    def customer() -> Iterator[simpy.Event]:
        arrived = env.now
        with counter.request() as turn:
            yield turn
            waits.append(env.now - arrived)
            yield env.timeout(rng.expovariate(1))

    def source() -> Iterator[simpy.Event]:
        for _ in range(customers):
            yield env.timeout(rng.expovariate(LOAD * servers))
            env.process(customer())

    env.process(source())
    env.run()
    return fmean(waits)


def with_ciw(servers: int, customers: int) -> float:
    ciw.seed(1)
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(LOAD * servers)],
        service_distributions=[ciw.dists.Exponential(1)],
        number_of_servers=[servers],
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_customers(customers)
    return fmean(record.waiting_time for record in simulation.get_all_records())


def with_symq(servers: int, discipline: Discipline, customers: int) -> float:
    values: dict[str, object] = {"lam": LOAD * servers, "mu": 1}
    if discipline.by_class:
        values = {"classes": [JobClass(LOAD / 2, Exponential(1))] * 2}
    if discipline is Discipline.RR:
        values["quantum"] = 0.25
    station = read_station(f"M/M/{servers}", values | {"discipline": discipline})
    return simulate(station, customers=customers, seed=1).Wq.mean


def speeds(work: dict[str, tuple[Callable[[int], float], int]]) -> dict[str, float]:
    """The best of several rounds. Each round runs everything, so a slow spell of the machine hits all."""
    best = dict.fromkeys(work, 0.0)
    for _ in range(ROUNDS):
        for name, (function, customers) in work.items():
            start = time.process_time()
            function(customers)
            best[name] = max(best[name], customers / (time.process_time() - start))
    return best


def peak_memory(customers: int) -> int:
    tracemalloc.start()
    with_symq(1, Discipline.FIFO, customers)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def run() -> list[dict]:
    """Each ratio is symq's speed over the other's, and should be at least `target`, where there is one."""
    others = {f"M/M/1 {order.value}": order for order in Discipline if order is not Discipline.FIFO}
    speed = speeds(
        {f"SimPy M/M/{c}": (partial(with_simpy, c), 30_000) for c in (1, 3)}
        | {f"Ciw M/M/{c}": (partial(with_ciw, c), 10_000) for c in (1, 3)}
        | {f"M/M/{c} FIFO": (partial(with_symq, c, Discipline.FIFO), 3 * 10**6 // c) for c in (1, 3)}
        | {name: (partial(with_symq, 1, order), 200_000) for name, order in others.items()}
    )
    pairs = [
        ("M/M/1 FIFO", "SimPy M/M/1", 100),
        ("M/M/1 FIFO", "Ciw M/M/1", None),
        ("M/M/3 FIFO", "SimPy M/M/3", 15),
        ("M/M/3 FIFO", "Ciw M/M/3", None),
        *((name, "SimPy M/M/1", None if order is Discipline.RR else 4) for name, order in others.items()),
    ]
    rows = [
        {
            "work": f"simulate {work} ({speed[work]:,.0f} customers/s)",
            "against": f"{against} ({speed[against]:,.0f} customers/s)",
            "ratio": speed[work] / speed[against],
            "target": target,
        }
        for work, against, target in pairs
    ]
    memory = peak_memory(10**6) / peak_memory(10**7)
    return [*rows, {"work": "peak memory, 10⁶ customers", "against": "10⁷", "ratio": memory, "target": 0.9}]


if __name__ == "__main__":
    for row in run():
        goal = "" if row["target"] is None else f"at least {row['target']}"
        print(f"{row['work']:<62} {row['against']:<36} {row['ratio']:7.2f}  {goal}")
