"""The default method."""

from dataclasses import dataclass
from typing import ClassVar

from modsym.methods.base import Law, Method
from modsym.methods.exact import Recursion
from modsym.methods.lattice_law import LatticeLaw
from modsym.methods.problem import Problem


@dataclass(frozen=True)
class Auto(Method):
    """The fastest route that meets a relative error."""

    rtol: float = 1e-8
    citation: ClassVar[str] = "Méliot, Nikeghbali and Visentin, with exponential tilting"

    def _law(self, problem: Problem) -> Law:
        return LatticeLaw(problem, lambda p: [Recursion(p)], self.rtol)
