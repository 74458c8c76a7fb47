"""Seeded runs, in batches that come out the same wherever they are drawn."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from modsym.arrays import Floats
from modsym.kernels.jit import in_threads
from modsym.kernels.simulation import draw_losses
from modsym.methods.simulation.book import GroupedBook, rows_of
from modsym.methods.simulation.sample import Sample, merged
from modsym.parallel import in_order

_BATCH_WORK = 2**23  # names × runs
_BATCH_RUNS = (256, 2**14)
_NO_HITS = -1e300  # a scale that any other batch overrides


@dataclass(frozen=True)
class Proposal:
    """The law to draw from. The default is the true one.

    Attributes
    ----------
    side : 1 to make losses from `goal` up typical, −1 for those up to it.
    cap : no name's loss counts for more than this in the tilt.
    shifts, shares : the factor's coordinates are a mixture of unit normals with these means.
    """

    side: int = 0
    goal: float = 0.0
    cap: float = np.inf
    shifts: Floats | None = None
    shares: Floats | None = None

    def nodes(self, random: np.random.Generator, runs: int, dimension: int) -> tuple[Floats, Floats]:
        """Draws of the factor's coordinates, and their log-likelihood ratios."""
        nodes = random.standard_normal((runs, dimension))
        if self.shifts is None or self.shares is None:
            return nodes, np.zeros(runs)
        nodes += self.shifts[random.choice(len(self.shares), runs, p=self.shares)]
        terms = nodes @ self.shifts.T + (np.log(self.shares) - (self.shifts**2).sum(axis=1) / 2)
        peak = terms.max(axis=1)
        return nodes, -peak - np.log(np.exp(terms - peak[:, None]).sum(axis=1))


@dataclass(frozen=True)
class Simulation:
    """Called with a batch's number, it draws that batch."""

    book: GroupedBook
    proposal: Proposal
    runs: int
    seed: int

    @property
    def _batch(self) -> int:
        names = int(self.book.groups[2].sum()) + 8 * self.book.model._dimension
        return int(np.clip(_BATCH_WORK // names, *_BATCH_RUNS))

    def sample(self, executor: Executor | None, whole: bool) -> Sample:
        """All the runs. `whole` says that losses are whole numbers."""
        batches = range(-(-self.runs // self._batch))
        return merged(in_order(self, batches, executor, "Simulating"), whole)

    def __call__(self, batch: int) -> Sample:
        proposal, runs = self.proposal, min(self._batch, self.runs - batch * self._batch)
        stream = (batch, proposal.side + 1, int(np.float64(proposal.goal).view(np.uint64)))
        random = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=stream))
        seeds = random.integers(2**64, size=runs, dtype=np.uint64)
        nodes, log_weights = proposal.nodes(random, runs, self.book.model._dimension)
        losses = np.empty(runs)
        for block in self.book.blocks(runs):
            losses[block], ratios = self._draw(nodes[block], seeds[block])
            log_weights[block] += ratios
        hits = proposal.side * (losses - proposal.goal) >= -1e-12 * proposal.goal
        return Sample.of(losses, log_weights, float(log_weights.max(where=hits, initial=_NO_HITS)))

    def _draw(self, nodes: Floats, seeds: NDArray[np.uint64]) -> tuple[Floats, Floats]:
        scenarios, groups, proposal = self.book.scenarios(nodes), self.book.groups, self.proposal
        losses, log_weights = np.empty((2, len(seeds)))

        def work(some: slice) -> None:
            pd, survival, tables = (rows_of(array, some) for array in scenarios)
            tilt = proposal.cap, proposal.goal, proposal.side
            draw_losses(
                pd, survival, tables, groups, *tilt, seeds[some], losses[some], log_weights[some]
            )

        in_threads(work, len(seeds), len(seeds) * len(groups[0]) * (3e-8 if proposal.side else 3e-9))
        return losses, log_weights
