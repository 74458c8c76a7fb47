"""Shifted, randomised quasi-Monte Carlo over many normal coordinates.

Points come from a mixture of unit normals centred on the states that lead to the losses asked
about, and are weighted back. Independent scrambles of a Sobol' sequence give the standard error.
Seeds and tasks are fixed, so a result is the same on every run and on any number of workers.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp, ndtri

from modsym.arrays import Floats
from modsym.models.integrand import Integral, Integrand, Target
from modsym.models.loadings import turn_towards
from modsym.models.stress import Sketch
from modsym.models.sums import INHERITED, VALUE, Sums
from modsym.parallel import in_order

_SEED = 20_221_108
_SCRAMBLES = 16
_FIRST = 128  # points of each scramble before the error is first judged
_WORK = 2**24  # points × names at which to stop, if the target is out of reach
_USUAL = (2**14, 2**16)  # but no fewer and no more points than these
_STRETCH = 32  # times as many are spent on a target that is within reach
_PILOT, _PILOT_TASKS = 1024, 4
_GUIDES = 256  # components that have a say in the mixture
_CELLS = 1_000_000  # values asked of the integrand at once
_SPACING, _FARTHEST = 0.75, 40.0  # of the centres, in deviations
_LABEL = "Sampling the factors"


@dataclass(frozen=True)
class _Proposal:
    """A mixture of unit normals. Sobol's best coordinates go along the first of `axes`."""

    centres: Floats
    shares: Floats
    axes: Floats

    def draw(self, scramble: int, first: int, count: int) -> Floats:
        from scipy.stats import qmc

        sequence = qmc.Sobol(len(self.axes) + 1, seed=np.random.default_rng([_SEED, scramble]))
        if first:
            sequence.fast_forward(first)
        uniform = sequence.random(count) + 2.0**-31  # the middle of its cell, so never 0
        which = np.searchsorted(np.cumsum(self.shares)[:-1], uniform[:, 0])
        return self.centres[which] + ndtri(uniform[:, 1:]) @ self.axes.T

    def log_ratios(self, nodes: Floats) -> Floats:
        """Nodes × centres: the logarithm of each normal's density over the standard one."""
        return nodes @ self.centres.T - 0.5 * (self.centres**2).sum(axis=1)

    def log_weights(self, nodes: Floats) -> Floats:
        return -logsumexp(self.log_ratios(nodes) + np.log(self.shares), axis=1)

    def with_shares(self, shares: Floats) -> "_Proposal":
        kept = shares > 1e-4 / len(shares)
        return replace(self, centres=self.centres[kept], shares=shares[kept] / shares[kept].sum())


@dataclass(frozen=True)
class _Work:
    """The integrand, in bounded memory. Its methods are the tasks that an executor is sent."""

    integrand: Integrand
    width: int

    def _pieces(self, nodes: Floats) -> Iterator[Floats]:
        rows = max(1, min(4096, _CELLS // self.width))
        return (nodes[first : first + rows] for first in range(0, len(nodes), rows))

    @property
    def guides(self) -> np.ndarray:
        return np.linspace(0, self.width - 1, min(self.width, _GUIDES)).round().astype(int)

    def log_values(self, nodes: Floats) -> Floats:
        """Nodes × guiding components."""
        parts, guides = [], self.guides
        for piece in self._pieces(nodes):
            value, scale, _ = self.integrand(piece)
            with np.errstate(divide="ignore"):
                logarithm = np.log(np.abs(value[:, guides]))
            parts.append(logarithm if scale is None else logarithm + scale[:, guides])
        return np.concatenate(parts)

    def total(self, task: tuple[_Proposal, int, int, int]) -> Sums:
        proposal, sums = task[0], Sums.empty(self.width)
        for piece in self._pieces(proposal.draw(*task[1:])):
            sums += Sums.of_values(self.integrand(piece), proposal.log_weights(piece))
        return sums


def _by_component(log_terms: Floats, log_floor: Floats) -> Floats:
    """Each column's terms as shares of its sum, or of its floor if that is larger."""
    total = np.maximum(np.logaddexp.reduce(log_terms, axis=0), log_floor)
    return np.exp(log_terms - np.where(total > -np.inf, total, 0.0))


def _survey(work: _Work, sketch: Sketch, log_bound: Floats, log_floor: Floats) -> _Proposal:
    """Try extreme states, ever farther out, and favour those where integrand × density peaks."""
    axes = turn_towards(sketch.steepest())
    centres, radius = np.zeros((1, len(axes))), 0.0
    peaks = work.log_values(centres)
    while radius < _FARTHEST:
        if (log_bound - radius**2 / 2 < np.maximum(peaks.max(axis=0), log_floor) - 1).all():
            break
        radius += _SPACING * (1 if radius < 9 else 2)
        ring = sketch.extremes(radius)
        centres = np.vstack([centres, ring])
        peaks = np.vstack([peaks, work.log_values(ring) - 0.5 * (ring**2).sum(axis=1)[:, None]])
    shares = _by_component(peaks, log_floor).max(axis=1) + 1e-300
    # Noise in the other factors adds to the loss, so the best shift may be a good deal shorter.
    shares = 0.6 * shares / shares.sum() + 0.4 * _inwards(centres, shares)
    order = np.argsort(centres @ axes[:, 0], kind="stable")
    return _Proposal(centres[order], shares[order], axes).with_shares(shares[order])


def _inwards(centres: Floats, shares: Floats) -> Floats:
    """Spread each centre's share evenly over the centres on its way to the origin."""
    spread = np.zeros(len(centres))
    for part in np.linspace(0.0, 0.9, 10):
        distance = (centres**2).sum(axis=1) - 2 * part * centres @ centres.T
        spread += np.bincount(distance.argmin(axis=1), shares, len(centres))
    return spread / spread.sum()


def _tune(work: _Work, rough: _Proposal, target: Target, log_floor: Floats) -> _Proposal:
    """Choose the shares that make the sum of relative variances least on a pilot sample."""
    nodes = rough.draw(_SCRAMBLES, 0, _PILOT)
    pieces = in_order(work.log_values, np.split(nodes, _PILOT_TASKS), target.executor, _LABEL)
    log_weights = rough.log_weights(nodes)[:, None]
    terms = _by_component(np.concatenate(list(pieces)) + log_weights, log_floor + math.log(_PILOT))
    squares = (terms**2).sum(axis=1)
    if not squares.any():
        return rough
    ratios, shares = np.exp(rough.log_ratios(nodes) + log_weights), rough.shares
    for _ in range(30):
        density = 0.8 * ratios @ shares + 0.2
        shares = shares * np.sqrt((squares / density**2) @ ratios)
        shares /= shares.sum()
    return rough.with_shares(0.8 * shares + 0.2 * rough.shares)


def integrate_sampled(integrand: Integrand, target: Target, sketch: Sketch, names: int) -> Integral:
    """E[integrand(Z)] and its standard error. `names` says how costly the integrand is."""
    work = _Work(integrand, len(target.floor))
    with np.errstate(divide="ignore"):
        log_bound, log_floor = np.log(target.bound[work.guides]), np.log(target.floor[work.guides])
    proposal = _tune(work, _survey(work, sketch, log_bound, log_floor), target, log_floor)
    usual = min(max(_WORK // (names + work.width), _USUAL[0]), _USUAL[1])
    sums, done, count = [Sums.empty(work.width)] * _SCRAMBLES, 0, _FIRST
    while True:
        tasks = [(proposal, scramble, done, count) for scramble in range(_SCRAMBLES)]
        parts = in_order(work.total, tasks, target.executor, _LABEL)
        sums = [old + new for old, new in zip(sums, parts, strict=True)]
        done = count = done + count
        points, total = done * _SCRAMBLES, sum(sums[1:], sums[0])
        means = np.array([each.on(total.scale)[VALUE] for each in sums]) / done
        error = means.std(axis=0, ddof=1) / math.sqrt(_SCRAMBLES)
        allowed = target.rtol * total.relative(total.log_size(target.floor * points)) / points
        within_reach = (error <= allowed * (_STRETCH * usual / points) ** 0.5).all()
        if (error <= allowed).all() or (2 * points > usual and not within_reach):
            value, inherited = total.rows[[VALUE, INHERITED]] / points
            return Integral(value, total.finite_scale, error, inherited)
