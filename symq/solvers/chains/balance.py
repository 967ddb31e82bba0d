"""The balance equations of any set of rules, with runs of like levels written once."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import sympy
from sympy import Expr

from symq.algebra.nodes import cases
from symq.algebra.printing import escape_math
from symq.laws import BatchLaw
from symq.models import ONLY_PHASE, Phase, Rules
from symq.solvers.chains.moves import Move, at_least, from_level, moves_of, solved, thresholds
from symq.solvers.variables.laws import Sizes
from symq.steps import Board, Equation, Kind, Prose, Step, eq, name, step
from symq.symbols import j, n

#: Up to this many levels, a sum over them is written out.
_LONGEST_WRITTEN_OUT = 6


def phase_label(phase: Phase) -> str:
    """A phase as LaTeX that is safe inside a name."""
    return str(phase) if isinstance(phase, int) else escape_math(phase)


def marked(letter: str, phase: Phase) -> str:
    """A letter with the phase as its subscript, if there are phases."""
    if phase == ONLY_PHASE:
        return letter
    return (f"{{{letter}}}" if "_" in letter else letter) + f"_{{{phase_label(phase)}}}"


def unnamed(side: Expr) -> Expr:
    """The left side of an equation that does not define it: the recheck reads a bare name as a definition."""
    return sympy.Mul(1, side, evaluate=False) if isinstance(side, sympy.core.function.AppliedUndef) else side


def weighted_sum(whole: Expr, lasting: Expr, terms: Iterable[tuple[Expr, Expr]]) -> Expr:
    """Σ rate·term: the lasting rate times the `whole` sum, corrected for the terms whose rate differs."""
    odd = [(rate, term) for rate, term in terms if rate != lasting]
    missing = sympy.Add(*(term for _, term in odd))
    return lasting * (whole - missing) + sympy.Add(*(rate * term for rate, term in odd))


def state(level: Any, phase: Phase = ONLY_PHASE, letter: str = "P") -> Expr:
    """The name of a stationary probability: Pₙ, or P_{n,phase}."""
    return name(f"{letter}_{{#}}" if phase == ONLY_PHASE else f"{letter}_{{#,{phase_label(phase)}}}")(level)


def batch_transforms(board: Board, rules: Rules) -> dict[BatchLaw, Sizes]:
    return {law: Sizes(board, law, letter) for law, letter in zip(rules.laws, "ghuvwbcf", strict=False)}


def balance_step(rules: Rules, batches: Mapping[BatchLaw, Sizes], uses: Any = (), letter: str = "P") -> Step:
    """Flow out equals flow in. `uses` may hold a step that says where the rules came from."""
    moves = moves_of(rules)
    equations = [equation for phase in rules.phases for equation in _equations(moves, phase, batches, letter)]
    flow = "probability leaving each state in one step" if rules.discrete else "flow out of each state"
    text = Prose(
        f"In the steady state, the {flow} equals "
        + ("that entering it." if rules.discrete else "the flow in.")
    )
    if any(_may_be_negative(equation) for equation in equations):
        text += "A probability with a negative index is 0."
    return step(text, *equations, uses=[*uses, *(sizes.step for sizes in batches.values())], kind=Kind.MODEL)


def _may_be_negative(equation: Equation) -> bool:
    lowest = next((r.rhs for r in equation.when.atoms(sympy.Ge, sympy.Eq)), sympy.S.Zero)
    named = sympy.Tuple(*equation.sides).atoms(sympy.core.function.AppliedUndef)
    return any(not at_least(p.args[0].xreplace({n: lowest}), 0) for p in named if not p.has(j))


def _equations(
    moves: list[Move], phase: Phase, batches: Mapping[BatchLaw, Sizes], letter: str
) -> Iterator[Equation]:
    leaving = [move for move in moves if move.source == phase]
    entering = [move for move in moves if move.goal == phase]
    runs: list[tuple[int, Expr, Expr]] = []
    for level in _turning_levels(leaving, entering):
        rate = sympy.Add(*(_when(from_level(m.condition, level), m.rate) for m in leaving))
        sides = (
            rate * state(n, phase, letter),
            sympy.Add(*(_inflow(move, level, batches, letter) for move in entering)),
        )
        if not runs or runs[-1][1:] != sides:
            runs.append((level, *sides))
    for (low, out, into), high in zip(runs, [*(run[0] - 1 for run in runs[1:]), sympy.oo], strict=True):
        if low == high:
            out, into = (_at_level(side, low) for side in (out, into))
        if into != 0:
            yield eq(
                unnamed(out),
                into,
                when=sympy.true
                if low == high
                else (n >= low) & (n <= high if high is not sympy.oo else True),
            )


def _turning_levels(leaving: list[Move], entering: list[Move]) -> list[int]:
    """The levels at which the form of the equation may change."""
    levels = {0, 1}
    for move in leaving:
        levels |= _decided_thresholds(move.condition)
    for move in entering:
        if move.amount.is_Integer and move.relative:
            levels |= {int(move.amount) + level for level in _decided_thresholds(move.condition) | {0}}
        elif move.amount.is_Integer:
            levels |= {int(move.amount), int(move.amount) + 1}
    return sorted(level for level in levels if level >= 0)


def _decided_thresholds(condition: Any) -> set[int]:
    return {level for relation in condition.atoms(sympy.Rel) for level in thresholds(relation) or ()}


def _when(condition: Any, value: Expr) -> Expr:
    return cases((1, condition), (0, True)) * value


def _inflow(move: Move, level: int, batches: Mapping[BatchLaw, Sizes], letter: str) -> Expr:
    """What the move brings to level n, in the form that this has at `level`."""
    flow = move.rate * state(n, move.source, letter)
    if move.batch is not None:
        size = n - move.target.xreplace({n: j})
        last = n - move.amount - move.batch.smallest if move.relative else sympy.oo
        return _over_sources(flow.xreplace({n: j}) * batches[move.batch].pmf(size), move.condition, last)
    if move.relative:
        condition = move.condition.xreplace({n: n - move.amount}).replace(
            lambda r: isinstance(r, sympy.Rel), solved
        )
        return _when(from_level(condition, level), flow.xreplace({n: n - move.amount}))
    here = from_level(sympy.Eq(n, move.amount), level)
    return _when(here, _over_sources(flow.xreplace({n: j}), move.condition, sympy.oo))


def _over_sources(term: Expr, condition: Any, last: Expr) -> Expr:
    """The sum of `term` over the levels j up to `last` at which the condition holds."""
    low, rest = sympy.S.Zero, []
    for part in map(solved, sympy.And.make_args(condition)):
        plain = (
            isinstance(part, sympy.Rel) and part.lhs == n and (part.rhs.is_Integer or not part.rhs.is_number)
        )
        if plain and part.rel_op in (">=", ">") and low == 0:
            low = part.rhs + (part.rel_op == ">")
        elif plain and part.rel_op in ("<=", "<") and last is sympy.oo:
            last = part.rhs - (part.rel_op == "<")
        elif plain and part.rel_op == "==":
            return _when(condition.xreplace({n: part.rhs}), term.xreplace({j: part.rhs}))
        else:
            rest.append(part)
    return _written_out(sympy.Sum(_when(sympy.And(*rest).xreplace({n: j}), term), (j, low, last)))


def _written_out(total: sympy.Sum) -> Expr:
    _, low, high = total.limits[0]
    if not (high - low).is_Integer or high - low >= _LONGEST_WRITTEN_OUT:
        return total
    return sympy.Add(*(total.function.xreplace({j: low + at}) for at in range(high - low + 1)))


def _at_level(side: Expr, level: int) -> Expr:
    """One side at one level, without the probabilities whose index is certainly negative."""
    at = side.xreplace({n: sympy.Integer(level)}).replace(
        lambda part: isinstance(part, sympy.Sum), _written_out
    )
    named = at.atoms(sympy.core.function.AppliedUndef)
    return at.xreplace({p: 0 for p in named if not p.has(j) and at_least(-p.args[0], 1)})
