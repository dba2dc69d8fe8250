"""Newton's method in a box, from many starts at once.

A step minimises the quadratic model within a trust region. Near a face of the box the region is
measured in the log of the distance to it, so an edge is approached by a large factor each step,
as in an interior-point method, until the rest of the way is worth nothing.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gbiidist._likelihood.box import Box
from gbiidist._numerics.arrays import Array

Objective = Callable[[Array], tuple[Array, Array, Array]]

#: A coordinate may be held at a face from this near, and left where it is from this near.
_NEAR, _ARRIVED = 0.03, 1e-4
_LARGEST_RADIUS = 3.0
#: This near to its lower face, a coordinate that is not held moves by factors.
_LOGGED = 0.5
#: The part of a learnt wall that is remembered after a successful step.
_MEMORY = 0.3
#: Over how many steps progress is measured to end a crawl.
_PATIENCE = 10


@dataclass(frozen=True)
class Stop:
    """When a run ends. All but the counts of steps are in units of the objective."""

    #: What the next step must promise.
    gain: float
    #: What the rest of the way to an edge must promise.
    edge: float
    #: A run is given up when it lags the best by this much more than it can be expected to gain.
    lag: float
    steps: int
    #: The steps whose progress shows what a run can be expected to gain.
    recent: int = 4


class Runs(NamedTuple):
    """Where each start ended."""

    z: Array
    value: Array
    gradient: Array
    hessian: Array
    #: What the model still promises.
    gain: Array
    steps: NDArray[np.int_]

    def take(self, index: Any) -> "Runs":
        return Runs(*(field[index] for field in self))


def minimize(objective: Objective, starts: Array, box: Box, stop: Stop) -> Runs:
    """Return the runs, best first, but for those that were on their way to another's minimum."""
    count = len(starts)
    runs = Runs(starts.copy(), *objective(starts), np.zeros(count), np.zeros(count, int))
    live = np.flatnonzero(np.isfinite(runs.value) & (starts.size > 0))
    z, value, gradient, hessian, *_ = runs.take(live)
    radius, learnt = np.ones(len(live)), np.zeros_like(hessian)
    history, best = np.empty((stop.steps + 1, count)), np.inf
    bowl: tuple[Any, ...] = ()
    joined = np.zeros(count, bool)
    for turn in range(stop.steps + 1 if len(live) else 0):
        model = hessian + learnt
        step, gain = propose(z, gradient, model, radius, box, stop.edge)
        history[turn, live], best = value, min(best, value[lowest := value.argmin()])
        # Once steps have failed the objective is rough, and its last digits are not worth the time.
        going = gain > np.maximum(stop.edge * radius * (radius < 1), stop.gain)
        if turn == stop.steps:
            going[:] = False
        if turn >= stop.recent and count > 1:
            hope = history[turn - stop.recent, live] - value + gain
            if (going & (value - 2 * hope >= best + stop.lag)).any():
                going &= value - 2 * (hope + box.forgone(z, gradient)) < best + stop.lag
        if not going[lowest] and value[lowest] == best and radius[lowest] >= 1:
            bowl = z[lowest], value[lowest], gradient[lowest], hessian[lowest]
        if bowl and count > 1:
            joined[live] = _is_in(bowl, z, value)
            going &= ~joined[live]
        if turn >= _PATIENCE:
            # A crawl ends when it neither gains nor promises, or has not gained for much longer.
            going &= history[turn - _PATIENCE, live] - value + gain > 5 * stop.edge
        if turn >= 4 * _PATIENCE:
            going &= history[turn - 4 * _PATIENCE, live] - value > 5 * stop.edge
        if not going.all():
            # So near the optimum the model is exact, and its last step needs no check.
            small = abs(step) < 1e-2 * np.minimum(np.minimum(z - box.lower, box.upper - z), 1)
            last = (gain <= min(stop.gain, 1e-6)) & small.all(axis=1) & (radius >= 1)
            runs.z[live], runs.value[live] = z + step * last[:, None], value - gain * last
            runs.gradient[live], runs.hessian[live] = gradient, hessian
            runs.gain[live], runs.steps[live] = gain, turn
            if not going.any():
                break
            live, z, value, gradient = live[going], z[going], value[going], gradient[going]
            hessian, model, learnt = hessian[going], model[going], learnt[going]
            radius, step, gain = radius[going], step[going], gain[going]

        new_value, new_gradient, new_hessian = objective(z + step)
        ratio = (value - new_value) / gain
        factor = np.where(ratio > 0.7, 2.0, np.where(ratio > 0.2, 1.0, 0.7))
        grown = np.minimum(radius * factor, _LARGEST_RADIUS)
        if ratio.min() > 0:
            z, value, gradient, hessian = z + step, new_value, new_gradient, new_hessian
            radius, learnt = grown, _MEMORY * learnt
            continue
        better = ratio > 0
        wall = _wall(step, new_gradient - gradient, model, np.minimum(1 - ratio, 10) * gain)
        size = np.minimum(radius, abs(step).max(axis=1))
        shrunk = 0.3 * np.where(wall.any(axis=1), np.sqrt(radius * size), size)
        rows, matrices = better[:, None], better[:, None, None]
        radius, value = np.where(better, grown, shrunk), np.where(better, new_value, value)
        z, gradient = z + step * rows, np.where(rows, new_gradient, gradient)
        hessian = np.where(matrices, new_hessian, hessian)
        learnt = np.where(matrices, _MEMORY * learnt, learnt + wall[:, :, None] * wall[:, None])
    order = np.argsort(runs.value, kind="stable")
    return runs.take(order[~joined[order]])


def _is_in(bowl: tuple[Any, ...], z: Array, value: Array) -> NDArray[np.bool_]:
    """Return whether the model at a smooth minimum explains each point, which will end there."""
    bottom, depth, gradient, hessian = bowl
    predicted = ((gradient + (z - bottom) @ hessian / 2) * (z - bottom)).sum(axis=1)
    # Further away, a model may be right by chance.
    near = abs(z - bottom).max(axis=1) < 0.3
    return near & (abs(depth + predicted - value) < 0.3 * (value - depth))


def _wall(step: Array, change: Array, model: Array, missed: Array) -> Array:
    """Return v such that adding ``v v'`` to the model would have foreseen a failed step.

    The step has met a kink or a wall that the Hessian could not show. The surprise in the gradient
    points along its normal, so the next step can run beside it and need not be short.
    """
    surprise = change - (model @ step[..., None])[..., 0]
    along = (surprise * step).sum(axis=1)
    usable = (along > 0) & np.isfinite(along + missed)
    return np.where(usable[:, None], surprise * (np.sqrt(2 * missed) / along)[:, None], 0.0)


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
    # A coordinate is held if it is near a face and its own optimum lies beyond.
    stiffness = hessian.diagonal(0, -1, -2)
    held = (distance < _NEAR) & (pull >= stiffness * distance)
    # Valleys that lead to a lower face are straight in the log of the distance, so that is stepped.
    logged = (below < _LOGGED) & (pull < stiffness * below)
    if bent := bool(logged.any()):
        hessian = hessian + np.where(logged, gradient / below, 0.0)[:, None] * np.identity(
            z.shape[1]
        )
        low, high = (
            np.where(logged, below * np.minimum(np.log1p(end / below), 2 * radius), end)
            for end in (low, high)
        )
    step, slope, model = np.zeros(z.shape), gradient, hessian
    if holding := bool(held.any()):
        settled = (pull * distance < worthless) & (distance < _ARRIVED)
        step = np.where(held & ~settled, np.where(down, low, high), 0.0)
    for turn in range(z.shape[1]):
        if holding:
            free = ~held
            slope = (gradient + (hessian @ step[..., None])[..., 0]) * free
            model = hessian * (free[:, :, None] & free[:, None])
        curvatures, axes = np.linalg.eigh(model)
        along = (slope[:, None] @ axes)[:, 0]
        # Downhill along each axis, no further than the radius even where the model is concave.
        along /= np.maximum(np.maximum(abs(curvatures), abs(along) / radius), 1e-3 * worthless)
        move = np.where(held, 0.0, -(axes @ along[..., None])[..., 0])
        room = np.where(move > 0, high, low) - step
        blocked = abs(move) > abs(room)
        if not blocked.any():
            step += move
            break
        # Go as far as the first face, hold that coordinate, and solve again for the others.
        fits = np.where(blocked, room / move, 1.0)
        fraction = fits.min(axis=1, keepdims=True)
        step += fraction * move
        if fraction.min() > (0.3 if turn else 0.9):
            break
        held, holding = held | (fits == fraction), True
    gain = -((gradient + (hessian @ step[..., None])[..., 0] / 2) * step).sum(axis=1)
    return np.where(logged, below * np.expm1(step / below), step) if bent else step, gain
