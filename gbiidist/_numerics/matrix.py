"""A matrix of dense and sparse columns, with the three products that a regression needs."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from gbiidist._numerics.arrays import Array, Index, inner_products


@dataclass(frozen=True)
class Matrix:
    """The dense columns, then the sparse ones."""

    dense: Array
    sparse: csr_array | None = None

    @property
    def width(self) -> int:
        return self.dense.shape[1] + (0 if self.sparse is None else self.sparse.shape[1])

    def __len__(self) -> int:
        return len(self.dense)

    def __getitem__(self, rows: Any) -> "Matrix":
        """Return the rows that a slice, a mask or an array of positions selects."""
        return Matrix(self.dense[rows], None if self.sparse is None else _rows(self.sparse, rows))

    def __matmul__(self, coefficients: Array) -> Array:
        """Return ``X @ b``, for a vector or for vectors as columns."""
        if self.sparse is None:
            return self.dense @ coefficients
        split = self.dense.shape[1]
        return self.dense @ coefficients[:split] + self.sparse @ coefficients[split:]

    def sums(self, values: Array) -> Array:
        """Return ``X' v`` for each v along the last axis."""
        if self.sparse is None:
            return inner_products(values, self.dense)
        by_level = values.reshape(-1, len(self)) @ self.sparse
        by_level = by_level.reshape(*values.shape[:-1], self.sparse.shape[1])
        return np.concatenate([inner_products(values, self.dense), by_level], axis=-1)

    def add_gram(self, total: Array, weights: Array, other: "Matrix") -> None:
        """Add ``X' diag(w) Y`` to each matrix of a stack, given a row of weights for each.

        It works in place because only a few entries of a categorical block are not zero.
        """
        rows, columns = self.dense.shape[1], other.dense.shape[1]
        upper = other.sums(weights[:, None] * self.dense.T)
        total[:, :rows] += upper
        if self.sparse is None:
            return
        lower = (
            upper[:, :, columns:]
            if other is self
            else Matrix(self.dense[:, :0], self.sparse).sums(weights[:, None] * other.dense.T)
        )
        total[:, rows:, :columns] += lower.swapaxes(1, 2)
        if other.sparse is not None:
            for matrix, weight in zip(total[:, rows:, columns:], weights, strict=True):
                _add_sparse_gram(matrix, self.sparse, weight, other.sparse)

    def toarray(self, columns: Index | slice = slice(None)) -> Array:
        if self.sparse is None:
            return self.dense[:, columns]
        places, split = np.arange(self.width)[columns], self.dense.shape[1]
        array, dense = np.empty((len(self), len(places))), places < split
        array[:, dense] = self.dense[:, places[dense]]
        if not dense.all():
            array[:, ~dense] = self.sparse[:, places[~dense] - split].toarray()
        return array


def _rows(matrix: csr_array, rows: Any) -> csr_array:
    """Select rows. Consecutive ones need no copy, which SciPy's indexing would make."""
    if not isinstance(rows, slice) or rows.step not in (None, 1):
        return matrix[rows]
    start, stop, _ = rows.indices(matrix.shape[0])
    pointers = matrix.indptr[start : max(start, stop) + 1]
    entries = slice(pointers[0], pointers[-1])
    parts = matrix.data[entries], matrix.indices[entries], pointers - pointers[0]
    return csr_array(parts, shape=(len(pointers) - 1, matrix.shape[1]))


def _add_sparse_gram(total: Array, left: csr_array, weights: Array, right: csr_array) -> None:
    weighted = scale_rows(right, weights)
    if left is right and np.diff(left.indptr).max(initial=0) <= 1:
        # The levels of one factor share no row, so their block is diagonal.
        diagonal = np.arange(len(total))
        total[diagonal, diagonal] += np.bincount(
            left.indices, left.data * weighted.data, len(total)
        )
    else:
        block = (left.T @ weighted).tocoo()
        total[block.row, block.col] += block.data


def scale_rows(matrix: csr_array, factors: Array) -> csr_array:
    values = matrix.data * np.repeat(factors, np.diff(matrix.indptr))
    return csr_array((values, matrix.indices, matrix.indptr), shape=matrix.shape)
