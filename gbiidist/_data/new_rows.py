"""Rows that were not in the fit, coded as its own were. None is ever dropped or moved."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gbiidist._data.checks import refuse
from gbiidist._data.columns import library_of
from gbiidist._data.dataset import ROW_OPTIONS, Coding, Dataset, per_row, refuse_unknown
from gbiidist._data.design import Design
from gbiidist._data.formulas.formula import FormulaDesign
from gbiidist._data.observations import Observations, observe
from gbiidist._data.table import Table, is_frame, is_scalar, match_rows
from gbiidist._numerics.arrays import Array
from gbiidist._numerics.matrix import Matrix

_INCOMPLETE = "Fill in what is missing, or leave such rows out."


def covariates(sample: Dataset, X: Any, offset: Any) -> tuple[Any, Any]:
    """Return the design and offset of new rows, or of the fit's own if `X` is None."""
    design = sample.design
    if offset is not None and (X is None or not sample.offset):
        reason = "there are no new rows" if sample.offset else "the fit was not given one"
        raise ValueError(f"offset= cannot be used here: {reason}.")
    if design is None:
        if X is not None:
            hint = f" Write which={X!r}." if isinstance(X, str) else ""
            raise ValueError(f"This fit has no covariates, so it takes no X.{hint}")
        return np.ones(1), 0.0
    if X is None:
        own = sample.observations.offset
        return sample.observations.X, 0.0 if own is None else own
    table = _read(X, design)
    added = _offset(table, offset, sample.named.get("offset")) if sample.offset else 0.0
    table = design.match(table)
    table.require(design.inputs)
    table.refuse_gaps(table.gaps(design.inputs), _INCOMPLETE)
    matrix, in_formula = design.build(table)
    table.refuse_infinite(matrix, design.columns)
    new = Design(sample.observations.X.columns, Matrix(matrix))
    return new, added if in_formula is None else added + in_formula


def _read(X: Any, design: Coding) -> Table:
    # A pandas Series such as frame.iloc[0] is one row.
    is_series = library_of(X) == "pandas" and getattr(X, "ndim", None) == 1
    if is_series and design.inputs and all(name in X.index for name in design.inputs):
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


def observations(sample: Dataset, y: Any, X: Any, options: Mapping[str, Any]) -> Observations:
    """Return held-out losses with their row options, which may name columns of `X`.

    An option that named a column in the fit names it here too, if `X` has it.
    """
    refuse_unknown(options, ROW_OPTIONS)
    design = sample.design
    if X is None and isinstance(design, FormulaDesign) and is_frame(y):
        y, X = None, y
    if design is not None and X is None:
        raise ValueError("The fit has covariates, so new losses need their X.")
    table = Table({}, 0) if design is None else _read(X, design)
    same: dict[str, Any] = {
        option: column
        for option, column in sample.named.items()
        if option in ROW_OPTIONS and column in table.sources
    }
    values = {
        name: value
        for name, value in ({"y": y} | same | dict(options)).items()
        if value is not None
    }
    matrix, offset = covariates(sample, X, values.pop("offset", None))
    if y is None:
        if not isinstance(design, FormulaDesign):
            raise TypeError("The fit has no formula that names the losses, so pass them as y.")
        needed = design.factors.columns([design.response])
        table.refuse_gaps(table.gaps(needed), _INCOMPLETE)
        values["y"] = np.asarray(design.factors.apply(design.response, table))
    for name, value in values.items():
        if isinstance(value, str):
            values[name] = table.numeric(value)
    parts = {name: value for name, value in values.items() if not is_scalar(value)}
    if design is None:
        if parts:
            match_rows(parts)
        return observe(**values)
    match_rows({**parts, "X": table})
    return observe(X=matrix, offset=offset if np.any(offset) else None, **values)
