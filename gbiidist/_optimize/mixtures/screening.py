"""Many starts of a mixture descend on compressed residuals. None competes, as it may be a spike."""

from dataclasses import replace
from math import inf

import numpy as np

from gbiidist._likelihood.compress import FINE, Residuals
from gbiidist._likelihood.evaluated import are_few
from gbiidist._likelihood.mixtures.chart import MixtureChart
from gbiidist._numerics.arrays import Array
from gbiidist._optimize import tuning
from gbiidist._optimize.mixtures import starts
from gbiidist._optimize.mixtures.spikes import Halting, Spikes
from gbiidist._optimize.newton import Runs, Stop
from gbiidist._optimize.problem import Problem
from gbiidist._optimize.screening import descend, kink_margin
from gbiidist._optimize.starts import Losses

#: Points, each with the component that is to be put anew.
Renewals = list[tuple[Array, int]]


class MixtureScreening:
    """Its results are the distinct regular optima on fine cells, best first and with slopes."""

    def __init__(self, problem: Problem, residuals: Residuals, spikes: Spikes) -> None:
        assert isinstance(problem.chart, MixtureChart)
        self.problem, self.chart, self.residuals = problem, problem.chart, residuals
        self._spikes, self._losses, self._sample = spikes, Losses(residuals), problem.sample
        self._margin = kink_margin(self._sample.size)
        few = len(residuals.empirical.values) < tuning.SMALL_SAMPLE
        #: Whether many maxima may be nearly as high as the best, or the slopes are in doubt.
        self.has_rivals = few or bool(self._sample.slopes) or len(self.chart.parts) > 2

    def candidates(self, renewals: Renewals, given: Array | None) -> Runs:
        """Descend from the default starts, from the renewals and from the given points."""
        chart = self.chart
        points = [starts.cuts(chart, self._losses)]
        if self.has_rivals and chart.size > tuning.SIMPLE_MIXTURE:
            points.append(starts.scattered(chart, self._losses))
        points += [] if given is None else [given[:, : chart.size]]
        return self._rounds(points, renewals, renewals, None)

    def around(self, best: Array) -> Runs:
        """Descend from variations of a point, and with each of its components put anew."""
        renewals = [(best, k) for k in range(len(self.chart.parts))]
        # Among very many rows there is no cluster that the first search has missed.
        scanned = [] if self._sample.size > tuning.LARGE_SAMPLE else renewals
        variations = starts.variations(self.chart, best[: self.chart.size])
        return self._rounds([variations], renewals, scanned, best)

    def refined(self, z: Array) -> Array:
        """Return an optimum so exact that a large sample seldom needs a step on all its rows."""
        sample = self._sample
        if sample.size <= tuning.LARGE_SAMPLE or sample.slopes or not sample.observations.complete:
            return z
        likelihood = self._likelihood(tuning.FINEST_CELLS)
        return descend(likelihood, z[None], self.problem.final_stop, self._margin).z[0]

    def with_slopes(self, z: Array) -> Array:
        return np.hstack([z, np.tile(self.residuals.slopes / self.chart.spread, (len(z), 1))])

    def _rounds(
        self, points: list[Array], renewals: Renewals, scanned: Renewals, rival: Array | None
    ) -> Runs:
        chart, losses, count = self.chart, self._losses, self.problem.losses
        anew = [starts.anywhere(chart, losses, z[: chart.size], k) for z, k in renewals]
        z = self.with_slopes(np.vstack(points + anew))
        if len(losses.empirical.values) > tuning.MIXTURE_CELLS:
            regular, spiked = self._round(z, tuning.MIXTURE_CELLS, rival)
            rival = regular.z[0] if len(regular.z) else rival
            # Wide cells make spikes of their own, and hide narrow components.
            z = (
                np.vstack([regular.z[: tuning.MIXTURES_KEPT], spiked])
                if len(spiked) + len(regular.z)
                else z
            )
        for point, k in scanned:
            found = starts.at_clusters(
                chart, self.residuals.exact, point[: chart.size], k, count, self.has_rivals
            )
            z = np.vstack([z, self.with_slopes(found)])
        return self._round(z, FINE, rival)[0]

    def _round(self, z: Array, cells: int, rival: Array | None) -> tuple[Runs, Array]:
        """Return the distinct regular ends on so many cells, and the starts of the best spikes.

        On a large sample, runs that will not reach a regular `rival` are given up.
        """
        problem, chart, likelihood = self.problem, self.chart, self._likelihood(cells)
        size = chart.size + likelihood.predictors[0].columns.stop
        error = problem.compression_error if cells < FINE else problem.unit
        gain = tuning.MIXTURE_GAIN * error
        stop = Stop(gain, gain, tuning.GIVING_UP * error, tuning.MIXTURE_STEPS)
        if rival is not None and self._sample.size > tuning.SMALL_SAMPLE:
            stop = replace(stop, to_beat=likelihood(rival[None, :size])[0][0])
        z = np.minimum(z, chart.box(self._sample.slopes, self._margin * chart.kinks).inner_upper)
        runs = descend(likelihood, z[:, :size], stop, self._margin, np.arange(len(z)))
        runs = runs._replace(z=np.hstack([runs.z, z[runs.problem, size:]]))
        spikes = self._spikes.among(runs, problem, self.residuals.empirical)
        regular = self._distinct(runs.take(~spikes & (runs.value < inf)), error)
        return regular, z[runs.problem[spikes][: tuning.SPIKES_KEPT]]

    def _likelihood(self, cells: int) -> Halting:
        """A regression with no more rows than cells has its own, so that the slopes move too."""
        sample, centre = self._sample, self.chart.centre
        if sample.slopes and sample.size <= cells and sample.observations.complete:
            return Halting(self.problem, tuning.COARSE_ORDER)
        block = self.residuals.compressed(cells, centre)
        if not all(are_few(terms, block) for terms in block.intervals):
            block = self.residuals.compressed(tuning.CELLS_OF_INTERVALS, centre)
        return Halting(self.problem, tuning.COARSE_ORDER, block)

    def _distinct(self, runs: Runs, error: float) -> Runs:
        """Leave out each run that is nearly as low as a better one, and has nearly its shares."""
        if not len(runs.z):
            return runs
        shares = np.sort(self.chart.split(runs.z)[2])
        alike = abs(shares[:, None] - shares).max(axis=2) < tuning.SAME_SHARES
        gaps = runs.value[:, None] - runs.value
        same = gaps < np.where(alike, tuning.SAME_MIXTURE, tuning.SAME_OPTIMUM) * error
        return runs.take(~np.tril(same, -1).any(axis=1))
