import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import gbiidist as gb
from gbiidist._data.observations import observe
from gbiidist._resampling.censoring import UnknownLimits
from gbiidist._resampling.samplers import ModelSampler
from gbiidist._workflow.result import record_of


def policies(size, seed=0):
    rng = np.random.default_rng(seed)
    y, limit = rng.exponential(size=size), rng.choice([0.5, 1.5, np.inf], size, p=[0.2, 0.5, 0.3])
    return np.minimum(y, limit), y > limit, limit


def draws(limits, count=4000):
    rng = np.random.default_rng(0)
    return np.array([limits(rng) for _ in range(count)])


def test_unknown_limits_follow_the_product_limit_estimate_beyond_each_loss():
    y, censored = np.arange(1.0, 8), np.array([0, 1, 0, 1, 1, 0, 0], bool)
    drawn = draws(UnknownLimits(observe(y, censored=censored)))
    assert (drawn[:, censored] == y[censored]).all()
    curve = stats.ecdf(stats.CensoredData.right_censored(y, ~censored)).sf.evaluate
    for row in np.flatnonzero(~censored):
        expected = np.minimum(curve(y) / curve(y[row]), 1)
        assert_allclose((drawn[:, row, None] > y).mean(axis=0), expected, atol=0.025)


def test_a_row_says_nothing_of_limits_up_to_its_deductible():
    rows = observe([1, 2, 3, 4, 5], censored=[0, 1, 0, 0, 1], trunc_lower=[0, 0, 0, 2, 3])
    drawn = draws(UnknownLimits(rows))
    assert np.mean(drawn[:, 0] == 2) == pytest.approx(1 / 2, abs=0.025)
    assert (drawn[:, 2:] == 5).all()


def test_rows_beyond_a_limit_that_none_outlasts_still_draw_their_own():
    rows = observe([1, 2, 4, 5, 6], censored=[0, 1, 0, 1, 0], trunc_lower=[0, 0, 3, 3, 3])
    drawn = draws(UnknownLimits(rows))
    assert (drawn[:, 0] == 2).all()
    assert np.mean(drawn[:, 2] == 5) == pytest.approx(1 / 2, abs=0.025)


@pytest.mark.parametrize("known", [False, True])
def test_drawn_samples_reach_each_limit_as_often_as_the_policies_do(known):
    y, censored, limit = policies(20_000)
    fit = record_of(gb.mle(gb.expon, y, censored=censored))
    sample = ModelSampler(fit, "", limit if known else None)(np.random.default_rng(1))
    reached = sample.y[np.isinf(sample.upper)]
    assert set(reached) == {0.5, 1.5}
    shares = [np.sum(reached == amount) / len(y) for amount in (0.5, 1.5)]
    assert_allclose(shares, [0.2 * np.exp(-0.5), 0.5 * np.exp(-1.5)], atol=0.008)
    assert (sample.y <= limit).all() == known


def test_own_limits_combine_with_a_common_left_censoring():
    y, censored, _ = policies(4000)
    upper = np.where(y < 0.1, 0.1, np.nan)
    fit = record_of(gb.mle(gb.expon, np.where(y < 0.1, 0, y), censored=censored, upper=upper))
    sample = ModelSampler(fit, "")(np.random.default_rng(1))
    assert np.mean(sample.upper == 0.1) == pytest.approx(1 - np.exp(-0.1), abs=0.015)
    assert np.mean(np.isinf(sample.upper)) == pytest.approx(censored.mean(), abs=0.02)


def test_the_bootstrap_error_is_that_of_a_censored_exponential_mean():
    y, censored, _ = policies(300)
    fit = gb.mle(gb.expon, y, censored=censored)
    exact = fit.params["scale"] / np.sqrt(np.sum(~censored))
    assert fit.bootstrap(n_resamples=299, rng=1).bse["scale"] == pytest.approx(exact, rel=0.12)


def test_known_limits_follow_dropped_and_repeated_rows():
    y, censored, limit = policies(30)
    weights = np.arange(30) % 3
    gaps = np.where(weights == 0, np.nan, y)
    weighted = gb.mle(gb.expon, gaps, censored=censored, weights=weights, missing="drop")
    repeated = gb.mle(gb.expon, y.repeat(weights), censored=censored.repeat(weights))
    one, other = (
        ModelSampler(record_of(fit), "", given)(np.random.default_rng(1))
        for fit, given in ((weighted, limit), (repeated, limit.repeat(weights)))
    )
    assert_allclose(one.y, other.y, rtol=1e-6)
    assert_array_equal(one.upper, other.upper)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"limit": [2, 2]}, "length 2, but there are 3"),
        ({"limit": [np.nan, 2, 3]}, "missing.*position 0"),
        ({"limit": 2}, "below the row's loss.*position 2"),
        ({"limit": 5}, "not where the row is censored.*position 1"),
        ({"limit": [2, 2, 3], "method": "rows"}, "parametric"),
    ],
)
def test_limits_that_contradict_the_rows_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        gb.mle(gb.expon, [1, 2, 3], censored=[0, 1, 0]).bootstrap(**options)


def test_beside_atoms_an_empty_group_is_still_a_group():
    lower, upper = [0, 300, 0, 100, 400], [np.nan, np.nan, 100, 200, 800]
    fit = gb.mle(gb.expon, lower, upper=upper, weights=[200, 100, 300, 200, 200], atoms=[0, 300])
    sample = ModelSampler(record_of(fit), "")(np.random.default_rng(0))
    exact = np.isnan(sample.upper)
    assert set(sample.y[exact]) == {0, 300}
    assert set(sample.upper[~exact]) == {100, 200, 400, 800, np.inf}
    assert not fit.bootstrap(n_resamples=5, rng=0).failures
