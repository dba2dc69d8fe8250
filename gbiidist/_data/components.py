"""Independent columns that stand for features which may be collinear, as scikit-learn allows.

Of all the coefficients that give one predictor, the smallest in standardised units are taken.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

from gbiidist._data.checks import warn
from gbiidist._data.coding.layout import MANY_SPARSE, refuse_too_large
from gbiidist._data.collinearity import COLLINEAR
from gbiidist._data.design import Design
from gbiidist._numerics.arrays import Array, Mask
from gbiidist._numerics.matrix import Matrix
from gbiidist._numerics.structured import SPARSE_COST

#: Cross products square the singular values, so below this share of the largest they are rounding.
_LEAST_EIGENVALUE = 1e-12


class Components(NamedTuple):
    """The design ``(features - centre) @ directions``."""

    design: Design
    directions: Array
    centre: Array


def as_design(features: Any) -> Design:
    """Return the columns of an array or a CSR matrix. Many that are mostly zero stay sparse."""
    size, width = features.shape
    names = tuple(f"x{j}" for j in range(width))
    if not sparse.issparse(features):
        return Design(names, Matrix(features))
    features = sparse.csr_array(features, copy=True)
    features.sum_duplicates()
    is_sparse = SPARSE_COST * np.bincount(features.indices, minlength=width) < size
    if np.count_nonzero(is_sparse) < MANY_SPARSE:
        return Design(names, Matrix(features.toarray()))
    dense_at, sparse_at = np.flatnonzero(~is_sparse), np.flatnonzero(is_sparse)
    matrix = Matrix(features[:, dense_at].toarray(), features[:, sparse_at])
    return Design(names, matrix, np.append(dense_at, sparse_at))


def components(
    features: Design, chosen: Mask, weights: Array, prefix: str, centred: bool, others: int
) -> Components:
    """Return the components of the chosen features, in a model with some other parameters."""
    width, room = len(features.columns), max(int(np.count_nonzero(weights)) - others, 0)
    shares, kept = weights / weights.sum(), chosen[features.positions]
    matrix, positions = _columns(features.matrix, kept), features.positions[kept]
    refuse_too_large(f"X has {width:,} columns", matrix.width if matrix.sparse is not None else 0)
    means = matrix.sums(shares) * centred
    if matrix.sparse is None or room < matrix.width:
        columns = matrix.toarray() - means
        found = _principal_directions(columns, means, shares, room, others)
        matrix, left = Matrix(columns @ found), None
    else:
        matrix, left, found = _independent_columns(matrix, means, shares)
    directions, centre = np.zeros((width, matrix.width)), np.zeros(width)
    directions[positions], centre[positions] = found, means
    names = tuple(f"{prefix}{j}" for j in range(matrix.width))
    return Components(Design(names, matrix, centre=left), directions, centre)


def _columns(matrix: Matrix, kept: Mask) -> Matrix:
    of_dense, of_sparse = np.split(kept, [matrix.dense.shape[1]])
    if matrix.sparse is None or not of_sparse.any():
        return Matrix(matrix.dense[:, of_dense])
    return Matrix(matrix.dense[:, of_dense], matrix.sparse[:, np.flatnonzero(of_sparse)])


def _principal_directions(
    columns: Array, means: Array, shares: Array, room: int, others: int
) -> Array:
    """Return the principal directions of the standardised columns that the rows determine."""
    if not columns.size:
        return np.empty((0, 0))
    factor = np.linalg.qr(columns * np.sqrt(shares)[:, None], mode="r")
    spread = _spread(np.linalg.norm(factor, axis=0), means)
    _, singular, vectors = np.linalg.svd(factor / spread, full_matrices=False)
    rank = np.count_nonzero(singular > COLLINEAR * singular[0])
    if room < rank:
        warn(
            f"{np.count_nonzero(shares)} distinct rows cannot determine {rank + others} "
            f"parameters, so only {room} principal components of the features are used. Use fewer "
            "features."
        )
    return vectors[: min(rank, room)].T / spread[:, None]


def _independent_columns(
    matrix: Matrix, means: Array, shares: Array
) -> tuple[Matrix, Array, Array]:
    """Return columns that span the rest, the means that they still hold, and their directions.

    Principal components would be dense, so some of the columns themselves stand in for them.
    """
    split = matrix.dense.shape[1]
    matrix = Matrix(matrix.dense - means[:split], matrix.sparse)
    left = np.append(np.zeros(split), means[split:])
    products = np.zeros((1, matrix.width, matrix.width))
    matrix.add_gram(products, shares[None], matrix)
    covariance = products[0] - np.outer(left, left)
    spread = _spread(np.sqrt(covariance.diagonal().clip(min=0.0)), means)
    values, vectors = linalg.eigh(covariance / spread / spread[:, None])
    null = vectors[:, values <= _LEAST_EIGENVALUE * values[-1]]
    kept = np.ones(matrix.width, bool)
    if null.size:
        kept[linalg.qr(null.T, mode="r", pivoting=True)[1][: null.shape[1]]] = False
    # The smallest standardised coefficients have no part in the null space.
    projection = np.eye(matrix.width)[:, kept] - null @ null[kept].T
    return _columns(matrix, kept), left[kept], projection * spread[kept] / spread[:, None]


def _spread(deviations: Array, means: Array) -> Array:
    """Return the standard deviations, infinite for a column that is constant but for rounding."""
    return np.where(deviations <= COLLINEAR * abs(means), np.inf, deviations)
