"""Sums over recorded losses: what they came to, and what a fit expects of them."""

import math
from functools import partial
from typing import Any

import numpy as np

from gbiidist._data.frequencies import counted, effective_weights, is_censored, weights_of
from gbiidist._data.observations import Observations
from gbiidist._numerics.arrays import Array
from gbiidist._payments.distribution import ModifiedDistribution
from gbiidist._results.record import Record
from gbiidist._results.tails.pool import Pool

#: So many strata give the expected sums of any number of rows to a few thousandths, and far
#: better if the rows differ only in scale.
_MOST_ROWS = 25_000


class Recorded:
    """The rows of positive weight, their quantiles at some levels, and their laws under a fit.

    A censored loss counts with what the model expects of it, given its range. Under the model that
    leaves the mean of every sum as it is and lowers its variance, whatever decided the limits.
    """

    def __init__(self, fit: Record, rows: Observations, levels: list[float]) -> None:
        self._counted = weights_of(rows) > 0
        rows = counted(rows)
        self._fit, self._rows, self._weights = fit, rows, effective_weights(rows)
        self.size = float(self._weights.sum())
        #: The rank from the top of the quantile at each level, and the loss of that rank.
        self.ranks = [max(math.ceil(round(self.size * (1 - level), 6)), 1) for level in levels]
        self.quantiles = ranked(rows, self._weights, self.ranks)

        ends = np.empty(0) if rows.upper is None else rows.upper
        #: The largest amount that the rows name, as a loss or as an end of its range.
        self.largest = float(np.max(ends[np.isfinite(ends)], initial=rows.y.max()))
        self.reaches_largest = self.largest == rows.y.max()
        #: How far sums can be followed: a right-censored loss shows nothing beyond that amount.
        self.cap = self.largest if np.isinf(ends).any() else math.inf

        probes = [self.quantiles[0], self.largest]
        self.expected = Pool(self._law, rows, self._weights, probes, _MOST_ROWS)
        censored = is_censored(rows)
        self._exact, self._exact_weights = rows.y[~censored], self._weights[~censored]
        self._censored = None
        if censored.any():
            hidden, weights = rows.take(censored), self._weights[censored]
            law = partial(_law_given_range, fit)
            self._censored = Pool(law, hidden, weights, probes, _MOST_ROWS)

    def _law(self, rows: Observations) -> Any:
        # Where nothing modifies it, this stays a frozen family, whose limited means are fast.
        return self._fit.distribution(rows)

    def count(self, amount: float) -> float:
        """Return the number of losses above an amount."""
        exact = float(self._exact_weights[self._exact > amount].sum())
        return exact + (self._censored.count(amount) if self._censored else 0.0)

    def total(self, cap: float) -> float:
        """Return the sum of the losses, each up to a cap."""
        exact = float(np.minimum(self._exact, cap) @ self._exact_weights)
        return exact + (self._censored.total(cap) if self._censored else 0.0)

    def design_effect(self, groups: Any) -> float:
        """Return the factor by which clusters raise the variance of the count of large losses."""
        amount, weights = self.quantiles[0], self._weights
        errors = (self._rows.y > amount) - self._law(self._rows).sf(amount)
        errors = errors - np.average(errors, weights=weights)
        apart = weights @ errors**2
        together = np.sum(np.bincount(groups[self._counted], weights * errors) ** 2)
        return float(max(together / apart, 1.0)) if apart else 1.0


def _law_given_range(fit: Record, rows: Observations) -> ModifiedDistribution:
    """Return the laws of censored rows, given their ranges (y, upper]."""
    lower = np.nextafter(rows.y, np.inf)
    return ModifiedDistribution(fit.distribution(rows), trunc_lower=lower, trunc_upper=rows.upper)


def limited_by_row(fit: Record, rows: Observations, cap: float) -> Array:
    """Return each loss up to a cap, and a censored one as `Recorded` counts it."""
    amounts = np.minimum(rows.y, cap)
    if (hidden := is_censored(rows) & (rows.y < cap)).any():
        amounts[hidden] = _law_given_range(fit, rows.take(hidden)).limited_moment(cap)
    return amounts


def ranked(rows: Observations, weights: Array, ranks: list[int]) -> list[float]:
    """Return the losses at these ranks from the top, a censored one at its lower end."""
    if rows.weights is None:
        return np.sort(rows.y)[np.negative(ranks)].tolist()
    order = np.argsort(-rows.y)
    # The margin keeps a sum that is whole but for rounding from slipping a rank.
    positions = np.searchsorted(np.cumsum(weights[order]), np.subtract(ranks, 1e-9))
    return rows.y[order[positions]].tolist()
