"""The tail and the call of the scheme as single expressions, to read and to differentiate.

Their alternating sums cancel in floating point: `modsym.symbolic.scheme` has the forms to run.
"""

from collections.abc import Callable, Sequence
from math import comb, factorial

import sympy

from modsym.symbolic.algebra import LAMBDA, STRIKE, X

COMPOUND_MASS = sympy.Function("q")  # q(j) = P(Y = j) for the compound Poisson law Y; 0 for j < 0
MEAN_SEVERITY = sympy.Symbol("f1")


def _difference(k: int, shifted: Callable[[int], sympy.Expr]) -> sympy.Expr:
    """D_k, the k-th derivative in λ of a mass, from the masses j steps below."""
    return sympy.Add(*((-1) ** (k - j) * comb(k, j) * shifted(j) for j in range(k + 1)))


def _corrections(
    b: Sequence[sympy.Expr], point: sympy.Symbol, shifted: Callable[[int], sympy.Expr]
) -> sympy.Expr:
    """Σ b_k E[Δ^k f(Y)], for the tail if `point` is x and for the call if it is K."""
    d = [_difference(k, shifted) for k in range(len(b) - 1)]
    if point == X:
        return sympy.Add(*(b[k] * d[k - 1] for k in range(2, len(b))))
    above = sympy.floor(point) + 1 - point
    return sympy.Add(*(b[k] * (d[k - 2] + above * d[k - 1]) for k in range(2, len(b))))


def poisson_form(b: Sequence[sympy.Expr], point: sympy.Symbol, mean: sympy.Expr) -> sympy.Expr:
    """P(L > x) or E[(L − K)⁺], for `point` x or K from 0 up, around the Poisson law."""
    n = sympy.floor(point)
    mass = sympy.exp(-mean) * mean**n / sympy.factorial(n)
    tail = sympy.lowergamma(n + 1, mean) / sympy.factorial(n)
    terms = _corrections(b, point, lambda j: factorial(j) * sympy.binomial(n, j) / mean**j)
    return tail + mass * terms if point == X else (mean - STRIKE) * tail + mass * (mean + terms)


def compound_form(
    b: Sequence[sympy.Expr], point: sympy.Symbol, mean_severity: sympy.Expr = MEAN_SEVERITY
) -> sympy.Expr:
    """The same around a compound Poisson law, whose masses q(j) have no closed form."""
    n, j = sympy.floor(point), sympy.Symbol("j")
    terms = _corrections(b, point, lambda below: COMPOUND_MASS(n - below))
    if point == X:
        return 1 - sympy.Sum(COMPOUND_MASS(j), (j, 0, n)) + terms
    put = sympy.Sum((STRIKE - j) * COMPOUND_MASS(j), (j, 0, n))
    return LAMBDA * mean_severity - STRIKE + put + terms
