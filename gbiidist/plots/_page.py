"""One page of diagnostics."""

import textwrap
from functools import partial
from typing import Any

import numpy as np

from gbiidist._workflow.empirical import UnsupportedRows, losses_of
from gbiidist._workflow.model import record_of
from gbiidist.plots._axes import pyplot
from gbiidist.plots._distribution import density, mean_excess, survival
from gbiidist.plots._fits import named_fits
from gbiidist.plots._rows import quantile_bands, residual_qq


def diagnostics(
    fit: Any,
    y: Any = None,
    X: Any = None,
    *,
    rng: Any = None,
    axes: Any = None,
    **row_options: Any,
) -> Any:
    """Draw the density, the survival function, the residuals, and the mean excess.

    For one fit whose rows have scales of their own, the last panel shows quantile bands instead. A
    panel that is not defined for the rows says why.

    Parameters
    ----------
    fit, y, X, rng, **row_options
        As in `residual_qq`.
    axes : array_like of matplotlib.axes.Axes, optional
        Four axes to draw on; by default a new figure.

    Returns
    -------
    ndarray of matplotlib.axes.Axes
    """
    first, *others = named_fits(fit).values()
    rows, _ = losses_of(first, y, X, row_options)
    rows_differ = any(map(np.ptp, record_of(first).varying_parameters(rows)))
    last = quantile_bands if rows_differ and not others else mean_excess
    panels: list[Any] = [density, survival, partial(residual_qq, rng=rng), last]
    if axes is None:
        _, axes = pyplot().subplots(2, 2, figsize=(9, 7), layout="constrained")
    axes = np.asarray(axes)
    if axes.size != len(panels):
        raise ValueError(f"axes must hold {len(panels)} axes; it has {axes.size}.")
    for panel, ax in zip(panels, axes.flat, strict=True):
        try:
            panel(fit, y, X, ax=ax, **row_options)
        except UnsupportedRows as error:
            ax.set_axis_off()
            text = textwrap.fill(str(error), 44)
            ax.text(0.5, 0.5, text, ha="center", va="center", transform=ax.transAxes)
    return axes
