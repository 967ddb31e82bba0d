"""Linear equations that arrive one at a time, over fractions or over rational functions."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from typing import Any

from symq.algebra.field import Ratio, too_large

#: Σ coefficient·unknown. As an equation, it equals 0.
Row = dict[Any, Any]

#: The "unknown" that multiplies the constant term of a row.
ONE: Hashable = 1
#: The most terms in any one coefficient of a symbolic solve.
MAX_TERMS = 2500


def add(row: Row, other: Row, scale: Any) -> None:
    """Add `scale` times the other row."""
    for key, entry in other.items():
        value = row.pop(key) + entry * scale if key in row else entry * scale
        if isinstance(value, Ratio) and len(value) > MAX_TERMS:
            raise too_large()
        if value:
            row[key] = value


def combined(rows: Iterable[tuple[Row, Any]]) -> Row:
    total: Row = {}
    for row, scale in rows:
        add(total, row, scale)
    return total


class Elimination:
    """`free` lists the unknowns left, the one best kept first. `solved` gives the others in those."""

    def __init__(self, unknowns: Iterable[Hashable]) -> None:
        self.free = {key: rank for rank, key in enumerate(unknowns)}
        self.solved: dict[Any, Row] = {}

    def reduced(self, row: Row) -> Row:
        """The row with what is solved written out."""
        total = {key: entry for key, entry in row.items() if key not in self.solved and entry}
        for key, entry in row.items():
            if key in self.solved:
                add(total, self.solved[key], entry)
        return total

    def impose(self, row: Row, usable: Callable[[Any], bool] = bool) -> bool:
        """Solve for one more unknown, whose coefficient is `usable`. False if there is none."""
        row = self.reduced(row)
        candidates = sorted(self.free.keys() & row.keys(), key=self.free.__getitem__, reverse=True)
        pivot = next((key for key in candidates if usable(row[key])), None)
        if pivot is None:
            return False
        lead = row.pop(pivot)
        value = combined([(row, -1 / lead)])
        for earlier in self.solved.values():
            if pivot in earlier:
                add(earlier, value, earlier.pop(pivot))
        self.solved[pivot] = value
        del self.free[pivot]
        return True
