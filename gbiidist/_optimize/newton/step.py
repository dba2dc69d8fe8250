"""The step that minimises a quadratic model within a trust region and a box.

Near a face of the box the region is measured in the log of the distance to it, so an edge is
approached by a large factor each step, as in an interior-point method, until the rest of the way
is worth nothing.
"""

import numpy as np
from numpy.typing import NDArray

from gbiidist._likelihood.box import Box
from gbiidist._numerics.arrays import Array
from gbiidist._optimize import tuning


def propose(
    z: Array, gradient: Array, hessian: Array, radius: Array, box: Box, worthless: float
) -> tuple[Array, Array]:
    """Return a step for each point and the decrease that the model promises for it."""
    radius = radius[:, None]
    share, below, above = np.expm1(-2 * radius), z - box.lower, z - box.upper
    low = np.maximum(below * share, box.inner_lower - z)
    high = np.minimum(above * share, box.inner_upper - z)
    down, pull = gradient > 0, abs(gradient)
    distance = np.where(down, below, -above)
    curvature = hessian.diagonal(0, -1, -2)
    # A bound is active if it is near and the coordinate's own optimum lies beyond.
    active = (distance < tuning.NEAR_FACE) & (pull >= curvature * distance)
    # Valleys that lead to a lower face are straight in the log of the distance, so that is stepped.
    logged = (below < tuning.LOG_STEPS_WITHIN) & (pull < curvature * below)
    if any_logged := bool(logged.any()):
        bend = np.where(logged, gradient / below, 0.0)
        hessian = hessian + bend[:, None] * np.eye(z.shape[1])
        low = np.where(logged, below * np.minimum(np.log1p(low / below), 2 * radius), low)
        high = np.where(logged, below * np.minimum(np.log1p(high / below), 2 * radius), high)

    step = np.zeros(z.shape)
    if active.any():
        arrived = (pull * distance < worthless) & (distance < tuning.AT_FACE)
        step = np.where(active & ~arrived, np.where(down, low, high), step)
    step = _complete(step, active, gradient, hessian, low, high, radius, worthless)
    gain = -((gradient + (hessian @ step[..., None])[..., 0] / 2) * step).sum(axis=1)
    return np.where(logged, below * np.expm1(step / below), step) if any_logged else step, gain


def _complete(
    step: Array,
    active: NDArray[np.bool_],
    gradient: Array,
    hessian: Array,
    low: Array,
    high: Array,
    radius: Array,
    worthless: float,
    first: bool = True,
) -> Array:
    """Add the move of the other coordinates to that of the active ones, by an active-set method."""
    slope, model = gradient, hessian
    if active.any():
        free = ~active
        slope = (gradient + (hessian @ step[..., None])[..., 0]) * free
        model = hessian * (free[:, :, None] & free[:, None])
    move = np.where(active, 0.0, _downhill(slope, model, radius, worthless))
    room = np.where(move > 0, high, low) - step
    blocked = abs(move) > abs(room)
    if not blocked.any():
        return step + move
    # Go as far as the first face, make that bound active, and solve again for the others.
    fits = np.where(blocked, room / move, 1.0)
    fraction = fits.min(axis=1, keepdims=True)
    step, active = step + fraction * move, active | (fits == fraction)
    enough = tuning.ENOUGH_OF_A_MOVE if first else tuning.ENOUGH_OF_A_LATER_MOVE
    if (short := fraction[:, 0] <= enough).any():
        again = slice(None) if short.all() else np.flatnonzero(short)
        limits = low[again], high[again], radius[again], worthless
        step[again] = _complete(
            step[again], active[again], gradient[again], hessian[again], *limits, first=False
        )
    return step


def _downhill(slope: Array, hessian: Array, radius: Array, worthless: float) -> Array:
    """Move along each axis of the model, no further than the radius even where it is concave."""
    curvatures, axes = _conjugate_axes(hessian, tuning.LARGEST_CURVATURE * worthless)
    along = (slope[:, None] @ axes)[:, 0]
    curvatures = np.maximum(abs(curvatures), tuning.LEAST_CURVATURE * worthless)
    along /= np.maximum(curvatures, abs(along) / radius)
    return -(axes @ along[..., None])[..., 0]


def _conjugate_axes(hessian: Array, largest: float) -> tuple[Array, Array]:
    """Return curvatures, and as columns the unit vectors that have them and do not interact.

    Eigenvalues are exact only to the rounding of the largest, which next to a face can hide a
    whole valley. So coordinates with more than the `largest` curvature are first scaled down to it.
    """
    diagonal = abs(hessian.diagonal(0, -1, -2))
    if not diagonal.max() > largest:
        return np.linalg.eigh(hessian)
    scales = np.sqrt(largest / np.maximum(diagonal, largest))[..., None]
    curvatures, axes = np.linalg.eigh(scales * hessian * scales.swapaxes(1, 2))
    axes *= scales
    lengths = np.linalg.norm(axes, axis=1)
    return curvatures / lengths**2, axes / lengths[:, None]
