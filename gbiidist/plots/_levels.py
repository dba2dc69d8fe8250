"""A figure for each level of each rating factor, with its interval."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from gbiidist._data.rating.bands import printed
from gbiidist._results.rating.tables import shown_rows
from gbiidist._results.text.reports import money
from gbiidist.metrics import actual_vs_expected as table_of
from gbiidist.metrics._experience import PREDICTION
from gbiidist.plots._axes import finish, literal, pyplot
from gbiidist.plots._fits import left_out, named_fits

#: The height of a line of the plot, in inches.
_LINE = 0.22
#: Several fits share this much of a line's height, which grows if there are more than so many.
_BAND, _FITS_A_LINE = 0.7, 2
#: Ratios are cut off here, so that a level that expects next to nothing does not set the scale.
_MOST_RATIO = 4.0


class Line(NamedTuple):
    label: str
    value: float
    low: float
    high: float
    flagged: bool = False


#: Of each term, the lines in each fit that can show it.
Lines = dict[str, dict[str, list[Line]]]


def actual_vs_expected(
    fit: Any,
    y: Any = None,
    X: Any = None,
    *,
    by: Any = None,
    limit: float | None = None,
    ax: Any = None,
    **row_options: Any,
) -> Any:
    """Draw actual over expected for each level, two standard errors to each side.

    A level that is beyond chance, given how many there are, is ringed. Of a factor with over 30
    levels, the flagged and the largest are shown.

    Parameters
    ----------
    fit : FitResult, ModelAverage, or several as in `density`
        The model.
    y, X, by, limit, **row_options
        As in `gbiidist.metrics.actual_vs_expected`.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    fits, lines, is_cut = named_fits(fit), Lines(), False
    for name, one in fits.items():
        table = table_of(one, y, X, by=by, limit=limit, **row_options)
        if len(fits) > 1:  # each has its own predictions, so only their ranks line up
            ranks = count(1)
            index = [(f, f"band {next(ranks)}" if f == PREDICTION else x) for f, x in table.index]
            table = replace(table, index=tuple(index))
        with np.errstate(all="ignore"):
            values, reach = table.actual / table.expected, 2 * table.std_err / table.expected
        ends = np.array([values, values - reach, values + reach])
        is_cut |= bool((ends > _MOST_RATIO).any())
        add_lines(lines, name, table, *ends.clip(0, _MOST_RATIO), table.flagged)
    hidden = len(table.index) - len(shown_rows(table))
    ax = draw(lines, {name: f"{name}, ± 2 std err" for name in fits}, "linear", ax)
    if hidden:
        ax.set_title(f"Not shown: {hidden:,} smaller levels", fontsize="small")
    capped = f", each loss up to {money(table.limit)}" * (table.limit < np.inf)
    cut = f" (cut off at {_MOST_RATIO:g})" * is_cut
    return finish(ax, "upper right", left_out(fit), xlabel=f"actual / expected{cut}{capped}")


def add_lines(lines: Lines, name: str, table: Any, *columns: Any) -> None:
    """Add a fit's lines, for the levels that its table prints."""
    for at in shown_rows(table):
        term, level = table.index[at]
        line = Line(f"{term}: {printed(level)}", *(column[at] for column in columns))
        lines.setdefault(term, {}).setdefault(name, []).append(line)


def labels_of(by_fit: Mapping[str, Iterable[Line]]) -> list[str]:
    return list({line.label: None for own in by_fit.values() for line in own})


def draw(lines: Lines, legend: Mapping[str, str], scale: str, ax: Any) -> Any:
    """Draw the lines term by term, with each fit under its words in the `legend`."""
    labels = [labels_of(by_fit) for by_fit in lines.values()]
    places = {label: at for at, label in enumerate(label for own in labels for label in own)}
    if ax is None:
        size = 6.4, 1.5 + _LINE * len(places) * max(len(legend) / _FITS_A_LINE, 1)
        ax = pyplot().subplots(figsize=size, layout="constrained")[1]
    ax.set_xscale(scale)
    ax.axvline(1, color="0.45", linewidth=0.8)
    marks = []
    for order, (name, words) in enumerate(legend.items()):
        shift = _BAND * ((order + 0.5) / len(legend) - 0.5)
        own = [line for by_fit in lines.values() for line in by_fit.get(name, [])]
        rows = [(places[line.label] + shift, *line[1:]) for line in own]
        at, values, low, high, flagged = np.reshape(rows, (-1, 5)).T
        known = np.isfinite([values, low, high]).all(axis=0)
        (dots,) = ax.plot(values[known], at[known], "o", markersize=4, label=words)
        ax.hlines(at[known], low[known], high[known], color=dots.get_color())
        marks.append(
            (at, values, ~known, {"marker": "x", "color": dots.get_color()}, "no interval")
        )
        ring = {"marker": "o", "markersize": 9, "fillstyle": "none", "color": "crimson"}
        marks.append((at, values, flagged > 0, ring, "beyond chance"))
    # A coefficient that has run off must not squeeze the others out of sight.
    view = ax.get_xlim()
    for at, values, marked, style, words in marks:
        if marked.any():
            nearest = np.clip(values[marked], *view)
            ax.plot(nearest, at[marked], linestyle="", clip_on=False, label=words, **style)
    ax.set_xlim(view)
    ax.set_yticks(range(len(places)), [*map(literal, places)])
    # The lines above the first level are left empty for the legend.
    ax.set_ylim(len(places) - 0.5, -0.5 - len(legend))
    for end in np.cumsum([len(own) for own in labels])[:-1]:
        ax.axhline(end - 0.5, color="0.85", linewidth=0.8)
    return ax
