"""Where there is no closed form: the limit of finite chains that are cut off higher and higher."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import Any

import sympy
from flint import acb, arb, ctx, fmpq
from sympy import Expr

from symq.algebra.balls.roots import midpoint
from symq.algebra.balls.scope import Value, ball, blurred, size
from symq.errors import NotDerivable, PrecisionError
from symq.models import Rules
from symq.solvers.chains.finite.computed import Computed, Measure, Numbers
from symq.solvers.chains.finite.exploring import explore, horizon, last_zero
from symq.solvers.chains.finite.graph import Graph
from symq.solvers.chains.finite.steady import Distribution, probabilities
from symq.solvers.chains.finite.transient import advanced
from symq.solvers.chains.linear_rates.shape import recurrent_class
from symq.steps import Board, Kind, Prose, Result, step

_LOWEST_CUT, _REMEMBERED = 32, 24


def _steady(graph: Graph, low: int) -> dict[Any, arb]:
    return probabilities(graph, recurrent_class(graph, low))


class _Cuts:
    """Evaluates a measure at numbers. `turning` are functions of n whose zeros must lie well below the cut."""

    def __init__(self, rules: Rules, timed: bool, turning: tuple[Expr, ...]) -> None:
        self.rules, self.timed, self.turning = rules, timed, turning
        self._solved: dict[tuple[Rules, int], Numbers] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_solved": {}}

    def _numbers(self, rules: Rules, cut: int) -> Numbers:
        if (rules, cut) not in self._solved:
            if len(self._solved) > _REMEMBERED:
                self._solved.clear()
            graph, start = explore(rules, cut), {(0, rules.phases[0]): sympy.S.One}
            solve = partial(advanced, graph, start) if self.timed else partial(_steady, graph, horizon(rules))
            self._solved[rules, cut] = Numbers(solve)
        return self._solved[rules, cut]

    def total(self, measure: Measure, argument: Value, *others: Value) -> Value:
        clock, exact = others[: self.timed], map(midpoint, others[self.timed :])
        values = {
            p: sympy.Rational(int(v.p), int(v.q)) for p, v in zip(self.rules.parameters, exact, strict=True)
        }
        rules = self.rules.subs(values)
        level = int(midpoint(argument).floor()) if measure.kind in ("pmf", "sf") else 0
        least = max(horizon(rules), level, *(last_zero(gap.xreplace(values)) for gap in self.turning))
        cut, before = max(_LOWEST_CUT, 2 ** (2 * least).bit_length()), None
        try:
            while True:
                table = self._numbers(rules, cut).table(*clock)
                value, tolerance = table.total(measure, argument), arb(2) ** (-ctx.prec // 2)
                high = Measure("sf", sympy.Integer(cut))
                beyond = 1 - table.total(high, fmpq(-1)) + table.total(high, fmpq(3 * cut // 4))
                if before is not None and acb(beyond).abs_lower() < tolerance:
                    change = ball(value - before)
                    if size(change) <= tolerance * size(value) or (isinstance(change, acb) and 0 in change):
                        return blurred(ball(value), size(change))
                cut, before = 2 * cut, value
        except NotDerivable:
            raise PrecisionError(
                f"The value had not settled when the chain was cut off at level {cut}, which is too large to "
                "solve. Its tail is too long. Use simulate()."
            ) from None


class Truncated(Distribution):
    listed, top = False, sympy.oo

    def __init__(
        self,
        board: Board,
        rules: Rules,
        why: str,
        uses: Iterable[Any],
        clock: tuple[Expr, ...] = (),
        turning: tuple[Expr, ...] = (),
    ) -> None:
        if not all(law.concrete for law in rules.laws):
            raise NotDerivable(
                f"{why} It can be computed once the batch has a law, such as Geometric(mean=2)."
            )
        self.board, self.clock, self.parameters = board, clock, rules.parameters
        self.cuts = _Cuts(rules, bool(clock), turning)
        text = (
            f"{why} It is computed on evaluation: the chain is cut off at a level and solved as a finite chain, "
            "and that level is doubled until the digits that are asked for no longer change."
        )
        self.solved = step(text, uses=uses, kind=Kind.PRINCIPLE)

    def total(
        self, text: Prose | str, label: Expr, measure: Measure, *working: Expr, uses: Any = ()
    ) -> Result:
        value = Computed(partial(self.cuts.total, measure), measure.argument, *self.clock, *self.parameters)
        return self.board.conclude(text, label, value, uses=[self.solved], tidy=False)
