"""The rules that end a run of Newton's method.

A rule takes the `Progress` of all runs and the tolerances, and returns which runs should end. To
add one, write it here, list it in `RULES`, and test it in tests/optimize/test_stopping.py. A rule
that compares runs must do so through `Progress.leaders`, as only runs of one problem compete.

A rule sees one descent, not the whole search. A fit has converged if its last step promised little,
so a rule that can end a run which is still gaining must also enter `cut_short` in `descent`.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from gbiidist._likelihood.box import Box
from gbiidist._numerics.arrays import Array
from gbiidist._optimize import tuning

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Stop:
    """The tolerances of a descent. All but the counts of steps are in units of the objective."""

    #: What the next step must promise.
    gain: float
    #: What the rest of the way to an edge must promise.
    edge: float
    #: A run is given up when it lags the best by this much more than it can be expected to gain.
    lag: float
    steps: int
    #: The steps whose progress shows what a run can be expected to gain.
    recent: int = tuning.RECENT_STEPS
    #: A value that is known to be reached elsewhere, which a run may lag as it may the best one.
    to_beat: float = np.inf


@dataclass
class Progress:
    """Where each run stands. One that has ended keeps its last state."""

    box: Box
    #: The number of the problem that each run belongs to.
    problem: NDArray[np.intp]
    z: Array
    value: Array
    gradient: Array
    hessian: Array
    #: The trust radius, which starts at 1 and is less only after steps that failed.
    radius: Array
    #: The decrease that the model promises for the next step.
    gain: Array
    #: The values before each step so far.
    history: list[Array]

    @cached_property
    def none(self) -> Mask:
        """A rule's answer where it ends no run."""
        return np.zeros(len(self.value), bool)

    def gained(self, steps: int) -> Array:
        """Return the decrease over the last steps, or inf if there have not been so many."""
        if steps > len(self.history):
            return np.full(len(self.value), np.inf)
        return (self.history[-steps] if steps else self.value) - self.value

    def leaders(self) -> NDArray[np.intp]:
        """Return, for each run, the lowest run of its problem."""
        if not self.problem.any():
            return np.full(len(self.value), self.value.argmin())
        order = np.lexsort((self.value, self.problem))
        return order[np.searchsorted(self.problem[order], self.problem)]


def converged(runs: Progress, stop: Stop) -> Mask:
    """The next step promises nothing. So does one that could not be computed."""
    return ~(runs.gain > stop.gain)


def at_a_kink(runs: Progress, stop: Stop) -> Mask:
    """Steps have failed, so the objective is not smooth and its last digits would take long."""
    return (runs.radius < 1) & (runs.gain <= stop.edge * runs.radius)


def out_of_steps(runs: Progress, stop: Stop) -> Mask:
    """The run has taken all the steps that it may."""
    return ~runs.none if len(runs.history) >= stop.steps else runs.none


def outrun(runs: Progress, stop: Stop) -> Mask:
    """The leader is further ahead than the run can be expected to gain."""
    if len(runs.value) == 1 or len(runs.history) < stop.recent:
        return runs.none
    excess = runs.value - np.minimum(runs.value[runs.leaders()], stop.to_beat) - stop.lag
    excess -= tuning.OPTIMISM * (runs.gained(stop.recent) + runs.gain)
    if not (excess >= 0).any():
        return runs.none
    return excess >= tuning.OPTIMISM * runs.box.forgone(runs.z, runs.gradient)


def duplicate(runs: Progress, stop: Stop) -> Mask:
    """The quadratic model at the leader's smooth minimum explains the run, which will end there."""
    if len(runs.value) == 1 or not (settled := converged(runs, stop) & (runs.radius >= 1)).any():
        return runs.none
    leader = runs.leaders()
    offset, height = runs.z - runs.z[leader], runs.value - runs.value[leader]
    mean_slope = runs.gradient[leader] + (runs.hessian[leader] @ offset[..., None])[..., 0] / 2
    error = abs((mean_slope * offset).sum(axis=1) - height)
    near = abs(offset).max(axis=1, initial=0.0) < tuning.BASIN_RADIUS
    return settled[leader] & near & (error < tuning.BASIN_ERROR * height)


def stalled(runs: Progress, stop: Stop) -> Mask:
    """The run has gained next to nothing for some steps, and promises no more."""
    if len(runs.history) < tuning.PATIENCE:
        return runs.none
    return runs.gained(tuning.PATIENCE) + runs.gain <= tuning.LEAST_PROGRESS * stop.edge


RULES = (converged, at_a_kink, out_of_steps, outrun, duplicate, stalled)
