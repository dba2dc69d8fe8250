"""What all plots share: axes, the look of data, and labels."""

from typing import Any

from gbiidist._optional import require

DOTS = {"linestyle": "", "marker": ".", "markersize": 4, "color": "0.45"}
#: Finding room for a legend takes a time that grows with the points, so more get a fixed corner.
_MOST_TO_AVOID = 50_000


def pyplot() -> Any:
    return require("matplotlib.pyplot", "plots", "Plotting")


def axes_or_new(ax: Any) -> Any:
    return pyplot().subplots(layout="constrained")[1] if ax is None else ax


def finish(ax: Any, corner: str, **properties: Any) -> Any:
    """Label the axes, and name each thing once, however many fits were drawn on them."""
    ax.set(**properties)
    handles, labels = ax.get_legend_handles_labels()
    unique = dict(zip(labels, handles, strict=True))
    crowded = sum(len(line.get_xdata()) for line in ax.lines) > _MOST_TO_AVOID
    ax.legend(unique.values(), unique.keys(), loc=corner if crowded else "best", fontsize="small")
    return ax
