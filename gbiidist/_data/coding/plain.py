"""The design of an array or a frame without a formula, and how to make it again for new rows."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np
from scipy import sparse

from gbiidist._data.coding import layout
from gbiidist._data.coding.labels import distinct_from_intercept
from gbiidist._data.coding.levels import learn_levels, level_codes
from gbiidist._data.collinearity import spans_constant, sparse_spans_constant
from gbiidist._data.columns import Categories, Level, as_categories, as_covariate
from gbiidist._data.design import INTERCEPT, Design
from gbiidist._data.table import Table, few
from gbiidist._numerics.structured import SPARSE_COST


@dataclass
class ColumnCoding:
    """Every column as it is, and categories as indicators. The fields are plain data."""

    inputs: list[str]
    #: Whether the columns came with names.
    named: bool
    intercept: bool
    levels: dict[str, list[Level]] = field(default_factory=dict)
    #: The categorical column that keeps its first level, where there is no intercept.
    fully_coded: str | None = None
    columns: list[str] = field(default_factory=list)

    formula = None

    @classmethod
    def of(cls, table: Table, reserved: Collection[str], intercept: bool) -> "ColumnCoding":
        inputs = [name for name in table.sources if name not in reserved]
        return cls(inputs, table.array is None, intercept)

    @property
    def complete_inputs(self) -> list[str]:
        return self.inputs

    @property
    def terms(self) -> dict[str, list[int]]:
        """The positions in `columns` of the intercept and of each input."""
        terms, start = {INTERCEPT: [0]} if self.intercept else {}, int(self.intercept)
        for name in self.inputs:
            width = len(self._coded_levels(name)) or 1
            label = name if name in self.levels else self.columns[start]
            terms[label] = list(range(start, start + width))
            start += width
        return terms

    def learn(self, table: Table) -> tuple[Design, None]:
        """Settle the coding from the rows of the fit, and return their design and no offset."""
        for name in self.inputs if table.array is None else []:
            if isinstance(column := table.column(name), Categories):
                self.levels[name] = learn_levels(column, name, table)
        if not self.intercept:
            self.fully_coded = next(iter(self.levels), None)
        design = layout.assemble(self._blocks(table), table, fitting=True)
        if self.intercept:
            rest = layout.without_intercept(design)
            if spans_constant(rest.matrix.dense) or (
                rest.matrix.sparse is not None and sparse_spans_constant(rest.matrix)
            ):
                design, self.intercept = rest, False
        self.columns = distinct_from_intercept(design)
        return design, None

    def build(self, table: Table) -> tuple[Design, None]:
        return layout.assemble(self._blocks(table), table, fitting=False), None

    def _coded_levels(self, name: str) -> list[Level]:
        return self.levels.get(name, [])[name != self.fully_coded :]

    def _blocks(self, table: Table) -> list[layout.Block]:
        blocks = [layout.ones(len(table))] if self.intercept else []
        if table.array is not None and self.inputs == list(table.sources):
            if sparse.issparse(table.array):
                rows = table.array if table.rows is None else table.array.tocsr()[table.rows]
                return blocks + _sparse_blocks(self.inputs, sparse.csc_array(rows))
            if table.rows is None:
                return [*blocks, layout.numbers(self.inputs, lambda: table.array)]
        for name in self.inputs:
            if levels := self.levels.get(name):
                codes = level_codes(as_categories(table.column(name)), levels, name, table)
                mark = "" if name == self.fully_coded else "T."
                names = [f"{name}[{mark}{level}]" for level in self._coded_levels(name)]
                blocks.append(layout.indicators(names, codes, len(levels)))
            else:
                blocks.append(layout.numbers([name], partial(_read_numbers, table, name)))
        return blocks

    def match(self, table: Table) -> Table:
        """Give new rows the names of the fit's columns, where one of the two has none."""
        if table.array is None and (self.named or set(self.inputs) <= set(table.sources)):
            return table
        if self.levels:
            raise ValueError(f"The fit has categories, so X must be a frame of {few(self.inputs)}.")
        width = len(self.inputs)
        if table.array is not None and table.array.shape == (width, 1) and width > 1:
            table = Table.read(table.array.T)
        if len(table.sources) != width:
            raise ValueError(
                f"X has {len(table.sources)} columns, but the fit had {width}: {few(self.inputs)}."
            )
        return replace(table, sources=dict(zip(self.inputs, table.sources.values(), strict=True)))


def _read_numbers(table: Table, name: str) -> Any:
    return as_covariate(table.numeric(name), f"Column {name!r}")[:, None]


def _sparse_blocks(names: list[str], matrix: sparse.csc_array) -> list[layout.Block]:
    """Part the columns that are mostly zero from those, such as an age, that are better dense."""
    rows, counts = max(matrix.shape[0], 1), np.diff(matrix.indptr)
    is_full = SPARSE_COST * counts >= rows
    blocks = []
    for _, run in groupby(range(len(names)), key=is_full.__getitem__):
        positions = list(run)
        span = slice(positions[0], positions[-1] + 1)
        values = partial(matrix.__getitem__, (slice(None), span))
        blocks.append(layout.Block(names[span], len(positions), values, counts[span].sum() / rows))
    return blocks
