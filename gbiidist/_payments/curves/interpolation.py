"""A costly, smooth function of many policies, from its values on a Chebyshev grid.

The policies of a regression differ in few numbers, such as a scale and a variance, so some hundred
points can stand for any number of them.
"""

from collections.abc import Callable, Sequence
from math import prod

import numpy as np
from numpy.polynomial import chebyshev

from gbiidist._numerics.arrays import Array, spans
from gbiidist._numerics.elementwise import Values
from gbiidist._payments.policies import one_if_equal

#: The points of the first grid along each argument, in the order of their ranges. The rest have 6.
FIRST_POINTS = (32, 16, 8)
#: A grid is tried while there are this many policies for each of its points.
POLICIES_A_POINT = 3
#: Reading a finer grid than this would cost as much as the function.
MOST_POINTS = 2**14
#: Terms below this share of the tolerance are not read.
NEGLIGIBLE = 1e-4
#: Numbers that are held at once while a grid is read.
BLOCK = 2**17


def interpolated(
    function: Callable[..., Array], columns: Sequence[Values], tolerance: float
) -> Array:
    """Return ``function(*columns)``, to an absolute tolerance if the policies are many.

    A column is a scalar or has a value for each policy. The function takes the same, with at least
    one array, and should be smooth in the logs of positive arguments.
    """
    count = max(map(np.size, columns))
    columns = [one_if_equal(column) for column in columns]
    varying = [i for i, column in enumerate(columns) if np.ndim(column)]
    if not varying:
        return np.repeat(function(np.atleast_1d(columns[0]), *columns[1:]), count)
    if count < POLICIES_A_POINT * FIRST_POINTS[0]:
        return function(*columns)

    regular = [(columns[i] > 0) & (columns[i] < np.inf) for i in varying]
    for kind in regular:
        if kind.any() and not kind.all():
            # Zeros and infinities, such as no deductible or no limit, are cases of their own.
            result = np.empty(count)
            for rows in kind, ~kind:
                some = [column[rows] if np.ndim(column) else column for column in columns]
                result[rows] = interpolated(function, some, tolerance)
            return result
    if not all(kind.all() for kind in regular):
        return function(*columns)

    logs = np.log([columns[i] for i in varying])
    middle, half = (logs.max(1) + logs.min(1)) / 2, np.maximum(np.ptp(logs, axis=1) / 2, 1e-300)
    sizes = np.pad(FIRST_POINTS, (0, len(half)), constant_values=6)[np.argsort(np.argsort(-half))]
    while prod(sizes.tolist()) <= min(count / POLICIES_A_POINT, MOST_POINTS):
        points = [chebyshev.chebpts1(size) for size in sizes]
        on_grid = list(columns)
        for axis, places in enumerate(np.meshgrid(*points, indexing="ij")):
            on_grid[varying[axis]] = np.exp(middle[axis] + half[axis] * places.ravel())
        values = function(*on_grid)
        if not np.isfinite(values).all():
            if np.all(values == values[0]):
                return np.full(count, values[0])
            break
        series = _series(values.reshape(sizes), points)
        # The last two terms along an axis show what the later ones would add.
        errors = np.array([np.linalg.norm(series.take([-2, -1], i)) for i in range(len(sizes))])
        if np.all(errors <= tolerance):
            return _summed(_trimmed(series, tolerance), (logs - middle[:, None]) / half[:, None])
        sizes = np.where(errors > tolerance, 2 * sizes, sizes)
    return function(*columns)


def _series(values: Array, points: list[Array]) -> Array:
    """Return the coefficients of the Chebyshev series through values on a grid."""
    for places in points:
        transform = chebyshev.chebvander(places, len(places) - 1) * (2 / len(places))
        transform[:, 0] /= 2
        values = np.tensordot(values, transform, (0, 0))
    return values


def _trimmed(series: Array, tolerance: float) -> Array:
    """Return a series without the last terms of each axis, which add next to nothing."""
    matter = np.argwhere(abs(series) > NEGLIGIBLE * tolerance)
    return series[tuple(slice(last + 1) for last in matter.max(axis=0, initial=1))]


def _polynomials(x: Array, count: int) -> Array:
    """Return the first Chebyshev polynomials as rows, in half the time of NumPy's."""
    rows, twice = np.empty((count, len(x))), 2 * x
    rows[0], rows[1] = 1.0, x
    for before, last, row in zip(rows, rows[1:], rows[2:], strict=False):
        np.multiply(twice, last, out=row)
        row -= before
    return rows


def _summed(series: Array, places: Array) -> Array:
    """Return a series at places, which have a row for each of its axes."""
    order = np.argsort(series.shape)[::-1]
    series, places = series.transpose(order), places[order]
    result, longest = np.empty(places.shape[1]), len(series)
    for at in spans(len(result), BLOCK // max(longest, series.size // longest)):
        first, *others = map(_polynomials, places[:, at], series.shape)
        values = np.tensordot(series, first, (0, 0))
        for terms in others:
            values = np.einsum("i...n,in->...n", values, terms)
        result[at] = values
    return result
