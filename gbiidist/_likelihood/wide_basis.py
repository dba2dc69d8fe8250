"""A predictor with penalised columns or many sparse ones, which are scaled but not rotated.

Rotation would fill a sparse block, and mix the coefficients that a penalty treats alike.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dpotrf, dtrtri
from scipy.sparse import csr_array

from gbiidist._data.collinearity import collinear_error, zero_column_error
from gbiidist._data.design import Design
from gbiidist._likelihood.basis import Basis
from gbiidist._likelihood.levels.elimination import eliminate_levels
from gbiidist._numerics import structured
from gbiidist._numerics.arrays import Array, Index, spans
from gbiidist._numerics.matrix import Matrix, block_length
from gbiidist._numerics.structured import AnyMatrix, add_block, add_diagonal, plus_product

#: Up to this many sparse columns cost less as dense ones, and then get the wider search.
_FEW_SPARSE = 40
#: The share of a column's mean square that the others must leave unexplained. Cross products
#: square the rounding errors of a QR factorisation, so this is far above its tolerance.
_COLLINEAR = 1e-11
#: A column takes no part in a combination if it has under this share of the largest part.
_NO_PART = 1e-8
#: A penalty starts at the information of this many rows, as if effects were half a spread in size.
_FIRST_PENALTY = 4.0
#: Weights that add up to more are no counts, and would leave the first penalty below rounding.
_MOST_ROWS = 1e8


def basis_of(
    X: Design, weights: Array | None, fixed: Mapping[str, float], has_level: bool = True
) -> Basis:
    """Return the basis of a design, some of whose coefficients may be fixed."""
    known, free = np.zeros(len(X.columns)), np.ones(len(X.columns), bool)
    for j in [j for j, column in enumerate(X.columns) if column in fixed] if fixed else ():
        known[j], free[j] = fixed[X.columns[j]], False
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

    #: The position in the design of each scaled column, and its coefficient at a slope of 1.
    scaled: Index
    factors: Array
    design: Design
    #: A root of the inverse of the covariates' mean products, with the first penalties, after a
    #: column of ones if the level is free.
    root: AnyMatrix = None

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
        # A level without rows is scaled as if it had one.
        factors = np.where(squares[scaled] > 0, squares[scaled], 1 / len(X)) ** -0.5
        wide = cls(basis.known, basis.origin, basis.rotation, basis.constant, scaled, factors, X)
        if has_level and basis.constant is None:
            wide = wide._with_level(weights)
        if wide.constant is not None:
            wide = replace(wide, origin=means)
        root, dependent = wide._factorise(weights, ones_first=wide.constant is not None)
        if dependent is not None:
            raise wide._collinear(dependent[wide.constant is None :], squares)
        return replace(wide, root=root)

    @property
    def width(self) -> int:
        return self._first + len(self.scaled)

    @cached_property
    def levels(self) -> int:
        return int(np.count_nonzero(self._sparse_map[1]))

    @property
    def entries(self) -> tuple[Index, Index, Array]:
        coefficients, slopes, values = super().entries
        slopes = np.append(slopes, np.arange(self._first, self.width))
        return np.append(coefficients, self.scaled), slopes, np.append(values, self.factors)

    @cached_property
    def penalties(self) -> dict[str, tuple[Index, Array]]:
        penalties = {}
        for term, positions in self.design.penalties.items():
            own = np.flatnonzero(np.isin(self.scaled, positions))
            if len(own):
                penalties[term] = self._first + own, self.factors[own] ** 2
        return penalties

    @cached_property
    def reach(self) -> Array:
        reach = np.ones(self.width)
        if (rows := self.design.matrix.sparse) is not None:
            places, factors = self._sparse_map
            largest = np.zeros(rows.shape[1])
            np.maximum.at(largest, rows.indices, abs(rows.data))
            largest = factors * np.where(largest > 0, largest, 1.0)
            reach[self._dense_width + places[factors > 0]] = 1 / largest[factors > 0]
        return reach

    @cached_property
    def means(self) -> Array:
        means = self.by_slope(self._raw_origin)
        means[: self._dense_width] = 0.0
        return means

    def covariates(self, X: Design) -> Matrix:
        positions = self.design.positions[: X.matrix.dense.shape[1]]
        # By rows, which is how SciPy's products with the sparse columns read them.
        dense = (X.matrix.dense - self._raw_origin[positions]) @ self._dense_rotation
        if (rows := X.matrix.sparse) is None or not self.levels:
            return Matrix(dense)
        places, factors = self._sparse_map
        entries = rows.data * factors[rows.indices], places[rows.indices], rows.indptr
        return Matrix(dense, csr_array(entries, shape=(len(dense), self.levels)))

    def regress(self, products: Array, mean: float) -> Array:
        products = products - mean * self.means
        products = products if self.constant is None else np.append(mean, products)
        return (self.root @ (products @ self.root))[-self.width :]

    def rotate(self, slopes: Array) -> Array:
        coefficients = super().rotate(slopes[..., : self._first])
        coefficients[..., self.scaled] = slopes[..., self._first :] * self.factors
        return coefficients

    def by_slope(self, row: Array) -> Array:
        return np.append(super().by_slope(row), row[self.scaled] * self.factors)

    def unrotate(self, coefficients: Array) -> Array:
        return np.append(super().unrotate(coefficients), coefficients[self.scaled] / self.factors)

    @property
    def _first(self) -> int:
        """The place of the first scaled column among the slopes."""
        return self.rotation.shape[1]

    @cached_property
    def _raw_origin(self) -> Array:
        return self.origin if self.design.centre is None else self.origin + self.design.centre

    @property
    def _dense_width(self) -> int:
        return self.width - self.levels

    @cached_property
    def _dense_rotation(self) -> Array:
        """The coefficients of the dense columns at a slope of 1 in each of the dense covariates."""
        positions = self.design.positions[: self.design.matrix.dense.shape[1]]
        own = slice(self._dense_width - self._first)
        scaling = (positions[:, None] == self.scaled[own]) * self.factors[own]
        return np.hstack([self.rotation[positions], scaling])

    @cached_property
    def _sparse_map(self) -> tuple[Index, Array]:
        """For each sparse column its place among the sparse slopes and its factor, or two zeros."""
        factors = np.zeros(len(self.known))
        factors[self.scaled] = self.factors
        factors = factors[self.design.positions[self.design.matrix.dense.shape[1] :]]
        return np.where(factors > 0, np.cumsum(factors > 0) - 1, 0).astype(np.int32), factors

    def _factorise(self, weights: Array | None, ones_first: bool) -> tuple[AnyMatrix, Array | None]:
        """Return the `root`, or a combination of ones and covariates that vanishes."""
        products = self._mean_products(weights)
        reduced = eliminate_levels(products if ones_first else products[1:, 1:], _COLLINEAR)
        factor, dependent = _cholesky(reduced.matrix)
        if dependent is None:
            return reduced.root(dtrtri(factor)[0]), None
        dependent = reduced.in_full(dependent)
        dependent[abs(dependent) < _NO_PART * abs(dependent).max()] = 0.0
        return None, dependent if ones_first else np.append(0.0, dependent)

    def _mean_products(self, weights: Array | None) -> AnyMatrix:
        """Return those of a column of ones and the covariates, with the first penalties."""
        X, size = self.design, 1 + self.width
        products = structured.zeros(1, size, self.levels > structured.MANY_LEVELS)
        total, raw = len(X) if weights is None else weights.sum(), np.zeros(self.width)
        for span in spans(len(X), block_length(size)):
            covariates = self.covariates(X[span])
            shares = (np.ones(len(covariates)) if weights is None else weights[span]) / total
            raw += covariates.sums(shares)
            covariates.add_gram(products, shares[None], covariates, 1, 1)
        diagonal = np.append(1.0, np.zeros(self.width))
        for slopes, squares in self.penalties.values():
            diagonal[1 + slopes] = first_penalty(total, len(X)) * squares
        add_diagonal(products, 0, diagonal)
        add_block(products, 0, 1, (raw - self.means)[None, None])
        add_block(products, 1, 0, (raw - self.means)[None, :, None])
        shift = np.pad(np.column_stack([raw - self.means / 2, self.means]), [(1, 0), (0, 0)])
        return plus_product(products[0], -shift, shift[:, ::-1])

    def _with_level(self, weights: Array | None) -> "WideBasis":
        """Return the basis with a level in place of a sparse column, if those span a constant."""
        dependent = self._factorise(weights, ones_first=True)[1]
        if dependent is None or abs(dependent[0]) < 1e-6 * abs(dependent).max():
            return self
        shares = dependent[1:] / -dependent[0]
        left_out = int(np.argmax(abs(shares[self._first :])))
        scaled, factors = np.delete(self.scaled, left_out), np.delete(self.factors, left_out)
        return replace(self, constant=self.rotate(shares), scaled=scaled, factors=factors)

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
    for span in spans(len(X), block_length(len(X.columns))):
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
