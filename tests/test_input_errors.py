"""Bad input gets an InputError that names the value and its place."""

import numpy as np
import pytest
from scipy import stats

import modsym as ms

BOOK = ms.Portfolio([0.01, 0.02, 0.03])


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"pd": [0.1, np.nan]}, r"pd\[1\] is nan"),
        ({"pd": [0.1, 0.2, 2.0]}, r"pd\[2\] is 2.0.*write 2% as 0.02"),
        ({"pd": [-0.1, -0.2]}, r"pd\[0\] is -0.1 \(1 more"),
        ({"pd": [0.1, None]}, r"pd\[1\] is None"),
        ({"pd": ["0.1", "high"]}, r"pd\[1\] is 'high'"),
        ({"pd": [0.1 + 1j]}, "pd holds complex"),
        ({"pd": np.ma.masked_equal([0.1, 0.5], 0.5)}, r"pd\[1\] is nan"),
        ({"pd": [[0.1, 0.2], [0.1, 0.2]]}, r"pd has shape \(2, 2\)"),
        ({"pd": []}, "empty"),
        ({"pd": [0.1, 0.1], "exposure": [5, -1]}, r"exposure\[1\] is -1.0"),
        ({"pd": [0.1], "exposure": np.inf}, "exposure is inf"),
        ({"pd": [0.1, 0.1], "exposure": [1, 2, 3]}, "exposure has 3 values.* 2 names"),
        ({"pd": [0.1], "lgd": 45}, "lgd is 45.0"),
        ({"pd": [0.1], "horizon": 0}, "horizon is 0.0"),
        ({"pd": np.broadcast_to(0.1, 50_000_001)}, "limit is 50,000,000"),
        ({"pd": [0.1], "severity": [0.5, 0.4]}, "severity sums to 0.9"),
        ({"pd": [0.1], "severity": {1: 1.0}}, "severity is a dict"),
        ({"pd": [0.1], "severity": stats.gamma(2)}, "continuous"),
        ({"pd": [0.1], "severity": stats.poisson}, "parameters set"),
        ({"pd": [0.1], "severity": stats.randint(-1, 3)}, "starts at -1"),
        ({"pd": [0.1], "severity": stats.zipf(2)}, "Cap Z"),
    ],
)
def test_a_bad_portfolio(columns, message):
    with pytest.raises(ms.InputError, match=message):
        ms.Portfolio(**columns)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"book": [0.1]}, "book is a list"),
        ({"model": 0.3}, "model is 0.3.*GaussianCopula"),
        ({"model": ms.GaussianCopula([0.1, 0.2])}, "rho has 2 values.* 3 names"),
        ({"method": "exact"}, "method is 'exact'"),
        ({"method": ms.Exact}, r"Exact\(\)"),
        ({"unit": 0}, "unit is 0.0"),
        ({"unit": 1e-20}, "Give a larger unit"),
        ({"lattice_rtol": 1}, "lattice_rtol is 1.0"),
        ({"executor": 4}, "executor is 4"),
        ({"book": ms.Portfolio([0.1], severity=lambda z: [0, 1])}, "no factor"),
    ],
)
def test_a_bad_argument(arguments, message):
    with pytest.raises(ms.InputError, match=message):
        ms.loss_distribution(**{"book": BOOK, **arguments})


@pytest.mark.parametrize("query", ["value_at_risk", "expected_shortfall", "report"])
@pytest.mark.parametrize("alpha", [0.0, 1.0, 99.0, -0.5, np.nan])
def test_a_level_outside_the_open_unit_interval(query, alpha):
    with pytest.raises(ms.InputError, match=rf"alpha\[1\] is {alpha}"):
        getattr(ms.loss_distribution(BOOK), query)([0.5, alpha])


@pytest.mark.parametrize("query", ["sf", "logsf", "cdf", "pmf", "stop_loss", "ppf", "isf"])
def test_a_query_at_nan(query):
    with pytest.raises(ms.InputError, match=r"\[0, 1\] is nan"):
        getattr(ms.loss_distribution(BOOK), query)([[0.5, np.nan]])


@pytest.mark.parametrize(
    ("f", "message"),
    [(3, "give a function"), (lambda x: 1 / x, r"f\(0\) is inf"), (lambda x: [1, 2], "several")],
)
def test_a_function_without_an_expectation(f, message):
    with pytest.raises(ms.InputError, match=message):
        ms.loss_distribution(BOOK).expect(f)


@pytest.mark.parametrize("rtol", [0, 1e-16, 0.5, np.nan, [1e-3, 1e-4]])
def test_a_tolerance_out_of_reach(rtol):
    with pytest.raises(ms.InputError, match="rtol"):
        ms.Auto(rtol)


def test_a_lattice_too_fine_to_hold():
    book = ms.Portfolio([0.1] * 20, np.sqrt(np.arange(2, 22)))
    with pytest.raises(ms.InputError, match=r"lattice points.*larger unit"):
        ms.loss_distribution(book, method=ms.Exact(), unit=1e-9).sf(20)


def test_the_error_is_a_value_error():
    assert issubclass(ms.InputError, ValueError)


def test_a_portfolio_keeps_its_own_copy():
    pd = np.array([0.1, 0.2])
    book = ms.Portfolio(pd)
    pd[0] = 0.9
    assert book.pd.tolist() == [0.1, 0.2]
    with pytest.raises(ValueError, match="read-only"):
        book.pd[0] = 0.9
