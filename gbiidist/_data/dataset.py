"""A user's losses, covariates and row options, matched row by row and checked."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.stats import CensoredData

from gbiidist._data.checks import as_numbers
from gbiidist._data.coding.formula import FormulaCoding
from gbiidist._data.coding.plain import ColumnCoding
from gbiidist._data.columns import as_categories, missing_rows, read_column
from gbiidist._data.labels import engine_columns
from gbiidist._data.observations import Observations, observe
from gbiidist._data.table import Mask, Table, is_scalar, match_rows
from gbiidist._numerics.arrays import Array

Coding = ColumnCoding | FormulaCoding

#: The values of a row against which there is no objection.
_BLAMELESS = {
    "y": 1.0,
    "weights": 0.0,
    "censored": 0.0,
    "upper": np.nan,
    "trunc_lower": 0.0,
    "trunc_upper": np.inf,
    "offset": 0.0,
}
#: The options that enter a row's likelihood.
ROW_OPTIONS = tuple(_BLAMELESS)[1:]
ROW_ARRAYS = ("y", "X", "weights", "upper", "trunc_lower", "trunc_upper", "offset")

_REMEDIES = {"trunc_lower": "Use 0 for no truncation", "trunc_upper": "Use inf for no truncation"}


@dataclass(frozen=True)
class Dataset:
    """The rows of a fit, and how to code new ones. Without covariates there is no coding."""

    observations: Observations
    coding: Coding | None = None
    #: Whether ``offset=`` was given.
    offset: bool = False
    groups: NDArray[np.intp] | None = None
    dropped: int = 0
    #: The column that each row option named, which a frame of new losses may have too.
    named: dict[str, str] = field(default_factory=dict)
    #: Which of the user's rows were kept, if some were dropped.
    kept: Mask | None = None

    @property
    def rows_used(self) -> Mask | None:
        """A mask over the user's rows. Format 1 stored only how many were dropped."""
        return self.kept if self.dropped else np.ones(len(self.observations.y), bool)

    @property
    def design(self) -> Coding | None:
        return self.coding


def refuse_unknown(options: Collection[str], known: Collection[str]) -> None:
    for name in options:
        if name not in known:
            raise TypeError(f"Unknown option {name!r}. The row options are {', '.join(known)}.")


def read_dataset(
    y: Any, X: Any, options: Mapping[str, Any], intercept: bool, drop: bool
) -> Dataset:
    """Match and check everything that has one value a row; `options` are the row options."""
    if isinstance(y, CensoredData):
        return _from_censored_data(y, X, options)
    named = {option: value for option, value in options.items() if isinstance(value, str)}
    table, coding = _read_covariates(y, X, named, intercept)
    formula = coding if isinstance(coding, FormulaCoding) else None
    label = repr(formula.response[0]) if formula else "y" if coding else "data"
    values = dict(options) if formula else {"y": y, **options}
    values.update({option: table.sources[name] for option, name in named.items()})
    if not formula and is_scalar(y):
        values["y"] = as_numbers(y, label).ravel()

    labels = {name: label if name == "y" else name for name in values}
    parts = {labels[name]: value for name, value in values.items() if not is_scalar(value)}
    length, index = match_rows(parts | ({"X": table} if coding else {}))
    if not length:
        raise ValueError(f"{label} is empty: it has 0 values. Pass the losses to fit.")
    table = replace(table, length=length, index=index)
    groups = read_column(values.pop("groups"), "groups") if "groups" in values else None
    arrays = {name: per_row(value, labels[name]) for name, value in values.items()}

    gaps = {labels[name]: np.isnan(a) for name, a in arrays.items() if a.ndim and name != "upper"}
    if groups is not None:
        gaps["groups"] = missing_rows(groups)
    gaps = {name: mask for name, mask in gaps.items() if mask.any()}
    if coding:
        used = formula.factors.columns([formula.response]) + coding.inputs if formula else []
        table.require(used or coding.inputs)
        gaps |= table.gaps(used or coding.inputs)
    table = _complete_rows(table, gaps, drop)

    # Copies, so that the fit does not change with the user's arrays.
    rows = table.rows
    arrays = {
        name: a[rows] if a.ndim and rows is not None else a.copy() for name, a in arrays.items()
    }
    if groups is not None:
        groups = _group_codes(groups if rows is None else groups[rows])
    if formula:
        arrays["y"] = np.array(formula.losses(table))
    matrix, columns = None, None
    if coding:
        matrix, in_formula = coding.learn(table)
        columns = engine_columns(coding.columns)
        if not columns:
            raise ValueError("The model has no columns. Add a covariate, or keep the intercept.")
        table.refuse_infinite(matrix, coding.columns)
        if in_formula is not None:
            arrays["offset"] = in_formula + arrays.get("offset", 0.0)
    observations = read_only(_observe(arrays, matrix, columns, label, table))
    kept = None if rows is None else np.isin(np.arange(length), rows)
    dropped = length - len(table)
    return Dataset(observations, coding, "offset" in options, groups, dropped, named, kept)


def _from_censored_data(y: CensoredData, X: Any, options: Mapping[str, Any]) -> Dataset:
    if X is not None or "groups" in options:
        raise ValueError(
            "CensoredData does not keep the order of its rows, so covariates and groups cannot "
            "be matched to them. Pass the losses as an array, with censored= or upper=."
        )
    return Dataset(read_only(observe(y, name="data", **options)))


def _read_covariates(
    y: Any, X: Any, named: Mapping[str, str], intercept: bool
) -> tuple[Table, Coding | None]:
    table = Table({}, 0) if X is None else Table.read(X)
    if X is None and isinstance(y, str):
        raise TypeError(f"The losses are the text {y!r}. A formula needs a data frame as X.")
    for option, name in named.items():
        if X is None or table.array is not None:
            raise TypeError(f"{option}={name!r} names a column, but there is no data frame.")
        table.require([name])
    if X is None:
        return table, None
    if isinstance(y, str):
        return table, FormulaCoding.of(y, table, named.values(), intercept)
    coding = ColumnCoding.of(table, named.values(), intercept)
    own = str(getattr(y, "name", None))
    if own in coding.inputs and np.array_equal(y, table.sources[own]):
        raise ValueError(f"X has the losses {own!r} among its columns. Drop that column.")
    return table, coding


def per_row(values: Any, name: str) -> Array:
    numbers = as_numbers(values, name)
    if numbers.shape[1:] not in ((), (1,)):
        raise ValueError(f"{name} must have one value a row, but its shape is {numbers.shape}.")
    return numbers[:, 0] if numbers.ndim == 2 else numbers


def _complete_rows(table: Table, gaps: Mapping[str, Mask], drop: bool) -> Table:
    if not gaps:
        return table
    if not drop:
        remedy = _REMEDIES.get(next(iter(gaps)), "Fill in what is missing (nan)")
        table.refuse_gaps(gaps, f'{remedy}, or pass missing="drop" to leave such rows out.')
    rows = np.flatnonzero(~np.logical_or.reduce(list(gaps.values())))
    if not len(rows):
        raise ValueError(f"No row is left: each has a missing value, in {', '.join(gaps)}.")
    return table.take(rows)


def _group_codes(groups: Any) -> NDArray[np.intp]:
    distinct, codes = np.unique(as_categories(groups).codes, return_inverse=True)
    if len(distinct) < 2:
        raise ValueError("groups has only 1 group, but clustered errors need many.")
    return codes


def _observe(
    arrays: dict[str, Any], X: Array | None, columns: Any, label: str, table: Table
) -> Observations:
    try:
        return observe(X=X, columns=columns, name=label, **arrays)
    except ValueError as error:
        if table.rows is None:
            raise
        fault = error
    # With the dropped rows back in place, the same fault is reported at the user's position.
    restored: dict[str, Any] = {name: np.full(table.length, _BLAMELESS[name]) for name in arrays}
    for name, values in arrays.items():
        restored[name][table.rows] = values
    observe(name=label, **restored)
    raise fault


def read_only(observations: Observations) -> Observations:
    for name in ROW_ARRAYS:
        if (array := getattr(observations, name)) is not None:
            (array.matrix.dense if name == "X" else array).flags.writeable = False
    return observations
