"""The peaks of many functions at once, by golden sections or along their slopes."""

from collections.abc import Callable

import numpy as np

from gbiidist._numerics.arrays import Array, Index

GOLDEN = (3 - np.sqrt(5)) / 2
#: So many sections narrow a bracket to a ten-billionth, where rounding has long made a peak flat.
MOST_SECTIONS = 48
#: The first step along a slope, in the log. No peak that a fit can return is narrower.
FIRST_STEP = 2.0**-40


def climb(
    height: Callable[[Index, Array], Array], left: Array, best: Array, right: Array, flat: float
) -> tuple[Array, Array, Array]:
    """Return the place and height of each peak between two ends, and the width of its bracket.

    ``height(functions, x)`` evaluates some of the functions. A search starts from `best`, and ends
    once both ends of its bracket are less than `flat` below the top.
    """
    rows = np.arange(len(best))
    ends, best = np.array([left, right]), best.copy()
    top, at_ends = height(rows, best), np.full(ends.shape, -np.inf)
    for _ in range(MOST_SECTIONS):
        old = best[rows]
        side = (ends[1, rows] - old > old - ends[0, rows]).astype(int)
        new = old + GOLDEN * (ends[side, rows] - old)
        found = height(rows, new)
        better = found > top[rows]
        moved = np.where(better, 1 - side, side)
        ends[moved, rows] = np.where(better, old, new)
        at_ends[moved, rows] = np.where(better, top[rows], found)
        best[rows], top[rows] = np.where(better, new, old), np.fmax(found, top[rows])
        rows = rows[top[rows] - at_ends[:, rows].min(axis=0) > flat]
        if not len(rows):
            break
    return best, top, ends[1] - ends[0]


def uphill(slope: Callable[[Array], Array], x: Array) -> Array:
    """Return the nearest peak uphill of each x > 0, to its last digit.

    Steps in log x grow until one would pass the peak, and are then halved.
    """
    direction = np.sign(slope(x))
    step, growing = FIRST_STEP * direction, np.ones(x.shape, dtype=bool)
    while (abs(step) > np.finfo(float).epsneg).any():
        trial = x * np.exp(step)
        onward = (slope(trial) * direction > 0) & (trial > 0) & (trial < np.inf)
        x, growing = np.where(onward, trial, x), growing & onward
        step = np.where(growing, 2 * step, step / 2)
    return x
