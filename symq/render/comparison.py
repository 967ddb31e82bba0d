"""Several models in one table."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from symq.render.breaking import Breaker
from symq.render.document import Block, Line, Paragraph, decimal, line, listing, table, text_of
from symq.render.glance import Finding, displayed, provisos_fit
from symq.render.measure import line_width
from symq.render.screen import fitted
from symq.render.terminal import table_text
from symq.steps import Equation

_NONE = "not derivable"
#: The narrowest column of formulas, in ems. If there is less room, the quantities go into several tables.
_NARROWEST = 9.0


@dataclass(frozen=True)
class Entry:
    """One model, with a finding for each quantity; None where no method applies."""

    name: Line
    findings: tuple[Finding | None, ...]


def _headings(entries: Sequence[Entry]) -> list[Line]:
    columns = zip(*(entry.findings for entry in entries), strict=True)
    return [line(next(filter(None, column)).result.name) for column in columns]


def _provisos(entries: Sequence[Entry]) -> Iterator[tuple[Line, tuple[Equation, ...]]]:
    """The abbreviations and conditions, each with the models that they belong to."""
    owners: dict[tuple[Equation, ...], list[Line]] = {}
    for entry in entries:
        found = dict.fromkeys(proviso for f in filter(None, entry.findings) for proviso in f.provisos)
        owners.setdefault(tuple(found), []).append(entry.name)
    for provisos, names in owners.items():
        if provisos:
            yield line("Throughout") if len(owners) == 1 else line("For ", listing(names)), provisos


def _numbers(entries: Sequence[Entry]) -> list[list[Line]]:
    rows = [[entry.name, *(decimal(f and f.value) for f in entry.findings)] for entry in entries]
    return rows if any(f and f.value is not None for entry in entries for f in entry.findings) else []


def comparison_blocks(entries: Sequence[Entry], point: Line, breaker: Breaker) -> Iterator[Block]:
    headings = _headings(entries)
    room = breaker.room + 3 - min(max(line_width(entry.name) for entry in entries), 12)
    count = max(1, min(len(headings), int(room // (_NARROWEST + 1.2))))

    def cell(finding: Finding | None) -> Line:
        if finding is None:
            return line(_NONE)
        return displayed(Equation((breaker.shortened(finding.result.value, room / count - 1.2),), ()))

    for start in range(0, len(headings), count):
        heads = headings[start:][:count]
        rows = [[entry.name, *map(cell, entry.findings[start:][:count])] for entry in entries]
        yield table("p" + "l" * len(heads), ["Model", *heads], rows)
    yield from breaker.owed()
    for lead, provisos in _provisos(entries):
        brief = provisos_fit(provisos, breaker)
        yield Paragraph(line(lead, ", ", listing(provisos), ".") if brief else line(lead, ","))
        yield from [] if brief else breaker.blocks(provisos)
    if numbers := _numbers(entries):
        yield Paragraph(line("The values", line(" at ", point) * bool(point), ":"))
        yield table("p" + "l" * len(headings), ["Model", *headings], numbers)


def comparison_text(entries: Sequence[Entry], point: Line) -> str:
    headings = list(map(text_of, _headings(entries)))

    def set_out(rows: list[list[str]]) -> str:
        """As a table if it fits, and otherwise one quantity after another."""
        listed = (
            "\n".join([f"{heading}:", *(f"  {row[0]}: {row[at]}" for row in rows)])
            for at, heading in enumerate(headings, 1)
        )
        return table_text([["model", *headings], *rows]) or fitted("\n".join(listed))

    formulas = [
        [text_of(entry.name), *(text_of(line(f.result.value)) if f else _NONE for f in entry.findings)]
        for entry in entries
    ]
    parts = [
        set_out(formulas),
        *(fitted(text_of(line(lead, ", ", listing(p), "."))) for lead, p in _provisos(entries)),
    ]
    if numbers := _numbers(entries):
        parts += [
            "",
            *[fitted(f"At {text_of(point)}:")] * bool(point),
            set_out([list(map(text_of, row)) for row in numbers]),
        ]
    return "\n".join(parts)
