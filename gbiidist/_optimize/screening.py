"""The wide search for the shapes and the threshold, on compressed residuals."""

import numpy as np

from gbiidist._likelihood.chart import Chart
from gbiidist._likelihood.compress import FINE, Residuals
from gbiidist._likelihood.objective import Likelihood
from gbiidist._likelihood.terms import Block
from gbiidist._numerics.arrays import Array
from gbiidist._optimize.newton import Runs, Stop, minimize
from gbiidist._optimize.starts import default_starts, neighbours, scattered_starts

#: How far from a kink a point is kept so that the threshold is not held to the nearest loss.
SOFT = 0.01
#: Cells of the sample for the first round, and of the part around a kink for the last.
_COARSE, _FOCUS = 120, 150
#: A bend narrower than this part of the spread gives the likelihood ripples in the threshold.
_NARROW = 0.1


class Scout:
    """Finds the few optima that are worth a descent on all the data."""

    def __init__(self, chart: Chart, residuals: Residuals, unit: float, rough: bool) -> None:
        """`unit` is one unit of log-likelihood, and a `rough` sample gets a longer search."""
        self.chart, self.residuals, self.unit, self.rough = chart, residuals, unit, rough
        self.sample, self.weight = residuals.sample, residuals.sample.observations.nobs
        #: Compression shifts the log-likelihood by some 1e-4 a row, unevenly between optima.
        self.error = unit + self.weight / 2500
        self._soft = min(SOFT, 25 / self.sample.size)

    def candidates(self, given: Array | None = None, joint: Likelihood | None = None) -> Array:
        """Return points with slopes. With a `joint` likelihood the slopes are searched too."""
        chart, error = self.chart, self.error
        z = self._starts(chart)
        if not chart.size:
            return self._with_slopes(z)
        if given is not None:
            z = np.vstack([z, given[:, : chart.size]])
        tolerance, lag = (1e-3 * error, 2 * error) if self.rough else (0.01 * error, error / 4)
        stop, coarse = Stop(tolerance, tolerance, lag, 40), self._block(_COARSE)
        if not chart.free_level:
            stop = Stop(tolerance, tolerance, 10 * error, 100)
            z = np.vstack([z, self._anchored(coarse, stop), scattered_starts(chart)])
        if joint:
            return _distinct(descend(joint, self._with_slopes(z), stop, self._soft), 2 * error, 8)

        runs = descend(self._on(coarse, chart, 5), z, stop, self._soft)
        z = _distinct(runs, error, 8 if self.rough else 4)
        if self.sample.size > 4 * FINE:
            stop = Stop(1e-3 * self.unit, 1e-3 * self.unit, error / 10, 100)
            runs = descend(self._on(self._block(FINE), chart, 8), z, stop, self._soft / 4)
            # Each slope that is set free gains about a half, and not the same for each optimum.
            z = _distinct(runs, error / 100 + self.unit * (1 + self.sample.slopes) / 2, 4)
        if chart.free_level and not self.sample.slopes:
            z = self._among_ripples(z)
        return self._with_slopes(z)

    def _starts(self, chart: Chart) -> Array:
        data = self.sample.observations
        below = data.trunc_lower is not None or not data.y.all()
        right_censored = data.upper is not None and bool(np.isinf(data.upper).any())
        above = data.trunc_upper is not None or right_censored
        return default_starts(chart, self.residuals.spread, self.rough, (below, above))

    def _among_ripples(self, z: Array) -> Array:
        """Add the best points in a window around the first point that has a kink.

        Near a kink every cluster of losses makes a maximum, which the cells have blurred.
        """
        chart, values = self.chart, self.residuals.spread.values
        at = chart.expand(z)
        levels = at.level[:, 0] + chart.centre
        bends = np.exp(-np.max([rates[2][:, 0] for rates in at.rates], axis=0))
        ranks, before, after = np.searchsorted(values, [levels, levels - bends, levels + bends])
        # The threshold is uncertain by about the root of the sample's size, in rows.
        reach = int(10 + np.sqrt(len(values)))
        rippled = (bends < _NARROW * chart.spread) & (after - before < 2 * reach)
        if not chart.sides[0].can_kink or not rippled.any():
            return z
        best = np.argmax(rippled)
        window = values[max(ranks[best] - reach, 0) : ranks[best] + reach]
        near = abs(ranks - ranks[best]) < reach
        ends = window[0] == values[0], window[-1] == values[-1]
        starts = np.vstack([z[near], neighbours(chart, z[best], window, ends, self._soft)])
        # Cells grow gradually away from the window, and the level stays in it: at a wide cell a
        # kink would gain from losses that are not there.
        away = (reach * 1.3 ** np.arange(16)).astype(int)
        graded = values[np.clip(ranks[best] + np.append(-away, away), 0, len(values) - 1)]
        block = self._block(_COARSE // 2, np.append(graded, window[:: 1 + len(window) // _FOCUS]))
        box = chart.box(0, self._soft / 100 * chart.kinks)
        limits = np.where(ends, [-np.inf, np.inf], window[[0, -1]] - chart.centre)
        box.inner_lower[0], box.inner_upper[0] = chart.level_coordinate(limits)
        stop = Stop(3e-3 * self.unit, 3e-3 * self.unit, 0.02 * self.unit, 40)
        runs = minimize(
            self._on(block, chart, 6), starts.clip(box.inner_lower, box.inner_upper), box, stop
        )
        near[best] = False
        return np.vstack([_distinct(runs, 0.03 * self.unit, 4 if self.rough else 2), z[~near]])

    def _anchored(self, block: Block, stop: Stop) -> Array:
        """Return starts for a fixed scale, by pulling fits with a free one ever harder towards it.

        A fixed scale ties the level to the shapes along a curved valley, far from any plain start.
        """
        tied = self.chart
        chart = tied.with_free_level()
        likelihood, z = self._on(block, chart, 5), self._starts(chart)
        for pull in np.geomspace(1e-3, 1e2, 4):
            likelihood.stiffness = pull * self.weight / (tied.spread**2 + tied.centre**2)
            z = _distinct(descend(likelihood, z, stop, self._soft), np.inf, 12)
        return z[:, 1:]

    def _with_slopes(self, z: Array) -> Array:
        return np.hstack([z, np.tile(self.residuals.slopes / self.chart.spread, (len(z), 1))])

    def _block(self, cells: int, focus: Array | None = None) -> Block:
        return self.residuals.compressed(cells, self.chart.centre, focus)

    def _on(self, block: Block, chart: Chart, order: int) -> Likelihood:
        # An interval takes the memory of about ten exact losses.
        size = block.size + 10 * min(100, sum(len(terms.weight) for terms in block.intervals))
        return Likelihood(chart, [block], self.weight, size, order)


def descend(likelihood: Likelihood, z: Array, stop: Stop, soft: float = 0.0) -> Runs:
    """Minimise at a distance `soft` from the kinks, and credit what that distance costs."""
    chart = likelihood.chart
    box = chart.box(z.shape[1] - chart.size, soft * chart.kinks)
    runs = minimize(likelihood, z, box, stop)
    if not soft:
        return runs
    credited = runs.value - np.nan_to_num(box.forgone(runs.z, runs.gradient))
    return runs._replace(value=credited).take(np.argsort(credited))


def _distinct(runs: Runs, margin: float, most: int) -> Array:
    """Return the best points within the margin that differ in value or in level."""
    chosen = [0]
    for i in np.flatnonzero(runs.value < runs.value[0] + margin):
        same = abs(runs.value[i] - runs.value[chosen]) < max(0.01 * margin, 1e-3)
        if not (same & (abs(runs.z[i, 0] - runs.z[chosen, 0]) < 0.01)).any():
            chosen.append(int(i))
    return runs.z[chosen[:most]]
