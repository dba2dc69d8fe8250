"""Probabilities as logs, which keep their digits in both tails and do not underflow."""

from typing import NamedTuple

import numpy as np

from gbiidist._numerics.elementwise import INF, ZERO, Values
from gbiidist._payments.policies import Frozen, amend

#: Below this log a probability is too near underflow to be handled outside log space.
LOG_SMALL = -600.0
LOG_HALF = np.log(0.5)


class LogTails(NamedTuple):
    """The log probabilities below and above a point."""

    below: Values
    above: Values


def log_rest(log_p: Values) -> Values:
    """Return ``log(1 - p)``, with a small relative error for p near 0 and near 1."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(log_p > LOG_HALF, np.log(-np.expm1(log_p)), np.log1p(-np.exp(log_p)))


def log_tails_of(law: Frozen, x: Values) -> LogTails:
    """Return both tails of a frozen family for about the price of one."""
    if np.ndim(x) == 0 and np.isinf(x):
        return LogTails(ZERO, -INF) if x > 0 else LogTails(-INF, ZERO)
    below = law.logcdf(x)
    # The log cdf holds the upper tail to full relative precision until that underflows.
    above = log_rest(below)
    far = (above < LOG_SMALL) & (x < INF)
    return LogTails(below, amend(above, far, lambda law, x: law.logsf(x), law, x))


def from_smaller(below: Values, above: Values) -> LogTails:
    """Return two tails that add up to 1, from whichever has the more digits."""
    lower_half = below < above
    smaller = np.where(lower_half, below, above)
    larger = log_rest(smaller)
    return LogTails(np.where(lower_half, smaller, larger), np.where(lower_half, larger, smaller))


def off_zero(levels: Values) -> Values:
    """Return uniform variates without 0, whose quantile is no possible amount."""
    return np.maximum(levels, np.finfo(float).epsneg)


def weighted(log_p: Values, values: Values) -> Values:
    """Return ``p * values``, where p may underflow, and is 0 only for an impossible event."""
    in_logs = np.sign(values) * np.exp(log_p + np.log(abs(values)))
    product = np.where(log_p < LOG_SMALL, in_logs, np.exp(log_p) * values)
    return np.where(log_p == -INF, 0.0, product)
