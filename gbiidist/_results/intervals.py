"""Wald and delta-method intervals."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from gbiidist._data.checks import as_scalar
from gbiidist._numerics.arrays import Array
from gbiidist._results.covariance import Covariance

#: The tail index at and below which there is no variance.
_NO_VARIANCE = 2.0


def check_alpha(alpha: float) -> float:
    alpha = as_scalar(alpha, "alpha")
    if not 0 < alpha < 1:
        raise ValueError(f"alpha must be between 0 and 1, not {alpha}. For 95% it is 0.05.")
    return alpha


def critical_value(alpha: float) -> float:
    return float(-special.ndtri(check_alpha(alpha) / 2))


def wald(value: float, error: float, z: float, positive: bool) -> tuple[float, float]:
    """Return ends that are symmetric about the value, or about its logarithm if positive."""
    if not positive:
        return value - z * error, value + z * error
    with np.errstate(over="ignore"):
        factor = float(np.exp(z * error / value))
    return value / factor, value * factor


def for_amount(
    log_amount: Callable[[Array], Any],
    params: Array,
    uncertainty: Covariance,
    z: float,
    needs_mean: bool,
) -> tuple[Any, Any]:
    """Return the delta method's ends for a positive function of the parameters."""
    centre = log_amount(params)
    with np.errstate(invalid="ignore", over="ignore"):
        variance = sum((log_amount(a) - log_amount(b)) ** 2 for a, b in uncertainty.probes)
        reach = z * np.sqrt(variance) / (2 * uncertainty.step)
        low, high = np.exp(centre - reach), np.exp(centre + reach)
    if needs_mean and _may_lack_mean(*uncertainty.derived["tail_index"], z):
        high = np.full_like(high, np.inf)[()]
    return low, high


def _may_lack_mean(index: float, error: float, z: float) -> bool:
    """Whether the interval of the tail index reaches 1.

    For a light tail the likelihood is quadratic in 1/index, not in log(index), whose interval then
    spans many powers of ten. So the interval of 1/index must at least admit a heavy tail.
    """
    if index <= 1:
        return True
    return wald(index, error, z, True)[0] <= 1 and index / (1 + z * error / index) <= _NO_VARIANCE
