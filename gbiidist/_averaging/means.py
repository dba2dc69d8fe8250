"""Which members of an average may decide its mean."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gbiidist._data.frequencies import counted, weights_of
from gbiidist._data.observations import Observations
from gbiidist._numerics.arrays import Array
from gbiidist._results.fit import Fit

#: The data speak against a mean if fits with this weight lack one for this share of their rows.
_TELLING_WEIGHT, _TELLING_ROWS = 1 / 3, 0.1
#: If they do not, a fit is left out whose mean is over so many times the median of the fits' means.
_WILD = 3.0


def without_wild_means(fits: Sequence[Fit], weights: Array, lacking: Array) -> Array:
    """Leave out the fits that would decide the average's mean from a slight weight or a few rows.

    They stay if the data speak against a mean, or if the fits that have one are few. `lacking` has
    their `shares_without_mean`.
    """
    against_mean, with_mean = np.array([lacking > _TELLING_ROWS, lacking == 0]) @ weights
    if not against_mean < _TELLING_WEIGHT <= with_mean:
        return weights
    means = np.full(len(fits), np.inf)
    for at in np.flatnonzero((weights > 0) & (lacking == 0)).tolist():
        means[at] = recorded_mean(fits[at])
    order = np.argsort(means)
    median = means[order[np.searchsorted(np.cumsum(weights[order]), 0.5)]]
    kept = weights * ((lacking == 0) & (means <= _WILD * median))
    return kept / kept.sum()


def shares_without_mean(fits: Sequence[Fit]) -> Array:
    """Return the share of the fitted rows for which each fit has no mean."""
    each = ((fit, counted(fit.rows)) for fit in fits)
    return np.array([over_rows(fit.tail_indices(rows) <= 1, rows) for fit, rows in each])


def recorded_mean(fit: Fit) -> float:
    """Return the mean of a recorded loss, over the fitted rows."""
    rows = counted(fit.rows)
    return over_rows(fit.distribution(rows).mean(), rows)


def over_rows(values: Any, rows: Observations) -> float:
    return float(np.average(np.broadcast_to(values, len(rows.y)), weights=weights_of(rows)))
