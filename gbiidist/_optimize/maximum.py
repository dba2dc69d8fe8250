"""One model's maximum: a search for each sign of p, and the estimate that the best gives."""

from collections.abc import Callable, Iterable, Mapping
from itertools import product
from math import inf

import numpy as np

from gbiidist._data.observations import Observations
from gbiidist._laws.forms import Model
from gbiidist._likelihood.chart import signs_of
from gbiidist._likelihood.compress import Residuals
from gbiidist._numerics.arrays import spans
from gbiidist._optimize import lagrangian, tuning
from gbiidist._optimize.effects.search import EffectsSearch
from gbiidist._optimize.mixtures.components import exact_weights
from gbiidist._optimize.mixtures.search import MixtureSearch
from gbiidist._optimize.mixtures.tidying import in_order, without_traces
from gbiidist._optimize.newton import Runs
from gbiidist._optimize.optimum import Estimate, Optimum, Params
from gbiidist._optimize.problem import Problem
from gbiidist._optimize.search import Search

Searcher = Search | EffectsSearch | MixtureSearch


def _searcher_of(problem: Problem, residuals: Residuals) -> Searcher:
    beyond_scale = problem.is_wide or problem.sample.stretches
    return (EffectsSearch if beyond_scale else Search)(problem, residuals)


def maximise(
    model: Model,
    residuals: Residuals,
    fixed: Params,
    starts: list[Params],
    search: bool = True,
    solver: str = "newton",
    searcher_of: Callable[[Problem, Residuals], Searcher] = _searcher_of,
) -> Estimate:
    """Return the best estimate over the signs of p. All the input has been checked."""
    ones, found, steps = dict.fromkeys(model.shapes, 1.0), [], 0
    # Trial points may overflow. They come out as inf or nan, and are rejected for it.
    with np.errstate(all="ignore"):
        for signs in branches(model, fixed):
            own = [start for start in starts if signs_of(model, ones | start) == signs]
            if not (search or own):
                continue
            problem = Problem(model, fixed, signs, residuals)
            if solver == "newton":
                searcher = searcher_of(problem, residuals)
                runs = _newton(searcher, own, search)
                steps += searcher.steps
            else:
                runs = lagrangian.solve(problem, residuals, own)
                steps += int(runs.steps[0])
            found.append((problem, runs))
        problem, runs = min(found, key=lambda pair: pair[1].value[0])
        return conclude(*in_order(problem, without_traces(problem, runs), residuals), steps)


def branches(model: Model, fixed: Mapping[str, float]) -> Iterable[tuple[float, ...]]:
    """Return the signs that each side's p may have."""
    choices = [
        (1.0,)
        if not form.signed
        else (float(np.sign(form.p.value(fixed))),)
        if form.p.shape in fixed
        else (1.0, -1.0)
        for form in model.sides
    ]
    return product(*choices)


def _newton(searcher: Searcher, starts: list[Params], search: bool) -> Runs:
    problem = searcher.problem
    partial = [start for start in starts if set(problem.names) - set(start)]
    whole = np.array([problem.coordinates(start) for start in starts if start not in partial])
    runs = None if search else searcher.resume(whole)
    if runs is None or not runs.value[0] < inf:
        runs = searcher.explore(whole if len(whole) else None)
    if partial:
        found = Optimum(problem, runs).params
        thin_levels, smoothing = problem.thin_levels, problem.smoothing
        more = searcher.resume(np.array([problem.coordinates(found | start) for start in partial]))
        if more.value[0] < runs.value[0] - 10 * tuning.GAIN * problem.unit:
            runs = more
        elif smoothing:
            problem.integrate(thin_levels, smoothing)
    return runs


def conclude(problem: Problem, runs: Runs, steps: int) -> Estimate:
    if not runs.value[0] < inf:
        raise ValueError(
            "No start gives both a likelihood and a scale that a double can hold. Check that the "
            "fixed parameters and the offset suit the losses, or pass start values."
        )
    optimum = Optimum(problem, runs)
    params = optimum.params | exact_weights(optimum)
    value = runs.value[0] - problem.penalty(optimum.z)
    if optimum.rounding_moves_threshold:
        params, value = optimum.best_rounding()
    converged = bool(runs.gain[0] < tuning.CONVERGED * problem.unit)
    return Estimate(params, llf_of(value, problem.sample.observations), converged, steps, optimum)


def llf_of(value: float, data: Observations) -> float:
    """Return the log-likelihood of the losses, given minus that of their logs."""
    for span in spans(len(data.y), 2**16):
        exact = slice(None) if data.upper is None else np.isnan(data.upper[span])
        logs = np.log(data.y[span][exact])
        value += float(logs.sum() if data.weights is None else logs @ data.weights[span][exact])
    return -float(value)
