"""The variance of a row's level effects, against the closed forms of the normal model."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gbiidist as gb
from gbiidist._data import new_rows
from gbiidist._workflow.model import record_of

pd = pytest.importorskip("pandas")
pytest.importorskip("formulaic")


@pytest.fixture(scope="module")
def claims():
    rng = np.random.default_rng(0)
    g, h, x = rng.integers(60, size=400), rng.integers(7, size=400), rng.normal(size=400)
    effects = 0.6 * rng.normal(size=60)[g] + 0.5 * rng.normal(size=7)[h]
    effects += 0.5 * rng.normal(size=12)[g // 5]
    y = np.exp(7 + 0.3 * x + effects + 0.8 * rng.normal(size=400))
    weight = rng.integers(1, 4, size=400)
    return pd.DataFrame({"y": y, "x": x, "g": g, "h": h, "region": g // 5, "weight": weight})


def variances(fit, X=None, method="variances"):
    record = record_of(fit)
    return getattr(record.posterior, method)(new_rows.read(record.dataset, X))


def test_one_factor_has_the_conditional_variances_of_mixedlm(claims):
    formulas = pytest.importorskip("statsmodels.formula.api")
    theirs = formulas.mixedlm("np.log(y) ~ x", claims, groups=claims.g).fit().random_effects_cov
    fit = gb.regression.fit(gb.lognorm, "y ~ x + credibility(g)", claims)
    assert_allclose(variances(fit)["scale"], [theirs[g].iloc[0, 0] for g in claims.g], rtol=5e-3)


def test_crossed_and_nested_factors_have_the_variance_of_their_sum(claims):
    terms = {name: f"credibility({name})" for name in ("h", "g", "region")}
    formula = "y ~ x + " + " + ".join(terms.values())
    fit = gb.regression.fit(gb.lognorm, formula, claims, weights="weight", cov_type="robust")
    between = {name: fit.credibility(term).std ** 2 for name, term in terms.items()}
    Z = pd.get_dummies(claims[list(terms)].astype("category"), dtype=float)
    prior = np.diag([1 / between[column.split("_")[0]] for column in Z])
    information = (Z.T * claims.weight).to_numpy() @ Z.to_numpy() / fit.params["s"] ** 2
    covariance = np.linalg.inv(information + prior)
    assert_allclose(variances(fit)["scale"], (Z.to_numpy() @ covariance * Z).sum(axis=1))

    new, seen = claims.assign(g=-1), Z * ~Z.columns.str.startswith("g_")
    expected = (seen.to_numpy() @ covariance * seen).sum(axis=1) + between["g"]
    assert_allclose(variances(fit, new)["scale"], expected)
    assert_allclose(variances(fit, new, "unseen_variances")["scale"], between["g"])
    assert_allclose(variances(pickle.loads(pickle.dumps(fit)), new)["scale"], expected)


def test_a_fixed_effect_is_known_and_a_level_of_atoms_alone_is_as_if_new(claims):
    claims = claims.assign(y=claims.y.where(claims.g != 1, 0.0))
    options = {"fixed": {"credibility(g)[0]": 0.2}, "atoms": [0]}
    fit = gb.regression.fit(gb.lognorm, "y ~ x + credibility(g)", claims, **options)
    between = fit.credibility().std ** 2
    third = 1 / ((claims.g == 2).sum() / fit.params["s"] ** 2 + 1 / between)
    found = variances(fit, {"x": 0, "g": [0, 1, 2, -1]})["scale"]
    assert_allclose(found, [0, between, third, between])


def test_a_level_of_the_spread_has_the_information_of_its_losses():
    rng = np.random.default_rng(1)
    g = np.arange(4000) % 20
    y = np.exp(rng.normal(size=4000) * np.exp(0.3 * rng.normal(size=20))[g])
    data = {"y": y, "g": g, "x": rng.normal(size=4000)}
    fit = gb.regression.fit(gb.lognorm, "y ~ smooth(x)", data, spread="~ credibility(g)")
    found = variances(fit)
    assert list(found) == ["spread"]
    # Each normal loss has the information 2 about the log of its standard deviation.
    assert_allclose(found["spread"], 1 / (2 * 200 + fit.credibility().std ** -2), rtol=0.06)


def test_rows_with_their_own_spread_tell_as_much_as_they_are_narrow(claims):
    fit = gb.regression.fit(gb.lognorm, "y ~ x + credibility(g)", claims, spread="~ x")
    s, spread, _ = fit.distribution(effects="estimated").args
    information = np.bincount(claims.g, (s * spread) ** -2) + fit.credibility().std ** -2
    assert_allclose(variances(fit)["scale"], 1 / information[claims.g], rtol=1e-4)
