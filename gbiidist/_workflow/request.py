"""Data and options, read once and then fitted with any number of families."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from gbiidist._atoms.choice import Amounts, allows_zeros, choose_atoms, is_rest
from gbiidist._atoms.mixing import Atoms
from gbiidist._data.dataset import ROW_OPTIONS, Dataset, read_dataset, refuse_unknown
from gbiidist._data.design import Design
from gbiidist._data.frequencies import weights_of
from gbiidist._data.settings import Settings, check_choice
from gbiidist._optimize.atoms import Split
from gbiidist._results.fit import Fit
from gbiidist._results.fitting import fit_family
from gbiidist._workflow.result import FitResult, result_of


@dataclass(frozen=True)
class Request:
    dataset: Dataset
    settings: Settings
    #: The rows as the likelihood takes them, which all families share.
    split: Split

    def fit(self, family: Any, extra_starts: Iterable[Mapping[str, float]] = ()) -> Fit:
        return fit_family(family, self.dataset, self.settings, self.split, extra_starts)


def prepare(
    y: Any,
    X: Any = None,
    *,
    spread: Any = None,
    tail: Any = None,
    atoms: Any = None,
    odds: Any = None,
    intercept: bool = True,
    missing: str = "raise",
    fixed: Mapping[str, float] | None = None,
    start: Mapping[str, float] | None = None,
    cov_type: str = "observed",
    solver: str = "newton",
    **row_options: Any,
) -> Request:
    """Read the arguments of `regression.fit`, or those of `mle` if `X` is None."""
    refuse_unknown(row_options, (*ROW_OPTIONS, "groups"))
    rows = {name: value for name, value in row_options.items() if value is not None}
    check_choice("missing", missing, ("raise", "drop"))
    check_choice("intercept", intercept, (True, False))
    settings = Settings.of(fixed, start, cov_type, solver)
    if (cov_type == "cluster") != ("groups" in rows):
        raise ValueError('cov_type="cluster" and groups= go together: pass both or neither.')
    if X is None and ("offset" in rows or not intercept):
        raise ValueError("offset and intercept are options of a regression, which needs X.")
    predictors = {"spread": spread, "tail": tail, "odds": odds}
    drop, zeros = missing == "drop", allows_zeros(atoms)
    dataset = read_dataset(y, X, rows, bool(intercept), drop, predictors, zeros)
    dataset = _with_atoms(dataset, choose_atoms(atoms, dataset.observations, odds))
    split = Atoms(dataset.atoms, dataset.odds_range).split(dataset.observations)
    return Request(dataset, settings, split)


def _with_atoms(dataset: Dataset, amounts: Amounts) -> Dataset:
    """Return the dataset with atoms. The family's average row is then that of the other losses."""
    if not amounts:
        return dataset
    rows = dataset.observations
    centred: dict[str, Any] = {}
    weights = weights_of(rows) * is_rest(rows, amounts)
    for name, design in rows.parts().items():
        if isinstance(design, Design) and design.centre is not None:
            centred[name] = design.centred(weights)
    rows, odds_range = replace(rows, **centred), Atoms.of(amounts, rows).odds_range
    return replace(dataset, observations=rows, atoms=amounts, odds_range=odds_range)


def present(fit: Fit) -> FitResult:
    """Return the result of `mle` or `regression.fit`, with the warnings that it calls for."""
    if fit.solution.collapsed:
        message = f"The fit of {fit.family.name} has no maximum. {' '.join(fit.solution.limits)}"
        warnings.warn(message, RuntimeWarning, stacklevel=3)
    elif not fit.solution.converged:
        warnings.warn(
            f"The fit of {fit.family.name} has not converged, so its estimates may not be the "
            "maximum. Try a family with fewer shapes, fixed= or another start=.",
            RuntimeWarning,
            stacklevel=3,
        )
    return result_of(fit)
