"""The law of a loss from a fitted family and the fitted odds of its atoms.

The odds are those of a loss as it was recorded. If all rows had one truncation range, they give the
odds in any other range, since the family says how much of it each range holds. If the rows had
ranges of their own, the odds hold in any range that has the atoms, and say nothing of a whole loss.
"""

from typing import Any

import numpy as np
from scipy.special import softmax

from gbiidist._atoms.choice import Amounts, shown
from gbiidist._atoms.odds import log_probabilities
from gbiidist._data.checks import refuse
from gbiidist._data.frequencies import counted, truncation_range
from gbiidist._data.observations import Observations
from gbiidist._numerics.arrays import Array
from gbiidist._payments.distribution import ModifiedDistribution

#: The truncation range that all rows of a fit share, or None if they have their own.
SharedRange = tuple[float, float] | None

WHOLE = (0.0, np.inf)


def shared_range(rows: Observations) -> SharedRange:
    lower, upper = truncation_range(counted(rows))
    if np.any(lower != lower[0]) or np.any(upper != upper[0]):
        return None
    return float(lower[0]), float(upper[0])


def mixed_law(
    frozen: Any,
    amounts: Amounts,
    log_odds: Array,
    fitted_range: SharedRange,
    trunc_lower: Any = None,
    trunc_upper: Any = None,
) -> ModifiedDistribution:
    """Return the law of a loss recorded within some bounds. The atoms are the odds' last axis."""

    def atoms(probabilities: Array) -> dict[float, Array]:
        return {amount: probabilities[..., j] for j, amount in enumerate(amounts)}

    bounds = {"trunc_lower": trunc_lower, "trunc_upper": trunc_upper}
    log_p = log_probabilities(log_odds)
    if fitted_range == WHOLE:
        return ModifiedDistribution(frozen, atoms=atoms(np.exp(log_p)), **bounds)

    continuous = ModifiedDistribution(frozen, **bounds)
    lower = -np.inf if trunc_lower is None else np.asarray(trunc_lower, float)
    upper = np.inf if trunc_upper is None else np.asarray(trunc_upper, float)
    inside = [np.asarray((lower <= amount) & (amount <= upper)) for amount in amounts]
    if fitted_range is None:
        _refuse_other_ranges(amounts, inside, trunc_lower, trunc_upper)
        return ModifiedDistribution(continuous, atoms=atoms(np.exp(log_p)))

    whole = ModifiedDistribution(frozen)
    log_gain = whole.log_probability(lower, upper) - whole.log_probability(*fitted_range)
    of_atoms = [np.where(kept, log_p[..., j], -np.inf) for j, kept in enumerate(inside)]
    log_weights = np.stack(np.broadcast_arrays(*of_atoms, log_p[..., -1] + log_gain), axis=-1)
    return ModifiedDistribution(continuous, atoms=atoms(softmax(log_weights, axis=-1)))


def _refuse_other_ranges(amounts: Amounts, inside: list[Any], lower: Any, upper: Any) -> None:
    reason = (
        "The rows of this fit have truncation ranges of their own, so the probabilities of its "
        "atoms are known only for a loss recorded in a range that holds them all."
    )
    if lower is None and upper is None:
        raise ValueError(f"{reason} Pass that range, as trunc_lower= or trunc_upper=.")
    for amount, kept in zip(amounts, inside, strict=True):
        too_high = np.broadcast_to(lower is not None and np.greater(lower, amount), kept.shape)
        name, bound = ("trunc_lower", lower) if too_high.any() else ("trunc_upper", upper)
        fault = f"beyond the atom at {shown(amount)}"
        refuse(~kept, np.broadcast_to(bound, kept.shape), name, fault, reason)
