"""The interval of an average's figure, from those of its members."""

import numpy as np
from scipy.special import ndtr

from gbiidist._numerics.arrays import Array

#: The halvings that find an end, and the farthest that it lies from any member's, in deviations.
_HALVINGS, _FARTHEST = 50, 8.0


def mixed_ends(
    weights: Array, estimates: Array, lows: Array, highs: Array, z: float
) -> tuple[Array, Array]:
    """Return the ends of the members' mixture. The members are along the first axis.

    A member's figure is taken as normal on either side of its estimate, with its own ends `z`
    deviations away, on the log scale where that can be done.
    """
    logged = (estimates > 0).all(axis=0) & ~(lows < 0).any(axis=0)
    centres, lows, highs = (np.where(logged, np.log(x), x) for x in (estimates, lows, highs))
    weights = weights.reshape(-1, *[1] * (centres.ndim - 1))
    low = -_upper_end(weights, -centres, -highs, -lows, z)
    high = _upper_end(weights, centres, lows, highs, z)
    return np.where(logged, np.exp(low), low), np.where(logged, np.exp(high), high)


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
