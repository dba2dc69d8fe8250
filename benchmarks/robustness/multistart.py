"""A heavy search from random points, which shares no start with the default search."""

from itertools import product

import numpy as np

from benchmarks.robustness.cases import Case
from gbiidist._data.design import INTERCEPT
from gbiidist._data.observations import observe
from gbiidist._families.hooks import model_of
from gbiidist._likelihood.compress import Residuals
from gbiidist._likelihood.objective import Likelihood
from gbiidist._likelihood.sides import Rates
from gbiidist._likelihood.terms import Block
from gbiidist._optimize.mixtures.spikes import Halting
from gbiidist._optimize.newton import Runs, Stop, minimize
from gbiidist._optimize.optimum import Optimum
from gbiidist._optimize.problem import Problem

#: Random points for each coordinate of the shapes and the level.
_POINTS = 20
#: The points descend on this many cells of the sample, and then the best few on all of it.
_CELLS, _MIXTURE_CELLS, _FINISHED = 240, 400, 12
#: So few rows have maxima whose slopes are far from least squares. Further points, this many for
#: each coordinate, then descend on the rows themselves from the first.
_FEW_ROWS, _JOINT_POINTS = 100, 5


def best_loglik(case: Case, rng: np.random.Generator) -> float:
    """Return the highest log-likelihood found, as the distribution functions give it."""
    X = columns = None
    if case.X is not None:
        X = np.column_stack([np.ones(len(case.y)), case.X])
        columns = [INTERCEPT, *(f"x{j}" for j in range(case.X.shape[1]))]
    rows, model = observe(case.y, X, columns=columns, **case.options), model_of(case.family)
    residuals, best = Residuals.of_least_squares(rows, {}), -np.inf
    with np.errstate(all="ignore"):
        for signs in product(*((1.0, -1.0) if side.signed else (1.0,) for side in model.sides)):
            problem = Problem(model, {}, signs, residuals)
            runs = (_search_mixture if model.mixed else _search)(problem, residuals, rng)
            if not len(runs.z):
                continue
            params = Optimum(problem, runs).params
            if case.X is None:
                params[INTERCEPT] = np.exp(params[INTERCEPT])
            best = max(best, case.loglik(params))
    return best


def _search(problem: Problem, residuals: Residuals, rng: np.random.Generator) -> Runs:
    chart = problem.chart
    cells = residuals.compressed(_CELLS, chart.centre)
    compressed = Likelihood(chart, [cells], problem.weight, cells.size, 6)
    stop = Stop(1e-3, 1e-3, 2 + problem.weight / 1000, 60)
    z = _random_points(problem, residuals, rng)
    runs = minimize(compressed, z, chart.box(0, 1e-3 * chart.kinks), stop)

    differs = np.append(True, np.diff(runs.value) > 0.01)
    z = runs.z[differs][:_FINISHED]
    if problem.sample.slopes and problem.sample.size < _FEW_ROWS:
        z = np.vstack([z, _random_points(problem, residuals, rng)[: _JOINT_POINTS * chart.size]])
    slopes = np.tile(residuals.slopes / chart.spread, (len(z), 1))
    slopes += rng.normal(size=slopes.shape) / np.sqrt(problem.weight) / 2
    z = np.hstack([z, slopes])
    for margin in (1e-2, 0.0) if slopes.size else (0.0,):
        box = chart.box(slopes.shape[1], margin * chart.kinks)
        stop = Stop(1e-5, 1e-4, 1.0, 200)
        runs = minimize(problem.likelihood, z.clip(box.inner_lower, box.inner_upper), box, stop)
        z = runs.z
    return runs


def _search_mixture(problem: Problem, residuals: Residuals, rng: np.random.Generator) -> Runs:
    """Return the runs that end in no spike. No run competes with another, which may be a spike."""
    chart, slopes = problem.chart, problem.sample.slopes

    def regular_ends(cells: Block | None, z: np.ndarray, stop: Stop, margin: float) -> Runs:
        likelihood = Halting(problem, 6, cells)
        box = chart.box(z.shape[1] - chart.size, margin * chart.kinks)
        z = z.clip(box.inner_lower, box.inner_upper)
        runs = minimize(likelihood, z, box, stop, np.arange(len(z)))
        narrowness = chart.narrowness(chart.expand(runs.z[:, : chart.size]), problem.losses)
        runs = runs.take((narrowness.max(axis=1) <= 1) & (runs.value < np.inf))
        return runs.take(np.diff(runs.value, prepend=-np.inf) > 0.01)

    cells = residuals.compressed(_MIXTURE_CELLS, chart.centre)
    z = _random_components(problem, residuals, rng)
    runs = regular_ends(cells, z, Stop(2e-3, 2e-3, np.inf, 60), 1e-2)
    z = runs.z[:_FINISHED]
    noise = rng.normal(size=(len(z), slopes)) / np.sqrt(problem.weight) / 2
    z = np.hstack([z, residuals.slopes / chart.spread + noise])
    if len(z):
        stop = Stop(1e-5, 1e-4, np.inf, 200)
        runs = regular_ends(None, z, stop, 0.0)
    return runs


def _random_components(
    problem: Problem, residuals: Residuals, rng: np.random.Generator
) -> np.ndarray:
    """Return points whose components have any place among the losses, width, skew and share."""
    chart = problem.chart
    shape = _POINTS * chart.size, len(chart.parts)
    levels = residuals.empirical.quantiles(rng.beta(0.7, 0.7, shape)) - chart.centre
    # One component is wide, so that every loss has a density.
    widths = np.exp(rng.uniform(np.log(0.03), np.log(1.5), shape))
    widths[np.arange(shape[0]), rng.integers(shape[1], size=shape[0])] = rng.uniform(
        0.5, 1.5, shape[0]
    )
    shapes = []
    for part, width in zip(chart.parts, widths.T * chart.spread, strict=True):
        a, b, p = np.exp(rng.normal(size=(3, shape[0]))) / width
        if part.sides[0].p is not None:
            a, b = np.maximum([a, b], 1 / width**2)
        rates = Rates(a, b, p, np.exp(rng.uniform(0, 3, shape[0])))
        shapes.append(part.locate(0 * width, 0 * width, [rates])[:, 1:])
    shares = rng.dirichlet(np.full(shape[1], 2.0), shape[0]) * widths
    return chart.join(levels, shapes, shares)


def _random_points(problem: Problem, residuals: Residuals, rng: np.random.Generator) -> np.ndarray:
    """Return points that fill the box, more densely near its faces and the sample's ends."""
    chart = problem.chart
    count = _POINTS * chart.size
    shares = rng.beta(0.7, 0.6, (count, chart.size)).clip(0.002, 0.995)
    lower, upper = np.maximum(chart.lower, -1.0), np.where(chart.lower < 0, 1.0, chart.upper)
    z = lower + shares * (np.minimum(upper, chart.upper) - lower)
    levels = residuals.empirical.quantiles(rng.beta(0.5, 0.6, count)) - chart.centre
    noise = rng.normal(size=count) * rng.choice([0.01, 0.01, 0.1, 1.0], count)
    z[:, 0] = chart.level_coordinate(levels + chart.spread * noise)
    return z
