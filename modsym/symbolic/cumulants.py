"""Factorial cumulants: k! times the coefficient of z^k in log E[(1 + z)^L]."""

from math import factorial

import sympy

from modsym.symbolic.algebra import Algebra, Series, exponential, logarithm, multiply
from modsym.symbolic.coefficients import coefficients, compose, elementary_from_moments


def _in_z(algebra: Algebra, basis: str, series: Series) -> Series:
    return compose(algebra, series) if basis == "factorial_moments" else series


def _log_of_loss(algebra: Algebra, basis: str) -> Series:
    if basis == "moments":
        return logarithm(elementary_from_moments(algebra))
    names = [(-1) ** (k - 1) * algebra.p[k] / k for k in range(1, algebra.size + 1)]
    return _in_z(algebra, basis, [algebra.zero, *names])  # Σ log(1 + pᵢ w)


def cumulants(
    order: int, up_to: int, basis: str, exponential_scheme: bool
) -> tuple[list[sympy.Expr], list[sympy.Expr]]:
    """For k = 1..up_to: the scheme's cumulants, and those that the paper claims for it.

    The claim is the loss's own cumulants up to `order`, and the reference law's beyond.
    """
    algebra = Algebra(basis, up_to)
    orders = range(up_to + 1)

    def truncated(series: Series) -> Series:
        return [series[k] if k <= order else algebra.zero for k in orders]

    reference = _in_z(algebra, basis, [algebra.p[1] if k == 1 else algebra.zero for k in orders])
    loss = _log_of_loss(algebra, basis)
    residue = coefficients(algebra, basis)
    residue = (
        exponential(truncated(logarithm(residue))) if exponential_scheme else truncated(residue)
    )
    found = logarithm(multiply(exponential(reference), residue))
    claimed = [loss[k] if k <= order else reference[k] for k in orders]
    return (
        [(factorial(k) * found[k]).as_expr() for k in orders[1:]],
        [(factorial(k) * claimed[k]).as_expr() for k in orders[1:]],
    )
