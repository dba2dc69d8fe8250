"""Profile-likelihood intervals of parameters, which hold at an edge."""

import warnings
from math import exp, inf, log

import numpy as np
from scipy import optimize

from gbiidist._likelihood.chart import signs_of
from gbiidist._numerics.arrays import Array
from gbiidist._optimize.engine import estimate
from gbiidist._optimize.optimum import Optimum, parameter_jacobian, parameter_values
from gbiidist._results.edges import Edges
from gbiidist._results.effects.layout import design_of
from gbiidist._results.fit import Fit
from gbiidist._results.intervals.profile import Point, Profile, branches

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


def interval(fit: Fit, name: str, z: float) -> tuple[float, float]:
    """Return the values of a parameter at which the deviance is z squared."""
    with np.errstate(all="ignore"):
        if name in fit.held:
            profiles, (low, high) = [], (_end_by_refits(fit, name, sign, z) for sign in (-1, 1))
        else:
            profiles = [_Parameter(fit, name, *branch) for branch in branches(fit, z)]
            low = min(profile.end(-1, z) for profile in profiles)
            high = max(profile.end(1, z) for profile in profiles)
        if fit.names.is_positive(name) or fit.names.is_log_scale(name):
            low, high = float(np.exp(low)), float(np.exp(high))
    if (gain := max((each.profile.gain for each in profiles), default=0)) > 5 * _NEGLIGIBLE:
        warnings.warn(
            f"Profiling {fit.names.public[name]!r} found a log-likelihood {gain:.3g} above the "
            "fit's, so the fit is only a local maximum. Refit with another start=.",
            RuntimeWarning,
            stacklevel=4,
        )
    return low, high


def _unit(fit: Fit, name: str) -> float:
    """Return the change of a coefficient that moves some row by a spread, or its stretch by e."""
    predictor = fit.layout.predictor_at(list(fit.names.public).index(name))
    column = design_of(fit.rows, predictor).column(name)
    unit = fit.curvature.optimum.chart.spread if predictor == "scale" else 1.0
    # A level of a credibility term may have lost all its rows to the atoms.
    return unit / float(np.ptp(column) or abs(column[0]) or 1.0)


def _end_by_refits(fit: Fit, name: str, sign: int, z: float) -> float:
    """Return one end for a coefficient of a hard bound, which has no coordinate in the chart."""
    origin, unit = fit.solution.params[name], _unit(fit, name)

    def excess(distance: float) -> float:
        try:
            llf = estimate(
                fit.model, fit.rows, fixed=fit.fixed | {name: origin + sign * distance}
            ).llf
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


class _Parameter:
    """The profile of a parameter in one chart, or of its log if it is a positive shape."""

    def __init__(self, fit: Fit, name: str, optimum: Optimum, least: float) -> None:
        self.fit, self.name, self.optimum = fit, name, optimum
        self.index, self.logged = optimum.names.index(name), fit.names.is_positive(name)
        self.profile = Profile(optimum, least, self._quantity)
        self.start = self.profile.point(optimum.z)
        error = np.sqrt(fit.uncertainty.matrix[self.index, self.index])
        if name in fit.model.shapes:
            self.unit = 1.0
            self.error = np.fmin(error / fit.vector[self.index] if self.logged else error, 0.5)
        else:
            self.unit = _unit(fit, name)
            self.error = error if error > 0 else self.unit / 2

    def end(self, sign: int, z: float) -> float:
        inside = self.start
        for _ in range(_SEARCHES):
            step = sign * z * (self.error or self.unit)
            end, bounded = self.profile.end(inside, step, z, lambda at: self._is_far(at, sign))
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
        value = parameter_values(self.optimum.problem, z[None])[0, self.index]
        gradient = parameter_jacobian(self.optimum.problem, z)[self.index]
        return (float(np.log(value)), gradient / value) if self.logged else (value, gradient)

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
        fixed = fit.fixed | {self.name: exp(value) if self.logged else value}
        try:
            found = estimate(fit.model, fit.rows, fixed=fixed)
        except ValueError:  # No law has these values.
            return None
        if signs_of(fit.model, found.params) != self.optimum.chart.signs:
            return None
        point = self.profile.point(self.optimum.problem.coordinates(found.params))
        return point if point.root**2 < z**2 - 2 * _NEGLIGIBLE else None
