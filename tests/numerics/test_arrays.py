"""The shortcuts for long arrays give what NumPy's plain calls give."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from gbiidist._numerics.arrays import cells_of, inner_products


@pytest.mark.parametrize("edge_count", [0, 1, 40, 9000])
@pytest.mark.parametrize("spread", [0.0, 1e-310, 1e-3, 1.0, 1e6])
def test_cells_are_those_of_a_binary_search(spread, edge_count):
    rng = np.random.default_rng(0)
    values = spread * rng.standard_t(2, 5000).round(2)
    edges = np.sort(np.append(rng.choice(values, edge_count), rng.normal(size=edge_count)))
    assert_array_equal(cells_of(values, edges), np.searchsorted(edges, values))


@pytest.mark.parametrize("rows", [(7,), (3, 7), (2, 3, 7), (0, 7)])
@pytest.mark.parametrize("columns", [(7,), (7, 4), (7, 0)])
def test_inner_products_are_matrix_products(rows, columns):
    left, right = map(np.random.default_rng(0).random, (rows, columns))
    assert inner_products(left, right).shape == (left @ right).shape
    assert_allclose(inner_products(left, right), left @ right, rtol=1e-14)
