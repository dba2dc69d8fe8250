"""Log probabilities of intervals, with derivatives, for censored and truncated rows.

The density and its products with the scores are interpolated on short panels and integrated as
polynomials, outwards from the peak. A row then costs one polynomial, not one quadrature. Each panel
has its own scale, so the far tails keep their relative accuracy.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev
from scipy.linalg import solve_banded

from gbiidist._laws.kernels.base import Kernel
from gbiidist._numerics.arrays import Array, cells_of
from gbiidist._numerics.quadrature import LEVELS, panel_rule, unit_rule

#: Nodes a panel, and the most that the log density may fall in one: together an error of 1e-11.
_ORDER, _FALL = 10, 1.25
#: Knots around a bend, close enough for interpolation, which converges half as fast as quadrature.
_BENDS = np.sinh(np.arange(-12, 13) * 0.25) * np.pi
#: Mass this far down, on the log scale, from the top of an interval is lost in its rounding.
_NEGLIGIBLE = 38.0
#: Rows are served in bands of this depth below the peak.
_BAND = 16.0
#: Deeper than this, differences of log densities are too inexact to steer by.
DEEPEST = 1e7


class OutOfReach(ArithmeticError):
    """Some interval lies too far in a tail at these parameters."""


@cache
def _chebyshev_maps() -> Array:
    """Return maps from values at the nodes to series: of the signed tails, and their own."""
    interpolate = np.linalg.inv(chebyshev.chebvander(2 * unit_rule(_ORDER)[0] - 1, _ORDER - 1))
    from_left, from_right = (chebyshev.chebint(interpolate, lbnd=end) / 2 for end in (-1, 1))
    return np.array([-from_left, -from_right, np.vstack([interpolate, np.zeros(_ORDER)])])


class _Ends:
    """The Chebyshev terms of many ends, sorted so that each panel is one matrix product."""

    def __init__(self, table: "_Table", u: Array, sign: float, reference: Array) -> None:
        """The terms are signed, and in units of exp(reference)."""
        # NumPy sorts this type in linear time.
        panels = cells_of(u, table.knots[1:-1]).astype(np.uint16)
        self.order = np.argsort(panels, kind="stable")
        u, counts = u[self.order], np.bincount(panels, minlength=len(table.widths))
        cuts = np.append(0, np.cumsum(counts)).tolist()
        self.spans = [(i, slice(cuts[i], cuts[i + 1])) for i in np.flatnonzero(counts).tolist()]
        left, width, scale = np.repeat([table.knots[:-1], table.widths, table.scales], counts, 1)
        x = np.clip(2 * (u - left) / width - 1, -1, 1)
        self.terms = terms = np.empty((_ORDER + 1, len(u)))
        terms[0] = sign * np.exp(scale - reference[self.order])
        terms[1] = terms[0] * x
        x *= 2
        for degree in range(2, _ORDER + 1):
            np.multiply(terms[degree - 1], x, out=terms[degree])
            terms[degree] -= terms[degree - 2]

    def evaluate(self, series: Array) -> Array:
        """Return (column, end), given series with the axes (panel, term, column)."""
        values = np.empty((series.shape[-1], len(self.order)))
        for panel, span in self.spans:
            np.matmul(series[panel].T, self.terms[:, span], out=values[:, span])
        rank = np.empty_like(self.order)
        rank[self.order] = np.arange(len(rank))
        return values.take(rank, axis=1, mode="clip")

    def add_terms(self, weights: Array, totals: Array) -> None:
        """Add each panel's weighted sum of terms to its row of the totals."""
        weights = weights[self.order]
        for panel, span in self.spans:
            totals[panel] += self.terms[:, span] @ weights[span]


@dataclass
class _Usage:
    """What the intervals so far take of each Chebyshev term of a table, and of its total."""

    terms: Array
    total: float = 0.0


class _Table:
    """The integrals of one kernel, at a single point, from the panels outwards."""

    def __init__(self, kernel: Kernel, peak: float, bands: Array) -> None:
        self.kernel, self.peak = kernel, peak
        self.knots = self._knots(bands * _BAND)
        self.widths = np.diff(self.knots)
        t, stretch = kernel.warp(panel_rule(self.knots, _ORDER)[0])
        self.features = kernel.own_features(np.ravel(t))[:, 0]
        logs = (self.features[:, 0].sum(axis=0) + np.ravel(stretch)).reshape(-1, _ORDER)
        self.scales = logs.max(axis=1)
        self.density = np.exp(logs - self.scales[:, None]) * self.widths[:, None]
        self.scores = (kernel.scores[:, 0] @ self.features).sum(axis=0)
        slope = (kernel.table[:, 0, :1] @ self.features).sum(axis=0)
        values = np.vstack([np.ones(logs.size), self.scores, slope]).T.reshape(*logs.shape, -1)
        values *= self.density[..., None]

        # A panel's tail is its own integral plus its outer neighbour's tail: a banded system.
        right = self.knots[:-1] >= peak
        ratio = np.exp(-np.diff(self.scales) * np.where(right[1:], -1, 1))
        self.system = np.zeros((3, len(logs)))
        self.system[0, 1:], self.system[1] = -ratio * right[:-1], 1.0
        self.system[2, :-1] = -ratio * ~right[1:]
        own = unit_rule(_ORDER)[1] @ values[..., :-1]
        tails = solve_banded((1, 1), self.system, own, check_finite=False)
        first, count = int(np.argmax(right)), own.shape[1]
        self.halves, self.signs = (slice(first), slice(first, None)), 2.0 * right[:, None] - 1

        #: The integrals from a lower end of 1 and the scores, up to the total. Then the slopes
        #: at that end of the integrals of 1, of the kernel's own slope, and of the scores.
        self.series = np.empty((len(logs), _ORDER + 1, 2 * count + 1))
        *outward, interpolate = _chebyshev_maps()
        for half, integrate in zip(self.halves, outward, strict=True):
            np.matmul(integrate, values[half, :, :-1], out=self.series[half, :, :count])
        self.series[:, 0, :count] += self.signs * (tails - own)
        lengths = np.repeat(self.widths, _ORDER) * np.exp(np.ravel(stretch))
        values /= lengths.reshape(*logs.shape, 1)
        values = values[..., [0, count, *range(1, count)]]
        np.matmul(-interpolate, values, out=self.series[..., count:])

        self.inner = np.array([first - 1, first])
        self.top = self.scales[self.inner].max()
        self.shares = np.exp(self.scales[self.inner] - self.top)
        self.total = self.shares @ tails[self.inner]

    def _knots(self, depths: Array) -> Array:
        """Split panels until each one that some band needs is short."""
        deepest = depths[-1] + _BAND + _NEGLIGIBLE
        levels = np.concatenate(
            [LEVELS, np.geomspace(deepest, LEVELS[-1], 4, endpoint=False)[::-1]]
        )
        knots = np.unique(self.kernel.knots(levels, _BENDS)[1])
        top = height(self.kernel, np.array([self.peak]))
        for _ in range(20):
            depth = top - height(self.kernel, knots)
            near, far = np.minimum(depth[:-1], depth[1:]), np.maximum(depth[:-1], depth[1:])
            band = np.maximum(np.searchsorted(depths, far) - 1, 0)
            needed = near < depths[band] + _BAND + _NEGLIGIBLE
            parts = np.where(needed, np.clip(np.ceil((far - near) / _FALL), 1, 16), 1)
            if not np.isfinite(depth).all() or parts.sum() > np.iinfo(np.uint16).max:
                break
            if parts.max() == 1:
                return knots
            position = np.concatenate([[0], np.cumsum(parts)])
            knots = np.interp(np.arange(position[-1] + 1), position, knots)
        raise OutOfReach

    def node_weights(self, usage: _Usage) -> Array:
        """Return one quadrature rule for the weighted laws of all the intervals."""
        constants = usage.terms[:, 0] * self.signs[:, 0]
        tails = constants.copy()
        tails[self.inner] += usage.total * self.shares
        transposed = np.array(
            [np.roll(self.system[2], 1), self.system[1], np.roll(self.system[0], -1)]
        )
        own = solve_banded((1, 1), transposed, tails, check_finite=False) - constants
        weights = np.outer(own, unit_rule(_ORDER)[1])
        for half, integrate in zip(self.halves, _chebyshev_maps()[:2], strict=True):
            weights[half] += usage.terms[half] @ integrate
        return (weights * self.density).ravel()


class Masses:
    """For each interval, the log of the kernel's integral and its derivatives.

    `scores` are those in the chart's coordinates. `derivatives` are for a shift of both ends, with
    the entries of `Kernel.by_shift`.
    """

    def __init__(
        self, table: _Table, usage: _Usage, ends: list[_Ends], whole: Array, reference: Array
    ) -> None:
        """An integral is its ends' outward tails, signed, and this share of the `whole`."""
        self._usage, self._ends, self._whole = usage, ends, whole
        sums = ends[0].evaluate(table.series)
        for other in ends[1:]:
            sums += other.evaluate(table.series)
        count = len(table.total)
        sums[:count] += np.outer(table.total, whole)
        self._mass = sums[0]
        sums[1:] *= 1 / self._mass
        self.log = reference + np.log(self._mass)
        self.scores, self.derivatives = sums[1:count], sums[count:]
        slope = self.derivatives[0]
        self.derivatives[1] -= slope**2
        self.derivatives[2:] -= slope * self.scores

    def count(self, weight: Array) -> None:
        """Enter the intervals with these weights in the moments that `Tables.add_moments` adds."""
        share = np.where(weight == 0, 0.0, weight / self._mass)
        for end in self._ends:
            end.add_terms(share, self._usage.terms)
        self._usage.total += float(share @ self._whole)


class Tables:
    """Evaluates intervals at the points of a kernel, and keeps the tables that they needed."""

    def __init__(self, kernel: Kernel, deepest: float = DEEPEST) -> None:
        self._kernel, self._deepest = kernel, deepest
        self._peaks: dict[int, tuple[Kernel, float, float]] = {}
        self._tables: dict[tuple[int, bytes], tuple[_Table, _Usage]] = {}

    def masses(self, point: int, lower: Array | None, upper: Array | None) -> Masses:
        """Integrate between ends, of which one may be infinite for all intervals."""
        kernel, peak, top = self._peak(point)
        ends = [
            (np.ravel(kernel.unwarp(t)), sign)
            for t, sign in ((lower, 1.0), (upper, -1.0))
            if t is not None
        ]
        # The unit of an integral is the density at the peak or, failing that, at the nearer end.
        size = len(ends[0][0])
        inside, reference = np.ones(size, bool), np.full(size, top)
        for u, sign in ends:
            past = (u > peak) if sign > 0 else (u <= peak)
            if (index := np.flatnonzero(past)).size:
                reference[index] = height(kernel, u[index])
            inside &= ~past
        table, usage = self._table(point, top - reference)
        placed = [_Ends(table, u, sign, reference) for u, sign in ends]
        return Masses(table, usage, placed, inside * np.exp(table.top - top), reference)

    def add_moments(self, features: Array, products: Array) -> None:
        """Add the counted intervals' mean features, and the second moments of their scores."""
        for (point, _), (table, usage) in self._tables.items():
            weights = table.node_weights(usage)
            features[:, point, :, 0] += table.features @ weights
            products[point] += (table.scores * weights) @ table.scores.T

    def _peak(self, point: int) -> tuple[Kernel, float, float]:
        """Return the kernel of one point, where it is highest, and how high."""
        if point not in self._peaks:
            kernel = self._kernel.at(np.array([point]))
            tops = kernel.knots(LEVELS[:1])[0].ravel()
            heights = height(kernel, tops)
            self._peaks[point] = kernel, tops[np.argmax(heights)], heights.max()
        return self._peaks[point]

    def _table(self, point: int, depth: Array) -> tuple[_Table, _Usage]:
        deepest = depth.max()
        if not deepest < self._deepest:
            raise OutOfReach
        bands = np.zeros(1)
        if deepest > _BAND:
            bands = np.unique(np.append(depth[depth > _BAND] // _BAND, 0.0))
        if (key := (point, bands.tobytes())) not in self._tables:
            table = _Table(*self._peak(point)[:2], bands)
            self._tables[key] = table, _Usage(np.zeros(table.series.shape[:2]))
        return self._tables[key]


def height(kernel: Kernel, u: Array) -> Array:
    """Return the log density, up to its constant, of the warped variable."""
    t, stretch = kernel.warp(u)
    return np.ravel((kernel.log(t) * kernel.owns(t)).sum(axis=0) + stretch)
