"""The symbols that formulas are written in, and how names map to symbols.

Symbols carry no SymPy assumptions, so `sympy.Symbol("mu")` is symq's `mu`. What a parameter may be is
declared by the model's constraints instead.
"""

from __future__ import annotations

import re
import unicodedata

from sympy import Symbol

__all__ = ["lam", "mu", "n", "rho", "s", "t", "z"]

lam = Symbol("lamda")
mu = Symbol("mu")
rho = Symbol("rho")
z = Symbol("z")
s = Symbol("s")
t = Symbol("t")
n = Symbol("n")

# Bound variables: indices of sums, and the variable of an integral or of an equation for a root.
i = Symbol("i")
j = Symbol("j")
x = Symbol("x")

VARIABLES = (z, s, t, n, i, j, x)

GREEK = {unicodedata.name(letter).split()[-1].lower(): letter for letter in "αβγδεζηθικλμνξπρστυφχψω"} | {
    unicodedata.name(letter).split()[-1].title(): letter for letter in "ΓΔΘΛΞΠΣΦΨΩ"
}
_SPELLED = {ord(letter): name for name, letter in GREEK.items()}


def spelled(name: str) -> str:
    """Spell a typed name as its symbol is named: λ, lam and lambda are `lamda`, and μ₁ is `mu1`."""
    plain = unicodedata.normalize("NFKC", name).translate(_SPELLED)
    return "lamda" if plain in ("lam", "lambda") else plain


def parameter(name: str) -> Symbol:
    """The symbol of a model's parameter.

    A parameter may share its name with a variable, as the s of M/M/s does with the Laplace variable.
    It then gets an assumption, which makes it a different symbol to SymPy.
    """
    plain = Symbol(spelled(name))
    return Symbol(plain.name, real=True) if plain in VARIABLES else plain


def keyword(symbol: Symbol) -> str:
    """The keyword argument that gives this symbol a value."""
    return re.sub(r"^lamda(?![a-zA-Z])", "lam", symbol.name)


def loosely(name: str) -> str:
    """A key under which the spellings of one name agree: mu_1, mu1 and μ₁; lam1 and lambda_1."""
    return re.sub(r"^lam(?:b?da)?(?![a-zA-Z])", "lam", spelled(name)).replace("_", "")


def is_higher_moment(symbol: Symbol, lowest: int = 3) -> bool:
    """Whether this is one of m3, m4, …, g_m3, …: the long tail of a general law's parameters."""
    found = re.fullmatch(r"(?:\w+_)?m(\d+)", symbol.name)
    return found is not None and int(found[1]) >= lowest
