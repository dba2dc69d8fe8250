"""Moments and risk measures of X = loc + Y."""

from collections.abc import Callable
from dataclasses import replace
from math import comb

import numpy as np

from gbiidist._losses import moments
from gbiidist._losses.expectation import expectation
from gbiidist._losses.loss import Loss
from gbiidist._numerics.arrays import lower_orders
from gbiidist._numerics.elementwise import (
    INF,
    NAN,
    ONE,
    ZERO,
    Values,
    anywhere,
    branch,
    everywhere,
    length,
    patch,
    take,
    where,
)
from gbiidist._numerics.logspace import log_complement, log_ratio, logit


def mean(loss: Loss) -> Values:
    return loss.to_x(moments.log_moment(loss.law, 1))


def variance(loss: Loss) -> Values:
    return loss.to_y(moments.log_variation(loss.law) + 2 * moments.log_moment(loss.law, 1), 2.0)


def standard_deviation(loss: Loss) -> Values:
    # The variance leaves the range of doubles long before its root does.
    return loss.to_y(moments.log_variation(loss.law) / 2 + moments.log_moment(loss.law, 1))


def skewness(loss: Loss) -> Values:
    return moments.standardised_moment(loss.law, 3)


def kurtosis(loss: Loss) -> Values:
    return moments.standardised_moment(loss.law, 4) - 3


def moment(loss: Loss, order: Values) -> Values:
    if anywhere(loss.loc != 0):
        return _power_mean(loss, order, -INF, INF)
    return loss.to_y(loss.law.log_moment(order), order)


def conditional_moment(loss: Loss, order: Values, lower: Values, upper: Values) -> Values:
    possible = (upper > lower) & (upper > loss.start) & (abs(order) < INF)
    return patch(NAN, possible, _power_mean, loss, order, lower, upper)


def mean_between(loss: Loss, lower: Values, upper: Values, *, conditional: bool) -> Values:
    """Return ``E[X; lower < X <= upper]``, or that divided by the probability."""
    if conditional:
        return conditional_moment(loss, ONE, lower, upper)
    ends = loss.to_t(lower), loss.to_t(upper)
    return loss.to_y(loss.law.log_mass(*ends, ONE)) + loss.loc * np.exp(loss.law.log_mass(*ends))


def limited_moment(loss: Loss, limit: Values, order: Values) -> Values:
    def unshifted(loss: Loss, limit: Values, order: Values) -> Values:
        return loss.to_y(loss.along(moments.log_limited, loss.to_t(limit), order), order)

    def shifted(loss: Loss, limit: Values, order: Values) -> Values:
        below = conditional_moment(loss, order, -INF, limit)
        below = where(below == INF, INF, below * loss.cdf(limit))
        return below + where(limit == INF, ZERO, _times_sf(loss, limit, order))

    if everywhere(order == 1):
        # Rounding must not lift the mean payment above the limit.
        return np.minimum(loss.moved(unshifted(loss, limit, ONE)), limit)
    result = branch(loss.loc == 0, unshifted, shifted, loss, limit, order)
    result = patch(result, limit <= loss.start, np.power, limit, order)
    return where((abs(order) < INF) & (limit == limit), result, NAN)


def tail_value_at_risk(loss: Loss, q: Values) -> Values:
    return loss.to_x(loss.along(moments.log_mean_above, loss.quantile(logit(q)), ONE))


def mean_excess(loss: Loss, deductible: Values) -> Values:
    excess = loss.to_y(loss.along(moments.log_mean_excess, loss.to_t(deductible)))
    return excess + np.maximum(loss.loc - deductible, 0.0)


def layer_mean(loss: Loss, attachment: Values, width: Values) -> Values:
    def always_reached(loss: Loss, attachment: Values, width: Values) -> Values:
        certain = loss.start - attachment
        if loss.law.lowest > -INF:
            return certain + patch(ZERO, width > certain, inside, loss, loss.start, width - certain)
        top = replace(loss, loc=ZERO).to_t(where(width == INF, INF, width - certain))
        return certain + loss.to_y(loss.along(moments.log_limited, top, ONE))

    def inside(loss: Loss, attachment: Values, width: Values) -> Values:
        t, start = loss.to_t(attachment), attachment - loss.loc
        span = np.log1p(width / start)
        span = patch(span, span == INF, log_ratio, width, start)
        return loss.to_y(branch(span == INF, unlimited, _log_layer, loss, t, span))

    def unlimited(loss: Loss, t: Values, span: Values) -> Values:
        return loss.along(moments.log_stop_loss, t)

    def paying(loss: Loss, attachment: Values, width: Values) -> Values:
        mean = branch(attachment > loss.start, inside, always_reached, loss, attachment, width)
        return np.minimum(mean, width)

    empty = where((width >= 0) & (attachment == attachment), ZERO, NAN)
    return patch(empty, (width > 0) & (attachment < INF), paying, loss, attachment, width)


def _log_layer(loss: Loss, t: Values, span: Values) -> Values:
    """Return `moments.log_layer`, through tables if there are any.

    One layer on many scales is a function of t alone. Where the span varies too, the layer is a
    difference of limited means or of stop-loss means, and often one of the two does not cancel.
    """

    def difference(larger: Values, smaller: Values) -> Values:
        safe = larger - smaller > 0.1 + 0.002 * abs(larger)
        return where(safe, larger + log_complement(smaller - larger), NAN)

    def from_above(loss: Loss, t: Values, span: Values) -> Values:
        return difference(*(loss.along(moments.log_stop_loss, end) for end in (t, t + span)))

    if not (loss.tables and isinstance(span, np.ndarray)):
        return loss.along(moments.log_layer, t, span)
    result = difference(*(loss.along(moments.log_limited, end, ONE) for end in (t + span, t)))
    result = patch(result, result != result, from_above, loss, t, span)
    return patch(result, result != result, moments.log_layer, loss.law, t, span)


def lorenz(loss: Loss, q: Values) -> Values:
    share = np.exp(loss.along(moments.log_share_below, loss.quantile(logit(q))))
    spread = _spread_share(loss)
    return spread * share + (1 - spread) * q


def gini(loss: Loss) -> Values:
    return moments.gini(loss.law) * _spread_share(loss)


def _spread_share(loss: Loss) -> Values:
    """Return E[Y] / E[X], or nan unless E[X] is positive and finite."""
    log_mean = moments.log_moment(loss.law, 1)
    ratio = where(loss.loc == 0, ONE, 1 + loss.loc / loss.to_y(log_mean))
    return where((log_mean < INF) & (ratio > 0), 1 / ratio, NAN)


def _times_sf(loss: Loss, x: Values, order: Values) -> Values:
    """Return ``x**order sf(x)``, where either factor may be out of range."""
    log_sf = loss.logsf(x)
    direct = x**order * np.exp(log_sf)
    unsafe = ((log_sf < -700) | (direct == INF)) & (x > 0)
    return where(unsafe, np.exp(order * np.log(x) + log_sf), direct)


def _power_mean(loss: Loss, order: Values, lower: Values, upper: Values) -> Values:
    """Return ``E[X**order | lower < X <= upper]``."""

    def of_y(loss: Loss, order: Values, lower: Values, upper: Values) -> Values:
        if everywhere(lower <= loss.loc):
            t = INF if everywhere(upper == INF) else loss.to_t(upper)
            log_mean = loss.along(moments.log_mean_below, t, order)
        elif everywhere(upper == INF):
            log_mean = loss.along(moments.log_mean_above, loss.to_t(lower), order)
        else:
            log_mean = moments.log_conditional(loss.law, loss.to_t(lower), loss.to_t(upper), order)
        return loss.to_y(log_mean, order)

    def binomial(loss: Loss, order: Values, lower: Values, upper: Values) -> Values:
        highest = total = of_y(loss, order, lower, upper)
        for k in lower_orders(np.max(order)):
            term = loss.loc ** (order - k) * of_y(loss, ONE * k, lower, upper)
            count = np.vectorize(comb, otypes="d")(np.int64(order), k)[()]
            total = total + where(k < order, count * term, ZERO)
        return where(highest == INF, INF, total)

    def shifted(loss: Loss, order: Values, lower: Values, upper: Values) -> Values:
        whole = (order >= 0) & (order == np.floor(order))
        return branch(whole, binomial, _each(_fractional_power_mean), loss, order, lower, upper)

    return branch(loss.loc == 0, of_y, shifted, loss, order, lower, upper)


def _fractional_power_mean(loss: Loss, order: Values, lower: Values, upper: Values) -> Values:
    """Integrate numerically: a shifted law has no closed form at other than whole orders."""
    start = max(lower, loss.start)
    if start < 0:
        return NAN
    if (start == 0 and order <= -1) or (
        order > 0 and loss.law.diverges(0, loss.to_t(upper), order)
    ):
        return INF
    return expectation(loss, lambda x: x**order, lower, upper, conditional=True)


def _each(formula: Callable[..., Values]) -> Callable[..., Values]:
    def looped(*args: Values) -> Values:
        count = length(*args)
        if count is None:
            return formula(*args)
        return np.array([formula(*[take(arg, i) for arg in args]) for i in range(count)])

    return looped
