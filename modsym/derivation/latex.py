"""How derivations look in a notebook: a few lines, whatever the order."""

from collections.abc import Sequence

import sympy

SHOWN = 6  # coefficients written out
_TERMS_A_LINE = 6

_POISSON_MASS = r"D_k(x) &= \frac{\partial^k}{\partial\lambda^k}\,\frac{e^{-\lambda}\lambda^x}{x!}"
_COMPOUND_MASS = r"D_0(x) &= P(Y = x), \quad D_{k+1}(x) = D_k(x-1) - D_k(x)"
_REFERENCES = {
    "power_sums": r"Y &\sim \mathrm{Po}(\lambda), \quad \lambda = \textstyle\sum_i p_i",
    "moments": r"Y &\sim \mathrm{Po}(\lambda), \quad \lambda = M_1, \quad M_k = E[L^k]",
    "factorial_moments": r"Y &\sim \mathrm{CP}(\lambda, Z), \quad f_j = E[Z(Z-1)\cdots(Z-j+1)]",
}


def wrapped(value: sympy.Expr, most_lines: int = 4) -> str:
    """A sum, broken over the lines of an ``aligned`` block, and cut short if it is long."""
    terms = value.as_ordered_terms()
    lines = [
        sympy.latex(sympy.Add(*terms[first : first + _TERMS_A_LINE]))
        for first in range(0, min(len(terms), most_lines * _TERMS_A_LINE), _TERMS_A_LINE)
    ]
    left_out = len(terms) - most_lines * _TERMS_A_LINE
    if left_out > 0:
        lines[-1] += rf" + \cdots \text{{ ({left_out:,} more)}}"
    later = (r" \\ &\quad " + ("" if line.startswith("-") else "+ ") + line for line in lines[1:])
    return lines[0] + "".join(later)


def aligned(rows: Sequence[str]) -> str:
    """Rows that each hold one ``&``, as display mathematics."""
    return "$$\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}$$"


def display(order: int, basis: str, b: Sequence[sympy.Expr]) -> str:
    """The scheme at whole numbers x and K, and its first coefficients `b`."""
    tail, call = (
        rf" + \sum_{{k=2}}^{{{order}}} b_k\,{term}" * (order > 1)
        for term in ("D_{k-1}(x)", "D_{k-2}(K-1)")
    )
    rows = [
        rf"P(L > x) &\approx P(Y > x){tail}",
        rf"E[(L-K)^+] &\approx E[(Y-K)^+]{call}",
        _REFERENCES[basis],
        _COMPOUND_MASS if basis == "factorial_moments" else _POISSON_MASS,
        *(f"b_{{{k}}} &= {wrapped(b[k])}" for k in range(2, len(b))),
    ]
    if order >= len(b):
        rows.append(rf"&\;\;\vdots \quad \text{{up to }} b_{{{order}}}")
    return aligned(rows)
