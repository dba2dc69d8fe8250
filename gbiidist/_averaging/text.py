"""An average as a table of its members, and what is to be said of it."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from gbiidist._averaging.means import recorded_mean
from gbiidist._averaging.record import Average
from gbiidist._data.frequencies import counted, widest_range
from gbiidist._data.observations import WHOLE
from gbiidist._numerics.arrays import Array
from gbiidist._results.effects.marginal import marginal_criterion
from gbiidist._results.fit import Fit
from gbiidist._results.intervals import critical_value
from gbiidist._results.tails.report import tail_check
from gbiidist._results.text.reports import Column, magnitude, money
from gbiidist._results.text.weights import notes_on_rows

#: The members disagree if, of those with the second number of weight or more, one has a mean this
#: many times another's.
_DISAGREEMENT, _TELLING_WEIGHT = 1.2, 0.05
#: So many rows stand for all in judging whether the data bound the mean.
_ROWS_JUDGED = 50


def label(fit: Fit) -> str:
    """Return a member's name, with the predictors that it has beside the scale's."""
    return " + ".join([fit.name, *list(fit.layout.coefficients)[1:]])


def means_of(average: Average) -> Array:
    """Return each member's mean of a recorded loss, over the fitted rows."""
    return np.array([recorded_mean(fit) for fit in average.members])


def columns(average: Average, means: Array) -> list[Column]:
    fits = average.members
    heading = "marginal_aic" if any(fit.edf for fit in fits) else "aic"
    return [
        Column("member", list(map(label, fits))),
        Column("weight", average.weights.tolist(), ".3f"),
        Column("df", [fit.df_model for fit in fits], ".4g"),
        Column(heading, [marginal_criterion(fit, "aic") for fit in fits], ".1f"),
        Column("tail_index", [fit.tail_index for fit in fits], partial(magnitude, digits=3)),
        Column("mean", means.tolist(), lambda mean: money(mean) if mean < np.inf else "inf"),
    ]


def notes(average: Average, means: Array) -> Iterator[str]:
    yield from _on_the_mean(average, means)
    check = tail_check(average)
    if check.passed:
        yield "The average passes the tail check."
    else:
        yield f"The average fails the tail check: {check.reason}. See tail_check() before pricing."
    yield from (*check.cautions, *average.unseen_notes)
    if widest_range(average.rows) != WHOLE and not average.unseen_notes:
        yield "The losses are truncated, so pass their truncation points to every price."
    yield from notes_on_rows(average.dataset, "member")


def _on_the_mean(average: Average, means: Array) -> Iterator[str]:
    remedy = "Price with a limit."
    if without := float(average.weights @ np.isinf(means)):
        yield f"There is no mean: {without:.0%} of the weight is on fits without one. {remedy}"
        return
    yield f"The mean of a recorded loss is {money(float(average.weights @ means))}."
    telling = means[average.weights >= min(_TELLING_WEIGHT, average.weights[0])]
    if telling.max() > _DISAGREEMENT * telling.min():
        yield (
            f"The members disagree about it, from {money(telling.min())} to {money(telling.max())}"
            ": it rests on what they assume beyond the largest losses."
        )
    if share := _share_unbounded(average):
        rows = "" if share == 1 else f" for about {share:.0%} of the rows"
        yield (
            f"The data cannot bound the mean{rows}: they allow a tail too heavy to have one, so "
            f"its 95% interval has no upper end. {remedy}"
        )


def _share_unbounded(average: Average) -> float:
    """Return the share of the rows whose mean has an interval without an upper end."""
    rows = counted(average.rows)
    order = np.argsort(np.broadcast_to(average.tail_indices(rows), len(rows.y)), kind="stable")
    step = max(len(order) // _ROWS_JUDGED, 1)
    some = rows.take(order[step // 2 :: step])
    high = average.interval(average.measure("mean", None), some, critical_value(0.05))[1]
    return float(np.isinf(high).mean())
