"""Identities of the incomplete beta and gamma functions in log space, at any shapes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from gbiidist._laws.base import log_mass_by_quadrature
from gbiidist._laws.log_beta_prime import LogBetaPrime
from gbiidist._laws.log_gamma import LogGamma
from gbiidist._numerics.elementwise import INF, ONE, ZERO

hypothesis = pytest.importorskip("hypothesis")
given, st = hypothesis.given, hypothesis.strategies
pytestmark = pytest.mark.usefixtures("quiet")


@pytest.fixture(scope="module")
def quiet():
    with np.errstate(all="ignore"):
        yield


def powers_of_ten(lowest, highest):
    return st.floats(lowest, highest).map(lambda exponent: np.float64(10**exponent))


shapes = powers_of_ten(-15, 15)
moderate = powers_of_ten(-2, 3)
laws = st.builds(LogBetaPrime, shapes, shapes) | st.builds(LogGamma, shapes)
log_odds = st.floats(-690, 690).map(np.float64)


@given(shapes, shapes, log_odds)
def test_reflection(nu, tau, odds):
    z = LogBetaPrime(nu, tau).quantile(odds)
    assert_allclose(LogBetaPrime(tau, nu).log_odds(-z), -odds, rtol=1e-12, atol=1e-12)


@given(laws, log_odds)
def test_inverse(law, odds):
    assert_allclose(law.log_odds(law.quantile(odds)), odds, rtol=1e-12, atol=1e-12)


@given(laws, log_odds)
def test_quadrature_agrees_with_the_other_routes(law, odds):
    assert_allclose(law.log_odds_by_quadrature(law.quantile(odds)), odds, rtol=1e-12, atol=1e-12)


@given(moderate, moderate, st.floats(-2000, 5))
def test_recurrence_in_the_first_shape(a, b, logit):
    """I(a, b) = I(a + 1, b) + x**a (1 - x)**b / (a B(a, b)), also where x underflows."""
    first, second = LogBetaPrime(a, b), LogBetaPrime(a + 1, b)
    left, right = (law.log_mass(-INF, logit - law.centre) for law in (first, second))
    term = a * special.log_expit(logit) + b * special.log_expit(-logit) - special.betaln(a, b)
    assert_allclose(left, np.logaddexp(right, term - np.log(a)), rtol=1e-11, atol=1e-11)


@given(powers_of_ten(1, 2), st.floats(-5, 0), st.floats(-30, 300))
def test_recurrence_with_a_second_parameter_that_is_not_positive(a, b, logit):
    """(a + b) B(a, b + 1) - b B(a, b) = x**a (1 - x)**b, in which all terms are positive."""

    def log_incomplete_beta(b):
        # Tilting a law with tau = 2 by the order 2 - b leaves b.
        law, order = LogBetaPrime(a + b - 2, 2 * ONE), np.float64(2 - b)
        tilted = law.log_mass(-INF, logit - law.centre, order)
        return tilted + order * law.centre + special.betaln(law.nu, 2)

    terms = np.log(a + b) + log_incomplete_beta(b + 1), np.log(-b) + log_incomplete_beta(b)
    expected = a * special.log_expit(logit) + b * special.log_expit(-logit)
    assert_allclose(np.logaddexp(*terms), expected, rtol=1e-12, atol=1e-12)


@given(moderate, moderate, st.floats(-0.99, 0.99))
def test_moments_by_quadrature_are_ratios_of_gamma_functions(nu, tau, share):
    law, order = LogBetaPrime(nu, tau), share * (tau if share > 0 else nu)
    found = log_mass_by_quadrature(law, -INF, INF, order)
    assert_allclose(found, law.log_moment(order), rtol=1e-12, atol=1e-12)


@given(laws)
def test_total_mass_is_one(law):
    assert_allclose(log_mass_by_quadrature(law, -INF, INF, ZERO), 0, atol=1e-13)
