"""Expressions for what the roots in the unit disc decide when they have no short radicals."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import sympy
from flint import ctx, fmpq
from sympy import Expr
from sympy.core.expr import AtomicExpr

from symq.algebra.balls import Scope, digits
from symq.algebra.balls.functions import divide
from symq.algebra.balls.roots import midpoint
from symq.algebra.balls.scope import Value, ball, blurred, handles, size
from symq.errors import ModelError
from symq.models import Rules
from symq.solvers.chains.kernel.drift import as_sympy
from symq.solvers.chains.kernel.layout import Layout
from symq.solvers.chains.kernel.numbers import Numbers
from symq.solvers.chains.kernel.outline import Outline


class Held(AtomicExpr):
    """A chain's rules, as one leaf of an expression."""

    is_commutative = True
    is_number = False

    def __new__(cls, rules: Rules) -> Any:
        self = AtomicExpr.__new__(cls)
        self.rules, self.parameters = rules, rules.parameters
        self.digest = hashlib.sha256(repr((rules.rules, rules.phases)).encode()).hexdigest()
        return self

    def __getnewargs__(self) -> tuple[Rules]:
        return (self.rules,)

    def _hashable_content(self) -> tuple[str]:
        return (self.digest,)

    def _sympystr(self, printer: Any) -> str:
        return f"chain_{self.digest[:6]}"


class Solved(Expr):
    """Solved(chain, phase, first, second, *values): a quantity of the chain at these values of its parameters.

    `phase` is a position among the phases, or −1 for them all. Each evaluation finds the roots afresh.
    """

    is_commutative = True
    is_number = False

    def __new__(cls, *args: Any) -> Any:
        return Expr.__new__(cls, *(sympy.sympify(arg, strict=True) for arg in args))

    def _eval_evalf(self, prec: int) -> Expr | None:
        return None if self.free_symbols else digits(self, {}, int(prec * 0.302) + 2)

    def doit(self, **hints: Any) -> Expr:
        return self

    @property
    def phases(self) -> tuple[Any, ...]:
        every, at = self.args[0].rules.phases, int(self.args[1])
        return every if at < 0 else (every[at],)

    @property
    def numerator(self) -> str:
        from symq.solvers.chains.balance import marked

        return marked("N", self.phases[0]) if self.args[1] >= 0 else "N"


class Generating(Solved):
    """The generating function at `first`."""

    def notation(self, printer: Any) -> str:
        at = printer(self.args[2])
        return printer.brackets(printer.snippet(self.numerator + "(#)/D(#)", at, at))


class Term(Solved):
    """The Taylor coefficient of order `second` of the generating function, at the point `first`: 0 or 1."""

    def notation(self, printer: Any) -> str:
        point, order = self.args[2:4]
        quotient = self.numerator + "(z)/D(z)"
        if order == 0:
            return printer.snippet(rf"[{quotient}\text{{ at }}z = #]", printer(point))
        base = "(z - 1)" if point else "z"
        return printer.snippet(rf"[{base}{'^{#}' if order > 1 else ''}]\,{quotient}", printer(order))


@lru_cache(maxsize=32)
def _numbers(held: Held, values: tuple[Expr, ...], bits: int) -> Numbers:
    try:
        return Numbers(Layout(Outline(held.rules.subs(dict(zip(held.parameters, values, strict=True))))))
    except ModelError as error:
        raise ZeroDivisionError(str(error)) from None


def numbers_of(held: Held, values: Sequence[Expr] = ()) -> Numbers:
    """The solved chain. It is kept for all precisions unless it rounds something."""
    found = _numbers(held, tuple(values), 0)
    return _numbers(held, tuple(values), ctx.prec) if found.rounded else found


@handles(Solved)
def _solved(node: Any, scope: Scope) -> Value:
    held, _, first, second, *parameters = node.args
    values = [scope(parameter) for parameter in parameters]
    numbers = numbers_of(held, [as_sympy(midpoint(value)) for value in values])
    if isinstance(node, Term):
        state = (int(second), node.phases[0])
        known = first == 0 and len(node.phases) == 1 and state in numbers.layout.states
        value = numbers.value_of(state) if known else numbers.taylor(node.phases, int(first), int(second))
    else:
        at = scope(first)
        value = divide(*(_horner(terms, at) for terms in numbers.closed(ctx.prec, *node.phases)))
    if all(isinstance(value, fmpq) for value in values):
        return value
    return blurred(ball(value), size(value) / 2 ** (ctx.prec // 2))


def _horner(terms: list[Value], at: Value) -> Value:
    total: Value = fmpq(0)
    for term in reversed(terms):
        total = total * at + term if isinstance(at, fmpq) else at * ball(total) + ball(term)
    return total
