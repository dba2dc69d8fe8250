"""The design matrix of an array or a frame, and how to make it again for new rows."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np

from gbiidist._data.coding.labels import distinct_from_intercept
from gbiidist._data.coding.levels import learn_levels, level_codes
from gbiidist._data.collinearity import spans_constant
from gbiidist._data.columns import Categories, Level, as_categories, as_covariate
from gbiidist._data.design import INTERCEPT
from gbiidist._data.table import Table, few
from gbiidist._numerics.arrays import Array

#: Rows copied at a time, so that turning rows into columns happens in the cache.
_BLOCK = 4096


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

    def learn(self, table: Table) -> tuple[Array, Array | None]:
        """Settle the coding from the rows of the fit, and return their design and no offset."""
        for name in self.inputs:
            if isinstance(column := table.column(name), Categories):
                self.levels[name] = learn_levels(column, name, table)
        if not self.intercept:
            self.fully_coded = next(iter(self.levels), None)
        X, _ = self.build(table)
        if self.intercept and self.inputs and spans_constant(X[:, 1:]):
            X, self.intercept = X[:, 1:], False
        names = [INTERCEPT] if self.intercept else []
        for name in self.inputs:
            mark = "" if name == self.fully_coded else "T."
            coded = [f"{name}[{mark}{level}]" for level in self._coded_levels(name)]
            names += coded or [name]
        self.columns = distinct_from_intercept(names, X)
        return X, None

    def _coded_levels(self, name: str) -> list[Level]:
        return self.levels.get(name, [])[name != self.fully_coded :]

    def build(self, table: Table) -> tuple[Array, Array | None]:
        widths = [len(self._coded_levels(name)) or 1 for name in self.inputs]
        # By columns, so that the design without its intercept is contiguous too.
        X = np.empty((len(table), self.intercept + sum(widths)), order="F")
        start = int(self.intercept)
        X[:, :start] = 1.0
        if table.array is not None and table.rows is None:
            for row in range(0, len(X), _BLOCK):
                X[row : row + _BLOCK, start:] = table.array[row : row + _BLOCK]
            return X, None
        for name, width in zip(self.inputs, widths, strict=True):
            if levels := self.levels.get(name):
                codes = level_codes(as_categories(table.column(name)), levels, name, table)
                for j in range(width):
                    X[:, start + j] = codes == len(levels) - width + j
            else:
                X[:, start] = as_covariate(table.numeric(name), f"Column {name!r}")
            start += width
        return X, None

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
