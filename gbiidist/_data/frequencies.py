"""What weights and censoring mean for methods that need single, whole losses."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from gbiidist._data.design import Design
from gbiidist._data.observations import Observations, Range
from gbiidist._data.sizes import refuse_bytes
from gbiidist._numerics.arrays import Array

#: Weights that add up to more than this are not written out as rows.
MOST_REPEATS = 10_000_000
#: Residuals and samples take about this many arrays of the repeated rows, beside the design.
_ARRAYS_OF_REPEATS = 9
#: Counts of distinct amounts nearly always include a 1. So many rows without one, at this mean
#: weight or more, suggest a survey.
_SURVEY_ROWS, _SURVEY_WEIGHT = 30, 10


def weights_of(observations: Observations) -> Array:
    return np.ones(len(observations.y)) if observations.weights is None else observations.weights


def is_censored(observations: Observations) -> NDArray[np.bool_]:
    upper = observations.upper
    return np.zeros(len(observations.y), bool) if upper is None else ~np.isnan(upper)


def truncation_range(observations: Observations) -> tuple[Array, Array]:
    """Return the least and the largest loss that each row could have recorded."""
    lowest = 0.0 if observations.trunc_lower is None else np.maximum(observations.trunc_lower, 0.0)
    highest = np.inf if observations.trunc_upper is None else observations.trunc_upper
    size = len(observations.y)
    return np.broadcast_to(lowest, size), np.broadcast_to(highest, size)


def widest_range(observations: Observations) -> Range:
    """Return the least and the largest loss that any row of positive weight could have recorded."""
    lower, upper = truncation_range(counted(observations))
    return float(lower.min()), float(upper.max())


def loss_table(rows: Observations) -> Array:
    """Return a column for each row: its loss, how that was recorded, and its weight."""
    upper = np.full(len(rows.y), np.nan) if rows.upper is None else rows.upper
    return np.array([rows.y, upper, weights_of(rows), *truncation_range(rows)])


def same_losses(first: Observations, second: Observations) -> bool:
    """Whether rows have the same losses in the same order, recorded and weighted alike."""
    return first is second or np.array_equal(loss_table(first), loss_table(second), equal_nan=True)


def are_frequencies(rows: Observations) -> bool:
    """Whether the weights, which must all be positive, look like counts."""
    if rows.weights is None:
        return True
    exact = rows.weights[~is_censored(rows)]
    survey = len(exact) >= _SURVEY_ROWS and exact.min() > 1 and exact.mean() >= _SURVEY_WEIGHT
    return not (survey or np.any(rows.weights % 1))


def effective_weights(rows: Observations) -> Array:
    """Return frequencies as they are, and other weights scaled to Kish's effective size."""
    weights = weights_of(rows)
    return weights if are_frequencies(rows) else weights * (rows.nobs / (weights @ weights))


def repeats(observations: Observations) -> NDArray[np.intp] | None:
    """Return each row's position as often as its weight says, or None if that cannot be done."""
    positions = np.arange(len(observations.y))
    if observations.weights is None:
        return positions
    if np.any(observations.weights % 1) or observations.nobs > max(MOST_REPEATS, len(positions)):
        return None
    size = 8 * observations.nobs * (_ARRAYS_OF_REPEATS + observations.X.matrix.dense.shape[1])
    what = f"The weights repeat the rows to {observations.nobs:,.0f} in all"
    refuse_bytes(what, size, "Use fewer rows, or smaller weights.")
    return np.repeat(positions, observations.weights.astype(np.intp))


def counted(observations: Observations) -> Observations:
    """Return the rows of positive weight."""
    weights = observations.weights
    return observations if weights is None or weights.all() else observations.take(weights > 0)


def merged(observations: Observations) -> Observations:
    """Return each distinct row once, with its total weight, in an order that the values settle."""
    parts = [part for name, part in observations.parts().items() if name != "weights"]
    arrays = [_row_values(part) if isinstance(part, Design) else part for part in parts]
    table = np.ascontiguousarray(np.column_stack(arrays))
    as_bytes = table.view(f"V{table[0].nbytes}").ravel()
    _, first, index = np.unique(as_bytes, return_index=True, return_inverse=True)
    weights = np.bincount(index, weights_of(observations)).astype(float)
    return replace(observations.take(first), weights=weights)


def _row_values(design: Design) -> Array:
    """Return numbers that tell rows apart: of sparse columns, only each entry and its position."""
    if design.matrix.sparse is None:
        return design.matrix.dense
    entries = design.matrix.sparse.sorted_indices()
    entries.eliminate_zeros()
    counts = np.diff(entries.indptr)
    is_used = np.arange(counts.max()) < counts[:, None]
    positions, values = np.zeros((2, *is_used.shape))
    positions[is_used], values[is_used] = entries.indices, entries.data
    return np.column_stack([design.matrix.dense, positions, values])


def common_bands(observations: Observations) -> Array | None:
    """Return the censoring intervals, in order, if one rule explains all the rows.

    The rule is that a loss in one of these intervals is recorded as that interval. It holds for
    grouped data and for one policy limit. It fails if two intervals overlap or one holds an exact
    loss, for then the rows have limits of their own, and those of the exact rows are unknown.
    """
    if observations.upper is None:
        return np.empty((0, 2))
    present, censored = weights_of(observations) > 0, is_censored(observations)
    ends = np.column_stack([observations.y, observations.upper])
    bands = np.unique(ends[censored & present], axis=0)
    exact = np.sort(observations.y[~censored & present])
    holds_exact = np.searchsorted(exact, bands[:, 1]) > np.searchsorted(exact, bands[:, 0], "right")
    return None if holds_exact.any() or np.any(bands[1:, 0] < bands[:-1, 1]) else bands
