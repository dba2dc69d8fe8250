"""Rows that were not in the fit, coded as its own were. None is ever dropped or moved."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gbiidist._data.checks import refuse
from gbiidist._data.coding.formula import FormulaCoding
from gbiidist._data.columns import library_of
from gbiidist._data.dataset import ROW_OPTIONS, Coding, Dataset, per_row, refuse_unknown
from gbiidist._data.design import Design
from gbiidist._data.observations import Observations, observe
from gbiidist._data.table import Table, is_frame, is_scalar, match_rows
from gbiidist._numerics.arrays import Array
from gbiidist._numerics.matrix import Matrix

_INCOMPLETE = "Fill in what is missing, or leave such rows out."


def covariates(dataset: Dataset, X: Any, offset: Any) -> tuple[Any, Any]:
    """Return the design and offset of new rows, or of the fit's own if `X` is None."""
    coding = dataset.coding
    if offset is not None and (X is None or not dataset.offset):
        reason = "there are no new rows" if dataset.offset else "the fit was not given one"
        raise ValueError(f"offset= cannot be used here: {reason}.")
    if coding is None:
        if X is not None:
            hint = f" Write which={X!r}." if isinstance(X, str) else ""
            raise ValueError(f"This fit has no covariates, so it takes no X.{hint}")
        return np.ones(1), 0.0
    if X is None:
        own = dataset.observations.offset
        return dataset.observations.X, 0.0 if own is None else own
    table = _read(X, coding)
    added = _offset(table, offset, dataset.named.get("offset")) if dataset.offset else 0.0
    table = coding.match(table)
    table.require(coding.inputs)
    table.refuse_gaps(table.gaps(coding.inputs), _INCOMPLETE)
    matrix, in_formula = coding.build(table)
    table.refuse_infinite(matrix, coding.columns)
    new = Design(dataset.observations.X.columns, Matrix(matrix))
    return new, added if in_formula is None else added + in_formula


def _read(X: Any, coding: Coding) -> Table:
    # A pandas Series such as frame.iloc[0] is one row.
    is_series = library_of(X) == "pandas" and getattr(X, "ndim", None) == 1
    if is_series and coding.inputs and all(name in X.index for name in coding.inputs):
        X = X.to_dict()
    return Table.read(X)


def _offset(table: Table, offset: Any, in_fit: str | None) -> Array:
    if offset is None:
        if in_fit not in table.sources:
            source = f", or give X the column {in_fit!r}" if in_fit else ""
            raise ValueError(f"The fit has an offset, so new rows need one: pass offset={source}.")
        offset = in_fit
    if isinstance(offset, str):
        offset = table.numeric(offset)
    elif not is_scalar(offset):
        match_rows({"X": table, "offset": offset})
    values = per_row(offset, "offset")
    refuse(~np.isfinite(values), values, "offset", "not finite", "Give every row an offset.")
    return values


def observations(dataset: Dataset, y: Any, X: Any, options: Mapping[str, Any]) -> Observations:
    """Return held-out losses with their row options, which may name columns of `X`.

    An option that named a column in the fit names it here too, if `X` has it.
    """
    refuse_unknown(options, ROW_OPTIONS)
    coding = dataset.coding
    if X is None and isinstance(coding, FormulaCoding) and is_frame(y):
        y, X = None, y
    if coding is not None and X is None:
        raise ValueError("The fit has covariates, so new losses need their X.")
    table = Table({}, 0) if coding is None else _read(X, coding)
    same: dict[str, Any] = {
        option: column
        for option, column in dataset.named.items()
        if option in ROW_OPTIONS and column in table.sources
    }
    values = {
        name: value
        for name, value in ({"y": y} | same | dict(options)).items()
        if value is not None
    }
    matrix, offset = covariates(dataset, X, values.pop("offset", None))
    if y is None:
        if not isinstance(coding, FormulaCoding):
            raise TypeError("The fit has no formula that names the losses, so pass them as y.")
        needed = coding.factors.columns([coding.response])
        table.refuse_gaps(table.gaps(needed), _INCOMPLETE)
        values["y"] = np.asarray(coding.factors.apply(coding.response, table))
    for name, value in values.items():
        if isinstance(value, str):
            values[name] = table.numeric(value)
    parts = {name: value for name, value in values.items() if not is_scalar(value)}
    if coding is None:
        if parts:
            match_rows(parts)
        return observe(**values)
    match_rows({**parts, "X": table})
    return observe(X=matrix, offset=offset if np.any(offset) else None, **values)
