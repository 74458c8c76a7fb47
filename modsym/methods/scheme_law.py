"""The law that the mod-Poisson scheme gives, and how far it is from having converged.

The scheme is integrated over the factor at its own order and at two higher ones. Their distances
estimate its truncation error. They are taken after the integral because most of the conditional
error cancels in it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from modsym.arrays import Floats
from modsym.kernels.scheme_counts import KINDS
from modsym.methods.base import SMALLEST, Estimate
from modsym.methods.combined import Wrapper
from modsym.methods.conditional import ConditionalLaw, Request
from modsym.methods.lattice_law import LatticeLaw
from modsym.methods.mixture import SCALE, TRUNCATION, VALUE, Mixture, allowance
from modsym.methods.problem import Problem
from modsym.methods.reduction import reduce_names
from modsym.methods.scheme_counts import Counts
from modsym.methods.scheme_losses import Losses

TRUNCATION_LIMIT = 0.01  # the relative truncation error past which a result gets a warning

_AHEAD = np.array([0, 2, 4])  # added to the order
_SLOWEST = 0.75  # the terms beyond those are taken to shrink at least by this, two at a time
_CAREFUL_NAMES = 1000  # most names to take to a higher precision as they are
_CAREFUL_STEPS = (2000, 4)  # most steps to redo in it: for independent names, and under a factor


@dataclass(frozen=True)
class Scheme:
    """Which scheme: its order, and whether it is expanded in z = s − 1 instead of φ − 1."""

    order: int
    in_z: bool = False

    def conditional(self, problem: Problem) -> Counts | Losses:
        """The scheme given the factor."""
        names, orders = problem.names, self.order + _AHEAD
        if problem.model._dimension:  # higher powers of the PD need shorter runs
            names = reduce_names(problem, names, 1 + (self.order > 8) + (self.order > 20))
        if not len(names) or (names.unit_losses and problem.book._severity is None):
            return Counts(problem, names, orders)
        return Losses(problem, names, orders, self.in_z)


class _Signed(Wrapper):
    """Tells a `LatticeLaw` that the law is approximate. To the integral its errors are noise."""

    approximate = True


class _Orders(Mixture):
    """A mixture whose truncation error comes from the higher orders, if it `looks_ahead`."""

    def __init__(self, problem: Problem, law: Counts | Losses, looks_ahead: bool) -> None:
        super().__init__(problem, [law])
        self.law, self.first, self.looks_ahead = law, _Signed(law), looks_ahead
        if problem.model._dimension:
            small = isinstance(law, Counts) and len(law.names) <= _CAREFUL_NAMES
            self.careful = small and not problem.model._sampled
        else:
            self.careful = problem.lattice.exact

    def table(self, request: Request, settled: bool = False, judged: int | None = None) -> Floats:
        if not self.looks_ahead:
            return super().table(request, settled, judged)
        count, judged = len(request.kinds), judged or len(request.kinds)
        own = request.kinds[:judged]
        wider = replace(request, kinds=np.r_[request.kinds, own + KINDS, own + 2 * KINDS])
        table = super().table(wider, settled, judged)
        if self.careful:
            self._redo_cancelled(table, wider, judged)
        main, ahead = table[:, :count], table[:, count:]
        with np.errstate(over="ignore", invalid="ignore"):
            gap = np.minimum(ahead[SCALE] - np.tile(main[SCALE, :judged], (2, 1)), 700.0)
            # What rounding may have added to a higher order says nothing about this one.
            noise, far_noise = np.split(ahead[TRUNCATION] * np.exp(gap), 2)
            near, far = np.split(ahead[VALUE] * np.exp(gap), 2)
            first = np.maximum(np.abs(near - main[VALUE, :judged]), 1e-300)
            second = np.maximum(np.abs(far - near) - far_noise - noise, 0.0)
            rest = first + second / (1 - np.minimum(second / first, _SLOWEST))
        main[TRUNCATION, :judged] += np.where(first > 1e-300, np.fmin(rest, 1e300), second)
        return main

    def _redo_cancelled(self, table: Floats, request: Request, judged: int) -> None:
        own, factor = table[:, :judged], self.problem.model._dimension > 0
        lost = own[TRUNCATION] > allowance(own, max(request.rtol, 3e-10), request.floor)
        real = request.steps < self.problem.span[1] + 1
        redo = np.flatnonzero(lost.any(axis=0) & (real | (not factor)))
        if 0 < len(redo) <= _CAREFUL_STEPS[factor]:
            known = ((np.abs(own[VALUE]) - own[TRUNCATION]) * np.exp(own[SCALE])).min(axis=0)
            floor = np.maximum(request.floor, known)[redo]
            again = replace(request, steps=request.steps[redo], floor=floor)
            if self._careful_law.affords(again):
                mixture = Mixture(self.problem, [self._careful_law])
                table[:, :, redo] = mixture.table(again, True, judged)

    @cached_property
    def _careful_law(self) -> ConditionalLaw:
        from modsym.methods.scheme_careful import CarefulCounts, CarefulLosses

        law, names = self.law, self.law.names
        if isinstance(law, Losses):
            return CarefulLosses(self.problem, names, law.orders, law.in_z)
        if len(names) > _CAREFUL_NAMES:  # it is the few largest that cancel, and they are kept
            names = reduce_names(self.problem, names, 3)
        return CarefulCounts(self.problem, names, law.orders)


class SchemeLaw(LatticeLaw):
    """The scheme's signed law. A `rough` one only serves to judge the lattice."""

    mixture: _Orders

    def __init__(self, problem: Problem, scheme: Scheme, rough: float | None = None) -> None:
        law = scheme.conditional(problem)
        rtol = max(1e-10 if isinstance(law, Counts) else 1e-9, rough or 0.0)
        if not problem.lattice.exact:  # digits far below the lattice's error would be wasted
            rtol = max(rtol, problem.lattice_rtol / 100)
        super().__init__(problem, lambda _: [law], rtol, TRUNCATION_LIMIT)
        self._scheme, self.mixture = scheme, _Orders(problem, law, rough is None)

    def _coarser(self, times: float, rtol: float) -> LatticeLaw:
        return SchemeLaw(self.problem.coarser(times), self._scheme, rtol)

    @cached_property
    def _doubts(self) -> list[str]:
        law = self.mixture.law
        if not isinstance(law, Losses) or (better := law.better_order()) is None:
            return []
        return [
            "The expansion in factorial moments diverges for this portfolio: order "
            f"{self._scheme.order} is worse than order {better}. Use expansion='compound'."
        ]

    def evaluate(self, kind: int, x: Floats, floor: float = SMALLEST) -> Estimate:
        return self._doubted(super().evaluate(kind, x, floor))

    def risk(self, level: Floats, tail: Floats) -> tuple[Estimate, Estimate]:
        var, es = super().risk(level, tail)
        return self._doubted(var), self._doubted(es)

    def expect(self, function: Callable[[Floats], Floats]) -> Estimate:
        careful, self.mixture.careful = self.mixture.careful, False  # far masses add nothing
        try:
            return self._doubted(super().expect(function))
        finally:
            self.mixture.careful = careful
            self._known.clear()

    def _doubted(self, estimate: Estimate) -> Estimate:
        estimate.doubts = self._doubts or estimate.doubts
        return estimate
