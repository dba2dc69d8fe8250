"""The design of a formula.

formulaic parses the formula and supplies the transforms. The factors are evaluated here, so that
every row is checked and the whole state is plain data, which outlives a release of formulaic or
pandas.
"""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gbiidist._data.checks import as_numbers
from gbiidist._data.coding import encoding
from gbiidist._data.coding.encoding import content_of, term_name
from gbiidist._data.coding.expressions import callers_scope, plain_data
from gbiidist._data.coding.factors import Factor, Factors, is_callers
from gbiidist._data.coding.labels import distinct_from_intercept
from gbiidist._data.coding.layout import assemble
from gbiidist._data.coding.levels import (
    as_in_fit,
    cells_of,
    estimable_levels,
    learn_levels,
    level_codes,
    warn_of_spellings,
)
from gbiidist._data.coding.penalised import Credibility, Smooth
from gbiidist._data.coding.syntax import Terms, parse
from gbiidist._data.collinearity import spans_constant
from gbiidist._data.columns import (
    Categories,
    Column,
    Level,
    as_categories,
)
from gbiidist._data.design import Design
from gbiidist._data.table import Table, few
from gbiidist._numerics.arrays import Array
from gbiidist._numerics.matrix import Matrix

_ONE = [("1", "literal")]
#: The relative rounding that a term of a float32 column may have.
_SINGLE = 1e-6

#: By factor, its value and the content of that.
Evaluated = dict[str, tuple[Any, Column]]


@dataclass
class FormulaCoding:
    """A parsed formula, and what the rows of the fit settled."""

    formula: str
    #: The losses. The formula of a spread or a tail has none.
    response: Factor | None
    #: The factors of each term.
    products: list[list[Factor]]
    offsets: list[Factor]
    factors: Factors
    levels: dict[str, list[Level]] = field(default_factory=dict)
    #: Bases whose columns add up to a constant, as those of ``cr`` do.
    spanning: list[str] = field(default_factory=list)
    #: Factors such as ``x - x.mean()``, whose value in a row depends on the other rows.
    unrepeatable: list[str] = field(default_factory=list)
    #: The columns under formulaic's names, and under ours.
    layout: list[str] = field(default_factory=list)
    columns: list[str] = field(default_factory=list)
    #: The positions in `columns` of each term.
    terms: dict[str, list[int]] = field(default_factory=dict)
    #: The spline of each ``smooth`` term, as `penalised.smooth_columns` takes it.
    splines: dict[str, dict[str, Any]] = field(default_factory=dict)
    #: The factors of each term such as ``credibility(a:b)``, and the levels of those factors.
    cells: dict[str, list[Factor]] = field(default_factory=dict)
    margins: dict[str, list[Level]] = field(default_factory=dict)

    @classmethod
    def of(
        cls, text: str, table: Table, reserved: Collection[str], intercept: bool
    ) -> "FormulaCoding":
        if table.array is not None:
            raise TypeError("With a formula, X must be a data frame or a mapping of columns.")
        sides, cells = _parse(text, table, reserved)
        if len(sides) != 2:
            raise ValueError(f"The formula {text!r} must have the form 'loss ~ terms'.")
        left, right = sides
        if [len(term) for term in left] != [1] or left[0][0][1] in ("literal", "cells"):
            raise ValueError(
                f"The left side of {text!r} must be one column of losses. Put arithmetic in I(...)."
            )
        terms = [term for term in right if intercept or term != _ONE]
        return cls._of_terms(text, left[0][0], terms, cells, table)

    @classmethod
    def of_predictor(
        cls, name: str, text: str, table: Table, reserved: Collection[str]
    ) -> "FormulaCoding":
        """Read a formula without a left side. Its categories are coded beside an intercept."""
        # A dot stands for the other columns only where there is a left side.
        is_one_sided = text.lstrip().startswith("~")
        sides, cells = _parse(text, table, reserved, left="1 ") if is_one_sided else ([], {})
        if len(sides) != 2:
            raise ValueError(f"{name}={text!r} must have the form '~ terms', with no left side.")
        terms = [_ONE, *(term for term in sides[1] if term != _ONE)]
        coding = cls._of_terms(text, None, terms, cells, table)
        if coding.offsets and name != "odds":
            raise ValueError(f"{name}={text!r} cannot have an offset. Only scale and odds can.")
        return coding

    @classmethod
    def _of_terms(
        cls,
        text: str,
        response: Factor | None,
        terms: Terms,
        cells: dict[str, list[Factor]],
        table: Table,
    ) -> "FormulaCoding":
        coding = cls(text, response, [], [], Factors())
        for term in terms:
            calls = [re.findall(r"[\w.]+\(", code) for code, method in term if method == "python"]
            if len(term) == 1 and calls and term[0][0].startswith("offset("):
                coding.offsets.append(term[0])
            elif any("offset(" in found for found in calls):
                raise ValueError(f"In {text!r}, offset(...) must be a term of its own.")
            else:
                coding.products.append(term)
        coding.cells = {name: cells[name] for name, kind in coding._covariates() if kind == "cells"}
        scope = callers_scope()
        for factor in [*coding._responses(), *coding._evaluated()]:
            coding.factors.declare(factor, table, scope)
        return coding

    def _responses(self) -> list[Factor]:
        return [self.response] if self.response else []

    def _covariates(self) -> list[Factor]:
        return list(dict.fromkeys(f for term in self.products for f in term if f[1] != "literal"))

    def _evaluated(self) -> list[Factor]:
        """Return the factors that are read from the rows, with cells replaced by their parts."""
        parts = (part for f in self._covariates() for part in self.cells.get(f[0], [f]))
        return list(dict.fromkeys([*parts, *self.offsets]))

    @property
    def inputs(self) -> list[str]:
        return self.factors.columns(self._evaluated())

    @property
    def complete_inputs(self) -> list[str]:
        return self.factors.columns(self._evaluated(), complete=True)

    @property
    def loss_name(self) -> str:
        return self._responses()[0][0]

    def loss_inputs(self, complete: bool) -> list[str]:
        return self.factors.columns(self._responses(), complete)

    def losses(self, table: Table, learn: bool) -> Array:
        (response,) = self._responses()
        values = (self.factors.learn if learn else self.factors.apply)(response, table)
        values = values.values() if isinstance(values, Categories) else values
        return np.array(as_numbers(values, repr(response[0])))

    def learn(self, table: Table) -> tuple[Design, Array | None]:
        """Settle levels and knots from the rows of the fit, and return their design and offset."""
        evaluated: Evaluated = {}
        own = [*self._covariates(), *self.offsets]
        for factor in self._evaluated():
            text, method = factor
            value = self.factors.learn(factor, table)
            content = content_of(value, text, table)
            evaluated[text] = value, content
            if isinstance(value, Smooth | Credibility):
                self._refuse_combined(factor)
            if isinstance(content, Categories) and factor not in own:
                self.margins[text] = content.present()
                warn_of_spellings(self.margins[text], text)
            elif isinstance(content, Categories):
                penalised = isinstance(value, Credibility)
                self.levels[text] = learn_levels(content, text, table, penalised)
            elif isinstance(value, Smooth):
                self.splines[text] = plain_data(value.spline)
            elif isinstance(value, dict) and spans_constant(content):
                self.spanning.append(text)
            is_sure = method != "python" or self.factors.is_trusted(text)
            if not (is_sure or self._is_row_wise(factor, table, content)):
                self.unrepeatable.append(text)
        for text, content in self._add_cells(evaluated).items():
            self._refuse_combined((text, "cells"))
            self.levels[text] = estimable_levels(content, text)
        design, self.terms = self._lay_out(evaluated, table, fitting=True)
        self.layout, self.columns = list(design.columns), distinct_from_intercept(design)
        return design, self._offset(evaluated)

    def _add_cells(self, evaluated: Evaluated) -> dict[str, Categories]:
        """Put each term's cells together from its evaluated factors, and return them."""
        cells = {
            text: cells_of([as_categories(evaluated[part][1]) for part, _ in parts])
            for text, parts in self.cells.items()
        }
        evaluated.update({text: (Credibility(found), found) for text, found in cells.items()})
        return cells

    def _refuse_combined(self, factor: Factor) -> None:
        for product in self.products:
            if factor in product and len(product) > 1:
                raise ValueError(
                    f"{factor[0]!r} is penalised, so it cannot be part of the interaction "
                    f"{term_name(product)!r}. Make it a term of its own."
                )

    def _is_row_wise(self, factor: Factor, table: Table, content: Column) -> bool:
        """Whether a few rows, each taken alone, get the values that they have in the fit."""
        ranked = content.codes if isinstance(content, Categories) else content[:, 0]
        for row in {0, len(table) - 1, int(ranked.argmin()), int(ranked.argmax())}:
            alone = table.take(np.array([row]))
            try:
                again = content_of(self.factors.apply(factor, alone), factor[0], alone)
            except ValueError:
                return False
            if isinstance(again, Categories) or isinstance(content, Categories):
                if as_categories(again).present() != as_categories(content[[row]]).present():
                    return False
            elif not np.allclose(again, content[row], _SINGLE, 1e-12 * np.abs(ranked).max()):
                return False
        return True

    def match(self, table: Table) -> Table:
        if table.array is not None:
            raise TypeError(f"The fit has a formula, so X must be a frame of {few(self.inputs)}.")
        return table

    def build(self, table: Table) -> tuple[Design, Array | None]:
        if self.unrepeatable:
            raise ValueError(
                f"The value of {self.unrepeatable[0]!r} in a row depends on the other rows, so "
                "new rows would not be coded as in the fit. Refit with center() or scale(), with "
                "constants, or with a column computed beforehand."
            )
        if not len(table):
            return Design(tuple(self.layout), Matrix(np.empty((0, len(self.layout))))), None
        evaluated: Evaluated = {}
        for factor in self._evaluated():
            text, value = factor[0], self.factors.apply(factor, table)
            content = content_of(value, text, table)
            if isinstance(value, Credibility):
                levels = self.levels.get(text) or self.margins[text]
                content = as_in_fit(as_categories(content), levels, text)
            evaluated[text] = value, content
        self._add_cells(evaluated)
        design, _ = self._lay_out(evaluated, table, fitting=False)
        if list(design.columns) != self.layout:
            raise ValueError(
                f"The formula now gives the columns {few(design.columns)}, but gave "
                f"{few(self.layout)} in the fit. Check the types of the columns of X, or refit."
            )
        return design, self._offset(evaluated)

    def _offset(self, evaluated: Evaluated) -> Array | None:
        parts = []
        for text, _ in self.offsets:
            content = evaluated[text][1]
            values = content.values() if isinstance(content, Categories) else content[:, 0]
            parts.append(as_numbers(values, repr(text)))
        return np.sum(parts, axis=0) if parts else None

    def _lay_out(
        self, evaluated: Evaluated, table: Table, fitting: bool
    ) -> tuple[Design, dict[str, list[int]]]:
        """Return the design, and the positions of each term's columns."""
        factors = {
            text: self._encode(text, *evaluated[text], table) for text, _ in self._covariates()
        }
        terms = dict(encoding.term_blocks(self.products, factors, len(table)))
        design = assemble([block for blocks in terms.values() for block in blocks], table, fitting)
        positions, start = {}, 0
        for term, blocks in terms.items():
            stop = start + sum(block.width for block in blocks)
            positions[term], start = list(range(start, stop)), stop
        return design, positions

    def _encode(self, text: str, value: Any, content: Column, table: Table) -> Any:
        if isinstance(value, Smooth):
            return encoding.smooth_blocks(text, value)
        if levels := self.levels.get(text):
            found = content if isinstance(content, Categories) else as_categories(content[:, 0])
            if isinstance(value, Credibility):
                return encoding.credibility_blocks(text, found, levels)
            codes = level_codes(found, levels, text, table)
            return encoding.Categorical.of(text, value, codes, levels)
        if isinstance(content, Categories):
            raise ValueError(f"{text!r} gave numbers in the fit, but now gives categories.")
        return encoding.Numerical.of(text, value, content, text in self.spanning)


def _parse(
    text: str, table: Table, reserved: Collection[str], left: str = ""
) -> tuple[list[Terms], dict[str, list[Factor]]]:
    is_ours = not is_callers("credibility", callers_scope(), called=True)
    return parse(text, table, reserved, left, is_ours)
