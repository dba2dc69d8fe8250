"""New samples like the one that was fitted: drawn from the fit, or from its rows."""

from dataclasses import replace

import numpy as np

from gbiidist._data.checks import refuse
from gbiidist._data.frequencies import (
    MOST_REPEATS,
    common_bands,
    repeats,
    take,
    truncation_range,
    weights_of,
)
from gbiidist._data.observations import Observations
from gbiidist._results.fit import Fit

#: A row keeps this share of its weight, which changes no variance. With less, the likelihood
#: would be too flat to settle a coefficient that rests on that row alone.
_LEAST_SHARE = 0.01


class ModelSampler:
    """Draw each loss from its fitted law, with the row's covariates, truncation and censoring.

    `remedy` says what to do when the data do not determine such a sample.
    """

    def __init__(self, fit: Fit, remedy: str) -> None:
        rows = fit.rows
        positions, bands = repeats(rows), common_bands(rows)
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
        if bands is None:
            raise ValueError(
                "Samples cannot be drawn with these censored rows: the rows do not share their "
                f"limits, and those of the uncensored ones are unknown. {remedy}"
            )

        if rows.weights is not None:
            rows = replace(take(rows, positions), weights=None)
        self._rows, self._bands = rows, bands
        self._law = fit.recorded_law(rows)
        if rows.upper is not None and not np.isnan(rows.upper).any():
            # All rows are grouped, so the gaps are groups too, which happened to stay empty.
            edges = np.union1d(bands, [0.0, np.inf])
            self._bands = np.column_stack([edges[:-1], edges[1:]])

    def __call__(self, rng: np.random.Generator) -> Observations:
        y, upper = self._law.rvs(len(self._rows.y), rng), None
        if len(self._bands):
            # A loss below all bands gets the last one, at -1, and is not inside it.
            low, high = self._bands[np.searchsorted(self._bands[:, 0], y) - 1].T
            inside = (low < y) & (y <= high)
            y = np.where(inside, np.maximum(low, truncation_range(self._rows)[0]), y)
            upper = np.where(inside, high, np.nan) if inside.any() else None
        exact = True if upper is None else np.isnan(upper)
        lost = exact & ~(np.isfinite(y) & (y > 0))
        refuse(lost, y, "The sample", "beyond floating point", "The fitted tails are too heavy.")
        return replace(self._rows, y=y, upper=upper)


class RowSampler:
    """Give the rows random weights, or whole clusters if the fit has groups (Rubin, 1981).

    The weights have the mean and variance of the counts in a draw with replacement. But none is
    zero, so a level that has few rows is in every sample.
    """

    def __init__(self, fit: Fit) -> None:
        self._rows, self._groups = fit.rows, fit.dataset.groups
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
