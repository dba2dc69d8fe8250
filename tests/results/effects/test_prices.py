"""Prices and checks with integrated effects, against closed forms and the laws of simulations."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import gbiidist as gb

pd = pytest.importorskip("pandas")
pytest.importorskip("formulaic")

MIXED, LEVELS = "y ~ credibility(g)", 400


def portfolio(law, losses=3, seed=0):
    rng = np.random.default_rng(seed)
    g, effects = np.arange(LEVELS).repeat(losses), 0.7 * rng.normal(size=LEVELS)
    y = law.rvs(len(g), random_state=rng) * np.exp(effects[g])
    return pd.DataFrame({"y": y, "g": g, "effect": effects[g]})


def test_a_lognormal_with_weights_and_an_atom_has_buhlmanns_law():
    claims = portfolio(gb.lognorm(0.9)).assign(w=np.arange(1200) % 2 + 1)
    claims.loc[::7, "y"] = 0.0
    fit = gb.regression.fit("lognorm", MIXED, claims, weights="w", atoms=[0])
    s, between, paid = fit.params["s"], fit.credibility().std ** 2, claims[claims.y > 0]
    counts = np.append(np.bincount(paid.g, paid.w), 0)
    totals = np.append(np.bincount(paid.g, paid.w * (np.log(paid.y) - fit.params["Intercept"])), 0)
    variances = 1 / (counts / s**2 + 1 / between)
    scales = np.exp(fit.params["Intercept"] + variances * totals / s**2)
    expected, share = stats.lognorm(np.sqrt(s**2 + variances), scale=scales), 1 - fit.params["P(0)"]
    for each in fit, pickle.loads(pickle.dumps(fit)):
        law = each.distribution({"g": np.arange(LEVELS + 1)})
        assert_allclose(law.mean(), share * expected.mean(), rtol=1e-5)
        assert_allclose(law.sf(20), share * expected.sf(20), rtol=1e-4)


def test_a_residual_leaves_its_own_loss_out():
    claims = portfolio(gb.lognorm(0.9))
    fit = gb.regression.fit("lognorm", MIXED, claims)
    s, logs = fit.params["s"], np.log(claims.y) - fit.params["Intercept"]
    variance = 1 / (2 / s**2 + fit.credibility().std ** -2)
    others = logs.groupby(claims.g).transform("sum") - logs
    expected = (logs - variance * others / s**2) / np.sqrt(s**2 + variance)
    assert_allclose(fit.quantile_residuals(), expected, atol=1e-4)
    assert_allclose(fit.quantile_residuals(effects="estimated").std(), 0.88, atol=0.03)


def test_thin_levels_of_a_gamma_are_priced_without_bias():
    claims = portfolio(gb.gamma(0.6))
    fit = gb.regression.fit("gamma", MIXED, claims)
    # The joint mode is 12% too low in all three.
    assert fit.predict(which="mean").sum() == pytest.approx(claims.y.sum(), rel=0.03)
    assert fit.distribution().limited_moment(5).sum() == pytest.approx(
        claims.y.clip(upper=5).sum(), rel=0.03
    )
    assert fit.predict({"g": [-1]}, "mean") == pytest.approx(claims.y.mean(), rel=0.03)
    assert fit.tail_check().passed
    assert stats.kstest(fit.quantile_residuals(), "norm").pvalue > 0.05

    stored = pickle.loads(pickle.dumps(fit))
    ends = (each.predict_conf_int({"g": [0, -1]}, "mean") for each in (stored, fit))
    assert_allclose(*ends, rtol=1e-8)
    profile, wald = (stored.conf_int(method=how, names=["a"])["a"] for how in ("profile", "wald"))
    assert_allclose(profile, wald, rtol=0.01)
    refits = fit.bootstrap(lambda refit: refit.params["a"], n_resamples=2, rng=0)
    assert_allclose(refits.samples, 0.6, rtol=0.15)


def test_truncated_thin_levels_find_the_truth_and_fit_their_own_losses():
    rng = np.random.default_rng(0)
    g = np.arange(LEVELS).repeat(3)
    law = stats.lognorm(0.9, scale=np.exp(0.7 * rng.normal(size=LEVELS))[g])
    claims = pd.DataFrame({"y": law.isf(rng.random(len(g)) * law.sf(0.6)), "g": g})
    fit = gb.regression.fit("lognorm", MIXED, claims, trunc_lower=0.6)
    assert fit.params["s"] == pytest.approx(0.9, abs=3 * fit.bse["s"])
    assert fit.credibility().std == pytest.approx(0.7, abs=0.12)
    assert abs(fit.quantile_residuals().mean()) < 0.03
    assert fit.tail_check().passed

    # A new level's loss is truncated at each value of the effect, as those of the fit were.
    nodes, weights = special.roots_hermitenorm(40)
    scales = np.exp(fit.params["Intercept"] + fit.credibility().std * nodes)
    given = stats.lognorm(fit.params["s"], scale=scales)
    expected = np.log(np.average(given.pdf(4) / given.sf(0.6), weights=weights))
    assert gb.metrics.log_likelihood(fit, [4.0], {"g": [-1]}) == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("predictor", ["spread", "tail"])
def test_thin_levels_of_a_stretch_are_priced_without_bias(predictor):
    rng = np.random.default_rng(0)
    g, factors = np.arange(300).repeat(12), np.exp(0.3 * rng.normal(size=300))
    stretch = {"spread": 1.0, "tail": 1.0, predictor: factors[g]}
    law = gb.stretched(gb.lognorm)(0.7, *stretch.values())
    claims = {"y": law.rvs(random_state=rng), "g": g}
    fit = gb.regression.fit("lognorm", "y ~ 1", claims, **{predictor: "~ credibility(g)"})
    assert fit.credibility().std == pytest.approx(0.3, abs=0.06)
    for rows in None, {"g": [-1]}:
        assert fit.distribution(rows).sf(3).mean() == pytest.approx(law.sf(3).mean(), rel=0.15)
    assert fit.quantile_residuals().std() == pytest.approx(1, abs=0.03)
