"""Maximum likelihood for any model and any rows. A plain fit is a regression on an intercept."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from math import inf

import numpy as np

from gbiidist._data.estimable import check_estimable
from gbiidist._data.observations import Observations
from gbiidist._laws.forms import Model
from gbiidist._likelihood.basis import Basis
from gbiidist._likelihood.chart import signs_of
from gbiidist._numerics.arrays import spans
from gbiidist._optimize import lagrangian
from gbiidist._optimize.newton import Runs
from gbiidist._optimize.optimum import Optimum
from gbiidist._optimize.requests import check_fixed, check_named
from gbiidist._optimize.search import Search

#: A fit has converged when Newton's model promises less than this much more log-likelihood.
_CONVERGED = 5e-3


@dataclass(frozen=True)
class Estimate:
    """The best point found. `params` has the shapes, then the coefficients of log scale."""

    params: dict[str, float]
    llf: float
    converged: bool
    iterations: int
    optimum: Optimum


def estimate(
    model: Model,
    observations: Observations,
    *,
    fixed: Mapping[str, float] | None = None,
    starts: Iterable[Mapping[str, float]] = (),
    search: bool = True,
    solver: str = "newton",
) -> Estimate:
    """Maximise the likelihood from `starts`, and from the default starts unless `search` is off."""
    names = (*model.shapes, *observations.columns)
    fixed = check_fixed(model, names, fixed or {})
    starts = [{**fixed, **check_named(model, names, start, "start")} for start in starts]
    check_estimable(observations, len(names) - len(fixed), set(model.shapes) <= set(fixed))
    basis = Basis.of(observations, fixed)
    search = search or not starts or any(len(start) < len(names) for start in starts)

    if search and solver == "newton" and model.join == "smooth" and "slope" not in fixed:
        # Starting from the best join at a mode, where there is one, the result is never worse.
        with suppress(ValueError):
            starts.append(estimate(model, observations, fixed=fixed | {"slope": 0.0}).params)

    found = []
    # Trial points may overflow. They come out as inf or nan, and are rejected for it.
    with np.errstate(all="ignore"):
        for signs in _branches(model, fixed):
            own = [s for s in starts if signs_of(model, dict.fromkeys(names, 1.0) | s) == signs]
            if search or own:
                problem = Search(model, observations, fixed, signs, basis)
                if solver == "newton":
                    found.append((problem, _newton(problem, own, search)))
                else:
                    found.append((problem, lagrangian.solve(problem, own)))
        problem, runs = min(found, key=lambda pair: pair[1].value[0])
        return _conclude(problem, runs, sum(problem.steps for problem, _ in found))


def _branches(model: Model, fixed: Mapping[str, float]) -> Iterable[tuple[float, ...]]:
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


def _newton(problem: Search, starts: list[dict[str, float]], search: bool) -> Runs:
    count = len(problem.chart.model.shapes) + len(problem.sample.observations.columns)
    whole = np.array([problem.coordinates(start) for start in starts if len(start) == count])
    runs = None if search else problem.resume(whole)
    if runs is None or not runs.value[0] < inf:
        runs = problem.explore(whole if len(whole) else None)
    if partial := [start for start in starts if len(start) < count]:
        found = Optimum(problem, runs).params
        more = problem.resume(np.array([problem.coordinates(found | start) for start in partial]))
        if more.value[0] < runs.value[0] - 1e-6 * problem.unit:
            runs = more
    return runs


def _conclude(problem: Search, runs: Runs, steps: int) -> Estimate:
    if not runs.value[0] < inf:
        raise ValueError(
            "No start gives both a likelihood and a scale that a double can hold. Check that the "
            "fixed parameters and the offset suit the losses, or pass start values."
        )
    optimum = Optimum(problem, runs)
    # The search works with the density of log Y.
    data, jacobian = problem.sample.observations, 0.0
    for span in spans(len(data.y), 2**16):
        exact = slice(None) if data.upper is None else np.isnan(data.upper[span])
        logs = np.log(data.y[span][exact])
        jacobian += float(logs.sum() if data.weights is None else logs @ data.weights[span][exact])
    llf = problem.likelihood.penalty(optimum.at) - runs.value[0] - jacobian
    problem.use(problem.residuals.slopes)
    converged = bool(runs.gain[0] < _CONVERGED * problem.unit)
    return Estimate(optimum.params, float(llf), converged, steps, optimum)
