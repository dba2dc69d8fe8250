"""What to say of weights that do not look like numbers of losses."""

from gbiidist._data.dataset import Dataset
from gbiidist._data.frequencies import are_frequencies, counted

#: Weights whose mean is this near to 1 give the right size of sample.
_NEAR_ONE = 0.01


def weight_notes(dataset: Dataset) -> list[str]:
    rows = counted(dataset.observations)
    size = len(rows.y)
    remedies = []
    if abs(rows.nobs / size - 1) > _NEAR_ONE:
        remedies.append("divide them by their mean")
    if dataset.groups is None:
        # The sandwich with a row to a cluster squares the weights, as a survey's design does.
        remedies.append('pass cov_type="cluster" with groups=range(len(y))')
    if are_frequencies(rows) or not remedies:
        return []
    return [
        f"The weights do not look like frequencies, but are taken as such: errors, AIC and BIC "
        f"are those of a sample of {rows.nobs:,.7g}, from {size:,} rows. For survey weights or "
        f"shares, {', and '.join(remedies)}."
    ]
