"""A high-precision law on all the whole numbers: its functions, quantiles and expectations."""

from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from modsym.limits import MAX_STEPS
from modsym.precise.integrand import Sample
from modsym.precise.law import PreciseLaw
from modsym.precise.measure import require_room
from modsym.precise.numbers import ONE, ZERO, Decimals, decimals, rounded, tiny, total, working

_SCOUTING = 6  # digits that place nearly every quantile
_POINTS = 512  # tried in each pass of a search


class Level(NamedTuple):
    """Asks for the least step with P(L > x) <= `tail`, give or take the share `slack` of the
    lesser of `tail` and 1 − `tail`."""

    tail: Fraction
    slack: Fraction = Fraction(0)


@dataclass(frozen=True)
class Steps:
    """`least` and `most` bound the real loss; without a bound, the latter is `MAX_STEPS`."""

    law: PreciseLaw
    least: int
    most: int

    def values(self, kind: str, steps: list[int], digits: int, floor: Decimal = ZERO) -> Decimals:
        """See `PreciseLaw.values`; here a step may lie anywhere."""
        least, most = self.least, self.most
        if self.law.scheme is not None and most > 0:  # it has mass where no real loss lies
            least, most = 0, MAX_STEPS
        if kind == "call":  # below the least loss it is linear
            below = decimals(Decimal(max(least - step, 0)) for step in steps)
            steps = [max(step, least) for step in steps]
        at = np.array([min(max(step, -1), 2 * MAX_STEPS) for step in steps], np.int64)
        low, high = at < least, at >= most + (kind == "pmf")
        result = np.full(len(at), ZERO)
        result[low & (kind == "sf") | high & (kind == "cdf")] = ONE
        result[~low & ~high] = self.law.values(kind, at[~low & ~high], digits, floor)
        with working(digits + 10):
            return result + below if kind == "call" else result

    def quantiles(self, levels: list[Level], digits: int) -> list[int]:
        """Search for all the levels at once, on grids that grow and then close in."""
        if not levels:
            return []
        with working(20):
            mean = self.law.moment(False, _SCOUTING)
        first = 0 if self.law.scheme is not None else self.least
        brackets = dict.fromkeys(levels, (first - 1, self.most))
        reach = int(2 * mean) + 64
        while open_ := {level: ends for level, ends in brackets.items() if ends[1] - ends[0] > 1}:
            grids = {level: _grid(low, min(high, reach)) for level, (low, high) in open_.items()}
            for rising in (False, True):
                side = {k: grid for k, grid in grids.items() if (2 * k.tail > 1) == rising}
                for level, index in self._first_reached(side, rising, digits).items():
                    ends = [brackets[level][0], *grids[level], brackets[level][1]]
                    brackets[level] = ends[index], ends[index + 1]
            reach *= 2
        return [brackets[level][1] for level in levels]

    def _first_reached(
        self, grids: dict[Level, list[int]], rising: bool, digits: int
    ) -> dict[Level, int]:
        if not grids:
            return {}
        kind, sign = ("cdf", -1) if rising else ("sf", 1)
        with working(2 * digits + 80):
            targets = {
                level: rounded(min(level.tail, 1 - level.tail) * (1 + sign * level.slack))
                for level in grids
            }
            steps = sorted({step for grid in grids.values() for step in grid})
            values = self.values(kind, steps, _SCOUTING, min(targets.values()) / 2)
            scouted = dict(zip(steps, values, strict=True))

            def reached(step: int, target: Decimal) -> bool:
                value = scouted[step]
                for known, better in ((_SCOUTING, digits + 10), (digits + 10, 2 * digits + 50)):
                    if abs(value - target) <= target * tiny(known - 1):
                        value = self.values(kind, [step], better)[0]
                tie = target * tiny(2 * digits + 49)
                return step >= self.most or sign * (value - target) <= tie

            return {
                level: next(
                    (i for i, s in enumerate(grid) if reached(s, targets[level])), len(grid)
                )
                for level, grid in grids.items()
            }

    def expect(self, f: Callable[[list[int], int], Decimals], digits: int) -> Decimal:
        """Σ f(step)·pmf(step). `f` takes steps and the digits wanted of it."""
        return self.law.settle(lambda used: self._sum(f, used), digits)[0]

    def _sum(self, f: Callable[[list[int], int], Decimals], digits: int) -> Sample:
        """An endless law is summed in blocks that double, until one adds nothing."""
        exact = self.law.scheme is None or not self.most
        first = self.least if exact else 0
        last = self.most if self.most < MAX_STEPS else first + 64
        value = size = ZERO
        while True:
            steps = self._support(first, last) if exact else _every(first, last)
            mass = self.values("pmf", steps, digits)
            held = np.flatnonzero(mass)
            terms = mass[held] * f([steps[i] for i in held], digits + 5)
            added = total(np.abs(terms))
            value, size = value + total(terms), size + added
            if exact and last >= self.most:
                break
            if added <= size * tiny(digits + 2):
                left = abs(self.values("sf", [last], _SCOUTING)[0])
                if left <= tiny(digits + 2 if size else 1000):
                    break
            first, last = last + 1, last + last // 2 + 64
        return Sample(decimals([value]), decimals([size]))

    def _support(self, first: int, last: int) -> list[int]:
        """The steps in a range that may carry mass; a few names leave most of a lattice empty."""
        holdings = self.law.names.holdings
        if self.law.severity is not None or last - first < 2**12:
            return _every(first, last)
        sums = np.zeros(1, np.int64)
        for steps, _, copies in holdings:
            moves = sorted({0, int(steps), -int(-steps // 1)})
            for _ in range(int(copies.sum())):
                if 4 * len(sums) > last - first:
                    return _every(first, last)
                sums = np.unique(np.add.outer(moves, sums))
                require_room(len(sums))
        return sums.tolist()


def _every(first: int, last: int) -> list[int]:
    require_room(last - first)
    return list(range(first, last + 1))


def _grid(low: int, high: int) -> list[int]:
    """Up to `_POINTS` steps above `low`, evenly spread and ending at `high`."""
    count = min(_POINTS, high - low)
    return [low + (high - low) * i // count for i in range(1, count + 1)]
