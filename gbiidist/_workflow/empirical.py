"""The distribution of a set of losses, twice: as the data show it, and as a fit has it.

The two must describe the same thing. Without censoring that is the losses as recorded, so the
model is the mixture of the rows' truncated laws. With censoring the data give the product-limit
curve, which undoes truncation down to the lowest deductible, and so the model does the same.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gbiidist._data.frequencies import (
    common_bands,
    counted,
    is_censored,
    truncation_range,
    weights_of,
)
from gbiidist._data.observations import Observations
from gbiidist._numerics.arrays import Array
from gbiidist._payments.distribution import ModifiedDistribution
from gbiidist._payments.mixture import Pooled
from gbiidist._results.record import Record
from gbiidist._workflow.model import record_for, rows_for
from gbiidist._workflow.result import FitResult

_USE_RESIDUALS = "plots.residual_qq and metrics.log_likelihood take such rows."


class UnsupportedRows(ValueError):
    """Valid rows for which a plot or a metric is not defined."""


def losses_of(
    fit: FitResult, y: Any, X: Any, options: dict[str, Any], *, as_new: bool = False
) -> tuple[Observations, ModifiedDistribution]:
    """Return the rows of positive weight and their laws: the fit's own, unless others are given.

    With `as_new`, none of its own losses counts in the effects of that loss's law.
    """
    record = record_for(fit, options)
    rows = counted(rows_for(record, y, X, options))
    if as_new and y is None and X is None:
        return rows, ModifiedDistribution(record.left_out(weights_of(record.rows) > 0))
    return rows, record.recorded_law(rows)


def refuse_censored(rows: Observations, purpose: str, *, allow_right: bool = False) -> None:
    """Raise if `purpose` needs values that censoring hides."""
    if rows.upper is None:
        return
    hidden = np.isfinite(rows.upper) if allow_right else is_censored(rows)
    if hidden.any():
        raise UnsupportedRows(
            f"{purpose} needs the size of each loss, but {hidden.sum()} rows are "
            f"{'grouped or left-censored (upper)' if allow_right else 'censored'}. {_USE_RESIDUALS}"
        )


@dataclass(frozen=True)
class Empirical:
    """A step function: `survival` is the probability above each of the increasing `values`.

    It stays above 0 if the largest loss is censored. A grouped loss counts at its upper end,
    where the curve is known.
    """

    values: Array
    survival: Array
    #: Whether each value is the end of a group.
    grouped: NDArray[np.bool_]
    nobs: float

    @classmethod
    def of(cls, rows: Observations, purpose: str) -> "Empirical":
        weights, censored = weights_of(rows), is_censored(rows)
        if censored.any():
            _check_product_limit(rows, purpose)
        upper = np.full(len(rows.y), np.nan) if rows.upper is None else rows.upper
        ends, open_ended = np.where(np.isfinite(upper), upper, rows.y), np.isinf(upper)
        values, index = np.unique(ends[~open_ended], return_inverse=True)
        if not len(values):
            raise UnsupportedRows(f"{purpose} needs some losses that are not censored.")
        events, grouped = np.bincount(index, weights[~open_ended]), np.isin(values, upper)
        # Those who outlast a value are counted directly: a difference would not reach exactly 0.
        onward = _weight_above(
            np.where(open_ended, np.nextafter(ends, np.inf), ends), weights, values
        )
        if censored.any() and rows.trunc_lower is not None:
            # A loss may equal its deductible, but a group that ends there was not yet open to it.
            entered = np.where(grouped, np.nextafter(values, 0), values)
            onward = onward - _weight_above(rows.trunc_lower, weights, entered)
            if np.any(gap := onward[:-1] < weights.min() / 2):
                raise UnsupportedRows(
                    f"{purpose} has no product-limit curve: no row with trunc_lower below "
                    f"{values[np.argmax(gap)]:g} has a larger loss. {_USE_RESIDUALS}"
                )
        onward = np.maximum(onward, 0.0)
        survival = np.cumprod(onward / (onward + events), dtype=np.float64)
        return cls(values, survival, grouped, rows.nobs)

    @property
    def masses(self) -> Array:
        return -np.diff(self.survival, prepend=1.0)

    def sf(self, y: Array) -> Array:
        return np.append(1.0, self.survival)[np.searchsorted(self.values, y, "right")]

    def order_statistic(self, rank: Array) -> Array:
        """Return the loss that has `rank` losses below it; nan if censoring hides it."""
        middle = np.minimum(rank + 0.5, self.nobs - 0.5) / self.nobs
        return np.append(self.values, np.nan)[np.searchsorted(1 - self.survival, middle)]

    def layers_above(self) -> Array:
        """Return the area under the curve from each value up to the last one."""
        areas = np.diff(self.values) * self.survival[:-1]
        return np.append(np.cumsum(areas[::-1])[::-1], 0.0)


def _weight_above(points: Array, weights: Array, levels: Array) -> Array:
    order = np.argsort(points)
    totals = np.append(np.cumsum(weights[order][::-1])[::-1], 0.0)
    return totals[np.searchsorted(points[order], levels, "right")]


def _check_product_limit(rows: Observations, purpose: str) -> None:
    if rows.trunc_upper is not None and np.ptp(np.nan_to_num(rows.trunc_upper)):
        fault = "censored rows with different trunc_upper"
    elif rows.upper is None or not np.isfinite(rows.upper).any():
        return
    elif (bands := common_bands(rows)) is None:
        fault = "censoring intervals (upper) that overlap each other or exact losses"
    elif rows.trunc_lower is not None and any(
        np.any((low < rows.trunc_lower) & (rows.trunc_lower < high))
        for low, high in np.maximum(bands[np.isfinite(bands[:, 1])], rows.trunc_lower.min())
    ):
        fault = "a trunc_lower inside a censoring interval (upper)"
    else:
        return
    raise UnsupportedRows(f"{purpose} has no empirical curve for {fault}. {_USE_RESIDUALS}")


class Mixture(Pooled):
    """The fitted law of a loss picked from the rows: the counterpart of `Empirical`.

    Rows are pooled if their laws are equal, or with a `resolution`, if their parameters and bounds
    are as near as that in their logs. Pooling errs by about its square, and bounds the cost of
    drawing a curve.
    """

    def __init__(self, fit: Record, rows: Observations, resolution: float = 0.0) -> None:
        weights, (lower, upper) = weights_of(rows), truncation_range(rows)
        if is_censored(rows).any() and np.ptp(lower):
            # Each row also stands for those of its kind that its own deductible kept out.
            rows = replace(rows, trunc_lower=np.full(len(lower), lower.min()))
            log_kept = fit.recorded_law(rows).logsf(np.nextafter(lower, -np.inf))
            weights, lower = weights * np.exp(log_kept.min() - log_kept), truncation_range(rows)[0]
        traits = np.array([lower, upper, *fit.varying_parameters(rows)])
        with np.errstate(divide="ignore"):
            keys = np.round(np.log(traits) / resolution) if resolution else traits
        order = np.lexsort((*traits, *keys))
        starts = np.flatnonzero(np.append(True, (keys[:, order[1:]] != keys[:, order[:-1]]).any(0)))
        middles = order[(starts + np.append(starts[1:], len(order))) // 2]
        law = fit.recorded_law(rows.take(middles))
        super().__init__(law, np.add.reduceat(weights[order], starts))
