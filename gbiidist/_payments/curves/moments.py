"""The moments of a curve about any amount, in forms that do not cancel.

The binomial theorem gives them from the conditional moments of its law. Where that would
lose digits (a thin layer, a remote deductible, a narrow law) or the order is no whole number, the
small quantity itself is integrated instead.
"""

from collections.abc import Callable
from functools import partial
from math import comb
from typing import Any

import numpy as np
from scipy.integrate import quad

from gbiidist._numerics.arrays import Array, Index, lower_orders
from gbiidist._numerics.elementwise import INF, NAN, Values, anywhere
from gbiidist._numerics.logspace import log_expit
from gbiidist._payments.curves.curve import Curve
from gbiidist._payments.curves.quadrature import integrate
from gbiidist._payments.curves.quantiles import quantile
from gbiidist._payments.policies import amend
from gbiidist._payments.probabilities import LOG_SMALL, weighted

#: A sum is refused if its terms are this many times its size: it has lost two digits.
MOST_CANCELLATION = 100.0
#: On a range this narrow beside its losses the closed form is slow, and likely to cancel.
NARROW = 0.1
#: If the density at both ends is within this log of its average, there is no peak to look for.
FLAT = 3.0
#: The log odds of the quantiles that are the first knots around a peak.
KNOT_LEVELS = np.array([-30.0, -6.0, 0.0, 6.0, 30.0])[:, None]
#: An endless range is integrated up to these log odds. What lies beyond matters only in a heavy
#: tail, where the losses there are so large that a deductible is lost in rounding.
LAST_LEVEL = 200.0
#: If the log of its integral is this far from 0, a density is too narrow or remote for doubles.
LOST_MASS = 5.0
#: Knots stay where doubles have all their digits.
LEAST_KNOT, LAST_KNOT = 1e-290, 1e300


def mean_power(curve: Curve, order: float, centre: Values = 0.0) -> Values:
    """Return the mean of ``(amount - centre)**order`` on the curve; nan if that has no mass."""
    if order == 1 and curve.is_whole and np.ndim(centre) == 0 and centre == 0:
        return curve.law.mean()
    possible = curve.log_mass > -INF
    shape = np.broadcast_shapes(*map(np.shape, (possible, centre, curve.start)))
    result = np.full(shape, NAN)
    if order == 0:
        return np.where(possible, 1.0, result)

    narrow = _is_narrow(curve)
    if order == 1:
        result = amend(result, possible & ~narrow, _from_mean_excess, curve, centre)
    wanted = possible & ~narrow & np.isnan(result)
    result = amend(result, wanted, partial(_from_moments, order), curve, centre)
    return amend(result, possible & np.isnan(result), partial(_integral, order), curve, centre)


def root_mean_square(curve: Curve, centre: Values) -> Values:
    if curve.is_whole:
        return np.hypot(curve.law.std(), curve.law.mean() - centre)
    return np.sqrt(mean_power(curve, 2.0, centre))


def mean_limited(curve: Curve, limit: Values) -> Values:
    """Return the mean of ``min(amount, limit)`` on the curve."""
    if curve.is_whole:
        return curve.law.limited_moment(limit)
    start = np.minimum(curve.start, limit)
    return start + mean_layer(curve, curve.start, np.maximum(limit - curve.start, 0.0))


def mean_layer(curve: Curve, attachment: Values, width: Values) -> Values:
    """Return the mean cost of a layer on the curve, from a layer of its law where that serves."""
    if curve.is_whole:
        return curve.law.layer_mean(attachment, width)
    certain = np.clip(curve.start - attachment, 0.0, width)
    first = np.maximum(attachment, curve.start)
    span = np.where(first >= curve.high, 0.0, np.minimum(width - certain, curve.high - first))
    loss = np.maximum(curve.loss(first), curve.start_loss)
    cost = curve.slope * curve.law.layer_mean(loss, span / curve.slope)
    cost = _unless_cancelled([cost, -weighted(curve.ends[1].above, span)])
    mean = np.where(cost > np.exp(LOG_SMALL), cost / np.exp(curve.log_mass), NAN)
    mean = np.where(span == 0, 0.0, np.where(curve.log_mass < LOG_SMALL, NAN, mean))
    hard = np.isnan(mean) & (span > 0) & (curve.log_mass > -INF)
    return certain + amend(mean, hard, _layer_from_moment, curve, first, span)


def _layer_from_moment(curve: Curve, attachment: Array, width: Array) -> Array:
    inside = curve.within(attachment, attachment + width)
    partly = weighted(inside.log_mass - curve.log_mass, mean_power(inside, 1.0, attachment))
    return partly + weighted(curve.log_masses(attachment + width).above - curve.log_mass, width)


def mean_of_function(curve: Curve, function: Callable[[Any], Any], **options: Any) -> Values:
    """Return the mean of any function on the curve of one policy; `options` go to ``quad``."""
    if _is_narrow(curve) and _is_flat(curve):
        # As losses, the amounts of a thin layer would have few digits.
        def integrand(amount: float) -> Any:
            return function(amount) * np.exp(curve.log_density(amount) - curve.log_mass)

        options = {"epsabs": 1e-12 * abs(function(curve.high)), "epsrel": 1e-11} | options
        return quad(integrand, curve.start, curve.high, **options)[0]

    def of_loss(loss: float) -> Any:
        return function(np.clip(curve.amount(loss), curve.low, curve.high))

    if options.get("points") is not None:
        options["points"] = curve.loss(np.asarray(options["points"]))
    lower, upper = curve.loss(curve.low), curve.loss(curve.high)
    return curve.law.expect(of_loss, lower, upper, True, **options)


def _is_narrow(curve: Curve) -> Values:
    return curve.high - curve.start < NARROW * curve.slope * abs(curve.start_loss)


def _is_flat(curve: Curve) -> Values:
    log_ends = np.minimum(curve.log_density(curve.start), curve.log_density(curve.high))
    return curve.log_mass - np.log(curve.high - curve.start) < log_ends + FLAT


def _unless_cancelled(terms: list[Values]) -> Values:
    total, size = sum(terms), sum(map(abs, terms))
    return np.where(size <= MOST_CANCELLATION * abs(total), total, NAN)


def _from_mean_excess(curve: Curve, centre: Array) -> Array:
    """Return the first moment from mean excesses, which are fast, and exact however remote."""
    law, width = curve.law, curve.high - curve.start
    first, last = curve.ends
    excess = curve.slope * law.mean_excess(curve.start_loss)
    if anywhere(width < INF):
        beyond = width + curve.slope * law.mean_excess(curve.loss(curve.high))
        excess = _unless_cancelled([excess, -weighted(last.above - first.above, beyond)])
        excess = np.where(beyond == INF, NAN, excess) * np.exp(first.above - curve.log_mass)
    return _unless_cancelled([curve.start - centre, excess])


def _from_moments(order: float, curve: Curve, centre: Array) -> Array:
    """Return the moment by the binomial theorem, or nan where that does not serve."""
    lower, upper, pivot = curve.loss(curve.low), curve.loss(curve.high), curve.loss(centre)
    highest = curve.law.conditional_moment(order, lower, upper)
    if order < 0 or order % 1:
        result = np.where(pivot == 0, highest, NAN)
    else:
        terms = [(-pivot) ** order, highest]
        for k in lower_orders(order)[1:]:
            moment = curve.law.conditional_moment(k, lower, upper)
            terms.append(comb(int(order), k) * (-pivot) ** (order - k) * moment)
        result = _unless_cancelled(terms)
    diverges = (highest == INF) & (upper == INF) & (order > 0)
    return np.where(diverges, INF, curve.slope**order * result)


def _integral(order: float, curve: Curve, centre: Array) -> Array:
    """Return the moment by quadrature, over offsets from the start of the curve."""
    start, log_mass, _ = np.broadcast_arrays(curve.start, curve.log_mass, centre)
    lead = start - centre
    knots = _knots(curve, start, -lead, has_root=order < 0 or order % 1 != 0)

    def log_integrands(policies: Index, offsets: Array) -> Array:
        log_density = curve.log_density_from_start(policies, offsets, start.shape)
        log_density -= log_mass[policies]
        distance = lead[policies] + offsets
        log_term = log_density + order * np.log(abs(distance))
        # Integrands are given as logs, so the two sides of the centre are integrated apart.
        sides = [np.where(side, log_term, -INF) for side in (distance > 0, distance < 0)]
        return np.array([log_density, *sides])

    mass, above, below = integrate(log_integrands, knots, curve.tolerance)
    total = above + np.where(below > 0, np.power(-1.0, order) * below, 0.0)
    total = total + amend(
        0 * total, curve.high == INF, partial(_rest, order), curve, centre, knots[-1]
    )

    # Doubles cannot resolve a pole at a `loc`, but what they miss of its mass is at the start.
    log_density = curve.law.logpdf(curve.start_loss)
    at_pole = (log_density == INF) & (order > 0)
    # Elsewhere, dividing by the mass cancels the rounding of a remote density.
    result = np.where(at_pole, total + (1 - mass) * lead**order, total / mass)
    unresolved = ~(abs(np.log(mass)) < LOST_MASS) & ~at_pole & (order > 0)
    result = amend(result, unresolved, partial(_at_one_point, order), curve, centre)
    return np.where((lead == 0) & (order <= -1) & (log_density > -INF), INF, result)


def _at_one_point(order: float, curve: Curve, centre: Array) -> Array:
    """Return the moment of a curve whose mass lies within a few doubles of its mean."""
    loss = curve.law.conditional_moment(1, curve.start_loss, curve.loss(curve.high))
    return (np.fmin(np.fmax(curve.amount(loss), curve.start), curve.high) - centre) ** order


def _knots(curve: Curve, start: Array, centre: Array, *, has_root: bool) -> Array:
    """Return offsets from the start that mark the end, the centre and any peak of the density."""
    width = curve.high - start
    peaked = ~_is_flat(curve)

    def offset_at(curve: Curve, start: Array, log_odds: Array) -> Array:
        masses = (curve.log_mass + log_expit(side * log_odds) for side in (1, -1))
        return quantile(curve, *masses) - start

    end = np.minimum(amend(width, width == INF, offset_at, curve, start, LAST_LEVEL), LAST_KNOT)
    around_peak = amend(0 * KNOT_LEVELS * end, peaked, offset_at, curve, start, KNOT_LEVELS)
    # A root or a negative power is not smooth at 0, but it is on a log scale.
    first = np.full_like(end, LEAST_KNOT if has_root else 0.0)
    knots = np.vstack([np.zeros_like(end), first, centre, around_peak, end])
    return np.sort(np.clip(knots, 0.0, end), axis=0)


def _rest(order: float, curve: Curve, centre: Array, offset: Array) -> Array:
    """Return the part of the moment that lies beyond the last knot of an endless range."""
    rest = curve.within(curve.start + offset, INF)
    typical = curve.law.conditional_moment(order, curve.loss(rest.low), INF) ** (1 / order)
    typical = np.where(typical < INF, curve.amount(typical), rest.low)
    # In a mixture the centre can lie beyond all of a light tail.
    distance = typical - centre
    size = np.exp(rest.log_mass - curve.log_mass + order * np.log(abs(distance)))
    return np.sign(distance) ** order * size
