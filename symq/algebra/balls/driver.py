"""Raises the precision until the answer is certain, and steps round a removable singularity."""

from __future__ import annotations

import math
import warnings
from collections.abc import Collection, Mapping
from typing import Any

import sympy
from flint import acb, arb, fmpq
from sympy import Expr, Symbol

from symq.algebra.balls.scope import (
    TIE_BITS,
    Imprecise,
    Scope,
    Undefined,
    Value,
    ball,
    blurred,
    precision,
    size,
)
from symq.errors import PrecisionError

MAX_BITS = 40_000
#: Below the smallest float: a ball this small around 0 is 0.
_NEGLIGIBLE_BITS = 1100
#: The promise, and what a numerical inversion may still return, with a warning, when it cannot keep it.
_PROMISED, _USABLE = 1e-12, 1e-5

Values = Mapping[Symbol, Any]


class ApproximationWarning(UserWarning):
    """A number has fewer correct digits than symq promises. The message estimates its error."""


def enclose(expr: Any, values: Values, bits: int = 56, movable: Collection[Symbol] = ()) -> Value:
    """The value of `expr` as a fraction, `math.inf`, or a ball that is correct to `bits` bits.

    Where the formula is 0/0, the `movable` symbols are moved a little and the limit is taken.
    """
    best, working, singular = None, 2 * bits + 16, False
    while working <= max(MAX_BITS, 16 * bits):
        try:
            with precision(working):
                point = {symbol: _exact(value) for symbol, value in values.items()}
                value = _limit(expr, point, movable, working) if singular else Scope(point)(expr)
            if not isinstance(value, acb) or _settled(value, bits):
                return _real(value)
            if not value.is_finite():
                raise Imprecise()
            best = value if best is None or _error(value) < _error(best) else best
        except ZeroDivisionError:
            if singular or not movable:
                raise PrecisionError("The formula divides by zero at these values.") from None
            singular = True
            continue
        except Imprecise:
            # A 0/0 of irrational numbers never shows as an exact zero, only as a ball that stays useless.
            singular = singular or (bool(movable) and working > TIE_BITS)
        except PrecisionError:
            if best is None or _error(best) > _USABLE:
                raise
            break
        working *= 2
    return _best_effort(best, bits)


def _exact(value: Any) -> Value:
    if isinstance(value, Expr):
        return Scope({})(value)
    return value if isinstance(value, fmpq) else fmpq(value.numerator, value.denominator)


def _limit(expr: Expr, point: dict[Symbol, Value], movable: Collection[Symbol], working: int) -> Value:
    """Evaluate at two distances from the point; their difference bounds what the nearer one misses."""
    moving = sorted((symbol for symbol in point if symbol in movable), key=str)
    found = []
    for distance in (fmpq(1, 2 ** (working // 8)), fmpq(1, 2 ** (working // 6))):
        moved = dict(point)
        for rank, symbol in enumerate(moving):
            # Unequal shares, so that the move does not keep to the set where two rates are equal.
            share = distance / (rank * rank + rank + 3)
            moved[symbol] = share if point[symbol] == 0 else point[symbol] * (1 - share)
        found.append(Scope(moved)(expr))
    if isinstance(found[1], float):
        return found[1]
    if working > TIE_BITS and ball(found[1]).abs_lower() > 2**20 * size(found[0]):
        return math.inf if ball(found[1]).real > 0 else -math.inf
    return blurred(ball(found[1]), size(found[1] - found[0]))


def _settled(value: acb, bits: int) -> bool:
    return value.is_finite() and (
        value.rel_accuracy_bits() >= bits or size(value) < arb(2) ** -_NEGLIGIBLE_BITS
    )


def _error(value: acb) -> float:
    return 2.0 ** -max(min(value.rel_accuracy_bits(), 1000), -10)


def _real(value: Value) -> Value:
    if not isinstance(value, acb):
        return value
    if value.imag.abs_lower() > value.real.abs_upper() * 1e-15:
        raise PrecisionError("The formula has no real value at these values.")
    return fmpq(0) if 0 in value.real else value


def _best_effort(best: acb | None, bits: int) -> Value:
    if best is None or _error(best) > _USABLE or bits > 64:
        raise PrecisionError(f"The value could not be pinned down to {int(bits * 0.301)} digits.")
    if _error(best) > _PROMISED:
        message = (
            f"This value comes from a numerical method, with a relative error of about {_error(best):.0e}."
        )
        warnings.warn(message, ApproximationWarning, stacklevel=2)
    return _real(best)


def to_float(expr: Expr, values: Values, movable: Collection[Symbol] = ()) -> float:
    value = enclose(expr, values, 56, movable)
    if isinstance(value, fmpq):
        try:
            return int(value.p) / int(value.q)
        except OverflowError:
            return math.inf if value > 0 else -math.inf
    return float(value if isinstance(value, float | bool) else value.real.mid())


def digits(expr: Expr, values: Values, count: int, movable: Collection[Symbol] = ()) -> Expr:
    """The value as a SymPy Float with `count` correct digits."""
    value = enclose(expr, values, int(count * 3.33) + 8, movable)
    if isinstance(value, float):
        return sympy.sympify(value)
    if isinstance(value, fmpq):
        return sympy.Rational(int(value.p), int(value.q)).evalf(count)
    mantissa, exponent = value.real.mid().man_exp()
    return (sympy.Float(int(mantissa), count + 5) * sympy.Float(2, count + 5) ** int(exponent)).evalf(count)


def decide(condition: Any, values: Values) -> bool | None:
    """Whether a condition holds; None when it mentions something that has no value."""
    try:
        return bool(enclose(condition, values))
    except Undefined:
        return None
