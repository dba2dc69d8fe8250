"""What every law offers, and the algorithms that need only log-concavity.

A law is that of T = log(Y / unit), with the unit chosen to put the mode of T, or the threshold, at
zero. A probability travels as its log odds, one number that keeps both tails to full relative
accuracy, and that a mirror image simply negates.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from gbiidist._numerics.elementwise import (
    INF,
    NAN,
    ONE,
    ZERO,
    Record,
    Values,
    anywhere,
    between,
    branch,
    clip,
    in_batches,
    on_grid,
    patch,
    stack,
    where,
)
from gbiidist._numerics.logspace import log_complement, log_expit
from gbiidist._numerics.quadrature import LEVELS, panel_rule

Random = np.random.Generator | np.random.RandomState

NO_KNOTS = np.empty((0, 1))
#: Above this log probability, 1 - probability has lost more than one digit.
NEARLY_ALL = np.log(0.95)
#: One more level than a probability needs, for integrands with a polynomial factor.
DROPS = np.append(LEVELS, 56.0)[:, None]
#: Nodes a panel; with `LEVELS` they bring the relative error to rounding.
_NODES = 12


class Rule(NamedTuple):
    """A quadrature rule, with a row for each node and a column for each element.

    The integral of ``exp(order t) density(t) g(t)`` is
    ``exp(height + order anchor) sum(weights g(anchor + offsets))``. The height, which holds the
    log density at the anchor, stays apart so that it cancels exactly in conditional expectations.
    """

    anchor: Values
    height: Values
    offsets: Values
    weights: Values

    def log_sum(self, order: Values, factor: Values = 1.0) -> Values:
        """Return the log of the integral, less the height."""
        return order * self.anchor + np.log((self.weights * factor).sum(axis=0))


def join_rules(
    below: Rule, above: Rule, upper: Values, order: Values, joint: Values = ZERO
) -> Rule:
    """Return one rule from those for the parts of an interval below `joint` and above it."""
    is_below = (upper <= joint) | (below.anchor < joint)
    anchor = where(is_below, below.anchor, above.anchor)
    height = where(is_below, below.height, above.height)
    offsets, weights = [], []
    for part in below, above:
        gap = part.anchor - anchor
        # The other side can be the higher one only if none of it is in the interval.
        fall = np.fmin(part.height - height + order * gap, 1.0)
        offsets.append(part.offsets + gap)
        weights.append(part.weights * where(gap == 0, 1.0, np.exp(fall)))
    return Rule(anchor, height, stack(*offsets), stack(*weights))


def nodes_between(knots: Values) -> tuple[Values, Values]:
    """Return Gauss-Legendre nodes and weights between the knots of each column."""
    knots = np.sort(knots, axis=0)
    distinct = np.append(True, (knots[1:] != knots[:-1]).any(axis=1))
    nodes, weights = panel_rule(knots[distinct].T, _NODES)
    return nodes.T, weights.T


class Law(Record, ABC):
    """The law of T. Arguments are finite, except for the ends of intervals."""

    #: Where the support starts.
    lowest: Values = -INF

    @abstractmethod
    def log_density(self, t: Values) -> Values: ...

    def slope(self, t: Values) -> Values:
        """Return the derivative of the log density, which every plain family has."""
        raise NotImplementedError

    @abstractmethod
    def log_odds(self, t: Values) -> Values:
        """Return ``log(cdf(t) / sf(t))``."""

    @abstractmethod
    def quantile(self, log_odds: Values) -> Values: ...

    @abstractmethod
    def peak(self, order: Values) -> Values:
        """Return where ``exp(order t) density(t)`` is highest; infinite if it is monotone."""

    @abstractmethod
    def rule(self, lower: Values, upper: Values, order: Values, knots: Values = NO_KNOTS) -> Rule:
        """Return the rule for a convergent integral; `knots` resolve a further factor."""

    def moved_rule(
        self,
        lower: Values,
        upper: Values,
        order: Values,
        knots: Values,
        origin: Values = ZERO,
        width: Values = ONE,
    ) -> Rule:
        """Return the rule for the law of ``width (T - origin)``; its weights are still T's."""
        start, end = origin + lower / width, origin + upper / width
        rule = self.rule(start, end, order * width, origin + knots / width)
        # An anchor at an end must stay exactly there, since callers subtract the two.
        anchor = where(rule.anchor == end, upper, (rule.anchor - origin) * width)
        anchor = where(rule.anchor == start, lower, anchor)
        return Rule(anchor, rule.height, rule.offsets * width, rule.weights)

    def rule_about_mode(
        self, mode: Values, lower: Values, upper: Values, order: Values, knots: Values
    ) -> Rule:
        """Return the rule for the law of ``T - mode``. Only a splice has a mode other than 0."""
        return self.rule(lower, upper, order, knots)

    @property
    @abstractmethod
    def asymptote(self) -> tuple[Values, Values]:
        """The slope and the intercept of the log density on the far left."""

    @property
    @abstractmethod
    def resolution(self) -> Values:
        """The width of the finest feature of the density."""

    @property
    def is_elementary(self) -> bool:
        """Whether `log_odds` and `quantile` are elementary, so that no table would beat them."""
        return False

    @property
    def hazard_side(self) -> float:
        """1 if `hazard` is that of the upper tail, -1 if of the lower, and 0 if there is none."""
        return 0.0

    def hazard(self, t: Values) -> Values:
        """Return minus the log of one tail probability, where that is shorter than `log_odds`."""
        raise NotImplementedError

    def inverse_hazard(self, hazard: Values) -> Values:
        raise NotImplementedError

    @property
    def moment_error(self) -> Values:
        """The absolute error of a `log_moment` near zero, in units of rounding."""
        return ONE

    @property
    def threshold(self) -> Values:
        """The T at which a splice changes sides."""
        return ZERO

    @property
    def head_odds(self) -> Values:
        """The log odds at the threshold."""
        return self.log_odds(ZERO)

    def sample(self, rng: Random, size: int | None) -> Values | None:
        """Return variates of T, if there is a shorter way than through `quantile`."""
        return None

    @in_batches
    def entropy(self) -> Values:
        """Return the entropy of exp(T)."""
        rule = self.rule(-INF, INF, ZERO)
        t = rule.anchor + rule.offsets
        information = t - on_grid(type(self).log_density, self, t)
        terms = np.where(rule.weights > 0, rule.weights * information, 0.0)
        return terms.sum(axis=0) / rule.weights.sum(axis=0)

    def log_pdf_at_zero(self) -> Values:
        """Return the limit at zero of the log density of exp(T)."""
        slope, intercept = self.asymptote
        return where(slope == 1, intercept, where(slope < 1, INF, -INF))

    def log_moment(self, order: Values) -> Values:
        """Return ``log E[exp(order T)]``."""
        return self.log_mass(-INF, INF, order)

    def closed_gini(self) -> Values:
        """Return the Gini coefficient of exp(T) where it has a closed form, and nan elsewhere."""
        return NAN

    def sample_exp(self, rng: Random, size: int | None) -> Values | None:
        """Return variates of exp(T), if there is a shorter way than through logs."""
        return None

    def diverges(self, lower: Values, upper: Values, order: Values) -> Values:
        """Return whether ``E[exp(order T); lower < T < upper]`` is infinite."""
        return abs(clip(self.peak(order), lower, upper)) == INF

    def closed_log_mass(self, lower: Values, upper: Values, order: Values) -> Values:
        """Return `log_mass` where a closed form is accurate, and nan elsewhere."""
        return where(order == 0, self.log_probability(lower, upper), NAN)

    def log_mass(self, lower: Values, upper: Values, order: Values = ZERO) -> Values:
        """Return ``log E[exp(order T); lower < T < upper]``."""
        result = where(lower >= upper, -INF, self.closed_log_mass(lower, upper, order))
        return patch(result, result != result, _log_mass_otherwise, self, lower, upper, order)

    def extended_log_odds(self, t: Values) -> Values:
        """Return `log_odds`, for infinite and missing t too."""
        return branch(between(t, -INF, INF), type(self).log_odds, lambda law, t: t, self, t)

    def extended_quantile(self, log_odds: Values) -> Values:
        """Return `quantile`, for infinite and missing log odds too."""
        finite = between(log_odds, -INF, INF)
        return branch(finite, type(self).quantile, lambda law, x: x, self, log_odds)

    def log_probability(self, lower: Values, upper: Values) -> Values:
        """Return the log of a difference of cdfs, or nan where it would cancel."""
        low, high = self.extended_log_odds(lower), self.extended_log_odds(upper)
        result = log_expit(high) + log_expit(-low) + log_complement(low - high)
        return where(high - low < 0.05 + 0.01 * np.minimum(abs(low), abs(high)), NAN, result)


@in_batches
def log_mass_by_quadrature(law: Law, lower: Values, upper: Values, order: Values) -> Values:
    rule = law.rule(lower, upper, order)
    return rule.height + rule.log_sum(order)


def _log_mass_otherwise(law: Law, lower: Values, upper: Values, order: Values) -> Values:
    finite = ~law.diverges(lower, upper, order)
    return patch(INF, finite, log_mass_by_quadrature, law, lower, upper, order)


class Smooth(Law):
    """A law whose log density is concave and analytic."""

    @abstractmethod
    def remainder(self, t: Values, step: Values) -> Values:
        """Return the Taylor remainder: the tangent at t less the log density, at ``t + step``."""

    @abstractmethod
    def step_to_remainder(self, t: Values, direction: Values, depth: Values) -> Values:
        """Return a distance from t at which the remainder is `depth`, or a little more."""

    def bend_knots(self, t: Values) -> Values:
        """Return steps from t that resolve the turn of the log density from its asymptote."""
        return NO_KNOTS

    def rule(self, lower: Values, upper: Values, order: Values, knots: Values = NO_KNOTS) -> Rule:
        # Going downhill from the top, the tangent and the remainder have one sign and never cancel.
        anchor = clip(self.peak(order), lower, upper)
        slope = clip(self.slope(anchor) + order, -1e307, 1e307)
        ends, knots = [], stack(np.zeros((1, 1)), self.bend_knots(anchor), knots - anchor)
        for direction, room in (-1.0, anchor - lower), (1.0, upper - anchor):
            if anywhere(room > 0):
                steps = np.fmin(
                    DROPS / abs(slope), self.step_to_remainder(anchor, direction, DROPS)
                )
                steps = direction * np.minimum(steps, room)
                knots = stack(knots, steps)
                ends.append(steps[-1])
            else:
                ends.append(ZERO)
        offsets, weights = nodes_between(clip(knots, *ends))
        weights = weights * np.exp(slope * offsets - self.remainder(anchor, offsets))
        return Rule(anchor, self.log_density(anchor), offsets, weights)

    def log_odds_by_quadrature(self, t: Values) -> Values:
        """Return the log odds of a law whose mode is at zero, at any shapes."""
        side = where(t > 0, INF, -INF)

        def log_tail(law: Law, t: Values, end: Values) -> Values:
            return log_mass_by_quadrature(law, np.minimum(t, end), np.maximum(t, end), ZERO)

        outer = log_tail(self, t, side)
        inner = patch(log_complement(outer), outer > NEARLY_ALL, log_tail, self, t, -side)
        return np.sign(side) * (inner - outer)


def solve_quantile(
    law: Law, log_odds: Values, t: Values, lower: Values, upper: Values, steps: int = 100
) -> Values:
    """Return a quantile between two bounds by Newton's method, starting from t.

    The log of either tail probability is concave, so the iteration converges from anywhere.
    """
    side = where(log_odds > 0, -1.0, 1.0)
    log_tail = log_expit(side * law.log_odds(t))
    residual = log_expit(side * log_odds) - log_tail
    step = side * residual * np.exp(log_tail - law.log_density(t))
    moved = clip(t + step, lower, upper)
    # The error after a step is the square of the residual before it.
    unsettled = (abs(residual) > 1e-8) & (abs(moved - t) > 4e-16 * abs(t)) & (steps > 0)
    return patch(moved, unsettled, solve_quantile, law, log_odds, moved, lower, upper, steps - 1)
