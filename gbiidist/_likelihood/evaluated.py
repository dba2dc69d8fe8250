"""One kernel on terms of one kind: the log of each with its slopes, and their weighted sums.

The ends are the kernel's own argument, with the axes (point, term). An infinite one is None.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np

from gbiidist._laws.kernels.base import Kernel
from gbiidist._likelihood.integrals import Intervals
from gbiidist._likelihood.sums import BlockSums, Sums
from gbiidist._likelihood.tail_tables import Tables
from gbiidist._likelihood.terms import Block, Terms
from gbiidist._numerics.arrays import Array, inner_products

#: Up to this many intervals share one quadrature rule, which is cheaper than a table a point.
_FEW = 256


class Each(NamedTuple):
    """The terms' logs without the normalising constant: (point, term)."""

    log: Array
    #: (point, entry, term). The entries are the slope in a shift, and those in the chart.
    gradients: Array


def are_few(terms: Terms, block: Block) -> bool:
    """Return whether some intervals are `FewIntervals`."""
    return not block.designs and len(terms) <= _FEW


class Densities:
    def __init__(self, kernel: Kernel, t: Array) -> None:
        self._kernel, self._t = kernel, t
        self._features: Array | None = None

    def each(self) -> Each:
        kernel = self._kernel
        self._features = features = kernel.own_features(self._t)
        linear = np.concatenate([kernel.table[:, :, :1], kernel.scores], axis=2)
        return Each(reduce(np.add, features[:, :, 0]), reduce(np.add, linear @ features))

    def add_to(self, by_row: BlockSums, terms: Terms) -> None:
        """Add them with the weights of these terms."""
        sums, kernel, features = by_row.sums, self._kernel, self._features
        if features is not None:
            totals = features @ terms.weight[..., None]
            shifts = kernel.by_shift(features) if by_row.block.designs else None
        elif by_row.block.designs:
            totals, shifts = kernel.sums_and_shifts(self._t, terms.weight)
        else:
            totals, shifts = kernel.feature_sums(self._t, terms.weight), None
        if shifts is None:
            sums.by_intercept += kernel.by_shift(totals).swapaxes(1, 2)
        else:
            by_row.add(slice(None), terms, shifts[:, None])
        sums.value += totals[:, :, 0, 0].sum(axis=0)
        sums.features += totals


class FewIntervals:
    """Intervals without covariates, at many points at once."""

    def __init__(
        self, kernel: Kernel, lower: Array | None, upper: Array | None, order: int
    ) -> None:
        low, high = np.broadcast_arrays(
            -np.inf if lower is None else lower, np.inf if upper is None else upper
        )
        self._intervals = Intervals(kernel, low, high, order)

    def each(self) -> Each:
        return Each(self._intervals.log, self._intervals.means)

    def add_to(self, by_row: BlockSums, terms: Terms) -> None:
        self.add_weighted(by_row.sums, terms.weight)

    def add_weighted(self, sums: Sums, weight: Array) -> None:
        logs, features, covariance = self._intervals.sums(weight)
        sums.value += logs
        sums.features += features
        sums.by_intercept += sums.kernel.by_shift(features).swapaxes(1, 2)
        sums.by_intercept[:, 0, 1:] += covariance[:, 0]
        sums.covariance += covariance[:, 1:, 1:]


class ManyIntervals:
    """Intervals at one point, whose ends have no axis for it. It may raise `OutOfReach`."""

    def __init__(
        self, tables: Tables, point: int, lower: Array | None, upper: Array | None
    ) -> None:
        self._point, self._masses = point, tables.masses(point, lower, upper)

    def each(self) -> Each:
        masses = self._masses
        return Each(masses.log[None], np.vstack([masses.derivatives[0], masses.scores])[None])

    def add_to(self, by_row: BlockSums, terms: Terms) -> None:
        sums, point, masses = by_row.sums, self._point, self._masses
        masses.count(terms.weight)
        sums.value[point] += masses.log @ terms.weight
        sums.covariance[point] -= inner_products(masses.scores * terms.weight, masses.scores.T)
        by_row.add(point, terms, masses.derivatives[None])
