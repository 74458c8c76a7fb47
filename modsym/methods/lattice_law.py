"""The law of a loss on a lattice, in currency, with its errors accounted for."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np

from modsym.arrays import Floats, Ints
from modsym.kernels.kinds import CALL, CDF, PMF, SF
from modsym.limits import MAX_STEPS
from modsym.methods.base import SMALLEST, Estimate, Law
from modsym.methods.conditional import ConditionalLaw, Request, require_room
from modsym.methods.doubts import Standards
from modsym.methods.mixture import INTEGRATION, SCALE, TRUNCATION, VALUE, Mixture
from modsym.methods.moments import mean_loss
from modsym.methods.problem import Problem
from modsym.methods.quantiles import find_quantiles

Routes = Callable[[Problem], Iterable[ConditionalLaw]]

_TWIN = 2.3  # the lattice's error is judged against one this much coarser, with no shared grid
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
        guided = kind == PMF and self.problem.model._dimension > 0
        kinds = np.array([PMF, SF, CDF] if guided else [kind])
        request = Request(steps, kinds, self.rtol, np.full(len(steps), floor))
        table = self.mixture.table(request, settled=floor > 1e-20, judged=1)[:, 0]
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
        if (x < 0).any():
            table[VALUE, x < 0] = mean_loss(self.problem) - x[x < 0]
        return table

    def evaluate(self, kind: int, x: Floats, floor: float = SMALLEST) -> Estimate:
        self.mixture.used.clear()
        if self.lattice.exact or kind == PMF:
            estimate = self._estimate(self._on_lattice(kind, x, floor))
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
        tables = np.split(
            self._on_lattice(kind, np.add.outer(shifts, x).ravel(), floor), len(shifts), axis=1
        )
        own, twin = tables[0], self._twin._on_lattice(kind, x, floor)

        def gap(other: Floats) -> Floats:
            rescale = np.exp(np.minimum(other[SCALE] - own[SCALE], 700.0))
            return np.abs(other[VALUE] * rescale - own[VALUE])

        estimate = self._estimate(own)
        error = gap(twin)
        if kind != CALL:
            error = np.maximum(error, np.maximum(gap(tables[1]), gap(tables[2])))
            smallest = self.problem.of_live(self.problem.book._amount).min()
            if smallest > 2 * _TWIN * self.unit:  # the atom at no loss does not move
                error[x < 2 * self.unit] = 0.0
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
            near = None
            if self.problem.typical_loss > 50 * _SCOUT * self.unit:
                near = self._coarser(_SCOUT, 1e-4)._measures(level, tail)[0].value
            rough_var, rough_es = self._twin._measures(level, tail, near)
            var, es = self._measures(level, tail, rough_var.value)
            moved = (var.value > 0) | (rough_var.value > 0)
            var.errors["lattice"] = moved * (self.unit + np.abs(var.value - rough_var.value) / 2)
            es.errors["lattice"] = self.unit / 2 + np.abs(es.value - rough_es.value)
        self._standards.judge_measures(var, es, level)
        return var, es

    def expect(self, function: Callable[[Floats], Floats]) -> Estimate:
        self.mixture.used.clear()
        estimate = self._expect(function)
        if not self.lattice.exact:
            estimate.errors["lattice"] = np.abs(estimate.value - self._twin._expect(function).value)
        self._standards.judge_expectation(estimate)
        return estimate

    def _expect(self, function: Callable[[Floats], Floats]) -> Estimate:
        """Sum over the lattice, in blocks that double, until the law or the terms run out."""
        first, most = self.problem.span
        approximate = self.mixture.first.approximate
        if approximate and most > 0:
            first = 0
        total, magnitude = np.zeros((4, 1)), 0.0
        last = most if most - first < 2**20 else first + 1024
        while True:
            require_room(last - first, self.problem)
            steps = np.arange(first, last + 1)
            table = self._table(PMF, steps, SMALLEST)
            mass = table[:SCALE] * np.exp(table[SCALE])
            held = np.flatnonzero(mass[VALUE])
            values = function(self.lattice.amounts(steps[held]))
            terms = mass[:, held] * np.array([values, np.abs(values), np.abs(values)])
            total[:SCALE, 0] += terms.sum(axis=1)
            magnitude += np.abs(terms[VALUE]).sum()
            if last >= most:
                if not approximate or np.abs(terms[VALUE, -3:]).sum() <= 1e-17 * magnitude:
                    break
            elif self._table(SF, steps[-1:], SMALLEST)[VALUE, 0] == 0 or (
                self._spent(last, terms[VALUE], magnitude)
            ):
                break
            if not len(held) and last >= most:
                break
            first, last = last + 1, 2 * last + 64 if last >= most else min(2 * last + 64, most)
        total[TRUNCATION] += np.finfo(float).eps * magnitude
        estimate = self._estimate(total)
        self._standards.magnitude = magnitude
        return estimate

    def _spent(self, last: int, terms: Floats, magnitude: float) -> bool:
        """Whether a block added nothing and so little mass is left that no later one will."""
        tail = self._table(SF, np.array([last]), SMALLEST)
        left = abs(tail[VALUE, 0]) * np.exp(tail[SCALE, 0])
        idle = magnitude > 0 and np.abs(terms).sum() <= 1e-17 * magnitude
        return bool(left < SMALLEST or (idle and left < 1e-30))
