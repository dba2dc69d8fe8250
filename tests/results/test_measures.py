"""Intervals of predictions: by default and by profile, of amounts and of any function of a law."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

import gbiidist as gb
from gbiidist.regression import fit

Z = stats.norm.ppf(0.975)
LEVELS = (np.arange(300) + 0.5) / 300
METHODS = ["wald", "profile"]


@pytest.fixture(scope="module")
def at_edge():
    """Losses a little lighter than a Weibull's, so that a Burr law runs to that limit."""
    y = stats.gengamma.ppf(LEVELS, 0.9, 1.3)
    result = gb.mle(gb.burr12, y)
    assert "d" in result.at_boundary
    return y, result


def deviance(result, nll, start):
    best = optimize.minimize(nll, start, method="Nelder-Mead", tol=1e-9)
    return 2 * (best.fun + result.llf)


def test_the_profile_of_a_quantile_leaves_the_edge(at_edge):
    y, result = at_edge
    low, high = result.predict_conf_int(which="quantile", q=0.99, method="profile")

    def burr(logs):
        c, d = np.exp(logs)
        return -stats.burr12.logpdf(y, c, d, scale=high / stats.burr12.ppf(0.99, c, d)).sum()

    def weibull(c):
        return -stats.weibull_min.logpdf(y, c, scale=low / stats.weibull_min.ppf(0.99, c)).sum()

    assert deviance(result, burr, [0.2, 3]) == pytest.approx(Z**2, abs=2e-3)
    assert deviance(result, weibull, [1.2]) == pytest.approx(Z**2, abs=2e-3)
    assert_allclose(result.predict_conf_int(which="quantile", q=0.99), (low, high), rtol=0.04)


def test_the_tail_index_at_an_edge_has_a_lower_bound(at_edge):
    y, result = at_edge
    low, high = result.predict_conf_int(which="tail_index", method="profile")

    def nll(logs):
        c, scale = np.exp(logs)
        return -stats.burr12.logpdf(y, c, low / c, scale=scale).sum()

    assert deviance(result, nll, [0.2, 2]) == pytest.approx(Z**2, abs=2e-3)
    default = result.predict_conf_int(which="tail_index")
    assert high == default[1] == np.inf
    assert low / 2 < default[0] < 2 * low
    (line,) = (line for line in result.summary().splitlines() if "tail index" in line)
    assert line.split()[-4:] == ["at", "edge", f"{default[0]:#.4g}", "inf"]


def test_the_profile_of_a_layer_in_a_regression_on_incomplete_rows():
    rng = np.random.default_rng(0)
    x = rng.normal(size=300)
    y = 2 + stats.lomax.rvs(3, scale=2 + 20 * np.exp(0.5 * x), random_state=rng)
    result = fit(gb.lomax, np.minimum(y, 80), x, trunc_lower=2, censored=y > 80)

    def layer(c, scale):
        return scale / (c - 1) * ((1 + 10 / scale) ** (1 - c) - (1 + 50 / scale) ** (1 - c))

    def which(law):
        return law.layer_mean(10, 40)

    c, intercept, slope = result.params.values()
    assert_allclose(result.predict([1.0], which), layer(c, np.exp(intercept + slope)))
    ends = result.predict_conf_int([-1.0, 1.0], which, method="profile")
    for end in np.array(ends)[:, 1]:

        def nll(params, end=end):
            c, slope = params
            scale = optimize.brentq(lambda scale: layer(c, scale) - end, 1e-2, 1e5)
            law = stats.lomax(c, scale=scale * np.exp(slope * (x - 1)))
            return -np.sum(np.where(y > 80, law.logsf(80), law.logpdf(y)) - law.logsf(2))

        assert deviance(result, nll, [c, slope]) == pytest.approx(Z**2, abs=2e-3)
    assert_allclose(result.predict_conf_int([-1.0, 1.0], which), ends, rtol=0.05)


def test_the_profile_of_a_quantile_crosses_from_one_sign_of_the_power_to_the_other():
    y = stats.gengamma.ppf(LEVELS, 60, 0.2)
    result = gb.mle(gb.gengamma, y)
    high = result.predict_conf_int(which="quantile", q=0.999, method="profile")[1]

    def nll(logs):
        a, c = np.exp(logs) * [1, -1]
        return -stats.gengamma.logpdf(y, a, c, scale=high / stats.gengamma.ppf(0.999, a, c)).sum()

    assert deviance(result, nll, np.log([60, 0.2])) == pytest.approx(Z**2, abs=5e-3)


@pytest.mark.parametrize("method", METHODS)
def test_a_function_has_the_interval_of_the_same_amount_by_name(y, X, method):
    result = fit(gb.burr12, y, X)
    by_name = result.predict_conf_int(X[:2], "quantile", q=0.9, method=method)
    ends = result.predict_conf_int(X[:2], lambda law: law.ppf(0.9), method=method)
    assert_allclose(ends, by_name, rtol=1e-5)
    negative = result.predict_conf_int(X[:2], lambda law: -law.ppf(0.9), method=method)
    assert_allclose(-np.array(negative[::-1]), by_name, rtol=0.03 if method == "wald" else 1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_a_measure_may_be_zero_or_infinite(method):
    result = gb.mle(gb.fisk, stats.fisk.ppf(LEVELS, 2.1))
    assert result.predict_conf_int(which=lambda law: law.layer_mean(5, 0), method=method) == (0, 0)
    low, high = result.predict_conf_int(which=lambda law: law.var(), method=method)
    assert 0 < low < result.distribution().var() < high == np.inf
    light = gb.mle(gb.gamma, stats.gamma.ppf(LEVELS, 2))
    assert light.predict_conf_int(which="tail_index", method=method) == (np.inf, np.inf)


def test_the_profile_bounds_a_mean_whose_estimate_is_infinite():
    y = stats.fisk.ppf(LEVELS, 0.97)
    result = gb.mle(gb.fisk, y)
    low, high = result.predict_conf_int(which="mean", method="profile")

    def nll(c):
        return -stats.fisk.logpdf(y, c, scale=low * np.sinc(1 / c)).sum()

    assert high == result.predict(which="mean") == np.inf
    assert deviance(result, nll, [1.06]) == pytest.approx(Z**2, abs=2e-3)


def test_the_profile_gives_the_one_bound_of_a_censored_level(y, claims):
    urban = claims["urban"]
    result = fit(gb.fisk, y, urban, censored=urban)
    (low,), (high,) = result.predict_conf_int([1], method="profile")
    assert np.median(y[urban]) < low < high == np.inf


def test_the_tail_index_has_a_value_for_each_row(y, X):
    result = fit(gb.burr12, y, X)
    assert_array_equal(result.predict(X[:3], "tail_index"), [result.tail_index] * 3)
    assert np.shape(result.predict_conf_int(X[:3], "tail_index")) == (2, 3)
    with pytest.raises(ValueError, match="q is only for"):
        result.predict(X[:3], "tail_index", q=0.5)


def test_copies_within_a_cluster_add_nothing_at_an_edge(at_edge):
    y, _ = at_edge
    ends = [
        gb.mle(
            gb.burr12, np.tile(y, copies), cov_type="cluster", groups=np.tile(range(300), copies)
        ).predict_conf_int(which="tail_value_at_risk", q=0.99)
        for copies in (1, 5)
    ]
    assert_allclose(*ends, rtol=1e-3)


def test_robust_intervals_of_rows_are_those_of_the_sandwich(y, X):
    result = fit(gb.lognorm, y, X, cov_type="robust")
    gradients = np.c_[np.full(4, result.params["s"]), np.ones(4), X[:4]]
    errors = np.sqrt(np.einsum("ij,jk,ik->i", gradients, result.cov_params(), gradients))
    expected = result.predict(X[:4], "mean") * np.exp([-Z * errors, Z * errors])
    assert_allclose(result.predict_conf_int(X[:4], "mean"), expected, rtol=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_a_stored_fit_at_an_edge_has_the_same_intervals(at_edge, method):
    results = at_edge[1], pickle.loads(pickle.dumps(at_edge[1]))
    assert_array_equal(*(each.predict_conf_int(which="mean", method=method) for each in results))


def test_fits_that_end_at_an_edge_mostly_cover_the_tvar():
    law, covered = gb.burr12(1.2, 12), []
    for seed in range(60):
        result = gb.mle(gb.burr12, law.rvs(200, random_state=seed))
        if result.at_boundary:
            low, high = result.predict_conf_int(which="tail_value_at_risk", q=0.99)
            covered.append(low < law.tail_value_at_risk(0.99) < high)
    assert len(covered) > 10
    assert np.mean(covered) > 0.75


@pytest.mark.parametrize("base", [np.sum, lambda x: x[0], lambda x: x[-1], lambda x: x[[0, 1, 1]]])
def test_a_function_of_several_rows_has_the_delta_method(base):
    rng = np.random.default_rng(0)
    x, new = rng.normal(size=100), np.array([0.0, 1.0, 2.0])
    fit = gb.regression.fit(gb.lognorm, rng.lognormal(0.5 * x), {"x": x})

    def shares(law):
        return law.mean() / base(law.mean())

    def logs(slope):
        return np.log(np.exp(slope * new) / base(np.exp(slope * new)))

    slope = fit.params["x"]
    errors = abs(logs(slope + 1e-6) - logs(slope - 1e-6)) / 2e-6 * fit.bse["x"]
    ends = np.log(fit.predict_conf_int({"x": new}, shares))
    # Each value is taken as linear in itself or in its log, whichever is nearer.
    reach = np.outer([-Z, Z], errors)
    misses = [abs(ends - logs(slope) - each).max(axis=0) for each in (reach, np.log1p(reach))]
    assert_allclose(np.min(misses, axis=0), 0, atol=1e-5)
    with pytest.raises(ValueError, match="several rows together"):
        fit.predict_conf_int({"x": new}, shares, method="profile")


@pytest.mark.parametrize("sign", [1, -1])
def test_the_difference_of_two_classes_may_have_either_sign(sign):
    y, second = np.random.default_rng(0).exponential(size=600), np.arange(600) % 2
    result, means = fit(gb.expon, y, {"second": second}), y.reshape(-1, 2).mean(axis=0)
    ends = result.predict_conf_int({"second": [0, 1]}, lambda law: sign * np.diff(law.mean())[0])
    reach = Z * np.sqrt(np.sum(means**2) / 300)
    assert_allclose(ends, sign * np.diff(means) + [-reach, reach], atol=1e-4)


def test_a_ratio_of_two_probabilities_is_seen_to_mix_rows():
    rng, second = np.random.default_rng(0), np.arange(600) % 2
    y = rng.exponential(size=600) * (rng.random(600) < 0.7)
    result = fit(gb.expon, y, {"second": second}, atoms=[0], odds=["second"])
    low, high = result.predict_conf_int({"second": [0, 1]}, lambda law: law.pmf(0) / law.pmf(0)[0])
    shares = np.mean(y.reshape(-1, 2) == 0, axis=0)
    error = np.sqrt(np.sum((1 - shares) / shares) / 300)
    assert_allclose(np.log(high / low), [0, 2 * Z * error], atol=1e-4)


@pytest.mark.parametrize("most", [2**22, 1])
def test_the_interval_of_a_total_has_every_parameter(most, monkeypatch):
    monkeypatch.setattr("gbiidist._results.intervals.several._MOST_LAWS", most)
    rng = np.random.default_rng(0)
    level = np.arange(6000) % 300
    y = rng.exponential(np.exp(rng.normal(size=300))[level]) * (rng.random(6000) < 0.7)
    result = fit(gb.expon, y, {"g": [f"g{each}" for each in level]}, atoms=[0])
    # The total is the share of losses that are paid, times the sum of the levels' averages.
    counts = np.bincount(level, y > 0)
    means, share = np.bincount(level, y) / counts, np.mean(y > 0)
    error = np.sqrt(np.sum(means**2 / counts) / means.sum() ** 2 + (1 - share) / counts.sum())
    low, high = result.predict_conf_int(which=lambda law: law.mean().sum())
    assert_allclose(np.sqrt(low * high), 20 * share * means.sum())
    assert_allclose(np.log(high / low), 2 * Z * error, rtol=1e-4 if most > 1 else 0.08)


def test_the_default_interval_follows_a_figure_that_curves_with_the_tail():
    size = 40
    y = stats.lomax.ppf((np.arange(size) + 0.5) / size, 1.7)
    result = gb.mle(gb.lomax, y, fixed={"scale": 1})
    # The index is the only parameter, and the mean falls steeply with it.
    indices = np.array(result.predict_conf_int(which="tail_index"))
    assert_allclose(result.predict_conf_int(which="mean"), 1 / (indices[::-1] - 1), rtol=1e-3)


def test_a_total_averages_over_the_effects_of_its_levels(formulaic):
    rng, level = np.random.default_rng(0), np.arange(4000) % 200
    y = rng.lognormal(0.5 * rng.normal(size=200)[level], 0.8)
    data = {"y": y, "g": level}
    result, new = fit(gb.lognorm, "y ~ credibility(g)", data), {"g": np.arange(200, 3200)}

    def layer(law):
        return law.layer_mean(2, 10)

    # New levels are all alike, so their total has the relative error of one's expected price.
    ends = result.predict_conf_int(new, lambda law: layer(law).sum())
    one = result.predict_conf_int({"g": [200]}, lambda law: layer(law).sum())
    assert_allclose(ends, np.multiply(one, 3000), rtol=1e-3)
    assert ends[0] < result.predict(new, layer).sum() < ends[1] < 1.5 * ends[0]
