"""The effects of levels, for losses that are known to have been recorded under truncation.

A fit truncates a row's law at each value of its effect, and averages afterwards. Truncating the
average instead gives more weight to the effects under which a loss is likely to be recorded. That
suits a price, but not a check of given losses, for which the effect's law is tilted back.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from gbiidist._data.frequencies import truncation_range
from gbiidist._data.observations import Observations
from gbiidist._numerics.arrays import Array
from gbiidist._payments.distribution import ModifiedDistribution

#: Enough Gauss-Hermite nodes to follow a tilt of two standard deviations.
_NODES = 9


def tilted_back(
    law_at: Callable[[Array], Any], variances: Array, rows: Observations
) -> tuple[Array, Array]:
    """Return the mean and variance of normal effects whose law is divided by the recorded share.

    `law_at` gives the rows' untruncated laws for effects on their log scales.
    """
    (lower, upper), (nodes, weights) = truncation_range(rows), special.roots_hermitenorm(_NODES)
    effects, below = np.outer(nodes, np.sqrt(variances)), np.nextafter(lower, -np.inf)
    logs = np.array(
        [ModifiedDistribution(law_at(own)).log_probability(below, upper) for own in effects]
    )
    # A range that holds only an atom has no share of the family to divide by.
    logs[:, ~np.isfinite(logs).all(axis=0)] = 0.0
    shares = special.softmax(np.log(weights)[:, None] - logs, axis=0)
    means = (shares * effects).sum(axis=0)
    return means, (shares * (effects - means) ** 2).sum(axis=0)
