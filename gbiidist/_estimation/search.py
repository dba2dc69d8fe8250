"""The global search: wide on a compressed sample, then narrow on all the data."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from gbiidist._estimation.basis import Basis, spans
from gbiidist._estimation.chart import Chart
from gbiidist._estimation.compress import FINE, Residuals
from gbiidist._estimation.likelihood import Likelihood
from gbiidist._estimation.newton import Runs, Stop, minimize
from gbiidist._estimation.observations import Observations
from gbiidist._estimation.rows import Block, Sample
from gbiidist._estimation.starts import default_starts, scattered_starts
from gbiidist._laws.forms import Model
from gbiidist._special.panels import Array

#: Cells of the sample for the wide search.
_COARSE = 120
#: A sample under this size has many local maxima of nearly equal height, and is cheap to search.
_ROUGH = 1000
#: Rows that are enough for first slopes.
_PILOT = 20_000
#: How far from the edges a point is put so that no kink holds the threshold to the nearest loss.
_SOFT = 0.01
#: What the rest of the way to an edge may cost in log-likelihood.
EDGE_COST = 1e-4


class Search:
    """One model's likelihood on one sample, and the ways to descend it."""

    def __init__(
        self,
        model: Model,
        observations: Observations,
        fixed: Mapping[str, float],
        signs: tuple[float, ...],
        basis: Basis,
    ) -> None:
        self.weight = observations.nobs
        #: What counts as one unit of log-likelihood when the weights are tiny or enormous.
        self.unit = max(min(1.0, self.weight / len(observations.y)), 1e-7 * self.weight)
        #: Compression shifts the log-likelihood by some 1e-4 a row, unevenly between optima.
        self._error = self.unit + self.weight / 2500
        self._uncentred = Sample(observations, basis)
        self._slopes = _least_squares(self._uncentred)
        centre, spread = self._residuals.spread.centre_and_width()
        self.chart = Chart(model, fixed, signs, centre, spread or 1.0, basis.constant is not None)
        self.sample = Sample(observations, basis, centre)
        self.likelihood = Likelihood(self.chart, self.sample, self.weight, self.sample.size)
        self._rough = self.sample.size < _ROUGH and 16 >= sum(
            len(terms.weight) for block in self.sample for terms in block.intervals
        )
        #: Its slopes can also bend to a hard bound, so they are searched along with the shapes.
        self._jointly = self._rough and self.sample.slopes > 0
        self.steps = 0

    @cached_property
    def _residuals(self) -> Residuals:
        return Residuals(self._uncentred, self._slopes)

    def release(self) -> None:
        """Free the sorted residuals, which are as long as the sample."""
        vars(self).pop("_residuals", None)

    def coordinates(self, params: Mapping[str, float]) -> Array:
        """Return the point nearest to a full set of named parameters."""
        coefficients = np.array([params[name] for name in self.sample.observations.columns])
        log_scale, slopes = self.sample.basis.split(coefficients)
        z = self.chart.locate(self.chart.points(params, log_scale))[0]
        return np.concatenate([z, slopes / self.chart.spread])

    def polish(self, z: Array) -> Runs:
        """Descend on all the data."""
        stop = Stop(1e-7 * self.unit, EDGE_COST * self.unit, 0.3 * self.unit * self._rough, 300)
        return self._descend(self.likelihood, z, stop, 0.0)

    def resume(self, z: Array) -> Runs:
        """Descend from points that are thought to be good, and never end above them."""
        soft = self._soften(z)
        runs = self.polish(soft)
        return runs if (soft == z).all() else self._not_above(runs, z)

    def explore(self, given: Array | None = None) -> Runs:
        """Return the best runs from the default starts and the given points."""
        size, spread, data = self.chart.size, self.chart.spread, self.sample.observations
        if self.sample.slopes and self.sample.size > 2 * _PILOT and not data.complete:
            self._pilot()
        best = self.polish(self._candidates(given))
        if given is not None:
            best = self._not_above(best, given)
        for _ in range(3 if self.sample.slopes and not self._jointly else 0):
            # Better slopes give sharper residuals, which may favour another threshold.
            slopes = best.z[0, size:] * spread
            if self.weight * np.sum((slopes - self._slopes) ** 2) < 0.1 * self._error * spread**2:
                break
            self._use(slopes)
            fresh = self._candidates(best.z[:1])
            fresh = fresh[abs(fresh - best.z[0])[:, :1].sum(axis=1) > 0.01]
            if not len(fresh) or (runs := self.polish(fresh)).value[0] >= best.value[0]:
                break
            best, gained = runs, best.value[0] - runs.value[0]
            if gained < 0.01 * self.unit:
                break
        return best

    def _not_above(self, runs: Runs, z: Array) -> Runs:
        lower = self.likelihood(z)[0] < runs.value[0] - 10 * EDGE_COST * self.unit
        return self.polish(np.vstack([z[lower], self._soften(z[lower])])) if lower.any() else runs

    def _soften(self, z: Array) -> Array:
        box = self.chart.box(self.sample.slopes, _SOFT)
        return z.clip(box.inner_lower, box.inner_upper)

    def _use(self, slopes: Array) -> None:
        self.release()
        self._slopes = slopes

    def _pilot(self) -> None:
        """Take the slopes from a fit to some of the rows, as least squares ignores their limits."""
        chart, data = self.chart, self.sample.observations
        rows = np.sort(np.random.default_rng(0).choice(self.sample.size, _PILOT, replace=False))
        if not (some := data.take(rows)).nobs:
            return
        pilot = Search(chart.model, some, chart.fixed, chart.signs, self.sample.basis)
        # On the same chart, the pilot's coordinates are this sample's too.
        pilot.chart, pilot.sample = chart, Sample(some, self.sample.basis, chart.centre)
        likelihood = Likelihood(chart, pilot.sample, pilot.weight, _PILOT)
        stop = Stop(0.01 * pilot.unit, 0.01 * pilot.unit, 0.0, 40)
        z = pilot._descend(likelihood, pilot._candidates(None)[:1], stop, _SOFT).z[0]
        # One Newton step on all the rows makes them as good as all the rows can.
        value, gradient, hessian = self.likelihood(z[None])
        free = np.append(np.arange(int(chart.free_level)), np.arange(chart.size, len(z)))
        if np.isfinite(value[0]):
            step = np.linalg.lstsq(hessian[0][np.ix_(free, free)], gradient[0, free], rcond=1e-6)[0]
            z[free] -= step.clip(-0.1, 0.1)
        self._use(z[chart.size :] * chart.spread)

    def _starts(self, chart: Chart) -> Array:
        data = self.sample.observations
        censored = data.upper is not None
        below = data.trunc_lower is not None or (censored and not data.y.all())
        above = data.trunc_upper is not None or (censored and bool(np.isinf(data.upper).any()))
        return default_starts(chart, self._residuals.spread, self._rough, (below, above))

    def _with_slopes(self, z: Array) -> Array:
        return np.hstack([z, np.tile(self._slopes / self.chart.spread, (len(z), 1))])

    def _candidates(self, given: Array | None) -> Array:
        """Return the distinct optima for the current residuals that may be the best."""
        chart, size, unit, error = self.chart, self.sample.size, self.unit, self._error
        z = self._starts(chart)
        if given is not None:
            z = np.vstack([z, self._soften(given)[:, : chart.size]])
        if chart.size:
            tolerance, lag = (1e-3 * error, 2 * error) if self._rough else (0.01 * error, error / 4)
            stop, soft = Stop(tolerance, tolerance, lag, 40), min(_SOFT, 25 / size)
            block = self._residuals.compressed(_COARSE, chart.centre)
            if not chart.free_level:
                stop = Stop(tolerance, tolerance, 10 * error, 100)
                z = np.vstack(
                    [z, self._anchored(block, stop, soft), scattered_starts(chart, 6 * chart.size)]
                )
            if self._jointly:
                return _distinct(
                    self._descend(self.likelihood, self._with_slopes(z), stop, soft), 2 * error, 8
                )
            runs = self._descend(self._on(block, chart, 5), z, stop, soft)
            z = _distinct(runs, error, 8 if self._rough else 4)
            if size > 4 * FINE:
                fine = self._on(self._residuals.compressed(FINE, chart.centre), chart, 8)
                runs = self._descend(
                    fine, z, Stop(1e-3 * unit, 1e-3 * unit, error / 10, 100), soft / 4
                )
                # Each slope that is set free gains about a half, and not the same for each optimum.
                z = _distinct(runs, error / 100 + unit * (1 + self.sample.slopes) / 2, 4)
        return self._with_slopes(z)

    def _anchored(self, block: Block, stop: Stop, soft: float) -> Array:
        """Return starts for a fixed scale, by pulling fits with a free one ever harder towards it.

        A fixed scale ties the level to the shapes along a curved valley, far from any plain start.
        """
        tied = self.chart
        chart = Chart(tied.model, tied.fixed, tied.signs, tied.centre, tied.spread, True)
        likelihood, z = self._on(block, chart, 5), self._starts(chart)
        for stiffness in (
            np.geomspace(1e-3, 1e2, 4) * self.weight / (tied.spread**2 + tied.centre**2)
        ):
            likelihood.stiffness = stiffness
            z = _distinct(self._descend(likelihood, z, stop, soft), np.inf, 12)
        return z[:, 1:]

    def _on(self, block: Block, chart: Chart, order: int) -> Likelihood:
        return Likelihood(chart, [block], self.weight, block.size, order)

    def _descend(self, likelihood: Likelihood, z: Array, stop: Stop, soft: float) -> Runs:
        box = likelihood.chart.box(
            z.shape[1] - likelihood.chart.size, soft * likelihood.chart.kinks
        )
        runs = minimize(likelihood, z, box, stop)
        if soft:
            credited = runs.value - np.nan_to_num(box.forgone(runs.z, runs.gradient))
            runs = runs._replace(value=credited).take(np.argsort(credited))
        self.steps += int(runs.steps[0])
        return runs


def _least_squares(sample: Sample) -> Array:
    """Return the slopes of the log losses: one product, as the covariates are orthonormal."""
    slopes = np.zeros(sample.slopes)
    for span in spans(sample.size if sample.slopes else 0):
        rows, covariates = sample.rows(span), sample.basis.covariates(sample.observations.X[span])
        slopes += covariates @ (rows.typical() * rows.weight)
    return slopes / sample.observations.nobs


def _distinct(runs: Runs, margin: float, most: int) -> Array:
    """Return the best points within the margin that differ in value or in level."""
    chosen = [0]
    for i in np.flatnonzero(runs.value < runs.value[0] + margin):
        same = abs(runs.value[i] - runs.value[chosen]) < 0.01 * margin
        if not (same & (abs(runs.z[i, 0] - runs.z[chosen, 0]) < 0.01)).any():
            chosen.append(i)
    return runs.z[chosen[:most]]
