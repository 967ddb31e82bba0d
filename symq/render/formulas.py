"""A result with what its abbreviations mean and when it holds, as a short list of equations."""

from __future__ import annotations

from collections.abc import Iterable

import sympy
from sympy import Expr

from symq.algebra.balls import Undefined, to_float
from symq.errors import SymqError
from symq.steps import Board, Equation, Result, chain, eq


def condition_equations(
    conditions: Iterable[sympy.Basic], board: Board, also: sympy.Basic | None = None
) -> list[Equation]:
    """The conditions, and the abbreviations in them and in `also`. "ρ = λ/μ" and "ρ < 1" become one line."""
    conditions = list(conditions)
    where = board.definitions(sympy.Tuple(*conditions, *([] if also is None else [also])))
    lines = {symbol: eq(symbol, value) for symbol, value in where.items()}
    separate = []
    for condition in conditions:
        if not isinstance(condition, sympy.Rel):
            separate.append(Equation((condition,), ()))
        elif condition.lhs in where:
            lines[condition.lhs] = chain(
                condition.lhs, "==", where[condition.lhs], condition.rel_op, condition.rhs
            )
        else:
            separate.append(chain(condition.lhs, condition.rel_op, condition.rhs))
    return [*lines.values(), *separate]


def statement(result: Result, conditions: Iterable[sympy.Basic]) -> list[Equation]:
    """The result itself, then its abbreviations and conditions."""
    if not isinstance(result.value, Expr):
        return condition_equations([result.value], result.board)
    main = Equation((result.name, result.value), ("==",))
    if (decimal := _decimal(result)) is not None:
        main = chain(result.name, "==", result.value, "~", decimal)
    return [main, *condition_equations(conditions, result.board, result.value)]


def _decimal(result: Result) -> Expr | None:
    expr = result.board.expand(result.value)
    if expr.free_symbols or result.value.is_Integer or expr is sympy.oo:
        return None
    try:
        return sympy.Float(to_float(expr, {}))
    except (SymqError, Undefined):
        return None
