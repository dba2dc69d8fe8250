"""The first argument of a plot: a fit, several fits, or losses."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gbiidist._data.frequencies import loss_table
from gbiidist._data.observations import Observations
from gbiidist._numerics.arrays import Array
from gbiidist._workflow.model import FittedModel, record_of
from gbiidist._workflow.ranking import Comparison
from gbiidist.plots._axes import literal

#: Matplotlib has so many colours, and more curves could not be told apart.
_MOST_OF_A_COMPARISON = 10


def is_model(first: Any, y: Any, X: Any) -> bool:
    """Whether a plot's first argument is meant as one fit or several, and not as losses."""
    if isinstance(first, Comparison) or y is not None or X is not None:
        return True
    return any(isinstance(each, FittedModel) or hasattr(each, "cdf") for each in _members(first))


def named_fits(first: Any) -> dict[str, Any]:
    """Return the fits to draw, each under a label of its own."""
    fits = _members(first)
    if not fits:
        raise ValueError(f"There is no fit to draw: the {type(first).__name__} is empty.")
    names = [record_of(fit).name for fit in fits]
    if isinstance(first, Mapping):
        names = [literal(str(name)) for name in first]
    return {
        name if names.count(name) == 1 else f"{name} (fit {place})": fit
        for place, (name, fit) in enumerate(zip(names, fits, strict=True), start=1)
    }


def common_rows(purpose: str, rows_of: Mapping[str, Observations]) -> Observations:
    """Return the first fit's rows, if all show the same losses. Their covariates may differ."""
    (first, rows), *others = rows_of.items()
    for name, other in others:
        if not np.array_equal(_losses(rows), _losses(other), equal_nan=True):
            raise ValueError(
                f"{purpose} draws fits together over one set of losses, but those of {first} and "
                f"{name} differ, or their weights, censoring or truncation do. Pass the losses as "
                "y, or draw each fit on axes of its own."
            )
    return rows


def _losses(rows: Observations) -> Array:
    columns = loss_table(rows)
    return columns[:, np.lexsort(columns)]


def left_out(first: Any) -> str | None:
    """Return the words for a comparison that is not drawn in full."""
    if isinstance(first, Comparison) and len(first) > _MOST_OF_A_COMPARISON:
        return f"the best {_MOST_OF_A_COMPARISON} of {len(first)} fits"
    return None


def _members(first: Any) -> list[Any]:
    if isinstance(first, Comparison):
        return list(first[:_MOST_OF_A_COMPARISON])
    if isinstance(first, Mapping):
        return list(first.values())
    return list(first) if isinstance(first, list | tuple) else [first]
