"""The effect of each rating factor: on a price, or on the predictors."""

import textwrap
from collections.abc import Iterable
from typing import Any

import numpy as np

from gbiidist._data.table import few
from gbiidist._results.intervals import critical_value
from gbiidist._results.rating.tables import shown_rows
from gbiidist._results.terms import Term, terms_of
from gbiidist._results.text.reports import money
from gbiidist._workflow.model import record_of
from gbiidist._workflow.result import FitResult
from gbiidist.plots._axes import finish, literal
from gbiidist.plots._fits import left_out, named_fits
from gbiidist.plots._levels import Line, Lines, add_lines, draw, labels_of

#: The most lines that can be read.
_MOST_LINES = 150


def relativities(
    fit: Any,
    terms: Iterable[str] | None = None,
    *,
    which: Any = None,
    alpha: float = 0.05,
    ax: Any = None,
    **options: Any,
) -> Any:
    """Draw the relativities of a price, or those of the coefficients, with their intervals.

    With `which` it draws the rating table of `FitResult.relativities`. Without, it draws the factor
    by which each coefficient multiplies the scale, or the spread or tail. That is not what a level
    does to the price if there are atoms, a spread, a tail or a limit. A level is then relative to
    its factor's baseline, or with ``credibility`` to the average, and a number is shown for one
    unit. A relativity without an interval, as at an edge, is a cross.

    Parameters
    ----------
    fit : FitResult, ModelAverage, or several as in `density`
        A regression. Of several, each is drawn for the terms that it has.
    terms : str or sequence of str, optional
        The terms to show, as the table or `FitResult.test_terms` names them. By default all that
        have relativities; a title names those that have none, such as splines, or too many to show.
    which : str or callable, optional
        The price, as in `FitResult.predict`. An average has no coefficients, so for one the default
        is ``"mean"``.
    alpha : float
        One minus the confidence level.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new figure.
    **options
        With `which`, the other options of `FitResult.relativities`, such as `q` and `base`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    fits, z, lines, hidden = named_fits(fit), critical_value(alpha), Lines(), 0
    legend = {name: f"{name}, {1 - alpha:.0%} interval" for name in fits}
    if which is None and all(isinstance(one, FitResult) for one in fits.values()):
        if options:
            raise TypeError(f'Got {few(options)} without a price. Pass which="mean" or another.')
        xlabel = "exp(coefficient), not the relativity of a price\nfor that, pass which="
        for name, one in fits.items():
            for label, term in terms_of(record_of(one), "plots.relativities").items():
                by_fit = lines.setdefault(label, {})
                if term.levels or len(term.effects) == 1:
                    by_fit[name] = _lines(label, term, z)
    else:
        for name, one in fits.items():
            table = one.relativities(which or "mean", alpha=alpha, **options)
            add_lines(lines, name, table, table.relativity, table.low, table.high)
            legend[name] += f", base rate {money(table.base_rate)}"
        xlabel = literal(f"relativity of {table.which}")
        hidden = len(table.index) - len(shown_rows(table))
    labels = {term: labels_of(by_fit) for term, by_fit in lines.items() if by_fit}
    wanted = _wanted(terms, labels, list(lines))
    ax = draw({term: lines[term] for term in wanted}, legend, "log", ax)
    others = [term for term in lines if term not in wanted and terms is None]
    if others := others + [f"{hidden:,} smaller levels of the table"] * bool(hidden):
        ax.set_title(literal(textwrap.fill(f"Not shown: {', '.join(others)}")), fontsize="small")
    return finish(ax, "upper right", left_out(fit), xlabel=xlabel)


def _wanted(
    terms: Iterable[str] | None, labels: dict[str, list[str]], every: list[str]
) -> list[str]:
    """Return the terms to show, given the labels of those that have relativities."""
    short = [term for term in labels if len(labels[term]) <= _MOST_LINES] or list(labels)
    wanted = short if terms is None else [terms] if isinstance(terms, str) else list(terms)
    if not wanted or set(wanted) - set(labels):
        raise ValueError(
            f"The terms with relativities are {few(labels, 30)}, but those asked for are "
            f"{few(wanted or every)}. Without which=, only a factor coded by indicators and a "
            "single numeric column have them."
        )
    if (count := sum(len(labels[term]) for term in wanted)) > _MOST_LINES:
        raise ValueError(
            f"These terms have {count} levels, more than the {_MOST_LINES} that a plot can "
            "show. Choose some with terms=, or read them from fit.to_frame()."
        )
    return list(dict.fromkeys(wanted))


def _lines(name: str, term: Term, z: float) -> list[Line]:
    effects, errors = term.effects, term.covariance.errors
    labels = [f"{name}: {level}" for level in term.levels or ()] or [f"{name}, a unit"]
    if len(labels) > len(effects):
        effects, errors = np.append(0.0, effects), np.append(0.0, errors)
    with np.errstate(over="ignore"):
        return list(map(Line, labels, *np.exp(effects + np.outer([0, -z, z], errors))))
