"""What all plots share: axes, the look of data, and labels."""

from typing import Any

from gbiidist._optional import require

DOTS = {"linestyle": "", "marker": ".", "markersize": 4, "color": "0.45"}


def pyplot() -> Any:
    return require("matplotlib.pyplot", "plots", "Plotting")


def axes_or_new(ax: Any) -> Any:
    return pyplot().subplots(layout="constrained")[1] if ax is None else ax


def finish(ax: Any, legend: str, **properties: Any) -> Any:
    """Label the axes, and name each thing once, however many fits were drawn on them."""
    ax.set(**properties)
    handles, labels = ax.get_legend_handles_labels()
    unique = dict(zip(labels, handles, strict=True))
    ax.legend(unique.values(), unique.keys(), loc=legend, fontsize="small")
    return ax
