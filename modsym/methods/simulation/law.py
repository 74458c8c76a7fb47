"""The law of the loss as a simulation estimates it."""

from __future__ import annotations

import math
from collections.abc import Callable
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

import numpy as np

from modsym.arrays import Flags, Floats
from modsym.kernels.kinds import CALL, CDF, PMF, SF
from modsym.methods.base import SMALLEST, Estimate, Law
from modsym.methods.problem import Problem
from modsym.methods.simulation import intervals
from modsym.methods.simulation.book import GroupedBook, Ruler
from modsym.methods.simulation.drawing import Proposal, Simulation
from modsym.methods.simulation.intervals import ERROR, HIGH, HITS, LOW, ROWS, SCALE, VALUE
from modsym.methods.simulation.sample import MOST_ATOMS, SQUARE, WEIGHT, Sample

FEW_HITS = 10
_KINDS = {"sf": SF, "cdf": CDF, "pmf": PMF, "stop_loss": CALL}
_MEASURES = ("value_at_risk", "expected_shortfall")
_USUAL = 0.95  # the confidence at which a quantile's interval gives its standard error


class Aim(NamedTuple):
    """Which sample to use: one that makes losses from `anchor` up typical (side 1), those below
    it (side −1), or the plain one."""

    side: int = 0
    anchor: float = 0.0


PLAIN = Aim()


class SimulatedLaw(Law):
    """Answers every query from one plain sample, drawn when it is first needed.

    A subclass may aim other samples at rare events. A sample depends on the seed and its aim
    alone, so no result depends on what was asked before or with it.
    """

    route = "plain simulation"
    advice = "Raise runs, or use ImportanceSampling."

    def __init__(self, problem: Problem, runs: int, seed: int) -> None:
        self.problem, self.runs, self.seed = problem, runs, seed
        self.ruler = Ruler(problem)
        self._samples: dict[Aim, Sample] = {}

    @cached_property
    def book(self) -> GroupedBook:
        return GroupedBook.of(self.problem, self.ruler)

    def _aim(self, threshold: float) -> Aim:
        """The sample that best tells losses from `threshold` up from those below it."""
        return PLAIN

    def _aim_at_level(self, level: float, tail: float) -> tuple[Aim, bool]:
        """The sample for a quantile, and whether it can be trusted with it."""
        return PLAIN, True

    def _proposal(self, aim: Aim) -> Proposal:
        return Proposal()

    def _missed(self, aim: Aim, threshold: Floats, reading: Floats) -> Flags:
        """Whether the sample may lack the runs that matter most to these rare events."""
        return np.zeros(len(threshold), bool)

    def sample(self, aim: Aim) -> Sample:
        if self.ruler.least == self.ruler.most:
            return Sample(np.array([self.ruler.least]), np.full((3, 1), float(self.runs)), 0.0)
        if aim not in self._samples:
            while sum(len(kept.losses) for kept in self._samples.values()) > MOST_ATOMS:
                del self._samples[next(iter(self._samples))]
            simulation = Simulation(self.book, self._proposal(aim), self.runs, self.seed)
            self._samples[aim] = simulation.sample(self.problem.executor, self.ruler.step > 0)
        return self._samples[aim]

    def _read(self, kind: int, position: Floats, confidence: float) -> Floats:
        """A reading for each position, in the ruler's unit; see `intervals` for the rows."""
        ruler, threshold = self.ruler, self.ruler.above(position)
        below, above = threshold <= ruler.least, threshold > ruler.most
        known = above if kind == CALL else below | above
        if kind == PMF:
            start = ruler.at(position)
            known = below | (start > ruler.most) | (start >= threshold)
            threshold = np.where(start <= ruler.least, threshold, start)
        reading = np.zeros((ROWS, len(position)))
        reading[[VALUE, LOW, HIGH]] = below if kind == SF else above * (kind == CDF)
        reading[HITS] = np.inf
        members: dict[Aim, list[int]] = {}
        for i in np.flatnonzero(~known).tolist():
            aim = self._aim(float(threshold[i]))
            members.setdefault(PLAIN if kind == CALL and aim.side < 0 else aim, []).append(i)
        for aim, some in members.items():
            reading[:, some] = self._read_sample(aim, kind, position[some], confidence)
        return reading

    def _read_sample(self, aim: Aim, kind: int, position: Floats, confidence: float) -> Floats:
        sample, threshold = self.sample(aim), self.ruler.above(position)
        first, upper = sample.index(threshold), aim.side > 0 if aim.side else kind != CDF
        sums = (sample.upwards if upper else sample.downwards)[:, first]
        reading = intervals.read_chance(sample, sums, aim != PLAIN, confidence)
        missed = self._missed(aim, threshold, reading)
        reading[HITS, missed] = 0.0
        if kind == CALL:
            total, squares = sample.excess(position, first)
            reading = intervals.read_mean(sample, total, squares, reading[HITS], confidence)
            reading[HIGH] = np.minimum(reading[HIGH], self.ruler.most - position)
            error = reading[ERROR] * np.exp(reading[SCALE])
            reading[HITS, self._unseen_excess(sample, position) > error] = 0.0
        elif kind == PMF:
            start = self.ruler.at(position)
            sums = sample.between(sample.index(start), first)
            mass = intervals.read_chance(sample, sums, aim != PLAIN, confidence)
            mass[HITS, missed] = 0.0
            lowest = (start <= self.ruler.least) & (aim.side > 0)
            reading = np.where(lowest, intervals.complement(reading), mass)
        elif upper != (kind == SF):
            reading = intervals.complement(reading)
        return reading

    def _unseen_excess(self, sample: Sample, strike: Floats) -> Floats:
        """The least that is added to a call by names which lose more than any run did."""
        severity, sizes = self.problem.book._severity, self.ruler.sizes
        unseen = sizes > sample.losses[-1]
        pd = self.problem.of_live(self.problem.book.pd)[unseen]
        if severity is not None:
            pd = pd * (0.0 if severity.table is None else severity.table[1:].sum())
        return np.maximum(pd @ sizes[unseen] - pd.sum() * np.maximum(strike, 0.0), 0.0)

    def _function(self, kind: int, x: Floats, confidence: float) -> Floats:
        if kind != CALL:
            return self._read(kind, self.ruler.position(x), confidence)
        reading = self._read(CALL, self.ruler.position(np.maximum(x, 0.0)), confidence)
        reading[[VALUE, ERROR, LOW, HIGH]] *= self.ruler.unit
        negative = x < 0  # the call then rises one for one
        reading[[VALUE, ERROR]] *= np.exp(reading[SCALE] * negative)
        reading[SCALE, negative] = 0.0
        reading[[VALUE, LOW, HIGH]] -= np.minimum(x, 0.0)
        return reading

    def evaluate(self, kind: int, x: Floats, floor: float = SMALLEST) -> Estimate:
        query = next(name for name, code in _KINDS.items() if code == kind)
        return self._estimate(self._function(kind, x, _USUAL), query, x)

    def _quantile(self, level: float, tail: float, confidence: float) -> Floats:
        """One column of a reading, in the ruler's unit."""
        aim, trusted = self._aim_at_level(level, tail)
        sample = self.sample(aim)
        upper = aim.side > 0 if aim.side else tail <= level
        chance = tail if upper else level
        index = sample.quantile(math.log(chance), upper)

        def loss(place: int) -> float:
            if place < 0:
                return self.ruler.least
            return sample.losses[place] if place < len(sample.losses) else self.ruler.most

        def limits(confidence: float) -> list[float]:
            if aim == PLAIN:
                return [*map(loss, intervals.order_statistics(sample, tail, confidence))]
            return [*map(loss, intervals.weighted_limits(sample, index, chance, upper, confidence))]

        low, high = limits(_USUAL)
        if aim == PLAIN:
            hits = np.inf if low == high else chance * self.runs
        else:
            sums = sample.upwards[:, max(index, 0)] if upper else sample.downwards[:, index + 1 :]
            hits = float(intervals.effective_hits(sums.reshape(3, -1)[:, :1]).sum())
        error = (high - low) / (2 * intervals.deviations(_USUAL))
        return np.array([loss(index), error, 0.0, *limits(confidence), hits * trusted])

    def _measures(self, level: Floats, tail: Floats, confidence: float) -> tuple[Floats, Floats]:
        pairs = zip(level.tolist(), tail.tolist(), strict=True)
        var = np.column_stack([self._quantile(a, b, confidence) for a, b in pairs])
        # ES is the least of K + call(K) / tail, so an error in the VaR is of second order in it.
        es = self._read(CALL, var[VALUE], confidence)
        es[[VALUE, ERROR]] *= np.exp(es[SCALE] - np.log(tail))
        es[[LOW, HIGH]] /= tail
        es[LOW] += np.where(es[VALUE] > 0, var[VALUE], var[LOW])
        es[[VALUE, HIGH]] += var[VALUE]
        es[SCALE], es[HITS] = 0.0, np.minimum(es[HITS], var[HITS])
        es[[VALUE, LOW, HIGH]] = np.minimum(es[[VALUE, LOW, HIGH]], self.ruler.most)
        for measure in (var, es):
            measure[[VALUE, ERROR, LOW, HIGH]] = self.ruler.amounts(
                measure[[VALUE, ERROR, LOW, HIGH]]
            )
        return var, es

    def risk(self, level: Floats, tail: Floats) -> tuple[Estimate, Estimate]:
        var, es = self._measures(level, tail, _USUAL)
        return self._estimate(var, _MEASURES[0], level), self._estimate(es, _MEASURES[1], level)

    def interval(self, query: str, at: Floats, confidence: float) -> tuple[Floats, Floats]:
        if not len(at):
            return at, at
        if query in _KINDS:
            reading = self._function(_KINDS[query], at, confidence)
        else:
            reading = self._measures(at, np.array([float(1 - Decimal(repr(a))) for a in at.tolist()]), confidence)[_MEASURES.index(query)]
        return reading[LOW], reading[HIGH]

    def _stratum(
        self, function: Callable[[Floats], Floats], aim: Aim, start: float, end: float
    ) -> Floats:
        """E[f(L); start <= L < end], its variance, E|f(L)| there, and Σw|f|²/runs² for its hits."""
        sample = self.sample(aim)
        some = slice(*sample.index(np.array([start, end])))
        if some.start == some.stop:
            return np.zeros(4)
        values = function(self.ruler.amounts(sample.losses[some]))
        values = values * (math.exp(sample.scale) / self.runs)
        mean = values @ sample.sums[WEIGHT, some]
        error = math.hypot(*values * np.sqrt(sample.sums[SQUARE, some]))
        variance = max(1 - (mean / error) ** 2 / self.runs, 0.0) if error else 0.0
        size = np.abs(values) @ sample.sums[WEIGHT, some]
        return np.array([mean, error * math.sqrt(variance), size, error])

    def _strata(self, function: Callable[[Floats], Floats]) -> list[Floats]:
        return [self._stratum(function, PLAIN, 0.0, np.inf)]

    def expect(self, function: Callable[[Floats], Floats]) -> Estimate:
        mean, error, size, root = np.array(self._strata(function)).T
        reading = np.zeros((ROWS, 1))
        reading[VALUE], reading[ERROR] = mean.sum(), math.hypot(*error)
        reading[HITS] = (size.sum() / math.hypot(*root)) ** 2 if root.any() else 0.0
        if self.ruler.least == self.ruler.most:
            reading[HITS] = np.inf
        return self._estimate(reading, "expect", None)

    def _estimate(self, reading: Floats, query: str, at: Floats | None) -> Estimate:
        errors = {"sampling": reading[ERROR]}
        estimate = Estimate(reading[VALUE], reading[SCALE], errors, [self.route])
        if (few := reading[HITS] < FEW_HITS * (1 - 1e-9)).any():
            others = int(few.sum()) - 1
            where = f"{query}({'f' if at is None else f'{at[few][0]:.12g}'})"
            estimate.doubts.append(
                f"{where}{f' (and {others:,} more)' if others else ''} may be far off: too few of "
                f"the {self.runs:,} runs reached the losses that decide it. {self.advice}"
            )
        return estimate
