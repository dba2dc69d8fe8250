"""A standard law seen through Z = p T + shift, where p may have either sign."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gbiidist._laws.base import Random, Smooth
from gbiidist._laws.standard import Standard
from gbiidist._numerics.elementwise import INF, ONE, ZERO, Values, between, everywhere, where


@dataclass
class Scaled(Smooth):
    """The law of ``T = (Z - shift) / p``."""

    base: Standard
    p: Values
    shift: Values = ZERO

    @cached_property
    def _log_p(self) -> Values:
        return np.log(abs(self.p))

    @cached_property
    def _sign(self) -> Values:
        return ONE if between(self.p, 0.0, INF) is np.True_ else np.sign(self.p)

    @property
    def is_elementary(self) -> bool:
        return self.base.is_elementary

    @property
    def resolution(self) -> Values:
        return self.base.resolution / abs(self.p)

    def to_z(self, t: Values) -> Values:
        return self.p * t if self.shift is ZERO else self.p * t + self.shift

    def from_z(self, z: Values) -> Values:
        return z / self.p if self.shift is ZERO else (z - self.shift) / self.p

    def log_density(self, t: Values) -> Values:
        return self._log_p + self.base.log_density(self.to_z(t))

    def slope(self, t: Values) -> Values:
        return self.p * self.base.slope(self.to_z(t))

    def remainder(self, t: Values, step: Values) -> Values:
        return self.base.remainder(self.to_z(t), self.p * step)

    def step_to_remainder(self, t: Values, direction: Values, depth: Values) -> Values:
        return self.base.step_to_remainder(self.to_z(t), direction * self._sign, depth) / abs(
            self.p
        )

    def bend_knots(self, t: Values) -> Values:
        return self.base.bend_knots(self.to_z(t)) / self.p

    def peak(self, order: Values) -> Values:
        return self.from_z(self.base.peak(order / self.p))

    def log_odds(self, t: Values) -> Values:
        return self._sign * self.base.log_odds(self.to_z(t))

    def quantile(self, log_odds: Values) -> Values:
        return self.from_z(self.base.quantile(self._sign * log_odds))

    @cached_property
    def hazard_side(self) -> float:
        side = self.base.hazard_side
        if side and self._sign is not ONE:
            return -side if everywhere(self.p < 0) else 0.0
        return side

    def hazard(self, t: Values) -> Values:
        return self.base.hazard(self.to_z(t))

    def inverse_hazard(self, hazard: Values) -> Values:
        return self.from_z(self.base.inverse_hazard(hazard))

    def sample(self, rng: Random, size: int | None) -> Values:
        return self.from_z(self.base.sample(rng, size))

    def sample_exp(self, rng: Random, size: int | None) -> Values | None:
        return self.base.power_sample(rng, size, 1 / self.p) if self.shift is ZERO else None

    def closed_log_mass(self, lower: Values, upper: Values, order: Values) -> Values:
        one, other, tilt = self.to_z(lower), self.to_z(upper), order / self.p
        ends = where(self.p > 0, one, other), where(self.p > 0, other, one)
        return self.base.closed_log_mass(*ends, tilt) - tilt * self.shift

    def log_moment(self, order: Values) -> Values:
        return self.base.log_moment(order / self.p) - order / self.p * self.shift

    @property
    def moment_error(self) -> Values:
        return self.base.moment_error

    def closed_gini(self) -> Values:
        return self.base.power_gini(1 / self.p)

    def entropy(self) -> Values:
        return self.base.own_entropy - self._log_p + self.from_z(self.base.mean)

    @property
    def asymptote(self) -> tuple[Values, Values]:
        # Only a log-gamma law is ever mirrored, and its right tail has no asymptote.
        slope, intercept = self.base.asymptote
        return where(self.p > 0, self.p * slope, INF), intercept + slope * self.shift + self._log_p
