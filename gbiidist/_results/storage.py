"""The parts of a fit as plain data: built-in values and NumPy arrays.

Whoever adds a stored field, to a design or to `Covariance` too, gives older files its value in
`_from_format_1`. After a release that takes a new `FORMAT` and a new step in `_MIGRATIONS`. The
files in tests/results/stored hold each format to its promise.
"""

import pickle
from dataclasses import fields
from typing import Any

import numpy as np

from gbiidist._data.column_design import ColumnDesign
from gbiidist._data.dataset import ROW_ARRAYS, Coding, Dataset, read_only
from gbiidist._data.design import Design
from gbiidist._data.formulas.expressions import refuse_live
from gbiidist._data.formulas.factors import Factors
from gbiidist._data.formulas.formula import FormulaDesign
from gbiidist._data.observations import Observations
from gbiidist._data.settings import Settings
from gbiidist._numerics.matrix import Matrix
from gbiidist._results.covariance import Covariance
from gbiidist._results.solution import Solution

FORMAT = 2

Parts = tuple[Any, Dataset, Settings, Solution, Covariance]


def pack(
    family: Any, dataset: Dataset, settings: Settings, solution: Solution, uncertainty: Covariance
) -> dict[str, Any]:
    rows = {name: getattr(dataset.observations, name) for name in ROW_ARRAYS}
    rows = {name: _compact(a.toarray() if name == "X" else a) for name, a in rows.items()}
    return {
        "format": FORMAT,
        "family": family,
        "dataset": {
            **_fields(dataset),
            "observations": {**rows, "columns": dataset.observations.columns},
            "design": _pack_design(dataset.design),
        },
        "settings": _fields(settings),
        "solution": _fields(solution),
        "uncertainty": _fields(uncertainty),
    }


def _from_format_1(state: dict[str, Any]) -> dict[str, Any]:
    """Return the state in format 2."""
    state = dict(state, format=2)
    state["dataset"] = state.pop("sample")
    return state


#: The step from each older format to the next.
_MIGRATIONS = {1: _from_format_1}


def unpack(state: dict[str, Any]) -> Parts:
    while state.get("format") in _MIGRATIONS:
        state = _MIGRATIONS[state["format"]](state)
    if state.get("format") != FORMAT:
        raise pickle.UnpicklingError(
            f"This fit is stored in format {state.get('format')!r}, but this version of gbiidist "
            f"reads formats up to {FORMAT}. Upgrade gbiidist."
        )
    dataset = dict(state["dataset"])
    rows = dict(dataset["observations"])
    for name in ROW_ARRAYS:
        if rows[name] is not None and len(rows[name]) < len(rows["y"]):
            rows[name] = np.broadcast_to(rows[name], (len(rows["y"]), *rows[name].shape[1:]))
    rows["X"] = Design(rows.pop("columns"), Matrix(rows["X"]))
    dataset["observations"] = read_only(Observations(**rows))
    dataset["design"] = _unpack_design(dataset["design"])
    return (
        state["family"],
        Dataset(**dataset),
        Settings(**state["settings"]),
        Solution(**state["solution"]),
        Covariance(**state["uncertainty"]),
    )


def _fields(record: Any) -> dict[str, Any]:
    return {field.name: getattr(record, field.name) for field in fields(record)}


def _compact(array: Any) -> Any:
    """Keep one row of an array that was broadcast from it."""
    return array[:1] if array is not None and array.strides[0] == 0 else array


def _pack_design(design: Coding | None) -> tuple[str, dict[str, Any]] | None:
    if isinstance(design, FormulaDesign):
        refuse_live(design.factors.scope)
        return "formula", {**_fields(design), "factors": _fields(design.factors)}
    return None if design is None else ("columns", _fields(design))


def _unpack_design(stored: tuple[str, dict[str, Any]] | None) -> Coding | None:
    if stored is None:
        return None
    kind, state = stored
    if kind == "columns":
        return ColumnDesign(**state)
    return FormulaDesign(**{**state, "factors": Factors(**state["factors"])})
