"""What weights and censoring mean for methods that need single, whole losses."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gbiidist._data.design import Design
from gbiidist._data.observations import Observations
from gbiidist._numerics.arrays import Array

#: Weights that add up to more than this are not written out as rows.
MOST_REPEATS = 10_000_000


def weights_of(rows: Observations) -> Array:
    return np.ones(len(rows.y)) if rows.weights is None else rows.weights


def is_censored(rows: Observations) -> NDArray[np.bool_]:
    return np.zeros(len(rows.y), bool) if rows.upper is None else ~np.isnan(rows.upper)


def truncation_range(rows: Observations) -> tuple[Array, Array]:
    """Return the least and the largest loss that each row could have recorded."""
    lowest = 0.0 if rows.trunc_lower is None else np.maximum(rows.trunc_lower, 0.0)
    highest = np.inf if rows.trunc_upper is None else rows.trunc_upper
    return np.broadcast_to(lowest, len(rows.y)), np.broadcast_to(highest, len(rows.y))


def repeats(rows: Observations) -> NDArray[np.intp] | None:
    """Return each row's position as often as its weight says, or None if that cannot be done."""
    positions = np.arange(len(rows.y))
    if rows.weights is None:
        return positions
    if np.any(rows.weights % 1) or rows.nobs > max(MOST_REPEATS, len(positions)):
        return None
    return np.repeat(positions, rows.weights.astype(np.intp))


def take(rows: Observations, positions: NDArray[Any]) -> Observations:
    """Return the rows at these positions."""
    return rows.take(positions)


def counted(rows: Observations) -> Observations:
    """Return the rows of positive weight."""
    return rows if rows.weights is None or rows.weights.all() else take(rows, rows.weights > 0)


def merged(rows: Observations) -> Observations:
    """Return each distinct row once, with its total weight, in an order that the values settle."""
    parts = [part for name, part in rows.parts().items() if name != "weights"]
    arrays = [part.toarray() if isinstance(part, Design) else part for part in parts]
    table = np.ascontiguousarray(np.column_stack(arrays))
    as_bytes = table.view(f"V{table[0].nbytes}").ravel()
    _, first, index = np.unique(as_bytes, return_index=True, return_inverse=True)
    return replace(take(rows, first), weights=np.bincount(index, weights_of(rows)).astype(float))


def common_bands(rows: Observations) -> Array | None:
    """Return the censoring intervals, in order, if one rule explains all the rows.

    The rule is that a loss in one of these intervals is recorded as that interval. It holds for
    grouped data and for one policy limit. It fails if two intervals overlap or one holds an exact
    loss, for then the rows have limits of their own, and those of the exact rows are unknown.
    """
    if rows.upper is None:
        return np.empty((0, 2))
    present, censored = weights_of(rows) > 0, is_censored(rows)
    bands = np.unique(np.column_stack([rows.y, rows.upper])[censored & present], axis=0)
    exact = np.sort(rows.y[~censored & present])
    holds_exact = np.searchsorted(exact, bands[:, 1]) > np.searchsorted(exact, bands[:, 0], "right")
    return None if holds_exact.any() or np.any(bands[1:, 0] < bands[:-1, 1]) else bands
