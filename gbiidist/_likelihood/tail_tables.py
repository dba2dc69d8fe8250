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
from gbiidist._numerics.arrays import Array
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


@dataclass(frozen=True)
class Masses:
    """Per interval, the log of the kernel's integral and its derivatives.

    `slope` and `curvature` are for a shift of both ends, `scores` for the chart's coordinates,
    and `mixed` is the slope of the scores.
    """

    log: Array
    slope: Array
    curvature: Array
    scores: Array
    mixed: Array


class _Ends:
    """The Chebyshev terms of many ends, sorted so that each panel is one matrix product."""

    def __init__(self, tails: "Tails", u: Array, sign: float, reference: Array) -> None:
        """The terms are signed, and in units of exp(reference)."""
        self.order = np.argsort(u)
        u = u[self.order]
        cuts = np.concatenate([[0], np.searchsorted(u, tails.knots[1:-1], "right"), [len(u)]])
        counts = np.diff(cuts)
        self.spans = [(i, slice(cuts[i], cuts[i + 1])) for i in np.flatnonzero(counts).tolist()]
        left, width, scale = np.repeat([tails.knots[:-1], tails.widths, tails.scales], counts, 1)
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


class Tails:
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

        #: The integrals from a lower end of 1 and the scores, up to the total. Then their slopes
        #: at that end, and that of the integral of the kernel's own slope.
        self.series = np.empty((len(logs), _ORDER + 1, 2 * count + 1))
        *outward, interpolate = _chebyshev_maps()
        for half, integrate in zip(self.halves, outward, strict=True):
            np.matmul(integrate, values[half, :, :-1], out=self.series[half, :, :count])
        self.series[:, 0, :count] += self.signs * (tails - own)
        lengths = np.repeat(self.widths, _ORDER) * np.exp(np.ravel(stretch))
        values /= lengths.reshape(*logs.shape, 1)
        np.matmul(-interpolate, values, out=self.series[..., count:])

        self.inner = np.array([first - 1, first])
        self.top = self.scales[self.inner].max()
        self.shares = np.exp(self.scales[self.inner] - self.top)
        self.total = self.shares @ tails[self.inner]
        #: What the intervals so far take of each Chebyshev term, and of the total.
        self.taken, self.taken_total = np.zeros(self.series.shape[:2]), 0.0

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
            if not np.isfinite(depth).all():
                break
            if parts.max() == 1:
                return knots
            position = np.concatenate([[0], np.cumsum(parts)])
            knots = np.interp(np.arange(position[-1] + 1), position, knots)
        raise OutOfReach

    def node_weights(self) -> Array:
        """Return the quadrature rule of all that was taken, each interval's law by its weight."""
        constants = self.taken[:, 0] * self.signs[:, 0]
        tails = constants.copy()
        tails[self.inner] += self.taken_total * self.shares
        transposed = np.array(
            [np.roll(self.system[2], 1), self.system[1], np.roll(self.system[0], -1)]
        )
        own = solve_banded((1, 1), transposed, tails, check_finite=False) - constants
        weights = np.outer(own, unit_rule(_ORDER)[1])
        for half, integrate in zip(self.halves, _chebyshev_maps()[:2], strict=True):
            weights[half] += self.taken[half] @ integrate
        return (weights * self.density).ravel()


class Intervals:
    """Evaluates intervals at one parameter point, and keeps the tables that they needed."""

    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel
        tops = kernel.knots(LEVELS[:1])[0].ravel()
        heights = height(kernel, tops)
        self.peak, self.top = tops[np.argmax(heights)], heights.max()
        self.tables: dict[bytes, Tails] = {}

    def masses(self, lower: Array | None, upper: Array | None, weight: Array) -> Masses:
        kernel = self.kernel
        ends = [
            (np.ravel(kernel.unwarp(t)), sign)
            for t, sign in ((lower, 1.0), (upper, -1.0))
            if t is not None
        ]
        # The integral is the ends' outward tails, signed, and the total if the peak is inside.
        # Its unit is the density at the peak or, failing that, at the nearer end.
        inside, reference = np.ones(len(weight), bool), np.full(len(weight), self.top)
        for u, sign in ends:
            past = (u > self.peak) if sign > 0 else (u <= self.peak)
            if (index := np.flatnonzero(past)).size:
                reference[index] = height(kernel, u[index])
            inside &= ~past
        tails = self._tails(self.top - reference)
        whole = inside * np.exp(tails.top - self.top)
        placed = [_Ends(tails, u, sign, reference) for u, sign in ends]
        sums = placed[0].evaluate(tails.series)
        for other in placed[1:]:
            sums += other.evaluate(tails.series)
        count = len(tails.total)
        sums[:count] += np.outer(tails.total, whole)
        mass = sums[0]
        sums[1:] *= 1 / mass
        for end in placed:
            end.add_terms(weight / mass, tails.taken)
        tails.taken_total += weight @ (whole / mass)
        scores, slope, mixed = sums[1:count], sums[count], sums[count + 1 : -1]
        mixed -= slope * scores
        return Masses(reference + np.log(mass), slope, sums[-1] - slope**2, scores, mixed)

    def _tails(self, depth: Array) -> Tails:
        deepest = depth.max()
        if not deepest < DEEPEST:
            raise OutOfReach
        bands = np.zeros(1)
        if deepest > _BAND:
            bands = np.unique(np.append(depth[depth > _BAND] // _BAND, 0.0))
        if (key := bands.tobytes()) not in self.tables:
            self.tables[key] = Tails(self.kernel, self.peak, bands)
        return self.tables[key]


def height(kernel: Kernel, u: Array) -> Array:
    """Return the log density, up to its constant, of the warped variable."""
    t, stretch = kernel.warp(u)
    return np.ravel((kernel.log(t) * kernel.owns(t)).sum(axis=0) + stretch)
