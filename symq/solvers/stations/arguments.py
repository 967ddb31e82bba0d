"""Arguments about one server that several methods share."""

from __future__ import annotations

from typing import Any

import sympy
from sympy import Expr

from symq.solvers.stations.base import StationSolution
from symq.solvers.variables.transform import Transform, by_principle
from symq.solvers.variables.variable import IN_QUEUE, SOJOURN, Count, Time
from symq.steps import Board, Prose, name
from symq.symbols import n, s, z


def all_but_the_first(solution: StationSolution) -> Count:
    """The number waiting, when one server works whenever anyone is present."""

    def transform() -> Transform:
        whole, empty = solution.number_in_system.source, solution.p0
        text = "All but the one in service are waiting: shift the distribution down by one, and keep level 0."
        sides = (weight + (whole(z) - weight) / z for weight in (empty.name, empty.value))
        return by_principle(
            solution.board, text, name(IN_QUEUE.transform)(z), *sides, inner=[whole], uses=[empty]
        )

    return Count(solution.board, IN_QUEUE, transform)


def by_conditioning(
    board: Board, text: Prose | str, label: Any, found: Count, rate: Expr, more: int = 0
) -> Transform:
    """The time to serve the n exponential stages that an arrival finds, and `more` of its own."""
    source, stage = found.source, rate / (rate + s)
    series = sympy.Sum(name(found.names.density)(n) * stage ** (n + more), (n, 0, sympy.oo))
    return by_principle(board, text, label(s), series, stage**more * source(stage), inner=[source])


def ahead_in_batch(batch: Transform, mean: Expr, unit: Expr) -> Expr:
    """E[unit^J], where J counts those in front of a random customer in its own batch."""
    return (1 - batch(unit)) / (mean * (1 - unit))


def wait_plus_service(solution: StationSolution) -> Time:
    def transform() -> Transform:
        wait, service = solution.waiting_time.source, solution.service
        text = "The sojourn is the wait plus a service time that is independent of it, so the transforms multiply."
        return by_principle(
            solution.board, text, name(SOJOURN.transform)(s), wait(s) * service(s), inner=[wait, service]
        )

    return Time(solution.board, SOJOURN, transform)
