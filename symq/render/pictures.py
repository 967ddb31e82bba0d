"""The picture of a model: its state-transition diagram, or else a sketch of the station."""

from __future__ import annotations

import cmath
import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import sympy
from sympy import Expr

from symq.models import ONLY_PHASE, Discipline, Rule, Rules, Station
from symq.models.station import is_exponential
from symq.render.diagrams import RADIUS, Node, arrow, diagram, extent, framed
from symq.render.document import Figure, Line, Span, line, listing
from symq.render.drawing import Drawing, Label, Shape, ellipse
from symq.render.states import Graph, graph_of
from symq.steps import eq, name
from symq.symbols import n

_MOST_ROWS, _MOST_IN_A_RING = 5, 8
#: A label wider than this, in points, is given a letter, which the caption explains.
_WIDEST_LABEL = 75
_SIZE_BLIND = (Discipline.PS, Discipline.RR, Discipline.PREEMPTIVE_LIFO)


def chain_picture(rules: Rules) -> Figure | None:
    graph = graph_of(rules.rules, rules.phases, rules.constraints)
    each = "probability in one step; what is left of 1 stays put" if rules.discrete else "rate"
    return graph and _grid(graph, f"The states and their transitions, each with its {each}.")


def station_picture(station: Station, method: str) -> Figure:
    """The chain that `method` solves, where it is one that can be drawn."""
    rules, caption = _chain_of(station, method)
    graph = graph_of(rules, [ONLY_PHASE], station.constraints, loops=method == "embedded") if rules else None
    return (graph and _grid(graph, caption)) or _sketch(station)


def _chain_of(station: Station, method: str) -> tuple[list[Rule], str]:
    lam, mu = station.arrival_rate, 1 / station.service.mean
    if method == "stages":
        k = station.service.k  # type: ignore[attr-defined]
        return [Rule(n + k, lam), Rule(n - 1, k * mu)], "The stages of work left, and the rates between them."
    if method == "embedded" and station.extras <= {"capacity"}:
        words = "The number that {}, and the probabilities of the next such number."
        if station.poisson:
            return list(_at_departures(station.capacity - 1)), words.format("a departure leaves behind")
        if not station.extras:
            return list(_at_arrivals()), words.format("an arrival finds")
    blind = station.discipline.blind or (station.discipline in _SIZE_BLIND and not station.patience)
    memoryless = station.poisson and is_exponential(station.service) and blind
    partly_admitted = {"batch", "capacity"} <= station.extras
    if (memoryless or method == "birth-death") and not (
        station.extras & {"vacation", "classes"} or partly_admitted
    ):
        like = "" if memoryless else ", for exponential service of the same mean"
        return _births_and_deaths(
            station
        ), f"The number in the system, and the rates at which it changes{like}."
    return [], ""


def _births_and_deaths(station: Station) -> list[Rule]:
    birth = station.arrival_rate * (1 if station.population is sympy.oo else station.population - n)
    death = sympy.Min(n, station.servers) / station.service.mean
    if station.patience is not None:
        death += sympy.Max(n - station.servers, 0) / station.patience.mean
    top = station.population if station.capacity is sympy.oo else station.capacity
    room = sympy.true if top is sympy.oo else n < top
    if station.batch is not None and station.batch.scv == 0:
        return [Rule(n + station.batch.mean, birth), Rule(n - 1, death)]
    return [Rule(n + int(station.batch is None), birth, room, station.batch), Rule(n - 1, death)]


def _at_departures(top: Expr) -> Iterator[Rule]:
    during = name("K_{#}")
    for count in range(4):
        target = sympy.Max(n - 1, 0) + count
        drawn = sympy.true if count < 3 else n >= 1
        if top is sympy.oo:
            yield Rule(target, during(count), drawn)
        else:
            # Only the last level's arrows differ, so it alone is marked as a threshold.
            reached = sympy.Max(n - 1 + count - top, count - top, evaluate=False)
            rest = 1 - sympy.Add(*map(during, range(count)))
            yield Rule(sympy.Min(target, top), during(count), drawn & sympy.Lt(reached, 0, evaluate=False))
            yield Rule(sympy.Min(target, top), rest, drawn & sympy.Eq(reached, 0, evaluate=False))


def _at_arrivals() -> Iterator[Rule]:
    served = name("b_{#}")
    for count in range(4):
        yield Rule(n + 1 - count, served(count), n >= count)
    for level in range(2):
        yield Rule(sympy.S.Zero, 1 - sympy.Add(*map(served, range(level + 1))), sympy.Eq(n, level))


class _Letters:
    """Labels for rates. One that is too long for an arrow gets a letter."""

    def __init__(self) -> None:
        self.named: dict[Expr, Expr] = {}

    def __call__(self, rate: Expr) -> Line:
        if extent(line(rate)) > _WIDEST_LABEL:
            rate = self.named.setdefault(rate, name(r"\ell_{#}")(len(self.named) + 1))
        return line(rate)

    @property
    def key(self) -> Line:
        return (
            line(" Here ", listing(eq(*pair[::-1]) for pair in self.named.items()), ".") if self.named else ()
        )


def _grid(graph: Graph, caption: str) -> Figure | None:
    """Levels from left to right, and a row for each phase."""
    if len(graph.phases) > _MOST_ROWS:
        return None
    letters = _Letters()
    arrows: dict[Any, Line] = {key: letters(rate) for key, rate in graph.rates.items()}
    texts = [() if level is None else line(level) for level in graph.levels]
    places = [0.0]
    for at in range(1, len(texts)):
        between = [extent(text) for (a, b), text in arrows.items() if {a[0], b[0]} == {at - 1, at}]
        rims = Node(0, texts[at - 1]).across + Node(0, texts[at]).across
        roomy = 20 if len(graph.phases) == 1 and len(texts) > 7 else 34 if len(graph.phases) == 1 else 44
        places.append(places[-1] + max(rims + roomy, max(between, default=0) + 8))
    jumps = any(a[1] == b[1] and abs(a[0] - b[0]) > 1 for a, b in arrows)
    rows = {phase: -1j * (100 if jumps else 72) * at for at, phase in enumerate(graph.phases)}
    nodes: dict[Hashable, Node] = {
        (at, phase): Node(places[at] + rows[phase], texts[at]) for at, phase in graph.states
    }
    notes = [Label(row - 34, line(str(phase)), "end") for phase, row in rows.items() if phase != ONLY_PHASE]
    outwards: dict[Hashable, complex] = {state: -1j if state[0] else -1 for state in graph.states}
    rest = " Each row is a phase." * bool(notes)
    rest += " Not every longer jump is drawn." * (graph.partial or any(a == b for a, b in arrows))
    return Figure(diagram(nodes, arrows, outwards, notes), line(caption, rest, letters.key))


def ring_picture(rows: Sequence[Mapping[int, Expr]], discrete: bool) -> Figure | None:
    """A finite chain whose rows are the sources, with its states in a ring."""
    count = len(rows)
    if count > _MOST_IN_A_RING:
        return None
    letters = _Letters()
    arrows: dict[Any, Line] = {
        (a, b): letters(v) for a, row in enumerate(rows) for b, v in row.items() if discrete or a != b
    }
    side = 60 + 0.6 * max(map(extent, arrows.values()), default=0) + 1.5 * len(arrows)
    radius = side / (2 * math.sin(math.pi / max(count, 2)))
    outwards: dict[Hashable, complex] = {at: -cmath.exp(-2j * math.pi * at / count) for at in range(count)}
    nodes = {at: Node(radius * outwards[at], line(str(at))) for at in range(count)}
    each = "probability in one step" if discrete else "rate"
    caption = line(f"The states and their transitions, each with its {each}.", letters.key)
    return Figure(diagram(nodes, arrows, outwards), caption)  # type: ignore[arg-type]


def _sketch(station: Station) -> Figure:
    """Arrivals, a waiting room and servers, for a station whose state is more than a diagram can hold."""
    letters, drawing = _Letters(), Drawing()

    def flow(start: complex, end: complex, text: Line = ()) -> None:
        drawing.shapes += arrow((start, (2 * start + end) / 3, (start + 2 * end) / 3, end))
        drawing.labels += [Label(start - 4, text, "end")] * bool(text)

    rates = [job.lam for job in station.classes] or [station.arrival_rate]
    streams = [letters(rate) for rate in (rates if len(rates) <= 4 else [sympy.Add(*rates)])]
    for at, text in enumerate(streams):
        offset = 1j * ((len(streams) - 1) / 2 - at)
        flow(-45 + 14 * offset, -3 + 6 * offset, text)
    walls = [(0 + 12j, 80 + 12j, 80 - 12j, 0 - 12j), *((x + 12j, x - 12j) for x in (32, 44, 56, 68))]
    drawing.shapes += [Shape((("m", wall[:1]), *(("l", (p,)) for p in wall[1:]))) for wall in walls]
    drawing.labels.append(Label(44 - 22j, line(station.discipline.value)))
    few = station.servers in (1, 2, 3)
    heights = (
        [28j * ((int(station.servers) - 1) / 2 - at) for at in range(station.servers)] if few else [26j, -26j]
    )
    for height in heights:
        flow(80, 120 + height - RADIUS)
        flow(120 + height + RADIUS, 165 + height)
        drawing.shapes.append(Shape(ellipse(120 + height, RADIUS, RADIUS), fill=(0.93, 0.95, 0.98)))
        drawing.labels.append(Label(120 + height, line(sympy.Symbol("S"))))
    drawing.labels += [Label(120, line(Span("⋮", r"\vdots")))] * (not few)
    reach = max(abs(heights[0]) + RADIUS, 28)
    framed(drawing, [-49 - max(map(extent, streams)) - 1j * reach, 165 + 1j * reach])
    caption = line(
        "Arrivals with their rate, the waiting room, and service, which takes a time ", sympy.Symbol("S")
    )
    return Figure(drawing, line(caption, ".", letters.key))
