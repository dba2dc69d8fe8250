import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.sparse import csr_array

from gbiidist._numerics.matrix import Matrix


@pytest.mark.parametrize("factors", [1, 2, 3])
def test_the_products_of_factors_are_those_of_their_dense_columns(factors):
    rng = np.random.default_rng(0)
    # The first level of each is the baseline, so rows have any number of entries up to the most.
    levels = np.hstack([np.eye(4)[rng.integers(4, size=60), 1:] for _ in range(factors)])
    X = np.hstack([rng.normal(size=(60, 2)), levels * rng.normal(size=levels.shape)])
    matrix, weights = Matrix(X[:, :2], csr_array(X[:, 2:])), rng.normal(size=(2, 60))
    total = np.zeros((2, 1 + matrix.width, 1 + matrix.width))
    matrix.add_gram(total, weights, matrix, 1, 1)
    expected = np.einsum("ni,pn,nj->pij", X, weights, X)
    assert_allclose(total, np.pad(expected, [(0, 0), (1, 0), (1, 0)]), atol=1e-12)


@pytest.mark.parametrize("levels", [5, 500])
def test_sums_are_added_alike_for_few_and_for_many_levels(levels):
    rng = np.random.default_rng(0)
    factors = np.eye(levels)[rng.integers(levels, size=(2, 60)), 1:]
    X = np.hstack([rng.normal(size=(60, 2)), *(factors * rng.normal(size=factors.shape))])
    values, total = rng.normal(size=(2, 3, 60)), np.ones((2, 3, 1 + X.shape[1]))
    Matrix(X[:, :2], csr_array(X[:, 2:])).add_sums(total[..., 1:], values, -0.5)
    assert_allclose(total[..., 1:], 1 - 0.5 * values @ X, atol=1e-12)
