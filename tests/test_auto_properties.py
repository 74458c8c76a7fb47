"""On seeded awkward books, results meet their tolerance and their reported errors are honest."""

import numpy as np
import pytest
import random_books
from numpy.testing import assert_allclose

import modsym as ms

NOISE = 1e-13  # of the float64 reference under the copula


def check(loss, truth, smallest, rtol):
    for query, step, true, reported in random_books.errors(loss, truth, smallest):
        assert true <= reported + NOISE, (query, step)
        assert reported <= rtol, (query, step)
    for tail in (0.3, 1e-3, 1e-9):
        var = int(np.argmax(truth["sf"] <= tail))
        assert loss.isf(tail) == var
    var = int(np.argmax(truth["sf"] <= 1e-3))
    shortfall = float(var + truth["stop_loss"][var] / 1e-3)
    assert_allclose(loss.expected_shortfall(0.999), shortfall, rtol=rtol)


@pytest.mark.parametrize("seed", range(14))
def test_independent_names_against_the_mpmath_recursion(seed):
    case = random_books.random_case(seed, [1, 3, 40, 150, 420], copula=False)
    truth = random_books.true_values(random_books.mpmath_masses(case))
    check(case.loss(), truth, 1e-300, 1e-8)
    check(case.loss(ms.Exact()), truth, 1e-300, 1e-10)


@pytest.mark.parametrize("seed", range(100, 108))
def test_the_copula_against_a_fine_trapezoid_rule(seed):
    case = random_books.random_case(seed, [1, 5, 30, 60], copula=True)
    truth = random_books.true_values(random_books.copula_masses(case, reach=14))
    check(case.loss(), truth, 1e-30, 1e-8)


@pytest.mark.parametrize("seed", range(200, 210))
def test_the_fast_routes_against_the_exact_recursion(seed):
    case = random_books.random_case(seed, [450, 900], copula=seed % 2)
    auto, exact = case.loss(), case.loss(ms.Exact())
    x = exact.isf([0.5, 1e-3, 1e-12, 1e-60]) - 1
    for query in ("sf", "cdf", "stop_loss"):
        assert_allclose(getattr(auto, query)(x), getattr(exact, query)(x), rtol=1e-8, atol=1e-308)


@pytest.mark.parametrize("rtol", [1e-3, 1e-6, 1e-11])
def test_other_tolerances(rtol):
    case = random_books.Case(np.geomspace(1e-6, 0.9, 420), np.ones(420, int), None, None)
    truth = random_books.true_values(random_books.mpmath_masses(case))
    check(case.loss(ms.Auto(rtol)), truth, 1e-300, rtol)


def test_a_tolerance_that_is_missed_warns():
    loss = ms.loss_distribution(ms.Portfolio(np.full(10**7, 0.3)), method=ms.Auto(1e-13))
    with pytest.warns(ms.AccuracyWarning, match="target of 1e-13 was not reached"):
        loss.sf(3_020_000)
