"""Moments and risk measures where their closed forms would cancel, and with a shift."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import gbiidist as gb


def test_exponential_has_no_memory_however_far_out():
    deductibles = 10.0 ** np.array([-300, -3, 0, 2, 6, 15, 200])
    assert_allclose(gb.expon.mean_excess(deductibles), 1, rtol=1e-12)
    assert_allclose(gb.expon.conditional_moment(1, lower=deductibles), deductibles + 1, rtol=1e-13)


def test_tail_beyond_the_range_of_the_log_density_is_a_point():
    law = gb.weibull_min(500)
    assert law.logsf(7) == -np.inf
    assert 0 <= law.mean_excess(7) < 1e-300
    assert_allclose(law.conditional_moment(2, lower=7), 49)
    assert law.layer_mean(7, 1) == 0


@pytest.mark.parametrize("width", [1e-300, 1e-12, 1e-3, 1, 1e9])
def test_layer_of_any_width_keeps_its_digits(width):
    assert_allclose(gb.lomax.layer_mean(3, width, 2), width / (4 * (4 + width)), rtol=1e-13)


def test_limited_moments_exist_beyond_the_tail_index():
    limits = np.array([1e-5, 1, 1e100])
    assert_allclose(gb.lomax.limited_moment(limits, 1), np.log1p(limits), rtol=1e-13)
    expected = 2 * np.expm1(np.log1p(limits) / 2)
    assert_allclose(gb.lomax.limited_moment(limits, 0.5), expected, rtol=1e-13)


@pytest.mark.parametrize("a", [0.01, 3, 30, 1e3, 1e10])
def test_narrow_and_wide_gamma_laws_keep_their_moments(a):
    mean, variance, skewness, excess = gb.gamma.stats(a, moments="mvsk")
    assert_allclose([mean, variance, excess + 3], [a, a, 3 + 6 / a], rtol=1e-12)
    assert_allclose(skewness, 2 / a**0.5, rtol=1e-12, atol=1e-14)


@pytest.mark.parametrize("s", [1e-9, 1e-3, 0.1, 1, 12])
def test_narrow_and_wide_lognormal_laws_keep_their_moments(s):
    w = np.exp(s * s)
    _, variance, skewness, excess = gb.lognorm.stats(s, moments="mvsk")
    assert_allclose(
        [variance, excess + 6], [w * np.expm1(s * s), w**4 + 2 * w**3 + 3 * w**2], 1e-12
    )
    assert_allclose(skewness, (w + 2) * np.sqrt(np.expm1(s * s)), rtol=1e-12, atol=1e-14)


def test_variance_of_a_narrow_power_law_keeps_its_digits():
    b = np.pi / 1e7
    assert_allclose(gb.fisk.var(1e7), b**2 / 3, rtol=1e-12)


def test_standardised_moments_are_inf_if_divergent_and_nan_without_a_variance():
    skewness, kurtosis = gb.lomax.stats([1.5, 2.5, 3.5], moments="sk")
    assert_allclose(skewness[:2], [np.nan, np.inf])
    assert_allclose(kurtosis, [np.nan, np.inf, np.inf])


@pytest.mark.parametrize(
    ("law", "expected"),
    [
        (gb.fisk(4), 0.25),
        (gb.fisk(1e6), 1e-6),
        (gb.lomax(1.001), 1.001 / 1.002),
        (gb.burr(3, 2), special.beta(2, 1 / 3) / special.beta(4, 1 / 3) - 1),
        (gb.weibull_min(3), 1 - 2 ** (-1 / 3)),
        (gb.invweibull(3), 2 ** (1 / 3) - 1),
        (gb.gamma(1e8), 1 / np.sqrt(np.pi * 1e8) * (1 - 1 / 8e8)),
        (gb.lognorm(2), special.erf(1)),
        (gb.composites.fisk_fisk(1.001, 1.001), 1 / 1.001),
        (gb.composites.lognorm_lognorm(5, 5), special.erf(2.5)),
        (gb.expon(loc=3), 0.125),
        (gb.halfcauchy(), np.nan),
    ],
    ids=repr,
)
def test_gini_coefficient(law, expected):
    assert_allclose(law.gini(), expected, rtol=1e-12)


@pytest.mark.parametrize("loc", [2.0, -0.5])
@pytest.mark.parametrize("family", [gb.gamma(3), gb.bg(2, 3, 4, 1.5)], ids=repr)
def test_risk_measures_honour_loc(family, loc):
    law = family.dist(*family.args, loc=loc, scale=3)

    def mean_of(function, lower=loc, upper=np.inf):
        lower = max(lower, loc)
        return integrate.quad(lambda x: function(x) * law.pdf(x), lower, upper, epsabs=1e-11)[0]

    var, total = law.ppf(0.8), mean_of(lambda x: x)
    pairs = [
        (law.tail_value_at_risk(0.8), mean_of(lambda x: x, var) / 0.2),
        (law.limited_moment(4, 2), mean_of(np.square, upper=4) + 16 * law.sf(4)),
        (law.mean_excess(1), mean_of(lambda x: x - 1, 1) / law.sf(1)),
        (law.layer_mean(1, 3), mean_of(lambda x: x - 1, 1, 4) + 3 * law.sf(4)),
        (law.conditional_moment(1.5, 1), mean_of(lambda x: x**1.5, 1) / law.sf(1)),
        (law.conditional_moment([-1, 2], 1)[0], mean_of(lambda x: 1 / x, 1) / law.sf(1)),
        (law.lorenz(0.8), mean_of(lambda x: x, upper=var) / total),
        (law.gini(), mean_of(lambda x: x * (2 * law.cdf(x) - 1)) / total),
        (law.mode(), loc + 3 * family.mode()),
    ]
    assert_allclose(*zip(*pairs, strict=True), rtol=1e-7)


def test_shifted_fractional_moments_diverge_or_are_undefined():
    assert gb.lomax.conditional_moment(2.5, 2, loc=1) == np.inf
    assert gb.lomax.conditional_moment(-1, 2, loc=-1) == np.inf
    assert np.isnan(gb.lomax.limited_moment(5, 2, loc=-1, order=0.5))


@pytest.mark.parametrize("scale", [1e-100, 1e-6, 1e9, 1e100])
def test_expect_does_not_depend_on_the_unit(scale):
    assert_allclose(gb.gamma(1e6, scale=scale).expect(np.square), scale**2 * (1e12 + 1e6), 1e-10)
    assert_allclose(gb.lomax(1.2, scale=scale).expect(lambda x: x), 5 * scale, rtol=1e-10)


def test_expect_follows_a_power_law_beyond_the_range_of_a_double():
    assert_allclose(gb.lomax(1.001).expect(lambda x: x), 1000, rtol=1e-9)
    assert_allclose(gb.gamma(0.001).expect(lambda x: x**-0.0005), special.poch(0.001, -0.0005))
    assert_allclose(
        gb.lomax(10.5, scale=1e6).expect(lambda x: x**10), gb.lomax.moment(10, 10.5) * 1e60
    )
    assert_allclose(gb.gamma(3).expect(lambda x: np.exp(0.9 * x)), 1000)


def test_expect_of_a_divergent_integral_is_inf():
    for law in gb.lomax(2), gb.lomax(0.3), gb.logt(5, 1):
        assert law.expect(np.square) == np.inf
    assert gb.expon.expect(lambda x: -1 / x) == -np.inf


def test_expect_takes_bounds_and_options():
    law, peer = gb.gamma(3, 1, 2), stats.gamma(3, 1, 2)
    for function in None, np.log:
        for options in {"lb": 2, "ub": 6}, {"lb": 6, "ub": 2}, {"lb": 9, "conditional": True}:
            assert_allclose(law.expect(function, **options), peer.expect(function, **options))
    assert_allclose(law.expect(lambda x: x > 5, points=np.array([5.0, 7.0])), law.sf(5), rtol=1e-12)
    assert_allclose(gb.expon.expect(lambda x: x - 1e4, lb=1e4, conditional=True), 1, rtol=1e-9)
    assert gb.halfcauchy.expect() == np.inf
    assert law.expect(np.log, ub=0) == 0
    assert np.isnan(gb.gamma.expect(args=(-1,)))


def test_bad_arguments_are_refused_by_name():
    with pytest.raises(ValueError, match=r"got 1\.5.*conditional_moment"):
        gb.gamma.moment(1.5, 2)
    with pytest.raises(ValueError, match=r"position 1: p=2, nu=-1, tau=3"):
        gb.gbii.rvs(2, [1, -1], 3)
    with pytest.raises(ValueError, match="scalar parameters"):
        gb.gamma([1, 2]).expect()
    with pytest.raises(TypeError, match="tau"):
        gb.gbii(1, 2)


@pytest.mark.parametrize("scale", [1e-300, 1e300])
def test_standard_deviation_is_in_range_where_the_variance_is_not(scale):
    assert_allclose(gb.gamma(9, scale=scale).std(), 3 * scale, rtol=1e-13)


def test_mean_excess_far_beyond_a_tiny_scale_is_that_of_a_power_law():
    law = gb.bg(2, 3, 100, 5, scale=1e-300)
    assert_allclose(law.mean_excess([1e-301, 1e10])[1], 1e10 / 499, rtol=1e-11)


def test_no_mean_payment_exceeds_its_limit():
    limits = np.geomspace(1e-30, 1e-10, 500)
    assert (gb.fisk.limited_moment(limits, 3) <= limits).all()
    assert (gb.fisk.layer_mean(1e-9, limits, 3) <= limits).all()


def test_layers_that_start_below_loc_or_never_end():
    attachment = [-np.inf, 1, 1, 1, 5, 6, np.inf, np.nan]
    width = [np.inf, 2, 5, np.inf, 1, np.inf, np.inf, 0]
    found = gb.lomax.layer_mean(attachment, width, 2, loc=5)
    assert_allclose(found, [np.inf, 2, 4.5, 5, 0.5, 0.5, 0, np.nan], rtol=1e-14)


@pytest.mark.parametrize("c", [1e12, 1e15])
def test_a_law_as_narrow_as_the_rounding_of_its_mean_has_the_moments_of_its_limit(c):
    variance, *shape = stats.gumbel_l.stats(moments="vsk")
    assert_allclose(gb.weibull_min.stats(c, moments="vsk"), [variance / c**2, *shape], rtol=1e-10)


@pytest.mark.parametrize("a", [0.05, 0.5, 2])
@pytest.mark.parametrize("loc", [1, -3.7, 1e4])
def test_expect_takes_functions_that_are_singular_at_loc(a, loc):
    law = gb.gamma(a, loc=loc)
    assert law.expect(lambda x: math.log(x - loc)) == pytest.approx(special.digamma(a), rel=1e-9)
    power = law.expect(lambda x: (x - loc) ** (-a / 2))
    assert power == pytest.approx(special.gamma(a / 2) / special.gamma(a), rel=1e-8)
    assert law.expect(lambda x: (x - loc) ** -(a + 0.5)) == np.inf
