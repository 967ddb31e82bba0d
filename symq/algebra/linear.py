"""Exact solution of linear systems whose entries are rational functions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from sympy import Expr

from symq.algebra.field import Field, Ratio, too_large


def solve_ratios(matrix: Sequence[Sequence[Ratio]], column: Sequence[Ratio]) -> list[Ratio]:
    """Solve matrix · x = column. Raises ZeroDivisionError unless there is exactly one solution.

    There may be more equations than unknowns. Rows are kept sparse, and the smallest pivot is taken.
    """
    size = len(matrix[0])
    rows = [
        {at: v for at, v in enumerate([*row, last]) if v} for row, last in zip(matrix, column, strict=True)
    ]
    pivots = []
    for unknown in range(size):
        holding = [row for row in rows if unknown in row]
        if not holding:
            raise ZeroDivisionError("the equations leave an unknown free")
        pivot = min(holding, key=lambda row: (len(row), len(row[unknown])))
        rows = [row for row in rows if row is not pivot]
        for row in holding:
            if row is not pivot:
                _eliminate(row, pivot, unknown)
        pivots.append(pivot)
    if any(rows):
        raise ZeroDivisionError("the equations contradict each other")
    values = {size: column[0].field(-1)}
    for unknown, row in reversed(list(enumerate(pivots))):
        rest = sum((entry * values[at] for at, entry in row.items() if at != unknown), column[0].field(0))
        values[unknown] = -rest / row[unknown]
    return [values[unknown] for unknown in range(size)]


def _eliminate(row: dict[Any, Ratio], pivot: dict[Any, Ratio], unknown: Any) -> None:
    scale = row[unknown] / pivot[unknown]
    for at, entry in pivot.items():
        value = row.pop(at, 0) - scale * entry
        if value:
            row[at] = value


def solve(matrix: Sequence[Sequence[Expr]], column: Sequence[Expr]) -> list[Expr]:
    """`solve_ratios` for SymPy expressions."""
    field = Field()
    solution = solve_ratios([[field(entry) for entry in row] for row in matrix], [field(v) for v in column])
    return [value.expression() for value in solution]


class System:
    """Equations Σ coefficient·unknown = 0, taken one at a time, that may fix only some of their unknowns.

    The unknown `given` is never solved for: it is the constant 1, or what the others are multiples of.
    """

    def __init__(self, given: Any = 1, most_terms: int = 3000) -> None:
        self.given, self.most_terms = given, most_terms
        self._rows: dict[Any, dict[Any, Ratio]] = {}

    def add(self, equation: Mapping[Any, Ratio]) -> None:
        """Raises ZeroDivisionError if the equation contradicts the others."""
        row = {unknown: value for unknown, value in equation.items() if value}
        for unknown in [unknown for unknown in row if unknown in self._rows]:
            self._reduce(row, self._rows[unknown], unknown)
        if not row:
            return
        free = [unknown for unknown in row if unknown != self.given]
        if not free:
            raise ZeroDivisionError("the equations contradict each other")
        pivot = min(free, key=lambda unknown: len(row[unknown]))
        for other in self._rows.values():
            if pivot in other:
                self._reduce(other, row, pivot)
        self._rows[pivot] = row

    def _reduce(self, row: dict[Any, Ratio], pivot: dict[Any, Ratio], unknown: Any) -> None:
        _eliminate(row, pivot, unknown)
        if any(len(value) > self.most_terms for value in row.values()):
            raise too_large()

    def fixed(self) -> dict[Any, Ratio]:
        """The unknowns that the equations determine, as multiples of `given`."""
        return {
            unknown: -row.get(self.given, row[unknown].field(0)) / row[unknown]
            for unknown, row in self._rows.items()
            if row.keys() <= {unknown, self.given}
        }
