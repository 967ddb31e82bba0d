"""A formula as a function of numbers or arrays, with its parameters checked."""

from __future__ import annotations

import numbers
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import sympy
from sympy import Expr, Symbol

from symq.algebra.balls import decide, digits, to_float
from symq.algebra.constraints import Constraint, parameters_of, readable
from symq.algebra.exact import exact
from symq.algebra.printing import plain
from symq.errors import UnstableError
from symq.symbols import keyword


@dataclass(frozen=True)
class Condition:
    """An inequality in the parameters, and how to say it in an error."""

    expr: sympy.Basic
    text: str


class Evaluator:
    """Evaluates `expr` for values of exactly these `symbols`.

    A constraint or a condition is enforced when all its symbols are among them.
    """

    def __init__(
        self,
        expr: Expr,
        symbols: Sequence[Symbol],
        constraints: Sequence[Constraint],
        conditions: Sequence[Condition],
    ) -> None:
        self.expr, self.symbols = expr, tuple(symbols)
        self.constraints = [c for c in constraints if parameters_of(c.value) <= set(symbols)]
        self.conditions = [c for c in conditions if parameters_of(c.expr) <= set(symbols)]
        whole = {p for c in constraints if c.domain.integer for p in parameters_of(c.value)}
        self.movable = set(symbols) - whole

    def __call__(self, *values: Any) -> Any:
        if all(isinstance(value, numbers.Number | sympy.Basic) for value in values):
            return self._at(values)
        import numpy as np

        arrays = np.broadcast_arrays(*(np.asarray(value) for value in values))
        result, unstable = np.empty(arrays[0].shape), 0
        for place in np.ndindex(result.shape):
            try:
                result[place] = self._at([array[place] for array in arrays])
            except UnstableError:
                result[place], unstable = np.nan, unstable + 1
        if unstable:
            needed = " and ".join(condition.text for condition in self.conditions)
            message = f"{unstable} of {result.size} points have no steady state, which needs {needed}. They are NaN."
            warnings.warn(message, RuntimeWarning, stacklevel=4)
        return result

    def _at(self, values: Sequence[Any]) -> Any:
        point = self._checked(values)
        return (
            to_float(self.expr, point, self.movable)
            if isinstance(self.expr, Expr)
            else decide(self.expr, point)
        )

    def digits(self, count: int) -> Expr:
        return digits(self.expr, self._checked(()), count)

    def _checked(self, values: Sequence[Any]) -> Mapping[Symbol, Expr]:
        point = {
            symbol: exact(value, keyword(symbol)) for symbol, value in zip(self.symbols, values, strict=True)
        }
        for constraint in self.constraints:
            value = constraint.value.xreplace(point)
            if not (constraint.domain.holds(value) or (constraint.domain.name == "LOAD" and value == 0)):
                raise constraint.error(readable(value))
        for condition in self.conditions:
            if decide(condition.expr, point) is False:
                found = ", ".join(f"{plain(symbol)} = {readable(value)}" for symbol, value in point.items())
                raise UnstableError(f"There is no steady state at {found}. It needs {condition.text}.")
        return point
