"""Turn what users pass into numbers, or say what is wrong with it and where."""

import datetime
import os
import re
import sys
import warnings
from decimal import Decimal
from numbers import Real
from pathlib import Path
from types import FrameType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gbiidist._numerics.arrays import Array

_PACKAGE = f"{Path(__file__).parents[1]}{os.sep}"
#: Packages that call this one for the user.
_GO_BETWEENS = ("contextlib", "functools", "joblib", "sklearn")
_TIMES = (datetime.date, datetime.time, datetime.timedelta, np.datetime64, np.timedelta64)
#: The words for true, by the word for false that goes with each.
_FLAGS = {"no": "yes", "n": "y", "false": "true", "f": "t"}
DATE_AS_TEXT = re.compile(r"\d{1,4}([-/. ])(\d\d?|[A-Za-z]{3})\1\d{1,4}([ T].*)?")
DATE_REMEDY = "Convert them to numbers, such as the year or the days since a fixed date."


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


def calling_frame() -> FrameType:
    """Return the code that called into this package."""
    frame = sys._getframe(1)
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
        frame = frame.f_back
    return frame


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the user's own line, also through a pipeline or a search of scikit-learn's."""
    frame, level = sys._getframe(), 1
    while frame.f_back and (
        frame.f_code.co_filename.startswith(_PACKAGE)
        or frame.f_globals.get("__name__", "").partition(".")[0] in _GO_BETWEENS
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def as_numbers(values: Any, name: str) -> Array:
    """Return float64 values, with nan for missing ones. Text is never read as a number."""
    if np.ma.is_masked(values):
        remedy = "Pass the unmasked values alone, as .compressed() gives them."
        refuse(np.ma.getmaskarray(values), values.data, name, "masked", remedy)
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array of numbers: {error}") from None
    if array.dtype.kind in "biuf" or not array.size:
        return array.astype(np.float64, copy=False)
    if array.dtype.kind in "US" and isinstance(values, list | tuple):
        # NumPy turns every number of a list into text if one item is.
        array = np.array(values, dtype=object)
    items = array.ravel()
    missing = np.array([item is None or type(item).__name__ == "NAType" for item in items])
    bad = ~missing & ~np.array([is_number(item) for item in items])
    if bad.any():
        bad[bad] = hardest_to_read(items[bad])
        refuse(bad, items, name, "not numeric", remedy_for(items[np.argmax(bad)]))
    return np.where(missing, np.nan, items).astype(np.float64).reshape(array.shape)


def masked_as_missing(values: Any) -> Any:
    if not np.ma.isMaskedArray(values):
        return values
    if values.dtype.kind in "biuf":
        return np.ma.filled(values.astype(np.float64), np.nan)
    return np.where(np.ma.getmaskarray(values), np.array(None), values.data)


def as_scalar(value: Any, name: str) -> float:
    """Return one finite number."""
    number = as_numbers(value, name)
    if number.size != 1 or not np.isfinite(number).all():
        raise ValueError(f"{name} must be one finite number, not {value!r}.")
    return float(number.item())


def is_number(item: object) -> bool:
    return isinstance(item, Real | np.bool_ | Decimal) and not is_time(item)


def is_time(item: object) -> bool:
    return isinstance(item, _TIMES) or type(item).__name__ == "Period"


def reads_as_number(item: object, formatted: bool = False) -> bool:
    """Whether this is the text of a number, which may be `formatted` as money or a percentage."""
    if not isinstance(item, str):
        return False
    try:
        float(item.strip(" $€£%").replace(",", "") if formatted else item)
    except ValueError:
        return False
    return True


def hardest_to_read(items: Any) -> NDArray[np.bool_]:
    """Mark the items that are not even the text of a number, or all if there are none."""
    hard = np.array([not reads_as_number(item) for item in items], bool)
    return hard if hard.any() else ~hard


def remedy_for(item: object) -> str:
    """Say how values like this one become numbers."""
    if is_time(item):
        return f"They are dates or durations. {DATE_REMEDY}"
    if not isinstance(item, str):
        return "Convert them to real numbers, or remove them."
    if DATE_AS_TEXT.fullmatch(item):
        return f"They are dates as text, which pandas.to_datetime reads. {DATE_REMEDY}"
    if (word := item.strip().lower()) in (*_FLAGS, *_FLAGS.values()):
        test = f"column {'!=' if word in _FLAGS else '=='} {str(item)!r}"
        return f"Convert such flags to booleans with a comparison, as in {test}."
    if reads_as_number(item):
        return "Convert them to numbers (pandas.to_numeric reads text)."
    if reads_as_number(item, formatted=True):
        return "Convert them to numbers, after taking out the units and separators of thousands."
    return "Convert them to numbers, or mark them as missing (nan)."
