"""The names in a derivation, and the step that turns the balance equations into equations in z."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import sympy
from sympy import Expr

from symq.laws import BatchLaw
from symq.models import ONLY_PHASE, Phase
from symq.solvers.chains.balance import marked, state, unnamed, weighted_sum
from symq.solvers.chains.kernel.elimination import ONE
from symq.solvers.chains.kernel.layout import Layout, Part, Total
from symq.solvers.chains.reach import Track
from symq.solvers.variables.laws import Sizes
from symq.solvers.variables.variable import Names
from symq.steps import Equation, Prose, Step, eq, name, step
from symq.symbols import n, z


class Notation:
    def __init__(self, layout: Layout, names: Names, batches: Mapping[BatchLaw, Sizes]) -> None:
        self.layout, self.names, self.batches = layout, names, batches
        self.phases, self.level = layout.outline.rules.phases, layout.outline.level
        self.whole = name(names.transform)
        #: Where the working holds: a symbolic threshold must be large enough to have levels between it and 0.
        self.when = layout.outline.threshold >= layout.least_threshold if layout.cut else sympy.true

    def state(self, level: Any, phase: Phase) -> Expr:
        return state(level, phase, self.names.density.removesuffix("_{#}"))

    def partial(self, phase: Phase) -> Any:
        return name(marked(self.names.transform.removesuffix("(#)"), phase) + "(#)")

    def function(self, part: Part) -> Any:
        if not self.layout.cut:
            return self.partial(part.phase)
        return name(marked("U" if part.below else "V", part.phase) + "(#)")

    def unknown(self, key: Any) -> Expr:
        if isinstance(key, Total):
            return self.function(key.part)(1)
        return sympy.S.One if key == ONE else self.state(self.level(key[0]), key[1])

    @property
    def parts(self) -> list[Part]:
        return [part for part in self.layout.parts if part.states or part.start is not None]

    def transformed(self, balance: Step) -> Step:
        text = Prose("Multiply by $z^n$ and sum over $n$" + (", phase by phase." if self.phases[1:] else "."))
        if self.layout.cut:
            text += Prose(
                "The rates change at #, so sum below it and from it on separately.",
                self.layout.outline.threshold,
            )
        absent = [phase for phase in self.phases if phase not in self.layout.phases]
        if absent:
            text += Prose("In the long run no time is spent in phase #.", ", ".join(map(str, absent)))
        if gaps := self._gaps():
            text += Prose("The chain does not return to some low states, so #.", sympy.And(*gaps[:6]))
        zeros = [eq(self.state(n, phase), 0) for phase in absent]
        return step(text, *self._definitions(), *zeros, *self._equations(), uses=[balance])

    def _gaps(self) -> list[Any]:
        """The transient states at irregular levels: the balance equations have them, and these sums do not."""
        reached, members = self.layout.outline.reach.reached, self.layout.members
        return [
            sympy.Eq(self.state(level, part.phase), 0, evaluate=False)
            for part in self.layout.parts
            for level in range(0 if self.layout.cut else part.start or 0)
            if (reached[part.phase] & ~members[part.phase]) >> level & 1
        ]

    def _definitions(self) -> Iterator[Equation]:
        threshold = self.layout.outline.threshold
        for part in self.parts if self.layout.cut else ():
            ends = (0, threshold - 1) if part.below else (threshold, sympy.oo)
            total = sympy.Sum(self.state(n, part.phase) * z**n, (n, *ends))
            yield eq(self.function(part)(z), total, when=self.when)
        for phase in self.layout.phases:
            yield eq(self.partial(phase)(z), sympy.Sum(self.state(n, phase) * z**n, (n, 0, sympy.oo)))

    def _equations(self) -> Iterator[Equation]:
        layout = self.layout
        sides: dict[Part, tuple[list[Expr], list[Expr]]] = {part: ([], []) for part in layout.parts}
        for part in self.parts:
            home = layout.home(0 if part.below else layout.cut, part.phase)
            for track in layout.leaving[part.phase]:
                sides[home][0].append(self._flow(part, track, None))
                for goal in (
                    layout.parts if layout.cut else [layout.home(0, track.move.goal)] * self._goes(track)
                ):
                    if goal.phase == track.move.goal:
                        sides[goal][1].append(self._inflow(part, track, goal))
        for out, into in sides.values():
            if any(out):
                yield eq(unnamed(_collected(out)), sympy.Add(*into), when=self.when)

    def _goes(self, track: Track) -> bool:
        return track.move.goal in self.layout.phases

    def _flow(self, part: Part, track: Track, goal: Part | None, at: Expr = z) -> Expr:
        """Σ rate·Pₙ·zⁿ over the part's levels from which the track leads to `goal`, or anywhere."""

        def rate(level: int) -> Expr:
            found = track.rate(level)
            arrives = found == 0 or goal is None or self.layout.home(track.target(level), goal.phase) is goal
            return found if arrives else sympy.S.Zero

        lasting = sympy.S.Zero if part.start is None else rate(self.layout.inside(part))
        terms = [(rate(m), self.unknown((m, part.phase)) * at ** self.level(m)) for m in part.states]
        return weighted_sum(self.function(part)(at), lasting, terms)

    def _inflow(self, part: Part, track: Track, goal: Part) -> Expr:
        batch = track.move.batch
        sizes = 1 if batch is None else self.batches[batch](z) if batch in self.batches else batch.pgf(z)
        flow = self._flow(part, track, goal, z if track.move.relative else sympy.S.One)
        return z ** self.level(track.amount) * sizes * flow

    def sum_of_phases(self) -> list[Expr]:
        """The sides that say what the generating function of the level is."""
        if self.phases == (ONLY_PHASE,):
            return [self.whole(z)]
        return [self.whole(z), sympy.Add(*(self.partial(phase)(z) for phase in self.layout.phases))]


def _collected(flows: list[Expr]) -> Expr:
    """One term for each function and each probability."""
    groups: dict[Expr, list[Expr]] = {}
    waiting = [(sympy.S.One, flow) for flow in flows]
    while waiting:
        weight, flow = waiting.pop()
        for term in sympy.Add.make_args(flow):
            rate, named = term.as_independent(sympy.core.function.AppliedUndef, z, as_Add=False)
            if named.is_Add:
                waiting.append((weight * rate, named))
            else:
                groups.setdefault(named, []).append(weight * rate)
    totals = {named: sympy.Add(*rates) for named, rates in groups.items()}
    signs = {named: -1 if total.could_extract_minus_sign() else 1 for named, total in totals.items()}
    return sympy.Add(*(sympy.Mul(sign, sign * totals[named], named) for named, sign in signs.items()))
