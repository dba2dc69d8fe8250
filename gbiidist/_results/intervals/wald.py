"""Confidence levels, and the Wald interval of one number."""

import numpy as np
from scipy import special

from gbiidist._data.checks import as_scalar


def check_alpha(alpha: float) -> float:
    alpha = as_scalar(alpha, "alpha")
    if not 0 < alpha < 1:
        raise ValueError(f"alpha must be between 0 and 1, not {alpha}. For 95% it is 0.05.")
    return alpha


def critical_value(alpha: float) -> float:
    return float(-special.ndtri(check_alpha(alpha) / 2))


def wald_of_probability(value: float, error: float, z: float) -> tuple[float, float]:
    """Return ends that are symmetric about the logit."""
    with np.errstate(all="ignore"):
        reach = z * error / np.float64(value * (1 - value))
    low, high = special.expit(special.logit(value) + np.array([-reach, reach])).tolist()
    return low, high


def wald(value: float, error: float, z: float, positive: bool) -> tuple[float, float]:
    """Return ends that are symmetric about the value, or about its logarithm if positive."""
    if not positive:
        return value - z * error, value + z * error
    with np.errstate(over="ignore"):
        factor = float(np.exp(z * error / value))
    return value / factor, value * factor
