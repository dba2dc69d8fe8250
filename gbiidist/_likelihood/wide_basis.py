"""A predictor with penalised columns or many sparse ones, which are scaled but not rotated.

Rotation would fill a sparse block, and mix the coefficients that a penalty treats alike.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import cho_solve, solve_triangular
from scipy.linalg.lapack import dpotrf
from scipy.sparse import csr_array

from gbiidist._data.collinearity import collinear_error, zero_column_error
from gbiidist._data.design import Design
from gbiidist._likelihood.basis import Basis
from gbiidist._numerics.arrays import LONG_BLOCK, Array, Index, spans
from gbiidist._numerics.matrix import Matrix

#: Up to this many sparse columns cost less as dense ones, and then get the wider search.
_FEW_SPARSE = 40
#: The share of a column's mean square that the others must leave unexplained. Cross products
#: square the rounding errors of a QR factorisation, so this is far above its tolerance.
_COLLINEAR = 1e-11
#: A penalty starts at the information of this many rows, as if effects were half a spread in size.
_FIRST_PENALTY = 4.0
#: Weights that add up to more are no counts, and would leave the first penalty below rounding.
_MOST_ROWS = 1e8


def basis_of(
    X: Design, weights: Array | None, fixed: Mapping[str, float], has_level: bool = True
) -> Basis:
    """Return the basis of a design, some of whose coefficients may be fixed."""
    known = np.array([fixed.get(column, 0.0) for column in X.columns])
    free = np.array([column not in fixed for column in X.columns], bool)
    scaled = np.zeros(len(free), bool)
    for positions in X.penalties.values():
        scaled[positions] = True
    sparse = X.positions[X.matrix.dense.shape[1] :]
    if len(sparse) > _FEW_SPARSE or X.penalties:
        scaled[sparse] = True
    basis = Basis.of(X, weights, known, np.flatnonzero(free & ~scaled), has_level)
    if not (free & scaled).any():
        return basis
    columns = X.positions[(free & scaled)[X.positions]]
    return WideBasis.around(basis, X, weights, columns, has_level)


@dataclass(frozen=True)
class WideBasis(Basis):
    """The slopes of the rotated columns, then of scaled dense ones, then of sparse ones."""

    #: The position in the design of each scaled column.
    scaled: Index
    design: Design
    #: The Cholesky factor of the covariates' mean products, with the first penalties, after a
    #: column of ones if the level is free.
    factor: Array

    is_wide = True

    @classmethod
    def around(
        cls, basis: Basis, X: Design, weights: Array | None, scaled: Index, has_level: bool
    ) -> "WideBasis":
        """Add scaled columns to the basis of the others."""
        means, squares = _moments(X, weights)
        penalised = np.isin(scaled, [j for term in X.penalties.values() for j in term])
        for j in scaled[(squares[scaled] == 0) & ~penalised]:
            raise zero_column_error(X.columns[j])
        rotation = np.zeros((len(X.columns), basis.width + len(scaled)))
        rotation[:, : basis.width] = basis.rotation
        sizes = np.sqrt(np.where(squares[scaled] > 0, squares[scaled], 1.0))
        rotation[scaled, basis.width + np.arange(len(scaled))] = 1 / sizes
        wide = cls(basis.known, basis.origin, rotation, basis.constant, scaled, X, np.empty(0))
        if has_level and basis.constant is None:
            wide = wide._with_level(weights)
        if wide.constant is not None:
            wide = replace(wide, origin=means)
        factor, dependent = wide._factorise(weights, ones_first=wide.constant is not None)
        if dependent is not None:
            raise wide._collinear(dependent[wide.constant is None :], squares)
        return replace(wide, factor=factor)

    @cached_property
    def penalties(self) -> dict[str, tuple[Index, Array]]:
        first, penalties = self.width - len(self.scaled), {}
        for term, positions in self.design.penalties.items():
            own = np.flatnonzero(np.isin(self.scaled, positions))
            if len(own):
                penalties[term] = first + own, self.rotation[self.scaled[own], first + own] ** 2
        return penalties

    @cached_property
    def reach(self) -> Array:
        reach = np.ones(self.width)
        if (rows := self.design.matrix.sparse) is not None:
            places, factors = self._sparse_map
            largest = factors * abs(rows).max(axis=0).toarray().ravel()
            reach[self._dense_width + places[largest > 0]] = 1 / largest[largest > 0]
        return reach

    @cached_property
    def means(self) -> Array:
        means = self._raw_origin @ self.rotation
        means[: self._dense_width] = 0.0
        return means

    def covariates(self, X: Design) -> Matrix:
        positions = X.positions[: X.matrix.dense.shape[1]]
        rotation = self.rotation[positions, : self._dense_width]
        dense = (rotation.T @ (X.matrix.dense - self._raw_origin[positions]).T).T
        if (rows := X.matrix.sparse) is None or self._dense_width == self.width:
            return Matrix(dense)
        places, factors = self._sparse_map
        entries = rows.data * factors[rows.indices], places[rows.indices], rows.indptr
        return Matrix(dense, csr_array(entries, shape=(len(dense), self.width - dense.shape[1])))

    def regress(self, products: Array, mean: float) -> Array:
        products = products - mean * self.means
        if self.constant is None:
            return cho_solve((self.factor, False), products, check_finite=False)
        return cho_solve((self.factor, False), np.append(mean, products), check_finite=False)[1:]

    def rotate(self, slopes: Array) -> Array:
        first = self.width - len(self.scaled)
        coefficients = slopes[..., :first] @ self.rotation[:, :first].T
        coefficients[..., self.scaled] = slopes[..., first:] * self._factors
        return coefficients

    def unrotate(self, coefficients: Array) -> Array:
        first = self.width - len(self.scaled)
        rotated = self.rotation[:, :first].any(axis=1)
        slopes = np.linalg.solve(self.rotation[rotated, :first], coefficients[rotated])
        return np.append(slopes, coefficients[self.scaled] / self._factors)

    @cached_property
    def _factors(self) -> Array:
        """The coefficient of each scaled column at a slope of 1."""
        return self.rotation[self.scaled, np.arange(self.width - len(self.scaled), self.width)]

    @cached_property
    def _raw_origin(self) -> Array:
        return self.origin if self.design.centre is None else self.origin + self.design.centre

    @cached_property
    def _dense_width(self) -> int:
        sparse = self.design.positions[self.design.matrix.dense.shape[1] :]
        return self.width - int(np.isin(self.scaled, sparse).sum())

    @cached_property
    def _sparse_map(self) -> tuple[Index, Array]:
        """For each sparse column its place among the sparse slopes and its factor, or two zeros."""
        sparse = self.design.positions[self.design.matrix.dense.shape[1] :]
        block = self.rotation[sparse, self._dense_width :]
        return block.argmax(axis=1).astype(np.int32), block.max(axis=1)

    def _factorise(self, weights: Array | None, ones_first: bool) -> tuple[Array, Array | None]:
        """Return a Cholesky factor, or a combination of ones and covariates that vanishes."""
        products = self._mean_products(weights)
        factor, dependent = _cholesky(products if ones_first else products[1:, 1:])
        if dependent is None or ones_first:
            return factor, dependent
        return factor, np.append(0.0, dependent)

    def _mean_products(self, weights: Array | None) -> Array:
        """Return those of a column of ones and the covariates, with the first penalties."""
        X, products = self.design, np.zeros((1, 1 + self.width, 1 + self.width))
        total = len(X) if weights is None else weights.sum()
        for span in spans(len(X), LONG_BLOCK):
            covariates = self.covariates(X[span])
            shares = (np.ones(len(covariates)) if weights is None else weights[span]) / total
            products[0, 0, 1:] += covariates.sums(shares)
            covariates.add_gram(products[:, 1:, 1:], shares[None], covariates)
        gram, raw = products[0, 1:, 1:], products[0, 0, 1:].copy()
        shift = np.outer(raw - self.means / 2, self.means)
        gram -= shift
        gram -= shift.T
        products[0, 0] = products[0, :, 0] = np.append(1.0, raw - self.means)
        for slopes, squares in self.penalties.values():
            gram[slopes, slopes] += first_penalty(total, len(X)) * squares
        return products[0]

    def _with_level(self, weights: Array | None) -> "WideBasis":
        """Return the basis with a level in place of a sparse column, if those span a constant."""
        dependent = self._factorise(weights, ones_first=True)[1]
        if dependent is None or abs(dependent[0]) < 1e-6 * abs(dependent).max():
            return self
        shares = dependent[1:] / -dependent[0]
        shares[abs(shares) < 1e-8 * abs(shares).max()] = 0.0
        first = self.width - len(self.scaled)
        left_out = int(np.argmax(abs(shares[first:])))
        return replace(
            self,
            constant=self.rotation @ shares,
            rotation=np.delete(self.rotation, first + left_out, axis=1),
            scaled=np.delete(self.scaled, left_out),
        )

    def _collinear(self, dependent: Array, squares: Array) -> ValueError:
        level, slopes = (0.0, dependent) if self.constant is None else (dependent[0], dependent[1:])
        coefficients = self.coefficients(np.array([level]), slopes[None])[0] - self.known
        shares = abs(coefficients) * np.sqrt(squares)
        last = self.scaled[np.flatnonzero(slopes)[-1] - self.width]
        others = [j for j in np.flatnonzero(shares > 1e-6 * shares.max()) if j != last]
        names = self.design.columns
        return collinear_error(names[last], [names[j] for j in others])


def first_penalty(weight: float, rows: int) -> float:
    """Return a penalty's weight to begin with, as a share of the information in all the rows."""
    return _FIRST_PENALTY / min(max(weight, rows), _MOST_ROWS)


def _moments(X: Design, weights: Array | None) -> tuple[Array, Array]:
    """Return the weighted mean of each column, and its mean square before any centring."""
    shares = np.full(len(X), 1 / len(X)) if weights is None else weights / weights.sum()
    means, squares = np.zeros((2, len(X.columns)))
    for span in spans(len(X), LONG_BLOCK):
        rows = X.matrix[span]
        squared = Matrix(rows.dense**2, None if rows.sparse is None else rows.sparse.power(2))
        means[X.positions] += rows.sums(shares[span])
        squares[X.positions] += squared.sums(shares[span])
    return means if X.centre is None else means - X.centre, squares


def _cholesky(products: Array) -> tuple[Array, Array | None]:
    """Return the upper factor, and the first combination of the columns that vanishes, if any."""
    factor, failed = dpotrf(products)
    done = failed - 1 if failed else len(factor)
    small = np.flatnonzero(factor.diagonal()[:done] ** 2 < _COLLINEAR)
    if not failed and not len(small):
        return factor, None
    j = int(small[0]) if len(small) else done
    dependent = np.zeros(len(factor))
    if j:
        inner = solve_triangular(factor[:j, :j], products[:j, j], trans="T")
        dependent[:j] = solve_triangular(factor[:j, :j], inner)
    dependent[j] = -1.0
    return factor, dependent
