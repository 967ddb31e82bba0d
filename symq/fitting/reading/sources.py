"""A text file or a workbook, as numbered rows of text."""

from __future__ import annotations

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from typing import Any

from symq import files
from symq.errors import DataError
from symq.fitting.reading.cells import Kind, kind_of, names_a_time, text_of, tidy, unit_named
from symq.fitting.reading.options import Options

MAX_BYTES = 100_000_000
MAX_UNPACKED_BYTES = 300_000_000
MAX_ROWS = 2_000_000
#: The layout of a table is judged from this many rows.
HEAD = 400

Row = tuple[int, list[str]]
_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gbk", "cp949", "big5", "cp850"]
_PAGES += ["mac_roman", "cp1255", "cp1256", "cp1257", "cp874", "cp866"]
_NO_SEPARATOR = "\0"


@dataclass
class Source:
    label: str
    rows: Callable[[], Iterator[Row]]
    separator: str = ""
    sheet: str = ""
    notes: list[str] = field(default_factory=list)

    def head(self) -> list[Row]:
        """The first rows that are not empty, tidied."""
        filled = ((number, row) for number, row in self.rows() if "".join(row).strip())
        return [(number, [tidy(cell) for cell in row]) for number, row in islice(filled, HEAD)]


def sources(path: Any, options: Options, names: Sequence[str], several: bool) -> list[Source]:
    """One source for a text file, and one for each sheet of a workbook.

    `names` are the columns that will be asked for; `several` says that one column cannot be all there is.
    """
    content, label = files.read_bytes(path, MAX_BYTES), str(path)
    if content.startswith(b"PK\x03\x04"):
        return _sheets(content, label)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError(f"{label} is an old .xls workbook, or has a password. Save it as .xlsx or CSV.")
    if max(content.count(b"\n"), content.count(b"\r")) > MAX_ROWS:
        raise _too_long(label)
    text = _decoded(content, label, names).rstrip("\x1a")
    text = re.sub(r"(?m)^```\w*$", "", text) if "```" in text else text
    if hint := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
        text, separator, notes = text[hint.end() - 1 :], hint[1], list[str]()
    else:
        separator, notes = _separator(text, label, options, several)
    return [Source(label, partial(_split, text, separator, label), separator, notes=notes)]


def _too_long(label: str) -> DataError:
    return DataError(f"{label} has more than the limit of {MAX_ROWS:,} rows. Keep only the part needed.")


def _decoded(content: bytes, label: str, names: Sequence[str]) -> str:
    with suppress(UnicodeDecodeError):
        if b"\0" in content or content.startswith((b"\xff\xfe", b"\xfe\xff")) or content.decode() is not None:
            return files.decode(content, label)
    # Digits are the same in every code page, so a wrong choice can spoil names but not numbers.
    text = content.removeprefix(b"\xef\xbb\xbf").decode(_code_page(content[:20_000], names), "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _code_page(start: bytes, names: Sequence[str]) -> str:
    sample = b"\n".join(line for line in start.splitlines() if not line.isascii())
    for name in (name.strip().casefold() for name in names if not name.isascii()):
        for page in ("utf-8", *_PAGES):
            if name in sample.decode(page, "replace").casefold():
                return page
    if not re.search(rb"[\x80-\xff]{3}", sample):  # an accent here and there
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_PAGES).best()
    return best.encoding if best else "cp1252"


def _split(text: str, separator: str, label: str) -> Iterator[Row]:
    lines: Iterator[str] = (line[0] for line in re.finditer(r"[^\n]*\n|[^\n]+", text))
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    number = 1
    try:
        for row in reader:
            yield number, row
            number = reader.line_num + 1
    except csv.Error as error:
        raise DataError(
            f"{label}, row {number}: cannot be split into cells ({error}). Check its quotation marks."
        ) from None


def _cells(line: str, separator: str) -> list[str]:
    return [tidy(cell) for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]


def _has_value(line: str, separator: str) -> int:
    return sum(kind_of(cell).is_value for cell in _cells(line, separator)[:50])


def _separator(text: str, label: str, options: Options, several: bool) -> tuple[str, list[str]]:
    """The separator that sets the most values apart, with a note if it was a close call."""
    lines = [line[0][:10_000] for line in islice(re.finditer(r".*\S.*", text[:1_000_000]), HEAD)]
    body = [line for line in lines if re.search(r"\d", line) and not line.startswith("# ")]
    body = body[len(body) // 3 :][-60:]

    def score(separator: str) -> int:
        return sum(_has_value(line, separator) for line in body if len(_cells(line, separator)) > 1)

    best = max("\t;|,", key=score)
    whole = [kind_of(_cells(line, _NO_SEPARATOR)[0]) for line in body]
    alone = 2 * sum(kind.is_value for kind in whole) > len(whole)
    if not score(best):
        spaced = sum(_has_value(line, " ") > 1 for line in body if kind_of(tidy(line)) is not Kind.DATE)
        if 2 * spaced > len(body) and (several or not alone or options.decimal is None):
            return " ", []
        # A header may be all that shows the separator.
        shown = [mark for mark in "\t;," if lines and not alone and mark in lines[-1]]
        return (shown[0] if shown else _NO_SEPARATOR), []
    if best != ",":
        return best, []
    split = [line for line in body if len(_cells(line, ",")) > 1]
    joined = sum(kind_of(tidy(line)).is_value and ", " not in line.replace(", 20", "") for line in split)
    if several or joined < 0.9 * len(split):
        return ",", []
    return _comma_or_none(lines, label, options)


def _comma_or_none(lines: list[str], label: str, options: Options) -> tuple[str, list[str]]:
    """Rows such as 12,5 are one number or two."""
    first = next(i for i, line in enumerate(lines) if kind_of(tidy(line)).is_value)
    data = [tidy(line) for line in lines[first:]]
    above = [line for line in lines[:first] if kind_of(tidy(line)) is Kind.TEXT]
    header = _cells(above[-1], ",") if above else []
    if options.decimal == ",":
        return (_NO_SEPARATOR if len(header) < 2 or unit_named(header[1]) else ","), []
    if len(header) > 1 and not (unit_named(header[1]) and names_a_time(header[0])):
        return ",", []
    values = [line for line in data if kind_of(line).is_value]
    # No table of two columns leaves out its separator, or writes 05.
    if any("," not in line or re.search(r",0\d", line) for line in values):
        return _NO_SEPARATOR, []
    counting = len(values) > 2 and all(line.startswith(f"{i},") for i, line in enumerate(values, 1))
    if header and not counting:
        sure = names_a_time(header[0]) and (" " not in header[0].split("(")[0].strip())
        note = f"The rows under {above[-1].strip()!r} are read as one column: {values[0]} is one value."
        return _NO_SEPARATOR, [] if sure else [note]
    if options.decimal == ".":
        return ",", []
    raise DataError(
        f"{label}: the comma in {values[0]!r} may be a decimal comma or a separator between two columns. "
        "Give decimal='comma' for one column, or decimal='point' for two (--decimal), or add a header."
    )


def _sheets(content: bytes, label: str) -> list[Source]:
    import openpyxl

    try:
        unpacked = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(content)).infolist())
        if unpacked <= MAX_UNPACKED_BYTES:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
                book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise _damaged(label, error) from None
    if unpacked > MAX_UNPACKED_BYTES:
        raise DataError(
            f"{label} unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e6:g} MB. Save it as CSV."
        )
    return [
        Source(label, partial(_sheet_rows, sheet, label), sheet=sheet.title)
        for sheet in book.worksheets
        if sheet.sheet_state == "visible"
    ]


def _sheet_rows(sheet: Any, label: str) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs record a wrong size, which would cut the table short
    number = 0
    try:
        for number, row in enumerate(islice(sheet.iter_rows(values_only=True), MAX_ROWS + 1), 1):
            yield number, [text_of(value) for value in row]
    except Exception as error:
        raise _damaged(label, error) from None
    if number > MAX_ROWS:
        raise _too_long(label)


def _damaged(label: str, error: Exception) -> DataError:
    return DataError(f"{label} cannot be read as an .xlsx workbook ({error}). Save it as .xlsx or CSV.")
