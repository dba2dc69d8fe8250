"""A plain law, a splice, the stretch of either and a mixture, as functions of t = log(y)."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import reduce

from gbiidist.reference._numerics import (
    Landmark,
    Real,
    exp,
    integral,
    log_difference,
    log_sum,
    mp,
    peak,
    root,
)
from gbiidist.reference._standard import Exponential, Standard, Student


class Law(ABC):
    #: The cdf starts as y to this power.
    origin_index: Real
    landmarks: list[Landmark]
    #: Where the support starts.
    lowest: Real = mp.ninf

    @property
    def has_jump(self) -> bool:
        return self.lowest > mp.ninf

    @abstractmethod
    def log_density(self, t: Real) -> Real:
        """Return the log density of log(Y)."""

    @abstractmethod
    def log_moment(self, order: Real, lower: Real, upper: Real) -> Real:
        """Return log E[Y**order; lower < log(Y) <= upper]."""

    def point_with_slope(self, slope: Real) -> Real:
        """Return the y at which d log f / d log y is `slope`, or 0 if there is none."""
        raise ValueError("A mixture has no one point with a given slope, so it has no stretch.")

    def mode(self) -> Real:
        return self.point_with_slope(0)

    def entropy(self, digits: int) -> Real:
        def integrand(t: Real) -> Real:
            log_density = self.log_density(t)
            return (t - log_density) * exp(log_density) if t > self.lowest else mp.zero

        return integral(integrand, mp.ninf, mp.inf, self.landmarks, digits)

    def log_tail(self, t: Real, side: int) -> Real:
        """Return the log of the probability below t (side -1) or above it (side 1)."""
        tail = self.log_moment(0, *sorted([t, side * mp.inf]))
        if tail < -1e-3:
            return tail
        return log_difference(0, self.log_moment(0, *sorted([t, -side * mp.inf])))

    def log_quantile(self, q: Real, side: int) -> Real:
        """Return the t whose tail on this side has probability q."""
        if q > 0.5:
            q, side = 1 - q, -side
        if q == 0:
            return self.lowest if side < 0 else mp.inf

        def excess(t: Real) -> tuple[Real, Real]:
            # log(-log(tail)) is close to straight even where the tail falls as exp(-y**p).
            tail = self.log_tail(t, side)
            if tail in (0, mp.ninf):
                return side * mp.log(-tail), mp.zero
            return side * mp.log(tail / mp.log(q)), exp(self.log_density(t) - tail) / -tail

        return self._solve(excess, q, side)

    def _solve(self, excess: Callable[[Real], tuple[Real, Real]], q: Real, side: int) -> Real:
        if self.lowest > mp.ninf:
            # Only a Pareto law has a bound. Its log is exponential, and starts at its rate.
            hazard = -mp.log(q) if side > 0 else -mp.log1p(-q)
            return self.lowest + hazard / exp(self.log_density(self.lowest))
        return root(excess, *self.landmarks[0])


class Plain(Law):
    """The law of mu exp(Z / p), where p has either sign."""

    def __init__(self, standard: Standard, p: Real, mu: Real = 1) -> None:
        self.standard, self.p, self.mu = standard, mp.convert(p), mp.convert(mu)
        self.log_mu = mp.log(mu)
        self.origin_index = abs(p) * standard.rates[0 if p > 0 else 1]
        centre, width = standard.landmark
        self.landmarks = [(self.log_mu + centre / p, width / abs(p))]
        if isinstance(standard, Exponential):
            self.lowest = self.log_mu

    def scaled(self, scale: Real) -> "Plain":
        return Plain(self.standard, self.p, self.mu * scale)

    def log_density(self, t: Real) -> Real:
        return mp.log(abs(self.p)) + self.standard.log_density(self.p * (t - self.log_mu))

    def log_moment(self, order: Real, lower: Real, upper: Real) -> Real:
        if lower >= upper:
            return mp.ninf
        a, b = sorted(self.p * (t - self.log_mu) for t in (lower, upper))
        return order * self.log_mu + self.standard.log_between(order / self.p, a, b)

    def point_with_slope(self, slope: Real) -> Real:
        z = self.standard.point_with_slope((1 + slope) / self.p)
        return mp.zero if z is None else self.mu * mp.exp(z / self.p)

    def entropy(self, digits: int) -> Real:
        mean_log = self.log_mu + self.standard.mean() / self.p
        return self.standard.entropy() - mp.log(abs(self.p)) + mean_log


class Splice(Law):
    """The density r f1(y) / F1(u) up to the threshold u, and (1 - r) f2(y) / S2(u) above it.

    The threshold is where the tail has the given slope, the head is scaled to have the same slope
    there, and the weight r makes the density continuous.
    """

    def __init__(self, head: Plain, tail: Plain, slope: Real) -> None:
        for role, side in ("head", head), ("tail", tail):
            if not side.point_with_slope(slope):
                raise ValueError(
                    f"No one point of the {role} has slope {mp.nstr(slope)}. The slope must lie "
                    "between -p tau - 1 and p nu - 1 on both sides, and log-t cannot be a side."
                )
        self.slope, self.threshold = slope, tail.point_with_slope(slope)
        self.head = head = head.scaled(self.threshold / head.point_with_slope(slope))
        self.tail = tail
        self.log_u = t = mp.log(self.threshold)
        # The area of each side when its density at the threshold is 1.
        head_area = head.log_moment(0, mp.ninf, t) - head.log_density(t)
        tail_area = tail.log_moment(0, t, mp.inf) - tail.log_density(t)
        area = log_sum(head_area, tail_area)
        self.head_weight = mp.exp(head_area - area)
        self.head_factor = -head.log_density(t) - area  # log(r / F1(u))
        self.tail_factor = -tail.log_density(t) - area  # log((1 - r) / S2(u))
        self.origin_index = head.origin_index
        self.landmarks = [
            (t, min(head.landmarks[0][1], tail.landmarks[0][1])),
            *(mark for mark in head.landmarks if mark[0] < t),
            *(mark for mark in tail.landmarks if mark[0] > t),
        ]

    def log_density(self, t: Real) -> Real:
        if t <= self.log_u:
            return self.head_factor + self.head.log_density(t)
        return self.tail_factor + self.tail.log_density(t)

    def log_moment(self, order: Real, lower: Real, upper: Real) -> Real:
        return log_sum(
            self.head_factor + self.head.log_moment(order, lower, min(upper, self.log_u)),
            self.tail_factor + self.tail.log_moment(order, max(lower, self.log_u), upper),
        )

    def point_with_slope(self, slope: Real) -> Real:
        return (self.head if self.slope < slope else self.tail).point_with_slope(slope)


class Stretched(Law):
    """The density g(s / L) / N for s <= 0 and g(s / R) / N above, where s = log(y) - c.

    Here g is the base law's density of s, c is its mode of log(Y), L = spread, R = spread tail,
    and N = L P + R (1 - P), with P the base law's probability below c.
    """

    def __init__(self, base: Law, spread: Real, tail: Real) -> None:
        self.base, self.left, self.right = base, spread, spread * tail
        self.is_log_t = isinstance(base, Plain) and isinstance(base.standard, Student)
        bounded = base.lowest > mp.ninf
        self.c = c = (
            base.landmarks[0][0] if self.is_log_t or bounded else mp.log(base.point_with_slope(-1))
        )
        below, above = base.log_moment(0, mp.ninf, c), base.log_moment(0, c, mp.inf)
        self.log_n = mp.log(self.left * exp(below) + self.right * exp(above))
        self.origin_index, self.lowest = base.origin_index / spread, base.lowest
        narrower = min(self.left, self.right)
        self.landmarks = [(self.from_base(t), width * narrower) for t, width in base.landmarks]
        self.landmarks.append((c, min(width for _, width in self.landmarks)))
        if isinstance(base, Splice):
            log_u = self.from_base(base.log_u)
            self.threshold, self.head_weight = exp(log_u), exp(self.log_moment(0, mp.ninf, log_u))

    def from_base(self, t: Real) -> Real:
        return self.c + (t - self.c) * (self.right if t > self.c else self.left)

    def to_base(self, t: Real) -> Real:
        return self.c + (t - self.c) / (self.right if t > self.c else self.left)

    def log_density(self, t: Real) -> Real:
        return self.base.log_density(self.to_base(t)) - self.log_n

    def log_moment(self, order: Real, lower: Real, upper: Real) -> Real:
        def half(width: Real, lower: Real, upper: Real) -> Real:
            moment = self.base.log_moment(order * width, self.to_base(lower), self.to_base(upper))
            return mp.log(width) + order * (1 - width) * self.c + moment

        below = half(self.left, lower, min(upper, self.c))
        return log_sum(below, half(self.right, max(lower, self.c), upper)) - self.log_n

    def point_with_slope(self, slope: Real) -> Real:
        width = self.left if slope > -1 else self.right
        return mp.exp(self.from_base(mp.log(self.base.point_with_slope((1 + slope) * width - 1))))

    def entropy(self, digits: int) -> Real:
        if self.is_log_t and mp.isnan(self.base.entropy(digits)):
            return mp.nan
        return super().entropy(digits)


class Mixed(Law):
    """The density w1 f1(y) + w2 f2(y) + ..., where the weights are positive."""

    def __init__(self, weights: list[Real], laws: list[Plain]) -> None:
        self.log_weights, self.laws = [mp.log(w / mp.fsum(weights)) for w in weights], laws
        self.origin_index = min(law.origin_index for law in laws)
        self.lowest = min(law.lowest for law in laws)
        self.landmarks = [mark for law in laws for mark in law.landmarks]
        self.landmarks += [(law.lowest, 1 / law.p) for law in laws if law.has_jump]

    @property
    def has_jump(self) -> bool:
        return any(law.has_jump for law in self.laws)

    def _sum(self, log_of: Callable[[Plain], Real]) -> Real:
        terms = zip(self.log_weights, self.laws, strict=True)
        return reduce(log_sum, (log_weight + log_of(law) for log_weight, law in terms))

    def log_density(self, t: Real) -> Real:
        return self._sum(lambda law: law.log_density(t))

    def log_moment(self, order: Real, lower: Real, upper: Real) -> Real:
        return self._sum(lambda law: law.log_moment(order, lower, upper))

    def _solve(self, excess: Callable[[Real], tuple[Real, Real]], q: Real, side: int) -> Real:
        # The quantile lies between those of the components.
        least, *_, most = sorted([law.log_quantile(q, side) for law in self.laws] * 2)
        return root(excess, least, most - least) if least < most else least

    def mode(self) -> Real:
        if self.origin_index < 1:
            return mp.zero
        # A density that is finite at 0 is flat to any precision long before this.
        flat = mp.mpf(-1e4)
        marks = [(mp.log(law.mode()), law.landmarks[0][1]) for law in self.laws if law.mode()]
        marks += [*self.landmarks, (flat, 1)] if self.origin_index == 1 else self.landmarks

        def height(t: Real) -> Real:
            return self.log_density(t) - t

        t = peak(height, marks)
        return mp.zero if self.origin_index == 1 and height(t) < height(flat) + 1e-25 else mp.exp(t)

    def entropy(self, digits: int) -> Real:
        undefined = any(mp.isnan(law.entropy(digits)) for law in self.laws)
        return mp.nan if undefined else super().entropy(digits)
