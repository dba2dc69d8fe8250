"""Elementary functions that keep their relative accuracy.

NumPy's ``logaddexp`` and SciPy's ``expit`` and ``log_expit`` would do for some, but they are scalar
loops and several times slower than these compositions of vectorised functions.
"""

from collections.abc import Sequence
from math import factorial

import numpy as np

from gbiidist._numerics.elementwise import Values, anywhere, everywhere, where

_EXP_SERIES = [1 / factorial(n) for n in range(13, 1, -1)]


def horner(coefficients: Sequence[float], x: Values) -> Values:
    """Return a polynomial, highest power first; ``np.polyval`` is slow on scalars."""
    result = coefficients[0] * x
    for coefficient in coefficients[1:-1]:
        result += coefficient
        result *= x
    return result + coefficients[-1]


def raised(x: Values, power: Values) -> Values:
    if isinstance(power, np.ndarray):
        return x**power
    # NumPy has fast loops for some powers, if they are Python's floats.
    return x if power == 1 else x ** float(power)


def expit(x: Values) -> Values:
    return 1 / (1 + np.exp(-x))


def logit(q: Values) -> Values:
    return np.log(q / (1 - q))


def softplus(x: Values) -> Values:
    """Return ``log(1 + exp(x))``."""
    result = np.log1p(np.exp(x))
    return result if everywhere(result < np.inf) else where(result < np.inf, result, x)


def log_expit(x: Values) -> Values:
    return -softplus(-x)


def log_complement(x: Values) -> Values:
    """Return ``log(1 - exp(x))``, with a small absolute error."""
    return np.log(-np.expm1(x))


def log_expm1(x: Values) -> Values:
    """Return ``log(exp(x) - 1)``, with a small absolute error."""
    return x + log_complement(-x)


def log_ratio(x: Values, y: Values) -> Values:
    """Return ``log(x / y)`` where the ratio is out of range, and -inf for x <= 0."""
    return np.log(np.maximum(x, 0.0)) - np.log(y)


def log_growth(start: Values, step: Values) -> Values:
    """Return ``log((start + step) / start)``, and -inf where the sum is not positive."""
    ratio = step / start
    return where(ratio > -0.5, np.log1p(ratio), np.log(np.maximum((start + step) / start, 0.0)))


def exp_remainder(x: Values) -> Values:
    """Return ``exp(x) - 1 - x``."""
    small = abs(x) < 0.3
    direct = np.expm1(x) - x
    return where(small, x * x * horner(_EXP_SERIES, x), direct) if anywhere(small) else direct


def bernoulli_cgf(x: Values, log_odds: Values) -> Values:
    """Return ``log(v + w exp(x)) - w x``, where ``w = 1 - v = expit(log_odds)``."""
    w, v = expit(log_odds), expit(-log_odds)
    # Both terms are positive, so nothing cancels however small x is.
    result = np.log1p(w * exp_remainder(v * x) + v * exp_remainder(-w * x))
    overflow = ~(result < np.inf)
    if anywhere(overflow):
        far = np.logaddexp(log_expit(log_odds) + v * x, log_expit(-log_odds) - w * x)
        return where(overflow, far, result)
    return result


def exact_product(x: Values, y: Values) -> tuple[Values, Values]:
    """Return the rounded product and its rounding error (Dekker's algorithm)."""

    def halves(value: Values) -> tuple[Values, Values]:
        spread = value * (2.0**27 + 1)
        high = spread - (spread - value)
        return high, value - high

    (x1, x2), (y1, y2), product = halves(x), halves(y), x * y
    return product, ((x1 * y1 - product) + x1 * y2 + x2 * y1) + x2 * y2


def exact_sum(x: Values, y: Values) -> tuple[Values, Values]:
    """Return the rounded sum and its rounding error (Knuth's algorithm)."""
    total = x + y
    part = total - x
    return total, (x - (total - part)) + (y - part)
