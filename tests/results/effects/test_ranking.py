"""Fits with penalised terms are ranked by their marginal likelihood."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import gbiidist as gb

pd = pytest.importorskip("pandas")
pytest.importorskip("formulaic")

FAMILIES = ["gamma", "lognorm", "fisk"]


def portfolio(law, levels=300):
    rng = np.random.default_rng(0)
    g, x = np.arange(levels).repeat(3), rng.uniform(-2, 2, 3 * levels)
    y = law.rvs(len(g), random_state=rng) * np.exp(np.sin(x) + 0.7 * rng.normal(size=levels)[g])
    return pd.DataFrame({"y": y, "g": g, "x": x})


@pytest.mark.parametrize("law", [gb.lognorm(0.9), gb.gamma(1.5)], ids=repr)
def test_the_true_family_wins_on_thin_levels(law):
    ranking = gb.compare("y ~ smooth(x) + credibility(g)", portfolio(law), FAMILIES)
    assert ranking[0].family.name == ranking.recommended.family.name == law.dist.name
    assert "best marginal BIC first" in repr(ranking)
    table = ranking.to_frame()
    assert_allclose(table.delta, table.marginal_bic - table.marginal_bic.min())
    assert_allclose(table.aic, [2 * (fit.df_model - fit.llf) for fit in ranking])
    assert_allclose(pickle.loads(pickle.dumps(ranking)).to_frame().delta, table.delta, atol=1e-6)


def test_the_criterion_of_a_lognormal_is_that_of_the_multivariate_normal_law():
    claims = portfolio(gb.lognorm(0.9), 60).assign(h=np.arange(180) % 4)
    claims["y"] *= np.exp(claims.h / 2)
    formula = "y ~ x + credibility(g) + credibility(h)"
    ranking = gb.compare(formula, claims, ["lognorm"], criterion="aic")
    fit, logs = ranking[0], np.log(claims.y)
    covariance = fit.params["s"] ** 2 * np.eye(180)
    for name in "gh":
        shared = np.equal.outer(*[claims[name].to_numpy()] * 2)
        covariance += fit.credibility(f"credibility({name})").std ** 2 * shared
    mean = fit.params["Intercept"] + fit.params["x"] * claims.x
    llf = stats.multivariate_normal(mean, covariance).logpdf(logs) - logs.sum()
    assert ranking.to_frame().marginal_aic.item() == pytest.approx(2 * 5 - 2 * llf, abs=1e-4)


def test_a_fit_without_penalties_is_ranked_beside_them_by_its_own_criterion():
    claims = portfolio(gb.lognorm(0.9), 100)
    fits = [gb.regression.fit("lognorm", f, claims) for f in ("y ~ x", "y ~ x + credibility(g)")]
    assert fits[0].bic < fits[1].bic
    ranking = gb.Comparison(fits)
    assert list(ranking) == fits[::-1]
    assert ranking.to_frame().marginal_bic.iloc[1] == fits[0].bic
    assert "marginal" not in repr(gb.Comparison(fits[:1]))
