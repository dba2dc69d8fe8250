"""The record of one fit, on which inference, resampling, metrics and plots work."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from gbiidist._atoms.choice import is_rest, without_atoms
from gbiidist._atoms.mixing import Atoms
from gbiidist._data.dataset import Dataset
from gbiidist._data.observations import Observations
from gbiidist._data.settings import Settings
from gbiidist._data.sizes import refuse_bytes
from gbiidist._families.hooks import model_of
from gbiidist._laws.forms import Model
from gbiidist._likelihood.atoms.odds import log_probabilities
from gbiidist._likelihood.chart import signs_of
from gbiidist._likelihood.compress import Residuals
from gbiidist._numerics import structured
from gbiidist._numerics.arrays import Array
from gbiidist._optimize.atoms import Split
from gbiidist._optimize.problem import Problem
from gbiidist._results import prediction, storage
from gbiidist._results.covariance import Covariance, Curvature
from gbiidist._results.edges import Edges
from gbiidist._results.effects.layout import PREDICTORS, Layout
from gbiidist._results.effects.posterior import Posterior
from gbiidist._results.intervals.region import Region
from gbiidist._results.model import LossModel
from gbiidist._results.names import ByName, Names
from gbiidist._results.record import Reader, Record, Rows
from gbiidist._results.solution import Solution
from gbiidist._results.tails.unseen import unseen_notes

#: The dense covariance matrix is held this many times while it is made.
_COPIES = 3


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Record):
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
    #: Whether a row's law is averaged over the effects of its levels, or takes them as estimated.
    integrates: bool = True

    @property
    def name(self) -> str:
        return str(self.family.name)

    @property
    def leader(self) -> "Fit":
        return self

    def coded(self, read: Reader[Rows], options: Mapping[str, Any]) -> Rows:
        return read(self.dataset, options)

    @property
    def rows(self) -> Observations:
        return self.dataset.observations

    @cached_property
    def rest(self) -> Observations:
        """The rows that are no atoms."""
        return without_atoms(self.rows, self.dataset.atoms)

    @cached_property
    def split(self) -> Split:
        """The rows as the likelihood takes them."""
        return self.loss_model.atoms.split(self.rows)

    @cached_property
    def residuals(self) -> Residuals:
        """Those of least squares, whose basis serves the refits too."""
        return Residuals.for_model(self.model, self.split.rest, self.fixed)

    @cached_property
    def names(self) -> Names:
        return names_of(self.family, self.dataset)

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
        """The shapes, then the coefficients of the log scale, spread, tail and odds."""
        return np.array([self.solution.params[name] for name in self.names.public])

    @cached_property
    def curvature(self) -> Curvature:
        """The likelihood around the estimate. Most refits never need it.

        It is found from the parameters, so that a stored fit has the same as a fresh one.
        """
        params = self.solution.params
        with np.errstate(all="ignore"):
            if self.problem is None:
                edges = edges_at(self.model, self.split, self.held, params)
            else:
                edges = self.edges or Edges.at(self.problem, self.problem.coordinates(params))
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

    @property
    def has_levels(self) -> bool:
        """Whether there is a ``credibility`` term."""
        return bool(self.edf.keys() & self.dataset.levels.keys())

    @cached_property
    def at_estimated_effects(self) -> "Fit":
        return replace(self, integrates=False) if self.has_levels and self.integrates else self

    @cached_property
    def posterior(self) -> Posterior:
        return Posterior(self.curvature.optimum)

    @cached_property
    def loss_model(self) -> LossModel:
        atoms = Atoms(self.dataset.atoms, self.dataset.odds_range)
        return LossModel(self.family, Layout.of(self.model, self.rows, len(atoms.amounts)), atoms)

    @property
    def layout(self) -> Layout:
        return self.loss_model.layout

    def law(self, rows: Any) -> Any:
        """Return the frozen family of observations or new rows, without atoms or truncation."""
        if self.dataset.coding is None:
            return self.loss_model.frozen(self.vector, {}, self.params["scale"])
        linear = self.layout.linear(self.vector, rows)
        values = {name: prediction.exponential(linear[name], name) for name in PREDICTORS}
        return self.loss_model.frozen(self.vector, linear, values["scale"])

    def variances(self, rows: Any) -> dict[str, Any]:
        """Return those of the effects that the rows' laws are averaged over, by predictor."""
        return self.posterior.variances(rows) if self.integrates and self.has_levels else {}

    def distribution(self, rows: Any) -> Any:
        frozen, variances = self.law(rows), self.variances(rows)
        linear = self.layout.linear(self.vector, rows) if self.layout.odds or variances else {}
        if variances and isinstance(rows, Observations):
            return self.loss_model.of_losses(self.vector, linear, rows, variances)
        return self.loss_model.recorded(frozen, linear, rows, variances)

    def left_out(self, chosen: Any) -> Any:
        rows = self.rows.take(chosen)
        if not (variances := self.variances(self.rows)):
            return self.distribution(rows)
        linear = self.layout.linear(self.vector, rows)
        fitted = is_rest(self.rows, self.dataset.atoms)
        for name, (of_rest, wider) in self.posterior.without_own_loss().items():
            shifts = np.zeros(len(fitted))
            shifts[fitted], variances[name][fitted] = of_rest, wider
            linear[name], variances[name] = linear[name] + shifts[chosen], variances[name][chosen]
        return self.loss_model.of_losses(self.vector, linear, rows, variances)

    def tail_indices(self, rows: Any) -> Any:
        return prediction.tail_indices(self.law(rows))

    @cached_property
    def unseen_notes(self) -> tuple[str, ...]:
        return unseen_notes(self.rows, self.law)

    def varying_parameters(self, rows: Observations) -> list[Array]:
        frozen, linear = self.law(rows), self.layout.linear(self.vector, rows)
        shares = np.exp(log_probabilities(self.loss_model.log_odds(linear))).T
        values = *frozen.args, *frozen.kwds.values(), *shares, *self.variances(rows).values()
        return [value for value in values if np.ndim(value)]

    @cached_property
    def params(self) -> Mapping[str, float]:
        """The estimates under the user's names, and on the user's scale."""
        pairs = zip(
            self.names.public.values(), self.names.values(self.vector).tolist(), strict=True
        )
        return ByName({name: self.settings.fixed.get(name, value) for name, value in pairs})

    @property
    def _jacobian(self) -> Array:
        """What takes the errors of `_covariance` to those of `params`: a plain fit's scale."""
        pairs = zip(self.names.public, self.params.values(), strict=True)
        return np.array([value if self.names.is_log_scale(name) else 1 for name, value in pairs])

    @property
    def _covariance(self) -> Covariance:
        found = self.uncertainty
        root = found.root * ~found.lacking[:, None]
        return replace(found, root=self.names.with_probabilities(self.vector, root))

    def cov_params(self) -> Array:
        count = len(self.vector)
        what = f"The covariance matrix has {count:,} rows and columns"
        refuse_bytes(what, _COPIES * 8 * count**2, "bse and credibility() have the errors.")
        with np.errstate(over="ignore"):
            return self._covariance.toarray() * self._jacobian * self._jacobian[:, None]

    @cached_property
    def bse(self) -> Mapping[str, float]:
        errors = self._covariance.errors * self._jacobian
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
    def at_boundary(self) -> tuple[str, ...]:
        return tuple(self.names.public[name] for name in self.solution.at_boundary)

    @property
    def tail_index(self) -> float:
        return float(self.model.tail_index(self.solution.params))

    def stored(self) -> dict[str, Any]:
        """Return the fit as plain data, from which `restore` makes it again."""
        # With many levels the covariance would outweigh the rows, from which it is found again.
        uncertainty = (
            self.covariance if len(self.vector) > structured.MANY_LEVELS else self.uncertainty
        )
        return storage.pack(self.family, self.dataset, self.settings, self.solution, uncertainty)

    def __reduce__(self) -> tuple[Any, ...]:
        # A worker process gets the plain data too, and not the engine's working arrays.
        return restore, (self.stored(),)


def restore(state: dict[str, Any]) -> Fit:
    return Fit(*storage.unpack(state))


def edges_at(
    model: Model, split: Split, held: Mapping[str, float], params: Mapping[str, float]
) -> Edges:
    """Return the likelihood around a maximum that is known only by its parameters."""
    with np.errstate(all="ignore"):
        residuals = Residuals.for_model(model, split.rest, held)
        problem = Problem(model, held, signs_of(model, params), residuals).with_odds(split.odds)
        return Edges.at(problem, problem.coordinates(params))


def names_of(family: Any, dataset: Dataset) -> Names:
    columns, rows = None if dataset.coding is None else dataset.columns, dataset.observations
    odds = Atoms(dataset.atoms).names(rows)
    return Names(model_of(family), columns, rows.columns, odds, bool(odds) and rows.odds is None)
