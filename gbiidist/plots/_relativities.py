"""The effect of each rating factor."""

import textwrap
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from gbiidist._data.table import few
from gbiidist._results.intervals import critical_value
from gbiidist._results.terms import Term, terms_of
from gbiidist._workflow.model import record_of
from gbiidist.plots._axes import finish, literal, pyplot
from gbiidist.plots._fits import left_out, named_fits

#: The height of a line of the plot, in inches, and the most lines that can be read.
_LINE, _MOST_LINES = 0.22, 150
#: Several fits share this much of a line's height, which grows if there are more than so many.
_BAND, _FITS_A_LINE = 0.7, 2


class _Line(NamedTuple):
    label: str
    #: The log of the relativity, and its standard error.
    effect: float
    error: float


def relativities(
    fit: Any, terms: Iterable[str] | None = None, *, alpha: float = 0.05, ax: Any = None
) -> Any:
    """Draw the factor by which each level multiplies the scale, with its Wald interval.

    A level is relative to its factor's baseline, and a numeric column is shown for one unit. A
    relativity without an interval, as at an edge, is a cross. A level of a ``credibility`` term is
    relative to the average, and a term of ``spread=`` or ``tail=`` multiplies that.

    Parameters
    ----------
    fit : FitResult, or several as in `density`
        A regression. Of several, each is drawn for the terms that it has.
    terms : str or sequence of str, optional
        The terms to show, as `FitResult.test_terms` names them. By default all that have
        relativities; a title names those that have none, such as splines, or too many to show.
    alpha : float
        One minus the confidence level.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    fits, z = named_fits(fit), critical_value(alpha)
    every = {name: terms_of(record_of(one), "plots.relativities") for name, one in fits.items()}
    # Of each term that any fit has, the lines in each fit that can show it.
    lines: dict[str, dict[str, list[_Line]]] = {term: {} for own in every.values() for term in own}
    for name, own in every.items():
        for label, term in own.items():
            if term.levels or len(term.effects) == 1:
                lines[label][name] = _lines(label, term)
    labels = {
        term: list({line.label: None for own in by_fit.values() for line in own})
        for term, by_fit in lines.items()
        if by_fit
    }
    wanted = _wanted(terms, labels, list(lines))
    places = {label: at for at, label in enumerate(x for term in wanted for x in labels[term])}
    if ax is None:
        size = 6.4, 1.5 + _LINE * len(places) * max(len(fits) / _FITS_A_LINE, 1)
        ax = pyplot().subplots(figsize=size, layout="constrained")[1]
    ax.set_xscale("log")
    ax.axvline(1, color="0.45", linewidth=0.8)
    crosses = []
    for order, name in enumerate(fits):
        drawn = [line for term in wanted for line in lines[term].get(name, [])]
        shift = _BAND * ((order + 0.5) / len(fits) - 0.5)
        rows = [(places[line.label] + shift, line.effect, z * line.error) for line in drawn]
        crosses.append(_draw(ax, rows, f"{name}, {1 - alpha:.0%} interval"))
    for cross in crosses:
        _draw_unknown(ax, *cross)
    ax.set_yticks(range(len(places)), [*map(literal, places)])
    ax.set_ylim(len(places) - 0.5, -0.5)
    for end in np.cumsum([len(labels[term]) for term in wanted])[:-1]:
        ax.axhline(end - 0.5, color="0.85", linewidth=0.8)
    if terms is None and (others := [term for term in lines if term not in wanted]):
        ax.set_title(literal(textwrap.fill(f"Not shown: {', '.join(others)}")), fontsize="small")
    return finish(ax, "upper right", left_out(fit), xlabel="relativity")


def _wanted(
    terms: Iterable[str] | None, labels: dict[str, list[str]], every: list[str]
) -> list[str]:
    """Return the terms to show, given the labels of those that have relativities."""
    short = [term for term in labels if len(labels[term]) <= _MOST_LINES] or list(labels)
    wanted = short if terms is None else [terms] if isinstance(terms, str) else list(terms)
    if not wanted or set(wanted) - set(labels):
        raise ValueError(
            "Only a factor coded by indicators and a single numeric column have relativities. Of "
            f"those this fit has {few(labels, 30) or 'none'}; the terms asked for are "
            f"{few(wanted or every)}."
        )
    if (count := sum(len(labels[term]) for term in wanted)) > _MOST_LINES:
        raise ValueError(
            f"These terms have {count} levels, more than the {_MOST_LINES} that a plot can "
            "show. Choose some with terms=, or read them from fit.to_frame()."
        )
    return list(dict.fromkeys(wanted))


def _lines(name: str, term: Term) -> list[_Line]:
    errors = np.sqrt(term.covariance.diagonal())
    if term.levels is None:
        return [_Line(f"{name}, a unit", term.effects[0], errors[0])]
    labels = [f"{name}: {level}" for level in term.levels]
    if term.is_credibility:
        return list(map(_Line, labels, term.effects, errors))
    return list(map(_Line, labels, [0.0, *term.effects], [0.0, *errors]))


def _draw(ax: Any, rows: list[tuple[float, float, float]], label: str) -> tuple[Any, Any, Any]:
    """Draw the effects that have intervals. Return the others, with their places and colour."""
    places, effects, reaches = np.reshape(rows, (-1, 3)).T
    known = np.isfinite(reaches)
    (dots,) = ax.plot(np.exp(effects[known]), places[known], "o", markersize=4, label=label)
    ends = np.exp(effects - reaches)[known], np.exp(effects + reaches)[known]
    ax.hlines(places[known], *ends, color=dots.get_color())
    return places[~known], effects[~known], dots.get_color()


def _draw_unknown(ax: Any, places: Any, effects: Any, color: Any) -> None:
    if len(places):
        # A coefficient that has run off must not squeeze the others out of sight.
        view = ax.get_xlim()
        nearest = np.exp(np.clip(effects, *np.log(view)))
        ax.plot(nearest, places, "x", color=color, clip_on=False, label="no interval")
        ax.set_xlim(view)
