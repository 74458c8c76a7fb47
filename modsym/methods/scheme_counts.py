"""The mod-Poisson scheme when every name loses the same amount."""

from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from modsym.arrays import Ints
from modsym.kernels.jit import in_threads
from modsym.kernels.kinds import CALL, CDF, PMF, SF
from modsym.kernels.scheme_counts import KINDS, from_pds
from modsym.methods.conditional import ConditionalLaw, Request, Scenarios
from modsym.methods.names import Names
from modsym.methods.problem import Problem
from modsym.models.integrand import Values


class Counts(ConditionalLaw):
    """The closed forms, at the `orders` that `modsym.kernels.scheme_counts` describes.

    Its errors are rounding errors.
    """

    batch = 256

    def __init__(self, problem: Problem, names: Names, orders: Ints) -> None:
        super().__init__(problem, names)
        self.orders = orders
        self.route = f"mod-Poisson scheme of order {orders[0]}"

    def given(self, scenarios: Scenarios, request: Request) -> Values:
        pd, count, steps, kinds = scenarios.pd, self.names.weights, request.steps, request.kinds
        out = np.zeros((len(pd), 3, len(kinds), len(steps)))
        in_threads(
            lambda s: from_pds(pd[s], count, self.orders, steps, kinds, out[s]),
            len(pd),
            5e-10 * self.orders.max() * (pd.size + out.size),
        )
        return Values(*(np.ascontiguousarray(out[:, part]) for part in range(3)))


class CarefulCounts(Counts):
    """Runs the same formulas again in mpmath wherever float64 lost too much.

    That happens in books of a few names, whose far tails are a small remainder of the Poisson one.
    """

    def given(self, scenarios: Scenarios, request: Request) -> Values:
        import mpmath

        from modsym.derivation.backends import settled

        value, scale, error = found = super().given(scenarios, request)
        assert scale is not None and error is not None  # noqa: PT018
        with np.errstate(divide="ignore"):
            matters = np.log(error) + scale > np.log(request.negligible(scenarios.nodes))[:, None]
        lost = matters & (error > 0.1 * request.rtol * np.abs(value))
        answer = mpmath.MPContext()
        for node in np.flatnonzero(lost.any(axis=(1, 2))):
            rows, columns = np.nonzero(lost[node])
            cells = replace(request, steps=request.steps[columns], kinds=request.kinds[rows])
            pd = [Fraction(p) for p in scenarios.pd[node].tolist()]
            results = settled(partial(self._precisely, cells), pd, answer)
            value[node, rows, columns] = [answer.sign(result) for result in results]
            scale[node, rows, columns] = [answer.log(abs(result) or 1) for result in results]
            error[node, rows, columns] = 0.0
        return found

    def _precisely(self, cells: Request, context: Any, pd: list[Any]) -> list[Any]:
        """One result for each pair of a kind and a step."""
        from modsym.codegen.loading import for_mpmath
        from modsym.symbolic import scheme

        formulas = {CDF: scheme.cumulative, PMF: scheme.mass, SF: scheme.tail, CALL: scheme.call}
        functions = {kind: for_mpmath(formula, context) for kind, formula in formulas.items()}
        orders = self.orders[cells.kinds // KINDS]
        top = max(int(orders.max()), 1)
        powers, sums, b = self.names.weights.tolist(), [0], [0] * (top + 1)
        for _ in range(top):
            powers = [p * power for p, power in zip(pd, powers, strict=True)]
            sums.append(context.fsum(powers))
        for_mpmath(scheme.coefficients)(top, sums, b)
        listed = zip(cells.kinds.tolist(), orders.tolist(), cells.steps.tolist(), strict=True)
        return [
            functions[kind % KINDS](context.mpf(step), sums[1], 1, order, b, [0] * (top + 1))
            for kind, order, step in listed
        ]
