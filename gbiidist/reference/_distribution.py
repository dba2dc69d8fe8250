"""The methods of a reference distribution, and the guard digits that they work with."""

from collections.abc import Callable, Iterable
from functools import wraps
from typing import Any, Self

from gbiidist.reference._laws import Law, Stretched
from gbiidist.reference._numerics import Real, exp, integral, log_sum, mp


def guard_digits(shapes: Iterable[Real]) -> int:
    """Return the extra digits that the formulas need.

    A large shape makes large logarithms that cancel, and a small one a complement close to 1.
    """
    exponents = [0, *(mp.log10(abs(shape)) for shape in shapes if shape)]
    return 30 + int(max(exponents) - min(exponents))


def _guarded(method: Callable[..., Real]) -> Callable[..., Real]:
    """Take the arguments exactly, work with guard digits, and round to the caller's precision."""

    @wraps(method)
    def wrapper(self: "Distribution", *args: Real, **keywords: Real) -> Real:
        with mp.extradps(self._guard):
            args = tuple(map(mp.convert, args))
            keywords = {name: mp.convert(value) for name, value in keywords.items()}
            if any(map(mp.isnan, (*args, *keywords.values()))):
                return mp.nan
            value = method(self, *args, **keywords)
        return +value

    return wrapper


def _log(y: Real) -> Real:
    return mp.log(max(y, 0))


class Distribution:
    """A distribution with scalar methods that return mpmath numbers.

    The methods mean what those of a frozen family mean, and `partial_moment` and `nll` are added.
    """

    def __init__(self, build: Callable[[], Law], guard: int) -> None:
        self._build, self._guard = build, guard
        self._laws: dict[int, Law] = {}
        with mp.extradps(guard):
            self._laws[mp.prec] = build()

    @property
    def _law(self) -> Any:
        """The law, with its constants at the current precision."""
        if mp.prec not in self._laws:
            self._laws[mp.prec] = self._build()
        return self._laws[mp.prec]

    def stretched(self, spread: Real, tail: Real) -> Self:
        """Return the law of ``gbiidist.stretched(family)`` with these two further shapes."""
        spread, tail = mp.convert(spread), mp.convert(tail)
        if not (0 < spread < mp.inf and 0 < tail < mp.inf):
            raise ValueError(
                f"spread and tail must be finite and positive, not {spread} and {tail}."
            )
        guard = self._guard + int(abs(mp.log10(spread)) + abs(mp.log10(tail)))
        return type(self)(lambda: Stretched(self._build(), spread, tail), guard)

    def _logpdf(self, y: Real) -> Real:
        if y < 0 or y == mp.inf:
            return mp.ninf
        t = mp.log(y)
        if y == 0:
            if self._law.origin_index != 1:
                return (1 - self._law.origin_index) * mp.inf
            t = mp.mpf(-1e20)  # the density is flat here, to far more than any working precision
        return self._law.log_density(t) - t

    def _log_moment(self, order: Real, lower: Real = 0, upper: Real = mp.inf) -> Real:
        return self._law.log_moment(order, _log(lower), _log(upper))

    def _log_quantile(self, q: Real, side: int) -> Real:
        return self._law.log_quantile(q, side) if 0 <= q <= 1 else mp.nan

    def _far_out(self, lower: Real, upper: Real = mp.inf) -> Any:
        """Return a context with the bits that are lost by conditioning on a remote interval."""
        log_probability = self._log_moment(0, lower, upper)
        bits = 2 * int(mp.log(1 + abs(log_probability), 2)) if mp.isfinite(log_probability) else 0
        if bits > 10_000:
            raise ArithmeticError("The log probability of the condition is below -1e1500.")
        return mp.extraprec(bits - bits % 32)

    @_guarded
    def logpdf(self, y: Real) -> Real:
        return self._logpdf(y)

    @_guarded
    def pdf(self, y: Real) -> Real:
        return exp(self._logpdf(y))

    @_guarded
    def logcdf(self, y: Real) -> Real:
        return self._law.log_tail(_log(y), -1)

    @_guarded
    def cdf(self, y: Real) -> Real:
        return exp(self._log_moment(0, upper=y))

    @_guarded
    def logsf(self, y: Real) -> Real:
        return self._law.log_tail(_log(y), 1)

    @_guarded
    def sf(self, y: Real) -> Real:
        return exp(self._log_moment(0, lower=y))

    @_guarded
    def ppf(self, q: Real) -> Real:
        return exp(self._log_quantile(q, -1))

    @_guarded
    def isf(self, q: Real) -> Real:
        return exp(self._log_quantile(q, 1))

    def nll(self, data: Iterable[Real]) -> Real:
        """Return the negative log-likelihood of exact observations."""
        with mp.extradps(self._guard):
            total = mp.fsum(self._logpdf(mp.convert(y)) for y in data)
        return -total

    @_guarded
    def partial_moment(self, order: Real, lower: Real = 0, upper: Real = mp.inf) -> Real:
        """Return E[Y**order; lower < Y <= upper]."""
        return exp(self._log_moment(order, lower, upper))

    def moment(self, order: Real) -> Real:
        return self.partial_moment(order)

    def mean(self) -> Real:
        return self.partial_moment(1)

    @_guarded
    def var(self) -> Real:
        mean, square = exp(self._log_moment(1)), exp(self._log_moment(2))
        return square if square == mp.inf else square - mean**2

    @_guarded
    def entropy(self) -> Real:
        return self._law.entropy(mp.dps - self._guard + 5)

    @_guarded
    def mode(self) -> Real:
        return self._law.mode()

    def value_at_risk(self, q: Real) -> Real:
        return self.ppf(q)

    @_guarded
    def tail_value_at_risk(self, q: Real) -> Real:
        """Return E[Y; Y > VaR(q)] / (1 - q)."""
        if not 0 <= q < 1:
            return mp.inf if q == 1 else mp.nan
        if self._log_moment(1) == mp.inf:
            return mp.inf  # without the quantile, whose very exponent may be out of reach
        return exp(self._law.log_moment(1, self._log_quantile(q, -1), mp.inf)) / (1 - q)

    @_guarded
    def limited_moment(self, limit: Real, order: Real = 1) -> Real:
        """Return E[min(Y, limit)**order]."""
        if limit <= 0:
            return limit**order if order >= 0 else mp.inf
        if limit == mp.inf:
            return exp(self._log_moment(order))
        capped = order * mp.log(limit) + self._log_moment(0, lower=limit)
        return exp(log_sum(self._log_moment(order, upper=limit), capped))

    @_guarded
    def conditional_moment(self, order: Real, lower: Real = 0, upper: Real = mp.inf) -> Real:
        """Return E[Y**order | lower < Y <= upper]."""
        with self._far_out(lower, upper):
            return exp(self._log_moment(order, lower, upper) - self._log_moment(0, lower, upper))

    @_guarded
    def mean_excess(self, deductible: Real) -> Real:
        """Return E[Y - deductible | Y > deductible]."""
        with self._far_out(deductible):
            beyond = exp(self._log_moment(1, deductible) - self._log_moment(0, deductible))
            return beyond - deductible

    @_guarded
    def layer_mean(self, attachment: Real, width: Real) -> Real:
        """Return E[min(max(Y - attachment, 0), width)]."""
        if width == 0 or attachment == mp.inf:
            return mp.zero
        thinness = int(mp.log(1 + abs(attachment / width), 2))
        with mp.extraprec(thinness - thinness % 32):
            top = attachment + width
            mass, total = (exp(self._log_moment(order, attachment, top)) for order in (0, 1))
            exhausted = width * exp(self._log_moment(0, top)) if top < mp.inf else 0
            return total - attachment * mass + exhausted

    @_guarded
    def lorenz(self, q: Real) -> Real:
        """Return E[Y; Y <= VaR(q)] / E[Y], or nan if there is no mean."""
        log_mean = self._log_moment(1)
        if log_mean == mp.inf or not 0 <= q <= 1:
            return mp.nan
        # Next to a bound, a quantile differs from it only in its far digits.
        digits = -int(mp.log10(q)) if q and self._law.has_jump else 0
        with mp.extradps(digits):
            return exp(self._law.log_moment(1, mp.ninf, self._log_quantile(q, -1)) - log_mean)

    @_guarded
    def gini(self) -> Real:
        """Return the integral of cdf(y) sf(y) over E[Y], or nan if there is no mean."""
        law, log_mean = self._law, self._log_moment(1)
        if log_mean == mp.inf:
            return mp.nan

        def integrand(t: Real) -> Real:
            log_sf = law.log_moment(0, t, mp.inf)
            return (1 - exp(log_sf)) * exp(log_sf + t - log_mean)

        marks = [(centre, min(width, 1)) for centre, width in law.landmarks]
        return integral(integrand, mp.ninf, mp.inf, marks, mp.dps - self._guard + 3)


class Composite(Distribution):
    """A spliced distribution."""

    @_guarded
    def threshold(self) -> Real:
        return self._law.threshold

    @_guarded
    def head_weight(self) -> Real:
        return self._law.head_weight
