"""Integrals of a kernel at many points at once. The derivatives of their logs are cumulants."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gbiidist._laws.kernels.base import Kernel, without_spare_knots
from gbiidist._likelihood.tail_tables import DEEPEST
from gbiidist._likelihood.terms import Terms
from gbiidist._numerics import jets
from gbiidist._numerics.arrays import Array
from gbiidist._numerics.jets import Jet
from gbiidist._numerics.quadrature import LEVELS, panel_rule

#: An interval may hold as little as this share of the mass, and the levels go on far enough, in
#: steps short enough, for that one's relative accuracy.
_LEAST_SHARE = np.exp(-24.0)
_LEVELS = np.array([0.5, 2.0, 5.0, 9.0, 14.0, 19.0, 24.0, 30.0, 38.0, 50.0])


class Integral(NamedTuple):
    """The log of an integral at each point, and moments under the density that it normalises."""

    log: Array
    #: The mean features of each side.
    features: Array
    #: The mean and the covariance of the scores.
    scores: Array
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


def shared_integrals(
    kernel: Kernel, terms: Terms, location: Array, order: int
) -> tuple[Array, Array, Array, NDArray[np.bool_]]:
    """Integrate over intervals with one rule, which has a knot at each of their ends.

    Return weighted sums over the intervals: of the log integrals, the mean features, and the
    covariance of the kernel's slope and scores. Last comes a mask of the points at which the rule
    reaches every interval. At the others the sums are zero.
    """
    lower, upper = (
        np.full((len(location), 1), infinite) if end is None else end - location
        for end, infinite in ((terms.lower, -np.inf), (terms.upper, np.inf))
    )
    hull = lower.min(axis=1, keepdims=True), upper.max(axis=1, keepdims=True)
    linear = np.concatenate([kernel.table[:, :, :1], kernel.scores], axis=2)
    # The weights as (point, interval, 1), where one row may serve all the points.
    weight = terms.weight.reshape(-1, len(terms), 1)
    if len(terms) == 1:
        knots = kernel.knots(LEVELS, between=hull)[1]
        log_total, features, _, covariance = _cumulants(kernel, linear, knots, order)
        logs, served = weight[:, 0, 0] * _in_reach(log_total), np.ones(len(location), bool)
        return logs, weight * features, weight * covariance, served

    knots = kernel.knots(_LEVELS, between=hull)[1]
    ends = (
        None if end is None else kernel.unwarp((end - location)[None])
        for end in (terms.lower, terms.upper)
    )
    knots, members = _split(knots, *ends)
    log_total, features, probabilities = _rule(kernel, knots, order)
    scores = linear @ features
    # Centred scores keep the differences of moments from cancelling.
    scores -= (scores @ probabilities[..., None]).sum(axis=0)
    values = np.insert(scores, 0, 1.0, axis=2) * probabilities[:, :, None]
    panels = values.reshape(*values.shape[:3], -1, order) @ np.ones(order)
    totals = (panels @ members).sum(axis=0)
    mass, means = totals[:, 0], totals[:, 1:] / totals[:, :1]

    logs = ((_in_reach(log_total)[:, None] + np.log(mass)) * terms.weight).sum(axis=1)
    by_panel = (members @ (weight / mass[..., None]))[..., 0]
    weights = probabilities * by_panel.repeat(order, axis=-1)
    features = features @ weights[..., None]
    covariance = _second_moments(scores, weights) - means @ (weight * means.swapaxes(1, 2))
    missed = mass.min(axis=1) < _LEAST_SHARE
    logs[missed] = features[:, missed] = covariance[missed] = 0.0
    return logs, features, covariance, ~missed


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
