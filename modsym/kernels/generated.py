"""Generated from modsym.symbolic by ``python -m modsym.codegen``. Do not edit."""

# fmt: off
# ruff: noqa
import math

import numpy as np

from modsym.kernels.jit import compiled


@compiled
def poisson_log_mass(x: float, lam: float) -> float:
    """log P(Po = x), for lam > 0. Its error grows with |x - lam|, not with x."""
    gap = x - lam
    log_odds = (math.log1p(gap / lam) if lam > 1e-280 else (math.log(x) - math.log(lam)))
    return (x * math.log(lam) - lam - math.log(math.gamma(x + 1.0)) if x < 30.0 else (gap + 1.0 / x ** 3 / 360.0 + 1.0 / x ** 7 / 1680.0 - log_odds * x - math.log(2.0 * 3.141592653589793 * x) / 2.0 - 1.0 / x / 12.0 - 1.0 / x ** 5 / 1260.0))


LEGENDRE_NODES = np.array([
    0.0013680690752592183, 0.007194244227365833, 0.017618872206246784, 0.03254696203113015,
    0.05183942211697394, 0.07531619313371501, 0.1027581020160288, 0.13390894062985517,
    0.1684778665348924, 0.20614212137961885, 0.2465500455338853, 0.2893243619346823,
    0.33406569885893617, 0.38035631887393145, 0.42776401920860174, 0.4758461671561308,
    0.5241538328438692, 0.5722359807913983, 0.6196436811260685, 0.6659343011410638,
    0.7106756380653176, 0.7534499544661147, 0.7938578786203812, 0.8315221334651076,
    0.8660910593701449, 0.8972418979839712, 0.9246838068662849, 0.9481605778830261,
    0.9674530379688698, 0.9823811277937532, 0.9928057557726342, 0.9986319309247408,
])


LEGENDRE_WEIGHTS = np.array([
    0.003509305004735048, 0.008137197365452835, 0.01269603265463103, 0.017136931456510716,
    0.02141794901111334, 0.025499029631188087, 0.029342046739267772, 0.032911111388180925,
    0.03617289705442425, 0.039096947893535156, 0.041655962113473374, 0.043826046502201906,
    0.045586939347881945, 0.04692219954040228, 0.04781936003963743, 0.0482700442573639,
    0.0482700442573639, 0.04781936003963743, 0.04692219954040228, 0.045586939347881945,
    0.043826046502201906, 0.041655962113473374, 0.039096947893535156, 0.03617289705442425,
    0.032911111388180925, 0.029342046739267772, 0.025499029631188087, 0.02141794901111334,
    0.017136931456510716, 0.01269603265463103, 0.008137197365452835, 0.003509305004735048,
])


@compiled
def poisson_ratio(x: float, lam: float) -> float:
    """P(Po > x) / P(Po = x) if x + 1 > lam, else -P(Po <= x) / P(Po = x)."""
    side = (-1.0 if lam < x + 1.0 else 1.0)
    gap = abs(lam - x)
    slope = gap - 40.0
    width = (80.0 / max(80.0, gap + math.sqrt(gap ** 2 + 80.0 * x)) if side < 0.0 else (80.0 / (slope + math.sqrt(160.0 * gap + slope ** 2 + 80.0 * x))))
    total = 0.0
    for i in range(0, 32):
        total = total + math.exp(x * math.log1p(side * width * LEGENDRE_NODES[i]) - lam * side * width * LEGENDRE_NODES[i]) * LEGENDRE_WEIGHTS[i]
    return -lam * side * total * width


@compiled
def poisson_ratio_inwards(x: float, lam: float, ratio: float) -> float:
    """poisson_ratio at x from that at the next point away from lam, which is the stable
    direction."""
    return (lam * (ratio + 1.0) / (x + 1.0) if lam < x + 1.0 else (ratio * x / lam - 1.0))


@compiled
def scale(lam: float) -> float:
    """The scale s for the mean lam."""
    return (lam if (lam < 1.0) and (lam > 0.0) else 1.0)


@compiled
def coefficient(k: int, p: np.ndarray, b: np.ndarray) -> float:
    """b[k], for k >= 1, from the power sums p[2..k] and the earlier coefficients."""
    total = 0.0
    for j in range(2, k + 1):
        total = (-1.0 if (j - 1) % 2 else 1.0) * b[-j + k] * p[j] + total
    return total / k


@compiled
def coefficients(order: int, p: np.ndarray, b: np.ndarray) -> None:
    """Fill b[0..order] from the power sums p[2..order]."""
    b[0] = 1.0
    for k in range(1, order + 1):
        b[k] = coefficient(k, p, b)


@compiled
def moment_coefficients(order: int, sign: float, m: np.ndarray, b: np.ndarray) -> None:
    """Fill b[0..order] from the moments m[k] = E[L^k], m[0] = 1, with sign = -1. With sign = 1 each
    b[k] is the size of the terms that cancel in it."""
    for k in range(0, order + 1):
        b[k] = m[k]
    for j in range(1, order):
        for i in range(0, -j + order):
            b[-i + order] = j * sign * b[-i + order - 1] + b[-i + order]
    for j in range(0, order):
        for i in range(0, -j + order):
            b[-i + order] = sign * b[-i + order - 1] * m[1] + b[-i + order]
    for j in range(2, order + 1):
        for k in range(j, order + 1):
            b[k] = b[k] / j


@compiled
def compound_coefficients(order: int, plain: np.ndarray, f: np.ndarray, power: np.ndarray, b: np.ndarray) -> None:
    """Fill b[0..order] from the plain coefficients and the factorial moments f[1..order] of Z, by
    putting w = sum of f[j] z^j / j! into the sum of plain[k] w^k. power is work space."""
    b[0] = 1.0
    power[0] = 1.0
    for k in range(1, order + 1):
        b[k] = 0.0
        power[k] = 0.0
    for j in range(1, order + 1):
        for i in range(0, -j + order + 1):
            current = 0.0
            for k in range(j - 1, -i + order):
                current = (current + f[-i - k + order] * power[k]) / (order - i - k)
            power[-i + order] = current
            b[-i + order] = current * plain[j] + b[-i + order]


@compiled
def charlier(degree: float, x: float, lam: float, s: float, current: float, previous: float) -> float:
    """u[degree + 1] from current = u[degree] and previous = u[degree - 1]."""
    gap = x - lam
    shrink = s / lam
    return shrink * (current * (gap - degree) - degree * previous * s)


@compiled
def charlier_by_duality(k: int, x: float, lam: float, s: float) -> float:
    """u[k] for k > x, as (-s)^(k - x) times u[x] at the point k."""
    previous = 0.0
    current = 1.0
    for j in range(0, k):
        following = (charlier(j, k, lam, s, current, previous) if j < x else (-current * s))
        previous = current
        current = following
    return current


@compiled
def derivatives(order: int, x: float, lam: float, s: float, u: np.ndarray) -> None:
    """Fill u[0..order] at a whole number x >= 0, for lam > 0. Past k = x + lam the recurrence in k
    turns unstable, and the one in x takes over."""
    u[0] = 1.0
    previous = 0.0
    for k in range(1, order + 1):
        u[k] = (charlier_by_duality(k, x, lam, s) if k > lam + x else charlier(k - 1.0, x, lam, s, u[k - 1], previous))
        previous = u[k - 1]


@compiled
def mass_terms(first: int, last: int, b: np.ndarray, u: np.ndarray) -> float:
    """What the terms first..last add to P(L = x), as a multiple of P(Po = x)."""
    total = 0.0
    for k in range(first, last + 1):
        total = total + b[k] * u[k]
    return total


@compiled
def tail_terms(first: int, last: int, s: float, b: np.ndarray, u: np.ndarray) -> float:
    """What the terms first..last add to P(L > x) and take from P(L <= x), likewise."""
    total = 0.0
    for k in range(first, last + 1):
        total = total + b[k] * u[k - 1]
    return s * total


@compiled
def call_terms(first: int, last: int, part: float, s: float, b: np.ndarray, u: np.ndarray) -> float:
    """What the terms first..last add to E[(L - x - part)+], for part in [0, 1), likewise."""
    total = 0.0
    for k in range(first, last + 1):
        total = total + (s * u[k - 2] + (1.0 - part) * u[k - 1]) * b[k]
    return s * total


@compiled
def tail_base(x: float, lam: float) -> float:
    """P(L > x) is this plus P(Po = x) * (poisson_ratio + tail_terms); P(L <= x) is the rest. The
    call's base is this times (lam - strike)."""
    return (0.0 if lam < x + 1.0 else 1.0)


@compiled
def poisson_call(strike: float, lam: float, ratio: float) -> float:
    """E[(Po - strike)+] less its base, as a multiple of P(Po = floor(strike))."""
    return lam + ratio * (lam - strike)


@compiled
def times_mass(ratio: float, log_mass: float) -> float:
    """ratio * exp(log_mass), also where the second factor alone would underflow."""
    root = math.exp(log_mass / 2.0)
    current = ratio * root
    return (current * root if root > 0.0 else 0.0)


@compiled
def binomial_variable(w: float, average: float) -> float:
    """The variable u of the expansion round a binomial law. w may be complex."""
    return w / (average * w + 1.0)


@compiled
def exponential_coefficient(k: int, power_sum: float) -> float:
    """The coefficient of u^k in the exponent, from the k-th power sum."""
    return (-1.0 if (k - 1) % 2 else 1.0) * power_sum / k
