"""Products of the rows' scores, for sandwich errors and for the information at a kink."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from gbiidist._likelihood.objective import Likelihood
from gbiidist._likelihood.sums import Predictor, Sums
from gbiidist._likelihood.terms import Block, Sample
from gbiidist._numerics.arrays import Array, Index
from gbiidist._numerics.matrix import Matrix, scale_rows


class GroupScores:
    """The total score of each group, in which the columns of a sparse block stay sparse.

    A predictor's own score has a column too, since its intercept passes that on to any coordinate.
    """

    def __init__(self, groups: int, size: int, predictors: Sequence[Predictor]) -> None:
        """`size` is the number of the chart's coordinates."""
        self._groups, self._size, self._predictors = groups, size, predictors
        self._dense: Any = None
        self._sparse: Any = None
        #: The map from the columns, dense and then sparse, to the coordinates.
        self._to_coordinates: Any = None

    def add(
        self, groups: Index, block: Block, by_predictor: Array, by_chart: Array, along: Array
    ) -> None:
        """Add a block's rows. `along` has the gradient of each predictor's intercept."""
        entries = block.weight, (groups, np.arange(len(groups)))
        adder = sparse.csr_array(entries, shape=(self._groups, len(groups)))
        dense, thin = [by_predictor.T, by_chart.T], []
        dense_places = list(range(self._size))
        thin_places: list[int] = []
        for predictor, X, score in zip(self._predictors, block.designs, by_predictor, strict=False):
            places = range(along.shape[1])[self._size :][predictor.columns]
            dense.append(predictor.factor * score[:, None] * X.dense)
            dense_places += places[: X.dense.shape[1]]
            if X.sparse is not None:
                thin.append(scale_rows(X.sparse, predictor.factor * score))
                thin_places += places[X.dense.shape[1] :]
        if self._dense is None:
            self._dense = np.zeros((self._groups, len(along) + len(dense_places)))
            own = sparse.identity(along.shape[1], format="csr")[dense_places + thin_places]
            self._to_coordinates = sparse.csr_array(sparse.vstack([sparse.csr_array(along), own]))
        present = np.unique(groups)
        self._dense[present] += adder[present] @ np.hstack(dense)
        if thin:
            totals = sparse.csr_array(adder @ sparse.hstack(thin))
            self._sparse = totals if self._sparse is None else self._sparse + totals

    def toarray(self) -> Array:
        """Return a row for each group, with a column for each coordinate."""
        return Matrix(self._dense, self._sparse).toarray() @ self._to_coordinates

    def products(self) -> Array:
        """Return the sum of the groups' outer products."""
        totals = Matrix(self._dense, self._sparse)
        gram = np.zeros((1, totals.width, totals.width))
        totals.add_gram(gram, np.ones((1, self._groups)), totals)
        return self._to_coordinates.T @ gram[0] @ self._to_coordinates


def score_products(
    likelihood: Likelihood, sample: Sample, z: Array, groups: Index | None = None
) -> tuple[Array, GroupScores]:
    """Return the weighted sum of the scores' outer products, and the scores' total by group."""
    size = likelihood.chart.size
    at = likelihood.chart.expand(z[None, :size])
    sums = Sums(likelihood.chart.kernel(at), likelihood.predictors)
    totals = GroupScores(0 if groups is None else groups.max() + 1, size, likelihood.predictors)
    for span in sample.spans():
        block = sample.block(span)
        intercepts, by_predictor, by_chart = likelihood.row_scores(at, z[None, size:], block)
        # Minus the products stand where a Hessian has second derivatives: the chain rule is one.
        entries = np.vstack([np.zeros(len(block.weight)), by_predictor, by_chart])
        sums.add_rows(block, -(by_predictor[:, None] * entries * block.weight)[None])
        sums.covariance -= (by_chart * block.weight) @ by_chart.T
        if groups is not None:
            totals.add(groups[span], block, by_predictor, by_chart, sums.gradients(intercepts)[0])
    return sums.assemble(intercepts)[2][0], totals
