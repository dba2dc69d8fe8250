"""Runs in which a component shrinks onto a few losses, where the likelihood has no maximum."""

from math import inf

import numpy as np

from gbiidist._likelihood.chart import Expansion
from gbiidist._likelihood.compress import Empirical
from gbiidist._likelihood.mixtures.chart import MixtureChart
from gbiidist._likelihood.mixtures.likelihood import MixtureLikelihood
from gbiidist._likelihood.objective import Stripes, Totals
from gbiidist._likelihood.terms import Block
from gbiidist._numerics.arrays import Array, Index, Mask
from gbiidist._optimize import tuning
from gbiidist._optimize.newton import Runs
from gbiidist._optimize.problem import Problem


class Halting(MixtureLikelihood):
    """It has no slope where a spike is beyond doubt. All points have the same sample."""

    def __init__(self, problem: Problem, order: int, cells: Block | None = None) -> None:
        """It is that of the `cells`, or else of all the rows."""
        blocks, rows = (
            (problem.sample, problem.sample.size) if cells is None else ([cells], cells.size)
        )
        super().__init__(problem.chart, blocks, problem.weight, rows, order)
        self._losses = problem.losses

    def __call__(self, z: Array, samples: Index | None = None) -> Totals:
        return super().__call__(z)

    def totals(self, at: Expansion, slopes: Array, stripes: Stripes | None = None) -> Totals:
        value, gradient, hessian = super().totals(at, slopes, stripes)
        gradient[self.chart.narrowness(at, self._losses).max(axis=1) > tuning.CERTAIN_SPIKE] = 0.0
        return value, gradient, hessian


class Spikes:
    """Tells which runs have ended in a spike, and remembers the best."""

    def __init__(self) -> None:
        #: The objective where its run was ended, and the loss of the average row that it is on.
        self.value, self.amount = inf, 0.0

    def among(self, runs: Runs, problem: Problem, residuals: Empirical) -> Mask:
        """The runs are sorted, best first."""
        chart = problem.chart
        assert isinstance(chart, MixtureChart)
        at = chart.expand(runs.z[:, : chart.size])
        narrowness = chart.narrowness(at, problem.losses)
        spikes = narrowness.max(axis=1) > 1
        if spikes.any() and runs.value[best := np.argmax(spikes)] < self.value:
            spike = at.components[np.argmax(narrowness[best])]
            level = np.clip(spike.at.level[best, 0], *chart.recorded) + chart.centre
            self.value = runs.value[best]
            self.amount = float(np.exp(residuals.commonest_near(level, spike.width[best])))
        return spikes
