"""The interval of an average's figure, from those of its members."""

import numpy as np
from scipy.special import ndtr

from gbiidist._numerics.arrays import Array

#: The halvings that find an end, and the farthest that it lies from any member's, in deviations.
_HALVINGS, _FARTHEST = 50, 8.0
#: An estimate under this share of the members' average is far below it.
_TINY = 0.5
#: The weights are themselves uncertain, so all members with this much count alike. In the layer
#: trial that raises the coverage at no cost in the interval score.
_MOST_WEIGHT = 0.1


def mixed_ends(
    weights: Array, estimates: Array, lows: Array, highs: Array, z: float
) -> tuple[Array, Array]:
    """Return the ends of the members' mixture. The members are along the first axis.

    A member's figure is taken as normal on either side of its estimate, with its own ends `z`
    deviations away, on the log scale where that can be done.
    """
    weights = weights.reshape(-1, *[1] * (estimates.ndim - 1))
    average = (weights * estimates).sum(axis=0)
    weights = np.minimum(weights, _MOST_WEIGHT) / np.minimum(weights, _MOST_WEIGHT).sum()
    is_positive = ~((estimates < 0) | (lows < 0)).any(axis=0)
    highs = np.where(is_positive, _tamed(estimates, highs, average), highs)
    # A member that has the figure at 0 for certain, as beyond a hard bound, is a point there.
    logged = is_positive & ((estimates > 0) | (highs == 0)).all(axis=0)
    centres, lows, highs = (np.where(logged, np.log(x), x) for x in (estimates, lows, highs))
    ends = (
        -_upper_end(weights, -centres, -highs, -lows, z),
        _upper_end(weights, centres, lows, highs, z),
    )
    low, high = (np.where(logged, np.exp(end), end) for end in ends)
    low = np.where(is_positive, np.maximum(low, 0.0), low)
    # A member of slight weight may lie so far out that it takes the average beyond an end.
    return np.where(average < low, average, low), np.where(average > high, average, high)


def _tamed(estimates: Array, highs: Array, average: Array) -> Array:
    """Return the upper ends, with that of a member far below the average held to the others'.

    Where a light tail leaves next to nothing, the log of a figure is steep, and a normal law of it
    reaches absurdly far up.
    """
    is_tiny = estimates < _TINY * average
    others = np.where(is_tiny, 0.0, highs).max(axis=0)
    return np.where(is_tiny, np.minimum(highs, others), highs)


def _upper_end(weights: Array, centres: Array, lows: Array, highs: Array, z: float) -> Array:
    below, above = (centres - lows) / z, (highs - centres) / z

    def exceeding(x: Array) -> Array:
        scores = (centres - x) / np.where(x < centres, below, above)
        return (weights * np.where(np.isnan(scores), centres > x, ndtr(scores))).sum(axis=0)

    ends = np.concatenate([centres, centres + _FARTHEST * above])
    ends = np.where(np.isfinite(ends), ends, np.nan)
    low, high = np.fmin.reduce(ends), np.fmax.reduce(ends)
    is_open = exceeding(high) > ndtr(-z)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        is_inside = exceeding(middle) > ndtr(-z)
        low, high = np.where(is_inside, middle, low), np.where(is_inside, high, middle)
    return np.where(is_open | np.isnan(high), highs.max(axis=0), high)
