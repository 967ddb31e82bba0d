"""Tells titles, column names and units from the data below them."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass, field

from symq.errors import DataError
from symq.fitting.reading.cells import IDENTIFIER, Kind, kind_of, names_a_time, unit_in, unit_named, words
from symq.fitting.reading.sources import Row

_LONGEST_PREAMBLE = 40
_SPOILT_NUMBER = re.compile(
    r"(?i)([~<>≈=(+-]|about|approx\.?|circa|ca\.?)?\s*[.,]?\d|#\w+.*[!?]$|-?inf(inity)?$"
)


@dataclass
class Heading:
    """A column: its place from 0, its names (the main one first), and what its first cells hold."""

    index: int
    names: list[str]
    unit: str | None
    cells: list[str]
    kind: Kind

    @property
    def name(self) -> str:
        return self.names[0] if self.names else ""

    @property
    def counts_rows(self) -> bool:
        """Whether it only numbers or identifies the rows."""
        if not self.names and self.index:
            return False
        whole = [int(cell) for cell in self.cells if cell.isdecimal() and len(cell) < 19]
        steps = len(whole) > 2 and whole == list(range(whole[0], whole[0] + len(whole)))
        named = bool(IDENTIFIER.search(words(self.name))) and not names_a_time(self.name)
        return (named and steps) or "id" in words(self.name).split()

    def __str__(self) -> str:
        return repr(self.name) if self.name else str(self.index + 1)


@dataclass
class Layout:
    headings: list[Heading]
    #: The number of the last row that is not data.
    above: int
    has_header: bool
    notes: list[str] = field(default_factory=list)


def find_layout(head: list[Row], label: str) -> Layout | None:
    """The layout of a table that starts with these rows, or None if they hold no values."""
    width = max((len(row) for _, row in head), default=0)
    rows = [row + [""] * (width - len(row)) for _, row in head]
    kinds = [[kind_of(cell) for cell in row] for row in rows]
    valued = [i for i, row in enumerate(rows) if any(k.is_value for k in kinds[i]) and row[0][:2] != "# "]
    if not valued:
        return None
    later = valued[len(valued) // 2 :]
    columns = [c for c in range(width) if _main_kind([kinds[i][c] for i in later]).is_value]
    columns = columns or [c for c in range(width) if kinds[valued[0]][c].is_value]
    start, notes = _first_data(head, rows, kinds, valued, columns), []
    texts = [i for i in range(start) if any(kinds[i][c] is Kind.TEXT for c in columns)]
    if not texts and start < valued[-1] and _names_among_numbers(rows[start], kinds[start], columns):
        texts = [start]
        notes.append(f"Row {head[start][0]} is taken as the names of the columns.")
    above = head[texts[-1]][0] if texts else 0
    body = range(texts[-1] + 1 if texts else start, len(rows))
    if not texts and start:
        above = max((head[i][0] for i in range(start) if Kind.TEXT in kinds[i]), default=0)
    header, units = _header_and_units([rows[i] for i in texts], columns)
    if len(texts) > 0 and not units and texts[-1] != start:
        previous = rows[texts[-2]] if len(texts) > 1 and head[texts[-2]][0] == above - 1 else None
        notes += _doubts(header, previous, columns, f"{label}, row {above}")
    if header and not all(header[c] or c == columns[0] for c in columns) and sum(map(bool, header)) == 1:
        header = header if len(columns) == 1 or header[columns[0]] == "" else []  # only a title
    headings = []
    for c in range(width):
        names = [row[c] for row in (header, units) if row and row[c]]
        cells = [rows[i][c] for i in body]
        unit = next(filter(None, map(unit_in, reversed(names))), None)
        headings.append(Heading(c, names, unit, cells, _main_kind([kinds[i][c] for i in body])))
    return Layout(headings, above, bool(header), notes)


def _main_kind(kinds: list[Kind]) -> Kind:
    counts = Counter(kind for kind in kinds if kind is not Kind.MISSING)
    text = counts.pop(Kind.TEXT, 0)
    # A column with some values in it is a column of values with faults, not one to pass over in silence.
    if counts and 3 * counts.total() >= text:
        return counts.most_common(1)[0][0]
    return Kind.TEXT if text else Kind.MISSING


def _first_data(
    head: list[Row], rows: list[list[str]], kinds: list[list[Kind]], valued: list[int], columns: list[int]
) -> int:
    """The first row with a value, unless it belongs to details such as 'Samples: 110' above a header."""
    for i in range(valued[0], min(valued[-1], _LONGEST_PREAMBLE)):
        if i in valued:
            complete = all(kinds[i][c] is not Kind.TEXT for c in columns) and kinds[i][0] is not Kind.TEXT
            if complete and (len(columns) == 1 or sum(k.is_value for k in kinds[i]) > 1):
                break
        elif all(kinds[i][c] is Kind.TEXT for c in columns) and any(
            names_a_time(rows[i][c]) for c in columns
        ):
            details = [j for j in valued if j < i]
            apart = head[i][0] > head[i - 1][0] + 1
            unlike = all(
                rows[j][0].endswith(":") or not all(kinds[j][c].is_value for c in columns) for j in details
            )
            if (apart or unlike) and rows[i] not in rows[:i]:
                return next(j for j in valued if j > i)
            break
    return valued[0]


def _names_among_numbers(row: list[str], kinds: list[Kind], columns: list[int]) -> bool:
    """A header such as 'id, 2023, 2024', or the ',0,1' that a data frame without names is saved with."""
    if row == ["", *map(str, range(len(row) - 1))] and 0 in columns:
        return True
    texts = [row[c] for c in columns if kinds[c] is Kind.TEXT]
    return bool(texts) and all(names_a_time(text) or IDENTIFIER.search(words(text)) for text in texts)


def _header_and_units(texts: list[list[str]], columns: list[int]) -> tuple[list[str], list[str]]:
    if len(texts) > 1 and all(texts[-2][c] or not texts[-1][c] for c in columns):
        last = [texts[-1][c] for c in columns]
        bare = [
            cell for cell in last if unit_named(cell) or re.fullmatch(r"[\[(].*[\])]|[hHmsS:.]{4,}", cell)
        ]
        if bare and not any(names_a_time(cell) for cell in last if cell not in bare):
            return texts[-2], texts[-1]
    return (texts[-1] if texts else []), []


def _doubts(header: list[str], previous: list[str] | None, columns: list[int], place: str) -> list[str]:
    """A first value with a slip in it looks like a name, and would vanish without a word."""
    if any(names_a_time(header[c]) and not _SPOILT_NUMBER.match(header[c]) for c in columns):
        return []
    for c in columns:
        name, before = header[c], previous[c] if previous else ""
        under_a_name = names_a_time(before) and (" " not in before or unit_in(before))
        if name.startswith("# "):
            continue
        if under_a_name or (_SPOILT_NUMBER.match(name) and (len(name.split()) < 3 or names_a_time(before))):
            raise DataError(
                f"{place}: {name!r} is not a number. Correct it. (If it is the column's name, "
                "add the word 'time' to it.)"
            )
        if name and (before or re.search(r"\b\d", name)):
            return [f"{place}: {name!r} is taken as the name of the column, and not as a value."]
    return []
