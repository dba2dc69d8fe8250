"""The curve of each ``smooth`` term."""

from collections.abc import Iterable
from math import ceil
from typing import Any

import numpy as np

from gbiidist._data.table import few
from gbiidist._results.effects.layout import design_of
from gbiidist._results.fit import Fit
from gbiidist._results.intervals import critical_value
from gbiidist._results.terms import Term, terms_of
from gbiidist._workflow.result import fit_of
from gbiidist.plots._axes import finish, literal, pyplot
from gbiidist.plots._fits import left_out, named_fits

#: The size of a panel in inches, and the most panels side by side.
_PANEL, _ACROSS = (4.2, 3.4), 3
#: The rug has a tick at each of so many quantiles of the covariate.
_TICKS = 200


def smooths(
    fit: Any, terms: Iterable[str] | None = None, *, alpha: float = 0.05, axes: Any = None
) -> Any:
    """Draw the factor by which each smooth multiplies the scale, with a pointwise band.

    A smooth in ``spread=`` or ``tail=`` multiplies that instead. The factor's log averages 0 over
    the rows of the fit, and a rug shows where those lie.

    Parameters
    ----------
    fit : FitResult, or several as in `density`
        A regression with ``smooth`` terms. Of several, each is drawn for the terms that it has.
    terms : str or sequence of str, optional
        The terms to show, as `FitResult.edf` names them; all by default.
    alpha : float
        One minus the confidence level.
    axes : array_like of matplotlib.axes.Axes, optional
        One for each term; by default a new figure.

    Returns
    -------
    ndarray of matplotlib.axes.Axes
        One for each term.
    """
    records, z = (
        {name: fit_of(one, "plots.smooths") for name, one in named_fits(fit).items()},
        critical_value(alpha),
    )
    every = {name: terms_of(record, "plots.smooths") for name, record in records.items()}
    offered = list({term: None for record in records.values() for term in record.dataset.splines})
    wanted = offered if terms is None else [terms] if isinstance(terms, str) else list(terms)
    if not wanted or set(wanted) - set(offered):
        raise ValueError(
            f"Of smooth(...) terms this fit has {few(offered)}; those asked for are {few(wanted)}."
        )
    axes = _new_axes(len(wanted)) if axes is None else np.ravel(axes)
    if len(axes) != len(wanted):
        raise ValueError(f"axes must hold {len(wanted)} axes, one a term; it has {len(axes)}.")
    band = f"pointwise {100 * (1 - alpha):g}% band"
    for name, ax in zip(wanted, axes, strict=True):
        for label, record in records.items():
            if name in record.dataset.splines:
                term = every[label][name]
                _draw(ax, record, name, term, z, label, band)
            else:
                ax.plot([], [])  # so that each fit keeps its colour in all panels
        labels = {"xlabel": literal(name), "ylabel": f"factor of the {term.predictor}"}
        finish(ax, "upper left", left_out(fit), **labels)
    return axes


def _new_axes(count: int) -> Any:
    across, down = min(count, _ACROSS), ceil(count / _ACROSS)
    figure = pyplot().figure(figsize=(across * _PANEL[0], down * _PANEL[1]), layout="constrained")
    return np.array([figure.add_subplot(down, across, place + 1) for place in range(count)])


def _draw(ax: Any, fit: Fit, name: str, term: Term, z: float, label: str, band: str) -> None:
    grid, columns = fit.dataset.smooth_curve(name)
    curve = columns @ term.effects
    reach = z * np.sqrt(((columns @ term.covariance.toarray()) * columns).sum(axis=1).clip(min=0.0))
    ax.set_yscale("log")
    ax.axhline(1, color="0.45", linewidth=0.8)
    degrees = f", {fit.edf[name]:.1f} effective df" if name in fit.edf else ""
    (line,) = ax.plot(grid, np.exp(curve), label=label + degrees)
    ends = np.exp(curve - reach), np.exp(curve + reach)
    ax.fill_between(grid, *ends, color=line.get_color(), alpha=0.2, linewidth=0, label=band)

    # The term's first column is its covariate, less a constant.
    design = design_of(fit.rows, term.predictor)
    linear = design.column(fit.rows.columns[fit.dataset.terms[name][0]])
    ticks = np.quantile(
        linear - linear.min() + grid[0], np.linspace(0, 1, _TICKS), method="nearest"
    )
    rug = {"color": "0.45", "linewidth": 0.5, "transform": ax.get_xaxis_transform()}
    ax.vlines(ticks, 0, 0.03, **rug)
