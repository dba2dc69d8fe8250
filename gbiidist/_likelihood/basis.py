"""A linear predictor in orthonormal covariates, so that no result depends on a column's unit."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gbiidist._data.collinearity import (
    column_lengths,
    combination,
    r_factor,
    refuse_collinear,
    triangular_factor,
)
from gbiidist._data.design import Design
from gbiidist._numerics.arrays import Array, Index
from gbiidist._numerics.matrix import Matrix


@dataclass(frozen=True)
class Basis:
    """The change from the user's coefficients to a level and orthonormal slopes.

    ``X @ coefficients = X @ known + level + ((X - origin) @ rotation) @ slopes``. The level is
    free if the columns to be estimated span a constant, and otherwise 0.
    """

    known: Array
    origin: Array
    rotation: Array
    #: The coefficients that make a column of ones, if there are any.
    constant: Array | None

    #: Whether it has columns that are only scaled, for which there is `WideBasis`.
    is_wide = False

    @classmethod
    def of(
        cls, X: Design, weights: Array | None, known: Array, free: Index, has_level: bool
    ) -> "Basis":
        """Orthonormalise the `free` columns. Without `has_level` a constant is one more slope."""
        origin, rotation = np.zeros(len(known)), np.zeros((len(known), 0))
        if not len(free):
            return cls(known, origin, rotation, None)
        if len(known) == 1 and has_level:
            column = X.toarray()
            if column[0, 0] and (column[0, 0] == column).all():
                return cls(known, column[0], rotation, 1 / column[0])

        # Slicing a sparse block takes time, even if none of its columns is wanted.
        dense, own = X.positions[: X.matrix.dense.shape[1]], free
        if X.matrix.sparse is not None and np.isin(free, dense).all():
            centre = None if X.centre is None else X.centre[dense]
            own = np.argmax(free[:, None] == dense, axis=1)
            rows = Design(tuple(X.columns[j] for j in dense), Matrix(X.matrix.dense), centre=centre)
        else:
            rows = X
        factor = triangular_factor(lambda span: rows[span].toarray(own), len(X), weights)
        refuse_collinear(factor[:, 1:], [X.columns[j] for j in free])
        ones = combination(factor[:, 1:], factor[:, 0]) if has_level else None
        constant, varying = None, np.arange(len(free))
        if ones is not None:
            constant = np.zeros(len(known))
            constant[free] = ones
            origin[free] = factor[0, 1:] / factor[0, 0]
            varying = np.delete(varying, np.argmax(abs(ones) * column_lengths(factor[:, 1:])))
        # Without its first row the factor is that of the centred columns.
        inner = r_factor(factor[int(ones is not None) :, 1 + varying])
        rotation = np.zeros((len(known), len(varying)))
        rotation[free[varying]] = np.linalg.inv(inner) * abs(factor[0, 0])
        return cls(known, origin, rotation, constant)

    @property
    def width(self) -> int:
        """The number of slopes."""
        return self.rotation.shape[1]

    @property
    def levels(self) -> int:
        """The number of slopes whose columns are sparse."""
        return 0

    @property
    def entries(self) -> tuple[Index, Index, Array]:
        """The coefficient, the slope and the value of each entry of `rotate` that is not zero."""
        coefficients, slopes = np.nonzero(self.rotation)
        return coefficients, slopes, self.rotation[coefficients, slopes]

    @property
    def means(self) -> Array | None:
        """What is still to be taken off the columns of `covariates`, if anything."""
        return None

    @property
    def reach(self) -> Array:
        """The change of each slope that moves the rows that it concerns by about 1."""
        return np.ones(self.width)

    @property
    def penalties(self) -> dict[str, tuple[Index, Array]]:
        """For each penalised term its slopes, and the squared coefficient of a slope of 1."""
        return {}

    def covariates(self, X: Design) -> Matrix:
        """Return the covariates that the slopes multiply, each with mean square 1."""
        return Matrix((self.rotation.T @ (X.toarray() - self.origin).T).T)

    def effect(self, X: Design, slopes: Array) -> Array:
        """Return what the slopes add to each row's level."""
        coefficients = self.rotate(slopes)
        return X @ coefficients - self.origin @ coefficients

    def regress(self, products: Array, mean: float) -> Array:
        """Return least-squares slopes, from a response's mean and mean products with covariates."""
        return products

    def coefficients(self, level: Array, slopes: Array) -> Array:
        """Return the user's coefficients for each level and row of slopes."""
        varying = self.rotate(slopes)
        if self.constant is None:
            return self.known + varying
        return self.known + varying + np.outer(level - varying @ self.origin, self.constant)

    def split(self, coefficients: Array) -> tuple[float, Array]:
        """Return the level and the slopes of the user's coefficients."""
        free, level = coefficients - self.known, 0.0
        if self.constant is not None:
            has_no_slope = np.bincount(self.entries[0], minlength=len(free)) == 0
            left_out = np.argmax(has_no_slope & (self.constant != 0))
            level = free[left_out] / self.constant[left_out]
            free = free - level * self.constant
        return float(level + free @ self.origin), self.unrotate(free)

    def rotate(self, slopes: Array) -> Array:
        """Return the coefficients that slopes give, for a vector or for each row."""
        return slopes @ self.rotation.T

    def by_slope(self, row: Array) -> Array:
        """Return what a slope of 1 adds to the product of a row and the coefficients."""
        return row @ self.rotation

    def unrotate(self, coefficients: Array) -> Array:
        """Return the slopes whose rotation is these coefficients."""
        slopes = np.linalg.solve(self.rotation[self._rotated], coefficients[self._rotated])
        return slopes.astype(float)

    @cached_property
    def _rotated(self) -> Any:
        return self.rotation.any(axis=1)
