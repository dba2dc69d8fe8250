"""The factors of a formula, such as ``age`` or ``bs(age, df=4)``, evaluated on rows."""

import builtins
import re
from bisect import bisect_left
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import partial
from typing import Any, NoReturn

import numpy as np

from gbiidist._data.coding.curves import CURVES, Followed, guarded, warn_of_far_rows
from gbiidist._data.coding.expressions import Expression, capture, plain_data, restore
from gbiidist._data.coding.overflow import Columns, without_overflow
from gbiidist._data.coding.penalised import Credibility, smooth
from gbiidist._data.coding.series import ColumnType, as_in_format_1, as_series, conform, type_of
from gbiidist._data.columns import Categories, Column
from gbiidist._data.table import Table
from gbiidist._optional import require

#: The text of a factor, and "lookup" for a column, "python" for code, "literal" for a number or
#: "cells" for a term such as ``credibility(a:b)``, which is put together from other factors.
Factor = tuple[str, str]

#: Transforms of a bare column that work row by row and do no arithmetic on integers.
_TRUSTED = re.compile(r"(C|bs|cc|cr|credibility|cs|log|smooth)\(\w+(, (\w+=)?\w+)*\)")
_CREDIBILITY_OF_COLUMN = re.compile(r"credibility\((\w+|`[^`]*`)\)")
#: What stands here for the functions of mgcv, gamlss, splines, survival and R itself.
_OURS = {
    "smooth(x)": ("s", "pb", "ps", "lo", "pspline"),
    "bs(x, df=4) * bs(z, df=4)": ("te", "ti", "t2"),
    'cr(x, df=4, constraints="center")': ("ns", "rcs"),
    "credibility(a)": ("re", "random", "frailty"),
    "C(a)": ("factor", "ordered", "relevel"),
    "a:b, or credibility(a:b)": ("interaction",),
    'the loss alone, and pass censored="column"': ("Surv", "cens"),
    'the formula without it, and pass cov_type="cluster" and groups="column"': ("cluster",),
    'spread="~ C(a)" beside the formula': ("strata",),
}


@dataclass
class Marked:
    """The value of ``C(...)``, whose coding waits until its levels are checked."""

    data: Any
    contrasts: Any = None
    levels: Any = field(default=None, kw_only=True)
    spans_intercept: bool = field(default=True, kw_only=True)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        return np.asarray(self.data, dtype)


def _transforms() -> dict[str, Any]:
    transforms = require("formulaic.transforms", "formula", "A formula").TRANSFORMS
    return {
        **transforms,
        "hashed": lambda *args, **kwargs: Marked(np.array(transforms["hashed"](*args, **kwargs))),
        "C": Marked,
        "credibility": Credibility,
        "smooth": smooth,
        "offset": lambda values: values,
        "exp10": partial(np.power, 10.0),  # formulaic's is the tenth power
    }


def is_callers(name: str, scope: Mapping[str, Any], called: bool) -> bool:
    """Whether a name in a formula is the caller's, as it is in formulaic wherever that can be."""
    if name not in scope or (called and (name == "offset" or not callable(scope[name]))):
        return False
    formulaics = require("formulaic.transforms", "formula", "A formula").TRANSFORMS
    return name not in formulaics or scope[name] is not formulaics[name]


def _refuse_function(name: str, text: str) -> NoReturn:
    ours = [form for form, names in _OURS.items() if name in names]
    close = get_close_matches(name, _transforms(), n=1)
    if ours:
        remedy = f"That is another package's syntax: write {ours[0]}."
        remedy += " For an effect of each level, write credibility(a)." * (name == "s")
    else:
        remedy = f"Did you mean {close[0]!r}?" if close else "Import it, or compute the column."
    raise ValueError(f"{text!r} in the formula calls {name!r}, which is not defined. {remedy}")


@dataclass
class Factors:
    """All that evaluating the factors needs beside the rows. The fields are plain data."""

    #: The columns that each factor reads, and those of them whose gaps it fills or tests.
    reads: dict[str, list[str]] = field(default_factory=dict)
    fills: dict[str, list[str]] = field(default_factory=dict)
    #: What the formula takes from the caller's scope, as `expressions.capture` holds it.
    scope: dict[str, tuple[str, Any]] = field(default_factory=dict)
    #: The columns that held no text or categories in the fit.
    numeric: list[str] = field(default_factory=list)
    #: The type in which code saw each column. None for a fit that was made in format 1.
    types: dict[str, ColumnType] | None = field(default_factory=dict)
    #: Knots, centres and the like, by factor.
    state: dict[str, dict[int, Any]] = field(default_factory=dict)

    def declare(self, factor: Factor, table: Table, scope: Mapping[str, Any]) -> None:
        """Find out which columns and variables a factor refers to."""
        text, method = factor
        if method != "python":
            self.reads[text] = [text] if method == "lookup" else []
            return
        expression = Expression(text, table.sources)
        self.reads[text], self.fills[text] = expression.columns, expression.filled
        for name in expression.nested & {"smooth", "credibility"}:
            if not is_callers(name, scope, called=True):
                raise ValueError(
                    f"In {text!r}, {name}(...) is penalised and must be a term of its own."
                )
        for name, called in expression.names:
            if not is_callers(name, scope, called):
                if name not in _transforms() and not hasattr(builtins, name):
                    if called:
                        _refuse_function(name, text)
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

    def columns(self, factors: Iterable[Factor], complete: bool = False) -> list[str]:
        """Return the columns that the factors read, or only those that must be `complete`."""
        names = []
        for text, _ in factors:
            exempt = self.fills.get(text, []) if complete else []
            names += [name for name in self.reads[text] if name not in exempt]
        return list(dict.fromkeys(names))

    def is_trusted(self, text: str) -> bool:
        """Whether a factor is sure to depend on its own row alone, and not to overflow."""
        found = _TRUSTED.fullmatch(text)
        return bool(found and found[1] not in self.scope and len(self.reads[text]) == 1)

    def learn(self, factor: Factor, table: Table) -> Any:
        """Evaluate a factor on the rows of the fit, and keep the state of its transforms."""
        text, method = factor
        for name in self.reads[text]:
            column = table.column(name)
            if not isinstance(column, Categories) and name not in self.numeric:
                self.numeric.append(name)
            if method == "python" and self.types is not None and not self._needs_levels_only(text):
                self.types[name] = type_of(as_series(column, name, table))
        try:
            return self._evaluate(factor, table, None)
        except Exception as error:
            names = Expression(text, self.reads[text]).names if method == "python" else []
            hidden = [name for name, _ in names if name in self.scope and name in _transforms()]
            hint = f" Here {hidden[0]!r} is your own, which hides formulaic's." if hidden else ""
            message = f"{text!r} in the formula cannot be evaluated: {error}"
            raise ValueError(f"{message.rstrip('.')}.{hint}") from error

    def apply(self, factor: Factor, table: Table) -> Any:
        """Evaluate a factor on new rows, with the state of the fit."""
        text = factor[0]
        if self._is_credibility_of_column(text):
            # Its levels are matched by value, so numbers may come as text, and text as numbers.
            (name,) = self.reads[text]
            if isinstance(column := table.column(name), Categories):
                return Credibility(column)
        for name in self.reads[text]:
            self._column(table, name)
        followed: Followed = {}

        def attempt(count: int) -> tuple[Any, Exception | None]:
            first = table if count == len(table) else table.take(np.arange(count))
            try:
                return self._evaluate(factor, first, followed), None
            except Exception as error:
                return None, error

        values, error = attempt(len(table))
        if error is None:
            warn_of_far_rows(text, followed, table)
            return values
        # A transform does not say which row it refuses, but the shortest failing prefix does.
        row = bisect_left(range(1, len(table)), True, key=lambda n: attempt(n)[1] is not None)
        raise ValueError(
            f"{text!r} in the formula cannot be evaluated at {table.where(row)}: {error}"
        ) from error

    def _evaluate(self, factor: Factor, table: Table, followed: Followed | None) -> Any:
        """Return the value on the rows of the fit, or on new ones if they are `followed`."""
        (text, method), learn = factor, followed is None
        if method == "lookup":
            return self._column(table, text)
        expression = Expression(text, self.reads[text])
        names = {use: self._resolve(*use, followed) for use in expression.names}
        states = []

        def evaluate(columns: Columns) -> Any:
            state = {} if learn else plain_data(self.state[text])
            value = expression.evaluate(columns, names, state)
            states.append((value, state))
            return value

        # What comes out as nan or inf is refused afterwards, by row.
        with np.errstate(all="ignore"):
            read = self._column if self._needs_levels_only(text) else self._series
            columns = {name: read(table, name) for name in self.reads[text]}
            if self.is_trusted(text):
                chosen = evaluate(columns)
            else:
                chosen = without_overflow(evaluate, columns, text)
        if learn:
            self.state[text] = plain_data(next(s for value, s in states if value is chosen))
        return chosen

    def _needs_levels_only(self, text: str) -> bool:
        """Whether a factor only marks categories as such, and so is spared making them a Series."""
        is_mark = text.startswith(("C(", "credibility(")) and self.is_trusted(text)
        return is_mark and self.reads[text][0] not in self.numeric

    def _is_credibility_of_column(self, text: str) -> bool:
        is_ours = "credibility" not in self.scope and len(self.reads[text]) == 1
        return is_ours and bool(_CREDIBILITY_OF_COLUMN.fullmatch(text))

    def _resolve(self, name: str, called: bool, followed: Followed | None) -> Any:
        if name in self.scope and not (called and self.scope[name][0] == "constant"):
            return restore(*self.scope[name])
        found = (vars(builtins) | _transforms())[name]
        return guarded(name, found, followed) if name in CURVES else found

    def _column(self, table: Table, name: str) -> Column:
        return table.numeric(name) if name in self.numeric else table.column(name)

    def _series(self, table: Table, name: str) -> Any:
        column = self._column(table, name)
        if self.types is None:
            return as_in_format_1(column, name, table)
        return conform(column, name, table, self.types[name])
