"""Newton's method in a box, from many starts at once.

A step minimises the quadratic model within a trust region. Near a face of the box the region is
measured in the log of the distance to it, so an edge is approached by a large factor each step,
as in an interior-point method, until the rest of the way is worth nothing.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gbiidist._special.panels import Array

Objective = Callable[[Array], tuple[Array, Array, Array]]
import os

V = lambda k, d: float(os.environ.get(k, d))
R0, RMAX, APP, SEC, SHR = V("R0", 1), V("RMAX", 3), V("APP", 2), V("SEC", 1), V("SHR", 0.4)

#: A coordinate this near a face of the box may be pinned to it.
_NEAR = 0.03


@dataclass(frozen=True)
class Box:
    lower: Array
    upper: Array
    #: The nearest that a point may come to the faces.
    inner_lower: Array
    inner_upper: Array

    def distance(self, z: Array, gradient: Array) -> Array:
        """Return how far downhill the face is, along each coordinate."""
        return np.where(gradient > 0, z - self.lower, self.upper - z)


@dataclass(frozen=True)
class Stop:
    """When a run ends. All but `steps` are in units of the objective."""

    #: What the next step must promise.
    gain: float
    #: What the rest of the way to an edge must promise.
    edge: float
    #: A run is given up when it lags the best by this much more than it can be expected to gain.
    lag: float
    steps: int


@dataclass(frozen=True)
class Runs:
    """Where each start ended."""

    z: Array
    value: Array
    gradient: Array
    hessian: Array
    #: What the model still promises.
    gain: Array
    steps: NDArray[np.int_]

    def take(self, index: object) -> "Runs":
        return Runs(*(field[index] for field in vars(self).values()))


def minimize(objective: Objective, starts: Array, box: Box, stop: Stop) -> Runs:
    """Return the runs from all starts, best first."""
    z = starts.copy()
    value, gradient, hessian = objective(z)
    count = len(z)
    radius, gains, steps = np.full(count, R0), np.full(count, np.inf), np.zeros(count, int)
    history = np.full((stop.steps + 1, count), np.inf)
    live = np.flatnonzero(np.isfinite(value) & (z.size > 0))
    gains[:] = np.inf if z.size else 0.0
    model = hessian.copy()
    for turn in range(stop.steps + 1):
        if not len(live):
            break
        here, slope, curvature, level = z[live], gradient[live], model[live], value[live]
        step, gain = propose(here, slope, curvature, radius[live], box, stop.edge)
        history[turn, live], gains[live] = level, gain
        going = (gain > stop.gain) & (turn < stop.steps)
        if turn >= 4:
            progress = history[turn - 4, live] - level
            going &= level - 3 * (progress + gain) < value.min() + stop.lag
        if turn >= 12:
            going &= history[turn - 12, live] - level > stop.edge
        if not going.all():
            # So near the optimum the model is exact, and its last step needs no check.
            final = (gain <= stop.gain) & (abs(step).max(axis=1) < 1e-3) & (gain < 1e-6)
            z[live[final]] += step[final]
            value[live[final]] -= gain[final]
            live = live[going]
            if not len(live):
                break
            here, slope, curvature, level, step, gain = (
                item[going] for item in (here, slope, curvature, level, step, gain)
            )
        trial = here + step
        new_value, new_gradient, new_hessian = objective(trial)
        steps[live] += 1
        ratio = (level - new_value) / gain
        better = ratio > 0
        moved = live[better]
        z[moved], value[moved], gradient[moved] = (
            trial[better],
            new_value[better],
            new_gradient[better],
        )
        hessian[moved] = model[moved] = new_hessian[better]
        radius[live] = np.minimum(
            radius[live] * np.where(ratio > 0.7, 2.0, np.where(ratio > 0.2, 1, 0.7)), RMAX
        )
        if not better.all():
            worse = ~better
            s = step[worse]
            surprise = (
                new_gradient[worse] - slope[worse] - (curvature[worse] @ s[..., None])[..., 0]
            )
            along = (surprise * s).sum(axis=1)
            missed = 2 * (new_value[worse] - level[worse] + gain[worse])
            usable = (along > 0) & np.isfinite(missed + along) & (SEC > 0)
            surprise = np.where(
                usable[:, None],
                surprise * (np.sqrt(np.minimum(missed, 20 * gain[worse])) / along)[:, None],
                0,
            )
            model[live[worse]] += surprise[:, :, None] * surprise[:, None, :]
            size = abs(s).max(axis=1)
            r = radius[live[worse]] / 0.7
            radius[live[worse]] = SHR * np.where(
                usable, np.sqrt(r * np.minimum(r, size)), np.minimum(r, size)
            )
    return Runs(z, value, gradient, hessian, gains, steps).take(np.argsort(value, kind="stable"))


def pinned(z: Array, gradient: Array, hessian: Array, box: Box) -> NDArray[np.bool_]:
    """Return the coordinates that are near a face and whose own optimum lies beyond it."""
    distance = box.distance(z, gradient)
    return (distance < _NEAR) & (abs(gradient) >= hessian.diagonal(0, -1, -2) * distance)


def propose(
    z: Array, gradient: Array, hessian: Array, radius: Array, box: Box, worthless: float
) -> tuple[Array, Array]:
    """Return a step for each point and the decrease that the model promises for it."""
    radius = radius[:, None]
    share = -np.expm1(-APP * radius)
    low = np.maximum(np.maximum((box.lower - z) * share, box.inner_lower - z), -radius)
    high = np.minimum(np.minimum((box.upper - z) * share, box.inner_upper - z), radius)
    held = pinned(z, gradient, hessian, box)
    step = np.zeros_like(z)
    if held.any():
        distance = box.distance(z, gradient)
        moving = held & ((abs(gradient) * distance > worthless) | (distance > 1e-4))
        step = np.where(gradient > 0, low, high) * moving
    identity = np.eye(z.shape[1])
    for _ in range(4):
        free = ~held
        slope = (gradient + (hessian @ step[..., None])[..., 0]) * free
        curvatures, axes = np.linalg.eigh(
            np.where(free[:, :, None] & free[:, None], hessian, identity)
        )
        along = (slope[:, None] @ axes)[:, 0]
        # Downhill along each axis, no further than the radius even where the model is concave.
        along /= -np.maximum(np.maximum(abs(curvatures), abs(along) / radius), 1e-3 * worthless)
        move = (axes @ along[..., None])[..., 0] * free
        room = np.where(move > 0, high, low) - step
        fits = np.where(abs(move) > abs(room), room / move, 1.0)
        fraction = fits.min(axis=1, keepdims=True)
        step += fraction * move
        if fraction.min() == 1:
            break
        held = held | (fits == fraction)
    return step, -((gradient + (hessian @ step[..., None])[..., 0] / 2) * step).sum(axis=1)
