"""The result of `average`."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from gbiidist._averaging import text
from gbiidist._averaging.record import Average
from gbiidist._averaging.tariffs import has_covariates, tariff_weights
from gbiidist._averaging.weights import weights_of_fits
from gbiidist._numerics.arrays import Array
from gbiidist._payments.distribution import check_format
from gbiidist._results import confidence
from gbiidist._results.fit import Fit
from gbiidist._results.intervals import critical_value
from gbiidist._results.text.limits import listed
from gbiidist._results.text.reports import Column, Report
from gbiidist._workflow.model import FittedModel, record_of
from gbiidist._workflow.result import FitResult, result_of

#: The stored format in which an average first appeared. Its members carry their own.
FORMAT = 3


class ModelAverage(FittedModel[Average], Report):
    """A weighted average of the laws of several fits, from `average` or `Comparison.average`.

    It predicts as a `FitResult` does, works in the metrics and the plots, and can be pickled. It
    prints its members, which `to_frame` gives too.

    Attributes
    ----------
    fits : tuple of FitResult
        The members that have weight, the heaviest first.
    weights : ndarray
        Their weights, which add up to 1.
    tail_index : float
        The least of the members'.
    atoms, nobs, n_dropped, rows_used
        As in `FitResult`.
    """

    __module__ = "gbiidist"

    #: What became of the candidates that are no members.
    _remarks: tuple[str, ...]

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        raise TypeError("A ModelAverage is made by gbiidist.average or Comparison.average.")

    @cached_property
    def fits(self) -> tuple[FitResult, ...]:
        return tuple(map(result_of, self._fit.members))

    @property
    def weights(self) -> Array:
        return self._fit.weights.copy()

    def predict(
        self,
        X: Any = None,
        which: Any = "mean",
        *,
        q: Any = None,
        offset: Any = None,
        spread: Any = None,
        tail: Any = None,
        odds: Any = None,
        trunc_lower: Any = None,
        trunc_upper: Any = None,
        effects: str = "integrated",
    ) -> Any:
        """Return a figure of each row's average law; by default its mean.

        Parameters
        ----------
        X, which, q, offset, spread, tail, odds, trunc_lower, trunc_upper, effects
            As for `FitResult.predict`, but there is no ``"threshold"``.
        """
        rows = self._new_rows(X, offset, spread, tail, odds, trunc_lower, trunc_upper)
        record = record_of(self, effects)
        return record.figure(record.measure(which, q), rows)

    def predict_conf_int(
        self,
        X: Any = None,
        which: Any = "mean",
        *,
        q: Any = None,
        offset: Any = None,
        spread: Any = None,
        tail: Any = None,
        odds: Any = None,
        trunc_lower: Any = None,
        trunc_upper: Any = None,
        effects: str = "integrated",
        alpha: float = 0.05,
        method: str = "wald",
    ) -> tuple[Any, Any]:
        """Return ``(low, high)``, the confidence interval of what `predict` returns.

        It allows for each member's own errors, and for not knowing which member is right.

        Parameters
        ----------
        X, which, q, offset, spread, tail, odds, trunc_lower, trunc_upper, effects, alpha, method
            As for `FitResult.predict_conf_int`. A function is also applied to each member's law.
        """
        rows = self._new_rows(X, offset, spread, tail, odds, trunc_lower, trunc_upper)
        record, z = record_of(self, effects), critical_value(alpha)
        confidence.check_method(record.leader, method)
        measure = record.measure(which, q)
        estimate = record.figure(measure, rows)
        measure = confidence.as_function_of(record.leader, measure, rows, which)
        low, high = record.interval(measure, rows, z, method)
        return np.minimum(low, estimate), np.maximum(high, estimate)

    @cached_property
    def _means(self) -> Array:
        return text.means_of(self._fit)

    def _title(self) -> str:
        count = len(self._fit.members)
        return f"Average of {count} fit{'s' * (count > 1)} to {self.nobs:,.10g} losses"

    def _columns(self) -> list[Column]:
        return text.columns(self._fit, self._means)

    def _notes(self) -> list[str]:
        return [*text.notes(self._fit, self._means), *self._remarks]

    def __getstate__(self) -> dict[str, Any]:
        parts = {"fits": self.fits, "weights": self._fit.weights, "remarks": self._remarks}
        return {"format": FORMAT, **parts}

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format(state, FORMAT)
        record = Average(tuple(map(record_of, state["fits"])), state["weights"])
        vars(self).update(_fit=record, _remarks=state["remarks"], fits=state["fits"])


def average_of(fits: Sequence[Fit], failed: Sequence[str] = ()) -> ModelAverage:
    """Weigh fits of the same losses. `failed` names the candidates that have no fit."""
    if not (regular := [fit for fit in fits if not fit.solution.collapsed]):
        raise ValueError("No fit here has a maximum, so there is nothing to average.")
    weights = (tariff_weights if has_covariates(fits[0].rows) else weights_of_fits)(regular)
    order = [at for at in np.argsort(-weights, kind="stable") if weights[at] > 0]
    others = {
        "Without weight": [text.label(regular[at]) for at in np.flatnonzero(weights == 0)],
        "Collapsed, and left out": [text.label(fit) for fit in fits if fit.solution.collapsed],
        "Could not be fitted": failed,
    }
    remarks = tuple(f"{what}: {listed(names)}." for what, names in others.items() if names)
    result = ModelAverage.__new__(ModelAverage)
    record = Average(tuple(regular[at] for at in order), weights[order])
    vars(result).update(_fit=record, _remarks=remarks)
    return result
