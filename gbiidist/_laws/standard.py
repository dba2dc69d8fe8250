"""What the standard laws share, and the simplest of them, the normal."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from gbiidist._laws.base import Random, Smooth, solve_quantile
from gbiidist._numerics.elementwise import (
    INF,
    NAN,
    ONE,
    ZERO,
    Values,
    between,
    branch,
    clip,
    everywhere,
    patch,
    where,
)
from gbiidist._numerics.logspace import expit, log_expit, logit, softplus

#: Smaller probabilities from SciPy's incomplete functions may have met an underflow on the way.
TINY = 1e-200
#: Above this shape the cube root of a gamma variable is normal enough for a first quantile.
BELL_SHAPED = 0.25
#: The error after a step of `refine_quantile` is the fourth power of the residual before it.
_SETTLED, _STEPS = 2e-4, 4


class Standard(Smooth):
    """A law with its mode at zero, which stays in its family when tilted by exp(order z)."""

    @abstractmethod
    def tilted(self, order: Values) -> Self:
        """Return the law whose density is proportional to ``exp(order z) density(z)``, centred."""

    @abstractmethod
    def log_mgf(self, order: Values) -> Values:
        """Return ``log E[exp(order Z)]``, given that it is finite."""

    @property
    @abstractmethod
    def mean(self) -> Values: ...

    @property
    @abstractmethod
    def own_entropy(self) -> Values:
        """The entropy of Z itself."""

    @abstractmethod
    def sample(self, rng: Random, size: int | None) -> Values: ...

    @abstractmethod
    def has_moment(self, order: Values) -> Values: ...

    def power_sample(self, rng: Random, size: int | None, power: Values) -> Values | None:
        """Return variates of exp(power Z), if there is a shorter way than through logs."""
        return None

    def power_gini(self, power: Values) -> Values:
        """Return the Gini coefficient of exp(power Z) where it has a closed form, else nan."""
        return NAN

    def entropy(self) -> Values:
        return self.own_entropy + self.mean

    def log_moment(self, order: Values) -> Values:
        return patch(INF, self.has_moment(order), type(self).log_mgf, self, order)

    def closed_log_mass(self, lower: Values, upper: Values, order: Values) -> Values:
        def tilt(law: Standard, lower: Values, upper: Values, order: Values) -> Values:
            total, top = law.log_mgf(order), law.peak(order)
            share = law.tilted(order).log_probability(lower - top, upper - top)
            return where((total > 100) & (share < -100), NAN, total + share)

        if not isinstance(order, np.ndarray) and order == 0:
            return self.log_probability(lower, upper)
        return patch(NAN, self.has_moment(order), tilt, self, lower, upper, order)

    @abstractmethod
    def curvature(self, slope: Values) -> Values:
        """Return the second derivative of the log density where its first is `slope`."""

    def refine_quantile(self, log_odds: Values, t: Values, steps: int = _STEPS) -> Values:
        """Return the quantile from a fair guess, or nan if a few steps do not settle it.

        Each step reverts the Taylor series of the log odds, to the third power of the residual.
        """
        found, slope = self.log_odds(t), self.slope(t)
        below, above = expit(found), expit(-found)
        rate = np.exp(self.log_density(t)) / (below * above)
        # The second derivative of the log odds over the first, and the derivative of that ratio.
        bend = slope + rate * (below - above)
        change = self.curvature(slope) + rate * (bend * (below - above) + 2 * rate * below * above)
        residual = log_odds - found
        step = residual / rate
        factor = 1 + step * (step * (2 * bend * bend - change) / 6 - bend / 2)
        t = t + step * clip(factor, 0.5, 2.0)
        unsettled = ~(abs(residual) < _SETTLED)
        if steps == 1:
            return where(unsettled, NAN, t)
        return patch(t, unsettled, Standard.refine_quantile, self, log_odds, t, steps - 1)

    def quantile_near(self, log_odds: Values, guess: Values) -> Values:
        """Return the quantile, from a guess that is only trusted once it has been checked."""

        def from_outside(law: Standard, log_odds: Values) -> Values:
            # Under log-concavity a tail probability is at most the density relative to its top.
            lower = -law.step_to_remainder(ZERO, -ONE, softplus(-log_odds) + 1e-3)
            upper = law.step_to_remainder(ZERO, ONE, softplus(log_odds) + 1e-3)
            return solve_quantile(law, log_odds, where(log_odds > 0, upper, lower), lower, upper)

        def polish(law: Standard, log_odds: Values, guess: Values) -> Values:
            found = law.log_odds(guess)
            per_odds = np.exp(log_expit(found) + log_expit(-found) - law.log_density(guess))
            residual = log_odds - found
            result = guess + residual * per_odds
            return patch(result, ~(abs(residual) < 1e-9), from_outside, law, log_odds)

        def unguided(law: Standard, log_odds: Values, guess: Values) -> Values:
            return from_outside(law, log_odds)

        return branch(abs(guess) < INF, polish, unguided, self, log_odds, guess)


@dataclass
class Normal(Standard):
    """The standard normal law."""

    mean = ZERO
    own_entropy = (1 + np.log(2 * np.pi)) / 2
    resolution = ONE
    moment_error = ZERO
    asymptote = INF, ZERO
    _log_top = 0.5 - own_entropy

    def log_density(self, t: Values) -> Values:
        return self._log_top - 0.5 * t * t

    def slope(self, t: Values) -> Values:
        return -t

    def curvature(self, slope: Values) -> Values:
        return -ONE

    def remainder(self, t: Values, step: Values) -> Values:
        return 0.5 * step * step

    def step_to_remainder(self, t: Values, direction: Values, depth: Values) -> Values:
        return np.sqrt(2 * depth)

    def peak(self, order: Values) -> Values:
        return order

    def tilted(self, order: Values) -> Self:
        return self

    def log_mgf(self, order: Values) -> Values:
        return 0.5 * order * order

    def has_moment(self, order: Values) -> Values:
        return np.True_

    def power_gini(self, power: Values) -> Values:
        return special.erf(abs(power) / 2)

    def log_odds(self, t: Values) -> Values:
        outer = special.ndtr(-abs(t))
        size = patch(-logit(outer), outer < TINY, lambda t: -special.log_ndtr(-abs(t)), t)
        return np.copysign(size, t)

    def quantile(self, log_odds: Values) -> Values:
        def far_out(log_odds: Values) -> Values:
            return special.ndtri_exp(log_expit(-abs(log_odds)))

        outer = expit(-abs(log_odds))
        size = patch(special.ndtri(outer), ~between(outer, TINY, 1.0), far_out, log_odds)
        return np.copysign(size, log_odds)

    def sample(self, rng: Random, size: int | None) -> Values:
        return rng.standard_normal(size)

    def power_sample(self, rng: Random, size: int | None, power: Values) -> Values | None:
        if not everywhere(between(power, 0.0, 70.0)):
            return None
        # Exponentiating in place keeps a block in the processor's cache.
        z = rng.standard_normal(size)
        z *= power
        return np.exp(z, out=z if size else None)
