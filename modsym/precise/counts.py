"""The law of the number of defaults among independent names.

With odds r = p/q, P(k defaults) is ∏q times the coefficient of tᵏ in ∏(1 + r·t).
"""

import math
from dataclasses import replace
from decimal import Decimal
from operator import mul

import numpy as np

from modsym.arrays import Ints
from modsym.precise.measure import Measure
from modsym.precise.numbers import LN10, ONE, ZERO, Decimals, decimals, precision, tiny, total
from modsym.progress import track

_MANY = 8  # equal names are added at once from this many up


def count_defaults(p: Decimals, q: Decimals, copies: Ints, cap: int) -> Measure:
    """The law for ``copies[i]`` names with PD ``p[i]`` and survival ``q[i]``."""
    sure, open_ = int(copies[q == 0].sum()), (p != 0) & (q != 0)
    if sure > cap:
        mean = total(p * copies.astype(object))
        return replace(Measure.of(cap, []), above=ONE, excess=mean - cap)
    law = _uncertain(p[open_], q[open_], copies[open_], cap - sure)
    return replace(law, cap=cap, at=law.at + sure)


def _uncertain(p: Decimals, q: Decimals, copies: Ints, cap: int) -> Measure:
    odds = p / q
    none = math.prod((q ** copies.astype(object) if copies.sum() > len(q) else q), start=ONE)
    if (terms := newton_terms(odds, copies, cap)) is not None:
        return _by_power_sums(odds, copies, cap, terms, none, total(p * copies.astype(object)))
    few = copies < _MANY
    law = _one_by_one(np.repeat(odds[few], copies[few]), cap)
    for r, count in zip(odds[~few], copies[~few].tolist(), strict=True):
        law = law.convolve(_binomial(r, count, cap))
    return law.scaled(none)


def _one_by_one(odds: Decimals, cap: int) -> Measure:
    """The exact recursion: multiply by 1 + r·t for each name."""
    mass = np.full(min(cap, len(odds)) + 1, ZERO)
    mass[0], above, excess = ONE, ZERO, ZERO
    with track("Exact recursion", len(odds)) as advance:
        for added, r in enumerate(odds):
            if added >= cap:
                crossing = above + mass[cap]
                above, excess = above + r * crossing, excess + r * (excess + crossing)
            top = min(added + 1, cap)
            mass[1 : top + 1] += mass[:top] * r
            advance(1)
    return Measure(cap, np.arange(len(mass)), mass, above, excess)


def _binomial(r: Decimal, count: int, cap: int) -> Measure:
    """The coefficients of (1 + r·t)^count."""
    terms, negligible = [ONE], tiny(precision()) / count**2
    for k in range(1, count + 1):
        terms.append(terms[-1] * r * (count - k + 1) / k)
        if k > cap and terms[k] < negligible * terms[cap + 1]:
            break
    return Measure.of(cap, enumerate(terms))


def _last_needed(cap: int) -> int:
    """If the mean is below the cap, the mass beyond this point is lost in rounding."""
    depth = LN10 * (precision() + 2)
    return cap + math.ceil(math.sqrt(2 * depth * (cap + 2)) + depth)


def newton_terms(odds: Decimals, copies: Ints, cap: int) -> int | None:
    """How many power sums `_by_power_sums` needs, or None if it would not pay.

    Its terms shrink at least by the ratio k·max r / (Σr − k·max r), and it is stable while that
    is below 1.
    """
    if cap < 200 or len(odds) < 200:
        return None
    taken = _last_needed(cap) * max(odds)
    rest = total(odds * copies.astype(object)) - taken
    if taken > rest * Decimal("0.8"):
        return None
    terms = math.ceil(LN10 * precision() / math.log(rest / taken)) + 1
    return terms if terms < cap / 2 else None


def _by_power_sums(
    odds: Decimals, copies: Ints, cap: int, terms: int, none: Decimal, mean: Decimal
) -> Measure:
    """Newton's identities, k·fₖ = Σⱼ (−1)ʲ⁻¹ (Σrʲ) fₖ₋ⱼ, for large books of like names."""
    sums, powers = [], odds * copies.astype(object)
    with track("Exact recursion", terms) as advance:
        for j in range(terms):
            sums.append((-1) ** j * total(powers))
            powers *= odds
            advance(1)
    mass, past_median = [none], cap + 1 >= mean
    for k in range(1, (_last_needed(cap) if past_median else cap) + 1):
        mass.append(sum(map(mul, sums, reversed(mass)), ZERO) / k)
    if past_median:
        return Measure.of(cap, enumerate(mass))
    short = sum((cap - k) * f for k, f in enumerate(mass))
    return Measure(cap, np.arange(cap + 1), decimals(mass), 1 - sum(mass, ZERO), mean - cap + short)
