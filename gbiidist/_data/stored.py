"""A dataset as plain data: built-in values and NumPy arrays."""

import re
from dataclasses import fields, replace
from itertools import combinations
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from gbiidist._data.coding.encoding import term_name
from gbiidist._data.coding.expressions import refuse_live
from gbiidist._data.coding.factors import Factors
from gbiidist._data.coding.formula import FormulaCoding
from gbiidist._data.coding.plain import ColumnCoding
from gbiidist._data.coding.predictors import Coding, Predictor
from gbiidist._data.columns import Categories
from gbiidist._data.dataset import Dataset, read_only
from gbiidist._data.design import INTERCEPT, Design
from gbiidist._data.observations import Observations, Smoothing
from gbiidist._numerics.matrix import Matrix

State = dict[str, Any]


def pack_dataset(dataset: Dataset) -> State:
    observations = {name: _pack_rows(part) for name, part in dataset.observations.parts().items()}
    smoothing = dataset.observations.smoothing
    predictors = {
        name: _fields(predictor) | {"coding": _pack_coding(predictor.coding)}
        for name, predictor in dataset.predictors.items()
    }
    coding = dataset.coding and _pack_coding(dataset.coding)
    return _fields(dataset) | {
        "observations": observations | {"smoothing": smoothing and _fields(smoothing)},
        "coding": coding,
        "predictors": predictors,
        "covariates": {
            name: _fields(column) if isinstance(column, Categories) else column
            for name, column in dataset.covariates.items()
        },
    }


def unpack_dataset(state: State) -> Dataset:
    stored = dict(state["observations"])
    smoothing = stored.pop("smoothing", None)
    parts = {name: _unpack_rows(part, len(stored["y"])) for name, part in stored.items()}
    rebuilt: State = {
        "observations": read_only(
            Observations(**parts, smoothing=smoothing and Smoothing(**smoothing))
        ),
        "coding": state["coding"] and _unpack_coding(state["coding"]),
        "predictors": {
            name: replace(Predictor(**stored), coding=_unpack_coding(stored["coding"]))
            for name, stored in state["predictors"].items()
        },
        # Formats 1 and 2 kept none.
        "covariates": {
            name: Categories(**column) if isinstance(column, dict) else column
            for name, column in state.get("covariates", {}).items()
        },
    }
    return Dataset(**(state | rebuilt))


def _fields(record: Any) -> State:
    return {field.name: getattr(record, field.name) for field in fields(record)}


def _pack_rows(part: Any) -> Any:
    """Return an array or a design. Of an array that was broadcast from one row, keep that row."""
    if not isinstance(part, Design):
        return part[:1] if part.strides[0] == 0 else part
    dense, sparse = part.matrix.dense, part.matrix.sparse
    if sparse is None:
        return _fields(part) | {"matrix": (_pack_rows(dense), None)}
    # Beside many levels, their ones and an intercept's would be half of the file.
    entries = _once(sparse.data), _narrow(sparse.indices), _narrow(np.diff(sparse.indptr))
    return _fields(part) | {"matrix": (list(map(_once, dense.T)), (*entries, sparse.shape))}


def _once(values: Any) -> Any:
    return values[:1] if (values == values[:1]).all() else values


def _narrow(counts: Any) -> Any:
    return counts.astype(np.min_scalar_type(counts.max(initial=0)))


def _unpack_rows(part: Any, length: int) -> Any:
    if isinstance(part, dict):
        return replace(Design(**part), matrix=_unpack_matrix(part["matrix"], length))
    if part is None or len(part) == length:
        return part
    return np.broadcast_to(part, (length, *part.shape[1:]))


def _unpack_matrix(matrix: tuple[Any, Any], length: int) -> Matrix:
    dense, sparse = matrix
    if not isinstance(dense, list):  # Formats 2 and 3 have a sparse block as SciPy takes it.
        return Matrix(_unpack_rows(dense, length), sparse and csr_array(*sparse))
    values, indices, counts, shape = sparse
    pointers = np.append(0, counts.cumsum(dtype=np.intp))
    entries = np.broadcast_to(values, len(indices)).copy(), indices.astype(np.intp), pointers
    columns = np.array([_unpack_rows(column, length) for column in dense]).reshape(-1, length)
    return Matrix(columns.T, csr_array(entries, shape))


def _pack_coding(coding: Coding) -> State:
    if isinstance(coding, FormulaCoding):
        refuse_live(coding.factors.scope)
        return _fields(coding) | {"factors": _fields(coding.factors)}
    return _fields(coding)


def _unpack_coding(state: State) -> Coding:
    if "formula" in state:
        return replace(FormulaCoding(**state), factors=Factors(**state["factors"]))
    return ColumnCoding(**state)


def dataset_from_format_1(state: State) -> State:
    """Return the state as `pack_dataset` gives it now."""
    state, observations = dict(state), dict(state["observations"])
    columns = observations.pop("columns")
    observations["X"] = {"columns": columns, "matrix": (observations["X"], None)}
    kind, coding = state.pop("design") or (None, {})
    if kind == "formula":
        coding = dict(coding)
        coding["formula"], coding["products"] = coding.pop("text"), coding.pop("terms")
        # Its scope holds none of the caller's names that a transform has, so those stay first.
        coding["factors"] = coding["factors"] | {"types": None}
        coding["terms"] = _terms_from_names(coding)
    return state | {"observations": observations, "coding": coding or None, "predictors": {}}


def _terms_from_names(coding: State) -> dict[str, list[int]]:
    """Find each column's term, which format 1 did not keep, from the factors in its name."""
    optional = {*coding["levels"], *coding["spanning"]}
    # A term also gets the columns of those of its margins that no earlier term spans.
    owners: dict[tuple[str, ...], str] = {}
    for product in coding["products"]:
        factors = [text for text, method in product if method != "literal"]
        for size in range(len(factors) + 1):
            for margin in combinations(factors, size):
                if set(factors) - set(margin) <= optional:
                    owners.setdefault(margin, term_name(product))
    patterns = {
        ":".join(re.escape(text) + r"(\[.*\])?" for text in margin) or INTERCEPT: owners[margin]
        for margin in sorted(owners, key=len, reverse=True)
    }
    terms: dict[str, list[int]] = {term_name(product): [] for product in coding["products"]}
    for position, name in enumerate(coding["layout"]):
        matches = [term for pattern, term in patterns.items() if re.fullmatch(pattern, name, re.S)]
        terms[matches[0]].append(position)
    return terms
