"""The log of a Pareto variable: the one law here whose support has an end."""

from dataclasses import dataclass

import numpy as np

from gbiidist._laws.base import DROPS, NO_KNOTS, Law, Random, Rule, nodes_between
from gbiidist._laws.log_gamma import exponentials
from gbiidist._numerics.elementwise import INF, NAN, ONE, ZERO, Values, clip, stack, where
from gbiidist._numerics.logspace import log_complement, log_expm1, log_growth, softplus


@dataclass
class Exponential(Law):
    """The density is ``rate exp(-rate t)`` from t = 0 on."""

    rate: Values

    lowest = ZERO
    is_elementary = True
    hazard_side = 1.0
    asymptote = INF, ZERO

    @property
    def resolution(self) -> Values:
        return 1 / self.rate

    @property
    def moment_error(self) -> Values:
        return np.minimum(1 / self.rate, ONE)

    def log_density(self, t: Values) -> Values:
        return where(t < 0, -INF, np.log(self.rate) - self.rate * t)

    def slope(self, t: Values) -> Values:
        return -self.rate

    def hazard(self, t: Values) -> Values:
        return self.rate * np.maximum(t, 0.0)

    def inverse_hazard(self, hazard: Values) -> Values:
        return hazard / self.rate

    def log_odds(self, t: Values) -> Values:
        return log_expm1(self.hazard(t))

    def quantile(self, log_odds: Values) -> Values:
        return self.inverse_hazard(softplus(log_odds))

    # Both formulas hold at infinity too.
    extended_log_odds, extended_quantile = log_odds, quantile

    def sample(self, rng: Random, size: int | None) -> Values:
        return exponentials(rng, size) / self.rate

    def peak(self, order: Values) -> Values:
        return where(order < self.rate, ZERO, INF)

    def entropy(self) -> Values:
        return 1 - np.log(self.rate) + 1 / self.rate

    def closed_gini(self) -> Values:
        return where(self.rate > 1, 1 / (2 * self.rate - 1), NAN)

    def log_moment(self, order: Values) -> Values:
        return -log_growth(self.rate, -order)

    def closed_log_mass(self, lower: Values, upper: Values, order: Values) -> Values:
        lower, upper, slope = np.maximum(lower, 0.0), np.maximum(upper, 0.0), order - self.rate
        width, top = upper - lower, where(slope > 0, upper, lower)
        sloping = slope * top + log_complement(-abs(slope) * width) + np.log(self.rate / abs(slope))
        return where(slope == 0, np.log(self.rate * width), sloping)

    def rule(self, lower: Values, upper: Values, order: Values, knots: Values = NO_KNOTS) -> Rule:
        lower, upper, slope = np.maximum(lower, 0.0), np.maximum(upper, 0.0), order - self.rate
        anchor = where(slope > 0, upper, lower)
        steps = where(slope > 0, -1.0, 1.0) * np.minimum(DROPS / abs(slope), upper - lower)
        knots = stack(np.zeros((1, 1)), steps, knots - anchor)
        ends = np.minimum(steps[-1], 0.0), np.maximum(steps[-1], 0.0)
        offsets, weights = nodes_between(clip(knots, *ends))
        return Rule(anchor, self.log_density(anchor), offsets, weights * np.exp(slope * offsets))
