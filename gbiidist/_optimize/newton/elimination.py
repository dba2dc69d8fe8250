"""Newton's method with thousands of slopes, which are eliminated by a Cholesky factorisation.

The chart's coordinates take the usual step, on the model in which the slopes follow them. Each
slope has its own trust radius, since the effect of a thin level can overshoot when no other does.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs, dtrtri

from gbiidist._likelihood.box import Box
from gbiidist._likelihood.levels.elimination import eliminate_levels
from gbiidist._numerics.arrays import Array
from gbiidist._numerics.structured import AnyMatrix, dense, plus_diagonal, stacked
from gbiidist._optimize import tuning
from gbiidist._optimize.newton import stopping
from gbiidist._optimize.newton.descent import Objective, Runs
from gbiidist._optimize.newton.step import propose
from gbiidist._optimize.newton.stopping import Progress, Stop

#: It takes the start and the end of a step, and returns a better end.
Improve = Callable[[Array, Array], Array]


def minimize_wide(
    objective: Objective,
    start: Runs,
    box: Box,
    reach: Array,
    stop: Stop,
    to_beat: float,
    improve: Improve | None = None,
    is_penalised: bool = False,
) -> Runs:
    """Continue one run, whose value and derivatives are known.

    `box` is the chart's. `reach` is the change of each slope that moves its rows by one spread.
    The run is given up if it cannot be expected to get below `to_beat`. The end of a long
    step is first given to `improve`, until one then gains little of its promise.
    """
    size, radii = len(box.lower), reach.copy()
    z, value, gradient, hessian = (
        start.z[0],
        start.value.copy(),
        start.gradient[0],
        start.hessian[0],
    )
    radius = np.ones(1)
    history: list[Array] = []
    while True:
        of_chart = dense(hessian[:size])
        step, gain = _step(z, gradient, of_chart, hessian[size:, size:], radius, radii, box, stop)
        chart = z[None, :size], value, gradient[None, :size], of_chart[None, :, :size]
        progress = Progress(box, np.zeros(1, np.intp), *chart, radius, gain, history)
        lagging = (value - tuning.OPTIMISM * (progress.gained(1) + gain))[0] > to_beat
        if lagging or any(rule(progress, stop)[0] for rule in stopping.RULES):
            steps = start.steps + len(history)
            return Runs(z[None], value, gradient[None], stacked(hessian), gain, steps)
        history.append(value)

        is_long = gain[0] > tuning.LONG_STEP * stop.edge
        trial = improve(z, z + step) if improve and is_long else z + step
        new_value, (new_gradient,), (new_hessian,) = objective(trial[None])
        ratio = float((value - new_value)[0] / gain[0])
        improve = improve if ratio > tuning.STEP_RATIOS[0] else None
        # What each slope's own step gained, by the trapezoidal rule, tells which went too far.
        moves = step[size:]
        overshot = new_gradient[size:] * moves > tuning.OVERSHOOT * abs(gradient[size:] * moves)
        if ratio > 0:
            factor = tuning.RADIUS_FACTORS[np.searchsorted(tuning.STEP_RATIOS, ratio)]
            radius = np.minimum(radius * factor, tuning.LARGEST_RADIUS)
            radii = np.minimum(radii * tuning.RADIUS_FACTORS[-1], reach)
            z, value, gradient, hessian = trial, new_value, new_gradient, new_hessian
        else:
            radius = tuning.SHRINKAGE * np.minimum(radius, abs(step[:size]).max(initial=0) * 2)
            radii = radii * tuning.SHRINKAGE
        if ratio < tuning.STEP_RATIOS[-1] and overshot.any():
            # Among many slopes some hardly move, and would take many steps to regain their radius.
            # Without a penalty they can sit on kinks, where they need so short a one.
            least = np.median(abs(moves) / reach) if is_penalised else 0.0
            lengths = np.maximum(abs(moves), least * reach)
            radii[overshot] = np.minimum(radii, tuning.SHRINKAGE * lengths)[overshot]


def _step(
    z: Array,
    gradient: Array,
    of_chart: Array,
    inner: AnyMatrix,
    radius: Array,
    radii: Array,
    box: Box,
    stop: Stop,
) -> tuple[Array, Array]:
    """Return the step and its promised decrease, from the Hessian's rows and its slopes' block."""
    size = len(box.lower)
    # A slope alone would move no further than its radius with this much curvature.
    damping = np.maximum(abs(gradient[size:]) / radii - inner.diagonal(), 0.0)
    coupling = np.vstack([gradient[size:], of_chart[:, size:]])
    following = _solve(plus_diagonal(inner, damping), coupling)
    products = coupling @ following
    step, gain = np.zeros((1, size)), np.zeros(1)
    if size:
        slope, curvature = (
            gradient[:size] - products[0, 1:],
            of_chart[:, :size] - products[1:, 1:],
        )
        step, gain = propose(z[None, :size], slope[None], curvature[None], radius, box, stop.edge)
    moves = -following @ np.append(1.0, step)
    return np.append(step, moves), gain + (products[0, 0] + damping @ moves**2) / 2


def _solve(matrix: AnyMatrix, rows: Array) -> Array:
    """Return the inverse times a few rows, as columns. A dense factor need not be inverted."""
    if isinstance(matrix, np.ndarray) and matrix.size:
        return dpotrs(_definite_factor(matrix), rows.T)[0]
    root = inverse_root(matrix)[0]
    return root @ (rows @ root).T


def inverse_root(matrix: AnyMatrix, added: Array | None = None) -> tuple[AnyMatrix, float]:
    """Return R such that ``R R'`` is the inverse, and the log determinant.

    That is after adding to the diagonal, and more if the matrix is not definite.
    """
    reduced = eliminate_levels(matrix if added is None else plus_diagonal(matrix, added))
    if not reduced.matrix.size:
        return reduced.root(reduced.matrix), reduced.log_determinant
    factor = _definite_factor(reduced.matrix)
    log_determinant = reduced.log_determinant + 2 * np.log(factor.diagonal()).sum()
    return reduced.root(dtrtri(factor)[0]), log_determinant


def _definite_factor(matrix: Array) -> Array:
    diagonal = matrix.diagonal()
    extra = tuning.FIRST_DAMPING * abs(diagonal).mean()
    while True:
        # LAPACK works on the transpose in place, and the matrix is symmetric.
        damped = matrix.copy().T
        np.fill_diagonal(damped, diagonal + extra)
        factor, failed = dpotrf(damped, overwrite_a=True)
        if not failed or not extra < np.inf:
            return factor
        extra = max(tuning.DAMPING_GROWTH * extra, np.finfo(float).tiny)
