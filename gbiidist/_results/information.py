"""An information matrix as independent directions of unit variance.

The levels of large factors are eliminated, and then the level and the other coefficients by one
Cholesky factorisation. That leaves the few shapes. Nothing is repaired: a direction with no
curvature is set aside as a ridge. Directions are columns, over all the coordinates.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from gbiidist._likelihood.levels.elimination import eliminate_levels
from gbiidist._numerics.arrays import Array, Index, Mask
from gbiidist._numerics.structured import AnyMatrix, dense, placed
from gbiidist._optimize.newton.elimination import inverse_root
from gbiidist._optimize.optimum import Optimum

#: The data say nothing of a shape with less information: its error is many times its range.
_LEAST_FOR_SHAPE = 1e-3
#: One exact loss tells more than this of a shift by one spread.
LEAST_FOR_SHIFT = 0.02
#: Only directions with under this share of the information of complete rows can run off.
WEAK = 1e-3
#: The share of the sample's weight below which a curvature is a rounding error.
_ROUNDING = 1e-14


class Locations(NamedTuple):
    """The directions of the level and the coefficients, while the shapes stay as they are."""

    #: Each is one standard deviation long.
    informed: AnyMatrix
    #: Each moves a typical row by about one spread.
    ridges: Array
    #: The other coordinates, and a unit step in each with the locations following at their best.
    others: Index
    steps: Array


class Directions(NamedTuple):
    locations: Locations
    #: The shapes that are informed, each one standard deviation long.
    shapes: Array
    #: The coordinates that are held or not informed, and a unit step in each with the informed
    #: ones following.
    unresolved: Index
    steps: Array


def eliminate_locations(optimum: Optimum, information: AnyMatrix, held: Mask) -> Locations:
    chart, problem, size = optimum.chart, optimum.problem, len(optimum.z)
    is_location = np.arange(size) >= chart.size
    per_spread = np.ones(size)
    if chart.free_level:
        is_location[0] = not held[0]
        # A bulk far from the losses is wide, so its unit grows as the chart's does.
        slope_at_centre = optimum.gradient_of(optimum.at.level)[0] / np.cosh(optimum.z[0])
        per_spread[0] = chart.spread / slope_at_centre
    own, others = np.flatnonzero(is_location), np.flatnonzero(~is_location)

    block = information[np.ix_(own, own)] * per_spread[own] * per_spread[own, None]
    reduced = eliminate_levels(block, max(WEAK * problem.weight, LEAST_FOR_SHIFT * problem.unit))
    factor, order = _pivoted_cholesky(reduced.matrix, _ROUNDING * problem.weight)
    root = np.zeros(factor.shape)
    if len(own):
        root[order] = lapack.dtrtri(factor, lower=True)[0].T
    flat = factor.diagonal() ** 2 <= LEAST_FOR_SHIFT * problem.unit
    ridges = reduced.in_full(root[:, flat] * factor.diagonal()[flat])
    informed, ridges = (
        placed(each, own, size) * per_spread[:, None]
        for each in (reduced.root(root[:, ~flat]), ridges)
    )

    steps = -(informed @ (dense(information[others]) @ informed).T)
    steps[others] = np.eye(len(others))
    return Locations(informed, ridges, others, steps)


def directions(
    optimum: Optimum, information: AnyMatrix, held: Mask, known: Locations | None = None
) -> Directions:
    """Go on through the shapes, by Gram-Schmidt in the information's inner product.

    Locations that are `known` for this information are used, unless the level has since been held.
    """
    locations = known
    if locations is None or (optimum.chart.free_level and held[0] != (0 in locations.others)):
        locations = eliminate_locations(optimum, information, held)
    reduced = locations.steps.T @ information @ locations.steps
    root = np.zeros((len(reduced), 0))
    unresolved, steps = [], []
    for j in np.argsort(held[locations.others], kind="stable"):
        step = np.eye(len(reduced))[j]
        for _ in range(2):  # The second round removes the rounding errors of the first.
            step = step - root @ (root.T @ (reduced @ step))
        curvature = step @ reduced @ step
        if not held[locations.others[j]] and curvature > _LEAST_FOR_SHAPE * optimum.problem.unit:
            root = np.column_stack([root, step / np.sqrt(curvature)])
        else:
            unresolved.append(j)
            steps.append(step)
    in_full = locations.steps @ np.reshape(steps, (len(steps), len(reduced))).T
    return Directions(locations, locations.steps @ root, locations.others[unresolved], in_full)


def square_root(covariance: AnyMatrix) -> AnyMatrix:
    """Return R such that ``R R'`` is a matrix that may be singular."""
    sizes = np.sqrt(abs(covariance.diagonal()))
    units = 1 / np.where(sizes > 0, sizes, 1.0)
    correlation = covariance * units * units[:, None]
    if not isinstance(correlation, np.ndarray):
        return (correlation @ inverse_root(correlation)[0]) * sizes[:, None]
    factor, order = _pivoted_cholesky(correlation, _ROUNDING)
    return factor[np.argsort(order)] * sizes[:, None]


def _pivoted_cholesky(matrix: Array, least: float) -> tuple[Array, Index]:
    """Return the lower factor and the order of its rows, with no squared pivot under `least`."""
    if not len(matrix):
        return matrix, np.zeros(0, int)
    factor, order, rank, _ = lapack.dpstrf(matrix, tol=least, lower=True)
    factor = np.tril(factor)
    factor[rank:, rank:] = np.sqrt(least) * np.eye(len(matrix) - rank)
    return factor, order - 1
