"""What to say of the rows, above all of weights that do not look like numbers of losses."""

import math

import numpy as np

from gbiidist._atoms.choice import listed
from gbiidist._data.dataset import Dataset
from gbiidist._data.frequencies import (
    are_frequencies,
    counted,
    effective_weights,
    is_censored,
    weights_of,
)
from gbiidist._data.observations import Observations

#: Weights whose mean is this near to 1 give the right size of sample.
_NEAR_ONE = 0.01
#: Amounts that really occur this often, on average, recur in several classes of a table.
_OFTEN = 10
#: Averages seldom agree, so at least this share of them are distinct.
_DISTINCT = 0.9
#: A standard error that is off by less than this factor misleads nobody.
_HARMLESS = 1.2


def notes_on_rows(dataset: Dataset, each: str) -> list[str]:
    """Return what a table of several fits says of their rows. `each` is its word for a fit."""
    notes = weight_notes(dataset)
    if dataset.atoms:
        notes.append(f"Every {each} has atoms at {listed(dataset.atoms)}.")
    if dataset.dropped:
        notes.append(f"Rows left out for missing values: {dataset.dropped:,}")
    return notes


def weight_notes(dataset: Dataset) -> list[str]:
    """Return the caution of a summary or a table."""
    rows = counted(dataset.observations)
    if are_frequencies(rows) and not _look_like_averages(rows):
        return []
    if math.isclose(rows.nobs, len(rows.y) - len(rows.columns)):
        return ["The weights are scaled as for average claims. Of such a fit, use only the mean."]
    remedies, averages = _to_mean_one(rows), ""
    if dataset.groups is None:
        # The sandwich with a row to a cluster squares the weights, as a survey's design does.
        remedies.append('pass cov_type="cluster" with groups=range(len(y))')
    if not np.any(weights_of(rows) % 1):
        averages = (
            " If each amount is the average of so many claims, fit gamma with the weights scaled "
            "to add up to the number of rows less that of coefficients, and use only its mean."
        )
    fault = _taken_as_frequencies(rows, "errors, AIC and BIC")
    advice = f"For survey weights or shares, {', and '.join(remedies)}.{averages}"
    return [f"{fault} {advice}"] if remedies else []


def error_notes(rows: Observations) -> list[str]:
    """Return the caution of a statistic whose standard error counts each weight as so many rows."""
    rows = counted(rows)
    divisor = rows.nobs / effective_weights(rows).sum()
    if 1 / _HARMLESS < (factor := math.sqrt(divisor)) < _HARMLESS:
        return []
    remedies = [*_to_mean_one(rows), f"divide them by {divisor:.4g}, to their effective size"]
    return [
        f"{_taken_as_frequencies(rows, 'standard errors')} For survey weights, shares or exposures "
        f"the errors are about {factor:.3g} times these: {' or, better, '.join(remedies)}."
    ]


def _taken_as_frequencies(rows: Observations, results: str) -> str:
    return (
        f"The weights do not look like frequencies, but are taken as such: {results} are those of "
        f"a sample of {rows.nobs:,.7g}, from {len(rows.y):,} rows."
    )


def _to_mean_one(rows: Observations) -> list[str]:
    return ["divide them by their mean"] if abs(rows.nobs / len(rows.y) - 1) > _NEAR_ONE else []


def _look_like_averages(rows: Observations) -> bool:
    """Whether the rows are classes, each with many claims and an amount of its own."""
    size = len(rows.y)
    if len(rows.columns) == 1 or rows.nobs < _OFTEN * size or is_censored(rows).any():
        return False
    return len(np.unique(rows.y)) >= _DISTINCT * size
