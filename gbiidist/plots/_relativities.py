"""The effect of each rating factor."""

import textwrap
from collections.abc import Iterable
from typing import Any

import numpy as np

from gbiidist._data.table import few
from gbiidist._results.intervals import critical_value
from gbiidist._results.terms import Term, terms_of
from gbiidist._workflow.result import FitResult, record_of
from gbiidist.plots._axes import finish, literal, pyplot

#: The height of a line of the plot, in inches, and the most lines that can be read.
_LINE, _MOST_LINES = 0.22, 150


def relativities(
    fit: FitResult, terms: Iterable[str] | None = None, *, alpha: float = 0.05, ax: Any = None
) -> Any:
    """Draw the factor by which each level multiplies the scale, with its Wald interval.

    A level is relative to its factor's baseline, and a numeric column is shown for one unit. A
    relativity without an interval, as at an edge, is a cross. A level of a ``credibility`` term is
    relative to the average, and a term of ``spread=`` or ``tail=`` multiplies that.

    Parameters
    ----------
    fit : FitResult
        A regression.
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
    record, z = record_of(fit), critical_value(alpha)
    every = terms_of(record, "plots.relativities")
    drawable = [name for name, term in every.items() if term.levels or len(term.effects) == 1]
    short = [name for name in drawable if len(every[name].effects) < _MOST_LINES] or drawable
    wanted = short if terms is None else [terms] if isinstance(terms, str) else list(terms)
    if not wanted or set(wanted) - set(drawable):
        raise ValueError(
            "Only a factor coded by indicators and a single numeric column have relativities. Of "
            f"those this fit has {few(drawable, 30) or 'none'}; the terms asked for are "
            f"{few(wanted or every)}."
        )
    lines = [line for name in wanted for line in _lines(name, every[name])]
    if len(lines) > _MOST_LINES:
        raise ValueError(
            f"These terms have {len(lines)} levels, more than the {_MOST_LINES} that a plot can "
            "show. Choose some with terms=, or read them from fit.to_frame()."
        )
    labels, effects, errors = zip(*lines, strict=True)
    if ax is None:
        size = 6.4, 1.5 + _LINE * len(lines)
        ax = pyplot().subplots(figsize=size, layout="constrained")[1]
    _draw(
        ax, np.array(effects), z * np.array(errors), f"{fit.family.name}, {1 - alpha:.0%} interval"
    )
    ax.set_yticks(range(len(lines)), [*map(literal, labels)])
    ax.set_ylim(len(lines) - 0.5, -0.5)
    for end in np.cumsum([len(_lines(name, every[name])) for name in wanted])[:-1]:
        ax.axhline(end - 0.5, color="0.85", linewidth=0.8)
    if terms is None and (others := [name for name in every if name not in wanted]):
        ax.set_title(literal(textwrap.fill(f"Not shown: {', '.join(others)}")), fontsize="small")
    return finish(ax, "upper right", xlabel="relativity")


def _lines(name: str, term: Term) -> list[tuple[str, float, float]]:
    """Return the label, log relativity and standard error of each line."""
    errors = np.sqrt(term.covariance.diagonal())
    if term.levels is None:
        return [(f"{name}, a unit", term.effects[0], errors[0])]
    labels = [f"{name}: {level}" for level in term.levels]
    if term.is_credibility:
        return list(zip(labels, term.effects, errors, strict=True))
    return list(zip(labels, [0.0, *term.effects], [0.0, *errors], strict=True))


def _draw(ax: Any, effects: Any, reaches: Any, label: str) -> None:
    places, known = np.arange(len(effects)), np.isfinite(reaches)
    ax.set_xscale("log")
    ax.axvline(1, color="0.45", linewidth=0.8)
    (dots,) = ax.plot(np.exp(effects[known]), places[known], "o", markersize=4, label=label)
    ends = np.exp(effects - reaches)[known], np.exp(effects + reaches)[known]
    ax.hlines(places[known], *ends, color=dots.get_color())
    if not known.all():
        # A coefficient that has run off must not squeeze the others out of sight.
        view = ax.get_xlim()
        nearest = np.exp(np.clip(effects[~known], *np.log(view)))
        style = {"color": dots.get_color(), "clip_on": False, "label": "no interval"}
        ax.plot(nearest, places[~known], "x", **style)
        ax.set_xlim(view)
