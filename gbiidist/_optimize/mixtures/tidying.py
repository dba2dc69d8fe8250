"""The best run of a mixture, moved to the point that stands for its law."""

import numpy as np

from gbiidist._likelihood.compress import Residuals
from gbiidist._likelihood.mixtures.chart import MixtureChart
from gbiidist._numerics.arrays import Array
from gbiidist._optimize import tuning
from gbiidist._optimize.mixtures.components import by_median, reordered
from gbiidist._optimize.newton import Runs
from gbiidist._optimize.problem import Problem


def without_traces(problem: Problem, runs: Runs) -> Runs:
    """Return the run with no share for a component that it left just short of vanishing."""
    if not (isinstance(chart := problem.chart, MixtureChart) and runs.value[0] < np.inf):
        return runs
    for k in chart.sharing:
        levels, shapes, shares = chart.split(runs.z)
        if 0 < shares[0, k] * problem.losses < 1:
            shares[0, k] = 0.0
            z = np.hstack([chart.join(levels, shapes, shares), runs.z[:, chart.size :]])
            runs = _moved(problem, runs, z) or runs
    return runs


def in_order(problem: Problem, runs: Runs, residuals: Residuals) -> tuple[Problem, Runs]:
    """Return the same law with like components in the order of their medians."""
    if not (isinstance(chart := problem.chart, MixtureChart) and runs.value[0] < np.inf):
        return problem, runs
    if (order := by_median(chart, runs.z[0])) == sorted(order):
        return problem, runs
    ordered = Problem(problem.model, problem.fixed, tuple(chart.signs[k] for k in order), residuals)
    moved = _moved(ordered, runs, reordered(chart, runs.z[0], order)[None])
    # Its weights may be such that they cannot be stored in that order.
    return (ordered, moved) if moved else (problem, runs)


def _moved(problem: Problem, runs: Runs, z: Array) -> Runs | None:
    """Return the run as if it had ended at another point, unless that costs likelihood."""
    value, gradient, hessian = problem.likelihood(z)
    if not value[0] < runs.value[0] + tuning.NEGLIGIBLE * problem.unit:
        return None
    return runs._replace(z=z, value=value, gradient=gradient, hessian=hessian)
