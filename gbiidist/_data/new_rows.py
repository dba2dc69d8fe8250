"""Rows that were not in the fit, coded as its own were. A prediction drops none."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.stats import CensoredData

from gbiidist._data.checks import refuse
from gbiidist._data.coding.formula import FormulaCoding
from gbiidist._data.dataset import (
    ROW_OPTIONS,
    Coding,
    Dataset,
    complete_rows,
    observe_rows,
    per_row,
    refuse_unknown,
)
from gbiidist._data.design import Design
from gbiidist._data.observations import Observations, observe
from gbiidist._data.settings import check_choice
from gbiidist._data.table import Table, index_of, is_frame, is_scalar, match_rows
from gbiidist._numerics.matrix import Matrix


def covariates(dataset: Dataset, X: Any, offset: Any) -> tuple[Any, Any]:
    """Return the design and offset of new rows, or of the fit's own if `X` is None."""
    coding = dataset.coding
    _refuse_unused(dataset, X, offset)
    if coding is None:
        return np.ones(1), 0.0
    if X is None:
        own = dataset.observations.offset
        return dataset.observations.X, 0.0 if own is None else own
    table, added = _read(X, coding), np.zeros(())
    if dataset.offset:
        offset = _offset(table, offset, dataset.named.get("offset"))
        if not is_scalar(offset):
            match_rows({"X": table, "offset": offset})
        added = per_row(offset, "offset")
        refuse(~np.isfinite(added), added, "offset", "not finite", "Give every row an offset.")
    table = coding.match(table)
    table.require(coding.inputs)
    gaps = table.gaps(coding.complete_inputs)
    table.refuse_gaps(gaps, "Fill in what is missing, or leave such rows out.")
    design, in_formula = _build(dataset, coding, table)
    return design, added + in_formula


def held_out(dataset: Dataset, y: Any, X: Any, options: Mapping[str, Any]) -> Dataset:
    """Read new losses with their row options, which may name columns of `X`, and ``missing``.

    An option that named a column in the fit names it here too, if `X` has it.
    """
    refuse_unknown(options, (*ROW_OPTIONS, "missing"))
    options, coding = dict(options), dataset.coding
    check_choice("missing", missing := options.pop("missing", "raise"), ("raise", "drop"))
    if X is None and isinstance(coding, FormulaCoding) and is_frame(y):
        y, X = None, y
    if coding is not None and X is None:
        raise ValueError("The fit has covariates, so new losses need their X.")
    _refuse_unused(dataset, X, options.get("offset"))
    table = Table({}, 0) if coding is None else _read(X, coding)
    values = {"y": y} | {
        option: column
        for option, column in dataset.named.items()
        if option in ROW_OPTIONS and column in table.sources
    }
    values |= options
    if dataset.offset:
        values["offset"] = _offset(table, values.get("offset"), dataset.named.get("offset"))
    values = {
        name: table.numeric(value) if isinstance(value, str) else value
        for name, value in values.items()
        if value is not None
    }
    if isinstance(y, CensoredData):
        design = None if coding is None else covariates(dataset, X, values.pop("offset", None))[0]
        return Dataset(observe(X=design, **values))

    required = []
    if y is None:
        if not isinstance(coding, FormulaCoding):
            raise TypeError("The fit has no formula that names the losses, so pass them as y.")
        required = coding.factors.columns([coding.response], complete=True)
    if coding is None:
        table, arrays = complete_rows(None, [], values, "y", missing == "drop")
        design = None
    else:
        required += coding.complete_inputs
        table, arrays = complete_rows(coding.match(table), required, values, "y", missing == "drop")
        design, in_formula = _build(dataset, coding, table)
        if np.any(offset := arrays.pop("offset", 0.0) + in_formula):
            arrays["offset"] = offset
    if y is None and isinstance(coding, FormulaCoding):
        arrays["y"] = coding.losses(table, learn=False)
    found = observe_rows(arrays, design, "y", table)
    return Dataset(found, coding, dropped=table.dropped, kept=table.kept)


def observations(dataset: Dataset, y: Any, X: Any, options: Mapping[str, Any]) -> Observations:
    return held_out(dataset, y, X, options).observations


def _refuse_unused(dataset: Dataset, X: Any, offset: Any) -> None:
    if offset is not None and (X is None or not dataset.offset):
        reason = "there are no new rows" if dataset.offset else "the fit was not given one"
        raise ValueError(f"offset= cannot be used here: {reason}.")
    if dataset.coding is None and X is not None:
        hint = f" Write which={X!r}." if isinstance(X, str) else ""
        raise ValueError(f"This fit has no covariates, so it takes no X.{hint}")


def _read(X: Any, coding: Coding) -> Table:
    # A pandas Series such as frame.iloc[0] is one row.
    is_series = index_of(X) is not None and X.ndim == 1
    if is_series and coding.inputs and all(name in X.index for name in coding.inputs):
        X = X.to_dict()
    return Table.read(X)


def _build(dataset: Dataset, coding: Coding, table: Table) -> tuple[Design, Any]:
    table.require(coding.inputs)
    matrix, in_formula = coding.build(table)
    table.refuse_infinite(matrix, coding.columns)
    design = Design(dataset.observations.X.columns, Matrix(matrix))
    return design, 0.0 if in_formula is None else in_formula


def _offset(table: Table, offset: Any, in_fit: str | None) -> Any:
    """Return the offset as given, or from the column that it or the fit names."""
    if offset is None:
        if in_fit not in table.sources:
            source = f", or give X the column {in_fit!r}" if in_fit else ""
            raise ValueError(f"The fit has an offset, so new rows need one: pass offset={source}.")
        offset = in_fit
    return table.numeric(offset) if isinstance(offset, str) else offset
