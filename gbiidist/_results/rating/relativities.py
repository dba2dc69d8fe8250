"""The rating table: a base row with its rate, and the ratio of each level's price to it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from gbiidist._data.columns import Categories, Column
from gbiidist._data.frequencies import weights_of
from gbiidist._data.rating.bands import MISSING, RatingFactor, written
from gbiidist._data.rating.columns import RatingColumns
from gbiidist._data.table import few
from gbiidist._numerics.arrays import Array
from gbiidist._results import prediction
from gbiidist._results.rating.experience import Portfolio
from gbiidist._results.rating.tables import ByLevel
from gbiidist._results.record import Record
from gbiidist._results.text import reports
from gbiidist._results.text.reports import money

#: The table is set beside the model's own price in at most so many rows of the fit.
_MOST_ROWS = 5_000
#: A smaller difference from that price is not worth a word.
_EXACT = 5e-4

#: The values of each rating column.
Rows = Mapping[str, Any]


@dataclass(frozen=True, repr=False, eq=False)
class Relativities(ByLevel):
    """A rating table, from `FitResult.relativities` or `ModelAverage.relativities`.

    Attributes
    ----------
    model, which : str
        The name of the family, and what is priced.
    base : dict
        The base row: a value for each column.
    base_rate, base_interval : float, (float, float)
        Its price, and the interval of that.
    index : tuple of (str, level)
        The column and the level or band of each row, as in the index of `to_frame`.
    at : tuple
        The value at which each band is priced, which is its median, or None for a level.
    losses : ndarray
        The number of the fit's losses in each, or the sum of their weights.
    relativity, low, high : ndarray
        The price of the base row when it is moved to that level, over the base rate, and the
        interval of that ratio.
    alpha : float
        One minus the confidence level.
    total_error, mean_error, largest_error : float
        How far the base rate times the relativities is off the model's own price, over the fit's
        rows or a sample of 5,000: in the total, in the average row, and in the worst. 0.1 is 10%.
    notes : tuple of str
        The base row and those errors, in words.
    up_to : tuple
        The end of each band, or None for a level. A value belongs to the first band whose end it
        does not exceed, and the last band's end is inf.
    """

    __module__ = "gbiidist"
    _INDEX = "term", "level"

    model: str
    which: str
    base: dict[str, Any]
    base_rate: float
    base_interval: tuple[float, float]
    index: tuple[tuple[str, Any], ...]
    at: tuple[Any, ...]
    losses: Array
    relativity: Array
    low: Array
    high: Array
    alpha: float
    total_error: float
    mean_error: float
    largest_error: float
    notes: tuple[str, ...]
    # A table that was stored without the ends opens with none.
    up_to: tuple[Any, ...] = ()

    def _title(self) -> str:
        rate, low, high = map(money, (self.base_rate, *self.base_interval))
        return (
            f"Relativities of {self.which} under {self.model}: base rate {rate} ({low} to {high})"
        )

    def _printed(self) -> list[reports.Column]:
        return [
            *[reports.Column("at", self.at, written)] * any(at is not None for at in self.at),
            reports.Column("losses", self.losses.tolist(), money),
            reports.Column("relativity", self.relativity.tolist(), _factor),
            reports.Column(f"[{50 * self.alpha:g}%", self._ends(self.low), _factor),
            reports.Column(f"{100 - 50 * self.alpha:g}%]", self._ends(self.high), _factor),
        ]

    def _ends(self, ends: Array) -> list[float | None]:
        is_base = (self.low == 1) & (self.high == 1)
        return [None if skip else end for skip, end in zip(is_base, ends.tolist(), strict=True)]

    def _exported(self) -> list[reports.Column]:
        names = "relativity", "low", "high", "losses"
        return [
            *(reports.Column(name, getattr(self, name).tolist()) for name in names),
            reports.Column("at", self.at),
            reports.Column("rate", (self.base_rate * self.relativity).tolist()),
            reports.Column("up_to", self.up_to or [None] * len(self.index)),
        ]

    def _importance(self) -> Array:
        return self.losses


def _factor(value: float) -> str:
    return f"{value:.3f}" if 0.01 <= value < 1e3 else f"{value:.3g}"


@dataclass(frozen=True)
class _Pricing:
    """A model's public predictions, for rows that are given by their rating columns."""

    model: Any
    columns: RatingColumns
    measure: prediction.Measure
    options: Mapping[str, Any]

    def prices(self, rows: Rows) -> Array:
        prices = self.model.predict(which=self.measure, **self._arguments(rows))
        if np.shape(prices) != (count := len(next(iter(rows.values()))),):
            raise ValueError(
                f"which and q must give one price a row, but for {count} rows the result has the "
                f"shape {np.shape(prices)}. Make a table for each figure."
            )
        return np.asarray(prices, float)

    def interval(self, rows: Rows, which: Any, alpha: float) -> tuple[Array, Array]:
        return self.model.predict_conf_int(which=which, alpha=alpha, **self._arguments(rows))

    def _arguments(self, rows: Rows) -> dict[str, Any]:
        return {**self.columns.arguments(rows), **self.options}


def relativities(
    model: Any, fit: Record, which: Any, q: Any, base: Any, alpha: float, options: Mapping[str, Any]
) -> Relativities:
    """`model` is the public face of `fit`, whose predictions take the `options`."""
    data = Portfolio(fit.rows, fit.datasets)
    counted = data.positions()
    columns, weights = RatingColumns(fit.datasets, counted), weights_of(fit.rows)[counted]
    columns.require("relativities", columns.lacking)
    if not columns.names:
        raise ValueError("relativities needs a regression, but this fit has no covariates.")
    for name in "trunc_lower", "trunc_upper":
        if isinstance(options[name], str) and options[name] not in columns.names:
            raise ValueError(
                f"{name}={options[name]!r} names a column, but a rating table is for one amount. "
                "Pass a number, and make a table for each."
            )
    factors = {name: RatingFactor.of(columns[name], weights) for name in columns.names}
    losses = {name: factor.sums(weights) for name, factor in factors.items()}
    row = _base_row(factors, losses, {} if base is None else base)
    measure = prediction.amount(fit.leader.family, which, q)
    pricing = _Pricing(model, columns, measure, options)

    levels = _one_at_a_time(row, {name: factor.values for name, factor in factors.items()})
    prices = pricing.prices(levels)
    if not 0 < (rate := float(prices[0])) < np.inf:
        raise ValueError(
            f"The price of the base row is {rate:g}, so there are no ratios to it. Choose a figure "
            "that is positive and finite, such as which=lambda law: law.limited_moment(limit)."
        )
    ends: Any = np.nan, np.nan
    if not measure.is_tail_index:  # which is no function of an average's law
        of_ratios = replace(measure, function=partial(_ratios, measure), is_amount=False)
        ends = pricing.interval(levels, of_ratios, alpha)
    is_base = np.concatenate([own.values == row[name] for name, own in factors.items()])
    ratios, low, high = (np.where(is_base, 1.0, values) for values in (prices[1:] / rate, *ends))

    sample = np.searchsorted(counted, data.positions(_MOST_ROWS))
    own = {name: _values(columns[name][sample]) for name in factors}
    banded = unbanded = np.full(len(sample), rate)
    by_factor = np.split(ratios, np.cumsum([*map(len, losses.values())])[:-1])
    for (name, factor), of_levels in zip(factors.items(), by_factor, strict=True):
        of_rows = of_levels[factor.codes[sample]]
        banded = banded * of_rows
        if factor.ends is not None:
            of_rows = pricing.prices(_one_at_a_time(row, {name: own[name]}))[1:] / rate
        unbanded = unbanded * of_rows
    exact = pricing.prices(own)
    errors = _errors(banded, exact, weights[sample])
    notes = [_on_base(row), f"Over the fit's rows, the product of the table {_off(*errors)}."]
    if any(factor.ends is not None for factor in factors.values()):
        without = _off(*_errors(unbanded, exact, weights[sample]))
        notes.append(f"With each number at its own value, and not in bands, it {without}.")
    (lowest,), (highest,) = pricing.interval(row, measure, alpha)
    return Relativities(
        fit.name,
        _name(which, q),
        {name: _plain(value[0]) for name, value in row.items()},
        rate,
        (float(lowest), float(highest)),
        tuple((name, level) for name, factor in factors.items() for level in factor.labels),
        tuple(None if f.ends is None else _plain(at) for f in factors.values() for at in f.values),
        np.concatenate(list(losses.values())),
        ratios,
        low,
        high,
        alpha,
        *errors,
        tuple(notes),
        tuple(end for factor in factors.values() for end in _band_ends(factor)),
    )


def _band_ends(factor: RatingFactor) -> list[Any]:
    ends = [] if factor.ends is None else [*map(_plain, factor.ends[:-1, 1]), np.inf]
    return ends + [None] * (len(factor.values) - len(ends))


def _base_row(
    factors: Mapping[str, RatingFactor], losses: Mapping[str, Array], given: Any
) -> dict[str, Any]:
    """Return each column's commonest level, the middle of even bands, or what was given."""
    if not isinstance(given, Mapping) or given.keys() - factors.keys():
        raise ValueError(f"base must map some of {few(factors, 30)} to values; got {given!r:.80}.")
    row = {}
    for name, factor in factors.items():
        own = losses[name] * [label != MISSING for label in factor.labels]
        middle = np.searchsorted(np.cumsum(own), own.sum() / 2)
        is_even = factor.ends is not None and own.max() < 2 * own.sum() / len(own)
        row[name] = factor.values[[middle if is_even else own.argmax()]]
        if name in given:
            kind = float if factor.values.dtype.kind in "iuf" else factor.values.dtype
            try:
                row[name] = np.array(given[name], kind).reshape(1)
            except (TypeError, ValueError):
                raise ValueError(
                    f"base gives {name!r} the value {given[name]!r}, but it needs one such as "
                    f"{_plain(row[name][0])!r}."
                ) from None
    return row


def _one_at_a_time(row: Rows, values: Rows) -> Rows:
    """Return the base row, and then that row with each of the values of each column in turn."""
    count, start, rows = 1 + sum(map(len, values.values())), 1, {}
    for name, base in row.items():
        own = values.get(name, base[:0])
        rows[name] = np.concatenate(
            [base.repeat(start), own, base.repeat(count - start - len(own))]
        )
        start += len(own)
    return rows


def _ratios(measure: prediction.Measure, law: Any) -> Any:
    prices = measure(law)
    return prices[1:] / prices[0]


def _values(column: Column) -> Any:
    return column.values() if isinstance(column, Categories) else column


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) and value.dtype.kind in "biuf" else value


def _errors(product: Array, exact: Array, weights: Array) -> tuple[float, float, float]:
    with np.errstate(all="ignore"):
        gaps = np.where(product == exact, 0.0, abs(product / exact - 1))
        gaps[np.isinf(exact)] = np.inf
        total = weights @ product / (weights @ exact) - 1
    return float(total), float(np.average(gaps, weights=weights)), float(gaps.max())


def _name(which: Any, q: Any) -> str:
    if callable(which):
        name = getattr(which, "__name__", "")
        return name if name.isidentifier() else "the price"
    return f"the {which.replace('_', ' ')}" + ("" if q is None else f" at {np.ravel(q)[0]:g}")


def _on_base(row: Mapping[str, Any]) -> str:
    return f"Base row: {', '.join(f'{name} = {written(own[0])}' for name, own in row.items())}."


def _off(total: float, mean: float, largest: float) -> str:
    if largest < _EXACT:
        return "is the model's own price"
    if not np.isfinite([total, mean, largest]).all():
        return "is far off the model's own price, which is 0 or infinite in some rows"
    return (
        f"is off the model's own price by {total:+.1%} in total, {mean:.1%} in the average row and "
        f"{largest:.1%} at most"
    )
