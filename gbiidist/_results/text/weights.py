"""What to say of weights that do not look like numbers of losses."""

import numpy as np

from gbiidist._data.dataset import Dataset
from gbiidist._data.frequencies import counted, is_censored

#: Counts of distinct amounts nearly always include a 1. So many rows without one, at this mean
#: weight or more, suggest a survey.
_SURVEY_ROWS, _SURVEY_WEIGHT = 30, 10
#: Weights whose mean is this near to 1 give the right size of sample.
_NEAR_ONE = 0.01


def weight_notes(dataset: Dataset) -> list[str]:
    rows = counted(dataset.observations)
    if rows.weights is None:
        return []
    size, exact = len(rows.y), rows.weights[~is_censored(rows)]
    fractional = np.any(rows.weights % 1)
    survey = len(exact) >= _SURVEY_ROWS and exact.min() > 1 and exact.mean() >= _SURVEY_WEIGHT
    remedies = []
    if abs(rows.nobs / size - 1) > _NEAR_ONE:
        remedies.append("divide them by their mean")
    if dataset.groups is None:
        # The sandwich with a row to a cluster squares the weights, as a survey's design does.
        remedies.append('pass cov_type="cluster" with groups=range(len(y))')
    if not (remedies and (fractional or survey)):
        return []
    return [
        f"The weights do not look like frequencies, but are taken as such: errors, AIC and BIC "
        f"are those of a sample of {rows.nobs:,.7g}, from {size:,} rows. For survey weights or "
        f"shares, {', and '.join(remedies)}."
    ]
