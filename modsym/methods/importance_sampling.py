"""Simulation aimed at the loss asked for."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy.special import ndtr, ndtri

from modsym.arrays import Flags, Floats
from modsym.errors import InputError
from modsym.kernels.kinds import CDF, SF
from modsym.methods.base import Law
from modsym.methods.problem import Problem
from modsym.methods.simulation import intervals
from modsym.methods.simulation.drawing import Proposal
from modsym.methods.simulation.ladder import RUNG, Ladder
from modsym.methods.simulation.law import FEW_HITS, PLAIN, Aim, SimulatedLaw
from modsym.methods.simulation.settings import Seeded

_MOST_MOVES = 40  # from rung to rung, in search of a quantile
_STRATA = np.arange(1.5, 38.0)  # depths at which an expectation is cut
_PROBES = 257  # values of f that decide whether a stratum matters


class TiltedLaw(SimulatedLaw):
    """Draws one sample for each rung of the ladder that a query falls on."""

    def __init__(self, problem: Problem, runs: int, seed: int, two_step: bool) -> None:
        super().__init__(problem, runs, seed)
        self._two_step = two_step
        self._proposals: dict[Aim, Proposal] = {PLAIN: Proposal()}
        self.route = f"{'two' if two_step else 'one'}-step importance sampling"
        self.advice = f"Raise runs, or use {'Auto()' if two_step else 'two_step=True'}."

    @cached_property
    def _ladder(self) -> Ladder:
        return Ladder(self.problem, self.book, self.ruler)

    def _aim_at_rung(self, low: float, high: float) -> Aim:
        if self._ladder.depth(low) > RUNG:
            return Aim(1, low)
        return Aim(-1, high) if self._ladder.depth(high) < -RUNG else PLAIN

    def _aim(self, threshold: float) -> Aim:
        if self.ruler.least == self.ruler.most:
            return PLAIN
        aim = self._aim_at_rung(*self._ladder.rung(threshold))
        return PLAIN if threshold <= self.ruler.least and self.ruler.least > 0 else aim

    def _shifted(self, aim: Aim) -> Proposal:
        if aim not in self._proposals:
            self._proposals[aim] = self._ladder.proposal(aim.anchor, aim.side)
        return self._proposals[aim]

    def _proposal(self, aim: Aim) -> Proposal:
        proposal = self._shifted(aim)
        return proposal if self._two_step else replace(proposal, shifts=None, shares=None)

    def _missed(self, aim: Aim, threshold: Floats, reading: Floats) -> Flags:
        """No run weighs much more than the ladder's bound. If one run of that weight would
        double the estimate, the sample may just have failed to draw it."""
        if aim == PLAIN:
            return super()._missed(aim, threshold, reading)
        proposal = self._shifted(aim)
        if not self._two_step and proposal.shifts is not None and proposal.shares is not None:
            distance = np.linalg.norm(proposal.shifts[np.argmax(proposal.shares)])
            if self.runs * ndtr(-distance) < FEW_HITS:  # the factor seldom got there unshifted
                return np.ones(len(threshold), bool)
        rung = self._ladder.rung(float(threshold[0]))
        log_bound = np.interp(threshold, rung, [-(self._ladder.depth(k) ** 2) / 2 for k in rung])
        with np.errstate(divide="ignore"):
            found = np.log(reading[intervals.VALUE] * self.runs) + reading[intervals.SCALE]
        return found < log_bound

    def _aim_at_level(self, level: float, tail: float) -> tuple[Aim, bool]:
        """Start where a normal law would put the quantile, and follow each sample's own."""
        if self.ruler.least == self.ruler.most:
            return PLAIN, True
        depth = float(ndtri(level) if level < tail else -ndtri(tail))
        rung, seen = self._ladder.rung_at_depth(depth), []
        while rung not in seen and len(seen) < _MOST_MOVES:
            seen.append(rung)
            rung = self._ladder.rung(self._next_threshold(rung, level, tail))
        if rung not in seen:
            return self._aim_at_rung(*rung), False
        # Of rungs that point to each other, the shallowest sees the others' losses.
        rung = min(seen[seen.index(rung) :], key=lambda ends: abs(self._ladder.depth(ends[0])))
        aim = self._aim_at_rung(*rung)
        anchor = np.array([aim.anchor])
        chance = self._read_sample(aim, SF if aim.side > 0 else CDF, anchor - self.ruler.step, 0.5)
        return aim, aim == PLAIN or bool(chance[intervals.HITS, 0] > 0)

    def _next_threshold(self, rung: tuple[float, float], level: float, tail: float) -> float:
        aim = self._aim_at_rung(*rung)
        sample, upper = self.sample(aim), aim.side > 0 if aim.side else tail <= level
        index = sample.quantile(math.log(tail if upper else level), upper)
        if index < 0:
            return min(sample.losses[0], rung[0]) * (1 - 1e-6) - self.ruler.step
        if index == len(sample.losses):
            return max(sample.losses[-1], rung[1]) * (1 + 1e-6) + self.ruler.step
        loss = sample.losses[index : index + 1]
        return float((self.ruler.at(loss) if upper else self.ruler.above(loss))[0])

    def _strata(self, function: Callable[[Floats], Floats]) -> list[Floats]:
        """The body from the plain sample, and the upper tail from ever deeper ones."""
        if self.ruler.least == self.ruler.most:
            return super()._strata(function)
        strata, aim, start = [], PLAIN, 0.0
        for depth in _STRATA.tolist():
            deeper = self._aim_at_rung(*self._ladder.rung_at_depth(depth))
            if deeper.side <= 0 or deeper == aim:
                continue
            end = float(self.ruler.at(np.array(deeper.anchor)))
            if aim == PLAIN or self._matters(function, aim, end, strata):
                strata.append(self._stratum(function, aim, start, end))
            aim, start = deeper, end
            if not self._matters(function, aim, self._ladder.top, strata):
                return strata
        return [*strata, self._stratum(function, aim, start, np.inf)]

    def _matters(
        self, function: Callable[[Floats], Floats], aim: Aim, end: float, strata: list[Floats]
    ) -> bool:
        """Whether losses from the anchor to `end` could move the sum so far beyond its error."""
        if not (error := max(stratum[1] for stratum in strata)):
            return True
        probes = np.geomspace(aim.anchor, end, _PROBES)
        try:
            values = function(self.ruler.amounts(np.rint(probes) if self.ruler.step else probes))
        except InputError:  # f may be infinite at losses that never occur
            return True
        return np.abs(values).max() * math.exp(-(self._ladder.depth(aim.anchor) ** 2) / 2) > error / 10


@dataclass(frozen=True)
class ImportanceSampling(Seeded):
    """Simulation in which the loss asked for is typical, and each run is weighted back.

    Given the factor, the defaults and Z are tilted exponentially towards that loss. The factor
    is first shifted towards the states that bring it about. Tilt and shifts are chosen for each
    query, in either tail and under any model; losses of similar rarity share a sample.

    Parameters
    ----------
    runs : int, default 100,000
        In each sample, up to 1e9.
    seed : int or None, default 0
        One seed gives one result, with any executor or none. None picks a fresh seed.
    two_step : bool, default True
        False leaves the factor unshifted, which suits only weak correlation.

    Examples
    --------
    >>> import modsym as ms
    >>> book = ms.Portfolio([0.02] * 125)
    >>> loss = ms.loss_distribution(book, method=ms.ImportanceSampling(runs=100_000, seed=1))
    >>> print(f"{loss.sf(30):.0e}")
    7e-25
    """

    two_step: bool = field(default=True, kw_only=True)
    citation: ClassVar[str] = "Glasserman and Li (2005)"

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.two_step, bool | np.bool_):
            raise InputError(f"two_step is {self.two_step!r}; give True or False.")

    def _law(self, problem: Problem) -> Law:
        return TiltedLaw(problem, self.runs, self.seed, self.two_step)
