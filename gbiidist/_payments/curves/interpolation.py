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

#: The points of the first grid along the argument of widest range, and along each other.
FIRST_POINTS, OTHER_POINTS = 32, 8
#: A grid is tried while there are this many policies for each of its points.
POLICIES_A_POINT = 3
#: Reading a finer grid than this would cost as much as the function.
MOST_POINTS = 2**15
#: Numbers that are held at once while a grid is read.
BLOCK = 2**19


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
    if count < POLICIES_A_POINT * FIRST_POINTS:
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
    sizes = np.where(np.arange(len(half)) == np.argmax(half), FIRST_POINTS, OTHER_POINTS)
    while prod(sizes.tolist()) <= min(count / POLICIES_A_POINT, MOST_POINTS):
        points = [chebyshev.chebpts1(size) for size in sizes]
        on_grid = list(columns)
        for axis, places in enumerate(np.meshgrid(*points, indexing="ij")):
            on_grid[varying[axis]] = np.exp(middle[axis] + half[axis] * places.ravel())
        series = _series(function(*on_grid).reshape(sizes), points)
        if not np.isfinite(series).all():
            break
        # The last two terms along an axis show what the later ones would add.
        errors = np.array([abs(series.take([-2, -1], axis)).sum() for axis in range(len(sizes))])
        if np.all(errors <= tolerance):
            return _summed(series, (logs - middle[:, None]) / half[:, None])
        sizes = np.where(errors > tolerance, 2 * sizes, sizes)
    return function(*columns)


def _series(values: Array, points: list[Array]) -> Array:
    """Return the coefficients of the Chebyshev series through values on a grid."""
    for places in points:
        transform = chebyshev.chebvander(places, len(places) - 1) * (2 / len(places))
        transform[:, 0] /= 2
        values = np.tensordot(values, transform, (0, 0))
    return values


def _summed(series: Array, places: Array) -> Array:
    """Return a series at places, which have a row for each of its axes."""
    order = np.argsort(series.shape)[::-1]
    series, places = series.transpose(order), places[order]
    result, longest = np.empty(places.shape[1]), len(series)
    for at in spans(len(result), BLOCK // max(longest, series.size // longest)):
        first, *others = (
            chebyshev.chebvander(x[at], size - 1).T
            for x, size in zip(places, series.shape, strict=True)
        )
        values = np.tensordot(series, first, (0, 0))
        for terms in others:
            values = np.einsum("i...n,in->...n", values, terms)
        result[at] = values
    return result
