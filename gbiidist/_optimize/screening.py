"""Screening: many starts descend at once on a compressed sample, and the best few go on."""

from functools import cached_property

import numpy as np

from gbiidist._likelihood.compress import FINE, Residuals
from gbiidist._likelihood.objective import Likelihood
from gbiidist._numerics.arrays import Array, Index
from gbiidist._optimize import starts, tuning
from gbiidist._optimize.newton import Runs, Stop, minimize
from gbiidist._optimize.problem import Problem
from gbiidist._optimize.tuning import Round


class Screening:
    """Finds the few optima that are worth a descent on all the data."""

    def __init__(self, problem: Problem, residuals: Residuals) -> None:
        self.problem, self.chart, self.residuals = problem, problem.chart, residuals
        self.sample, self.weight = residuals.sample, residuals.sample.observations.nobs
        #: The slopes of the residuals, as coordinates.
        self.slopes = residuals.slopes / self.chart.spread
        self.error = problem.compression_error
        self._margin = kink_margin(self.sample.size)

    @cached_property
    def small(self) -> bool:
        """Whether so few distinct losses are uncensored that there are many local maxima."""
        if self.sample.slopes and self.sample.size > tuning.SECOND_ROUND_ROWS:
            return False
        uncensored = len(self.residuals.empirical.values) * (1 - self._losses.censored.sum())
        simple = self.chart.free_level and not (self.chart.model.join or self.sample.slopes)
        return bool(uncensored < (tuning.TINY_SAMPLE if simple else tuning.SMALL_SAMPLE))

    @cached_property
    def joint(self) -> bool:
        """Whether many points are cheap on the data themselves, where their slopes can move too."""
        if not (self.small and self.chart.has_local_maxima):
            return False
        if self.sample.slopes:
            tiny = len(self.residuals.empirical.values) < tuning.TINY_SAMPLE
            return tiny or self.sample.observations.complete
        counts = (len(terms.weight) for block in self.problem.sample for terms in block.intervals)
        return sum(counts) <= tuning.FEW_INTERVALS

    @cached_property
    def _losses(self) -> starts.Losses:
        return starts.Losses(self.residuals)

    def candidates(self, given: Array | None = None) -> Array:
        """Return points, with slopes, from the default starts and the given ones."""
        chart, z = self.chart, starts.default_starts(self.chart, self._losses, self.small)
        if not chart.size:
            return self._with_slopes(z)
        if self.small and chart.free_level and chart.has_local_maxima:
            z = self._fitted_to_thresholds(z, tuning.HELD_LEVEL_STEPS)
        if given is not None:
            z = np.vstack([z, given[:, : chart.size]])
        first = tuning.SMALL_SAMPLE_ROUND if self.small else tuning.FIRST_ROUND
        if chart.scale_is_held:
            first = tuning.HELD_SCALE_ROUND
        if self.joint and self.sample.slopes:
            z = np.vstack([self._with_slopes(z), self._fitted_to_bounds()])
            return self._round(self.problem.likelihood, z, first)

        z = self._round(self._compressed(), z, first)
        # Equal losses are one term of the likelihood, unless their limits or covariates differ.
        is_plain = self.sample.observations.complete and not self.sample.slopes
        terms = len(self.residuals.empirical.values) if is_plain else self.sample.size
        if terms > tuning.SECOND_ROUND_ROWS:
            z = self._second_round(z)
        if chart.free_level and chart.sides[0].can_kink and not self.sample.slopes:
            z = self._around_kink(z)
        return self._with_slopes(z)

    def smooth_start(self) -> Array:
        """Return one start, with slopes, that has no kink."""
        return self._with_slopes(starts.at_median(self.chart, self._losses))

    def around(self, best: Array) -> Array:
        """Return the best of the optima that variations of a point lead to."""
        point = best[: self.chart.size]
        z = starts.variations(self.chart, self._losses, point)
        if len(inward := starts.off_the_bound(self.chart, self._losses, point)):
            z = np.vstack([z, self._fitted_to_thresholds(inward, tuning.INWARD_STEPS)])
        settings = tuning.SMALL_SAMPLE_ROUND._replace(
            lag=tuning.RESTART_LAG, margin=tuning.RESTART_LAG, kept=tuning.RESTARTS_KEPT
        )
        if self.joint:
            return self._round(self.problem.likelihood, self._with_slopes(z), settings)
        return self._with_slopes(self._round(self._compressed(), z, settings))

    def _round(self, likelihood: Likelihood, z: Array, settings: Round) -> Array:
        runs = descend(likelihood, z, stop_of(settings, self.error), self._margin)
        return distinct(runs, settings.margin * self.error, settings.kept, self.error)

    def _fitted_to_thresholds(self, z: Array, steps: int) -> Array:
        """Move only the shapes for some steps, as poor ones would push the thresholds away."""
        return self._holding(slice(1), self._compressed(), z, steps)

    def _fitted_to_bounds(self) -> Array:
        """Return starts with a hard bound, and the slopes that bring it nearest to the losses.

        With the slopes of least squares a bound fits so badly that the shapes would give it up.
        """
        z = self._with_slopes(starts.at_bounds(self.chart, self._losses))
        shapes = slice(int(self.chart.free_level), self.chart.size)
        return self._holding(shapes, self.problem.likelihood, z, tuning.HELD_SHAPES_STEPS)

    def _holding(self, held: slice, likelihood: Likelihood, z: Array, steps: int) -> Array:
        """Move each point for some steps, in all coordinates but the held ones."""

        def objective(z: Array) -> tuple[Array, Array, Array]:
            value, gradient, hessian = likelihood(z)
            gradient[:, held] = hessian[:, held] = hessian[:, :, held] = 0.0
            return value, gradient, hessian

        settings = tuning.SMALL_SAMPLE_ROUND._replace(lag=np.inf, steps=steps)
        box = self.chart.box(z.shape[1] - self.chart.size, self._margin * self.chart.kinks)
        return minimize(objective, z, box, stop_of(settings, self.error)).z

    def _second_round(self, z: Array) -> Array:
        settings, unit = tuning.SECOND_ROUND, self.problem.unit
        stop = Stop(
            settings.gain * unit, settings.gain * unit, settings.lag * self.error, settings.steps
        )
        likelihood = self._compressed(FINE, tuning.FINE_ORDER)
        runs = descend(likelihood, z, stop, self._margin * tuning.SECOND_ROUND_SHARPENING)
        # Each slope that is set free gains about a half, and not the same for each optimum.
        margin = settings.margin * self.error + unit * (1 + self.sample.slopes) / 2
        return distinct(runs, margin, settings.kept, unit)

    def _around_kink(self, z: Array) -> Array:
        """Add the best points in a window around the first point that has a kink.

        Near a kink every cluster of losses makes a maximum, which the cells have blurred.
        """
        chart, values = self.chart, self.residuals.empirical.values
        at = chart.expand(z)
        levels, bends = at.level[:, 0] + chart.centre, at.narrowest_bend
        ranks, before, after = np.searchsorted(values, [levels, levels - bends, levels + bends])
        # The threshold is uncertain by about the root of the sample's size, in rows.
        reach = int(tuning.WINDOW_EXTRA + np.sqrt(len(values)))
        kinked = (bends < tuning.NARROW_BEND * chart.spread) & (after - before < 2 * reach)
        if not kinked.any():
            return z
        first = np.argmax(kinked)
        inside = abs(ranks - ranks[first]) < reach
        found = self._in_window(z[first], z[inside], ranks[first], reach)
        inside[first] = False
        return np.vstack([found, z[~inside]])

    def _in_window(self, kinked: Array, others: Array, rank: int, reach: int) -> Array:
        """Return the best thresholds among the losses within reach of a rank."""
        chart, values = self.chart, self.residuals.empirical.values
        window = values[max(rank - reach, 0) : rank + reach]
        ends = window[0] == values[0], window[-1] == values[-1]
        z = np.vstack([others, starts.across_window(chart, kinked, window, ends, self._margin)])
        # Cells grow gradually away from the window, and the level stays in it: at a wide cell a
        # kink would gain from losses that are not there.
        away = (reach * tuning.WINDOW_GROWTH ** np.arange(16)).astype(int)
        graded = values[np.clip(rank + np.append(-away, away), 0, len(values) - 1)]
        edges = np.append(graded, window[:: 1 + len(window) // tuning.WINDOW_CELLS])
        likelihood = self._compressed(tuning.COARSE_CELLS // 2, tuning.COARSE_ORDER + 1, edges)
        box = chart.box(0, self._margin * tuning.WINDOW_SHARPENING * chart.kinks)
        limits = np.where(ends, [-np.inf, np.inf], window[[0, -1]] - chart.centre)
        box.inner_lower[0], box.inner_upper[0] = chart.level_coordinate(limits)

        settings = tuning.SMALL_SAMPLE_WINDOW_ROUND if self.small else tuning.WINDOW_ROUND
        unit = self.problem.unit
        z = z.clip(box.inner_lower, box.inner_upper)
        runs = minimize(likelihood, z, box, stop_of(settings, unit))
        return distinct(runs, settings.margin * unit, settings.kept, unit)

    def _with_slopes(self, z: Array) -> Array:
        return np.hstack([z, np.tile(self.slopes, (len(z), 1))])

    def _compressed(
        self,
        cells: int = tuning.COARSE_CELLS,
        order: int = tuning.COARSE_ORDER,
        edges: Array | None = None,
    ) -> Likelihood:
        """Return the likelihood of the residuals in cells, which have these further edges."""
        block = self.residuals.compressed(cells, self.chart.centre, edges)
        return Likelihood(self.chart, [block], self.weight, block.size, order)


def kink_margin(rows: int) -> float:
    return min(tuning.KINK_MARGIN, tuning.KINK_MARGIN_ROWS / rows)


def descend(
    likelihood: Likelihood, z: Array, stop: Stop, margin: float = 0.0, problem: Index | None = None
) -> Runs:
    """Minimise with a margin to the faces that make a kink, and credit what that margin costs."""
    chart = likelihood.chart
    box = chart.box(z.shape[1] - chart.size, margin * chart.kinks)
    runs = minimize(likelihood, z, box, stop, problem)
    if not margin:
        return runs
    credited = runs.value - np.where(runs.value < np.inf, box.forgone(runs.z, runs.gradient), 0.0)
    return runs._replace(value=credited).take(np.argsort(credited))


def stop_of(settings: Round, unit: float) -> Stop:
    return Stop(settings.gain * unit, settings.gain * unit, settings.lag * unit, settings.steps)


def distinct(runs: Runs, margin: float, most: int, unit: float) -> Array:
    """Return the best points within the margin that differ in value, then those that do in level.

    On a flat ridge many runs end at one value, and must not crowd out the other optima.
    """
    by_value = [0]
    by_level: list[int] = []
    for i in np.flatnonzero(runs.value < runs.value[0] + margin).tolist():
        chosen = by_value + by_level
        same_value = abs(runs.value[i] - runs.value[chosen]) < tuning.SAME_OPTIMUM * unit
        same_level = abs(runs.z[i, 0] - runs.z[chosen, 0]) < tuning.SAME_OPTIMUM
        if not (same_value & same_level).any():
            (by_level if same_value.any() else by_value).append(i)
    return runs.z[(by_value + by_level)[:most]]
