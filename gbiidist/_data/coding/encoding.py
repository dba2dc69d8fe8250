"""The columns of a formula's factors and terms, as formulaic would lay them out.

formulaic decides which factors of a term lose a column, and supplies the contrasts. It is given
no rows, because it would make one array for each level.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from operator import length_hint
from typing import Any

import numpy as np

from gbiidist._data.checks import masked_as_missing
from gbiidist._data.coding import layout
from gbiidist._data.coding.factors import Factor, Marked
from gbiidist._data.coding.layout import Block
from gbiidist._data.coding.levels import level_codes
from gbiidist._data.coding.penalised import Credibility, Smooth, smooth_columns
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
from gbiidist._data.sizes import refuse_count
from gbiidist._data.table import Table, few
from gbiidist._numerics.arrays import Index

#: The longest list of ``C(a, levels=...)``, which is read before its unused levels are left out.
_MOST_LEVELS = 1_000_000


def term_name(product: list[Factor]) -> str:
    return INTERCEPT if product == [("1", "literal")] else ":".join(text for text, _ in product)


def content_of(value: Any, text: str, table: Table) -> Column:
    """Return a factor's values as categories or as a matrix, with every row usable."""
    is_marked = isinstance(value, Marked | Credibility)
    data = value.data if is_marked or isinstance(value, Smooth) else value
    if is_marked and getattr(getattr(data, "dtype", None), "tz", None):
        data = data.dt.tz_localize(None)  # levels are named as the clock showed them
    if isinstance(data, Categories):
        content: Column = data
    elif isinstance(data, dict):
        content = np.column_stack(list(data.values()))
    elif np.ndim(data) == 2 and not is_marked:
        content = np.asarray(data)
    else:
        content = read_column(getattr(data, "__wrapped__", data), repr(text))
    if len(content) != len(table):
        raise ValueError(f"{text!r} gives {len(content)} values for {len(table)} rows.")
    if not (is_marked or isinstance(content, Categories)):
        matrix = as_covariate(masked_as_missing(content), repr(text)).reshape(len(table), -1)
        table.refuse_infinite(matrix, [text] * matrix.shape[1])
        return matrix
    if (lost := missing_rows(content)).any():
        table.refuse_gaps({repr(text): lost}, "Give every row a category.")
    content = as_categories(content)
    if isinstance(value, Marked) and value.levels is not None:
        refuse_count(f"The number of levels of {text!r}", length_hint(value.levels), _MOST_LEVELS)
        levels = plain_levels(value.levels)
        return Categories(level_codes(content, levels, text, table), levels, True)
    return replace(content, declared=True) if is_marked else content


@dataclass
class Numerical:
    """A factor of one or more columns of numbers."""

    names: list[str]
    matrix: Any
    spans_intercept: bool

    @classmethod
    def of(cls, text: str, value: Any, matrix: Any, spanning: bool) -> "Numerical":
        from formulaic.utils.cast import as_columns

        if not (isinstance(value, dict) or np.ndim(value) == 2):
            return cls([text], matrix, False)
        metadata = getattr(value, "__formulaic_metadata__", None)
        form = getattr(metadata, "format", "{name}[{field}]")
        names = [form.format(name=text, field=field) for field in as_columns(value)]
        return cls(names, matrix, spanning or getattr(metadata, "spans_intercept", False))

    def block(self, reduced: bool) -> Block:
        return layout.numbers(self.names[reduced:], lambda: self.matrix[:, int(reduced) :])


@dataclass
class Categorical:
    """A factor of categories, with formulaic's contrasts."""

    text: str
    codes: Index
    levels: list[Level]
    contrasts: Any
    spans_intercept: bool

    @classmethod
    def of(cls, text: str, value: Any, codes: Index, levels: list[Level]) -> "Categorical":
        from formulaic.transforms import contrasts as known

        marked = value if isinstance(value, Marked) else Marked(value)
        contrasts = known.TreatmentContrasts if marked.contrasts is None else marked.contrasts
        contrasts = contrasts() if isinstance(contrasts, type) else contrasts
        if not isinstance(contrasts, known.Contrasts):
            contrasts = known.CustomContrasts(contrasts)
        return cls(text, codes, levels, contrasts, marked.spans_intercept)

    def block(self, reduced: bool) -> Block:
        fields = self.contrasts.get_coding_column_names(self.levels, reduced_rank=reduced)
        matrix = self.contrasts.get_coding_matrix(self.levels, reduced, sparse=True)
        if matrix.shape[0] != len(self.levels):
            raise ValueError(
                f"{self.text!r} has contrasts for {matrix.shape[0]} levels, but its rows have "
                f"{len(self.levels)}: {few(self.levels)}."
            )
        form = self.contrasts.get_factor_format(self.levels, reduced_rank=reduced)
        names = [form.format(name=self.text, field=field) for field in fields]
        return layout.categories(names, self.codes, matrix)


def smooth_blocks(text: str, value: Smooth) -> list[Block]:
    matrix = smooth_columns(value.data, value.spline)
    names = [f"{text}[{j}]" for j in range(1, matrix.shape[1])]
    bends = replace(layout.numbers(names, lambda: matrix[:, 1:]), penalty=text)
    return [layout.numbers([f"{text}[linear]"], lambda: matrix[:, :1]), bends]


def credibility_blocks(text: str, content: Categories, levels: list[Level]) -> list[Block]:
    """Return an indicator for every level of the fit, so that an unseen level has none."""
    names = [f"{text}[{level}]" for level in levels]
    return [replace(layout.indicators(names, content.recode(levels), len(levels)), penalty=text)]


def term_blocks(
    products: list[list[Factor]], factors: Mapping[str, Any], rows: int
) -> Iterator[tuple[str, list[Block]]]:
    """Yield each term's name and blocks. A penalised factor comes as its finished blocks."""
    import formulaic
    import pandas as pd
    from formulaic.parser import types

    stand_ins = {
        text: formulaic.FactorValues(
            np.ones(1), kind="numerical", spans_intercept=getattr(factor, "spans_intercept", False)
        )
        for text, factor in factors.items()
    }
    terms = {
        types.Term(
            types.Factor(text, eval_method="literal" if method == "literal" else "lookup")
            for text, method in product
        ): term_name(product)
        for product in products
    }
    spec = formulaic.ModelSpec(formulaic.Formula(list(terms)), na_action="ignore", output="numpy")
    spec = spec.get_model_matrix(pd.DataFrame(index=[0]), context=stand_ins).model_spec
    for term, scoped_terms, _ in spec.structure:
        name = terms[term]
        if isinstance(factors.get(name), list):
            yield name, factors[name]
            continue
        blocks = []
        for scoped in scoped_terms:
            parts = [factors[part.factor.expr].block(part.reduced) for part in scoped.factors]
            blocks.append(layout.interaction(parts or [layout.ones(rows)], scoped.scale))
        yield name, blocks
