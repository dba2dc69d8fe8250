"""Maximum likelihood for any model and any rows. A plain fit is a regression on an intercept."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from math import inf

import numpy as np

from gbiidist._data.estimable import check_estimable
from gbiidist._data.observations import Observations
from gbiidist._data.settings import check_named
from gbiidist._laws.forms import Model
from gbiidist._likelihood.chart import signs_of
from gbiidist._likelihood.compress import Residuals
from gbiidist._optimize import tuning
from gbiidist._optimize.effects.descent import Descent
from gbiidist._optimize.effects.thin import integrated_descent
from gbiidist._optimize.hard_bound import BoundProblem
from gbiidist._optimize.maximum import conclude, maximise
from gbiidist._optimize.mixtures.fits import MixtureFits
from gbiidist._optimize.mixtures.tidying import without_traces
from gbiidist._optimize.newton import Stop
from gbiidist._optimize.optimum import Estimate, Params
from gbiidist._optimize.problem import Problem
from gbiidist._optimize.requests import check_fixed, check_mixture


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
        return MixtureFits(residuals).best(model, fixed, starts, search)
    return maximise(model, residuals, fixed, starts, search, solver)


def descend_from(
    model: Model,
    observations: Observations,
    fixed: Params,
    start: Params,
    similar: Residuals | None = None,
) -> Estimate | None:
    """Return the maximum next to the estimate for a `similar` sample, or None if that will not do.

    The rows bring the weights of their penalties with them.
    """
    residuals = similar and similar.of_resample(observations)
    residuals = residuals or Residuals.for_model(model, observations, fixed)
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
    # A mixture's other maxima have other components, so its refits keep to this one.
    return problem.model.mixed or (is_dear and not has_rivals)


def check_sample(model: Model, observations: Observations, fixed: Mapping[str, float]) -> None:
    """Refuse a sample that cannot determine the model's free parameters."""
    free = len(model.shapes) + len(observations.columns) - len(fixed)
    # A penalty determines its coefficients, however few the rows.
    free -= len(set(observations.penalised).difference(fixed))
    check_estimable(observations, free, set(model.shapes) <= set(fixed), fixed)


def _with_hard_bound(model: Model, observations: Observations, fixed: Params) -> Estimate:
    def fit(model: Model, held: Params, starts: list[Params]) -> Estimate:
        residuals = Residuals.for_model(model, observations, held)
        return maximise(model, residuals, held, starts, search=not starts)

    with np.errstate(all="ignore"):
        return BoundProblem(model, observations, fixed, fit).solve()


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
            starts.append(maximise(at_mode, residuals, fixed, []).params | {"slope": 0.0})
    return starts
