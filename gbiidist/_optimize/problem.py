"""What is to be maximised: one model's likelihood on one sample, in the chart's coordinates."""

from collections.abc import Mapping

import numpy as np

from gbiidist._laws.forms import Model
from gbiidist._likelihood.chart import Chart
from gbiidist._likelihood.compress import Residuals
from gbiidist._likelihood.objective import Likelihood
from gbiidist._likelihood.terms import Sample
from gbiidist._numerics.arrays import Array

#: A sum over the rows resolves no difference below about this share of their weight.
_RESOLUTION = 1e-7
#: Residuals within this relative range are rounding errors.
_ROUNDING = 1e-13


class Problem:
    """The likelihood for one sign of each side's p. The residuals give the chart its units."""

    def __init__(
        self,
        model: Model,
        fixed: Mapping[str, float],
        signs: tuple[float, ...],
        residuals: Residuals,
    ) -> None:
        observations, basis = residuals.sample.observations, residuals.sample.basis
        self.weight = observations.nobs
        #: What counts as one unit of log-likelihood when the weights are tiny or enormous.
        self.unit = max(min(1.0, self.weight / len(observations.y)), _RESOLUTION * self.weight)
        centre, spread = residuals.empirical.centre_and_width()
        least, most = residuals.empirical.values[[0, -1]]
        #: Whether the covariates leave nothing but rounding errors to be explained.
        self.perfect = observations.upper is None and most - least < _ROUNDING * (1 + abs(centre))
        self.chart = Chart(model, fixed, signs, centre, spread or 1.0, basis.constant is not None)
        self.sample = Sample(observations, basis, centre)
        self.likelihood = Likelihood(self.chart, self.sample, self.weight, self.sample.size)

    def coordinates(self, params: Mapping[str, float]) -> Array:
        """Return the point nearest to a full set of named parameters."""
        coefficients = np.array([params[name] for name in self.sample.observations.columns])
        log_scale, slopes = self.sample.basis.split(coefficients)
        z = self.chart.coordinates(params, log_scale)
        return np.concatenate([z, slopes / self.chart.spread])
