"""Mixtures as families. The conformance suite and the error budget run on some too."""

import copy
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

import gbiidist as gb
from gbiidist._workflow.candidates import as_family
from tests.families.catalogue import CALLS

PERILS = gb.mixture(gb.gamma, gb.lomax)
EVERYTHING = CALLS | {"support": (), "stats": ("mvsk",), "std": ()}


def assert_same_figures(law, other, rtol=1e-11):
    for method, args in EVERYTHING.items():
        found, expected = (getattr(each, method)(*args) for each in (law, other))
        assert_allclose(found, expected, rtol=rtol, equal_nan=False, err_msg=method)


def test_shapes_are_the_components_and_then_ratios_and_weights():
    family = gb.mixture("weibull_min", gb.expon, "invburr")
    assert family.shapes == "c1, c3, d3, ratio2, weight2, ratio3, weight3"
    assert family.components == (gb.weibull_min, gb.expon, gb.burr)
    assert family.name == "weibull_min_expon_burr_mixture"
    assert family is as_family(family.name) is gb.mixture(*family.components) is family.base


@pytest.mark.parametrize(
    ("make", "error", "words"),
    [
        (lambda: gb.mixture("gamma"), ValueError, "2 to 4 components, but got 1"),
        (lambda: gb.mixture(*["gamma"] * 5), ValueError, "but got 5"),
        (lambda: gb.mixture(["gamma", "lomax"]), TypeError, "component of a mixture"),
        (lambda: gb.mixture(gb.gamma, gb.bg), TypeError, "plain.*gbiidist.bg"),
        (lambda: gb.mixture(gb.gamma, gb.lomax(2)), TypeError, "plain"),
        (lambda: gb.mixture(gb.gamma, PERILS), TypeError, "plain"),
        (lambda: gb.mixture(gb.gamma, gb.stretched(gb.gamma)), TypeError, "plain"),
        (lambda: as_family("gamma_lognormal_mixture"), ValueError, "Did you mean 'lognorm'"),
        (lambda: gb.stretched(PERILS), ValueError, "gamma_lomax_mixture is a mixture"),
        (lambda: as_family("stretched_" + PERILS.name), ValueError, "is a mixture"),
        (lambda: gb.composite(PERILS, gb.lomax), TypeError, r"mixture\('gamma', 'lomax'\)"),
        (lambda: gb.composite(PERILS.name, gb.lomax), ValueError, "is a mixture"),
        (lambda: PERILS.rvs(3, 2, 5, [0.5, 1.5]), ValueError, "position 1.*weight2=1.5"),
        (
            lambda: gb.IntegratedDistribution(PERILS(3, 2, 5, 0.5), {"spread": 0.1}),
            ValueError,
            "is a mixture",
        ),
    ],
)
def test_what_is_no_mixture_is_refused_by_name(make, error, words):
    with pytest.raises(error, match=words):
        make()


def test_it_is_the_weighted_sum_of_scipys_laws():
    law, x = PERILS(3, 2.5, 50, 0.1, loc=7, scale=100), np.array([8.0, 300, 1e4, 1e7])
    small, large = stats.gamma(3, 7, 100), stats.lomax(2.5, 7, 5000)
    for method in "pdf", "cdf", "sf":
        expected = 0.9 * getattr(small, method)(x) + 0.1 * getattr(large, method)(x)
        assert_allclose(getattr(law, method)(x), expected, rtol=1e-13)
    assert_allclose(law.moment(2), 0.9 * small.moment(2) + 0.1 * large.moment(2), rtol=1e-13)
    assert_allclose(law.isf(law.sf(x[1:])), x[1:], rtol=1e-13)
    assert_allclose(law.components[1].sf(x), large.sf(x), rtol=1e-13)
    assert_array_equal(law.weights, [0.9, 0.1])


@pytest.mark.parametrize("ratio", [1e-300, 3.0, 1e308])
@pytest.mark.parametrize("scale", [1e-30, 2.0])
def test_a_component_without_weight_has_no_say(ratio, scale):
    alone = gb.gamma(3, scale=2)
    law = gb.mixture("gamma", "logcauchy")(3, 1, ratio, 0, scale=scale)
    assert_allclose([law.mean(), law.mode()], np.array([3, 2]) * scale, rtol=1e-14)
    if scale == 2:
        assert_same_figures(law, alone)
        assert_allclose(law.payment(1, 9).mean(), alone.payment(1, 9).mean(), rtol=1e-13)


@pytest.mark.parametrize("weights", [(0.7, 0.2, 0.1), (0.1, 0.2, 0.7), (0.33, 0.56, 0.11)])
def test_later_weights_that_add_up_to_1_leave_nothing_to_the_first(weights):
    family = gb.mixture("halfcauchy", "pareto", "pareto", "pareto")
    law = family(3, 3, 3, *(value for weight in weights for value in (2, weight)))
    assert (law.weights[0], law.a, law.support()) == (0, 2, (2, np.inf))
    assert_allclose(law.mean(), 3, rtol=1e-14)


def test_a_tiny_weight_is_everything_after_truncation():
    law = gb.ModifiedDistribution(PERILS(3, 2.5, 10, 1e-300), trunc_lower=2000)
    assert_allclose([law.mean(), law.sf(4010)], [2000 + 2010 / 1.5, 2**-2.5], rtol=1e-12)


@pytest.mark.parametrize("order", [1, -1])
def test_a_scale_may_offset_extreme_shapes(order):
    # The median of this component is e^-645 times its scale.
    odd = gb.gengamma(1e4, -np.log(1e4) / 645, scale=np.exp(645))
    first, second = [odd, gb.gengamma(3, 1)][::order]
    scale, other = (law.kwds.get("scale", 1.0) for law in (first, second))
    family, q = gb.mixture("gengamma", "gengamma"), np.array([[1e-200], [0.3], [0.9]])
    law = family(*first.args, *second.args, other / scale, 0.5, scale=scale * np.array([1, 50]))
    x = law.ppf(q) / [1, 50]
    assert_allclose((first.cdf(x) + second.cdf(x)) / 2, q * [1, 1], rtol=1e-8)
    assert_allclose(law.var(), gb.MixtureDistribution([first, second]).var() * np.array([1, 2500]))


def test_spread_and_shape_are_numbers_where_the_powers_of_the_loss_overflow():
    law, huge = (PERILS(3, 6, 5, 0.3, scale=scale) for scale in (1, 1e200))
    assert_allclose([huge.std() / 1e200, *huge.stats("sk")], [law.std(), *law.stats("sk")])


def test_a_tiny_weight_brings_a_variance_back_into_the_doubles():
    law = gb.mixture("expon", "lognorm")(20, 1, 1e-200)
    assert_allclose(law.var(), np.exp(800 + np.log(1e-200)), rtol=1e-12)


def test_a_remote_mean_excess_is_that_of_the_heavier_tail():
    assert_allclose(gb.mixture("expon", "expon").mean_excess([1e4, 1e11], 3, 0.3), 3, rtol=1e-13)
    steep = gb.mixture("weibull_min", "weibull_min")(400, 500, 2, 0.5)
    assert steep.logsf(1e3) == -np.inf
    assert_allclose(steep.conditional_moment(1, lower=1e3), 1e3)


@pytest.mark.parametrize(
    ("law", "mode"),
    [
        (gb.mixture("lognorm", "lognorm")(12, 0.1, 1e3, 0.5), np.exp(-144)),
        (gb.mixture("lognorm", "lognorm")(1, 1e-6, 1e3, 0.5), 1e3 * np.exp(-1e-12)),
        (gb.mixture("lognorm", "lognorm")(180, 0.1, 1, 0.5), 0),
        (gb.mixture("expon", "lomax")(205494.43583967313, 572207.8590786941, 0.2), 0),
        (gb.mixture("expon", "pareto")(30, 2, 0.5), 2),
        (gb.mixture("expon", "gamma")(9, 1, 0.5), 0),
        (gb.mixture("gamma", "gamma")(2, 3, 1, 0.5), np.sqrt(2)),
    ],
)
def test_the_mode_is_the_highest_peak_with_all_its_digits(law, mode):
    assert_allclose(law.mode(), mode, rtol=1e-13)


def test_a_level_that_is_reached_at_a_bound_has_its_quantile_there():
    law = gb.mixture("pareto", "expon")(118, 0.03, 1e-200, scale=1.25)
    assert law.ppf(1e-60) >= 1.25
    assert_allclose([law.ppf(1e-60), law.lorenz(1e-60) * law.mean() * 1e60], 1.25, rtol=1e-13)


def test_entropy_counts_the_losses_beyond_the_doubles():
    # The components do not overlap, so the entropy of the choice between them adds in full.
    law = gb.mixture("gamma", "pareto")(1e-3, 1e-3, 1e6, 0.5)
    apart = stats.gamma.entropy(1e-3) + stats.pareto.entropy(1e-3, scale=1e6)
    assert_allclose(law.entropy(), apart / 2 + np.log(2), rtol=1e-12)
    assert_allclose(gb.mixture("expon", "expon").entropy(1, 0.3), 1, rtol=1e-13)


def test_invalid_policies_spare_the_payments_of_their_neighbours():
    law = PERILS(3, [2, -1, 2, 2], 5, [0, 0, 1.5, 0], scale=[1, 1, 1, -1])
    expected = [gb.gamma(3).payment(1, 4).mean(), np.nan, np.nan, np.nan]
    assert_allclose(law.payment(1, 4).mean(), expected)


def test_an_effect_on_the_scale_widens_every_component():
    family, x = gb.mixture("lognorm", "lognorm"), np.array([0.5, 20, 900])
    law = gb.IntegratedDistribution(family(0.03, 0.3, 100, 0.2), {"scale": 0.4**2})
    same = family(np.hypot(0.03, 0.4), 0.5, 100, 0.2)
    assert_allclose([law.pdf(x), law.sf(x)], [same.pdf(x), same.sf(x)], rtol=1e-6)
    assert_allclose(law.stats(), same.stats(), rtol=1e-12)


@pytest.mark.parametrize(
    "duplicate", [copy.copy, copy.deepcopy, lambda family: pickle.loads(pickle.dumps(family))]
)
def test_a_copy_keeps_its_own_seed(duplicate):
    twin = duplicate(gb.Mixture(["gamma", "lomax"], seed=1))
    assert_array_equal(twin.rvs(3, 2, 5, 0.5, size=4), PERILS(3, 2, 5, 0.5).rvs(4, random_state=1))
    assert twin.random_state is not PERILS.random_state


def test_stats_fit_may_reach_a_weight_of_0():
    sample = stats.expon.rvs(size=200, random_state=0)
    bounds = {"ratio2": (1e3, 1e3), "weight2": (0, 1), "scale": (1, 1)}

    def optimizer(objective, bounds, **options):
        return optimize.minimize(objective, [1e3, 0.2, 0, 1], bounds=bounds)

    assert (
        stats.fit(gb.mixture("expon", "expon"), sample, bounds, optimizer=optimizer).params[1] == 0
    )
