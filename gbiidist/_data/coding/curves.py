"""The guards of a formula's splines and polynomials: their sizes, and rows far beyond the data."""

from collections.abc import Callable
from inspect import signature
from numbers import Real
from operator import length_hint
from typing import Any

import numpy as np

from gbiidist._data.checks import warn
from gbiidist._data.sizes import refuse_bytes, refuse_count
from gbiidist._data.table import Table
from gbiidist._numerics.arrays import Array

#: The transforms that bend a covariate.
CURVES = ("smooth", "bs", "cr", "cs", "cc", "poly")
#: A hundred times the usual basis, and a degree at which powers have lost all their digits.
_MOST_FUNCTIONS, _MOST_DEGREE = 1000, 50
#: A basis is made with about this many arrays of its own size.
_COPIES = 4
#: A row is far if it lies beyond the data by this share of their range. That leaves room for the
#: largest of a skewed covariate in held-out rows, and for three years after a decade of data.
_FAR = 1 / 3

#: The values of new rows, by the range that their covariate had in the fit.
Followed = dict[tuple[float, float], Array]


def guarded(name: str, transform: Callable[..., Any], followed: Followed | None) -> Any:
    """Return a curve that keeps the range of the fit's rows, or adds new rows to `followed`."""

    def curve(*args: Any, _state: dict[str, Any], **kwargs: Any) -> Any:
        given = signature(transform).bind_partial(*args, **kwargs).arguments
        if followed is None:
            _refuse_size(given)
        values = transform(*args, _state=_state, **kwargs)
        if not _is_followed(name, given):
            return values
        x = np.asarray(given["x"], float)
        if followed is None:
            _state.setdefault("range", (np.fmin.reduce(x, None), np.fmax.reduce(x, None)))
        elif "range" in _state:
            followed[_state["range"]] = x.ravel()
        elif "lower_bound" in _state:  # all that a spline in format 1 or 2 has
            followed[float(_state["lower_bound"]), float(_state["upper_bound"])] = x.ravel()
        return values

    setattr(curve, "__is_stateful_transform__", True)  # noqa: B010
    return curve


def _refuse_size(given: dict[str, Any]) -> None:
    counts = {name: given.get(name) for name in ("k", "df", "degree")}
    counts["the number of knots"] = length_hint(given.get("knots"))
    for name, count in counts.items():
        if isinstance(count, Real):
            most = _MOST_DEGREE if name == "degree" else _MOST_FUNCTIONS
            refuse_count(name, float(count), most, "About 10 columns follow most curves.")
            rows = np.size(given["x"])
            size = _COPIES * 8 * rows * float(count)
            refuse_bytes(f"{name} is {count} for {rows:,} rows", size, "Use fewer columns.")


def _is_followed(name: str, given: dict[str, Any]) -> bool:
    """Whether the transform bends one column, and goes on beyond its data."""
    if isinstance(given["x"], dict) or name == "cc":
        return False
    if name == "poly":
        return bool(given.get("degree", 1) > 1)
    return given.get("extrapolation") not in ("clip", "zero")


def warn_of_far_rows(text: str, followed: Followed, table: Table) -> None:
    for (lowest, highest), x in followed.items():
        beyond = np.maximum(lowest - x, x - highest)
        far = np.isfinite(x) & (beyond > _FAR * (highest - lowest))
        if len(x) == len(table) and far.any():
            row = np.argmax(np.where(far, beyond, 0.0))
            warn(
                f"{text!r} is followed far beyond its data in {far.sum():,} of {len(x):,} rows, so "
                f"their figures are extrapolation. It was fitted from {lowest:.6g} to "
                f"{highest:.6g}, and the farthest value is {x[row]:.6g} at {table.where(row)}. "
                "Clip the column to that range, or refit on data that cover it."
            )
