"""A descent on a large sample, most of whose steps are taken on its compressed residuals.

Their likelihood, a function of the shapes alone, is corrected by a quadratic in all coordinates, so
that it has the sample's value, gradient and Hessian at the last point. Unlike Newton's model, this
surrogate bends with the valleys of the shapes.
"""

from collections.abc import Iterable
from dataclasses import replace
from itertools import chain

import numpy as np

from gbiidist._data.design import Design
from gbiidist._data.observations import Observations
from gbiidist._likelihood.compress import FINE, Residuals, compress
from gbiidist._likelihood.objective import Likelihood
from gbiidist._likelihood.tail_tables import OutOfReach
from gbiidist._likelihood.terms import Block, Rows, Sample
from gbiidist._numerics.arrays import Array
from gbiidist._optimize import tuning
from gbiidist._optimize.newton import Runs, Stop, minimize
from gbiidist._optimize.newton.descent import Objective
from gbiidist._optimize.problem import Problem

Derivatives = tuple[Array, Array, Array]


def as_losses(sample: Sample, residuals: Rows) -> Observations:
    """Return the residuals of a sample as losses without covariates."""
    rows = residuals.shifted(-sample.centre)
    logs = [rows.t, rows.upper, rows.lowest, rows.highest]
    y, upper, lowest, highest = (None if t is None else np.exp(t) for t in logs)
    assert y is not None
    weights = sample.observations.weights
    return Observations(y, Design.intercept(len(y)), weights, upper, lowest, highest)


def minimize_by_surrogate(problem: Problem, z: Array, stop: Stop) -> Runs:
    """Descend from one point, given as a row. Newton's method finishes if the surrogate fails."""
    box, here = problem.chart.box(problem.size - problem.chart.size), problem.likelihood(z)
    if not here[0][0] < np.inf:
        return Runs(z, *here, np.full(1, np.inf), np.zeros(1, int))
    compressed, steps = _compressed(problem, z[0]), tuning.SURROGATE_STEPS
    for passes in range(1, tuning.SURROGATE_PASSES + 1):
        surrogate = _corrected(compressed, z, here)
        trial = minimize(surrogate, z, box, replace(stop, steps=steps)).take([0])
        is_near = abs(here[0][0] - trial.value[0]) < tuning.SURROGATE_GAIN * problem.unit
        if is_near and trial.gain[0] < stop.edge:
            return trial._replace(steps=np.array([passes]))
        there = problem.likelihood(trial.z)
        if there[0][0] < here[0][0]:
            z, here, steps = trial.z, there, tuning.SURROGATE_STEPS
        elif steps > 1:
            steps //= 2
        else:
            break
    return minimize(problem.likelihood, z, box, stop).take([0])


def with_best_shapes(problem: Problem, stop: Stop, start: Array, z: Array) -> Array:
    """Return a step's end with the shapes that suit its slopes, found on compressed residuals.

    That takes a step of Newton's method back into a valley that bends. A row of a thin level counts
    at each node with its posterior probability, as in the EM algorithm.
    """
    chart, levels, size = problem.chart, problem.thin_levels, problem.chart.size
    if not problem.likelihood.penalty(z) < np.inf:
        # No descent begins beyond the limits of the shapes.
        z = np.append(start[:size], z[size:])
    edges = chart.spread * np.sinh(np.linspace(-tuning.CELLS_REACH, tuning.CELLS_REACH, FINE))
    whole = problem.sample if levels is None else levels.thick and levels.thick.sample
    slopes = chart.spread * z[size:]
    rows: Iterable[Rows] = (
        (whole.residuals(span, slopes) for span in whole.spans()) if whole else ()
    )
    if levels:
        rows = chain(rows, levels.weighted_nodes(problem.family_in(chart), z))
    try:
        block = compress([compress([Block.of(each)], edges) for each in rows], edges)
    except OutOfReach:
        return z
    expected = Likelihood(chart, [block], problem.weight, block.size)
    expected.penalties = problem.likelihood.penalties
    runs = minimize(expected, z[None, :size], chart.box(), replace(stop, steps=tuning.SHAPE_STEPS))
    return np.append(runs.z[0], z[size:])


def _compressed(problem: Problem, z: Array) -> Likelihood:
    losses = as_losses(problem.sample, problem.standardised(slice(None), z))
    block = Residuals.of_least_squares(losses, {}).compressed(FINE, problem.chart.centre)
    return Likelihood(problem.chart, [block], problem.weight, block.size)


def _corrected(compressed: Likelihood, origin: Array, exact: Derivatives) -> Objective:
    size = compressed.chart.size
    at_origin = compressed(origin[:, :size])
    height, slope, bend = (each.copy() for each in exact)
    height -= at_origin[0]
    slope[:, :size] -= at_origin[1]
    bend[:, :size, :size] -= at_origin[2]

    def surrogate(z: Array) -> Derivatives:
        step, own = z - origin, compressed(z[:, :size])
        gradient, hessian = slope + step @ bend[0], bend.repeat(len(z), axis=0)
        value = own[0] + height + ((slope + gradient) * step).sum(axis=1) / 2
        gradient[:, :size] += own[1]
        hessian[:, :size, :size] += own[2]
        return value, gradient, hessian

    return surrogate
