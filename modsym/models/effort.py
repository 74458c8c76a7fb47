"""How much work a book's conditional law takes, which decides how many factor nodes it can have."""

import numpy as np

from modsym.arrays import Ints
from modsym.portfolio.book import Portfolio
from modsym.portfolio.lattice import common_lattice

_REDUCED = 64  # about how many weighted names stand for a class of equal losses


def effort(book: Portfolio, classes: Ints | None) -> float:
    """The work at one node, in units of about a microsecond. It depends on no clock."""
    amounts, severity = book._amount[book._amount > 0], book._severity
    count, lattice = len(amounts), common_lattice(amounts)
    atoms = 1 if severity is None else 16 if severity.table is None else len(severity.table)
    transform = 300.0 + 2.5 * count
    if lattice is None:
        return transform
    recursion = 1.0 + count * (0.1 + 5e-4 * atoms**2 * float(lattice.size.sum()))
    if severity is not None or lattice.size.max(initial=0) > 1:
        return min(recursion, transform)
    kept = count if classes is None else min(count, _REDUCED * (int(np.max(classes)) + 1))
    return min(recursion, 20.0 + 0.3 * kept)
