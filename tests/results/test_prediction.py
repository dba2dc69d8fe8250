import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import gbiidist as gb
from gbiidist._workflow.empirical import losses_of
from gbiidist.regression import fit


def test_the_distribution_has_scalar_shapes_and_a_scale_for_each_row(y, X):
    result = fit(gb.ibg, y, X)
    *shapes, intercept, b0, b1 = result.params.values()
    frozen = result.distribution(X[:7])
    assert frozen.args == tuple(shapes)
    assert_allclose(frozen.kwds["scale"], np.exp(intercept + X[:7] @ [b0, b1]))
    assert result.distribution().logpdf(y).sum() == pytest.approx(result.llf, abs=1e-7)
    for which in ("mean", "median", "threshold"):
        assert_array_equal(result.predict(X[:7], which), getattr(frozen, which)())
    assert_array_equal(result.predict(X[:7]), frozen.median())
    assert_array_equal(result.predict(X[:7], "quantile", q=0.9), frozen.ppf(0.9))
    tvar = result.predict(X[:7], "tail_value_at_risk", q=[[0.9], [0.99]])
    assert_allclose(tvar[1], frozen.tail_value_at_risk(0.99))


def test_a_fit_without_covariates_predicts_a_scalar(y, X):
    result = gb.mle(gb.lognorm, y)
    assert np.ndim(result.predict()) == np.ndim(result.predict_conf_int()[0]) == 0
    assert result.predict() == pytest.approx(stats.gmean(y))
    with pytest.raises(ValueError, match="no covariates"):
        result.predict(X)


def test_frames_are_matched_by_name_and_rows_keep_their_order(frame):
    result = fit(gb.fisk, frame.paid, frame[["age", "region", "power"]])
    rows = [250, 3, 3, 100]
    assert_allclose(result.predict(frame.iloc[rows, ::-1]), result.predict()[rows])
    assert_allclose(result.predict(frame.iloc[8]), result.predict()[[8]])
    assert_allclose(result.predict(frame.iloc[8].to_dict()), result.predict()[[8]])
    assert result.predict(frame[:0]).shape == result.predict_conf_int(frame[:0])[0].shape == (0,)
    with pytest.raises(ValueError, match="no column 'power'"):
        result.predict(frame.drop(columns="power"))
    with pytest.raises(ValueError, match="must be a frame"):
        result.predict(np.ones((2, 3)))


def test_arrays_are_matched_by_position(y, X):
    result = fit(gb.fisk, y, X)
    assert_allclose(result.predict(X[4]), result.predict()[[4]])
    with pytest.raises(ValueError, match="X has 3 columns, but the fit had 2"):
        result.predict(np.ones((5, 3)))


def test_an_unseen_category_is_not_priced_as_the_baseline(y):
    result = fit(gb.fisk, y, {"g": ["a", "b"] * 150})
    with pytest.raises(ValueError, match="not seen: 'z', first at position 2"):
        result.predict({"g": ["a", "b", "z"]})


@pytest.mark.parametrize(
    ("age", "message"),
    [
        ([30, None, 50], "'age' has 1 missing value, at position 1"),
        ([30, np.inf, 50], "'age' is inf at position 1"),
        ([30, 1e9, 50], "out of range.* position 1"),
        (["30", "40"], "'age' must hold numbers"),
    ],
)
def test_a_row_that_cannot_be_predicted_is_named_and_never_dropped(y, claims, age, message):
    result = fit(gb.fisk, y, {"age": claims["age"]}, missing="drop")
    with pytest.raises(ValueError, match=message):
        result.predict({"age": age})


def test_held_out_rows_are_coded_as_the_fits_own(frame, formulaic):
    result = fit(gb.fisk, "paid ~ region + offset(log(index))", frame, weights="age")
    rows, law = losses_of(result, None, frame, {"weights": "age"})
    assert rows.weights @ law.logpdf(rows.y) == pytest.approx(result.llf)
    assert losses_of(result, frame.paid[:2], frame[:2], {"weights": None})[0].weights is None


def test_a_fit_with_an_offset_never_predicts_without_one(y, X, claims):
    offset = np.log(claims["index"])
    result = fit(gb.fisk, y, X, offset=offset)
    deflated = fit(gb.fisk, y / claims["index"], X)
    assert_allclose(result.predict(), deflated.predict() * claims["index"], rtol=1e-6)
    assert_allclose(result.predict(X, offset=offset), result.predict())
    assert_allclose(result.predict(X, offset=0), deflated.predict(), rtol=1e-6)
    with pytest.raises(ValueError, match="new rows need one"):
        result.predict(X)
    with pytest.raises(ValueError, match="offset has length 300, but X has length 2"):
        result.predict(X[:2], offset=offset)
    with pytest.raises(ValueError, match="the fit was not given one"):
        deflated.predict(X, offset=offset)


def test_an_offset_column_is_read_from_new_rows(y, claims):
    X = {"age": claims["age"], "index": claims["index"]}
    result = fit(gb.fisk, y, X, offset="index")
    assert_allclose(result.predict(X), result.predict())
    with pytest.raises(ValueError, match="give X the column 'index'"):
        result.predict({"age": 30})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"which": "average"}, "which must be one of"),
        ({"which": "threshold"}, "fisk is not a composite"),
        ({"which": "quantile"}, "needs a probability"),
        ({"which": "quantile", "q": 99}, "not between 0 and 1"),
        ({"q": 0.5}, "takes no probability"),
    ],
)
def test_a_meaningless_amount_is_refused(y, options, message):
    with pytest.raises(ValueError, match=message):
        gb.mle(gb.fisk, y).predict(**options)


def test_levels_as_a_column_give_every_row_at_each(y, X):
    result = fit(gb.fisk, y, X)
    each = [result.predict(X[:3], "quantile", q=q) for q in (0.5, 0.9)]
    assert_allclose(result.predict(X[:3], "quantile", q=[[0.5], [0.9]]), each)
    with pytest.raises(ValueError, match="q has 2 values, but there are 3 rows"):
        result.predict(X[:3], "quantile", q=[0.5, 0.9])


def test_new_rows_may_be_records(y, claims):
    result = fit(gb.fisk, y, {name: claims[name] for name in ("age", "power")})
    records = [{"age": 30, "power": 1.0}, {"power": 0.0, "age": 50}]
    assert_array_equal(result.predict(records), result.predict([[30, 1.0], [50, 0.0]]))
    with pytest.raises(ValueError, match="'power' has 1 missing value, at position 2"):
        result.predict([*records, {"age": 40}])


def test_a_vague_but_light_tail_has_a_finite_interval_for_the_mean():
    losses = gb.burr12.ppf((np.arange(200) + 0.5) / 200, 1.5, 25)
    result = gb.mle(gb.burr12, losses)
    assert not result.at_boundary
    textbook = losses.mean() + np.array([-1.96, 1.96]) * stats.sem(losses)
    assert_allclose(result.predict_conf_int(which="mean"), textbook, rtol=0.01)
