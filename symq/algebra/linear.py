"""Exact solution of linear systems whose entries are rational functions."""

from __future__ import annotations

from collections.abc import Sequence

from sympy import Expr

from symq.algebra.field import Field, Ratio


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


def _eliminate(row: dict[int, Ratio], pivot: dict[int, Ratio], unknown: int) -> None:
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
