"""The ordered Lorenz curve and its Gini index (Frees, Meyers and Cummings, 2011)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gbiidist._data.checks import as_numbers, refuse, warn
from gbiidist._data.design import Design
from gbiidist._data.observations import Observations
from gbiidist._data.settings import check_choice
from gbiidist._numerics.arrays import Array
from gbiidist._results.text.reports import Column, Report
from gbiidist._results.text.weights import error_notes

# Relativities this close differ by rounding alone, which must not decide their order.
_SAME = 1e-12


class Gini(NamedTuple):
    """A Gini index as a fraction, with its standard error."""

    statistic: float
    standard_error: float


Gini.__module__ = "gbiidist.metrics"


@dataclass(frozen=True, repr=False, eq=False)
class GiniTable(Report):
    """The Gini index of each model against each other as the base, from `gini_table`.

    Attributes
    ----------
    names : tuple of str
        The models.
    statistics, standard_errors : ndarray
        A row for each base, a column for each challenger.
    """

    __module__ = "gbiidist.metrics"

    names: tuple[str, ...]
    statistics: Array
    standard_errors: Array

    @property
    def best(self) -> str:
        """The base whose largest index is smallest: the hardest to select against."""
        return self.names[int(np.argmin(self.statistics.max(axis=1)))]

    def _title(self) -> str:
        return "Gini index of each challenger (column) against each base (row)"

    def _columns(self) -> list[Column]:
        worst = np.arange(len(self.names)), self.statistics.argmax(axis=1)
        pairs = zip(self.names, self.statistics.T.tolist(), strict=True)
        return [
            Column("base", self.names),
            *(Column(name, values, ".4f") for name, values in pairs),
            Column("max", self.statistics[worst].tolist(), ".4f"),
            Column("std err", self.standard_errors[worst].tolist(), ".4f"),
        ]

    def _notes(self) -> list[str]:
        return [f"Smallest maximum: {self.best}"]


class _Book:
    """Checked losses, weights and premiums, in the rows that have them all."""

    def __init__(self, y: Any, weights: Any, premiums: list[tuple[str, Any]], missing: str) -> None:
        check_choice("missing", missing, ("raise", "drop"))
        self._index: Any = None
        self._size = as_numbers(y, "y").size
        self._drop = missing == "drop"
        if not self._size:
            raise ValueError("y is empty: it has 0 values. Pass the amounts paid.")
        columns = [
            self._column(y, "y", positive=False),
            self._column(1.0 if weights is None else weights, "weights", positive=False),
            *(self._column(values, name) for name, values in premiums),
        ]
        complete = ~np.isnan(columns).any(axis=0)
        losses, self.weights, *self.premiums = (column[complete] for column in columns)
        if not np.any(self.weights * losses):
            raise ValueError("The weighted losses add up to 0, so there are no shares of them.")
        self.losses = losses / np.average(losses, weights=self.weights)

    def _column(self, values: Any, name: str, *, positive: bool = True) -> Array:
        if hasattr(index := getattr(values, "index", None), "equals"):
            if self._index is not None and not self._index.equals(index):
                raise ValueError(f"The pandas index of {name} differs from the others: align them.")
            self._index = index
        numbers = as_numbers(values, name)
        if numbers.shape not in ((), (self._size,), (self._size, 1)):
            raise ValueError(
                f"{name} has shape {numbers.shape}, but there are {self._size} losses. "
                "Pass one value a row, or a scalar."
            )
        if not self._drop:
            remedy = 'Pass missing="drop" to leave such rows out.'
            refuse(np.isnan(numbers), numbers, name, "not finite (nan)", remedy)
        no_mean = "If a model has no finite mean, use its median or another quantile."
        remedy = no_mean if positive else "Remove these rows."
        refuse(np.isinf(numbers), numbers, name, "not finite", remedy)
        if positive:
            refuse(numbers <= 0, numbers, name, "zero or negative", "Premiums must be positive.")
        refuse(numbers < 0, numbers, name, "negative", "Remove these rows.")
        return np.broadcast_to(numbers.ravel(), self._size)

    def warn_of_weights(self) -> None:
        rows = Observations(self.losses, Design.intercept(len(self.losses)), self.weights)
        for note in error_notes(rows):
            warn(note)

    def curve(self, premium: Array, base: Array) -> tuple[Array, Array, Any]:
        """Return the shares of base premium and of losses, and the step that holds each row."""
        relativity = premium / base
        order = np.argsort(relativity)
        ordered = relativity[order]
        step = np.empty(len(order), np.intp)
        step[order] = np.append(0, np.cumsum(np.diff(ordered) > _SAME * ordered[1:]))
        paid, lost = (
            np.append(0.0, np.cumsum(np.bincount(step, self.weights * amount)))
            for amount in (base, self.losses)
        )
        return paid / paid[-1], lost / lost[-1], step

    def gini(self, premium: Array, base: Array) -> Gini:
        paid, lost, step = self.curve(premium, base)
        mid_paid, mid_lost = (paid[1:] + paid[:-1]) / 2, (lost[1:] + lost[:-1]) / 2
        area = np.sum(np.diff(paid) * mid_lost)
        # The area is a U-statistic over the product of two means; this is each row's influence.
        base = base / np.average(base, weights=self.weights)
        influence = base * (mid_lost[step] - area) + self.losses * (1 - mid_paid[step] - area)
        error = 2 * np.sqrt(np.sum(self.weights * influence**2)) / self.weights.sum()
        return Gini(float(1 - 2 * area), float(error))


def ordered_lorenz(
    y: Any, premium: Any, base: Any = 1.0, *, weights: Any = None, missing: str = "raise"
) -> tuple[Array, Array]:
    """Return the ordered Lorenz curve: the share of losses against the share of `base`.

    The rows are taken in increasing order of ``premium / base``, equal ones together. A curve below
    the diagonal means that `premium` finds the risks that `base` overcharges.

    Parameters
    ----------
    y : array_like
        The amounts paid, zeros allowed. They are taken as they stand: for losses under a
        deductible or a limit, pass payments, and premiums for the same cover.
    premium : array_like
        A positive prediction for each row, such as ``fit.predict(X)``. Its unit does not matter.
    base : array_like, optional
        The premium to beat; by default the same for all.
    weights : array_like, optional
        The number of times that each row occurs.
    missing : {"raise", "drop"}
        What to do about rows with a missing value.

    Returns
    -------
    base_share, loss_share : ndarray
        The corners of the curve, from (0, 0) to (1, 1).

    Examples
    --------
    >>> import gbiidist as gb
    >>> print(*gb.metrics.ordered_lorenz([1, 0, 3, 4], premium=[1, 1, 2, 2]))
    [0.  0.5 1. ] [0.    0.125 1.   ]
    """
    book = _Book(y, weights, [("premium", premium), ("base", base)], missing)
    return book.curve(*book.premiums)[:2]


def gini_index(
    y: Any, premium: Any, base: Any = 1.0, *, weights: Any = None, missing: str = "raise"
) -> Gini:
    """Return twice the area between the diagonal and the ordered Lorenz curve.

    Parameters
    ----------
    y, premium, base, weights, missing
        As in `ordered_lorenz`.

    Returns
    -------
    Gini
        The index, between -1 and 1, and its large-sample standard error. That treats the premiums
        as given and needs losses of finite variance; with a tail index under 2 it is too small.

    Warns
    -----
    UserWarning
        If the weights do not look like frequencies, and that matters to the standard error.

    Examples
    --------
    >>> import gbiidist as gb
    >>> gb.metrics.gini_index([1, 0, 3, 4], premium=[1, 1, 2, 2]).statistic
    0.375
    """
    book = _Book(y, weights, [("premium", premium), ("base", base)], missing)
    book.warn_of_weights()
    return book.gini(*book.premiums)


def gini_table(y: Any, premiums: Any, *, weights: Any = None, missing: str = "raise") -> GiniTable:
    """Return the Gini index of every model against every other, and the min-max choice.

    Parameters
    ----------
    y, weights, missing
        As in `ordered_lorenz`.
    premiums : mapping or data frame
        The predictions of two or more models, by name.

    Returns
    -------
    GiniTable

    Examples
    --------
    >>> import gbiidist as gb
    >>> print(gb.metrics.gini_table([1, 0, 3, 4], {"flat": 1, "rated": [1, 1, 4, 4]}))
    Gini index of each challenger (column) against each base (row)
    base      flat   rated     max  std err
    flat    0.0000  0.3750  0.3750   0.1609
    rated  -0.0750  0.0000  0.0000   0.0000
    Smallest maximum: rated
    """
    named = _named(premiums)
    if len(named) < 2:
        raise ValueError(f"premiums must hold two models or more; it has {len(named)}.")
    book = _Book(y, weights, named, missing)
    book.warn_of_weights()
    table = np.array([[book.gini(one, base) for one in book.premiums] for base in book.premiums])
    return GiniTable(tuple(name for name, _ in named), table[..., 0], table[..., 1])


def curves_with_indexes(
    y: Any, premiums: Any, base: Any, weights: Any, missing: str
) -> dict[str, tuple[Array, Array, Gini]]:
    """Return the ordered Lorenz curve and the index of each model, by name."""
    named = _named(premiums)
    books = {name: _Book(y, weights, [(name, one), ("base", base)], missing) for name, one in named}
    for book in list(books.values())[:1]:
        book.warn_of_weights()
    return {
        name: (*book.curve(*book.premiums)[:2], book.gini(*book.premiums))
        for name, book in books.items()
    }


def _named(premiums: Any) -> list[tuple[str, Any]]:
    names = premiums if isinstance(premiums, Mapping) else getattr(premiums, "columns", None)
    if names is None:
        raise TypeError(
            "premiums must map each model's name to its predictions, as in "
            f"{{'gbii': fit.predict(X)}}; got {type(premiums).__name__}."
        )
    return [(str(name), premiums[name]) for name in names]
