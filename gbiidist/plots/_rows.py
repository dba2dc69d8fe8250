"""Plots that set each loss against its own prediction."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import betaincinv, ndtr, ndtri

from gbiidist._data.frequencies import effective_weights, is_censored, weights_of
from gbiidist._data.table import is_frame
from gbiidist._results.prediction import as_levels
from gbiidist._results.residuals import mid_levels, normal_scores, qq_correlation, ranked_levels
from gbiidist._workflow.empirical import losses_of
from gbiidist._workflow.result import FitResult
from gbiidist.metrics._gini import curves_with_indexes
from gbiidist.plots._axes import DOTS, axes_or_new, finish, literal
from gbiidist.plots._fits import common_rows, left_out, named_fits

#: A quantile under this share of the one before has fallen by more than rounding.
_LEAST_STEP = 0.999


def residual_qq(
    fit: Any,
    y: Any = None,
    X: Any = None,
    *,
    rng: Any = None,
    ax: Any = None,
    **row_options: Any,
) -> Any:
    """Draw the quantile residuals against normal quantiles, with a pointwise 95% band.

    This plot takes every kind of row. The band is for a model that was not fitted to these losses;
    one that was should keep well inside it.

    Parameters
    ----------
    fit : FitResult, or several as in `density`
        The model.
    y, X, ax, **row_options
        As in `density`.
    rng : int or numpy.random.Generator, optional
        The source of the draws for censored rows.

    Returns
    -------
    matplotlib.axes.Axes
    """
    losses = {
        name: losses_of(one, y, X, row_options, as_new=True)
        for name, one in named_fits(fit).items()
    }
    rows = common_rows("plots.residual_qq", {name: rows for name, (rows, _) in losses.items()})
    ranked = {
        name: ranked_levels(replace(own, weights=effective_weights(own)), law, rng)
        for name, (own, law) in losses.items()
    }
    expected = {name: ndtri(mid_levels(weights)) for name, (_, weights) in ranked.items()}
    ax = axes_or_new(ax)

    # The uniform order statistic of rank k has a beta law, and the band is symmetric.
    reach = np.abs(np.concatenate(list(expected.values()))).max()
    grid = np.linspace(-reach, reach, 201)
    rank = ndtr(grid) * effective_weights(rows).sum() + 0.5
    low = ndtri(betaincinv(rank, rank[::-1], 0.025))
    ax.fill_between(grid, low, -low[::-1], color="0.87", linewidth=0, label="pointwise 95% band")
    ax.plot(grid, grid, color="0.45", linewidth=0.8)
    for name, (levels, weights) in ranked.items():
        label = f"{name}, R = {qq_correlation(levels, weights):.4f}"
        ax.plot(expected[name], normal_scores(levels), label=label, **DOTS | {"color": None})
    labels = {"xlabel": "normal quantile", "ylabel": "quantile residual"}
    return finish(ax, "upper left", left_out(fit), **labels)


def quantile_bands(
    fit: FitResult,
    y: Any = None,
    X: Any = None,
    *,
    q: Any = (0.1, 0.5, 0.9),
    ax: Any = None,
    **row_options: Any,
) -> Any:
    """Draw the losses and their predicted quantiles, in the order of the predicted median.

    A row is as wide as its weight, and a truncated one has the quantiles of its truncated law. A
    right-censored loss is a triangle, and a grouped one a vertical line.

    Parameters
    ----------
    fit : FitResult
        The model.
    y, X, ax, **row_options
        As in `density`.
    q : float or sequence of float
        The levels of the quantiles.

    Returns
    -------
    matplotlib.axes.Axes
    """
    (name, fit), *others = named_fits(fit).items()
    if others:
        raise TypeError(
            "plots.quantile_bands draws one fit, since each puts the rows in an order of its own. "
            "Pass one, such as ranking.recommended; plots.residual_qq draws several."
        )
    rows, law = losses_of(fit, y, X, row_options, as_new=True)
    levels, size = np.sort(np.atleast_1d(as_levels(q))), len(rows.y)
    # Equal medians are shuffled, or a file sorted by loss would show a trend that is not there.
    keys = [np.broadcast_to(law.ppf(level), size) for level in (levels[-1], 0.5)]
    order = np.lexsort((np.random.default_rng(0).random(size), *keys))
    x = np.empty(size)
    x[order] = mid_levels(weights_of(rows)[order])

    ax = axes_or_new(ax)
    exact = ~is_censored(rows)
    if np.any(exact & (rows.y == 0)):
        ax.set_yscale("symlog", linthresh=min(rows.y[rows.y > 0], default=1.0))
    else:
        ax.set_yscale("log")
    faint = {"alpha": float(np.clip(30 / np.sqrt(size), 0.15, 1)), "markeredgewidth": 0}
    if exact.any():
        ax.plot(x[exact], rows.y[exact], label="data", **DOTS | faint)
    if rows.upper is not None:
        if (right := np.isinf(rows.upper)).any():
            style = DOTS | {"marker": "^", "color": "0.15"}
            ax.plot(x[right], rows.y[right], label="censored", **style)
        if (grouped := np.isfinite(rows.upper)).any():
            ends = rows.y[grouped], rows.upper[grouped]
            ax.vlines(x[grouped], *ends, color=DOTS["color"], alpha=faint["alpha"], label="grouped")
    for level in levels[::-1]:
        quantiles = np.broadcast_to(law.ppf(level), size)[order]
        # Where rows differ in more than their scale, a line would zigzag into a solid block.
        zigzags = np.any(quantiles[1:] < _LEAST_STEP * quantiles[:-1])
        dots = {"linestyle": "", "marker": ".", "markersize": 2} if zigzags else {}
        ax.plot(x[order], quantiles, label=f"{name}, {100 * level:g}% quantile", **dots)
    return finish(ax, "upper left", xlabel="share of rows, by predicted median", ylabel="loss")


def lorenz(
    y: Any,
    premiums: Any,
    base: Any = 1.0,
    *,
    weights: Any = None,
    missing: str = "raise",
    ax: Any = None,
) -> Any:
    """Draw the ordered Lorenz curve of each model's predictions, with its Gini index.

    Parameters
    ----------
    y, base, weights, missing
        As in `gbiidist.metrics.ordered_lorenz`.
    premiums : array_like, mapping or data frame
        The predictions of one model, or of each model by name.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    named = premiums if is_frame(premiums) else {"premium": premiums}
    curves = curves_with_indexes(y, named, base, weights, missing)
    ax = axes_or_new(ax)
    ax.plot([0, 1], [0, 1], color="0.45", linewidth=0.8)
    for name, (paid, lost, (gini, error)) in curves.items():
        ax.plot(paid, lost, label=f"Gini {gini:.3f} (std err {error:.3f}): {literal(name)}")
    labels = {"xlabel": "share of base premium", "ylabel": "share of losses"}
    return finish(ax, "upper left", aspect="equal", **labels)
