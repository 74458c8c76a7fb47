"""Discounting: a flat rate, zero rates by maturity, or the user's own function."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from modsym import checks
from modsym.arrays import Floats
from modsym.errors import InputError

_FORMS = (
    "give one continuously compounded rate, a mapping {years: zero rate}, or a function from "
    "years to the discount factor"
)
_PIECES_A_YEAR = 12  # on which the forward rate of a user's function counts as constant


@dataclass(frozen=True)
class Discount:
    """A discount curve. `knots` are where its forward rate changes; None when that is unknown."""

    factors: Callable[[Floats], Floats]
    knots: Floats | None

    def pieces(self, start: float, end: float) -> Floats:
        """Times from `start` to `end`, between which the forward rate is constant."""
        if self.knots is None:
            return np.linspace(start, end, int(np.ceil((end - start) * _PIECES_A_YEAR)) + 1)
        return np.r_[start, self.knots[(self.knots > start) & (self.knots < end)], end]


def discount_curve(rate: Any) -> Discount:
    """Check what the user gave as `rate`."""
    if hasattr(rate, "items"):
        return _from_zero_rates(dict(rate.items()))
    if callable(rate):
        return _from_function(rate)
    given = checks.within(rate, "rate", -1.0, 1.0, "it must lie in [-1, 1] (write 5% as 0.05)")
    if given.ndim:
        raise InputError(f"rate has shape {given.shape}; {_FORMS}.")
    return Discount(lambda t: np.exp(-given * t), np.empty(0))


def _from_zero_rates(curve: dict[Any, Any]) -> Discount:
    """Forward rates are constant between the maturities, and the last one goes on."""
    years = checks.non_negative(list(curve), "the maturities of rate")
    if years.ndim != 1 or not years.any() or len(np.unique(years)) < len(years):
        raise InputError(f"rate has the maturities {list(curve)}; {_FORMS}.")
    rule = (
        "a zero rate must lie in [-0.5, 0.5] (write 5% as 0.05, and give discount factors as a "
        "function of time)"
    )
    rates = [
        checks.single(checks.within(value, f"rate[{key!r}]", -0.5, 0.5, rule), f"rate[{key!r}]")
        for key, value in curve.items()
    ]
    knots, first = np.unique(np.r_[0.0, years], return_index=True)
    accrued = np.r_[0.0, years * rates][first]
    last = (accrued[-1] - accrued[-2]) / (knots[-1] - knots[-2])

    def factors(t: Floats) -> Floats:
        return np.exp(-np.interp(t, knots, accrued) - last * np.maximum(t - knots[-1], 0.0))

    return Discount(factors, knots)


def _from_function(function: Callable[[float], Any]) -> Discount:
    def factors(t: Floats) -> Floats:
        return np.array([checks.positive(function(at), f"rate({at:g})") for at in t.tolist()])

    today = checks.single(checks.amounts(function(0.0), "rate(0)"), "rate(0)")
    if abs(today - 1.0) > 1e-6:
        raise InputError(
            f"rate(0) is {today!r}; a function must give the discount factor, which is 1 at time "
            "0, such as lambda t: math.exp(-0.05 * t)."
        )
    return Discount(factors, None)
