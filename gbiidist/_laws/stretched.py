"""A law widened about its mode, by one factor below it and another above.

With g the base density about its mode and P the mass below it, the density is ``g(t / left) / N``
for t <= 0 and ``g(t / right) / N`` above, where ``N = left P + right (1 - P)``. Everything follows
from the base law at rescaled arguments and orders.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from gbiidist._laws.base import NO_KNOTS, Law, Rule, join_rules
from gbiidist._laws.student import Student
from gbiidist._laws.tabulated import Tables
from gbiidist._numerics.elementwise import (
    INF,
    NAN,
    ONE,
    ZERO,
    Values,
    branch,
    patch,
    remembered,
    where,
)
from gbiidist._numerics.logspace import expit

#: A difference under this share of its terms has lost more digits than the error budget spares.
_CANCELS = 0.05
#: Adding the mode to an interval shorter than this share of it loses too many digits of its length.
_SHORT = 1e-3
#: A log moment that holds a larger multiple of the mode loses too many digits when that is removed.
_LARGEST_TILT = 200.0
#: Within this share of its resolution from the mode, a density is flat to eleven digits.
_FLAT = 1e-5


@dataclass
class Centred(Law):
    """The base law, measured from its mode.

    A wide stretch magnifies the rounding of ``mode + t``, so short distances never go through it.
    """

    law: Law
    mode: Values
    #: The log odds at the mode.
    mode_odds: Values
    tables: Tables | None

    @cached_property
    def resolution(self) -> Values:
        return self.law.resolution

    @property
    def asymptote(self) -> tuple[Values, Values]:
        slope, intercept = self.law.asymptote
        return slope, intercept + slope * self.mode

    def log_density(self, t: Values) -> Values:
        return self.law.log_density(self.mode + t)

    def log_odds(self, t: Values) -> Values:
        if self.tables and isinstance(t, np.ndarray) and not self.law.is_elementary:
            return self.tables.of(Law.extended_log_odds)(self.mode + t)
        return self.law.extended_log_odds(self.mode + t)

    def quantile(self, log_odds: Values) -> Values:
        if self.tables and isinstance(log_odds, np.ndarray) and not self.law.is_elementary:
            return self.tables.quantile(log_odds) - self.mode
        return self.law.extended_quantile(log_odds) - self.mode

    def peak(self, order: Values) -> Values:
        return self.law.peak(order) - self.mode

    def diverges(self, lower: Values, upper: Values, order: Values) -> Values:
        return self.law.diverges(self.mode + lower, self.mode + upper, order)

    def rule(self, lower: Values, upper: Values, order: Values, knots: Values = NO_KNOTS) -> Rule:
        return self.law.rule_about_mode(self.mode, lower, upper, order, knots)

    def closed_log_mass(self, lower: Values, upper: Values, order: Values) -> Values:
        mode = self.mode
        result = self.law.closed_log_mass(mode + lower, mode + upper, order) - order * mode
        rounded = (upper - lower < _SHORT * abs(mode)) | (abs(order * mode) > _LARGEST_TILT)
        return where(rounded, NAN, result)

    def log_half(self, end: Values, order: Values) -> Values:
        """Return `log_mass` from the mode to an infinite end."""
        if self.tables and isinstance(order, np.ndarray):
            return self.tables.over_orders(_log_half, end)(order)
        return self.log_mass(np.minimum(end, 0.0), np.maximum(end, 0.0), order)


@remembered
def _mode_and_odds(law: Law) -> tuple[Values, Values]:
    mode = law.peak(ZERO)
    return mode, law.log_odds(mode)


def _log_half(law: Law, order: Values, end: Values) -> Values:
    mode, mode_odds = _mode_and_odds(law)
    return Centred(law, mode, mode_odds, None).log_half(end, order)


@dataclass
class Stretched(Law):
    """The law of ``left S`` for S <= 0 and ``right S`` above, with S's halves weighted anew."""

    base: Centred
    left: Values
    right: Values

    @classmethod
    def of(cls, law: Law, spread: Values, tail: Values, tables: Tables | None) -> Self:
        """Return the stretch of a law, whose own tables serve it if there are any."""
        mode, mode_odds = _mode_and_odds(law)
        return cls(Centred(law, mode, mode_odds, tables), spread, spread * tail)

    @cached_property
    def _log_normaliser(self) -> Values:
        odds = self.base.mode_odds
        return np.log(self.left * expit(odds) + self.right * expit(-odds))

    def _width(self, t: Values) -> Values:
        return where(t > 0, self.right, self.left)

    def _to_base(self, t: Values) -> Values:
        return t / self._width(t)

    @property
    def resolution(self) -> Values:
        return self.base.resolution * np.minimum(self.left, self.right)

    @property
    def asymptote(self) -> tuple[Values, Values]:
        slope, intercept = self.base.asymptote
        return slope / self.left, intercept - self._log_normaliser

    @property
    def threshold(self) -> Values:
        return -self.base.mode * self._width(-self.base.mode)

    @property
    def head_odds(self) -> Values:
        return self._from_base_odds(self.base.law.head_odds, -self.base.mode, self.base.mode < 0)

    def log_density(self, t: Values) -> Values:
        return self.base.log_density(self._to_base(t)) - self._log_normaliser

    def peak(self, order: Values) -> Values:
        width = self._width(order)
        return width * self.base.peak(order * width)

    def diverges(self, lower: Values, upper: Values, order: Values) -> Values:
        ends = self._to_base(lower), self._to_base(upper)
        return self.base.diverges(*ends, order * self._width(order))

    def log_odds(self, t: Values) -> Values:
        base_t = self._to_base(t)
        return self._from_base_odds(self.base.log_odds(base_t), base_t, t > 0)

    def _from_base_odds(self, log_odds: Values, base_t: Values, above: Values) -> Values:
        """Beyond a point only its own half counts. Short of it the other half has a new weight."""

        def by_parts(base: Centred, base_t: Values, other: Values, ratio: Values) -> Values:
            between = np.exp(base.log_mass(np.minimum(base_t, 0.0), np.maximum(base_t, 0.0)))
            return (between + ratio * other) / (between + other)

        side, ratio = self._side_and_ratio(above)
        other = expit(side * self.base.mode_odds)
        change = 1 + (ratio - 1) * other * (1 + np.exp(-side * log_odds))
        change = patch(change, change < _CANCELS, by_parts, self.base, base_t, other, ratio)
        return log_odds + side * np.log(change)

    def _side_and_ratio(self, above: Values) -> tuple[Values, Values]:
        """Return 1 above the mode and -1 below it, and the other half's width over this one's."""
        return 2.0 * above - 1, where(above, self.left / self.right, self.right / self.left)

    def quantile(self, log_odds: Values) -> Values:
        distance = log_odds - (self.base.mode_odds + np.log(self.left / self.right))
        side, ratio = self._side_and_ratio(distance > 0)
        own, other = expit(-side * self.base.mode_odds), expit(side * self.base.mode_odds)
        # This inverts `_from_base_odds` with positive terms only.
        rest = np.exp(-abs(distance)) * (other + own / ratio) - np.expm1(-abs(distance))
        base_odds = log_odds + side * np.log(rest / (own + ratio * other))
        base_t = self.base.quantile(base_odds)
        flat = abs(base_t) < _FLAT * self.base.resolution
        t = self._width(distance) * base_t
        return patch(t, flat, Stretched._quantile_near_mode, self, log_odds, distance)

    def _quantile_near_mode(self, log_odds: Values, distance: Values) -> Values:
        """Return the mass up to the mode over the density: the base's odds would round it away."""
        side = np.sign(distance)
        mass = expit(side * log_odds) * expit(side * (distance - log_odds))
        return -side * mass * np.expm1(-abs(distance)) * np.exp(-self.log_density(ZERO))

    def closed_log_mass(self, lower: Values, upper: Values, order: Values) -> Values:
        def of_order_zero(law: Stretched, lower: Values, upper: Values, order: Values) -> Values:
            return law.log_probability(lower, upper)

        def by_halves(law: Stretched, lower: Values, upper: Values, order: Values) -> Values:
            below = patch(-INF, lower < 0, _log_mass_below, law.base, lower, upper, order, law.left)
            above = patch(
                -INF, upper > 0, _log_mass_above, law.base, lower, upper, order, law.right
            )
            return np.logaddexp(below, above) - law._log_normaliser

        result = patch(NAN, order == 0, of_order_zero, self, lower, upper, order)
        return patch(result, result != result, by_halves, self, lower, upper, order)

    def rule(self, lower: Values, upper: Values, order: Values, knots: Values = NO_KNOTS) -> Rule:
        # Far in a light tail the weights are tiny, and times a narrow width they would underflow.
        unit = np.minimum(where(upper <= 0, self.left, where(lower >= 0, self.right, ONE)), ONE)

        def half(lower: Values, upper: Values, width: Values) -> Rule:
            rule = self.base.moved_rule(lower, upper, order, knots, width=width)
            height = rule.height - (self._log_normaliser - np.log(unit))
            return rule._replace(height=height, weights=rule.weights * (width / unit))

        below = half(np.minimum(lower, 0.0), np.minimum(upper, 0.0), self.left)
        above = half(np.maximum(lower, 0.0), np.maximum(upper, 0.0), self.right)
        return join_rules(below, above, upper, order)

    def entropy(self) -> Values:
        law = self.base.law
        if not isinstance(law, Student):
            return super().entropy()
        # No rule reaches far enough into power tails, but the halves of this law are alike.
        return law.entropy() + self._log_normaliser + (self.right - self.left) * law.mean_size


def _log_mass_below(
    base: Centred, lower: Values, upper: Values, order: Values, width: Values
) -> Values:
    def whole(base: Centred, lower: Values, upper: Values, order: Values) -> Values:
        return base.log_half(-INF, order)

    ends = lower / width, np.minimum(upper, 0.0) / width
    is_whole = (lower == -INF) & (upper >= 0)
    return np.log(width) + branch(is_whole, whole, Centred.log_mass, base, *ends, order * width)


def _log_mass_above(
    base: Centred, lower: Values, upper: Values, order: Values, width: Values
) -> Values:
    def whole(base: Centred, lower: Values, upper: Values, order: Values) -> Values:
        return base.log_half(INF, order)

    ends = np.maximum(lower, 0.0) / width, upper / width
    is_whole = (lower <= 0) & (upper == INF)
    return np.log(width) + branch(is_whole, whole, Centred.log_mass, base, *ends, order * width)
