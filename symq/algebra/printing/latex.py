"""Formulas in LaTeX that needs only amsmath."""

from __future__ import annotations

import re
from typing import Any

import sympy
from sympy import Expr

from symq.algebra.printing.layout import Printer, indicator, split_fraction


class LatexPrinter(Printer):
    def __init__(self, inline: bool = False) -> None:
        #: Above 0 in an exponent or in a sentence, where a fraction is written with a slash.
        self._depth = int(inline)

    def unknown(self, node: Any) -> str:
        return sympy.latex(node)

    def snippet(self, source: str, *arguments: str) -> str:
        remaining = iter(arguments)
        return re.sub(r"(?<!\\)#", lambda _: next(remaining), source)

    def brackets(self, text: str) -> str:
        tall = re.search(r"\\(frac|sum|prod|int|binom|begin|left|sqrt)", text)
        return rf"\left({text}\right)" if tall else f"({text})"

    def side_by_side(self, factors: list[Expr], texts: list[str]) -> str:
        joined = texts[:1]
        for text in texts[1:]:
            word = r"\text" in text[:5] or joined[-1].startswith(r"\text") or joined[-1].endswith("!")
            joined += [r" \cdot " if text[0].isdigit() else r"\," if word else " ", text]
        return "".join(joined)

    def fraction(self, above: list[Expr], below: list[Expr]) -> str:
        if not self._depth:
            return rf"\frac{{{self.product(above)}}}{{{self.product(below)}}}"
        return super().fraction(above, below)

    def raised(self, base: str, exponent: Expr) -> str:
        self._depth += 1
        try:
            stacked = re.search(r"(\^\{[^{}]*\}|\^.|')$", base)
            return f"{{{base}}}^{{{self(exponent)}}}" if stacked else f"{base}^{{{self(exponent)}}}"
        finally:
            self._depth -= 1

    def root(self, radicand: Expr) -> str:
        return rf"\sqrt{{{self(radicand)}}}"

    def _binomial(self, node: Any) -> str:
        return rf"\binom{{{self(node.args[0])}}}{{{self(node.args[1])}}}"

    def _Function(self, node: Any) -> str:
        name = type(node).__name__.lower()
        if name in ("min", "max", "log", "sin", "cos", "sinh", "cosh"):
            return f"\\{name}" + self.brackets(self.listed(node.args))
        return super()._Function(node)

    _Min = _Max = _Function

    def _Sum(self, node: Any) -> str:
        sign = r"\sum" if isinstance(node, sympy.Sum) else r"\prod"
        signs = (f"{sign}_{{{self(v)}={self(a)}}}^{{{self(b)}}}" for v, a, b in reversed(node.limits))
        return " ".join([*signs, self.operand(node.function)])

    _Product = _Sum

    def _Integral(self, node: Any) -> str:
        signs = (rf"\int_{{{self(a)}}}^{{{self(b)}}}" for _, a, b in reversed(node.limits))
        ends = "".join(rf"\,d{self(variable)}" for variable, _, _ in node.limits)
        return " ".join([*signs, self.operand(node.function)]) + ends

    def _OverRoots(self, node: Any) -> str:
        term, variable, polynomial = node.args
        self._depth += bool(split_fraction(polynomial)[2])
        equation = self(polynomial)
        self._depth -= bool(split_fraction(polynomial)[2])
        return rf"\sum_{{{self(variable)}:\ {equation} = 0}} {self.operand(term)}"

    def _InverseLaplace(self, node: Any) -> str:
        transform, _, time = node.args
        return rf"\mathcal{{L}}^{{-1}}\left[{self(transform)}\right]({self(time)})"

    def _Piecewise(self, node: Any) -> str:
        if (condition := indicator(node)) is not None:
            return rf"\mathbf{{1}}[{self(condition)}]"
        rows = (f"{self(v)} & " + (r"\text{otherwise}" if c == sympy.true else self(c)) for v, c in node.args)
        return r"\begin{cases} " + r" \\ ".join(rows) + r" \end{cases}"

    def _MatrixBase(self, node: Any) -> str:
        rows = (" & ".join(self(entry) for entry in row) for row in node.tolist())
        return r"\left(\begin{array}{" + "c" * node.cols + "} " + r" \\ ".join(rows) + r" \end{array}\right)"


def latex(expr: Any, inline: bool = False) -> str:
    return LatexPrinter(inline)(sympy.sympify(expr, strict=True))
