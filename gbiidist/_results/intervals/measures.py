"""Profile-likelihood intervals of a measure, one value at a time."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from math import inf
from typing import Any

import numpy as np

from gbiidist._data.design import Design
from gbiidist._data.new_rows import NewRows
from gbiidist._numerics.arrays import Array
from gbiidist._optimize.engine import estimate
from gbiidist._optimize.optimum import Optimum
from gbiidist._results import prediction
from gbiidist._results.fit import Fit
from gbiidist._results.intervals.profile import Point, Profile
from gbiidist._results.intervals.region import tail_coordinate
from gbiidist._results.intervals.surface import Surface

#: A measure has no bound if its log can change by this much, or by this many spreads.
_FAR = 50.0
#: The first step towards an end, where the default interval suggests none or a longer one.
_STEP = 1.0
#: A one-sided difference takes this share of a central one's step, and near a lower face less in
#: proportion, down to the second number.
_SHARE, _SHORTEST = 0.01, 1e-5


def ends(fit: Fit, surface: Surface, z: float, guesses: tuple[Any, Any]) -> tuple[Array, Array]:
    """Return the lowest and highest values, as `surface` has them."""
    low, high = np.full(np.shape(surface.centre), inf), np.full(np.shape(surface.centre), -inf)
    for optimum, least in branches(fit, z):
        own = surface.on(optimum)
        tails = _tail_ends(fit, optimum, least, z)
        at_tails = [own.at(point) for point in tails]
        for index in np.ndindex(low.shape):
            profile = Profile(optimum, least, partial(_value_and_gradient, own, index))
            starts = [profile.point(point) for point in (optimum.z, *tails)]
            for sign, found, guess in (-1, low, guesses[0]), (1, high, guesses[1]):
                if any(values[index] == sign * inf for values in at_tails):
                    end = sign * inf
                else:
                    reach = abs(guess[index] - surface.centre[index])
                    end = _end(profile, own, index, starts, sign, reach, z)
                found[index] = sign * max(sign * found[index], sign * end)
    return low, high


def branches(fit: Fit, z: float) -> Iterator[tuple[Optimum, float]]:
    """Yield the best point of each chart that the region meets, with the fit's objective in it.

    A power of either sign has two charts, which meet at the lognormal law.
    """
    optimum, params = fit.curvature.optimum, fit.solution.params
    found = [(optimum, fit.solution.llf)]
    for form in fit.model.sides:
        if form.signed and (power := str(form.p.shape)) not in fit.fixed:
            with suppress(ValueError):
                start = params | {power: -params[power]}
                other = estimate(fit.model, fit.rows, fixed=fit.fixed, starts=[start], search=False)
                found.append((other.optimum, other.llf))
    for optimum, llf in found:
        if (shortfall := fit.solution.llf - llf) < z**2 / 2:
            yield optimum, optimum.problem.likelihood(optimum.z[None])[0][0] - shortfall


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
    finite = [point for point in starts if np.isfinite(point.value)]
    if not finite:
        return starts[0].value
    start = finite[0]._replace(root=min(finite[0].root, 0.999 * z))
    logged = np.broadcast_to(surface.logged, np.shape(surface.centre))[index]
    unit = 1.0 if logged else max(abs(point.value) for point in finite) or 1.0
    far = _FAR * max(surface.optimum.chart.spread, 1.0) if logged else inf
    step = reach if 0 < reach < _STEP * unit else _STEP * unit
    end = profile.end(start, sign * step, z, lambda point: abs(point.value - start.value) > far)[0]
    if abs(end.value - start.value) > far:
        return sign * inf
    return sign * max(sign * point.value for point in (end, *finite))


def _tail_ends(fit: Fit, optimum: Optimum, least: float, z: float) -> list[Array]:
    """Return the lightest and the heaviest law of the region, where a measure may be 0 or inf."""
    if tail_coordinate(optimum) is None:
        return []
    measure = prediction.amount(fit.row_family, "tail_index", None)
    surface = Surface(optimum, measure, optimum.values, NewRows(np.zeros(len(fit.rows.X.columns))))
    profile = Profile(optimum, least, partial(_value_and_gradient, surface, ()))
    start, step = profile.point(optimum.z), z * optimum.chart.spread / np.sqrt(fit.nobs)
    step = max(2 * step, start.value * z / np.sqrt(fit.nobs))
    far = _FAR * max(start.value, 1.0)
    ways = (profile.end(start, way, z, lambda point: point.value > far) for way in (-step, step))
    return [point.z for point, _ in ways]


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
        row = index[-1] if isinstance(surface.rows.X, Design) else 0
        for name, slopes in surface.row_slopes(vector).items():
            by_slope = surface.moves_by_slope[name].of_rows(slice(row, row + 1))[0]
            gradient[chart.size :] += surface.shaped(slopes)[index] * by_slope
    return value, gradient
