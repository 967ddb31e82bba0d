"""Evaluating an answer at keyword values."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import sympy
from sympy import Expr, Symbol
from sympy.core.function import AppliedUndef

from symq.algebra.constraints import Domain, in_order, parameters_of
from symq.algebra.printing import plain
from symq.api.problem import Answer
from symq.errors import ModelError
from symq.laws import Law
from symq.numeric.evaluator import Condition, Evaluator
from symq.parsing.values import match, read_value, unknown_parameter
from symq.render.formulas import condition_equations
from symq.symbols import keyword


class Caller:
    """Keeps one evaluator for each set of keywords that an answer is called with."""

    def __init__(self, answer: Answer) -> None:
        self.answer = answer
        self._evaluators: dict[tuple[str, ...], Callable[..., Any]] = {}

    def __call__(self, values: Mapping[str, Any]) -> Any:
        given = (
            {name: read_value(value, name) for name, value in values.items()} if self._plain(values) else None
        )
        if given is not None and not self._changes_the_model(given):
            return self.function(tuple(given))(*given.values())
        # A law, a formula or a zero rate changes the model itself, which is then derived afresh.
        swept = {name: value for name, value in values.items() if _is_array(value)}
        if len(swept) == len(values):
            return self.function(tuple(values))(*values.values())
        narrowed = self.answer.narrowed({name: value for name, value in values.items() if name not in swept})
        return Caller(narrowed).function(tuple(swept))(*swept.values())

    def _plain(self, values: Mapping[str, Any]) -> bool:
        return all(name == "rho" or match(name, self.answer.parameters) is not None for name in values)

    def _changes_the_model(self, values: Mapping[str, Any]) -> bool:
        if any(isinstance(v, Law) or (isinstance(v, Expr) and not v.is_number) for v in values.values()):
            return True
        scalars = {
            match(k, self.answer.parameters): v for k, v in values.items() if isinstance(v, numbers.Real)
        }
        return any(rate.xreplace(scalars) == 0 for rate in self._removable_rates)

    @cached_property
    def _removable_rates(self) -> list[Expr]:
        return [c.value for c in self.answer.constraints if c.domain is Domain.RATE]

    def function(self, names: tuple[str, ...]) -> Callable[..., Any]:
        """A function that takes the values of these keywords, in order."""
        if names not in self._evaluators:
            self._evaluators[names] = self._evaluator(names)
        return self._evaluators[names]

    def _evaluator(self, names: Sequence[str]) -> Callable[..., Any]:
        answer = self.answer
        symbols = [match(name, answer.parameters) for name in names]
        if "rho" in names and symbols[names.index("rho")] is None:
            pivot, solved = answer.solved_for_load(symbols)
            return Caller(answer.narrowed({keyword(pivot): solved})).function(tuple(names))
        for name, symbol in zip(names, symbols, strict=True):
            if symbol is None:
                raise unknown_parameter(name, map(keyword, answer.parameters))
            if symbols.count(symbol) > 1:
                raise ModelError(f"{keyword(symbol)} is given twice, once as {name}. Keep one of them.")
        return self.evaluator([symbol for symbol in symbols if symbol is not None])

    def evaluator(self, symbols: Sequence[Symbol]) -> Evaluator:
        expr, board = self.answer.result.expr, self.answer.result.board
        if general := sorted(expr.atoms(AppliedUndef, sympy.Indexed), key=str):
            raise ModelError(
                f"This formula depends on {plain(general[0])}, which is left general. Give the law or the sequence "
                "itself, as in service=Erlang(k=2, mean=1), batch=Geometric(mean=3) or lam='1/(n + 1)'."
            )
        if missing := in_order(parameters_of(expr) - set(symbols)):
            names = ", ".join(map(keyword, missing))
            raise ModelError(
                f"The formula needs a value for {names}. Give it by keyword, as in {keyword(missing[0])}=2."
            )
        conditions = [
            Condition(board.in_parameters(c), ", ".join(map(str, condition_equations([c], board))))
            for c in self.answer.conditions
        ]
        return Evaluator(expr, symbols, self.answer.constraints, conditions)


def _is_array(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0
