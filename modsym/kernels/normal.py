"""Conditional default probabilities that are normal cdfs."""

import math

import numpy as np

from modsym.arrays import Floats
from modsym.kernels.jit import compiled, in_threads


@compiled
def _both_tails(score: Floats, lower: Floats, upper: Floats) -> None:
    for i in range(score.size):
        small = 0.5 * math.erfc(abs(score[i]) * math.sqrt(0.5))
        below = score[i] < 0.0
        lower[i] = small if below else 1.0 - small
        upper[i] = 1.0 - small if below else small


def normal_tails(score: Floats) -> tuple[Floats, Floats]:
    """Φ(score) and Φ(−score), each to full relative precision."""
    flat = np.ascontiguousarray(score).reshape(-1)
    lower, upper = np.empty_like(flat), np.empty_like(flat)
    in_threads(lambda s: _both_tails(flat[s], lower[s], upper[s]), flat.size, 1.5e-8 * flat.size)
    return lower.reshape(score.shape), upper.reshape(score.shape)
