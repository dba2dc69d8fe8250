"""How much each fit counts in an average."""

from collections.abc import Sequence

from scipy.special import softmax

from gbiidist._numerics.arrays import Array
from gbiidist._results.effects.marginal import marginal_criterion
from gbiidist._results.fit import Fit

#: A difference in AIC is divided by this, where Akaike's weights have 2.
_TEMPERATURE = 4.0
#: A fit with less weight than this moves no price, and is left out.
_LEAST_WEIGHT = 1e-3


def weights_of_fits(fits: Sequence[Fit]) -> Array:
    """Return the weight of each of some fits to the same rows, none of which has collapsed."""
    weights = softmax([-marginal_criterion(fit, "aic") / _TEMPERATURE for fit in fits])
    weights[weights < _LEAST_WEIGHT] = 0.0
    return weights / weights.sum()
