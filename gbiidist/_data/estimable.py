"""Refuse samples that cannot give an estimate, whichever family is fitted.

A sample that leaves only some families without a maximum, or only some coefficients, is fitted,
and the result names what ran off.
"""

from collections.abc import Mapping

import numpy as np

from gbiidist._data.design import INTERCEPT
from gbiidist._data.frequencies import counted, is_censored, weights_of
from gbiidist._data.observations import Observations
from gbiidist._numerics.arrays import Array

#: Logarithms closer than this differ by rounding alone, once an offset has been taken off them.
_ROUNDING = 1e-13

_NO_MAXIMUM = "so the likelihood has no maximum"


def check_estimable(
    observations: Observations,
    parameters: int,
    shapes_known: bool,
    fixed: Mapping[str, float] | None = None,
) -> None:
    """Refuse rows too few, too uniform or too one-sided for the free parameters."""
    if not parameters:
        return
    observations = counted(observations)
    if max(len(observations.y), observations.nobs) < parameters:
        raise ValueError(
            f"There are fewer rows ({len(observations.y)}) than parameters to estimate "
            f"({parameters}). Use a smaller model, fix some parameters, or pass more data."
        )
    held = {name: value for name, value in (fixed or {}).items() if name in observations.columns}
    if not observations.complete and not _straddle(observations, held.get(INTERCEPT)):
        _refuse_one_sided(observations)
    if not shapes_known:
        _refuse_constant(observations)
        if INTERCEPT in observations.columns and INTERCEPT not in held and not any(held.values()):
            _refuse_unspread(observations)


def _ends(observations: Observations) -> tuple[Array, Array]:
    """Return the least and the greatest value that each loss may have."""
    y, upper = observations.y, observations.upper
    lower = y if observations.trunc_lower is None else np.maximum(y, observations.trunc_lower)
    upper = y if upper is None else np.fmax(y, upper)
    if observations.trunc_upper is not None:
        upper = np.minimum(upper, observations.trunc_upper)
    return lower, upper


def _straddle(observations: Observations, log_scale: float | None) -> bool:
    """Whether censored rows end on both sides of a known scale, which can settle a shape."""
    if log_scale is None or not is_censored(observations).all():
        return False
    ends = np.concatenate([observations.y, _ends(observations)[1]])
    ends = np.log(ends[(ends > 0) & np.isfinite(ends)])
    return bool((ends < log_scale).any() and (ends > log_scale).any())


def _refuse_one_sided(observations: Observations) -> None:
    """Refuse rows that all reach one end of their range: each gains as the law moves that way."""
    lower, upper = _ends(observations)
    floor, ceiling = observations.trunc_lower, observations.trunc_upper
    for limit, at_end, remedy in [
        (
            "trunc_lower",
            lower <= (0.0 if floor is None else np.maximum(floor, 0.0)),
            "Pass the ground-up losses as y, and the deductibles as trunc_lower.",
        ),
        (
            "trunc_upper",
            upper >= (np.inf if ceiling is None else ceiling),
            "A loss that reached a policy limit is censored there, not truncated.",
        ),
    ]:
        if not at_end.all():
            continue
        censored = is_censored(observations)
        state = f"equal their {limit}"
        if censored.all():
            state = "are censored on the same side"
            remedy = "Some must be exact, or lie in intervals with two ends."
        elif censored.any():
            state += " or are censored on that side"
        raise ValueError(f"All {len(lower)} losses {state}, {_NO_MAXIMUM}. {remedy}")


def _refuse_constant(observations: Observations) -> None:
    y, upper, offset = observations.y, observations.upper, observations.offset
    if np.ptp(y):
        return
    if not any(np.ptp(np.nan_to_num(part)) for part in (upper, offset) if part is not None):
        raise ValueError(
            f"The data are constant: all {len(y)} values equal "
            f"{float(y[0])!r}, the first at position 0. A shape can be estimated "
            "only from losses that differ: pass more data, or fix the shapes."
        )


def _refuse_unspread(observations: Observations) -> None:
    """Refuse rows that a law fits the better the narrower it is, or the wider."""
    offset, censored = observations.offset, is_censored(observations)
    if not (censored.all() or (offset is not None and not censored.any())):
        return
    with np.errstate(divide="ignore"):
        lower, upper = np.log(_ends(observations)) - (0.0 if offset is None else offset)
    remedy = "Pass some exact losses or narrower intervals, or fix the shapes."
    if lower.max() <= upper.min() + _ROUNDING:
        if not censored.any():
            remedy = "Check that the offset is not computed from the losses."
        raise ValueError(
            f"All {len(lower)} losses could be {np.exp(upper.min()):.6g}"
            f"{'' if offset is None else ' times the exponential of their offset'}, so they say "
            f"nothing of the spread and the likelihood has no single maximum. {remedy}"
        )
    left, right = np.isinf(lower) & np.isfinite(upper), np.isfinite(lower) & np.isinf(upper)
    if len(observations.columns) > 1 or not (left | right).all() or left.all() or right.all():
        return
    # At an infinite spread, the score of 1 / spread has the sign of this difference of means.
    weights = weights_of(observations)
    below = np.average(upper[left], weights=weights[left])
    if below <= np.average(lower[right], weights=weights[right]):
        raise ValueError(
            f"All {len(lower)} losses are censored, and those below their bound have on average "
            f"lower bounds than those above theirs. The widest law fits that best, {_NO_MAXIMUM}. "
            f"{remedy}"
        )
