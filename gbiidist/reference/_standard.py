"""The five standard laws of Z, of which every plain family is Y = mu exp(Z / p)."""

from abc import ABC, abstractmethod

from gbiidist.reference import _special as special
from gbiidist.reference._numerics import Landmark, Real, log_difference, log_integral_below, mp


class Standard(ABC):
    #: The density falls as exp(rates[0] z) on the left and as exp(-rates[1] z) on the right.
    rates: tuple[Real, Real]
    landmark: Landmark

    @abstractmethod
    def log_density(self, z: Real) -> Real: ...

    @abstractmethod
    def log_below(self, h: Real, z: Real) -> Real:
        """Return log E[exp(h Z); Z <= z]."""

    def log_above(self, h: Real, z: Real) -> Real:
        """Return log E[exp(h Z); Z > z]. This default is for a symmetric law."""
        return self.log_below(-h, -z)

    def log_between(self, h: Real, a: Real, b: Real) -> Real:
        """Return log E[exp(h Z); a < Z <= b]."""
        if a == mp.ninf:
            return self.log_below(h, b)
        if b == mp.inf:
            return self.log_above(h, a)
        # The smaller of the two cancels less.
        if (left := self.log_below(h, b)) < (right := self.log_above(h, a)):
            return log_difference(left, self.log_below(h, a))
        return log_difference(right, self.log_above(h, b))

    @abstractmethod
    def point_with_slope(self, slope: Real) -> Real | None:
        """Return the z at which the log density has this derivative, if there is just one."""

    @abstractmethod
    def mean(self) -> Real: ...

    @abstractmethod
    def entropy(self) -> Real: ...


class LogBetaPrime(Standard):
    """The log of the ratio of two independent gamma variables with shapes nu and tau."""

    def __init__(self, nu: Real, tau: Real) -> None:
        self.nu, self.tau = self.rates = mp.convert(nu), mp.convert(tau)
        self.landmark = special.beta_landmark(*self.rates)
        self.log_beta = special.log_beta(*self.rates)

    def log_density(self, z: Real) -> Real:
        return special.beta_kernel(self.nu, self.tau, z) - self.log_beta

    def log_below(self, h: Real, z: Real) -> Real:
        return special.log_lower_beta(self.nu + h, self.tau - h, z) - self.log_beta

    def log_above(self, h: Real, z: Real) -> Real:
        return special.log_lower_beta(self.tau - h, self.nu + h, -z) - self.log_beta

    def point_with_slope(self, slope: Real) -> Real | None:
        nu, tau = self.rates
        return mp.log((nu - slope) / (tau + slope)) if -tau < slope < nu else None

    def mean(self) -> Real:
        return mp.digamma(self.nu) - mp.digamma(self.tau)

    def entropy(self) -> Real:
        nu, tau = self.rates
        both = (nu + tau) * mp.digamma(nu + tau)
        return self.log_beta - nu * mp.digamma(nu) - tau * mp.digamma(tau) + both


class LogGamma(Standard):
    """The log of a gamma variable with shape a."""

    def __init__(self, a: Real) -> None:
        self.a = mp.convert(a)
        self.rates = self.a, mp.inf
        self.landmark = special.gamma_landmark(self.a)
        self.log_gamma = special.log_gamma(self.a)

    def log_density(self, z: Real) -> Real:
        return special.gamma_kernel(self.a, z) - self.log_gamma

    def log_below(self, h: Real, z: Real) -> Real:
        return special.log_lower_gamma(self.a + h, z) - self.log_gamma

    def log_above(self, h: Real, z: Real) -> Real:
        return special.log_upper_gamma(self.a + h, z) - self.log_gamma

    def point_with_slope(self, slope: Real) -> Real | None:
        return mp.log(self.a - slope) if slope < self.a else None

    def mean(self) -> Real:
        return mp.digamma(self.a)

    def entropy(self) -> Real:
        return self.log_gamma + self.a - self.a * mp.digamma(self.a)


class Normal(Standard):
    rates = mp.inf, mp.inf
    landmark = mp.zero, mp.one

    def log_density(self, z: Real) -> Real:
        return -(z**2) / 2 - mp.log(2 * mp.pi) / 2

    def log_below(self, h: Real, z: Real) -> Real:
        return h**2 / 2 + mp.log(mp.ncdf(z - h))

    def point_with_slope(self, slope: Real) -> Real:
        return -slope

    def mean(self) -> Real:
        return mp.zero

    def entropy(self) -> Real:
        return mp.log(2 * mp.pi * mp.e) / 2


class Exponential(Standard):
    rates = mp.inf, mp.one
    landmark = mp.zero, mp.one

    def log_density(self, z: Real) -> Real:
        return -z if z >= 0 else mp.ninf

    def log_between(self, h: Real, a: Real, b: Real) -> Real:
        a, b = max(a, 0), max(b, 0)
        if h == 1:
            return mp.log(b - a)
        low, high = sorted([(h - 1) * a, (h - 1) * b])
        return log_difference(high, low) - mp.log(abs(h - 1)) if high < mp.inf else mp.inf

    def log_below(self, h: Real, z: Real) -> Real:
        return self.log_between(h, 0, z)

    def log_above(self, h: Real, z: Real) -> Real:
        return self.log_between(h, z, mp.inf)

    def point_with_slope(self, slope: Real) -> Real | None:
        # At its bound the log density has a corner, with every slope above -1.
        return mp.zero if slope > -1 else None

    def mean(self) -> Real:
        return mp.one

    def entropy(self) -> Real:
        return mp.one


class Student(Standard):
    rates = mp.zero, mp.zero

    def __init__(self, df: Real) -> None:
        self.df = mp.convert(df)
        self.landmark = mp.zero, mp.sqrt(min(self.df, 1))
        self.square = LogBetaPrime(0.5, self.df / 2)  # the law of log(Z**2 / df)
        self.log_constant = mp.log(self.df) / 2 + self.square.log_beta

    def log_density(self, z: Real) -> Real:
        return -(self.df + 1) / 2 * mp.log1p(z**2 / self.df) - self.log_constant

    def log_below(self, h: Real, z: Real) -> Real:
        if z == mp.ninf:
            return mp.ninf
        if h == 0:
            tail = self.square.log_above(0, mp.log(z**2 / self.df)) - mp.log(2)
            return tail if z < 0 else log_difference(0, tail)
        if h < 0 or z == mp.inf:
            return mp.inf
        return self._log_integral(h, mp.ninf, z)

    def log_between(self, h: Real, a: Real, b: Real) -> Real:
        if h == 0 or mp.isinf(a) or mp.isinf(b):
            return super().log_between(h, a, b)
        # One of the two tails diverges, and far out a difference of the other cancels.
        return self._log_integral(h, a, b)

    def _log_integral(self, h: Real, a: Real, b: Real) -> Real:
        marks = [self.landmark, (h, mp.one)]  # at a large df the integrand peaks near h
        return log_integral_below(lambda x: h * x + self.log_density(x), b, marks, a)

    def point_with_slope(self, slope: Real) -> None:
        return None

    def mean(self) -> Real:
        return mp.zero if self.df > 1 else mp.nan

    def entropy(self) -> Real:
        half = (self.df + 1) / 2
        return half * (mp.digamma(half) - mp.digamma(self.df / 2)) + self.log_constant
