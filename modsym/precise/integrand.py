"""What is computed at each value of the factor."""

from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from modsym.arrays import Ints
from modsym.precise.measure import Measure
from modsym.precise.names import Copula, Holding, groups, moments
from modsym.precise.numbers import Decimals, decimals, tiny, working
from modsym.precise.recursion import exact_laws
from modsym.precise.scheme import Scheme
from modsym.precise.severity import Table


class Sample(NamedTuple):
    """Values, each right to the digits asked for relative to its `size`, which is no smaller.

    Values move one way with the factor, except point masses. Those lie under P(L >= x), which
    is `falling`, and under P(L <= x), which is `rising`.
    """

    value: Decimals
    size: Decimals
    falling: Decimals | None = None
    rising: Decimals | None = None


Sampler = Callable[[list[Decimal]], list[Sample]]  # takes values of the factor


@dataclass(frozen=True)
class Integrand:
    """A function of the loss at some steps, given the factor. It can be pickled, for executors.

    Attributes
    ----------
    kind : "pmf", "cdf", "sf", "call", or "moments" for the mean, mean square and variance.
    digits : the working precision, of which `spare` digits are there for the scheme to cancel.
    places : decimal places beyond which probabilities do not matter, or None.
    floor : the least size of a value.
    """

    holdings: list[Holding]
    copula: Copula
    scheme: Scheme | None
    kind: str
    steps: Ints
    digits: int
    spare: int
    places: int | None
    floor: Decimal

    def __call__(self, nodes: list[tuple[Decimal, Table]]) -> list[Sample]:
        return [self._at(z, severity) for z, severity in nodes]

    def _at(self, z: Decimal, severity: Table) -> Sample:
        with working(self.digits - self.spare):
            p, q = self.copula.given(z)
        with working(self.digits):
            if self.kind == "moments":
                mean, variance = moments(self.holdings, p, q, severity)
                value = decimals([mean, variance + mean**2, variance])
                return Sample(value, value[[0, 1, 1]])
            names = groups(self.holdings, p, q, severity)
            if self.scheme is None:
                laws = exact_laws(names, self.steps, self.places)
                value = size = _read(laws, self.kind)
            else:
                signed, uncancelled = self.scheme.law(names, int(self.steps.max()))
                laws = [(signed, self.steps)]
                value = _read(laws, self.kind)
                size = np.abs(value) + uncancelled.values(self.kind, self.steps) * tiny(self.spare)
            size = size + self.floor
            if self.kind != "pmf":
                return Sample(value, size)
            falling, rising = (np.abs(_read(laws, kind)) + np.abs(value) for kind in ("sf", "cdf"))
            return Sample(value, size, falling, rising)


def _read(laws: list[tuple[Measure, Ints]], kind: str) -> Decimals:
    return np.concatenate([law.values(kind, steps) for law, steps in laws])
