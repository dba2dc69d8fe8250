"""Two laws joined at T = 0 with a continuous density and a continuous slope."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from gbiidist._laws.base import NEARLY_ALL, NO_KNOTS, Law, Random, Rule, join_rules, solve_quantile
from gbiidist._laws.rejection import Envelope
from gbiidist._laws.scaled import Scaled
from gbiidist._numerics.elementwise import (
    INF,
    NAN,
    ZERO,
    Values,
    branch,
    everywhere,
    patch,
    where,
)
from gbiidist._numerics.logspace import log_complement, log_expit


@dataclass
class Piece(Scaled):
    """A multiple of a scaled law, of which a splice uses one half line."""

    #: The log density at the highest point of that half line.
    height: Values = ZERO
    #: Z at that point: `shift` if it is the threshold, and zero if it is the mode.
    top: Values = ZERO

    @classmethod
    def of(cls, law: Scaled, direction: float) -> Self:
        top = where(direction * law.p * law.shift > 0, law.shift, ZERO)
        return cls(law.base, law.p, law.shift, ZERO, top)

    @cached_property
    def _log_density_at_top(self) -> Values:
        return self.base.log_density(self.top)

    @cached_property
    def log_weight(self) -> Values:
        return self.height - self._log_density_at_top - self._log_p

    @cached_property
    def in_far_tail(self) -> Values:
        """Whether the half line is so far in the law's tail that the log weight would cancel."""
        return self.base.log_density(ZERO) - self._log_density_at_top > 40

    def log_density(self, t: Values) -> Values:
        def by_weight(side: Piece, t: Values) -> Values:
            return side.height - side._log_density_at_top + side.base.log_density(side.to_z(t))

        def from_threshold(side: Piece, t: Values) -> Values:
            return side.height + side.slope(ZERO) * t - side.remainder(ZERO, t)

        return branch(self.in_far_tail, from_threshold, by_weight, self, t)

    def closed_log_mass(self, lower: Values, upper: Values, order: Values) -> Values:
        share = patch(NAN, ~self.in_far_tail, Scaled.closed_log_mass, self, lower, upper, order)
        return self.log_weight + share


@dataclass
class Splice(Law):
    """The head's law below zero and the tail's above."""

    head: Piece
    tail: Piece
    #: The slope of the log density at zero.
    joint_slope: Values
    #: The log odds of the head.
    joint_odds: Values

    @classmethod
    def join(cls, head_law: Scaled, tail_law: Scaled, slope: Values) -> Self:
        """Return the splice of two laws that have this slope at zero."""
        head, tail = Piece.of(head_law, -1.0), Piece.of(tail_law, 1.0)
        below, above = head.log_mass(-INF, ZERO), tail.log_mass(ZERO, INF)
        log_odds = (below - head.log_density(ZERO)) - (above - tail.log_density(ZERO))
        head = replace(head, height=log_expit(log_odds) - below)
        tail = replace(tail, height=log_expit(-log_odds) - above)
        return cls(head, tail, slope, log_odds)

    @cached_property
    def mirrored(self) -> "Splice":
        """The law of -T, through which the tail uses the head's formulas."""
        tail, head = (replace(side, p=-side.p) for side in (self.head, self.tail))
        return Splice(head, tail, -self.joint_slope, -self.joint_odds)

    @cached_property
    def _envelope(self) -> Envelope:
        return Envelope.over(self, self.slope)

    @property
    def resolution(self) -> Values:
        finest = np.minimum(self.head.resolution, self.tail.resolution)
        return np.minimum(finest, 1 / abs(self.joint_slope))

    def log_density(self, t: Values) -> Values:
        return branch(
            t <= 0,
            lambda law, t: law.head.log_density(t),
            lambda law, t: law.tail.log_density(t),
            self,
            t,
        )

    def slope(self, t: Values) -> Values:
        return where(t <= 0, self.head.slope(t), self.tail.slope(t))

    def peak(self, order: Values) -> Values:
        slope = self.joint_slope + order
        head, tail = np.minimum(self.head.peak(order), 0.0), np.maximum(self.tail.peak(order), 0.0)
        return where(slope == 0, ZERO, where(slope < 0, head, tail))

    def log_odds(self, t: Values) -> Values:
        return branch(t <= 0, _head_odds, lambda law, t: -_head_odds(law.mirrored, -t), self, t)

    def quantile(self, log_odds: Values) -> Values:
        def in_tail(law: Splice, log_odds: Values) -> Values:
            return -_head_quantile(law.mirrored, -log_odds)

        return branch(log_odds <= self.joint_odds, _head_quantile, in_tail, self, log_odds)

    def sample(self, rng: Random, size: int | None) -> Values | None:
        # One variate is not worth an envelope, and a loose one means that rounding has hidden the
        # shape of the law, so that rejection might never end.
        if size and everywhere(self._envelope.area < 4):
            return self._envelope.sample(rng, size)
        return None

    def closed_log_mass(self, lower: Values, upper: Values, order: Values) -> Values:
        below = patch(-INF, lower < 0, _head_mass, self.head, lower, upper, order)
        above = patch(-INF, upper > 0, _head_mass, self.mirrored.head, -upper, -lower, -order)
        return np.logaddexp(below, above)

    def rule(self, lower: Values, upper: Values, order: Values, knots: Values = NO_KNOTS) -> Rule:
        head = self.head.rule(np.minimum(lower, 0.0), np.minimum(upper, 0.0), order, knots)
        tail = self.tail.rule(np.maximum(lower, 0.0), np.maximum(upper, 0.0), order, knots)
        return join_rules(head, tail, upper, order)

    def rule_about_mode(
        self, mode: Values, lower: Values, upper: Values, order: Values, knots: Values
    ) -> Rule:
        def of_side(side: Piece, has_mode: Values, lower: Values, upper: Values) -> Rule:
            # Without its shift a side has its mode at 0, where no small distance is rounded away.
            side = replace(side, shift=where(has_mode, ZERO, side.shift))
            return side.moved_rule(lower, upper, order, knots, where(has_mode, ZERO, mode))

        head = of_side(self.head, mode < 0, np.minimum(lower, -mode), np.minimum(upper, -mode))
        tail = of_side(self.tail, mode > 0, np.maximum(lower, -mode), np.maximum(upper, -mode))
        return join_rules(head, tail, upper, order, -mode)

    @property
    def asymptote(self) -> tuple[Values, Values]:
        slope, intercept = self.head.asymptote
        return slope, intercept + self.head.log_weight


def _head_mass(head: Piece, lower: Values, upper: Values, order: Values) -> Values:
    # With the threshold as a scalar end, the mass of a whole side is computed only once.
    def up_to_threshold(head: Piece, lower: Values, upper: Values, order: Values) -> Values:
        return head.log_mass(lower, ZERO, order)

    return branch(upper >= 0, up_to_threshold, Piece.log_mass, head, lower, upper, order)


def _head_odds(law: Splice, t: Values) -> Values:
    def log_sf(law: Splice, t: Values) -> Values:
        return np.logaddexp(log_expit(-law.joint_odds), law.head.log_mass(t, ZERO))

    def from_threshold(head: Piece, t: Values) -> Values:
        return head.log_mass(-INF, t)

    def by_weight(head: Piece, t: Values) -> Values:
        return head.log_weight + log_expit(head.log_odds(t))

    log_cdf = branch(law.head.in_far_tail, from_threshold, by_weight, law.head, t)
    return log_cdf - patch(log_complement(log_cdf), log_cdf > NEARLY_ALL, log_sf, law, t)


def _head_quantile(law: Splice, log_odds: Values) -> Values:
    def own_log_sf(law: Splice, log_odds: Values) -> Values:
        """Add the head law's probability above the threshold to that between t and it."""
        gap = log_complement(log_odds - law.joint_odds)
        between = log_expit(law.joint_odds) + log_expit(-log_odds) + gap - law.head.log_weight
        return np.logaddexp(log_expit(-law.head.log_odds(ZERO)), between)

    def by_weight(law: Splice, log_odds: Values) -> Values:
        log_cdf = log_expit(log_odds) - law.head.log_weight
        log_sf = patch(log_complement(log_cdf), log_cdf > NEARLY_ALL, own_log_sf, law, log_odds)
        return np.minimum(law.head.quantile(log_cdf - log_sf), 0.0)

    def from_threshold(law: Splice, log_odds: Values) -> Values:
        # Both the tangent and the remainder of the log density bound the fall of the log cdf.
        fall = log_expit(law.joint_odds) - log_expit(log_odds) + 1e-3
        bound = -np.fmin(fall / law.joint_slope, law.head.step_to_remainder(ZERO, -1.0, fall))
        return solve_quantile(law, log_odds, bound, bound, ZERO)

    return branch(law.head.in_far_tail, from_threshold, by_weight, law, log_odds)
