import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

pytest.importorskip("mpmath")

from gbiidist import reference
from tests.reference.exact import assert_agree, mp

THOROUGH = bool(os.environ.get("GBIIDIST_THOROUGH"))

IN_SCIPY = {
    "betaprime": (2.3, 3.7),
    "burr12": (2.3, 1.7),
    "burr": (2.3, 1.7),
    "fisk": (2.3,),
    "lomax": (2.3,),
    "f": (5, 7),
    "halfcauchy": (),
    "gengamma": (2.3, -1.7),
    "gamma": (2.3,),
    "invgamma": (2.3,),
    "weibull_min": (2.3,),
    "invweibull": (2.3,),
    "lognorm": (0.7,),
    "chi2": (5,),
    "expon": (),
    "rayleigh": (),
    "halfnorm": (),
}
ORDINARY = [
    ("gbii", 3, 0.7, 1.2),
    ("gengamma", 0.6, 2.5),
    ("gengamma", 1.6, -2.5),
    ("lognorm", 0.8),
    ("comgbii", 4.21, 0.5, 0.05, 1.32, 2.04, 1.78),
]
EXTREME = [
    ("gbii", 1e10, 1e-19, 2e-10),
    ("gbii", 1e10, 10, 1e-19),
    ("gbii", 1e-4, 1e15, 2e4),
    ("gbii", 1e-4, 1e-5, 1e15),
    ("gbii", 2, 5e10, 0.7),
    ("gengamma", 1e-19, 1e10),
    ("gengamma", 1e9, -1e-3),
    ("logt", 1e12, 0.5),
    ("comgbii", 1e10, 2e-9, 1e-19, 1e-4, 1e15, 1.5e4),
    ("ibg", 1e-4, 1e15, 1e10, 1.4e-10),
]


@pytest.mark.parametrize(("name", "shapes"), IN_SCIPY.items())
def test_it_agrees_with_scipy_at_benign_points(name, shapes):
    ours = reference.distribution(name, *shapes, scale=3)
    theirs = getattr(stats, name)(*shapes, scale=3)
    for method in "pdf", "logpdf", "cdf", "logcdf", "sf", "logsf", "ppf", "isf":
        x = 0.3 if method in ("ppf", "isf") else 2.5
        assert_agree(getattr(ours, method)(x), getattr(theirs, method)(x), digits=13)
    assert_agree(ours.mean(), theirs.mean(), digits=13)
    assert_agree(ours.entropy(), float(theirs.entropy()), digits=8)
    assert_agree(ours.nll(np.array([1, 4])), -theirs.logpdf([1, 4]).sum(), digits=13)


@pytest.mark.parametrize(
    ("family", "cdf"),
    [
        (("gbii", 2, 3, 4), lambda y: stats.betaprime.cdf(y**2, 3, 4)),
        (("invburr", 2, 3), lambda y: stats.burr.cdf(y, 2, 3)),
        (("glmga", 2, 3), lambda y: stats.betaprime.cdf(y**2, 3, 0.5)),
        (("invglmga", 2, 3), lambda y: stats.betaprime.cdf(y**2, 0.5, 3)),
        (("paralogistic", 3), lambda y: stats.burr12.cdf(y, 3, 3)),
        (("invparalogistic", 3), lambda y: stats.burr.cdf(y, 3, 3)),
        (("invlomax", 3), lambda y: stats.lomax.sf(1 / y, 3)),
        (("halft", 3), lambda y: 2 * stats.t.cdf(y, 3) - 1),
        (("glogm", 0.4), lambda y: stats.chi2.sf(y**-2.5, 1)),
        (("logt", 3, 0.4), lambda y: stats.t.cdf(np.log(y) / 0.4, 3)),
        (("logcauchy", 0.4), lambda y: stats.cauchy.cdf(np.log(y) / 0.4)),
    ],
)
def test_the_other_families_are_transforms_of_scipys(family, cdf):
    law = reference.distribution(*family, scale=2)
    for y in 0.6, 1.7:
        assert_agree(law.cdf(2 * y), cdf(y), digits=10)
        assert_agree(law.pdf(y), mp.diff(law.cdf, y), digits=25)


@pytest.mark.parametrize("family", ORDINARY, ids=str)
def test_risk_measures_equal_their_defining_integrals(family):
    law = reference.distribution(*family)
    knot = getattr(law, "threshold", law.mode)()

    def expect(g, lower=0, upper=mp.inf):
        cuts = [knot * mp.exp(t) for t in (-100, -20, -5, -1, 0, 1, 5, 20, 100)]
        cuts = sorted({mp.log(min(max(cut, lower), upper)) for cut in cuts})
        return mp.quad(lambda t: g(y := mp.exp(t)) * law.pdf(y) * y, cuts, method="gauss-legendre")

    with mp.workdps(15):
        var, mean = law.ppf(0.1), expect(lambda y: y)
        pairs = [
            (law.var(), expect(lambda y: (y - mean) ** 2)),
            (law.tail_value_at_risk(0.1), expect(lambda y: y, var) / 0.9),
            (law.lorenz(0.1), expect(lambda y: y, 0, var) / mean),
            (law.limited_moment(2, 7), expect(lambda y: y**7, 0, 2) + 2**7 * law.sf(2)),
            (law.conditional_moment(-4, 0.3), expect(lambda y: y**-4, 0.3) / law.sf(0.3)),
            (law.partial_moment(5.5, 0.3, 2), expect(lambda y: y**5.5, 0.3, 2)),
            (law.mean_excess(1.5), expect(lambda y: y - 1.5, 1.5) / law.sf(1.5)),
            (law.layer_mean(1.5, 2), mp.quad(law.sf, [1.5, 3.5], method="gauss-legendre")),
            (law.entropy(), expect(lambda y: -law.logpdf(y) if law.pdf(y) else 0)),
        ]
    for actual, expected in pairs:
        assert_agree(actual, expected, digits=12)
    assert abs(mp.diff(law.logpdf, law.mode())) < 1e-25


@pytest.mark.parametrize(
    ("family", "gini"),
    [
        (("fisk", 1.001), lambda: 1 / mp.mpf(1.001)),
        (("fisk", 1e10), lambda: 1 / mp.mpf(1e10)),
        (("weibull_min", 0.05), lambda: 1 - 2 ** (-1 / mp.mpf(0.05))),
        (("lognorm", 6), lambda: mp.erf(3)),
    ],
)
def test_gini_equals_closed_forms(family, gini):
    assert_agree(reference.distribution(*family).gini(), gini())


@pytest.mark.parametrize("order", [-1, 2])
@pytest.mark.parametrize(("lower", "upper"), [(1e6, 2e6), (1e-6, 2e-6), (0.5, 3)])
def test_log_t_keeps_its_digits_between_limits_in_either_tail(order, lower, upper):
    def weight(t):
        return ((300 + (t / 0.5) ** 2) / (300 + (mp.log(lower) / 0.5) ** 2)) ** -150.5

    points = mp.linspace(mp.log(lower), mp.log(upper), 9)
    total = mp.quad(lambda t: (mp.exp(t) / lower) ** order * weight(t), points)
    expected = mp.mpf(lower) ** order * total / mp.quad(weight, points)
    law = reference.distribution("logt", 300, 0.5)
    assert_agree(law.conditional_moment(order, lower, upper), expected, digits=22)


def test_log_t_has_limited_moments_only():
    law = reference.distribution("logt", 3, 0.5)
    assert law.mean() == law.moment(-0.1) == mp.inf
    assert mp.isnan(law.gini())
    with mp.workdps(15):
        expected = mp.quad(lambda t: law.sf(mp.exp(t)) * mp.exp(t), [-50, -5, 0, mp.log(9)])
    assert_agree(law.limited_moment(9), expected, digits=13)
    assert_agree(law.entropy(), float(stats.t.entropy(3, scale=0.5)), digits=13)


@pytest.mark.parametrize("family", ORDINARY + EXTREME, ids=str)
def test_two_precisions_agree_from_tail_to_tail(family):
    law = reference.distribution(*family)
    for q in [1e-300, 1e-30, 1e-5, 0.02, 0.4] if THOROUGH else [1e-300, 0.02]:
        for inverse, tail in (law.ppf, law.cdf), (law.isf, law.sf):
            with mp.workdps(50):
                y = inverse(q)
                assert_agree(tail(y), q)
            methods = [law.logpdf, law.logcdf, law.logsf, law.limited_moment]
            for method, x in [(inverse, q), *((method, y) for method in methods)]:
                with mp.workdps(16):
                    rough = method(x)
                assert_agree(rough, method(x), digits=15)


@pytest.mark.parametrize(
    ("family", "method", "x", "expected"),
    [
        (("gbii", 1, 0.05, 0.1), "cdf", 1e22, 0.9978811466052919),
        (("betaprime", 2, 3), "isf", 1e-20, 7368061.747280756),
        (("gbii", 1, 2, 3), "logsf", 1e200, -1380.1647614353075),
        (("burr12", 100, 0.02), "logpdf", 1e4, -26.937873935368603),
        (("gbii", 100, 0.01, 2), "ppf", 1e-5, 9.9009900990099e-6),
        (("gbii", 1, 1e20, 1e20), "cdf", 1, 0.5),
        (("fisk", 3), "logcdf", 1e100, -1e-300),
        (("expon",), "logsf", 1e300, -1e300),
        (("expon",), "mean_excess", 1e300, 1),
        (("lomax", 3), "mean_excess", 1e300, 5e299),
        (("weibull_min", 1e10), "sf", 2, 0),
        (("lognorm", 1e-100), "logsf", np.e, -5e199),
        (("lomax", 3), "moment", 3, np.inf),
        (("lomax", 3), "moment", -1, np.inf),
    ],
)
def test_values_that_doubles_lose(family, method, x, expected):
    assert_agree(getattr(reference.distribution(*family), method)(x), expected, digits=14)


def test_a_thin_layer_pays_its_width():
    law = reference.distribution("lomax", 3)
    assert_agree(law.layer_mean(1, 1e-80), mp.mpf(1e-80) / 8)


@pytest.mark.parametrize("family", [*ORDINARY, ("logt", 3, 1)], ids=str)
def test_the_ends(family):
    law = reference.distribution(*family)
    assert [law.cdf(y) for y in (-1, 0)] == [law.sf(mp.inf), law.pdf(mp.inf)] == [0, 0]
    assert law.cdf(mp.inf) == law.sf(0) == law.moment(0) == 1
    assert (law.logcdf(0), law.logsf(0)) == (law.logsf(mp.inf), law.logcdf(mp.inf)) == (-mp.inf, 0)
    assert (law.ppf(0), law.ppf(1)) == (law.isf(1), law.isf(0)) == (0, mp.inf)
    assert all(map(mp.isnan, [law.ppf(2), law.cdf(np.nan)]))
    assert law.tail_value_at_risk(0) == law.limited_moment(mp.inf) == law.mean()


def test_the_density_at_zero_is_its_limit():
    assert [reference.distribution("fisk", c).pdf(0) for c in (0.5, 1, 2)] == [mp.inf, 1, 0]
    assert_agree(reference.distribution("betaprime", 1, 3).pdf(0), 3)
    assert reference.distribution("invgamma", 1).pdf(0) == 0


def test_bad_parameters_are_refused_by_name():
    with pytest.raises(ValueError, match=r"tau2 must be a finite positive number, not -1"):
        reference.distribution("pg", 2, 3, -1)
    with pytest.raises(TypeError, match=r"3 shapes \(p, nu, tau\), but got 1"):
        reference.distribution("gbii", 2)
    with pytest.raises(ValueError, match="no plain family 'zipf'"):
        reference.distribution("zipf", 2)


def test_it_needs_none_of_the_fast_code():
    # An empty stand-in for the package keeps gbiidist/__init__.py from running.
    code = (
        "import sys, types; package = sys.modules['gbiidist'] = types.ModuleType('gbiidist');"
        "package.__path__ = [sys.argv[1]]; import gbiidist.reference;"
        "print(*sorted({m.split('.')[1] for m in sys.modules if m.startswith('gbiidist.')}))"
    )
    folder = Path(reference.__file__).parents[1]
    loaded = subprocess.check_output([sys.executable, "-c", code, folder], text=True)
    assert loaded.split() == ["_optional", "reference"]


def test_tail_value_at_risk_without_a_mean_needs_no_quantile():
    assert reference.distribution("logt", 1e-5, 1e4).tail_value_at_risk(1 - 1e-12) == np.inf
