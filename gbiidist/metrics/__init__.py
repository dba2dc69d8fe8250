"""Measures of how well a fit describes losses, its own or new ones, and how well it ranks risks.

The functions that take a fit use the rows that it was fitted to, with their weights, censoring and
truncation. For other losses pass `y`, `X` and row options as to `gbiidist.regression.fit`.
"""

from gbiidist.metrics._experience import ActualVsExpected, actual_vs_expected
from gbiidist.metrics._gini import Gini, GiniTable, gini_index, gini_table, ordered_lorenz
from gbiidist.metrics._risk import RiskTable, risk_table
from gbiidist.metrics._scores import log_likelihood, pinball_loss, qq_correlation, quantile_mse

__all__ = [
    "ActualVsExpected",
    "Gini",
    "GiniTable",
    "RiskTable",
    "actual_vs_expected",
    "gini_index",
    "gini_table",
    "log_likelihood",
    "ordered_lorenz",
    "pinball_loss",
    "qq_correlation",
    "quantile_mse",
    "risk_table",
]
