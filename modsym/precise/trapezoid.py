"""The trapezoid rule over a normal factor, with a step that is proved to be fine enough.

Since |Φ(t + iy)| <= Φ(t)·exp(y²/2), any positive sum f of products of conditional probabilities,
times the density, has |f(z + iy)| <= f(z)·exp(S·y²/2), where S = 1 + Σ ρᵢ/(1 − ρᵢ). The rule of
step h then has a relative error under about 2·exp(−2π²/(S·h²)), however deep the tail.
"""

import math
from decimal import Decimal

import numpy as np

from modsym.precise.integrand import Sample, Sampler
from modsym.precise.normal import density, upper_tail
from modsym.precise.numbers import LN10, ZERO, Decimals, precision, tiny, working, zeros


def proved_step(stiffness: float, digits: int) -> Decimal:
    """The step that gives so many digits, where `stiffness` is S."""
    return Decimal(f"{math.pi * math.sqrt(2 / (stiffness * LN10 * (digits + 1))):.3g}")


def first_reach(digits: int) -> int:
    """How far out the factor matters when the result is not small."""
    return math.ceil(math.sqrt(2 * LN10 * (digits + 12)))


def is_far_enough(z: Decimal, size: Decimals, bound: Decimal, digits: int) -> bool:
    """Whether values up to `bound` beyond ±z would be lost in rounding.

    A value that is exactly 0 everywhere so far is a loss that cannot occur.
    """
    least = min((s for s in size if s), default=None)
    return least is None or bound * upper_tail(z) <= least * tiny(digits + 1)


class Trapezoid:
    """Sums over the points j·step. A run of points is filled in without being visited once its
    ends show that the values between them are all alike, or all negligible."""

    def __init__(self, sampler: Sampler, bound: Decimal, digits: int) -> None:
        self._sampler, self._bound, self._digits = sampler, bound, digits
        self._seen: dict[Decimal, Sample] = {}

    def integrate(self, step: Decimal, halvings: int = 0) -> Sample:
        """The rule of ``step / 2**halvings``, which reuses the points of the coarser ones."""
        edge = math.ceil(first_reach(self._digits) / step) << halvings
        step /= 2**halvings
        points, runs = [-edge, 0, edge], [(-edge, 0), (0, edge)]
        value = size = zeros(len(self._visit([ZERO])[0].value))
        while points:
            for j, sample in zip(points, self._visit([j * step for j in points]), strict=True):
                weight = step * density(j * step)
                value, size = value + sample.value * weight, size + sample.size * weight
            allowed = size * (tiny(self._digits + 1) / edge)
            points, waiting, runs = [], [(a, b) for a, b in runs if b - a > 1], []
            for a, b in waiting:
                low, high = self._seen[a * step], self._seen[b * step]
                most = (b - a) * step * density(min(abs(a), abs(b)) * step)
                if (_spread(low, high) * most > allowed).any():
                    middle = a + (1 << (b - a - 1).bit_length() - 1)
                    points.append(middle)
                    runs += [(a, middle), (middle, b)]
                elif (np.abs(low.value) * most > allowed).any():
                    weight = _weight_between(a, b, step)
                    value, size = value + low.value * weight, size + low.size * weight
            if not points and not is_far_enough(edge * step, size, self._bound, self._digits):
                points, runs = [-2 * edge, 2 * edge], [(-2 * edge, -edge), (edge, 2 * edge)]
                edge *= 2
        return Sample(value, size)

    def _visit(self, nodes: list[Decimal]) -> list[Sample]:
        new = [z for z in nodes if z not in self._seen]
        self._seen.update(zip(new, self._sampler(new), strict=True))
        return [self._seen[z] for z in nodes]


def _spread(low: Sample, high: Sample) -> Decimals:
    """How far a value between two points can be from the one at the lower point."""
    if low.falling is None or high.rising is None:
        return np.abs(low.value - high.value)
    return np.minimum(low.falling, high.rising)


def _weight_between(a: int, b: int, step: Decimal) -> Decimal:
    """Σ step·φ(j·step) over a < j < b, which lie on one side of 0."""
    first = min(abs(a), abs(b)) + 1
    with working(precision() + 15):
        weight, result = step * density(first * step), ZERO
        ratio, shrink = (-(2 * first + 1) * step**2 / 2).exp(), (-(step**2)).exp()
        for _ in range(b - a - 1):
            result, weight, ratio = result + weight, weight * ratio, ratio * shrink
    return result
