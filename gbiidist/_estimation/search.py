"""The global search: wide on a compressed sample, then narrow on all the data."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from gbiidist._estimation.basis import Basis, spans
from gbiidist._estimation.chart import Chart
from gbiidist._estimation.compress import Residuals
from gbiidist._estimation.likelihood import Likelihood
from gbiidist._estimation.newton import Runs, Stop, minimize
from gbiidist._estimation.observations import Observations
from gbiidist._estimation.rows import Sample
from gbiidist._estimation.starts import default_starts
from gbiidist._laws.forms import Model
from gbiidist._special.panels import Array
from gbiidist._estimation.newton import V

COARSE = int(V("COARSE", 120))
LAG = V("LAG", 1)
MARG = V("MARG", 1)
KEEP = int(V("KEEP", 4))
FLOOR = V("FLOOR", 0.01)
_FINE = 1500
_PILOT = 20000
LOG = []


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
        self._uncentred = Sample(observations, basis)
        self.residuals = Residuals(self._uncentred, _least_squares(self._uncentred))
        centre, spread = self.residuals.spread.centre_and_width()
        self.chart = Chart(model, fixed, signs, centre, spread or 1.0, basis.constant is not None)
        self.sample = Sample(observations, basis, centre)
        self.likelihood = Likelihood(self.chart, self.sample, self.weight, self.sample.size)
        self.steps = 0

    def coordinates(self, params: Mapping[str, float]) -> Array:
        """Return the point nearest to a full set of named parameters."""
        coefficients = np.array([params[name] for name in self.sample.observations.columns])
        log_scale, slopes = self.sample.basis.split(coefficients)
        z = self.chart.locate(self.chart.points(params, log_scale))[0]
        return np.concatenate([z, slopes / self.chart.spread])

    def polish(self, z: Array) -> Runs:
        """Descend on all the data."""
        stop = Stop(1e-7 * self.unit, 1e-4 * self.unit, 0.02 * self.unit, 300)
        return self._descend(self.likelihood, z, stop, 0.0)

    def soften(self, z: Array) -> Array:
        """Move points off the edges, where a kink would hold the threshold to the nearest loss."""
        box = self.chart.box(self.sample.slopes, FLOOR)
        return z.clip(box.inner_lower, box.inner_upper)

    def explore(self) -> Runs:
        """Return the runs that reach the best optimum from the default starts."""
        if (
            self.sample.slopes
            and self.sample.size > 2 * _PILOT
            and not self.sample.observations.complete
        ):
            self._pilot()
        tried = self._candidates()
        best = self.polish(tried)
        for _ in range(3 if self.sample.slopes else 0):
            # Better slopes give sharper residuals, which may favour another threshold.
            size = self.chart.size
            slopes = best.z[0, size:] * self.chart.spread
            moved = (
                self.weight * np.sum((slopes - self.residuals.slopes) ** 2) / self.chart.spread**2
            )
            if not np.isfinite(best.value[0]) or moved < 0.1 * self.unit:
                break
            del self.residuals
            self.residuals = Residuals(self._uncentred, slopes)
            fresh = self._candidates(best.z[:1, :size])
            fresh = fresh[abs(fresh[:, :size] - best.z[0, :size])[:, :1].sum(axis=1) > 0.01]
            if not len(fresh):
                break
            runs = self.polish(fresh)
            if not runs.value[0] < best.value[0] - 1e-3 * self.unit:
                break
            best = runs
        return best

    def _pilot(self) -> None:
        """Take the slopes from a fit to some of the rows, as least squares ignores their limits."""
        chart, data = self.chart, self.sample.observations
        rows = np.sort(np.random.default_rng(0).choice(self.sample.size, _PILOT, replace=False))
        if (some := data.take(rows)).nobs:
            pilot = Search(chart.model, some, chart.fixed, chart.signs, self.sample.basis)
            slopes = pilot.polish(pilot._candidates()[:1]).z[0, chart.size :] * pilot.chart.spread
            del self.residuals
            self.residuals = Residuals(self._uncentred, slopes)

    def _candidates(self, known: Array | None = None) -> Array:
        """Return the distinct optima for the current residuals that may be the best."""
        z = default_starts(self.chart, self.residuals.spread)
        if known is not None:
            z = np.vstack(
                [z, self.soften(np.hstack([known, [self.residuals.slopes]]))[:, : self.chart.size]]
            )
        if self.chart.size:
            margin = MARG * self.unit * (1 + self.weight / self.unit / 2500)
            stop = Stop(1e-3 * margin, 1e-3 * margin, LAG * margin, 40)
            z = _distinct(self._descend(self._compressed(COARSE, 5), z, stop, FLOOR), margin)
            if self.sample.size > 4 * _FINE:
                stop = Stop(1e-3 * self.unit, 1e-3 * self.unit, margin / 10, 100)
                runs = self._descend(self._compressed(_FINE, 8), z, stop, FLOOR / 10)
                z = _distinct(runs, margin / 100 + self.unit * (0.5 + self.sample.slopes / 2))
        return np.hstack([z, np.tile(self.residuals.slopes / self.chart.spread, (len(z), 1))])

    def _compressed(self, cells: int, order: int) -> Likelihood:
        block = self.residuals.compressed(cells, self.chart.centre)
        return Likelihood(self.chart, [block], self.weight, len(block.weight), order)

    def _descend(self, likelihood: Likelihood, z: Array, stop: Stop, margin: float) -> Runs:
        runs = minimize(likelihood, z, self.chart.box(z.shape[1] - self.chart.size, margin), stop)
        self.steps += int(runs.steps[0])
        LOG.append(runs)
        return runs


def _least_squares(sample: Sample) -> Array:
    """Return the slopes of the log losses, which is one product as the covariates are orthonormal."""
    slopes = np.zeros(sample.slopes)
    for span in spans(sample.size if sample.slopes else 0):
        rows = sample.rows(span)
        slopes += sample.basis.covariates(sample.observations.X[span]) @ (
            rows.typical() * rows.weight
        )
    return slopes / sample.observations.nobs


def _distinct(runs: Runs, margin: float) -> Array:
    """Return the best few points within the margin that differ in value or in level."""
    chosen = [0]
    for i in np.flatnonzero(runs.value < runs.value[0] + margin):
        same = abs(runs.value[i] - runs.value[chosen]) < 0.01 * margin
        if not (same & (abs(runs.z[i, 0] - runs.z[chosen, 0]) < 0.01)).any():
            chosen.append(i)
    return runs.z[chosen[:KEEP]]
