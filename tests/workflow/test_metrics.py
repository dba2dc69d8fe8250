import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import gbiidist as gb
from gbiidist import metrics
from gbiidist._data.observations import observe
from gbiidist._workflow.empirical import Empirical, Mixture, losses_of
from gbiidist._workflow.result import record_of

RNG = np.random.default_rng(0)
X = RNG.uniform(size=(120, 1))
Y = RNG.gamma(2, np.exp(2 * X[:, 0]))
WEIGHTS = np.arange(120) % 4


@pytest.fixture(scope="module")
def regression():
    return gb.regression.fit(gb.gamma, Y, X)


def scipy_law(fit, X):
    a, intercept, slope = fit.params.values()
    return stats.gamma(a, scale=np.exp(intercept + slope * X[:, 0]))


def test_the_log_likelihood_of_the_fits_own_rows_is_its_llf():
    upper = np.choose(np.arange(120) % 3, [np.nan, np.inf, 1.5 * Y])
    rows = {"weights": WEIGHTS / 2, "upper": upper, "trunc_lower": Y / 3, "trunc_upper": 9 * Y}
    fit = gb.regression.fit(gb.gamma, Y, X, offset=X[::-1, 0], **rows)
    assert metrics.log_likelihood(fit) == pytest.approx(fit.llf, rel=1e-9)


def test_held_out_rows_are_scored_with_their_own_options(regression):
    y, new = np.array([3.0, 8.0]), np.array([[0.1], [0.9]])
    law = scipy_law(regression, new)
    expected = 2 * (law.logpdf(y) - law.logsf(1))[0] + (law.logsf(y) - law.logsf(1))[1]
    options = {"weights": [2, 1], "censored": [0, 1], "trunc_lower": 1}
    assert metrics.log_likelihood(regression, y, new, **options) == pytest.approx(expected)


def test_a_formula_fit_reads_held_out_losses_from_the_frame(regression):
    pd = pytest.importorskip("pandas")
    pytest.importorskip("formulaic")
    frame = pd.DataFrame({"paid": Y, "x": X[:, 0], "n": WEIGHTS})
    found = metrics.log_likelihood(
        gb.regression.fit(gb.gamma, "paid ~ x", frame), X=frame[:9], weights="n"
    )
    assert found == pytest.approx(WEIGHTS[:9] @ scipy_law(regression, X[:9]).logpdf(Y[:9]))


def test_quantile_scores_match_their_definitions(regression):
    q = np.array([0.2, 0.9])
    errors = Y - scipy_law(regression, X).ppf(q[:, None])
    assert_allclose(metrics.quantile_mse(regression, q), np.mean(errors**2, axis=1))
    pinball = np.mean(np.maximum(0.9 * errors[1], -0.1 * errors[1]))
    assert metrics.pinball_loss(regression, 0.9) == pytest.approx(pinball)


def test_a_truncated_row_is_scored_against_its_truncated_quantile():
    fit = gb.mle(gb.expon, Y, trunc_lower=Y / 2)
    errors = Y - (Y / 2 + fit.params["scale"] * np.log(2))
    assert metrics.quantile_mse(fit, 0.5) == pytest.approx(np.mean(errors**2))


@pytest.mark.parametrize(
    "metric",
    [
        metrics.log_likelihood,
        metrics.qq_correlation,
        lambda fit, **rows: metrics.quantile_mse(fit, 0.4, **rows),
        lambda fit, **rows: metrics.pinball_loss(fit, 0.4, **rows),
        lambda fit, **rows: [c.values for c in metrics.risk_table(fit, **rows)._columns()],
        lambda fit, y, X, **rows: metrics.gini_index(y, fit.predict(X), 1 + X, **rows),
    ],
)
def test_whole_weights_equal_repeated_rows(regression, metric):
    repeated = metric(regression, y=Y.repeat(WEIGHTS), X=X.repeat(WEIGHTS, axis=0))
    assert_allclose(metric(regression, y=Y, X=X, weights=WEIGHTS), repeated, rtol=1e-10)


def test_fractional_weights_move_the_qq_correlation():
    y = np.append(stats.expon.ppf((np.arange(99) + 0.5) / 99), 60)
    fit = gb.mle(gb.expon, y[:-1])
    slight = metrics.qq_correlation(fit, y, weights=np.append(np.ones(99), 1e-6))
    assert metrics.qq_correlation(fit, y) < 0.9 < 0.9999 < slight


def test_the_danish_risk_measures_are_the_papers(danish):
    table = metrics.risk_table(gb.mle(gb.ibg, danish))
    assert_allclose(table.empirical_var, [8.41, 24.61], atol=0.005)
    assert_allclose(table.empirical_tvar, [22.16, 54.60], atol=0.005)
    assert_allclose(table.model_var, [8.24, 25.34], rtol=0.02)


def test_empirical_measures_are_numpys_quantile_and_the_mean_above_it(regression):
    q = [0.001, 0.5, 100 / 119, 0.95, 0.9999]
    table = metrics.risk_table(regression, q)
    assert_allclose(table.empirical_var, np.quantile(Y, q))
    assert_allclose(
        table.empirical_tvar, [Y[var * (1 + 1e-12) < Y].mean() for var in np.quantile(Y, q)]
    )


def test_model_measures_are_those_of_the_mixture_of_truncated_rows(regression):
    law, lower, upper = scipy_law(regression, X), Y / 2, Y + 10
    table = metrics.risk_table(regression, 0.7, Y, X, trunc_lower=lower, trunc_upper=upper)

    def sf(y):
        return np.mean(
            (law.sf(np.clip(y, lower, upper)) - law.sf(upper)) / (law.sf(lower) - law.sf(upper))
        )

    assert sf(table.model_var[0]) == pytest.approx(0.3)
    grid = np.linspace(table.model_var[0], upper.max(), 1001)
    excess = integrate.simpson([sf(y) for y in grid], x=grid) / 0.3
    assert table.model_tvar[0] == pytest.approx(table.model_var[0] + excess, rel=1e-5)


def test_a_model_without_a_mean_has_an_infinite_tvar():
    assert metrics.risk_table(gb.mle(gb.halfcauchy, Y)).model_tvar.tolist() == [np.inf] * 2


def test_the_product_limit_curve_is_scipys():
    y, censored = np.ceil(Y), WEIGHTS == 0
    curve = Empirical.of(observe(y, censored=censored), "")
    expected = stats.ecdf(stats.CensoredData.right_censored(y, censored)).sf
    assert_allclose(curve.sf(y), expected.evaluate(y))


def test_the_product_limit_curve_counts_rows_from_their_deductibles():
    rows = observe([1, 2, 3, 4, 5], trunc_lower=[0, 0, 0, 2, 3.5], censored=[0, 0, 1, 0, 0])
    assert_allclose(Empirical.of(rows, "").survival, np.cumprod([2 / 3, 2 / 3, 1 / 2, 0]))


def test_groups_count_from_a_deductible_at_their_start_and_not_at_their_end():
    rows = observe([0, 1, 1, 2], upper=[1, 2, 2, np.inf], trunc_lower=[0, 0, 1, 1])
    assert_allclose(Empirical.of(rows, "").survival, [1 / 2, 1 / 6])


def test_data_and_model_agree_for_a_regression_with_deductibles_and_limits():
    rng = np.random.default_rng(1)
    x, lower, limit = (
        rng.integers(2, size=40_000),
        *rng.choice([[0.5, 6], [3, 30], [3, 99]], 40_000).T,
    )
    y = rng.exponential(np.exp(2 * x))
    x, y, lower, limit = (values[y > lower] for values in (x, y, lower, limit))
    options = {"censored": y > limit, "trunc_lower": lower}
    fit = gb.regression.fit(gb.expon, np.minimum(y, limit), x[:, None], **options)
    table = metrics.risk_table(fit, [0.3, 0.6, 0.9])
    assert_allclose(table.model_var, table.empirical_var, rtol=0.04)
    assert_allclose(table.model_tvar, table.empirical_tvar, rtol=0.04)
    assert "product-limit curve of losses above 0.5" in str(table)


def test_what_censoring_hides_is_nan():
    limit = np.quantile(Y, 0.8)
    table = metrics.risk_table(
        gb.mle(gb.gamma, np.minimum(Y, limit), censored=limit < Y), [0.5, 0.9]
    )
    assert_allclose(table.empirical_var, [np.median(Y), np.nan])
    assert np.isnan(table.empirical_tvar).all()
    assert "largest loss is censored" in str(table)


def test_pooling_rows_for_plots_barely_moves_the_curve(regression):
    rows, _ = losses_of(regression, np.ones(5000), np.linspace(0, 1, 5000)[:, None], {})
    grid = np.geomspace(0.1, 60, 9)
    assert_allclose(
        Mixture(record_of(regression), rows, 0.01).sf(grid),
        Mixture(record_of(regression), rows).sf(grid),
        rtol=2e-3,
    )


@pytest.mark.parametrize(
    ("metric", "rows", "message"),
    [
        (metrics.quantile_mse, {"censored": WEIGHTS == 0}, "quantile_mse.*30 rows are censored"),
        (metrics.pinball_loss, {"upper": 2 * Y}, "pinball_loss.*censored"),
        (metrics.risk_table, {"upper": 2 * Y}, "risk_table.*grouped"),
        (metrics.risk_table, {"censored": Y > 9, "trunc_upper": 2 * Y}, "different trunc_upper"),
        (metrics.risk_table, {"censored": Y > 9, "trunc_lower": 0.999 * Y}, "no product-limit"),
        (metrics.risk_table, {"weights": 0.001}, "add up to 0.12"),
    ],
)
def test_rows_that_a_metric_cannot_use_are_refused_by_name(regression, metric, rows, message):
    with pytest.raises(ValueError, match=message):
        metric(regression, 0.5, Y, X, **rows)


def test_bad_arguments_are_refused(regression):
    with pytest.raises(ValueError, match="Write 99% as"):
        metrics.risk_table(regression, 99)
    with pytest.raises(TypeError, match="weights without losses"):
        metrics.log_likelihood(regression, weights=WEIGHTS)
    with pytest.raises(TypeError, match="must be a FitResult"):
        metrics.log_likelihood(regression.distribution())


def test_a_risk_table_pickles_under_its_public_name(regression):
    table = metrics.risk_table(regression)
    assert b"gbiidist.metrics._" not in pickle.dumps(table)
    assert str(pickle.loads(pickle.dumps(table))) == str(table)


def test_options_that_named_columns_are_read_from_a_new_frame():
    pytest.importorskip("formulaic")
    frame = {"paid": np.minimum(Y, 8), "x": X[:, 0], "full": Y > 8, "n": WEIGHTS, "low": Y / 99}
    frame["id"] = np.repeat(list("abcd"), 30)
    named = {"censored": "full", "weights": "n", "trunc_lower": "low"}
    fit = gb.regression.fit(gb.gamma, "paid ~ x", frame, cov_type="cluster", groups="id", **named)
    for result in fit, pickle.loads(pickle.dumps(fit)):
        assert_allclose(metrics.log_likelihood(result, frame), fit.llf)
    complete = scipy_law(fit, X).logpdf(frame["paid"]).sum()
    assert_allclose(metrics.log_likelihood(fit, X=frame, **dict.fromkeys(named)), complete)
    with pytest.warns(UserWarning, match="here too") as caught:
        found = metrics.log_likelihood(fit, {"paid": frame["paid"], "x": X[:, 0]})
    assert len(caught) == 2
    assert_allclose(found, complete)


def test_an_unknown_option_for_new_rows_is_refused_by_name(regression):
    with pytest.raises(TypeError, match="Unknown option 'weight'"):
        metrics.log_likelihood(regression, Y, X, weight=WEIGHTS)


def test_new_rows_with_a_missing_value_are_dropped_on_request(y, X):
    fit = gb.regression.fit(gb.lognorm, y, X)
    y, X = y.copy(), X.copy()
    y[0] = X[1, 0] = np.nan
    expected = metrics.log_likelihood(fit, y[2:], X[2:])
    assert metrics.log_likelihood(fit, y, X, missing="drop") == expected
    with pytest.raises(ValueError, match='missing="drop"'):
        metrics.log_likelihood(fit, y, X)
