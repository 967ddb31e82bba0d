"""From one system of equations to transitions: tries each way to read it, and keeps the first that holds."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import sympy
from sympy import Expr, IndexedBase, Symbol, oo

from symq.algebra.field import Field
from symq.algebra.nodes import put
from symq.algebra.printing import plain
from symq.errors import ModelError, NotDerivable, SymqError
from symq.parsing.latex import rates, transitions
from symq.parsing.latex.audit import Audit, Fault, probability
from symq.parsing.latex.definitions import Definition
from symq.parsing.latex.equations import Says, Written, index_symbols
from symq.parsing.latex.patterns import continued
from symq.parsing.latex.placing import Placed, as_cut, as_states, placements, runs_of, sign_of, typical_sizes
from symq.parsing.latex.ranges import Sizes
from symq.parsing.latex.rows import NeedsValue, Row, ranges_of, rows_of
from symq.parsing.latex.transitions import Transition
from symq.parsing.values import match
from symq.steps import Prose
from symq.symbols import n

_MOST_PLACEMENTS = 12


@dataclass(frozen=True)
class Recovered:
    """A reading that passed its audit. `values` are already in it, and each of `relations` must be 0."""

    system: list[Placed]
    transitions: list[Transition]
    laws: dict[IndexedBase, Any]
    sizes: Sizes
    cuts: bool
    discrete: bool
    relations: tuple[Expr, ...] = ()
    notes: tuple[Any, ...] = ()
    values: Mapping[Symbol, Expr] | None = None

    @property
    def top(self) -> Expr:
        return max((high for placed in self.system for _, high in placed.own), key=self.sizes) + int(
            self.cuts
        )


def recover(system: list[Written], definitions: list[Definition], numbers: Mapping[str, Expr]) -> Recovered:
    """`numbers` are the user's values. They are put in only where the equations cannot be read without."""
    for written in system:
        if written.error is not None:
            raise written.error
    free = [
        d for d in definitions if not (d.name.is_Symbol and any(match(name, [d.name]) for name in numbers))
    ]
    shorthands = [definition for definition in free if definition.is_shorthand or definition.name.is_Add]
    try:
        return _with_sizes(system, shorthands, numbers)
    except (NeedsValue, NotDerivable):
        raise
    except ModelError as error:
        if free == shorthands and not numbers:
            raise
        try:
            return _with_sizes(system, free, numbers, all_numbers=True)
        except SymqError:
            raise error from None


def _with_sizes(
    system: list[Written],
    definitions: list[Definition],
    numbers: Mapping[str, Expr],
    all_numbers: bool = False,
) -> Recovered:
    symbols = set().union(*(term.coefficient.atoms(Symbol) for written in system for term in written.terms))
    fixed = symbols - set().union(*(index_symbols(term) for written in system for term in written.terms))
    fixed -= {
        e.base.label
        for written in system
        for term in written.terms
        for e in term.coefficient.atoms(sympy.Indexed)
    }
    values = {
        symbol: value for name, value in numbers.items() if all_numbers and (symbol := match(name, fixed))
    }
    while True:
        try:
            return replace(_read(system, definitions, values), values=values)
        except NeedsValue as need:
            value = next((value for name, value in numbers.items() if match(name, [need.symbol])), None)
            if value is None or need.symbol in values:
                raise
            if not (value.is_Integer and value > 0):
                raise ModelError(f"{need.symbol} must be a whole number, 1 or more, not {value}.") from None
            values[need.symbol] = value


def _read(system: list[Written], definitions: list[Definition], values: dict[Symbol, Expr]) -> Recovered:
    notes: list[Any] = []
    balances = [written for written in system if written.says is Says.BALANCE]
    if not any(_runs_without_end(written) for written in balances):
        dotted = next(
            (at for at, written in enumerate(balances) if written.goes_on and not written.is_general), None
        )
        if dotted is not None and not any(ranges_of(written) for written in balances):
            balances.insert(dotted + 1, continued([w for w in balances[: dotted + 1] if not w.is_general]))
            notes.append(
                f"The dots after {balances[dotted].place} continue the pattern of the equations before them."
            )
    rows = rates.settled(rows_of(balances, values, notes), definitions, notes)
    rows, laws = rates.with_laws([row.with_rates(lambda rate: put(rate, values)) for row in rows])
    top, stated = _stated_top(system, values)
    stated_sums = [d.name - 1 for d in definitions if d.name.is_Add and d.value == 1]
    failures: list[tuple[int, SymqError]] = []
    for attempt in _attempts(rows, laws, top, failures):
        found, faults = _audited(attempt, rows, top, stated_sums)
        if not faults and stated is not None and found.top != top:
            faults = [
                f"By {stated} the highest level is {plain(top)}, but the balance equations reach {plain(found.top)}."
            ]
        if not faults:
            return replace(found, notes=(*notes, *found.notes))
        failures.append((len(faults), ModelError(faults[0])))
    needs = [error for _, error in failures if isinstance(error, NeedsValue)]
    raise needs[0] if needs else _wrong_sign(rows) or min(failures, key=lambda failure: failure[0])[1]


def _runs_without_end(written: Written) -> bool:
    return any(
        symbol.name.islower() and symbol.name != "c"
        for term in written.terms
        for symbol in index_symbols(term)
    )


def _stated_top(system: list[Written], values: dict[Symbol, Expr]) -> tuple[Expr, Written | None]:
    """The highest level, if Σ Pₙ = 1 or Pₙ = 0 for n > K gives one away."""
    for written in (written for written in system if written.width == 1):
        ends: list[Expr] = []
        if written.says is Says.TOTAL:
            ends = [
                term.indices[0].xreplace({i: high for i, _, high in term.spans}) for term in written.terms
            ]
            ends = ends if any(term.spans for term in written.terms) or len(ends) > 2 else []
        elif written.says is Says.ZERO:
            index = written.terms[0].indices[0]
            sets = [runs for found in ranges_of(written).values() for runs in found]
            ends = [runs[-1][0] - 1 for runs in sets if runs[-1][1] is oo and len(sets) == 1]
            ends += (
                [index - 1] if not sets and not index.is_negative and not _runs_without_end(written) else []
            )
        if ends and oo not in ends:
            top = max(
                ends, key=lambda end: end.xreplace(dict.fromkeys(end.free_symbols, sympy.Integer(10**6)))
            )
            return top.xreplace(values), written
    return oo, None


def _attempts(
    rows: list[Row], laws: dict[IndexedBase, Any], top: Expr, failures: list[tuple[int, SymqError]]
) -> Iterator[Recovered]:
    sizes = typical_sizes(rows, top)
    for row in (row for row in rows if row.sets and not runs_of(row, sizes)):
        raise ModelError(f"The range of {row.written} is empty.")
    plain_levels = len({flow.phase for row in rows for flow in row.flows}) == 1 and not laws
    neighbours = all(
        len(row.flows) == 2 and abs(row.flows[0].level - row.flows[1].level) == 1 for row in rows
    )
    orders = [True] if neighbours and not any(row.changing for row in rows) else [False, True]
    cleared = [_cleared(row) for row in rows]
    # Pₙ = λ/(nμ)·Pₙ₋₁ is about the rates λ and nμ, but ½λPₙ = μPₙ₊₁ is about ½λ and μ.
    solved = [new if old.lone else old for old, new in zip(rows, cleared, strict=True)]
    versions = [rows] if cleared == rows else [rows, cleared]
    if any(row.lone and row.lone[0] == n + 1 for row in rows):
        versions.reverse()  # solved for the highest level, and so divided by its rate
    for cuts in orders if plain_levels else [False]:
        for version in [solved] if cuts else versions:
            try:
                options = [(as_cut if cuts else as_states)(row, sizes) for row in version]
                for end in _tops(options, top - int(cuts), sizes, cuts):
                    for system in islice(placements(options, sizes, end), _MOST_PLACEMENTS):
                        read = transitions.of_cuts if cuts else transitions.of_states
                        found = transitions.joined(
                            [made for placed in system for made in read(placed, laws, sizes)], sizes
                        )
                        yield Recovered(system, found, laws, sizes, cuts, not cuts and _is_discrete(system))
            except (ModelError, NotDerivable) as error:
                failures.append((10**6 + cuts, error))


def _tops(options: list[list[Placed]], top: Expr, sizes: Sizes, cuts: bool) -> list[Expr]:
    """An absent range goes on for ever, or else it stops below the equation of the highest state."""
    ends = [high for choices in options for placed in choices for _, high in placed.runs or ()]
    if top is not oo or not ends or oo in ends or all(choices[0].runs is not None for choices in options):
        return [top]
    highest = max(ends, key=sizes)
    if highest.free_symbols and not any(choices[0].row.general and choices[0].runs for choices in options):
        return [highest] if cuts else [highest, oo]
    return [oo] if cuts or sizes(highest) < 2 else [oo, highest]


def _cleared(row: Row) -> Row:
    """The row multiplied by the denominators of its coefficients."""
    factor = sympy.S.One
    for flow in row.flows:
        factor *= sympy.fraction(sympy.together(flow.rate * factor))[1]
    if factor == 1 or factor.has(sympy.Dummy, sympy.Piecewise):
        return row
    return replace(row.with_rates(lambda rate: sympy.factor_terms(sympy.together(rate * factor))), lone=None)


def _is_discrete(system: list[Placed]) -> bool:
    """Whether the equations are π = πP: each general one, and at least one, has its state alone on a side."""
    speaking = [placed for placed in system if placed.own]
    alone = [placed.row.lone is not None and _is_own(placed) for placed in speaking]
    enough = all(
        lone or (not placed.row.general and len(placed.flows) == 2)
        for placed, lone in zip(speaking, alone, strict=True)
    )
    return (
        (enough
        and any(lone and len(placed.flows) > 2 for placed, lone in zip(speaking, alone, strict=True)))
        or all(alone)
    )


def _is_own(placed: Placed) -> bool:
    pairs = zip(placed.row.flows, placed.flows, strict=True)
    return any(
        (old.level, old.phase) == placed.row.lone and (new.level, new.phase) == (placed.level, placed.phase)
        for old, new in pairs
    )


def _audited(
    found: Recovered, rows: list[Row], top: Expr, stated_sums: list[Expr]
) -> tuple[Recovered, list[str]]:
    audit = Audit(found.system, found.transitions, found.laws, found.sizes, found.cuts)
    faults = _gaps(found) or audit.faults()
    relation = _relation(faults, found.discrete, stated_sums)
    if faults and relation is None:
        left_out = audit.left_out() if faults[0].residual is not None else ""
        return found, [f"{left_out} {fault.message}".strip() for fault in faults]
    if found.sizes.values:
        again = Audit(
            found.system, found.transitions, found.laws, typical_sizes(rows, top, spread=2), found.cuts
        ).faults()
        if again and _relation(again, found.discrete, stated_sums) is None:
            return found, [fault.message for fault in again]
    notes = []
    if audit.missing:
        level, phase = min(audit.missing, key=lambda state: (state[0], str(state[1])))
        notes.append(
            Prose(
                "No flow reaches a state that has no equation, such as #, so its probability is 0.",
                audit.named((level, phase)),
            )
        )
    return replace(found, relations=() if relation is None else (relation,), notes=tuple(notes)), []


def _gaps(found: Recovered) -> list[Fault]:
    """Cut equations cannot leak, so a cut that has none must be looked for."""
    own = [run for placed in found.system for run in placed.own]
    if not own:
        return [Fault(f"{found.system[0].row.written} is about no state from level 0 up.")]
    gaps = found.sizes.without([(sympy.S.Zero, found.top - 1)], own) if found.cuts else []
    written = found.system[0].row.written
    return [
        Fault(
            f"A state is left out: no equation links {plain(probability(written.letter, low, ''))} with "
            f"{plain(probability(written.letter, low + 1, ''))}. Check the ranges, from that of {written} on."
        )
        for low, _ in gaps
    ]


def _relation(faults: list[Fault], discrete: bool, stated_sums: list[Expr]) -> Expr | None:
    """p + q − 1, if that is all that the leaks come to and the letters are plainly probabilities."""
    if not faults or any(fault.residual is None for fault in faults):
        return None
    field = Field()
    shared = set.intersection(
        *({factor.expression() for factor, _ in field(fault.residual).factors()[1]} for fault in faults)
    )
    for factor in sorted(shared, key=str):
        number, rest = factor.as_coeff_Add()
        letters = sympy.Add.make_args(-number * rest)
        if (
            abs(number) == 1
            and len(letters) > 1
            and all(letter.is_Symbol and letter != n for letter in letters)
        ):
            numbered = len({re.sub(r"\d+$", "", letter.name) for letter in letters}) == 1
            if discrete or numbered or sympy.Add(*letters) - 1 in stated_sums:
                return sympy.Add(*letters) - 1
    return None


def _wrong_sign(rows: list[Row]) -> ModelError | None:
    """With the flow out alone on the left, a minus on the right is a clearer fault than the leak it makes."""
    sizes = typical_sizes(rows, oo)
    for row in (row for row in rows if len(row.flows) > 2 and row.written.left_terms == 1):
        first, *rest = (sign_of(flow.rate, 1, sizes) for flow in row.flows)
        if first > 0 and rest.count(1) == 1 and not row.flows[0].rate.has(n):
            flow = row.flows[1 + rest.index(1)]
            term = plain(flow.rate * probability(row.written.letter, flow.level, flow.phase))
            return ModelError(
                f"In {row.written}, the term {term} has the wrong sign: a flow into a state is added."
            )
    return None
