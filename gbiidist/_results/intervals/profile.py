"""The range of any function of the coordinates over a likelihood-ratio region.

The likelihood is maximised with a quadratic penalty that draws the function to a target. Whatever
value it then has, no point with that value is more likely, so the result lies on the profile. The
target is moved until the deviance is the one wanted. All this happens in the chart, where an edge
is an ordinary face.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from gbiidist._numerics.arrays import Array, Index
from gbiidist._optimize.optimum import Optimum
from gbiidist._results.fit import Fit
from gbiidist._results.intervals.walks import Pull, Walk, together

#: The value and the gradient at a point.
Quantity = Callable[[Array], tuple[float, Array]]

#: The penalty is this much stiffer than a profile that would end one step away.
_STIFFNESS = 30.0
#: A quantity has met a face if it follows its target by under this share of a step, even of one
#: that is under the second share of the first step.
_STUCK, _SHORTEST = 1e-3, 0.02
#: Roots of the deviance that differ by less are near enough to interpolate between.
_NEAR = 5e-3
#: The search for a target gives up at this share of a step, as the profile has a gap there.
_GAP = 1e-2
#: A soft limit has stopped the profile if its penalty makes up this share of the fall.
_PENALTY_SHARE = 0.02
#: The distances from the upper faces of further starts. At a kink the threshold clings to one
#: loss, and a rounder law lets it slide.
_ROUNDER = 0.01, 0.3
#: The most times that the target moves on.
_MOST_TARGETS = 60
#: A new target keeps this share of the way from the two that enclose the end.
_LEAST_SHARE = 0.05


def branches(fit: Fit, z: float) -> Iterator[tuple[Optimum, float]]:
    """Yield the best point of each chart that the region meets, with the fit's objective in it.

    A power of either sign has two charts, which meet at the lognormal law.
    """
    params = fit.solution.params
    found = [(fit.curvature.optimum, fit.solution.llf)]
    if fit.model.mixed:
        others = fit.split.across_signs(fit.curvature.optimum.problem, params)
        found += [(other.optimum, other.llf) for other in others]
    for form in () if fit.model.mixed else fit.model.sides:
        if form.signed and (power := str(form.p.shape)) not in fit.held:
            with suppress(ValueError):  # No law with the other sign suits the held parameters.
                start = params | {power: -params[power]}
                other = fit.split.estimate(fit.model, [start], fixed=fit.fixed, search=False)
                found.append((other.optimum, other.llf))
    heights = [llf - optimum.problem.penalty(optimum.z) for optimum, llf in found]
    for (optimum, _), height in zip(found, heights, strict=True):
        if (shortfall := heights[0] - height) < z**2 / 2:
            yield optimum, optimum.problem.likelihood(optimum.z[None])[0][0] - shortfall


class Point(NamedTuple):
    z: Array
    value: float
    #: The square root of the deviance, which is nearly linear in the value.
    root: float


class Profile:
    def __init__(self, optimum: Optimum, least: float, quantity: Quantity) -> None:
        """`least` is the objective at the fit, from which deviances are measured."""
        self.optimum, self._least, self._quantity = optimum, least, quantity
        self._problem = optimum.problem
        self._box = optimum.chart.box(len(optimum.z) - optimum.chart.size)
        #: By how much the most likely point so far beats the fit.
        self.gain = 0.0

    def point(self, z: Array) -> Point:
        objective = self._problem.likelihood(z[None])[0][0]
        return Point(z, self._quantity(z)[0], self._root(objective))

    def end(
        self, inside: Point, step: float, z: float, is_far: Callable[[Point], bool]
    ) -> tuple[Point, bool]:
        """Return the result of one `walk`."""
        return together(self._problem, [self.walk(inside, step, z, is_far)], self._one_by_one)[0]

    def walk(
        self, inside: Point, step: float, z: float, is_far: Callable[[Point], bool]
    ) -> Walk[tuple[Point, bool]]:
        """Go on in the direction of `step` to a root of `z`, a face, or a point that is far.

        Return the point, and whether it is the deviance that ends the interval there.
        """
        shortest = _SHORTEST * abs(step)
        for _ in range(_MOST_TARGETS):
            if is_far(inside):
                break
            weight, target = _STIFFNESS * (z / step) ** 2, inside.value + step
            point = yield from self._drawn_to(target, weight, self._starts(inside.z, _ROUNDER[:1]))
            if point.root <= z:
                followed = (point.value - inside.value) / step
                if not followed > _STUCK and abs(step) < shortest:
                    break
                # A shorter step pulls harder, and shows whether it is a face that resists.
                step *= 2 if followed > 0.5 else 1 / 8
                inside = point if followed > 0 else inside
                continue
            target, inside, end = yield from self._between(inside, point, target, weight, z)
            # Warm starts follow one ridge, and another may be higher.
            point = yield from self._drawn_to(target, weight, self._starts(end.z, _ROUNDER))
            if point.root < min(z, end.root) - _NEAR:
                inside = point
            elif abs(end.root - z) < _NEAR or self._is_short(step, inside):
                return end, True
            step /= 4
        return inside, False

    def meets_soft_limit(self, point: Point, z: float) -> bool:
        """Whether it is the range of the doubles, and not the data, that makes a point unlikely."""
        here, at_fit = (
            self._problem.shape_penalty("soft limits", at.z) for at in (point, self.optimum)
        )
        return bool(here - at_fit > _PENALTY_SHARE * z**2 / 2)

    def _is_short(self, step: float, inside: Point) -> bool:
        """Whether a step is too short to matter beside the way already gone."""
        return abs(step) < _GAP * abs(inside.value - self._quantity(self.optimum.z)[0])

    def _between(
        self, inside: Point, outside: Point, target: float, weight: float, z: float
    ) -> Walk[tuple[float, Point, Point]]:
        """Return the target that gives a root of `z`, the last point within, and the end."""
        found = {inside.value: inside, target: outside}
        # Regula falsi, which halves the miss at an end that stays (the Illinois method).
        ends, last, miss = [inside.value, target], None, inf
        misses = [min(point.root, 10 * z) - z for point in (inside, outside)]
        tolerance = _GAP * abs(target - inside.value)
        while abs(ends[1] - ends[0]) > tolerance:
            share = np.clip(misses[0] / (misses[0] - misses[1]), _LEAST_SHARE, 1 - _LEAST_SHARE)
            target = ends[0] + share * (ends[1] - ends[0])
            # Points beyond may have lost the ridge, so the nearest within is a start too.
            starts = np.array([found[known].z for known in (ends if share > 0.5 else ends[:1])])
            found[target] = yield from self._drawn_to(target, weight, starts)
            miss = min(found[target].root, 10 * z) - z
            if abs(miss) < _NEAR:
                break
            side = int(miss > 0)
            misses[1 - side] /= 2 if side == last else 1
            ends[side], misses[side], last = target, miss, side
        # The walk may have begun at the level too, on the far side of the region.
        near = [found[known] for known in dict.fromkeys([target, *ends])]
        end = near[0] if abs(miss) < _NEAR else min(near, key=lambda point: abs(point.root - z))
        other = sorted(found.values(), key=lambda point: abs(point.value - end.value))[1]
        if end.root != other.root and abs(end.root - z) < abs(end.root - other.root) < inf:
            share = (z - end.root) / (other.root - end.root)
            end = end._replace(value=end.value + share * (other.value - end.value))
        within = [point for point in found.values() if point.root <= z]
        return target, max(within, key=lambda point: abs(point.value - inside.value)), end

    def _drawn_to(self, target: float, weight: float, starts: Array) -> Walk[Point]:
        z, value, objective = yield Pull(target, weight, starts)
        return Point(z, value, self._root(objective))

    def _one_by_one(self, points: Array, walks: Index) -> tuple[Array, Array, Array]:
        values, gradients = map(np.array, zip(*map(self._quantity, points), strict=True))
        return values, gradients, np.zeros(())

    def _starts(self, z: Array, margins: tuple[float, ...]) -> Array:
        rounder = [np.minimum(z, self._box.upper - margin) for margin in margins]
        starts = np.maximum([z, *rounder], self._box.inner_lower)
        return np.unique(starts, axis=0)

    def _root(self, objective: float) -> float:
        self.gain = max(self.gain, self._least - objective)
        return sqrt(2 * max(objective - self._least, 0.0)) if objective < inf else inf
