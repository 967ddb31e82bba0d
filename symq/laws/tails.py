"""The integrals of a density from x on that are incomplete gamma or error functions.

Naming them spares a quadrature inside a quadrature, as in the mean wait under SRPT.
"""

from __future__ import annotations

import sympy
from sympy import Expr

from symq.algebra.nodes import power as power_of
from symq.symbols import x

_LOG = sympy.Dummy("log")


def tail_integral(density: Expr, power: int, start: Expr) -> Expr | None:
    """The integral of x^power·density from `start` to infinity, or None if it has no such form."""
    parts = [_tail(term, power, start) for term in sympy.Add.make_args(density)]
    return None if any(part is None for part in parts) else sympy.Add(*parts)


def _tail(term: Expr, power: int, start: Expr) -> Expr | None:
    """For a term c·x^(degree − 1)·exp(exponent)."""
    c, degree, exponent = sympy.S.One, sympy.Integer(power + 1), sympy.S.Zero
    for factor in sympy.Mul.make_args(term):
        if not factor.has(x):
            c *= factor
        elif isinstance(factor, sympy.exp):
            exponent += factor.args[0]
        elif (monomial := _monomial(factor)) is not None:
            c, degree = c * monomial[0], degree + monomial[1]
        else:
            return None
    if exponent.has(x) and (monomial := _monomial(exponent)) is not None:
        return _incomplete_gamma(c, degree, -monomial[0], monomial[1], start)
    quadratic = exponent.xreplace({sympy.log(x): _LOG})
    if quadratic.has(x) or not quadratic.is_polynomial(_LOG) or sympy.degree(quadratic, _LOG) != 2:
        return None
    # In log x this is a bell curve. Complete the square.
    curve = quadratic + degree * _LOG
    width = -curve.diff(_LOG, 2) / 2
    peak = sympy.expand(curve.diff(_LOG).xreplace({_LOG: 0}) / (2 * width))
    if width.is_number and not width.is_positive:
        return None
    beyond = 2 if start == 0 else sympy.erfc(sympy.sqrt(width) * (sympy.log(start) - peak))
    return (
        c * sympy.exp(sympy.expand(curve.xreplace({_LOG: peak}))) * sympy.sqrt(sympy.pi / width) * beyond / 2
    )


def _incomplete_gamma(c: Expr, degree: Expr, rate: Expr, shape: Expr, start: Expr) -> Expr | None:
    if any(part.is_number and not part.is_positive for part in (degree, rate, shape)):
        return None
    order = degree / shape
    beyond = sympy.gamma(order) if start == 0 else sympy.uppergamma(order, rate * power_of(start, shape))
    return c * beyond / (shape * power_of(rate, order))


def _monomial(expr: Expr) -> tuple[Expr, Expr] | None:
    """The c and p of c·x^p."""
    c, rest = expr.as_independent(x, as_Add=False)
    if rest == x:
        return c, sympy.S.One
    inner = _monomial(rest.base) if rest.is_Pow and not rest.exp.has(x) else None
    return inner and (c * power_of(inner[0], rest.exp), inner[1] * rest.exp)
