"""What a fit can predict: an amount by name, the tail index, or any function of its law."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from gbiidist._data.checks import as_numbers, refuse, warn
from gbiidist._data.settings import check_choice
from gbiidist._families.hooks import model_of
from gbiidist._numerics.arrays import Array

#: The frozen distribution's method for each amount, and whether it takes a probability.
_AMOUNTS = {
    "median": ("median", False),
    "mean": ("mean", False),
    "threshold": ("threshold", False),
    "quantile": ("ppf", True),
    "value_at_risk": ("ppf", True),
    "tail_value_at_risk": ("tail_value_at_risk", True),
}
#: The figures that describe the family, whatever atoms or truncation a law has.
OF_FAMILY = ("threshold", "tail_index")


@dataclass(frozen=True)
class Measure:
    """A function of the rows' law."""

    function: Callable[[Any], Any]
    #: Whether it is proportional to the scale of a law, or is the tail index.
    is_amount: bool = False
    is_tail_index: bool = False
    #: Whether it describes the frozen family, whatever atoms or truncation the rows' law has.
    of_family: bool = False
    #: Whether it is a function of several rows together, such as their total.
    mixes_rows: bool = False

    def __call__(self, frozen: Any) -> Any:
        figure = self.function(frozen)
        if hasattr(figure, "cdf"):
            raise TypeError(
                "which must return numbers, but it returned a distribution. For an expected "
                "payment, end with .mean()."
            )
        return figure


def amount(family: Any, which: Any, q: Any) -> Measure:
    """Return the measure that `which` and `q` of `predict` ask for."""
    if isinstance(which, Measure):  # as a rating table passes it
        return which
    if not callable(which):
        check_choice("which", which, (*_AMOUNTS, "tail_index"))
    if callable(which) or which == "tail_index":
        if q is not None:
            raise ValueError("q is only for a quantile or a TVaR that is asked for by name.")
        if callable(which):
            return Measure(which)
        return Measure(tail_indices, is_tail_index=True, of_family=True)
    return Measure(_named_amount(family, which, q), is_amount=True, of_family=which in OF_FAMILY)


def warn_of_no_mean(frozen: Any, measure: Measure, values: Any) -> None:
    """Warn where a figure is infinite for a row's own spread and tail, which no shape shows."""
    if measure.is_tail_index or np.isfinite(values).all():
        return
    if (heavy := tail_indices(frozen) <= 1).any():
        warn(
            f"{heavy.sum():,} of these rows, the first at position {heavy.argmax()}, have a tail "
            "index of at most 1, and so no mean. Price them with a limit, as limited_moment and "
            'layer_mean do; which="tail_index" shows which they are.',
            RuntimeWarning,
        )


def tail_indices(frozen: Any, component: int | None = None) -> Any:
    model = model_of(frozen.dist)
    law = model if component is None else model.sides[component]
    index = law.tail_index(dict(zip(model.shapes, frozen.args, strict=True)))
    return index * np.ones_like(frozen.kwds["scale"], dtype=float)


def _named_amount(family: Any, which: str, q: Any) -> Callable[[Any], Any]:
    method, takes_probability = _AMOUNTS[which]
    if which == "threshold" and model_of(family).join is None:
        raise ValueError(f"{family.name} is not a composite, so it has no threshold.")
    if takes_probability == (q is None):
        need = "needs a probability, such as q=0.99" if q is None else "takes no probability q"
        raise ValueError(f"which={which!r} {need}.")
    if q is None:
        return lambda frozen: getattr(frozen, method)()
    q = _probabilities(q)

    def at_q(frozen: Any) -> Any:
        rows = math.prod(frozen.batch_shape)
        if q.ndim and rows != 1 and q.shape[-1] not in (1, rows):
            raise ValueError(
                f"q has {q.shape[-1]} values, but there are {rows} rows. For every row at each "
                "level, pass the levels as a column, such as [[0.9], [0.99]]."
            )
        return getattr(frozen, method)(q)

    return at_q


def _probabilities(q: Any) -> Array:
    q = as_numbers(q, "q")
    refuse(~((q > 0) & (q < 1)), q, "q", "not between 0 and 1", "Write 99% as 0.99.")
    return q


def as_levels(q: Any) -> Array:
    """Return one or more probabilities, as a scalar or a vector."""
    levels = _probabilities(q)
    if levels.ndim > 1 or not levels.size:
        raise ValueError(f"q must be a level or a list of levels; its shape is {levels.shape}.")
    return levels


def exponential(logs: Array, name: str = "scale") -> Array:
    """Return the scale, the spread or the tail of each row from its linear predictor."""
    with np.errstate(over="ignore", under="ignore"):
        values = np.exp(logs)
    remedy = "Their covariates or offsets lie far outside those of the fit: check the units."
    refuse((values == 0) | (values == np.inf), logs, f"The log {name}", "out of range", remedy)
    return values
