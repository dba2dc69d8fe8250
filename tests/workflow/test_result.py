import copy
import dataclasses
import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import gbiidist as gb
from gbiidist._laws.forms import FORMS
from gbiidist._optimize.atoms import Split
from gbiidist.regression import fit
from tests.simulated import values

QUANTILES = (np.arange(400) + 0.5) / 400


@pytest.mark.parametrize("name", [*FORMS, "ibg", "comgbii"])
def test_an_intercept_only_regression_equals_mle_and_fit(y, name):
    family = getattr(gb, name)
    *shapes, _, scale = family.fit(y, floc=0)
    plain, regression = gb.mle(family, y), fit(family, y, np.empty((len(y), 0)))
    assert_allclose(values(plain.params), [*shapes, scale], rtol=1e-6)
    assert_allclose(values(regression.params), [*shapes, np.log(scale)], rtol=1e-6)
    assert plain.llf == pytest.approx(family.logpdf(y, *shapes, scale=scale).sum(), abs=1e-6)


@pytest.mark.parametrize("name", [*FORMS, "ibg", "comgbii"])
def test_every_family_takes_covariates_and_incomplete_rows(y, X, name):
    rows = y > 200
    y, X, over = np.minimum(y[rows], 4000), X[rows], y[rows] > 4000
    result = fit(getattr(gb, name), y, X, censored=over, trunc_lower=200)
    law = result.distribution()
    expected = np.where(over, law.logsf(y), law.logpdf(y)) - law.logsf(200)
    assert result.llf == pytest.approx(expected.sum(), abs=1e-6)
    assert name in result.summary()
    low, high = result.predict_conf_int(X[:3])
    assert ((low < law.median()[:3]) & (law.median()[:3] < high)).all()


def test_a_smooth_splice_reports_its_slope_beside_a_column_of_that_name(y, claims):
    family = gb.composite(gb.lognorm, gb.fisk, join="smooth")
    result = fit(family, y, {"slope": claims["power"]})
    assert list(result.params) == ["s1", "p2", "slope", "Intercept", "coef(slope)"]
    assert result.distribution().logpdf(y).sum() == pytest.approx(result.llf, abs=1e-6)


def test_criteria_count_the_estimated_parameters(y, X):
    result = fit(gb.burr12, y, X, fixed={"d": 1, "x0": 0.01})
    assert result.llf == pytest.approx(fit(gb.fisk, y, X[:, 1], offset=0.01 * X[:, 0]).llf)
    assert (result.df_model, result.nobs, result.family) == (3, 300, gb.burr12)
    assert result.aic == pytest.approx(6 - 2 * result.llf)
    assert result.bic == pytest.approx(3 * np.log(300) - 2 * result.llf)
    assert result.bse["d"] == 0
    assert np.isnan(result.pvalues["x0"])
    assert result.conf_int()["d"] == result.conf_int(method="profile", names="d")["d"] == (1, 1)


def test_a_model_with_everything_fixed_is_only_evaluated(y):
    result = gb.mle(gb.fisk, y, fixed={"c": 2, "scale": 700})
    assert result.llf == pytest.approx(stats.fisk.logpdf(y, 2, scale=700).sum())
    assert result.predict_conf_int() == pytest.approx((700, 700))
    assert result.summary().count("fixed") == 2


def test_fits_are_deterministic_and_a_start_never_harms(y):
    first = gb.mle(gb.ibg, y)
    assert gb.mle(gb.ibg, y).params == first.params
    for start in (first.params, {"scale": 1e-3}, {"p1": 50, "tau2": 9}):
        assert gb.mle(gb.ibg, y, start=start).llf >= first.llf - 1e-6


def test_the_papers_solver_agrees_with_the_default():
    rng = np.random.default_rng(0)
    x = rng.normal(size=1000)
    y = gb.pg.rvs(2.5, 5, 0.4, scale=np.exp(1 + 0.5 * x), random_state=rng)
    default, papers = fit(gb.pg, y, x), fit(gb.pg, y, x, solver="augmented-lagrangian")
    assert papers.llf == pytest.approx(default.llf, abs=1e-3)
    assert papers.params["x0"] == pytest.approx(default.params["x0"], rel=1e-3)


@pytest.mark.parametrize(
    ("name", "shapes", "index"),
    [
        ("burr12", {"c": 2, "d": 1.5}, 3),
        ("halft", {"df": 5}, 5),
        ("gengamma", {"a": 2, "c": -1.5}, 3),
        ("gengamma", {"a": 2, "c": 1.5}, np.inf),
        ("lognorm", {}, np.inf),
        ("logt", {}, 0),
        ("ibg", {"p2": 4, "tau2": 0.6}, 2.4),
    ],
)
def test_the_tail_index_is_the_first_infinite_moment(y, name, shapes, index):
    assert gb.mle(getattr(gb, name), y, fixed=shapes).tail_index == pytest.approx(index)


def test_a_result_cannot_be_changed(y):
    result = gb.mle(gb.fisk, y)
    for name in ("llf", "params", "family", "other"):
        with pytest.raises(AttributeError, match="immutable"):
            setattr(result, name, 0)
    for change in (lambda m: m.update(c=1), lambda m: m.pop("c"), lambda m: m.__setitem__("c", 1)):
        with pytest.raises(TypeError, match="read-only"):
            change(result.params)
    result.cov_params()[:] = 0
    assert result.cov_params().all()
    assert copy.deepcopy(result).params == json.loads(json.dumps(result.params))


def test_mappings_print_as_tables(y):
    result = gb.mle(gb.fisk, y, fixed={"c": 2.5, "scale": 700})
    assert repr(result.params).split("\n") == [f"c    {2.5:14}", f"scale{700:14}"]


def test_a_fit_that_has_not_converged_warns_and_says_so(y, monkeypatch):
    estimate = Split.estimate

    def stalled(*args, **kwargs):
        return dataclasses.replace(estimate(*args, **kwargs), converged=False)

    monkeypatch.setattr(Split, "estimate", stalled)
    with pytest.warns(RuntimeWarning, match="has not converged") as caught:
        result = gb.mle(gb.fisk, y)
    assert caught[0].filename == __file__
    assert "has not converged" in result.summary()
    assert "not converged" in repr(result)


def line(summary, label):
    (found,) = (row.strip() for row in summary.splitlines() if row.strip().startswith(label + "  "))
    return found.removeprefix(label).split()


def test_the_summary_gives_the_threshold_and_tail_index_by_the_delta_method():
    rng = np.random.default_rng(3)
    x = rng.normal(size=1000)
    result = fit(gb.pg, gb.pg.rvs(2.5, 5, 0.4, scale=np.exp(1 + x), random_state=rng), x)
    summary = result.summary()
    assert repr(summary) == str(summary)
    assert (line(summary, "Converged"), line(summary, "At boundary")) == (["yes"], ["none"])
    _, p2, tau2, _, _ = result.params.values()
    gradient = np.array([0, tau2, p2, 0, 0])
    expected = p2 * tau2, np.sqrt(gradient @ result.cov_params() @ gradient)
    assert_allclose(np.array(line(summary, "tail index")[:2], float), expected, rtol=1e-3)
    value, _, *ends = map(float, line(summary, "baseline threshold"))
    assert_allclose(value, result.predict([0], "threshold"), rtol=1e-3)
    assert_allclose(ends, np.ravel(result.predict_conf_int([0], "threshold")), rtol=1e-3)


def test_the_summary_names_the_limit_law_and_gives_no_error_at_the_edge():
    summary = gb.mle(gb.lomax, stats.gamma.ppf(QUANTILES, 1.5)).summary()
    assert line(summary, "Converged") == ["yes"]
    assert line(summary, "c")[1:] == line(summary, "scale")[1:] == ["at", "edge"]
    assert "expon" in summary
    assert "nan" not in summary


@pytest.mark.parametrize(("c", "said"), [(0.8, True), (1.5, False)])
def test_the_summary_says_when_the_mean_does_not_exist(c, said):
    summary = gb.mle(gb.fisk, stats.fisk.ppf(QUANTILES, c)).summary()
    assert ("The mean does not exist" in summary) == said


def test_levels_cannot_break_the_summary(y):
    summary = fit(gb.fisk, y, {"g": ["a", "b\n\x1b[2J"] * 150}).summary()
    assert r"g[T.b\n\x1b[2J]" in summary


@pytest.mark.parametrize(("count", "warned"), [(5, True), (50, False)])
def test_the_summary_says_when_there_are_few_clusters(y, count, warned):
    result = gb.mle(gb.fisk, y, cov_type="cluster", groups=np.arange(len(y)) % count)
    assert ("fewer than 30 groups" in result.summary()) is warned
