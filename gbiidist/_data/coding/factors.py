"""The factors of a formula, such as ``age`` or ``bs(age, df=4)``, evaluated on rows."""

import builtins
from bisect import bisect_left
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gbiidist._data.coding.expressions import Expression, capture, plain_data, restore
from gbiidist._data.columns import Categories
from gbiidist._data.table import Table
from gbiidist._optional import require

#: The text of a factor, and "lookup" for a column, "python" for code or "literal" for a number.
Factor = tuple[str, str]


class Marked(NamedTuple):
    """The value of ``C(...)``, whose coding waits until its levels are checked."""

    values: Any
    arguments: tuple[Any, ...]
    options: dict[str, Any]


def _transforms() -> dict[str, Any]:
    transforms = require("formulaic.transforms", "formula", "A formula").TRANSFORMS
    return {
        **transforms,
        "hashed": lambda *args, **kwargs: Marked(
            np.array(transforms["hashed"](*args, **kwargs)), (), {}
        ),
        "C": lambda values, *arguments, **options: Marked(values, arguments, options),
        "offset": lambda values: values,
        "exp10": partial(np.power, 10.0),  # formulaic's is the tenth power
    }


@dataclass
class Factors:
    """All that evaluating the factors needs beside the rows. The fields are plain data."""

    #: The columns that each factor reads.
    reads: dict[str, list[str]] = field(default_factory=dict)
    #: What the formula takes from the caller's scope, as `expressions.capture` holds it.
    scope: dict[str, tuple[str, Any]] = field(default_factory=dict)
    #: The columns that held numbers in the fit.
    numeric: list[str] = field(default_factory=list)
    #: Knots, centres and the like, by factor.
    state: dict[str, dict[int, Any]] = field(default_factory=dict)

    def declare(self, factor: Factor, table: Table, scope: Mapping[str, Any]) -> None:
        """Find out which columns and variables a factor refers to."""
        text, method = factor
        if method != "python":
            self.reads[text] = [text] if method == "lookup" else []
            return
        expression = Expression(text, table.sources)
        self.reads[text] = expression.columns
        for name in expression.names:
            if name in _transforms():
                continue
            if name not in scope:
                if not hasattr(builtins, name):
                    table.require([name])
                continue
            try:
                self.scope[name] = capture(value := scope[name])
                if isinstance(value, list | np.ndarray) and np.size(value) == len(table):
                    raise TypeError("it has a value for each row, which new rows would lack")
            except TypeError as error:
                raise ValueError(
                    f"The formula uses {name!r}, which is no column of X and cannot be kept with "
                    f"the fit: {error}. Make it a column."
                ) from None

    def columns(self, factors: Iterable[Factor]) -> list[str]:
        return list(dict.fromkeys(name for text, _ in factors for name in self.reads[text]))

    def note_numeric(self, table: Table, names: Iterable[str]) -> None:
        self.numeric = [name for name in names if not isinstance(table.column(name), Categories)]

    def learn(self, factor: Factor, table: Table) -> Any:
        """Evaluate a factor on the rows of the fit, and keep the state of its transforms."""
        text = factor[0]
        state: dict[int, Any] = {}
        try:
            values = self._evaluate(factor, table, state)
            self.state[text] = plain_data(state)
        except Exception as error:
            raise ValueError(f"{text!r} in the formula cannot be evaluated: {error}") from error
        return values

    def apply(self, factor: Factor, table: Table) -> Any:
        """Evaluate a factor on new rows, with the state of the fit."""
        text = factor[0]
        for name in set(self.reads[text]).intersection(self.numeric):
            table.numeric(name)

        def attempt(count: int) -> tuple[Any, Exception | None]:
            rows = table if count == len(table) else table.take(np.arange(count))
            try:
                return self._evaluate(factor, rows, plain_data(self.state[text])), None
            except Exception as error:
                return None, error

        values, error = attempt(len(table))
        if error is None:
            return values
        # A transform does not say which row it refuses, but the shortest failing prefix does.
        row = bisect_left(range(1, len(table)), True, key=lambda n: attempt(n)[1] is not None)
        raise ValueError(
            f"{text!r} in the formula cannot be evaluated at {table.where(row)}: {error}"
        ) from error

    def _evaluate(self, factor: Factor, table: Table, state: dict[int, Any]) -> Any:
        text, method = factor
        if method == "lookup":
            return self._series(table, text)
        expression = Expression(text, self.reads[text])
        names = {
            name: restore(*self.scope[name]) for name in expression.names if name in self.scope
        }
        # What comes out as nan or inf is refused afterwards, by row.
        with np.errstate(all="ignore"):
            return expression.evaluate(partial(self._series, table), _transforms() | names, state)

    def _series(self, table: Table, name: str) -> Any:
        """Return a column in one form, whichever library the frame is from."""
        pd = require("pandas", "formula", "A formula")
        column = table.numeric(name) if name in self.numeric else table.column(name)
        if not isinstance(column, Categories):
            # Powers and products of integers would overflow without a word.
            return pd.Series(column.astype(float) if column.dtype.kind in "iuf" else column)
        if column.declared:
            return pd.Series(pd.Categorical.from_codes(column.codes, column.levels))
        return pd.Series(column.values(), dtype=object)
