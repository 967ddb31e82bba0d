"""Where the roots of a polynomial with whole coefficients lie: in the closed unit disc, or outside it."""

from __future__ import annotations

from flint import acb, ctx, fmpz_poly

from symq.algebra.balls import precision
from symq.errors import PrecisionError

_MOST_BITS = 20_000


def roots_in_disc(factor: fmpz_poly) -> list[acb]:
    """Those of an irreducible factor of a kernel, whose only roots on the circle are roots of unity."""
    bits = max(ctx.prec, 64)
    while bits <= max(_MOST_BITS, ctx.prec):
        with precision(bits):
            roots = [root for root, _ in factor.complex_roots()]
            if factor.is_cyclotomic() or (-factor).is_cyclotomic():
                return roots
            if all(abs(root) < 1 or abs(root) > 1 for root in roots):
                return [root for root in roots if abs(root) < 1]
        bits *= 4
    raise PrecisionError(
        "A root of the kernel is too close to the unit circle to tell on which side it lies."
    )
