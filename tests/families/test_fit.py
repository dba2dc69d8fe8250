"""`family.fit` keeps SciPy's contract, and refuses bad data by name."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import gbiidist as gb
from gbiidist._laws.forms import FORMS

MIDPOINTS = (np.arange(200) + 0.5) / 200
SAMPLE = gb.gbii.ppf(MIDPOINTS, 2, 0.8, 1.5)
IN_SCIPY = [name for name in FORMS if hasattr(stats, name)]


@pytest.mark.parametrize("unit", [1e-8, 1e-3, 1, 1e8, 1e100])
def test_the_fit_does_not_depend_on_the_unit(unit):
    fitted = gb.gbii.fit(unit * SAMPLE)
    assert_allclose(fitted, [1.845, 0.891, 1.740, 0, 1.0495 * unit], rtol=5e-4)
    assert_allclose(fitted[:3], gb.gbii.fit(SAMPLE)[:3], rtol=1e-7)


def test_the_default_fit_with_a_free_loc_beats_the_truth():
    truth = 2, 1.5, 0, 1e4
    y = gb.burr12.ppf(MIDPOINTS, *truth)
    assert gb.burr12.nnlf(gb.burr12.fit(y), y) <= gb.burr12.nnlf(truth, y)


@pytest.mark.filterwarnings("ignore:The likelihood of")
@pytest.mark.parametrize("name", FORMS)
def test_loc_is_estimated_by_default_where_scipy_does(name):
    assert (getattr(gb, name).fit(SAMPLE + 1)[-2] != 0) == (name in IN_SCIPY)


@pytest.mark.parametrize("family", [gb.gbii, gb.ibg])
def test_a_guess_of_loc_frees_it(family):
    y = SAMPLE - 5
    fitted = family.fit(y, loc=-6)
    assert fitted[-2] == pytest.approx(-5, abs=0.2)
    assert family.nnlf(fitted, y) <= family.nnlf(family.fit(y, floc=-5), y)


@pytest.mark.filterwarnings("ignore:The likelihood of")
@pytest.mark.parametrize("name", IN_SCIPY)
@pytest.mark.parametrize("options", [{"floc": 0}, {}], ids=["held", "free"])
@pytest.mark.parametrize("data", [("danish", "loss"), ("lossalae", "loss")], ids=lambda d: d[0])
def test_the_fit_is_at_least_as_good_as_scipys(column, data, name, options):
    y, family = column(*data), getattr(gb, name)
    with np.errstate(all="ignore"):
        theirs = getattr(stats, name).fit(y, **options)
    assert -np.inf < family.nnlf(family.fit(y, **options), y) <= family.nnlf(theirs, y) + 1e-3


@pytest.mark.parametrize("name", ["expon", "gamma", "halfnorm", "lognorm", "rayleigh"])
def test_closed_forms_equal_scipys(name):
    theirs = getattr(stats, name).fit(SAMPLE, floc=0)
    assert_allclose(getattr(gb, name).fit(SAMPLE, floc=0), theirs, rtol=1e-11)


@pytest.mark.parametrize(
    "name",
    ["chi2", "expon", "invgamma", "lognorm", "rayleigh", "weibull_min", "invweibull", "glogm"],
)
def test_closed_forms_equal_the_engines_fit(name):
    *shapes, _, scale = getattr(gb, name).fit(SAMPLE, floc=0)
    assert_allclose(list(gb.mle(getattr(gb, name), SAMPLE).params.values()), [*shapes, scale], 1e-7)


def test_a_density_that_is_finite_at_loc_takes_data_there():
    assert gb.expon.fit([0, 1, 5], floc=0) == pytest.approx((0, 2))
    assert gb.expon.fit([1, 2, 6]) == pytest.approx((1, 2))


@pytest.mark.parametrize("key", ["f0", "fp1", "fix_p1"])
def test_each_spelling_fixes_a_shape(key):
    fitted = gb.comgbii.fit(SAMPLE, **{key: 1})
    assert fitted[0] == 1
    nested = gb.composite("betaprime", "gbii")
    assert gb.comgbii.nnlf(fitted, SAMPLE) == pytest.approx(nested.nnlf(nested.fit(SAMPLE), SAMPLE))


@pytest.mark.parametrize("fixed", [{"fscale": 3.0}, {"fnu": 0.3, "ftau": 4.0}, {"fp": 0.7}])
def test_a_constrained_fit_is_a_maximum(fixed):
    fitted = np.array(gb.gbii.fit(SAMPLE, **fixed))
    names = ["fp", "fnu", "ftau", "floc", "fscale"]
    assert all(fitted[names.index(key)] == value for key, value in fixed.items())
    polished = stats.rv_continuous.fit(
        gb.gbii, SAMPLE, *fitted[:3], loc=0, scale=fitted[4], floc=0, **fixed
    )
    assert gb.gbii.nnlf(fitted, SAMPLE) <= gb.gbii.nnlf(polished, SAMPLE) + 1e-3


def test_poor_guesses_do_no_harm():
    assert_allclose(gb.gbii.fit(SAMPLE, 300, 1e-3, scale=1e5), gb.gbii.fit(SAMPLE), rtol=1e-6)


@pytest.mark.parametrize("convert", [list, np.float32, np.int32, lambda y: y.reshape(20, 10)])
def test_any_numeric_container_is_read(convert):
    y = np.round(1000 * SAMPLE)
    assert gb.gbii.fit(convert(y)) == gb.gbii.fit(y)


def test_a_series_is_read_by_position():
    pandas = pytest.importorskip("pandas")
    assert gb.gbii.fit(pandas.Series(SAMPLE, index=np.arange(200)[::-1])) == gb.gbii.fit(SAMPLE)


def test_an_optimizer_is_called_as_scipy_calls_it():
    calls = []

    def optimizer(func, x0, args=(), disp=0):
        calls.append(list(x0))
        return optimize.fmin(func, x0, args=args, disp=disp)

    fitted = gb.gbii.fit(SAMPLE, 2, 1, 1, scale=1, optimizer=optimizer)
    assert calls == [[2, 1, 1, 1]]
    assert_allclose(fitted, gb.gbii.fit(SAMPLE), rtol=1e-2)
    assert_allclose(gb.gbii.fit(SAMPLE, optimizer="fmin_powell"), fitted, rtol=1e-2)


@pytest.mark.parametrize(
    ("family", "shapes", "options", "orders"),
    [
        (gb.gbii, (3, 1.5, 2.5), {}, 4),
        (gb.lomax, (6,), {"floc": 0}, 2),
        (gb.fisk, (1.5,), {"floc": 0}, 2),
        (gb.gamma, (2,), {}, 3),
        (gb.ipg, (3, 4, 2), {}, 4),
    ],
)
def test_the_method_of_moments_matches_the_moments(family, shapes, options, orders):
    y = family.ppf((np.arange(5000) + 0.5) / 5000, *shapes, scale=1e3)
    law = family(*family.fit(y, method="MM", **options))
    for order in range(1, orders + 1):
        assert law.moment(order) == pytest.approx(np.mean(y**order), rel=1e-3)


@pytest.mark.parametrize("origin", [0, 1000, -1e7])
def test_moments_are_matched_whatever_the_origin(origin):
    y = origin + stats.gamma.ppf((np.arange(500) + 0.5) / 500, 3)
    shape, scale = 4 / stats.skew(y) ** 2, y.std() * stats.skew(y) / 2
    assert shape == pytest.approx(3.19776, abs=1e-5)
    found = gb.gamma.fit(y, method="MM")
    assert_allclose(found, [shape, y.mean() - shape * scale, scale], rtol=1e-6)


@pytest.mark.parametrize("family", [gb.gamma, gb.weibull_min, gb.lognorm, gb.fisk])
@pytest.mark.parametrize("options", [{"floc": 0}, {"floc": 1e5}, {}], ids=str)
def test_moments_of_narrow_data_are_matched(family, options):
    y = 1e5 + stats.gamma.ppf(MIDPOINTS, 3)
    count = 3 - len(options)
    found = family.stats(*family.fit(y, method="MM", **options), moments="mvs")
    assert_allclose(found[:count], [y.mean(), y.var(), stats.skew(y)][:count], rtol=1e-7)


@pytest.mark.parametrize("y", [[0, 1, 2, 3], [0, 0, 0, 5], [-1, 0.5, 2, 3, 4]], ids=str)
@pytest.mark.parametrize("family", [gb.gamma, gb.lognorm, gb.weibull_min, gb.pareto, gb.fisk])
def test_moments_are_matched_with_values_outside_the_support(family, y):
    found = family.stats(*family.fit(y, floc=0, method="MM"))
    assert_allclose(found, [np.mean(y), np.var(y)], rtol=1e-7)


def test_moments_need_only_a_mean_inside_the_support():
    assert gb.gamma.fit([0, 1, 2, 3], floc=0, method="MM") == pytest.approx((1.8, 0, 1 / 1.2))
    assert gb.pareto.fit([0, 1, 2, 3], floc=0, fscale=1, method="MM") == pytest.approx((3, 0, 1))
    with pytest.raises(ValueError, match=r"mean 1.5, but the support starts at 2.*floc"):
        gb.gamma.fit([0, 1, 2, 3], floc=2, method="MM")


def test_censored_data_give_the_closed_form():
    data = stats.CensoredData(uncensored=[1, 2, 4], right=[3, 5])
    assert gb.expon.fit(data, floc=0) == pytest.approx((0, 5))


@pytest.mark.parametrize("options", [{"floc": 0}, {}])
def test_censored_data_of_every_kind_fit_as_well_as_with_scipy(options):
    data = stats.CensoredData(
        SAMPLE[20:150],
        left=[SAMPLE[20]] * 20,
        right=[SAMPLE[170]] * 30,
        interval=[SAMPLE[[150, 170]]] * 20,
    )
    ours, theirs = (module.weibull_min.fit(data, **options) for module in (gb, stats))
    nll = stats.weibull_min._penalized_nnlf
    assert nll(ours, data) <= nll(theirs, data) + 1e-6


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ([], "empty"),
        ([2.5] * 9, "constant: all 9 values equal 2.5"),
        ([1, 2, "3,5", 4, "n/a"], r"2 values that are not numeric.*'3,5' at position 2.*Convert"),
        ([1 + 1j, 2, 3, 4], "not numeric"),
        ([1, np.nan, 3, np.inf, 5], r"2 values that are non-finite.*position 1.*Remove"),
        ([1, 2, None, 4, 5], r"1 value that is non-finite.*position 2"),
        (np.ma.masked_greater([1, 2, 9, 4, 5], 8), r"1 value that is masked.*position 2"),
        ([3, 2, -1, 0, 5], r"2 values that are outside the support.*position 2.*floc"),
        ([1, 2], r"fewer rows \(2\) than parameters"),
    ],
)
def test_bad_data_are_refused_with_count_position_and_remedy(data, message):
    with pytest.raises(ValueError, match=message):
        gb.burr12.fit(data, floc=0)


@pytest.mark.parametrize(
    ("family", "args", "options", "error", "message"),
    [
        (gb.gbii, (), {"fq": 1}, TypeError, "Unknown arguments"),
        (gb.gbii, (1, 1, 1, 1), {}, TypeError, "Too many"),
        (gb.gbii, (), {"f0": 1, "fp": 1}, ValueError, "multiple keyword"),
        (gb.gbii, (), {"method": "median"}, ValueError, "not available"),
        (gb.gbii, (), {"fp": -1}, ValueError, "p must be positive"),
        (gb.gbii, (), {"fscale": 0}, ValueError, "scale must be positive"),
        (gb.fisk, (), {"fc": 1, "floc": 0, "fscale": 1}, ValueError, "All parameters fixed"),
        (gb.ibg, (), {"fp2": 1}, ValueError, "tail needs a mode"),
        (gb.halfcauchy, (), {"method": "MM"}, ValueError, "needs the first 2 moments"),
    ],
)
def test_bad_arguments_are_refused(family, args, options, error, message):
    with pytest.raises(error, match=message):
        family.fit(SAMPLE, *args, **options)


@pytest.mark.parametrize(("family", "shapes"), [(gb.gbii, (3, 1.5, 2.5)), (gb.gamma, (2.0,))])
@pytest.mark.parametrize("method", ["MLE", "MM"])
def test_scipys_own_checks_of_the_arguments(family, shapes, method):
    checks = pytest.importorskip("scipy.stats.tests.test_continuous_basic")
    y = family.ppf(MIDPOINTS, *shapes)
    checks.check_fit_args(family, shapes, y, method)
    checks.check_fit_args_fix(family, shapes, y, method)
