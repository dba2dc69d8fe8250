"""The covariance of an estimate, valid for what is not at an edge and absent for what is."""

from dataclasses import dataclass
from math import inf, nan

import numpy as np
from numpy.typing import NDArray

from gbiidist._estimation import jets
from gbiidist._estimation.basis import spans
from gbiidist._estimation.engine import Estimate
from gbiidist._estimation.likelihood import Likelihood
from gbiidist._estimation.observations import INTERCEPT
from gbiidist._estimation.optimum import Optimum, parameters
from gbiidist._special.panels import Array

COV_TYPES = "observed", "robust", "cluster"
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
    estimate: Estimate, cov_type: str = "observed", groups: NDArray[np.int_] | None = None
) -> Covariance:
    if cov_type not in COV_TYPES:
        raise ValueError(f"cov_type must be one of {COV_TYPES}, not {cov_type!r}.")
    if (cov_type == "cluster") != (groups is not None):
        raise ValueError('cov_type="cluster" and groups go together: pass both or neither.')
    with np.errstate(all="ignore"):
        return _covariance(estimate, cov_type, groups)


def _covariance(estimate: Estimate, cov_type: str, groups: NDArray[np.int_] | None) -> Covariance:
    optimum, edges, notes = estimate.optimum, estimate.edges, []
    problem, z = optimum.problem, optimum.z
    kinked = _has_kink(optimum, skip=int(edges.head_is_hidden))
    outer, meat = (
        _score_products(optimum, groups) if kinked or cov_type != "observed" else (None, None)
    )
    if outer is not None and kinked:
        information = outer
        notes.append(
            "The density has a kink, where the curvature of the likelihood says nothing of the "
            "errors. The information is estimated from the products of the rows' scores instead."
        )
    else:
        information = problem.likelihood(z[None])[2][0]
    size = optimum.chart.size
    order = [j for j in (*range(size, len(z)), *range(size)) if not edges.held[j]]
    least = problem.unit * np.where(np.isinf(edges.distance), _SEPARATED, _UNINFORMED)
    if optimum.chart.free_level:
        least[0] *= (optimum.gradient_of(optimum.at.level)[0] / optimum.chart.spread) ** 2
    root, ridges = _factor(information, order, least)
    if meat is not None and cov_type != "observed":
        variances, axes = np.linalg.eigh(root.T @ meat @ root)
        root = root @ axes * np.sqrt(np.maximum(variances, 0.0))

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


def _has_kink(optimum: Optimum, skip: int) -> bool:
    chart = optimum.chart
    for side, rates in zip(chart.sides[skip:], optimum.at.rates[skip:], strict=True):
        sharpness = np.exp(rates[2][0, 0]) * chart.spread
        # A bend is about 4/p wide, and the density of log Y about 0.4/spread.
        if (
            not side.form.df
            and sharpness > _NARROW
            and 1.6 * optimum.problem.sample.size / sharpness < _FEW
        ):
            return True
    return False


def _score_products(optimum: Optimum, groups: NDArray[np.int_] | None) -> tuple[Array, Array]:
    """Return the sum of the scores' outer products by row, and by cluster."""
    sample, size = optimum.problem.sample, len(optimum.z)
    blocks = map(sample.block, spans(sample.size))
    scores = Likelihood(optimum.chart, blocks, optimum.problem.weight, sample.size).scores(
        optimum.z
    )
    outer = np.zeros((size, size))
    totals = np.zeros((0 if groups is None else groups.max() + 1, size))
    present = np.zeros(len(totals), bool)
    for span, (block, score) in zip(spans(sample.size), scores, strict=True):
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
