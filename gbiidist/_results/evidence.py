"""How much a difference between the likelihoods of two fits of the same rows says."""

import numpy as np

from gbiidist._data.frequencies import counted, effective_weights
from gbiidist._results.fit import Fit
from gbiidist._results.tails.recorded import Recorded

#: Families differ most over the large losses, so clusters count by how they share those above this.
_LARGE = 0.9


def design_effect(fit: Fit) -> float:
    """Return the factor by which survey weights and clusters overstate such a difference."""
    rows, groups = counted(fit.rows), fit.dataset.groups
    of_weights = float(rows.nobs / effective_weights(rows).sum())
    if groups is None:
        return of_weights
    with np.errstate(all="ignore"):
        return of_weights * Recorded(fit, fit.rows, [_LARGE]).design_effect(groups)
