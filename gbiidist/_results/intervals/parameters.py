"""Profile-likelihood intervals of parameters, which hold at an edge."""

import warnings
from collections.abc import Iterable, Sequence
from functools import partial
from math import exp, inf, log

import numpy as np
from scipy import optimize, special

from gbiidist._likelihood.atoms.odds import log_probabilities
from gbiidist._likelihood.chart import signs_of
from gbiidist._numerics import jets
from gbiidist._numerics.arrays import Array, Index
from gbiidist._numerics.structured import dense
from gbiidist._optimize.optimum import Optimum, scale_shares
from gbiidist._results.edges import Edges
from gbiidist._results.effects.layout import design_of
from gbiidist._results.fit import Fit
from gbiidist._results.intervals.profile import Point, Profile, branches
from gbiidist._results.intervals.walks import Walk, together

#: A profile still within the level at a shape this large, or as small as its reciprocal, has
#: reached its limit law.
_FAR_SHAPE = 1e6
#: A coefficient has no bound if it can move a row by this many spreads, and by this many errors.
_FAR_SHIFT, _FAR_ERRORS = 50.0, 200.0
#: A parameter runs off at a face if it still varies like this power of the distance to it.
_POWER, _AT_FACE = 0.03, 1e-4
#: Log-likelihoods that differ by less are taken as equal.
_NEGLIGIBLE = 0.01
#: How often a wide search may move an end further out.
_SEARCHES = 5
#: The share of its distance to which the end of a hard bound is found.
_PRECISION = 1e-4


def intervals(fit: Fit, names: Sequence[str], z: float) -> dict[str, tuple[float, float]]:
    """Return for each parameter the values at which the deviance is z squared."""
    ends: dict[str, list[float]] = {name: [] for name in names}
    gains = dict.fromkeys(names, 0.0)
    free = [name for name in names if name not in fit.held]
    with np.errstate(all="ignore"):
        for name in fit.held.keys() & names:
            ends[name] = [_end_by_refits(fit, name, sign, z) for sign in (-1, 1)]
        for optimum, least in branches(fit, z) if free else ():
            for parameter, found in _ends_in_chart(fit, free, optimum, least, z):
                ends[parameter.name].append(found)
                gains[parameter.name] = max(gains[parameter.name], parameter.profile.gain)
        for name in names:
            if fit.names.is_positive(name) or fit.names.is_log_scale(name):
                ends[name] = np.exp(ends[name]).tolist()
            elif fit.names.is_probability(name):
                ends[name] = special.expit(ends[name]).tolist()
    for name, gain in gains.items():
        if gain > 5 * _NEGLIGIBLE:
            warnings.warn(
                f"Profiling {fit.names.public[name]!r} found a log-likelihood {gain:.3g} above the "
                "fit's, so the fit is only a local maximum. Refit with another start=.",
                RuntimeWarning,
                stacklevel=4,
            )
    return {name: (min(found), max(found)) for name, found in ends.items()}


def _ends_in_chart(
    fit: Fit, names: list[str], optimum: Optimum, least: float, z: float
) -> Iterable[tuple["_Parameter", float]]:
    """Return each parameter twice, with its lower and its upper end."""
    values = _Values(fit, optimum)
    parameters = [_Parameter(fit, name, values, least) for name in names]
    walks = [parameter.walk(sign, z) for sign in (-1, 1) for parameter in parameters]
    places = np.array([parameter.index for parameter in parameters] * 2)
    found = together(optimum.problem, walks, lambda points, walk: values(points, places[walk]))
    return zip(parameters * 2, found, strict=True)


def _unit(fit: Fit, name: str) -> float:
    """Return the change of a coefficient that moves some row by a spread, or its stretch by e."""
    predictor = fit.layout.predictor_at(list(fit.names.public).index(name))
    design = design_of(fit.rows if predictor in fit.layout.odds else fit.rest, predictor)
    if design is None:
        return 1.0
    place = (fit.layout.coefficients | fit.layout.odds)[predictor]
    column = design.column(design.columns[list(fit.names.public)[place].index(name)])
    unit = fit.curvature.optimum.chart.spread if predictor == "scale" else 1.0
    # A level of a credibility term may have lost all its rows to the atoms.
    return unit / float(np.ptp(column) or abs(column[0]) or 1.0)


def _end_by_refits(fit: Fit, name: str, sign: int, z: float) -> float:
    """Return one end for a coefficient of a hard bound, which has no coordinate in the chart."""
    origin, unit = fit.solution.params[name], _unit(fit, name)

    def excess(distance: float) -> float:
        try:
            held = fit.fixed | {name: origin + sign * distance}
            llf = fit.split.estimate(fit.model, fixed=held).llf
        except ValueError:  # Some loss lies beyond the bound.
            llf = -inf
        return min(2 * (fit.solution.llf - llf), 10 * z**2) - z**2

    # The error of a bound shrinks like 1/n.
    inside, outside = 0.0, unit / fit.nobs
    while excess(outside) < 0:
        if outside > _FAR_SHIFT * unit:
            return sign * inf
        inside, outside = outside, 4 * outside
    return origin + sign * optimize.brentq(excess, inside, outside, xtol=_PRECISION * outside)


class _Values:
    """The parameters as functions of the coordinates.

    A positive shape is taken as its log, and a probability as its logit. The others are linear in
    the slopes and in the log scale of the average row.
    """

    def __init__(self, fit: Fit, optimum: Optimum) -> None:
        self.optimum, chart = optimum, optimum.chart
        self._logged = np.array([fit.names.is_positive(name) for name in optimum.names])
        units = np.where(self._logged, optimum.values, 1.0)
        self._by_slope = optimum.jacobian[:, chart.size :] * (1 / units[:, None])
        self._by_scale = scale_shares(optimum.problem)
        self._probabilities = np.arange(len(optimum.names))[fit.names.probabilities]
        at_fit = self._by_slope @ optimum.z[chart.size :]
        is_shape = np.arange(len(at_fit)) < len(chart.model.shapes)
        places = np.flatnonzero(is_shape | (self._by_scale != 0))
        at_fit[places] += self._of_chart(
            optimum.z[None, : chart.size].repeat(len(places), 0), places
        )[:, 0]
        self._constant = np.where(self._logged, np.log(optimum.values), optimum.values) - at_fit

    def __call__(self, z: Array, places: Index) -> tuple[Array, Array, Array]:
        """Return one parameter at each point, its gradient, and its Hessian in the chart."""
        value, gradient, hessian = self._linear(z, places)
        odds = self.optimum.problem.odds_coordinates
        for point in np.flatnonzero(np.isin(places, self._probabilities)):
            # An atom's logit is its log odds less those of all the other outcomes together.
            others = np.where(self._probabilities == places[point], -np.inf, z[point, odds])
            log_shares = log_probabilities(others)
            value[point] += log_shares[-1]
            gradient[point, odds] -= np.exp(log_shares[:-1])
        return value, gradient, hessian

    def _linear(self, z: Array, places: Index) -> tuple[Array, Array, Array]:
        size, by_slope = self.optimum.chart.size, dense(self._by_slope[places])
        jet = self._of_chart(z[:, :size], places)
        value = jet[:, 0] + (by_slope * z[:, size:]).sum(axis=1) + self._constant[places]
        return value, np.hstack([jets.gradient(jet), by_slope]), jets.hessian(jet)

    def _of_chart(self, z: Array, places: Index) -> Array:
        """Return the jet of what the chart's coordinates add to one parameter at each point."""
        chart, shares = self.optimum.chart, self._by_scale[places]
        at = chart.expand(z)
        jet = np.where(shares[:, None], shares[:, None] * chart.log_scale(at), 0.0)
        for name, shape in chart.shapes(at).items():
            place = self.optimum.names.index(name)
            if (own := places == place).any():
                jet[own] = jets.log(shape[own]) if self._logged[place] else shape[own]
        return jet


class _Parameter:
    """The profile of a parameter in one chart, or of its log if it is a positive shape."""

    def __init__(self, fit: Fit, name: str, values: _Values, least: float) -> None:
        optimum = values.optimum
        self.fit, self.name, self.optimum, self._values = fit, name, optimum, values
        self.index, self.logged = optimum.names.index(name), fit.names.is_positive(name)
        self.profile = Profile(optimum, least, self._quantity)
        self.start = self.profile.point(optimum.z)
        error = fit.uncertainty.errors[self.index]
        if name in fit.model.shapes:
            self.unit = 1.0
            self.error = np.fmin(error / fit.vector[self.index] if self.logged else error, 0.5)
        else:
            self.unit = _unit(fit, name)
            self.error = error if error > 0 else self.unit / 2

    def walk(self, sign: int, z: float) -> Walk[float]:
        inside = self.start
        for _ in range(_SEARCHES):
            step = sign * z * (self.error or self.unit)
            end, bounded = yield from self.profile.walk(
                inside, step, z, partial(self._is_far, sign=sign)
            )
            if self._is_far(end, sign):
                return sign * inf
            if self.profile.meets_soft_limit(end, z):
                # A signed power cannot be stored near 0, where its other chart takes over.
                to_zero = self.name in self.fit.model.shapes and sign * end.value < 0
                return 0.0 if to_zero and not self.logged else sign * inf
            if not bounded or (better := self._search(end.value, z)) is None:
                break
            inside = better
        return end.value

    def _quantity(self, z: Array) -> tuple[float, Array]:
        value, gradient, _ = self._values(z[None], np.array([self.index]))
        return float(value[0]), gradient[0]

    def _is_far(self, point: Point, sign: int) -> bool:
        """Whether the parameter can go on from here without end, and at no further cost."""
        if self.name in self.fit.model.shapes:
            far = sign * point.value > (log(_FAR_SHAPE) if self.logged else _FAR_SHAPE)
        else:
            reach = max(_FAR_SHIFT * self.unit, _FAR_ERRORS * self.error)
            far = sign * (point.value - self.start.value) > reach and sign * point.value > reach
        if far:
            return True
        drifts = Edges.at(self.optimum.problem, point.z).drifts(
            self._quantity(point.z)[1], _AT_FACE
        )
        return bool((sign * drifts > _POWER * self.unit).any())

    def _search(self, value: float, z: float) -> Point | None:
        """Return a point with this value that is still within the level, on another ridge."""
        fit = self.fit
        # A wide search takes several whole fits, which is too long with many coefficients.
        if len(set(fit.model.shapes) - set(fit.fixed)) < 2 or self.optimum.problem.is_wide:
            return None
        # The odds cannot be held, and have but one ridge. On another, components change places.
        if self.name in fit.names.odds or fit.model.mixed:
            return None
        fixed = fit.fixed | {self.name: exp(value) if self.logged else value}
        try:
            found = fit.split.estimate(fit.model, fixed=fixed, free=fit.solution.params)
        except ValueError:  # No law has these values.
            return None
        if signs_of(fit.model, found.params) != self.optimum.chart.signs:
            return None
        point = self.profile.point(self.optimum.problem.coordinates(found.params))
        return point if point.root**2 < z**2 - 2 * _NEGLIGIBLE else None
