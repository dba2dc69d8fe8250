"""Integrals of a kernel at many points at once. The derivatives of their logs are cumulants."""

from typing import NamedTuple

import numpy as np

from gbiidist._laws.kernels.base import Kernel, without_spare_knots
from gbiidist._likelihood.tail_tables import DEEPEST
from gbiidist._numerics import jets
from gbiidist._numerics.arrays import Array, spans
from gbiidist._numerics.jets import Jet
from gbiidist._numerics.quadrature import LEVELS, panel_rule

#: An interval may hold as little as this share of the mass, and the levels go on far enough, in
#: steps short enough, for that one's relative accuracy.
_LEAST_SHARE = np.exp(-24.0)
_LEVELS = np.array([0.5, 2.0, 5.0, 9.0, 14.0, 19.0, 24.0, 30.0, 38.0, 50.0])
#: The others get a rule each, and no more than this many at a time, which bounds the memory.
_OWN_RULES_AT_ONCE = 128


class Integral(NamedTuple):
    """The log of an integral at each point, and moments under the density that it normalises."""

    log: Array
    #: The mean features of each side.
    features: Array
    #: The mean and the covariance of the scores.
    scores: Array
    covariance: Array


class IntervalSums(NamedTuple):
    """Weighted sums over intervals, at each point."""

    log: Array
    #: Of the mean features of each side.
    features: Array
    #: Of the covariance of the kernel's slope and scores.
    covariance: Array


def normaliser(kernel: Kernel, order: int) -> Integral:
    return _cumulants(kernel, kernel.scores, kernel.knots(LEVELS)[1], order)


def integral_between(kernel: Kernel, lower: Array, upper: Array, order: int) -> Integral:
    """Integrate between limits that have the axes (point, 1)."""
    return _cumulants(kernel, kernel.scores, kernel.knots(LEVELS, between=(lower, upper))[1], order)


def log_information(kernel: Kernel, order: int) -> Jet:
    """Return the log of the mean squared slope: the Fisher information about a shift.

    Its Hessian has third derivatives of the kernel, which integration by parts takes away.
    """
    _, features, probabilities = _rule(kernel, kernel.knots(LEVELS)[1], order)
    by_shift, scores = kernel.shift_table @ features, kernel.scores @ features
    slope, curvature, mixed = by_shift[:, :, 0], by_shift[:, :, 1], by_shift[:, :, 2:]
    information = (probabilities * slope**2).sum(axis=(0, 2))
    shares = probabilities / information[:, None]
    by_parts = -shares * (2 * curvature + slope**2)
    jet = kernel.jet(features @ (by_parts - probabilities)[..., None])
    jet[:, 0] = np.log(information)
    gradient = (scores @ by_parts[..., None]).sum(axis=0)
    centred = scores - (scores @ probabilities[..., None]).sum(axis=0)
    jets.hessian(jet)[...] += (
        _second_moments(2 * mixed + slope[:, :, None] * scores, shares)
        - 2 * _second_moments(mixed, shares)
        - gradient * gradient.swapaxes(1, 2)
        - _second_moments(centred, probabilities)
    )
    return jet


class Intervals:
    """A few intervals, with one rule for all of them as far as that reaches.

    The ends have the axes (point, interval).
    """

    def __init__(self, kernel: Kernel, lower: Array, upper: Array, order: int) -> None:
        self._rule = (_OwnRules if lower.shape[1] == 1 else _SharedRule)(
            kernel, lower, upper, order
        )
        #: The log of each integral, and the means in it of the kernel's slope and scores.
        self.log, self.means = self._rule.log, self._rule.means
        self._others = []
        points, intervals = np.nonzero(self._rule.missed)
        for span in spans(len(points), _OWN_RULES_AT_ONCE):
            own, places = points[span], intervals[span]
            ends = lower[own, places, None], upper[own, places, None]
            rules = _OwnRules(kernel.at(own), *ends, order)
            self.log[own, places], self.means[own, :, places] = rules.log[:, 0], rules.means[..., 0]
            self._others.append((own, places, rules))

    def sums(self, weight: Array) -> IntervalSums:
        weight = np.broadcast_to(weight, self.log.shape)
        features, covariance = self._rule.moments(weight)
        for own, places, rules in self._others:
            more = rules.moments(weight[own, places, None])
            np.add.at(features.swapaxes(0, 1), own, more[0].swapaxes(0, 1))
            np.add.at(covariance, own, more[1])
        logs = np.sum(self.log * weight, axis=1, where=weight != 0)
        return IntervalSums(logs, features, covariance)


class _OwnRules:
    """One interval at each point."""

    missed = np.zeros((0, 0), bool)

    def __init__(self, kernel: Kernel, lower: Array, upper: Array, order: int) -> None:
        knots = kernel.knots(LEVELS, between=(lower, upper))[1]
        self._integral = integral = _cumulants(kernel, _slope_and_scores(kernel), knots, order)
        self.log, self.means = _in_reach(integral.log)[:, None], integral.scores[..., None]

    def moments(self, weight: Array) -> tuple[Array, Array]:
        """Return the weighted mean features and covariance. Padding may have neither."""
        weight = weight[..., None]
        features, covariance = self._integral.features, self._integral.covariance
        return np.where(weight, weight * features, 0.0), np.where(weight, weight * covariance, 0.0)


class _SharedRule:
    """Several intervals, with a knot at each end."""

    def __init__(self, kernel: Kernel, lower: Array, upper: Array, order: int) -> None:
        hull = lower.min(axis=1, keepdims=True), upper.max(axis=1, keepdims=True)
        ends = (None if np.isinf(end[0, 0]) else kernel.unwarp(end[None]) for end in (lower, upper))
        knots, self._members = _split(kernel.knots(_LEVELS, between=hull)[1], *ends)
        log_total, self._features, self._probabilities = _rule(kernel, knots, order)
        self._scores, self._order = _slope_and_scores(kernel) @ self._features, order
        # Centred scores keep the differences of moments from cancelling.
        centre = (self._scores @ self._probabilities[..., None]).sum(axis=0)
        self._scores -= centre
        values = np.insert(self._scores, 0, 1.0, axis=2) * self._probabilities[:, :, None]
        panels = values.reshape(*values.shape[:3], -1, order) @ np.ones(order)
        totals = (panels @ self._members).sum(axis=0)
        #: The intervals that are left out, as they hold too little of the mass.
        self.missed = totals[:, 0] < _LEAST_SHARE
        self._mass = np.where(self.missed, 1.0, totals[:, 0])
        self._offsets = totals[:, 1:] / self._mass[:, None]
        self.log = _in_reach(log_total)[:, None] + np.log(self._mass)
        self.means = centre + self._offsets

    def moments(self, weight: Array) -> tuple[Array, Array]:
        counted = np.where(self.missed, 0.0, weight)
        by_panel = (self._members @ (counted / self._mass)[..., None])[..., 0]
        weights = self._probabilities * by_panel.repeat(self._order, axis=-1)
        squared_means = (self._offsets * counted[:, None]) @ self._offsets.swapaxes(1, 2)
        covariance = _second_moments(self._scores, weights) - squared_means
        return self._features @ weights[..., None], covariance


def _slope_and_scores(kernel: Kernel) -> Array:
    return np.concatenate([kernel.table[:, :, :1], kernel.scores], axis=2)


def _cumulants(kernel: Kernel, linear: Array, knots: Array, order: int) -> Integral:
    """Return the log integral, the mean features, and the mean and covariance of a map of them."""
    log_total, features, probabilities = _rule(kernel, knots, order)
    means = features @ probabilities[..., None]
    mean = (linear @ means).sum(axis=0)
    covariance = _second_moments(linear @ features - mean, probabilities)
    return Integral(log_total, means, mean[..., 0], covariance)


def _in_reach(log_total: Array) -> Array:
    return np.where(log_total < -DEEPEST, np.nan, log_total)


def _split(knots: Array, lower: Array | None, upper: Array | None) -> tuple[Array, Array]:
    """Add the ends to the knots, and return a 0-1 array (side, point, panel, interval)."""
    ends = [end.clip(knots[..., :1], knots[..., -1:]) for end in (lower, upper) if end is not None]
    knots = np.sort(np.concatenate([knots, *ends], axis=-1))
    if len(knots) == 2:
        knots = without_spare_knots(knots)
    above = True if lower is None else lower[:, :, None] <= knots[..., :-1, None]
    below = True if upper is None else knots[..., 1:, None] <= upper[:, :, None]
    return knots, np.asarray(above & below, float)


def _rule(kernel: Kernel, knots: Array, order: int) -> tuple[Array, Array, Array]:
    """Return the kernel's log integral, the features at the nodes and their probabilities."""
    u, weights = panel_rule(knots, order)
    t, stretch = kernel.warp(u)
    features = kernel.features(t)
    # A side that is left out has all its nodes at the threshold, where it may be far higher.
    logs = np.where(weights > 0, features[:, :, 0] + stretch, -np.inf)
    top = logs.max(axis=(0, 2), keepdims=True)
    weights *= np.exp(logs - top)
    total = weights.sum(axis=(0, 2), keepdims=True)
    weights /= total
    return (top + np.log(total)).ravel(), features, weights


def _second_moments(values: Array, weights: Array) -> Array:
    return ((values * weights[:, :, None]) @ values.swapaxes(2, 3)).sum(axis=0)
