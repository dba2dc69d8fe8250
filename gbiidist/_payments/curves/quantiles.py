"""The quantiles of a curve, and the search for those that have no formula."""

from typing import Any, Protocol, Self

import numpy as np

from gbiidist._numerics.arrays import Array
from gbiidist._numerics.elementwise import INF, Values, anywhere
from gbiidist._payments.curves.curve import Curve
from gbiidist._payments.policies import Shape, amend
from gbiidist._payments.probabilities import LOG_SMALL, LogTails

_DOUBLES = np.finfo(float)
#: A payment below this share of its deductible loses two digits when that is subtracted.
SMALL_PAYMENT = 0.01
#: Newton's step from a residual this small leaves its square, which is rounding.
LAST_RESIDUAL = 1e-8
#: The same holds for a step this small in the log. Between two peaks a residual says little.
LAST_STEP = 1e-7
#: Bisection alone narrows the range of all doubles to neighbours in 64 steps.
MOST_STEPS = 192


class Masses(Protocol):
    """What has a density, and so a quantile that can be searched for."""

    def take(self, rows: Any, shape: Shape) -> Self: ...
    def log_masses(self, amount: Values) -> LogTails: ...
    def log_density(self, amount: Values) -> Values: ...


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
    amount = amend(amount, (remote | cancels) & inside, _from_start, curve, log_below, log_above)
    if anywhere(log_below == -INF):
        amount = np.where(log_below == -INF, curve.start, amount)
    return np.where(log_above == -INF, curve.high, amount)


def _from_start(curve: Curve, log_below: Array, log_above: Array) -> Array:
    start = np.broadcast_to(curve.start, log_below.shape)
    # The first guess is exact for an exponential excess, which a remote or a small one is near.
    log_total = np.logaddexp(log_below, log_above)
    guess = np.logaddexp(0, log_below - log_above) * np.exp(log_total - curve.log_density(start))
    return search(curve, log_below, log_above, start, start, curve.high, guess)


def search(
    masses: Masses,
    log_below: Array,
    log_above: Array,
    start: Array,
    lowest: Array,
    highest: Array,
    guess: Array,
) -> Array:
    """Return the amounts with these masses, which lie from `lowest` to `highest`.

    Newton's method works on the log of the distance from `start`, of which `guess` is the first.
    """
    shape = log_below.shape
    least, most = (np.clip(end - start, _DOUBLES.tiny, _DOUBLES.max) for end in (lowest, highest))
    offset, last_step = _kept_between(guess, least, most), np.full(shape, INF)

    result, rows = np.empty(shape), np.arange(len(start))
    side, target = np.where(log_below < log_above, 1.0, -1.0), np.minimum(log_below, log_above)
    for _ in range(MOST_STEPS):
        part, amount = masses.take(rows, shape), start[rows] + offset
        log_mass = np.where(side[rows] > 0, *part.log_masses(amount))
        residual = side[rows] * (log_mass - target[rows])
        least, most = np.where(residual < 0, offset, least), np.where(residual < 0, most, offset)
        step = -residual * np.exp(log_mass - part.log_density(amount) - np.log(offset))

        exact = abs(residual) <= 4 * _DOUBLES.eps * abs(target[rows])
        close = (abs(residual) < LAST_RESIDUAL) & (abs(step) < LAST_STEP)
        newton = offset * np.exp(step)
        # Steps that do not shrink, as down a light tail, give way to bisection.
        onward = _kept_between(np.where(abs(step) < 0.7 * last_step, newton, 0.0), least, most)
        onward = np.where(close, np.clip(newton, least, most), np.where(exact, offset, onward))
        offset, last_step = onward, abs(np.log(onward / offset))
        unsettled = ~(close | exact) & (most - least > 2 * _DOUBLES.eps * abs(amount))
        # A bracket closes on a jump of the density, and only its upper end has reached the level.
        result[rows] = start[rows] + np.where(close | exact | unsettled, offset, most)
        if not unsettled.any():
            break
        state = rows, offset, last_step, least, most
        rows, offset, last_step, least, most = (x[unsettled] for x in state)
    result = np.where(result - start <= 2 * _DOUBLES.tiny, start, result)
    return np.minimum(np.where(result > _DOUBLES.max / 2, INF, result), highest)


def _kept_between(offset: Array, least: Array, most: Array) -> Array:
    """Return the offset if it is inside the bracket, and otherwise the middle of that."""
    return np.where((least < offset) & (offset < most), offset, np.sqrt(least) * np.sqrt(most))
