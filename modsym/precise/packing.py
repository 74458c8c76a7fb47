"""A long convolution as one product of two huge integers (Kronecker's substitution)."""

from decimal import MAX_PREC, Decimal

import numpy as np

from modsym.arrays import Ints
from modsym.precise.numbers import Decimals, decimals, working, zeros


def worth_packing(at: Ints, other_at: Ints, places: int) -> bool:
    """Whether packing, which costs by the span, beats multiplying every pair."""
    if len(other_at) < 2:
        return False
    span = int(at[-1] - at[0] + other_at[-1] - other_at[0])
    return len(at) * len(other_at) > span * places / 4


def packed_product(
    at: Ints, mass: Decimals, other_at: Ints, other_mass: Decimals, cap: int, places: int
) -> tuple[Ints, Decimals]:
    """Convolve two sets of probabilities, to so many decimal places, up to the cap."""
    width = 2 * places + 2
    with working(MAX_PREC):
        text = f"{_pack(at, mass, places, width) * _pack(other_at, other_mass, places, width):f}"
    first = int(at[0] + other_at[0])
    ends = range(len(text), 0, -width)[: max(0, cap - first + 1)]
    kept = (text[max(0, end - width) : max(0, end - places)] or "0" for end in ends)
    product = decimals(Decimal(figures).scaleb(-places) for figures in kept)
    held = np.flatnonzero(product)
    return held + first, product[held]


def _pack(at: Ints, mass: Decimals, places: int, width: int) -> Decimal:
    slots = zeros(int(at[-1] - at[0]) + 1)
    slots[at - at[0]] = mass
    return Decimal("".join(f"{slot.scaleb(places):.0f}".zfill(width) for slot in slots[::-1]))
