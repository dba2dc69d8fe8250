"""How the members' intervals combine."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import gbiidist as gb
from gbiidist._averaging.intervals import mixed_ends

Z = stats.norm.isf(0.025)


def ends(weights, *members):
    """Each member is its estimate and its two ends."""
    with np.errstate(all="ignore"):
        return np.array(mixed_ends(np.array(weights), *np.array(members, float).T, Z))


def lognormal(estimate, deviation):
    return estimate * np.exp([0, -Z * deviation, Z * deviation])


@pytest.mark.parametrize(("weights", "shares"), [([0.7, 0.3], [1, 1]), ([0.98, 0.02], [5, 1])])
def test_the_ends_are_quantiles_of_a_mixture_in_which_large_weights_count_alike(weights, shares):
    found = ends(weights, lognormal(10, 0.2), lognormal(15, 0.5))
    levels = stats.lognorm.cdf(found[:, None], [0.2, 0.5], scale=[10, 15])
    assert_allclose(np.average(levels, axis=1, weights=shares), [0.025, 0.975])


def test_a_member_at_zero_is_a_point_of_the_mixture():
    law = stats.lognorm(0.5, scale=10)
    assert_allclose(ends([0.8, 0.2], lognormal(10, 0.5), [0, 0, 0]), [0, law.isf(0.05)])
    low = ends([0.999, 0.001], lognormal(10, 0.5), [0, 0, 0])[0]
    assert (1 + 100 * law.cdf(low)) / 101 == pytest.approx(0.025)


def test_a_tiny_estimate_with_a_steep_log_does_not_set_the_upper_end():
    usual = lognormal(10, 0.5)
    assert 10 < ends([0.7, 0.3], usual, lognormal(1e-6, 20))[1] <= usual[2] * (1 + 1e-9)


def test_the_interval_holds_the_average_of_a_far_member():
    assert ends([0.999, 0.001], lognormal(10, 0.1), lognormal(1e4, 0.1))[1] == pytest.approx(19.99)


def test_a_splice_that_ends_at_the_largest_loss_has_the_errors_of_its_head():
    y = gb.lognorm.ppf((np.arange(1000) + 0.5) / 1000, 1.5)
    splice, head = gb.mle("lognorm_weibull_min_smooth", y), gb.mle("lognorm", y)
    assert splice.predict(which="threshold") == pytest.approx(y.max(), rel=1e-3)
    found, own = (fit.predict_conf_int(which="quantile", q=0.95) for fit in (splice, head))
    assert_allclose(found, own, rtol=0.05)


def test_a_truncated_splice_whose_head_is_a_power_law_has_an_interval():
    y = gb.pareto.ppf(0.995 * (np.arange(200) + 0.5) / 200, 2.0) ** np.linspace(0.9, 1, 200)
    fit = gb.mle("lognorm_weibull_min_smooth", y, trunc_lower=1)
    assert "s1" in fit.at_boundary
    options = {"which": "quantile", "q": 0.9, "trunc_lower": 1}
    own = gb.mle("pareto", y, trunc_lower=1).predict_conf_int(**options)
    assert_allclose(fit.predict_conf_int(**options), own, rtol=0.15)
