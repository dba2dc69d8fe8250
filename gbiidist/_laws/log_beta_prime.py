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
    LogGamma,
    exponentials,
    odds_from_hazard,
    odds_on_asymptote,
    stays_in_range,
)
from gbiidist._laws.standard import TINY, Standard
from gbiidist._numerics.elementwise import NAN, ZERO, Values, branch, everywhere, patch, where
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
from gbiidist._numerics.stirling import log_gamma_mean, log_gamma_moment, log_gamma_peak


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
        return self.log_top - self._log_kernel(self.centre)

    @cached_property
    def _is_moderate(self) -> Values:
        """Whether the terms of the textbook formulas are too small to cancel badly."""
        return (self.nu < 50) | (self.tau < 50)

    @cached_property
    def is_elementary(self) -> bool:
        return everywhere(self.nu == 1) or everywhere(self.tau == 1)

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

    def log_odds(self, t: Values) -> Values:
        if self.is_elementary:
            return self._by_symmetry(_burr_log_odds, t)
        result = patch(NAN, self._is_moderate, LogBetaPrime._scipy_log_odds, self, t)
        return patch(result, result != result, LogBetaPrime._extreme_log_odds, self, t)

    def _by_symmetry(self, formula: Values, x: Values) -> Values:
        """Apply a formula for nu = 1 to a law that has nu = 1 or tau = 1."""
        if not everywhere(self.nu == 1):
            return -formula(self.nu, -self.centre, -x)
        return x if everywhere(self.tau == 1) else formula(self.tau, self.centre, x)

    def _scipy_log_odds(self, t: Values) -> Values:
        logit = t + self.centre
        left = logit < 0
        # Only the smaller of x and 1 - x has full relative accuracy.
        x = expit(-abs(logit))
        a, b = where(left, self.nu, self.tau), where(left, self.tau, self.nu)
        near = special.betainc(a, b, x)
        far = patch(1 - near, near > 0.95, special.betaincc, a, b, x)
        result = where(left, 1.0, -1.0) * np.log(near / far)
        return where((near > TINY) & (far > TINY) & (x > TINY), result, NAN)

    def _extreme_log_odds(self, t: Values) -> Values:
        logit = t + self.centre
        slope = where(logit < 0, self.nu, self.tau)
        log_bend = np.log1p(self.nu + self.tau) - abs(logit)
        result = -np.sign(logit) * odds_on_asymptote(self.log_density(t), slope, log_bend)
        return patch(result, result != result, LogBetaPrime.log_odds_by_quadrature, self, t)

    def quantile(self, log_odds: Values) -> Values:
        if self.is_elementary:
            return self._by_symmetry(_burr_quantile, log_odds)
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
            hazard = exponentials(rng, size)
            if everywhere(self.nu == 1):
                return log_expm1(hazard / self.tau) - self.centre
            return -log_expm1(hazard / self.nu) - self.centre
        return LogGamma(self.nu).sample(rng, size) - LogGamma(self.tau).sample(rng, size)

    def power_sample(self, rng: Random, size: int | None, power: Values) -> Values | None:
        nu, tau = self.nu, self.tau
        if not (stays_in_range(nu, power) and stays_in_range(tau, power)):
            return None
        if everywhere(nu == 0.5) and everywhere(tau == 0.5):
            return raised(np.tan(np.pi / 2 * rng.random(size)), 2 * power)
        if not self.is_elementary:
            ratios: Values = rng.standard_gamma(nu, size)
            ratios /= rng.standard_gamma(tau, size)
            ratios *= tau / nu
        elif everywhere(nu == 1) and everywhere(tau == 1):
            ratios = rng.random(size)
            ratios /= 1 - ratios
        else:
            # The ratio of G(1) to G(shape) is expm1(exponential / shape).
            shape, power = (tau, power) if everywhere(nu == 1) else (nu, -power)
            ratios = np.expm1(exponentials(rng, size) * (1 / shape))
            ratios *= shape
        return raised(ratios, power)


def _burr_log_odds(tau: Values, centre: Values, t: Values) -> Values:
    return odds_from_hazard(tau * softplus(t + centre), t)


def _burr_quantile(tau: Values, centre: Values, log_odds: Values) -> Values:
    hazard = softplus(log_odds)
    return patch(log_expm1(hazard / tau) - centre, hazard < TINY, lambda value: value, log_odds)
