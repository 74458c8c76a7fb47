"""The law of a loss on a lattice, in currency, with its errors accounted for."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np

from modsym.arrays import Floats, Ints
from modsym.kernels.kinds import CALL, CDF, PMF, SF
from modsym.limits import MAX_STEPS
from modsym.methods.base import SMALLEST, Estimate, Law
from modsym.methods.conditional import ConditionalLaw, Request
from modsym.methods.doubts import Standards
from modsym.methods.expectation import expectation
from modsym.methods.mixture import INTEGRATION, SCALE, TRUNCATION, VALUE, Mixture
from modsym.methods.moments import mean_loss
from modsym.methods.problem import Problem
from modsym.methods.quantiles import find_quantiles

Routes = Callable[[Problem], Iterable[ConditionalLaw]]

_EPSILON = np.finfo(float).eps
_TWIN = 2.3  # the lattice's error is judged against one this much coarser, with no shared grid
_FINER = 8.0
_SCOUT = 40.0  # and a far coarser one says where to look for a quantile


class LatticeLaw(Law):
    """Turns the conditional laws that `routes` yields for a problem into a `Law`.

    Parameters
    ----------
    rtol : the relative error asked of the computation.
    truncation_limit : for an approximation, the relative truncation error above which it warns.
    """

    def __init__(
        self, problem: Problem, routes: Routes, rtol: float, truncation_limit: float | None = None
    ) -> None:
        self.problem, self._routes, self.rtol = problem, routes, rtol
        self.lattice = problem.lattice
        self.unit: float = float(self.lattice.unit)
        self.mixture = Mixture(problem, routes(problem))
        self._standards = Standards(problem, rtol, truncation_limit)
        self._known: dict[tuple[int, float], dict[int, Floats]] = {}

    def _coarser(self, times: float, rtol: float) -> LatticeLaw:
        return LatticeLaw(self.problem.coarser(times), self._routes, max(rtol, self.rtol))

    @cached_property
    def _twin(self) -> LatticeLaw:
        return self._coarser(_TWIN, self.problem.lattice_rtol / 100)

    def _table(self, kind: int, steps: Ints, floor: float) -> Floats:
        """Rows × steps, for steps in any order, inside the range of the loss or not."""
        least, most = self.problem.span
        if self.mixture.first.approximate and most > 0:
            least, most = 0, MAX_STEPS
        table = np.zeros((4, len(steps)))
        below, above = steps < least, steps >= most + (kind == PMF)
        if kind == CALL and below.any():
            table[VALUE, below] = mean_loss(self.problem) / self.unit - steps[below]
        table[VALUE, below if kind == SF else above] += kind in (SF, CDF)
        inside = ~(below | above)
        if inside.any():
            distinct, back = np.unique(steps[inside], return_inverse=True)
            table[:, inside] = self._inside(kind, distinct, floor)[:, back]
        return table

    def _inside(self, kind: int, steps: Ints, floor: float) -> Floats:
        known = self._known.setdefault((kind, floor), {})
        small = len(steps) <= 1024
        if small and all(step in known for step in steps.tolist()):
            return np.stack([known[step] for step in steps.tolist()], axis=1)
        # In a large book a point mass is a narrow peak in the factor, which a rule can miss.
        # The tails at the same step have a cliff there, which it cannot.
        dense = len(steps) > self.problem.span[1] / 8  # then its neighbours find the peak
        guided = kind == PMF and self.problem.model._dimension > 0 and not dense
        kinds = np.array([PMF, SF, CDF] if guided else [kind])
        request = Request(steps, kinds, self.rtol, np.full(len(steps), floor))
        table = self.mixture.table(request, settled=floor > 1e-21, judged=1)[:, 0]
        if small:
            known.update(zip(steps.tolist(), table.T, strict=True))
        return table

    def _estimate(self, table: Floats) -> Estimate:
        source = "sampling" if self.problem.model._sampled else "integration"
        errors = {"truncation": table[TRUNCATION], source: table[INTEGRATION]}
        return Estimate(table[VALUE], table[SCALE], errors, list(self.mixture.used))

    def _on_lattice(self, kind: int, x: Floats, floor: float) -> Floats:
        steps, part = self.lattice.locate(x)
        if kind != CALL:
            table = self._table(kind, steps, floor)
            if kind == PMF:
                table[:, part > 0] = 0.0
            elif not self.mixture.first.approximate:  # rounding may not lift it past 1
                table[VALUE] = np.minimum(table[VALUE], np.exp(np.minimum(-table[SCALE], 700.0)))
            return table
        # Between steps the call is linear.
        both = self._table(CALL, np.r_[steps, steps + (part > 0)], floor / self.unit)
        lower, upper = np.split(both[:SCALE] * np.exp(both[SCALE]), 2, axis=1)
        table = np.zeros((4, len(x)))
        table[:SCALE] = self.unit * ((1 - part) * lower + part * upper)
        slope = np.abs(lower[VALUE] - upper[VALUE])  # times the rounding of x / unit
        table[TRUNCATION] += _EPSILON * (
            self.unit * np.abs(steps) * slope + 4 * np.abs(table[VALUE])
        )
        if (x < 0).any():
            table[VALUE, x < 0] = mean_loss(self.problem) - x[x < 0]
        return table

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
        return estimate

    def _measures(
        self, level: Floats, tail: Floats, near: Floats | None = None
    ) -> tuple[Estimate, Estimate]:
        steps = None if near is None else near / self.unit
        found = find_quantiles(self.mixture, level, tail, self.rtol, steps)
        call, most = found.call, self.problem.span[1]
        if self.mixture.first.approximate and most < MAX_STEPS:
            # No real loss passes the largest one, so the scheme's mass up there counts as on it.
            top = self._table(CALL, np.array([most]), float(tail.min()))
            call[VALUE] -= top[VALUE] * np.exp(top[SCALE])
        call[:, found.step == most] = 0.0
        var, es = np.zeros((2, 4, len(level)))
        var[VALUE] = self.lattice.amounts(found.step)
        es[:SCALE] = self.unit * call / tail
        es[VALUE] += var[VALUE]
        # An error in probability moves the quantile by the steps whose mass it matches.
        with np.errstate(divide="ignore", invalid="ignore"):
            moved = np.nan_to_num(found.probability[1:] / found.mass, nan=0.0, posinf=most)
        moved[np.isnan(found.probability[1:])] = np.nan
        var[1:SCALE] = self.unit * np.floor(np.minimum(moved, most) + 0.5)
        return self._estimate(var), self._estimate(es)

    def risk(self, level: Floats, tail: Floats) -> tuple[Estimate, Estimate]:
        self.mixture.used.clear()
        if self.lattice.exact:
            var, es = self._measures(level, tail)
        else:
            var, es = self._rounded_measures(level, tail, 8 if self.problem.unit is None else 0)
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

    def _expect(self, function: Callable[[Floats], Floats]) -> tuple[Floats, float]:
        return expectation(self.problem, self._table, function, self.rtol, self.mixture.first)
