"""A column as the pandas Series on which a formula's code runs, whichever library holds it.

It keeps its type, except that narrow integers are widened to 64 bits. New rows are given the type
that the column had in the fit, since ``size > "M"`` or ``t.dt.hour`` means nothing without it.
"""

from typing import Any

import numpy as np

from gbiidist._data.coding.levels import in_fit_types, level_codes
from gbiidist._data.columns import Categories, Column, as_categories, as_narwhals, plain_levels
from gbiidist._data.table import Table

#: A kind of column, and what else must be known of that kind, as plain data.
ColumnType = tuple[str, Any]


def as_series(column: Column, name: str, table: Table) -> Any:
    import pandas as pd

    source = table.sources[name]
    is_objects = isinstance(column, Categories) or column.dtype == object
    if is_objects and hasattr(source, "factorize"):
        # pandas' own levels, such as intervals, are richer than ours.
        series = pd.Series(source).iloc[slice(None) if table.rows is None else table.rows]
        return series.reset_index(drop=True).infer_objects()
    if isinstance(column, Categories):
        if not column.declared:
            return pd.Series(column.values(), dtype=object, name=name)
        levels = pd.Categorical.from_codes(column.codes, column.levels, column.ordered)
        return pd.Series(levels, name=name)
    if column.dtype.kind in "iu" and np.ma.getdata(column).max(initial=0) <= np.iinfo(np.int64).max:
        column = column.astype(np.int64)
    if np.ma.is_masked(column) and column.dtype.kind in "biu":
        return pd.Series(pd.array(np.ma.getdata(column)), name=name).mask(np.ma.getmask(column))
    series = pd.Series(column, name=name).infer_objects()
    if column.dtype.kind == "M" and (zone := _time_zone(source)):
        return series.dt.tz_localize("UTC").dt.tz_convert(zone)
    return series


def _time_zone(source: Any) -> Any:
    own = getattr(getattr(source, "dtype", None), "tz", None)  # which may have no name
    return own or getattr(getattr(as_narwhals(source), "dtype", None), "time_zone", None)


def type_of(series: Any) -> ColumnType:
    if series.dtype.name == "category":
        return "category", (plain_levels(series.cat.categories), bool(series.cat.ordered))
    if series.dtype.name.startswith("datetime64"):
        return "time", (series.dt.unit, series.dt.tz and str(series.dt.tz))
    kinds = {"b": "boolean", "i": "integer", "f": "float", "m": "duration"}
    return kinds.get(series.dtype.kind, "object"), series.dtype.name


def conform(column: Column, name: str, table: Table, in_fit: ColumnType) -> Any:
    """Return a column of new rows in the type that it had in the fit, where it fits that type."""
    import pandas as pd

    series = as_series(column, name, table)
    kind, detail = in_fit
    if type_of(series) == in_fit:
        return series
    if kind == "category":
        levels, ordered = detail
        found, _ = in_fit_types(as_categories(column), levels)
        if not ordered:
            levels = list(dict.fromkeys([*levels, *found.present()]))
        codes = level_codes(found, levels, name, table)
        return pd.Series(pd.Categorical.from_codes(codes, levels, ordered), name=name)
    if kind == "time":
        return _conform_times(series, name, *detail)
    if kind == "object":
        return series.astype(object) if series.dtype.name == "category" else series
    if kind in ("float", "duration"):
        return series.astype(detail) if (series.dtype.kind == "m") == (kind != "float") else series
    if series.dtype.kind not in "biuf" or series.hasnans:
        return series
    converted = series.astype(bool if kind == "boolean" else np.int64)
    return converted if (converted == series).all() else series


def _conform_times(series: Any, name: str, unit: str, zone: str | None) -> Any:
    import pandas as pd

    if series.dtype.kind in "OM":
        series = pd.to_datetime(series)
    if series.dtype.kind != "M" or (series.dt.tz is None) != (zone is None):
        wanted = f"times in the zone {zone}" if zone else "times without a zone"
        raise ValueError(f"{name!r} held {wanted} in the fit, but is {series.dtype}. Convert it.")
    if zone and str(series.dt.tz) != zone:
        series = series.dt.tz_convert(zone)
    return series.dt.as_unit(unit)


def as_in_format_1(column: Column, name: str, table: Table) -> Any:
    """Return a column as the fits of format 1 saw it: numbers as floats, no order, times in UTC."""
    import pandas as pd

    source = table.sources[name]
    if isinstance(column, Categories):
        if column.declared:
            return pd.Series(pd.Categorical.from_codes(column.codes, column.levels))
        return pd.Series(column.values(), dtype=object)
    if hasattr(source, "factorize") and _time_zone(source):
        raise ValueError(f"{name!r} has a time zone, which this stored fit did not see. Refit.")
    boxed = column.dtype.kind == "b" and np.asarray(source).dtype == object
    return pd.Series(column.astype(float) if column.dtype.kind in "iuf" or boxed else column)
