"""Hill's estimate of the tail index, beside the model's."""

from dataclasses import replace
from typing import Any

import numpy as np

from gbiidist._atoms.choice import without_atoms
from gbiidist._data.frequencies import counted, effective_weights, is_censored
from gbiidist._data.observations import Observations
from gbiidist._numerics.arrays import Array
from gbiidist._results.fit import Fit
from gbiidist._results.intervals import critical_value
from gbiidist._results.text.reports import magnitude
from gbiidist._workflow.empirical import UnsupportedRows, refuse_censored
from gbiidist._workflow.model import record_of, rows_for
from gbiidist.plots._axes import axes_or_new, finish
from gbiidist.plots._distribution import bare_losses
from gbiidist.plots._fits import common_rows, is_model, left_out, named_fits

#: An estimate from fewer losses is only noise.
_FEWEST = 5
_POINTS = 400


def hill(fit: Any, y: Any = None, X: Any = None, *, ax: Any = None, **row_options: Any) -> Any:
    """Draw Hill's estimate of the tail index against the number of largest losses that it uses.

    It is the index of a Pareto law fitted above each loss in the upper half, with a pointwise 95%
    band. Under a power tail it levels off towards the left, where the model's index should lie in
    the band. In a regression each loss is first divided by its row's scale, and moved
    to the same quantile of the average spread and tail.

    Parameters
    ----------
    fit, y, X, ax, **row_options
        As in `density`. Deductibles and right-censoring are allowed for. Grouped and left-censored
        rows and `trunc_upper` are refused.

    Returns
    -------
    matplotlib.axes.Axes
    """
    fits = named_fits(fit) if is_model(fit, y, X) else {}
    records = {name: record_of(one) for name, one in fits.items()}
    rows_of = {name: counted(rows_for(one, y, X, row_options)) for name, one in records.items()}
    if fits:
        common_rows("plots.hill", rows_of)
        curves = [_estimates_under(records[name].leader, rows) for name, rows in rows_of.items()]
    else:
        curves = [_estimates(without_atoms(*bare_losses(fit, row_options)), 1.0)]
    counts, indexes = curves[0]
    # Each regression has its own scales to divide by, and so its own estimate.
    shared = all(
        np.shape(one) == np.shape(curves[0]) and np.allclose(one, curves[0]) for one in curves
    )

    ax = axes_or_new(ax)
    ax.set_xscale("log")
    reach = np.exp(critical_value(0.05) / np.sqrt(counts))
    band = indexes / reach, indexes * reach
    ax.fill_between(counts, *band, color="0.87", linewidth=0, label="pointwise 95% band")
    if shared:
        ax.plot(counts, indexes, color="0.3", linewidth=1, label="Hill's estimate")
    else:
        ax.plot([], [], color="0.3", linewidth=1, label="Hill's estimate, under each fit")
    top = usual_top = 2 * max(np.median(indexes), indexes[-1])
    for (name, record), curve in zip(records.items(), curves, strict=False):
        index = record.tail_index
        label = f"{name}: {magnitude(index, 3)}" if index < np.inf else f"{name}: no power tail"
        visible = index < 2 * usual_top
        top = max(top, 1.1 * index) if visible else top
        label += ", out of view" * (not visible and index < np.inf)
        (line,) = ax.plot(counts[[0, -1]], [index if visible else np.nan] * 2, "--", label=label)
        if not shared:
            ax.plot(*curve, color=line.get_color(), linewidth=1)
    ax.set_ylim(0, top)
    labels = {"xlabel": "number of largest losses", "ylabel": "tail index"}
    return finish(ax, "upper right", left_out(fit), **labels)


def _estimates_under(fit: Fit, rows: Observations) -> tuple[Array, Array]:
    rows = without_atoms(rows, fit.dataset.atoms)
    unit = fit.law(rows).kwds["scale"]
    if fit.layout.rows_stretch:
        rows = _at_average_stretch(fit, rows)
    # A scale that all rows share changes nothing but the rounding.
    return _estimates(rows, unit if np.ptp(unit) else 1.0)


def _at_average_stretch(fit: Fit, rows: Observations) -> Observations:
    own, average = fit.law(rows), fit.law(replace(rows, spread=None, tail=None))

    def moved(amounts: Array) -> Array:
        return np.where(amounts > 0, average.isf(own.sf(amounts)), amounts)

    floors = None if rows.trunc_lower is None else moved(rows.trunc_lower)
    return replace(rows, y=moved(rows.y), trunc_lower=floors)


def _estimates(rows: Observations, unit: Any) -> tuple[Array, Array]:
    """Return numbers of exact losses above some thresholds, and the estimate from each."""
    refuse_censored(rows, "plots.hill", allow_right=True)
    if rows.trunc_upper is not None and np.isfinite(rows.trunc_upper).any():
        raise UnsupportedRows("plots.hill needs the largest losses, but trunc_upper hides them.")
    positive = rows.y > 0
    weights = effective_weights(rows)[positive]
    floors = 0.0 if rows.trunc_lower is None else np.maximum(rows.trunc_lower, 0.0)
    with np.errstate(divide="ignore"):
        logs = np.log(rows.y / unit)[positive]
        log_floors = np.broadcast_to(np.log(floors / unit), len(rows.y))[positive]

    ranked = np.sort(logs)[::-1]
    ranks = np.geomspace(1, max(len(logs) // 2, 1), _POINTS).round().astype(int)
    thresholds = np.unique(ranked[np.minimum(ranks, len(logs) - 1)])[::-1]
    counts, _ = _above(logs, weights * ~is_censored(rows)[positive], thresholds)
    # A row is exposed from the threshold or its own deductible, whichever is higher.
    exposure = _above(logs, weights, thresholds)[1] - _above(log_floors, weights, thresholds)[1]
    usable = (counts >= _FEWEST) & (exposure > 0)
    if np.count_nonzero(usable) < 2:
        raise UnsupportedRows(
            f"plots.hill needs more than {_FEWEST} different uncensored losses in the upper half."
        )
    return counts[usable], counts[usable] / exposure[usable]


def _above(values: Array, weights: Array, thresholds: Array) -> tuple[Array, Array]:
    """Return the weight of the values above each threshold, and their total excess over it."""
    order = np.argsort(-values)
    values, weights = values[order], weights[order]
    ends = np.searchsorted(-values, -thresholds)
    counts = np.append(0.0, np.cumsum(weights))[ends]
    return counts, np.append(0.0, np.cumsum(weights * values))[ends] - counts * thresholds
