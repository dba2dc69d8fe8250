"""Turn what users pass into numbers, or say what is wrong with it and where."""

from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gbiidist._numerics.arrays import Array


def refuse(bad: NDArray[np.bool_], values: Any, name: str, fault: str, remedy: str) -> None:
    """Raise if any value is bad, with their count, the first of them and the remedy."""
    if not bad.any():
        return
    count, first = np.count_nonzero(bad), int(np.argmax(bad))
    value = np.ravel(values)[first]
    shown = value.item() if isinstance(value, np.number | np.str_ | np.bytes_) else value
    raise ValueError(
        f"{name} has {count} {'value that is' if count == 1 else 'values that are'} {fault}; "
        f"the first is {shown!r} at position {first}. {remedy}"
    )


def as_numbers(values: Any, name: str) -> Array:
    """Return float64 values, with nan for missing ones. Text is never read as a number."""
    if np.ma.is_masked(values):
        remedy = "Pass the unmasked values alone, as .compressed() gives them."
        refuse(np.ma.getmaskarray(values), values.data, name, "masked", remedy)
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array of numbers: {error}") from None
    if array.dtype.kind in "biuf":
        return array.astype(np.float64, copy=False)
    if array.dtype.kind in "US" and isinstance(values, list | tuple):
        # NumPy turns every number of a list into text if one item is.
        array = np.array(values, dtype=object)
    items = array.ravel()
    remedy = "Convert them to real numbers (pandas.to_numeric reads text) or remove them."
    if array.dtype.kind != "O":
        refuse(np.ones(items.size, bool), items, name, "not numeric", remedy)
        return np.empty(array.shape)
    missing = np.array([item is None or type(item).__name__ == "NAType" for item in items], bool)
    numeric = np.array([_is_number(item) for item in items], bool)
    refuse(~(missing | numeric), items, name, "not numeric", remedy)
    return np.where(missing, np.nan, items).astype(np.float64).reshape(array.shape)


def _is_number(item: object) -> bool:
    return isinstance(item, Real | np.bool_) or type(item).__name__ == "Decimal"


def as_scalar(value: Any, name: str) -> float:
    """Return one finite number."""
    number = as_numbers(value, name)
    if number.size != 1 or not np.isfinite(number).all():
        raise ValueError(f"{name} must be one finite number, not {value!r}.")
    return float(number.item())
