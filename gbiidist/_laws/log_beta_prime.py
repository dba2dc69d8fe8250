"""The law of the logit of a beta variable: the incomplete beta function in log space.

The variable is centred at its mode, so z stands for ``x = expit(z + log(nu / tau))``. Neither x nor
1 - x need be representable.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from gbiidist._laws.base import Random
from gbiidist._laws.log_gamma import (
    SERIES_SHAPE,
    LogGamma,
    exponentials,
    odds_from_hazard,
    odds_from_series,
    odds_on_asymptote,
    quantile_on_asymptote,
    stays_in_range,
)
from gbiidist._laws.standard import BELL_SHAPED, TINY, Normal, Standard
from gbiidist._numerics.elementwise import (
    INF,
    NAN,
    ZERO,
    Values,
    between,
    branch,
    clip,
    is_constant,
    patch,
    where,
)
from gbiidist._numerics.logspace import (
    bernoulli_cgf,
    expit,
    log_expm1,
    log_growth,
    logit,
    raised,
    softplus,
)
from gbiidist._numerics.quadrature import BENDS, bend, bernoulli_reach
from gbiidist._numerics.series import are_many, hypergeometric_sum
from gbiidist._numerics.stirling import log_gamma_mean, log_gamma_moment, log_gamma_peak

#: From this x on, rounding 1 - x moves a tail no more than a few roundings of x would.
_NOT_SMALL = 0.05


@dataclass
class LogBetaPrime(Standard):
    """The law of ``log((G_nu / nu) / (G_tau / tau))`` for independent gamma variables."""

    nu: Values
    tau: Values

    @cached_property
    def centre(self) -> Values:
        return np.log(self.nu / self.tau)

    @cached_property
    def log_top(self) -> Values:
        nu, tau = self.nu, self.tau
        return log_gamma_peak(nu) + (log_gamma_peak(tau) - log_gamma_peak(nu + tau))

    @cached_property
    def _log_normaliser(self) -> Values:
        """The log of 1 / B(nu, tau)."""
        if self.is_elementary:
            return np.log(self.nu * self.tau)
        nu, tau = self.nu, self.tau
        direct = np.log(special.gamma(nu + tau) / special.gamma(nu) / special.gamma(tau))
        large = ~between(nu + tau, 0.0, SERIES_SHAPE)
        return patch(direct, large, lambda law: law.log_top - law._log_kernel(law.centre), self)

    @cached_property
    def _is_moderate(self) -> Values:
        """Whether the terms of the textbook formulas are too small to cancel badly."""
        if self.is_elementary:
            return np.True_
        return between(np.minimum(self.nu, self.tau), -INF, 50.0)

    @cached_property
    def is_elementary(self) -> bool:
        return is_constant(self.nu, 1) or is_constant(self.tau, 1)

    @property
    def resolution(self) -> Values:
        return 1 / np.sqrt(1 + np.minimum(self.nu, self.tau))

    @property
    def mean(self) -> Values:
        return log_gamma_mean(self.nu) - log_gamma_mean(self.tau)

    @property
    def own_entropy(self) -> Values:
        nu, tau, both = (a * log_gamma_mean(a) for a in (self.nu, self.tau, self.nu + self.tau))
        return both - nu - tau - self.log_top

    @property
    def asymptote(self) -> tuple[Values, Values]:
        return self.nu, self.log_top + (self.nu + self.tau) * softplus(self.centre)

    def _log_kernel(self, logit: Values) -> Values:
        corner = np.minimum(self.nu * logit, -self.tau * logit)
        return corner - (self.nu + self.tau) * np.log1p(np.exp(-abs(logit)))

    def log_density(self, t: Values) -> Values:
        return branch(
            self._is_moderate,
            lambda law, t: law._log_normaliser + law._log_kernel(t + law.centre),
            lambda law, t: law.log_top - law.remainder(ZERO, t),
            self,
            t,
        )

    def slope(self, t: Values) -> Values:
        near, far = where(t > 0, self.nu, self.tau), where(t > 0, self.tau, self.nu)
        return np.sign(t) * np.expm1(-abs(t)) / (1 / far + np.exp(-abs(t)) / near)

    def curvature(self, slope: Values) -> Values:
        return (slope - self.nu) * (slope + self.tau) / (self.nu + self.tau)

    def remainder(self, t: Values, step: Values) -> Values:
        return (self.nu + self.tau) * bernoulli_cgf(step, t + self.centre)

    def step_to_remainder(self, t: Values, direction: Values, depth: Values) -> Values:
        return bernoulli_reach(depth / (self.nu + self.tau), direction * (t + self.centre))

    def bend_knots(self, t: Values) -> Values:
        logit = t + self.centre
        return BENDS[:, None] - np.sign(logit) * bend(-abs(logit), self.nu + self.tau)

    def peak(self, order: Values) -> Values:
        return log_growth(self.nu, order) - log_growth(self.tau, -order)

    def tilted(self, order: Values) -> Self:
        return type(self)(self.nu + order, self.tau - order)

    def log_mgf(self, order: Values) -> Values:
        return log_gamma_moment(self.nu, order) + log_gamma_moment(self.tau, -order)

    def has_moment(self, order: Values) -> Values:
        return (order > -self.nu) & (order < self.tau)

    @property
    def moment_error(self) -> Values:
        return np.maximum(LogGamma(self.nu).moment_error, LogGamma(self.tau).moment_error)

    def power_gini(self, power: Values) -> Values:
        # The smaller of two Burr variables is a Burr variable with twice the tau.
        shape, order = where(self.nu == 1, self.tau, self.nu), where(self.nu == 1, -power, power)
        change = log_gamma_moment(2 * shape, order) - log_gamma_moment(shape, order)
        gini = abs(np.expm1(change + order * np.log(2)))
        return where((self.nu == 1) | (self.tau == 1), gini, NAN)

    @cached_property
    def hazard_side(self) -> float:
        # With both shapes 1, the log odds are t itself.
        return float(is_constant(self.nu, 1)) - float(is_constant(self.tau, 1))

    def hazard(self, t: Values) -> Values:
        if self.hazard_side > 0:
            return self.tau * softplus(t + self.centre)
        return self.nu * softplus(-self.centre - t)

    def inverse_hazard(self, hazard: Values) -> Values:
        if self.hazard_side > 0:
            return log_expm1(hazard / self.tau) - self.centre
        return -self.centre - log_expm1(hazard / self.nu)

    def log_odds(self, t: Values) -> Values:
        if self.is_elementary:
            side = self.hazard_side
            return side * odds_from_hazard(self.hazard(t), side * t) if side else t
        if not are_many(self.nu, self.tau, t):
            return self._general_log_odds(t)
        small = between(self.nu + self.tau, 0.0, SERIES_SHAPE)
        result = patch(NAN, small, LogBetaPrime._series_log_odds, self, t)
        return patch(result, result != result, LogBetaPrime._general_log_odds, self, t)

    def _series_log_odds(self, t: Values) -> Values:
        side, a, b, x = self._smaller_side(t)
        series = hypergeometric_sum(a, x * (b - 1), x)
        return side * odds_from_series(self.log_density(t), series / a, np.True_)

    def _general_log_odds(self, t: Values) -> Values:
        result = patch(NAN, self._is_moderate, LogBetaPrime._scipy_log_odds, self, t)
        return patch(result, result != result, LogBetaPrime._extreme_log_odds, self, t)

    def _smaller_side(self, t: Values) -> tuple[Values, Values, Values, Values]:
        """Return 1, nu, tau and x, or else -1, tau, nu and 1 - x: only the smaller is accurate."""
        logit = t + self.centre
        left = logit < 0
        a, b = where(left, self.nu, self.tau), where(left, self.tau, self.nu)
        return where(left, 1.0, -1.0), a, b, expit(-abs(logit))

    def _scipy_log_odds(self, t: Values) -> Values:
        side, a, b, x = self._smaller_side(t)
        near = special.betainc(a, b, x)
        far = patch(1 - near, near > 0.95, _beta_complement, a, b, x)
        result = side * np.log(near / far)
        return where((near > TINY) & (far > TINY) & (x > TINY), result, NAN)

    def _extreme_log_odds(self, t: Values) -> Values:
        logit = t + self.centre
        slope = where(logit < 0, self.nu, self.tau)
        log_bend = np.log1p(self.nu + self.tau) - abs(logit)
        result = -np.sign(logit) * odds_on_asymptote(self.log_density(t), slope, log_bend)
        return patch(result, result != result, LogBetaPrime.log_odds_by_quadrature, self, t)

    def quantile(self, log_odds: Values) -> Values:
        if self.is_elementary:
            if not self.hazard_side:
                return log_odds
            hazard = softplus(self.hazard_side * log_odds)
            return patch(self.inverse_hazard(hazard), hazard < TINY, lambda x: x, log_odds)
        if not are_many(self.nu, self.tau, log_odds):
            return self._general_quantile(log_odds)
        bell = between(np.minimum(self.nu, self.tau), BELL_SHAPED, INF)
        result = patch(NAN, bell, LogBetaPrime._bell_quantile, self, log_odds)
        return patch(result, result != result, LogBetaPrime._general_quantile, self, log_odds)

    def _bell_quantile(self, log_odds: Values) -> Values:
        """Start from Paulson's ratio of two normal cube roots, kept between the asymptotes."""
        a, b, z = 1 / (9 * self.nu), 1 / (9 * self.tau), Normal().quantile(log_odds)
        width = np.sqrt(np.square(1 - a) * b + np.square(1 - b) * a - z * z * a * b)
        guess = 3 * np.log(((1 - a) * (1 - b) + z * width) / (np.square(1 - b) - z * z * b))
        guess = where(guess == guess, guess, z * INF)
        left, right = (self._log_normaliser + end * self.centre for end in (self.nu, -self.tau))
        lower = quantile_on_asymptote(self.nu, left, log_odds)
        upper = -quantile_on_asymptote(self.tau, right, -log_odds)
        return self.refine_quantile(log_odds, clip(guess, lower, upper))

    def _general_quantile(self, log_odds: Values) -> Values:
        # Elsewhere SciPy's inverse can take long to fail.
        usual = (self.nu + self.tau < 1e4) & (self.nu * self.tau > 1e-4) & (abs(log_odds) < 100)
        guess = patch(NAN, usual, LogBetaPrime._scipy_quantile, self, log_odds)
        return self.quantile_near(log_odds, guess)

    def _scipy_quantile(self, log_odds: Values) -> Values:
        left = log_odds < 0
        a, b = where(left, self.nu, self.tau), where(left, self.tau, self.nu)
        x = special.betaincinv(a, b, expit(-abs(log_odds)))
        return where(left, 1.0, -1.0) * logit(x) - self.centre

    def sample(self, rng: Random, size: int | None) -> Values:
        if self.is_elementary:
            return self.inverse_hazard(exponentials(rng, size))
        return LogGamma(self.nu).sample(rng, size) - LogGamma(self.tau).sample(rng, size)

    def power_sample(self, rng: Random, size: int | None, power: Values) -> Values | None:
        nu, tau = self.nu, self.tau
        if not (stays_in_range(nu, power) and stays_in_range(tau, power)):
            return None
        if is_constant(nu, 0.5) and is_constant(tau, 0.5):
            return raised(np.tan(np.pi / 2 * rng.random(size)), 2 * power)
        if not self.is_elementary:
            ratios: Values = rng.standard_gamma(nu, size)
            ratios /= rng.standard_gamma(tau, size)
            ratios *= tau / nu
        elif is_constant(nu, 1) and is_constant(tau, 1):
            ratios = rng.random(size)
            ratios /= 1 - ratios
        else:
            # The ratio of G(1) to G(shape) is expm1(exponential / shape).
            shape, power = (tau, power) if is_constant(nu, 1) else (nu, -power)
            ratios = np.expm1(exponentials(rng, size) * (1 / shape))
            ratios *= shape
        return raised(ratios, power)


def _beta_complement(a: Values, b: Values, x: Values) -> Values:
    """Return ``1 - betainc(a, b, x)``. SciPy's function for that is ten times slower."""
    return branch(
        x > _NOT_SMALL, lambda a, b, x: special.betainc(b, a, 1 - x), special.betaincc, a, b, x
    )
