"""Rounding losses to whole steps so that the errors cancel."""

import math

import numpy as np

from modsym.arrays import Floats, Ints
from modsym.kernels.jit import compiled


@compiled
def round_with_carry(steps: Floats, pd: Floats, group: Ints) -> Floats:
    """Round each name up or down, whichever keeps the running expected loss closer.

    Names come sorted by group, then by PD. What a group has left over at its end is given to
    its last name that can take it, which then stays between two steps.
    """
    rounded = np.empty(steps.size)
    carry, first = 0.0, 0
    for i in range(steps.size):
        below = math.floor(steps[i])
        wanted = steps[i] + carry / pd[i]
        rounded[i] = below + (1.0 if steps[i] > below and wanted > below + 0.5 else 0.0)
        carry += pd[i] * (steps[i] - rounded[i])
        if i + 1 == steps.size or group[i + 1] != group[i]:
            for j in range(i, first - 1, -1):
                change = max(carry / pd[j], -rounded[j])
                rounded[j] += change
                if rounded[j] > 0.0:
                    break
                carry -= change * pd[j]
            carry, first = 0.0, i + 1
    return rounded
