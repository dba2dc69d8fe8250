"""Each column that a regression reads, as the user gave it: kept, or read back from a design."""

from collections.abc import Callable, Iterable, Mapping
from functools import cache, partial
from typing import Any

import numpy as np

from gbiidist._data.coding.formula import FormulaCoding
from gbiidist._data.coding.predictors import Coding
from gbiidist._data.columns import Categories, Column
from gbiidist._data.dataset import Dataset
from gbiidist._data.design import Design
from gbiidist._data.rating.kept import OFFSET, codings
from gbiidist._data.table import few


class RatingColumns:
    """The columns of one or more models of the same rows, or of the rows `at` some positions.

    A column of ``spread=`` or the like that is none of X's is named as in ``spread:x0``.
    """

    def __init__(self, datasets: Iterable[Dataset], at: Any = slice(None)) -> None:
        self._at = at
        self._kept: dict[str, Column] = {}
        self._shown: dict[str, Callable[[], Column]] = {}
        self._zoned: set[str] = set()
        #: For each argument of `predict`, our name for each of the columns that it takes.
        self._arguments: dict[str, dict[str, str]] = {}
        #: The columns of ``credibility`` terms, in which new rows may have new levels.
        self.open: set[str] = set()
        for dataset in datasets:
            for part, coding in codings(dataset.coding, dataset.predictors):
                self._add(dataset, part, coding)
            if dataset.offset:
                self._add_offset(dataset)
        names = dict.fromkeys(name for own in self._arguments.values() for name in own.values())
        #: The columns that are held, and the others.
        self.names = [name for name in names if name in self._kept or name in self._shown]
        self.lacking = [name for name in names if not (name in self._kept or name in self._shown)]

    def _add(self, dataset: Dataset, part: str, coding: Coding) -> None:
        argument = "X" if part == "X" or dataset.predictors[part].follows_x else part
        design: Design = getattr(dataset.observations, part)
        rows, terms = cache(lambda: design.matrix[self._at]), coding.terms
        skipped, places = len(coding.columns) - len(design.columns), np.argsort(design.positions)
        own = self._arguments.setdefault(argument, {})
        for column in coding.inputs:
            name = own[column] = column if argument == "X" else f"{part}:{column}"
            if name in dataset.covariates:
                self._kept[name] = dataset.covariates[name]
            for term in column, f"C({column})", f"credibility({column})":
                levels, positions = coding.levels.get(term, []), terms.get(term, [])
                if _shows(term, [coding.columns[j] for j in positions], levels):
                    at = places[np.subtract(positions, skipped)]
                    self._shown.setdefault(name, partial(_read, rows, at, levels))
        if isinstance(coding, FormulaCoding):
            factors = coding.factors
            marked = [text for text in factors.reads if text.startswith("credibility(")]
            self.open.update(name for text in marked for name in factors.reads[text])
            types = (factors.types or {}).items()
            self._zoned.update(name for name, (kind, more) in types if kind == "time" and more[1])

    def _add_offset(self, dataset: Dataset) -> None:
        name = dataset.named.get("offset", "offset")
        name += " (offset)" * (name in self._arguments["X"])
        self._arguments["offset"] = {OFFSET: name}
        # The rows' own offset includes any that the formula has.
        is_whole = not getattr(dataset.coding, "offsets", None)
        offset = dataset.observations.offset if is_whole else dataset.covariates.get(OFFSET)
        if offset is not None:
            self._kept[name] = offset

    def __getitem__(self, name: str) -> Column:
        return self._kept[name][self._at] if name in self._kept else self._shown[name]()

    def require(self, purpose: str, names: Iterable[str]) -> None:
        if lacking := [name for name in names if name in self.lacking]:
            raise ValueError(
                f"{purpose} needs the column {few(lacking)} as it was given, which this fit does "
                "not hold: it was stored by an earlier version, or made from resampled rows. Fit "
                "it again."
            )

    def arguments(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Return the arguments of `predict` for rows that have these values in each column."""
        values = dict(values)
        for name in self._zoned & values.keys():  # times are kept in UTC
            import pandas as pd

            values[name] = pd.Series(values[name]).dt.tz_localize("UTC")
        arguments: dict[str, Any] = {
            argument: {column: values[name] for column, name in own.items()}
            for argument, own in self._arguments.items()
        }
        return arguments | (
            {"offset": arguments["offset"][OFFSET]} if "offset" in arguments else {}
        )


def _shows(term: str, columns: list[str], levels: list[Any]) -> bool:
    """Whether a term's columns are one number as it is, or the indicators of its levels."""
    if not (levels and columns):
        return len(columns) == 1
    mark, coded = ("", levels) if len(columns) == len(levels) else ("T.", levels[1:])
    return columns == [f"{term}[{mark}{level}]" for level in coded]


def _read(rows: Callable[[], Any], places: Any, levels: list[Any]) -> Column:
    matrix = rows()
    if not levels:
        return np.ascontiguousarray(matrix.toarray(places)[:, 0])
    codes = np.zeros(matrix.width)
    codes[places] = np.arange(len(levels))[-len(places) :]
    return Categories((matrix @ codes).astype(np.intp), levels, True)
