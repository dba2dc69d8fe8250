"""A family whose log scale is not known exactly, but is normal about its estimate."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

import numpy as np
from scipy.integrate import quad
from scipy.special import ndtri_exp

from gbiidist._numerics.arrays import Array, Index
from gbiidist._numerics.elementwise import INF, NAN, Values, take
from gbiidist._numerics.logspace import log_expit
from gbiidist._payments.curves.curve import Continuous, Curve
from gbiidist._payments.curves.interpolation import interpolated
from gbiidist._payments.curves.normal import log_mean
from gbiidist._payments.curves.quantiles import quantile, search
from gbiidist._payments.policies import Shape, amend, one_if_equal, pick
from gbiidist._payments.probabilities import LOG_HALF, log_rest

#: An amount is measured in its own unit, unless it is further from the scale than this factor.
FARTHEST = 1e200
#: An effect moves the scale within this range, where it is a double with all its digits.
SCALES = (1e-300, 1e300)
#: A difference is taken while one term is under this share of the other. It loses a digit or so.
LARGEST_SHARE = 0.97
#: The log odds of the knots of `expect`.
KNOT_LEVELS = np.array([-200.0, -60, -20, -6, 0, 6, 20, 60, 200, 500])


@dataclass(frozen=True)
class Blurred:
    """The `Continuous` law of a family whose log scale has a normal effect of this variance."""

    family: Callable[..., Continuous]
    shapes: tuple[Values, ...]
    scale: Values
    variance: Values
    #: The bound of the relative error that quadratures and interpolations are held to.
    tolerance: float

    @property
    def curve(self) -> Curve:
        return Curve(self, tolerance=self.tolerance)

    @property
    def batch_shape(self) -> Shape:
        return np.broadcast_shapes(*map(np.shape, (*self.shapes, self.scale, self.variance)))

    def take(self, rows: Any, shape: Shape) -> Self:
        *shapes, scale, variance = (
            pick(x, rows, shape) for x in (*self.shapes, self.scale, self.variance)
        )
        return replace(self, shapes=tuple(shapes), scale=scale, variance=variance)

    @cached_property
    def deviation(self) -> Values:
        return np.sqrt(self.variance)

    @cached_property
    def estimated(self) -> Continuous:
        return self.family(*self.shapes, scale=self.scale)

    def _for_all(self, function: Callable[..., Array], *args: Values) -> Values:
        """Return ``function(law, *args)``, which takes a row of policies and gives logs."""
        columns = (self.scale, self.variance, *self.shapes, *args)
        shape, count = np.broadcast_shapes(*map(np.shape, columns)), len(self.shapes)

        def of_columns(scale: Values, variance: Values, *rest: Values) -> Array:
            law = replace(self, shapes=rest[:count], scale=scale, variance=variance)
            return function(law, *rest[count:])

        if 0 in shape:
            return np.empty(shape)
        flat = [np.broadcast_to(x, shape).ravel() if np.ndim(x) else np.float64(x) for x in columns]
        return interpolated(of_columns, flat, self.tolerance).reshape(shape)

    def _log_mean(self, log_of: Callable[..., Values], *args: Values) -> Values:
        """Return the log of the mean over the effect of ``exp(log_of(frozen family, *args))``."""

        def by_quadrature(law: Blurred, *args: Values) -> Array:
            def at_effect(rows: Index, z: Array) -> Array:
                scale = take(law.scale, rows) * np.exp(take(law.deviation, rows) * z)
                shapes = (take(x, rows) for x in law.shapes)
                frozen = law.family(
                    *shapes, scale=np.where(scale < 0, NAN, np.clip(scale, *SCALES))
                )
                return log_of(frozen, *(take(x, rows) for x in args))

            def hint(rows: Index) -> Array:
                """Return the effect that moves the median to the unit amount."""
                some = law.take(rows, shape)
                # A lopsided law can have its median beyond the doubles.
                z = -np.log(np.clip(some.estimated.ppf(0.5), *SCALES)) / some.deviation
                return np.where(np.isfinite(z), z, np.zeros(len(rows)))

            shape = np.broadcast_shapes(law.batch_shape, *map(np.shape, args))
            return log_mean(at_effect, hint, shape[0], law.tolerance)

        return self._for_all(by_quadrature, *args)

    def _in_units_of(self, amount: Values) -> tuple[Self, Values]:
        """Return the law in units of an amount, and that unit. Policies then differ in less."""
        unit = np.clip(amount, self.scale / FARTHEST, self.scale * FARTHEST)
        unit = np.where((amount > 0) & (amount < INF), unit, self.scale)
        return replace(self, scale=self.scale / unit), unit

    def support(self) -> tuple[Values, Values]:
        start, end = self.estimated.support()
        return start * (self.variance == 0), end + 0 * self.variance

    def logpdf(self, x: Values) -> Values:
        law, unit = self._in_units_of(x)
        return law._log_mean(lambda frozen, x: frozen.logpdf(x), x / unit) - np.log(unit)

    def _log_tail(self, x: Values, upper: bool) -> Values:
        """Integrate the tail that is the smaller at the estimate, which gives both in full."""

        def log_tail(frozen: Continuous, x: Values, above: Values) -> Values:
            if np.ndim(above) == 0:
                return frozen.logsf(x) if above else frozen.logcdf(x)
            # A nan costs nothing.
            tails = frozen.logsf(np.where(above, x, NAN)), frozen.logcdf(np.where(above, NAN, x))
            return np.where(above, *tails)

        law, unit = self._in_units_of(x)
        above = self.estimated.logcdf(x) > LOG_HALF
        smaller = law._log_mean(log_tail, x / unit, 1.0 * above)
        return np.where(above == upper, smaller, log_rest(smaller))

    def logcdf(self, x: Values) -> Values:
        return self._log_tail(x, upper=False)

    def logsf(self, x: Values) -> Values:
        return self._log_tail(x, upper=True)

    def sf(self, x: Values) -> Values:
        return np.exp(self.logsf(x))

    def ppf(self, q: Values) -> Values:
        return self._quantile(q, 1 - q)

    def isf(self, q: Values) -> Values:
        return self._quantile(1 - q, q)

    def _quantile(self, below: Values, above: Values) -> Values:
        def log_quantile(law: Blurred, odds: Values) -> Array:
            shape = np.broadcast_shapes(law.batch_shape, np.shape(odds))
            log_below, log_above = (
                np.broadcast_to(log_expit(side * np.log(odds)), shape) for side in (1, -1)
            )
            # For a lognormal law, distances from the median add in quadrature.
            middle = np.log(law.estimated.ppf(0.5))
            own = np.log(quantile(Curve(law.estimated), log_below, log_above)) - middle
            effect = law.deviation * ndtri_exp(np.minimum(log_below, log_above))
            guess, zero = np.exp(middle + np.sign(own) * np.hypot(own, effect)), np.zeros(shape)
            return np.log(search(law.curve, log_below, log_above, zero, zero, zero + INF, guess))

        def inside(law: Blurred, odds: Array) -> Array:
            return law.scale * np.exp(replace(law, scale=1.0)._for_all(log_quantile, odds))

        (start, end), odds = self.support(), below / above
        ends = np.select([below == 0, above == 0], [start, end], NAN)
        return amend(ends, (odds > 0) & (odds < INF) & (end > 0), inside, self, odds)

    def mean(self) -> Values:
        return self.estimated.mean() * np.exp(0.5 * self.variance)

    def std(self) -> Values:
        between = self.mean() * np.sqrt(np.expm1(self.variance))
        return np.hypot(self.estimated.std() * np.exp(self.variance), between)

    def limited_moment(self, limit: Values) -> Values:
        law, unit = self._in_units_of(limit)
        logs = law._log_mean(lambda frozen, x: np.log(frozen.limited_moment(x)), limit / unit)
        limited = np.minimum(unit * np.exp(logs), limit)
        limited = amend(
            limited, limit <= 0, lambda law, x: law.estimated.limited_moment(x), self, limit
        )
        return amend(limited, limit == INF, Blurred.mean, self)

    def layer_mean(self, attachment: Values, width: Values) -> Values:
        """Return a layer. Where each policy has its own, a difference has one argument less."""

        def unless_cancelled(larger: Values, smaller: Values) -> Values:
            return np.where(smaller < LARGEST_SHARE * larger, larger - smaller, NAN)

        def from_below(law: Blurred, start: Array, width: Array) -> Array:
            return unless_cancelled(*law.limited_moment(np.array([start + width, start])))

        def from_above(law: Blurred, start: Array, width: Array) -> Array:
            return unless_cancelled(*np.exp(law._log_stop_loss(np.array([start, start + width]))))

        if not np.ndim(one_if_equal(width / attachment)):
            return self._layer(attachment, width)
        layer = np.full(np.broadcast_shapes(self.batch_shape, np.shape(width / attachment)), NAN)
        # The smaller pair of terms cancels less.
        remote = (attachment > self.estimated.ppf(0.5)) & (self.mean() < INF)
        for chosen, formula in (remote, from_above), (True, from_below), (True, Blurred._layer):
            layer = amend(layer, np.isnan(layer) & chosen, formula, self, attachment, width)
        return layer

    def _layer(self, attachment: Values, width: Values) -> Values:
        def log_layer(frozen: Continuous, attachment: Values, width: Values) -> Values:
            return np.log(frozen.layer_mean(attachment, width))

        law, unit = self._in_units_of(np.where(attachment > 0, attachment, width))
        layer = unit * np.exp(law._log_mean(log_layer, attachment / unit, width / unit))
        whole = (attachment <= 0) & (width == INF)
        return np.where(whole, self.mean() - attachment, layer) if np.any(whole) else layer

    def _log_stop_loss(self, deductible: Values) -> Values:
        def log_cost(frozen: Continuous, deductible: Values) -> Values:
            log_p = frozen.logsf(deductible)
            return np.where(log_p == -INF, -INF, log_p + np.log(frozen.mean_excess(deductible)))

        law, unit = self._in_units_of(deductible)
        return law._log_mean(log_cost, deductible / unit) + np.log(unit)

    def mean_excess(self, deductible: Values) -> Values:
        def excess(law: Blurred, deductible: Array) -> Array:
            return np.exp(law._log_stop_loss(deductible) - law.logsf(deductible))

        return amend(self.mean() - deductible, deductible > 0, excess, self, deductible)

    def conditional_moment(self, order: Values, lower: Values, upper: Values) -> Values:
        def log_part(frozen: Continuous, order: Values, lower: Values, upper: Values) -> Values:
            log_p = Curve(frozen, low=lower, high=upper).log_mass
            log_moment = np.log(frozen.conditional_moment(order, lower, upper))
            return np.where(log_p == -INF, -INF, log_p + log_moment)

        def on_range(self: Blurred, order: Array, lower: Array, upper: Array) -> Array:
            law, unit = self._in_units_of(np.where(lower > 0, lower, upper))
            ends = np.maximum(lower, 0.0) / unit, upper / unit
            log_ratio = law._log_mean(log_part, order, *ends) - law._log_mean(log_part, 0.0, *ends)
            return np.exp(log_ratio + order * np.log(unit))

        whole = self.estimated.conditional_moment(order, 0.0, INF)
        whole = whole * np.exp(order**2 * self.variance / 2)
        return amend(whole, (lower > 0) | (upper < INF), on_range, self, order, lower, upper)

    def expect(self, func: Any, lb: Any, ub: Any, conditional: bool, **kwds: Any) -> Values:
        curve = self.curve.within(lb, ub)
        knots = quantile(curve, *(curve.log_mass + log_expit(s * KNOT_LEVELS) for s in (1, -1)))
        points = kwds.pop("points", None)
        knots = np.append(knots, np.clip([] if points is None else points, knots[0], knots[-1]))
        log_total = curve.log_mass if conditional else 0.0

        def integrand(t: float) -> Any:
            density = np.exp(self.logpdf(np.exp(t)) + t - log_total)
            return func(np.exp(t)) * density if density else 0.0

        edges = np.unique(np.log(np.clip(knots, 1 / FARTHEST, FARTHEST)))
        size = sum(abs(integrand(a) + integrand(b)) for a, b in pairwise(edges))
        kwds = {
            "epsabs": self.tolerance * size / 100,
            "epsrel": self.tolerance,
            "limit": 200,
        } | kwds
        return quad(integrand, edges[0], edges[-1], points=edges[1:-1], **kwds)[0]
