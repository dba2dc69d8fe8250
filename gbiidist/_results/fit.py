"""The record of one fit, on which inference, resampling, metrics and plots work."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from gbiidist._data.dataset import Dataset
from gbiidist._data.observations import Observations
from gbiidist._data.settings import Settings
from gbiidist._families.family import stretched
from gbiidist._families.hooks import model_of
from gbiidist._laws.forms import Model
from gbiidist._likelihood.chart import signs_of
from gbiidist._likelihood.compress import Residuals
from gbiidist._numerics.arrays import Array
from gbiidist._optimize.engine import estimate
from gbiidist._optimize.optimum import Estimate, Maximum
from gbiidist._optimize.problem import Problem
from gbiidist._payments.distribution import ModifiedDistribution
from gbiidist._results import prediction, storage
from gbiidist._results.covariance import Covariance, Curvature
from gbiidist._results.edges import Edges
from gbiidist._results.effects.layout import Layout
from gbiidist._results.intervals.region import Region
from gbiidist._results.names import ByName, Names
from gbiidist._results.solution import LazySolution, Solution


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A family fitted to a dataset. Users see it as a `FitResult`, which documents its figures."""

    family: Any
    dataset: Dataset
    settings: Settings
    solution: Solution
    #: The covariance that a stored fit was written with, and the likelihood of a fresh one.
    covariance: Covariance | None = None
    problem: Problem | None = None
    #: The edges of a fresh fit with so many coefficients that finding them again takes long.
    edges: Edges | None = None

    @classmethod
    def of(
        cls,
        family: Any,
        dataset: Dataset,
        settings: Settings,
        extra_starts: Iterable[Mapping[str, float]] = (),
        search: bool = True,
    ) -> "Fit":
        """Maximise the likelihood. The extra starts are named as ``solution.params`` is."""
        names = _names(family, dataset)
        given = [names.to_engine(settings.start, "start")] if settings.start else []
        fixed = names.to_engine(settings.fixed, "fixed")
        found = estimate(
            names.model,
            dataset.observations,
            fixed=fixed,
            starts=[*given, *extra_starts],
            search=search,
            solver=settings.solver,
        )
        with np.errstate(all="ignore"):
            edges = Edges(found.optimum)
        solution = Solution.of(found, names, fixed, edges)
        problem = found.optimum.problem
        if names.model.absorbs_spread(fixed) and "spread" in problem.fixed:
            settings = replace(settings, fixed={**settings.fixed, "spread": 1.0})
        dataset = dataset.with_smoothing(problem.smoothing)
        kept = edges if problem.is_wide and not found.bound else None
        return cls(family, dataset, settings, solution, problem=problem, edges=kept)

    @classmethod
    def at(cls, family: Any, dataset: Dataset, settings: Settings, maximum: Maximum) -> "Fit":
        """Return the fit of a maximum that has been found already."""

        def complete() -> Solution:
            names = _names(family, dataset)
            fixed = names.to_engine(settings.fixed, "fixed")
            edges = _edges_at(names.model, dataset.observations, fixed, maximum.params)
            return Solution.of(Estimate(*maximum, True, 0, edges.optimum), names, fixed, edges)

        return cls(family, dataset, settings, LazySolution.of_maximum(maximum, complete))

    def refit(
        self, rows: Observations, *, search: bool = False, maximum: Maximum | None = None
    ) -> "Fit":
        """Fit other losses or weights, starting from here, unless their `maximum` is known.

        Only the same rows keep their groups.
        """
        settings = replace(self.settings, start={}, solver="newton")
        groups = self.dataset.groups if rows.X is self.rows.X else None
        if groups is None and settings.cov_type == "cluster":
            settings = replace(settings, cov_type="robust")
        dataset = replace(self.dataset, observations=rows, groups=groups, dropped=0)
        if maximum:
            return self.at(self.family, dataset, settings, maximum)
        return self.of(self.family, dataset, settings, [self.solution.params], search)

    def without_atoms(self, rows: Observations) -> Observations:
        """Return those of some rows that the family would be fitted to."""
        return rows

    @property
    def rows(self) -> Observations:
        return self.dataset.observations

    @property
    def continuous(self) -> "Fit":
        """The fit of the family alone, to the losses that are no atoms."""
        return self

    @cached_property
    def names(self) -> Names:
        return _names(self.family, self.dataset)

    @property
    def model(self) -> Model:
        return self.names.model

    @cached_property
    def fixed(self) -> dict[str, float]:
        """The held parameters, under the estimation's names."""
        return self.names.to_engine(self.settings.fixed, "fixed")

    @cached_property
    def held(self) -> dict[str, float]:
        """What the curvature takes as known: `fixed`, and the coefficients of a hard bound."""
        placed = self.rows.X.columns if self.solution.bound else ()
        return {name: self.solution.params[name] for name in placed} | self.fixed

    @property
    def not_estimated(self) -> dict[str, float]:
        """`fixed`, and the coefficients of a hard bound that truncation hides."""
        return self.held if self.solution.bound == "truncation" else self.fixed

    @cached_property
    def vector(self) -> Array:
        """The shapes, then the coefficients of the log scale, the log spread and the log tail."""
        return np.array([self.solution.params[name] for name in self.names.public])

    @cached_property
    def curvature(self) -> Curvature:
        """The likelihood around the estimate. Most refits never need it.

        It is found from the parameters, so that a stored fit has the same as a fresh one.
        """
        params = self.solution.params
        edges = self.edges or _edges_at(self.model, self.rows, self.held, params, self.problem)
        with np.errstate(all="ignore"):
            return Curvature(edges, self.settings.cov_type, self.dataset.groups)

    @cached_property
    def uncertainty(self) -> Covariance:
        """The covariance of `vector`."""
        with np.errstate(all="ignore"):
            return self.covariance or self.curvature.covariance(self.solution.at_boundary)

    @cached_property
    def region(self) -> Region:
        with np.errstate(all="ignore"):
            return Region.of(self.curvature)

    @cached_property
    def layout(self) -> Layout:
        return Layout.of(self.model, self.rows)

    @property
    def row_family(self) -> Any:
        """The family of a row's law: the stretched one, if the rows differ in spread or tail."""
        return stretched(self.family) if self.layout.rows_stretch else self.family

    def modified(self, frozen: Any, rows: Any) -> Any:
        """Return the law of a recorded loss from the family's; it is that itself without bounds."""
        bounds = {"trunc_lower": rows.trunc_lower, "trunc_upper": rows.trunc_upper}
        is_whole = rows.trunc_lower is None and rows.trunc_upper is None
        return frozen if is_whole else ModifiedDistribution(frozen, **bounds)

    def law(self, rows: Any) -> Any:
        """Return the frozen family of observations or new rows, without atoms or truncation."""
        if self.dataset.coding is None:
            return self.family(*self.vector[:-1].tolist(), scale=self.params["scale"])
        linear = self.layout.linear(self.vector, rows)
        values = {name: prediction.exponential(linear[name], name) for name in linear}
        return self.row_family(*self.layout.shapes_of(self.vector, linear), scale=values["scale"])

    def varying_parameters(self, rows: Observations) -> list[Array]:
        """Return the parameters of `law` that have a value for each row; all are positive."""
        frozen = self.law(rows)
        return [value for value in (*frozen.args, *frozen.kwds.values()) if np.ndim(value)]

    def recorded_law(self, rows: Observations) -> ModifiedDistribution:
        """Return the law of each row's loss, given that it was recorded."""
        return ModifiedDistribution(self.modified(self.law(rows), rows))

    @cached_property
    def params(self) -> Mapping[str, float]:
        """The estimates under the user's names, with a plain fit's scale in place of its log."""
        values = {
            self.names.public[name]: math.exp(value) if self.names.is_log_scale(name) else value
            for name, value in zip(self.names.public, self.vector.tolist(), strict=True)
        }
        return ByName({name: self.settings.fixed.get(name, v) for name, v in values.items()})

    @property
    def _jacobian(self) -> Array:
        """The derivative of each of `params` by its entry of `vector`."""
        pairs = zip(self.names.public, self.params.values(), strict=True)
        return np.array([value if self.names.is_log_scale(name) else 1 for name, value in pairs])

    def cov_params(self) -> Array:
        with np.errstate(over="ignore"):
            return self.uncertainty.matrix * self._jacobian * self._jacobian[:, None]

    @cached_property
    def bse(self) -> Mapping[str, float]:
        errors = np.sqrt(np.diag(self.uncertainty.matrix)) * self._jacobian
        return ByName(zip(self.params, errors.tolist(), strict=True))

    @cached_property
    def pvalues(self) -> Mapping[str, float]:
        z = {name: value / (self.bse[name] or math.nan) for name, value in self.params.items()}
        return ByName({name: float(2 * special.ndtr(-abs(value))) for name, value in z.items()})

    @cached_property
    def edf(self) -> Mapping[str, float]:
        """The effective degrees of freedom of each penalised term, with a smooth's line."""
        smoothing, columns = self.rows.smoothing, self.rows.columns
        degrees = dict(smoothing.degrees) if smoothing else {}
        for term in degrees.keys() & self.dataset.splines:
            degrees[term] += columns[self.dataset.terms[term][0]] not in self.fixed
        return ByName(degrees)

    @property
    def df_model(self) -> float:
        count: float = len(self.names.public) - len(self.not_estimated)
        for term, degrees in self.edf.items():
            columns = np.take(self.rows.columns, self.dataset.terms[term])
            count += degrees - sum(column not in self.not_estimated for column in columns)
        return count

    @property
    def aic(self) -> float:
        return 2 * self.df_model - 2 * self.solution.llf

    @property
    def bic(self) -> float:
        return math.log(self.nobs) * self.df_model - 2 * self.solution.llf

    @property
    def nobs(self) -> float:
        total = float(self.rows.nobs)
        return int(total) if total.is_integer() else total

    @property
    def at_boundary(self) -> tuple[str, ...]:
        return tuple(self.names.public[name] for name in self.solution.at_boundary)

    @property
    def tail_index(self) -> float:
        return float(self.model.tail_index(self.solution.params))

    def stored(self) -> dict[str, Any]:
        """Return the fit as plain data, from which `restore` makes it again."""
        return storage.pack(
            self.family, self.dataset, self.settings, self.solution, self.uncertainty
        )

    def __reduce__(self) -> tuple[Any, ...]:
        # A worker process gets the plain data too, and not the engine's working arrays.
        return restore, (self.stored(),)


def restore(state: dict[str, Any]) -> Fit:
    return Fit(*storage.unpack(state))


def _edges_at(
    model: Model,
    rows: Observations,
    held: Mapping[str, float],
    params: Mapping[str, float],
    problem: Problem | None = None,
) -> Edges:
    with np.errstate(all="ignore"):
        if problem is None:
            residuals = Residuals.for_model(model, rows, held)
            problem = Problem(model, held, signs_of(model, params), residuals)
        return Edges.at(problem, problem.coordinates(params))


def _names(family: Any, dataset: Dataset) -> Names:
    columns = None if dataset.coding is None else dataset.columns
    return Names(model_of(family), columns, dataset.observations.columns)
