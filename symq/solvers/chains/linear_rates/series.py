"""Probabilities from a generating function in closed form."""

from __future__ import annotations

import sympy
from sympy import Expr

from symq.algebra.field import Field
from symq.algebra.nodes import Coefficient, OverRoots, put
from symq.algebra.series import value_at
from symq.solvers.variables.inverting import coefficients
from symq.steps import Board, Prose, Result
from symq.symbols import j, n, z


def _single_series(function: Expr, board: Board) -> tuple[str, Expr] | None:
    """The coefficient of zⁿ in C·exp(az) or C·(1 − bz)ᶜ, which are known by their logarithmic derivative."""
    factors = [factor.as_base_exp() for factor in sympy.Mul.make_args(function) if factor.has(z)]
    if function.has(sympy.Integral, sympy.Sum, OverRoots) or not factors:
        return None
    slope = Field()(sympy.Add(*(e.diff(z) if b is sympy.E else e * b.diff(z) / b for b, e in factors)))
    above, below = (part.coefficients(z) for part in slope.parts())
    if not slope.is_rational_in(z) or len(above) > 1 or len(below) > 2 or not below[0]:
        return None
    first, a = _at_zero(function, board), board.tidy((above[0] / below[0]).expression())
    if len(below) == 1:
        return "exponential", first * a**n / sympy.factorial(n)
    ratio, count = -below[1] / below[0], -above[0] / below[1]
    if count.sign() == -1:
        terms = sympy.binomial(board.tidy(-count.expression()), n) * board.tidy(-ratio.expression()) ** n
        return "binomial", first * terms
    terms = sympy.RisingFactorial(board.tidy(count.expression()), n, evaluate=False) / sympy.factorial(n)
    return "binomial", first * board.tidy(ratio.expression()) ** n * (1 if not count - 1 else terms)


def _at_zero(function: Expr, board: Board) -> Expr:
    # A power of z whose exponent is the index of a sum starts at the first.
    without = function.xreplace({z**j: sympy.S.Zero})
    parts = sympy.Mul.make_args(value_at(without, {z: sympy.S.Zero}))
    return sympy.Mul(*(board.tidy(p.base) ** p.exp if p.is_Pow else board.tidy(p) for p in parts))


def _known_series(function: Expr, board: Board) -> tuple[str, Expr] | None:
    """`_single_series` of each term, and under an integral sign."""
    if function.is_Add:
        found = [known for part in function.args if (known := _known_series(part, board)) is not None]
        return (found[0][0], sympy.Add(*(v for _, v in found))) if len(found) == len(function.args) else None
    weight, inner = function.as_independent(z, as_Add=False)
    if not isinstance(inner, sympy.Integral):
        return _single_series(function, board)
    known = _single_series(inner.function, board)
    return known and (known[0], weight * sympy.Integral(known[1], *inner.limits))


def _coefficient(function: Expr, index: Expr) -> Expr:
    """Left to evaluation, and inside any integral, whose error is then that of a number."""
    if not function.has(sympy.Integral):
        return Coefficient(function, z, index)
    if function.is_Add:
        return sympy.Add(*(_coefficient(part, index) for part in function.args))
    weight, integral = function.as_independent(z, as_Add=False)
    return weight * sympy.Integral(Coefficient(integral.function, z, index), *integral.limits)


def probability(closed: Result, label: Expr, index: Expr, parts: list[Expr]) -> Result:
    """The coefficient of z^index in a generating function that is the sum of `parts`."""
    board, wanted = closed.board, Coefficient(closed.name, z, index)
    known = [found for part in parts if (found := _known_series(part, board)) is not None]
    if index == 0 and not (value := _at_zero(closed.value, board)).has(sympy.nan):
        text, wanted = Prose("Put $z = 0$."), closed.name.xreplace({z: 0})
    elif len(known) == len(parts):
        text = Prose(f"Expand by the {known[0][0]} series, and read off the coefficient.")
        value = put(sympy.Add(*(term for _, term in known)), {n: index})
    else:
        text = Prose("Expand in powers of $z$, and take the coefficient.")
        short = index.is_Integer and index < 4 and not closed.value.has(OverRoots)
        first = coefficients(closed.value, int(index) + 1) if short else None
        value = board.tidy(first[-1]) if first else _coefficient(closed.value, index)
    return board.conclude(text, label, wanted, value, uses=[closed], tidy=False)
