"""Orthonormal covariates, so that no result depends on a column's unit or origin."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular

from gbiidist._estimation.observations import Observations
from gbiidist._special.panels import Array

#: Rows handled at once: the temporaries of a block stay in the processor's cache.
BLOCK = 8192
#: A column is redundant if all but this part of its length is explained by the others.
COLLINEAR = 1e-11


def spans(size: int, length: int = BLOCK) -> Iterator[slice]:
    return (slice(start, start + length) for start in range(0, size, length))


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
        X, columns = observations.X, observations.columns
        known = np.array([fixed.get(column, 0.0) for column in columns])
        free = np.array([j for j, column in enumerate(columns) if column not in fixed], int)
        origin, rotation = np.zeros(len(columns)), np.zeros((len(columns), 0))
        if not len(free):
            return cls(known, origin, rotation, None)
        if X.shape[1] == 1 and X[0, 0] and (X[0, 0] == X).all():
            return cls(known, X[0], rotation, 1 / X[0])

        factor = _triangular_factor(lambda rows: X[rows][:, free], len(X), observations.weights)
        _refuse_collinear(factor[:, 1:], [columns[j] for j in free])
        ones = _combination(factor[:, 1:], factor[:, 0])
        constant, varying = None, np.arange(len(free))
        if ones is not None:
            constant = np.zeros(len(columns))
            constant[free] = ones
            origin[free] = factor[0, 1:] / factor[0, 0]
            varying = np.delete(varying, np.argmax(abs(ones) * _lengths(factor[:, 1:])))
        # Without its first row the factor is that of the centred columns.
        inner = _r_factor(factor[int(ones is not None) :, 1 + varying])
        rotation = np.zeros((len(columns), len(varying)))
        rotation[free[varying]] = np.linalg.inv(inner) * abs(factor[0, 0])
        return cls(known, origin, rotation, constant)

    def covariates(self, X: Array) -> Array:
        """Return the orthonormal covariates, one a row, with mean square 1."""
        return self.rotation.T @ (X - self.origin).T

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


def spans_constant(X: Array) -> bool:
    """Whether some combination of the columns is a column of ones."""
    if not X.size:
        return False
    factor = _triangular_factor(lambda rows: X[rows], len(X), None)
    finite = np.isfinite(factor).all()
    return bool(finite and _combination(factor[:, 1:], factor[:, 0]) is not None)


def _triangular_factor(block: Callable[[slice], Array], size: int, weights: Array | None) -> Array:
    """Return R of the QR factorisation of the weighted ``[1, X]``, without copying X."""
    factors = []
    for rows in spans(size, BLOCK // 4):
        columns = block(rows)
        panel = np.ones((columns.shape[1] + 1, len(columns)))
        panel[1:] = columns.T
        if weights is not None:
            panel *= np.sqrt(weights[rows])
        factors.append(_r_factor(panel.T))
        if len(factors) == 64:
            factors = [_r_factor(np.vstack(factors))]
    width = factors[0].shape[1]
    return _r_factor(np.vstack([*factors, np.zeros((width, width))]))


def _r_factor(columns: Array) -> Any:
    return np.linalg.qr(columns, mode="r")


def _lengths(columns: Array) -> Array:
    return np.hypot.reduce(columns, axis=0)


def _combination(columns: Array, target: Array) -> Array | None:
    """Return the coefficients with which the columns make the target, if they can."""
    lengths, size = _lengths(columns), _lengths(target)
    lengths[lengths == 0] = 1.0
    shares = np.linalg.lstsq(columns / lengths, target / size, rcond=COLLINEAR / 100)[0]
    if _lengths(columns / lengths @ shares - target / size) > COLLINEAR:
        return None
    # Solve again with the columns that matter, so that the others get exactly 0.
    needed = abs(shares) > 1e-6 * abs(shares).max()
    again = np.zeros_like(shares)
    again[needed] = np.linalg.lstsq((columns / lengths)[:, needed], target / size, rcond=None)[0]
    if _lengths(columns / lengths @ again - target / size) <= COLLINEAR:
        shares = again
    return shares * size / lengths


def _refuse_collinear(columns: Array, names: Sequence[str]) -> None:
    lengths = _lengths(columns)
    if not lengths.all():
        raise ValueError(
            f"Column {names[int(np.argmin(lengths))]!r} is zero in every row that has weight, "
            "so it is collinear with the others and has no coefficient to estimate. Remove it."
        )
    factor = _r_factor(columns / lengths)
    for j in np.flatnonzero(abs(np.diag(factor)) < COLLINEAR)[:1].tolist():
        shares = abs(solve_triangular(factor[:j, :j], factor[:j, j]))
        others = ", ".join(
            repr(names[int(i)]) for i in np.flatnonzero(shares > 1e-6 * shares.max())
        )
        raise ValueError(
            f"The columns are collinear: {names[j]!r} is a linear combination of {others}, so "
            "their coefficients cannot be told apart. Remove one of them."
        )
