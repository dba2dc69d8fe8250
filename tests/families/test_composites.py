"""Getting a composite, and what holds at its threshold."""

import copy
import doctest
import inspect
import pickle
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import gbiidist as gb
from gbiidist._families.hooks import model_of
from tests.families.catalogue import COMPOSITES, FAMILIES, each, shapes_of


@pytest.mark.parametrize(
    ("family", "shapes"),
    [
        (gb.comgbii, "p1, nu1, tau1, p2, nu2, tau2"),
        (gb.gbiig, "p1, nu1, tau1, p2, tau2"),
        (gb.biig, "nu1, tau1, p2, tau2"),
        (gb.bg, "p1, tau1, p2, tau2"),
        (gb.ibg, "p1, nu1, p2, tau2"),
        (gb.pg, "p1, p2, tau2"),
        (gb.ipg, "p1, p2, tau2"),
        (gb.composite(gb.gengamma, gb.lomax, join="smooth"), "a1, c1, tau2, slope"),
    ],
)
def test_shapes_are_named_by_side(family, shapes):
    assert family.shapes == shapes


def test_the_same_pair_is_the_same_object():
    assert gb.invburr is gb.burr
    assert gb.ibg is gb.composite(gb.invburr, gb.invglmga) is gb.composite("invburr", "invglmga")
    assert gb.ibg is gb.composites.invburr_invglmga is gb.composites.burr_invglmga
    assert gb.composite(gb.gbii, gb.gbii, "smooth") is not gb.comgbii


def test_every_mode_matched_pair_is_listed():
    names = dir(gb.composites)
    assert len(names) == 20**2
    assert gb.composites.weibull_min_lognorm.head is gb.weibull_min
    assert {"burr12_glmga", "weibull_min_weibull_min"} <= set(names)
    assert not hasattr(gb.composites, "burr12")
    with pytest.raises(AttributeError, match='join="smooth"'):
        _ = gb.composites.lognorm_lomax


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ((gb.lognorm, gb.lomax), ValueError, 'lomax has no mode.*join="smooth"'),
        ((gb.expon, gb.gbii), ValueError, "expon has no mode"),
        ((gb.gbii, gb.logt, "smooth"), ValueError, "logt.*not log-concave"),
        ((gb.gbii, gb.gbii, "median"), ValueError, "join must be.*median"),
        (("zipf", gb.gbii), ValueError, "'zipf' is no plain family"),
        ((stats.gamma, gb.gbii), TypeError, "plain gbiidist family"),
        ((gb.bg, gb.gbii), TypeError, "gbiidist.bg"),
    ],
)
def test_impossible_pair_is_refused_with_the_reason(arguments, error, message):
    with pytest.raises(error, match=message):
        gb.composite(*arguments)


def test_shapes_that_do_not_reach_the_slope_are_invalid():
    assert_array_equal(np.isnan(gb.bg.cdf(1, [0.9, 1, 1.1], 1, 3, 1)), [True, True, False])
    smooth = gb.composite(gb.gamma, gb.lomax, "smooth")
    assert_array_equal(
        np.isnan(smooth.cdf(1, 5, 2, [-3, -2.9, -0.1, 0])), [True, False, False, True]
    )


@each(COMPOSITES)
def test_density_and_slope_are_continuous_at_the_threshold(family):
    shapes = shapes_of(family)
    law, slope = family(*shapes, scale=3), shapes[-1] if family.join == "smooth" else 0
    steps = np.diff(law.logpdf(law.threshold() * np.exp([-1e-7, 0, 1e-7])))
    assert_allclose(steps / 1e-7, slope, atol=1e-4)
    assert law.cdf(law.threshold()) == law.head_weight()
    assert (law.mode() == law.threshold()) == (family.join == "mode")


def test_scale_is_the_tails_own():
    law, tail = gb.composites.burr12_invgamma(2, 3, 4, scale=7), stats.invgamma(4, scale=7)
    x = law.threshold() * np.array([1, 2, 50])
    assert_allclose(law.sf(x) / law.sf(x[0]), tail.sf(x) / tail.sf(x[0]))


def test_seeding_a_frozen_form_leaves_its_family_alone():
    frozen, state = gb.bg(2, 3, 4, 5), gb.bg.random_state
    frozen.random_state = 1
    assert gb.bg.random_state is state
    assert_array_equal(copy.deepcopy(frozen).rvs(3), frozen.rvs(3))
    assert type(stats.norm())(gb.bg, 2, 3, 4, 5).cdf(1) == frozen.cdf(1)


def test_a_pair_unpickles_in_a_new_process():
    frozen = gb.composite("lognorm", "lomax", "smooth")(1, 2, -1.5)
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer).threshold())"
    output = subprocess.check_output([sys.executable, "-c", code], input=pickle.dumps(frozen))
    assert float(output) == frozen.threshold()


def test_importing_loads_no_more_than_the_distributions():
    code = "import sys, scipy.stats; old = {*sys.modules}; import gbiidist;"
    code += "print(*{*sys.modules} - old)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    layers = ("gbiidist._numerics", "gbiidist._laws", "gbiidist._losses", "gbiidist._families")
    layers += ("gbiidist._payments",)
    assert {name for name in loaded if not name.startswith(layers)} == {
        "gbiidist",
        "gbiidist._data",
        "gbiidist._data.checks",
        "gbiidist._data.sizes",
        "gbiidist.composites",
    }
    assert all(hasattr(gb, name) and name in dir(gb) for name in gb.__all__)


def run_examples(thing, name):
    test = doctest.DocTestParser().get_doctest(inspect.getdoc(thing), {}, name, None, None)
    return doctest.DocTestRunner().run(test)


@each(FAMILIES)
def test_a_family_describes_itself(family):
    assert eval(repr(family), {"gbiidist": gb}) is family
    assert all(name in family.__doc__ for name in model_of(family).shapes)
    assert tuple(run_examples(family, family.name)) == (0, 3)


@pytest.mark.parametrize("name", ["threshold", "head_weight"])
def test_examples_of_methods_that_the_collector_cannot_see(name):
    assert tuple(run_examples(getattr(gb.Composite, name), name)) == (0, 2)


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy])
@pytest.mark.parametrize("family", [gb.gbii, gb.pg], ids=repr)
def test_seeding_a_copy_leaves_the_family_alone(family, duplicate):
    twin, state = duplicate(family), family.random_state
    twin.random_state = 1
    assert family.random_state is state
    assert twin.rvs(2, 3, 4) == family.rvs(2, 3, 4, random_state=1)
