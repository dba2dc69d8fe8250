"""The likelihood of each row, and how much a difference between two fits' likelihoods says."""

import numpy as np

from gbiidist._data.frequencies import counted, effective_weights, is_censored
from gbiidist._data.observations import Observations
from gbiidist._numerics.arrays import Array
from gbiidist._payments.distribution import ModifiedDistribution
from gbiidist._results.fit import Fit
from gbiidist._results.tails.recorded import Recorded

#: Families differ most over the large losses, so clusters count by how they share those above this.
_LARGE = 0.9


def log_likelihoods(rows: Observations, law: ModifiedDistribution) -> Array:
    """Return each row's term of the log-likelihood, without its weight."""
    log_pmf = law.logpmf(rows.y)
    terms = np.where(log_pmf > -np.inf, log_pmf, law.logpdf(rows.y))
    if rows.upper is not None:
        censored = is_censored(rows)
        inside = law.log_probability(rows.y, np.where(censored, rows.upper, rows.y))
        terms = np.where(censored, inside, terms)
    return terms


def design_effect(fit: Fit) -> float:
    """Return the factor by which survey weights and clusters overstate such a difference."""
    rows, groups = counted(fit.rows), fit.dataset.groups
    of_weights = float(rows.nobs / effective_weights(rows).sum())
    if groups is None:
        return of_weights
    with np.errstate(all="ignore"):
        return of_weights * Recorded(fit, fit.rows, [_LARGE]).design_effect(groups)
