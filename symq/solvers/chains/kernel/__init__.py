"""The generating-function method, for any chain whose rates are constant above some level.

`outline` and `drift` say what the chain does at high levels, and `layout` lists its equations.
`algebraic` solves them in symbols and `numbers` in numbers; `in_symbols` and `in_numbers` write the steps.
"""

from symq.solvers.chains.kernel.solution import Kernel

__all__ = ["Kernel"]
