"""Fits with atoms, against closed forms, statsmodels and the fit of the other losses alone."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, special, stats

import gbiidist as gb

Z = stats.norm.ppf(0.975)


def portfolio(seed=0, size=1500):
    """Return lognormal claims with atoms at 0 and 500, whose odds depend on age."""
    rng = np.random.default_rng(seed)
    age = rng.normal(size=size)
    p = special.softmax([-0.5 + 0.8 * age, -1.5 - 0.5 * age, 0 * age], axis=0)
    level = rng.random(size)
    paid = rng.lognormal(6.5 + 0.3 * age, 0.8)
    return {"age": age, "paid": np.select([level < p[0], level < p[0] + p[1]], [0, 500], paid)}


DATA = portfolio()
Y, AGE = DATA["paid"], DATA["age"]
X = {"age": AGE}
REST = (Y != 0) & (Y != 500)
COUNTS = np.array([np.sum(Y == 0), np.sum(Y == 500), REST.sum()])
SHARES = COUNTS / len(Y)


@pytest.fixture(scope="module")
def plain():
    return gb.mle(gb.lognorm, Y, atoms=[500, 0])


@pytest.fixture(scope="module")
def regression():
    return gb.regression.fit(gb.lognorm, Y, X, atoms="auto", odds=["age"])


def test_the_likelihood_is_that_of_the_classes_and_of_the_rest(plain):
    alone = gb.mle(gb.lognorm, Y[REST])
    assert (plain.atoms, plain.nobs, plain.df_model) == ((0, 500), len(Y), 4)
    assert list(plain.params) == ["s", "scale", "P(0)", "P(500)"]
    assert_allclose(list(plain.params.values()), [*alone.params.values(), *SHARES[:2]])
    errors = np.sqrt(SHARES * (1 - SHARES) / len(Y))[:2]
    assert_allclose(list(plain.bse.values()), [*alone.bse.values(), *errors])
    assert_allclose(plain.cov_params()[2, 3], -SHARES[0] * SHARES[1] / len(Y))
    assert_allclose(plain.llf, alone.llf + COUNTS @ np.log(SHARES))
    assert_allclose(plain.bic, 4 * np.log(len(Y)) - 2 * plain.llf)
    assert_allclose(gb.metrics.log_likelihood(plain, Y), plain.llf)
    assert_allclose(plain.predict(which="mean"), SHARES @ [0, 500, alone.predict(which="mean")])


def test_profile_intervals(plain, regression):
    ends = plain.conf_int(method="profile")
    falls = stats.binom.logpmf(COUNTS[0], len(Y), [SHARES[0], *ends["P(0)"]])
    assert_allclose(falls[0] - falls[1:], Z**2 / 2)
    assert_allclose(ends["s"], gb.mle(gb.lognorm, Y[REST]).conf_int(method="profile")["s"])

    def nll(b):
        log_odds = np.array([b[0] + b[1] * AGE, b[2] + b[3] * AGE, 0 * AGE])
        return -np.sum(special.log_softmax(log_odds, axis=0) * [Y == 0, Y == 500, REST])

    least = nll(list(regression.params.values())[3:])
    for end in regression.conf_int(method="profile", names="odds(500):age")["odds(500):age"]:
        held = optimize.minimize(lambda b, end=end: nll([*b, end]), np.zeros(3))
        assert_allclose(held.fun - least, Z**2 / 2, rtol=1e-5)


@pytest.mark.parametrize("cov_type", ["observed", "robust", "cluster"])
def test_the_odds_agree_with_statsmodels(cov_type):
    sm = pytest.importorskip("statsmodels.api")
    groups = np.arange(len(Y)) // 5 if cov_type == "cluster" else None
    options = {"atoms": [0, 500], "odds": ["age"], "cov_type": cov_type, "groups": groups}
    fit = gb.regression.fit(gb.lognorm, Y, X, **options)
    model = sm.MNLogit((Y == 0) + 2 * (Y == 500), sm.add_constant(AGE))
    peer = model.fit(disp=0)
    covariance = np.asarray(peer.cov_params())
    if cov_type != "observed":
        scores = model.score_obs(peer.params.ravel("F"))
        if groups is not None:
            scores = scores.reshape(300, 5, 4).sum(axis=1) * np.sqrt(300 / 299)
        covariance = covariance @ scores.T @ scores @ covariance
    assert list(fit.params)[3:5] == ["odds(0):Intercept", "odds(0):age"]
    assert_allclose(list(fit.params.values())[3:], peer.params.ravel("F"), rtol=1e-7)
    assert_allclose(fit.cov_params()[3:, 3:], covariance, rtol=1e-4)


def test_the_origin_and_unit_of_a_covariate_do_not_matter(regression, formulaic):
    data = DATA | {"time": 1.7e9 + 1e5 * AGE}
    fit = gb.regression.fit(gb.lognorm, "paid ~ age", data, atoms=[0, 500], odds="~ time")
    assert_allclose(fit.llf, regression.llf)
    assert_allclose(fit.predict_conf_int(which="mean"), regression.predict_conf_int(which="mean"))


def test_a_spread_and_a_tail_are_those_of_the_other_losses():
    options = {"spread": ["age"], "tail": ["age"]}
    fit = gb.regression.fit(gb.lognorm, Y, X, atoms=[0, 500], **options)
    alone = gb.regression.fit(gb.lognorm, Y[REST], {"age": AGE[REST]}, **options)
    assert_allclose([fit.params[name] for name in alone.params], list(alone.params.values()))
    assert_allclose(fit.predict(X, "mean"), SHARES[1] * 500 + SHARES[2] * alone.predict(X, "mean"))


def test_weights_are_repeated_rows():
    weights = np.random.default_rng(1).integers(0, 4, len(Y))
    options = {"atoms": "auto", "odds": ["age"], "cov_type": "robust"}
    weighted = gb.regression.fit(gb.lognorm, Y, X, weights=weights, **options)
    repeated = gb.regression.fit(
        gb.lognorm, Y.repeat(weights), {"age": AGE.repeat(weights)}, **options
    )
    assert_allclose(weighted.bic, repeated.bic)
    assert_allclose(weighted.cov_params(), repeated.cov_params(), rtol=1e-6, atol=1e-12)


def test_the_interval_of_a_mean_includes_the_probabilities():
    y = Y[Y != 500]
    fit = gb.mle(gb.lognorm, y, atoms=[0])
    p, s, n = fit.params["P(0)"], fit.params["s"], np.count_nonzero(y)
    error = np.sqrt(p / n + s**2 / n + s**4 / (2 * n))  # of the log mean, by the delta method
    ends = np.log(np.divide(fit.predict_conf_int(which="mean"), fit.predict(which="mean")))
    assert_allclose(ends, [-Z * error, Z * error], rtol=0.01)
    assert_allclose(fit.predict_conf_int(which=lambda law: law.pmf(0)), fit.conf_int()["P(0)"])
    profile = fit.predict_conf_int(which="mean", method="profile")
    assert_allclose(profile, fit.predict_conf_int(which="mean"), rtol=0.01)


def test_a_quantile_may_stay_on_its_atom_or_leave_it(plain):
    assert plain.predict_conf_int(which="quantile", q=0.1) == (0, 0)
    low, high = plain.predict_conf_int(which="quantile", q=SHARES[0] - 0.001)
    assert low == 0
    assert 50 < high < 500


def test_intervals_of_a_regression_cover():
    new, hits = {"age": np.array([-1.5, 2.0])}, []
    p = special.softmax([-0.5 + 0.8 * new["age"], -1.5 - 0.5 * new["age"], [0, 0]], axis=0)
    truth = 500 * p[1] + p[2] * np.exp(6.5 + 0.3 * new["age"] + 0.32)
    for seed in range(100):
        data = portfolio(seed, 500)
        covariates = {"age": data["age"]}
        fit = gb.regression.fit(gb.lognorm, data["paid"], covariates, atoms=[0, 500], odds=["age"])
        low, high = fit.predict_conf_int(new, "mean")
        hits.append((low < truth) & (truth < high))
    assert np.all(np.sum(hits, axis=0) >= stats.binom.ppf(0.001, 100, 0.95))


def test_a_level_without_the_atom_is_at_the_boundary():
    kind = np.where(REST & (np.arange(len(Y)) < 60), "rare", "usual")
    fit = gb.regression.fit(gb.lognorm, Y, X, atoms=[0], odds={"rare": kind == "rare"})
    assert fit.converged
    assert fit.at_boundary == ("odds(0):rare",)
    assert_allclose(
        fit.params["odds(0):Intercept"], special.logit(np.mean(Y[kind == "usual"] == 0))
    )
    low, high = fit.conf_int(method="profile", names=fit.at_boundary)["odds(0):rare"]
    assert low == -np.inf
    assert -4 < high < 0
    assert "always or never" in fit.summary()
    assert fit.distribution({"age": [0]}, odds={"rare": [True]}).pmf(0) < 1e-9


@pytest.mark.parametrize("baseline", ["A", "Z"])
@pytest.mark.parametrize("method", ["wald", "profile"])
def test_a_class_without_the_atom_has_the_bound_that_its_rows_set(baseline, method):
    y = np.random.default_rng(0).gamma(2, 100, 800)
    y[:160] = 0
    data = {"c": np.repeat([baseline, "B"], 400)}
    fit = gb.regression.fit(gb.gamma, y, data, atoms=[0], odds=["c"])
    ends = np.ravel(fit.predict_conf_int({"c": ["B"]}, "mean", method=method))
    assert_allclose(ends, [196, 225], atol=1.5)
    if method == "wald":
        ends = np.ravel(fit.predict_conf_int({"c": ["B"]}, lambda law: law.pmf(0)))
        # The other coefficient's error adds a little to the binomial bound.
        assert_allclose(ends, [0, -np.expm1(-(Z**2) / 2 / 400)], rtol=1e-3, atol=1e-9)


def test_classes_that_never_or_always_have_an_atom_are_bounded_each_by_its_own_size():
    sizes = {"usual": 600, "never": 50, "nor": 200, "only atoms": 20}
    kind = np.repeat(list(sizes), list(sizes.values()))
    y = np.concatenate([Y[:600], Y[REST][:250], [0] * 12, [500] * 8])
    age = {"age": np.resize(AGE, len(y))}
    fit = gb.regression.fit(gb.lognorm, y, age, atoms=[0, 500], odds={"kind": kind})
    new = {"age": np.zeros(3), "kind": list(sizes)[1:]}
    most = -np.expm1(-(Z**2) / 2 / np.array([50, 200, 20]))
    assert_allclose(fit.predict_conf_int(new, lambda law: law.pmf(0))[1][:2], most[:2], rtol=1e-3)
    of_rest = fit.predict_conf_int(new, lambda law: 1 - law.pmf(0) - law.pmf(500))
    assert_allclose(of_rest[1][2], most[2], rtol=0.01)


@pytest.mark.parametrize("method", ["wald", "profile"])
def test_a_class_with_nothing_but_the_atom_may_still_have_other_losses(method):
    y, is_flat = np.append(Y[Y > 0][:300], [500] * 300), np.arange(600) >= 300
    fit = gb.regression.fit(gb.lognorm, y, np.empty((600, 0)), atoms=[500], odds={"flat": is_flat})
    new = {"X": np.empty((1, 0)), "odds": {"flat": [True]}, "method": method}
    ends = np.ravel(fit.predict_conf_int(which=lambda law: law.pmf(500), **new))
    assert_allclose(ends, [np.exp(-(Z**2) / 2 / 300), 1], rtol=1e-5)
    assert np.isfinite(fit.predict_conf_int(which=lambda law: law.payment(600).mean(), **new)).all()


def test_intervals_pass_over_laws_whose_scale_no_double_holds():
    rng = np.random.default_rng(1)
    y = np.where(rng.random(1000) < 0.3, 0, rng.lognormal(7, 1, 1000))
    near, limit = gb.mle(gb.gengamma, y, atoms=[0]), gb.mle(gb.lognorm, y, atoms=[0])
    for options in {"which": "quantile", "q": 0.9}, {"trunc_lower": 100}:
        assert_allclose(*(fit.predict_conf_int(**options) for fit in (near, limit)), rtol=0.05)


def test_an_offset_of_the_odds_agrees_with_statsmodels(formulaic):
    sm = pytest.importorskip("statsmodels.api")
    data = DATA | {"exposure": np.random.default_rng(2).uniform(0.1, 1, len(Y))}
    odds = "~ age + offset(-log(exposure))"
    fit = gb.regression.fit(gb.lognorm, "paid ~ age", data, atoms=[0], odds=odds)
    offset = -np.log(data["exposure"])
    peer = sm.GLM(Y == 0, sm.add_constant(AGE), sm.families.Binomial(), offset=offset).fit()
    assert_allclose(list(fit.params.values())[3:], peer.params, rtol=1e-6)
    assert_allclose(fit.distribution(data).pmf(0), peer.fittedvalues, rtol=1e-6)
    assert_allclose(gb.metrics.log_likelihood(fit, data), fit.llf)


def test_hundreds_of_atoms_have_their_shares():
    rng = np.random.default_rng(0)
    amounts = np.arange(1, 301) * 10.0
    y = np.concatenate([amounts.repeat(rng.integers(1, 9, 300)), rng.lognormal(7, 1, 500)])
    fit = gb.mle(gb.lognorm, y, atoms=amounts)
    shares = (y[:, None] == amounts).mean(axis=0)
    assert_allclose(list(fit.params.values())[2:], shares)
    assert_allclose(list(fit.bse.values())[2:], np.sqrt(shares * (1 - shares) / len(y)))


def test_under_one_deductible_the_whole_law_follows():
    y = Y[Y > 300]
    fit = gb.mle(gb.lognorm, y, trunc_lower=300, atoms=[500])
    share, family = np.mean(y == 500), stats.lognorm(fit.params["s"], scale=fit.params["scale"])
    assert_allclose([fit.params["P(500)"], fit.distribution(trunc_lower=300).pmf(500)], share)
    assert_allclose(fit.distribution().pmf(500), share / (share + (1 - share) / family.sf(300)))
    assert_allclose(fit.distribution().payment(300).pmf(200), share)
    assert_allclose(fit.distribution(trunc_lower=600).sf(900), family.sf(900) / family.sf(600))
    assert_allclose(gb.metrics.log_likelihood(fit), fit.llf)


def test_censoring_above_the_atoms():
    fit = gb.mle(gb.lognorm, np.minimum(Y, 2000), censored=Y > 2000, atoms="auto")
    alone = gb.mle(gb.lognorm, np.minimum(Y, 2000)[REST], censored=Y[REST] > 2000)
    assert_allclose([fit.llf, gb.metrics.log_likelihood(fit)], alone.llf + COUNTS @ np.log(SHARES))
    assert fit.bootstrap(n_resamples=3, rng=0).n_failed == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, r"zero or negative.*atoms=\[0\]"),
        ({"atoms": [500]}, r"zero or negative.*atoms=\[0\]"),
        ({"atoms": [0, 500.001]}, "The nearest is 500"),
        ({"atoms": [0, 0]}, "twice"),
        ({"atoms": [0, -1]}, "atoms .* no possible loss"),
        ({"atoms": "all"}, "atoms must be"),
        ({"atoms": [0, 500], "censored": (Y > 100) & (Y < 200)}, "500: .* censored"),
        ({"atoms": [0], "trunc_lower": 1e-3}, "below the truncation point"),
        ({"atoms": [0], "fixed": {"P(0)": 0.3}}, "family's parameters"),
        ({"atoms": [0], "odds": {"a": AGE, "b": 2 * AGE}}, "collinear"),
        ({"atoms": np.unique(Y)}, "none is left"),
    ],
)
def test_what_cannot_be_fitted_is_refused_by_name(options, message):
    with pytest.raises(ValueError, match=message):
        gb.regression.fit(gb.lognorm, Y, X, **options)


def test_odds_needs_atoms():
    with pytest.raises(ValueError, match="Pass atoms="):
        gb.regression.fit(gb.lognorm, Y + 1, X, odds=["age"])


def test_a_comparison_has_one_set_of_atoms(plain):
    ranking = gb.compare(Y, families=["gamma", "lognorm"], atoms="auto")
    assert_allclose(ranking[0].bic, plain.bic)
    assert "atoms at 0, 500" in str(ranking)
    with pytest.raises(ValueError, match="different atoms"):
        gb.Comparison([plain, gb.mle(gb.lognorm, Y, atoms=[0])], "bic", {})


def test_residuals_are_normal_and_random_only_at_atoms(regression):
    first, second = (regression.quantile_residuals(seed) for seed in (0, 1))
    assert_array_equal(first == second, REST)
    assert stats.kstest(first, "norm").pvalue > 0.01
    assert min(regression.goodness_of_fit(n_resamples=39, rng=0).pvalues.values()) > 0.025


@pytest.mark.parametrize("method", ["parametric", "rows"])
def test_the_bootstrap_varies_the_probabilities(plain, method):
    samples = plain.bootstrap(n_resamples=100, method=method, rng=0).samples
    assert_allclose(samples["P(0)"].std(), plain.bse["P(0)"], rtol=0.25)


def test_a_resample_may_lack_a_rare_atom():
    found = gb.mle(gb.lognorm, [0, *Y[REST][:50]], atoms="auto").bootstrap(n_resamples=20, rng=0)
    assert found.n_failed == 0
    assert found.samples["P(0)"].min() < 1e-9


def test_a_stored_fit_is_the_same(regression):
    stored = pickle.dumps(regression)
    loaded = pickle.loads(stored)
    assert b"gbiidist._" not in stored
    assert loaded.summary() == regression.summary()
    assert_allclose(*(fit.predict_conf_int(X, "mean") for fit in (loaded, regression)))


def test_a_term_of_the_odds_is_tested_for_all_atoms_together(regression):
    effects = np.array([regression.params[f"odds({amount}):age"] for amount in (0, 500)])
    covariance = regression.cov_params()[np.ix_([4, 6], [4, 6])]
    tests = regression.test_terms()
    assert tests.df == {"age": 1, "odds:age": 2}
    assert_allclose(tests.statistics["odds:age"], effects @ np.linalg.solve(covariance, effects))


def test_the_tail_check_sees_the_atoms(regression):
    assert regression.tail_check().passed
    assert not regression.tail_check(np.where(Y == 0, 500, Y), X).passed
    deductible = np.resize([100, 300], len(Y))
    y, deductible = Y[deductible < Y], deductible[deductible < Y]
    rows = {"trunc_lower": deductible, "censored": y > 3000}
    assert gb.mle(gb.lognorm, np.minimum(y, 3000), atoms=[500], **rows).tail_check().passed


def test_the_summary_names_the_heaps_that_are_left():
    assert "still heaped at 500" in gb.mle(gb.lognorm, Y, atoms=[0]).summary()


def test_the_risk_table_at_atoms(plain, regression):
    levels = [0.2, plain.distribution().cdf(500) - 0.01, 0.9]
    table = gb.metrics.risk_table(plain, levels)
    assert_allclose(table.model_var, plain.distribution().ppf(levels))
    assert_allclose(table.model_tvar, plain.distribution().tail_value_at_risk(levels))
    assert "nan" not in str(table)
    table = gb.metrics.risk_table(regression, 0.8)
    assert_allclose(regression.distribution().cdf(table.model_var).mean(), 0.8)


def test_plots_keep_the_atoms_out_of_the_bars(regression):
    pytest.importorskip("matplotlib")
    ax = gb.plots.density(regression)
    heights, edges, _ = ax.patches[0].get_data()
    assert_allclose(heights @ np.diff(np.log(edges)), SHARES[2])
    assert sum("atom at" in text.get_text() for text in ax.get_legend().get_texts()) == 2
    others = gb.plots.mean_excess(regression), gb.plots.pareto_qq(Y, atoms="auto")
    for ax in (
        *gb.plots.diagnostics(regression).flat,
        *others,
        gb.plots.density(regression, log=False),
    ):
        assert ax.lines
        assert all(np.isfinite(line.get_xydata()).all() for line in ax.lines)


@pytest.mark.parametrize("odds", [True, [0]])
def test_the_estimator_is_the_same_model(regression, odds):
    pytest.importorskip("sklearn")
    features = np.column_stack([AGE, 2 * AGE])
    model = gb.estimator.SeverityRegressor("lognorm", which="mean", atoms="auto", odds=odds)
    model = pickle.loads(pickle.dumps(model.fit(features, Y)))
    assert_allclose(model.predict(features), regression.predict(which="mean"), rtol=1e-6)
    assert_allclose(model.score(features, Y), regression.llf / len(Y))


def test_the_law_of_a_recorded_loss():
    data = {"age": AGE[REST], "floor": np.full(REST.sum(), 10.0)}
    fit = gb.regression.fit(gb.expon, Y[REST], data, trunc_lower="floor")
    new = {"age": [0, 1], "floor": [100, 1e6]}
    # An exponential loss forgets its deductible.
    whole = np.array([fit.predict(new, "mean"), *fit.predict_conf_int(new, "mean")])
    assert_allclose(fit.distribution(new, trunc_lower="floor").mean(), whole[0] + new["floor"])
    ends = fit.predict_conf_int(new, "mean", trunc_lower="floor")
    assert_allclose(np.subtract(ends, new["floor"]), whole[1:], rtol=0.01)
    assert_allclose(fit.predict(which="mean", trunc_lower="floor"), fit.predict(which="mean") + 10)
    with pytest.raises(ValueError, match="trunc_upper"):
        fit.distribution(new, trunc_upper=[1, 2, 3])


def test_the_bootstrap_says_what_to_do_when_a_thin_level_draws_only_atoms():
    rng = np.random.default_rng(0)
    y = np.append(rng.lognormal(size=200) * (np.arange(200) % 5 == 0), 1.5)
    fit = gb.regression.fit(gb.lognorm, y, {"g": ["common"] * 200 + ["rare"]}, atoms=[0])
    with pytest.warns(RuntimeWarning, match="refits failed"):
        assert 'pass method="rows"' in fit.bootstrap(n_resamples=10, rng=0).notes[0]
    assert fit.bootstrap(n_resamples=10, method="rows", rng=0).n_failed == 0


def test_a_familys_own_fit_names_atoms_for_a_zero_loss():
    with pytest.raises(ValueError, match=r"atoms=\[0\]"):
        gb.gamma.fit([0, 1, 2, 3], floc=0)


@pytest.mark.parametrize("level", ["a baseline", "the last"])
@pytest.mark.parametrize("others", [2, 60])
def test_a_level_with_only_atoms_is_given_its_remedy(level, others):
    y = np.append(np.random.default_rng(0).lognormal(size=600), [0, 0])
    levels = [f"level {i % others}" for i in range(600)] + [level] * 2
    with pytest.raises(ValueError, match="If a level has none of those, merge it"):
        gb.regression.fit(gb.gamma, y, {"g": levels}, atoms=[0])
