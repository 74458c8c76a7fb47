"""Exponential tilting of names with any losses; see `modsym.kernels.recursion` for atoms."""

import math

import numpy as np

from modsym.arrays import Floats, Ints
from modsym.kernels.jit import compiled
from modsym.kernels.kinds import CALL, CDF, PMF, SF

# pd, survival, count, which, start, offset, weight
Book = tuple[Floats, Floats, Floats, Ints, Ints, Ints, Floats]


@compiled
def _tilt_laws(book: Book, t: float) -> tuple[Floats, Floats]:
    """The tilted weight of each atom; and for each law its log-mgf, mean and variance."""
    _, _, _, _, start, offset, weight = book
    tilted, laws = np.empty(weight.size), np.empty((start.size - 1, 3))
    for law in range(start.size - 1):
        first, last = start[law], start[law + 1]
        if last - first == 1:
            tilted[first] = 1.0
            laws[law, 0], laws[law, 1], laws[law, 2] = t * offset[first], offset[first], 0.0
            continue
        top, total, mean, variance = -np.inf, 0.0, 0.0, 0.0
        for atom in range(first, last):
            tilted[atom] = np.log(weight[atom]) + t * offset[atom]
            top = max(top, tilted[atom])
        for atom in range(first, last):
            tilted[atom] = math.exp(tilted[atom] - top)
            total += tilted[atom]
        for atom in range(first, last):
            tilted[atom] /= total
            mean += tilted[atom] * offset[atom]
        for atom in range(first, last):
            variance += tilted[atom] * (offset[atom] - mean) ** 2
        laws[law, 0] = top + math.log(total) if t != 0.0 else 0.0
        laws[law, 1], laws[law, 2] = mean, variance
    return tilted, laws


@compiled
def tilt(book: Book, t: float, with_cumulant: bool) -> tuple[Book, float, float, float, float]:
    """The book under the weight e^(tL); then its mean, variance, log E[e^(tL)], and the size
    of the terms in that logarithm, which sets its rounding error."""
    pd, survival, count, which, start, offset, _ = book
    weight, laws = _tilt_laws(book, t)
    new_pd, new_survival = np.empty(pd.size), np.empty(pd.size)
    mean = variance = cumulant = terms = 0.0
    law, growth, shrink, change = -1, 0.0, 1.0, 0.0
    for i in range(pd.size):
        if which[i] != law:
            law = which[i]
            growth = laws[law, 0]
            shrink = math.exp(-abs(growth))
            change = math.expm1(min(growth, 700.0)) if with_cumulant else 0.0
        p, q = pd[i], survival[i]
        if p == 0.0 or q == 0.0:
            term = growth if q == 0.0 else 0.0
        else:
            p, q = (p, q * shrink) if growth > 0.0 else (p * shrink, q)
            total, term = p + q, 0.0
            p, q = p / total, q / total
            if with_cumulant:
                near = abs(pd[i] * change) < 0.5 and growth < 700.0
                term = math.log1p(pd[i] * change) if near else math.log(total) + max(growth, 0.0)
        new_pd[i], new_survival[i] = p, q
        mean += count[i] * p * laws[law, 1]
        variance += count[i] * p * (laws[law, 2] + q * laws[law, 1] ** 2)
        cumulant += count[i] * term
        terms += count[i] * abs(term)
    tilted = (new_pd, new_survival, count, which, start, offset, weight)
    return tilted, mean, variance, cumulant, terms


@compiled
def support(book: Book) -> tuple[int, int, int]:
    """The least and the greatest loss, and the greatest loss of one name."""
    pd, survival, count, which, start, offset, _ = book
    least = most = 0.0
    largest = 1
    for i in range(pd.size):
        if pd[i] > 0.0:
            top = offset[start[which[i] + 1] - 1]
            most += count[i] * top
            largest = max(largest, top)
            if survival[i] == 0.0:
                least += count[i] * offset[start[which[i]]]
    return round(least), round(min(most, 4e18)), largest


@compiled
def saddle(book: Book, target: float, largest: int) -> float:
    """The tilt under which the mean loss is about `target`, which lies inside the support."""
    t, low, high = 0.0, -np.inf, np.inf
    for _ in range(200):
        _, mean, variance, _, _ = tilt(book, t, False)
        if abs(mean - target) < 0.1 * max(math.sqrt(variance), 1.0):
            break
        low, high = (t, high) if mean < target else (low, t)
        step = math.log(target / mean) * mean / variance if mean > 0 and variance > 0 else np.nan
        longest = max(abs(t), 4.0 / largest)
        if not abs(step) < longest:
            step = longest if mean < target else -longest
        if abs(t) > 700.0:
            break
        t = t + step if low < t + step < high else (low + high) / 2
    return t


@compiled
def chernoff_edge(book: Book, variance: float, largest: int, sign: float,
                  depth: float) -> tuple[float, float]:  # fmt: skip
    """A loss past which, on the side `sign`, the mass is below e^(−depth); and the length over
    which the bound falls by a factor e."""
    slope = min(math.sqrt(2.0 * depth / max(variance, 1e-300)), 4.0 * depth / largest)
    best = (tilt(book, sign * slope, True)[3] + depth) / slope
    for factor in (0.6, 1.0 / 0.6):
        moved = False
        for _ in range(40):
            trial = (tilt(book, sign * slope * factor, True)[3] + depth) / (slope * factor)
            if not trial < best - 0.02 * math.sqrt(variance) - 0.5:
                break
            best, slope, moved = trial, slope * factor, True
        if moved:
            break
    return sign * best, 1.0 / slope


@compiled
def untilt(window: Floats, low: int, t: float, cumulant: float, mean: float, upper: bool,
           noise: Floats, steps: Ints, kinds: Ints) -> Floats:  # fmt: skip
    """Values, scales and errors (× kinds × steps) from the tilted law on ``low + range(size)``.

    The tail on the side `upper` is summed, and the other is its complement. `noise` holds the
    absolute error of the tilted point mass, tail and call, and then a relative error.
    """
    out = np.empty((3, kinds.size, steps.size))
    decay, size = math.exp(-abs(t)), window.size
    tail = call = 0.0
    at = size - 1 if upper else -1
    for turn in range(steps.size):
        j = steps.size - 1 - turn if upper else turn
        place = steps[j] - low
        while upper and at > place:
            tail = window[at] + decay * tail
            call = tail + decay * call
            at -= 1
        while not upper and at < place:
            at += 1
            call = decay * (call + tail)
            tail = window[at] + decay * tail
        scale = cumulant - t * steps[j]
        far = scale - t if upper else scale
        factor = math.exp(min(far, 700.0))
        for row in range(kinds.size):
            kind = kinds[row]
            value, error, on = tail, noise[1], far
            if kind == PMF:
                value, error, on = window[place], noise[0], scale
            elif kind == CALL:
                value, error = call, noise[2]
            value = max(value, 0.0)
            error += noise[3] * value
            if kind == (CDF if upper else SF):
                value, error, on = max(1.0 - value * factor, 0.0), error * factor + 2e-16, 0.0
            elif kind == CALL and not upper:
                value = max(mean - steps[j] + value * factor, 0.0)
                error, on = error * factor + 4e-16 * mean, 0.0
            out[0, row, j], out[1, row, j], out[2, row, j] = value, on, error
    return out
