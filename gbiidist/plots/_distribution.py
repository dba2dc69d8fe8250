"""Plots of the distribution of all the losses, with the model's on top."""

from typing import Any

import numpy as np

from gbiidist._atoms.choice import Amounts, without_atoms
from gbiidist._data.dataset import ROW_OPTIONS, refuse_unknown
from gbiidist._data.frequencies import common_bands, counted, is_censored, weights_of
from gbiidist._data.observations import Observations
from gbiidist._numerics.arrays import Array
from gbiidist._payments.parts import coincide
from gbiidist._results.text.reports import significant
from gbiidist._workflow.empirical import (
    Empirical,
    Mixture,
    UnsupportedRows,
    losses_of,
    refuse_censored,
)
from gbiidist._workflow.model import record_for, record_of
from gbiidist._workflow.request import prepare
from gbiidist.plots._axes import DOTS, axes_or_new, finish
from gbiidist.plots._fits import common_rows, is_model, left_out, named_fits

_POINTS = 300
# Scales within 1% share a curve, which no eye can tell from the exact mixture.
_RESOLUTION = 0.01
#: More atoms share one entry of the legend, which would otherwise hide the density.
_FEW_ATOMS = 2


def bare_losses(losses: Any, options: dict[str, Any]) -> tuple[Observations, Amounts]:
    """Return the rows of positive weight, and their atoms."""
    refuse_unknown(options, (*ROW_OPTIONS, "missing", "atoms"))
    dataset = prepare(losses, **{"atoms": (), **options}).dataset
    return counted(dataset.observations), dataset.atoms


class _Scene:
    """The data's distribution, and that of each model that is given."""

    def __init__(self, purpose: str, fit: Any, y: Any, X: Any, options: dict[str, Any]) -> None:
        self.fits = named_fits(fit) if is_model(fit, y, X) else {}
        self._rows_of = {name: losses_of(one, y, X, options)[0] for name, one in self.fits.items()}
        if self.fits:
            self.rows = common_rows(purpose, self._rows_of)
            self.atoms = next(iter(self.fits.values())).atoms
        else:
            self.rows, self.atoms = bare_losses(fit, options)
        self.models = {
            name: Mixture(record_for(self.fits[name], options), rows, _RESOLUTION)
            for name, rows in self._rows_of.items()
        }
        self.data = Empirical.of(self.rows, purpose)
        if not self.data.values[-1]:
            raise UnsupportedRows(f"{purpose} needs some losses above 0.")
        self.is_grouped = self.data.grouped.any()
        is_estimate = is_censored(self.rows).any() and not self.is_grouped
        self.label = "data (product-limit)" if is_estimate else "data"

    def tail_points(self) -> tuple[Array, Array]:
        """Return the losses with the middle of each one's step, or a group's end with its foot."""
        data = self.data
        levels = data.survival + np.where(data.grouped, 0.0, data.masses / 2)
        shown = (levels > 0) & (data.values > 0)
        return data.values[shown], levels[shown]

    def tail_curve(self, model: Mixture) -> tuple[Array, Array]:
        values = self.data.values[self.data.values > 0]
        grid = np.geomspace(values[0], max(values[-1], self.rows.y.max()), _POINTS)
        levels = model.sf(grid)
        return grid[levels > 0], levels[levels > 0]

    def continuous_data(self) -> Empirical:
        """Return the data's distribution less its atoms, whose probability stays beyond all."""
        data = self.data
        kept = ~self._at(self.atoms) | data.grouped
        if kept.all():
            return data
        if not kept.any():
            raise UnsupportedRows("plots.density needs some losses that are not atoms.")
        survival = 1 - np.cumsum(data.masses[kept])
        return Empirical(data.values[kept], survival, data.grouped[kept], data.nobs)

    def mark_atoms(self, ax: Any) -> None:
        """Mark the atoms, those out of view at its edge, with their probabilities."""
        view = ax.get_xlim()
        style = {"color": "0.3", "transform": ax.get_xaxis_transform()}
        entries = [self.atoms] if len(self.atoms) > _FEW_ATOMS else [(one,) for one in self.atoms]
        for amounts in entries:
            lines = ax.plot(np.clip([amounts, amounts], *view), [0, 1], ":", **style)
            lines[0].set_label(self._atoms_label(amounts))
        ax.set_xlim(view)

    def _atoms_label(self, amounts: Amounts) -> str:
        name = f"atom at {amounts[0]:,.7g}" if len(amounts) == 1 else f"{len(amounts)} atoms"
        share = self.data.masses[self._at(amounts)].sum()
        fitted = sorted(model.pmf(amounts).sum() for model in self.models.values())
        ends = " to ".join(dict.fromkeys(f"{end:.1%}" for end in fitted[:1] + fitted[-1:]))
        models = f",\n{ends} of the model{'s' * (len(fitted) > 1)}" if fitted else ""
        return f"{name}: {share:.1%} of the data{models}"

    def _at(self, amounts: Amounts) -> Any:
        return coincide(self.data.values[:, None], np.array(amounts)).any(axis=1)

    def draw_components(self, ax: Any, name: str, grid: Array, log: bool, color: Any) -> None:
        """Draw the components of a mixture, weighted so that they add up to its density."""
        components = getattr(getattr(self.fits[name], "family", None), "components", ())
        densities = self.models[name].pdf_by_curve(grid) if components else ()
        for place, (family, density) in enumerate(zip(components, densities, strict=True)):
            label = f"component {place + 1}, {family.name}"
            style = {"color": f"C{place + 1}", "label": label}
            if len(self.fits) > 1:
                style = {"color": color, "label": "component, in the colour of its fit"}
            ax.plot(grid, density * (grid if log else 1), "-.", linewidth=1, **style)

    def mark_threshold(self, ax: Any, name: str, color: Any) -> None:
        """Mark the threshold or, if the rows have their own, its median and range."""
        fit, rows = self.fits[name], self._rows_of[name]
        if not hasattr(getattr(fit, "family", None), "threshold"):
            return
        view = ax.get_xlim()
        thresholds = np.broadcast_to(record_of(fit).law(rows).threshold(), len(rows.y))
        order = np.argsort(thresholds)
        weights = np.cumsum(weights_of(rows)[order])
        middle = thresholds[order[np.searchsorted(weights, weights[-1] / 2)]]
        low, high = thresholds[order[[0, -1]]]
        span = f"thresholds {significant(low, 3)} to {significant(high, 3)}"
        label = span if low < high else f"threshold {significant(middle)}"
        if high < view[0] or low > view[1]:
            label += ", out of view"
        if len(self.fits) > 1:  # one entry serves all, and their ranges would cover each other
            label = "threshold, in the colour of its fit"
        elif low < high:
            ax.axvspan(low, high, color=color, alpha=0.1, linewidth=0)
        ax.axvline(middle, color=color, linestyle="--", linewidth=1, label=label)
        ax.set_xlim(view)


def density(
    fit: Any,
    y: Any = None,
    X: Any = None,
    *,
    log: bool | None = None,
    ax: Any = None,
    **row_options: Any,
) -> Any:
    """Draw the fitted density over a histogram, with a composite's threshold or a mixture's parts.

    For a regression the curve is the average of the rows' densities, and truncated rows count with
    their truncated ones. With censoring the bars come from the product-limit curve, which assumes
    that limits and deductibles are unrelated to the size of the risk. Groups are their own bars;
    groups that overlap are refused. Atoms are left out of the bars, and marked by dotted lines.

    Parameters
    ----------
    fit : FitResult, several of them, or array_like
        The model; or losses, to see them alone. Fits of the same losses are drawn together if
        given as a list, a dictionary by name or a `~gbiidist.Comparison`, of which the best ten.
    y, X : array_like or data frame, optional
        New losses and their covariates; by default the fit's own. For a fit by formula the frame
        alone is enough.
    log : bool, optional
        Show the density of log loss, or else of the loss up to its 95% quantile. By default the
        first, unless a group starts at 0.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new figure.
    **row_options
        Those of the new losses, as in `gbiidist.metrics.log_likelihood`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    scene = _Scene("plots.density", fit, y, X, row_options)
    if len({one.atoms for one in scene.fits.values()}) > 1:
        raise UnsupportedRows(
            "plots.density needs fits with the same atoms, since it leaves those out of the bars. "
            "plots.survival draws any fits of the same losses."
        )
    if log is None:
        log = not (scene.is_grouped and _lowest(scene) == 0)
    data = scene.continuous_data()
    edges = _bin_edges(scene, data, log)
    # The first bar includes its left edge, where the smallest loss lies.
    masses = -np.diff(np.append(1.0, data.sf(edges[1:])))
    if edges[0] > _lowest(scene):  # a group from 0 has no bar on a log axis
        masses[0] = -np.diff(data.sf(edges[:2]))[0]
    ax = axes_or_new(ax)
    ax.set_xscale("log" if log else "linear")
    heights = masses / np.diff(np.log(edges) if log else edges)
    ax.stairs(heights, edges, fill=True, color="0.8", label=scene.label)
    grid = (np.geomspace if log else np.linspace)(edges[0], edges[-1], 2 * _POINTS)
    grid = grid[grid > 0]
    for name, model in scene.models.items():
        (line,) = ax.plot(grid, model.pdf(grid) * (grid if log else 1), label=name)
        scene.draw_components(ax, name, grid, log, line.get_color())
        scene.mark_threshold(ax, name, line.get_color())
    scene.mark_atoms(ax)
    ylabel = "density of log loss" if log else "density"
    return finish(ax, "upper right", left_out(fit), xlabel="loss", ylabel=ylabel)


def _lowest(scene: _Scene) -> float:
    """Return the smallest value that a loss is known to have reached, atoms aside."""
    rows = without_atoms(scene.rows, scene.atoms)
    return float(
        np.min(rows.y if rows.trunc_lower is None else np.maximum(rows.y, rows.trunc_lower))
    )


def _bin_edges(scene: _Scene, data: Empirical, log: bool) -> Array:
    low, high = _lowest(scene), data.values[-1]
    if not log:
        in_atoms = data.survival[-1] - scene.data.survival[-1]
        level = in_atoms + 0.05 * (1 - in_atoms)
        high = data.values[np.searchsorted(-data.survival[:-1], -level)]
    low = data.values[0] if log and low == 0 else low
    if low >= high:
        raise UnsupportedRows(f"plots.density needs losses that differ, but they lie at {high:g}.")
    count = int(np.clip(4 * np.cbrt(data.nobs), 8, 80))
    edges = (np.geomspace if log else np.linspace)(low, high, count + 1)
    if scene.is_grouped and (bands := common_bands(scene.rows)) is not None:
        inside = np.any((bands[:, :1] < edges) & (edges < bands[:, 1:]), axis=0)
        edges = np.union1d(edges[~inside], bands[(low <= bands) & (bands <= high)])
    return edges


def survival(fit: Any, y: Any = None, X: Any = None, *, ax: Any = None, **row_options: Any) -> Any:
    """Draw the probability of exceeding each loss on log-log axes, where a power tail is straight.

    Parameters
    ----------
    fit, y, X, ax, **row_options
        As in `density`, which also says how incomplete rows are shown.

    Returns
    -------
    matplotlib.axes.Axes
    """
    scene = _Scene("plots.survival", fit, y, X, row_options)
    ax = axes_or_new(ax)
    values, levels = scene.tail_points()
    ax.loglog(values, levels, label=scene.label, **DOTS)
    for name, model in scene.models.items():
        (line,) = ax.plot(*scene.tail_curve(model), label=name)
        scene.mark_threshold(ax, name, line.get_color())
    # A model with too light a tail plunges; the data must keep their room.
    ax.set_ylim(levels.min(initial=1) / 10, 1.5)
    return finish(
        ax, "lower left", left_out(fit), xlabel="loss", ylabel="probability of a larger loss"
    )


def pareto_qq(fit: Any, y: Any = None, X: Any = None, *, ax: Any = None, **row_options: Any) -> Any:
    """Draw the losses, on a log axis, against standard exponential quantiles.

    A power tail ends in a straight line, on which log loss rises by 1 / tail index a unit.

    Parameters
    ----------
    fit, y, X, ax, **row_options
        As in `density`, which also says how incomplete rows are shown.

    Returns
    -------
    matplotlib.axes.Axes
    """
    scene = _Scene("plots.pareto_qq", fit, y, X, row_options)
    ax = axes_or_new(ax)
    values, levels = scene.tail_points()
    ax.semilogy(-np.log(levels), values, label=scene.label, **DOTS)
    for name, model in scene.models.items():
        grid, curve = scene.tail_curve(model)
        near = curve > levels.min(initial=1) / 10
        ax.plot(-np.log(curve[near]), grid[near], label=name)
    return finish(
        ax, "upper left", left_out(fit), xlabel="standard exponential quantile", ylabel="loss"
    )


def mean_excess(
    fit: Any, y: Any = None, X: Any = None, *, ax: Any = None, **row_options: Any
) -> Any:
    """Draw the mean amount by which a loss exceeds each level, which rises for a heavy tail.

    The last three losses are left out as levels: too little lies above them.

    Parameters
    ----------
    fit, y, X, ax, **row_options
        As in `density`. If the largest loss is censored, data and model are both capped there.
        Grouped and left-censored rows are refused.

    Returns
    -------
    matplotlib.axes.Axes
    """
    scene = _Scene("plots.mean_excess", fit, y, X, row_options)
    refuse_censored(scene.rows, "plots.mean_excess", allow_right=True)
    data = scene.data
    limit = scene.rows.y.max() if data.survival[-1] else np.inf
    layers = data.layers_above()
    if data.survival[-1]:
        layers += (limit - data.values[-1]) * data.survival[-1]
    shown = slice(int(data.values[0] == 0), max(len(data.values) - 3, 0))
    if not len(levels := data.values[shown]):
        raise UnsupportedRows("plots.mean_excess needs at least 4 different uncensored losses.")
    ax = axes_or_new(ax)
    ax.plot(levels, layers[shown] / data.survival[shown], label=scene.label, **DOTS)
    grid = np.geomspace(levels[0], levels[-1], _POINTS // 3)
    for name, model in scene.models.items():
        curve = model.layer_mean(grid, limit - grid) / model.sf(grid)
        ax.plot(grid, curve, label=name + (": infinite" if np.isinf(curve).all() else ""))
    ax.ticklabel_format(scilimits=(-3, 4))  # amounts in full would run into each other
    ylabel = "mean excess" + (f" of losses capped at {limit:,.6g}" if limit < np.inf else "")
    return finish(ax, "upper left", left_out(fit), xlabel="level", ylabel=ylabel)
