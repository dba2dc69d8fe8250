"""The default interval of a measure: its range over the region of the normal approximation.

The measure is taken as linear in every direction but that of the tail index. There it may be
steeply curved, reach an edge or become infinite, so it is evaluated along the way. For a family
whose tail index cannot change, this is the delta method.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from gbiidist._results.effects.moves import variance_of
from gbiidist._results.intervals.region import Region
from gbiidist._results.intervals.surface import Shifts, Surface

#: The shares of the way to either end of the tail index's interval at which a measure is taken.
_KNOTS = np.array([0.5, 1.0])
#: How near the way comes to the face of light tails, and to that of an index of 0.
_LIGHTEST, _HEAVIEST = 1e-8, 1e-3
#: A measure keeps all its curvature if it keeps this share of its slope as the others follow.
_KEPT = 0.5


def ends(region: Region, surface: Surface, z: float, variance: Any = None) -> tuple[Any, Any]:
    """Return the lowest and highest value within `z` standard deviations, as `surface` has them.

    `variance` is what the locations add to the measure, if that is not all of `variance_by_row`.
    """
    centre, error = surface.centre, _error_at_known_tail(region, surface, variance)
    below = above = z * error
    if region.tail is not None:
        knots = _along_tail(region, surface, z)
        below = _highest([(position, -change) for position, change in knots], error, z)
        above = _highest(knots, error, z)
    # A linear model says nothing of the way back from an estimate that is 0 or infinite.
    low = np.where(np.isneginf(centre), -np.inf, centre - below)
    return low, np.where(np.isinf(centre), np.inf, centre + above)


def standard_error(region: Region, surface: Surface) -> Any:
    error = _error_at_known_tail(region, surface)
    if region.tail is None:
        return error
    return np.hypot(error, surface.slope(region.optimum.z, region.axes[:, 0]))


def _error_at_known_tail(region: Region, surface: Surface, variance: Any = None) -> Any:
    optimum = region.optimum
    variance = variance_by_row(region, surface) if variance is None else variance
    for axis in region.axes.T[int(region.tail is not None) :]:
        variance = variance + surface.slope(optimum.z, axis) ** 2
    return np.sqrt(variance)


def variance_by_row(region: Region, surface: Surface, apart: Sequence[Shifts] = ()) -> Any:
    """Return what the locations add to a measure that has one value for each row's law.

    The directions that move the odds are left out: they are `apart`, for the caller to evaluate.
    """
    vector = region.optimum.values
    slopes = {name: surface.row_slope(vector, name) for name in surface.layout.predictors}
    variance = surface.shaped(variance_of(surface.moves(region.locations), slopes))
    for shifts in apart:
        variance = variance - sum(slopes[name] * shifts[name] for name in slopes) ** 2
    return np.maximum(variance, 0.0)


def _along_tail(region: Region, surface: Surface, z: float) -> list[tuple[float, Any]]:
    """Return positions on the first axis, in standard deviations, with the change of the measure.

    A straight line soon leaves the valley of the likelihood. So only the tail's own coordinate
    really moves, and the others follow to first order. As far as they undo its effect on the
    measure, they are taken to undo its curvature too.
    """
    start, j = region.optimum.z, region.tail
    own = np.where(np.arange(len(start)) == j, region.axes[:, 0], 0.0)
    alone = surface.slope(start, own)
    together = alone + surface.slope(start, region.axes[:, 0] - own)
    share = np.nan_to_num(together / alone / _KEPT, nan=1.0).clip(0.0, 1.0)

    # The likelihood is nearest to quadratic in the reciprocal of the rate, which this is.
    lower, upper = region.optimum.chart.lower[j], region.optimum.chart.upper[j]
    heaviness = np.expm1(upper - start[j])
    deviation = -own[j] * (1 + heaviness)
    lightest = min(_LIGHTEST - heaviness, 0.0) / deviation
    heaviest = max(np.expm1(upper - lower - _HEAVIEST) - heaviness, 0.0) / deviation

    knots = [(0.0, np.zeros_like(surface.centre))]
    for position in np.outer([max(lightest, -z), min(heaviest, z)], _KNOTS).ravel():
        point = start.copy()
        point[j] = upper - np.log1p(heaviness + position * deviation)
        bend = surface.at(point) - surface.centre - position * alone
        # Where the law cannot be stored the measure is taken as straight.
        bend = np.where(np.isfinite(bend), share * bend, np.where(np.isnan(bend), 0.0, bend))
        knots.append((position, position * together + bend))
    return sorted(knots, key=lambda knot: knot[0])


def _highest(knots: list[tuple[float, Any]], error: Any, z: float) -> Any:
    """Return the maximum of ``change(t) + error sqrt(z**2 - t**2)``, linear between the knots."""
    highest = np.maximum(z * error, knots[0][1])
    for (start, first), (end, second) in pairwise(knots):
        slope = (second - first) / (end - start)
        best = np.clip(z * slope / np.hypot(slope, error), start, end)
        within = first + slope * (best - start) + error * np.sqrt(z**2 - best**2)
        # An infinite change leaves nothing between the knots but nan.
        highest = np.maximum(highest, np.fmax(within, second))
    return highest
