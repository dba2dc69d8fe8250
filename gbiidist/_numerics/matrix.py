"""A matrix of dense and sparse columns, with the three products that a regression needs."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from gbiidist._numerics.arrays import LONG_BLOCK, Array, Index, inner_products
from gbiidist._numerics.structured import add_block, add_diagonal

#: A block of rows has a cost for each column too, which stays small up to this many for each row.
_COLUMNS_A_ROW = 2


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

    def scaled(self, factors: Array) -> "Matrix":
        """Return each row times its factor."""
        sparse = None if self.sparse is None else scale_rows(self.sparse, factors)
        return Matrix(factors[:, None] * self.dense, sparse)

    def combined(self, adder: csr_array) -> "Matrix":
        """Return ``adder @ X``, which has weighted sums of rows."""
        return Matrix(adder @ self.dense, None if self.sparse is None else adder @ self.sparse)

    def sums(self, values: Array) -> Array:
        """Return ``X' v`` for each v along the last axis."""
        if self.sparse is None:
            return inner_products(values, self.dense)
        by_level = values.reshape(-1, len(self)) @ self.sparse
        by_level = by_level.reshape(*values.shape[:-1], self.sparse.shape[1])
        return np.concatenate([inner_products(values, self.dense), by_level], axis=-1)

    def add_sums(self, total: Array, values: Array, factor: float) -> None:
        """Add a multiple of `sums` to a total, with no cost for each column if they are many."""
        if self.sparse is None or self.sparse.nnz > self.width:
            total += factor * self.sums(values)
            return
        split, counts = self.dense.shape[1], np.diff(self.sparse.indptr)
        total[..., :split] += factor * inner_products(values, self.dense)
        rows, entries = np.arange(len(self)).repeat(counts), factor * self.sparse.data
        places = self.sparse.indices.astype(np.intp) + split
        for index in np.ndindex(values.shape[:-1]):
            np.add.at(total[index], places, entries * values[index].take(rows))

    def add_gram(
        self, total: Any, weights: Array, other: "Matrix", row: int = 0, column: int = 0
    ) -> None:
        """Add ``X' diag(w) Y`` to each matrix of a stack, given a row of weights for each.

        Its corner is at the `row` and `column`. Off the diagonal, its mirror image is added too.
        """

        def add(stack: Any, i: int, j: int, blocks: Any) -> None:
            add_block(stack, row + i, column + j, blocks)
            if row != column:
                turned = blocks.swapaxes(1, 2) if blocks.ndim == 3 else blocks.T
                add_block(stack, column + j, row + i, turned)

        rows, columns = self.dense.shape[1], other.dense.shape[1]
        upper = other.sums(weights[:, None] * self.dense.T)
        add(total, 0, 0, upper)
        if self.sparse is None:
            return
        lower = (
            upper[:, :, columns:]
            if other is self
            else Matrix(self.dense[:, :0], self.sparse).sums(weights[:, None] * other.dense.T)
        )
        add(total, rows, 0, lower.swapaxes(1, 2))
        if other.sparse is None:
            return
        longest = 2 if total.dtype != object and total.flags.c_contiguous else 1
        is_short = other is self and np.diff(self.sparse.indptr).max(initial=0) <= longest
        for stack, weight in zip(total[:, None], weights, strict=True):
            if is_short:
                _add_short_rows(stack, row + rows, self.sparse, weight)
            else:
                add(stack, rows, columns, self.sparse.T @ scale_rows(other.sparse, weight))

    def toarray(self, columns: Index | slice = slice(None)) -> Array:
        if self.sparse is None:
            return self.dense[:, columns]
        places, split = np.arange(self.width)[columns], self.dense.shape[1]
        array, dense = np.empty((len(self), len(places))), places < split
        array[:, dense] = self.dense[:, places[dense]]
        if not dense.all():
            array[:, ~dense] = self.sparse[:, places[~dense] - split].toarray()
        return array


def _add_short_rows(stack: Any, start: int, matrix: csr_array, weights: Array) -> None:
    """Add ``X' diag(w) X`` for one factor, or for two to a contiguous array.

    A factor's own block is diagonal, as its levels share no row. This beats SciPy's product.
    """
    counts, places, values = np.diff(matrix.indptr), matrix.indices.astype(np.intp), matrix.data
    weighted = values * weights.repeat(counts)
    add_diagonal(
        stack, start, np.bincount(places, weighted * values, matrix.shape[1]).astype(float)
    )
    if len(first := matrix.indptr[np.flatnonzero(counts == 2)].astype(np.intp)):
        i, j, products = places[first], places[first + 1], weighted[first] * values[first + 1]
        size = stack.shape[-1]
        for cells in i * size + j, j * size + i:
            np.add.at(stack.reshape(-1)[start * (size + 1) :], cells, products)


def _rows(matrix: csr_array, rows: Any) -> csr_array:
    """Select rows. Consecutive ones need no copy, which SciPy's indexing would make."""
    if not isinstance(rows, slice) or rows.step not in (None, 1):
        return matrix[rows]
    start, stop, _ = rows.indices(matrix.shape[0])
    pointers = matrix.indptr[start : max(start, stop) + 1]
    entries = slice(pointers[0], pointers[-1])
    parts = matrix.data[entries], matrix.indices[entries], pointers - pointers[0]
    return csr_array(parts, shape=(len(pointers) - 1, matrix.shape[1]))


def block_length(width: int, least: int = LONG_BLOCK) -> int:
    """Return the rows to take at once, so that a pass takes time linear in rows and columns."""
    return max(least, width // _COLUMNS_A_ROW)


def scale_rows(matrix: csr_array, factors: Array) -> csr_array:
    values = matrix.data * np.repeat(factors, np.diff(matrix.indptr))
    return csr_array((values, matrix.indices, matrix.indptr), shape=matrix.shape)
