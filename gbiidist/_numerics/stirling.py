"""Gamma functions with their leading terms taken out, so that huge shapes do not cancel."""

import numpy as np
from scipy import special

from gbiidist._numerics.elementwise import ZERO, Values, between, branch, patch, where
from gbiidist._numerics.logspace import exp_remainder, horner, log_growth

#: From here on the asymptotic series are exact to rounding.
_LARGE = 10.0
_BERNOULLI = {14: 7 / 6, 12: -691 / 2730, 10: 5 / 66, 8: -1 / 30, 6: 1 / 42, 4: -1 / 30, 2: 1 / 6}
_LOG_GAMMA_SERIES = [number / (n * (n - 1)) for n, number in _BERNOULLI.items()]
_DIGAMMA_SERIES = [number / n for n, number in _BERNOULLI.items()]
#: The powers in the first series, and their multiples in it and in its two derivatives in log a.
_POWERS = 1.0 - np.array(list(_BERNOULLI))
_MULTIPLES = _LOG_GAMMA_SERIES * _POWERS ** np.arange(3)[:, None]


def _remainder(a: Values) -> Values:
    return horner(_LOG_GAMMA_SERIES, 1 / (a * a)) / a


def remainder_in_log(a: Values) -> Values:
    """Return what Stirling's formula lacks of log Gamma(a), and its two derivatives in log a."""
    log = np.log(small := np.minimum(a, _LARGE))
    slope = small * (special.digamma(small) - log)
    direct = [
        special.gammaln(small) - (small - 0.5) * log + small - np.log(2 * np.pi) / 2,
        slope + 0.5,
        slope + small**2 * special.zeta(2, small) - small,
    ]
    if a.max() < _LARGE:
        return direct
    series = np.inner(_MULTIPLES, np.maximum(a, _LARGE)[..., None] ** _POWERS)
    return np.where(a < _LARGE, direct, series)


def log_gamma_peak(a: Values) -> Values:
    """Return ``a log(a) - a - log(Gamma(a))``, the top log density of a log-gamma variable."""
    return branch(
        between(a, -np.inf, _LARGE),
        lambda a: a * np.log(a) - a - np.log(special.gamma(a)),
        lambda a: np.log(a / (2 * np.pi)) / 2 - _remainder(a),
        a,
    )


def log_gamma_mean(a: Values) -> Values:
    """Return ``digamma(a) - log(a)``, which is ``E[log(G / a)]`` for a gamma variable G."""
    series = -(0.5 + horner(_DIGAMMA_SERIES, 1 / (a * a)) / a) / a
    return where(a < _LARGE, special.digamma(a) - np.log(a), series)


def log_gamma_moment(a: Values, order: Values) -> Values:
    """Return ``log(Gamma(a + order) / Gamma(a) / a**order)``, or ``log E[(G / a)**order]``."""

    def large(a: Values, order: Values) -> Values:
        growth = np.log1p(order / a)
        leading = (order - 0.5) * growth - a * exp_remainder(growth)
        return leading + (_remainder(a + order) - _remainder(a))

    def extreme(a: Values, order: Values) -> Values:
        leading = (a + order) * log_growth(a, order) - order
        return leading + log_gamma_peak(a) - log_gamma_peak(a + order)

    def small(a: Values, order: Values) -> Values:
        result = np.log(special.gamma(a + order) / special.gamma(a) / a**order)
        return patch(result, ~(abs(result) < 200) | (abs(order) > 30), extreme, a, order)

    if not isinstance(order, np.ndarray) and abs(order) <= 4 and order == int(order):
        # The ratio is a short product.
        if order < 0:
            return -sum(log_growth(a, k) for k in range(int(order), 0))
        return sum((np.log1p(k / a) for k in range(1, int(order))), ZERO)
    return branch((a >= _LARGE) & (a + order >= _LARGE), large, small, a, order)
