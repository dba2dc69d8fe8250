"""The search among a mixture's maxima.

Its likelihood is highest where a component has shrunk onto a few losses. So the runs do not
compete, a run ends when it has made such a spike, and the best of the others is taken.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from math import inf
from typing import NamedTuple

import numpy as np

from gbiidist._likelihood.chart import Expansion
from gbiidist._likelihood.compress import FINE, Residuals
from gbiidist._likelihood.evaluated import are_few
from gbiidist._likelihood.mixtures.chart import MixtureChart
from gbiidist._likelihood.mixtures.likelihood import MixtureLikelihood
from gbiidist._likelihood.objective import Stripes, Totals
from gbiidist._likelihood.terms import Block, Sample
from gbiidist._numerics.arrays import Array, Index, Mask
from gbiidist._optimize import tuning
from gbiidist._optimize.effects.descent import best_run
from gbiidist._optimize.mixtures import starts
from gbiidist._optimize.mixtures.components import by_median, carried, kinds_of, reordered
from gbiidist._optimize.newton import Runs, Stop
from gbiidist._optimize.optimum import Estimate
from gbiidist._optimize.problem import Problem
from gbiidist._optimize.screening import descend, kink_margin
from gbiidist._optimize.starts import Losses

#: The fits without one component, each with the places of its sides.
SmallerFits = Callable[[], Sequence[tuple[Estimate, tuple[int, ...]]]]


class Spike(NamedTuple):
    #: The objective where its run was ended, and the log loss of the average row that it is on.
    value: float
    position: float


class _Seed(NamedTuple):
    """A fit without one component, as a point in which that has no weight."""

    z: Array
    vacant: int
    value: float
    converged: bool


class Halting(MixtureLikelihood):
    """It has no slope where a spike is beyond doubt. All points have the same sample."""

    def __init__(
        self, problem: Problem, blocks: Sample | list[Block], rows: int, order: int
    ) -> None:
        super().__init__(problem.chart, blocks, problem.weight, rows, order)
        self._losses = problem.losses

    def __call__(self, z: Array, samples: Index | None = None) -> Totals:
        return super().__call__(z)

    def totals(self, at: Expansion, slopes: Array, stripes: Stripes | None = None) -> Totals:
        value, gradient, hessian = super().totals(at, slopes, stripes)
        gradient[self.chart.narrowness(at, self._losses).max(axis=1) > tuning.CERTAIN_SPIKE] = 0.0
        return value, gradient, hessian


class MixtureSearch:
    def __init__(self, problem: Problem, residuals: Residuals, smaller: SmallerFits) -> None:
        assert isinstance(problem.chart, MixtureChart)
        self.problem, self.chart, self._smaller = problem, problem.chart, smaller
        self._residuals = residuals
        #: The runs on all the data so far, by the value of their start on the fine cells.
        self._ends: dict[float, Runs] = {}
        #: Newton steps on all the data, and the best spike that was met.
        self.steps, self.spike = 0, Spike(inf, 0.0)

    def resume(self, z: Array) -> Runs:
        """Return the best regular run from some points. Its value is inf if there is none."""
        problem, stop = self.problem, self.problem.final_stop
        likelihood = Halting(problem, problem.sample, problem.sample.size, tuning.FINE_ORDER)
        if problem.is_wide:
            each = [best_run(problem, likelihood, point, stop) for point in z[:, None]]
            runs = min(each, key=lambda run: inf if self._are_spikes(run)[0] else run.value[0])
        else:
            runs = descend(likelihood, z, replace(stop, lag=inf))
        self.steps += int(runs.steps[0])
        values = np.where(self._are_spikes(runs), inf, runs.value)
        return runs._replace(value=values).take([np.argmin(values)])

    def explore(self, given: Array | None = None) -> Runs:
        """Return the best regular run, which is no worse than any fit without one component."""
        if not self.chart.size:
            return self.resume(self._with_slopes(np.zeros((1, 0))))
        chart, seeds = self.chart, sorted(self._seeds(), key=lambda seed: seed.value)
        if seeds:
            self._use_slopes(seeds[0].z)
        points = [starts.cuts(chart, self._residuals.empirical, kinds_of(chart.model, chart.fixed))]
        if self._has_rivals and chart.size > tuning.SIMPLE_MIXTURE:
            points.append(starts.scattered(chart, Losses(self._residuals)))
        points += [] if given is None else [given[:, : chart.size]]
        best = self._best_of(points, [(seed.z, seed.vacant) for seed in seeds])
        if given is not None:
            best = self._better(best, self.resume(given))
        for _ in range(tuning.RESTART_ROUNDS if best.value[0] < inf and self._has_rivals else 0):
            self._use_slopes(z := best.z[0])
            renewed = [(z, k) for k in range(len(chart.parts))]
            before = best.value[0]
            variations = starts.variations(chart, z[: chart.size])
            best = self._better(best, self._best_of([variations], renewed, z))
            if not before - best.value[0] > tuning.RESTART_GAIN * self.problem.unit:
                break
        return self._not_below(seeds[0], best) if seeds and self._contains_smaller else best

    def _not_below(self, seed: _Seed, best: Runs) -> Runs:
        """Return the smaller fit, unless a further component adds something."""
        if best.value[0] < seed.value - tuning.LEAST_COMPONENT_GAIN * self.problem.unit:
            return best
        z, gain = seed.z[None], np.array([0.0 if seed.converged else inf])
        return Runs(z, *self.problem.likelihood(z), gain, np.zeros(1, int))

    @property
    def _has_rivals(self) -> bool:
        """Whether the sample is small, or the fit has yet to find its slopes."""
        few = len(self._residuals.empirical.values) < tuning.SMALL_SAMPLE
        return few or bool(self.problem.sample.slopes) or len(self.chart.parts) > 2

    @property
    def _contains_smaller(self) -> bool:
        model = self.chart.model
        return self.chart.free_level and self.chart.fixed.keys().isdisjoint(
            model.ratios + model.weights
        )

    def _seeds(self) -> Iterator[_Seed]:
        """Yield each smaller fit that has this problem's signs."""
        chart = self.chart
        for found, places in self._smaller():
            if found.optimum.chart.signs == tuple(chart.signs[k] for k in places):
                (vacant,) = set(range(len(chart.parts))).difference(places)
                z = carried(found.optimum, places, self.problem, starts.plain(chart))
                yield _Seed(z, vacant, found.optimum.value, found.converged)

    def _better(self, first: Runs, second: Runs) -> Runs:
        """Return the first, unless the second is better by more than rounding."""
        gain = first.value[0] - second.value[0]
        return second if gain > tuning.NEGLIGIBLE * self.problem.unit else first

    def _best_of(
        self, points: list[Array], renewed: list[tuple[Array, int]], rival: Array | None = None
    ) -> Runs:
        """Search from some points, and from others with one component put anew."""
        chart, problem, losses = self.chart, self.problem, Losses(self._residuals)
        renewed, is_restart = [(z[: chart.size], k) for z, k in renewed], rival is not None
        z = np.vstack(points + [starts.anywhere(chart, losses, *each) for each in renewed])
        z = self._with_slopes(z)
        if len(losses.empirical.values) > tuning.MIXTURE_CELLS:
            regular, spiked = self._round(z, tuning.MIXTURE_CELLS, rival)
            rival = regular.z[0] if len(regular.z) else rival
            # Wide cells make spikes of their own, and hide narrow components.
            z = np.vstack([regular.z[: tuning.MIXTURES_KEPT], spiked])
        # Where the rows are very many, a restart finds no cluster that the first search missed.
        for each in [] if is_restart and problem.sample.size > tuning.LARGE_SAMPLE else renewed:
            clusters = starts.at_clusters(
                chart, losses.empirical, *each, problem.losses, self._has_rivals
            )
            z = np.vstack([z, self._with_slopes(clusters)])
        return self._finish(self._round(z, FINE, rival)[0]) if len(z) else self._none

    def _finish(self, candidates: Runs) -> Runs:
        """Descend on all the data from each in turn, until the rest lag one that stayed regular."""
        problem, best, to_beat, finished = self.problem, self._none, inf, 0
        # Each slope that is set free gains about a half, and not the same for each optimum.
        lag = tuning.MIXTURE_LAG * problem.unit * (1 + problem.sample.slopes)
        for z, value in zip(candidates.z, candidates.value, strict=True):
            if value > to_beat + lag or finished == tuning.MIXTURES_KEPT:
                break
            if (runs := self._finished(z, value)).value[0] < inf:
                best, finished = self._better(best, runs), finished + 1
                to_beat = min(to_beat, max(value, runs.value[0]))
        return best

    def _finished(self, z: Array, value: float) -> Runs:
        """Return where an optimum of the fine cells leads. A restart often finds one again."""
        for known, runs in self._ends.items():
            if abs(known - value) < tuning.SAME_OPTIMUM * self.problem.unit:
                return runs
        sample = self.problem.sample
        if sample.size > tuning.LARGE_SAMPLE and sample.observations.complete and not sample.slopes:
            block = self._residuals.compressed(tuning.FINEST_CELLS, self.chart.centre)
            finest = Halting(self.problem, [block], block.size, tuning.FINE_ORDER)
            z = descend(finest, z[None], self.problem.final_stop, kink_margin(sample.size)).z[0]
        # Putting the components in order afterwards would take one more pass.
        order = by_median(self.chart, z)
        if order != sorted(order) and len(set(self.chart.signs)) == 1:
            z = reordered(self.chart, z, order)
        return self._ends.setdefault(value, self.resume(z[None]))

    def _round(self, z: Array, cells: int, rival: Array | None) -> tuple[Runs, Array]:
        """Return the distinct regular ends on so many cells, and the starts of the best spikes.

        A regression with no more rows than cells descends on its rows, where the slopes move too.
        On a large sample, runs that will not reach a regular `rival` are given up.
        """
        problem, sample, size = self.problem, self.problem.sample, self.chart.size
        if sample.slopes and sample.size <= cells and sample.observations.complete:
            likelihood, size = (
                Halting(problem, sample, sample.size, tuning.COARSE_ORDER),
                z.shape[1],
            )
        else:
            block = self._residuals.compressed(cells, self.chart.centre)
            if not all(are_few(terms, block) for terms in block.intervals):
                block = self._residuals.compressed(tuning.CELLS_OF_INTERVALS, self.chart.centre)
            likelihood = Halting(problem, [block], block.size, tuning.COARSE_ORDER)
        error = problem.compression_error if cells < FINE else problem.unit
        gain, margin = tuning.MIXTURE_GAIN * error, kink_margin(sample.size)
        z = z.clip(None, self.chart.box(sample.slopes, margin * self.chart.kinks).inner_upper)
        stop = Stop(gain, gain, tuning.GIVING_UP * error, tuning.MIXTURE_STEPS)
        if rival is not None and sample.size > tuning.SMALL_SAMPLE:
            stop = replace(stop, to_beat=likelihood(rival[None, :size])[0][0])
        runs = descend(likelihood, z[:, :size], stop, margin, np.arange(len(z)))
        runs = runs._replace(z=np.hstack([runs.z, z[runs.problem, size:]]))
        spikes = self._are_spikes(runs)
        regular = self._distinct(runs.take(~spikes & (runs.value < inf)), error)
        return regular, z[runs.problem[spikes][: tuning.SPIKES_KEPT]]

    def _distinct(self, runs: Runs, error: float) -> Runs:
        """Leave out each run that is nearly as low as a better one, and has nearly its shares."""
        if not len(runs.z):
            return runs
        shares = np.sort(self.chart.split(runs.z)[2])
        alike = abs(shares[:, None] - shares).max(axis=2) < tuning.SAME_SHARES
        gaps = runs.value[:, None] - runs.value
        same = gaps < np.where(alike, tuning.SAME_MIXTURE, tuning.SAME_OPTIMUM) * error
        return runs.take(~np.tril(same, -1).any(axis=1))

    @property
    def _none(self) -> Runs:
        """What stands for the best run where all were spikes."""
        z = np.zeros((1, self.problem.size))
        return Runs(z, np.full(1, inf), z, z[:, None], np.full(1, inf), np.zeros(1, int))

    def _with_slopes(self, z: Array) -> Array:
        return np.hstack([z, np.tile(self._residuals.slopes / self.chart.spread, (len(z), 1))])

    def _are_spikes(self, runs: Runs) -> Mask:
        """Return which runs have ended in a spike, and keep the best of them."""
        at = self.chart.expand(runs.z[:, : self.chart.size])
        narrowness = self.chart.narrowness(at, self.problem.losses)
        spikes = narrowness.max(axis=1) > 1
        for i in np.flatnonzero(spikes)[:1]:
            spike = at.components[np.argmax(narrowness[i])]
            level = np.clip(spike.at.level[i, 0], *self.chart.recorded) + self.chart.centre
            position = self._residuals.empirical.commonest_near(level, spike.width[i])
            self.spike = min(self.spike, Spike(runs.value[i], position))
        return spikes

    def _use_slopes(self, z: Array) -> None:
        """Screen from now on the residuals of this point's slopes."""
        if len(slopes := z[self.chart.size :] * self.chart.spread):
            self._residuals, self._ends = Residuals(self._residuals.sample, slopes), {}
