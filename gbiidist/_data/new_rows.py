"""Rows that were not in the fit, coded as its own were. A prediction drops none."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.stats import CensoredData

from gbiidist._data.checks import refuse
from gbiidist._data.coding.formula import FormulaCoding
from gbiidist._data.coding.predictors import CENTRED, Coding, code_rows
from gbiidist._data.columns import Categories, Column, as_categories, read_column
from gbiidist._data.dataset import ROW_OPTIONS, Dataset, read_censored_data, refuse_unknown
from gbiidist._data.design import Design
from gbiidist._data.matching import Source, complete_rows, observe_rows, per_row
from gbiidist._data.observations import Observations
from gbiidist._data.rating.kept import keep
from gbiidist._data.recording import as_recorded, recording_of
from gbiidist._data.settings import check_choice
from gbiidist._data.table import Table, index_of, is_frame, is_scalar, match_rows


@dataclass(frozen=True)
class NewRows:
    """The covariates of rows without losses, under the names that they have in `Observations`."""

    #: A design, or a vector for a single row whose law is to have scalar parameters.
    X: Any
    offset: Any = None
    spread: Design | None = None
    tail: Design | None = None
    odds: Design | None = None
    trunc_lower: Any = None
    trunc_upper: Any = None
    odds_offset: Any = None


def read(dataset: Dataset, X: Any, offset: Any = None, **predictors: Any) -> NewRows:
    """Return the covariates of new rows, or of the fit's own if `X` is None.

    `predictors` are the columns of ``spread`` and the like, where they are not in `X`.
    """
    _refuse_unused(dataset, X, {"offset": offset, **predictors})
    if dataset.coding is None:
        return NewRows(np.ones(1))
    if X is None:
        own = dataset.observations
        return NewRows(
            own.X, own.offset, own.spread, own.tail, own.odds, odds_offset=own.odds_offset
        )
    table, added = _read(X, dataset), None
    if dataset.offset:
        offset = _offset(table, offset, dataset.named.get("offset"))
        if not is_scalar(offset):
            match_rows({"X": table, "offset": offset})
        added = per_row(offset, "offset")
        refuse(~np.isfinite(added), added, "offset", "not finite", "Give every row an offset.")
    sources = _sources(dataset, dataset.coding, table, predictors)
    tables = {name: source.table for name, source in sources.items()}
    match_rows(tables)
    for source in sources.values():
        source.table.refuse_gaps(source.gaps(), "Fill in what is missing, or leave such rows out.")
    return NewRows(**_code(dataset, tables, added))


def recorded(dataset: Dataset, X: Any, trunc_lower: Any, trunc_upper: Any, **more: Any) -> NewRows:
    """Return what `read` does, with the range in which the rows' losses would be recorded."""
    if callable(X):
        raise TypeError("X must be rows, but it is a function. Pass a price as which=.")
    lower = _bound(dataset, X, "trunc_lower", trunc_lower)
    upper = _bound(dataset, X, "trunc_upper", trunc_upper)
    rows = read(dataset, X, **more)
    for name, bound in ("trunc_lower", lower), ("trunc_upper", upper):
        if dataset.coding is not None and np.ndim(bound) and len(bound) != len(rows.X):
            raise ValueError(
                f"{name} has length {len(bound)}, but there are {len(rows.X)} rows. Pass one value "
                "a row, or a scalar."
            )
    return replace(rows, trunc_lower=lower, trunc_upper=upper)


def _bound(dataset: Dataset, X: Any, name: str, given: Any) -> Any:
    """Return one end of the truncation range, from values or from the column that it names."""
    if given is None:
        return None
    if X is not None and dataset.coding is not None:
        table = _read(X, dataset)
        if isinstance(given, str):
            given = table.numeric(given)
        elif not is_scalar(given):
            match_rows({"X": table, name: given})
    elif isinstance(given, str):
        if dataset.named.get(name) != given:
            raise ValueError(f"{name}={given!r} names a column, but there is no data frame X.")
        return getattr(dataset.observations, name)
    bound = per_row(given, name)
    refuse((bound < 0) & np.isfinite(bound), bound, name, "negative", "A loss is never negative.")
    return bound


def held_out(dataset: Dataset, y: Any, X: Any, options: Mapping[str, Any]) -> Dataset:
    """Read new losses with their row options, which may name columns of `X`, and ``missing``.

    An option that named a column in the fit names it here too, if `X` has it. A truncation that
    all the fit's rows had is inherited. An option that is given as None is not used.
    """
    refuse_unknown(options, (*ROW_OPTIONS, "groups", "missing", *dataset.predictors))
    options, coding = dict(options), dataset.coding
    check_choice("missing", missing := options.pop("missing", "raise"), ("raise", "drop"))
    predictors = {name: options.pop(name) for name in CENTRED if name in options}
    if X is None and isinstance(coding, FormulaCoding) and is_frame(y):
        y, X = None, y
    if coding is not None and X is None:
        raise ValueError("The fit has covariates, so new losses need their X.")
    formula = coding if y is None and isinstance(coding, FormulaCoding) else None
    if y is None and formula is None:
        raise TypeError("The fit has no formula that names the losses, so pass them as y.")
    _refuse_unused(dataset, X, {"offset": options.get("offset")})
    table = Table({}, 0) if coding is None else _read(X, dataset)
    named = dataset.named.get("groups")
    groups = options.pop("groups", named if named in table.sources else None)
    values = _row_values(dataset, table, {"y": y, **options})
    given = {*options, *values}
    if isinstance(y, CensoredData):
        found = read_censored_data(values.pop("y"), X, values, zeros=True).observations
        return _with_losses(dataset, found, {*given, "censored"}, Table({}, len(found.y)))

    sources = {} if coding is None else _sources(dataset, coding, table, predictors)
    if formula:
        sources["X"] = sources["X"]._replace(losses=formula.loss_inputs(complete=True))
    used, tables, arrays = complete_rows(sources, values, "y", missing == "drop")
    if formula:
        arrays["y"] = formula.losses(tables["X"], learn=False)
    offset = arrays.pop("offset", None)
    found = observe_rows(arrays, _code(dataset, tables, offset), "y", used, zeros=True)
    data = _with_losses(dataset, found, given, used)
    if groups is not None:
        groups = table.column(groups) if isinstance(groups, str) else groups
        codes = as_categories(on_rows_used(data, groups, "groups")).codes
        data = replace(data, groups=np.unique(codes, return_inverse=True)[1])
    return replace(data, covariates=keep(coding, dataset.predictors, tables, offset))


def on_rows_used(dataset: Dataset, values: Any, name: str) -> Column:
    """Return a column that has a value for each row that was passed, or for each that was kept."""
    column = values if isinstance(values, Categories) else read_column(values, name)
    if dataset.kept is not None and len(column) == len(dataset.kept):
        return column[dataset.kept]
    if len(column) != (count := len(dataset.observations.y)):
        raise ValueError(
            f"{name} has length {len(column)}, but there are {count} losses. Pass one value a row."
        )
    return column


def _with_losses(dataset: Dataset, found: Observations, given: set[str], used: Table) -> Dataset:
    recording = recording_of(dataset.observations, given)
    found = as_recorded(found, recording, given, zeros=0 in dataset.atoms, kept=used.kept)
    return replace(dataset, observations=found, groups=None, dropped=used.dropped, kept=used.kept)


def observations(dataset: Dataset, y: Any, X: Any, options: Mapping[str, Any]) -> Observations:
    return held_out(dataset, y, X, options).observations


def _refuse_unused(dataset: Dataset, X: Any, options: Mapping[str, Any]) -> None:
    for name, value in options.items():
        in_fit = dataset.offset if name == "offset" else name in dataset.predictors
        if value is not None and (X is None or not in_fit):
            reason = "there are no new rows" if in_fit else "the fit was not given one"
            raise ValueError(f"{name}= cannot be used here: {reason}.")
    if dataset.coding is None and X is not None:
        hint = f" Write which={X!r}." if isinstance(X, str) else ""
        raise ValueError(f"This fit has no covariates, so it takes no X.{hint}")


def _read(X: Any, dataset: Dataset) -> Table:
    # A pandas Series such as frame.iloc[0] is one row.
    is_series = index_of(X) is not None and X.ndim == 1
    codings = [dataset.coding, *(p.coding for p in dataset.predictors.values() if p.follows_x)]
    inputs = [name for coding in codings if coding for name in coding.inputs]
    if is_series and inputs and all(name in X.index for name in inputs):
        X = X.to_dict()
    return Table.read(X)


def _row_values(dataset: Dataset, table: Table, given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the losses and row options that are present, with names replaced by their columns."""
    values = {
        option: column
        for option, column in dataset.named.items()
        if option in ROW_OPTIONS and column in table.sources
    }
    values = {"y": given["y"], **values, **given}
    if dataset.offset:
        values["offset"] = _offset(table, values.get("offset"), dataset.named.get("offset"))
    return {
        name: table.numeric(value) if isinstance(value, str) else value
        for name, value in values.items()
        if value is not None
    }


def _sources(
    dataset: Dataset, coding: Coding, table: Table, given: Mapping[str, Any]
) -> dict[str, Source]:
    table = coding.match(table)
    return {"X": Source(table, coding)} | {
        name: Source(predictor.table_for(given.get(name), table), predictor.coding)
        for name, predictor in dataset.predictors.items()
    }


def _code(dataset: Dataset, tables: Mapping[str, Table], offset: Any) -> dict[str, Any]:
    if dataset.coding is None:
        return {}
    return code_rows(dataset.coding, dataset.predictors, tables, offset, dataset.observations)


def _offset(table: Table, offset: Any, in_fit: str | None) -> Any:
    """Return the offset as given, or from the column that it or the fit names."""
    if offset is None:
        if in_fit not in table.sources:
            source = f", or give X the column {in_fit!r}" if in_fit else ""
            raise ValueError(f"The fit has an offset, so new rows need one: pass offset={source}.")
        offset = in_fit
    return table.numeric(offset) if isinstance(offset, str) else offset
