"""Users' numbers as exact fractions."""

from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pytest

import modsym as ms
from modsym.rationals import as_fraction


@pytest.mark.parametrize(
    ("value", "wanted"),
    [
        ("0.1", Fraction(1, 10)),
        ("-1/3", Fraction(-1, 3)),
        (Decimal("1e-400"), Fraction(1, 10**400)),
        (np.int64(2**62 + 1), 2**62 + 1),
        (0.1, Fraction(3602879701896397, 2**55)),
        (np.float32(0.1), Fraction(13421773, 2**27)),
        (mpmath.ldexp(-3, 2000), -3 * 2**2000),
        (mpmath.mpf(0), 0),
    ],
    ids=range(8),
)
def test_exact_values(value, wanted):
    assert as_fraction(value) == wanted


@pytest.mark.parametrize(
    "value", [np.nan, np.float32("inf"), mpmath.inf, mpmath.nan, "1/0", "nan", "1e999999999", None]
)
def test_what_is_no_finite_number_is_refused(value):
    with pytest.raises(ms.InputError, match=r"M\[2\] is"):
        as_fraction(value, "M[2]")
