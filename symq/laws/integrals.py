"""The integrals of a density that close by hand: sums of terms c·x^p·exp(−a·x).

SymPy's `integrate` closes more, but may not return.
"""

from __future__ import annotations

from collections.abc import Iterable
from itertools import pairwise

import sympy
from sympy import Expr

from symq.laws.base import Piece
from symq.symbols import x

#: The coefficient c for each (p, a).
Terms = dict[tuple[Expr, Expr], Expr]

_ZERO, _ONE = sympy.S.Zero, sympy.S.One
_HIGHEST_POWER = 60
_MOST_TERMS = 200
_KINKS = (sympy.Abs, sympy.Min, sympy.Max, sympy.Heaviside, sympy.core.relational.Relational)


def smooth_pieces(piece: Piece) -> list[Piece]:
    """`piece`, cut wherever an absolute value, a minimum or a condition on linear expressions switches."""
    if not (piece.low.is_number and piece.high.is_number):
        return [piece]
    for kink in sorted(piece.density.atoms(*_KINKS), key=sympy.default_sort_key):
        if kink.free_symbols != {x} or not all(_is_linear(side) for side in kink.args):
            continue
        lines = [a - b for a in kink.args for b in (*kink.args, _ZERO)]
        roots = {-line.xreplace({x: _ZERO}) / line.diff(x) for line in lines if line.diff(x) != 0}
        ends = [piece.low, *sorted(root for root in roots if piece.low < root < piece.high), piece.high]
        parts = [
            Piece(piece.density.xreplace({kink: _branch(kink, (a + min(b, a + 1)) / 2)}), a, b)
            for a, b in pairwise(ends)
        ]
        return _joined(smooth for part in parts for smooth in smooth_pieces(part))
    return [piece] if piece.density != 0 else []


def _is_linear(expr: Expr) -> bool:
    return bool(expr.is_polynomial(x)) and not expr.diff(x).has(x)


def _branch(kink: Expr, point: Expr) -> Expr:
    """What `kink` comes to around `point`."""
    value = kink.xreplace({x: point})
    if isinstance(kink, sympy.Abs | sympy.Min | sympy.Max):
        return next(side for side in (*kink.args, -kink.args[0]) if side.xreplace({x: point}) - value == 0)
    return value


def _joined(pieces: Iterable[Piece]) -> list[Piece]:
    joined: list[Piece] = []
    for piece in pieces:
        same = joined and (joined[-1].density, joined[-1].high) == (piece.density, piece.low)
        joined.append(Piece(piece.density, joined.pop().low, piece.high) if same else piece)
    return joined


def closed_integral(piece: Piece, power: int = 0, decay: Expr = _ZERO) -> Expr | None:
    """The integral of x^power·exp(−decay·x) times the density, or None when it does not close simply."""
    terms = _terms(piece.density)
    if terms is None:
        return None
    parts = [(c, _term_integral(p + power, a + decay, piece.low, piece.high)) for (p, a), c in terms.items()]
    # The infinite parts of several terms may cancel.
    if any(value is None or (len(parts) > 1 and value.has(sympy.oo)) for _, value in parts):
        return None
    if parts and parts[0][1].has(sympy.oo):
        c, value = parts[0]
        branches = value.args if isinstance(value, sympy.Piecewise) else [(value, True)]
        return sympy.Piecewise(*((v if v is sympy.oo else c * v, holds) for v, holds in branches))
    return sympy.Add(*(c * value for c, value in parts))


def _term_integral(p: Expr, a: Expr, low: Expr, high: Expr) -> Expr:
    """The integral of x^p·exp(−a·x), or None."""
    if (low == 0 and p.is_number and p <= -1) or (high is sympy.oo and a.is_negative):
        return sympy.oo
    if a == 0:
        return _power_integral(p, low, high)
    if low == 0 and high is sympy.oo:
        return sympy.expand_func(sympy.gamma(p + 1)) / a ** (p + 1)
    if not (p.is_Integer and 0 <= p <= 2 * _HIGHEST_POWER):
        return None

    def beyond(end: Expr) -> Expr:
        by_parts = (sympy.ff(p, r) * end ** (p - r) / a ** (r + 1) for r in range(p + 1))
        return _ZERO if end is sympy.oo else sympy.exp(-a * end) * sympy.Add(*by_parts)

    return beyond(low) - beyond(high)


def _power_integral(p: Expr, low: Expr, high: Expr) -> Expr:
    if high is sympy.oo:
        if low == 0 or (p.is_number and p >= -1):
            return sympy.oo
        return sympy.Piecewise((low ** (p + 1) / (-p - 1), -p > 1), (sympy.oo, True))
    if low == 0:
        return high ** (p + 1) / (p + 1)
    if not p.is_number:
        return None  # it has another form at p = −1
    return sympy.log(high / low) if p == -1 else (high ** (p + 1) - low ** (p + 1)) / (p + 1)


def _terms(expr: Expr) -> Terms | None:
    if not expr.has(x):
        return {(_ZERO, _ZERO): expr}
    if expr == x:
        return {(_ONE, _ZERO): _ONE}
    if expr.is_Add or expr.is_Mul:
        return _combined([_terms(part) for part in expr.args], expr.is_Mul)
    base, exponent = expr.as_base_exp()
    if not base.has(x) and _is_linear(exponent):
        return {(_ZERO, -exponent.diff(x) * sympy.log(base)): base ** exponent.xreplace({x: _ZERO})}
    inner = _terms(base) if expr.is_Pow and not exponent.has(x) else None
    if inner and len(inner) == 1:
        (((p, a), c),) = inner.items()
        return {(p * exponent, a * exponent): c**exponent}
    if inner and exponent.is_Integer and 0 < exponent <= _HIGHEST_POWER:
        return _combined([inner] * int(exponent), multiply=True)
    return None


def _combined(parts: list[Terms | None], multiply: bool) -> Terms | None:
    total = parts[0]
    for part in parts[1:]:
        if total is None or part is None or len(total) > _MOST_TERMS:
            return None
        items = [*total.items(), *part.items()]
        if multiply:
            items = [((p + q, a + b), c * d) for (p, a), c in total.items() for (q, b), d in part.items()]
        total = {}
        for key, c in items:
            total[key] = total.get(key, _ZERO) + c
        if sympy.count_ops(list(total.values())) > 10 * _MOST_TERMS:
            return None
    return total and {key: c for key, c in total.items() if c != 0}
