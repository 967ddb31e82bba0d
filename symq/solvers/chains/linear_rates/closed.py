"""The generating function in closed form, where the equations come down to one of first order."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import sympy
from sympy import Expr

from symq.algebra.field import Field, Ratio
from symq.algebra.linear import System
from symq.algebra.nodes import put
from symq.algebra.series import value_at
from symq.models import Phase
from symq.solvers.chains.balance import unnamed
from symq.solvers.chains.linear_rates.equations import Equations, Term
from symq.solvers.chains.linear_rates.integrating import exp_integral
from symq.steps import Equation, Kind, Prose, Step, eq, name, step
from symq.symbols import t, x, z

_MOST_TERMS = 200


@dataclass
class Closed:
    """The generating function of each phase, and the lines of working that lead to it."""

    functions: dict[Phase, Expr]
    lines: list[tuple[Prose | str, list[Equation], Kind]] = field(default_factory=list)

    @property
    def elementary(self) -> bool:
        return not any(value.has(sympy.Integral) for value in self.functions.values())

    def working(self, stated: Step) -> Step:
        for text, equations, kind in self.lines:
            stated = step(text, *equations, uses=[stated], kind=kind)
        return stated


def _rows(equations: Equations) -> list[dict[Term, Ratio]]:
    ratios = Field()
    return [
        {term: ratios(equations.with_laws(v)) for term, v in row.items()} for row in equations.net.values()
    ]


def steady(equations: Equations) -> Closed | None:
    slopes = [term for term in equations.unknowns("function") if term.index]
    if equations.unknowns("state") or len(slopes) != 1:
        return None
    return _with_resets(equations) if equations.unknowns("moment") else _homogeneous(equations, slopes[0])


def _homogeneous(equations: Equations, slope: Term) -> Closed | None:
    """Only one phase is differentiated. The other functions, and that derivative, are multiples of its own."""
    main, tidy, named = slope._replace(index=0), equations.board.tidy, equations.named
    system = System(main, _MOST_TERMS)
    for row in _rows(equations):
        system.add(row)
    ratios = {term: tidy(value.expression()) for term, value in system.fixed().items()}
    if len(ratios) < len(equations.phases):
        return None
    growth = exp_integral(ratios[slope], sympy.S.One, z, tidy)
    if growth is None:
        return None
    multiples = {phase: ratios.get(Term("function", 0, phase), sympy.S.One) for phase in equations.phases}
    at_one = tidy(1 / value_at(tidy(sympy.Add(*multiples.values())), {z: sympy.S.One}))
    found = Closed({phase: tidy(at_one * multiple) * growth for phase, multiple in multiples.items()})
    reduced = [eq(unnamed(named(term)), ratio * named(main)) for term, ratio in ratios.items()]
    results = [eq(named(Term("function", 0, phase)), value) for phase, value in found.functions.items()]
    if len(multiples) == 1:
        first, second = (
            Prose("The variables separate."),
            "Integrate the logarithmic derivative from $z = 1$, where $P(1) = 1$.",
        )
    else:
        first = Prose(
            "Solve in terms of #. In the equation for its derivative the variables separate.", named(main)
        )
        second = "Integrate the logarithmic derivative from $z = 1$, where the functions add up to 1."
    found.lines += [(first, reduced, Kind.ALGEBRA), (second, results, Kind.ALGEBRA)]
    return found


def _scalar(equations: Equations) -> tuple[Ratio, Ratio, Ratio] | None:
    """a, b and c in a single phase's net flow a·P′(z) + b·P(z) + c."""
    phase, ratios = equations.phases[0], Field()
    terms = [Term("function", 1, phase), Term("function", 0, phase), Term("moment", 0, phase)]
    row = equations.net[phase]
    if len(equations.phases) > 1 or not row.keys() <= set(terms):
        return None
    a, b, c = (ratios(equations.with_laws(row.get(term, sympy.S.Zero))) for term in terms)
    return a, b, c


def _with_resets(equations: Equations) -> Closed | None:
    """μ(1 − z)P′ + bP + c = 0, where b(1) < 0: every solution but one is unbounded at z = 1."""
    parts, tidy = _scalar(equations), equations.board.tidy
    if parts is None or (parts[0] / (1 - z)).expression().has(z):
        return None
    a, b, c = parts
    speed, killing = a / (1 - z), -b.subs(z, 1)
    order = tidy((killing / speed).expression())
    along = 1 - (1 - z) * x
    smooth = exp_integral((-(b + killing) / a).expression(), along, z, tidy)
    if smooth is None or order.has(z):
        return None
    integrand = put(c.expression(), {z: along}) * x ** (order - 1) * smooth
    weight, rest = integrand.as_independent(x, as_Add=False)
    weight, rest = (
        (tidy(weight / speed.expression()), rest)
        if not weight.has(z)
        else (1 / speed.expression(), integrand)
    )
    value = weight * sympy.Integral(rest, (x, 0, 1))
    text = (
        "The equation is linear and of first order, so it has an integrating factor. Only one solution is bounded "
        "at $z = 1$: integrate from there, along $1 - (1 - z)x$."
    )
    named = equations.named(Term("function", 0, equations.phases[0]))
    return Closed({equations.phases[0]: value}, [(text, [eq(named, value)], Kind.ALGEBRA)])


def in_time(equations: Equations, discrete: bool) -> Closed | None:
    """Solve ∂P/∂t = a·∂P/∂z + b·P + c from P(z, 0) = 1, along the characteristics."""
    parts, tidy, phase = _scalar(equations), equations.board.tidy, equations.phases[0]
    if parts is None or parts[2].expression().has(z) or (discrete and parts[0]):
        return None
    a, b, reset = parts
    b, named = b + reset * (not discrete), equations.named(Term("function", 0, phase))
    found = Closed({})
    if discrete:
        factor = tidy((1 + b).expression())
        limit = tidy((-reset / b).expression()) if reset else 0
        value, text = limit + tidy(sympy.S.One - limit) * factor**t, "Apply this $t$ times to $P(z, 0) = 1$."
    elif not a:
        value, text = (
            sympy.exp(tidy(b.expression() * t)),
            "For each $z$ this is a linear equation in $t$, with $P(z, 0) = 1$.",
        )
    else:
        path = _characteristic(a, tidy)
        grown = exp_integral((b / a).expression(), z, path, tidy) if path is not None else None
        if grown is None:
            return None
        curve = name("Z(#, #)")
        lead = Prose(
            "The characteristic $Z$ starts at $z$ and moves at the speed #.",
            tidy(a.expression()).xreplace({z: sympy.Symbol("Z")}),
        )
        found.lines.append((lead, [eq(curve(z, t), path)], Kind.MODEL))
        value = grown
        text = Prose(
            "Along it, and with $P(z, 0) = 1$, the logarithm of $P$ is the integral of # from $z$ to $Z$.",
            tidy((b / a).expression()),
        )
    if reset and not discrete:
        value, text = _restarted(value, reset.expression(), text)
    found.functions[phase] = value
    found.lines.append((text, [eq(named, value)], Kind.ALGEBRA))
    return found


def _restarted(value: Expr, rate: Expr, text: Any) -> tuple[Expr, Prose]:
    words = (text if isinstance(text, Prose) else Prose(text)) + (
        "That is without the returns to level 0. Either there has been none, or the last was a share $x$ of the time ago."
    )
    since = sympy.exp(-rate * t * x) * put(value, {t: t * x})
    return sympy.exp(-rate * t) * value + rate * t * sympy.Integral(since, (x, 0, 1)), words


def _characteristic(speed: Ratio, tidy: Any) -> Expr | None:
    """Solve Z′ = speed(Z) from Z(0) = z. For a quadratic that is 0 at 1, 1/(1 − Z) obeys a linear equation."""
    parts = [part.expression() for part in speed.subs(z, 1 - x).coefficients(x)]
    if not speed.is_rational_in(z) or len(parts) > 3 or any(part.has(x) for part in parts):
        return None
    decay, crowding = tidy(parts[1]), sympy.Add(*parts[2:])
    left = sympy.exp(-decay * t)
    elapsed = (1 - left) / decay if decay != 0 else t
    return 1 - tidy((1 - z) * left / (1 + crowding * (1 - z) * elapsed))
