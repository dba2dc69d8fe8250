"""A free loc is at the highest regular local maximum, or at a boundary with a warning."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import gbiidist as gb

LOG_GAPS = np.arange(-14, 5, 0.01)


def midpoints(size):
    return (np.arange(size) + 0.5) / size


def weibull_profile(y, log_gaps=LOG_GAPS):
    """Return the profile likelihood at each gap, by bisection of the Weibull's score."""
    logs = np.log(y - y.min() + np.ptp(y) * np.exp(log_gaps)[:, None])
    z = logs - logs.max(axis=1, keepdims=True)
    low, high = np.full(len(z), 1e-3), np.full(len(z), 1e5)
    for _ in range(40):
        c = np.sqrt(low * high)
        powers = np.exp(c[:, None] * z)
        rising = 1 / c + z.mean(axis=1) > (powers * z).sum(axis=1) / powers.sum(axis=1)
        low, high = np.where(rising, c, low), np.where(rising, high, c)
    return len(y) * (np.log(c / powers.mean(axis=1)) + c * z.mean(axis=1) - 1) - logs.sum(axis=1)


def lognormal_profile(y, log_gaps=LOG_GAPS):
    logs = np.log(y - y.min() + np.ptp(y) * np.exp(log_gaps)[:, None])
    return -len(y) * (np.log(2 * np.pi * logs.var(axis=1)) + 1) / 2 - logs.sum(axis=1)


def local_maxima(heights):
    inner = heights[1:-1]
    return inner[(inner > heights[:-2]) & (inner > heights[2:])]


def test_the_known_weibull_sample_has_its_regular_maximum():
    y = np.round(10 + 5 * stats.weibull_min.ppf(midpoints(15), 2), 2)
    assert_allclose(gb.weibull_min.fit(y), [1.7933, 10.481, 4.4079], rtol=1e-4)


@pytest.mark.parametrize(
    ("name", "shape", "profile"),
    [("weibull_min", 1.6, weibull_profile), ("lognorm", 1.2, lognormal_profile)],
)
@pytest.mark.parametrize("seed", range(12))
def test_the_fit_agrees_with_a_dense_profile(name, shape, profile, seed):
    y = getattr(stats, name).rvs(shape, loc=-40, scale=7, size=12, random_state=seed)
    family, maxima = getattr(gb, name), local_maxima(profile(y))
    if len(maxima):
        assert -family.nnlf(family.fit(y), y) == pytest.approx(maxima.max(), abs=1e-4)
    else:
        with pytest.warns(RuntimeWarning, match="boundary"):
            family.fit(y)


@pytest.mark.parametrize("size", [8, 15, 40, 200])
def test_a_maximum_that_has_all_but_vanished_is_found(size):
    log_gaps = np.arange(-12, 0, 0.02)

    def steepest_rise(c):
        y = stats.weibull_min.ppf(midpoints(size), c)
        return np.diff(weibull_profile(y, log_gaps)).max() / 0.02

    # At this shape the profile rises by a thousandth a unit of log gap, and only briefly.
    c = optimize.brentq(lambda c: steepest_rise(c) - 1e-3, 0.8, 3, xtol=1e-5)
    y = stats.weibull_min.ppf(midpoints(size), c)
    (height,) = local_maxima(weibull_profile(y, log_gaps))
    assert -gb.weibull_min.nnlf(gb.weibull_min.fit(y), y) == pytest.approx(height, abs=1e-5)


@pytest.mark.parametrize("family", [gb.gamma, gb.fisk, gb.lognorm, gb.invweibull])
@pytest.mark.parametrize(("origin", "unit"), [(1e9, 1.0), (-5.0, 1e-6), (0.0, 1e50)])
def test_neither_origin_nor_unit_matters(family, origin, unit):
    y = stats.gamma.ppf(midpoints(30), 2)
    shape, loc, scale = family.fit(origin + unit * y)
    assert_allclose([shape, (loc - origin) / unit, scale / unit], family.fit(y), 1e-3, 1e-3)


def test_a_maximum_far_below_the_smallest_distance_is_found():
    y = stats.lognorm.ppf(midpoints(1000), 6)
    (height,) = local_maxima(lognormal_profile(y, np.arange(-75, -30, 0.05)))
    assert -gb.lognorm.nnlf(gb.lognorm.fit(y), y) == pytest.approx(height, abs=1e-3)


@pytest.mark.parametrize("name", ["weibull_min", "gamma", "fisk"])
def test_censored_data_have_the_maximum_that_scipy_finds_from_the_truth(name):
    y = getattr(stats, name).ppf(midpoints(24), 3, loc=10, scale=5)
    data = stats.CensoredData(y[:17], right=[y[19]] * 5, interval=[y[[16, 19]]] * 2)
    expected = getattr(stats, name).fit(data, 3, loc=10, scale=5)
    assert_allclose(getattr(gb, name).fit(data), expected, rtol=2e-3)


def test_without_a_maximum_loc_is_the_last_double_below_the_data():
    y = 3 + stats.gamma.ppf(midpoints(200), 0.5)
    with pytest.warns(RuntimeWarning, match="unbounded where loc meets.*floc") as caught:
        fitted = gb.gamma.fit(y)
    assert caught[0].filename == __file__
    assert fitted[1] == np.nextafter(y.min(), 0)
    assert np.isfinite(gb.gamma.nnlf(fitted, y))


@pytest.mark.parametrize("family", [gb.gamma, gb.lognorm])
def test_data_skewed_to_the_left_give_the_normal_limit_with_a_warning(family):
    y = -stats.gamma.ppf(midpoints(30), 5)
    with pytest.warns(RuntimeWarning, match="rises as loc falls"):
        fitted = family.fit(y)
    assert family.nnlf(fitted, y) == pytest.approx(stats.norm.nnlf(stats.norm.fit(y), y), abs=1e-3)


@pytest.mark.parametrize(
    ("family", "held"),
    [(gb.expon, {}), (gb.gamma, {"fa": 1}), (gb.weibull_min, {"fc": 1})],
)
def test_a_density_that_falls_from_loc_has_a_true_maximum_there(family, held):
    assert family.fit([1, 2, 6], **held)[-2:] == pytest.approx((1, 2))
    censored = stats.CensoredData([1, 2, 6], right=[0.5, 4])
    assert family.fit(censored, **held)[-2:] == pytest.approx((1, 3))


def test_intervals_below_the_smallest_value_draw_loc_down():
    data = stats.CensoredData([1, 2, 6, 3], left=[1.2] * 9)
    assert_allclose(gb.expon.fit(data), stats.expon.fit(data, loc=0), rtol=1e-3)


def test_ties_at_the_smallest_value_do_not_collapse_the_scale():
    y = 200 + np.append(np.zeros(12), stats.lomax.ppf(midpoints(60), 3, scale=1000))
    expected = stats.lomax.fit(y, 3, floc=200, scale=1000)
    assert_allclose(gb.lomax.fit(y), expected, rtol=1e-3)


def test_a_held_scale_may_put_loc_far_below_the_data():
    y = stats.norm.ppf(midpoints(30))
    assert gb.lognorm.fit(y, fscale=1e3) == pytest.approx((y.std() / 1e3, -1e3, 1e3), rel=1e-3)
