"""A law on a lattice, with the lattice's own error measured and every result judged."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from modsym.arrays import Floats
from modsym.kernels.kinds import CALL, CDF, PMF
from modsym.limits import MAX_STEPS
from modsym.methods.base import SMALLEST, Estimate
from modsym.methods.doubts import Standards
from modsym.methods.mixture import SCALE, VALUE
from modsym.methods.problem import Problem
from modsym.methods.step_law import Routes, StepLaw

TWIN = 2.3  # the lattice's error is judged against one this much coarser, with no shared grid
_FINER = 8.0
_SCOUT = 40.0  # and a far coarser one says where to look for a quantile


class LatticeLaw(StepLaw):
    """Turns the conditional laws that `routes` yields for a problem into a `Law`.

    Parameters
    ----------
    rtol : the relative error asked of the computation.
    truncation_limit : for an approximation, the relative truncation error above which it warns.
    """

    def __init__(
        self, problem: Problem, routes: Routes, rtol: float, truncation_limit: float | None = None
    ) -> None:
        super().__init__(problem, routes, rtol)
        self._standards = Standards(problem, rtol, truncation_limit)

    def _coarser(self, times: float, rtol: float) -> LatticeLaw:
        return LatticeLaw(self.problem.coarser(times), self._routes, max(rtol, self.rtol))

    @cached_property
    def _twin(self) -> LatticeLaw:
        return self._coarser(TWIN, self.problem.lattice_rtol / 100)

    def evaluate(self, kind: int, x: Floats, floor: float = SMALLEST) -> Estimate:
        self.mixture.used.clear()
        if self.lattice.exact or kind == PMF:
            estimate = self._estimate(self._on_lattice(kind, x, floor))
            if not self.lattice.exact:
                # A mass of the rounded loss says nothing of the real one, unless it is the mass
                # at no loss, or the user chose the lattice and asks on it.
                chosen = (self.problem.unit is not None) & (self.lattice.locate(x)[1] == 0)
                sound = chosen | (x < 0) | ((x == 0) & (self._smallest_loss >= self.unit))
                self._standards.judge_rounded_masses(estimate, x, ~sound)
        else:
            estimate = self._with_lattice_error(kind, x, floor)
        estimate.routes = estimate.routes or [self.mixture.first.route]
        if self.mixture.first.approximate and kind != CDF:  # no real loss lies up there
            beyond = self.lattice.locate(x)[0] >= self.problem.span[1] + (kind == PMF)
            estimate.errors["truncation"][beyond] = np.abs(estimate.value[beyond])
        self._standards.judge(estimate, kind, x, floor)
        return estimate

    def _with_lattice_error(self, kind: int, x: Floats, floor: float) -> Estimate:
        # Rounding can move an atom of the loss across x, so the steps beside x count too.
        shifts = [0.0] if kind == CALL else [0.0, -self.unit, self.unit]
        beside = np.maximum(np.add.outer(shifts, x), np.minimum(x, 0.0))
        tables = np.split(self._on_lattice(kind, beside.ravel(), floor), len(shifts), axis=1)
        own, twin = tables[0], self._twin._on_lattice(kind, x, floor)

        def gap(other: Floats) -> Floats:
            rescale = np.exp(np.minimum(other[SCALE] - own[SCALE], 700.0))
            return np.abs(other[VALUE] * rescale - own[VALUE])

        estimate = self._estimate(own)
        error = gap(twin)
        if kind != CALL:
            error = np.maximum(error, np.maximum(gap(tables[1]), gap(tables[2])))
        estimate.errors["lattice"] = np.where(x < 0, 0.0, error)
        if not self.mixture.first.approximate:  # rounding up may not pass the greatest loss
            beyond = x >= self.problem.extremes[1]
            own[:, beyond], estimate.errors["lattice"][beyond] = 0.0, 0.0
            own[VALUE, beyond] = kind == CDF
        return estimate

    def risk(self, level: Floats, tail: Floats) -> tuple[Estimate, Estimate]:
        self.mixture.used.clear()
        if self.lattice.exact:
            var, es = self._measures(level, tail)
        else:
            var, es = self._rounded_measures(level, tail, 8 if self.problem.unit is None else 0)
            if not self.mixture.first.approximate:
                for measure in (var, es):
                    measure.value = np.clip(measure.value, *self.problem.extremes)
        self._standards.judge_measures(var, es, level)
        return var, es

    def _rounded_measures(
        self, level: Floats, tail: Floats, refinements: int
    ) -> tuple[Estimate, Estimate]:
        """VaR and ES with their lattice errors. Levels too low for this lattice get a finer one."""
        near = None
        if self.problem.typical_loss > 50 * _SCOUT * self.unit:
            near = self._coarser(_SCOUT, 1e-4)._measures(level, tail)[0].value
        rough_var, rough_es = self._twin._measures(level, tail, near)
        var, es = self._measures(level, tail, rough_var.value)
        moved = (var.value > 0) | (self._smallest_loss < self.unit)
        var.errors["lattice"] = moved * (self.unit + np.abs(var.value - rough_var.value) / 2)
        es.errors["lattice"] = moved * self.unit / 2 + np.abs(es.value - rough_es.value)
        coarse = np.zeros(len(level), bool)
        for measure in (var, es):
            allowed = self.problem.lattice_rtol * measure.value
            coarse |= measure.error("lattice") > np.maximum(allowed, 3 * measure.error("sampling"))
        room = _FINER * self.problem.names.most < MAX_STEPS / 4
        if refinements and room and coarse.any() and not self.problem.model._sampled:
            finer = self._coarser(1 / _FINER, self.rtol)
            again = finer._rounded_measures(level[coarse], tail[coarse], refinements - 1)
            for measure, better in zip((var, es), again, strict=True):
                measure.value[coarse] = better.value
                for source, error in better.errors.items():
                    measure.errors[source][coarse] = error
        return var, es

    @cached_property
    def _smallest_loss(self) -> float:
        return float(self.problem.of_live(self.problem.book._amount).min())

    def expect(self, function: Callable[[Floats], Floats]) -> Estimate:
        self.mixture.used.clear()
        table, magnitude = self._expect(function)
        estimate = self._estimate(table)
        if not self.lattice.exact:
            estimate.errors["lattice"] = np.abs(table - self._twin._expect(function)[0])[VALUE]
        self._standards.judge_expectation(estimate, magnitude)
        return estimate
