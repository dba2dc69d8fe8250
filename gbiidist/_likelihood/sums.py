"""What a pass over the rows adds up, and the chain rule from there to the coordinates.

A row's log-likelihood depends on the chart's coordinates and on one number from each linear
predictor. Its *derivatives* are an array with the axes (predictor, entry, row). The entries are
the first derivative in that predictor, its second derivatives with each predictor, and its mixed
ones with each coordinate of the chart.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gbiidist._laws.kernels.base import Kernel
from gbiidist._likelihood.terms import Block, Terms
from gbiidist._numerics import jets, structured
from gbiidist._numerics.arrays import Array, inner_products
from gbiidist._numerics.jets import Jet
from gbiidist._numerics.matrix import Matrix
from gbiidist._numerics.structured import add_block, add_products


class Predictor(NamedTuple):
    """A number for each row: an intercept that the chart sets, plus ``factor * Z @ slopes``."""

    #: The places of its coefficients among all of them.
    columns: slice
    factor: float = 1.0
    #: What is taken off each column of Z, where centring would fill a sparse one.
    means: Array | None = None
    #: The number of those sparse columns.
    levels: int = 0

    def values(self, design: Matrix, slopes: Array) -> Array:
        """Return (point, row) but for the intercept, given all the coefficients of each point."""
        own = self.factor * slopes[:, self.columns]
        values = (design @ own.T).T
        return values if self.means is None else values - (own @ self.means)[:, None]


def has_many_levels(predictors: Sequence[Predictor]) -> bool:
    """Whether the matrices of these predictors' coordinates are `Structured`."""
    return sum(predictor.levels for predictor in predictors) > structured.MANY_LEVELS


def intercept_gradients(intercepts: Jet, predictors: Sequence[Predictor]) -> Array:
    """Return those of the intercepts, which the slopes move through the columns' means."""
    by_chart = jets.gradient(intercepts)
    if not (width := predictors[-1].columns.stop):
        return by_chart
    by_slope = np.zeros((*intercepts.shape[:2], width))
    for index, (columns, factor, means, _) in enumerate(predictors):
        if means is not None:
            by_slope[:, index, columns] = -factor * means
    return np.concatenate([by_chart, by_slope], axis=2)


class Sums:
    """The log-likelihood and its derivatives so far, with a first axis for the points."""

    def __init__(self, kernel: Kernel, predictors: Sequence[Predictor]) -> None:
        self.kernel, self.predictors = kernel, predictors
        sides, points, _, features = kernel.table.shape
        self.size = size = kernel.jacobian.shape[2]
        count, width = len(predictors), predictors[-1].columns.stop
        self.value = np.zeros(points)
        #: The kernel's features, whose linear map gives the derivatives in the chart.
        self.features = np.zeros((sides, points, features, 1))
        #: The covariances of the scores, which the log of an integral adds to the Hessian.
        self.covariance = np.zeros((points, size, size))
        #: The derivatives of the terms that are in closed form, as a jet.
        self.closed = np.zeros((points, 1 + size + size**2))
        #: The rows' derivatives, summed alone and against each column of their predictor.
        self.by_intercept = np.zeros((points, count, 1 + count + size))
        self.by_column = np.zeros((points, 1 + count + size, width))
        #: So far it has only the blocks of the coefficients.
        self.hessian = structured.zeros(points, size + width, has_many_levels(predictors))

    def add_rows(self, block: Block, derivatives: Array) -> None:
        """Add the weighted derivatives of a block's rows, at each point."""
        self.by_intercept += inner_products(derivatives, np.ones(derivatives.shape[-1]))
        varying = [
            (index, predictor, design)
            for index, (predictor, design) in enumerate(
                zip(self.predictors, block.designs, strict=False)
            )
            if design.width
        ]
        # Of two designs the first is copied with the weights, so that should be the narrower.
        varying.sort(key=lambda each: each[2].width)
        for place, (i, one, design) in enumerate(varying):
            design.add_sums(self.by_column[..., one.columns], derivatives[:, i], one.factor)
            for j, other, other_design in varying[place:]:
                weights = one.factor * other.factor * derivatives[:, i, 1 + j]
                corner = self.size + one.columns.start, self.size + other.columns.start
                design.add_gram(self.hessian, weights, other_design, *corner)

    def assemble(self, intercepts: Jet) -> tuple[Array, Array, Array]:
        """Return minus the value, gradient and Hessian, given the jets (point, predictor, jet)."""
        size, count, hessian = self.size, len(self.predictors), self.hessian
        first = self.by_intercept[:, None, :, 0]
        jet = self.kernel.jet(self.features) + (first @ intercepts)[:, 0] + self.closed
        gradient = jets.gradient(jet)
        add_block(hessian, 0, 0, jets.hessian(jet) + self.covariance)
        # With G the gradients of the intercepts, the rest of the Hessian is G' A + A' G.
        along = intercept_gradients(intercepts, self.predictors)
        mixed = self.by_intercept[..., 1 + count :]
        if self.by_column.size:
            by_slope = self.by_column[:, 0] + (first @ along[..., size:])[:, 0]
            gradient = np.concatenate([gradient, by_slope], axis=1)
            mixed = np.concatenate([mixed, self.by_column[:, 1 : 1 + count]], axis=2)
            add_block(hessian, 0, size, self.by_column[:, 1 + count :])
            add_block(hessian, size, 0, self.by_column[:, 1 + count :].swapaxes(1, 2))
        mixed = mixed + self.by_intercept[..., 1 : 1 + count] @ along / 2
        left, right = np.concatenate([along, mixed], 1), np.concatenate([mixed, along], 1)
        add_products(hessian, left, right)
        return -self.value, -gradient, np.negative(hessian, out=hessian)


class BlockSums:
    """Gathers the derivatives of a block's terms by row, so that its design is multiplied once."""

    def __init__(self, sums: Sums, block: Block) -> None:
        self.sums, self.block = sums, block
        self._rows: Array | None = None

    @property
    def rows(self) -> Array:
        """The weighted derivatives so far: (point, predictor, entry, row)."""
        if self._rows is None:
            self._rows = np.zeros(self._shape)
        return self._rows

    @property
    def _shape(self) -> tuple[int, ...]:
        return (*self.sums.by_intercept.shape, len(self.block.designs[0]))

    def add(self, points: Any, terms: Terms, derivatives: Array) -> None:
        """Add the derivatives of some terms at a point, or at a slice of them. They are spent."""
        if not self.block.designs:
            self.sums.by_intercept[points] += derivatives @ terms.weight
            return
        derivatives *= terms.weight[..., None, None, :]
        if self._rows is None and derivatives.shape == self._shape:
            self._rows = derivatives
        else:
            self.rows[points][..., terms.rows] += derivatives

    def close(self) -> None:
        if self.block.designs:
            self.sums.add_rows(self.block, self.rows)
