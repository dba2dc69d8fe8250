"""A fitted mixture has the errors, intervals, checks and storage of every fit."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import gbiidist as gb

FAMILY = gb.mixture("lognorm", "lomax")
TRUTH = {"s1": 0.3, "c2": 2.5, "ratio2": 30.0, "weight2": 0.6, "scale": 80.0}
LAW = FAMILY(**TRUTH)
Y = LAW.rvs(2000, random_state=1)


def layer(law):
    return law.layer_mean(1000, 4000)


@pytest.fixture(scope="module")
def fit():
    return gb.mle(FAMILY, Y)


def log_densities(values):
    s, c, ratio, weight, scale = values
    small, large = stats.lognorm.pdf(Y, s, scale=scale), stats.lomax.pdf(Y, c, scale=scale * ratio)
    return np.log((1 - weight) * small + weight * large)


def slopes(function, at, step=1e-4):
    moves = np.diag(step * at)
    return np.array([(function(at + h) - function(at - h)) / (2 * h.sum()) for h in moves])


def test_the_errors_are_those_of_the_information_and_of_the_sandwich(fit):
    at = np.array(list(fit.params.values()))
    inverse = np.linalg.inv(-slopes(lambda x: slopes(log_densities, x).sum(axis=1), at))
    assert_allclose(fit.cov_params(), inverse, rtol=2e-3)
    scores, robust = slopes(log_densities, at), gb.mle(FAMILY, Y, cov_type="robust")
    assert_allclose(robust.cov_params(), inverse @ scores @ scores.T @ inverse, rtol=5e-3)


@pytest.mark.parametrize("name", ["weight2", "ratio2"])
def test_a_profile_ends_where_the_deviance_reaches_its_level(fit, name):
    for end in fit.conf_int(method="profile", names=[name])[name]:
        deviance = 2 * (fit.llf - gb.mle(FAMILY, Y, fixed={name: end}).llf)
        assert deviance == pytest.approx(stats.chi2.ppf(0.95, 1), abs=0.02)


def test_the_interval_of_a_weight_stays_below_one():
    y = gb.mixture("lognorm", "lognorm").rvs(0.3, 0.5, 100, 0.97, size=120, random_state=1)
    low, high = gb.mle(gb.mixture("lognorm", "lognorm"), y).conf_int(alpha=1e-4)["weight2"]
    assert 0 < low < high < 1


def test_the_intervals_of_a_price_agree_with_the_profile_and_the_bootstrap(fit):
    ends = fit.predict_conf_int(which=layer)
    assert ends[0] < layer(LAW) < ends[1]
    assert_allclose(fit.predict_conf_int(which=layer, method="profile"), ends, rtol=0.01)
    refits = fit.bootstrap(n_resamples=100, rng=1)
    assert_allclose(list(refits.bse.values()), list(fit.bse.values()), rtol=0.3)


def test_the_checks_pass_on_losses_of_the_family(fit):
    assert stats.kstest(fit.quantile_residuals(), "norm").pvalue > 0.5
    assert fit.tail_check().passed


def test_the_summary_has_each_component(fit):
    text, (small, large) = " ".join(fit.summary().split()), fit.distribution().components
    weight, index = fit.params["weight2"], fit.params["c2"]
    assert f"1 lognorm weight {1 - weight:.3f}, median {small.median():.2f}, tail index inf" in text
    assert (
        f"2 lomax weight {weight:.3f}, median {large.median():.1f}, tail index {index:.3f}" in text
    )


def test_atoms_under_deductibles_are_recovered_and_stored(formulaic):
    rng, size = np.random.default_rng(2), 6000
    x, deductible = rng.normal(size=size), rng.choice([0.0, 60.0, 200.0], size)
    y = np.where(rng.random(size) < 0.15, 500.0, LAW.rvs(size, rng) * np.exp(0.3 * x))
    data = {"y": y[y > deductible], "x": x[y > deductible], "d": deductible[y > deductible]}
    fit = gb.regression.fit(FAMILY, "y ~ x", data, trunc_lower="d", atoms=[500])
    truth = TRUTH | {"Intercept": np.log(80), "x": 0.3, "P(500)": 0.15}
    assert fit.converged
    assert all(abs(value - truth[name]) < 3 * fit.bse[name] for name, value in fit.params.items())

    opened, new = pickle.loads(pickle.dumps(fit)), {"x": [0.0, 1.0]}
    assert opened.summary() == fit.summary()
    assert_allclose(opened.predict_conf_int(new, layer), fit.predict_conf_int(new, layer))


def test_a_stored_fit_keeps_its_vanished_component():
    y = stats.lognorm.ppf((np.arange(300) + 0.5) / 300, 1.0)
    fit = gb.mle(gb.mixture("lomax", "lognorm"), y)
    opened = pickle.loads(pickle.dumps(fit))
    assert opened.params["weight2"] == 1
    assert_allclose(opened.predict_conf_int(which="mean"), fit.predict_conf_int(which="mean"))


def test_it_can_be_named_in_a_comparison():
    ranking = gb.compare(Y, families=["gbii", "lognorm_lomax_mixture", "comgbii"])
    assert ranking[0].family is FAMILY
    assert ranking.recommended.family is FAMILY


@pytest.mark.parametrize("method", ["parametric", "rows"])
def test_refits_keep_the_labels_of_components_whose_medians_cross(method):
    levels = (np.arange(200) + 0.5) / 200
    y = np.append(stats.lognorm.ppf(levels, 0.2), stats.lognorm.ppf(levels, 1.5, scale=1.01))
    fit = gb.mle(gb.mixture("lognorm", "lognorm"), y)
    errors = fit.bootstrap(n_resamples=20, method=method, rng=1).bse
    assert_allclose([errors["s1"], errors["s2"]], [fit.bse["s1"], fit.bse["s2"]], rtol=0.5)


def test_profiles_and_refits_follow_a_power_to_its_other_sign():
    levels = (np.arange(150) + 0.5) / 150
    y = np.append(stats.gamma.ppf(levels, 8), stats.gengamma.ppf(levels, 60, 0.15, scale=1e-9))
    family = gb.mixture("gamma", "gengamma")
    fit = gb.mle(family, y)
    low, high = fit.conf_int(method="profile", names=["c2"])["c2"]
    assert low < 0 < fit.params["c2"] < high
    deviance = 2 * (fit.llf - gb.mle(family, y, fixed={"c2": low}).llf)
    assert deviance == pytest.approx(stats.chi2.ppf(0.95, 1), abs=0.05)
    assert fit.bootstrap(lambda own: own.params["c2"], n_resamples=8, rng=1).samples.min() < 0


def test_a_close_second_component_does_not_cap_the_interval_of_the_tail_index():
    family = gb.mixture("lomax", "lomax")
    fit = gb.mle(family, family.rvs(3, 2.2, 50, 0.3, scale=100, size=1000, random_state=2))
    high = fit.predict_conf_int(which="tail_index")[1]
    assert fit.params["c2"] < fit.params["c1"] < high
    # The interval is nearly symmetric in the reciprocal of the index.
    reach = 1.96 * fit.bse["c2"] / fit.tail_index**2
    assert 1 / fit.tail_index - 1 / high == pytest.approx(reach, rel=0.05)
