"""Where the search begins: a fixed pattern, scaled to the sample's own quantiles."""

import numpy as np

from gbiidist._estimation.chart import Chart, Points
from gbiidist._estimation.compress import Spread
from gbiidist._estimation.sides import Rates
from gbiidist._special.panels import Array
import os

QS = eval(os.environ.get("QS", "[0.003,0.03,0.1,0.22,0.38,0.55,0.75]"))
QS2 = eval(os.environ.get("QS2", "[0.003,0.03,0.1,0.22,0.38,0.55,0.75,.9,.98]"))
SH = eval(os.environ.get("SH", "[(1,1),(12,12)]"))
PL = eval(os.environ.get("PL", "[(.5,1),(.5,12),(.1,12),(.9,12)]"))


def default_starts(chart: Chart, sample: Spread) -> Array:
    """Return coordinates for thresholds across the sample, with round and sharp sides."""
    if chart.model.join:
        quantiles = QS if chart.model.join == "mode" else QS2
        pattern = np.array([(q, *s) for q in quantiles for s in SH])
    else:
        pattern = np.array(PL if chart.size > 3 else PL[:1] if chart.size < 3 else PL[:2])
    level = sample.quantiles(pattern[:, 0])
    # Each side's rate is that of an exponential law with the mean excess on that side.
    excess = sample.quantiles((np.arange(200) + 0.5) / 200) - level[:, None]
    below, above = (
        (np.maximum(side, 0).sum(axis=1) + 0.05 * chart.spread) / ((side > 0).sum(axis=1) + 1)
        for side in (-excess, excess)
    )
    tilt = np.zeros_like(level) + (chart.tilt or 0.0)
    if chart.tilt is None:
        tilt = (0.5 - pattern[:, 0]) * 2 / chart.spread
    sides = []
    for index, sharpness in enumerate(pattern[:, 1:].T):
        steeper = 1 + 0.5 / sharpness
        a, b = steeper / below, steeper / above
        if chart.model.join and index == 0:
            a = np.maximum(a - tilt, a / 4)
            b = a + np.maximum(tilt, 0)
        elif chart.model.join:
            a, b = b + np.maximum(-tilt, 0), np.maximum(b + tilt, b / 4)
        p = sharpness * (a + b) / 2
        if chart.forms[index].is_limit:
            width = (below, above)[index] if chart.model.join else chart.spread + 0 * below
            p = (
                1 / width
                if chart.forms[index].is_normal or chart.forms[index].df
                else p / sharpness
            )
        sides.append(Rates(a, b, p, 4 / sharpness))
    return np.unique(chart.locate(Points(level - chart.centre, tilt, sides)), axis=0)
