"""Actual against expected amounts, by rating factor."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from gbiidist._data.checks import as_numbers
from gbiidist._data.columns import Column as Values
from gbiidist._data.new_rows import on_rows_used
from gbiidist._data.rating.bands import RatingFactor
from gbiidist._data.table import Table, few, is_frame
from gbiidist._numerics.arrays import Array, Mask
from gbiidist._results.rating.experience import CAPPED_AT, Experience, Portfolio
from gbiidist._results.rating.tables import ByLevel
from gbiidist._results.tails.report import on_rows, ratio
from gbiidist._results.text.reports import Column, money
from gbiidist._workflow.model import FittedModel, portfolio_for, record_for

PREDICTION = "prediction"
#: The chance that a true model has any level flagged, at most.
_ANY_FLAG = 0.05
#: A level is judged in full if a rough chance comes within this factor of deserving a flag.
_SCREEN = 10


@dataclass(frozen=True, repr=False, eq=False)
class ActualVsExpected(ByLevel):
    """What each level cost and what a model expects of it, from `actual_vs_expected`.

    Attributes
    ----------
    model : str
        The name of the family.
    limit : float
        The amount at which each loss is capped.
    index : tuple of (str, level)
        The factor and the level of each row, as in the index of `to_frame`.
    losses : ndarray
        The number of losses of each level, or the sum of their weights.
    actual, expected, std_err : ndarray
        The totals of each level, and the standard error of their difference under the model.
    flagged : ndarray of bool
        Whether that difference is beyond chance.
    notes : tuple of str
        How the losses were capped, counted and judged.
    """

    __module__ = "gbiidist.metrics"
    _INDEX = "factor", "level"

    model: str
    limit: float
    index: tuple[tuple[str, Any], ...]
    losses: Array
    actual: Array
    expected: Array
    std_err: Array
    flagged: Mask
    notes: tuple[str, ...]

    def _title(self) -> str:
        capped = f", each loss up to {money(self.limit)}" * (self.limit < math.inf)
        return f"Actual against expected under {self.model}{capped}"

    def _numbers(self) -> list[Column]:
        with np.errstate(all="ignore"):
            ratios, scores = self.actual / self.expected, self._scores()
        return [
            Column("losses", self.losses.tolist(), money),
            Column("actual", self.actual.tolist(), money),
            Column("expected", self.expected.tolist(), money),
            Column("actual/expected", ratios.tolist(), ratio),
            Column("z", scores.tolist(), lambda z: "" if math.isnan(z) else f"{z:+.1f}"),
        ]

    def _scores(self) -> Array:
        scores = np.where(self.std_err > 0, (self.actual - self.expected) / self.std_err, 0.0)
        return np.where(self.std_err < np.inf, scores, np.nan)

    def _printed(self) -> list[Column]:
        sides = np.where(self.actual > self.expected, "underpriced", "overpriced")
        return [*self._numbers(), Column("", np.where(self.flagged, sides, "").tolist())]

    def _exported(self) -> list[Column]:
        more = {"std_err": self.std_err, "flagged": self.flagged}
        return [*self._numbers(), *(Column(name, own.tolist()) for name, own in more.items())]

    def _importance(self) -> Array:
        return self.losses + self.flagged * self.losses.max()


def actual_vs_expected(
    fit: FittedModel[Any],
    y: Any = None,
    X: Any = None,
    *,
    by: Any = None,
    limit: float | None = None,
    **row_options: Any,
) -> ActualVsExpected:
    """Set what each level of each rating factor cost beside what the model expects of it.

    A number is cut into ten bands of about equal weight, unless it has few values. A level is
    flagged if its difference is beyond chance, with allowance for the number of levels, for skewed
    totals, for clusters and, on new losses, for the errors of the estimates. A true model has a
    flag in fewer than one table in 20. Censored, truncated and weighted rows count as in
    `gbiidist.TailCheck`.

    Parameters
    ----------
    fit, y, X, **row_options
        The model and, optionally, new losses, as in `log_likelihood`. They may have ``groups``.
    by : str, list of str, array_like or mapping, optional
        The factors: by default each column that the model reads, and ``"prediction"``, the deciles
        of the expected amount. A name may be any column of `X`. For other factors pass a value for
        each row, or a frame or mapping of such columns.
    limit : float, optional
        The amount at which each loss is capped, on both sides; inf for none. By default it is the
        99% quantile of the positive losses.

    Returns
    -------
    ActualVsExpected

    Examples
    --------
    >>> import gbiidist as gb
    >>> fit = gb.mle(gb.expon, [100, 300] * 20 + [900, 1100] * 20)
    >>> table = gb.metrics.actual_vs_expected(fit, by={"cover": ["a"] * 40 + ["b"] * 40})
    >>> table.actual, table.flagged
    (array([ 8000., 40000.]), array([ True,  True]))
    """
    record, frame = record_for(fit, row_options), y if X is None and is_frame(y) else X
    if record.dataset.coding is None and by is not None:
        X = None  # it only holds the factors
    data = portfolio_for(record, y, X, row_options)
    at = data.positions()
    with np.errstate(all="ignore"):
        experience = Experience(record, data, at, _checked(limit))
        factors = {
            name: RatingFactor.of(column, experience.rows.weights)
            for name, column in _columns(experience, data, at, by, frame).items()
        }
        index = tuple((name, level) for name, own in factors.items() for level in own.labels)
        least = _ANY_FLAG / (2 * len(index))
        parts = [_judged(experience, name, factor, least) for name, factor in factors.items()]
    losses, actual, expected, errors, flagged = map(np.concatenate, zip(*parts, strict=True))
    notes = _notes(experience, flagged, by is None, limit is None)
    return ActualVsExpected(
        record.name, experience.limit, index, losses, actual, expected, errors, flagged, (*notes,)
    )


def _checked(limit: Any) -> float | None:
    if limit is None:
        return None
    if (amount := as_numbers(limit, "limit")).ndim or not amount > 0:
        raise ValueError(f"limit must be one positive amount, or inf; got {limit!r:.80}.")
    return float(amount)


def _columns(
    experience: Experience, data: Portfolio, at: Any, by: Any, frame: Any
) -> Mapping[str, Values]:
    own, dataset = experience.columns, data.datasets[0]
    names = [*own.names, PREDICTION] if by is None else [by] if isinstance(by, str) else by
    is_text = isinstance(names, list | tuple) and all(isinstance(name, str) for name in names)
    if not is_text or len(names) > len(set(names)):  # names do not repeat, but levels do
        given = Table.read(by if is_frame(by) else {getattr(by, "name", None) or "by": by})
        return {name: on_rows_used(dataset, given.column(name), "by")[at] for name in given.sources}
    table, columns = Table({}, 0) if frame is None else Table.read(frame), {}
    for name in names:
        if name in own.names:
            columns[name] = own[name]
        elif name == PREDICTION:
            columns[name] = experience.expected
        elif name in table.sources:
            columns[name] = on_rows_used(dataset, table.column(name), name)[at]
        else:
            own.require("actual_vs_expected", [name])
            known = dict.fromkeys([*own.names, PREDICTION, *table.sources])
            raise ValueError(
                f"by names {name!r}, but the columns are {few(known, 30)}. A fit keeps only those "
                f"that it uses: for another pass its values, as in by={{{name!r}: values}}."
            )
    if not columns:
        raise ValueError("by is empty. Name a factor, or leave it out to see them all.")
    return columns


def _judged(experience: Experience, name: str, factor: RatingFactor, least: float) -> Any:
    weights = experience.weights
    actual, expected = (factor.sums(weights * x) for x in (experience.actual, experience.expected))
    errors, inflation = experience.errors(factor, name)
    # A skewed total falls short by few standard errors even when that is rare, so a gamma law says
    # which are worth judging by their own.
    shapes = (expected / errors) ** 2
    below = special.gammainc(shapes, shapes * actual / expected)
    is_open = (below < _SCREEN * least) | (1 - below < _SCREEN * least) | ~np.isfinite(errors)
    flagged = np.zeros(len(actual), bool)
    for level in np.flatnonzero(is_open):
        members = np.flatnonzero(factor.codes == level)
        flagged[level] = experience.chance(members, errors[level], inflation[level]) < least
    return factor.sums(weights), actual, expected, errors, flagged


def _notes(experience: Experience, flagged: Mask, shows_all: bool, own_limit: bool) -> list[str]:
    actual, expected = (experience.weights @ x for x in (experience.actual, experience.expected))
    count = {0: "No level is", 1: "1 level is"}.get(flagged.sum(), f"{flagged.sum():,} levels are")
    with np.errstate(all="ignore"):
        notes = [
            f"In all, actual/expected is {ratio(float(actual / expected))}. z is the difference in "
            f"standard errors. {count} flagged as beyond chance, allowing for the "
            f"{len(flagged):,} looked at."
        ]
    if own_limit and experience.limit < math.inf:
        notes.append(f"The limit is the {CAPPED_AT:.0%} quantile of the positive losses.")
    if shows_all and (lacking := experience.columns.lacking):
        notes.append(f"The fit does not hold {few(lacking)}. To see that too, pass the losses.")
    return [*notes, *on_rows(experience.rows)]
