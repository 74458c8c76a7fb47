"""Measures on the whole numbers, known point by point up to a cap and in sum beyond it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from modsym.arrays import Ints
from modsym.errors import InputError
from modsym.limits import MAX_PRECISE_POINTS
from modsym.precise.numbers import ONE, ZERO, Decimals, decimals, total, zeros
from modsym.precise.packing import packed_product, worth_packing


@dataclass(frozen=True)
class Measure:
    """``mass[i]`` at each point ``at[i] <= cap``, ascending. Of the points k beyond the cap it
    keeps Σ mass as `above` and Σ (k − cap)·mass as `excess`.

    Nothing here subtracts, so a positive measure keeps its relative precision in any tail.
    """

    cap: int
    at: Ints
    mass: Decimals
    above: Decimal = ZERO
    excess: Decimal = ZERO

    @staticmethod
    def of(cap: int, atoms: Iterable[tuple[int, Decimal]]) -> Measure:
        """The measure with the given (point, mass) pairs, in any order."""
        near: dict[int, Decimal] = {}
        above = excess = ZERO
        for point, mass in atoms:
            if point > cap:
                above, excess = above + mass, excess + (point - cap) * mass
            elif mass:
                near[point] = near.get(point, ZERO) + mass
        at = sorted(near)
        return Measure(cap, np.array(at, np.int64), decimals(near[k] for k in at), above, excess)

    @staticmethod
    def nothing_lost(cap: int) -> Measure:
        return Measure.of(cap, [(0, ONE)])

    def scaled(self, factor: Decimal) -> Measure:
        mass = self.mass * factor
        return Measure(self.cap, self.at, mass, self.above * factor, self.excess * factor)

    def plus(self, other: Measure) -> Measure:
        at = _union([self.at, other.at], self.cap)
        mass = zeros(len(at))
        mass[_rows(at, self.at)] = self.mass
        mass[_rows(at, other.at)] += other.mass
        return Measure(self.cap, at, mass, self.above + other.above, self.excess + other.excess)

    def convolve(self, other: Measure, places: int | None = None) -> Measure:
        """The law of a sum: this measure, shifted to each point of the other.

        For probabilities that are needed only to some decimal `places`, it is far quicker.
        """
        if len(other.at) > len(self.at):
            return other.convolve(self, places)
        if places is not None and worth_packing(self.at, other.at, places):
            at, mass = packed_product(self.at, self.mass, other.at, other.mass, self.cap, places)
        else:
            at, mass = self._shifted_copies(other)
        sf, call = self.tails(self.cap - other.at)
        above, excess = total(other.mass * sf), total(other.mass * call)
        if other.above or other.excess:
            whole = total(self.mass) + self.above
            above += other.above * whole
            excess += other.excess * whole + other.above * self.tails(np.array([0]))[1][0]
        return Measure(self.cap, at, mass, above, excess)

    def _shifted_copies(self, other: Measure) -> tuple[Ints, Decimals]:
        fits = np.searchsorted(self.at, self.cap - other.at, side="right").tolist()
        copies = list(zip(fits, other.at.tolist(), other.mass, strict=True))
        at = _union((self.at[:count] + shift for count, shift, _ in copies), self.cap)
        mass = zeros(len(at))
        for i, (count, shift, weight) in enumerate(copies):
            rows, moved = _rows(at, self.at[:count] + shift), self.mass[:count] * weight
            mass[rows] = mass[rows] + moved if i else moved
        return at, mass

    def tails(self, steps: Ints) -> tuple[Decimals, Decimals]:
        """Σ mass and Σ (k − step)·mass over the points k above each step, up to the cap."""
        first = np.searchsorted(self.at, steps.min(initial=self.cap), side="right")
        points = np.append(self.at[first:], self.cap)
        # Going down from the cap: the mass from each point up, and the call struck there.
        mass = np.cumsum(np.append(self.mass[first:], np.array(self.above))[::-1])
        gains = mass[:-1] * np.diff(points)[::-1].astype(object)
        call = np.cumsum(np.append(np.array(self.excess), gains))[::-1]
        following = np.searchsorted(points[:-1], steps, side="right")
        sf = mass[::-1][following]
        return sf, call[following] + sf * (points[following] - steps).astype(object)

    def values(self, kind: str, steps: Ints) -> Decimals:
        """One of "pmf", "cdf", "sf" and "call", at steps up to the cap."""
        if kind in ("sf", "call"):
            return self.tails(steps)[kind == "call"]
        passed, mass = np.searchsorted(self.at, steps, side="right"), np.append(zeros(1), self.mass)
        if kind == "cdf":
            return np.cumsum(mass)[passed]
        return mass[np.where(np.isin(steps, self.at), passed, 0)]


def require_room(points: int) -> None:
    """Refuse work that would hold more lattice points than the stated limit."""
    if points > MAX_PRECISE_POINTS:
        times = -(-2 * points // MAX_PRECISE_POINTS)
        raise InputError(
            f"With dps this needs {points:,} lattice points or more; the limit is "
            f"{MAX_PRECISE_POINTS:,}. Give a unit {times:,} times larger, or leave out dps."
        )


def _union(parts: Iterable[Ints], cap: int) -> Ints:
    if cap < 2**16:
        seen = np.zeros(cap + 1, bool)
        for part in parts:
            seen[part] = True
        return np.flatnonzero(seen)
    union = np.zeros(0, np.int64)
    for part in parts:
        union = np.sort(np.concatenate([union, part]), kind="stable")
        union = union[np.diff(union, prepend=-1) > 0]
        require_room(len(union))
    return union


def _rows(points: Ints, some: Ints) -> slice | Ints:
    rows = np.searchsorted(points, some)
    if len(rows) and rows[-1] - rows[0] == len(rows) - 1:
        return slice(rows[0], rows[-1] + 1)
    return rows
