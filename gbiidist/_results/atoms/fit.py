"""The record of a fit with atoms."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from gbiidist._atoms.choice import Amounts, classes_of, listed, shown
from gbiidist._atoms.mixing import SharedRange, mixed_law, shared_range
from gbiidist._atoms.odds import Multinomial, Odds, log_probabilities
from gbiidist._data.coding.layout import refuse_too_large
from gbiidist._data.collinearity import CollinearError, refuse_collinear
from gbiidist._data.dataset import Dataset
from gbiidist._data.design import Design
from gbiidist._data.frequencies import weights_of
from gbiidist._data.observations import Observations
from gbiidist._data.settings import Settings
from gbiidist._data.table import few
from gbiidist._numerics.arrays import Array
from gbiidist._optimize.optimum import Maximum
from gbiidist._payments.distribution import ModifiedDistribution
from gbiidist._results.covariance import Curvature
from gbiidist._results.fit import Fit, restore
from gbiidist._results.names import ByName

#: The odds keep about this many dense arrays as large as their design for each atom.
_COPIES = 3


@dataclass(frozen=True, eq=False, repr=False)
class MixedFit(Fit):
    """Atoms, and a family fitted to the other losses.

    The dataset, the likelihood and the named parameters are those of the whole model. What is in
    the estimation's terms, such as `vector`, `names` and `curvature`, is the family's alone.
    """

    odds: Odds = field(kw_only=True)

    @classmethod
    def of(
        cls,
        family: Any,
        dataset: Dataset,
        settings: Settings,
        extra_starts: Iterable[Mapping[str, float]] = (),
        search: bool = True,
        odds: Odds | None = None,
    ) -> "MixedFit":
        """Maximise both parts of the likelihood; the odds are the same for every family."""
        odds = odds or estimate_odds(dataset, settings)
        if held := [name for name in settings.fixed | settings.start if name in _names(dataset)]:
            raise ValueError(f"fixed and start are for the family's parameters, not {few(held)}.")
        try:
            part = Fit.of(family, _without_atoms(dataset), settings, extra_starts, search)
        except ValueError as error:
            note = f"The family is fitted to the losses other than {listed(dataset.atoms)}."
            if isinstance(error, CollinearError):
                note += " If a level has none of those, merge it with another or use credibility()."
            raise ValueError(f"{error} {note}") from error
        return cls._of_parts(part, odds, dataset)

    @classmethod
    def at(cls, family: Any, dataset: Dataset, settings: Settings, maximum: Maximum) -> "MixedFit":
        part = Fit.at(family, _without_atoms(dataset), settings, maximum)
        return cls._of_parts(part, estimate_odds(dataset, settings), dataset)

    @classmethod
    def _of_parts(cls, part: Fit, odds: Odds, dataset: Dataset) -> "MixedFit":
        converged = part.solution.converged and odds.converged
        solution = replace(part.solution, llf=part.solution.llf + odds.llf, converged=converged)
        dataset = dataset.with_smoothing(part.rows.smoothing)
        return cls(part.family, dataset, part.settings, solution, problem=part.problem, odds=odds)

    def without_atoms(self, rows: Observations) -> Observations:
        return _without_atoms(replace(self.dataset, observations=rows, groups=None)).observations

    @cached_property
    def continuous(self) -> Fit:
        solution = replace(self.solution, llf=self.solution.llf - self.odds.llf)
        dataset = _without_atoms(self.dataset)
        return Fit(self.family, dataset, self.settings, solution, self.covariance, self.problem)

    @cached_property
    def curvature(self) -> Curvature:
        return self.continuous.curvature

    @cached_property
    def fitted_range(self) -> SharedRange:
        return shared_range(self.rows)

    def log_odds(self, rows: Any) -> Array:
        """Return the log odds of the atoms along a last axis, after the rows if they differ."""
        coefficients = self.odds.coefficients
        return coefficients[:, 0] if rows.odds is None else rows.odds @ coefficients.T

    def modified(self, frozen: Any, rows: Any, shift: Any = 0.0) -> ModifiedDistribution:
        """Return the law of a recorded loss, with `shift` added to the log odds."""
        log_odds, bounds = self.log_odds(rows) + shift, (rows.trunc_lower, rows.trunc_upper)
        return mixed_law(frozen, self.dataset.atoms, log_odds, self.fitted_range, *bounds)

    def varying_parameters(self, rows: Observations) -> list[Array]:
        odds: Any = [] if rows.odds is None else np.exp(log_probabilities(self.log_odds(rows))).T
        return [*super().varying_parameters(rows), *odds]

    @cached_property
    def atom_params(self) -> dict[str, float]:
        """The probabilities of the atoms or, if they have covariates, the odds' coefficients."""
        values = self.odds.coefficients.ravel()
        if self.rows.odds is None:
            values = np.exp(log_probabilities(values))[:-1]
        return dict(zip(_names(self.dataset), values.tolist(), strict=True))

    @cached_property
    def atom_covariance(self) -> Array:
        root = self.odds.root
        if self.rows.odds is None:
            p = np.array(list(self.atom_params.values()))
            root = (np.diag(p) - np.outer(p, p)) @ root
        matrix, running = root @ root.T, self.odds.running.ravel()
        matrix[running] = matrix[:, running] = np.nan
        return matrix

    @cached_property
    def params(self) -> Mapping[str, float]:
        return ByName({**self.continuous.params, **self.atom_params})

    def cov_params(self) -> Array:
        matrix = block_diag(self.continuous.cov_params(), self.atom_covariance)
        lacking = np.isnan(matrix.diagonal())
        matrix[lacking] = matrix[:, lacking] = np.nan
        return matrix

    @cached_property
    def bse(self) -> Mapping[str, float]:
        errors = np.sqrt(self.atom_covariance.diagonal()).tolist()
        return ByName({**self.continuous.bse, **dict(zip(self.atom_params, errors, strict=True))})

    @property
    def df_model(self) -> Any:
        return self.continuous.df_model + self.odds.coefficients.size

    @property
    def at_boundary(self) -> tuple[str, ...]:
        running = zip(self.atom_params, self.odds.running.flat, strict=True)
        return (*self.continuous.at_boundary, *(name for name, runs in running if runs))

    def stored(self) -> dict[str, Any]:
        return super().stored() | {"odds": asdict(self.odds)}

    def __reduce__(self) -> tuple[Any, ...]:
        return restore_with_atoms, (self.stored(),)


def restore_with_atoms(state: dict[str, Any]) -> Fit:
    """Return a stored fit, whether it has atoms or not."""
    fit = restore(state)
    if not fit.dataset.atoms:
        return fit
    parts = fit.family, fit.dataset, fit.settings, fit.solution, fit.covariance
    return MixedFit(*parts, odds=Odds(**state["odds"]))


def with_atoms(dataset: Dataset, atoms: Amounts) -> Dataset:
    """Return the dataset with atoms. The family's average row is then that of the other losses."""
    if not atoms:
        return dataset
    rows = dataset.observations
    centred: dict[str, Any] = {}
    weights = weights_of(rows) * (classes_of(rows, atoms) == len(atoms))
    for name, design in rows.parts().items():
        if isinstance(design, Design) and design.centre is not None:
            centred[name] = design.centred(weights)
    return replace(dataset, observations=replace(rows, **centred), atoms=atoms)


def estimate_odds(dataset: Dataset, settings: Settings) -> Odds:
    groups = dataset.groups
    if groups is not None:
        groups = groups[weights_of(dataset.observations) > 0]
    return multinomial_of(dataset).estimate(settings.cov_type, groups)


def multinomial_of(dataset: Dataset) -> Multinomial:
    """Return the likelihood of the classes of the rows that have weight."""
    rows, count = dataset.observations, len(dataset.atoms)
    weights = weights_of(rows)
    present = weights > 0
    if rows.odds is None:
        X = np.ones((np.count_nonzero(present), 1))
    elif rows.odds.penalties:
        raise ValueError(
            f"odds takes no smooth or credibility terms, but has {few(rows.odds.penalties)}. Use a "
            "spline such as bs(x, df=4), or merge thin levels."
        )
    else:
        size = count * len(rows.odds.columns)
        dense_bytes = _COPIES * 8 * size * len(weights)
        refuse_too_large(f"odds has {size:,} coefficients", size, dense_bytes)
        X = rows.odds[present].toarray()
        if len(X) < X.shape[1]:
            raise ValueError(f"odds has {X.shape[1]} columns, but there are only {len(X)} rows.")
        refuse_collinear(X, rows.odds.columns)
    return Multinomial(X, classes_of(rows, dataset.atoms)[present], weights[present], count)


def _without_atoms(dataset: Dataset) -> Dataset:
    rest = classes_of(dataset.observations, dataset.atoms) == len(dataset.atoms)
    groups = None if dataset.groups is None else dataset.groups[rest]
    return replace(dataset, observations=dataset.observations.take(rest), groups=groups, atoms=())


def _names(dataset: Dataset) -> list[str]:
    amounts = map(shown, dataset.atoms)
    if "odds" not in dataset.predictors:
        return [f"P({amount})" for amount in amounts]
    columns = dataset.predictors["odds"].coding.columns
    return [f"odds({amount}):{column}" for amount in amounts for column in columns]
