import pickle
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats

import gbiidist as gb

pytest.importorskip("sklearn")

import sklearn
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import (
    GridSearchCV,
    KFold,
    StratifiedKFold,
    cross_val_predict,
    cross_val_score,
)
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from gbiidist.estimator import SeverityRegressor

RNG = np.random.default_rng(0)
X = RNG.normal(size=(300, 2)) * [1, 1e6] + [2000, 0]
Y = stats.fisk.rvs(3, scale=np.exp(0.5 * (X[:, 0] - 2000)), random_state=RNG)


# The checks fit up to 30 features and 6 shapes to 9 distinct rows, which rightly draws warnings.
@pytest.mark.filterwarnings("ignore:.*distinct rows cannot determine")
@pytest.mark.filterwarnings("ignore:The fit of comgbii has not converged")
@parametrize_with_checks([SeverityRegressor(), SeverityRegressor("lognorm")])
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("intercept", [True, False])
def test_it_is_the_same_model_as_the_regression(intercept):
    rows = {"censored": Y > 3, "trunc_lower": Y / 4, "offset": np.linspace(0, 1, 300)}
    weights = np.arange(300) % 3
    fit = gb.regression.fit(gb.fisk, Y, X, weights=weights, intercept=intercept, **rows)
    model = SeverityRegressor(gb.fisk, which="quantile", q=0.9, fit_intercept=intercept)
    model.fit(X, Y, weights, **rows)
    expected = fit.predict(which="quantile", q=0.9)
    assert_allclose(model.predict(X, offset=rows["offset"]), expected, rtol=1e-4)
    assert model.score(X, Y, weights, **rows) == pytest.approx(fit.llf / fit.nobs)
    with pytest.raises(ValueError, match="fitted with an offset"):
        model.predict(X)


def test_cross_validation_scores_a_pipeline_by_held_out_log_likelihood():
    lower, expected = Y / 4, []
    for train, test in KFold(3).split(X):
        fit = gb.regression.fit(gb.fisk, Y[train], X[train], trunc_lower=lower[train])
        expected.append(gb.metrics.log_likelihood(fit, Y[test], X[test], trunc_lower=lower[test]))
    with sklearn.config_context(enable_metadata_routing=True):
        model = SeverityRegressor("fisk").set_fit_request(trunc_lower=True)
        model.set_score_request(trunc_lower=True, sample_weight=True)
        pipeline = make_pipeline(StandardScaler(), model)
        scores = cross_val_score(pipeline, X, Y, cv=3, params={"trunc_lower": lower})
    assert_allclose(100 * scores, expected, rtol=1e-4)


@pytest.mark.parametrize("sparse", [True, False])
def test_one_hot_columns_need_no_dropped_level(sparse):
    level = np.arange(300)[:, None] % 3
    pipeline = make_pipeline(OneHotEncoder(sparse_output=sparse), SeverityRegressor("lognorm"))
    medians = [stats.gmean(Y[start::3]) for start in range(3)]
    assert_allclose(pipeline.fit(level, Y).predict(level[:3]), medians, rtol=1e-5)


def test_a_constant_feature_gets_no_coefficient():
    model = SeverityRegressor("lognorm").fit(np.full((300, 1), 0.1), Y)
    assert model.coef_ == [0]
    assert np.exp(model.intercept_) == pytest.approx(stats.gmean(Y), rel=1e-5)


def test_more_features_than_rows_are_reduced_with_a_warning():
    wide = np.random.default_rng(1).normal(size=(10, 30))
    with pytest.warns(UserWarning, match="only 8 principal components"):
        model = SeverityRegressor("lognorm").fit(wide, Y[:10])
    assert model.shapes_["s"] > 1e-3


def test_an_offset_reaches_cross_val_predict_as_a_column():
    offset, expected = np.linspace(0, 1, 300), []
    for train, test in KFold(3).split(X):
        slopes = np.polyfit(X[train, 0], np.log(Y[train]) - offset[train], 1)
        expected.extend(np.exp(np.polyval(slopes, X[test, 0]) + offset[test]))
    model = SeverityRegressor("lognorm", offset_column=-1)
    found = cross_val_predict(model, np.column_stack([X[:, 0], offset]), Y, cv=3)
    assert_allclose(found, expected, rtol=1e-5)
    with pytest.raises(ValueError, match=r"cross_val_predict.*offset_column"):
        cross_val_predict(SeverityRegressor("lognorm"), X, Y, params={"offset": offset})


def test_the_offset_column_may_be_named(frame):
    features = frame[["age", "power"]] / 100
    model = SeverityRegressor("lognorm", offset_column="age").fit(features, frame.paid)
    assert model.coef_[0] == 1
    with pytest.raises(ValueError, match=r"offset_column is 'index'.*'age', 'power'"):
        model.set_params(offset_column="index").fit(features, frame.paid)


def one_hot_claims(size, levels):
    """Return two full sets of indicators, a year, a column of zeros, and losses with zeros."""
    rng = np.random.default_rng(0)
    area, cover, year = (rng.integers(count, size=size) for count in (levels, 3, 10))
    blocks = [sparse.eye(levels, format="csr")[area], np.eye(3)[cover], 2010.0 + year[:, None]]
    X = sparse.hstack([*map(sparse.csr_array, blocks), sparse.csr_array((size, 1))], format="csr")
    y = rng.gamma(2, np.exp(np.sin(area) + 0.2 * cover + 0.05 * year))
    return X, y * (rng.random(size) < 0.8)


@pytest.mark.parametrize(
    "options",
    [{}, {"fit_intercept": False}, {"offset_column": 3}, {"spread": True, "odds": [40, 41, 43]}],
)
def test_sparse_features_give_the_fit_of_their_dense_form(options):
    X, y = one_hot_claims(3000, 40)
    weights = np.arange(len(y)) % 3
    ours, dense = (
        SeverityRegressor("lognorm", atoms=[0], which="mean", **options).fit(form, y, weights)
        for form in (X, X.toarray())
    )
    assert_allclose(ours.coef_, dense.coef_, atol=1e-4)
    assert_allclose(ours.predict(X), dense.predict(X.toarray()), rtol=1e-4)
    assert ours.score(X, y, weights) == pytest.approx(dense.score(X.toarray(), y, weights))


def test_many_sparse_features_are_never_dense():
    X, y = one_hot_claims(50_000, 400)
    tracemalloc.start()
    SeverityRegressor("gamma", atoms=[0]).fit(X, y).score(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * X.shape[0] * X.shape[1] / 3


def test_a_search_that_loses_the_censoring_warns_and_the_remedy_works():
    y = stats.lognorm.rvs(1.5, size=300, random_state=0)
    grid, rows = {"family": ["gamma", "lognorm"]}, {"y": np.minimum(y, 2), "censored": y > 2}
    remedy = "enable_metadata_routing=True.*set_fit_request and set_score_request"
    with pytest.warns(UserWarning, match=f"taken as exact.*{remedy}") as caught:
        GridSearchCV(SeverityRegressor(), grid, cv=2).fit(X, **rows)
    assert caught[0].filename == __file__
    with sklearn.config_context(enable_metadata_routing=True):
        model = SeverityRegressor().set_fit_request(censored=True).set_score_request(censored=True)
        assert GridSearchCV(model, grid, cv=2).fit(X, **rows).best_params_ == {"family": "lognorm"}


def test_the_score_keeps_one_truncation_point_and_asks_for_several():
    X_large, y = X[Y > 0.5], Y[Y > 0.5]
    model = SeverityRegressor("fisk").fit(X_large, y, trunc_lower=np.full(len(y), 0.5))
    law = stats.fisk(model.shapes_["c"], scale=np.exp(X_large @ model.coef_ + model.intercept_))
    stored = pickle.loads(pickle.dumps(model))
    assert_allclose(stored.score(X_large, y), np.mean(law.logpdf(y) - law.logsf(0.5)))
    assert_allclose(model.score(X_large, y, trunc_lower=0), np.mean(law.logpdf(y)))
    with pytest.warns(UserWarning, match="differed by row.*metadata routing"):
        model.fit(X, Y, trunc_lower=Y / 4).score(X, Y)


@pytest.mark.parametrize(
    ("options", "y", "fault"),
    [
        ({}, -Y, "negative"),
        ({}, np.ones(300), "equal"),
        ({"family": "none"}, Y, "none"),
        ({"tail": [9]}, Y, "tail is 9"),
    ],
)
def test_a_failed_fit_leaves_no_model(options, y, fault):
    for model in SeverityRegressor("lognorm"), SeverityRegressor("lognorm").fit(X, Y):
        with pytest.raises(ValueError, match=fault):
            model.set_params(**options).fit(X, y)
        for method in model.predict, model.distribution, lambda X, m=model: m.score(X, Y):
            with pytest.raises(NotFittedError):
                method(X)


@pytest.mark.parametrize("option", ["spread", "tail", "odds", "offset_column"])
def test_a_mask_chooses_its_own_columns(option):
    pd = pytest.importorskip("pandas")
    frame = pd.DataFrame(np.random.default_rng(1).normal(size=(300, 3)) / 9, columns=list("abc"))
    y = Y * (np.arange(300) % 4 > 0)

    def predictions(chosen):
        model = SeverityRegressor("lognorm", which="mean", atoms=[0], **{option: chosen})
        return model.fit(frame, y).predict(frame)

    expected = predictions("c")
    by_name = pd.Series({"c": True, "a": False, "b": False})
    for mask in [False, False, True], frame.columns == "c", by_name:
        assert_allclose(predictions(mask), expected, rtol=1e-12)
    for mask in [False, True], [True, 2, False]:
        with pytest.raises(ValueError, match="True or False for each of the 3 columns"):
            predictions(mask)


def test_the_advice_for_a_fold_with_unseen_zeros_can_be_followed():
    y = Y * (np.arange(300) >= 10)
    model = SeverityRegressor("lognorm", atoms="auto")
    with pytest.raises(ValueError, match=r"cv=StratifiedKFold\(\).split\(X, y == 0\)"):
        cross_val_score(model, X, y, error_score="raise")
    assert np.isfinite(cross_val_score(model, X, y, cv=StratifiedKFold().split(X, y == 0))).all()
