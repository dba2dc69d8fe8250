"""Refuse samples whose likelihood has no maximum."""

import numpy as np

from gbiidist._data.observations import Observations


def check_estimable(observations: Observations, parameters: int, shapes_known: bool) -> None:
    """Refuse rows too few or too uniform for the number of free parameters."""
    y, upper, weights = observations.y, observations.upper, observations.weights
    used = slice(None) if weights is None or weights.all() else weights > 0
    y, upper = y[used], None if upper is None else upper[used]
    if max(len(y), 0 if weights is None else observations.nobs) < parameters:
        raise ValueError(
            f"There are fewer rows ({len(y)}) than parameters to estimate ({parameters}). "
            "Use a smaller model, fix some parameters, or pass more data."
        )
    if upper is not None and not parameters:
        return
    if upper is not None and (np.isinf(upper).all() or not (y.any() or np.ptp(upper))):
        raise ValueError(
            f"All {len(y)} losses are censored on the same side, so the likelihood has no maximum. "
            "Some must be exact, or lie in intervals with two ends."
        )
    lowest = observations.trunc_lower
    if upper is None and parameters and lowest is not None and (y == lowest[used]).all():
        raise ValueError(
            f"All {len(y)} losses equal their trunc_lower, so the likelihood has no maximum. "
            "Pass the ground-up losses as y, and the deductibles as trunc_lower."
        )
    alike = upper is None or np.ptp(np.nan_to_num(upper, nan=0.0)) == 0
    if np.ptp(y) == 0 and alike and not shapes_known:
        raise ValueError(
            f"The data are constant: all {len(y)} values equal {float(y[0])!r}, the first at "
            "position 0. A shape can be estimated only from losses that differ: pass more data, "
            "or fix the shapes."
        )
