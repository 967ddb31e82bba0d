"""Limits on what users' text may ask for, so that `9^9^9^9` is refused rather than attempted."""

from __future__ import annotations

import math

import sympy
from sympy import Expr

MAX_LENGTH = 20_000
MAX_NESTING = 40
MAX_DIGITS = 1_000
MAX_EXPONENT = 200
MAX_FACTORIAL = 400


class TooLarge(ArithmeticError):
    """A limit was passed. The reader that catches it adds the line and the column."""


def number(digits: str) -> Expr:
    """Read a decimal literal as an exact fraction."""
    mantissa, _, exponent = digits.lower().partition("e")
    if len(digits) > MAX_DIGITS or len(mantissa) + abs(int(exponent or 0)) > MAX_DIGITS:
        raise TooLarge(f"a number may have at most {MAX_DIGITS} digits")
    return sympy.Rational(digits)


def power(base: Expr, exponent: Expr) -> Expr:
    """`base ** exponent`, unless that is enormous."""
    size = max((abs(part) for part in exponent.atoms(sympy.Rational)), default=1)
    if exponent.is_number:
        size = max(size, abs(exponent.evalf(5)))
    if not sympy.sympify(size).is_finite:
        raise TooLarge("an exponent must be finite")
    if base.is_number:
        if size * max(_digits(base), 0.3) > MAX_DIGITS:
            raise TooLarge(f"a power may have at most {MAX_DIGITS} digits")
    elif size * _degree(base) > MAX_EXPONENT:
        raise TooLarge(f"an exponent may be at most {MAX_EXPONENT}")
    return base**exponent


def exponential(argument: Expr) -> Expr:
    if argument.is_number and argument.is_finite and abs(argument.evalf(5)) > MAX_DIGITS * math.log(10):
        raise TooLarge(f"a power may have at most {MAX_DIGITS} digits")
    return sympy.exp(argument)


def factorial(argument: Expr) -> Expr:
    if any(abs(part) > MAX_FACTORIAL for part in argument.atoms(sympy.Rational)):
        raise TooLarge(f"a factorial may be of at most {MAX_FACTORIAL}")
    return sympy.factorial(argument)


def _digits(value: Expr) -> float:
    if value.is_Rational:
        return math.log10(max(abs(value.p), value.q))
    size = abs(value.evalf(5))
    return abs(float(sympy.log(size, 10))) if size.is_finite and size != 0 else 1.0


def _degree(expr: Expr) -> float:
    """The largest power to which anything is raised, counting powers of powers."""
    inner = max((_degree(part) for part in expr.args), default=1.0)
    return inner * max(abs(float(expr.exp)), 1) if expr.is_Pow and expr.exp.is_Rational else inner
