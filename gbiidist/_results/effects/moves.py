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
from gbiidist._numerics.matrix import Matrix, block_length
from gbiidist._numerics.structured import AnyMatrix, beside, dense, plus_product, squares_of_product


@dataclass(frozen=True)
class Moves:
    """The moves are ``matrix @ directions + shared``, with a column for each direction."""

    matrix: Matrix
    directions: AnyMatrix
    shared: Array

    @classmethod
    def of(cls, design: Design, directions: AnyMatrix, shared: Any = 0.0) -> "Moves":
        centre = np.zeros(len(directions)) if design.centre is None else design.centre
        return cls(design.matrix, directions[design.positions], shared - centre @ directions)

    @classmethod
    def alike(cls, rows: int, shared: Array) -> "Moves":
        return cls(Matrix(np.empty((rows, 0))), np.empty((0, len(shared))), shared)

    def of_rows(self, rows: slice) -> Array:
        matrix = self.matrix[rows]
        if isinstance(self.directions, np.ndarray):
            return matrix @ self.directions + self.shared
        return matrix.toarray() @ self.directions + self.shared

    def __add__(self, other: "Moves") -> "Moves":
        both = self, other
        columns = np.hstack([each.matrix.dense for each in both])
        blocks = [each.matrix.sparse for each in both if each.matrix.sparse is not None]
        joined = sparse.csr_array(sparse.hstack(blocks)) if blocks else None
        ours, theirs = self._split(), other._split()
        directions = beside([part.T for part in (ours[0], theirs[0], ours[1], theirs[1])]).T
        return Moves(Matrix(columns, joined), directions, self.shared + other.shared)

    def _split(self) -> tuple[Array, AnyMatrix]:
        """Return the directions of the dense columns, and those of the sparse ones."""
        count = self.matrix.dense.shape[1]
        return dense(self.directions[:count]), self.directions[count:]

    def squares(self) -> Array:
        """Return each row's sum of squared moves."""
        matrix, squares = self.matrix, np.empty(len(self.matrix))
        if matrix.sparse is None and len(self.shared) <= matrix.width + 1:
            for span in spans(len(matrix)):
                squares[span] = (self.of_rows(span) ** 2).sum(axis=1)
            return squares
        # Turned to suit the dense columns, only a few directions move those. The thousands of
        # others add a quadratic form in a row's few sparse entries.
        of_dense, of_sparse = self._split()
        turn = np.linalg.qr(np.vstack([self.shared, of_dense]).T)[0]
        few = Moves(matrix, self.directions @ turn, self.shared @ turn)
        rest = plus_product(of_sparse, -(of_sparse @ turn), turn)
        for span in spans(len(matrix), block_length(matrix.width)):
            squares[span] = (few.of_rows(span) ** 2).sum(axis=1)
            if matrix.sparse is not None:
                squares[span] += squares_of_product(matrix[span].sparse, rest)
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
