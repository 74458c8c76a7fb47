"""The mod-Poisson scheme on a tilted Fourier grid; see `modsym.kernels.scheme_bounds` for groups.

On a grid of `size` points, frequency j stands for θ = −2πj/size, as in ``numpy.fft``.
"""

import cmath
import math

import numpy as np
from numpy.typing import NDArray

from modsym.arrays import Floats, Ints
from modsym.kernels import generated
from modsym.kernels.jit import compiled, vectorised
from modsym.kernels.kinds import CALL, CDF, PMF, SF
from modsym.kernels.scheme_bounds import Groups

Complexes = NDArray[np.complex128]

_UNSEEN = 1e-24  # a term of a power sum that cannot show in any result


@compiled
def add_spikes(groups: Groups, rate: Floats, chosen: Ints, series: Floats) -> None:
    """Add the chosen groups' terms of P_k, as wrapped series in s, to ``series[k - 2]``."""
    top, sums, start, offset, _, _ = groups
    size = series.shape[1]
    slot = np.full(size, -1)
    place, value = np.empty(size, np.int64), np.empty(size)
    new_place, new_value = np.empty(size, np.int64), np.empty(size)
    for group in chosen:
        place[0], value[0], held = 0, 1.0, 1
        for k in range(1, len(series) + 2):
            fresh = 0
            for atom in range(start[group] - 1, start[group + 1]):
                own = atom >= start[group]  # before the atoms comes the −1 of φ − 1
                shift, factor = (offset[atom] % size, rate[atom]) if own else (0, -top[group])
                for i in range(held):
                    term = value[i] * factor
                    if abs(term) > _UNSEEN:
                        to = place[i] + shift - (size if place[i] + shift >= size else 0)
                        if slot[to] < 0:
                            slot[to], new_place[fresh], new_value[fresh] = fresh, to, 0.0
                            fresh += 1
                        new_value[slot[to]] += term
            for i in range(fresh):
                slot[new_place[i]] = -1
                if k > 1:
                    series[k - 2, new_place[i]] += sums[group, k] * new_value[i]
            place, new_place, value, new_value, held = new_place, place, new_value, value, fresh


@vectorised
def add_powers(sums: Floats, v: Complexes, first: int, powers: Complexes) -> None:
    """Add ``sums[k] * v^k`` to ``powers[k]``, for k from `first` up."""
    power = v.copy()
    for k in range(1, len(powers)):
        row, share = powers[k], sums[k] if k >= first else 0.0
        for i in range(v.size):
            row[i] += share * power[i]
            power[i] *= v[i]


@compiled
def add_directly(
    groups: Groups, rate: Floats, centre: Floats, chosen: Ints, alive: Ints, turns: Complexes,
    first: int, powers: Complexes,
) -> None:  # fmt: skip
    """Add the chosen groups' terms of P_k at the frequencies `alive`, for k from `first` up.

    ``turns[j]`` is e^(iθ) − 1. With `first` 1, P_1 is counted from its value at θ = 0.
    """
    _, sums, start, offset, _, _ = groups
    size, v = turns.size, np.empty(alive.size, np.complex128)
    for group in chosen:
        v[:] = 0.0
        for atom in range(start[group], start[group + 1]):
            if rate[atom] > _UNSEEN:
                stride, place, last = offset[atom] % size, 0, 0
                for i in range(alive.size):
                    place += stride * (alive[i] - last)
                    if place >= size:
                        place = place - size if place < 2 * size else place % size
                    last = alive[i]
                    v[i] += rate[atom] * turns[place]
        for i in range(alive.size):
            if first == 1:
                powers[1, i] += sums[group, 1] * v[i]
            v[i] += centre[group]
        add_powers(sums[group], v, 2, powers)


@compiled
def sum_scheme(powers: Complexes, orders: Ints) -> tuple[Complexes, Floats]:
    """exp(P_1)·Σ b_k(P) up to each order, and the size of its terms; a column a frequency."""
    count, top = powers.shape[1], len(powers) - 1
    spectrum, size = np.empty((orders.size, count), np.complex128), np.empty((orders.size, count))
    p, b = np.empty(top + 1, np.complex128), np.empty(top + 1, np.complex128)
    for i in range(count):
        for k in range(top + 1):
            p[k] = powers[k, i]
        generated.coefficients(top, p, b)
        reference, modulus = cmath.exp(p[1]), math.exp(p[1].real)
        total, parts, k = 1.0 + 0.0j, 1.0, 2
        for row in range(orders.size):
            while k <= orders[row]:
                total += b[k]
                parts += abs(b[k].real) + abs(b[k].imag) + (abs(p[k].real) + abs(p[k].imag)) / k
                k += 1
            spectrum[row, i], size[row, i] = reference * total, modulus * parts
    return spectrum, size


@compiled
def signed_tails(window: Floats, decay: float, places: Ints, upper: bool) -> Floats:
    """Undo a tilt of −log(decay), up to a factor: rows by kind, at ascending places in the window.

    With `upper` the rows SF and CALL are filled. Otherwise the row CDF is, and CALL holds the put.
    """
    out = np.zeros((4, places.size))
    tail = ramp = 0.0
    at = window.size - 1 if upper else 0
    for turn in range(places.size):
        j = places.size - 1 - turn if upper else turn
        while (at > places[j]) if upper else (at <= places[j]):
            ramp = decay * (ramp + tail)
            tail = decay * tail + window[at]
            at += -1 if upper else 1
        out[PMF, j], out[SF if upper else CDF, j] = window[places[j]], tail
        out[CALL, j] = ramp + tail if upper else ramp
    return out
