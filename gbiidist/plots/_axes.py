"""What all plots share: axes, the look of data, and labels."""

from typing import Any

from gbiidist._optional import require

DOTS = {"linestyle": "", "marker": ".", "markersize": 4, "color": "0.45"}
#: Finding room for a legend takes a time that grows with the points, so more get a fixed corner.
_MOST_TO_AVOID = 50_000
#: A legend with more entries is set smaller, to leave the curves in view.
_LONG_LEGEND = 6
#: A log axis whose ends differ by a smaller factor has too few powers of ten to label.
_SHORT_AXIS = 100
#: Over less than this factor, even steps serve better than the same few in each decade.
_NEARLY_LINEAR = 3
#: From here amounts are written as 200k and 5M.
_LONG_AMOUNT = 1e5


def pyplot() -> Any:
    return require("matplotlib.pyplot", "plots", "Plotting")


def axes_or_new(ax: Any) -> Any:
    return pyplot().subplots(layout="constrained")[1] if ax is None else ax


def literal(text: str) -> str:
    """Escape dollar signs, between which matplotlib reads mathematics."""
    return text.replace("$", r"\$")


def finish(ax: Any, corner: str, heading: str | None = None, **properties: Any) -> Any:
    """Label the axes, and name each thing once, however many fits were drawn on them."""
    ax.set(**properties)
    for axis in ax.xaxis, ax.yaxis:
        if axis.get_scale() == "log":
            _label_log_axis(axis)
    handles, labels = ax.get_legend_handles_labels()
    unique = dict(zip(labels, handles, strict=True))
    crowded = sum(len(line.get_xdata()) for line in ax.lines) > _MOST_TO_AVOID
    size = "small" if len(unique) <= _LONG_LEGEND else "x-small"
    style = {"fontsize": size, "title": heading, "title_fontsize": size}
    ax.legend(unique.values(), unique.keys(), loc=corner if crowded else "best", **style)
    return ax


def _label_log_axis(axis: Any) -> None:
    """Give a short axis a few plain labels, where matplotlib's long ones would overlap."""
    from matplotlib import ticker

    low, high = sorted(axis.get_view_interval())
    axis.set_minor_formatter(ticker.NullFormatter())
    if high >= _SHORT_AXIS * low:
        axis.set_major_locator(ticker.LogLocator())
        axis.set_major_formatter(ticker.LogFormatterSciNotation())
        return
    if high < _NEARLY_LINEAR * low:
        axis.set_major_locator(ticker.MaxNLocator(4, steps=[1, 2, 5, 10], min_n_ticks=3))
    else:
        steps = (1, 2, 5) if high > 10 * low else (1, 2, 3, 5, 7)
        axis.set_major_locator(ticker.LogLocator(subs=steps))
    in_full = ticker.StrMethodFormatter("{x:,.10g}")
    axis.set_major_formatter(in_full if high < _LONG_AMOUNT else ticker.EngFormatter(sep=""))
