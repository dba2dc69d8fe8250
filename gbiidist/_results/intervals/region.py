"""The normal approximation to the likelihood, with the edges free to be left.

The chart is regular at its faces, so a coordinate at an edge has a finite variance there, though
its parameter has none. The Hessian at a face need not be positive; the scores' variance is.
"""

from dataclasses import dataclass

import numpy as np

from gbiidist._numerics.arrays import Array
from gbiidist._numerics.structured import AnyMatrix, beside, plus_product
from gbiidist._optimize.mixtures.components import vanished
from gbiidist._optimize.optimum import Optimum
from gbiidist._results.covariance import Curvature
from gbiidist._results.information import Directions, directions, square_root

#: What the data do not determine is as uncertain as its range is long: a coordinate's, and in
#: spreads a location's.
_WIDTH_OF_BOX, _WIDTH_OF_RIDGE = 3.0, 10.0
#: The relative rounding error of a quadratic form, with a wide margin.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Region:
    """Independent directions, as columns, each one standard deviation long."""

    optimum: Optimum
    #: The few that move the shapes, in the coordinates.
    axes: Array
    #: The rest, in the parameters.
    locations: AnyMatrix
    #: The coordinate that sets the tail index, if one does. The first axis alone moves it, down.
    tail: int | None

    @classmethod
    def of(cls, curvature: Curvature) -> "Region":
        optimum, edges, found = curvature.optimum, curvature.edges, curvature.directions
        # The penalty at a soft limit is in the Hessian, but it is no information.
        chart = optimum.chart
        if soft := [side for side in range(len(chart.sides)) if edges.at_soft_limit(side)]:
            held = edges.held.copy()
            held[: chart.size] |= [side in soft or role == "level" for side, role in chart.roles]
            found = directions(optimum, curvature.information, held)

        unresolved, assumed = _unresolved_axes(curvature, found)
        axes, locations = np.hstack([found.shapes, unresolved]), found.locations.informed
        if curvature.is_sandwich:
            beyond = np.vstack(
                [np.zeros((found.shapes.shape[1], len(assumed))), square_root(assumed)]
            )
            axes, locations = _separate(axes, locations, curvature.score_root, beyond)
        # Odds that have run off can move only one way, which is not a direction of this region.
        ridges, running = found.locations.ridges, np.linalg.qr(edges.running_odds)[0]
        ridges = ridges - running @ (running.T @ ridges)
        locations = beside([locations, _WIDTH_OF_RIDGE * ridges])

        tail = tail_coordinate(optimum)
        if tail is not None and axes.size:
            axes = axes @ np.linalg.qr(axes[[tail]].T, mode="complete")[0]
            axes[tail, 1:] = 0.0
            axes[:, 0] *= -1 if axes[tail, 0] > 0 else 1
        return cls(optimum, axes, optimum.jacobian @ locations, tail if axes.size else None)


def tail_coordinate(optimum: Optimum) -> int | None:
    """Return the coordinate with which the tail index rises, or None if that cannot change."""
    chart, number = optimum.chart, len(optimum.chart.sides) - 1
    if chart.model.mixed:
        indices = [form.tail_index(optimum.params) for form in chart.model.sides]
        gone = vanished(optimum)
        number = int(np.argmin(np.where(gone, np.inf, indices)))
        if gone[number]:
            return None
    side = chart.sides[number]
    role = "b" if "b" in side.roles else side.lead
    if side.tau == np.inf or role is None:
        return None
    return chart.roles.index((number, role))


def _unresolved_axes(curvature: Curvature, found: Directions) -> tuple[Array, Array]:
    """Return axes for the coordinates that are held or flat, and their variance beside the score's.

    Where the likelihood pulls a coordinate to its face with a slope g, the deviance reaches 4 at a
    distance 2/g, as it would with an information of g squared. So that is added.
    """
    steps = found.steps
    if not steps.size:
        return steps, np.zeros((0, 0))
    by_row, by_cluster = steps.T @ curvature.score_products @ steps, curvature.score_variance(steps)
    # Dependence within clusters makes the slope that much less telling.
    design_effect = np.nan_to_num(by_cluster.diagonal() / by_row.diagonal(), nan=1.0).clip(min=1.0)
    added = (curvature.edges.pull[found.unresolved] / design_effect) ** 2
    added += (steps[: curvature.optimum.chart.size] ** 2).sum(axis=0) / _WIDTH_OF_BOX**2
    added += _ROUNDING * (curvature.score_products.diagonal() @ steps**2)
    root = np.linalg.inv(np.linalg.cholesky(by_row + np.diag(design_effect * added))).T
    return steps @ root, root.T @ np.diag(design_effect**2 * added) @ root


def _separate(
    axes: Array, locations: AnyMatrix, scores: AnyMatrix, beyond: Array
) -> tuple[Array, AnyMatrix]:
    """Return a sandwich's independent directions, of which only the first few move the `axes`.

    `scores` is a root of the score's variance, and `beyond` one of what the axes have beside that.
    """
    of_axes, of_locations = np.hstack([axes.T @ scores, beyond]), locations.T @ scores
    of_locations = beside([of_locations, np.zeros((len(of_locations), beyond.shape[1]))])
    _, deviations, turn = np.linalg.svd(of_axes, full_matrices=False)
    turn = turn[deviations**2 > _ROUNDING * deviations.max(initial=0) ** 2].T
    following = of_locations @ turn
    rest = plus_product(of_locations, -following, turn)
    return axes @ (of_axes @ turn) + locations @ following, locations @ rest
