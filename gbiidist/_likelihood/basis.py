"""Orthonormal covariates, so that no result depends on a column's unit or origin."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gbiidist._data.collinearity import (
    column_lengths,
    combination,
    r_factor,
    refuse_collinear,
    triangular_factor,
)
from gbiidist._data.design import Design
from gbiidist._data.observations import Observations
from gbiidist._numerics.arrays import Array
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

    @classmethod
    def of(cls, observations: Observations, fixed: Mapping[str, float]) -> "Basis":
        X, columns = observations.X.toarray(), observations.columns
        known = np.array([fixed.get(column, 0.0) for column in columns])
        free = np.array([j for j, column in enumerate(columns) if column not in fixed], int)
        origin, rotation = np.zeros(len(columns)), np.zeros((len(columns), 0))
        if not len(free):
            return cls(known, origin, rotation, None)
        if X.shape[1] == 1 and X[0, 0] and (X[0, 0] == X).all():
            return cls(known, X[0], rotation, 1 / X[0])

        factor = triangular_factor(lambda rows: X[rows][:, free], len(X), observations.weights)
        refuse_collinear(factor[:, 1:], [columns[j] for j in free])
        ones = combination(factor[:, 1:], factor[:, 0])
        constant, varying = None, np.arange(len(free))
        if ones is not None:
            constant = np.zeros(len(columns))
            constant[free] = ones
            origin[free] = factor[0, 1:] / factor[0, 0]
            varying = np.delete(varying, np.argmax(abs(ones) * column_lengths(factor[:, 1:])))
        # Without its first row the factor is that of the centred columns.
        inner = r_factor(factor[int(ones is not None) :, 1 + varying])
        rotation = np.zeros((len(columns), len(varying)))
        rotation[free[varying]] = np.linalg.inv(inner) * abs(factor[0, 0])
        return cls(known, origin, rotation, constant)

    def covariates(self, X: Design) -> Matrix:
        """Return the orthonormal covariates, with mean square 1."""
        return Matrix((self.rotation.T @ (X.toarray() - self.origin).T).T)

    def coefficients(self, level: Array, slopes: Array) -> Array:
        """Return the user's coefficients for each level and row of slopes."""
        varying = slopes @ self.rotation.T
        if self.constant is None:
            return self.known + varying
        return self.known + varying + np.outer(level - varying @ self.origin, self.constant)

    def split(self, coefficients: Array) -> tuple[float, Array]:
        """Return the level and the slopes of the user's coefficients."""
        free = coefficients - self.known
        level, rotated = float(free @ self.origin), self.rotation.any(axis=1)
        if self.constant is not None:
            left_out = np.argmax((self.constant != 0) & ~rotated)
            free = free - self.constant * free[left_out] / self.constant[left_out]
        return level, np.linalg.solve(self.rotation[rotated], free[rotated]).astype(float)
