"""A matrix of dense and sparse columns, with the three products that a regression needs."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from gbiidist._numerics.arrays import Array, Index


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
        return Matrix(self.dense[rows], None if self.sparse is None else self.sparse[rows])

    def __matmul__(self, coefficients: Array) -> Array:
        """Return ``X @ b``, for a vector or for vectors as columns."""
        if self.sparse is None:
            return self.dense @ coefficients
        split = self.dense.shape[1]
        return self.dense @ coefficients[:split] + self.sparse @ coefficients[split:]

    def sums(self, values: Array) -> Array:
        """Return ``X' v`` for each v along the last axis."""
        if self.sparse is None:
            return values @ self.dense
        by_level = values.reshape(-1, len(self)) @ self.sparse
        by_level = by_level.reshape(*values.shape[:-1], self.sparse.shape[1])
        return np.concatenate([values @ self.dense, by_level], axis=-1)

    def add_gram(self, total: Array, weights: Array, other: "Matrix") -> None:
        """Add ``X' diag(w) Y`` to each matrix of a stack, given a row of weights for each.

        It works in place because only a few entries of a categorical block are not zero.
        """
        rows, columns = self.dense.shape[1], other.dense.shape[1]
        weighted = weights[:, None] * self.dense.T
        total[:, :rows] += other.sums(weighted)
        if self.sparse is None:
            return
        for matrix, weight in zip(total, weights, strict=True):
            matrix[rows:, :columns] += self.sparse.T @ (weight[:, None] * other.dense)
            if other.sparse is not None:
                block = (self.sparse.T @ scale_rows(other.sparse, weight)).tocoo()
                matrix[rows + block.row, columns + block.col] += block.data

    def toarray(self, columns: Index | slice = slice(None)) -> Array:
        if self.sparse is None:
            return self.dense[:, columns]
        places, split = np.arange(self.width)[columns], self.dense.shape[1]
        array, dense = np.empty((len(self), len(places))), places < split
        array[:, dense] = self.dense[:, places[dense]]
        if not dense.all():
            array[:, ~dense] = self.sparse[:, places[~dense] - split].toarray()
        return array


def scale_rows(matrix: csr_array, factors: Array) -> csr_array:
    values = matrix.data * np.repeat(factors, np.diff(matrix.indptr))
    return csr_array((values, matrix.indices, matrix.indptr), shape=matrix.shape)
