"""Handlers for sums, products, integrals, series coefficients and derivatives.

An infinite sum, an integral and a derivative add an estimate of their truncation error to the radius. All
other radii in this package are proved bounds.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any

import sympy
from flint import acb, acb_series, arb, ctx, fmpq

from symq.algebra.balls.scope import (
    Imprecise,
    Scope,
    Value,
    ball,
    blurred,
    compare,
    handles,
    is_infinite,
    precision,
    rounded,
    size,
)
from symq.algebra.nodes import Coefficient, Prime
from symq.errors import PrecisionError

MAX_TERMS = 2_000_000
MAX_COEFFICIENT = 100_000
_MAX_QUADRATURE_BITS = 1200


def _nested(node: Any) -> tuple[Any, Any, Any, Any]:
    """The body and the outermost limits of a sum, product or integral."""
    body = node.func(node.function, *node.limits[:-1]) if len(node.limits) > 1 else node.function
    return body, *node.limits[-1]


@handles(sympy.Sum, sympy.Product)
def _accumulate(node: Any, scope: Scope) -> Value:
    body, index, low, high = _nested(node)
    adding = isinstance(node, sympy.Sum)
    start = scope.whole(low)
    if is_infinite(scope(high)):
        return _infinite_sum(lambda at: scope.bind(index, fmpq(at))(body), start)
    count = max(scope.whole(high) - start + 1, 0)
    if count > MAX_TERMS:
        raise PrecisionError(f"A sum of {count} terms is too long to add up; the limit is {MAX_TERMS}.")
    # Partial results are kept, so a sum or product inside another costs one term a time.
    home = scope.home((body.free_symbols - {index}) | low.free_symbols)
    partial = home.memory.setdefault((adding, body, index, start), [fmpq(0 if adding else 1)])
    while len(partial) <= count:
        term = home.bind(index, fmpq(start + len(partial) - 1))(body)
        partial.append(rounded(partial[-1] + term if adding else partial[-1] * term))
    return partial[count]


def _infinite_sum(term_at: Callable[[int], Value], start: int) -> Value:
    """Add blocks of terms until a geometric bound on the rest is below the working precision."""
    total: Value = acb(0)
    block, last, tiny = 8, arb(0), arb(2) ** -ctx.prec
    for first in range(start, start + MAX_TERMS, block):
        terms = [term_at(at) for at in range(first, first + block)]
        total, weight = sum(terms, total), sum(map(size, terms), arb(0)).abs_upper()
        if not weight.is_finite():
            raise Imprecise()
        if weight < last:
            rest = weight / (1 - weight / last)
            if rest <= tiny * size(total):
                return blurred(total, rest)
        elif weight.is_zero() and (not size(total).is_zero() or first > start + 2000):
            return total
        last = weight
    raise PrecisionError(f"An infinite sum has not settled after {MAX_TERMS} terms.")


@handles(sympy.Integral)
def _integral(node: Any, scope: Scope) -> Value:
    """Double-exponential quadrature, which copes with singular ends and infinite ranges."""
    body, variable, low, high = _nested(node)
    start, end = scope(low), scope(high)
    if compare(start, end) == 0:
        return fmpq(0)
    if ctx.prec > _MAX_QUADRATURE_BITS:
        raise PrecisionError("An integral in this formula does not reach the precision that is needed.")

    def term(u: arb) -> Value:
        point, weight = _abscissa(u, start, end)
        return scope.bind(variable, point)(body) * weight

    goal, step = arb(2) ** (-ctx.prec * 5 // 8), arb(1) / 2
    total, reach = _coarse_sum(term, step, goal)
    for level in range(1, 11):
        step /= 2
        finer = total / 2 + sum(term(at * step) for at in _odd(reach, 2**level)) * acb(step)
        error, total = size(finer - total), finer
        if level > 1 and error <= goal * size(total):
            break
    return blurred(total, error)


def _abscissa(u: arb, start: Value, end: Value) -> tuple[acb, acb]:
    growth = (arb.pi() / 2 * u.sinh()).exp()
    slope = arb.pi() / 2 * u.cosh() * growth
    if is_infinite(end):
        return start + acb(growth), acb(slope)
    width = ball(end - start)
    point = start + width * growth / (1 + growth) if u < 0 else end - width / (1 + growth)
    return point, width * slope / (1 + growth) ** 2


def _coarse_sum(term: Callable[[arb], Value], step: arb, goal: arb) -> tuple[Value, tuple[int, int]]:
    """The trapezoidal sum on the coarsest grid, and how many steps each way the terms matter."""
    total, reach = term(arb(0)), []
    for direction in (-1, 1):
        for count in range(1, 25):
            value = term(direction * count * step)
            if not size(value).is_finite():
                raise Imprecise()
            total += value
            if count >= 6 and size(value) <= goal * size(total) / 1024:
                break
        total = blurred(total, size(value))
        reach.append(count)
    return total * acb(step), (reach[0], reach[1])


def _odd(reach: tuple[int, int], scale: int) -> Iterator[int]:
    return iter(range(1 - reach[0] * scale, reach[1] * scale, 2))


@handles(Coefficient)
def _coefficient(node: Any, scope: Scope) -> Value:
    function, variable, position = node.args
    index = scope.whole(position)
    if index < 0:
        return fmpq(0)
    if index > MAX_COEFFICIENT:
        raise PrecisionError(f"Series coefficients are computed up to number {MAX_COEFFICIENT}, not {index}.")
    home = scope.home(function.free_symbols - {variable})
    known = home.memory.setdefault((Coefficient, function, variable), [])
    spare = 4
    while len(known) <= index:
        length = max(index + spare, 2 * len(known))
        with precision(ctx.prec, length):
            series = acb_series([0]) + ball(home.bind(variable, acb_series([0, 1]))(function))
        known[:] = [*series.coeffs(), *[acb(0)] * length][: min(series.prec, length)]
        spare *= 4
    return known[index]


@handles(Prime)
def _prime(node: Any, scope: Scope) -> Value:
    return derivative(node.args[0], scope.whole(node.args[1]), scope)


def derivative(applied: Any, order: int, scope: Scope) -> Value:
    """Finite differences just beside the point, so that 0/0 at the point itself does no harm."""
    point, hole = scope(applied.args[0]), sympy.Dummy()
    function = applied.func(hole, *applied.args[1:])
    bits = ctx.prec // 2
    # A generating function may end at z = 1 and a transform at s = 0, so step towards the inside.
    side = -1 if isinstance(point, fmpq) and point == 1 else 1
    with precision(ctx.prec + (order + 3) * bits):
        inner = scope.afresh()
        coarse, fine = (
            _difference(lambda at: inner.bind(hole, at)(function), point, side * fmpq(1, 2**h), order)
            for h in (bits - 16, bits)
        )
        return blurred(ball(fine), 2 * size(fine - coarse))


def _difference(function: Callable[[Value], Value], point: Value, step: fmpq, order: int) -> Value:
    terms = (
        (-1) ** (order - r) * math.comb(order, r) * function(point + (r + 1) * step) for r in range(order + 1)
    )
    return sum(terms, fmpq(0)) / step**order
