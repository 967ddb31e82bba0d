"""Kendall notation as people type it, to a record of its slots."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass

import sympy
from sympy import Expr

from symq.errors import ParseError
from symq.models import Discipline
from symq.symbols import parameter

_LONGEST = 200
_UNLIMITED = {"", "inf", "infty", "infinity", "infinite", "oo", "∞", "-", "."}
_INDEX = r"(?:\d{1,9}|[^\W\d_])"
_LAW = re.compile(
    rf"(?:(?P<plain>GI|M|D|G|PH)|(?P<indexed>Erlang|Erl|Er|E|H)_?(?P<index>{_INDEX}))(?:\^(?P<batch>{_INDEX}))?",
    re.IGNORECASE,
)
_SIZE = re.compile(r"\d{1,9}|[^\W\d_]\d?")
_LAWS_EXPECTED = "M, D, E_k, H_2, PH, G or GI"


@dataclass(frozen=True)
class Slot:
    """An arrival or service slot: its letter (M, D, E, H, PH or G), its index and its batch size."""

    letter: str
    index: Expr | None = None
    batch: Expr | None = None

    def __str__(self) -> str:
        index = "" if self.index is None else f"_{self.index}"
        return f"{self.letter}{index}" + ("" if self.batch is None else f"^{self.batch}")


@dataclass(frozen=True)
class Kendall:
    arrival: Slot
    service: Slot
    servers: Expr
    capacity: Expr
    population: Expr
    discipline: Discipline | None
    patience: Slot | None

    def __str__(self) -> str:
        sizes = [self.servers, self.capacity, self.population]
        while len(sizes) > 1 and sizes[-1] == sympy.oo and self.discipline is None:
            sizes.pop()
        slots = [self.arrival, self.service, *("∞" if size == sympy.oo else size for size in sizes)]
        text = "/".join(map(str, slots)) + (f"/{self.discipline.value}" if self.discipline else "")
        return text + (f"+{self.patience}" if self.patience else "")


def read_kendall(text: str) -> Kendall:
    if not isinstance(text, str) or len(text) > _LONGEST:
        raise ParseError("expected Kendall notation, a short text such as 'M/M/1'")
    body, plus, after = text.partition("+")
    body = _with_discipline_slot(body)
    slots = [(_cleaned(found[1]), found.start(1) + 1) for found in re.finditer(r"(?:^|[/|:])([^/|:]*)", body)]
    if len(slots) < 3:
        raise ParseError("expected at least arrivals/service/servers, as in M/M/1", 1, len(body) + 1)
    arrival, service = _law(*slots[0], "arrivals"), _law(*slots[1], "service")
    if service.batch is not None:
        problem = (
            "bulk service has no Kendall form here. Write it as rules, such as 'n -> max(n - b, 0) : mu'"
        )
        raise ParseError(problem, 1, slots[1][1])
    # Some books put the discipline straight after the servers, so it is known by its name, not its place.
    named = [(word, column) for word, column in slots[3:] if Discipline.find(word) or word.upper() == "GD"]
    sizes = [slot for slot in slots[2:] if slot not in named[:1]]
    while len(sizes) > 3 and not sizes[-1][0]:
        sizes.pop()
    if len(sizes) > 3:
        known = ", ".join(member.value for member in Discipline)
        raise ParseError(
            f"expected a discipline ({known}) to end with, found {sizes[3][0]!r}", 1, sizes[3][1]
        )
    servers, capacity, population = (_size(*slot) for slot in [*sizes, ("", 0), ("", 0)][:3])
    discipline = Discipline.find(named[0][0]) if named else None
    patience = _law(_cleaned(after), len(body) + 2, "patience") if plus else None
    if patience and (patience.batch or patience.letter != "M"):
        raise ParseError(f"expected M, exponential patience, after '+', found {after!r}", 1, len(body) + 2)
    return Kendall(arrival, service, servers, capacity, population, discipline, patience)


def _with_discipline_slot(body: str) -> str:
    """Read M/G/1-PS and M/G/1 PS as M/G/1/PS."""
    found = re.fullmatch(r"(.*[/|]\s*[^\s/|-]+)[\s-]([^/|]+)", body)
    named = (
        found
        and Discipline.find(_cleaned(found[2]))
        and not Discipline.find(_cleaned(re.split("[/|]", body)[-1]))
    )
    return f"{found[1]}/{found[2]}" if found and named else body


def _cleaned(slot: str) -> str:
    """Drop LaTeX and brackets, and spell raised and lowered characters with ^ and _."""
    slot = re.sub(r"\\(?:mathrm|text|mathit|rm)\b", "", slot)
    raised = "".join("^" + c if unicodedata.decomposition(c).startswith("<super>") else c for c in slot)
    slot = re.sub(r"(?<=\w)\s*\[", "^[", unicodedata.normalize("NFKC", raised))
    slot = re.sub(r"[\s{}()\[\]$\\]", "", slot)
    return re.sub(r"(?<=\^\d)\^", "", slot)


def _law(word: str, column: int, role: str) -> Slot:
    found = _LAW.fullmatch("M^X" if word.upper() == "MX" else word)
    if found is None or word.lower() in ("er", "erl"):
        if word.lower() in ("e", "h", "er", "erl", "erlang"):
            raise ParseError(f"{word} needs its number of phases, as in {word}_2 or {word}_k", 1, column)
        raise ParseError(f"expected {_LAWS_EXPECTED} for the {role}, found {word!r}", 1, column)
    letter = found["plain"].upper().replace("GI", "G") if found["plain"] else found["indexed"][0].upper()
    batch = found["batch"] and ("X" if found["batch"] == "x" else found["batch"])
    index, size = (_size(part, column) if part else None for part in (found["index"], batch))
    if 0 in (index, size):
        raise ParseError(f"expected a number from 1 up in {word!r}", 1, column)
    return Slot(letter, index, size)


def _size(word: str, column: int) -> Expr:
    if word.lower() in _UNLIMITED:
        return sympy.oo
    if not _SIZE.fullmatch(word.replace("_", "")):
        raise ParseError(
            f"expected a whole number, one letter, inf or a discipline, found {word!r}", 1, column
        )
    return sympy.Integer(int(word)) if word.isdecimal() else parameter(word)
