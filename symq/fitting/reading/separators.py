"""Which mark parts the columns of a text file."""

from __future__ import annotations

import csv
import re
from itertools import islice

from symq.errors import DataError
from symq.fitting.reading.cells import WRITTEN, Kind, kind_of, names_a_time, tidy, unit_named
from symq.fitting.reading.options import Options

#: Text never holds this character, so a file that is split at it has one column.
NO_SEPARATOR = "\0"


def _cells(line: str, separator: str) -> list[str]:
    return [tidy(cell) for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [""])]


def values_in(line: str, separator: str) -> int:
    return sum(kind_of(cell).is_value for cell in _cells(line, separator)[:50])


def _is_one_value(line: str) -> bool:
    cell = _cells(line, NO_SEPARATOR)[0]
    if kind_of(cell) is Kind.NUMBER:
        return any(pattern.fullmatch(re.sub(r"\s*[^\W\d]+$", "", cell)) for pattern in WRITTEN.values())
    return kind_of(cell) in (Kind.CLOCK, Kind.DATE)


def find_separator(text: str, label: str, options: Options, several: bool) -> tuple[str, list[str]]:
    """The separator that sets values apart, with a note if it was a close call."""
    lines = [line[:10_000] for line in islice(filter(str.strip, text[:1_000_000].split("\n")), 400)]
    body = [line for line in lines if re.search(r"\d", line) and not line.startswith("# ")]
    body = body[len(body) // 3 :][-60:]
    # A line with an empty one under it is a title, and says nothing about the columns.
    titles = re.findall(r"(?m)^(.+)\n[ \t,;]*\n", text[:2000])
    if not body:
        return ",", []
    parted = {mark: [line for line in body if len(_cells(line, mark)) > 1] for mark in "\t;|,"}
    scores = {mark: sum(values_in(line, mark) for line in own) for mark, own in parted.items()}
    # Commas also occur inside numbers, so a rarer mark that is in every row has the better claim.
    for mark in "\t;|":
        padding = any(f",{mark}" in line for line in body)
        if scores[mark] and len(parted[mark]) >= 0.9 * len(body) and not padding:
            if scores[","] and _has_comma_header([x for x in lines if x not in titles], body[-1], mark):
                raise DataError(
                    f"{label}: the separator may be a comma, as in the header, or {mark!r}, as in "
                    f"{body[-1][:40]!r}. Say which in a first line such as sep=,"
                )
            return mark, []
    best = max(scores, key=lambda mark: scores[mark])
    if not scores[best]:
        return _spaces_or_none(lines, body), []
    if best != "," or several or sum(map(_is_one_value, parted[","])) < 0.9 * len(parted[","]):
        return best, []
    # With a decimal comma declared, a title that holds a comma does not make two columns.
    ignored = [title for title in titles if options.decimal == "," and not _is_one_value(title)]
    return _comma_or_none([line for line in lines if line not in ignored], label, options)


def _has_comma_header(lines: list[str], row: str, rival: str) -> bool:
    texts = [line for line in lines[:10] if not (values_in(line, ",") or values_in(line, rival))]
    return bool(texts) and rival not in texts[-1] and len(_cells(texts[-1], ",")) == len(_cells(row, ",")) > 1


def _spaces_or_none(lines: list[str], body: list[str]) -> str:
    spaced = [line for line in body if kind_of(tidy(line)) is not Kind.DATE and values_in(line, " ") > 1]
    whole = [line for line in body if _is_one_value(line)]
    # 1 234 is one number if it stands under one name or among numbers such as 987; else it is two.
    if len(whole) == len(body):
        named = kind_of(tidy(lines[0])) is Kind.TEXT and len(re.sub(r"[(\[].*", "", lines[0]).split()) == 1
        return " " if len(spaced) == len(body) and not named else NO_SEPARATOR
    if 2 * len(spaced) > len(body):
        return " "
    return next((mark for mark in "\t;," if mark in lines[-1] and not whole), NO_SEPARATOR)


def _comma_or_none(lines: list[str], label: str, options: Options) -> tuple[str, list[str]]:
    """Rows such as 12,5 are one number or two."""
    first = next(i for i, line in enumerate(lines) if _is_one_value(line))
    values = [tidy(line) for line in lines[first:] if _is_one_value(line)]
    above = [line for line in lines[:first] if kind_of(tidy(line)) is Kind.TEXT]
    header = _cells(above[-1], ",") if above else []
    if len(header) > 1 and not (unit_named(header[1]) and names_a_time(header[0])):
        return ",", []
    if options.decimal == "," or not any(re.search(r"\d,\d", line) for line in values):
        return NO_SEPARATOR, []
    example = next(line for line in values if "," in line)
    note = f"The file is read as one column, in which {example} is one value."
    # A table of two columns hardly ever leaves out its separator, or writes 05.
    if any("," not in line or re.search(r",0\d", line) for line in values):
        return NO_SEPARATOR, [] if header else [note]
    counting = len(values) > 2 and all(line.startswith(f"{i},") for i, line in enumerate(values, 1))
    if header and not counting:
        # Several words may be a title, over two columns without names.
        return NO_SEPARATOR, [note] if " " in header[0].split("(")[0].strip() else []
    if options.decimal == ".":
        return ",", []
    raise DataError(
        f"{label}: the comma in {example!r} may be a decimal comma or a separator between two columns. "
        "Give decimal='comma' for one column, or decimal='point' for two (--decimal), or add a header."
    )
