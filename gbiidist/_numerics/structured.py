"""Matrices with a row or a column for each of thousands of levels, in memory linear in them.

The levels of a factor share no rows, so most of a Hessian is zero. What ties them all together,
as centring does, has a low rank. A root of its inverse has that form too, as has the Jacobian.

A small matrix is a plain array, and the functions here take either kind. A *stack* has a matrix for
each point: it is an array with three axes, or an array of `Structured` objects.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import linalg, sparse

from gbiidist._numerics.arrays import Array, Index, spans

#: Up to this many levels, a dense factorisation costs less than the calls of a sparse one.
MANY_LEVELS = 500
#: A stored entry of a sparse block costs about as much as this many dense ones.
SPARSE_COST = 3
#: The numbers in a temporary product, which bounds its memory.
_MOST_PRODUCTS = 2**18

#: An array or a `Structured`. Most code need not know which.
AnyMatrix = Any


class Structured:
    """The matrix ``sparse + left @ core @ right.T``, with a small core.

    It has the operators of an array. `left` and `right` may be dense or sparse.
    """

    __array_ufunc__ = None  # An array on the left leaves the operation to this class.

    def __init__(self, entries: Any, left: Any = None, core: Any = None, right: Any = None) -> None:
        """`entries` is the sparse part, or the shape of one that is zero."""
        self._sparse = sparse.csr_array(entries)
        self.shape = rows, columns = self._sparse.shape
        self.left = np.empty((rows, 0)) if left is None else left
        self.right = np.empty((columns, 0)) if right is None else right
        self.core = np.eye(self.left.shape[1]) if core is None else core
        self._added: dict[tuple[Any, ...], Any] = {}

    @classmethod
    def of(cls, matrix: Any) -> "Structured":
        """An array is taken to have few columns."""
        if isinstance(matrix, np.ndarray):
            return cls(matrix.shape, matrix, None, np.eye(matrix.shape[1]))
        return matrix if isinstance(matrix, cls) else cls(matrix)

    def add(self, row: int, column: int, block: Any) -> None:
        """Add a block, or a vector as a diagonal. Like blocks are summed before they are placed."""
        key = row, column, block.shape, sparse.issparse(block)
        if key in self._added:
            self._added[key] += block
        else:
            self._added[key] = block.copy()

    @property
    def sparse(self) -> Any:
        if self._added:
            # From left to right, the entries of each row need no sorting.
            keys = sorted(self._added, key=lambda key: key[1])
            parts = [_entries(key[0], key[1], self._added[key]) for key in keys]
            values, *places = map(np.concatenate, zip(*parts, strict=True))
            added = sparse.csr_array((values, tuple(places)), self.shape)
            added.eliminate_zeros()
            self._sparse = self._sparse + added if self._sparse.nnz else added
            self._added = {}
        return self._sparse

    @property
    def T(self) -> "Structured":
        return Structured(self.sparse.T, self.right, self.core.T, self.left)

    def __len__(self) -> int:
        return int(self.shape[0])

    def __getitem__(self, index: Any) -> "Structured":
        """Take rows, or rows and columns, by slices, masks or positions."""
        rows, columns = index if isinstance(index, tuple) else (index, slice(None))
        rows, columns = (at if isinstance(at, slice) else np.ravel(at) for at in (rows, columns))
        entries = self.sparse[rows]
        entries = entries[:, columns] if isinstance(index, tuple) else entries
        return Structured(entries, self.left[rows], self.core, self.right[columns])

    def __add__(self, other: "Structured") -> "Structured":
        core = linalg.block_diag(self.core, other.core)
        left, right = joined([self.left, other.left]), joined([self.right, other.right])
        return Structured(self.sparse + other.sparse, left, core, right)

    def __neg__(self) -> "Structured":
        return Structured(-self.sparse, self.left, -self.core, self.right)

    def __mul__(self, factors: Array) -> "Structured":
        """Scale the columns by a vector, or the rows by a column."""
        diagonal = sparse.csr_array(sparse.diags_array(factors.ravel() * 1.0))
        return self @ diagonal if factors.ndim == 1 else Structured(diagonal) @ self

    def __matmul__(self, other: Any) -> Any:
        if isinstance(other, np.ndarray):
            return self.sparse @ other + self.left @ (self.core @ (self.right.T @ other))
        other = Structured.of(other)
        core = linalg.block_diag(self.core, other.core)
        across = self.core @ dense(self.right.T @ other.left) @ other.core
        core[: len(self.core), self.core.shape[1] :] = across
        left = joined([self.left, self.sparse @ other.left])
        right = joined([other.sparse.T @ self.right, other.right])
        return Structured(self.sparse @ other.sparse, left, core, right)

    def __rmatmul__(self, other: Array) -> Array:
        return other @ self.sparse + other @ self.left @ self.core @ self.right.T

    def diagonal(self) -> Array:
        return self.sparse.diagonal() + _row_forms(self.left, self.core, self.right)

    def toarray(self) -> Array:
        if self.shape[0] > self.shape[1]:
            return self.sparse.toarray() + self.left @ (self.core @ self.right.T)
        return self.sparse.toarray() + self.left @ self.core @ self.right.T


def dense(matrix: Any) -> Array:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def beside(matrices: Sequence[AnyMatrix]) -> AnyMatrix:
    """Return the columns of all, as ``np.hstack`` does."""
    if all(isinstance(each, np.ndarray) for each in matrices):
        return np.hstack(matrices)
    parts = [Structured.of(each) for each in matrices]
    right = sparse.block_diag([sparse.coo_array(each.right) for each in parts], format="csr")
    return Structured(
        sparse.hstack([each.sparse for each in parts]),
        joined([each.left for each in parts]),
        linalg.block_diag(*(each.core for each in parts)),
        joined([sparse.csr_array(right)]),
    )


def placed(matrix: AnyMatrix, places: Index, size: int) -> AnyMatrix:
    """Return a matrix of so many rows, with the given ones at these places and zeros elsewhere."""
    if isinstance(matrix, np.ndarray):
        result = np.zeros((size, matrix.shape[1]))
        result[places] = matrix
        return result
    entries = np.ones(len(places)), (places, np.arange(len(places)))
    return Structured(sparse.csr_array(entries, (size, len(places)))) @ matrix


def plus_product(matrix: AnyMatrix, left: Array, right: Array) -> AnyMatrix:
    """Return ``matrix + left @ right.T``, for factors of few columns."""
    if isinstance(matrix, np.ndarray):
        return matrix + left @ right.T
    core = linalg.block_diag(matrix.core, np.eye(left.shape[1]))
    return Structured(
        matrix.sparse, joined([matrix.left, left]), core, joined([matrix.right, right])
    )


def plus_diagonal(matrix: AnyMatrix, diagonal: Array) -> AnyMatrix:
    if isinstance(matrix, np.ndarray):
        return matrix + np.diag(diagonal)
    return matrix + Structured(sparse.diags_array(diagonal))


def row_squares(matrix: AnyMatrix) -> Array:
    """Return the squared length of each row."""
    if isinstance(matrix, np.ndarray):
        return np.einsum("ij,ij->i", matrix, matrix)
    return _row_products(matrix, slice(None), slice(None)).clip(0.0)


def squared_gram(matrix: AnyMatrix) -> float:
    """Return the sum of the squared entries of ``matrix @ matrix.T``, without filling it."""
    if isinstance(matrix, Structured):
        by_row, by_column = np.diff(matrix.sparse.indptr), np.bincount(matrix.sparse.indices)
        # Its transpose has the same sum.
        if (by_row**2.0).sum() < (by_column**2.0).sum():
            matrix = matrix.T
    return float(row_squares(matrix @ matrix.T).sum())


def squares_of_product(rows: Any, matrix: AnyMatrix) -> Array:
    """Return ``row_squares(rows @ matrix)`` for sparse rows, from the pairs of their entries."""
    owners = np.repeat(np.arange(rows.shape[0]), np.diff(rows.indptr))
    partners = rows[owners]
    entries = np.repeat(np.arange(len(owners)), np.diff(partners.indptr))
    one, other = rows.indices[entries].astype(np.intp), partners.indices
    if isinstance(matrix, np.ndarray):
        products = (matrix @ matrix.T)[one, other]
    else:
        keys = np.minimum(one, other) * len(matrix) + np.maximum(one, other)
        pairs, places = np.unique(keys, return_inverse=True)
        products = _row_products(matrix, *np.divmod(pairs, len(matrix)))[places]
    terms = rows.data[entries] * partners.data * products
    return np.bincount(owners[entries], terms, rows.shape[0]).astype(float)


def _row_products(matrix: Structured, one: Index | slice, other: Index | slice) -> Array:
    """Return the inner products of some pairs of rows."""
    entries, left, core, right = matrix.sparse, matrix.left, matrix.core, matrix.right
    mixed, lefts = entries @ right, (left[one], left[other])
    products = (entries[one] * entries[other]).sum(axis=1)
    products += _row_forms(lefts[0], core @ dense(right.T @ right) @ core.T, lefts[1])
    return (
        products + _row_forms(lefts[0], core, mixed[other]) + _row_forms(lefts[1], core, mixed[one])
    )


def _row_forms(left: Any, core: Array, right: Any) -> Array:
    """Return the diagonal of ``left @ core @ right.T``."""
    forms = np.zeros(left.shape[0])
    if left.size and right.size:
        for span in spans(len(forms), _MOST_PRODUCTS // core.shape[1] + 1):
            forms[span] = (right[span] * (left[span] @ core)) @ np.ones(core.shape[1])
    return forms


def joined(factors: Sequence[Any]) -> Any:
    """Return the columns of dense or sparse factors, as whichever kind costs less."""
    factors = [each for each in factors if each.shape[1]] or factors[:1]
    cells = sum(each.shape[0] * each.shape[1] for each in factors)
    if SPARSE_COST * sum(each.size for each in factors) >= cells:
        return dense(factors[0]) if len(factors) == 1 else np.hstack(list(map(dense, factors)))
    return sparse.csr_array(sparse.hstack(list(map(sparse.csr_array, factors)), format="csr"))


def _entries(row: int, column: int, block: Any) -> tuple[Array, Any, Any]:
    """Return the values, rows and columns of a block whose corner lies there."""
    if block.ndim == 1:
        places = np.arange(len(block), dtype=np.int32)
        return block, row + places, column + places
    if isinstance(block, np.ndarray):
        rows, columns = np.indices(block.shape, np.int32).reshape(2, -1)
        return block.ravel(), row + rows, column + columns
    block = sparse.coo_array(block)
    return block.data, row + block.row, column + block.col


def zeros(points: int, size: int, is_large: bool) -> Any:
    """Return a stack of square matrices to add to. A large one is for a single point."""
    return stacked(Structured((size, size))) if is_large else np.zeros((points, size, size))


def stacked(matrix: AnyMatrix) -> Any:
    """Return the stack of one matrix."""
    if isinstance(matrix, np.ndarray):
        return matrix[None]
    stack = np.empty(1, object)
    stack[0] = matrix
    return stack


def padded(stack: Any, size: int) -> Any:
    """Return a stack with further rows and columns of zeros."""
    if stack.dtype != object:
        return np.pad(stack, [(0, 0), *[(0, size - stack.shape[1])] * 2])
    places = np.arange(len(stack[0]))
    return stacked(placed(placed(stack[0], places, size).T, places, size).T)


def add_block(stack: Any, row: int, column: int, blocks: Any) -> None:
    """Add to each matrix an array, or one sparse block to all, from this corner on."""
    if stack.dtype == object:
        stack[0].add(row, column, blocks if sparse.issparse(blocks) else blocks[0])
    elif sparse.issparse(blocks):
        values, rows, columns = _entries(row, column, blocks)
        stack[:, rows, columns] += values
    else:
        stack[:, row : row + blocks.shape[1], column : column + blocks.shape[2]] += blocks


def add_diagonal(stack: Any, start: int, values: Array) -> None:
    if stack.dtype == object:
        stack[0].add(start, start, values)
    else:
        places = np.arange(start, start + len(values))
        stack[:, places, places] += values


def add_products(stack: Any, left: Array, right: Array) -> None:
    """Add ``left.T @ right`` to each matrix, given a few rows of both for each."""
    if stack.dtype == object:
        stack[0] = plus_product(stack[0], left[0].T, right[0].T)
    else:
        stack += left.swapaxes(1, 2) @ right


def totals_of(stack: Any) -> Array:
    """Return the sum of each matrix's entries."""
    if stack.dtype != object:
        return stack.sum(axis=(1, 2))
    return np.array([(each @ np.ones(len(each))).sum() for each in stack])
