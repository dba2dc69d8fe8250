"""Probabilities as logs, which keep their digits in both tails and do not underflow."""

from typing import NamedTuple

import numpy as np

from gbiidist._numerics.elementwise import INF, Values, anywhere, is_constant

#: Below this log a probability is too near underflow to be handled outside log space.
LOG_SMALL = -600.0
LOG_HALF = np.log(0.5)
#: Numbers that agree to this relative error are the same but for the rounding of a few operations.
ROUNDING = 4 * np.finfo(float).eps


class LogTails(NamedTuple):
    """The log probabilities below and above a point."""

    below: Values
    above: Values


def log_rest(log_p: Values) -> Values:
    """Return ``log(1 - p)``, with a small relative error for p near 0 and near 1."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(log_p > LOG_HALF, np.log(-np.expm1(log_p)), np.log1p(-np.exp(log_p)))


def log_add(a: Values, b: Values) -> Values:
    """Return ``np.logaddexp(a, b)``, in a third of its time on long arrays."""
    # Two equal infinities differ by nan, which fmin passes over.
    return np.maximum(a, b) + np.log1p(np.exp(np.fmin(-abs(a - b), 0.0)))


def log_sum(logs: Values, axis: int | tuple[int, ...]) -> Values:
    """Return the log of a sum of exponentials, in a fraction of the time of SciPy's."""
    top = np.max(logs, axis, keepdims=True, initial=-INF)
    top = np.where(np.isfinite(top), top, 0.0)
    return np.log(np.exp(logs - top).sum(axis)) + top.squeeze(axis)


def from_smaller(below: Values, above: Values) -> LogTails:
    """Return two tails that add up to 1, from whichever has the more digits."""
    lower_half = below < above
    smaller = np.where(lower_half, below, above)
    larger = log_rest(smaller)
    return LogTails(np.where(lower_half, smaller, larger), np.where(lower_half, larger, smaller))


def least_odds(log_below: Values, log_above: Values, terms: int) -> Values:
    """Return the log odds from which a sum of so many terms has reached a level, up to rounding."""
    odds = log_below - log_above
    return odds - 2 * ROUNDING * np.sqrt(terms) * (1 + abs(odds))


def off_zero(levels: Values) -> Values:
    """Return uniform variates without 0, whose quantile is no possible amount."""
    return np.maximum(levels, np.finfo(float).epsneg)


def weighted(log_p: Values, values: Values) -> Values:
    """Return ``p * values``, where p may underflow, and is 0 only for an impossible event."""
    if is_constant(log_p, 0):
        return values
    if not anywhere(log_p < LOG_SMALL):
        return np.exp(log_p) * values
    in_logs = np.sign(values) * np.exp(log_p + np.log(abs(values)))
    product = np.where(log_p < LOG_SMALL, in_logs, np.exp(log_p) * values)
    return np.where(log_p == -INF, 0.0, product)
