"""The handler for an inverse Laplace transform: exact for delays, and by de Hoog's method otherwise."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import mpmath
from flint import acb, arb, ctx, fmpq

from symq.algebra.balls.delays import Delays, Horizon, NotDelays
from symq.algebra.balls.scope import Imprecise, Scope, Value, ball, blurred, handles, precision, sign, size
from symq.algebra.nodes import InverseLaplace
from symq.errors import PrecisionError

_LONGEST_SERIES = 8192
_MAX_DEGREE = 130


@handles(InverseLaplace)
def _inverse(node: Any, scope: Scope) -> Value:
    transform, variable, instant = node.args
    time = scope(instant)
    if sign(time) < 0:
        return fmpq(0)
    home = scope.home(transform.free_symbols - {variable})
    if isinstance(time, fmpq):
        try:
            return _exactly(lambda s: home.bind(variable, s)(transform), time)
        except (NotDelays, TypeError, AttributeError):
            pass  # the transform holds something other than powers of s and delays
    if sign(time) == 0:
        return _initial_value(transform, variable, scope)
    return _de_hoog(transform, variable, scope, ball(time).real)


def _exactly(transform: Callable[[Delays], Delays], time: fmpq) -> Value:
    horizon, length = Horizon(time), 64
    while length <= _LONGEST_SERIES:
        with precision(ctx.prec, length):
            value, last = transform(Delays.linear(horizon, fmpq(0), fmpq(1))).at_horizon()
        if last < arb(2) ** (-ctx.prec // 2) * min(size(value), arb(1)) or last < arb(2) ** -ctx.prec:
            return value
        length *= 2
    raise NotDelays()


def _initial_value(transform: Any, variable: Any, scope: Scope) -> Value:
    """The limit of s·F(s) as s grows."""
    far, farther = (fmpq(2**bits) for bits in (2 * ctx.prec, 3 * ctx.prec))
    first, second = (ball(s * scope.bind(variable, acb(s))(transform)) for s in (far, farther))
    return blurred(second, size(second - first))


def _de_hoog(transform: Any, variable: Any, scope: Scope, time: arb) -> Value:
    """Accelerated Fourier series on a vertical line. Talbot's contour would be wrong beside a kink.

    The radius is an estimate: ten times the difference between two degrees.
    """
    degree = ctx.prec // 6
    if degree > _MAX_DEGREE:
        raise PrecisionError("The numerical inversion of this transform does not reach the digits needed.")
    coarse, fine = (_one_degree(transform, variable, scope, time, d) for d in (degree * 2 // 3, degree))
    return blurred(fine, 10 * size(fine - coarse))


def _one_degree(transform: Any, variable: Any, scope: Scope, time: arb, degree: int) -> acb:
    # A private context, because a failed inversion leaves its context's precision changed.
    context = mpmath.MPContext()
    context.prec = bits = 8 * degree + 32

    def sampled(point: Any) -> Any:
        value = ball(inner.bind(variable, acb(arb(point.real), arb(point.imag)))(transform))
        if not value.is_finite():
            raise Imprecise()
        return context.mpc(value.real.mid(), value.imag.mid())

    with precision(bits):
        inner = scope.afresh()
        method = mpmath.calculus.inverselaplace.deHoog(context)
        instant = context.mpf(time.mid())
        method.calc_laplace_parameter(instant, degree=degree)
        context.prec = bits
        try:
            found = method.calc_time_domain_solution(
                [sampled(p) for p in method.p], instant, manual_prec=True
            )
        except ZeroDivisionError:
            raise Imprecise() from None
        return acb(arb(context.re(found)))
