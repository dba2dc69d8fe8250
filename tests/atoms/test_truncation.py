"""Atoms of the whole loss under truncation, against a likelihood that is written out in SciPy."""

import pickle
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import gbiidist as gb

Z = stats.norm.ppf(0.975)


def recorded(seed, size=2500, slope=0.0, deductibles=(0, 300, 450, 800)):
    """Return the lognormal claims above their deductibles; a fifth of all claims are 500."""
    rng = np.random.default_rng(seed)
    x, floor = rng.normal(size=size), rng.choice(deductibles, size).astype(float)
    is_atom = rng.random(size) < special.expit(special.logit(0.2) + slope * x)
    paid = np.where(is_atom, 500.0, rng.lognormal(6.3 + 0.5 * x, 0.9))
    return {name: each[paid > floor] for name, each in {"paid": paid, "x": x, "d": floor}.items()}


def log_likelihoods(theta, data, limit=np.inf):
    """Return each row's, at s, the coefficients of the scale, and those of the odds."""
    s, intercept, slope, *of_odds = theta
    law = stats.lognorm(s, scale=np.exp(intercept + slope * data["x"]))
    odds = np.exp(np.polyval(of_odds[::-1], data["x"]))
    own = np.where(data["paid"] > limit, law.sf(limit), law.pdf(data["paid"]))
    own = np.where(data["paid"] == 500, odds, own)
    return np.log(own / (odds * (data["d"] <= 500) + law.sf(data["d"])))


def differences(function, theta, step=1e-4):
    steps = step * np.eye(len(theta))
    return np.array([function(theta + h) - function(theta - h) for h in steps]) / (2 * step)


def fitted(data, **options):
    return gb.regression.fit(
        gb.lognorm, data["paid"], {"x": data["x"]}, trunc_lower=data["d"], atoms=[500], **options
    )


DATA = recorded(0, slope=0.6)


@pytest.fixture(scope="module")
def fit():
    return fitted(DATA, odds=["x"])


@pytest.mark.parametrize("cov_type", ["observed", "robust", "cluster"])
def test_the_maximum_and_its_errors_are_those_of_the_joint_likelihood(cov_type):
    size, limit = len(DATA["x"]), 4000
    weights = np.random.default_rng(1).integers(0, 3, size)
    groups = np.arange(size) % 60 if cov_type == "cluster" else None
    rows = {"weights": weights, "censored": DATA["paid"] > limit, "groups": groups}
    capped = DATA | {"paid": np.minimum(DATA["paid"], limit)}
    fit = fitted(capped, odds=["x"], cov_type=cov_type, **rows)

    def scores(theta):
        return differences(lambda t: log_likelihoods(t, DATA, limit), theta)

    theta = np.array(list(fit.params.values()))
    assert_allclose(fit.llf, weights @ log_likelihoods(theta, DATA, limit))
    covariance = np.linalg.inv(-differences(lambda t: scores(t) @ weights, theta))
    assert_allclose(covariance @ scores(theta) @ weights, 0, atol=1e-5)
    if cov_type != "observed":
        totals = scores(theta) * np.sqrt(weights)
        if groups is not None:
            totals = (scores(theta) * weights) @ np.eye(60)[groups] * np.sqrt(60 / 59)
        covariance = covariance @ totals @ totals.T @ covariance
    assert_allclose(fit.cov_params(), covariance, atol=1e-4 * covariance.diagonal().min())


@pytest.mark.parametrize(
    ("family", "options"),
    [
        ("gamma", {}),
        ("gbii", {"trunc_upper": 1e6}),
        ("lognorm", {"spread": ["x"], "tail": ["x"]}),
        (gb.composite(gb.weibull_min, gb.lomax, join="smooth"), {}),
    ],
)
@np.errstate(all="ignore")
def test_every_kind_of_model_has_its_likelihood_and_derivatives(family, options):
    given = {"trunc_lower": DATA["d"], "atoms": [500], "odds": ["x"], **options}
    result = gb.regression.fit(family, DATA["paid"], {"x": DATA["x"]}, **given)
    assert result.converged
    assert_allclose(gb.metrics.log_likelihood(result), result.llf)

    optimum = result._fit.curvature.optimum
    likelihood, chart = optimum.problem.likelihood, optimum.chart
    box = chart.box(len(optimum.z) - chart.size)
    z = (optimum.z + 0.05).clip(box.lower + 0.1, box.upper - 0.1)
    _, (gradient,), (hessian,) = likelihood(z[None])
    for order, exact in enumerate([gradient, hessian]):
        found = differences(lambda point, k=order: likelihood(point[None])[k][0], z, 1e-5)
        assert_allclose(exact, found, atol=1e-6 * abs(exact).max())


def test_a_hard_bound_has_its_exact_likelihood():
    rng = np.random.default_rng(0)
    y = np.where(rng.random(900) < 0.2, 500.0, 100 * rng.random(900) ** -0.7)
    floor = np.resize([0.0, 200.0, 700.0], 900)
    y, floor = y[y > floor], floor[y > floor]
    fit = gb.mle(gb.pareto, y, trunc_lower=floor, atoms=[500])
    assert_allclose(gb.metrics.log_likelihood(fit), fit.llf)
    assert abs(fit.params["P(500)"] - 0.2) < 3 * fit.bse["P(500)"]


def test_one_deductible_hides_more_of_some_classes_than_of_others():
    data = recorded(3, size=20_000, deductibles=[400])
    fit = fitted(data)
    assert abs(fit.params["P(500)"] - 0.2) < 3 * fit.bse["P(500)"]
    assert np.mean(data["paid"] == 500) > 0.2 + 10 * fit.bse["P(500)"]
    assert "those of a whole loss" in " ".join(fit.summary().split())


def test_zeros_are_seen_only_without_a_deductible():
    rng = np.random.default_rng(0)
    y = rng.lognormal(6, 1, 3000) * (rng.random(3000) > 0.3)
    floor = np.resize([0.0, 250.0], 3000)
    y, floor = y[y >= floor], floor[y >= floor]
    fit = gb.mle(gb.lognorm, y, trunc_lower=floor, atoms="auto")
    # Without a deductible the family's whole mass is seen, so the share there is the estimate.
    assert_allclose(fit.params["P(0)"], np.mean(y[floor == 0] == 0), rtol=1e-5)
    assert fit.distribution(trunc_lower=250).pmf(0) == 0


def test_both_routes_give_one_payment(fit):
    new = {"x": np.array([-1.0, 0.0, 1.5])}
    s, intercept, slope, *of_odds = fit.params.values()
    p = special.expit(of_odds[0] + of_odds[1] * new["x"])
    laws = [stats.lognorm(s, scale=np.exp(intercept + slope * x)) for x in new["x"]]
    for floor in (300, 800):
        rest = np.array([[law.expect(lambda y: y, lb=floor), law.sf(floor)] for law in laws]).T
        atom = p * (floor < 500)
        expected = (500 * atom + (1 - p) * rest[0]) / (atom + (1 - p) * rest[1]) - floor
        assert_allclose(fit.distribution(new).payment(floor).mean(), expected, rtol=1e-6)
        assert_allclose(fit.predict(new, "mean", trunc_lower=floor) - floor, expected, rtol=1e-6)


def test_the_interval_of_a_mean_is_the_delta_method_of_all_the_parameters(fit):
    def log_mean(theta):
        s, intercept, slope, *of_odds = theta
        p = special.expit(of_odds[0] + of_odds[1])
        return np.log(500 * p + (1 - p) * np.exp(intercept + slope + s**2 / 2))

    gradient = differences(log_mean, np.array(list(fit.params.values())))
    width = 2 * Z * np.sqrt(gradient @ fit.cov_params() @ gradient)
    for method in ("wald", "profile"):
        low, high = fit.predict_conf_int({"x": [1.0]}, "mean", method=method)
        assert_allclose(np.log(high / low), width, rtol=5e-3)


def test_the_profile_of_a_probability_lets_the_family_follow():
    data = recorded(1)
    fit = fitted(data)
    start = list(fit.params.values())[:3]
    for end in fit.conf_int(method="profile", names="P(500)")["P(500)"]:

        def nll(theta, log_odds=special.logit(end)):  # noqa: B008
            return -log_likelihoods([*theta, log_odds], data).sum()

        assert_allclose(optimize.minimize(nll, start).fun + fit.llf, Z**2 / 2, rtol=1e-3)


def test_with_credibility_the_truth_is_found(formulaic):
    rng = np.random.default_rng(0)
    level = rng.integers(0, 60, 6000)
    paid = rng.lognormal(6.3 + 0.5 * rng.normal(size=60)[level], 0.9)
    paid, floor = np.where(rng.random(6000) < 0.2, 500, paid), rng.choice([0, 400, 800], 6000)
    data = {name: each[paid > floor] for name, each in {"y": paid, "g": level, "d": floor}.items()}
    fit = gb.regression.fit("lognorm", "y ~ credibility(g)", data, trunc_lower="d", atoms=[500])
    assert abs(fit.params["P(500)"] - 0.2) < 3 * fit.bse["P(500)"]
    assert fit.tail_check().passed
    assert fit.credibility().std == pytest.approx(0.5, abs=0.15)


def test_resamples_vary_as_the_errors_say(fit):
    samples = fit.bootstrap(n_resamples=40, rng=0).samples
    for name, error in fit.bse.items():
        assert_allclose(samples[name].std(), error, rtol=0.4)
    assert stats.kstest(fit.quantile_residuals(rng=0), "norm").pvalue > 0.01


def test_a_stored_fit_and_the_estimator_are_the_same_model(fit):
    pytest.importorskip("sklearn")
    new = {"x": [0.5]}
    loaded = pickle.loads(pickle.dumps(fit))
    assert_allclose(*(each.predict_conf_int(new, "mean") for each in (loaded, fit)))
    model = gb.estimator.SeverityRegressor("lognorm", which="mean", atoms=[500], odds=True)
    model.fit(DATA["x"][:, None], DATA["paid"], trunc_lower=DATA["d"])
    assert_allclose(model.predict([[0.5]]), fit.predict(new, "mean"), rtol=1e-5)


def test_a_law_that_lies_far_below_the_deductibles_still_gives_the_recorded_shares():
    rng = np.random.default_rng(0)
    floor = np.resize([200.0, 400.0], 1500)
    y = floor * rng.random(1500) ** -0.8
    y[rng.random(1500) < np.where(floor == 200, 0.1, 0.2)] = 500
    fit = gb.mle(gb.lognorm, y, trunc_lower=floor, atoms=[500])
    assert fit.converged
    assert_allclose(gb.metrics.log_likelihood(fit), fit.llf)
    with warnings.catch_warnings(action="error"):
        low, high = fit.predict_conf_int(which=lambda law: law.pmf(500), trunc_lower=400)
    assert 0.16 < low < np.mean(y[floor == 400] == 500) < high < 0.25
