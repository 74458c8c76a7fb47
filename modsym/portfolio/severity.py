"""The law of the whole-number multiplier Z of a name's loss."""

from collections.abc import Callable
from typing import Any

import numpy as np

from modsym import checks
from modsym.arrays import Floats
from modsym.errors import InputError
from modsym.limits import MAX_SEVERITY

_FORMS = (
    "give [P(Z=0), P(Z=1), ...], a frozen discrete scipy distribution such as "
    "scipy.stats.poisson(2), or a function of the factor that returns one"
)
_UNSEEN = 1e-18  # most mass that a table may leave out
_UNDERFLOW = 1e-320


class Severity:
    """A severity as given, and as tables ``[P(Z=0), P(Z=1), ...]``.

    Attributes
    ----------
    given : what the user passed.
    table : the one table, or None when the law depends on the factor.
    bounded : whether the last entry of `table` is the largest value that Z can take.
    left_out : a bound on the probability that Z lies beyond any table made so far.
    """

    def __init__(self, given: Any) -> None:
        self.given = given
        self._function: Callable[[Any], Any] | None = None
        self.table: Floats | None = None
        self.bounded, self.left_out = False, 0.0
        if callable(given) and not hasattr(given, "pmf") and not hasattr(given, "pdf"):
            self._function = given
        else:
            self.table, self.bounded, self.left_out = _tabulate(given, "severity")

    def tables(self, factor: Floats) -> Floats:
        """One row for each value of the factor, or a single row when it plays no part."""
        if self._function is None:
            assert self.table is not None
            return self.table[None, :]
        values = [float(value) if value.ndim == 0 else value for value in factor]
        found = [_tabulate(self._function(value), f"severity({value})") for value in values]
        rows, _, left_out = zip(*found, strict=True)
        self.left_out = max(self.left_out, *left_out)
        padded = np.zeros((len(rows), max(map(len, rows))))
        for target, row in zip(padded, rows, strict=True):
            target[: len(row)] = row
        return padded


def _tabulate(law: Any, name: str) -> tuple[Floats, bool, float]:
    if hasattr(law, "pmf") or hasattr(law, "pdf"):
        return _tabulate_scipy(law, name)
    if isinstance(law, dict | set):
        raise InputError(f"{name} is a {type(law).__name__}; {_FORMS}.")
    table = checks.probabilities(law, name)
    if table.ndim != 1 or not table.size:
        raise InputError(f"{name} is {law!r}; {_FORMS}.")
    if table.size > MAX_SEVERITY + 1:
        raise InputError(
            f"{name} has {table.size:,} entries; Z may be {MAX_SEVERITY:,} at most. "
            "Count Z in a larger unit and scale the exposures to match."
        )
    if abs(table.sum() - 1.0) > 1e-9:
        raise InputError(f"{name} sums to {float(table.sum())!r}; its entries must sum to 1.")
    return np.trim_zeros(table, "b") / table.sum(), True, 0.0


def _tabulate_scipy(law: Any, name: str) -> tuple[Floats, bool, float]:
    if not hasattr(law, "pmf") or hasattr(getattr(law, "dist", law), "_pdf"):
        raise InputError(f"{name} is a continuous law, but Z takes whole values; {_FORMS}.")
    try:
        low, high = map(float, law.support())
    except TypeError:
        raise InputError(f"{name} is not one law with its parameters set; {_FORMS}.") from None
    if not low >= 0 or low != int(low):
        raise InputError(f"{name} starts at {low}; Z takes the values 0, 1, 2, ...")
    size = 256
    while True:
        last = int(min(high, size, MAX_SEVERITY))
        table = np.asarray(law.pmf(np.arange(last + 1)), dtype=float)
        if last in (high, MAX_SEVERITY) or (table[-1] < _UNDERFLOW and table.sum() > 0.5):
            break
        size *= 4
    left_out = float(max(law.sf(last), table[-1])) if last < high and table[-1] > 0 else 0.0
    if left_out > _UNSEEN or abs(table.sum() - 1.0) > 1e-9:
        raise InputError(
            f"{name} puts mass {max(left_out, 1 - table.sum()):.3g} outside the whole numbers "
            f"0 to {MAX_SEVERITY:,}. Cap Z, or count it in a larger unit."
        )
    table = np.trim_zeros(table, "b")
    bounded = len(table) - 1 == high
    return table / table.sum(), bounded, 0.0 if bounded else max(left_out, _UNDERFLOW)
