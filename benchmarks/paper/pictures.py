"""Grids of panels, saved as small PNG files."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from PIL import Image
from scipy import stats

from benchmarks.common import FIGURES


@contextmanager
def panels(name: str, rows: int, columns: int, **sharing: Any) -> Iterator[np.ndarray]:
    """Yield a flat array of axes; then save those that were drawn on."""
    with matplotlib.rc_context({"font.size": 8, "axes.titlesize": 9, "legend.fontsize": 7}):
        figure = Figure(figsize=(10, rows * min(3, 9 / columns)), layout="constrained")
        axes = figure.subplots(rows, columns, squeeze=False, **sharing).ravel()
        yield axes
        for ax in axes:
            ax.set_visible(ax.has_data())
        figure.savefig(png := io.BytesIO(), dpi=90)
    FIGURES.mkdir(parents=True, exist_ok=True)
    palette = Image.open(png).convert("RGB").quantize(64, Image.Quantize.MAXCOVERAGE)
    palette.save(FIGURES / f"{name}.png", optimize=True)


def residual_panels(name: str, laws: dict[str, Any], y: np.ndarray, columns: int) -> None:
    """Draw normal QQ plots of quantile residuals, for ours and the rivals alike."""
    with panels(name, -(-len(laws) // columns), columns, sharex=True, sharey=True) as axes:
        for ax, (title, law) in zip(axes, laws.items(), strict=False):
            cdf, sf = law.cdf(y), law.sf(y)
            residuals = np.where(cdf < 0.5, stats.norm.ppf(cdf), stats.norm.isf(sf))
            expected, observed = stats.probplot(np.clip(residuals, -7, 7), fit=False)
            ax.axline((0, 0), slope=1, color="C1", linewidth=1)
            ax.plot(expected, observed, ".", markersize=3)
            ax.set_title(title)
        axes[0].figure.supxlabel("normal quantile")
        axes[0].figure.supylabel("quantile residual, cut off at 7")
