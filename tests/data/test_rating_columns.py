"""The user's columns come back from a dataset as they were given, and fall into levels or bands."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from gbiidist._data.columns import Categories
from gbiidist._data.dataset import read_dataset
from gbiidist._data.rating.bands import RatingFactor
from gbiidist._data.rating.columns import RatingColumns
from gbiidist._data.stored import pack_dataset, unpack_dataset

pd = pytest.importorskip("pandas")
pytest.importorskip("formulaic")

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(
    {
        "y": RNG.lognormal(size=200),
        "x": RNG.uniform(1, 2, 200),
        "g": RNG.choice(["a", "b", "c"], 200),
        "k": RNG.integers(0, 300, 200) // 100 * 128,
    }
)


@pytest.mark.parametrize(
    ("terms", "kept"),
    [
        ("x + g + k", set()),
        ("0 + g + x * k", set()),
        ("log(x) + C(g, contr.sum) + C(k)", {"x", "g", "k"}),
        ("smooth(x) + credibility(g:k)", {"x", "g", "k"}),
        ("k:g + offset(log(x))", {"x", "g", "k"}),
    ],
)
def test_columns_come_back_and_only_those_that_no_design_shows_are_stored(terms, kept):
    frame = FRAME.assign(y=FRAME.y.mask(FRAME.index == 3))
    dataset = read_dataset(f"y ~ {terms}", frame, {}, True, True)
    stored = pickle.dumps(pack_dataset(dataset))
    assert set(dataset.covariates) == kept
    assert b"gbiidist" not in stored
    assert b"pandas" not in stored
    columns = RatingColumns([unpack_dataset(pickle.loads(stored))])
    assert set(columns.names) == {"x", "g", "k"}
    for name in columns.names:
        column = columns[name]
        values = column.values() if isinstance(column, Categories) else column
        assert_array_equal(values, frame.dropna()[name])


def test_arrays_are_read_from_their_designs_with_a_spread_of_its_own_and_the_offset():
    X, spread, offset = FRAME[["x", "k"]].to_numpy(), RNG.normal(size=200), RNG.normal(size=200)
    dataset = read_dataset(FRAME.y, X, {"offset": offset}, True, False, {"spread": spread})
    columns = RatingColumns([dataset])
    assert not dataset.covariates
    assert columns.names == ["x0", "x1", "spread:x0", "offset"]
    assert_array_equal([columns[name] for name in columns.names], [*X.T, spread, offset])


def test_bands_hold_equal_shares_and_weights_are_repeated_rows():
    factor = RatingFactor.of(np.arange(1, 101), None)
    assert factor.labels[:2] == ["1 to 10", "11 to 20"]
    assert_array_equal(factor.codes, np.arange(100) // 10)
    assert_array_equal(factor.values, np.arange(5, 100, 10))
    x, weights = FRAME.x.to_numpy(), RNG.integers(1, 5, 200)
    weighted, repeated = RatingFactor.of(x, weights), RatingFactor.of(x.repeat(weights), None)
    assert weighted.labels == repeated.labels
    assert_array_equal(weighted.values, repeated.values)


def test_few_values_heaps_gaps_and_close_values_get_labels_of_their_own():
    assert RatingFactor.of(np.array([2.0, np.nan, 0.5, 2]), None).labels == [0.5, 2, "(missing)"]
    heaped = RatingFactor.of(np.append([50] * 80, np.arange(51, 71)), None)
    assert heaped.labels == ["50", "51 to 60", "61 to 70"]
    assert len(set(RatingFactor.of(1 + 1e-9 * np.arange(100), None).labels)) == 10
