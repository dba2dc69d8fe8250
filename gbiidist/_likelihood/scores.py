"""The rows' scores and their products, for sandwich errors and for the information at a kink."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from gbiidist._likelihood.evaluated import Each
from gbiidist._likelihood.sums import Predictor, has_many_levels, intercept_gradients
from gbiidist._likelihood.terms import Block, Terms
from gbiidist._numerics import structured
from gbiidist._numerics.arrays import Array, Index
from gbiidist._numerics.jets import Jet
from gbiidist._numerics.matrix import Matrix
from gbiidist._numerics.structured import AnyMatrix, Structured


class Gradients(NamedTuple):
    """Each row's gradient is ``matrix @ to_coordinates``, so that sparse columns stay sparse."""

    matrix: Matrix
    #: The first columns of the matrix are the slopes in the intercepts, which have these gradients.
    along: Array
    #: The coordinate of each other column.
    places: Index
    is_large: bool

    @property
    def to_coordinates(self) -> Any:
        (count, size), columns = self.along.shape, np.arange(len(self.along), self.matrix.width)
        shape = self.matrix.width, size
        own = sparse.csr_array((np.ones(len(columns)), (columns, self.places)), shape)
        if self.is_large:
            return Structured(own, np.eye(shape[0], count), None, self.along.T)
        return sparse.csr_array(sparse.vstack([sparse.csr_array(self.along), own[count:]]))

    def sums(self, weights: Array) -> Array:
        """Return the weighted sum of the gradients, for each row of weights."""
        of_intercepts, others = np.split(self.matrix.sums(weights), [len(self.along)], axis=-1)
        sums = of_intercepts @ self.along
        sums[..., self.places] += others
        return sums

    def with_coordinates(self, gradients: Array) -> "Gradients":
        """Return them with the rows' gradients in further coordinates, which come last."""
        (count, size), added = self.along.shape, gradients.shape[1]
        dense = np.hstack([self.matrix.dense[:, :count], gradients, self.matrix.dense[:, count:]])
        along = np.pad(self.along, [(0, 0), (0, added)])
        places = np.append(size + np.arange(added), self.places)
        return Gradients(Matrix(dense, self.matrix.sparse), along, places, self.is_large)


class Products:
    """A weighted sum of the outer products of gradients."""

    def __init__(self) -> None:
        self._gram: Any = None

    def add(self, gradients: Gradients, weights: Array) -> "Products":
        if self._gram is None:
            self._gram = structured.zeros(1, gradients.matrix.width, gradients.is_large)
        gradients.matrix.add_gram(self._gram, weights[None], gradients.matrix)
        self._last = gradients
        return self

    def total(self) -> AnyMatrix:
        mapping = self._last.to_coordinates
        return mapping.T @ self._gram[0] @ mapping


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
        self.by_predictor[0, terms.rows] += terms.sign * each.gradients[0, 0]
        self.by_chart[:, terms.rows] += terms.sign * each.gradients[0, 1:]

    def plus(self, other: "RowScores", factors: Array) -> "RowScores":
        """Return them with a multiple of other terms of the same rows added."""
        sums = (ours + factors * theirs for ours, theirs in zip(self[1:], other[1:], strict=True))
        return RowScores(self.intercepts, *sums)

    def gradients(self, block: Block, predictors: Sequence[Predictor]) -> Gradients:
        parts = zip(predictors, block.designs, self.by_predictor, strict=False)
        return self.with_slopes(
            [X.scaled(own.factor * score) for own, X, score in parts], predictors
        )

    def with_slopes(self, by_slope: Sequence[Matrix], predictors: Sequence[Predictor]) -> Gradients:
        """Return the gradients, given those in the slopes of each predictor."""
        along, size = intercept_gradients(self.intercepts, predictors)[0], len(self.by_chart)
        dense, dense_places = [self.by_predictor.T, self.by_chart.T], [np.arange(size)]
        thin, thin_places = [], []
        for predictor, X in zip(predictors, by_slope, strict=False):
            places = np.arange(size + predictor.columns.start, size + predictor.columns.stop)
            dense.append(X.dense)
            dense_places.append(places[: X.dense.shape[1]])
            if X.sparse is not None:
                thin.append(X.sparse)
                thin_places.append(places[X.dense.shape[1] :])
        matrix = Matrix(np.hstack(dense), sparse.csr_array(sparse.hstack(thin)) if thin else None)
        places = np.concatenate(dense_places + thin_places)
        return Gradients(matrix, along, places, has_many_levels(predictors))


#: The positions of some rows, their weights and their gradients.
Parts = Iterable[tuple[slice | Index, Array, Gradients]]


def row_products(parts: Parts) -> AnyMatrix:
    """Return the sum of the scores' outer products."""
    products = Products()
    for _, weights, gradients in parts:
        products.add(gradients, weights)
    return products.total()


def group_sums(parts: Parts, groups: Index) -> Gradients:
    """Return the sum of the scores of each group."""
    count = groups.max() + 1
    dense: Any = None
    thin = []
    for span, weights, gradients in parts:
        present, own = np.unique(groups[span], return_inverse=True)
        sums = gradients.matrix.combined(sparse.csr_array((weights, (own, np.arange(len(own))))))
        dense = np.zeros((count, sums.dense.shape[1])) if dense is None else dense
        dense[present] += sums.dense
        if sums.sparse is not None:
            entries = sums.sparse.tocoo()
            thin.append((entries.data, present[entries.row], entries.col))
    if not thin:
        return gradients._replace(matrix=Matrix(dense))
    values, *places = map(np.concatenate, zip(*thin, strict=True))
    shape = count, sums.width - dense.shape[1]
    return gradients._replace(
        matrix=Matrix(dense, sparse.csr_array((values, tuple(places)), shape))
    )
