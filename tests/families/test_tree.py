"""Each special case is its parent, each limit is approached, and SciPy's names mean the same."""

import shutil
import subprocess

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import gbiidist as gb
from gbiidist._families.family import PLAIN
from tests.families.catalogue import COMPOSITES, each, shapes_of

Q = np.array([1e-6, 0.01, 0.3, 0.5, 0.9, 0.9999])
BIG = 1e10

SPECIAL_CASES = [
    (gb.betaprime(2, 3), gb.gbii(1, 2, 3)),
    (gb.burr12(2, 3), gb.gbii(2, 1, 3)),
    (gb.invburr(2, 3), gb.gbii(2, 3, 1)),
    (gb.glmga(5, 3), gb.gbii(5, 3, 0.5)),
    (gb.invglmga(2, 3), gb.gbii(2, 0.5, 3)),
    (gb.paralogistic(3), gb.gbii(3, 1, 3)),
    (gb.invparalogistic(3), gb.gbii(3, 3, 1)),
    (gb.fisk(3), gb.gbii(3, 1, 1)),
    (gb.lomax(3), gb.gbii(1, 1, 3)),
    (gb.invlomax(3), gb.gbii(1, 3, 1)),
    (gb.f(5, 7), gb.gbii(1, 2.5, 3.5, scale=7 / 5)),
    (gb.halft(5), gb.gbii(2, 0.5, 2.5, scale=5**0.5)),
    (gb.halfcauchy(), gb.halft(1)),
    (gb.gamma(3), gb.gengamma(3, 1)),
    (gb.invgamma(3), gb.gengamma(3, -1)),
    (gb.weibull_min(3), gb.gengamma(1, 3)),
    (gb.invweibull(3), gb.gengamma(1, -3)),
    (gb.chi2(3), gb.gamma(1.5, scale=2)),
    (gb.expon(), gb.gamma(1)),
    (gb.rayleigh(), gb.weibull_min(2, scale=2**0.5)),
    (gb.halfnorm(), gb.gengamma(0.5, 2, scale=2**0.5)),
    (gb.glogm(0.2), gb.gengamma(0.5, -5, scale=2**-0.2)),
    (gb.logcauchy(1e-3), gb.logt(1, 1e-3)),
    (gb.gbiig(2, 3, 4, 5, 0.7), gb.comgbii(2, 3, 4, 5, 0.5, 0.7)),
    (gb.biig(3, 4, 5, 0.7), gb.gbiig(1, 3, 4, 5, 0.7)),
    (gb.bg(2, 4, 5, 0.7), gb.gbiig(2, 1, 4, 5, 0.7)),
    (gb.ibg(2, 3, 5, 0.7), gb.gbiig(2, 3, 1, 5, 0.7)),
    (gb.pg(2, 5, 0.7), gb.bg(2, 2, 5, 0.7)),
    (gb.ipg(2, 5, 0.7), gb.ibg(2, 2, 5, 0.7)),
    (gb.comgbii(2, 3, 4, 2, 3, 4), gb.gbii(2, 3, 4)),
    (gb.composite("gbii", "gbii", "smooth")(2, 0.3, 4, 2, 0.3, 4, -1), gb.gbii(2, 0.3, 4)),
    (gb.composite("lognorm", "lognorm", "smooth")(2, 2, 30), gb.lognorm(2)),
    (gb.composite("chi2", "chi2", "smooth")(3, 3, -200), gb.chi2(3)),
    (gb.composite("gengamma", "glogm", "smooth")(0.5, -5, 0.2, 500), gb.glogm(0.2)),
    (gb.composites.f_f(3, 4, 3, 4), gb.betaprime(3, 4)),
]
LIMITS = [
    (gb.gengamma(3, 2), gb.gbii(2, 3, BIG, scale=BIG**0.5)),
    (gb.gengamma(3, -2), gb.gbii(2, BIG, 3, scale=BIG**-0.5)),
    (gb.gamma(3), gb.betaprime(3, BIG, scale=BIG)),
    (gb.invgamma(3), gb.betaprime(BIG, 3, scale=1 / BIG)),
    (gb.weibull_min(2), gb.burr12(2, BIG, scale=BIG**0.5)),
    (gb.invweibull(3), gb.burr(3, BIG, scale=BIG ** (-1 / 3))),
    (gb.expon(), gb.lomax(BIG, scale=BIG)),
    (gb.chi2(3), gb.f(3, BIG, scale=3)),
    (gb.halfnorm(), gb.halft(BIG)),
    (gb.glogm(0.2), gb.glmga(5, BIG, scale=(2 * BIG) ** -0.2)),
    (gb.lognorm(0.5), gb.gbii((8 / BIG) ** 0.5, BIG, BIG)),
    (gb.composites.gamma_invgamma(3, 4), gb.comgbii(1, 3, BIG, 1, BIG, 4, scale=1 / BIG)),
    (gb.composites.lognorm_fisk(0.5, 3), gb.comgbii((8 / BIG) ** 0.5, BIG, BIG, 3, 1, 1)),
]


def assert_same_law(one, other, rtol):
    x = one.ppf(Q)
    for method, args in ("pdf", x), ("cdf", x), ("sf", x), ("isf", Q), ("limited_moment", x):
        assert_allclose(getattr(one, method)(args), getattr(other, method)(args), rtol=rtol)
    assert_allclose(one.mean_excess(x), other.mean_excess(x), rtol=rtol)
    for method in "stats", "mode", "gini", "entropy":
        assert_allclose(getattr(one, method)(), getattr(other, method)(), rtol=rtol)


@pytest.mark.parametrize(("case", "parent"), SPECIAL_CASES, ids=repr)
def test_special_case_is_its_parent(case, parent):
    assert_same_law(case, parent, 1e-11)


@pytest.mark.parametrize(("limit", "parent"), LIMITS, ids=repr)
def test_parent_approaches_its_limit(limit, parent):
    assert_same_law(limit, parent, 1e-7)


def test_log_t_approaches_the_lognormal():
    x = gb.lognorm.ppf(Q, 0.5)
    assert_allclose(gb.logt.cdf(x, BIG, 0.5), Q, rtol=1e-7)
    assert_allclose(
        gb.logt.limited_moment(x, BIG, 0.5), gb.lognorm.limited_moment(x, 0.5), rtol=1e-7
    )


def test_large_p_approaches_two_power_laws():
    law = gb.gbii(BIG, 2 / BIG, 3 / BIG)
    assert_allclose([law.cdf(0.5), law.sf(2)], [0.6 * 0.5**2, 0.4 * 2**-3], rtol=1e-8)


@each([family for family in COMPOSITES if family.join == "mode"])
def test_mode_join_is_the_smooth_join_with_no_slope(family):
    smooth, shapes = gb.composite(family.head, family.tail, "smooth"), shapes_of(family)
    assert_allclose(smooth.ppf(Q, *shapes, 0), family.ppf(Q, *shapes), rtol=1e-14)


def test_families_that_scipy_lacks_are_transforms_of_its_own():
    x = np.array([0.1, 1.5, 30])
    assert_allclose(gb.halft.sf(x, 3), 2 * stats.t.sf(x, 3))
    assert_allclose(gb.glogm.cdf(x, 0.7), stats.chi2.sf(x ** (-1 / 0.7), 1))
    assert_allclose(gb.logt.cdf(x, 3, 0.7), stats.t.cdf(np.log(x) / 0.7, 3))
    assert_allclose(gb.logcauchy.cdf(x, 0.7), stats.cauchy.cdf(np.log(x) / 0.7))


def test_gengamma_takes_both_signs_in_one_array():
    c = np.array([-2.0, 0.5, -0.7, 3.0])
    for method in "pdf", "cdf", "ppf":
        expected = getattr(stats.gengamma, method)(0.6, 4, c)
        assert_allclose(getattr(gb.gengamma, method)(0.6, 4, c), expected, rtol=1e-12)


@each([family for name, family in PLAIN.items() if hasattr(stats, name)])
def test_a_name_that_scipy_has_means_the_same(family):
    peer, shapes = getattr(stats, family.name), shapes_of(family)
    assert (family.shapes, family.numargs, family.a, family.b) == (
        peer.shapes,
        peer.numargs,
        peer.a,
        peer.b,
    )
    assert [info.domain for info in family._shape_info()] == [i.domain for i in peer._shape_info()]
    ours, theirs = family(*shapes, -1, 2.5), peer(*shapes, -1, 2.5)
    x = np.append(theirs.ppf(Q), [-2, np.inf, np.nan])
    calls = dict.fromkeys(["cdf", "sf", "logcdf", "logsf"], (x,))
    calls |= dict.fromkeys(["pdf", "logpdf"], (x[:-2],)) | dict.fromkeys(["ppf", "isf"], (Q,))
    calls |= {"interval": (0.9,), "support": (), "entropy": (), "median": (), "std": ()}
    if family is not gb.halfcauchy:
        calls |= {"stats": ("mvsk",), "moment": (3,)}
    for method, args in calls.items():
        expected = getattr(theirs, method)(*args)
        assert_allclose(getattr(ours, method)(*args), expected, rtol=1e-8, err_msg=method)


#: The parameter map of the manual.
ACTUAR = {
    "trbeta(x, 4, 2, 3": gb.gbii(2, 3, 4),
    "genpareto(x, 3, 2": gb.betaprime(2, 3),
    "burr(x, 3, 2": gb.burr12(2, 3),
    "invburr(x, 3, 2": gb.burr(2, 3),
    "paralogis(x, 3": gb.paralogistic(3),
    "invparalogis(x, 3": gb.invparalogistic(3),
    "llogis(x, 3": gb.fisk(3),
    "pareto(x, 3": gb.lomax(3),
    "invpareto(x, 3": gb.invlomax(3),
    "trgamma(x, 3, 2": gb.gengamma(3, 2),
    "invtrgamma(x, 3, 2": gb.gengamma(3, -2),
    "invgamma(x, 3": gb.invgamma(3),
    "invweibull(x, 3": gb.invweibull(3),
}


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_parameter_map_to_actuar():
    lines = ["if (!require(actuar)) quit(status=3)", "x <- 6"]
    lines += [f"cat(format(p{call}, scale=5), digits=17), '')" for call in ACTUAR]
    run = subprocess.run(["Rscript", "-e", ";".join(lines)], capture_output=True, text=True)
    if run.returncode == 3:
        pytest.skip("needs R's actuar")
    expected = np.array(run.stdout.split(), dtype=float)
    assert_allclose([law.cdf(6 / 5) for law in ACTUAR.values()], expected, rtol=1e-12)
