"""The loop of Newton's method: propose a step, ask the stopping rules, try it, adapt."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gbiidist._likelihood.box import Box
from gbiidist._numerics.arrays import Array, Index
from gbiidist._optimize import tuning
from gbiidist._optimize.newton import stopping
from gbiidist._optimize.newton.step import propose
from gbiidist._optimize.newton.stopping import Progress, Stop

#: The value, gradient and Hessian at each of many points. Where there are several problems, it
#: also gets the number of each point's.
Objective = Callable[..., tuple[Array, Array, Array]]


class Runs(NamedTuple):
    """Where each start ended."""

    z: Array
    value: Array
    gradient: Array
    hessian: Array
    #: What may be left to gain, which is next to nothing only at a minimum.
    gain: Array
    steps: NDArray[np.int_]
    problem: Index = np.zeros(1, np.intp)

    def take(self, index: Any) -> "Runs":
        return Runs(*(field[index] for field in self))


def minimize(
    objective: Objective, starts: Array, box: Box, stop: Stop, problem: Index | None = None
) -> Runs:
    """Return the runs, best first, but for those that were on their way to another's minimum.

    `problem` numbers the problem of each start, if there are several. Runs of different problems
    share the calls of NumPy, and do not affect each other.
    """

    def evaluate(z: Array, index: Any) -> tuple[Array, Array, Array]:
        return objective(z) if problem is None else objective(z, problem[index])

    count = len(starts)
    numbers, steps = np.zeros(count, np.intp) if problem is None else problem, np.zeros(count, int)
    first = evaluate(starts, slice(None))
    runs = Progress(box, numbers, starts.copy(), *first, np.ones(count), np.zeros(count), [])
    step, correction = np.zeros_like(starts), np.zeros_like(runs.hessian)
    # Whether the last step that failed led to a point without a value.
    undefined = np.zeros(count, bool)
    live = np.flatnonzero(np.isfinite(runs.value) & (starts.size > 0))
    while len(live):
        own = _quickest(live)
        model = runs.hessian[own] + correction[own]
        step[own], runs.gain[own] = propose(
            runs.z[own], runs.gradient[own], model, runs.radius[own], box, stop.edge
        )
        for rule in stopping.RULES:
            if len(live) and (ended := rule(runs, stop)) is not runs.none:
                live = live[~ended[live]]
        if len(live):
            runs.history.append(runs.value.copy())
            steps[live] += 1
            _try_step(evaluate, runs, live, step[live], correction, undefined)

    kept = np.flatnonzero(~stopping.duplicate(runs, stop))
    _take_last_step(runs, step, stop)
    # A region that has shrunk before undefined points hides how much further the way leads down.
    gain = np.where(undefined, runs.gain / np.minimum(runs.radius, 1), runs.gain)
    if len(runs.history) == stop.steps:
        cut_short = (steps == stop.steps) & (gain > stop.gain)
        gain[cut_short] += runs.gained(min(tuning.PATIENCE, stop.steps))[cut_short]
    found = Runs(runs.z, runs.value, runs.gradient, runs.hessian, gain, steps, runs.problem)
    return found.take(kept[np.argsort(runs.value[kept], kind="stable")])


def _quickest(index: Index) -> Index | slice:
    """Return sorted positions as a slice if they are consecutive, which is quicker to index by."""
    first, last = index[0], index[-1]
    return slice(first, last + 1) if last - first < len(index) else index


def _try_step(
    evaluate: Objective,
    runs: Progress,
    live: NDArray[np.intp],
    step: Array,
    correction: Array,
    undefined: NDArray[np.bool_],
) -> None:
    """Move the runs whose step leads down, and adapt each one's radius and Hessian correction."""
    moved = _quickest(live)
    z = runs.z[moved] + step
    value, gradient, hessian = evaluate(z, moved)
    ratio = (runs.value[moved] - value) / runs.gain[moved]
    better = ratio > 0
    if not better.all():
        failed = np.flatnonzero(~better)
        _learn(runs, live[failed], step[failed], gradient[failed], ratio[failed], correction)
        undefined[live[failed]] = ~np.isfinite(value[failed])
        if len(failed) == len(live):
            return
        moved, z, value, ratio = live[better], z[better], value[better], ratio[better]
        gradient, hessian = gradient[better], hessian[better]
    runs.z[moved], runs.value[moved] = z, value
    runs.gradient[moved], runs.hessian[moved] = gradient, hessian
    factor = tuning.RADIUS_FACTORS[tuning.STEP_RATIOS.searchsorted(ratio)]
    runs.radius[moved] = np.minimum(runs.radius[moved] * factor, tuning.LARGEST_RADIUS)
    correction[moved] *= tuning.CORRECTION_MEMORY


def _learn(
    runs: Progress,
    failed: NDArray[np.intp],
    step: Array,
    new_gradient: Array,
    ratio: Array,
    correction: Array,
) -> None:
    """Shrink the radius, and add the rank-one correction that would have foreseen the failure.

    The step has met a kink that the Hessian could not show. The surprise in the gradient points
    along its normal, so the next step can run beside it and need not be short.
    """
    model = runs.hessian[failed] + correction[failed]
    surprise = new_gradient - runs.gradient[failed] - (model @ step[..., None])[..., 0]
    along = (surprise * step).sum(axis=1)
    missed = np.minimum(1 - ratio, tuning.LARGEST_MISS) * runs.gain[failed]
    usable = (along > 0) & np.isfinite(along + missed)
    normal = np.where(usable[:, None], surprise * (np.sqrt(2 * missed) / along)[:, None], 0.0)
    correction[failed] += normal[:, :, None] * normal[:, None]

    radius = runs.radius[failed]
    length = np.minimum(radius, abs(step).max(axis=1))
    runs.radius[failed] = tuning.SHRINKAGE * np.where(usable, np.sqrt(radius * length), length)


def _take_last_step(runs: Progress, step: Array, stop: Stop) -> None:
    """Take without a check the steps so short that the model is exact for them."""
    exact = (runs.gain <= min(stop.gain, tuning.EXACT_GAIN)) & (runs.radius >= 1)
    if not exact.any():
        return
    # Near an upper face the density may have a bound that narrow, which any coordinate can cross.
    narrowest = (runs.box.upper - runs.z).min(axis=1, keepdims=True, initial=1.0)
    room = np.minimum(runs.z - runs.box.lower, narrowest)
    exact &= (abs(step) < tuning.EXACT_STEP * room).all(axis=1)
    runs.z[exact] += step[exact]
    runs.value[exact] -= runs.gain[exact]
