"""The search for a mixture: screen, finish the best regular optima on all the data, and restart."""

from collections.abc import Callable, Iterator
from math import inf
from typing import NamedTuple

import numpy as np

from gbiidist._likelihood.compress import Residuals
from gbiidist._likelihood.mixtures.chart import MixtureChart
from gbiidist._numerics.arrays import Array
from gbiidist._optimize import tuning
from gbiidist._optimize.effects.descent import best_run
from gbiidist._optimize.mixtures import starts
from gbiidist._optimize.mixtures.components import by_median, carried, reordered
from gbiidist._optimize.mixtures.screening import MixtureScreening
from gbiidist._optimize.mixtures.spikes import Halting, Spikes
from gbiidist._optimize.newton import Runs
from gbiidist._optimize.optimum import Estimate
from gbiidist._optimize.problem import Problem

#: The fits without one component, each with the places of its sides.
SmallerFits = Callable[[], Iterator[tuple[Estimate, tuple[int, ...]]]]


class _Seed(NamedTuple):
    """A fit without one component, as a point in which that has no weight."""

    z: Array
    vacant: int
    value: float
    converged: bool


class MixtureSearch:
    """Its runs have the value inf where all have ended in a spike."""

    def __init__(
        self, problem: Problem, residuals: Residuals, smaller: SmallerFits, spikes: Spikes
    ) -> None:
        assert isinstance(problem.chart, MixtureChart)
        self.problem, self.chart, self._smaller, self._spikes = (
            problem,
            problem.chart,
            smaller,
            spikes,
        )
        self._screening = MixtureScreening(problem, residuals, spikes)
        #: The runs on all the data so far, by the value of their start on the fine cells.
        self._ends: dict[float, Runs] = {}
        #: Newton steps on all the data.
        self.steps = 0

    def resume(self, z: Array) -> Runs:
        """Return the best regular run from some points."""
        return min(map(self._descend, z), key=lambda runs: runs.value[0])

    def explore(self, given: Array | None = None) -> Runs:
        """Return the best regular run, which is no worse than any fit without one component."""
        if not self.chart.size:
            return self.resume(self._screening.with_slopes(np.zeros((1, 0))))
        seeds = sorted(self._seeds(), key=lambda seed: seed.value)
        renewals, first = [seed[:2] for seed in seeds], self._screening
        if seeds:
            self._use_slopes(seeds[0].z)
        best = self._finish(self._screening.candidates(renewals, given))
        # Where the smaller fit is far from least squares, either may have the wrong slopes.
        moved = np.linalg.norm(self._screening.residuals.slopes - first.residuals.slopes)
        if moved > tuning.OTHER_SLOPES * self.chart.spread:
            self._screening, self._ends = first, {}
            best = self._better(best, self._finish(first.candidates(renewals, None)))
        if given is not None:
            best = self._better(best, self.resume(given))
        if best.value[0] < inf and self._screening.has_rivals:
            best = self._restart(best)
        model, chart = self.chart.model, self.chart
        if (
            seeds
            and chart.free_level
            and chart.fixed.keys().isdisjoint(model.ratios + model.weights)
        ):
            return self._not_below(seeds[0], best)
        return best

    def _seeds(self) -> Iterator[_Seed]:
        """Yield each smaller fit that has this problem's signs."""
        chart = self.chart
        for found, places in self._smaller():
            if found.optimum.chart.signs == tuple(chart.signs[k] for k in places):
                (vacant,) = set(range(len(chart.parts))).difference(places)
                z = carried(found.optimum, places, self.problem, starts.plain(chart))
                yield _Seed(z, vacant, found.optimum.value, found.converged)

    def _restart(self, best: Runs) -> Runs:
        if slopes := self.problem.sample.slopes:
            # A kink holds the slopes to the losses that are next to it.
            box = self.chart.box(slopes, tuning.RESTART_MARGIN * self.chart.kinks)
            if (best.z > box.inner_upper).any():
                best = self._better(best, self._descend(np.minimum(best.z[0], box.inner_upper)))
        for _ in range(tuning.RESTART_ROUNDS):
            self._use_slopes(best.z[0])
            before = best.value[0]
            best = self._better(best, self._finish(self._screening.around(best.z[0])))
            if not before - best.value[0] > tuning.RESTART_GAIN * self.problem.unit:
                break
        return best

    def _not_below(self, seed: _Seed, best: Runs) -> Runs:
        """Return the smaller fit, unless a further component adds something."""
        if best.value[0] < seed.value - tuning.LEAST_COMPONENT_GAIN * self.problem.unit:
            return best
        z, gain = seed.z[None], np.array([0.0 if seed.converged else inf])
        return Runs(z, *self.problem.likelihood(z), gain, np.zeros(1, int))

    def _finish(self, candidates: Runs) -> Runs:
        """Descend on all the data from each in turn, until the rest lag one that stayed regular."""
        problem, to_beat, finished = self.problem, inf, 0
        z = self._screening.with_slopes(starts.plain(self.chart)[None])
        best = Runs(z, np.full(1, inf), 0 * z, 0 * z[:, None], np.full(1, inf), np.zeros(1, int))
        # Each slope that is set free gains about a half, and not the same for each optimum.
        lag = tuning.MIXTURE_LAG * problem.unit * (1 + problem.sample.slopes)
        for point, value in zip(candidates.z, candidates.value, strict=True):
            if value > to_beat + lag or finished == tuning.MIXTURES_KEPT:
                break
            if (runs := self._end_of(point, value)).value[0] < inf:
                best, finished = self._better(best, runs), finished + 1
                to_beat = min(to_beat, max(value, runs.value[0]))
        return best

    def _end_of(self, z: Array, value: float) -> Runs:
        """Return where an optimum of the fine cells leads. A restart often finds one again."""
        for known, runs in self._ends.items():
            if abs(known - value) < tuning.SAME_OPTIMUM * self.problem.unit:
                return runs
        # Putting the components in order afterwards would take one more pass.
        order = by_median(self.chart, z := self._screening.refined(z))
        if order != sorted(order) and len(set(self.chart.signs)) == 1:
            z = reordered(self.chart, z, order)
        return self._ends.setdefault(value, self._descend(z))

    def _descend(self, z: Array) -> Runs:
        problem = self.problem
        runs = best_run(problem, Halting(problem, tuning.FINE_ORDER), z[None], problem.final_stop)
        self.steps += int(runs.steps[0])
        spikes = self._spikes.among(runs, problem, self._screening.residuals.empirical)
        return runs._replace(value=np.where(spikes, inf, runs.value))

    def _better(self, first: Runs, second: Runs) -> Runs:
        """Return the first, unless the second is better by more than rounding."""
        gain = first.value[0] - second.value[0]
        return second if gain > tuning.NEGLIGIBLE * self.problem.unit else first

    def _use_slopes(self, z: Array) -> None:
        """Screen from now on the residuals of this point's slopes."""
        if len(slopes := z[self.chart.size :] * self.chart.spread):
            residuals = Residuals(self._screening.residuals.sample, slopes)
            self._screening, self._ends = (
                MixtureScreening(self.problem, residuals, self._spikes),
                {},
            )
