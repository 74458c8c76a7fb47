"""Shifted, randomised quasi-Monte Carlo over many normal coordinates.

Sobol' points are shifted to the states that lead to the losses asked about, and weighted back.
Where the integrand is costly, they are sorted by a sketch of the conditional mean loss, and one
point, drawn by weight, stands for each short run. Neither step brings any bias. Independent
scrambles give the standard error. Seeds and tasks are fixed, so a result is the same on every run
and on any number of workers.
"""

import math
from dataclasses import dataclass

import numpy as np

from modsym.arrays import Floats, Ints
from modsym.models.integrand import Integral, Integrand, Target
from modsym.models.proposal import Proposal, survey
from modsym.models.stress import Sketch
from modsym.models.sums import INHERITED, VALUE, Sums
from modsym.parallel import in_order
from modsym.portfolio.book import Portfolio

_SEED = 20_221_108
_SCRAMBLES = 16
_FIRST = 2**14  # points in all before the error is first judged
_USUAL = 2**16  # and at which to stop if the target is out of reach
_MOST = 2**21  # for a target that is within reach
_PILOT = 2**13
_RUN = 32  # points that one evaluation of a costly integrand stands for
_CHEAP_NAMES = 128
_GUIDES = 64  # components that have a say in the mixture
_BLOCK = 2**13  # points held at once
_CELLS = 1_000_000  # values asked of the integrand at once
_LABEL = "Sampling the factors"


@dataclass(frozen=True)
class _Work:
    """The integrand, in bounded memory. `total` is the task that an executor is sent."""

    integrand: Integrand
    width: int
    sketch: Sketch
    run: int

    def _pieces(self, count: int) -> list[slice]:
        rows = max(1, _CELLS // self.width)
        return [slice(first, first + rows) for first in range(0, count, rows)]

    @property
    def guides(self) -> Ints:
        return np.linspace(0, self.width - 1, min(self.width, _GUIDES)).round().astype(np.int64)

    def log_values(self, nodes: Floats) -> Floats:
        """Nodes × guiding components."""
        parts, guides = [], self.guides
        for piece in self._pieces(len(nodes)):
            value, scale, _ = self.integrand(nodes[piece])
            with np.errstate(divide="ignore"):
                logarithm = np.log(np.abs(value[:, guides]))
            parts.append(logarithm if scale is None else logarithm + scale[:, guides])
        return np.concatenate(parts)

    def draw(
        self, proposal: Proposal, scramble: int, first: int, count: int
    ) -> tuple[Floats, Floats, Floats]:
        """Points in runs; the one that stands for each run; and the logarithm of its weight."""
        from scipy.stats import qmc

        sequence = qmc.Sobol(len(proposal.axes) + 1, seed=np.random.default_rng([_SEED, scramble]))
        if first:
            sequence.fast_forward(first)
        points = proposal.place(sequence.random(count) + 2.0**-31)  # mid-cell, so never 0
        if self.run == 1:
            return points, points, proposal.log_weights(points)
        points = points[np.argsort(self.sketch.mean_loss(points), kind="stable")]
        log_weights = proposal.log_weights(points).reshape(-1, self.run)
        noise = np.random.default_rng([_SEED, scramble, first, 1]).gumbel(size=log_weights.shape)
        chosen = np.arange(0, count, self.run) + (log_weights + noise).argmax(axis=1)
        return points, points[chosen], np.logaddexp.reduce(log_weights, axis=1)

    def total(self, task: tuple[Proposal, int, int, int]) -> Sums:
        _, nodes, log_weights = self.draw(*task)
        sums = Sums.empty(self.width)
        for piece in self._pieces(len(nodes)):
            sums += Sums.of_values(self.integrand(nodes[piece]), log_weights[piece])
        return sums


def _proposal(work: _Work, target: Target) -> Proposal:
    with np.errstate(divide="ignore"):
        log_bound, log_floor = np.log(target.bound[work.guides]), np.log(target.floor[work.guides])
    rough = survey(work.log_values, work.sketch, log_bound, log_floor)
    points, nodes, _ = work.draw(rough, _SCRAMBLES, 0, _PILOT)
    found = in_order(work.log_values, np.split(nodes, 4), target.executor, _LABEL)
    return rough.tuned(points, np.concatenate(list(found)).repeat(work.run, axis=0), log_floor)


def _is_cheap(book: Portfolio, width: int) -> bool:
    """Whether the integrand costs little more than the sketch that would thin its points."""
    small = max(len(book), width) <= _CHEAP_NAMES
    return small and book._severity is None and np.ptp(book._amount) == 0


def integrate_sampled(
    integrand: Integrand, target: Target, sketch: Sketch, book: Portfolio
) -> Integral:
    """E[integrand(Z)] and its standard error."""
    width = len(target.floor)
    work = _Work(integrand, width, sketch, 1 if _is_cheap(book, width) else _RUN)
    proposal = _proposal(work, target)
    sums, points, wanted = [Sums.empty(width)] * _SCRAMBLES, 0, _FIRST
    while True:
        count = min((wanted - points) // _SCRAMBLES, _BLOCK)
        firsts = range(points // _SCRAMBLES, wanted // _SCRAMBLES, count)
        tasks = [(proposal, which, first, count) for first in firsts for which in range(_SCRAMBLES)]
        for i, part in enumerate(in_order(work.total, tasks, target.executor, _LABEL)):
            sums[i % _SCRAMBLES] += part
        points, wanted, total = wanted, 2 * wanted, sum(sums[1:], sums[0])
        means = np.array([each.on(total.scale)[VALUE] for each in sums]) * (_SCRAMBLES / points)
        error = means.std(axis=0, ddof=1) / math.sqrt(_SCRAMBLES)
        allowed = target.rtol * total.relative(total.log_size(target.floor * points)) / points
        within_reach = (error <= allowed * math.sqrt(_MOST / points)).all()
        if (error <= allowed).all() or (points >= _USUAL and not within_reach):
            value, inherited = total.rows[[VALUE, INHERITED]] / points
            return Integral(value, total.finite_scale, error, inherited)
