"""Newton's method with thousands of slopes, which are eliminated by a Cholesky factorisation.

The chart's coordinates take the usual step, on the model in which the slopes follow them. Each
slope has its own trust radius, since the effect of a thin level can overshoot when no other does.
"""

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dpotrf

from gbiidist._likelihood.box import Box
from gbiidist._numerics.arrays import Array
from gbiidist._optimize import tuning
from gbiidist._optimize.newton import stopping
from gbiidist._optimize.newton.descent import Objective, Runs
from gbiidist._optimize.newton.step import propose
from gbiidist._optimize.newton.stopping import Progress, Stop


def minimize_wide(
    objective: Objective, start: Runs, box: Box, reach: Array, stop: Stop, to_beat: float
) -> Runs:
    """Continue one run, whose value and derivatives are known.

    `box` is the chart's. `reach` is the change of each slope that moves its rows by one spread.
    The run is given up if it cannot be expected to get below `to_beat`.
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
        step, gain = _step(z, gradient, hessian, radius, radii, box, stop)
        chart = z[None, :size], value, gradient[None, :size], hessian[None, :size, :size]
        progress = Progress(box, np.zeros(1, np.intp), *chart, radius, gain, history)
        lagging = (value - tuning.OPTIMISM * (progress.gained(1) + gain))[0] > to_beat
        if lagging or any(rule(progress, stop)[0] for rule in stopping.RULES):
            steps = start.steps + len(history)
            return Runs(z[None], value, gradient[None], hessian[None], gain, steps)
        history.append(value)

        new_value, (new_gradient,), (new_hessian,) = objective((z + step)[None])
        ratio = float((value - new_value)[0] / gain[0])
        # What each slope's own step gained, by the trapezoidal rule, tells which went too far.
        moves = step[size:]
        overshot = new_gradient[size:] * moves > tuning.OVERSHOOT * abs(gradient[size:] * moves)
        if ratio > 0:
            factor = tuning.RADIUS_FACTORS[np.searchsorted(tuning.STEP_RATIOS, ratio)]
            radius = np.minimum(radius * factor, tuning.LARGEST_RADIUS)
            radii = np.minimum(radii * tuning.RADIUS_FACTORS[-1], reach)
            z, value, gradient, hessian = z + step, new_value, new_gradient, new_hessian
        else:
            radius = tuning.SHRINKAGE * np.minimum(radius, abs(step[:size]).max(initial=0) * 2)
            radii = radii * tuning.SHRINKAGE
        if ratio < tuning.STEP_RATIOS[-1]:
            radii[overshot] = np.minimum(radii, tuning.SHRINKAGE * abs(moves))[overshot]


def _step(
    z: Array, gradient: Array, hessian: Array, radius: Array, radii: Array, box: Box, stop: Stop
) -> tuple[Array, Array]:
    """Return the step and the decrease that the model promises for it."""
    size = len(box.lower)
    inner = hessian[size:, size:]
    # A slope alone would move no further than its radius with this much curvature.
    damping = np.maximum(abs(gradient[size:]) / radii - inner.diagonal(), 0.0)
    factor = definite_factor(inner, damping)
    coupling = solve_triangular(
        factor,
        np.column_stack([gradient[size:], hessian[size:, :size]]),
        trans="T",
        check_finite=False,
    )
    products = coupling.T @ coupling
    step, gain = np.zeros((1, size)), np.zeros(1)
    if size:
        slope, curvature = (
            gradient[:size] - products[0, 1:],
            hessian[:size, :size] - products[1:, 1:],
        )
        step, gain = propose(z[None, :size], slope[None], curvature[None], radius, box, stop.edge)
    moves = -solve_triangular(factor, coupling @ np.append(1.0, step), check_finite=False)
    return np.append(step, moves), gain + (products[0, 0] + damping @ moves**2) / 2


def definite_factor(matrix: Array, added: Array) -> Array:
    """Return the upper Cholesky factor after adding to the diagonal, and more if that needs it."""
    diagonal = matrix.diagonal() + added
    extra = tuning.FIRST_DAMPING * abs(diagonal).mean()
    while True:
        # LAPACK works on the transpose in place, and the matrix is symmetric.
        damped = matrix.copy().T
        np.fill_diagonal(damped, diagonal + extra)
        factor, failed = dpotrf(damped, overwrite_a=True)
        if not failed or not extra < np.inf:
            return factor
        extra = max(tuning.DAMPING_GROWTH * extra, np.finfo(float).tiny)
