"""A stretched family is its base, widened about the mode of log Y."""

import copy
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, optimize, stats

import gbiidist as gb
from gbiidist._families.hooks import model_of
from tests.families.catalogue import CALLS, FAMILIES, MIXTURES, STRETCHED, each, shapes_of


@each([family for family in FAMILIES[:80] if family not in STRETCHED + MIXTURES])
def test_without_a_stretch_it_is_the_base(family):
    base = family(*shapes_of(family), scale=3)
    same = gb.stretched(family)(*shapes_of(family), 1, 1, scale=3)
    extra = {"threshold": (), "head_weight": ()} if isinstance(family, gb.Composite) else {}
    for method, args in (CALLS | extra).items():
        expected = getattr(base, method)(*args)
        assert_allclose(getattr(same, method)(*args), expected, rtol=1e-11, err_msg=method)


@each(STRETCHED)
def test_the_density_is_that_of_the_definition(family):
    *shapes, spread, tail = shapes_of(family)
    base = family.base(*shapes, scale=3)

    def density(t):
        return base.pdf(np.exp(t)) * np.exp(t)

    bounds = np.log(base.ppf([0.01, 0.99]))
    mode = optimize.minimize_scalar(lambda t: -density(t), bracket=bounds, tol=1e-12).x
    below = base.cdf(np.exp(mode))
    t = np.linspace(-1, 1, 8)
    expected = density(mode + t / np.where(t > 0, spread * tail, spread))
    expected /= spread * below + spread * tail * (1 - below)
    x = np.exp(mode + t)
    assert_allclose(x * family.pdf(x, *shapes, spread, tail, scale=3), expected, rtol=1e-5)


def test_a_stretched_lognormal_is_the_two_piece_normal():
    law = gb.stretched(gb.lognorm)(0.5, 2, 1.5)
    assert law.cdf(1) == pytest.approx(0.4, rel=1e-14)
    assert law.sf(np.exp(3)) == pytest.approx(1.2 * stats.norm.sf(2), rel=1e-14)
    mean = 0.8 * np.exp(0.5) * stats.norm.sf(1) + 1.2 * np.exp(1.125) * stats.norm.cdf(1.5)
    assert law.mean() == pytest.approx(mean, rel=1e-14)


def test_the_tail_index_is_divided_by_the_stretch_above():
    family = gb.stretched(gb.burr12)
    assert model_of(family).tail_index({"c": 2, "d": 3, "spread": 2, "tail": 1.5}) == 2
    assert family.conditional_moment(1.99, 2, 3, 2, 1.5) < np.inf
    assert family.conditional_moment(2, 2, 3, 2, 1.5) == np.inf


def test_the_density_at_zero_is_finite_where_the_spread_cancels_the_power():
    law = gb.stretched(gb.comgbii)(2, 1, 2.5, 2, 2, 1.5, 2, 0.7)
    assert law.pdf(0) == pytest.approx(law.pdf(1e-30), rel=1e-12)


def test_the_head_weight_is_the_probability_below_the_threshold():
    for slope in -3, 0.5:
        law = gb.stretched(gb.composite("lognorm", "fisk", "smooth"))(0.5, 4, slope, 0.7, 2)
        assert law.head_weight() == pytest.approx(law.cdf(law.threshold()), rel=1e-13)
        weight, _ = integrate.quad(law.pdf, 0, law.threshold(), epsabs=0, epsrel=1e-11, limit=200)
        assert law.head_weight() == pytest.approx(weight, rel=1e-9)


@each(STRETCHED[:7])
def test_a_long_array_of_stretches_gives_the_values_of_each_alone(family):
    *shapes, _, _ = shapes_of(family)
    spread, tail, scale = np.random.default_rng(0).lognormal(0, 0.6, (3, 2500))
    policies = family(*shapes, spread, tail, scale=scale)
    for method in "cdf", "logsf", "ppf", "mean", "limited_moment", "layer_mean", "mean_excess":
        found = getattr(policies, method)(*CALLS[method])[:25]
        alone = (family(*shapes, spread[i], tail[i], scale=scale[i]) for i in range(25))
        expected = [getattr(law, method)(*CALLS[method]) for law in alone]
        assert_allclose(found, expected, rtol=1e-11, err_msg=method)


def test_there_is_one_stretched_form_of_each_family():
    family = gb.stretched(gb.comgbii)
    assert family is gb.stretched("comgbii") is gb.stretched(family)
    assert family.base is gb.comgbii is gb.comgbii.base
    assert family.shapes == "p1, nu1, tau1, p2, nu2, tau2, spread, tail"
    assert (family.name, repr(family)) == (
        "stretched_comgbii",
        "gbiidist.stretched(gbiidist.comgbii)",
    )
    assert isinstance(family, gb.Composite)
    assert not hasattr(gb.stretched(gb.gbii), "threshold")


@each([gb.stretched(gb.fisk), gb.stretched(gb.pg)])
def test_a_seeded_copy_stays_stretched_through_a_pickle(family):
    seeded = copy.copy(family)
    seeded.random_state = 1
    restored = pickle.loads(pickle.dumps(seeded))
    assert_array_equal(*(each.rvs(*shapes_of(family), size=3) for each in (restored, seeded)))


def test_what_cannot_be_stretched_or_joined_is_refused():
    for other in stats.gamma, gb.gamma(2):
        with pytest.raises(TypeError, match="can be stretched"):
            gb.stretched(other)
    with pytest.raises(TypeError, match=r"must be a plain.*stretched\(gbiidist.gamma\)"):
        gb.composite(gb.stretched(gb.gamma), gb.fisk)


def test_the_fit_is_a_maximum_and_holds_loc_at_zero():
    family, truth = gb.stretched(gb.fisk), (3, 1, 2, 0, 50)
    y = family.ppf((np.arange(300) + 0.5) / 300, *truth)
    found = family.fit(y, fspread=1)
    assert_allclose(found, truth, rtol=0.02)
    polished = stats.rv_continuous.fit(family, y, *found[:3], scale=found[4], fspread=1, floc=0)
    assert family.nnlf(found, y) <= family.nnlf(polished, y) + 1e-6
