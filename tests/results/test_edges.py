"""A fit at an edge says so, names its limit law, and keeps valid errors for the rest."""

import pickle
import re
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import gbiidist as gb
from gbiidist._optimize.nesting import carry
from gbiidist._workflow.result import record_of

LEVELS = (np.arange(400) + 0.5) / 400
LIGHT = stats.truncweibull_min.ppf(LEVELS, 1.5, 0, 2)


@pytest.mark.parametrize(
    ("family", "y", "limit", "shape"),
    [
        (gb.lomax, LIGHT, gb.expon, "c"),
        (gb.burr12, LIGHT, gb.weibull_min, "d"),
        (gb.betaprime, LIGHT, gb.gamma, "b"),
        (gb.halft, LIGHT, gb.halfnorm, "df"),
        (gb.gbii, LIGHT, gb.gengamma, "tau"),
        (gb.burr, 1 / LIGHT, gb.invweibull, "d"),
        (gb.betaprime, 1 / LIGHT, gb.invgamma, "a"),
        (gb.glmga, 1 / LIGHT, gb.glogm, "nu"),
        (gb.logt, np.exp(LEVELS), gb.lognorm, "df"),
    ],
)
def test_an_edge_names_the_limit_family_and_reaches_its_likelihood(family, y, limit, shape):
    fit = gb.mle(family, y)
    assert fit.converged
    assert shape in fit.at_boundary
    assert f"({limit.name})" in fit.limits[0]
    assert fit.llf == pytest.approx(gb.mle(limit, y).llf, abs=0.01)


def test_errors_at_an_edge_are_those_of_the_limit_family():
    edge, limit = gb.mle(gb.burr12, LIGHT), gb.mle(gb.weibull_min, LIGHT)
    assert edge.at_boundary == ("d", "scale")
    assert np.isnan([edge.bse["d"], edge.bse["scale"]]).all()
    assert edge.bse["c"] == pytest.approx(limit.bse["c"], rel=1e-3)


def test_an_interior_fit_reports_no_edge():
    fit = gb.mle(gb.gbii, gb.gbii.ppf(LEVELS, 2, 0.8, 1.5))
    assert (fit.at_boundary, fit.limits) == ((), ())


def test_the_danish_head_is_a_power_law(danish):
    fit = gb.mle(gb.comgbii, danish)
    assert fit.at_boundary == ("p1", "nu1", "tau1")
    assert "power law" in fit.limits[0]
    assert np.isfinite([fit.bse[name] for name in ("p2", "nu2", "tau2", "scale")]).all()


def test_an_edge_that_two_coordinates_share_leaves_the_other_shapes_their_errors(column):
    fit = gb.mle(gb.gbii, column("norwegianfire", "size"), trunc_lower=500)
    assert fit.at_boundary == ("nu",)
    assert np.isfinite([fit.bse["p"], fit.bse["tau"]]).all()


def test_a_threshold_below_the_deductible_is_reported():
    law = gb.ibg(4, 1, 3, 0.5)
    fit = gb.mle(gb.ibg, law.isf(law.sf(1.5) * LEVELS), trunc_lower=1.5, fixed={"p2": 3})
    assert {"p1", "nu1"} <= set(fit.at_boundary)
    assert "say nothing of the head" in fit.limits[0]


def test_a_level_that_is_always_censored_gets_no_error():
    y, level = gb.fisk.rvs(2, size=300, random_state=0), np.arange(300) < 100
    fit = gb.regression.fit(gb.fisk, y, level, censored=level)
    assert np.isnan(fit.bse["x0"])
    assert np.isfinite(fit.bse["Intercept"])


@pytest.mark.parametrize(
    ("small", "shapes", "large"),
    [
        (gb.paralogistic, (2.5,), gb.burr12),
        (gb.f, (5, 7), gb.comgbii),
        (gb.chi2, (3,), gb.gbii),
        (gb.glogm, (0.6,), gb.gengamma),
        (gb.gengamma, (2, -1.5), gb.gbii),
        (gb.lognorm, (0.7,), gb.gbii),
        (gb.logcauchy, (0.7,), gb.logt),
        (gb.ibg, (4, 1, 3, 0.5), gb.composite("gbii", "gbii", "smooth")),
    ],
)
def test_a_carried_fit_is_the_same_distribution(small, shapes, large):
    params = dict(zip(small._model.shapes, shapes, strict=True)) | {"Intercept": 1.0}
    carried = carry(small._model, params, large._model)
    law = large(*map(carried.get, large._model.shapes), scale=np.exp(carried["Intercept"]))
    q = np.array([0.05, 0.5, 0.95])
    assert law.cdf(small.ppf(q, *shapes, scale=np.e)) == pytest.approx(q, abs=1e-6)


def test_nothing_is_carried_into_a_model_that_lacks_it():
    assert carry(gb.burr12._model, {"c": 1.0, "d": 1.0, "Intercept": 0.0}, gb.fisk._model) is None
    assert carry(gb.fisk._model, {"c": 0.5, "Intercept": 0.0}, gb.comgbii._model) is None


def test_a_lognormal_sample_is_reported_as_that_limit():
    fit = gb.mle(gb.gbii, np.exp(stats.norm.ppf(LEVELS) * (1 - LEVELS * (1 - LEVELS) / 1000)))
    assert "(lognorm)" in fit.limits[0]


def test_robust_errors_at_a_kink_hold_under_a_wrong_family():
    """A double Pareto regression is a median regression, whose sandwich is known."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=20_000)
    kink = {"p": 1e7, "nu": 1e-7, "tau": 1e-7}
    fit = gb.regression.fit(
        gb.gbii, np.exp(x + rng.normal(size=len(x))), x, fixed=kink, cov_type="robust"
    )
    assert fit.bse["x0"] == pytest.approx(np.sqrt(np.pi / 2 / len(x)), rel=0.1)


def test_losses_without_a_maximum_are_refused():
    with pytest.raises(ValueError, match="equal their trunc_lower"):
        gb.mle(gb.gbii, LIGHT, trunc_lower=LIGHT)


def test_a_perfect_regression_says_that_it_has_no_maximum():
    with pytest.warns(RuntimeWarning, match="has no maximum"):
        fit = gb.regression.fit(gb.lognorm, np.exp(2 * LEVELS), LEVELS)
    assert not fit.converged
    assert fit.at_boundary == ("s",)
    assert "no maximum" in fit.limits[0]


@pytest.mark.parametrize("unit", [1e-300, 1e300])
def test_the_scale_stays_a_double_at_the_ends_of_the_range(unit):
    y = unit * np.random.default_rng(0).lognormal(size=200)
    fit = gb.mle(gb.gbii, y)
    assert fit.distribution().logpdf(y).sum() == pytest.approx(fit.llf, abs=1e-6)


def truncated_regression(seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=500)
    return 200 + rng.gamma(0.6, 2500, 500) * np.exp(0.3 * x), x


@pytest.mark.parametrize("seed", [0, 4])
def test_a_rate_that_vanishes_is_an_edge_in_the_familys_own_names(seed):
    y, x = truncated_regression(seed)
    fit = gb.regression.fit(gb.gengamma, y, x, trunc_lower=200)
    assert fit.at_boundary == ("a",)
    assert "c * a tends to 0" in fit.limits[0]
    assert fit.bse["x0"] == pytest.approx(0.0575, rel=0.01 if seed == 4 else 0.1)


ROWS = np.arange(600)
NOISE = np.exp(0.1 * np.random.default_rng(0).permutation(stats.norm.ppf((ROWS + 0.5) / 600)))
FEW = ROWS < 10
LEFT_CENSORED = {"upper": np.where(FEW, NOISE, np.nan)}


@pytest.mark.parametrize("family", ["weibull_min", "lognorm", "burr12", "ibg"])
@pytest.mark.parametrize(
    ("y", "X", "options", "running"),
    [
        (NOISE, FEW, {"censored": FEW}, {"x0"}),
        (np.where(FEW, 0, NOISE), FEW, LEFT_CENSORED, {"x0"}),
        (NOISE, ~FEW, {"censored": FEW}, {"Intercept", "x0"}),
        (NOISE, np.c_[np.sin(ROWS), np.sin(ROWS) + FEW, ROWS], {"censored": FEW}, {"x0", "x1"}),
    ],
    ids=["right", "left", "baseline", "combination"],
)
def test_a_coefficient_that_runs_to_infinity_is_at_the_boundary(family, y, X, options, running):
    fit = gb.regression.fit(family, y, X, **options)
    ignored = () if "Intercept" in running else ("Intercept",)  # It may run off with a shape.
    assert {n for n in fit.at_boundary if n[0] in "xI" and n not in ignored} == running
    assert "set no bound" in fit.limits[-1]
    with pytest.warns(RuntimeWarning, match="10 of these rows, the first at position 0"):
        fit.predict()
    assert_allclose(fit.predict_conf_int(X[10:20]), 1, atol=0.05)


def test_a_truncated_level_may_run_to_the_pareto_law():
    level = np.arange(800) < 400
    y = np.r_[1e3 * LEVELS ** (-1 / 4), gb.lomax.ppf(LEVELS, 3)]
    fit = gb.regression.fit(gb.lomax, y, level, trunc_lower=1e3 * level)
    assert fit.at_boundary == ("x0",)
    with pytest.warns(RuntimeWarning, match="runs to infinity"):
        low, high = pickle.loads(pickle.dumps(fit)).predict_conf_int([0, 1])
    assert (low[1], high[1]) == (0, np.inf)
    assert 0 < low[0] < high[0] < np.inf


def test_one_exact_loss_bounds_its_level():
    fit = gb.regression.fit(gb.weibull_min, NOISE, FEW, censored=FEW & (ROWS > 0))
    assert fit.at_boundary == ()
    assert fit.bse["x0"] == pytest.approx(1 / fit.params["c"], rel=0.01)


@pytest.mark.parametrize(
    ("family", "running"),
    [("weibull_min", ("c", "scale")), ("lognorm", ("s", "scale")), ("lomax", ("scale",))],
)
def test_the_pareto_limit_of_truncated_losses_is_named(family, running):
    y = 1e6 * LEVELS ** (-1 / 1.5)
    fit = gb.mle(family, y, trunc_lower=1e6)
    assert fit.at_boundary == running
    index = float(re.search(r"Pareto law with index ([\d.]+\d)", fit.limits[0])[1])
    assert index == pytest.approx(1 / np.log(y / 1e6).mean(), rel=0.01)
    # The data say nothing of the whole law's quantiles.
    with pytest.warns(UserWarning, match="nothing could be seen"):
        low, high = fit.predict_conf_int(which="quantile", q=0.99)
    assert high > 1e6 * low


def test_every_route_to_the_whole_law_warns_if_truncation_hid_it():
    pytest.importorskip("sklearn")
    y, X = 1e6 * LEVELS ** (-1 / 1.5), np.resize([0.0, 1.0], (len(LEVELS), 1))
    fit = gb.mle(gb.weibull_min, y, trunc_lower=1e6)
    model = gb.estimator.SeverityRegressor("weibull_min").fit(X, y, trunc_lower=1e6)
    layer = {"which": lambda law: law.layer_mean(1e6, 4e6)}
    routes = [partial(fit.predict, **layer), partial(fit.predict_conf_int, **layer)]
    routes += [fit.distribution, partial(model.predict, X), partial(model.distribution, X)]
    for route in routes:
        with pytest.warns(UserWarning, match="nothing could be seen") as caught:
            route()
        assert [warning.filename for warning in caught] == [__file__]
        route(trunc_lower=1e6)  # A recorded loss calls for no warning.


def test_a_log_t_at_its_lognormal_edge_says_that_it_still_has_no_mean():
    fit = gb.mle(gb.logt, stats.lognorm.ppf(LEVELS, 1))
    assert fit.predict(which="mean") == np.inf
    assert "mean stays infinite" in fit.limits[0]


@pytest.mark.parametrize("family", ["weibull_min", "gamma", "fisk", "gbii", "logt", "ibg"])
def test_a_spike_on_the_only_exact_loss_is_a_collapse(family):
    with pytest.warns(RuntimeWarning, match="has no maximum"):
        fit = gb.mle(family, [1, 2, 3, 4, 5, 9], censored=[1, 1, 1, 1, 1, 0])
    assert not fit.converged
    assert record_of(fit).solution.collapsed
    assert set(fit.at_boundary) >= set(fit.params) - {"scale"}
    assert "no maximum" in fit.limits[0]
    assert np.isnan(fit.predict_conf_int()).all()


def test_a_hard_bound_is_no_collapse():
    fit = gb.mle(gb.burr12, LEVELS**-0.5)
    assert "hard bound" in fit.limits[0]
    assert not record_of(fit).solution.collapsed


@pytest.mark.parametrize("seed", range(6))
def test_no_shape_runs_off_unreported(seed):
    y = np.round(gb.fisk.rvs(2, scale=100, size=60, random_state=seed)) + 1
    fit = gb.mle(gb.comgbii, y)
    extreme = {name for name, value in fit.params.items() if not 1e-5 < value < 1e5}
    assert extreme <= set(fit.at_boundary)
