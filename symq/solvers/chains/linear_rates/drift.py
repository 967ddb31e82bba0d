"""Whether a chain with linear rates comes back from high levels, and which of its moments are finite."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import sympy
from sympy import Expr

from symq.algebra.field import Field, Ratio
from symq.errors import NotDerivable
from symq.models import ONLY_PHASE, Phase
from symq.solvers.chains.balance import marked
from symq.solvers.chains.finite.elimination import FEW, Symbolic, balance
from symq.solvers.chains.finite.graph import Graph, components
from symq.solvers.chains.linear_rates.shape import Flow, Shape
from symq.solvers.solution import STABLE, always_stable, load_below_one
from symq.steps import Board, Equation, Kind, Prose, Result, eq, name, step
from symq.symbols import n


@dataclass(frozen=True)
class Drift:
    """Mean rates with the level held at n, in a set of phases that can all reach each other."""

    shares: dict[Phase, Ratio]
    up: Ratio
    down: Ratio
    leaving: Ratio


def _growth(value: Ratio) -> tuple[int, Ratio]:
    """The power of n that a rational function grows like, and its coefficient."""
    above, below = (part.coefficients(n) for part in value.parts())
    return len(above) - len(below), above[-1] / below[-1]


def _classes(shape: Shape, phases: list[Phase]) -> list[tuple[list[Phase], list[Flow]]]:
    """The communicating classes of phases at high levels, each with the flows out of its phases."""
    lasting = [flow for flow in shape.flows if flow.rate != 0]
    edges: dict[Phase, list[Phase]] = {phase: [] for phase in phases}
    for move in (flow.move for flow in lasting):
        if move.relative and move.source in edges and move.goal in edges:
            edges[move.source].append(move.goal)
    return [(group, [flow for flow in lasting if flow.move.source in group]) for group in components(edges)]


def _stays(flow: Flow, group: list[Phase]) -> bool:
    return flow.move.relative and flow.move.goal in group


def _drift(group: list[Phase], flows: list[Flow]) -> Drift:
    graph, number = Graph({(0, phase): {} for phase in group}), Symbolic()
    for flow in flows:
        if _stays(flow, group) and flow.move.source != flow.move.goal:
            row, goal = graph.rates[0, flow.move.source], (0, flow.move.goal)
            row[goal] = row.get(goal, 0) + flow.rate
    solved = balance(graph, list(graph.rates), number)
    shares = {phase: weight / solved.total for (_, phase), weight in solved.weights.items()}

    def mean(rates: Iterable[tuple[Flow, Any]]) -> Ratio:
        return sum((shares[flow.move.source] * (flow.rate * size) for flow, size in rates), number.field(0))

    inside = [flow for flow in flows if _stays(flow, group)]
    return Drift(
        shares,
        mean((flow, flow.rise) for flow in inside),
        mean((flow, flow.fall) for flow in inside),
        mean((flow, 1) for flow in flows if not _stays(flow, group)),
    )


def drifts(shape: Shape) -> list[Drift]:
    return [_drift(group, flows) for group, flows in _classes(shape, shape.high_phases())]


def _load(drift: Drift) -> Expr:
    """The limit of rise over fall, as n grows."""
    if not drift.down:
        return sympy.oo
    if not drift.up:
        return sympy.S.Zero
    power, coefficient = _growth(drift.up / drift.down)
    return coefficient.expression() if power == 0 else sympy.oo if power > 0 else sympy.S.Zero


def _too_close(why: str) -> NotDerivable:
    return NotDerivable(f"Whether this chain has a steady state is not decided here: {why}. Use simulate().")


def _check_balanced(shape: Shape, drift: Drift) -> None:
    """With a load of exactly 1, the chain is known to be unstable only if no smaller term pulls it down."""
    net = drift.up - drift.down
    pulled = bool(net) and _growth(net)[1].sign() != 1
    coupled = len(drift.shares) > 1 and _growth(drift.up)[0] > 0
    if pulled or coupled or shape.graph.closed_classes:
        raise _too_close("at high levels it rises and falls at the same rate, to first order")


def _shown(board: Board, drift: Drift, mark: str) -> list[Equation]:
    several = 1 < len(drift.shares) <= FEW
    values = {marked(r"\pi", phase): share for phase, share in drift.shares.items() if several}
    values |= {rf"\text{{rise}}{mark}": drift.up, rf"\text{{fall}}{mark}": drift.down}
    short = {label: value for label, value in values.items() if len(value) < 100}
    return [eq(name(f"{label}(#)")(n), board.tidy(value.expression())) for label, value in short.items()]


def stability(board: Board, shape: Shape, found: list[Drift], uses: Iterable[Any]) -> Result:
    closed = [drift for drift in found if not drift.leaving]
    if any(_growth(d.leaving)[0] < 0 and _load(d) != 0 for d in found if d.leaving):
        raise _too_close("the higher its level, the more rarely it takes the way back")
    if any(d.leaving and d.up and _growth(d.up)[0] > 0 for d in found) and any(
        d.down and _growth(d.down)[0] <= 0 for d in closed
    ):
        raise _too_close("the level multiplies in some phases, and afterwards falls only at a bounded rate")
    if not closed:
        text = (
            "However high the level, the chain is sent back to a low one at a rate that does not "
            "fade. So there is a steady state, whatever the rates."
        )
        return always_stable(board, text, uses)
    words = Prose("Hold the level at a high $n$, and find how fast it rises and falls on average.")
    if any(ONLY_PHASE not in drift.shares for drift in closed):
        lasting = "; ".join(", ".join(map(str, list(drift.shares)[:FEW])) for drift in closed)
        words += Prose("The phases that last there are #.", lasting)
    if any(1 < len(drift.shares) <= FEW for drift in closed):
        words += r"They take the shares $\pi$ of the time."
    marks = [f"_{{{at + 1}}}" if len(closed) > 1 else "" for at in range(len(closed))]
    rates = [
        equation for drift, mark in zip(closed, marks, strict=True) for equation in _shown(board, drift, mark)
    ]
    held = step(words, *rates, uses=uses, kind=Kind.PRINCIPLE)
    loads = [_load(drift) for drift in closed]
    if sympy.oo in loads:
        text = "At high levels nothing brings the level down as fast as it rises."
        return Result(STABLE, sympy.false, step(text, uses=[held], kind=Kind.PRINCIPLE), board)
    for drift, load in zip(closed, loads, strict=True):
        if load == 1:
            _check_balanced(shape, drift)
    if not any(loads):
        text = "The fall outgrows the rise, so there is a steady state, whatever the rates."
        return always_stable(board, text, [held])
    text = "The level must fall faster than it rises. The ratio of rise to fall tends to the load."
    return load_below_one(board, text, board.load(sympy.Max(*filter(None, loads))), [held])


def finite_moment(shape: Shape, order: int) -> list[Expr] | None:
    """What must be positive for a moment of a stable chain to be finite. None if that is not known.

    The level is multiplied as it passes through the phases. Its power stays finite when the generator of the
    phases, with order times each phase's rate of growth on the diagonal, decays: when the leading minors of
    the negative of that matrix are positive.
    """
    minors: list[Expr] = []
    for group, flows in _classes(shape, shape.high_phases(shape.recurrent)):
        growing = [flow for flow in flows if flow.slope != 0]
        if all(flow.rise == 0 for flow in growing):
            continue
        if any(not flow.move.relative or flow.move.source != flow.move.goal for flow in growing):
            return None
        if len(group) > 1 or not all(_stays(flow, group) for flow in flows):
            minors += _leading_minors(group, flows, order)
    return minors


def growth_rates(shape: Shape) -> tuple[Expr, ...]:
    """How fast the level multiplies in each phase. If it does in any, its tail falls only as a power."""
    rates = []
    for phase in shape.high_phases(shape.recurrent):
        flows = [flow for flow in shape.flows if flow.move.source == phase and flow.slope != 0]
        if all(_stays(flow, [phase]) for flow in flows):
            rates.append(sympy.Add(*(flow.slope * (flow.rise - flow.fall) for flow in flows)))
    return tuple(rates)


def _leading_minors(group: list[Phase], flows: list[Flow], order: int) -> list[Expr]:
    field = Field()
    rows = {a: dict.fromkeys(group, field(0)) for a in group}
    for flow in flows:
        a = flow.move.source
        rows[a][a] += flow.constant - order * flow.slope * (flow.rise - flow.fall)
        if _stays(flow, group):
            rows[a][flow.move.goal] -= flow.constant
    minor, found = field(1), []
    for phase in group:
        pivot = rows.pop(phase)
        minor *= pivot[phase]
        found.append(minor.expression())
        if not minor:
            break
        rows = {
            a: {b: v - row[phase] * pivot[b] / pivot[phase] for b, v in row.items()}
            for a, row in rows.items()
        }
    return found
