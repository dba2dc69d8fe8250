"""What a fit expects of many rows together, at a cost that does not grow with their number."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gbiidist._data.observations import Observations
from gbiidist._numerics.arrays import Array
from gbiidist._payments.distribution import Distribution
from gbiidist._payments.mixture import Pooled

LawOf = Callable[[Observations], Distribution]


class Pool:
    """Rows with their laws. Of more than `most` different ones, some stand for the rest.

    The rows are sorted by their chances of exceeding the `probes`, and cut into strata of which
    none holds much of the weight or much of any of those chances. So the few rows that make the
    far tail stand only for themselves.
    """

    def __init__(
        self, law_of: LawOf, rows: Observations, weights: Array, probes: list[float], most: int
    ) -> None:
        self._law_of, self._probes = law_of, probes
        self._rows, self._weights = rows, weights
        law = law_of(rows)
        if len(weights) > most and law.batch_shape:
            chosen, self._weights = strata([law.logsf(probe) for probe in probes], weights, most)
            self._rows = rows.take(chosen)
            law = law_of(self._rows)
        self._each, self._law = law, Pooled(law, self._weights)
        self._logs: dict[float, Array] = {}

    def thinned(self, most: int) -> "Pool":
        if len(self._weights) <= most or not self._each.batch_shape:
            return self
        chosen, weights = strata([*map(self._log_chances, self._probes)], self._weights, most)
        return Pool(self._law_of, self._rows.take(chosen), weights, self._probes, len(weights))

    def _log_chances(self, amount: float) -> Array:
        if amount not in self._logs:
            self._logs[amount] = self._each.logsf(amount)
        return self._logs[amount]

    def count(self, amount: float) -> float:
        """Return the expected number of losses above an amount."""
        return float(np.sum(self._weights * np.exp(self._log_chances(amount))))

    def total(self, cap: float) -> float:
        """Return the expected sum of the losses, each up to a cap."""
        return float(np.sum(self._weights * self._each.limited_moment(cap)))

    def limited_means(self, caps: Array) -> Array:
        """Return E[min(Y, cap)] for a row picked at random."""
        return self._law.limited_moment(caps)


def strata(log_chances: list[Array], weights: Array, count: int) -> tuple[Any, Array]:
    """Return the middle row and the weight of each stratum."""
    order = np.argsort(np.sum(log_chances, axis=0))
    weights = weights[order]
    parts = [weights]
    for logs in log_chances:
        if logs.max() > -np.inf:
            parts.append(weights * np.exp(logs[order] - logs.max()))
    progress = np.cumsum(np.mean([part / part.sum() for part in parts], axis=0))
    starts = np.flatnonzero(np.diff(np.floor(count * progress), prepend=-1))
    ends = np.append(starts[1:], len(order))
    return order[(starts + ends - 1) // 2], np.add.reduceat(weights, starts)
