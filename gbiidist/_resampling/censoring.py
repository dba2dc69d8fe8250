"""How a drawn loss is recorded: by the groups that all rows share, and by its row's own limit."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gbiidist._atoms.choice import Amounts, without_atoms
from gbiidist._data.checks import refuse
from gbiidist._data.dataset import Dataset
from gbiidist._data.frequencies import common_bands, is_censored, truncation_range
from gbiidist._data.matching import per_row
from gbiidist._data.observations import Observations
from gbiidist._numerics.arrays import Array, Mask

#: A censored loss is at its limit if it is this near, which allows for single precision.
_SAME_AMOUNT = 1e-6
#: Stands for the infinite hazard of a limit that no row outlasts, so that sums stay finite.
_CERTAIN = 50.0


class UnknownLimits:
    """The limits of rows that did not reach theirs, drawn anew for each sample.

    This is the conditional bootstrap of Davison and Hinkley. A censored row keeps its limit. Any
    other draws one above its loss from the product-limit estimate of the law of the limits.
    """

    def __init__(self, rows: Observations) -> None:
        self._y, self._reached = rows.y, _is_at_limit(rows)
        limits, counts = np.unique(rows.y[self._reached], return_counts=True)
        # A row can show a limit only between its deductible and its loss.
        lowest = truncation_range(rows)[0]
        seen = rows.y > lowest
        entered = np.searchsorted(np.sort(lowest[seen]), limits, "left")
        outlasting = entered - np.searchsorted(np.sort(rows.y[seen]), limits, "right")
        with np.errstate(divide="ignore"):
            hazards = np.minimum(np.log1p(counts / outlasting), _CERTAIN)
        self._cumulative = np.append(0.0, np.cumsum(hazards))
        self._passed = self._cumulative[np.searchsorted(limits, rows.y, "right")]
        self._limits = np.append(limits, np.inf)

    def __call__(self, rng: np.random.Generator) -> Array:
        hazard = self._passed + rng.standard_exponential(len(self._y))
        drawn = self._limits[np.searchsorted(self._cumulative[1:], hazard, "right")]
        return np.where(self._reached, self._y, drawn)


@dataclass(frozen=True)
class Censoring:
    #: The intervals, in order, that stand for any loss in them.
    bands: Array
    #: Each row's own limit, if the rows have any.
    limits: Array | UnknownLimits | None = None
    #: The amounts that are recorded as they are, even within a band.
    atoms: Amounts = ()

    @classmethod
    def of(
        cls, rows: Observations, limits: Array | None, atoms: Amounts = ()
    ) -> "Censoring | None":
        """Return the rule that explains unweighted rows, or None if there is none."""
        if limits is None and (bands := common_bands(rows)) is not None:
            if is_censored(without_atoms(rows, atoms)).all():
                # All rows are grouped, so the gaps are groups too, which happened to stay empty.
                edges = np.union1d(bands, [0.0, np.inf])
                bands = np.column_stack([edges[:-1], edges[1:]])
            return cls(bands, atoms=atoms)
        at_limit = _is_at_limit(rows)
        bands = common_bands(rows.take(~at_limit))
        least = np.min(rows.y[at_limit] if limits is None else limits, initial=np.inf)
        if bands is None or np.any(bands > least):
            return None
        return cls(bands, UnknownLimits(rows) if limits is None else limits)

    def record(self, rows: Observations, y: Array, rng: np.random.Generator) -> Observations:
        """Return the rows with these losses in place of their own."""
        upper = np.full(len(y), np.nan)
        if len(self.bands):
            # A loss below all bands gets the last one, at -1, and is not inside it.
            low, high = self.bands[np.searchsorted(self.bands[:, 0], y) - 1].T
            inside = (low < y) & (y <= high) & ~np.isin(y, self.atoms)
            y = np.where(inside, np.maximum(low, truncation_range(rows)[0]), y)
            upper[inside] = high[inside]
        if self.limits is not None:
            limits = self.limits(rng) if callable(self.limits) else self.limits
            upper[y > limits] = np.inf
            y = np.minimum(y, limits)
        return replace(rows, y=y, upper=None if np.isnan(upper).all() else upper)


def read_limits(limit: Any, dataset: Dataset) -> Array:
    """Return the limit of each fitted row, checked against its loss."""
    rows, limits = dataset.observations, per_row(limit, "limit")
    if dataset.kept is not None and limits.shape == dataset.kept.shape:
        limits = limits[dataset.kept]
    if limits.shape not in ((), rows.y.shape):
        raise ValueError(
            f"limit has length {len(limits)}, but there are {len(rows.y)} losses. "
            "Pass one value a row, or a scalar."
        )
    limits, reached = np.broadcast_to(limits, rows.y.shape), _is_at_limit(rows)
    refuse(np.isnan(limits), limits, "limit", "missing", "Use inf for no limit.")
    remedy = "A limit is the largest covered loss from the ground up, in the order of the rows."
    differs = abs(limits - rows.y) > _SAME_AMOUNT * rows.y
    refuse(differs & (limits < rows.y), limits, "limit", "below the row's loss", remedy)
    refuse(differs & reached, limits, "limit", "not where the row is censored", remedy)
    return np.where(reached, rows.y, limits)


def _is_at_limit(rows: Observations) -> Mask:
    return np.zeros(len(rows.y), bool) if rows.upper is None else np.isinf(rows.upper)
