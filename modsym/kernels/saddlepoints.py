"""Saddlepoints of the loss, solved to full accuracy; see `modsym.kernels.tilting` for books."""

import math

import numpy as np

from modsym.arrays import Floats, Ints
from modsym.kernels.jit import compiled
from modsym.kernels.tilting import Book, support, tilt

# Rows of a result: the tilt t, the variance under it, and log E[exp(t(L − x))].
TILT, VARIANCE, EXPONENT = range(3)

_CLOSE = 1e-10  # deviations between the tilted mean and its target


@compiled
def _log_least(book: Book) -> float:
    """The logarithm of the probability of the least loss."""
    pd, survival, count, which, start, offset, weight = book
    total = 0.0
    for i in range(pd.size):
        first = start[which[i]]
        if survival[i] == 0.0:
            total += count[i] * np.log(weight[first])
            continue
        spared = weight[first] if offset[first] == 0 else 0.0
        hit = pd[i] * (1.0 - spared)
        total += count[i] * (
            math.log1p(-hit) if hit < 0.5 else math.log(survival[i] + pd[i] * spared)
        )
    return total


@compiled
def solve(book: Book, steps: Ints, hopeless: Floats, out: Floats) -> None:
    """Fill `out`, rows × steps, by Newton's method from one step's saddlepoint to the next.

    Any tilt bounds the tail on its side, so a search ends once the exponent is below `hopeless`,
    whose rows are for the lower and the upper tail. At and beyond the ends of the support the
    tilt is infinite, and the exponent is the logarithm of P(L <= x) or P(L > x) itself.
    """
    least, most, largest = support(book)
    t = 0.0
    _, mean, variance, cumulant, _ = tilt(book, t, True)
    centre = mean
    for j in range(steps.size):
        x = float(steps[j])
        if x <= least or x >= most:
            out[TILT, j], out[VARIANCE, j] = np.inf if x >= most else -np.inf, 0.0
            out[EXPONENT, j] = _log_least(book) if x == least < most else -np.inf
            continue
        upper = x >= centre
        low, high = (0.0, np.inf) if upper else (-np.inf, 0.0)
        for _ in range(200):
            if low <= t <= high:
                if cumulant - t * x < hopeless[int(upper), j]:
                    break
                if abs(mean - x) <= _CLOSE * math.sqrt(variance) + 1e-14 * x:
                    break
                low, high = (t, high) if mean < x else (low, t)
            # In the log-odds of the tilted mean, a book of like names is solved in one step.
            above, below = mean - least, most - mean
            gap = np.log((x - least) / above) + np.log(below / (most - x))
            step = gap / (variance / above + variance / below)
            longest = max(2.0 * abs(t), 8.0 / largest)
            if not abs(step) < longest:
                step = longest if mean < x else -longest
            if not low < t + step < high:
                if t + step == t:
                    break
                step = ((low + high) / 2 if high - low < np.inf else 0.0) - t
            t += step
            _, mean, variance, cumulant, _ = tilt(book, t, True)
        out[TILT, j], out[VARIANCE, j], out[EXPONENT, j] = t, variance, cumulant - t * x
