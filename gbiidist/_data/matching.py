"""Match losses, row options and covariates row by row, and refuse or drop incomplete rows."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gbiidist._data.checks import as_numbers, masked_as_missing
from gbiidist._data.coding.predictors import Coding
from gbiidist._data.columns import missing_rows, read_column
from gbiidist._data.observations import Observations, observe
from gbiidist._data.sizes import refuse_bytes
from gbiidist._data.table import Mask, Table, is_scalar, match_rows
from gbiidist._numerics.arrays import Array

#: The values of a row against which there is no objection.
BLAMELESS = {
    "y": 1.0,
    "weights": 0.0,
    "censored": 0.0,
    "upper": np.nan,
    "trunc_lower": 0.0,
    "trunc_upper": np.inf,
    "offset": 0.0,
}

#: What a fit takes at its peak for each loss, each value of an option, and each row of a design
#: beside the design itself.
_BYTES_A_VALUE = 20
_REMEDIES = {"trunc_lower": "Use 0 for no truncation", "trunc_upper": "Use inf for no truncation"}


class Source(NamedTuple):
    """A table, with the coding that will read it and any columns that hold the losses."""

    table: Table
    coding: Coding
    losses: Sequence[str] = ()

    def gaps(self) -> dict[str, Mask]:
        self.table.require([*self.losses, *self.coding.inputs])
        return self.table.gaps([*self.losses, *self.coding.complete_inputs])


def per_row(values: Any, name: str) -> Array:
    numbers = as_numbers(masked_as_missing(values), name)
    if numbers.shape[1:] not in ((), (1,)):
        raise ValueError(f"{name} must have one value a row, but its shape is {numbers.shape}.")
    return numbers[:, 0] if numbers.ndim == 2 else numbers


def complete_rows(
    sources: Mapping[str, Source], values: Mapping[str, Any], label: str, drop: bool
) -> tuple[Table, dict[str, Table], dict[str, Any]]:
    """Return the rows in use as a table without columns, and each source and value on them.

    The arrays returned are copies, so that a fit does not change with the user's.
    """
    if "y" in values and is_scalar(values["y"]):
        values = {**values, "y": as_numbers(values["y"], label).ravel()}
    labels = {name: label if name == "y" else name for name in values}
    by_row = [name for name, value in values.items() if not is_scalar(value)]
    tables = {name: source.table for name, source in sources.items()}
    length, index = match_rows({labels[name]: values[name] for name in by_row} | tables)
    if not length:
        raise ValueError(f"{label} is empty: it has 0 values. Pass the losses to fit.")
    size = _BYTES_A_VALUE * length * (len(by_row) + len(sources))
    refuse_bytes(
        f"There are {length:,} rows", size, "Use a sample, or group equal rows by weights."
    )
    arrays: dict[str, Any] = {
        name: (read_column if name == "groups" else per_row)(value, labels[name])
        for name, value in values.items()
    }
    # In upper, nan says that a loss is exact.
    masks = {labels[name]: missing_rows(arrays[name]) for name in by_row if name != "upper"}
    gaps = {name: mask for name, mask in masks.items() if mask.any()}
    for name, source in sources.items():
        place = "" if source.table is tables["X"] else f" of {name}"
        gaps |= {column + place: mask for column, mask in source.gaps().items()}
    used = _without_gaps(Table({}, length, index), gaps, drop)
    for name, array in arrays.items():
        arrays[name] = array[used.rows] if used.rows is not None and name in by_row else copy(array)
    tables = {name: replace(table, index=index, rows=used.rows) for name, table in tables.items()}
    return used, tables, arrays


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


def observe_rows(
    arrays: dict[str, Any], coded: Mapping[str, Any], label: str, table: Table, zeros: bool
) -> Observations:
    """Check the losses and their options, and join them with what `code_rows` gave."""
    further = dict(coded)
    X, offset = further.pop("X", None), further.pop("offset", None)
    arrays = arrays if offset is None else arrays | {"offset": offset}
    try:
        return replace(observe(X=X, name=label, zeros=zeros, **arrays), **further)
    except ValueError as error:
        if table.rows is None:
            raise
        fault = error
    # With the dropped rows back in place, the same fault is reported at the user's position.
    restored: dict[str, Any] = {name: np.full(table.length, BLAMELESS[name]) for name in arrays}
    for name, values in arrays.items():
        restored[name][table.rows] = values
    observe(name=label, zeros=zeros, **restored)
    raise fault
