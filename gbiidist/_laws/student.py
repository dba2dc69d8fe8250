"""Student's t as a law of log Y: the one law here that is not log-concave."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gbiidist._laws.base import NO_KNOTS, Law, Random, Rule, nodes_between
from gbiidist._laws.log_beta_prime import LogBetaPrime
from gbiidist._numerics.elementwise import INF, NAN, ZERO, Values, clip, stack, where
from gbiidist._numerics.stirling import log_gamma_mean, log_gamma_moment


@dataclass
class Student(Law):
    """T / s is Student's t, so ``2 asinh(T / (s sqrt(df)))`` is a symmetric log-beta-prime."""

    df: Values
    s: Values

    @cached_property
    def _beta(self) -> LogBetaPrime:
        return LogBetaPrime(self.df / 2, self.df / 2)

    @cached_property
    def _width(self) -> Values:
        return self.s * np.sqrt(self.df)

    @cached_property
    def _log_top(self) -> Values:
        return log_gamma_moment(self.df / 2, 0.5) - np.log(self.s * np.sqrt(2 * np.pi))

    @property
    def resolution(self) -> Values:
        return np.minimum(self.s, self._width)

    @property
    def mean_size(self) -> Values:
        """``E[abs(T)]``, given that df > 1."""
        return 2 * np.exp(self._log_top) * self._width**2 / (self.df - 1)

    def log_density(self, t: Values) -> Values:
        return self._log_top - (self.df + 1) / 2 * np.log1p(np.square(t / self._width))

    def slope(self, t: Values) -> Values:
        return -(self.df + 1) * t / (self._width**2 + t**2)

    def log_odds(self, t: Values) -> Values:
        return self._beta.log_odds(2 * np.arcsinh(t / self._width))

    def quantile(self, log_odds: Values) -> Values:
        return self._width * np.sinh(self._beta.quantile(log_odds) / 2)

    def sample(self, rng: Random, size: int | None) -> Values:
        return self._width * np.sinh(self._beta.sample(rng, size) / 2)

    def entropy(self) -> Values:
        half = (self.df + 1) / 2
        gap = log_gamma_mean(half) - log_gamma_mean(self.df / 2) + np.log1p(1 / self.df)
        # The entropy of exp(T) holds E[T], which does not exist for df <= 1.
        return where(self.df > 1, half * gap - self._log_top, NAN)

    @property
    def asymptote(self) -> tuple[Values, Values]:
        return ZERO, -INF

    def peak(self, order: Values) -> Values:
        """Return the local peak, where there is one: every tilt is unbounded far out."""
        half, tilt = (self.df + 1) / 2, order * self._width
        local = self._width * tilt / (half + np.sqrt(half * half - tilt * tilt))
        return where(abs(tilt) < half, local, order * INF)

    def diverges(self, lower: Values, upper: Values, order: Values) -> Values:
        return ((order > 0) & (upper == INF)) | ((order < 0) & (lower == -INF))

    def rule(self, lower: Values, upper: Values, order: Values, knots: Values = NO_KNOTS) -> Rule:
        # An open end is cut where the tilt, or else the power law, has left exp(-60) of the mass.
        nearest = clip(0.0, lower, upper)
        power_law = np.hypot(nearest, self._width) * np.sqrt(np.expm1(120 / self.df))
        span = np.minimum(np.minimum(60 / abs(order), power_law), 1e100)
        lower = where(lower == -INF, nearest - span, lower)
        upper = where(upper == INF, nearest + span, upper)

        peak = clip(self.peak(order), lower, upper)
        anchor = peak
        for end in lower, upper:
            rise = order * (end - anchor) + self._rise(anchor, end - anchor)
            anchor = where(rise > 0, end, anchor)

        # The integrand may peak inside and at an end, so panels double away from each of them.
        steepest = abs(order) + (self.df + 1) / (2 * self._width)
        finest = np.minimum(self.resolution / 2, 1 / steepest)
        doublings = np.ceil(np.log2(np.max((upper - lower) / finest, initial=2.0)))
        steps = finest * np.append(0.0, 2 ** np.arange(doublings + 1))[:, None]
        steps = stack(-steps, steps)
        centres = (lower, nearest, peak, upper)
        knots = stack(knots - anchor, *(centre - anchor + steps for centre in centres))
        offsets, weights = nodes_between(clip(knots, lower - anchor, upper - anchor))
        weights = weights * np.exp(order * offsets + self._rise(anchor, offsets))
        return Rule(anchor, self.log_density(anchor), offsets, weights)

    def _rise(self, t: Values, step: Values) -> Values:
        """Return ``log_density(t + step) - log_density(t)``."""
        square = self._width**2
        growth = step * (2 * t + step) / (square + t * t)
        ratio = (square + (t + step) ** 2) / (square + t * t)
        return -(self.df + 1) / 2 * where(growth > -0.5, np.log1p(growth), np.log(ratio))
