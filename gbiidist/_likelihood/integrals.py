"""Integrals of a kernel at many points at once. The derivatives of their logs are cumulants."""

from typing import NamedTuple

import numpy as np

from gbiidist._laws.kernels.base import Kernel, without_spare_knots
from gbiidist._likelihood.tail_tables import DEEPEST
from gbiidist._likelihood.terms import Terms
from gbiidist._numerics import jets
from gbiidist._numerics.arrays import Array, Mask, spans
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


def interval_sums(kernel: Kernel, terms: Terms, location: Array, order: int) -> IntervalSums:
    """Integrate over a few intervals, with one rule for all of them as far as that reaches."""
    lower, upper, weight = np.broadcast_arrays(
        -np.inf if terms.lower is None else terms.lower - location,
        np.inf if terms.upper is None else terms.upper - location,
        terms.weight,
    )
    if len(terms) == 1:
        return _with_own_rules(kernel, lower, upper, weight, order)
    sums, missed = _with_shared_rule(kernel, lower, upper, weight, order)
    points, intervals = np.nonzero(missed)
    for span in spans(len(points), _OWN_RULES_AT_ONCE):
        own, pairs = points[span], (points[span], intervals[span], None)
        more = _with_own_rules(kernel.at(own), lower[pairs], upper[pairs], weight[pairs], order)
        np.add.at(sums.log, own, more.log)
        np.add.at(sums.features.swapaxes(0, 1), own, more.features.swapaxes(0, 1))
        np.add.at(sums.covariance, own, more.covariance)
    return sums


def _with_own_rules(
    kernel: Kernel, lower: Array, upper: Array, weight: Array, order: int
) -> IntervalSums:
    """Integrate over one interval at each point. The arrays have the axes (point, 1)."""
    knots = kernel.knots(LEVELS, between=(lower, upper))[1]
    log_total, features, _, covariance = _cumulants(kernel, _slope_and_scores(kernel), knots, order)
    logs, weight = weight[:, 0] * _in_reach(log_total), weight[..., None]
    return IntervalSums(logs, weight * features, weight * covariance)


def _with_shared_rule(
    kernel: Kernel, lower: Array, upper: Array, weight: Array, order: int
) -> tuple[IntervalSums, Mask]:
    """Integrate with a knot at each end. The arrays have the axes (point, interval).

    The mask has the intervals that are left out of the sums, as they hold too little of the mass.
    """
    hull = lower.min(axis=1, keepdims=True), upper.max(axis=1, keepdims=True)
    ends = (None if np.isinf(end[0, 0]) else kernel.unwarp(end[None]) for end in (lower, upper))
    knots, members = _split(kernel.knots(_LEVELS, between=hull)[1], *ends)
    log_total, features, probabilities = _rule(kernel, knots, order)
    scores = _slope_and_scores(kernel) @ features
    # Centred scores keep the differences of moments from cancelling.
    scores -= (scores @ probabilities[..., None]).sum(axis=0)
    values = np.insert(scores, 0, 1.0, axis=2) * probabilities[:, :, None]
    panels = values.reshape(*values.shape[:3], -1, order) @ np.ones(order)
    totals = (panels @ members).sum(axis=0)
    small = totals[:, 0] < _LEAST_SHARE
    mass, counted = np.where(small, 1.0, totals[:, 0]), np.where(small, 0.0, weight)
    means = totals[:, 1:] / mass[:, None]

    logs = ((_in_reach(log_total)[:, None] + np.log(mass)) * counted).sum(axis=1)
    by_panel = (members @ (counted / mass)[..., None])[..., 0]
    weights = probabilities * by_panel.repeat(order, axis=-1)
    squared_means = (means * counted[:, None]) @ means.swapaxes(1, 2)
    covariance = _second_moments(scores, weights) - squared_means
    return IntervalSums(logs, features @ weights[..., None], covariance), small & (weight != 0)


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
