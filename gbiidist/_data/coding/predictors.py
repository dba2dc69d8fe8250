"""The linear predictors beside the scale's, such as ``spread=``, from a formula or columns."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from gbiidist._data.coding.formula import FormulaCoding
from gbiidist._data.coding.labels import engine_columns
from gbiidist._data.coding.layout import without_intercept
from gbiidist._data.coding.plain import ColumnCoding
from gbiidist._data.design import INTERCEPT, Design
from gbiidist._data.observations import Observations
from gbiidist._data.table import Table, few
from gbiidist._numerics.arrays import Array, Index
from gbiidist._numerics.matrix import Matrix

Coding = ColumnCoding | FormulaCoding

#: Whether each predictor is centred. One that is has no intercept, because the family's own
#: shapes describe the average row.
CENTRED = {"spread": True, "tail": True, "odds": False}
#: The one term of a predictor that blends the scale's columns.
_BLENDED = "shrunk"


@dataclass
class Predictor:
    """How rows become the design of one predictor, whose coefficients are ``name:column``."""

    name: str
    coding: Coding
    #: Whether its columns can be read from the X of new rows, under the names that X's have.
    follows_x: bool
    #: For one that reads no columns itself: the positions of some of the scale's, their origin,
    #: and the matrix that turns them into this predictor's, which all share one penalty.
    blend: tuple[Index, Array, Array] | None = None

    @classmethod
    def of_blend(cls, name: str, blend: tuple[Index, Array, Array]) -> "Predictor":
        return cls(name, ColumnCoding([], True, True), True, blend)

    @classmethod
    def of(
        cls, name: str, given: Any, X: Table, reserved: Collection[str]
    ) -> tuple["Predictor", Table | None]:
        """Read a formula, names of X's columns, or columns, which then come back as a table."""
        if isinstance(given, str) and given not in X.sources:
            formula = given if "~" in given else f"~ {given}"
            return cls(name, FormulaCoding.of_predictor(name, formula, X, reserved), True), None
        names = [given] if isinstance(given, str) else given
        if isinstance(names, list | tuple) and all(isinstance(item, str) for item in names):
            X.require(names)
            return cls(name, ColumnCoding(list(names), True, True), True), None
        own = Table.read(given, name)
        follows_x = all(_is_in(X, own, column) for column in own.sources)
        return cls(name, ColumnCoding.of(own, (), True), follows_x), own

    @property
    def _skipped(self) -> int:
        """The number of the coding's columns that the design lacks: 1 for an intercept."""
        return int(CENTRED[self.name] and self.coding.columns[:1] == [INTERCEPT])

    @property
    def columns(self) -> list[str]:
        if self.blend:
            return [f"{self.name}:{_BLENDED}[{j + 1}]" for j in range(self.blend[2].shape[1])]
        return [f"{self.name}:{column}" for column in self.coding.columns[self._skipped :]]

    @property
    def terms(self) -> dict[str, list[int]]:
        if self.blend:
            return {f"{self.name}:{_BLENDED}": list(range(len(self.columns)))}
        terms = list(self.coding.terms.items())[self._skipped :]
        return {f"{self.name}:{term}": [j - self._skipped for j in at] for term, at in terms}

    def table_for(self, given: Any, X: Table) -> Table:
        """Return the columns of new rows: those `given` for this predictor, or X's."""
        if given is not None:
            if self.blend:
                raise ValueError(f"{self.name}= cannot be used here: the fit was not given one.")
            return self.coding.match(Table.read(given, self.name))
        if not (self.follows_x and set(self.coding.inputs) <= set(X.sources)):
            missing = [name for name in self.coding.inputs if name not in X.sources]
            if self.follows_x and self.coding.formula:
                X.require(missing)
            remedy = f", or give X the columns {few(missing)}" if self.follows_x else ""
            raise ValueError(
                f"The fit's {self.name} has columns of its own, so new rows need them: pass "
                f"{self.name}={remedy}."
            )
        return X

    def named(self, design: Design) -> Design:
        """Return the coding's design with this predictor's columns and names."""
        design = without_intercept(design) if self._skipped else design
        penalties = {f"{self.name}:{term}": at for term, at in design.penalties.items()}
        return replace(design, columns=tuple(self.columns), penalties=penalties)

    def blended(self, scale: Design) -> Design:
        """Return the design of a predictor that has a `blend`, from that of the scale."""
        assert self.blend is not None
        positions, origin, matrix = self.blend
        columns = (scale.toarray(positions) - origin) @ matrix
        return Design(tuple(self.columns), Matrix(columns), penalties=self.terms)


def code_rows(
    coding: Coding,
    predictors: Mapping[str, Predictor],
    tables: Mapping[str, Table],
    offset: Array | None,
    in_fit: Observations | None = None,
) -> dict[str, Any]:
    """Return the designs and offsets of complete rows, under their names in `Observations`.

    New rows are coded as those `in_fit` were. Without those, these rows settle the codings, and
    their designs are not centred yet. `offset` is what was given beside the formula's own.
    """

    def code(each: Coding, table: Table) -> tuple[Design, Array | None]:
        return each.learn(table) if in_fit is None else each.build(table)

    design, in_formula = code(coding, tables["X"])
    if in_formula is not None:
        offset = in_formula if offset is None else offset + in_formula
    columns = tuple(engine_columns(coding.columns)) if in_fit is None else in_fit.X.columns
    parts: dict[str, Any] = {"X": replace(design, columns=columns), "offset": offset}
    for name, predictor in predictors.items():
        if predictor.blend:
            design, in_formula = predictor.blended(parts["X"]), None
        else:
            design, in_formula = code(predictor.coding, tables[name])
            design = predictor.named(design)
        if predictor.columns:
            centre = None if in_fit is None else getattr(in_fit, name).centre
            parts[name] = replace(design, centre=centre)
        # A spread or a tail may share the scale's formula, but not its offset.
        if in_formula is not None and name == "odds":
            parts["odds_offset"] = in_formula
    return parts


def _is_in(X: Table, own: Table, column: str) -> bool:
    """Whether taking this column from a new X by its name would mean what the fit did."""
    if column not in X.sources:
        return own.array is None and X.array is None
    if X.array is not None and X.array is own.array:
        return True
    if sparse.issparse(X.array) or sparse.issparse(own.array):
        return False
    ours, theirs = (np.asarray(table.sources[column]) for table in (own, X))
    try:
        return np.array_equal(ours, theirs, equal_nan=ours.dtype.kind == theirs.dtype.kind == "f")
    except TypeError:  # pandas.NA is neither equal nor unequal
        return repr(ours.tolist()) == repr(theirs.tolist())
