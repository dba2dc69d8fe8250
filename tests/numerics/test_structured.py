"""A sparse matrix plus one of low rank, and its elimination, against dense arrays."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from gbiidist._numerics import structured
from gbiidist._numerics.structured import Structured, beside, dense, plus_product, row_squares
from gbiidist._optimize.newton.elimination import inverse_root


def example(rows, columns, seed):
    rng = np.random.default_rng(seed)
    entries, left = (
        sparse.csr_array(rng.normal(size=shape) * (rng.random(shape) < 0.15))
        for shape in [(rows, columns), (rows, 4)]
    )
    core, right = rng.normal(size=(4, 3)), rng.normal(size=(columns, 3))
    return Structured(entries, left, core, right), entries + left @ core @ right.T


@pytest.mark.parametrize(
    "operation",
    [
        lambda a, b: a @ b.T,
        lambda a, b: a + -b,
        lambda a, b: a * np.arange(20.0) * np.arange(30.0)[:, None],
        lambda a, b: np.arange(60.0).reshape(2, 30) @ a[:, 3:] @ np.arange(17.0),
        lambda a, b: a[np.ix_([4, 1], [0, 7, 2])],
        lambda a, b: beside([a, np.eye(30, 2), b]),
        lambda a, b: (a.T @ b).diagonal(),
        lambda a, b: row_squares(a),
        lambda a, b: np.array([structured.squared_gram(a), structured.squared_gram(a.T)]),
        lambda a, b: structured.squares_of_product(example(9, 30, 2)[0].sparse, a),
    ],
)
def test_operations_are_those_of_the_array(operation):
    ours, arrays = zip(example(30, 20, 0), example(30, 20, 1), strict=True)
    assert_allclose(dense(operation(*ours)), operation(*arrays), atol=1e-10)


def test_nested_levels_are_eliminated_and_crossed_ones_stay(monkeypatch):
    monkeypatch.setattr(structured, "MANY_LEVELS", 10)
    rng = np.random.default_rng(0)
    inner = rng.integers(200, size=900)
    X = np.hstack([np.eye(200)[inner], np.eye(40)[inner // 5], np.eye(6)[np.arange(900) % 6]])
    means, penalties = X.mean(axis=0)[:, None], rng.uniform(1, 2, 246)
    root, log_determinant = inverse_root(
        plus_product(Structured(sparse.csr_array(X.T @ X)), -900 * means, means), penalties
    )
    whole = np.cov(X.T) * 899 + np.diag(penalties)
    assert_allclose(dense(root @ root.T), np.linalg.inv(whole), atol=1e-9)
    assert log_determinant == pytest.approx(np.linalg.slogdet(whole)[1])
    assert len(root.core) < 12
