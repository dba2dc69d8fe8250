"""Elementary and gamma functions against mpmath, and the piecewise polynomials."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from gbiidist._numerics import logspace, stirling
from gbiidist._numerics.piecewise import Piecewise

mp = pytest.importorskip("mpmath")
hypothesis = pytest.importorskip("hypothesis")
given, st = hypothesis.given, hypothesis.strategies


def sizes(lowest, highest, signs=(1,)):
    return st.builds(
        lambda e, sign: sign * 10**e, st.floats(lowest, highest), st.sampled_from(signs)
    )


def assert_matches(function, exact, *args, rtol=0.0, atol=0.0):
    with np.errstate(all="ignore"), mp.workdps(120):
        found, expected = function(*map(np.float64, args)), float(exact(*map(mp.mpf, args)))
    assert_allclose(found, expected, rtol=rtol, atol=atol)


@given(sizes(-30, 2.8, (1, -1)))
def test_exp_remainder(x):
    assert_matches(logspace.exp_remainder, lambda x: mp.expm1(x) - x, x, rtol=3e-15)


@given(sizes(-15, 6, (1, -1)), st.floats(-100, 100))
def test_bernoulli_cgf(x, log_odds):
    def exact(x, log_odds):
        w = 1 / (1 + mp.exp(-log_odds))
        return mp.log(1 - w + w * mp.exp(x)) - w * x

    assert_matches(logspace.bernoulli_cgf, exact, x, log_odds, rtol=5e-14)


@given(sizes(-20, 20), sizes(-20, 20, (1, -1)))
def test_products_and_sums_return_their_rounding_errors(x, y):
    with mp.workdps(120):
        assert mp.fsum(logspace.exact_product(x, y)) == mp.mpf(x) * y
        assert mp.fsum(logspace.exact_sum(x, y)) == mp.mpf(x) + y


@given(sizes(-20, 20))
def test_gamma_functions_without_their_leading_terms(a):
    def peak(a):
        return a * mp.log(a) - a - mp.loggamma(a)

    assert_matches(stirling.log_gamma_peak, peak, a, rtol=1e-15, atol=1e-14)
    assert_matches(stirling.log_gamma_mean, lambda a: mp.digamma(a) - mp.log(a), a, rtol=3e-14)


@given(sizes(-15, 15), sizes(-10, 4, (1, -1)))
def test_log_gamma_moment(a, order):
    def exact(a, order):
        return mp.loggamma(a + order) - mp.loggamma(a) - order * mp.log(a)

    hypothesis.assume(a + order > 0)
    assert_matches(stirling.log_gamma_moment, exact, a, order, rtol=1e-14, atol=3e-14)


def test_table_follows_a_smooth_function_with_few_calls():
    calls = []

    def function(x):
        calls.append(len(x))
        return np.arcsinh(x)

    x = np.random.default_rng(0).standard_cauchy(200_000)
    table = Piecewise(function, 0.7, 1e-14, bits=5, degree=6)
    assert_allclose(table(x), np.arcsinh(x), rtol=0, atol=3e-14)
    assert sum(calls) < len(x) / 10


def test_table_leaves_a_kink_and_special_values_to_the_function():
    x = np.append(
        np.linspace(-3, 3, 1001), [1.2345, 1e300, -1e300, np.inf, -np.inf, np.nan, -np.nan]
    )
    with np.errstate(all="ignore"):
        found = Piecewise(lambda x: abs(x - 1.2345), 1.0, 1e-14, bits=2, degree=12)(x)
    assert_allclose(found, abs(x - 1.2345), rtol=0, atol=1e-13)
    assert_array_equal(found[-7:], abs(x[-7:] - 1.2345))
