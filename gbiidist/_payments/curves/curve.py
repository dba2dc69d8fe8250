"""A curve: a continuous law, moved, rescaled and restricted to a range."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol, Self

import numpy as np

from gbiidist._numerics.arrays import Array, Index
from gbiidist._numerics.elementwise import INF, NAN, ZERO, Values, anywhere
from gbiidist._payments.curves.quadrature import integrate
from gbiidist._payments.policies import Shape, amend, pick
from gbiidist._payments.probabilities import LOG_SMALL, LogTails, log_rest

#: An interval is thin if a log tail changes by less than this across it. The difference of its
#: tails would lose two digits, so the density is integrated instead.
THIN = 0.01
#: The tolerance of integrals over a density that is exact but for rounding.
EXACT = 1e-13


class Continuous(Protocol):
    """What a curve needs of a law with a density and no largest loss, such as a frozen family."""

    @property
    def batch_shape(self) -> Shape: ...
    def take(self, rows: Any, shape: Shape) -> Self: ...
    def support(self) -> tuple[Values, Values]: ...
    def logpdf(self, x: Values) -> Values: ...
    def logcdf(self, x: Values) -> Values: ...
    def logsf(self, x: Values) -> Values: ...
    def sf(self, x: Values) -> Values: ...
    def ppf(self, q: Values) -> Values: ...
    def isf(self, q: Values) -> Values: ...
    def mean(self) -> Values: ...
    def std(self) -> Values: ...
    def limited_moment(self, limit: Values) -> Values: ...
    def layer_mean(self, attachment: Values, width: Values) -> Values: ...
    def mean_excess(self, deductible: Values) -> Values: ...
    def conditional_moment(self, order: Values, lower: Values, upper: Values) -> Values: ...
    def expect(self, func: Any, lb: Any, ub: Any, conditional: bool, **kwds: Any) -> Values: ...


def log_tails_of(law: Continuous, x: Values) -> LogTails:
    """Return both tails of a law for about the price of one."""
    if np.ndim(x) == 0 and np.isinf(x):
        return LogTails(ZERO, -INF) if x > 0 else LogTails(-INF, ZERO)
    below = law.logcdf(x)
    # The log cdf holds the upper tail to full relative precision until that underflows.
    above = log_rest(below)
    far = (above < LOG_SMALL) & (x < INF)
    return LogTails(below, amend(above, far, lambda law, x: law.logsf(x), law, x))


@dataclass(frozen=True)
class Curve:
    """The amount ``slope * (X - origin)`` of a loss X, as far as it is between `low` and `high`.

    Its masses are probabilities under `law`, not conditional on the range. Intervals are given as
    amounts, because a small payment is lost in rounding once the deductible is added to it.
    """

    law: Continuous
    origin: Values = 0.0
    slope: Values = 1.0
    low: Values = -INF
    high: Values = INF
    #: To what relative error the density of `law` is worth integrating.
    tolerance: float = EXACT

    @property
    def _numbers(self) -> tuple[Values, Values, Values, Values]:
        return self.origin, self.slope, self.low, self.high

    @property
    def shape(self) -> Shape:
        return np.broadcast_shapes(self.law.batch_shape, *map(np.shape, self._numbers))

    @cached_property
    def is_whole(self) -> bool:
        """Whether the curve is its law as it stands, whose closed forms then serve."""
        return not any(map(np.ndim, self._numbers)) and self._numbers == (0, 1, -INF, INF)

    def take(self, rows: Any, shape: Shape) -> Self:
        origin, slope, low, high = (pick(x, rows, shape) for x in self._numbers)
        return type(self)(self.law.take(rows, shape), origin, slope, low, high, self.tolerance)

    def within(self, low: Values, high: Values) -> Self:
        """Return the part of the curve in a range, which may be empty."""
        low = np.maximum(self.low, low)
        return replace(self, low=low, high=np.maximum(np.minimum(self.high, high), low))

    def loss(self, amount: Values) -> Values:
        return self.origin + amount / self.slope

    def amount(self, loss: Values) -> Values:
        return self.slope * (loss - self.origin)

    @cached_property
    def least_loss(self) -> Values:
        """Where the support of the law starts."""
        return self.law.support()[0]

    @cached_property
    def start(self) -> Values:
        """The least amount that the curve can take."""
        return np.maximum(self.low, self.amount(self.least_loss))

    @cached_property
    def start_loss(self) -> Values:
        """The loss at `start`. Converting that back could miss a pole at a `loc` by rounding."""
        return np.maximum(self.loss(self.low), self.least_loss)

    @cached_property
    def ends(self) -> tuple[LogTails, LogTails]:
        """The tails of the law at the two ends of the range."""
        return self._tails(self.low), self._tails(self.high)

    @cached_property
    def log_mass(self) -> Values:
        return self._log_between(self.low, self.high, *self.ends)

    def log_masses(self, amount: Values) -> LogTails:
        """Return the log masses of the curve below and above an amount."""
        amount = np.clip(amount, self.low, self.high)
        tails = self._tails(amount)
        below, above = tails
        if anywhere(self.low > -INF) or anywhere(self.high < INF):
            below = self._log_between(self.low, amount, self.ends[0], tails)
            above = self._log_between(amount, self.high, tails, self.ends[1])
        return LogTails(below, above)

    def mass_above(self, amount: Values) -> Values:
        return self.law.sf(amount) if self.is_whole else np.exp(self.log_masses(amount).above)

    def log_density(self, amount: Values) -> Values:
        outside = (amount < self.low) | (amount > self.high) | (self.low == self.high)
        return np.where(outside, -INF, self.law.logpdf(self.loss(amount)) - np.log(self.slope))

    def log_density_from_start(self, policies: Index, offsets: Array, shape: Shape) -> Array:
        """Return the log density at offsets from `start`, which have a column for each policy."""
        slope, first = (pick(x, policies, shape) for x in (self.slope, self.start_loss))
        return self.law.take(policies, shape).logpdf(first + offsets / slope) - np.log(slope)

    def _tails(self, amount: Values) -> LogTails:
        endless = np.ndim(amount) == 0 and np.isinf(amount)
        return log_tails_of(self.law, amount if endless else self.loss(amount))

    def _log_between(self, low: Values, high: Values, first: LogTails, last: LogTails) -> Values:
        upper_half = first.above < last.below  # subtract the smaller pair of probabilities
        larger: Values = np.where(upper_half, first.above, last.below)
        gap = larger - np.where(upper_half, last.above, first.below)
        empty = (low >= high) | (larger == -INF)
        log_mass = np.where(empty, -INF, larger + log_rest(-gap))
        log_mass = np.where(np.isnan(larger), NAN, log_mass)
        thin = (gap < THIN) & ~empty
        log_mass = amend(log_mass, thin, _log_thin_mass, self, low, high)
        # Just above a support that starts beyond 0, the rounding of a loss is much of its cdf.
        rounded = (low < high) & (high - low < THIN * self.slope * abs(self.loss(low)))
        rounded = rounded & ~thin & ~upper_half
        return amend(log_mass, rounded, _integrated_if_level, self, low, high, log_mass)


def _integrated_if_level(curve: Curve, low: Array, high: Array, log_mass: Array) -> Array:
    """Integrate where the density hardly changes, and keep the given mass elsewhere."""
    part = curve.within(low, high)
    first, last = part.law.logpdf(part.start_loss) - np.log(part.slope), part.log_density(high)
    level = (abs(first - last) < 1) & (log_mass < np.log(high - part.start) + first + 1)
    return amend(log_mass, level, _log_thin_mass, curve, low, high)


def _log_thin_mass(curve: Curve, low: Array, high: Array) -> Array:
    curve = curve.within(low, high)
    width = high - curve.start
    # Further from the start of the support than `low` is, the density may fall like a power.
    near = np.minimum(width, curve.slope * (curve.start_loss - curve.least_loss))
    near = np.where(near > 0, near, width)
    log_size = curve.law.logpdf(curve.start_loss) + np.log(near) - np.log(curve.slope)

    def log_integrand(policies: Index, offsets: Array) -> Array:
        log_density = curve.log_density_from_start(policies, offsets, width.shape)
        return (log_density - log_size[policies])[None]

    knots = np.array([np.zeros_like(near), near, width])
    (relative,) = integrate(log_integrand, knots, curve.tolerance)
    return log_size + np.log(relative)
