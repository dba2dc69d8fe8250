"""Pictures of losses and fits, on matplotlib. Each takes axes as `ax` and returns them.

A plot of a fit shows the rows that it was fitted to, with their weights, censoring and truncation.
For other losses pass `y`, `X` and row options as to `gbiidist.regression.fit`. To compare fits of
the same losses, pass a list of them, a dictionary by name, or the result of `gbiidist.compare`.
"""

from gbiidist.plots._distribution import density, mean_excess, pareto_qq, survival
from gbiidist.plots._hill import hill
from gbiidist.plots._levels import actual_vs_expected
from gbiidist.plots._page import diagnostics
from gbiidist.plots._relativities import relativities
from gbiidist.plots._rows import lorenz, quantile_bands, residual_qq
from gbiidist.plots._smooths import smooths

__all__ = [
    "actual_vs_expected",
    "density",
    "diagnostics",
    "hill",
    "lorenz",
    "mean_excess",
    "pareto_qq",
    "quantile_bands",
    "relativities",
    "residual_qq",
    "smooths",
    "survival",
]
