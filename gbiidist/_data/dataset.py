"""A user's losses, covariates and row options, matched row by row and checked."""

from collections.abc import Collection, Mapping
from copy import copy
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.stats import CensoredData

from gbiidist._data.checks import as_numbers, masked_as_missing
from gbiidist._data.coding.formula import FormulaCoding
from gbiidist._data.coding.labels import engine_columns
from gbiidist._data.coding.plain import ColumnCoding
from gbiidist._data.columns import as_categories, missing_rows, read_column
from gbiidist._data.design import Design
from gbiidist._data.observations import Observations, observe
from gbiidist._data.table import Mask, Table, is_scalar, match_rows
from gbiidist._numerics.arrays import Array
from gbiidist._numerics.matrix import Matrix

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
    """A user's data as read: the observations, and how they came from the user's columns."""

    observations: Observations
    #: How rows become a design. There is none without covariates.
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
    required = coding.complete_inputs if coding else []
    if formula:
        required = formula.factors.columns([formula.response], complete=True) + required
    table.require(required + coding.inputs if coding else [])
    table, arrays = complete_rows(table if coding else None, required, values, label, drop)

    groups = _group_codes(arrays.pop("groups")) if "groups" in arrays else None
    if formula:
        arrays["y"] = formula.losses(table, learn=True)
    design = None
    if coding:
        matrix, in_formula = coding.learn(table)
        if not coding.columns:
            raise ValueError("The model has no columns. Add a covariate, or keep the intercept.")
        table.refuse_infinite(matrix, coding.columns)
        design = Design(tuple(engine_columns(coding.columns)), Matrix(matrix))
        if in_formula is not None:
            arrays["offset"] = in_formula + arrays.get("offset", 0.0)
    observations = read_only(observe_rows(arrays, design, label, table))
    return Dataset(
        observations, coding, "offset" in options, groups, table.dropped, named, table.kept
    )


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
    numbers = as_numbers(masked_as_missing(values), name)
    if numbers.shape[1:] not in ((), (1,)):
        raise ValueError(f"{name} must have one value a row, but its shape is {numbers.shape}.")
    return numbers[:, 0] if numbers.ndim == 2 else numbers


def complete_rows(
    X: Table | None, required: list[str], values: Mapping[str, Any], label: str, drop: bool
) -> tuple[Table, dict[str, Any]]:
    """Match the losses and row options with `X`, and refuse or drop the rows that have a gap.

    The arrays returned are copies, so that a fit does not change with the user's.
    """
    if "y" in values and is_scalar(values["y"]):
        values = {**values, "y": as_numbers(values["y"], label).ravel()}
    labels = {name: label if name == "y" else name for name in values}
    parts = {labels[name]: value for name, value in values.items() if not is_scalar(value)}
    length, index = match_rows(parts if X is None else parts | {"X": X})
    if not length:
        raise ValueError(f"{label} is empty: it has 0 values. Pass the losses to fit.")
    table = replace(X or Table({}, 0), length=length, index=index)
    arrays: dict[str, Any] = {
        name: (read_column if name == "groups" else per_row)(value, labels[name])
        for name, value in values.items()
    }
    # In upper, nan says that a loss is exact.
    by_row = [name for name in arrays if labels[name] in parts]
    masks = {labels[name]: missing_rows(arrays[name]) for name in by_row if name != "upper"}
    gaps = {name: mask for name, mask in masks.items() if mask.any()} | table.gaps(required)
    table = _without_gaps(table, gaps, drop)
    for name, array in arrays.items():
        selected = table.rows is not None and name in by_row
        arrays[name] = array[table.rows] if selected else copy(array)
    return table, arrays


def _without_gaps(table: Table, gaps: Mapping[str, Mask], drop: bool) -> Table:
    if not gaps:
        return table
    if not drop:
        remedy = _REMEDIES.get(next(iter(gaps)), "Fill in what is missing (nan or masked)")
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


def observe_rows(
    arrays: dict[str, Any], X: Design | None, label: str, table: Table
) -> Observations:
    try:
        return observe(X=X, name=label, **arrays)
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
