"""The designs of ``spread=``, ``tail=`` and ``odds=``."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import gbiidist as gb
from gbiidist._data import new_rows
from gbiidist._data.dataset import read_dataset
from gbiidist._data.frequencies import counted
from tests.data.test_designs import stored

pytestmark = pytest.mark.usefixtures("formulaic")

NAMES = ["age", "region[T.north]", "region[T.south]"]


def read(y, X, options=None, drop=False, **predictors):
    return read_dataset(y, X, options or {}, True, drop, predictors)


def columns(frame):
    return np.column_stack([frame.age, frame.region == "north", frame.region == "south"])


@pytest.mark.parametrize("main", ["formula", "frame"])
@pytest.mark.parametrize(
    "given",
    [
        lambda frame: "~ age + region",
        lambda frame: "~ 0 + age + region",
        lambda frame: "age + region",
        lambda frame: ["age", "region"],
        lambda frame: frame[["age", "region"]],
        lambda frame: {"age": frame.age.to_numpy(), "region": list(frame.region)},
    ],
)
def test_columns_are_centred_at_the_weighted_means_of_the_fit(frame, main, given):
    y, X = (
        ("paid ~ power", frame) if main == "formula" else (frame.paid, frame.drop(columns="paid"))
    )
    dataset = stored(read(y, X, {"weights": "index"}, spread=given(frame), tail="power"))
    expected = columns(frame) - np.average(columns(frame), 0, frame["index"])
    assert_allclose(dataset.observations.spread.toarray(), expected, atol=1e-13)
    assert dataset.columns[-4:] == [*(f"spread:{name}" for name in NAMES), "tail:power"]
    assert list(dataset.observations.columns) == dataset.columns
    assert [dataset.columns[j] for j in dataset.terms["spread:region"]] == dataset.columns[-3:-1]
    assert_allclose(new_rows.read(dataset, frame[3:5]).spread.toarray(), expected[3:5], atol=1e-13)
    held_out = new_rows.observations(dataset, frame.paid[3:5], frame[3:5], {})
    assert_allclose(held_out.spread.toarray(), expected[3:5], atol=1e-13)


def test_the_odds_keep_their_intercept_and_are_not_centred(frame):
    dataset = stored(read("paid ~ power", frame, odds="~ age + region"))
    odds = new_rows.read(dataset, frame).odds
    assert odds.columns == tuple(f"odds:{name}" for name in ["Intercept", *NAMES])
    assert_allclose(odds.toarray(), np.column_stack([np.ones(300), columns(frame)]))
    assert dataset.columns == ["Intercept", "power"]


def test_a_dot_leaves_out_the_losses_and_the_options(frame):
    dataset = read("paid ~ 1", frame[["paid", "age", "index"]], {"weights": "index"}, tail="~ .")
    assert dataset.columns == ["Intercept", "tail:age"]


def test_a_predictor_without_columns_is_none(frame):
    assert read("paid ~ age", frame, spread="~ 1").observations.spread is None


def test_many_levels_are_centred_and_stay_sparse(frame):
    frame["zone"] = np.arange(300) % 50
    spread = read("paid ~ 1", frame, spread="~ C(zone) + age").observations.spread
    assert spread.matrix.sparse.nnz == 300 - 6
    assert_allclose(spread.centre, [*np.full(49, 0.02), frame.age.mean()])


def test_columns_of_an_array_follow_x_only_if_they_are_its_own(y, X):
    centred = X - X.mean(axis=0)
    for given in X[:, :1], "~ x0", ["x0"]:
        found = new_rows.read(read(y, X, spread=given), X[:4]).spread
        assert_allclose(found.toarray(), centred[:4, :1])
    matrix = sparse.csr_array(X)
    assert_allclose(new_rows.read(read(y, matrix, tail=matrix), X[:4]).tail.toarray(), centred[:4])
    dataset = read(y, X, spread=X[:, 1])
    with pytest.raises(ValueError, match=r"spread has columns of its own.* pass spread="):
        new_rows.read(dataset, X[:4])
    assert_allclose(
        new_rows.read(dataset, X[:4], spread=X[:4, 1]).spread.toarray(), centred[:4, 1:]
    )
    held_out = new_rows.observations(dataset, y[:4], X[:4], {"spread": X[:4, 1]})
    assert_allclose(held_out.spread.toarray(), centred[:4, 1:])
    with pytest.raises(ValueError, match="spread has length 3, but X has length 4"):
        new_rows.read(dataset, X[:4], spread=X[:3, 1])
    with pytest.raises(ValueError, match="tail= cannot be used here"):
        new_rows.read(dataset, X[:4], tail=X[:4])


def test_another_column_of_the_same_name_is_not_taken_from_x(frame):
    dataset = read("paid ~ age", frame, spread={"age": np.log(frame.age)})
    with pytest.raises(ValueError, match="pass spread="):
        new_rows.read(dataset, frame)


def test_a_row_with_a_gap_in_any_predictor_is_dropped_from_all(frame):
    holed = frame.assign(age=frame.age.mask(frame.index == 4))
    own = {"size": frame.power.mask(frame.index == 9)}
    with pytest.raises(ValueError, match="'size' of tail has 1 missing value, at position 9"):
        read("paid ~ region", frame, tail=own)
    dataset = read("paid ~ region", holed, drop=True, spread="~ age", tail=own)
    whole = frame.drop([4, 9])
    assert np.flatnonzero(~dataset.rows_used).tolist() == [4, 9]
    assert_allclose(dataset.observations.spread.toarray()[:, 0], whole.age - whole.age.mean())
    assert_allclose(dataset.observations.tail.toarray()[:, 0], whole.power - whole.power.mean())


def test_selected_rows_keep_every_design(frame):
    dataset = read("paid ~ age", frame, {"weights": frame.urban}, spread="~ power")
    assert len(counted(dataset.observations).spread) == frame.urban.sum()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("paid ~ age", r"spread='paid ~ age' must have the form '~ terms'"),
        ("~ agee", "no column 'agee'. Did you mean 'age'"),
        (["agee"], "no column 'agee'"),
        ("~ age + offset(power)", "cannot have an offset"),
        (np.ones(299), "spread has length 299, but X has length 300"),
        ("~ age", "Two coefficients are named 'spread:age'"),
    ],
)
def test_a_faulty_predictor_is_explained(frame, given, message):
    with pytest.raises(ValueError, match=message):
        read("paid ~ spread:age", frame.assign(spread=frame.power), spread=given)


def test_a_predictor_needs_covariates(y):
    with pytest.raises(ValueError, match="tail is an option of a regression"):
        read(y, None, tail=y)


def test_the_losses_are_no_covariate_of_the_spread(frame):
    with pytest.raises(ValueError, match="spread has the losses 'paid'"):
        read(frame.paid, frame[["age"]], spread=frame)


def test_a_series_is_one_new_row(frame):
    dataset = read("paid ~ 1", frame, tail="~ age + region")
    found = new_rows.read(dataset, frame.iloc[7]).tail
    assert_allclose(found.toarray(), dataset.observations.tail.toarray()[[7]])


def test_a_fit_is_the_same_however_its_spread_is_given(frame):
    X = frame[["age", "power"]].to_numpy()
    by_formula = gb.regression.fit(gb.fisk, "paid ~ age + power", frame, spread="~ index")
    by_array = gb.regression.fit(gb.fisk, frame.paid, X, spread=frame["index"].to_numpy())
    assert by_array.params["spread:x0"] == pytest.approx(by_formula.params["spread:index"], 1e-5)
    expected = by_formula.predict(which="quantile", q=0.99)[:5]
    assert_allclose(by_formula.predict(frame[:5], "quantile", q=0.99), expected)
    found = by_array.predict(X[:5], "quantile", q=0.99, spread=frame["index"][:5].to_numpy())
    assert_allclose(found, expected, rtol=1e-5)


def test_a_stored_fit_scores_its_own_rows_as_it_did(frame):
    frame["zone"] = np.arange(300) % 35
    frame.loc[4, "power"] = np.nan
    options = {"spread": "~ smooth(power, 5)", "tail": ["region"], "missing": "drop"}
    result = gb.regression.fit(gb.fisk, "paid ~ age + credibility(zone)", frame, **options)
    loaded = pickle.loads(pickle.dumps(result))
    assert gb.metrics.log_likelihood(loaded, frame, missing="drop") == pytest.approx(result.llf)
    assert_allclose(loaded.predict(frame.drop(4)), result.predict())


@pytest.mark.parametrize("terms", ["age + ", ""])
def test_an_offset_of_the_odds_follows_the_rows(frame, terms):
    frame = frame.assign(exposure=frame["index"].where(frame.age != frame.age[0]))
    odds = f"~ {terms}offset(-log(exposure)) + offset(power)"
    dataset = stored(read("paid ~ region", frame, drop=True, odds=odds))
    rest = frame.dropna()
    rows, expected = dataset.observations, (rest.power - np.log(rest.exposure)).to_numpy()
    assert rows.offset is None
    assert_allclose(rows.odds_offset, expected)
    assert_allclose(rows.take([5, 2]).odds_offset, expected[[5, 2]])
    assert_allclose(new_rows.read(dataset, None).odds_offset, expected)
    assert_allclose(new_rows.recorded(dataset, rest[3:6], 1.0, None).odds_offset, expected[3:6])
    assert_allclose(new_rows.observations(dataset, rest[3:6], None, {}).odds_offset, expected[3:6])
    with pytest.raises(ValueError, match="no column 'exposure'"):
        new_rows.read(dataset, rest.drop(columns="exposure"))
    with pytest.raises(ValueError, match=r"offset.* is inf at position 0"):
        new_rows.read(dataset, rest.assign(exposure=0.0))
