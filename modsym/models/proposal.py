"""Where to sample many normal coordinates: a mixture of unit normals on states that matter."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from modsym.arrays import Floats
from modsym.models.loadings import turn_towards
from modsym.models.stress import Sketch

_SPACING, _FARTHEST = 0.75, 40.0  # of the centres, in deviations
_KEPT = 0.2  # the share of the first mixture that tuning leaves alone


@dataclass(frozen=True)
class Proposal:
    """The mixture. A point's leading coordinates go along the first of `axes`."""

    centres: Floats
    shares: Floats
    axes: Floats

    def place(self, uniform: Floats) -> Floats:
        """Nodes from points of the unit cube. The first coordinate picks the centre."""
        which = np.searchsorted(np.cumsum(self.shares)[:-1], uniform[:, 0])
        return self.centres[which] + ndtri(uniform[:, 1:]) @ self.axes.T

    def _log_ratios(self, nodes: Floats) -> Floats:
        """Nodes × centres: the logarithm of each normal's density over the standard one."""
        return nodes @ self.centres.T - 0.5 * (self.centres**2).sum(axis=1)

    def log_weights(self, nodes: Floats) -> Floats:
        """The logarithm of the standard density over the mixture's."""
        ratios = self._log_ratios(nodes)
        top = ratios.max(axis=1)
        return -top - np.log(np.exp(ratios - top[:, None]) @ self.shares)

    def with_shares(self, shares: Floats) -> Proposal:
        kept = shares > 1e-4 / len(shares)
        return replace(self, centres=self.centres[kept], shares=shares[kept] / shares[kept].sum())

    def tuned(self, nodes: Floats, log_values: Floats, log_floor: Floats) -> Proposal:
        """With the shares that make the sum of relative variances least on a sample of its own."""
        log_weights = self.log_weights(nodes)[:, None]
        terms = _by_component(log_values + log_weights, log_floor + np.log(len(nodes)))
        squares = (terms**2).sum(axis=1)
        if not squares.max() > 1e-100:
            return self
        ratios, shares = np.exp(self._log_ratios(nodes) + log_weights), self.shares
        for _ in range(30):
            density = (1 - _KEPT) * (ratios @ shares) + _KEPT
            shares = shares * np.sqrt((squares / density**2) @ ratios)
            shares /= shares.sum()
        return self.with_shares((1 - _KEPT) * shares + _KEPT * self.shares)


def survey(
    log_values: Callable[[Floats], Floats], sketch: Sketch, log_bound: Floats, log_floor: Floats
) -> Proposal:
    """Try extreme states, ever farther out, and favour those where integrand × density peaks."""
    axes = turn_towards(sketch.steepest())
    centres, radius = np.zeros((1, len(axes))), 0.0
    peaks = log_values(centres)
    while radius < _FARTHEST:
        if (log_bound - radius**2 / 2 < np.maximum(peaks.max(axis=0), log_floor) - 1).all():
            break
        radius += _SPACING * (1 if radius < 9 else 2)
        ring = sketch.extremes(radius)
        centres = np.vstack([centres, ring])
        peaks = np.vstack([peaks, log_values(ring) - 0.5 * (ring**2).sum(axis=1)[:, None]])
    shares = _by_component(peaks, log_floor).max(axis=1) + 1e-300
    # Noise in the other factors adds to the loss, so the best shift may be a good deal shorter.
    shares = 0.6 * shares / shares.sum() + 0.4 * _inwards(centres, shares)
    order = np.argsort(centres @ axes[:, 0], kind="stable")
    return Proposal(centres[order], shares[order], axes).with_shares(shares[order])


def _by_component(log_terms: Floats, log_floor: Floats) -> Floats:
    """Each column's terms as shares of its sum, or of its floor if that is larger."""
    total = np.maximum(np.logaddexp.reduce(log_terms, axis=0), log_floor)
    return np.exp(log_terms - np.where(total > -np.inf, total, 0.0))


def _inwards(centres: Floats, shares: Floats) -> Floats:
    """Spread each centre's share evenly over the centres on its way to the origin."""
    spread, products = np.zeros(len(centres)), centres @ centres.T
    for part in np.linspace(0.0, 0.9, 10):
        nearest = (np.diag(products) - 2 * part * products).argmin(axis=1)
        spread += np.bincount(nearest, shares, len(centres))
    return spread / spread.sum()
