"""One run of a station, and what can be said about a station before it runs."""

from __future__ import annotations

import math
from collections.abc import Hashable

import numpy as np
import sympy

from symq.errors import ModelError, PrecisionError
from symq.laws import Empirical, Gamma, Law, Mixture, PhaseType, TimeLaw
from symq.models import Discipline, Station
from symq.simulation import fifo
from symq.simulation.batches import WHOLE, Tally
from symq.simulation.clock import scaled
from symq.simulation.loop import EventLoop
from symq.simulation.observer import Observer, Path
from symq.simulation.traffic import Arrivals, Stretch, Traffic, atoms_of, limit, mean_of

_BLOCK = 8192
_MOST_PRESENT = 10**6
_MOST_EVENTS_EACH = 10**4
_HIGHEST_ORDER = 5


class StationRun:
    """Draws customers, passes them through an engine, and tallies what comes out."""

    def __init__(self, station: Station, seed: np.random.SeedSequence, fast: bool = True) -> None:
        self._station, self._traffic = station, Traffic(station, seed)
        self._servers = limit(station.servers)
        self._engine = fifo.Fifo(self._servers) if fast and fifo.applies(station) else self._event_loop()
        self._batch = mean_of(station.batch) if station.batch else 1.0
        self.scale = self._traffic.scale
        self._shortest = self.scale * min(mean_of(law) for law in station.laws if isinstance(law, TimeLaw))
        self.parts: list[Hashable] = [WHOLE, *range(len(station.classes))]
        self._observers = [Observer(self._shortest * 2**-30, self._traffic.has_atoms) for _ in self.parts]
        self._overloaded = bool(overloaded(station))
        self.block = max(_BLOCK, math.ceil(self._batch))
        #: Whether so many are waiting that going on would only fill the memory.
        self.overflowed = False
        self.absorbed = False

    def advance(self, customers: int) -> tuple[Tally, Path]:
        arrivals = self._traffic.arrivals(max(round(customers / self._batch), 1))
        stretch = self._engine.advance(arrivals)
        end = float(stretch.arrival_times[-1])
        if not math.ulp(end) < 1e-3 * self._shortest:
            raise PrecisionError(
                "The model's times differ so much in size that the clock can no longer tell the short ones "
                "apart. Simulate fewer customers, or bring the rates closer together."
            )
        tally: Tally = {}
        paths = []
        for part, observer in zip(self.parts, self._observers, strict=True):
            sums, path = self._watch(part, observer, end, arrivals, stretch)
            tally |= {(part, name): value for name, value in sums.items()}
            paths.append(path)
        self.overflowed = self._overloaded and self._observers[0].level > _MOST_PRESENT
        return tally, paths[0]

    def doubts(self) -> list[str]:
        return []

    def _watch(
        self, part: Hashable, observer: Observer, end: float, arrivals: Arrivals, stretch: Stretch
    ) -> tuple[dict[str, object], Path]:
        times, joined, left, line = (
            stretch.arrival_times,
            stretch.admitted,
            stretch.departures,
            stretch.line_changes,
        )
        if part is not WHOLE:
            own = np.flatnonzero(arrivals.classes == part)
            times, joined = times[own], None if joined is None else joined[own]
            left = left.where(np.flatnonzero(left.classes == part))
            shared = line is None or self._station.discipline is Discipline.PS
            line = None if line is None or shared else line.compress(line[:, 1] == part, axis=0)
        offered = times.size
        lost = 0 if joined is None else offered - np.count_nonzero(joined)
        if arrivals.sizes is not None:
            firsts = arrivals.sizes.cumsum() - arrivals.sizes
            times = times[firsts]
            joined = arrivals.sizes if joined is None else np.add.reduceat(joined.astype(np.int64), firsts)
        sums, path = observer.watch(end, times, joined, left, line)
        return sums | {"offered": offered, "lost": lost}, path

    def _event_loop(self) -> EventLoop:
        station, traffic = self._station, self._traffic
        closed = station.population != sympy.oo
        quantum = math.inf
        if station.quantum is not None:
            quantum = float(scaled(np.array(float(station.quantum)), traffic.scale))
        return EventLoop(
            station.discipline,
            self._servers,
            traffic.uniforms(),
            capacity=limit(station.capacity),
            quantum=quantum,
            vacations=traffic.stream(station.vacation, "vacation") if station.vacation else None,
            sources=traffic.times(station.arrival, "arrival", int(station.population)).tolist()
            if closed
            else (),
            absences=traffic.stream(station.arrival, "arrival") if closed else None,
            log_line=bool(station.classes or station.vacation),
        )


def check_feasible(station: Station) -> None:
    """Refuse a station whose run would not end, or not fit in memory."""
    if station.population != sympy.oo and station.population > 10 * _MOST_PRESENT:
        raise ModelError("A population above ten million is too large to simulate. Leave it unlimited.")
    if (
        station.quantum is not None
        and math.inf > mean_of(station.service) > _MOST_EVENTS_EACH * station.quantum
    ):
        raise ModelError(
            f"With this quantum a job takes over {_MOST_EVENTS_EACH} turns. Use discipline='PS', its limit."
        )
    if station.vacation is not None:
        if station.servers == sympy.oo:
            raise ModelError("Vacations need a finite number of servers.")
        gap = mean_of(station.arrival) / (1 if station.population == sympy.oo else int(station.population))
        if limit(station.servers) * max(gap / mean_of(station.vacation), 0.01) > _MOST_EVENTS_EACH:
            raise ModelError(
                f"The servers would take over {_MOST_EVENTS_EACH} vacations for each arrival, which is too "
                "many to simulate. Make the vacations longer, or leave them out."
            )


def overloaded(station: Station) -> set[Hashable]:
    """The parts whose queue grows for ever, because work comes at least as fast as it can be done.

    No finite run can tell a load of 0.999 from one of 1.001, so this is decided from the laws' means.
    """
    if station.capacity != sympy.oo or station.population != sympy.oo:
        return set()
    everyone = {WHOLE, *range(len(station.classes))}
    servers = limit(station.servers)
    if station.patience is not None and servers < math.inf:
        return set()
    if station.vacation is not None and math.isinf(mean_of(station.vacation)):
        return everyone
    load = (
        mean_of(station.service) * (mean_of(station.batch) if station.batch else 1) / mean_of(station.arrival)
    )
    if load < servers * (1 - 1e-12) or (load <= servers * (1 + 1e-12) < math.inf and _clockwork(station)):
        return set()
    if not station.discipline.by_class:
        return everyone
    loads = np.cumsum([float(job.lam) * mean_of(job.service) for job in station.classes])
    if math.isinf(load) and station.discipline is Discipline.PRIORITY and servers < math.inf:
        return everyone
    return {WHOLE, *np.flatnonzero(loads >= servers * (1 - 1e-12)).tolist()}


def _clockwork(station: Station) -> bool:
    """Whether nothing that brings work is random, so that even a load of exactly 1 builds no queue."""
    fixed = all(
        np.unique(atoms_of(law)).size == 1 and math.isclose(atoms_of(law)[0], mean_of(law))
        for law in (station.arrival, station.service)
    )
    return fixed and (station.batch is None or station.batch.smallest == station.batch.largest)


def first_infinite_moment(law: Law | None) -> float:
    """The lowest order at which the law has no moment, as far as it is worth asking."""
    if law is None or isinstance(law, Empirical | Gamma | PhaseType):
        return math.inf
    if isinstance(law, Mixture):
        return min(first_infinite_moment(part) for p, part in zip(law.probs, law.laws, strict=True) if p != 0)
    return next((order for order in range(1, _HIGHEST_ORDER + 1) if law.moment(order) is sympy.oo), math.inf)
