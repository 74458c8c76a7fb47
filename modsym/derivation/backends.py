"""Runs a formula over broadcast arguments, in float64 or in mpmath."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache
from typing import Any

import mpmath
import numpy as np

from modsym.arrays import Floats
from modsym.codegen.loading import for_mpmath, for_numba, for_numpy
from modsym.symbolic import scheme
from modsym.symbolic.language import Formula

_GUARD_BITS = 32
_MOST_DOUBLINGS = 6  # a result that still moves is rounding noise around an exact 0


def _stacked(columns: Sequence[Any]) -> Floats:
    """Broadcast, with the index of the column last."""
    return np.stack(np.broadcast_arrays(*columns), axis=-1).astype(np.float64)


@cache
def _each_point(formula: Formula) -> Callable[..., None]:
    import numba

    function = for_numba(formula)

    def run(x: Floats, lam: Floats, row: np.ndarray, table: Floats, out: Floats) -> None:
        size = table.shape[1]
        p, b, u = np.empty(size), np.empty(size), np.empty(size)
        for i in range(out.size):
            for k in range(size):
                p[k] = table[row[i], k]
            out[i] = function(x[i], lam[i], size - 1, p, b, u)

    return numba.njit(nogil=True)(run)


def float_function(
    formula: Formula, backend: str, x: Floats, lam: Floats, columns: Sequence[Any]
) -> Floats:
    """A tail or a call; `columns` are the power sums or the coefficients 0..order."""
    shape = np.broadcast_shapes(x.shape, lam.shape, *map(np.shape, columns))
    out, size = np.empty(shape), len(columns)
    if backend == "numpy":
        with np.errstate(all="ignore"):
            out[...] = for_numpy(formula)(x, lam, size - 1, list(columns), [0] * size, [0] * size)
        return out
    table = _stacked(columns)
    row = np.arange(table.size // size).reshape(table.shape[:-1])
    flat = [np.broadcast_to(array, shape).flatten() for array in (x, lam, row)]
    _each_point(formula)(*flat, table.reshape(-1, size), out.reshape(-1))
    return out


def fill_coefficients(
    load: Callable[[Formula], Any], p: Any, f: Any, blank: Callable[[], Any]
) -> Any:
    """b from power sums, and from factorial moments unless `f` is None. `blank` makes an array."""
    order, b = len(p) - 1, blank()
    load(scheme.coefficients)(order, p, b)
    if f is None:
        return b
    plain, b = b, blank()
    load(scheme.compound_coefficients)(order, plain, f, blank(), b)
    return b


def float_coefficients(backend: str, p: Sequence[Any], f: Sequence[Any] | None) -> Floats:
    """b_0..b_order along the first axis."""
    size, columns = len(p), [*p, *(f or [])]
    if backend == "numpy":
        with np.errstate(all="ignore"):
            b = fill_coefficients(for_numpy, p, f, lambda: [0.0] * size)
        return np.array(np.broadcast_arrays(*b, *columns)[:size])
    table = _stacked(columns)
    rows = table.reshape(-1, table.shape[-1])
    out = np.empty((len(rows), size))
    _each_row()(rows, out)
    return out.T.reshape(size, *table.shape[:-1])


@cache
def _each_row() -> Callable[..., None]:
    import numba

    plain, compound = for_numba(scheme.coefficients), for_numba(scheme.compound_coefficients)

    def run(rows: Floats, out: Floats) -> None:
        size = out.shape[1]
        b, power = np.empty(size), np.empty(size)
        for i in range(len(rows)):
            plain(size - 1, rows[i], out[i] if rows.shape[1] == size else b)
            if rows.shape[1] > size:
                compound(size - 1, b, rows[i, size:], power, out[i])

    return numba.njit(nogil=True)(run)


def exact_moment_coefficients(moments: Sequence[Any], order: int) -> list[Any]:
    """b_0..b_order from M1, M2, ..., in the arithmetic of the moments themselves."""
    b = [0] * (order + 1)
    for_mpmath(scheme.moment_coefficients)(order, -1, [1, *moments], b)
    return b


def settled(
    work: Callable[[Any, list[Any]], list[Any]], inputs: Sequence[Fraction], caller: Any
) -> list[Any]:
    """``work(context, inputs)``, at rising precision until the caller's digits stand still."""
    context, previous = mpmath.MPContext(), None
    for doublings in range(_MOST_DOUBLINGS + 1):
        context.prec = caller.prec + (max(caller.prec, _GUARD_BITS) << doublings)
        numbers = [context.mpf(value.numerator) / value.denominator for value in inputs]
        results = [context.mpf(result) for result in work(context, numbers)]
        moving = [
            previous is None or abs(result - previous[i]) > context.ldexp(abs(result), -caller.prec)
            for i, result in enumerate(results)
        ]
        if not any(moving):
            break
        previous = results
    return [caller.mpf(0 if moved else r) for r, moved in zip(results, moving, strict=True)]
