"""The record of an average: fits to the same losses, each with a weight."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np
from scipy.special import softmax

from gbiidist._averaging.intervals import mixed_ends
from gbiidist._data.checks import warn
from gbiidist._data.dataset import Dataset
from gbiidist._data.frequencies import widest_range
from gbiidist._data.new_rows import NewRows
from gbiidist._data.observations import Observations
from gbiidist._numerics.arrays import Array
from gbiidist._payments.distribution import ModifiedDistribution
from gbiidist._payments.mixture import MixtureDistribution
from gbiidist._results import confidence, prediction
from gbiidist._results.fit import Fit
from gbiidist._results.record import Reader, Record, Rows
from gbiidist._results.tails.unseen import unseen_members, unseen_notes, warn_if_whole

#: Members with this weight that lie mostly outside the recorded range distort a whole loss's price.
_ADRIFT = 0.1


@dataclass(frozen=True)
class _Losses(Observations):
    """The first member's rows, and the same rows as each member codes them."""

    each: tuple[Observations, ...] = ()

    def parts(self) -> dict[str, Any]:
        return {name: part for name, part in super().parts().items() if name != "each"}

    def take(self, rows: Any) -> "_Losses":
        each = _once_each(lambda own: own.take(rows), self.each, id)
        return replace(self, each=each, **{name: part[rows] for name, part in self.parts().items()})


@dataclass(frozen=True)
class _Policies(NewRows):
    """The same for rows without losses."""

    each: tuple[NewRows, ...] = ()


@dataclass(frozen=True, eq=False, repr=False)
class Average(Record):
    """The members are in the order of their weights, which are positive."""

    members: tuple[Fit, ...]
    weights: Array

    @property
    def name(self) -> str:
        return "the average"

    @property
    def leader(self) -> Fit:
        return self.members[0]

    @property
    def dataset(self) -> Dataset:  # type: ignore[override]
        return self.leader.dataset

    @property
    def datasets(self) -> list[Dataset]:
        return list({_designs(fit): fit.dataset for fit in self.members}.values())

    @cached_property
    def rows(self) -> Observations:
        return _joined([fit.rows for fit in self.members])

    @property
    def df_model(self) -> float:
        return float(self.weights @ [fit.df_model for fit in self.members])

    @property
    def tail_index(self) -> float:
        return min(fit.tail_index for fit in self.members)

    @cached_property
    def unseen_notes(self) -> tuple[str, ...]:
        def of_families(rows: Observations) -> Any:
            laws = [fit.law(own) for fit, own in self._with_rows(rows)]
            return MixtureDistribution(laws, self.weights)

        if notes := unseen_notes(self.rows, of_families):
            return notes
        adrift = float(self.weights @ [bool(fit.unseen_notes) for fit in self.members])
        return () if adrift < _ADRIFT else (unseen_members(adrift),)

    @cached_property
    def at_estimated_effects(self) -> "Average":
        return Average(tuple(fit.at_estimated_effects for fit in self.members), self.weights)

    def coded(self, read: Reader[Rows], options: Mapping[str, Any]) -> Rows:
        predictors = {name for fit in self.members for name in fit.dataset.predictors}

        def code(fit: Fit) -> Rows:
            unused = predictors - fit.dataset.predictors.keys()
            return read(fit.dataset, {name: options[name] for name in options.keys() - unused})

        return _joined(_once_each(code, self.members, _designs))

    def distribution(self, rows: Any) -> MixtureDistribution:
        laws = [fit.distribution(own) for fit, own in self._with_rows(rows)]
        return MixtureDistribution(laws, self._weights_within(rows))

    def left_out(self, chosen: Any) -> MixtureDistribution:
        laws = [fit.left_out(chosen) for fit in self.members]
        return MixtureDistribution(laws, self._weights_within(self.rows.take(chosen)))

    def _weights_within(self, rows: Any) -> Any:
        """Return each member's share of the losses that are recorded in the rows' ranges.

        The weights hold in the range that the fit saw. In a part of it a member counts as much more
        as it has more losses there, as in any mixture. What it has outside is mere extrapolation,
        and at an edge may be nearly all, so that changes no weight.
        """
        lowest, highest = widest_range(self.leader.rows)
        lower = 0.0 if rows.trunc_lower is None else rows.trunc_lower
        upper = np.inf if rows.trunc_upper is None else rows.trunc_upper
        if np.all(lower <= lowest) and np.all(upper >= highest):
            return self.weights
        logs = []
        for weight, (fit, own) in zip(self.weights, self._with_rows(rows), strict=True):
            seen = fit.distribution(replace(own, trunc_lower=lowest, trunc_upper=highest))
            inside = ModifiedDistribution(seen).log_probability(np.nextafter(lower, -np.inf), upper)
            logs.append(np.log(weight) + np.maximum(inside, np.finfo(float).min))
        table = np.array(np.broadcast_arrays(*logs))
        is_outside = (upper <= lowest) | (lower >= highest)
        return np.where(
            is_outside, self.weights.reshape(-1, *[1] * (table.ndim - 1)), softmax(table, 0)
        )

    def tail_indices(self, rows: Any) -> Any:
        return reduce(np.minimum, (fit.tail_indices(own) for fit, own in self._with_rows(rows)))

    def varying_parameters(self, rows: Observations) -> list[Array]:
        return [each for fit, own in self._with_rows(rows) for each in fit.varying_parameters(own)]

    def measure(self, which: Any, q: Any) -> prediction.Measure:
        if which == "threshold":
            raise ValueError("An average has no threshold. Each composite among its fits has one.")
        return prediction.amount(self.leader.family, which, q)

    def figure(self, measure: prediction.Measure, rows: NewRows) -> Any:
        """Return a figure of the rows' law, with the warnings that it calls for."""
        if measure.is_tail_index:
            return self.tail_indices(rows)
        warn_if_whole(self.unseen_notes, rows.trunc_lower, rows.trunc_upper)
        for fit, own in self._with_rows(rows):
            if confidence.warn_of_unbounded(fit, own):
                break
        values = measure(self.distribution(rows))
        if not np.isfinite(values).all() and np.any(self.tail_indices(rows) <= 1):
            warn(
                "A member of the average has a tail index of at most 1, and so no mean. Price with "
                "a limit, as limited_moment and layer_mean do.",
                RuntimeWarning,
            )
        return values

    def interval(
        self, measure: prediction.Measure, rows: Any, z: float, method: str = "wald"
    ) -> tuple[Any, Any]:
        """Return the ends that allow for each member's errors, and for their disagreement."""
        parts = []
        for fit, own in self._with_rows(rows):
            estimate = confidence.figure(fit, measure, own)
            ends = confidence.interval(fit, measure, own, z, method, estimate)
            parts.append(np.broadcast_arrays(estimate, *ends))
        estimates, lows, highs = np.swapaxes(parts, 0, 1)
        with np.errstate(all="ignore"):
            if measure.is_tail_index:  # Its reciprocal is 0 for a light tail, and nearly normal.
                ends = mixed_ends(self.weights, 1 / estimates, 1 / highs, 1 / lows, z)
                high, low = (1 / np.maximum(end, 0.0) for end in ends)
            else:
                low, high = mixed_ends(self.weights, estimates, lows, highs, z)
        return low[()], high[()]

    def _with_rows(self, rows: Any) -> Iterator[tuple[Fit, Any]]:
        """Yield each member with its own coding of the rows, in their present ranges."""
        for fit, own in zip(self.members, rows.each, strict=True):
            if own.trunc_lower is not rows.trunc_lower or own.trunc_upper is not rows.trunc_upper:
                own = replace(own, trunc_lower=rows.trunc_lower, trunc_upper=rows.trunc_upper)
            yield fit, own


def _joined(each: Sequence[Any]) -> Any:
    kind = _Losses if isinstance(each[0], Observations) else _Policies
    first = {field.name: getattr(each[0], field.name) for field in fields(each[0])}
    return kind(**first, each=tuple(each))


def _designs(fit: Fit) -> tuple[int, ...]:
    """Return what tells codings apart: fits that share their designs code new rows alike."""
    parts = fit.rows.parts().values()
    return tuple(id(part.matrix.dense) for part in parts if hasattr(part, "matrix"))


def _once_each(
    function: Callable[[Any], Any], items: Sequence[Any], key: Callable[[Any], Any]
) -> tuple[Any, ...]:
    """Return the function of each item, computed once for those with the same key."""
    results = {name: function(item) for name, item in {key(item): item for item in items}.items()}
    return tuple(results[key(item)] for item in items)
