"""A tiny language for numerical formulas: sympy expressions, assignments and counted loops.

It is small enough to print as scalar Python, NumPy, mpmath and C. A choice is a ``Piecewise``,
and loop bounds never depend on the data, so that one text serves scalars and arrays alike.
Nothing is allocated: the caller passes every array in. `If` and `While`, and assignments to
counters, are for the exports alone, which run on scalars.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import sympy
from sympy.core.function import AppliedUndef


def reals(names: str) -> Any:
    """Symbols for numbers."""
    return sympy.symbols(names)


def counters(names: str) -> Any:
    """Symbols for orders and loop indices."""
    return sympy.symbols(names, integer=True)


def arrays(names: str) -> Any:
    """Symbols for arrays, indexed from 0."""
    return sympy.symbols(names, cls=sympy.IndexedBase)


def choose(condition: Any, then: Any, otherwise: Any) -> Any:
    """`then` where `condition` holds, else `otherwise`."""
    return sympy.Piecewise((then, condition), (otherwise, True))


@dataclass(frozen=True)
class Let:
    """Assigns to a symbol or an array element. Sympy reorders terms, but never across these."""

    target: Any
    value: Any


@dataclass(frozen=True)
class Run:
    """Calls a formula for what it writes into its arrays."""

    value: Any


@dataclass(frozen=True)
class For:
    """Repeats `body` for `index` from `first` to `last`, both included."""

    index: Any
    first: Any
    last: Any
    body: list[Statement]


@dataclass(frozen=True)
class If:
    """Runs `body` if `condition` holds, else `otherwise`. A condition calls no formula."""

    condition: Any
    body: list[Statement]
    otherwise: Sequence[Statement] = ()


@dataclass(frozen=True)
class While:
    """Repeats `body` while `condition` holds."""

    condition: Any
    body: list[Statement]


Statement = Let | Run | For | If | While


@dataclass(frozen=True, eq=False)
class Formula:
    """A function: the statements of `body`, then `result`, if it has one.

    Calling it gives an expression for use in another formula. A ``Sum`` becomes a loop; it may
    stand anywhere but inside a ``Piecewise`` or another ``Sum``. `tables` holds the values of
    constant arrays.
    """

    name: str
    doc: str
    arguments: tuple[Any, ...]
    result: Any = None
    body: tuple[Statement, ...] = ()
    tables: tuple[tuple[Any, tuple[float, ...]], ...] = ()

    def __call__(self, *values: Any) -> Any:
        assert len(values) == len(self.arguments), self.name
        return sympy.Function(self.name, formula=self)(*values)

    def calls(self) -> list[Formula]:
        """The formulas that this one calls, by name."""
        return sorted({call.formula for call in self._calls}, key=lambda formula: formula.name)

    @cached_property
    def _calls(self) -> list[Any]:
        values = [statement.value for statement in flatten(self.body)]
        values += [] if self.result is None else [self.result]
        return [call for value in values for call in sympy.sympify(value).atoms(AppliedUndef)]

    def writes(self, array: Any) -> bool:
        """Whether it changes the array that is one of its arguments."""
        targets = (s.target for s in flatten(self.body) if isinstance(s, Let))
        return any(getattr(target, "base", None) == array for target in targets) or any(
            given == array and call.formula.writes(own)
            for call in self._calls
            for given, own in zip(call.args, call.formula.arguments, strict=True)
        )


def flatten(body: Iterable[Statement]) -> Iterator[Let | Run]:
    """The assignments and calls, with the loops opened."""
    for statement in body:
        if isinstance(statement, If):
            yield from flatten([*statement.body, *statement.otherwise])
        elif isinstance(statement, For | While):
            yield from flatten(statement.body)
        else:
            yield statement


def with_callees(formulas: Iterable[Formula]) -> list[Formula]:
    """The formulas and all that they call, each once and after its callees."""
    ordered: dict[Formula, None] = {}
    for formula in formulas:
        ordered.update(dict.fromkeys([*with_callees(formula.calls()), formula]))
    return list(ordered)
