"""The risk measures of the data beside those of a fit."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gbiidist._data.frequencies import is_censored, truncation_range
from gbiidist._numerics.arrays import Array
from gbiidist._results.prediction import as_levels
from gbiidist._results.text.reports import Column, Report
from gbiidist._workflow.empirical import Empirical, Mixture, losses_of, refuse_censored
from gbiidist._workflow.model import record_for
from gbiidist._workflow.result import FitResult


@dataclass(frozen=True, repr=False, eq=False)
class RiskTable(Report):
    """Empirical and fitted VaR and TVaR, from `risk_table`.

    Attributes
    ----------
    model : str
        The name of the family.
    q : ndarray
        The levels.
    empirical_var, model_var, empirical_tvar, model_tvar : ndarray
        One value a level. An empirical one is nan where censoring hides it.
    notes : tuple of str
        Which losses the figures describe, if some rows are incomplete.
    """

    __module__ = "gbiidist.metrics"

    model: str
    q: Array
    empirical_var: Array
    model_var: Array
    empirical_tvar: Array
    model_tvar: Array
    notes: tuple[str, ...]

    def _title(self) -> str:
        return f"Risk measures of the data and of {self.model}"

    def _columns(self) -> list[Column]:
        columns = [Column("q", self.q.tolist())]
        for name, data, model in (
            ("VaR", self.empirical_var, self.model_var),
            ("TVaR", self.empirical_tvar, self.model_tvar),
        ):
            with np.errstate(divide="ignore", invalid="ignore"):  # at an atom of 0
                change = np.where((model == 0) & (data == 0), 0.0, 100 * (model / data - 1))
            columns += [
                Column(f"data {name}", data.tolist(), 4),
                Column(f"model {name}", model.tolist(), 4),
                Column(f"{name} diff %", change.tolist(), "+.1f"),
            ]
        return columns

    def _notes(self) -> list[str]:
        return list(self.notes)


def risk_table(
    fit: FitResult, q: Any = (0.95, 0.99), y: Any = None, X: Any = None, **row_options: Any
) -> RiskTable:
    """Set the empirical VaR and TVaR of a loss beside the model's.

    The empirical VaR interpolates between order statistics, as `numpy.quantile` does, and the
    empirical TVaR is the mean of the losses ranked above it. For a regression the model's are
    those of a loss picked at random from the rows.

    Parameters
    ----------
    fit, y, X, **row_options
        The model and, optionally, new losses, as in `log_likelihood`. Both sides are conditional on
        truncation. Right-censored rows enter through the product-limit curve; grouped and
        left-censored ones are refused.
    q : float or sequence of float
        The levels.

    Returns
    -------
    RiskTable

    Examples
    --------
    >>> import gbiidist as gb
    >>> print(gb.metrics.risk_table(gb.mle(gb.expon, range(1, 102)), 0.9))
    Risk measures of the data and of expon
    q    data VaR  model VaR  VaR diff %  data TVaR  model TVaR  TVaR diff %
    0.9     91.00      117.4       +29.0      96.50       168.4        +74.5
    """
    rows, _ = losses_of(fit, y, X, row_options)
    refuse_censored(rows, "risk_table", allow_right=True)
    if rows.nobs < 2:
        raise ValueError(
            f"risk_table needs 2 losses or more, but the rows, by weight, add up to {rows.nobs:g}."
        )
    levels = np.atleast_1d(as_levels(q))
    data, model = Empirical.of(rows, "risk_table"), Mixture(record_for(fit, row_options), rows)
    empirical_var, empirical_tvar = _empirical_measures(data, levels)
    var = model.ppf(levels)

    notes = []
    if is_censored(rows).any():
        lowest = truncation_range(rows)[0].min()
        above = f" of losses above {lowest:g}" if lowest else ""
        notes.append(f"The data's figures come from the product-limit curve{above}.")
    elif rows.trunc_lower is not None or rows.trunc_upper is not None:
        notes.append("Both describe the losses as recorded, within their truncation ranges.")
    if data.survival[-1]:
        notes.append("The largest loss is censored, so the data do not show the whole tail.")
    tvar = var + model.layer_mean(var, np.inf) / (1 - levels)
    return RiskTable(
        record_for(fit, row_options).name,
        levels,
        empirical_var,
        var,
        empirical_tvar,
        tvar,
        (*notes,),
    )


def _empirical_measures(data: Empirical, levels: Array) -> tuple[Array, Array]:
    # The margin keeps a position that is whole but for rounding from slipping a rank.
    position = levels * (data.nobs - 1)
    rank = np.floor(position * (1 + 1e-14))
    below, above = data.order_statistic(rank), data.order_statistic(rank + 1)
    var = np.where(position > rank, below + (position - rank) * (above - below), below)
    if data.survival[-1]:
        return var, np.full(len(levels), np.nan)
    share = np.maximum(data.nobs - rank - 1, 1) / data.nobs
    return var, above + data.layers_above()[np.searchsorted(data.values, above)] / share
