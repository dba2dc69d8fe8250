"""Fits with ``smooth`` and ``credibility`` terms."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import gbiidist as gb
from tests.simulated import values

pd = pytest.importorskip("pandas")
pytest.importorskip("formulaic")

MIXED, TERM = "y ~ x + credibility(g)", "credibility(g)"


def simulate(size, levels, std=0.4, law=None, seed=0):
    rng = np.random.default_rng(seed)
    x, g, effects = rng.normal(size=size), rng.integers(levels, size=size), rng.normal(size=levels)
    noise = (law or gb.lognorm(0.8)).rvs(size, random_state=rng)
    y = noise * np.exp(5 + 0.3 * x + std * effects[g])
    return pd.DataFrame({"y": y, "x": x, "g": g, "effect": std * effects[g]})


@pytest.fixture(scope="module")
def claims():
    return simulate(500, 60)


@pytest.fixture(scope="module")
def fit(claims):
    return gb.regression.fit(gb.lognorm, MIXED, claims)


def hendersons_equations(fit, claims):
    """Return the design and the inverse of the mixed model's equations, at the fit's variances."""
    design = np.column_stack([np.ones(len(claims)), claims.x, pd.get_dummies(claims.g)])
    ridge = np.r_[0, 0, np.full(60, fit.credibility().std ** -2)]
    return design, np.linalg.inv(design.T @ design / fit.params["s"] ** 2 + np.diag(ridge))


def test_credibility_is_the_mixed_model_by_reml(fit, claims):
    formulas = pytest.importorskip("statsmodels.formula.api")
    peer = formulas.mixedlm("np.log(y) ~ x", claims, groups="g").fit(reml=True)
    assert_allclose(fit.predict(), np.exp(peer.fittedvalues), rtol=5e-3)
    assert fit.params["s"] ** 2 == pytest.approx(peer.scale, rel=5e-3)
    assert fit.credibility().std ** 2 == pytest.approx(peer.cov_re.iloc[0, 0], rel=0.02)


def test_degrees_errors_and_credibility_have_their_closed_forms(fit, claims):
    design, inverse = hendersons_equations(fit, claims)
    degrees = np.trace(inverse @ design.T @ design) / fit.params["s"] ** 2
    assert fit.edf[TERM] == pytest.approx(degrees - 2, rel=1e-3)
    assert fit.aic == pytest.approx(2 * (degrees + 1) - 2 * fit.llf, abs=0.05)
    assert fit.llf == pytest.approx(fit.distribution(effects="estimated").logpdf(claims.y).sum())
    assert_allclose(values(fit.bse)[1:], np.sqrt(inverse.diagonal()), rtol=0.01)

    table, counts = fit.credibility(), np.bincount(claims.g)
    assert_allclose(table.counts, counts)
    assert_allclose(table.credibility, counts / (counts + (fit.params["s"] / table.std) ** 2))
    assert list(table.to_frame().index) == list(range(60))
    assert len(repr(table).splitlines()) < 25


def test_an_unseen_level_has_the_variance_between_levels(fit, claims):
    design, inverse = hendersons_equations(fit, claims)
    low, high = fit.predict_conf_int()
    errors = np.sqrt(((design @ inverse) * design).sum(axis=1))
    assert_allclose(np.log(high / low) / 2, 1.96 * errors, rtol=0.01)

    unseen = {"x": [0.0], "g": [-1]}
    assert fit.predict(unseen) == pytest.approx(np.exp(fit.params["Intercept"]))
    reach = 1.96 * np.sqrt(inverse[0, 0] + fit.credibility().std ** 2)
    for method in ("wald", "profile"):
        low, high = fit.predict_conf_int(unseen, method=method)
        assert np.log(high / low) / 2 == pytest.approx(reach, rel=0.01)


def test_profiles_follow_the_penalised_likelihood(fit):
    names = ["s", "x", "credibility(g)[7]"]
    profile, wald = (values(fit.conf_int(method=how, names=names)) for how in ("profile", "wald"))
    assert_allclose(profile, wald, atol=0.03 * np.ptp(wald, axis=1).min())


def test_a_stored_or_compared_fit_keeps_its_weights(fit, claims):
    stored = pickle.loads(pickle.dumps(fit))
    assert stored.summary() == fit.summary()
    assert_allclose(stored.credibility().credibility, fit.credibility().credibility)
    ranking = gb.compare(MIXED, claims, ["lognorm", "fisk"])
    assert ranking["lognorm"].bic == pytest.approx(fit.bic)
    assert_allclose(values(ranking["lognorm"].bse), values(fit.bse))
    stds = fit.bootstrap(lambda refit: refit.credibility().std, n_resamples=2, rng=0)
    assert_allclose(stds.samples, fit.credibility().std)


def test_weights_are_repeated_rows_in_any_unit_and_order(claims):
    formula, weights = "y ~ smooth(x) + credibility(g)", np.arange(500) % 3 + 1
    fit = gb.regression.fit(gb.burr12, formula, claims, weights=weights)
    rows = claims.loc[claims.index.repeat(weights)].sample(frac=1, random_state=0)
    other = gb.regression.fit(gb.burr12, formula, rows.assign(y=rows.y * 1e3, x=rows.x * 50 + 2e3))
    assert other.df_model == pytest.approx(fit.df_model, abs=1e-3)
    assert other.llf + weights.sum() * np.log(1e3) == pytest.approx(fit.llf, abs=1e-3)
    predicted = other.predict(claims.assign(x=claims.x * 50 + 2e3))
    assert_allclose(predicted, 1e3 * fit.predict(), rtol=1e-4)


def test_a_smooth_is_as_good_as_mgcvs(data_folder):
    claims = pd.read_csv(data_folder / "ausautobi8999.csv")
    fit = gb.regression.fit(gb.lognorm, "AggClaim ~ smooth(OpTime) + Legal + InjNb", claims)
    # mgcv's thin-plate basis of the same size gives 243815.6, with 11.8 beside the variance.
    assert -fit.llf < 243815.6 + 10
    assert fit.df_model - 1 == pytest.approx(11.8, abs=1)


def test_a_smooth_finds_a_curve_and_leaves_a_line_straight():
    claims = simulate(1000, 2, std=0)
    curved = claims.assign(y=claims.y * np.exp(np.sin(claims.x)))
    fit = gb.regression.fit(gb.lognorm, "y ~ smooth(x)", curved)
    grid = np.linspace(-2, 2, 41)
    low, high = np.log(fit.predict_conf_int({"x": grid}, alpha=0.001))
    truth = 5 + 0.3 * grid + np.sin(grid)
    assert np.all((low < truth) & (truth < high) & (high - low < 0.8))
    with pytest.warns(UserWarning, match="far beyond its data"):
        assert_allclose(np.diff(np.log(fit.predict({"x": [5, 6, 7]})), 2), 0, atol=1e-10)
    lines = [simulate(300, 2, std=0, seed=seed) for seed in range(9)]
    degrees = [gb.regression.fit(gb.fisk, "y ~ smooth(x)", each).edf["smooth(x)"] for each in lines]
    assert np.median(degrees) < 1.5


@pytest.mark.parametrize(
    "law", [gb.gamma(1.5), gb.gbii(8, 0.3, 0.2), gb.comgbii(12, 0.8, 2, 4, 1, 0.4)], ids=repr
)
def test_three_losses_a_level_do_not_bend_the_law_into_a_kink(law):
    claims = simulate(900, 300, law=law, seed=1)
    fit = gb.regression.fit(law.dist.name, MIXED, claims)
    table, truth = fit.credibility(), claims.groupby("g").effect.first()
    assert fit.converged
    assert table.std == pytest.approx(truth.std(), rel=0.2)
    assert np.mean(abs(table.effects - truth) < 1.96 * table.errors) > 0.88


def test_there_may_be_more_penalised_coefficients_than_rows():
    claims = simulate(60, 2).assign(g=np.arange(60) // 2, h=np.arange(60) % 31)
    fit = gb.regression.fit(gb.lognorm, MIXED + " + credibility(h)", claims)
    assert len(fit.params) > 60 > 2 * fit.df_model
    with pytest.raises(ValueError, match=r"one of 'credibility\(g\)', 'credibility\(h\)'"):
        fit.credibility()


def test_a_term_with_no_effect_is_rarely_significant(fit):
    samples = [simulate(200, 20, std=0, seed=seed) for seed in range(30)]
    fits = [gb.regression.fit(gb.lognorm, MIXED, claims) for claims in samples]
    pvalues = [each.test_terms().pvalues[TERM] for each in fits]
    assert stats.kstest(pvalues, "uniform").pvalue > 0.01
    assert np.median([each.edf[TERM] for each in fits]) < 2
    assert fit.test_terms().pvalues[TERM] < 1e-4


def test_the_spread_may_have_credibility():
    claims = simulate(3000, 40, std=0.3)
    claims["y"] = np.exp(np.random.default_rng(1).normal(0, np.exp(claims.effect)))
    fit = gb.regression.fit(gb.lognorm, "y ~ x", claims, spread="~ credibility(g)")
    table, truth = fit.credibility(), claims.groupby("g").effect.first()
    assert table.term == "spread:credibility(g)"
    assert table.std == pytest.approx(truth.std(), rel=0.15)
    low, high = fit.predict_conf_int({"x": 0, "g": [0, -1]}, "quantile", q=0.9)
    assert np.log(high / low)[1] > 2 * np.log(high / low)[0]


def test_a_stretched_family_is_restricted_as_its_base_is(fit, claims):
    fixed = {"s": 1.0, "tail": 1.0}
    same = gb.regression.fit("stretched_lognorm", MIXED, claims, fixed=fixed)
    assert same.params["spread"] == pytest.approx(fit.params["s"], rel=2e-3)


def test_the_summary_gives_a_long_term_one_line(claims):
    rows = claims.assign(zone=pd.Categorical(np.arange(500) % 100))
    fit = gb.regression.fit(gb.lognorm, "y ~ smooth(x) + zone + credibility(g)", rows)
    text = " ".join(fit.summary().split())
    assert len(fit.summary().splitlines()) < 30
    assert f"smooth(x) {fit.edf['smooth(x)']:.1f} effective df" in text
    assert f"credibility(g) std {fit.credibility().std:.3f} between 60 levels" in text
    assert "zone 99 coefficients" in text


def test_a_smooth_is_drawn_with_the_band_of_its_predictions(claims):
    pytest.importorskip("matplotlib")
    curved = claims.assign(y=claims.y * np.exp(np.sin(2 * claims.x)))
    fit = gb.regression.fit(gb.lognorm, "y ~ smooth(x)", curved, spread="~ smooth(x)")
    axes = gb.plots.smooths(fit)
    assert [ax.get_ylabel() for ax in axes] == ["factor of the scale", "factor of the spread"]
    grid, curve = axes[0].lines[-1].get_data()
    assert_allclose(curve * np.exp(fit.params["Intercept"]), fit.predict({"x": grid}))
    band = axes[0].collections[0].get_paths()[0].vertices[:, 1]
    assert band.min() < curve.min() < curve.max() < band.max()
    with pytest.raises(ValueError, match=r"has 'smooth\(x\)', 'spread:smooth\(x\)'"):
        gb.plots.smooths(fit, "x")


@pytest.mark.parametrize(
    ("waves", "term", "is_deserved"),
    [(5, "smooth(x)", True), (5, "smooth(x, k=30)", False), (1.5, "smooth(x)", False)],
)
def test_a_smooth_that_uses_up_its_basis_asks_for_a_larger_one(waves, term, is_deserved):
    rng = np.random.default_rng(0)
    x = rng.random(25_000)
    y = np.exp(np.sin(2 * np.pi * waves * x) + rng.normal(0, 0.5, len(x)))
    fit = gb.regression.fit(gb.lognorm, f"y ~ {term}", {"y": y, "x": x})
    assert fit.edf[term] > 8.5
    assert ("Raise k, as with k=" in " ".join(fit.summary().split())) == is_deserved


def test_a_start_that_leads_nowhere_leaves_the_weights_of_the_best_run():
    claims = simulate(300, 100, std=0.7, law=gb.burr12(4, 0.7))
    fit = gb.regression.fit(gb.burr12, MIXED, claims, start={"c": 30, "d": 0.05})
    assert fit.llf == pytest.approx(gb.metrics.log_likelihood(fit, effects="estimated"), abs=1e-6)
