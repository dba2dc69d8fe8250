"""Fits whose spread and tail vary by row, and fits of stretched families."""

import os
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

import gbiidist as gb
from gbiidist._optimize import tuning
from tests.simulated import assert_same_fit, values

THOROUGH = bool(os.environ.get("GBIIDIST_THOROUGH"))
BOTH = {"spread": ["x"], "tail": ["urban"]}
NEW = {"x": [-1.0, 0.5], "urban": [0.0, 1.0]}


def simulate(size=600, seed=0):
    rng = np.random.default_rng(seed)
    X = {"x": rng.normal(size=size), "urban": 1.0 * (rng.random(size) < 0.4)}
    stretch = np.exp(0.2 * X["x"]), np.exp(0.4 * (X["urban"] - 0.4))
    scale = np.exp(5 + 0.5 * X["x"])
    return gb.stretched(gb.fisk).rvs(4, *stretch, scale=scale, random_state=rng), X


def take(X, rows):
    return {name: column[rows] for name, column in X.items()}


@pytest.fixture(scope="module")
def sample():
    return simulate()


@pytest.fixture(scope="module")
def fit(sample):
    return gb.regression.fit(gb.fisk, *sample, **BOTH)


def law_of(vector, rows, X):
    """Return the laws of some rows from the parameters of `fit`, as the manual defines them."""
    c, intercept, by_x, by_urban, by_spread, by_tail = vector
    x, urban = np.asarray(rows["x"]), np.asarray(rows["urban"])
    spread = np.exp(by_spread * (x - X["x"].mean()))
    tail = np.exp(by_tail * (urban - X["urban"].mean()))
    scale = np.exp(intercept + by_x * x + by_urban * urban)
    return gb.stretched(gb.fisk)(c, spread, tail, scale=scale)


def differences(function, point, step=1e-4):
    shifts = step * np.eye(len(point))
    return np.array([function(point + way) - function(point - way) for way in shifts]) / (2 * step)


@pytest.mark.parametrize(
    ("family", "options", "nll"),
    [
        ("comgbii", (), 243268.84),
        ("lognorm", ("spread",), 243331.732),
        ("fisk", ("spread",), 242984.693),
        ("gbii", ("spread",), 242821.630),
        ("gbii", ("spread", "tail"), 242437.272),
    ],
)
def test_likelihoods_of_lifelines_and_of_an_independent_fit(
    data_folder, formulaic, family, options, nll
):
    claims = pytest.importorskip("pandas").read_csv(data_folder / "ausautobi8999.csv")
    terms = "~ OpTime + Legal + InjNb"
    fit = gb.regression.fit(family, "AggClaim" + terms, claims, **dict.fromkeys(options, terms))
    assert -fit.llf == pytest.approx(nll, abs=0.05)


@pytest.mark.parametrize(
    ("name", "shapes"),
    [("lognorm", (0.7,)), ("ibg", (4, 1, 3, 0.5)), *[("gbii", (2, 1.5, 0.8))] * THOROUGH],
)
def test_the_likelihood_of_every_kind_of_row_is_the_references(name, shapes):
    mpmath = pytest.importorskip("mpmath")
    rng = np.random.default_rng(2)
    y, kind, (x, offset) = rng.lognormal(size=12), np.arange(12) % 4, rng.normal(size=(2, 12)) / 2
    lower, upper = np.where(kind == 3, 0, y), np.choose(kind, [np.nan, np.inf, 2 * y, y])
    floor = y * rng.random(12) * (np.arange(12) % 3 == 0)
    ceiling, weights = np.where(np.arange(12) < 5, 3 * y, np.inf), rng.uniform(0.5, 2, 12)
    fixed = dict(zip(getattr(gb, name).shapes.split(", "), shapes, strict=True))
    fixed |= {"Intercept": 0.1, "x": 0.3, "spread:x": -0.4, "tail:x": 0.5}
    rows = {"upper": upper, "trunc_lower": floor, "trunc_upper": ceiling, "weights": weights}
    found = gb.regression.fit(
        name, lower, {"x": x}, spread=["x"], tail=["x"], offset=offset, fixed=fixed, **rows
    )
    total = 0.0
    for i, centred in enumerate(x - np.average(x, weights=weights)):
        law = gb.reference.distribution(name, *shapes, scale=np.exp(0.1 + 0.3 * x[i] + offset[i]))
        law = law.stretched(np.exp(-0.4 * centred), np.exp(0.5 * centred))
        ends = max(lower[i], floor[i]), min(upper[i], ceiling[i])
        chance = law.pdf(y[i]) if kind[i] == 0 else law.sf(ends[0]) - law.sf(ends[1])
        total += weights[i] * float(mpmath.log(chance / (law.sf(floor[i]) - law.sf(ceiling[i]))))
    assert found.llf == pytest.approx(total, rel=1e-8)


def test_names_and_laws(fit, sample):
    y, X = sample
    assert list(fit.params) == ["c", "Intercept", "x", "urban", "spread:x", "tail:urban"]
    assert fit.df_model == 6
    assert fit.distribution().dist.name == "stretched_fisk"
    assert fit.distribution().logpdf(y).sum() == pytest.approx(fit.llf)
    assert gb.metrics.log_likelihood(fit, y, X) == pytest.approx(fit.llf)
    law = law_of(values(fit.params), NEW, X)
    assert_allclose(fit.predict(NEW, "mean"), law.mean())
    assert_allclose(fit.predict(NEW, "tail_index"), law.args[0] / (law.args[1] * law.args[2]))
    assert_allclose(fit.quantile_residuals(), stats.norm.ppf(fit.distribution().cdf(y)), atol=1e-8)


@pytest.mark.parametrize("cov_type", ["observed", "robust", "cluster"])
def test_errors_are_those_of_differences(sample, cov_type):
    y, X = sample
    groups = np.arange(len(y)) // 3 if cov_type == "cluster" else None
    fit = gb.regression.fit(gb.fisk, y, X, cov_type=cov_type, groups=groups, **BOTH)

    def scores(point):
        return differences(lambda vector: law_of(vector, X, X).logpdf(y), point, 1e-5)

    covariance = np.linalg.inv(-differences(lambda at: scores(at).sum(axis=1), values(fit.params)))
    if cov_type != "observed":
        totals = scores(values(fit.params))
        if cov_type == "cluster":
            totals = totals.reshape(6, -1, 3).sum(axis=2) * np.sqrt(200 / 199)
        covariance = covariance @ totals @ totals.T @ covariance
    assert_allclose(values(fit.bse), np.sqrt(covariance.diagonal()), rtol=2e-3)


@pytest.mark.parametrize("which", ["median", "tail_index", lambda law: law.layer_mean(500, 1000)])
def test_a_rows_interval_has_the_uncertainty_of_its_stretch(fit, sample, which):
    def measure(vector):
        law = law_of(vector, NEW, sample[1])
        if which == "tail_index":
            return law.args[0] / (law.args[1] * law.args[2])
        return law.median() if which == "median" else which(law)

    slopes = differences(measure, values(fit.params))
    errors = np.sqrt(np.einsum("ir,ij,jr->r", slopes, fit.cov_params(), slopes))
    # So narrow an interval is the delta method's on any scale.
    low, high = fit.predict_conf_int(NEW, which, alpha=0.99)
    assert_allclose((high - low) / 2, stats.norm.isf(0.495) * errors, rtol=2e-3)


def test_profile_ends_have_the_deviance_of_the_level(fit, sample):
    y, X = sample
    for name, ends in fit.conf_int(method="profile", names=["spread:x", "tail:urban"]).items():
        for end in ends:
            held = gb.regression.fit(gb.fisk, y, X, fixed={name: end}, **BOTH)
            assert 2 * (fit.llf - held.llf) == pytest.approx(3.841, abs=0.03)

    row = {"x": [1.0], "urban": [1.0]}
    high = fit.predict_conf_int(row, "quantile", q=0.99, method="profile")[1][0]

    def nll_at_end(others):
        vector = np.insert(others, 1, 0.0)
        vector[1] = np.log(high / law_of(vector, row, X).ppf(0.99)[0])
        return -law_of(vector, X, X).logpdf(y).sum()

    least = optimize.minimize(nll_at_end, np.delete(values(fit.params), 1)).fun
    assert 2 * (fit.llf + least) == pytest.approx(3.841, abs=0.03)


def test_rows_without_a_mean_are_counted_and_warned_of(sample):
    y, X = sample
    fit = gb.regression.fit(gb.fisk, y**2.5, X, **BOTH)
    indices = fit.predict(which="tail_index")
    count = np.sum(indices <= 1)
    assert 0 < count < 600
    summary = " ".join(fit.summary().split())
    assert f"The mean does not exist for {count} of the 600 rows" in summary
    assert f"over the rows from {indices.min():.4f} to {indices.max():.3f}" in summary
    with pytest.warns(RuntimeWarning, match=f"{count} of these rows.* no mean") as caught:
        assert_array_equal(np.isinf(fit.predict(which="mean")), indices <= 1)
    assert caught[0].filename == __file__

    finite = take(X, indices > 1)
    lowest = fit.predict_conf_int(finite, "tail_index")[0]
    assert np.isinf(fit.predict_conf_int(finite, "mean")[1][lowest <= 1]).all()
    assert np.isfinite(fit.predict_conf_int(finite, "mean")[1][lowest > 1.1]).all()


@pytest.mark.parametrize("family", ["lognorm", "gbii", *["gengamma", "ibg"] * THOROUGH])
def test_what_must_hold_of_a_maximum(family):
    y, X = simulate(300, seed=1)
    limits = {"censored": y > 600, "trunc_lower": np.where(X["urban"] > 0, 0.5 * y.min(), 0)}
    y, weights = np.minimum(y, 600), np.arange(300) % 3
    options = BOTH | limits
    fit = gb.regression.fit(family, y, X, weights=weights, **options)
    assert fit.converged
    assert fit.llf >= gb.regression.fit(family, y, X, weights=weights, **limits).llf - 1e-3

    rows = np.random.default_rng(0).permutation(np.repeat(np.arange(300), weights))
    moved = take(X | {"x": 2000 + 1e3 * X["x"]}, rows)
    bounds = {"censored": limits["censored"][rows], "trunc_lower": 7 * limits["trunc_lower"][rows]}
    repeated = gb.regression.fit(family, 7 * y[rows], moved, **BOTH, **bounds)
    assert repeated.llf + np.log(7) * np.sum(y[rows] < 600) == pytest.approx(fit.llf, abs=0.01)

    fixed = {"tail:urban": fit.params["tail:urban"]}
    held = gb.regression.fit(family, y, X, weights=weights, fixed=fixed, **options)
    assert held.llf == pytest.approx(fit.llf, abs=0.01)


def test_a_stored_fit_and_a_bootstrap_keep_the_stretch(fit):
    stored = pickle.loads(pickle.dumps(fit))
    assert_same_fit(stored, fit)
    assert stored.summary() == fit.summary()
    assert_allclose(stored.predict_conf_int(NEW, "mean"), fit.predict_conf_int(NEW, "mean"))
    # The refits scatter about the estimate by its error: their scores are standard normal.
    samples = values(fit.bootstrap(n_resamples=25, rng=1).samples).T
    scores = (samples - values(fit.params)) / values(fit.bse)
    assert stats.kstest(scores[:, -2:].ravel(), "norm").pvalue > 0.01


def test_columns_of_its_own_must_be_passed_again(fit, sample):
    y, X = sample
    apart = gb.regression.fit(gb.fisk, y, X, spread=X["x"][:, None], tail=["urban"])
    assert_allclose(apart.predict(NEW, spread=NEW["x"]), fit.predict(NEW), rtol=1e-6)
    with pytest.raises(ValueError, match="pass spread="):
        apart.predict(NEW)


def test_atoms_leave_the_fit_of_the_other_rows(fit, sample):
    y, X = sample
    more = {name: np.append(column, column[:150] + 1) for name, column in X.items()}
    mixed = gb.regression.fit(gb.fisk, np.append(y, np.zeros(150)), more, atoms=[0], **BOTH)
    assert_allclose(values(mixed.params)[:6], values(fit.params), rtol=1e-5)
    assert_allclose(mixed.predict(NEW, "mean"), 0.8 * fit.predict(NEW, "mean"), rtol=1e-5)


def test_a_stretched_family_holds_a_spread_that_its_shapes_absorb():
    y = gb.stretched(gb.lognorm).rvs(0.5, 1, 2, scale=100, size=1000, random_state=1)
    fit = gb.mle("stretched_lognorm", y)
    assert (fit.df_model, fit.params["spread"], fit.bse["spread"]) == (3, 1, 0)
    assert "spread is held" in fit.summary()
    # The two-piece normal law, whose widths have a closed form at a given mode.
    t = np.log(y / fit.params["scale"])
    left, right = np.cbrt([np.sum(t[t < 0] ** 2), np.sum(t[t > 0] ** 2)])
    assert fit.params["tail"] == pytest.approx(right / left, rel=1e-4)
    low, high = fit.conf_int(method="profile", names=["tail"])["tail"]
    held = gb.mle("stretched_lognorm", y, fixed={"tail": high})
    assert low < 2 < high
    assert 2 * (fit.llf - held.llf) == pytest.approx(3.841, abs=0.03)
    assert gb.mle("stretched_expon", y).df_model == 3


def test_a_column_may_have_the_name_of_a_stretch(sample):
    y, X = sample
    renamed = gb.regression.fit("stretched_fisk", y, {"tail": X["x"]})
    assert renamed.params["coef(tail)"] == pytest.approx(0.5, abs=0.1)
    assert "tail" in gb.regression.fit(gb.fisk, y, {"tail": X["x"]}, spread="tail").params


def test_no_compared_fit_is_below_one_nested_in_it(sample):
    names = ["fisk", "stretched_fisk", "stretched_lomax", "stretched_burr12", "stretched_gbii"]
    llf = {fit.family.name: fit.llf for fit in gb.compare(*sample, names, spread=["x"])}
    for inner, outer in (0, 1), (1, 3), (2, 3), (3, 4):
        assert llf[names[outer]] >= llf[names[inner]] - 1e-3


def test_a_level_of_one_loss_with_its_own_spread_collapses(sample):
    y, X = sample
    with pytest.warns(RuntimeWarning, match="has no maximum"):
        fit = gb.regression.fit(gb.lognorm, y, X | {"lone": np.arange(600) == 0}, spread=["lone"])
    assert not fit.converged
    assert "spread:lone" in fit.at_boundary
    assert "collapses on their losses" in fit.limits[0]


def test_a_level_with_no_loss_above_the_mode_loses_its_tail(sample):
    y, X = sample
    small = 1.0 * (np.log(y) - 0.5 * X["x"] < 4.3)
    fit = gb.regression.fit("stretched_lognorm", y, {"x": X["x"]}, tail={"small": small})
    assert "tail:small" in fit.at_boundary
    assert np.isnan(fit.bse["tail:small"])
    with pytest.warns(RuntimeWarning, match="runs to infinity"):
        fit.predict()


def test_a_constant_in_the_spread_is_refused(sample):
    y, X = sample
    with pytest.raises(ValueError, match=r"'spread:year' is 2020\.1 in every row"):
        gb.regression.fit(gb.fisk, y, X, spread={"year": np.full(600, 2020.1)})


def test_the_estimator_fits_the_same_model(fit, sample):
    pytest.importorskip("sklearn")
    y, X = sample
    features = np.column_stack([X["x"], X["urban"], 1 - X["urban"]])
    model = gb.estimator.SeverityRegressor("fisk", which="mean", spread=[0], tail=[1, 2])
    assert model.fit(features, y).score(features, y) * 600 == pytest.approx(fit.llf)
    assert_allclose(model.predict(features), fit.predict(which="mean"), rtol=1e-4)
    with pytest.warns(RuntimeWarning, match="no mean"):
        model.predict([[10.0, 1.0, 0.0]])


@pytest.mark.parametrize("censored", [False, True])
def test_the_search_of_a_large_sample_ends_at_the_same_maximum(monkeypatch, censored):
    y, X = simulate(5000)
    options = BOTH | {"censored": censored & (y > 400), "y": np.minimum(y, 400) if censored else y}
    plain = gb.regression.fit(gb.gbii, X=X, **options)
    monkeypatch.setattr(tuning, "LARGE_SAMPLE", 2000)
    monkeypatch.setattr(tuning, "EFFECTS_PILOT_ROWS", 1000)
    large = gb.regression.fit(gb.gbii, X=X, **options)
    assert large.converged
    assert large.llf == pytest.approx(plain.llf, abs=1e-3)
    assert large.llf == pytest.approx(gb.metrics.log_likelihood(large), abs=1e-3)
