"""Moments and risk measures of X = loc + Y."""

from collections.abc import Callable
from math import comb

import numpy as np

from gbiidist._laws import moments
from gbiidist._laws.expectation import expectation
from gbiidist._laws.loss import Loss
from gbiidist._special.elementwise import (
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
from gbiidist._special.logspace import expit, logit


def mean(loss: Loss) -> Values:
    return loss.to_x(moments.log_moment(loss.law, 1))


def variance(loss: Loss) -> Values:
    return loss.to_y(moments.log_variation(loss.law) + 2 * moments.log_moment(loss.law, 1), 2.0)


def skewness(loss: Loss) -> Values:
    return moments.standardised_moment(loss.law, 3)


def kurtosis(loss: Loss) -> Values:
    return moments.standardised_moment(loss.law, 4) - 3


def moment(loss: Loss, order: Values) -> Values:
    if anywhere(loss.loc != 0):
        return _power_mean(loss, order, -INF, INF)
    return loss.to_y(loss.law.log_moment(order), order)


def conditional_moment(loss: Loss, order: Values, lower: Values, upper: Values) -> Values:
    possible = (upper > lower) & (upper > loss.loc) & (abs(order) < INF)
    return patch(NAN, possible, _power_mean, loss, order, lower, upper)


def mean_between(loss: Loss, lower: Values, upper: Values, *, conditional: bool) -> Values:
    """Return ``E[X; lower < X <= upper]``, or that divided by the probability."""
    if conditional:
        return conditional_moment(loss, ONE, lower, upper)
    ends = loss.to_t(lower), loss.to_t(upper)
    return loss.to_y(loss.law.log_mass(*ends, ONE)) + loss.loc * np.exp(loss.law.log_mass(*ends))


def limited_moment(loss: Loss, limit: Values, order: Values) -> Values:
    log_odds = loss.log_odds(limit)
    below = conditional_moment(loss, order, -INF, limit)
    below = where(limit <= loss.loc, ZERO, where(below == INF, INF, below * expit(log_odds)))
    return below + where(limit == INF, ZERO, _times_sf(loss, limit, order))


def tail_value_at_risk(loss: Loss, q: Values) -> Values:
    return loss.to_x(loss.along(moments.log_mean_above, loss.quantile(logit(q)), ONE))


def mean_excess(loss: Loss, deductible: Values) -> Values:
    excess = loss.to_y(loss.along(moments.log_mean_excess, loss.to_t(deductible)))
    return excess + np.maximum(loss.loc - deductible, 0.0)


def layer_mean(loss: Loss, attachment: Values, width: Values) -> Values:
    def inside(loss: Loss, attachment: Values, lower: Values, upper: Values) -> Values:
        log_mass = loss.law.log_mass(lower, upper)
        excess = loss.to_y(log_mass + moments.log_excess(loss.law, lower, upper))
        return excess + np.maximum(loss.loc - attachment, 0.0) * np.exp(log_mass)

    lower, upper = loss.to_t(attachment), loss.to_t(attachment + width)
    partial = patch(ZERO, lower < upper, inside, loss, attachment, lower, upper)
    full = where(width == INF, ZERO, width * loss.sf(attachment + width))
    return where((width >= 0) & (lower == lower), partial + full, NAN)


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
        for k in range(int(np.max(order))):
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
    start = max(lower, loss.loc)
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
