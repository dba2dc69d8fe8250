"""Sums over recorded losses: what they came to, and what a fit expects of them."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from gbiidist._data.frequencies import counted, effective_weights, is_censored, weights_of
from gbiidist._data.observations import Observations
from gbiidist._numerics.arrays import Array
from gbiidist._payments.distribution import ModifiedDistribution
from gbiidist._results.fit import Fit

#: So many well-chosen rows give the average law of any number to within about 1%.
_STRATA = 128


class Recorded:
    """The rows of positive weight, each with its fitted law given that it was recorded.

    A censored loss counts with what the model expects of it, given its range. Under the model that
    leaves the mean of every sum as it is and lowers its variance, whatever decided the limits.
    """

    def __init__(self, fit: Fit, rows: Observations) -> None:
        self._counted = weights_of(rows) > 0
        rows = counted(rows)
        self._fit, self._rows = fit, rows
        self._law = fit.recorded_law(rows)
        self.weights = effective_weights(rows)
        self.size = float(self.weights.sum())
        self._censored = is_censored(rows)
        self._within_range = None
        if self._censored.any():
            self._within_range = _given_range(fit, rows.take(self._censored))

    @cached_property
    def largest(self) -> float:
        """The largest amount that the rows name, as a loss or as an end of its range."""
        rows = self._rows
        ends = 0.0 if rows.upper is None else np.max(rows.upper[np.isfinite(rows.upper)], initial=0)
        return float(max(rows.y.max(), ends))

    @property
    def is_open_ended(self) -> bool:
        """Whether some loss may be of any size."""
        return self._rows.upper is not None and bool(np.isinf(self._rows.upper).any())

    def ranked(self, ranks: list[int]) -> list[float]:
        """Return the losses at these ranks from the top, a censored one at its lower end."""
        y = self._rows.y
        if self._rows.weights is None:
            return np.sort(y)[np.negative(ranks)].tolist()
        order = np.argsort(-y)
        # The margin keeps a sum that is whole but for rounding from slipping a rank.
        positions = np.searchsorted(np.cumsum(self.weights[order]), np.subtract(ranks, 1e-9))
        return y[order[positions]].tolist()

    def actual_count(self, amount: float) -> float:
        """Return the number of losses above an amount."""
        return self._sum(self._actual(self._rows.y > amount, lambda law: law.sf(amount)))

    def expected_count(self, amount: float) -> float:
        return self._sum(self._law.sf(amount))

    def actual_total(self, cap: float) -> float:
        """Return the sum of the losses, each up to a cap."""
        return self._sum(self._capped(cap))

    def expected_total(self, cap: float) -> float:
        return self._sum(self._law.limited_moment(cap))

    def design_effect(self, groups: Any, cap: float) -> float:
        """Return the factor by which clusters raise the variance of a capped total."""
        errors = self._capped(cap) - self._law.limited_moment(cap)
        errors = errors - self._sum(errors) / self.size
        apart = self._sum(errors**2)
        together = np.sum(np.bincount(groups[self._counted], self.weights * errors) ** 2)
        return float(max(together / apart, 1.0)) if apart else 1.0

    def limited_means(self, caps: Array) -> Array:
        """Return E[min(Y, cap)] for a row picked at random, from a few that stand for all."""
        means = self._law.limited_moment(self.largest)
        if np.ndim(means) == 0:
            return self._law.limited_moment(caps)
        chosen, shares = _representatives(means, self.weights)
        return (
            self._fit.recorded_law(self._rows.take(chosen)).limited_moment(caps[:, None]) @ shares
        )

    def _capped(self, cap: float) -> Array:
        return self._actual(np.minimum(self._rows.y, cap), lambda law: law.limited_moment(cap))

    def _actual(self, values: Any, expectation: Callable[[Any], Any]) -> Array:
        if self._within_range is None:
            return values
        values = values.astype(float)
        values[self._censored] = expectation(self._within_range)
        return values

    def _sum(self, values: Any) -> float:
        return float(values * self.size if np.ndim(values) == 0 else values @ self.weights)


def _given_range(fit: Fit, rows: Observations) -> ModifiedDistribution:
    """Return the laws of censored rows, given their ranges (y, upper]."""
    lower = np.nextafter(rows.y, np.inf)
    return ModifiedDistribution(fit.recorded_law(rows), trunc_lower=lower, trunc_upper=rows.upper)


def _representatives(means: Array, weights: Array) -> tuple[Any, Array]:
    """Sort the rows into strata by their means; return a typical row and the share of each."""
    order = np.argsort(means)
    means, shares = means[order], weights[order] / weights.sum()
    # No stratum holds much of the rows, or much of their cost.
    progress = np.cumsum(shares * (1 + means / (shares @ means))) / 2
    starts = np.flatnonzero(np.diff(np.floor(_STRATA * progress), prepend=-1))
    totals = np.add.reduceat(shares, starts)
    typical = np.searchsorted(means, np.add.reduceat(shares * means, starts) / totals * (1 - 1e-12))
    return order[typical], totals
