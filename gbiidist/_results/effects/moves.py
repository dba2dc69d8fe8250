"""How far some directions of the parameters move a linear predictor in each row.

With independent directions of unit variance, the sum of the squares is the predictor's variance.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from scipy import sparse

from gbiidist._data.design import Design
from gbiidist._numerics.arrays import Array, spans
from gbiidist._numerics.matrix import Matrix


@dataclass(frozen=True)
class Moves:
    """The moves are ``matrix @ directions + shared``, with a column for each direction."""

    matrix: Matrix
    directions: Array
    shared: Array

    @classmethod
    def of(cls, design: Design, directions: Array, shared: Any = 0.0) -> "Moves":
        centre = np.zeros(len(directions)) if design.centre is None else design.centre
        return cls(design.matrix, directions[design.positions], shared - centre @ directions)

    @classmethod
    def alike(cls, rows: int, shared: Array) -> "Moves":
        return cls(Matrix(np.empty((rows, 0))), np.empty((0, len(shared))), shared)

    def of_rows(self, rows: slice) -> Array:
        return self.matrix[rows] @ self.directions + self.shared

    def __add__(self, other: "Moves") -> "Moves":
        both = self, other
        dense = np.hstack([each.matrix.dense for each in both])
        blocks = [each.matrix.sparse for each in both if each.matrix.sparse is not None]
        joined = sparse.csr_array(sparse.hstack(blocks)) if blocks else None
        ours, theirs = (np.split(each.directions, [each.matrix.dense.shape[1]]) for each in both)
        directions = np.vstack([ours[0], theirs[0], ours[1], theirs[1]])
        return Moves(Matrix(dense, joined), directions, self.shared + other.shared)

    def squares(self) -> Array:
        """Return each row's sum of squared moves."""
        matrix, squares = self.matrix, np.empty(len(self.matrix))
        if matrix.sparse is None or len(matrix) < matrix.width:
            for span in spans(len(matrix)):
                squares[span] = (self.of_rows(span) ** 2).sum(axis=1)
            return squares
        # Turned to suit the dense columns, only a few directions move those. The thousands of
        # others add a quadratic form in a row's few sparse entries.
        of_dense, of_sparse = np.split(self.directions, [matrix.dense.shape[1]])
        turn = np.linalg.qr(np.vstack([self.shared, of_dense]).T)[0]
        few = Moves(matrix, self.directions @ turn, self.shared @ turn)
        rest = of_sparse - (of_sparse @ turn) @ turn.T
        products = rest @ rest.T
        for span in spans(len(matrix)):
            squares[span] = (few.of_rows(span) ** 2).sum(axis=1)
            squares[span] += _quadratic_forms(matrix[span].sparse, products)
        return squares


def variance_of(moves: Mapping[str, Moves], slopes: Mapping[str, Any]) -> Any:
    """Return the variance of a function that has these slopes in each row's predictors."""
    names = [name for name in slopes if np.any(slopes[name])]
    own = {name: moves[name].squares() for name in names}
    variance = sum(slopes[name] ** 2 * own[name] for name in names)
    for first, second in combinations(names, 2):
        twice_covariance = (moves[first] + moves[second]).squares() - own[first] - own[second]
        variance = variance + slopes[first] * slopes[second] * twice_covariance
    return np.maximum(variance, 0.0)


def _quadratic_forms(rows: Any, products: Array) -> Array:
    """Return ``x' products x`` for each sparse row x, from all pairs of its entries."""
    owners = np.repeat(np.arange(rows.shape[0]), np.diff(rows.indptr))
    partners = rows[owners]
    entries = np.repeat(np.arange(len(owners)), np.diff(partners.indptr))
    terms = rows.data[entries] * partners.data * products[rows.indices[entries], partners.indices]
    return np.bincount(owners[entries], terms, rows.shape[0]).astype(float)
