"""The numerical formulas of the mod-Poisson scheme.

With π the Poisson mass at x and D_k its k-th derivative in lam, the scheme of order r has

    P(L = x) = π + Σ b_k D_k,        P(L > x) = P(Po > x) + Σ b_k D_(k−1),        k = 2..r.

So that nothing overflows when lam is tiny, the formulas work with a scale s = `scale`(lam):
``p[k]`` is p_k / s^k, ``b[k]`` is b_k / s^k and ``u[k]`` is s^k D_k / π. Each of these arrays has
``order + 1`` entries. With s = 1, p and b are the plain power sums and coefficients.

From PDs: s = scale(Σ pd), p[k] = Σ (pd / s)^k, `coefficients`, then `tail` or `call`. The
formulas at the end take plain power sums, or the plain b that `moment_coefficients` gives.
"""

import sympy
from sympy import Sum

from modsym.symbolic.language import (
    For,
    Formula,
    Let,
    Run,
    Statement,
    arrays,
    choose,
    counters,
    reals,
)
from modsym.symbolic.poisson import poisson_log_mass, poisson_ratio, upper_side

x, strike, lam, s, whole, mean = reals("x strike lam s whole mean")
gap, shrink, current, previous, following = reals("gap shrink current previous following")
ratio, correction, log_mass, root, part, sign = reals("ratio correction log_mass root part sign")
degree = reals("degree")
i, j, k, order, first, last = counters("i j k order first last")
p, b, u, m, f, plain, power = arrays("p b u m f plain power")

_FAR = 2**53  # no Poisson law with a mean that counts names has any mass left here

# The coefficients

scale = Formula(
    "scale", "The scale s for the mean lam.", (lam,), choose((lam > 0) & (lam < 1), lam, 1)
)

rescale = Formula(
    "rescale",
    "Divide p[k] by s^k in place, without forming s^k, which may underflow.",
    (order, s, p),
    body=(For(j, 1, order, [For(k, j, order, [Let(p[k], p[k] / s)])]),),
)

coefficient = Formula(
    "coefficient",
    "b[k], for k >= 1, from the power sums p[2..k] and the earlier coefficients.",
    (k, p, b),
    Sum((-1) ** (j - 1) * p[j] * b[k - j], (j, 2, k)) / k,
)

coefficients = Formula(
    "coefficients",
    "Fill b[0..order] from the power sums p[2..order].",
    (order, p, b),
    body=(Let(b[0], 1), For(k, 1, order, [Let(b[k], coefficient(k, p, b))])),
)

_top = order - i  # runs downwards, so that an array can be updated in place


def _triangle(start: int, shift: sympy.Expr) -> For:
    step = Let(b[_top], b[_top] + sign * shift * b[_top - 1])
    return For(j, start, order - 1, [For(i, 0, order - j - 1, [step])])


moment_coefficients = Formula(
    "moment_coefficients",
    "Fill b[0..order] from the moments m[k] = E[L^k], m[0] = 1, with sign = -1. "
    "With sign = 1 each b[k] is the size of the terms that cancel in it.",
    (order, sign, m, b),
    body=(
        For(k, 0, order, [Let(b[k], m[k])]),
        _triangle(1, j),  # Stirling's: E[L^k] becomes E[L(L−1)...(L−k+1)]
        _triangle(0, m[1]),  # Pascal's: the Poisson law is divided out
        For(j, 2, order, [For(k, j, order, [Let(b[k], b[k] / j)])]),
    ),
)

# The coefficient of z^top in w^j, from those of w^(j−1). Horner's rule supplies the factorials.
_next_power: list[Statement] = [
    Let(current, 0),
    For(k, j - 1, _top - 1, [Let(current, (current + power[k] * f[_top - k]) / (_top - k))]),
    Let(power[_top], current),
    Let(b[_top], b[_top] + plain[j] * current),
]

compound_coefficients = Formula(
    "compound_coefficients",
    "Fill b[0..order] from the plain coefficients and the factorial moments f[1..order] of Z, "
    "by putting w = sum of f[j] z^j / j! into the sum of plain[k] w^k. power is work space.",
    (order, plain, f, power, b),
    body=(
        Let(b[0], 1),
        Let(power[0], 1),
        For(k, 1, order, [Let(b[k], 0), Let(power[k], 0)]),
        For(j, 1, order, [For(i, 0, order - j, _next_power)]),
    ),
)

# The derivatives of the Poisson mass

charlier = Formula(
    "charlier",
    "u[degree + 1] from current = u[degree] and previous = u[degree - 1].",
    (degree, x, lam, s, current, previous),
    body=(Let(gap, x - lam), Let(shrink, s / lam)),
    result=shrink * ((gap - degree) * current - degree * s * previous),
)

charlier_by_duality = Formula(
    "charlier_by_duality",
    "u[k] for k > x, as (-s)^(k - x) times u[x] at the point k.",
    (k, x, lam, s),
    body=(
        Let(previous, 0),
        Let(current, 1),
        For(
            j,
            0,
            k - 1,
            [
                Let(
                    following,
                    choose(j < x, charlier(j, k, lam, s, current, previous), -s * current),
                ),
                Let(previous, current),
                Let(current, following),
            ],
        ),
    ),
    result=current,
)

derivatives = Formula(
    "derivatives",
    "Fill u[0..order] at a whole number x >= 0, for lam > 0. "
    "Past k = x + lam the recurrence in k turns unstable, and the one in x takes over.",
    (order, x, lam, s, u),
    body=(
        Let(u[0], 1),
        Let(previous, 0),
        For(
            k,
            1,
            order,
            [
                Let(
                    u[k],
                    choose(
                        k > x + lam,
                        charlier_by_duality(k, x, lam, s),
                        charlier(k - 1, x, lam, s, u[k - 1], previous),
                    ),
                ),
                Let(previous, u[k - 1]),
            ],
        ),
    ),
)

# What the terms k = first..last add, as multiples of π. `first` is 2 or more.

mass_terms = Formula(
    "mass_terms",
    "What the terms first..last add to P(L = x), as a multiple of P(Po = x).",
    (first, last, b, u),
    Sum(b[k] * u[k], (k, first, last)),
)

tail_terms = Formula(
    "tail_terms",
    "What the terms first..last add to P(L > x) and take from P(L <= x), likewise.",
    (first, last, s, b, u),
    s * Sum(b[k] * u[k - 1], (k, first, last)),
)

call_terms = Formula(
    "call_terms",
    "What the terms first..last add to E[(L - x - part)+], for part in [0, 1), likewise.",
    (first, last, part, s, b, u),
    s * Sum(b[k] * (s * u[k - 2] + (1 - part) * u[k - 1]), (k, first, last)),
)

# Each function of the law is base + π × excess.

tail_base = Formula(
    "tail_base",
    "P(L > x) is this plus P(Po = x) * (poisson_ratio + tail_terms); P(L <= x) is the rest. "
    "The call's base is this times (lam - strike).",
    (x, lam),
    choose(upper_side(x, lam), 0, 1),
)

poisson_call = Formula(
    "poisson_call",
    "E[(Po - strike)+] less its base, as a multiple of P(Po = floor(strike)).",
    (strike, lam, ratio),
    (lam - strike) * ratio + lam,
)

times_mass = Formula(
    "times_mass",
    "ratio * exp(log_mass), also where the second factor alone would underflow.",
    (ratio, log_mass),
    body=(Let(root, sympy.exp(log_mass / 2)), Let(current, root * ratio)),
    result=choose(root > 0, current * root, 0),
)


def _prepare(point: sympy.Symbol) -> tuple[Let | Run, ...]:
    return (
        Let(whole, sympy.floor(choose(point > 0, sympy.Min(point, _FAR), 0))),
        Let(mean, choose(lam > 0, lam, 1)),
        Run(derivatives(order, whole, mean, s, u)),
        Let(ratio, poisson_ratio(whole, mean)),
        Let(log_mass, poisson_log_mass(whole, mean)),
    )


tail = Formula(
    "tail",
    "P(L > x) under the scheme, for any x but NaN and lam >= 0. u is work space.",
    (x, lam, s, order, b, u),
    body=(*_prepare(x), Let(correction, tail_terms(2, order, s, b, u))),
    result=sympy.Piecewise(
        (1, x < 0),
        (tail_base(whole, mean) + times_mass(ratio + correction, log_mass), (lam > 0) & (x < _FAR)),
        (0, True),
    ),
)

call = Formula(
    "call",
    "E[(L - strike)+] under the scheme, for any strike but NaN and lam >= 0. u is work space.",
    (strike, lam, s, order, b, u),
    body=(
        *_prepare(strike),
        Let(correction, call_terms(2, order, strike - whole, s, b, u)),
        Let(current, poisson_call(strike, mean, ratio) + correction),
    ),
    result=sympy.Piecewise(
        (lam - strike, strike <= 0),
        (
            tail_base(whole, mean) * (lam - strike) + times_mass(current, log_mass),
            (lam > 0) & (strike < _FAR),
        ),
        (0, True),
    ),
)

mass = Formula(
    "mass",
    "P(L = x) under the scheme, for a whole number x >= 0 and lam > 0. u is work space.",
    (x, lam, s, order, b, u),
    body=(Run(derivatives(order, x, lam, s, u)),),
    result=times_mass(1 + mass_terms(2, order, b, u), poisson_log_mass(x, lam)),
)

cumulative = Formula(
    "cumulative",
    "P(L <= x) under the scheme, for x >= 0 and lam > 0. u is work space.",
    (x, lam, s, order, b, u),
    body=(
        *_prepare(x),
        Let(correction, tail_terms(2, order, s, b, u)),
        Let(current, 1 - tail_base(whole, mean)),
    ),
    result=current - times_mass(ratio + correction, log_mass),
)


def _unscaled(formula: Formula, source: str, fill: Statement) -> Formula:
    point = formula.arguments[0]
    return Formula(
        f"{formula.name}_from_{source}",
        f"`{formula.name}` from the plain {source.replace('_', ' ')} in p, which is overwritten. "
        "b and u are work space.",
        (point, lam, order, p, b, u),
        body=(Let(s, scale(lam)), Run(rescale(order, s, p)), fill),
        result=formula(point, lam, s, order, b, u),
    )


_derive, _copy = Run(coefficients(order, p, b)), For(k, 0, order, [Let(b[k], p[k])])
tail_from_power_sums = _unscaled(tail, "power_sums", _derive)
call_from_power_sums = _unscaled(call, "power_sums", _derive)
tail_from_coefficients = _unscaled(tail, "coefficients", _copy)
call_from_coefficients = _unscaled(call, "coefficients", _copy)
