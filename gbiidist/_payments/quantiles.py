"""The quantiles of a curve."""

import numpy as np

from gbiidist._numerics.arrays import Array
from gbiidist._numerics.elementwise import INF, Values
from gbiidist._payments.curve import Curve
from gbiidist._payments.policies import amend
from gbiidist._payments.probabilities import LOG_SMALL

_DOUBLES = np.finfo(float)
#: A payment below this share of its deductible loses two digits when that is subtracted.
SMALL_PAYMENT = 0.01
#: Newton's step from a residual this small leaves its square, which is rounding.
LAST_RESIDUAL = 1e-8
#: Bisection alone narrows the range of all doubles to neighbours in 64 steps.
MOST_STEPS = 128


def quantile(curve: Curve, log_below: Values, log_above: Values) -> Values:
    """Return the amount that has these log masses of the curve below and above it."""
    first, last = curve.ends
    below, above = np.logaddexp(first.below, log_below), np.logaddexp(last.above, log_above)
    lower_half = below < above
    # A nan costs nothing, so each quantile is computed once, from its smaller tail.
    loss = np.where(
        lower_half,
        curve.law.ppf(np.where(lower_half, np.exp(below), np.nan)),
        curve.law.isf(np.where(lower_half, np.nan, np.exp(above))),
    )
    amount = np.clip(curve.amount(loss), curve.low, curve.high)

    remote = np.minimum(below, above) < LOG_SMALL
    cancels = (curve.origin > 0) & (loss - curve.origin < SMALL_PAYMENT * curve.origin)
    inside = (log_below > -INF) & (log_above > -INF)
    amount = amend(amount, (remote | cancels) & inside, _solve, curve, log_below, log_above)
    if np.any(log_below == -INF):
        amount = np.where(log_below == -INF, curve.start, amount)
    return np.where(log_above == -INF, curve.high, amount)


def _solve(curve: Curve, log_below: Array, log_above: Array) -> Array:
    """Find the distance from the start of the curve by Newton's method on its log, in a bracket."""
    shape = log_below.shape
    start = np.broadcast_to(curve.start, shape)
    least, most = np.full(shape, _DOUBLES.tiny), np.minimum(curve.high - start, _DOUBLES.max)
    # The first guess is exact for an exponential excess, which a remote or a small one is near.
    log_total = np.logaddexp(log_below, log_above)
    guess = np.logaddexp(0, log_below - log_above) * np.exp(log_total - curve.log_density(start))
    offset = _kept_between(guess, least, most)

    result, rows = np.empty(shape), np.arange(len(start))
    side, target = np.where(log_below < log_above, 1.0, -1.0), np.minimum(log_below, log_above)
    for _ in range(MOST_STEPS):
        part, amount = curve.take(rows, shape), start[rows] + offset
        log_mass = np.where(side[rows] > 0, *part.log_masses(amount))
        residual = side[rows] * (log_mass - target[rows])
        least, most = np.where(residual < 0, offset, least), np.where(residual < 0, most, offset)
        log_slope = part.log_density(amount) + np.log(offset) - log_mass
        newton = offset * np.exp(-residual * np.exp(-log_slope))

        close = abs(residual) < LAST_RESIDUAL + 4 * _DOUBLES.eps * abs(target[rows])
        offset = np.where(close, np.clip(newton, least, most), _kept_between(newton, least, most))
        result[rows] = start[rows] + offset
        unsettled = ~close & (most - least > 2 * _DOUBLES.eps * abs(amount))
        if not unsettled.any():
            break
        rows, offset, least, most = (x[unsettled] for x in (rows, offset, least, most))
    return np.minimum(np.where(result > _DOUBLES.max / 2, INF, result), curve.high)


def _kept_between(offset: Array, least: Array, most: Array) -> Array:
    """Return the offset if it is inside the bracket, and otherwise the middle of that."""
    return np.where((least < offset) & (offset < most), offset, np.sqrt(least) * np.sqrt(most))
