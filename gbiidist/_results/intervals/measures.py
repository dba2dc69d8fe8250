"""Profile-likelihood intervals of a measure, one value at a time."""

from functools import partial
from math import inf

import numpy as np

from gbiidist._data.new_rows import NewRows
from gbiidist._numerics.arrays import Array
from gbiidist._optimize.optimum import Optimum
from gbiidist._results import prediction
from gbiidist._results.fit import Fit
from gbiidist._results.intervals import approximate
from gbiidist._results.intervals.profile import Point, Profile, branches
from gbiidist._results.intervals.region import tail_coordinate
from gbiidist._results.intervals.surface import Surface

#: A measure has no bound if its log can change by this much, or by this many spreads.
_FAR = 50.0
#: The first step towards an end, where the default interval suggests none or a longer one.
_STEP = 1.0
#: A one-sided difference takes this share of a central one's step, and near a lower face less in
#: proportion, down to the second number.
_SHARE, _SHORTEST = 0.01, 1e-5


def ends(fit: Fit, surface: Surface, z: float) -> tuple[Array, Array]:
    """Return the lowest and highest values, as `surface` has them."""
    guesses = approximate.ends(fit.region, surface, z)
    # Where a measure becomes infinite, it is the tail index that must be followed.
    may_be_infinite = not np.isfinite(approximate.ends(fit.region, surface, 2 * z)).all()
    found = np.full(np.shape(surface.centre), inf), np.full(np.shape(surface.centre), -inf)
    for optimum, least in branches(fit, z):
        own = surface.on(optimum)
        tails = _tail_ends(fit, optimum, least, z) if may_be_infinite else []
        for index in np.ndindex(np.shape(surface.centre)):
            profile = Profile(optimum, least, partial(_value_and_gradient, own, index))
            starts = [profile.point(point) for point in (optimum.z, *tails)]
            for sign, values, guess in zip((-1, 1), found, guesses, strict=True):
                reach = abs(guess[index] - surface.centre[index])
                end = _end(profile, own, index, starts, sign, reach, z)
                values[index] = sign * np.fmax(sign * values[index], sign * end)
    return found


def _end(
    profile: Profile,
    surface: Surface,
    index: tuple[int, ...],
    starts: list[Point],
    sign: int,
    reach: float,
    z: float,
) -> float:
    """Return one end, from the estimate or else from an end of the tail index."""
    if any(point.value == sign * inf for point in starts):
        return sign * inf
    finite = [point for point in starts if np.isfinite(point.value)]
    if not finite:
        return starts[0].value
    start = finite[0]._replace(root=min(finite[0].root, z))
    spread = surface.optimum.chart.spread
    if np.broadcast_to(surface.logged, np.shape(surface.centre))[index]:
        longest, far = _STEP, _FAR * max(spread, 1.0)
    elif surface.measure.is_tail_index:
        longest, far = _STEP * spread, _FAR * max(spread, start.value)
    else:
        longest, far = max(abs(point.value) for point in finite) or inf, inf
    step = min(reach, longest) if 0 < reach < inf else min(longest, _STEP)

    def is_far(point: Point) -> bool:
        return abs(point.value - start.value) > far

    end, bounded = profile.end(start, sign * step, z, is_far)
    if is_far(end):
        return sign * inf
    lightening = surface.measure.is_tail_index and sign < 0
    if lightening and (not bounded or profile.meets_soft_limit(end, z)):
        return 0.0  # The light edge, or as near to it as a law can be stored.
    return sign * max(sign * point.value for point in (end, *finite))


def _tail_ends(fit: Fit, optimum: Optimum, least: float, z: float) -> list[Array]:
    """Return the lightest and the heaviest law of the region."""
    if tail_coordinate(optimum) is None:
        return []
    measure = prediction.amount(fit.family, "tail_index", None)
    row = NewRows(np.zeros(len(fit.rows.X.columns)))
    surface = Surface(optimum, fit.loss_model, measure, optimum.values, row)
    profile = Profile(optimum, least, partial(_value_and_gradient, surface, ()))
    start, spread = profile.point(optimum.z), optimum.chart.spread
    size = max(start.value, spread)
    step = 2 * z * size / np.sqrt(fit.nobs)
    return [
        profile.end(start, way, z, lambda point: point.value > _FAR * size)[0].z
        for way in (-step, step)
    ]


def _value_and_gradient(surface: Surface, index: tuple[int, ...], z: Array) -> tuple[float, Array]:
    """Take finite differences in the chart's coordinates, and the chain rule for the slopes."""
    chart = surface.optimum.chart
    vector = surface.parameters(z)
    values = surface.at_parameters(vector)
    value, gradient = float(values[index]), np.zeros(len(z))
    if not np.isfinite(value):
        return value, gradient
    for j in range(chart.size):
        # A step away from the nearer face. At a lower one a measure may vary like its log.
        inward = 1.0 if z[j] - chart.lower[j] < chart.upper[j] - z[j] else -1.0
        length = inward * np.clip(z[j] - chart.lower[j], _SHORTEST, 1.0) * _SHARE
        step, moved = surface.probe(z, length * (np.arange(len(z)) == j))
        gradient[j] = (surface.at_parameters(moved)[index] - value) / (step * length)
    if len(z) > chart.size:
        row = index[-1] if surface.row_shape else 0
        for name, moves in surface.moves_by_slope.items():
            slope = surface.shaped(surface.row_slope(vector, name))[index]
            gradient[chart.size :] += slope * moves.of_rows(slice(row, row + 1))[0]
    return value, gradient
