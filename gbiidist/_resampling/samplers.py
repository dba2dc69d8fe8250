"""New samples like the one that was fitted: drawn from the fit, or from its rows."""

from dataclasses import replace
from typing import Any

import numpy as np

from gbiidist._data.checks import refuse
from gbiidist._data.frequencies import MOST_REPEATS, is_censored, repeats, weights_of
from gbiidist._data.observations import Observations
from gbiidist._resampling.censoring import Censoring, read_limits
from gbiidist._results.fit import Fit

#: A row keeps this share of its weight, which changes no variance. With less, the likelihood
#: would be too flat to settle a coefficient that rests on that row alone.
_LEAST_SHARE = 0.01


class ModelSampler:
    """Draw each loss from its fitted law, with the row's covariates, truncation and censoring.

    `remedy` says what to do when the data do not determine such a sample. `limit` has the rows'
    policy limits, if the user knows them.
    """

    def __init__(self, fit: Fit, remedy: str, limit: Any = None) -> None:
        rows, positions = fit.rows, repeats(fit.rows)
        if fit.dataset.groups is not None:
            raise ValueError(
                "Samples cannot be drawn from a fit with groups: it does not say how the losses "
                f"of a cluster depend on each other. {remedy}"
            )
        if positions is None:
            raise ValueError(
                "Samples cannot be drawn with these weights: a row is drawn as often as its weight "
                f"says, so they must be whole and add up to at most {MOST_REPEATS:,}. {remedy}"
            )
        limits = None if limit is None else read_limits(limit, fit.dataset)[positions]
        if limits is not None and limits.min() < max(fit.dataset.atoms, default=0):
            raise ValueError(f"Samples cannot be drawn with a limit that hides an atom. {remedy}")
        if rows.weights is not None:
            rows = replace(rows.take(positions), weights=None)
        if (censoring := Censoring.of(rows, limits, fit.dataset.atoms)) is None:
            raise ValueError(
                "Samples cannot be drawn with these censored rows: their intervals (upper) overlap "
                "each other, an exact loss or a limit, so it is unknown how another loss would "
                f"have been recorded. {remedy}"
            )
        law = fit.at_estimated_effects.recorded_law(rows)
        self._rows, self._censoring, self._law = rows, censoring, law
        self.size = len(rows.y)
        self._has_zeros = 0 in fit.dataset.atoms

    def __call__(self, rng: np.random.Generator) -> Observations:
        sample = self._censoring.record(self._rows, self._law.rvs(len(self._rows.y), rng), rng)
        y = sample.y
        lost = ~is_censored(sample) & ~(np.isfinite(y) & ((y > 0) | self._has_zeros))
        refuse(lost, y, "The sample", "beyond floating point", "The fitted tails are too heavy.")
        return sample


class RowSampler:
    """Give the rows random weights, or whole clusters if the fit has groups (Rubin, 1981).

    The weights have the mean and variance of the counts in a draw with replacement. But none is
    zero, so a level that has few rows is in every sample.
    """

    def __init__(self, fit: Fit) -> None:
        self._rows, self._groups, self.size = fit.rows, fit.dataset.groups, len(fit.rows.y)
        if self._groups is None and self._rows.nobs < 2:
            raise ValueError(
                f"The weights add up to {self._rows.nobs:g}, which leaves no rows to draw. Weights "
                "are numbers of losses: scale them so that their sum is the size of the sample."
            )

    def __call__(self, rng: np.random.Generator) -> Observations:
        weights = weights_of(self._rows)
        if self._groups is None:
            # A row that stands for several losses gets the sum of their exponential weights.
            drawn = rng.standard_gamma(weights)
        else:
            drawn = weights * rng.standard_exponential(self._groups.max() + 1)[self._groups]
        drawn = np.maximum(drawn, _LEAST_SHARE * weights)
        return replace(self._rows, weights=drawn * (self._rows.nobs / drawn.sum()))


Sampler = ModelSampler | RowSampler
