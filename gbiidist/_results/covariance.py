"""The covariance of an estimate, valid for what is not at an edge and absent for what is."""

from dataclasses import dataclass
from math import inf, nan

import numpy as np
from numpy.typing import NDArray

from gbiidist._data.design import INTERCEPT
from gbiidist._data.settings import COV_TYPES
from gbiidist._numerics import jets
from gbiidist._numerics.arrays import Array, spans
from gbiidist._optimize.optimum import Optimum, parameters
from gbiidist._results.edges import Edges

#: The data say nothing of a coordinate with less information: its error is many times its range.
_UNINFORMED = 1e-3
#: One exact loss tells a coefficient more than this. Less is left where a whole level is censored.
_SEPARATED = 0.02
#: A bend is a kink if it is this much narrower than the losses' spread and holds this few of them.
_NARROW, _FEW = 10.0, 30.0


@dataclass(frozen=True)
class Covariance:
    #: Over the parameters in order: nan where no Wald error is valid, 0 for fixed ones.
    matrix: Array
    #: The value and standard error of ``tail_index`` and of a composite's baseline ``threshold``.
    derived: dict[str, tuple[float, float]]
    notes: tuple[str, ...]
    #: (direction, sign, parameter): the parameters at `step` standard deviations either way along
    #: independent directions. They give the delta method for any function, even at an edge.
    probes: Array
    step: float


def covariance(
    edges: Edges, cov_type: str = "observed", groups: NDArray[np.int_] | None = None
) -> Covariance:
    if cov_type not in COV_TYPES:
        raise ValueError(f"cov_type must be one of {COV_TYPES}, not {cov_type!r}.")
    if (cov_type == "cluster") != (groups is not None):
        raise ValueError('cov_type="cluster" and groups go together: pass both or neither.')
    with np.errstate(all="ignore"):
        return _covariance(edges, cov_type, groups)


def _covariance(edges: Edges, cov_type: str, groups: NDArray[np.int_] | None) -> Covariance:
    optimum = edges.optimum
    notes: list[str] = []
    problem, z = optimum.problem, optimum.z
    root, ridges = _root(optimum, edges, cov_type != "observed", groups, notes)

    def errors(gradients: Array) -> tuple[Array, NDArray[np.bool_]]:
        """Return the loadings on the independent directions, and whether a ridge outweighs them."""
        loadings = gradients @ root
        return loadings, np.linalg.norm(gradients @ ridges, axis=-1) > np.linalg.norm(
            loadings, axis=-1
        )

    loadings, undetermined = errors(optimum.jacobian)
    at_edge = np.isin(optimum.names, edges.names)
    if names := [optimum.names[j] for j in np.flatnonzero(undetermined & ~at_edge)]:
        notes.append(f"The data do not determine {', '.join(names)}, so no error is given there.")
    loadings[undetermined | at_edge] = nan
    matrix = loadings @ loadings.T
    lacking = undetermined | at_edge
    matrix[lacking] = matrix[:, lacking] = nan

    derived = {}
    for name, (log_value, gradient) in _derived(optimum).items():
        loading, vague = errors(gradient)
        valid = np.isfinite(log_value) and not vague and not edges.runs_off(gradient)
        value = np.exp(log_value)
        derived[name] = float(value), float(value * np.linalg.norm(loading)) if valid else nan

    # What depends on a ridge is as uncertain as the ridge is long: about the range of a coordinate.
    root = np.hstack([root, 3 * ridges])
    step = float(np.min(0.01 * edges.distance[:, None] / abs(root), initial=1e-4))
    probes = np.empty((0, 2, len(optimum.names)))
    if root.size:
        points = z + step * np.stack([root.T, -root.T], axis=1)
        probes = parameters(problem, points.reshape(-1, len(z)))[0].reshape(len(points), 2, -1)
    return Covariance(matrix, derived, tuple(notes), probes, step)


def _root(
    optimum: Optimum,
    edges: Edges,
    sandwich: bool,
    groups: NDArray[np.int_] | None,
    notes: list[str],
) -> tuple[Array, Array]:
    """Return a square root of the coordinates' covariance, and the directions left out."""
    problem, chart, z = optimum.problem, optimum.chart, optimum.z
    order = [j for j in (*range(chart.size, len(z)), *range(chart.size)) if not edges.held[j]]
    least = problem.unit * np.where(np.isinf(edges.distance), _SEPARATED, _UNINFORMED)
    if chart.free_level:
        least[0] *= (optimum.gradient_of(optimum.at.level)[0] / chart.spread) ** 2
    hessian = problem.likelihood(z[None])[2][0]
    kinked = _has_kink(optimum, skip=int(edges.head_is_hidden))
    if not (kinked or sandwich):
        return _factor(hessian, order, least)

    outer, meat = _score_products(optimum, groups)
    root, ridges = _factor(outer if kinked else hessian, order, least)
    if kinked:
        method = "estimated from the products of the rows' scores instead"
        if sandwich:
            secant = _across_kink(optimum, hessian, outer, np.isinf(edges.distance))
            factors = _factor(secant, order, least)
            if factors[0].shape[1] >= root.shape[1]:
                (root, ridges), method = factors, "averaged across the kink instead"
            else:
                method += ", so these errors are not robust to a wrong family"
        notes.append(
            "The density has a kink, where the curvature of the likelihood says nothing of the "
            f"errors. The information is {method}."
        )
    if sandwich:
        variances, axes = np.linalg.eigh(root.T @ meat @ root)
        root = root @ axes * np.sqrt(np.maximum(variances, 0.0))
    return root, ridges


def _across_kink(optimum: Optimum, hessian: Array, outer: Array, moves: NDArray[np.bool_]) -> Array:
    """Return the Hessian with secants for the coordinates that move the rows past the kink.

    The step shrinks like the cube root of the sample's size, as in quantile regression. Where it
    meets a hard bound the secant means nothing, and the result is zero.
    """
    size = optimum.problem.weight / optimum.problem.unit
    steps = 2 * size ** (1 / 6) / np.sqrt(outer.diagonal()[moves])
    shifts = steps[:, None] * np.eye(len(moves))[moves]
    ahead, behind = (optimum.problem.likelihood(optimum.z + way)[1] for way in (shifts, -shifts))
    secants = (ahead - behind) / (2 * steps[:, None])
    if not (secants[:, moves].diagonal() < 5 * outer.diagonal()[moves]).all():
        return 0 * hessian
    averaged = hessian.copy()
    averaged[moves], averaged[:, moves] = secants, secants.T
    return (averaged + averaged.T) / 2


def _has_kink(optimum: Optimum, skip: int) -> bool:
    chart = optimum.chart
    for side, rates in zip(chart.sides[skip:], optimum.at.rates[skip:], strict=True):
        a, b, p = np.exp([rate[0, 0] for rate in rates])
        # A plain law is as wide as its own rates make it, whatever limits the rows have.
        sharpness = p * (chart.spread if chart.model.join else min(chart.spread, 1 / a + 1 / b))
        # A bend is about 4/p wide, and the density of log Y about 0.4/spread.
        rows = 1.6 * optimum.problem.weight / optimum.problem.unit / sharpness
        if side.can_kink and sharpness > _NARROW and rows < _FEW:
            return True
    return False


def _score_products(optimum: Optimum, groups: NDArray[np.int_] | None) -> tuple[Array, Array]:
    """Return the sum of the scores' outer products by row, and by cluster."""
    sample, size = optimum.problem.sample, len(optimum.z)
    outer = np.zeros((size, size))
    totals = np.zeros((0 if groups is None else groups.max() + 1, size))
    present = np.zeros(len(totals), bool)
    for span in spans(sample.size):
        block = sample.block(span)
        score = optimum.problem.likelihood.scores(optimum.z, block)
        weighted = score * block.weight
        outer += weighted @ score.T
        if groups is not None:
            np.add.at(totals, groups[span], weighted.T)
            present[groups[span][block.weight > 0]] = True
    if groups is None:
        return outer, outer
    if (count := np.count_nonzero(present)) < 2:
        raise ValueError("Clustered errors need at least two groups, but there is only one.")
    return outer, totals.T @ totals * (count / (count - 1))


def _factor(information: Array, order: list[int], least: Array) -> tuple[Array, Array]:
    """Return a square root of the inverse over the informed coordinates, and the other directions.

    This is Gram-Schmidt in the information's inner product. Nothing is repaired: a direction with
    no curvature left is set aside as a ridge.
    """
    root = ridges = np.zeros((len(information), 0))
    for j in order:
        direction = np.eye(len(information))[j]
        for _ in range(2):
            direction = direction - root @ (root.T @ (information @ direction))
        curvature = direction @ information @ direction
        if curvature > least[j]:
            root = np.column_stack([root, direction / np.sqrt(curvature)])
        else:
            ridges = np.column_stack([ridges, direction])
    return root, ridges


def _derived(optimum: Optimum) -> dict[str, tuple[float, Array]]:
    """Return the log of each derived quantity with its gradient."""
    chart, at, tail = optimum.chart, optimum.at, optimum.chart.sides[-1]
    derived = {}
    if chart.model.join:
        shapes, row = len(chart.model.shapes), _baseline(optimum)
        offset = chart.log_scale(at) - at.level - chart.centre * at.one
        derived["threshold"] = (
            row @ optimum.values[shapes:] - offset[0, 0],
            row @ optimum.jacobian[shapes:] - optimum.gradient_of(offset),
        )
    if tail.tau == inf:
        derived["tail_index"] = -inf if tail.form.df else inf, np.zeros(len(optimum.z))
    else:
        tilt = at.tilt * at.one if isinstance(at.tilt, float) else at.tilt
        index = jets.log(jets.exp(at.rates[-1][1]) - tilt)
        derived["tail_index"] = index[0, 0], optimum.gradient_of(index)
    return derived


def _baseline(optimum: Optimum) -> Array:
    """Return the row of the design that has the intercept, or the first level, and nothing else."""
    sample = optimum.problem.sample
    row = np.array([float(column == INTERCEPT) for column in sample.observations.columns])
    if not row.any() and sample.basis.constant is not None:
        first = np.flatnonzero(sample.basis.constant)[0]
        row[first] = 1 / sample.basis.constant[first]
    return row
