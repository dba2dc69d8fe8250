"""A fitted law restricted to each row's truncation range, computed in log space."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gbiidist._numerics.arrays import Array

LogTails = tuple[Array, Array]

# Below this a probability is too near underflow to be handled outside log space.
_LOG_SMALL = -600.0
_FINITE = np.finfo(float)


def _log_complement(log_p: Array) -> Array:
    """Return log(1 - p), accurately for p near 0 and near 1."""
    with np.errstate(divide="ignore"):
        return np.where(log_p > -np.log(2), np.log(-np.expm1(log_p)), np.log1p(-np.exp(log_p)))


def log_between(low: LogTails, high: LogTails) -> Array:
    """Return the log probability between two points, from (log cdf, log sf) at each."""
    right = low[1] < high[0]  # subtract the smaller pair of probabilities
    larger, smaller = np.where(right, low[1], high[0]), np.where(right, high[1], low[0])
    with np.errstate(invalid="ignore"):  # fmin turns the nan of an empty range into 0
        return larger + _log_complement(np.fmin(smaller - larger, 0.0))


class Truncated:
    """The frozen distribution `law`, given that the loss is between `lower` and `upper`."""

    def __init__(self, law: Any, lower: ArrayLike | None, upper: ArrayLike | None) -> None:
        self.law = law
        self.is_whole = lower is None and upper is None
        self.lower = _compact(0.0 if lower is None else np.maximum(lower, 0.0))
        self.upper = _compact(np.inf if upper is None else upper)

    @cached_property
    def _ends(self) -> tuple[LogTails, LogTails]:
        return self._whole_tails(self.lower), self._whole_tails(self.upper)

    @cached_property
    def log_mass(self) -> Array:
        """The log probability of the range under the whole law."""
        return log_between(*self._ends)

    def _whole_tails(self, y: ArrayLike) -> LogTails:
        below = np.asarray(self.law.logcdf(y))
        # log cdf holds the upper tail to full relative precision until that underflows.
        above = _log_complement(below)
        far = (above < _LOG_SMALL) & np.isfinite(y)
        return below, np.where(far, self.law.logsf(y), above) if far.any() else above

    def log_tails(self, y: Array) -> LogTails:
        """Return log cdf and log sf."""
        if self.is_whole:
            return self._whole_tails(y)
        tails = self._whole_tails(np.clip(y, self.lower, self.upper))
        below, above = log_between(self._ends[0], tails), log_between(tails, self._ends[1])
        # At a bound the difference may be a rounding error, where it must be nothing at all.
        below = np.where(self.lower < y, np.minimum(below - self.log_mass, 0.0), -np.inf)
        above = np.where(self.upper > y, np.minimum(above - self.log_mass, 0.0), -np.inf)
        return below, above

    def logpdf(self, y: Array) -> Array:
        inside = (self.lower <= y) & (self.upper >= y)
        return np.where(inside, self.law.logpdf(y) - self.log_mass, -np.inf)

    def ppf(self, q: ArrayLike) -> Array:
        if self.is_whole:
            return self.law.ppf(q)
        with np.errstate(divide="ignore"):
            below = np.logaddexp(self._ends[0][0], np.log(q) + self.log_mass)
            above = np.logaddexp(self._ends[1][1], np.log1p(np.negative(q)) + self.log_mass)
        if np.any(self.log_mass < _LOG_SMALL):
            return self._bisect(below, above)
        left = below < above
        # A nan costs nothing, so each quantile is computed once, from its smaller tail.
        y = np.where(
            left,
            self.law.ppf(np.where(left, np.exp(below), np.nan)),
            self.law.isf(np.where(left, np.nan, np.exp(above))),
        )
        return np.clip(y, self.lower, self.upper)

    def _bisect(self, below: Array, above: Array) -> Array:
        """Invert the log tails, for a range so remote that its probability underflows."""
        low = np.maximum(self.lower, _FINITE.tiny) * np.ones_like(below)
        high = np.minimum(self.upper, _FINITE.max) * np.ones_like(below)
        for _ in range(64):  # halves log(high / low) from 1400 to under one ulp
            middle = np.sqrt(low) * np.sqrt(high)
            tails = self._whole_tails(middle)
            short = np.where(below < above, tails[0] < below, tails[1] > above)
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return np.clip(high, self.lower, self.upper)

    def rvs(self, size: int, rng: np.random.Generator) -> Array:
        if self.is_whole:
            return self.law.rvs(size=size, random_state=rng)
        return self.ppf(open_uniform(size, rng))


def open_uniform(size: int, rng: np.random.Generator) -> Array:
    """Return uniform variates that are never 0 or 1."""
    return np.maximum(rng.random(size), _FINITE.epsneg)


def _compact(bound: ArrayLike) -> Array:
    """Return a bound that all rows share as a scalar, so that its tails are computed once."""
    array = np.asarray(bound, dtype=float)
    return np.asarray(array.flat[0]) if np.all(array == array.flat[0]) else array
