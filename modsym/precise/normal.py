"""The normal law, to full relative precision in both tails."""

from decimal import Decimal
from functools import lru_cache

from scipy.special import ndtri_exp

from modsym.precise.numbers import ONE, ZERO, precision, special, tiny, working

_GRID = 32  # Taylor series are kept at multiples of 1 / _GRID
_FAR = 48  # up to here


@lru_cache(maxsize=64)
def _peak(digits: int) -> Decimal:
    with working(digits):
        return 1 / (2 * special("acos", -ONE)).sqrt()


def density(t: Decimal) -> Decimal:
    """φ(t)."""
    return _peak(precision()) * (-t * t / 2).exp()


@lru_cache(maxsize=4096)
def _series(point: int, digits: int) -> list[Decimal]:
    """Taylor coefficients of Φ(−t) at a point of the grid, highest first.

    The k-th derivative of φ is (−1)ᵏ·Heₖ(t)·φ(t), and Heₖ₊₁ = t·Heₖ − k·Heₖ₋₁.
    """
    with working(digits + 5):
        t = Decimal(point) / _GRID
        series = [special("ncdf", -t)]
        before, term, reach = ZERO, -density(t), ONE
        negligible = series[0] * tiny(digits + 1)
        while (abs(before) + abs(term)) * reach > negligible:
            k = len(series)
            series.append(term / k)
            before, term, reach = term, -(t * term + before) / k, reach / (2 * _GRID)
    with working(digits):
        return [+coefficient for coefficient in reversed(series)]


def upper_tail(t: Decimal) -> Decimal:
    """Φ(−t), for t >= 0."""
    if t > _FAR:
        return special("ncdf", -t)
    point = round(t * _GRID)
    distance, value = t - Decimal(point) / _GRID, ZERO
    for coefficient in _series(point, precision()):
        value = value * distance + coefficient
    return value


def both_tails(t: Decimal) -> tuple[Decimal, Decimal]:
    """Φ(t) and Φ(−t)."""
    small = upper_tail(abs(t))
    return (small, 1 - small) if t < 0 else (1 - small, small)


def quantile(p: Decimal, q: Decimal) -> Decimal:
    """Φ⁻¹(p) by Newton's method, where q = 1 − p and neither is 0."""
    small = min(p, q)
    with working(17):
        t = Decimal(-float(ndtri_exp(float(small.ln()))))
    while True:
        step = (upper_tail(abs(t)) - small) / density(t)
        t = abs(t) + step
        if step * step * (1 + t) <= tiny(precision()):
            return -t if p < q else t
