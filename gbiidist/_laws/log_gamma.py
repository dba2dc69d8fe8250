"""The law of log(G / nu) for a gamma variable G: the incomplete gamma function in log space."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from gbiidist._laws.base import NEARLY_ALL, Random
from gbiidist._laws.standard import BELL_SHAPED, TINY, Normal, Standard
from gbiidist._numerics.elementwise import (
    INF,
    NAN,
    ONE,
    Values,
    between,
    branch,
    everywhere,
    is_constant,
    length,
    patch,
    where,
)
from gbiidist._numerics.logspace import (
    exp_remainder,
    expit,
    log_complement,
    log_expit,
    log_expm1,
    log_growth,
    raised,
    softplus,
)
from gbiidist._numerics.quadrature import BENDS
from gbiidist._numerics.series import are_many, hypergeometric_sum
from gbiidist._numerics.stirling import log_gamma_mean, log_gamma_moment, log_gamma_peak

#: Above this shape SciPy's incomplete gamma function loses digits in the tails.
_MODERATE = 200.0
#: Above this sum of shapes the series are long, and the density before them has lost a digit.
SERIES_SHAPE = 30.0


@dataclass
class LogGamma(Standard):
    """The log density is ``nu (z - exp(z))``, up to a constant."""

    nu: Values

    @cached_property
    def log_top(self) -> Values:
        return log_gamma_peak(self.nu)

    @property
    def is_elementary(self) -> bool:
        return is_constant(self.nu, 1)

    @property
    def resolution(self) -> Values:
        return 1 / np.sqrt(1 + self.nu)

    @property
    def mean(self) -> Values:
        return log_gamma_mean(self.nu)

    @property
    def own_entropy(self) -> Values:
        return -self.log_top - self.nu * self.mean

    @property
    def asymptote(self) -> tuple[Values, Values]:
        return self.nu, self.log_top + self.nu

    def log_density(self, t: Values) -> Values:
        moderate = everywhere(between(self.nu, 0.0, _MODERATE))
        return self.log_top - self.nu * (np.expm1(t) - t if moderate else exp_remainder(t))

    def _log_variate(self, t: Values) -> Values:
        """Return log(G), short of overflow: by then the density has vanished."""
        return np.minimum(np.log(self.nu) + t, 708.0)

    def slope(self, t: Values) -> Values:
        def far_out(law: LogGamma, t: Values) -> Values:
            return law.nu - np.exp(law._log_variate(t))

        return patch(-self.nu * np.expm1(t), t > 30, far_out, self, t)

    def curvature(self, slope: Values) -> Values:
        return slope - self.nu

    def remainder(self, t: Values, step: Values) -> Values:
        variate = self._log_variate(t)
        return where(step < 700, np.exp(variate) * exp_remainder(step), np.exp(variate + step))

    def step_to_remainder(self, t: Values, direction: Values, depth: Values) -> Values:
        log_ratio = np.log(depth) - self._log_variate(t)
        ratio = np.exp(np.minimum(log_ratio, 600.0))
        left = ratio + np.sqrt(2 * ratio)
        return where(direction < 0, left, np.log1p(left) + np.maximum(log_ratio - 600, 0.0))

    def bend_knots(self, t: Values) -> Values:
        return BENDS[:, None] - self._log_variate(t)

    def peak(self, order: Values) -> Values:
        return log_growth(self.nu, order)

    def tilted(self, order: Values) -> Self:
        return type(self)(self.nu + order)

    def log_mgf(self, order: Values) -> Values:
        return log_gamma_moment(self.nu, order)

    def has_moment(self, order: Values) -> Values:
        return order > -self.nu

    @property
    def moment_error(self) -> Values:
        return where(self.nu < 20, ONE, 1 / self.nu)

    def power_gini(self, power: Values) -> Values:
        moderate = np.maximum(self.nu, power) < _MODERATE
        return where(moderate, abs(2 * special.betainc(self.nu, self.nu + power, 0.5) - 1), NAN)

    @property
    def hazard_side(self) -> float:
        return float(self.is_elementary)

    def hazard(self, t: Values) -> Values:
        return np.exp(t)

    def inverse_hazard(self, hazard: Values) -> Values:
        return np.log(hazard)

    def log_odds(self, t: Values) -> Values:
        if self.is_elementary:
            return odds_from_hazard(np.exp(t), t)
        if not are_many(self.nu, t):
            return self._general_log_odds(t)
        result = patch(NAN, between(self.nu, 0.0, SERIES_SHAPE), LogGamma._series_log_odds, self, t)
        return patch(result, result != result, LogGamma._general_log_odds, self, t)

    def _series_log_odds(self, t: Values) -> Values:
        variate = self.nu * np.exp(t)
        # Two standard deviations above the mean, the series is slow and its complement cancels.
        usual = variate < self.nu + 2 * np.sqrt(self.nu)
        series = hypergeometric_sum(self.nu, variate * usual)
        return odds_from_series(self.log_density(t), series / self.nu, usual)

    def _general_log_odds(self, t: Values) -> Values:
        result = patch(NAN, self.nu < _MODERATE, _scipy_log_odds, self.nu, t)
        return patch(result, result != result, LogGamma._extreme_log_odds, self, t)

    def _extreme_log_odds(self, t: Values) -> Values:
        result = odds_on_asymptote(self.log_density(t), self.nu, self._log_variate(t))
        return patch(result, result != result, LogGamma.log_odds_by_quadrature, self, t)

    def quantile(self, log_odds: Values) -> Values:
        if self.is_elementary:
            return where(log_odds < -40, log_odds, np.log(softplus(log_odds)))
        if not are_many(self.nu, log_odds):
            return self._general_quantile(log_odds)
        bell = between(self.nu, BELL_SHAPED, INF)
        result = patch(NAN, bell, LogGamma._bell_quantile, self, log_odds)
        return patch(result, result != result, LogGamma._general_quantile, self, log_odds)

    def _bell_quantile(self, log_odds: Values) -> Values:
        """Start from Wilson and Hilferty's normal cube root, or from the asymptote if higher."""
        variance = 1 / (9 * self.nu)
        root = 1 - variance + Normal().quantile(log_odds) * np.sqrt(variance)
        guess = np.fmax(3 * np.log(root), quantile_on_asymptote(*self.asymptote, log_odds))
        return self.refine_quantile(log_odds, guess)

    def _general_quantile(self, log_odds: Values) -> Values:
        variate = branch(
            log_odds < 0,
            lambda nu, log_odds: special.gammaincinv(nu, expit(log_odds)),
            lambda nu, log_odds: special.gammainccinv(nu, expit(-log_odds)),
            self.nu,
            log_odds,
        )
        return self.quantile_near(log_odds, np.log(variate / self.nu))

    def sample(self, rng: Random, size: int | None) -> Values:
        def underflowed(ratios: Values, nu: Values) -> Values:
            # So far down the density of the log is exponential, which has no memory.
            return np.log(TINY) - exponentials(rng, length(ratios)) / nu

        ratios = self.ratios(rng, size)
        return patch(np.log(ratios), ratios < TINY, underflowed, ratios, self.nu)

    def power_sample(self, rng: Random, size: int | None, power: Values) -> Values | None:
        if not stays_in_range(self.nu, power):
            return None
        if is_constant(self.nu, 0.5) and is_constant(power, 0.5):
            return abs(rng.standard_normal(size))
        return raised(self.ratios(rng, size), power)

    def ratios(self, rng: Random, size: int | None) -> Values:
        """Return variates of G / nu."""
        if is_constant(self.nu, 1):
            return exponentials(rng, size)
        if is_constant(self.nu, 0.5):
            return np.square(rng.standard_normal(size))
        ratios = rng.standard_gamma(self.nu, size)
        ratios *= 1 / self.nu
        return ratios


def exponentials(rng: Random, size: int | None) -> Values:
    """Return standard exponential variates; a vectorised log beats both generators' own."""
    variates = np.log(1 - rng.random(size))
    variates *= -1
    return variates


def stays_in_range(shape: Values, power: Values) -> bool:
    """Return whether a gamma variate and its power all but surely fit a double."""
    least = shape.min() if isinstance(shape, np.ndarray) else shape
    most = abs(power).max() if isinstance(power, np.ndarray) else abs(power)
    return bool(max(most, 1) * (1 + 1 / least) < 700 / 40)


def odds_from_hazard(hazard: Values, log_hazard: Values) -> Values:
    """Return the log odds if ``sf = exp(-hazard)``; `log_hazard` serves where that underflows."""
    return patch(log_expm1(hazard), hazard < TINY, lambda value: value, log_hazard)


def odds_on_asymptote(log_density: Values, slope: Values, log_bend: Values) -> Values:
    """Return the log odds where the log density has been a straight line so far, else nan."""
    log_cdf = log_density - np.log(slope)
    return where((log_bend < -40) & (log_cdf < NEARLY_ALL), log_cdf - log_complement(log_cdf), NAN)


def quantile_on_asymptote(slope: Values, intercept: Values, log_odds: Values) -> Values:
    """Return the quantile if the log density were its left asymptote, which is a lower bound."""
    return (log_expit(log_odds) + np.log(slope) - intercept) / slope


def odds_from_series(log_density: Values, ratio: Values, usable: Values) -> Values:
    """Return the log odds from the cdf over the density, or nan where its complement cancels."""
    log_cdf = log_density + np.log(ratio)
    return where(usable & (log_cdf < NEARLY_ALL), log_cdf - log_complement(log_cdf), NAN)


def _scipy_log_odds(nu: Values, t: Values) -> Values:
    variate = nu * np.exp(t)
    left = variate < np.maximum(nu, 1.0)
    near = branch(left, special.gammainc, special.gammaincc, nu, variate)
    far = patch(1 - near, near > 0.95, special.gammaincc, nu, variate)
    result = where(left, 1.0, -1.0) * np.log(near / far)
    return where((near > TINY) & (variate > TINY), result, NAN)
