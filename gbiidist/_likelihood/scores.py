"""The rows' scores and their products, for sandwich errors and for the information at a kink."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from gbiidist._likelihood.evaluated import Each
from gbiidist._likelihood.sums import Predictor, intercept_gradients
from gbiidist._likelihood.terms import Block, Terms
from gbiidist._numerics.arrays import Array, Index
from gbiidist._numerics.jets import Jet
from gbiidist._numerics.matrix import Matrix, scale_rows


class Gradients(NamedTuple):
    """Each row's gradient is ``matrix @ to_coordinates``, so that sparse columns stay sparse."""

    matrix: Matrix
    to_coordinates: Any

    def sums(self, weights: Array) -> Array:
        """Return the weighted sum of the gradients, for each row of weights."""
        return self.matrix.sums(weights) @ self.to_coordinates

    def products(self, weights: Array) -> Array:
        """Return the weighted sum of the gradients' outer products."""
        gram = np.zeros((1, self.matrix.width, self.matrix.width))
        self.matrix.add_gram(gram, weights[None], self.matrix)
        return self.in_coordinates(gram[0])

    def in_coordinates(self, gram: Array) -> Array:
        return self.to_coordinates.T @ gram @ self.to_coordinates

    def with_coordinates(self, gradients: Array) -> "Gradients":
        """Return them with the rows' gradients in further coordinates, which come last."""
        matrix = Matrix(np.hstack([gradients, self.matrix.dense]), self.matrix.sparse)
        blocks = [[None, sparse.identity(gradients.shape[1])], [self.to_coordinates, None]]
        return Gradients(matrix, sparse.csr_array(sparse.bmat(blocks)))


class RowScores(NamedTuple):
    """The log-likelihood of each row of a block at one point, and its slopes."""

    #: The predictors' intercepts, which the chart sets.
    intercepts: Jet
    #: The slopes in each predictor and in each of the chart's coordinates, with the rows last.
    by_predictor: Array
    by_chart: Array
    log: Array

    def add(self, terms: Terms, each: Each) -> None:
        """Add some terms to their rows, where there is one predictor."""
        self.log[terms.rows] += terms.sign * each.log[0]
        self.by_predictor[0, terms.rows] += terms.sign * each.slope[0]
        self.by_chart[:, terms.rows] += terms.sign * each.scores[0]

    def plus(self, other: "RowScores", factors: Array) -> "RowScores":
        """Return them with a multiple of other terms of the same rows added."""
        sums = (ours + factors * theirs for ours, theirs in zip(self[1:], other[1:], strict=True))
        return RowScores(self.intercepts, *sums)

    def gradients(self, block: Block, predictors: Sequence[Predictor]) -> Gradients:
        """A predictor's own slope has a column, since its intercept moves with any coordinate."""
        along, size = intercept_gradients(self.intercepts, predictors)[0], len(self.by_chart)
        dense, dense_places = [self.by_predictor.T, self.by_chart.T], list(range(size))
        thin, thin_places = [], list[int]()
        for predictor, X, score in zip(predictors, block.designs, self.by_predictor, strict=False):
            places = range(size, along.shape[1])[predictor.columns]
            dense.append(predictor.factor * score[:, None] * X.dense)
            dense_places += places[: X.dense.shape[1]]
            if X.sparse is not None:
                thin.append(scale_rows(X.sparse, predictor.factor * score))
                thin_places += places[X.dense.shape[1] :]
        matrix = Matrix(np.hstack(dense), sparse.csr_array(sparse.hstack(thin)) if thin else None)
        own = sparse.identity(along.shape[1], format="csr")[dense_places + thin_places]
        return Gradients(matrix, sparse.csr_array(sparse.vstack([sparse.csr_array(along), own])))


def score_products(
    parts: Iterable[tuple[slice | Index, Array, Gradients]], groups: Index | None = None
) -> tuple[Array, Array]:
    """Return the sum of the scores' outer products by row, and by group if there are groups.

    Each part has the positions of some rows, their weights and their gradients.
    """
    count = 0 if groups is None else groups.max() + 1
    gram: Any = None
    thin: Any = None
    for span, weights, gradients in parts:
        matrix = gradients.matrix
        if gram is None:
            gram = np.zeros((1, matrix.width, matrix.width))
            dense = np.zeros((count, matrix.dense.shape[1]))
        matrix.add_gram(gram, weights[None], matrix)
        if groups is not None:
            entries = weights, (groups[span], np.arange(len(weights)))
            adder, present = (
                sparse.csr_array(entries, (count, len(weights))),
                np.unique(groups[span]),
            )
            dense[present] += adder[present] @ matrix.dense
            if matrix.sparse is not None:
                thin = adder @ matrix.sparse if thin is None else thin + adder @ matrix.sparse
    by_row = gradients.in_coordinates(gram[0])
    if groups is None:
        return by_row, by_row
    return by_row, gradients._replace(matrix=Matrix(dense, thin)).products(np.ones(count))
