"""The range of any function of the coordinates over a likelihood-ratio region.

The likelihood is maximised with a quadratic penalty that draws the function to a target. Whatever
value it then has, no point with that value is more likely, so the result lies on the profile. The
target is moved until the deviance is the one wanted. All this happens in the chart, where an edge
is an ordinary face.
"""

from collections.abc import Callable
from math import inf, sqrt
from typing import NamedTuple

import numpy as np
from scipy import optimize

from gbiidist._numerics.arrays import Array
from gbiidist._optimize.newton import Stop, minimize
from gbiidist._optimize.optimum import Optimum

#: The value and the gradient at a point.
Quantity = Callable[[Array], tuple[float, Array]]

#: The penalty is this much stiffer than a profile that would end one step away.
_STIFFNESS = 30.0
#: A quantity that follows its target by under this share of a step has met a face.
_STUCK = 1e-3
#: The end is found to this share of a step.
_PRECISION = 1e-5
#: Roots of the deviance that differ by less are taken as equal.
_NEGLIGIBLE = 3e-3
#: The distances from the upper faces of further starts. At a kink the threshold clings to one
#: loss, and a rounder law lets it slide.
_ROUNDER = 0.01, 0.3
#: In units of log-likelihood: the least gain of a step, and of the rest of the way to an edge.
_GAIN, _EDGE, _LAG = 1e-7, 1e-5, 0.05
_STEPS, _MOST_TARGETS = 150, 60


class Point(NamedTuple):
    z: Array
    value: float
    #: The square root of the deviance, which is nearly linear in the value.
    root: float


class Profile:
    def __init__(self, optimum: Optimum, least: float, quantity: Quantity) -> None:
        """`least` is the objective at the fit, from which deviances are measured."""
        self._problem, self._least, self._quantity = optimum.problem, least, quantity
        self._box = optimum.chart.box(len(optimum.z) - optimum.chart.size)

    def point(self, z: Array) -> Point:
        objective = self._problem.likelihood(z[None])[0][0]
        return Point(z, self._quantity(z)[0], self._root(objective))

    def end(
        self, inside: Point, step: float, z: float, is_far: Callable[[Point], bool]
    ) -> tuple[Point, bool]:
        """Go on in the direction of `step` to a root of `z`, a face, or a point that is far.

        Return the point, and whether it is the deviance that ends the interval there.
        """
        for _ in range(_MOST_TARGETS):
            weight, target = _STIFFNESS * (z / step) ** 2, inside.value + step
            point = self._drawn_to(target, weight, self._starts(inside.z, _ROUNDER[:1]))
            if point.root > z:
                target, end = self._between(inside, point, target, weight, z)
                # Warm starts follow one ridge, and another may be higher.
                point = self._drawn_to(target, weight, self._starts(end.z, _ROUNDER))
                if point.root > z - _NEGLIGIBLE:
                    return end, True
                step /= 4
            elif not (point.value - inside.value) / step > _STUCK:
                return inside, False
            elif is_far(point):
                return point, False
            inside, step = point, 2 * step
        return inside, False

    def _between(
        self, inside: Point, outside: Point, target: float, weight: float, z: float
    ) -> tuple[float, Point]:
        """Return the target at which the root of the deviance is `z`, and the point."""
        found = {inside.value: inside, target: outside}

        def excess(target: float) -> float:
            if target not in found:
                # Points beyond may have lost the ridge, so the nearest within is a start too.
                nearest = sorted(found, key=lambda known: abs(known - target))
                within = next(known for known in nearest if found[known].root <= z)
                starts = [found[known].z for known in dict.fromkeys([within, nearest[0]])]
                found[target] = self._drawn_to(target, weight, np.array(starts))
            return min(found[target].root, 10 * z) - z

        tolerance = _PRECISION * abs(target - inside.value)
        target = optimize.brentq(excess, inside.value, target, xtol=tolerance)
        return target, found[target]

    def _drawn_to(self, target: float, weight: float, starts: Array) -> Point:
        def objective(points: Array) -> tuple[Array, Array, Array]:
            value, gradient, hessian = self._problem.likelihood(points)
            for i in np.flatnonzero(np.isfinite(value)):
                quantity, slope = self._quantity(points[i])
                miss = quantity - target
                value[i] += weight * miss**2 / 2 if np.isfinite(miss + slope.sum()) else inf
                gradient[i] += weight * miss * slope
                hessian[i] += weight * np.outer(slope, slope)
            return value, gradient, hessian

        unit = self._problem.unit
        stop = Stop(_GAIN * unit, _EDGE * unit, _LAG * unit, _STEPS)
        runs = minimize(objective, starts, self._box, stop)
        value = self._quantity(runs.z[0])[0]
        return Point(
            runs.z[0], value, self._root(runs.value[0] - weight * (value - target) ** 2 / 2)
        )

    def _starts(self, z: Array, margins: tuple[float, ...]) -> Array:
        rounder = [np.minimum(z, self._box.upper - margin) for margin in margins]
        starts = np.maximum([z, *rounder], self._box.inner_lower)
        return np.unique(starts, axis=0)

    def _root(self, objective: float) -> float:
        return sqrt(2 * max(objective - self._least, 0.0)) if objective < inf else inf
