"""Maximum likelihood for many samples at once."""

from collections.abc import Mapping, Sequence

import numpy as np

from gbiidist._data.collinearity import CollinearError
from gbiidist._data.observations import Observations
from gbiidist._laws.forms import Model
from gbiidist._likelihood.chart import signs_of
from gbiidist._likelihood.compress import Residuals
from gbiidist._likelihood.wide_basis import basis_of
from gbiidist._numerics.arrays import Array
from gbiidist._optimize import starts, tuning
from gbiidist._optimize.batch.search import BatchSearch
from gbiidist._optimize.maximum import branches, llf_of
from gbiidist._optimize.optimum import Maximum, parameter_values
from gbiidist._optimize.problem import Problem


class Refitter:
    """Fits new samples of about `size` rows, given the estimate for the `original` one."""

    def __init__(
        self,
        model: Model,
        original: Residuals,
        fixed: Mapping[str, float],
        estimate: Mapping[str, float],
        size: int,
    ) -> None:
        self._size, self._estimate, self._fixed = size, estimate, fixed
        self._residuals = original
        self._problems = [
            Problem(model, fixed, signs, self._residuals) for signs in branches(model, fixed)
        ]

    @property
    def applies(self) -> bool:
        """Whether the problem is one that needs none of the engine's special searches."""
        problem = self._problems[0]
        is_special = problem.is_wide or problem.sample.stretches or problem.model.mixed
        if is_special or problem.perfect or not problem.size:
            return False
        return problem.chart.free_level or not problem.chart.has_local_maxima

    def __call__(self, samples: Sequence[Observations]) -> list[Maximum | None]:
        """Return the maximum of each sample, or None where the search has not converged."""
        if self._residuals.sample.slopes and any(rows.X is not samples[0].X for rows in samples):
            return [self([rows])[0] for rows in samples]
        try:
            basis_of(samples[0].X, samples[0].weights, self._fixed)
        except CollinearError:  # Atoms have taken all the rows of a level.
            return [None] * len(samples)
        least = np.full(len(samples), np.inf)
        maxima: list[Maximum | None] = [None] * len(samples)
        # Trial points may overflow. They come out as inf or nan, and are rejected for it.
        with np.errstate(all="ignore"):
            for problem in self._problems:
                found = BatchSearch(problem, samples, self._size).run(self._start(problem))
                vectors = parameter_values(problem, np.array([runs.z[0] for runs in found]))
                for i, runs in enumerate(found):
                    if not runs.value[0] < least[i]:
                        continue
                    least[i], maxima[i] = runs.value[0], None
                    if runs.gain[0] < tuning.CONVERGED * problem.unit:
                        value = runs.value[0] - problem.likelihood.penalty(runs.z[0])
                        params = dict(zip(problem.names, vectors[i].tolist(), strict=True))
                        maxima[i] = Maximum(params, llf_of(value, samples[i]))
        return maxima

    def _start(self, problem: Problem) -> Array:
        """Return the estimate or, for another sign of p, a default start with its slopes."""
        chart, z = problem.chart, problem.coordinates(self._estimate)
        if chart.signs != signs_of(problem.model, self._estimate):
            z[: chart.size] = starts.default_starts(chart, starts.Losses(self._residuals), False)[0]
        return z
