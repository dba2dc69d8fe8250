"""Moments of exp(T) on intervals, as logs, in forms that do not cancel.

Each has a closed form, which is a difference of logs. Where that would lose digits (far in a light
tail, on a narrow interval, for a narrow law) the small quantity itself is integrated instead.
"""

from math import comb

import numpy as np

from gbiidist._laws.base import Law
from gbiidist._numerics.elementwise import (
    INF,
    NAN,
    ONE,
    ZERO,
    Values,
    clip,
    in_batches,
    on_grid,
    patch,
    remembered,
    stack,
    where,
)
from gbiidist._numerics.logspace import log_complement, log_expit

#: Distances from x = 0 that resolve powers of 1 - exp(-x).
_FACTOR_KNOTS = np.array([1.0, 2.5, 6.0, 14.0, 34.0])[:, None]
#: A log mean this near to the mode may be rounded by more than the width of the law.
_AT_MODE = 1e-8
#: Below this variance over the squared mean, a fourth central moment may underflow.
_NARROW = 1e-100


@remembered
def log_moment(law: Law, order: int) -> Values:
    return law.log_moment(ONE * order)


def log_conditional(law: Law, lower: Values, upper: Values, order: Values) -> Values:
    """Return ``log E[exp(order T) | lower < T < upper]``."""
    return _log_conditional(law, lower, upper, order, law.log_mass(lower, upper))


def log_mean_below(law: Law, t: Values, order: Values) -> Values:
    """Return ``log E[exp(order T) | T < t]``."""
    return patch(order * t, t > -INF, log_conditional, law, -INF, t, order)


def log_mean_above(law: Law, t: Values, order: Values) -> Values:
    """Return ``log E[exp(order T) | T > t]``."""
    return patch(order * t, t < INF, log_conditional, law, t, INF, order)


def log_mean_excess(law: Law, t: Values) -> Values:
    """Return ``log E[exp(T) - exp(t) | T > t]``."""
    return patch(NAN, t < INF, log_excess, law, t, INF)


def log_share_below(law: Law, t: Values) -> Values:
    """Return ``log(E[exp(T); T < t] / E[exp(T)])``."""
    return patch(NAN, t == t, type(law).log_mass, law, -INF, t, ONE) - log_moment(law, 1)


def log_limited(law: Law, t: Values, order: Values) -> Values:
    """Return ``log E[exp(order min(T, t))]``."""
    capped = where(t == INF, -INF, order * t + _log_sf(law, t))
    return np.logaddexp(patch(NAN, t == t, type(law).log_mass, law, -INF, t, order), capped)


def log_stop_loss(law: Law, t: Values) -> Values:
    """Return ``log E[max(exp(T) - exp(t), 0)]``."""
    return where(t == INF, -INF, log_mean_excess(law, t) + _log_sf(law, t))


def log_layer(law: Law, t: Values, span: Values) -> Values:
    """Return the log of the mean of the layer from exp(t) to ``exp(t + span)``, both finite."""

    def inside(law: Law, lower: Values, upper: Values) -> Values:
        return law.log_mass(lower, upper) + log_excess(law, lower, upper)

    top = t + span
    exhausted = top + log_complement(-span) + _log_sf(law, top)
    return np.logaddexp(patch(-INF, t < top, inside, law, t, top), exhausted)


def _log_sf(law: Law, t: Values) -> Values:
    return log_expit(-law.extended_log_odds(t))


def _log_conditional(
    law: Law, lower: Values, upper: Values, order: Values, log_mass: Values
) -> Values:
    @in_batches
    def by_quadrature(law: Law, lower: Values, upper: Values, order: Values) -> Values:
        tilted, plain = law.rule(lower, upper, order), law.rule(lower, upper, ZERO)
        return _gap(tilted.height, plain.height) + tilted.log_sum(order) - plain.log_sum(ZERO)

    tilted = law.log_mass(lower, upper, order)
    result = where(tilted == INF, INF, tilted - log_mass)
    remote = (log_mass < -100) & (tilted < INF) & (lower < upper)
    result = patch(result, remote, by_quadrature, law, lower, upper, order)
    return where(lower == upper, order * lower, result)


def log_excess(law: Law, lower: Values, upper: Values) -> Values:
    """Return ``log E[exp(T) - exp(lower) | lower < T < upper]``."""

    @in_batches
    def by_quadrature(law: Law, lower: Values, upper: Values) -> Values:
        tilted = law.rule(lower, upper, ONE, lower + _FACTOR_KNOTS)
        plain = law.rule(lower, upper, ZERO)
        share = _shortfall(lower - tilted.anchor - tilted.offsets)
        # Dividing first keeps the product of two tiny numbers from underflowing.
        tilted = tilted._replace(weights=tilted.weights / plain.weights.sum(axis=0))
        return _gap(tilted.height, plain.height) + tilted.log_sum(ONE, share)

    log_mass = law.log_mass(lower, upper)
    log_mean = _log_conditional(law, lower, upper, ONE, log_mass)
    result = log_mean + log_complement(lower - log_mean)
    cancels = (log_mean - lower < 0.04 - 0.01 * np.maximum(log_mass, -100.0)) & (lower < upper)
    return patch(result, cancels, by_quadrature, law, lower, upper)


def _shortfall(x: Values) -> Values:
    """Return ``1 - exp(x)`` for x <= 0. A node beyond has no weight, but must not overflow."""
    return -np.expm1(np.minimum(x, 1.0))


def _gap(height: Values, other: Values) -> Values:
    """Return a difference of log densities, which may both have overflowed at one point."""
    return where(height == other, ZERO, height - other)


@remembered
def log_variation(law: Law) -> Values:
    """Return the log of the variance over the squared mean; inf if there is no variance."""
    return np.log(abs(_central(law, 2))) + _log_relative_moment(law, 2)


@remembered
def standardised_moment(law: Law, order: int) -> Values:
    """Return the third or fourth standardised moment; nan if there is no variance to divide by."""

    def in_own_width(law: Law) -> Values:
        log_mean, width = log_moment(law, 1), np.exp(-law.log_density(law.peak(ZERO)))
        variance, last = (_central_by_quadrature(law, log_mean, k, width) for k in (2, order))
        return last / variance ** (order / 2)

    second, last = _log_relative_moment(law, 2), _log_relative_moment(law, order)
    shape = _central(law, order) / _central(law, 2) ** (order / 2)
    shape = patch(shape, _central(law, 2) < _NARROW, in_own_width, law)
    return where(second < INF, shape * np.exp(last - order / 2 * second), NAN)


@remembered
def _log_relative_moment(law: Law, order: int) -> Values:
    """Return ``log E[(Y / E[Y])**order]``."""
    log_raw = log_moment(law, order)
    return where(log_raw == INF, INF, log_raw - order * log_moment(law, 1))


@remembered
def _central(law: Law, order: int) -> Values:
    """Return a central moment over the raw moment of its order, which cannot overflow."""
    last = _log_relative_moment(law, order)
    # The relative moments of orders 0 and 1 are both 1.
    result = (-1) ** order * (1 - order) * np.expm1(-last)
    for k in range(2, order):
        term = np.expm1(_log_relative_moment(law, k) - last)
        result = result + (-1) ** (order - k) * comb(order, k) * term
    result = where(last == INF, ONE, result)

    def directly(law: Law, log_raw: Values) -> Values:
        return _central_by_quadrature(law, log_moment(law, 1), order) * np.exp(-log_raw)

    error = law.moment_error + np.minimum(last, 1.0)
    return patch(result, abs(result) < 0.008 * order * error, directly, law, last)


@in_batches
def _central_by_quadrature(law: Law, log_mean: Values, order: int, unit: Values = ONE) -> Values:
    """Return ``E[((Y / E[Y] - 1) / unit)**order]``."""
    # The mode is within two standard deviations of the mean, and is known exactly.
    mode = law.peak(ZERO)
    centre = where(abs(log_mean - mode) < _AT_MODE, mode, log_mean)
    below = law.rule(-INF, centre, ZERO, centre - _FACTOR_KNOTS)
    fall = -_shortfall(below.anchor - centre + below.offsets) / unit

    def about_centre(power: int) -> Values:
        above = law.rule(centre, INF, ONE * power, centre + _FACTOR_KNOTS)
        share = _shortfall(centre - above.anchor - above.offsets) / unit
        height = above.height + power * (above.anchor - centre)
        upper = np.exp(height) * (above.weights * share**power).sum(axis=0)
        return upper + np.exp(below.height) * (below.weights * fall**power).sum(axis=0)

    # The centre is not quite the mean, and a narrow law notices.
    error = about_centre(1)
    powers = range(2, order + 1)
    total = sum(comb(order, k) * (-error) ** (order - k) * about_centre(k) for k in powers)
    return (total + (1 - order) * (-error) ** order) / (1 + error * unit) ** order


@remembered
def gini(law: Law) -> Values:
    """Return the integral of cdf times sf over the mean, or nan if there is no mean."""

    def with_mean(law: Law) -> Values:
        # The closed forms are differences from 1.
        closed = law.closed_gini()
        return patch(closed, ~(closed > 0.02), _gini_by_quadrature, law)

    return patch(NAN, log_moment(law, 1) < INF, with_mean, law)


@in_batches
def _gini_by_quadrature(law: Law) -> Values:
    # The tilted rule covers the integrand, and the plain one lends knots where the cdf moves.
    plain = law.rule(-INF, INF, ZERO)
    ends = plain.anchor + stack(plain.offsets.min(axis=0)[None], plain.offsets[::12])
    rule = law.rule(-INF, INF, ONE, ends)
    t = clip(rule.anchor + rule.offsets, -1e300, 1e300)
    log_odds = on_grid(type(law).log_odds, law, t)
    log_ratio = log_expit(log_odds) + log_expit(-log_odds) - on_grid(type(law).log_density, law, t)
    terms = np.where(rule.weights > 0, rule.weights * np.exp(log_ratio), 0.0)
    return terms.sum(axis=0) / rule.weights.sum(axis=0)
