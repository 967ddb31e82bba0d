"""Numbers from formulas, in exact fractions where possible and in Arb's ball arithmetic elsewhere.

A ball is a midpoint with a radius that bounds its error, so cancellation is seen rather than suspected.
The precision rises until the ball is small enough.
"""

from symq.algebra.balls import calculus, functions, laplace, roots
from symq.algebra.balls.driver import ApproximationWarning, decide, digits, enclose, to_float
from symq.algebra.balls.scope import Imprecise, Scope, Undefined, precision

__all__ = [
    "ApproximationWarning",
    "Imprecise",
    "Scope",
    "Undefined",
    "calculus",
    "decide",
    "digits",
    "enclose",
    "functions",
    "laplace",
    "precision",
    "roots",
    "to_float",
]
