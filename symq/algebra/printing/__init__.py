"""Formulas as people write them: one line of Unicode, or LaTeX.

A named quantity is an undefined SymPy function whose name is LaTeX with # for each argument, such as
`P_{#}` or `E[N^{#}]`. A name without # is followed by its arguments in brackets.
"""

from symq.algebra.printing.as_latex import latex
from symq.algebra.printing.as_text import plain
from symq.algebra.printing.names import escape_math, to_unicode

__all__ = ["escape_math", "latex", "plain", "to_unicode"]
