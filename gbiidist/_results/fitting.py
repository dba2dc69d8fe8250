"""Maximise a likelihood, and make the record of it."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gbiidist._atoms.choice import listed
from gbiidist._data.collinearity import CollinearError
from gbiidist._data.dataset import Dataset
from gbiidist._data.observations import Observations
from gbiidist._data.settings import Settings
from gbiidist._optimize.atoms import Split
from gbiidist._optimize.optimum import Estimate, Maximum
from gbiidist._results.edges import Edges
from gbiidist._results.fit import Fit, edges_at, names_of
from gbiidist._results.solution import LazySolution, Solution


def fit_family(
    family: Any,
    dataset: Dataset,
    settings: Settings,
    split: Split,
    extra_starts: Iterable[Mapping[str, float]] = (),
) -> Fit:
    """`split` has the dataset's rows. The extra starts are named as ``solution.params`` is."""
    names = names_of(family, dataset)
    given = [names.to_engine(settings.start, "start")] if settings.start else []
    fixed = names.to_engine(settings.fixed, "fixed")
    options = {"fixed": fixed, "solver": settings.solver}
    try:
        found = split.estimate(names.model, [*given, *extra_starts], **options)
    except ValueError as error:
        if split.odds is None:
            raise
        note = f"The family is fitted to the losses other than {listed(dataset.atoms)}."
        if isinstance(error, CollinearError):
            note += " If a level has none of those, merge it with another or use credibility()."
        raise ValueError(f"{error} {note}") from error
    return _record(family, dataset, settings, found)


def _record(family: Any, dataset: Dataset, settings: Settings, found: Estimate) -> Fit:
    names = names_of(family, dataset)
    fixed = names.to_engine(settings.fixed, "fixed")
    with np.errstate(all="ignore"):
        edges = Edges(found.optimum)
    solution = Solution.of(found, names, fixed, edges)
    problem = found.optimum.problem
    if names.model.absorbs_spread(fixed) and "spread" in problem.fixed:
        settings = replace(settings, fixed={**settings.fixed, "spread": 1.0})
    dataset = dataset.with_smoothing(problem.smoothing)
    kept = edges if problem.is_wide and not found.bound else None
    return Fit(family, dataset, settings, solution, problem=problem, edges=kept)


def refit(
    fit: Fit, rows: Observations, *, search: bool = False, of_family: Maximum | None = None
) -> Fit:
    """Fit other losses or weights, unless the family's maximum is known.

    The refit descends from the fit's estimate, and is searched if that fails or with `search`.
    Only the same rows keep their groups and their covariates as given.
    """
    settings = replace(fit.settings, start={}, solver="newton")
    groups = fit.dataset.groups if rows.X is fit.rows.X else None
    if groups is None and settings.cov_type == "cluster":
        settings = replace(settings, cov_type="robust")
    dataset = replace(fit.dataset, observations=rows, groups=groups, dropped=0)
    if rows.X is not fit.rows.X:
        dataset = replace(dataset, covariates={})
    split = fit.loss_model.atoms.split(rows)
    if not (maximum := of_family and split.completed(of_family)):
        near = None if search else _from_estimate(fit, dataset, settings, split)
        return near or fit_family(fit.family, dataset, settings, split, [fit.solution.params])

    def complete() -> Solution:
        edges = edges_at(fit.model, split, fit.fixed, maximum.params)
        return Solution.of(Estimate(*maximum, True, 0, edges.optimum), fit.names, fit.fixed, edges)

    return Fit(fit.family, dataset, settings, LazySolution.of_maximum(maximum, complete))


def _from_estimate(fit: Fit, dataset: Dataset, settings: Settings, split: Split) -> Fit | None:
    """Return the refit that one descent from the estimate gives, unless it needs the search."""
    if fit.solution.bound or fit.solution.collapsed:
        return None
    try:
        found = split.descend_from(fit.model, fit.fixed, fit.solution.params, fit.residuals)
    except CollinearError:  # The search refuses it too, and explains why.
        return None
    if found is None:
        return None
    near = _record(fit.family, dataset, settings, found)
    # The two signs of p meet at an edge, which no descent crosses.
    may_cross = near.solution.at_boundary and any(form.signed for form in fit.model.sides)
    if may_cross and fit.model.mixed:
        others = split.across_signs(found.optimum.problem, found.params)
        best = max([found, *others], key=lambda own: (own.converged, own.llf))
        near, may_cross = _record(fit.family, dataset, settings, best), False
    return near if near.solution.converged and not may_cross else None
