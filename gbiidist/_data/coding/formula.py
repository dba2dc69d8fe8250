"""The design matrix of a formula.

formulaic parses the formula, supplies the transforms and lays out contrasts and interactions.
The factors are evaluated between those steps, so that every row is checked and the whole state
is plain data, which outlives a release of formulaic or pandas.
"""

import re
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gbiidist._data.checks import as_numbers, masked_as_missing
from gbiidist._data.coding.expressions import callers_scope
from gbiidist._data.coding.factors import Factor, Factors, Marked
from gbiidist._data.coding.labels import distinct_from_intercept
from gbiidist._data.coding.levels import learn_levels, level_codes
from gbiidist._data.collinearity import spans_constant
from gbiidist._data.columns import (
    Categories,
    Column,
    Level,
    as_categories,
    as_covariate,
    missing_rows,
    plain_levels,
    read_column,
)
from gbiidist._data.design import INTERCEPT
from gbiidist._data.table import Table, few
from gbiidist._numerics.arrays import Array
from gbiidist._optional import require

#: Hides a leading "__" in a level, whose column formulaic would leave out as its own metadata.
_SHIELD = "\0"
#: The relative rounding that a term of a float32 column may have.
_SINGLE = 1e-6


@dataclass
class FormulaCoding:
    """A parsed formula, and what the rows of the fit settled."""

    formula: str
    response: Factor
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

    @classmethod
    def of(
        cls, text: str, table: Table, reserved: Collection[str], intercept: bool
    ) -> "FormulaCoding":
        if table.array is not None:
            raise TypeError("With a formula, X must be a data frame or a mapping of columns.")
        require("pandas", "formula", "A formula")
        response, parsed = _parse(text, [name for name in table.sources if name not in reserved])
        terms, offsets = [], []
        for term in parsed:
            code, method = term[0]
            if len(term) == 1 and method == "python" and code.startswith("offset("):
                offsets.append(term[0])
            elif any(
                how == "python" and "offset(" in re.findall(r"[\w.]+\(", part) for part, how in term
            ):
                raise ValueError(f"In {text!r}, offset(...) must be a term of its own.")
            elif intercept or term != [("1", "literal")]:
                terms.append(term)
        coding = cls(text, response, terms, offsets, Factors())
        scope = callers_scope()
        for factor in [response, *coding._covariates(), *offsets]:
            coding.factors.declare(factor, table, scope)
        return coding

    def _covariates(self) -> list[Factor]:
        return list(dict.fromkeys(f for term in self.products for f in term if f[1] != "literal"))

    @property
    def inputs(self) -> list[str]:
        return self.factors.columns([*self._covariates(), *self.offsets])

    @property
    def complete_inputs(self) -> list[str]:
        return self.factors.columns([*self._covariates(), *self.offsets], complete=True)

    def losses(self, table: Table, learn: bool) -> Array:
        values = (self.factors.learn if learn else self.factors.apply)(self.response, table)
        values = values.values() if isinstance(values, Categories) else values
        return np.array(as_numbers(values, repr(self.response[0])))

    def learn(self, table: Table) -> tuple[Array, Array | None]:
        """Settle levels and knots from the rows of the fit, and return their design and offset."""
        values = {}
        for factor in [*self._covariates(), *self.offsets]:
            text = factor[0]
            value = values[text] = self.factors.learn(factor, table)
            content = _content(value, text, table)
            if isinstance(content, Categories):
                self.levels[text] = learn_levels(content, text, table)
            elif isinstance(value, dict) and spans_constant(content):
                self.spanning.append(text)
            if factor[1] == "python" and not self._is_row_wise(factor, table, content):
                self.unrepeatable.append(text)
        X, self.layout, self.terms = self._lay_out(values, table)
        self.columns = distinct_from_intercept(self.layout, X)
        return X, self._offset(values, table)

    def _is_row_wise(self, factor: Factor, table: Table, content: Column) -> bool:
        """Whether a few rows, each taken alone, get the values that they have in the fit."""
        ranked = content.codes if isinstance(content, Categories) else content[:, 0]
        for row in {0, len(table) - 1, int(ranked.argmin()), int(ranked.argmax())}:
            alone = table.take(np.array([row]))
            try:
                again = _content(self.factors.apply(factor, alone), factor[0], alone)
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

    def build(self, table: Table) -> tuple[Array, Array | None]:
        if self.unrepeatable:
            raise ValueError(
                f"The value of {self.unrepeatable[0]!r} in a row depends on the other rows, so "
                "new rows would not be coded as in the fit. Refit with center() or scale(), with "
                "constants, or with a column computed beforehand."
            )
        if not len(table):
            return np.empty((0, len(self.columns))), None
        factors = [*self._covariates(), *self.offsets]
        values = {factor[0]: self.factors.apply(factor, table) for factor in factors}
        X, layout, _ = self._lay_out(values, table)
        if layout != self.layout:
            raise ValueError(
                f"The formula now gives the columns {few(layout)}, but gave {few(self.layout)} "
                "in the fit. Check the types of the columns of X, or refit."
            )
        return X, self._offset(values, table)

    def _offset(self, values: dict[str, Any], table: Table) -> Array | None:
        parts = {text: as_numbers(values[text], repr(text)) for text, _ in self.offsets}
        for text, part in parts.items():
            _content(part, text, table)
        return np.sum(list(parts.values()), axis=0) if parts else None

    def _lay_out(
        self, values: dict[str, Any], table: Table
    ) -> tuple[Array, list[str], dict[str, list[int]]]:
        import formulaic
        import pandas as pd
        from formulaic.parser import types

        context = {text: self._coded(text, values[text], table) for text, _ in self._covariates()}
        terms = [
            types.Term(
                types.Factor(text, eval_method="literal" if method == "literal" else "lookup")
                for text, method in term
            )
            for term in self.products
        ]
        spec = formulaic.ModelSpec(formulaic.Formula(terms), na_action="ignore", output="numpy")
        matrix = spec.get_model_matrix(pd.DataFrame(index=range(len(table))), context=context)
        names = [name.replace(_SHIELD, "") for name in matrix.model_spec.column_names]
        positions = matrix.model_spec.term_indices
        pairs = zip(self.products, terms, strict=True)
        by_term = {term_name(product): list(positions[term]) for product, term in pairs}
        return np.asarray(matrix, dtype=float), names, by_term

    def _coded(self, text: str, value: Any, table: Table) -> Any:
        """Return a factor's checked values as formulaic takes them."""
        import pandas as pd
        from formulaic import FactorValues
        from formulaic.transforms import C

        content = _content(value, text, table)
        if levels := self.levels.get(text):
            if not isinstance(content, Categories):
                content = as_categories(content[:, 0])
            codes = level_codes(content, levels, text, table)
            labels = [_SHIELD + str(x) if str(x).startswith("__") else x for x in levels]
            series = pd.Series(pd.Categorical.from_codes(codes, labels))
            if isinstance(value, Marked):
                return C(series, *value.arguments, **{**value.options, "levels": None})
            return series
        if isinstance(content, Categories):
            raise ValueError(f"{text!r} gave numbers in the fit, but now gives categories.")
        if text in self.spanning:
            return FactorValues(value, spans_intercept=True, drop_field=next(iter(value)))
        return value if isinstance(value, dict) or np.ndim(value) == 2 else content[:, 0]


def term_name(product: list[Factor]) -> str:
    return INTERCEPT if product == [("1", "literal")] else ":".join(text for text, _ in product)


def _parse(text: str, available: list[str]) -> tuple[Factor, list[list[Factor]]]:
    formulaic = require("formulaic", "formula", "A formula")
    if re.search(r"-\s*offset\(", text):
        raise ValueError(f"In {text!r}, '- offset(x)' would remove a term. Write '+ offset(-x)'.")
    try:
        context = {"__formulaic_variables_available__": available}
        formula = formulaic.Formula.from_spec(text, context=context)
    except (formulaic.errors.FormulaicError, SyntaxError) as error:
        # formulaic marks the place with a terminal's colour codes.
        reason = re.sub(r"\x1b\[[\d;]*m", "", str(error))
        raise ValueError(
            f"The formula {text!r} cannot be read. Arithmetic goes in I(...), and a name with "
            f"spaces or signs in `backticks`. {reason}"
        ) from error
    sides = [getattr(formula, side, None) for side in ("lhs", "rhs")]
    if not all(isinstance(side, formulaic.SimpleFormula) for side in sides):
        raise ValueError(f"The formula {text!r} must have the form 'loss ~ terms'.")
    left, right = (
        [[(factor.expr, factor.eval_method.value) for factor in term.factors] for term in side]
        for side in (formula.lhs, formula.rhs)
    )
    if [len(term) for term in left] != [1] or left[0][0][1] == "literal":
        raise ValueError(
            f"The left side of {text!r} must be one column of losses. Put arithmetic in I(...)."
        )
    return left[0][0], right


def _content(value: Any, text: str, table: Table) -> Column:
    """Return a factor's values as categories or as a matrix, with every row usable."""
    content: Column
    if isinstance(value, Categories):
        content = value
    elif isinstance(value, dict):
        content = np.column_stack(list(value.values()))
    elif isinstance(value, Marked):
        # Levels that are times are named as the clock showed them.
        has_zone = getattr(getattr(value.data, "dtype", None), "tz", None)
        content = read_column(
            value.data.dt.tz_localize(None) if has_zone else value.data, repr(text)
        )
    elif np.ndim(value) == 2:
        content = np.asarray(value)
    else:
        content = read_column(getattr(value, "__wrapped__", value), repr(text))
    if len(content) != len(table):
        raise ValueError(f"{text!r} gives {len(content)} values for {len(table)} rows.")
    if isinstance(content, Categories) or isinstance(value, Marked):
        if (lost := missing_rows(content)).any():
            table.refuse_gaps({repr(text): lost}, "Give every row a category.")
        content = as_categories(content)
        if not isinstance(value, Marked):
            return content
        order = value.options.get("levels")
        levels = content.levels if order is None else plain_levels(order)
        return replace(
            content, codes=level_codes(content, levels, text, table), levels=levels, declared=True
        )
    content = as_covariate(masked_as_missing(content), repr(text))
    content = content if content.ndim == 2 else content[:, None]
    table.refuse_infinite(content, [text] * content.shape[1])
    return content
