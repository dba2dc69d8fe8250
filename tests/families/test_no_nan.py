"""Whatever parameters a fit can return, no price is nan, and the prices agree with each other."""

import zlib

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import gbiidist as gb
from gbiidist._laws.tabulated import LONG
from gbiidist._payments.curves.moments import LAST_KNOT, LEAST_KNOT
from gbiidist._payments.landmarks import MISSED_MASS
from tests.families.catalogue import FAMILIES, MIXTURES, STRETCHED, THOROUGH, each
from tests.families.reachable import log_uniform, reachable

AMOUNTS = np.array([1e-3, 1.0, 500, 1000, 2000, 1e5, 1e9])
LEVELS = np.array([1e-9, 0.01, 0.5, 0.99, 1 - 1e-9])
DRAWS = 20 if THOROUGH else 1
_UNMIXED = [family for family in FAMILIES[:150] if family not in MIXTURES]
EVERY = list(dict.fromkeys([*_UNMIXED, *map(gb.stretched, _UNMIXED), *MIXTURES]))
#: What every law has, each with its arguments.
CALLS = {
    **dict.fromkeys(["pdf", "logpdf", "cdf", "logcdf", "sf", "logsf"], (AMOUNTS,)),
    **dict.fromkeys(["ppf", "isf", "tail_value_at_risk"], (LEVELS,)),
    **dict.fromkeys(["mean", "var", "std"], ()),
    "moment": (2,),
    "limited_moment": (AMOUNTS,),
    "layer_mean": (AMOUNTS[:, None], [1.0, 1e5, np.inf]),
}


def generator(family):
    return np.random.default_rng(zlib.crc32(family.name.encode()))


def laws(family, count=DRAWS):
    rng = generator(family)
    for _ in range(count):
        shapes, scale = reachable(family, rng)
        yield family(*shapes, scale=scale)


def assert_no_nan(law, calls):
    for method, args in calls.items():
        assert not np.isnan(getattr(law, method)(*args)).any(), f"{law!r}.{method}"


def has_entropy(law):
    """A log-t law may have none, and two components cannot be told apart beyond the doubles."""
    if "logt" in law.dist.name or "logcauchy" in law.dist.name:
        return False
    components = getattr(law, "components", ())
    beyond = [(each.cdf(LEAST_KNOT), each.sf(LAST_KNOT)) for each in components]
    return not components or np.all(np.sum(law.weights * np.transpose(beyond) > MISSED_MASS, 1) < 2)


@each(EVERY)
def test_what_is_defined_is_a_number(family):
    for law in laws(family):
        calls = CALLS | {"mode": (), "mean_excess": (AMOUNTS,), "conditional_moment": (1, AMOUNTS)}
        calls |= {"lorenz": (LEVELS,), "gini": ()} if law.mean() < np.inf else {}
        calls |= {"stats": ("sk",)} if law.var() < np.inf else {}
        calls |= {"entropy": ()} if has_entropy(law) else {}
        assert_no_nan(law, calls)
        assert not np.isnan(law.rvs(size=5, random_state=0)).any(), law


@each(EVERY)
def test_layers_add_up_and_lie_between_the_chances_at_their_ends(family):
    for law in laws(family):
        ends = np.unique(np.append(AMOUNTS, law.ppf(LEVELS).clip(1e-200, 1e200)))
        lower, upper, widths = ends[:-1], ends[1:], np.diff(ends)
        layers = law.layer_mean(lower, widths)
        assert_allclose(layers.sum() + law.limited_moment(ends[0]), law.limited_moment(ends[-1]))
        # The margins are for a law that is narrower than the doubles, and for underflow.
        assert np.all(layers <= widths * law.sf(lower * (1 - 1e-13)) * (1 + 1e-6) + 1e-250), law
        assert np.all(layers >= widths * law.sf(upper * (1 + 1e-13)) * (1 - 1e-6) - 1e-250), law


@each([family for family in STRETCHED if THOROUGH or family.base is not gb.logt])
def test_a_portfolio_of_any_stretches_has_prices(family):
    rng = generator(family)
    (*shapes, _, _), scale = reachable(family, rng)
    spread, tail = np.exp(rng.normal(size=(2, LONG)) * rng.choice([1, 20], (2, LONG)))
    calls = {"logsf": (1e3,), "ppf": (0.99,), "mean": (), "layer_mean": (1e5, 1e5)}
    assert_no_nan(family(*shapes, spread, tail, scale=scale), calls)


def cover(law, kind):
    """Return a payment or a truncation, or the law itself if it leaves no loss in the range."""
    if kind == "per loss":
        return law.payment(500, 1e5, coinsurance=0.8, per="loss")
    if kind == "truncated":
        return gb.ModifiedDistribution(law, atoms={1000: 0.2}, trunc_lower=500, trunc_upper=1e4)
    return law.payment(500) if law.logsf(500) > -np.inf else law


@pytest.mark.parametrize("kind", ["per loss", "per payment", "truncated"])
@each(EVERY[::4] if THOROUGH else EVERY[::12])
def test_a_payment_or_a_truncation_has_prices(family, kind):
    for law in laws(family, 1):
        assert_no_nan(cover(law, kind), CALLS | {"limited_moment": (AMOUNTS, 2)})


@each(EVERY[::4] if THOROUGH else EVERY[5::24])
def test_a_mixture_and_its_payment_have_prices(family):
    other = EVERY[generator(family).integers(len(EVERY))]
    for components in zip(laws(family, 1), laws(other, 1), strict=True):
        mixture = gb.MixtureDistribution(components, weights=[0.3, 0.7])
        for law in mixture, cover(mixture, "per payment"):
            assert_no_nan(law, CALLS)


@each(EVERY[::4] if THOROUGH else EVERY[2::8])
def test_a_law_averaged_over_an_effect_has_prices(family):
    variance = log_uniform(generator(family), (1e-6, 4.0))
    calls = {method: CALLS[method] for method in ("logpdf", "logsf", "mean", "limited_moment")}
    for law in laws(family, 1):
        assert_no_nan(gb.IntegratedDistribution(law, {"scale": variance}), calls)


def test_an_effect_reaches_the_edge_of_a_law_whose_median_is_no_double():
    # The density of log Y is flat below 0 and nil above, so only the effect lifts a loss beyond 1.
    law = gb.IntegratedDistribution(gb.stretched(gb.lognorm)(1, 1e8, 1e-20), {"scale": 0.01**2})
    z = 100.0
    log_excess = np.log(0.01 * (1 / z**2 - 3 / z**4)) + stats.norm.logpdf(z)
    expected = log_excess + np.log(2e-8 * stats.norm.pdf(0))
    assert law.logsf(np.exp(0.01 * z)) == pytest.approx(expected, abs=1e-3)


def test_a_part_of_a_law_that_is_too_remote_for_doubles_costs_nothing():
    nearly_certain = gb.lognorm(3.5e-13, scale=2160).payment(500)
    assert_allclose(nearly_certain.limited_moment([1e-3, 1, 2000], 2), [1e-6, 1, 1660**2])
    light = gb.stretched(gb.weibull_min)(56.7, 3.14, 3.96, scale=1010).payment(500)
    assert light.layer_mean(1e9, 1) == 0


def test_the_variance_of_a_mixture_whose_mean_is_beyond_a_component():
    mixture = gb.MixtureDistribution(
        [gb.gamma(1e8, scale=1e-5), gb.gamma(4, scale=260)], weights=[0.5, 0.5]
    )
    assert mixture.var() == pytest.approx((1e-2 + 4 * 260**2) / 2 + 20**2, rel=1e-12)


def test_a_layer_above_a_vanishing_tail_is_free():
    law = gb.stretched(gb.gengamma)(2.146, 0.845, 1.75, 1e-28, scale=917.6)
    assert law.layer_mean(1e5, 1e5) == 0


@pytest.mark.parametrize("stretch", [1e-30, 1e-12, 1e12, 1e30])
def test_a_stretch_of_any_size_undoes_the_width_of_a_lognormal(stretch):
    law, same = (
        gb.stretched(gb.lognorm)(0.7 / stretch, stretch, 1, scale=1e3),
        gb.lognorm(0.7, scale=1e3),
    )
    for method, args in (CALLS | {"stats": ("sk",)}).items():
        expected = getattr(same, method)(*args)
        assert_allclose(getattr(law, method)(*args), expected, rtol=1e-9, err_msg=method)


@pytest.mark.parametrize(("spread", "tail"), [(1e20, 1e-20), (1e-20, 1e20), (1e8, 1e-8)])
def test_a_wide_stretch_of_a_splice_keeps_the_digits_near_its_mode(spread, tail):
    # Two equal lognormal sides are one lognormal, wherever they meet.
    splice = gb.stretched(gb.composite("lognorm", "lognorm", "smooth"))
    law = splice(0.7, 0.7, -2.5, spread, tail, scale=1e3)
    same = gb.stretched(gb.lognorm)(0.7, spread, tail, scale=1e3)
    for method in "sf", "limited_moment", "layer_mean", "mean":
        expected = getattr(same, method)(*CALLS[method])
        assert_allclose(getattr(law, method)(*CALLS[method]), expected, rtol=1e-9, err_msg=method)
