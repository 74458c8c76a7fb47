"""Users' numbers as exact fractions, and how far the rounding of a float may have moved them."""

import math
import numbers
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from modsym.errors import InputError
from modsym.limits import MAX_EXPONENT

_MEANT = 1e-4  # a whole float whose last place is below this is taken to be exact


def as_fraction(value: Any, name: str = "A number") -> Fraction:
    """Fractions, integers and decimal strings exactly; a float as its binary value."""
    try:
        if isinstance(value, numbers.Rational):
            return Fraction(int(value.numerator), int(value.denominator))
        if hasattr(value, "_mpf_"):
            sign, mantissa, exponent, _ = value._mpf_
            finite = mantissa or not exponent
            if finite and abs(exponent) < MAX_EXPONENT * math.log2(10):
                return (-1) ** sign * int(mantissa) * Fraction(2) ** int(exponent)
        elif isinstance(value, str) and "/" in value:
            return Fraction(value)
        elif isinstance(value, np.floating):
            return Fraction(*value.as_integer_ratio())
        elif not isinstance(value, str | Decimal):
            return Fraction(float(value))
        elif abs(Decimal(value).adjusted()) < MAX_EXPONENT:
            return Fraction(Decimal(value))
    except (TypeError, ValueError, ArithmeticError):
        pass
    raise InputError(
        f"{name} is {value!r}; give a finite number, a Fraction or a decimal string, with an "
        f"exponent under {MAX_EXPONENT:,} in size."
    )


def rounding(value: Any) -> Fraction:
    """The last place of a float or an mpmath number; 0 for a value that is exact."""
    if isinstance(value, float | np.floating):
        place = float(np.spacing(np.abs(value)))
        return Fraction(0 if float(value).is_integer() and place < _MEANT else place)
    if hasattr(value, "_mpf_") and hasattr(value, "context"):
        return abs(as_fraction(value, "value")) / 2 ** (value.context.prec - 1)
    return Fraction(0)


def nudged(moments: Sequence[Fraction], places: Sequence[Fraction]) -> list[Fraction]:
    """Moments, each moved by its last place, with the alternating signs that do most harm."""
    pairs = enumerate(zip(moments, places, strict=True))
    return [moment + (-1) ** k * place for k, (moment, place) in pairs]
