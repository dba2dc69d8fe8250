import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import gbiidist as gb


def known_expon(y, **rows):
    return gb.mle(gb.expon, y, fixed={"scale": 1.0}, **rows)


def test_residuals_of_a_lognormal_regression_are_its_standardised_errors():
    rng = np.random.default_rng(0)
    x = rng.normal(size=200)
    log_y = 1 + x + rng.normal(size=200)
    errors = log_y - np.polyval(np.polyfit(x, log_y, 1), x)
    fit = gb.regression.fit(gb.lognorm, np.exp(log_y), x[:, None])
    assert_allclose(fit.quantile_residuals(), errors / errors.std(), atol=1e-5)


def test_residuals_stay_exact_where_probabilities_underflow():
    z = np.array([-200.0, -40, -9, 0.5, 9, 36, 39, 200])
    fit = gb.mle(gb.lognorm, np.exp(z), fixed={"s": 1.0, "scale": 1.0})
    assert_allclose(fit.quantile_residuals(), z, rtol=1e-11)


def test_residuals_are_conditional_on_each_rows_truncation():
    lower, upper = np.array([0, 1, 5, 2000.0]), np.array([3, np.inf, 6, 2010])
    y = lower + np.array([0.1, 30, 0.7, 2])
    expected = -special.ndtri(stats.truncexpon.sf(y - lower, upper - lower))
    fit = known_expon(y, trunc_lower=lower, trunc_upper=upper)
    assert_allclose(fit.quantile_residuals(), expected, rtol=1e-9)


def test_a_loss_at_its_truncation_point_ranks_just_beyond_the_others():
    fit = known_expon([1, 1, 1.001, 2, 3.999, 4], trunc_lower=1, trunc_upper=4)
    levels = special.ndtr(fit.quantile_residuals())
    assert_allclose(levels[:2], levels[2] / 2)
    assert_allclose(1 - levels[5], (1 - levels[4]) / 2)


def test_rounding_does_not_set_the_level_of_a_loss_at_its_truncation_point():
    y = gb.pg.rvs(3, 3, 0.7, size=5000, random_state=0)
    y = np.round(y[y > 1], 2)
    residuals = gb.mle(gb.pg, y, trunc_lower=1).quantile_residuals()
    assert_allclose(special.ndtr(residuals[y == 1]), special.ndtr(residuals[y > 1].min()) / 2)


def test_the_norwegian_losses_at_the_deductible_have_finite_residuals(column):
    size = column("norwegianfire", "size")
    residuals = gb.mle(gb.burr12, size, trunc_lower=500).quantile_residuals()
    assert np.isfinite(residuals).all()
    assert residuals[size == 500].max() < residuals[size > 500].min()


def test_censored_residuals_are_uniform_within_their_interval_and_truncation():
    count = 2000
    y, upper = np.repeat([[0.0, 1.0, 2.0], [1.0, 2.0, np.inf]], count, axis=1)
    fit = known_expon(y, upper=upper, trunc_lower=0.5, trunc_upper=3)
    law = stats.truncexpon(2.5, loc=0.5)
    shares = (special.ndtr(fit.quantile_residuals(0)) - law.cdf(y)) / (law.cdf(upper) - law.cdf(y))
    assert shares.min() > 0
    assert shares.max() < 1
    assert min(stats.kstest(part, "uniform").pvalue for part in shares.reshape(3, -1)) > 0.01


def test_only_censored_residuals_depend_on_the_seed():
    fit = known_expon([1, 2, 5000.0], censored=[False, False, True])
    first, again, other = (fit.quantile_residuals(seed) for seed in (1, 1, 2))
    assert_array_equal(first, again)
    assert list(first == other) == [True, True, False]
    assert -special.ndtri_exp(-5000) < first[2] < np.inf


@pytest.mark.parametrize("lower", [0.0, 1e-9, 3.0, 500.0, 5000.0])
@pytest.mark.parametrize("width", [2.0, np.inf])
def test_truncated_quantiles_hold_however_remote_the_range(lower, width):
    q = np.array([1e-3, 0.3, 0.9, 1 - 1e-9])
    found = gb.ModifiedDistribution(gb.expon(), trunc_lower=lower, trunc_upper=lower + width).ppf(q)
    assert_allclose(found, lower - np.log1p(q * np.expm1(-width)), rtol=1e-11)
