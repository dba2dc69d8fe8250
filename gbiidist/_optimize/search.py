"""The global search: screen many starts, finish the best on all the data, and restart near it."""

from dataclasses import replace

import numpy as np

from gbiidist._likelihood.compress import Residuals
from gbiidist._likelihood.objective import Likelihood
from gbiidist._likelihood.terms import Sample
from gbiidist._numerics.arrays import Array
from gbiidist._optimize import tuning
from gbiidist._optimize.newton import Runs, Stop
from gbiidist._optimize.problem import Problem
from gbiidist._optimize.screening import Screening, descend


class Search:
    """The ways to descend one problem's likelihood."""

    def __init__(self, problem: Problem, residuals: Residuals) -> None:
        self.problem, self._screening = problem, Screening(problem, residuals)
        #: Newton steps on all the data.
        self.steps = 0

    def resume(self, z: Array) -> Runs:
        """Descend from points that are thought to be good, and never end above them."""
        smoothed = self._smoothed(z)
        runs = self._finish(smoothed)
        return runs if (smoothed == z).all() else self._not_above(runs, z)

    def explore(self, given: Array | None = None) -> Runs:
        """Return the best runs from the default starts and the given points."""
        sample = self.problem.sample
        if sample.slopes and not sample.observations.complete:
            self._pilot()
        smoothed = None if given is None else self._smoothed(given)
        best = self._finish(self._screening.candidates(smoothed))
        if given is not None:
            best = self._not_above(best, given)
        if self.problem.chart.has_local_maxima and (self._screening.small or self._crawled(best)):
            best = self._restart(best)
            if sample.slopes and not (sample.observations.complete or self._screening.joint):
                best = self._with_smooth_slopes(best)
        return best

    def _with_smooth_slopes(self, best: Runs) -> Runs:
        """Search again on the slopes of a law without a kink, if they are far from the best ones.

        Censoring and truncation flatten the slopes of least squares. A run mends that by itself,
        unless a kink among the losses holds it back.
        """
        chart, z = self.problem.chart, best.z[0]
        bend = chart.expand(z[None, : chart.size]).narrowest_bend[0]
        if not bend < tuning.NARROW_BEND * chart.spread:
            return best
        tolerance = tuning.SMOOTH_GAIN * self.problem.unit
        stop = Stop(tolerance, tolerance, 0.0, tuning.SMOOTH_STEPS)
        start = self._screening.smooth_start()
        smooth = descend(self.problem.likelihood, start, stop, tuning.KINK_MARGIN).z[0]
        # The covariates are orthonormal, so this is the root mean square of the rows' moves.
        if not np.linalg.norm((smooth - z)[chart.size :]) > tuning.OTHER_SLOPES:
            return best
        self._use_slopes(smooth)
        runs = self._finish(self._screening.candidates())
        return self._restart(runs) if runs.value[0] < best.value[0] else best

    def _crawled(self, best: Runs) -> bool:
        """Whether the best run was long or is unfinished, as is usual along a kink.

        There each loss makes a ripple, and rounding decides which of them stops the run.
        """
        converged = best.gain[0] < tuning.CONVERGED * self.problem.unit
        return bool(best.steps[0] > tuning.CRAWLING_STEPS or not converged)

    def _finish(self, z: Array) -> Runs:
        """Descend on all the data."""
        stop, unit = self.problem.final_stop, self.problem.unit
        if self.problem.sample.size > tuning.LARGE_SAMPLE:
            stop = replace(stop, lag=tuning.LARGE_SAMPLE_LAG * unit, recent=0)
        elif self._screening.joint:
            stop = replace(stop, lag=tuning.SMALL_SAMPLE_LAG * unit)
        runs = descend(self.problem.likelihood, z, stop)
        self.steps += int(runs.steps[0])
        return runs

    def _restart(self, best: Runs) -> Runs:
        """Start again from variations of the best point, as long as that gains."""
        for _ in range(tuning.RESTART_ROUNDS if best.value[0] < np.inf else 0):
            if self.problem.sample.slopes:
                self._use_slopes(best.z[0])
            runs = self._finish(self._screening.around(best.z[0]))
            gained = best.value[0] - runs.value[0]
            best = runs if gained > tuning.EDGE_COST * self.problem.unit else best
            if not gained > tuning.RESTART_GAIN * self.problem.unit:
                break
        return best

    def _not_above(self, runs: Runs, z: Array) -> Runs:
        """Descend from those of the points that are better than the runs, if any."""
        tolerance = tuning.NEGLIGIBLE * self.problem.unit
        lower = z[self.problem.likelihood(z)[0] < runs.value[0] - tolerance]
        return self._finish(np.vstack([lower, self._smoothed(lower)])) if len(lower) else runs

    def _smoothed(self, z: Array) -> Array:
        """Move points off every upper face, to leave a limit law as well as a kink."""
        box = self.problem.chart.box(self.problem.sample.slopes, tuning.KINK_MARGIN)
        return z.clip(box.inner_lower, box.inner_upper)

    def _use_slopes(self, z: Array) -> None:
        """Screen from now on the residuals of this point's slopes."""
        chart, sample = self.problem.chart, self._screening.residuals.sample
        self._screening = Screening(self.problem, Residuals(sample, z[chart.size :] * chart.spread))

    def _pilot(self) -> None:
        """Take the slopes from a fit to some of the rows, as least squares ignores their limits."""
        problem, chart, sample = self.problem, self.problem.chart, self.problem.sample
        if sample.size <= 2 * tuning.PILOT_ROWS:
            return
        rows = np.random.default_rng(0).choice(sample.size, tuning.PILOT_ROWS, replace=False)
        if not (some := sample.observations.take(np.sort(rows))).nobs:
            return
        residuals = Residuals(Sample(some, sample.basis), self._screening.residuals.slopes)
        start = Screening(problem, residuals).candidates()[:1]
        blocks = Sample(some, sample.basis, chart.centre)
        tolerance = tuning.PILOT_GAIN * problem.unit
        stop = Stop(tolerance, tolerance, 0.0, tuning.PILOT_STEPS)
        likelihood = Likelihood(chart, blocks, some.nobs, blocks.size)
        z = descend(likelihood, start, stop, tuning.KINK_MARGIN).z[0]
        # One Newton step on all the rows makes them as good as all the rows can.
        value, gradient, hessian = problem.likelihood(z[None])
        free = problem.linear_coordinates
        if np.isfinite(value[0]):
            step = np.linalg.lstsq(hessian[0][np.ix_(free, free)], gradient[0, free], rcond=1e-6)[0]
            z[free] -= step.clip(-tuning.PILOT_CORRECTION, tuning.PILOT_CORRECTION)
        self._use_slopes(z)
