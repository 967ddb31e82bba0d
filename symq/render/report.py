"""Puts a report together: the model, the results at a glance, their derivations, and the numbers."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import sympy

from symq.algebra.constraints import readable
from symq.algebra.printing import latex, plain
from symq.render.breaking import Breaker
from symq.render.document import (
    Block,
    Document,
    Heading,
    Line,
    Paragraph,
    Span,
    cite,
    decimal,
    line,
    listing,
    table,
)
from symq.render.formulas import condition_equations
from symq.render.measure import line_width, text_width, width
from symq.render.notation import notation
from symq.render.outline import Outline
from symq.steps import Equation, Result, Step, eq
from symq.steps.derivation import in_reading_order

#: The room, in ems, that the table of results has for a quantity's name and its formula.
_GLANCE = 33.0


@dataclass(frozen=True)
class Finding:
    """One result, with the steps that establish its steady state, and its value if there are numbers."""

    words: str
    result: Result
    conditions: tuple[sympy.Basic, ...] = ()
    premises: tuple[Step, ...] = ()
    value: float | None = None

    @property
    def equation(self) -> Equation | None:
        """None for a result that is itself a condition."""
        is_formula = isinstance(self.result.value, sympy.Expr)
        return Equation((self.result.name, self.result.value), ("==",)) if is_formula else None

    @property
    def provisos(self) -> list[Equation]:
        result = self.result
        if self.equation is None:
            return condition_equations([result.value], result.board)
        return condition_equations(self.conditions, result.board, result.value)


@dataclass(frozen=True)
class Contents:
    title: Line
    model: Any
    #: The model in words and in a picture.
    description: Sequence[Block]
    findings: Sequence[Finding]
    #: The values at which the findings were evaluated.
    point: Line = ()
    #: What a recheck of the algebra found.
    recheck: Line = ()
    #: The verification table and the plots.
    checks: Sequence[Block] = ()


def report_document(contents: Contents, detail: str, room: float) -> Document:
    findings = contents.findings
    goals = [step for finding in findings for step in (*finding.premises, finding.result.step)]
    worked = [] if detail == "results" else [e for step in in_reading_order(goals) for e in step.equations]
    equations = [*worked, *(e for f in findings for e in (*filter(None, [f.equation]), *f.provisos))]
    breaker = Breaker(room, " ".join(equation.latex() for equation in equations))
    outline = Outline(goals, breaker, every=detail == "full")
    derivation = [] if detail == "results" else list(_derivation(findings, outline, contents.recheck))
    sides = [
        side for equation in equations for side in equation.sides if not isinstance(side, sympy.MatrixBase)
    ]
    symbols = notation(contents.model, sides, findings[0].result.board.where)
    blocks = [
        Heading(line("The model")),
        *contents.description,
        *([Heading(line("Notation"), 2), symbols] if symbols else []),
        Heading(line("Results")),
        *_glance(findings, outline, contents.point),
        *derivation,
        *contents.checks,
    ]
    return Document(contents.title, tuple(blocks))


def _derivation(findings: Sequence[Finding], outline: Outline, recheck: Line) -> Iterator[Block]:
    sections = [("The steady state", [step for finding in findings for step in finding.premises])]
    # A result that another rests on comes first, so that each section ends with its own.
    order = {step: at for at, step in enumerate(in_reading_order(f.result.step for f in findings))}
    sections += [(f.words, [f.result.step]) for f in sorted(findings, key=lambda f: order[f.result.step])]
    written = [(words, blocks) for words, goals in sections if (blocks := outline.blocks(goals))]
    yield Heading(line("Derivation"))
    if any(isinstance(block, Paragraph) and block.tag for _, blocks in written for block in blocks):
        yield Paragraph(
            line(
                "A step marked as a principle rests on a theorem or an argument. The others state the model or follow by algebra.",
                recheck,
            )
        )
    elif recheck:
        yield Paragraph(recheck[1:])
    for words, blocks in written:
        yield from [Heading(line(words), 2)] * (len(written) > 1)
        yield from blocks


def _glance(findings: Sequence[Finding], outline: Outline, point: Line) -> Iterator[Block]:
    """A table of the results that fit one, and then those that do not."""
    breaker, rows, apart = outline.breaker, [], []
    shared = [e for e in findings[0].provisos if all(e in f.provisos for f in findings)]
    definitions = list(dict.fromkeys(e for f in findings for e in f.provisos if e.relations == ("==",)))
    if len({e.lhs for e in definitions}) == len(definitions):  # no name has two meanings
        shared = list(dict.fromkeys([*shared, *definitions]))
    numbers = any(finding.value is not None for finding in findings)
    room = _GLANCE - min(max(text_width(finding.words) for finding in findings), 12) - 5 * numbers
    for finding in findings:
        number, equation = outline.number(finding.result.step), finding.equation
        own = [e for e in finding.provisos if e not in shared]
        if equation is None:
            formula = listing(finding.provisos)
        elif own or width(equation.latex()) > room:
            formula = line(finding.result.name, ", given below")
            apart.append((finding, own))
        else:
            formula = displayed(equation)
        value = () if finding.value is None else decimal(finding.value)
        rows.append((finding.words, formula, value, () if number is None else cite(number)))
    shared = shared if any(finding.equation for finding in findings) else []
    brief = provisos_fit(shared, breaker)
    opening = [line("Throughout, ", listing(shared), ".")] * bool(shared and brief)
    opening += [line("The values are at ", point, ".")] * bool(point and numbers)
    yield from [Paragraph(listing(opening, " "))] * bool(opening)
    yield table("pllr", ("Quantity", "Formula", "Value", "Eq."), rows)
    for finding, own in apart:
        yield Paragraph(line(finding.words, ":"))
        yield from breaker.blocks([*filter(None, [finding.equation]), *own])
    if not brief:
        yield Paragraph(line("Throughout,"))
        yield from breaker.blocks(shared)


def provisos_fit(provisos: Sequence[Equation], breaker: Breaker) -> bool:
    """Whether they are short enough to go into a sentence."""
    return sum(line_width(line(proviso)) for proviso in provisos) <= 0.6 * breaker.room


def displayed(equation: Equation) -> Line:
    """An equation in a table, with its fractions at full size."""
    return (Span(str(equation), equation.latex()),)


def point_line(values: Sequence[tuple[sympy.Symbol, sympy.Expr]]) -> Line:
    """Values as they were typed: 0.8 rather than 4/5."""
    return listing(
        Span(f"{plain(symbol)} = {readable(value)}", f"{latex(symbol)} = {readable(value)}")
        if value.is_Rational and "e" not in readable(value)
        else eq(symbol, value)
        for symbol, value in values
    )
