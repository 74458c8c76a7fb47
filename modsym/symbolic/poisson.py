"""The Poisson law Po with mean lam at a whole number x >= 0, where its mass is π.

Tails are carried as multiples of π, and π as a logarithm, so that nothing underflows.
"""

import mpmath
import sympy
from sympy.codegen.cfunctions import log1p

from modsym.symbolic.language import Formula, Let, arrays, choose, counters, reals

x, lam, gap, side, width, slope, log_odds = reals("x lam gap side width slope log_odds")
i = counters("i")
_NODES, _WEIGHTS = arrays("LEGENDRE_NODES LEGENDRE_WEIGHTS")

_POINTS = 32
_DEPTH = 40  # the integrand is followed down to exp(-_DEPTH)
_STIRLING_FROM = 30  # four terms of Stirling's series are exact in float64 from here on
_TINY = sympy.Float(1e-280)  # gap / lam may overflow below this


def _legendre_rule() -> tuple[tuple[float, ...], tuple[float, ...]]:
    """Gauss–Legendre on [0, 1], correctly rounded so that it is the same on every machine."""
    mp = mpmath.MPContext()
    mp.dps = 30
    rule = []
    for index in range(_POINTS // 2):
        root = mp.cospi(mp.mpf(4 * index + 3) / (4 * _POINTS + 2))
        for _ in range(5):
            value, below = mp.legendre(_POINTS, root), mp.legendre(_POINTS - 1, root)
            derivative = _POINTS * (root * value - below) / (root**2 - 1)
            root -= value / derivative
        weight = float(1 / ((1 - root**2) * derivative**2))
        rule += [(float((1 - root) / 2), weight), (float((1 + root) / 2), weight)]
    nodes, weights = zip(*sorted(rule), strict=True)
    return nodes, weights


def upper_side(x: sympy.Expr, lam: sympy.Expr) -> sympy.Basic:
    """Whether P(Po > x) is the tail that is computed; otherwise it is P(Po <= x)."""
    return x + 1 > lam


_stirling = sum(
    sympy.bernoulli(2 * n) / (2 * n * (2 * n - 1) * x ** (2 * n - 1)) for n in range(1, 5)
)

poisson_log_mass = Formula(
    "poisson_log_mass",
    "log P(Po = x), for lam > 0. Its error grows with |x - lam|, not with x.",
    (x, lam),
    body=(
        Let(gap, x - lam),
        Let(log_odds, choose(lam > _TINY, log1p(gap / lam), sympy.log(x) - sympy.log(lam))),
    ),
    result=choose(
        x < _STIRLING_FROM,
        x * sympy.log(lam) - lam - sympy.log(sympy.gamma(x + 1)),
        gap - x * log_odds - _stirling - sympy.log(2 * sympy.pi * x) / 2,
    ),
)

# P(Po > x) / π is lam times the integral of (1 − v)^x e^(lam v) over [0, 1], and P(Po <= x) / π
# that of (1 + v)^x e^(−lam v) over [0, ∞). Both integrands are entire and fall from v = 0, so one
# fixed rule serves every mean. `width` is where a quadratic bound on the exponent meets −_DEPTH.
_v = side * width * _NODES[i]
poisson_ratio = Formula(
    "poisson_ratio",
    "P(Po > x) / P(Po = x) if x + 1 > lam, else -P(Po <= x) / P(Po = x).",
    (x, lam),
    body=(
        Let(side, choose(upper_side(x, lam), -1, 1)),
        Let(gap, sympy.Abs(x - lam)),
        Let(slope, gap - _DEPTH),
        Let(
            width,
            choose(
                side < 0,
                2 * _DEPTH / sympy.Max(2 * _DEPTH, gap + sympy.sqrt(gap**2 + 2 * _DEPTH * x)),
                2 * _DEPTH / (slope + sympy.sqrt(slope**2 + 2 * _DEPTH * (x + 2 * gap))),
            ),
        ),
    ),
    result=-side
    * lam
    * width
    * sympy.Sum(_WEIGHTS[i] * sympy.exp(x * log1p(_v) - lam * _v), (i, 0, _POINTS - 1)),
    tables=tuple(zip((_NODES, _WEIGHTS), _legendre_rule(), strict=True)),
)

ratio = reals("ratio")
poisson_ratio_inwards = Formula(
    "poisson_ratio_inwards",
    "poisson_ratio at x from that at the next point away from lam, which is the stable direction.",
    (x, lam, ratio),
    choose(upper_side(x, lam), lam * (1 + ratio) / (x + 1), x * ratio / lam - 1),
)

# The first two functions at any precision: they take the place of those above under mpmath.
ANY_PRECISION = (
    Formula(
        poisson_log_mass.name,
        "log P(Po = x).",
        (x, lam),
        x * sympy.log(lam) - lam - sympy.loggamma(x + 1),
    ),
    Formula(
        poisson_ratio.name,
        poisson_ratio.doc,
        (x, lam),
        choose(
            upper_side(x, lam),
            lam / (x + 1) * sympy.hyper([1], [x + 2], lam),
            -sympy.hyper([1, -x], [], -1 / lam),
        ),
    ),
)
