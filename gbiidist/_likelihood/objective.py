"""The log-likelihood with its exact gradient and Hessian, at many points at once.

A point is the chart's coordinates followed by the slopes, which are in units of the spread.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from gbiidist._laws.kernels.base import Kernel
from gbiidist._likelihood.chart import Chart, Expansion
from gbiidist._likelihood.integrals import normaliser, shared_integrals
from gbiidist._likelihood.tail_tables import Intervals, OutOfReach
from gbiidist._likelihood.terms import Block, Terms
from gbiidist._numerics import jets
from gbiidist._numerics.arrays import BLOCK, Array, spans
from gbiidist._numerics.jets import Jet

#: How far past a soft limit of the chart a point may be at all.
_HARD_LIMIT = 0.3
#: Up to this many intervals share one quadrature rule, which is cheaper than a table a point.
_FEW = 256


class _Sums:
    """What a pass over the data adds up, by point. Z is the design, and a dash is d/dt."""

    def __init__(self, kernel: Kernel, coordinates: int, width: int) -> None:
        sides, points, _, features = kernel.table.shape
        self.value = np.zeros(points)
        #: Features, whose linear map gives the derivatives in the shapes.
        self.features = np.zeros((sides, points, features, 1))
        #: The covariances of the scores, which the log of an integral adds to the Hessian.
        self.covariance = np.zeros((points, coordinates, coordinates))
        #: l' Z, l'' Z Z, and the gradient of l' times Z.
        self.slope = np.zeros((points, width))
        self.curvature = np.zeros((points, width, width))
        self.mixed = np.zeros((points, coordinates, width))

    def add_features(self, kernel: Kernel, totals: Array) -> Array:
        """Add features that were summed against Z, and return l'' Z."""
        self.features += totals[..., :1]
        derivatives = kernel.table[:, :, : 2 + kernel.parameters.shape[2]] @ totals
        self.mixed += (kernel.jacobian @ derivatives[:, :, 2:]).sum(axis=0)
        slope, curvature = derivatives[:, :, :2].sum(axis=0).swapaxes(0, 1)
        self.slope += slope
        return curvature


class Likelihood:
    """The negative log-likelihood of log Y, as a function of points."""

    def __init__(
        self, chart: Chart, blocks: Iterable[Block], weight: float, rows: int, order: int = 8
    ) -> None:
        """`weight` and `rows` are the sample's totals; `order` is the nodes a quadrature panel."""
        self.chart, self.blocks, self.weight, self.order = chart, blocks, weight, order
        self._points_at_once = max(1, BLOCK // (rows + 200))
        #: The weight of a penalty on the squared log scale, which pulls it to zero.
        self.stiffness = 0.0

    def __call__(self, z: Array) -> tuple[Array, Array, Array]:
        """Return the objective, its gradient and Hessian; inf at a point that cannot be used."""
        if len(z) > self._points_at_once:
            parts = [self(z[span]) for span in spans(len(z), self._points_at_once)]
            value, gradient, hessian = map(np.concatenate, zip(*parts, strict=True))
            return value, gradient, hessian
        at = self.chart.expand(z[:, : self.chart.size])
        value, gradient, hessian = self._evaluate(at, z[:, self.chart.size :])
        size = self.chart.size
        for penalty in self._penalties(at):
            value += penalty[:, 0]
            gradient[:, :size] += jets.gradient(penalty)
            hessian[:, :size, :size] += jets.hessian(penalty)
        value[~np.isfinite(value + hessian.sum(axis=(1, 2)))] = np.inf
        return value, gradient, hessian

    def penalty(self, at: Expansion) -> float:
        """Return the part of the objective at one point that is no likelihood."""
        return sum(jet[0, 0] for jet in self._penalties(at))

    def _penalties(self, at: Expansion) -> Iterator[Jet]:
        for overshoot in self.chart.overshoot(at):
            penalty = (10 + self.weight / 100) * jets.excess_squared(overshoot)
            penalty[overshoot[:, 0] > _HARD_LIMIT, 0] = np.inf
            yield penalty
        if self.stiffness:
            log_scale = self.chart.log_scale(at)
            yield self.stiffness * jets.product(log_scale, log_scale)

    def _evaluate(self, at: Expansion, slopes: Array) -> tuple[Array, Array, Array]:
        kernel = self.chart.kernel(at)
        location = self._location(at, slopes)
        sums = _Sums(kernel, self.chart.size, location.shape[1])
        whole, tables = 0.0, {}
        for block in self.blocks:
            whole += block.whole
            if block.exact:
                _add_densities(sums, kernel, block.exact, location)
            for terms in block.intervals:
                left = np.isfinite(sums.value)
                if location.shape[1] == 1 and len(terms.weight) <= _FEW:
                    left &= ~_add_integrals(sums, kernel, terms, location, self.order)
                for point in np.flatnonzero(left).tolist():
                    if point not in tables:
                        tables[point] = Intervals(kernel.at(point))
                    _add_intervals(sums, point, tables[point], terms, location[point])
        for point, intervals in tables.items():
            for tails in intervals.tables.values():
                weights = tails.node_weights()
                sums.features[:, point, :, 0] += tails.features @ weights
                sums.covariance[point] += (tails.scores * weights) @ tails.scores.T
        if whole:
            log_total, features, _, covariance = normaliser(kernel, self.order)
            sums.value -= whole * log_total
            sums.features -= whole * features
            sums.covariance -= whole * covariance
        return self._assemble(sums, kernel, at.level)

    def _location(self, at: Expansion, slopes: Array) -> Array:
        return np.concatenate([at.level[:, :1], self.chart.spread * slopes], axis=1)

    def _assemble(self, sums: _Sums, kernel: Kernel, level: Array) -> tuple[Array, Array, Array]:
        """Apply the chain rule to ``t = log y - level - spread * slopes @ Z``, and negate."""
        size, spread = self.chart.size, self.chart.spread
        jet = sums.slope[:, :1] * level - kernel.jet(sums.features)
        along = jets.gradient(level)[:, :, None]
        mixed = sums.mixed[:, :, :1] - along * sums.curvature[:, :1, :1] / 2
        cross = mixed * along.swapaxes(1, 2)
        shapes = jets.hessian(jet) - sums.covariance + cross + cross.swapaxes(1, 2)
        if sums.slope.shape[1] == 1:
            return -sums.value, jets.gradient(jet), shapes
        gradient = np.concatenate([jets.gradient(jet), spread * sums.slope[:, 1:]], axis=1)
        hessian = np.empty((*gradient.shape, gradient.shape[1]))
        hessian[:, :size, :size] = shapes
        hessian[:, :size, size:] = spread * (
            sums.mixed[:, :, 1:] - along * sums.curvature[:, :1, 1:]
        )
        hessian[:, size:, :size] = hessian[:, :size, size:].swapaxes(1, 2)
        hessian[:, size:, size:] = -(spread**2) * sums.curvature[:, 1:, 1:]
        return -sums.value, gradient, hessian

    def scores(self, z: Array) -> Iterable[tuple[Block, Array]]:
        """Yield each block with the gradient of each of its rows' log-likelihood, as columns."""
        size = self.chart.size
        at = self.chart.expand(z[None, :size])
        kernel, location = self.chart.kernel(at), self._location(at, z[None, size:])[0]
        intervals, mean = Intervals(kernel), normaliser(kernel, self.order)[2][0]
        for block in self.blocks:
            slope = np.zeros(len(block.weight))
            shapes = -np.outer(mean, block.untruncated)
            if exact := block.exact:
                features = kernel.own_features(exact.position - location @ exact.design)[:, 0]
                slope[exact.rows] += (kernel.table[:, 0, :1] @ features).sum(axis=(0, 1))
                shapes[:, exact.rows] += (kernel.scores[:, 0] @ features).sum(axis=0)
            for terms in block.intervals:
                masses = intervals.masses(*_ends(terms, location), terms.weight)
                slope[terms.rows] += terms.sign * masses.slope
                shapes[:, terms.rows] += terms.sign * masses.scores
            shapes -= np.outer(jets.gradient(at.level), slope)
            yield block, np.vstack([shapes, -self.chart.spread * slope * block.design[1:]])


def _add_densities(sums: _Sums, kernel: Kernel, terms: Terms, location: Array) -> None:
    plain = location.shape[1] == 1
    features = kernel.own_features(
        terms.position - (location if plain else location @ terms.design)
    )
    weighted = terms.weight[None] if plain else terms.design * terms.weight
    totals = features @ weighted.T
    sums.value += totals[:, :, 0, 0].sum(axis=0)
    curvature = sums.add_features(kernel, totals)
    if plain:
        sums.curvature += curvature[:, None]
    else:
        curvature = (kernel.table[:, :, 1:2] @ features).sum(axis=0)
        sums.curvature += (weighted * curvature) @ terms.design.T


def _add_integrals(
    sums: _Sums, kernel: Kernel, terms: Terms, location: Array, order: int
) -> NDArray[np.bool_]:
    """Add intervals that have no covariates, and return at which points that was possible."""
    logs, features, covariance, served = shared_integrals(kernel, terms, location, order)
    sums.value += logs
    sums.curvature += sums.add_features(kernel, features)[:, None] + covariance[:, :1, :1]
    sums.mixed += covariance[:, 1:, :1]
    sums.covariance += covariance[:, 1:, 1:]
    return served


def _add_intervals(
    sums: _Sums, point: int, intervals: Intervals, terms: Terms, location: Array
) -> None:
    try:
        masses = intervals.masses(*_ends(terms, location), terms.weight)
    except OutOfReach:
        sums.value[point] = -np.inf
        return
    weighted = terms.design * terms.weight
    sums.value[point] += masses.log @ terms.weight
    sums.covariance[point] -= (masses.scores * terms.weight) @ masses.scores.T
    sums.slope[point] += weighted @ masses.slope
    sums.curvature[point] += (weighted * masses.curvature) @ terms.design.T
    sums.mixed[point] += masses.mixed @ weighted.T


def _ends(terms: Terms, location: Array) -> tuple[Array | None, Array | None]:
    shift = location @ terms.design
    lower, upper = (None if end is None else end - shift for end in (terms.lower, terms.upper))
    return lower, upper
