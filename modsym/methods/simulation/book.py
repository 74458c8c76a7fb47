"""A portfolio as a simulation sees it: true amounts, and identical names in groups."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from modsym.arrays import Floats
from modsym.kernels.twisting import Groups
from modsym.methods.problem import Problem
from modsym.models.base import Conditional, Model
from modsym.portfolio.lattice import Lattice, common_lattice
from modsym.portfolio.severity import Severity

_TIE = 1e-13  # where amounts share no unit, sums this close are the same loss
_CELLS = 2**18  # conditional PDs, or entries of severity tables, held at once
_TABLE_CELLS = 2048  # room allowed for a table that depends on the factor


def log_tables(severity: Floats | None) -> Floats:
    """Severity tables in the form that `modsym.kernels.twisting` takes."""
    with np.errstate(divide="ignore"):
        return np.empty((1, 0)) if severity is None else np.log(severity)


class Ruler:
    """Measures losses in their common unit, in which sums are exact, or else in a power of two.

    Attributes
    ----------
    step : 1 with a common unit, else 0.
    sizes : the loss of each name that can lose something.
    least, most : the range of the portfolio's loss; `most` may be infinite.
    """

    def __init__(self, problem: Problem) -> None:
        book, amounts = problem.book, problem.of_live(problem.book._amount)
        common = common_lattice(amounts)
        self.step = float(common is not None)
        self._lattice = common or Lattice(
            Fraction(2) ** math.floor(math.log2(amounts.max())), np.zeros(0, np.int64)
        )
        self.unit = float(self._lattice.unit)
        self.sizes = amounts / self.unit if common is None else common.size.astype(float)
        self.least = float(self.sizes[problem.of_live(book._survival) == 0].sum())
        self.most = float(self.sizes.sum())
        if (severity := book._severity) is not None and self.most:
            values = [0] if severity.table is None else np.flatnonzero(severity.table)
            self.least *= float(values[0])
            self.most *= float(values[-1]) if severity.bounded else np.inf

    def position(self, amounts: Floats) -> Floats:
        """Amounts on the ruler, clipped to a finite range."""
        if self.step:
            steps, part = self._lattice.locate(amounts)
            return steps + part
        with np.errstate(over="ignore"):
            return np.clip(amounts / self.unit, -1e30, 1e30)

    def above(self, position: Floats) -> Floats:
        """The lowest position that counts as above the given one."""
        return np.floor(position) + 1 if self.step else position * (1 + _TIE) + 1e-300

    def at(self, position: Floats) -> Floats:
        """The lowest position that counts as at or above the given one."""
        return np.ceil(position) if self.step else position * (1 - _TIE)

    def amounts(self, position: Floats) -> Floats:
        """Positions in currency."""
        return self._lattice.amounts(position)


@dataclass(frozen=True)
class GroupedBook:
    """All that a worker needs in order to draw losses. It pickles if the model does."""

    model: Model
    conditional: Conditional
    groups: Groups
    severity: Severity | None

    @classmethod
    def of(cls, problem: Problem, ruler: Ruler) -> GroupedBook:
        book = problem.book
        rows = np.arange(len(book)) if problem.live is None else problem.live
        column = np.arange(len(rows))
        if problem.classes is not None and "pd" not in book._exact:
            key = book.pd[rows] + 1j * problem.classes[rows]
            _, first, column = np.unique(key, return_index=True, return_inverse=True)
            rows = rows[first]
        amounts, law = np.unique(ruler.sizes, return_inverse=True)
        pairs, count = np.unique(law * len(rows) + column, return_counts=True)
        groups = (pairs % len(rows), pairs // len(rows), count.astype(float), amounts)
        conditional = problem.model._bind(book.pd[rows], book._survival[rows], rows)
        return cls(problem.model, conditional, groups, book._severity)

    def blocks(self, count: int) -> list[slice]:
        """Cuts `count` nodes into blocks whose scenarios fit in memory."""
        width = len(self.groups[0]) if self.model._dimension else 0
        if self.severity is not None and self.severity.table is None:
            width += _TABLE_CELLS
        rows = max(2, _CELLS // max(width, 1))
        return [slice(first, first + rows) for first in range(0, count, rows)]

    def scenarios(self, nodes: Floats) -> tuple[Floats, Floats, Floats]:
        """PDs, survival probabilities and log-tables: a row a node, or one row for all."""
        pd, survival = self.conditional(nodes if nodes.shape[1] else nodes[:1])
        tables = None if self.severity is None else self.severity.tables(self.model._factor(nodes))
        return pd, survival, log_tables(tables)


def rows_of(array: Floats, some: slice) -> Floats:
    """Some rows of an array that may have one row for all."""
    return array if len(array) == 1 else array[some]
