"""The exact recursion."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from modsym.kernels.jit import in_threads
from modsym.kernels.recursion import recurse_counts, recurse_losses
from modsym.methods.base import Law, Method
from modsym.methods.comonotone import Comonotone, is_comonotone
from modsym.methods.conditional import ConditionalLaw, Request, Scenarios, require_room
from modsym.methods.giants import with_giants
from modsym.methods.lattice_law import LatticeLaw
from modsym.methods.names import Names
from modsym.methods.problem import Problem
from modsym.methods.windows import TiltedRecursion
from modsym.models.integrand import Values


class Recursion(ConditionalLaw):
    """Adds the names one by one. Only sums of positive terms occur, so tails keep their digits."""

    route = "exact recursion"
    faithful = underflows = True

    def __init__(
        self, problem: Problem, names: Names | None = None, most_steps: float = np.inf
    ) -> None:
        super().__init__(problem, names, most_steps)
        self._counts = self.names.unit_losses and problem.book._severity is None
        if not self._counts:  # small losses first, so that the law widens late
            self.names = self.names.take(np.argsort(self.names.size, kind="stable"))

    def given(self, scenarios: Scenarios, request: Request) -> Values:
        _, pd, survival, severity = scenarios
        steps, kinds, out = request.steps, request.kinds, request.blank(len(pd))
        if self._counts:
            unseen = request.unseen.min()
            in_threads(
                lambda s: recurse_counts(pd[s], survival[s], steps, kinds, unseen, out[s]),
                len(pd),
                pd.size * (4e-9 + 4e-11 * min(steps[-1], pd.shape[1])),
            )
            return Values(out)
        which, start, offset, weight = self.names.atoms(severity)
        cap = int(min(steps[-1], offset[start[which + 1] - 1].sum(dtype=float)))
        require_room(cap, self.problem)
        inside = np.minimum(steps, cap + 1)

        def work(s: slice) -> None:
            chances = weight if len(weight) == 1 else weight[s]
            room = max(cap, inside[-1])
            recurse_losses(
                pd[s], survival[s], which, start, offset, chances, room, inside, kinds, out[s]
            )

        in_threads(work, len(pd), pd.size * (2e-8 + 3e-10 * cap))
        return Values(out)


@dataclass(frozen=True)
class Exact(Method):
    """The exact recursion over the names, under an integral good to 1e-10.

    Its cost grows with names × lattice points.

    Examples
    --------
    >>> import modsym as ms
    >>> loss = ms.loss_distribution(ms.Portfolio([0.02] * 125), method=ms.Exact())
    >>> print(f"{loss.sf(60):.8e}")
    1.88970229e-68
    """

    citation: ClassVar[str] = "Barlow and Heidtmann (1984); Hull and White (2004)"

    def _law(self, problem: Problem) -> Law:
        if is_comonotone(problem):
            return Comonotone(problem)
        return LatticeLaw(problem, partial(with_giants, routes=_routes), rtol=1e-10)


def _routes(problem: Problem, names: Names) -> Iterator[ConditionalLaw]:
    yield Recursion(problem, names)
    yield TiltedRecursion(problem, names)
