"""Losses with their weights, censoring, truncation and covariates, checked once."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.stats import CensoredData

from gbiidist._data.checks import as_numbers, refuse
from gbiidist._data.design import Design
from gbiidist._numerics.arrays import Array, Mask
from gbiidist._numerics.matrix import Matrix

ZERO_REMEDY = "Remove these rows, or give zero a probability of its own by fitting with atoms=[0]."

#: The least and the largest loss that can be recorded.
Range = tuple[float, float]
WHOLE = (0.0, np.inf)


@dataclass(frozen=True)
class Smoothing:
    """What a fit settled for its penalised terms, by term."""

    #: The reciprocal of the variance of a term's coefficients.
    weights: dict[str, float]
    #: Effective degrees of freedom.
    degrees: dict[str, float]
    #: The degrees of freedom of the log scale in all, which the restricted likelihood gives up.
    restricted: float
    #: The term whose thin levels are integrated out, and the number of losses that they are under.
    thin: tuple[str, float] | None = None
    #: For each of those levels, the middle of its nodes and their distance.
    nodes: tuple[Array, Array] | None = None


@dataclass(frozen=True)
class Observations:
    """Valid rows. An option that no row uses is None."""

    y: Array
    #: The design of the log scale.
    X: Design
    weights: Array | None = None
    #: The loss lies in (y, upper]: nan where it is exactly y, inf where it is right-censored.
    upper: Array | None = None
    trunc_lower: Array | None = None
    trunc_upper: Array | None = None
    offset: Array | None = None
    #: The designs of the log spread and the log tail, where those vary by row.
    spread: Design | None = None
    tail: Design | None = None
    #: The weights of the designs' penalties, which a fit holds if they are given.
    smoothing: Smoothing | None = None
    #: The design of the log odds of the atoms, whose coefficients are not among `columns`.
    odds: Design | None = None
    #: A known part of the log odds of every atom.
    odds_offset: Array | None = None

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """The names of all the coefficients: of the scale, the spread and the tail."""
        designs = (design for design in (self.X, self.spread, self.tail) if design is not None)
        return sum((design.columns for design in designs), ())

    @property
    def penalised(self) -> list[str]:
        """The names of the coefficients that a penalty draws to zero."""
        designs = (design for design in (self.X, self.spread, self.tail) if design is not None)
        return [column for design in designs for column in design.penalised]

    @cached_property
    def nobs(self) -> float:
        return float(len(self.y) if self.weights is None else self.weights.sum())

    @property
    def complete(self) -> bool:
        """Whether no row is censored or truncated."""
        return self.upper is None and self.trunc_lower is None and self.trunc_upper is None

    def parts(self) -> dict[str, Any]:
        """Return by name the arrays and designs that are present."""
        parts = {field.name: getattr(self, field.name) for field in fields(self)}
        del parts["smoothing"]
        return {name: part for name, part in parts.items() if part is not None}

    def outside(self, bound: str) -> Mask:
        """Return the losses that "trunc_lower" or "trunc_upper" would have kept from the record."""
        y, point = self.y, getattr(self, bound)
        inexact = False if self.upper is None else ~np.isnan(self.upper)
        if bound == "trunc_upper":
            return (y > point) | ((y == point) & inexact)
        if self.upper is None:
            return y < point
        # A left-censored loss is written as (0, upper], whatever its deductible.
        return np.where((y == 0) & inexact, self.upper <= point, y < point)

    def take(self, rows: Any) -> "Observations":
        return replace(self, **{name: part[rows] for name, part in self.parts().items()})


def observe(
    y: Any,
    X: Array | Design | None = None,
    *,
    columns: Sequence[str] | None = None,
    weights: Any = None,
    censored: Any = None,
    upper: Any = None,
    trunc_lower: Any = None,
    trunc_upper: Any = None,
    offset: Any = None,
    name: str = "y",
    zeros: bool = False,
) -> Observations:
    """Check the rows. `X` is the whole design; without it there is only an intercept.

    An exact loss of 0 is allowed only with `zeros`, in a model that has an atom there.
    """
    if isinstance(y, CensoredData):
        options: tuple[Any, ...] = (X, censored, upper, weights, trunc_lower, trunc_upper, offset)
        if censored is not None or upper is not None or any(map(np.ndim, options)):
            raise ValueError(
                "CensoredData does not keep the order of its rows, so nothing can be matched to "
                "them. Pass the losses as an array, with censored= or upper=."
            )
        y, upper = unpack_censored(y)
        y = np.where(np.isneginf(y), 0.0, y)
    y = as_losses(y, name)
    size = len(y)
    upper = _upper_ends(y, _per_row(censored, "censored", size), _per_row(upper, "upper", size))
    exact = True if upper is None else np.isnan(upper)
    remedy = "Remove negative ones." if zeros else f"Losses must be positive. {ZERO_REMEDY}"
    fault = "negative" if zeros else "zero or negative"
    refuse((y < 0) | ((y == 0) & exact & (not zeros)), y, name, fault, remedy)

    if (weights := _per_row(weights, "weights", size)) is not None:
        refuse(~np.isfinite(weights), weights, "weights", "not finite", "Give every row a weight.")
        refuse(weights < 0, weights, "weights", "negative", "Weights must be zero or more.")
        if not weights.any():
            raise ValueError(f"All {size} weights are zero. Give some rows a positive weight.")
    if (offset := _per_row(offset, "offset", size)) is not None:
        remedy = "An offset is on the log scale, so an exposure of 0 has none: remove these rows."
        refuse(~np.isfinite(offset), offset, "offset", "not finite", remedy)
    lowest = _per_row(trunc_lower, "trunc_lower", size)
    highest = _per_row(trunc_upper, "trunc_upper", size)

    if X is None:
        X = Design.intercept(size)
    elif not isinstance(X, Design):
        columns = tuple(f"x{j}" for j in range(X.shape[1])) if columns is None else tuple(columns)
        _check_design(X, columns, size)
        X = Design(columns, Matrix(X))
    rows = Observations(y, X, weights, upper, lowest, highest, offset)
    _check_truncation(rows, name)
    return rows


def as_losses(values: Any, name: str) -> Array:
    """Return a non-empty column of finite numbers."""
    losses = as_numbers(values, name)
    if losses.size == 0:
        raise ValueError(f"{name} is empty: it has 0 values. Pass the losses to fit.")
    if losses.size != max(losses.shape, default=1):
        raise ValueError(f"{name} must be one column of losses, but its shape is {losses.shape}.")
    losses = losses.ravel()
    remedy = "Remove missing (nan) and infinite values."
    refuse(~np.isfinite(losses), losses, name, "non-finite", remedy)
    return losses


def unpack_censored(data: CensoredData) -> tuple[Array, Array]:
    """Return the lower and upper end of each row, the upper one nan where it is exact."""
    exact, left, right, interval = data._uncensored, data._left, data._right, data._interval
    lower = [exact, np.full(len(left), -np.inf), right, interval[:, 0]]
    upper = [np.full(len(exact), np.nan), left, np.full(len(right), np.inf), interval[:, 1]]
    return np.concatenate(lower, dtype=float), np.concatenate(upper, dtype=float)


def _per_row(values: Any, name: str, size: int) -> Array | None:
    if values is None:
        return None
    numbers = as_numbers(values, name)
    if numbers.ndim == 0:
        return np.broadcast_to(numbers, size)
    if numbers.shape not in ((size,), (size, 1)):
        found = f"length {len(numbers)}" if numbers.ndim == 1 else f"shape {numbers.shape}"
        raise ValueError(
            f"{name} has {found}, but there are {size} losses. Pass one value a row, or a scalar."
        )
    return numbers.reshape(size)


def _upper_ends(y: Array, censored: Array | None, upper: Array | None) -> Array | None:
    if upper is not None:
        remedy = "A loss lies in (y, upper]; put nan in upper where it is exactly y."
        refuse(upper <= y, upper, "upper", "not above the loss y", remedy)
    if censored is not None:
        remedy = "Use True (1) where the loss is at least y, and False (0) where it is exactly y."
        refuse((censored != 0) & (censored != 1), censored, "censored", "not a boolean", remedy)
        if upper is not None:
            remedy = "A censored loss has no upper end: put nan or inf there."
            refuse(np.isfinite(upper) & (censored == 1), upper, "upper", "also censored", remedy)
        upper = np.where(censored == 1, np.inf, np.nan if upper is None else upper)
    return None if upper is None or np.isnan(upper).all() else upper


def _check_truncation(rows: Observations, name: str) -> None:
    y, lowest, highest = rows.y, rows.trunc_lower, rows.trunc_upper
    remedy = "Such a loss could not have been recorded: correct the range, or remove the row."
    if lowest is not None:
        refuse(np.isnan(lowest), lowest, "trunc_lower", "missing", "Use 0 for no truncation.")
        negative = (lowest < 0) & np.isfinite(lowest)
        refuse(negative, lowest, "trunc_lower", "negative", "Use 0 for no truncation.")
        below = rows.outside("trunc_lower")
        net = f"If these are payments net of the deductible, add it back to all of them. {remedy}"
        refuse(below, y, name, "below the truncation point trunc_lower", net)
    if highest is not None:
        refuse(np.isnan(highest), highest, "trunc_upper", "missing", "Use inf for no truncation.")
        above = rows.outside("trunc_upper")
        refuse(above, y, name, "above the truncation point trunc_upper", remedy)
    if lowest is not None and highest is not None:
        refuse(highest <= lowest, highest, "trunc_upper", "not above trunc_lower", remedy)


def _check_design(X: Array, columns: tuple[str, ...], size: int) -> None:
    if len(X) != size:
        raise ValueError(f"X has {len(X)} rows, but there are {size} losses: the lengths differ.")
    # A sum finds a non-finite value without a temporary as large as X.
    with np.errstate(all="ignore"):
        suspect = ~np.isfinite(X.sum(axis=0))
    for j in np.flatnonzero(suspect):
        remedy = "Remove or fill missing (nan) and infinite values."
        refuse(~np.isfinite(X[:, j]), X[:, j], f"Column {columns[j]!r}", "non-finite", remedy)
