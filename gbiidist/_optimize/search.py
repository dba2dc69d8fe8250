"""The global search: wide on a compressed sample, then narrow on all the data."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from gbiidist._data.observations import Observations
from gbiidist._laws.forms import Model
from gbiidist._likelihood.basis import Basis
from gbiidist._likelihood.chart import Chart
from gbiidist._likelihood.compress import Residuals
from gbiidist._likelihood.objective import Likelihood
from gbiidist._likelihood.terms import Sample
from gbiidist._numerics.arrays import Array
from gbiidist._optimize.newton import Runs, Stop
from gbiidist._optimize.screening import SOFT, Scout, descend

#: What the rest of the way to an edge may cost in log-likelihood.
EDGE_COST = 1e-4
#: A sample under this size has many local maxima of nearly equal height, and is cheap to search
#: unless it has more distinct intervals than this.
_ROUGH, _CHEAP = 1500, 16
#: Rows that are enough for first slopes.
_PILOT = 20_000
#: Above this size the likelihood is so nearly quadratic that its model shows where a run ends.
_LARGE = 200_000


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
        uncentred = Sample(observations, basis)
        self.residuals = Residuals(uncentred, uncentred.least_squares())
        centre, spread = self.residuals.spread.centre_and_width()
        values = self.residuals.spread.values
        #: Whether the covariates leave nothing but rounding errors to be explained.
        self.perfect = observations.upper is None and np.ptp(values[[0, -1]]) < 1e-13 * (
            1 + abs(centre)
        )
        self.chart = Chart(model, fixed, signs, centre, spread or 1.0, basis.constant is not None)
        self.sample = Sample(observations, basis, centre)
        self.likelihood = Likelihood(self.chart, self.sample, self.weight, self.sample.size)
        self._rough = self.sample.size < _ROUGH and (
            sum(len(terms.weight) for block in self.sample for terms in block.intervals) <= _CHEAP
        )
        #: Newton steps on all the data.
        self.steps = 0

    def use(self, slopes: Array) -> None:
        """Take other slopes for the residuals, which also frees the sorted ones."""
        self.residuals = Residuals(self.residuals.sample, slopes)

    def coordinates(self, params: Mapping[str, float]) -> Array:
        """Return the point nearest to a full set of named parameters."""
        coefficients = np.array([params[name] for name in self.sample.observations.columns])
        log_scale, slopes = self.sample.basis.split(coefficients)
        z = self.chart.coordinates(params, log_scale)
        return np.concatenate([z, slopes / self.chart.spread])

    def polish(self, z: Array) -> Runs:
        """Descend on all the data."""
        stop = Stop(1e-7 * self.unit, EDGE_COST * self.unit, 0.3 * self.unit * self._rough, 300)
        if self.sample.size > _LARGE:
            # A pass over so many rows is not worth a gain in the twelfth digit of their sum.
            gain = min(1e-11 * self.sample.size, EDGE_COST) * self.unit
            stop = replace(stop, gain=gain, lag=0.1 * self.unit, recent=0)
        runs = descend(self.likelihood, z, stop)
        self.steps += int(runs.steps[0])
        return runs

    def resume(self, z: Array) -> Runs:
        """Descend from points that are thought to be good, and never end above them."""
        soft = self._soften(z)
        runs = self.polish(soft)
        return runs if (soft == z).all() else self._not_above(runs, z)

    def explore(self, given: Array | None = None) -> Runs:
        """Return the best runs from the default starts and the given points."""
        size, spread, sample = self.chart.size, self.chart.spread, self.sample
        if sample.slopes and sample.size > 2 * _PILOT and not sample.observations.complete:
            self._pilot()
        # The slopes of a small sample can bend to a hard bound, so they join the wide search.
        joint = self.likelihood if self._rough and sample.slopes else None
        soft = None if given is None else self._soften(given)
        best = self.polish(self._scout().candidates(soft, joint))
        if given is not None:
            best = self._not_above(best, given)
        for _ in range(3 if sample.slopes and not joint else 0):
            # Better slopes give sharper residuals, which may favour another threshold.
            moved = best.z[0, size:] - self.residuals.slopes / spread
            if self.weight * moved @ moved < 0.1 * self._scout().error:
                break
            self.use(best.z[0, size:] * spread)
            fresh = self._scout().candidates(self._soften(best.z[:1]))
            fresh = fresh[abs(fresh[:, 0] - best.z[0, 0]) > 0.01]
            if not len(fresh) or (runs := self.polish(fresh)).value[0] >= best.value[0]:
                break
            best, gained = runs, best.value[0] - runs.value[0]
            if gained < 0.01 * self.unit:
                break
        return best

    def _scout(self) -> Scout:
        return Scout(self.chart, self.residuals, self.unit, self._rough)

    def _not_above(self, runs: Runs, z: Array) -> Runs:
        lower = self.likelihood(z)[0] < runs.value[0] - 10 * EDGE_COST * self.unit
        return self.polish(np.vstack([z[lower], self._soften(z[lower])])) if lower.any() else runs

    def _soften(self, z: Array) -> Array:
        box = self.chart.box(self.sample.slopes, SOFT)
        return z.clip(box.inner_lower, box.inner_upper)

    def _pilot(self) -> None:
        """Take the slopes from a fit to some of the rows, as least squares ignores their limits."""
        chart, basis = self.chart, self.sample.basis
        self.use(self.residuals.slopes)
        rows = np.sort(np.random.default_rng(0).choice(self.sample.size, _PILOT, replace=False))
        if not (some := self.sample.observations.take(rows)).nobs:
            return
        scout = Scout(
            chart, Residuals(Sample(some, basis), self.residuals.slopes), self.unit, False
        )
        likelihood = Likelihood(chart, Sample(some, basis, chart.centre), some.nobs, _PILOT)
        stop = Stop(0.01 * self.unit, 0.01 * self.unit, 0.0, 40)
        z = descend(likelihood, scout.candidates()[:1], stop, SOFT).z[0]
        # One Newton step on all the rows makes them as good as all the rows can.
        value, gradient, hessian = self.likelihood(z[None])
        free = np.append(np.arange(int(chart.free_level)), np.arange(chart.size, len(z)))
        if np.isfinite(value[0]):
            step = np.linalg.lstsq(hessian[0][np.ix_(free, free)], gradient[0, free], rcond=1e-6)[0]
            z[free] -= step.clip(-0.1, 0.1)
        self.use(z[chart.size :] * chart.spread)
