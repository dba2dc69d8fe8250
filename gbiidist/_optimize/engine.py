"""Maximum likelihood for any model and any rows. A plain fit is a regression on an intercept."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import product
from math import inf

import numpy as np

from gbiidist._data.estimable import check_estimable
from gbiidist._data.observations import Observations
from gbiidist._data.settings import check_named
from gbiidist._laws.forms import Model
from gbiidist._likelihood.chart import signs_of
from gbiidist._likelihood.compress import Residuals
from gbiidist._numerics.arrays import spans
from gbiidist._optimize import lagrangian, tuning
from gbiidist._optimize.effects.descent import Descent
from gbiidist._optimize.effects.search import EffectsSearch
from gbiidist._optimize.effects.thin import integrated_descent
from gbiidist._optimize.hard_bound import BoundProblem
from gbiidist._optimize.mixtures.components import exact_weights
from gbiidist._optimize.mixtures.fits import MixtureFits, in_order, without_traces
from gbiidist._optimize.mixtures.search import MixtureSearch
from gbiidist._optimize.newton import Runs, Stop
from gbiidist._optimize.optimum import Estimate, Optimum
from gbiidist._optimize.problem import Problem
from gbiidist._optimize.requests import check_fixed, check_mixture
from gbiidist._optimize.search import Search

Params = dict[str, float]
Searcher = Search | EffectsSearch | MixtureSearch
SearcherOf = Callable[[Problem, Residuals], Searcher]


def estimate(
    model: Model,
    observations: Observations,
    *,
    fixed: Mapping[str, float] | None = None,
    starts: Iterable[Mapping[str, float]] = (),
    search: bool = True,
    solver: str = "newton",
    free: Params | None = None,
) -> Estimate:
    """Maximise the likelihood from `starts`, and from the default starts unless `search` is off.

    `free` is the estimate with fewer parameters fixed, if that is known already.
    """
    names = (*model.shapes, *observations.columns)
    fixed = check_fixed(model, observations, fixed or {})
    starts = [{**fixed, **check_named(model, names, start, "start")} for start in starts]
    check_sample(model, observations, fixed)
    if model.mixed:
        check_mixture(model, observations, solver)
    elif model.sides[0].bounded:
        return _with_hard_bound(model, observations, fixed)
    search = search or not starts or any(set(names) - set(start) for start in starts)
    if search and solver == "newton":
        starts += _related_fits(model, observations, fixed, free)
    residuals = Residuals.for_model(model, observations, fixed)
    if model.mixed:
        return _of_mixtures(observations, residuals).best(model, fixed, starts, search)
    return _maximise(model, residuals, fixed, starts, search, solver)


def descend_from(
    model: Model, observations: Observations, fixed: Params, start: Params
) -> Estimate | None:
    """Return the maximum next to the estimate for a similar sample, or None if that will not do.

    The rows bring the weights of their penalties with them.
    """
    residuals = Residuals.for_model(model, observations, fixed)
    with np.errstate(all="ignore"):
        problem = Problem(model, fixed, signs_of(model, start), residuals)
        if not _keeps_its_maximum(problem):
            return None
        tolerance = tuning.REFIT_GAIN * problem.unit
        descent = Descent(problem, Stop(tolerance, tolerance, 0.0, tuning.STEPS))
        z = problem.coordinates(start)[None]
        runs = integrated_descent(descent, z) or descent.best_of(z)
        if not runs.value[0] < inf:
            return None
        # A mixture's components keep their places, even if their medians have crossed.
        return conclude(problem, without_traces(problem, runs), descent.steps)


def _keeps_its_maximum(problem: Problem) -> bool:
    """Whether the search is dear, and a similar sample seldom has its maximum elsewhere."""
    has_rivals = problem.chart.has_local_maxima and problem.sample.size < tuning.SMALL_SAMPLE
    is_dear = bool(problem.is_wide or problem.sample.stretches)
    # A mixture's other maxima have other components, of which a refit is not to tell.
    return problem.model.mixed or (is_dear and not has_rivals)


def check_sample(model: Model, observations: Observations, fixed: Mapping[str, float]) -> None:
    """Refuse a sample that cannot determine the model's free parameters."""
    free = len(model.shapes) + len(observations.columns) - len(fixed)
    # A penalty determines its coefficients, however few the rows.
    free -= len(set(observations.penalised).difference(fixed))
    check_estimable(observations, free, set(model.shapes) <= set(fixed), fixed)


def _with_hard_bound(model: Model, observations: Observations, fixed: Params) -> Estimate:
    def maximise(model: Model, held: Params, starts: list[Params]) -> Estimate:
        residuals = Residuals.for_model(model, observations, held)
        return _maximise(model, residuals, held, starts, search=not starts)

    with np.errstate(all="ignore"):
        return BoundProblem(model, observations, fixed, maximise).solve()


def _of_mixtures(observations: Observations, residuals: Residuals) -> MixtureFits:
    def maximise(
        model: Model, held: Params, starts: list[Params], search: bool, searcher_of: SearcherOf
    ) -> Estimate:
        return _maximise(model, residuals, held, starts, search, searcher_of=searcher_of)

    def plain(model: Model, held: Params) -> Estimate:
        if held:
            return estimate(model, observations, fixed=held)
        return _maximise(model, residuals, held, [])

    return MixtureFits(plain, maximise)


def _searcher_of(problem: Problem, residuals: Residuals) -> Searcher:
    beyond_scale = problem.is_wide or problem.sample.stretches
    return (EffectsSearch if beyond_scale else Search)(problem, residuals)


def _related_fits(
    model: Model, observations: Observations, fixed: Params, free: Params | None
) -> list[Params]:
    """Return starts from the fits that this one must not fall below, where those exist."""
    starts = []
    if fixed and len(model.shapes) > 1:
        # The first keeps the free fit's threshold and rates, the second its other parameters.
        with suppress(ValueError):
            free = free or estimate(model, observations).params
            starts += [free, free | fixed]
    if model.join == "smooth" and "slope" not in fixed:
        with suppress(ValueError):
            at_mode = replace(model, join="mode")
            check_fixed(at_mode, observations, fixed)
            residuals = Residuals.for_model(at_mode, observations, fixed)
            starts.append(_maximise(at_mode, residuals, fixed, []).params | {"slope": 0.0})
    return starts


def _maximise(
    model: Model,
    residuals: Residuals,
    fixed: Params,
    starts: list[Params],
    search: bool = True,
    solver: str = "newton",
    searcher_of: SearcherOf = _searcher_of,
) -> Estimate:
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
