"""Writes a formula as a textbook would: factored, in its abbreviations, each factor positive.

Several ways to group the same rational function are built as light trees, and the one with the fewest
operations becomes a SymPy expression.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import sympy
from flint import fmpq
from sympy import Expr, Symbol
from sympy.core.function import AppliedUndef

from symq.algebra.balls import Imprecise, Scope, Undefined, precision
from symq.algebra.constraints import in_order
from symq.algebra.field import Field, Ratio, by_power
from symq.algebra.nodes import cases
from symq.errors import NotDerivable
from symq.symbols import lam, rho, s, z

#: Up to this many terms every grouping is tried; beyond the second figure terms are not grouped at all.
_SEARCHED, _GROUPED = 14, 400
#: How many operations longer a form in ρ may be and still win.
_ABBREVIATION_BONUS = 2
_GUESS = fmpq(1, 2)
#: From this many operations on, an expression of a few parts is also tried part by part.
_LONG, _MOST_PARTS = 30, 6


@dataclass(frozen=True)
class _Form:
    """number · Π part^exponent, where a part is an atom or a tuple of forms to be added."""

    number: Expr
    parts: tuple[tuple[Any, int], ...]

    @cached_property
    def cost(self) -> int:
        written = len(self.parts) + (abs(self.number.p) != 1) + (self.number.q != 1)
        only_below = abs(self.number.p) == 1 and bool(self.parts) and all(e < 0 for _, e in self.parts)
        inner = sum(_sum_cost(part) for part, _ in self.parts if isinstance(part, tuple))
        return max(written - 1, 0) + only_below + inner + sum(abs(e) > 1 for _, e in self.parts)

    def times(self, other: _Form, exponent: int = 1) -> _Form:
        raised = tuple((part, e * exponent) for part, e in other.parts)
        return _Form(self.number * other.number**exponent, self.parts + raised)

    def expression(self) -> Expr:
        exponents: dict[Expr, Expr] = {}
        for part, exponent in self.parts:
            built = sympy.Add(*(term.expression() for term in part)) if isinstance(part, tuple) else part
            base, power = built.args if built.is_Pow else (built, 1)
            exponents[base] = exponents.get(base, 0) + power * exponent
        return sympy.Mul(self.number, *(base**power for base, power in exponents.items()))


@lru_cache(maxsize=4000)
def _text(atom: Expr) -> str:
    """The key that orders atoms. SymPy prints slowly, and a measured law brings hundreds of them."""
    return str(atom)


def _sum_cost(terms: tuple[_Form, ...]) -> int:
    return sum(term.cost for term in terms) + len(terms) - any(term.number > 0 for term in terms)


def _added(*terms: _Form) -> _Form:
    flat: list[_Form] = []
    for term in terms:
        bare_sum = term.number == 1 and len(term.parts) == 1 and term.parts[0][1] == 1
        flat += term.parts[0][0] if bare_sum and isinstance(term.parts[0][0], tuple) else [term]
    return _Form(sympy.S.One, ((tuple(flat), 1),))


class Tidier:
    """`where` defines the abbreviations. Factors are signed to be positive at the `typical` point."""

    def __init__(self, where: Mapping[Symbol, Expr], typical: Mapping[Symbol, Any]) -> None:
        self.field, self.where = Field(), where
        self._scope = Scope(typical, lambda node, scope: self._abbreviated(node))
        self._guessed: set[Any] = set()
        self._done: dict[Expr, Expr] = {}
        self._sums: dict[tuple[str, bool], _Form] = {}

    def __call__(self, expr: Expr) -> Expr:
        if expr.is_Atom:
            return expr
        if expr not in self._done:
            self._done[expr] = self._tidied(expr)
        return self._done[expr]

    def _tidied(self, expr: Expr) -> Expr:
        if isinstance(expr, sympy.Piecewise):
            return cases(*((self(value), self._condition(when)) for value, when in expr.args))
        if expr.has(sympy.oo, sympy.nan, sympy.zoo) and not expr.has(
            sympy.Sum, sympy.Integral, sympy.Piecewise
        ):
            return expr
        try:
            joined = self.ratio(self.field(self._inside(expr)))
        except NotDerivable:
            return expr  # too large to multiply out, and no less right for that
        if not (expr.is_Add or expr.is_Mul) or len(expr.args) > _MOST_PARTS or self._operations(joined) < _LONG:
            return joined
        # A sum of unlike fractions is often shortest as it was derived.
        apart = expr.func(*map(self, expr.args))
        return apart if 4 * self._operations(apart) < 3 * self._operations(joined) else joined

    @staticmethod
    def _operations(expr: Expr) -> int:
        return sum(max(len(node.args) - 1, 0) for node in sympy.preorder_traversal(expr))

    def _condition(self, condition: Any) -> Any:
        if isinstance(condition, sympy.Rel):
            return condition.func(self(condition.lhs), self(condition.rhs))
        return condition

    def _inside(self, expr: Expr) -> Expr:
        """Tidy the arguments of functions and of powers that are not whole."""
        if expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer):
            return expr.func(*(self._inside(arg) for arg in expr.args))
        if expr.is_Pow and expr.exp.is_Rational and expr.exp.q == 2:
            return self._square_root(expr.base) ** expr.exp.p
        if expr.is_Pow:
            return self(expr.base) ** expr.exp
        if isinstance(expr, sympy.Piecewise):
            return self(expr)
        if isinstance(expr, sympy.Function) and not isinstance(expr, sympy.hyper):
            return expr.func(*(self(arg) for arg in expr.args))
        return expr

    def _square_root(self, radicand: Expr) -> Expr:
        """Take out of the root the squares of symbols, which are all positive."""
        outside, inside = sympy.S.One, sympy.S.One
        for factor in sympy.Mul.make_args(self(radicand)):
            base, exponent = factor.as_base_exp()
            pairs = int(exponent / 2) if base.is_Symbol and exponent.is_Integer else 0
            outside, inside = outside * base**pairs, inside * base ** (exponent - 2 * pairs)
        return outside * sympy.sqrt(inside)

    def ratio(self, value: Ratio) -> Expr:
        """Tidy a rational function of this tidier's field."""
        if not value.used():
            return value.expression()
        variants = list(self._variants(value))
        smallest = min(len(variant) for variant, _ in variants)
        forms = [
            (self._best(variant), bonus) for variant, bonus in variants if len(variant) <= 3 * smallest + 4
        ]
        return min(forms, key=lambda pair: pair[0].cost - pair[1])[0].expression()

    def _variants(self, value: Ratio) -> Iterator[tuple[Ratio, float]]:
        """The same value with and without ρ, each with the bonus that it gets."""
        if rho not in self.where or (definition := self.field(self.where[rho])).used() == []:
            yield value, 0
            return
        plain, simple = value.used(), len(definition) == 2
        if not any(atom in plain for atom in definition.used() if atom != lam or simple):
            yield value, _ABBREVIATION_BONUS
            if simple and rho in plain:
                yield value.subs(rho, definition), 0
            return
        for rank, (pivot, solved) in enumerate(self.pivots(definition)[:4]):
            if not simple or rank == 0 or pivot in self.where:
                yield value.subs(pivot, solved), _ABBREVIATION_BONUS + 0.5 if simple else -0.5
        if rho in plain and not simple:
            yield value, 0
        yield value.subs(rho, definition), 0

    def pivots(self, definition: Ratio) -> list[tuple[Symbol, Ratio]]:
        """Each parameter that the definition of ρ can be solved for, with its solution."""
        equation = (definition - rho).parts()[0]
        above = definition.parts()[0].used()
        symbols = sorted(in_order(a for a in definition.used() if a.is_Symbol), key=lambda a: a not in above)
        split = [(symbol, equation.coefficients(symbol)) for symbol in symbols]
        return [(symbol, -parts[0] / parts[1]) for symbol, parts in split if len(parts) == 2]

    def _best(self, value: Ratio, split: bool = True) -> _Form:
        whole = self._factored(value)
        if not split or not _is_small(value, 2) or whole.cost < 4:
            return whole
        options = [
            (_added(*(self._best(t, False) for t in terms)), bonus) for terms, bonus in self._splits(value)
        ]
        return min([(whole, 0), *options], key=lambda pair: pair[0].cost - 1.5 * pair[1])[0]

    def _splits(self, value: Ratio) -> Iterator[tuple[list[Ratio], int]]:
        """Ways to write the value as a sum of simpler fractions, each with the bonus that it gets."""
        top, bottom = value.parts()
        if z in value.used() or s in value.used() or not bottom.used():
            return
        for atom in value.used():
            above, below = top.coefficients(atom), bottom.coefficients(atom)
            power = self.field(atom)
            if sum(map(bool, below)) == 1 and 1 < sum(map(bool, above)) <= 4:
                yield [c * power**e / bottom for e, c in enumerate(above) if c], 0
            elif atom == rho and below[0] and len(below) > 1:
                # The light-traffic term, then the rest: ρ + ρ²/(2(1 − ρ)).
                lowest = next(e for e, c in enumerate(above) if c)
                lead = above[lowest] / below[0] * power**lowest
                if len(lead) == 2:
                    yield [lead, value - lead], 1

    def _factored(self, value: Ratio, search: bool = True) -> _Form:
        number, factors = value.factors()
        form = _Form(number, ())
        for factor, exponent in sorted(factors, key=lambda pair: str(pair[0].num)):
            form = form.times(self._irreducible(factor, search and _is_small(factor, 1)), exponent)
        return self._without_needless_rho(self._positive(form))

    def _positive(self, form: _Form) -> _Form:
        """Move a leading minus sign into a sum that stands alone, or whose sign was a guess. Never write ρ − 1."""
        for at, (part, exponent) in enumerate(form.parts):
            if (
                form.number < 0
                and exponent % 2
                and (part in self._guessed or (isinstance(part, tuple) and form.parts == ((part, 1),)))
            ):
                flipped = tuple(_Form(-term.number, term.parts) for term in part)
                if any(t.number > 0 for t in flipped) and (
                    len(part) > 2 or all(t.parts != ((rho, 1),) for t in part)
                ):
                    return _Form(-form.number, (*form.parts[:at], (flipped, exponent), *form.parts[at + 1 :]))
        return form

    def _without_needless_rho(self, form: _Form) -> _Form:
        """ρμ is better written λ."""
        exponent = next((e for part, e in form.parts if part == rho), 0)
        if not exponent or rho not in self.where or len(self.field(self.where[rho])) != 2:
            return form
        atoms = sympy.Mul(*(part**e for part, e in form.parts if isinstance(part, Expr) and part.is_Symbol))
        number, rest = atoms.xreplace({rho: self.where[rho]}).as_coeff_Mul()
        powers = [factor.as_base_exp() for factor in sympy.Mul.make_args(rest) if factor != 1]
        if not all(power.is_Integer for _, power in powers):
            return form
        others = [(part, e) for part, e in form.parts if not (isinstance(part, Expr) and part.is_Symbol)]
        plain = _Form(form.number * number, (*((base, int(e)) for base, e in powers), *others))
        return plain if plain.cost < form.cost else form

    def _irreducible(self, factor: Ratio, search: bool) -> _Form:
        if len(factor.num) == 1:
            return _Form(sympy.S.One, ((factor.used()[0], 1),))
        key = (str(factor.num), search)
        if key not in self._sums:
            sign = self._sign(factor)
            options = self._groupings(factor * sign, search)
            self._sums[key] = _Form(sympy.Integer(sign), min(options, key=lambda form: form.cost).parts)
            if len({c > 0 for c in factor.num.coeffs()}) > 1 and any(
                self._typical(a) is _GUESS for a in factor.used()
            ):
                self._guessed.update(part for part, _ in self._sums[key].parts if isinstance(part, tuple))
        return self._sums[key]

    def _groupings(self, polynomial: Ratio, search: bool) -> Iterator[_Form]:
        """The polynomial collected by the powers of one atom: z or s if it is there, or else each in turn."""
        used, poly = polynomial.used(), polynomial.num
        if len(poly) > _GROUPED or len(used) == 1:
            yield _added(*(self._monomial(powers, number) for powers, number in poly.terms()))
            return
        main = [atom for atom in (z, s) if atom in used][:1]
        if not search:
            columns = zip(self.field.atoms, zip(*poly.monoms(), strict=True), strict=False)
            spread = {atom: sum(map(bool, powers)) for atom, powers in columns}
            used = main or [rho if rho in used else max(used, key=lambda atom: (spread[atom], _text(atom)))]
        for atom in sorted(used, key=lambda atom: (atom not in main, atom != rho, _text(atom))):
            groups = by_power(poly, self.field.index(atom))
            terms = [
                self._factored(Ratio(self.field, c), search).times(
                    _Form(sympy.S.One, ((atom, e),) if e else ())
                )
                for e, c in groups
            ]
            yield _added(*map(self._without_needless_rho, terms))

    def _monomial(self, powers: tuple[int, ...], number: Any) -> _Form:
        parts = tuple((self.field.atoms[at], int(e)) for at, e in enumerate(powers) if e)
        return _Form(sympy.Integer(int(number)), parts)

    def _sign(self, polynomial: Ratio) -> int:
        coefficients = polynomial.num.coeffs()
        if all(c > 0 for c in coefficients):
            return 1
        values = {
            at: self._typical(self.field.atoms[at]) for at, d in enumerate(polynomial.num.degrees()) if d > 0
        }
        total = fmpq(0)
        for powers, number in polynomial.num.terms():
            term = fmpq(number)
            for at, value in values.items():
                term *= value ** int(powers[at])
            total += term
        return -1 if total < 0 else 1

    def _typical(self, atom: Expr) -> fmpq:
        """A rough value of an atom. One that is slow to evaluate, or has no value, is taken as a half."""
        if atom == rho and rho in self.where:
            # Where the typical point says nothing of ρ, it is still below 1.
            found = self._typical(self.where[rho])
            return found if found < 1 and found is not _GUESS else fmpq(2, 5)
        if atom in self.where:
            return self._typical(self.where[atom])
        if isinstance(atom, AppliedUndef) and atom.has(s, z):
            return fmpq(9999, 10000)  # a transform, near the point where it is 1
        if any(not node.is_Atom and not _is_cheap(node) for node in sympy.preorder_traversal(atom)):
            return _GUESS
        try:
            with precision(64):
                value = self._scope(atom)
            rough = float(value if isinstance(value, fmpq | float) else value.real)
            return fmpq(*rough.as_integer_ratio())
        except (Undefined, Imprecise, ArithmeticError, ValueError):
            return _GUESS

    def _abbreviated(self, node: Any) -> fmpq:
        return self._typical(self.where[node]) if node in self.where else _GUESS


def _is_small(value: Ratio, scale: int) -> bool:
    """Whether trying every grouping is quick. The work grows as the factorial of the number of atoms."""
    return len(value) <= scale * _SEARCHED and len(value.used()) <= 4 + scale * 2 - (len(value) > 8)


def _is_cheap(node: Any) -> bool:
    return isinstance(
        node, sympy.Add | sympy.Mul | sympy.Pow | sympy.exp | sympy.log | sympy.factorial | sympy.Min
    )


def tidy(expr: Expr) -> Expr:
    """Factor and sign an expression that has no model around it."""
    return Tidier({}, {lam: fmpq(1, 10), z: fmpq(1, 10)})(expr)
