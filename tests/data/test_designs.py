"""Designs of many levels stay sparse, and are what formulaic would make."""

import pickle
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import gbiidist as gb
from gbiidist._data import new_rows
from gbiidist._data.dataset import read_dataset
from gbiidist._data.stored import pack_dataset, unpack_dataset
from tests.simulated import least_squares, values

ROWS, LEVELS = 400, 40


@pytest.fixture
def wide():
    rng = np.random.default_rng(0)
    return {
        "paid": rng.lognormal(size=ROWS),
        "x": rng.normal(size=ROWS),
        "zone": np.array([f"z{row % LEVELS:02}" for row in rng.permutation(ROWS)]),
        "cover": rng.choice(list("abc"), ROWS),
        "year": rng.integers(0, 3, ROWS),
    }


@pytest.fixture
def pandas():
    return pytest.importorskip("pandas")


def read(y, X, intercept=True, drop=False):
    return read_dataset(y, X, {}, intercept, drop)


def stored(dataset):
    data = pickle.dumps(pack_dataset(dataset))
    assert not any(library in data for library in (b"scipy", b"pandas", b"formulaic", b"gbiidist"))
    return unpack_dataset(pickle.loads(data))


@pytest.mark.parametrize(
    "terms",
    [
        "zone + x",
        "x + zone * cover",
        "zone:cover - 1",
        "cover:zone + x:zone",
        "bs(x, df=4):zone + cover",
        "2:x:zone:cover + C(year)",
        "C(zone, contr.sum) * C(cover, contr.helmert)",
        "0 + C(zone, contr.sum) * C(cover, contr.diff) + C(year, Helmert):x",
        "0 + C(year, Helmert) * C(zone, contr.treatment('z07'))",
        "C(zone, contr.SAS) + C(cover, {'ab': [1, -1, 0], 'c': [0, 0, 1]})",
        "C(zone, spans_intercept=False) + bs(x, df=5, include_intercept=True) * cover",
        "zone + poly(x, 2):C(cover, contrasts=contr.poly) + np.column_stack([x**3, x**4])",
    ],
)
def test_a_sparse_design_is_formulaics_for_new_rows_too(wide, formulaic, pandas, terms):
    expected = formulaic.model_matrix(terms, pandas.DataFrame(wide))
    dataset = stored(read(f"paid ~ {terms}", wide))
    design = dataset.observations.X
    assert design.matrix.sparse is not None
    assert design.matrix.dense.shape[1] < LEVELS - 1
    assert dataset.columns == list(expected.columns)
    assert_allclose(design.toarray(), expected, rtol=1e-14, atol=1e-15)
    new = new_rows.read(dataset, {name: column[[7, 3]] for name, column in wide.items()}).X
    assert_allclose(new.toarray(), design.toarray()[[7, 3]], rtol=1e-14, atol=1e-15)


def test_a_frame_without_a_formula_is_coded_alike(wide, formulaic, pandas):
    y = wide.pop("paid")
    dataset = read(y, wide)
    expected = formulaic.model_matrix("x + zone + cover + year", pandas.DataFrame(wide))
    assert dataset.columns == list(expected.columns)
    assert dataset.observations.X.matrix.sparse.shape == (ROWS, LEVELS - 1)
    assert_array_equal(dataset.observations.X.toarray(), expected)
    assert dataset.terms["cover"] == [LEVELS + 1, LEVELS + 2]


@pytest.mark.parametrize("terms", [None, "x + zone", "x + x:zone", "credibility(zone)"])
def test_many_levels_are_never_dense(terms, formulaic):
    rows, rng = 50_000, np.random.default_rng(0)
    zones = np.array([f"z{level}" for level in range(1000)], object)
    X, y = {"x": rng.normal(size=rows), "zone": rng.choice(zones, rows)}, rng.lognormal(size=rows)
    tracemalloc.start()
    try:
        read(y, X) if terms is None else read(f"paid ~ {terms}", X | {"paid": y})
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 30 * 8 * rows


@pytest.mark.parametrize("form", [sparse.csr_array, sparse.csc_matrix, sparse.coo_array])
@pytest.mark.parametrize("first", [0, 1])
def test_a_sparse_matrix_is_read_as_its_dense_form_is(wide, form, first):
    one_hot = wide["zone"][:, None] == np.unique(wide["zone"])[first:]
    X = np.column_stack([2020 + wide["year"], one_hot, wide["x"]])
    given = form(X)
    dataset, dense = read(wide["paid"], given), read(wide["paid"], X)
    given.data[:] = 0
    assert dataset.columns == dense.columns
    assert ("Intercept" in dataset.columns) == bool(first)
    assert dataset.observations.X.matrix.sparse.shape == one_hot.shape
    expected = dense.observations.X.toarray()
    assert_array_equal(dataset.observations.X.toarray(), expected)
    for fitted in dataset, dense:
        for new in form(X[:50]), X[:50]:
            assert_array_equal(new_rows.read(fitted, new).X.toarray(), expected[:50])


def test_a_gap_or_an_infinity_in_a_sparse_matrix_is_named(wide):
    X = (wide["zone"][:, None] == np.unique(wide["zone"])[1:]).astype(float)
    X[5, 2], X[9, 3] = np.nan, np.inf
    with pytest.raises(ValueError, match="'x2' has 1 missing value, at position 5"):
        read(wide["paid"], sparse.csr_array(X))
    with pytest.raises(ValueError, match="'x3' is inf at position 9"):
        read(wide["paid"], sparse.csr_array(X), drop=True)
    X[9, 3] = 0
    found = read(wide["paid"], sparse.csr_array(X), drop=True).observations.X
    assert_array_equal(found.toarray()[:, 1:], np.delete(X, 5, axis=0))


def test_a_design_too_large_is_refused_with_its_size_and_the_limit(formulaic, monkeypatch):
    monkeypatch.setenv("GBIIDIST_MEMORY_LIMIT", "2")
    rows = np.arange(20_000)
    X = {"paid": rows + 1.0, "a": rows % 2000, "b": rows // 10, "id": rows.astype(str)}
    with pytest.raises(ValueError, match=r"20,000 rows and 4,000,000 columns.* limit is 2 GiB"):
        read("paid ~ C(a) * C(b)", X)
    with pytest.raises(ValueError, match=r"'C\(id\)' has 20,000 levels.* 29.8 GiB"):
        read("paid ~ C(id)", X)


def test_a_lognormal_on_sparse_columns_is_least_squares(wide):
    y, one_hot = wide["paid"], wide["zone"][:, None] == np.unique(wide["zone"])[1:]
    expected = least_squares(y, wide["x"], one_hot)
    matrix = sparse.csr_array(np.column_stack([wide["x"], one_hot]))
    for X in {"x": wide["x"], "zone": wide["zone"]}, matrix:
        result = pickle.loads(pickle.dumps(gb.regression.fit(gb.lognorm, y, X)))
        assert_allclose(values(result.params), expected, rtol=1e-6, atol=1e-8)
        assert_allclose(np.log(result.predict(X)), expected[1] + matrix @ expected[2:], atol=1e-7)


@pytest.mark.parametrize("size", [200, 3000])
@pytest.mark.parametrize("partner", ["flag", "category", "share"])
def test_a_constant_spanned_together_with_many_levels_replaces_the_intercept(size, partner):
    rng = np.random.default_rng(0)
    level, y = np.arange(size) % 40, rng.lognormal(size=size)
    other = {
        "flag": level == 0,
        "category": np.where(level == 0, "yes", "no"),
        "share": 2000 + rng.normal(size=40)[level],
    }[partner]
    fit = gb.regression.fit(gb.lognorm, y, {"g": [f"L{i:02}" for i in level], "other": other})
    assert "Intercept" not in fit.params
    means = np.bincount(level, np.log(y)) / np.bincount(level)
    assert_allclose(fit.predict(), np.exp(means[level]), rtol=1e-6)


@pytest.mark.parametrize("form", ["frame", "matrix"])
def test_a_nearly_constant_column_beside_many_levels_keeps_the_intercept(form):
    rng = np.random.default_rng(0)
    level, seconds = np.arange(2000) % 40, 1.7e9 + rng.uniform(0, 3600, 2000)
    X = {"g": [f"L{i:02}" for i in level], "seconds": seconds}
    if form == "matrix":
        X = sparse.csr_array(np.column_stack([np.eye(40)[level, 1:], seconds]))
    assert "Intercept" in gb.regression.fit(gb.lognorm, rng.lognormal(size=2000), X).params
