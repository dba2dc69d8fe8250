"""The search for the maxima of many samples, each like one that has been fitted.

The samples share that one's chart, and its estimate says where to look. So a few starts do the
work of the whole search, as ``python -m benchmarks.resampling maxima`` shows.
"""

from collections.abc import Callable, Sequence

import numpy as np

from gbiidist._data.observations import Observations
from gbiidist._likelihood.chart import Chart
from gbiidist._likelihood.compress import FINE, Residuals
from gbiidist._likelihood.objective import Likelihood
from gbiidist._likelihood.terms import Block, Sample
from gbiidist._numerics.arrays import Array, reuse_memory
from gbiidist._optimize import starts, tuning
from gbiidist._optimize.batch.stacking import stack
from gbiidist._optimize.newton import Runs, Stop
from gbiidist._optimize.problem import Problem
from gbiidist._optimize.screening import descend, distinct, kink_margin, stop_of
from gbiidist._optimize.tuning import Round

#: The points of each sample.
Points = list[Array]
#: Makes starts around a point.
Pattern = Callable[[Chart, starts.Losses, Array], Array]


class BatchSearch:
    """Samples of about `rows` rows, which have no covariates or all the same."""

    def __init__(self, problem: Problem, samples: Sequence[Observations], rows: int) -> None:
        self.problem, self.chart, self._samples, self._rows = problem, problem.chart, samples, rows
        self._error = problem.compression_error
        self._margin = kink_margin(rows)
        blocks = [stack(same_rows) for same_rows in zip(*map(self._blocks, samples), strict=True)]
        self._data = Likelihood(self.chart, blocks, problem.weight, rows)
        self._data.predictors = problem.likelihood.predictors

    def run(self, estimate: Array) -> list[Runs]:
        """Return the runs of each sample, best first."""
        points = [estimate[None]] * len(self._samples)
        if self.chart.has_local_maxima:
            points = self._screen(points)
        return self._descend(self._data, points, self.problem.final_stop, 0.0)

    def _screen(self, points: Points) -> Points:
        """Return the few optima that are worth finishing."""
        # All the starts of all the samples make temporaries as long as a large sample's.
        reuse_memory()
        chart, sample, settings = self.chart, self.problem.sample, tuning.REFIT_ROUND
        if sample.slopes:
            points = self._round(self._data, points, settings._replace(kept=1))
        slopes = [z[0, chart.size :] for z in points]
        residuals = [
            Residuals(Sample(rows, sample.basis), own * chart.spread)
            for rows, own in zip(self._samples, slopes, strict=True)
        ]
        losses = [starts.Losses(own) for own in residuals]

        def around(pattern: Pattern, points: Points) -> Points:
            pairs = zip(losses, points, strict=True)
            return [pattern(chart, own, z[0, : chart.size]) for own, z in pairs]

        coarse = self._compressed(residuals, tuning.COARSE_CELLS, tuning.REFIT_ORDER)
        points = self._round(coarse, around(starts.for_resample, points), settings)
        if self._rows > tuning.SECOND_ROUND_ROWS:
            fine = self._compressed(residuals, FINE, tuning.FINE_ORDER)
            points = self._round(fine, points, tuning.SECOND_ROUND)
        elif self._rows < tuning.SMALL_SAMPLE and chart.model.join:
            pairs = zip(points, around(starts.variations, points), strict=True)
            points = [np.vstack(pair) for pair in pairs]
            if sample.slopes and sample.observations.complete:
                # The slopes of a small sample can bend to a hard bound.
                return self._round(self._data, _with_slopes(points, slopes), settings)
            points = self._round(coarse, points, settings)
        return _with_slopes(points, slopes)

    def _round(self, likelihood: Likelihood, points: Points, settings: Round) -> Points:
        found = self._descend(likelihood, points, stop_of(settings, self._error), self._margin)
        within = settings.margin * self._error + self.problem.unit * self.problem.sample.slopes / 2
        return [distinct(runs, within, settings.kept, self.problem.unit) for runs in found]

    def _descend(
        self, likelihood: Likelihood, points: Points, stop: Stop, margin: float
    ) -> list[Runs]:
        z, samples = np.vstack(points), np.arange(len(points))
        # No start lies at a kink, where its threshold would cling to the nearest loss.
        box = self.chart.box(z.shape[1] - self.chart.size, self._margin * self.chart.kinks)
        z = z.clip(box.inner_lower, box.inner_upper)
        runs = descend(likelihood, z, stop, margin, samples.repeat([len(own) for own in points]))
        return [runs.take(runs.problem == sample) for sample in samples]

    def _blocks(self, rows: Observations) -> list[Block]:
        sample = Sample(rows, self.problem.sample.basis, self.chart.centre)
        return list(sample) if sample.slopes else [sample.block(slice(None)).merged()]

    def _compressed(self, residuals: list[Residuals], cells: int, order: int) -> Likelihood:
        block = stack([own.compressed(cells, self.chart.centre) for own in residuals])
        return Likelihood(self.chart, [block], self.problem.weight, block.size, order)


def _with_slopes(points: Points, slopes: list[Array]) -> Points:
    pairs = zip(points, slopes, strict=True)
    return [np.hstack([z, np.tile(own, (len(z), 1))]) for z, own in pairs]
