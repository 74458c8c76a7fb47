"""Piecewise Chebyshev series."""

import numpy as np

from modsym.arrays import Floats
from modsym.kernels.jit import compiled, in_threads


@compiled
def _clenshaw(edges: Floats, series: Floats, x: Floats, out: Floats) -> None:
    piece = 0
    for i in range(x.size):
        point = min(max(x[i], edges[0]), edges[-1])
        if not edges[piece] <= point < edges[piece + 1]:
            piece, last = 0, len(series)
            while last - piece > 1:
                middle = (piece + last) // 2
                piece, last = (middle, last) if edges[middle] <= point else (piece, middle)
        left, right = edges[piece], edges[piece + 1]
        t = ((point - left) - (right - point)) / (right - left)
        near = far = 0.0
        for k in range(series.shape[1] - 1, 0, -1):
            near, far = (series[piece, k] - far) + 2.0 * t * near, near
        out[i] = series[piece, 0] - far + t * near


def evaluate_pieces(edges: Floats, series: Floats, x: Floats) -> Floats:
    """Row j of `series` holds from ``edges[j]`` to the next edge. Beyond the ends it is flat."""
    flat = np.ascontiguousarray(x, dtype=float).reshape(-1)
    out = np.empty_like(flat)
    in_threads(lambda s: _clenshaw(edges, series, flat[s], out[s]), flat.size, 3e-8 * flat.size)
    return out.reshape(x.shape)
