"""The user's columns that a design does not show as they are, kept compactly beside it."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from gbiidist._data.coding.formula import FormulaCoding
from gbiidist._data.coding.predictors import Coding, Predictor
from gbiidist._data.columns import Categories, Column, as_categories, missing_rows
from gbiidist._data.table import Table

#: The key of what was given as ``offset=``. No formula reads a column without a name.
OFFSET = ""


def codings(coding: Coding | None, predictors: Mapping[str, Predictor]) -> list[tuple[str, Coding]]:
    """Return each coding, under the name that its design has in `Observations`."""
    return [("X", coding), *((name, p.coding) for name, p in predictors.items())] if coding else []


def keep(
    coding: Coding | None,
    predictors: Mapping[str, Predictor],
    tables: Mapping[str, Table],
    offset: Any,
) -> dict[str, Column]:
    """Return the columns that formulas transform, on the rows in use, and the given offset."""
    kept: dict[str, Column] = {}
    for part, each in codings(coding, predictors):
        if not isinstance(each, FormulaCoding):
            continue
        if offset is not None and part == "X" and each.offsets:
            kept[OFFSET] = np.broadcast_to(offset, len(tables[part])).copy()
        factors = [*each.levels, *each.margins]
        for name in each.inputs:
            marks = tuple(f"{f}({name}{end}" for f in ("C", "credibility") for end in "),")
            is_marked = any(factor.startswith(marks) for factor in factors)
            if is_marked or not (name in kept or name in each.terms):
                column = _plain(tables[part].column(name))
                if column is not None and is_marked and not missing_rows(column).any():
                    column = as_categories(column)
                if column is not None:
                    kept[name] = _compact(column)
    return kept


def _plain(column: Column) -> Column | None:
    """Return a column without a mask or objects, or None if it holds neither numbers nor times."""
    if isinstance(column, Categories) or (
        column.dtype.kind in "biufMm" and not np.ma.isMaskedArray(column)
    ):
        return column
    for kind in float, "datetime64[us]":
        with suppress(TypeError, ValueError):
            return np.array(column.tolist(), kind)
    return None


def _compact(column: Column) -> Column:
    if isinstance(column, Categories):
        return replace(column, codes=_narrow(column.codes))
    return _narrow(column) if column.dtype.kind in "iu" else np.array(column)


def _narrow(integers: Any) -> Any:
    reach = max(-int(integers.min(initial=0)), int(integers.max(initial=0))) + 1
    return integers.astype(np.min_scalar_type(-reach) if reach < 2**31 else integers.dtype)
