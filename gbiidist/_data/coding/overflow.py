"""Evaluate code on the columns as they are, but let no overflow change its value in silence."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gbiidist._data.checks import warn

#: Values this close, relative to the largest, differ by rounding; overflow changes every digit.
_ROUNDING = 1e-9

Columns = dict[str, Any]


def without_overflow(evaluate: Callable[[Columns], Any], columns: Columns, text: str) -> Any:
    """Return the value on the columns as they are, unless their types are too narrow for it."""
    value = _without_wrapping(evaluate, columns, text)
    singles = [name for name, series in columns.items() if series.dtype == np.float32]
    if singles and (array := _as_array(value)).dtype.kind == "f" and not np.isfinite(array).all():
        widened = columns | {name: columns[name].astype(float) for name in singles}
        return _without_wrapping(evaluate, widened, text)
    return value


def _without_wrapping(evaluate: Callable[[Columns], Any], columns: Columns, text: str) -> Any:
    """Return the value on the integers as they are, unless 64 bits were too few for it.

    The same code on floats usually confirms the value. It may also differ rightly, as
    ``z.astype(str)`` does, so then Python's integers decide, which are slow but unbounded.
    """
    integers = [name for name, series in columns.items() if series.dtype.kind in "iu"]
    if not integers:
        return evaluate(columns)

    def attempt(dtype: type) -> Any:
        try:
            return evaluate(columns | {name: columns[name].astype(dtype) for name in integers})
        except Exception:
            return None

    on_floats = attempt(float)
    try:
        value = evaluate(columns)
    except Exception:
        if on_floats is None:
            raise
        return on_floats  # NumPy refuses a negative power of an integer
    if on_floats is not None and _agree(value, on_floats):
        return value
    if (exact := attempt(object)) is not None:
        return value if _agree(value, exact) else exact
    if on_floats is None or _as_array(value).dtype.kind != "f":
        return value
    warn(
        f"{text!r} has other values on integers than on floats, as when an integer overflows, so "
        f"floats were used. To confirm that, write {integers[0]}.astype(float) in the term."
    )
    return on_floats


def _as_array(value: Any) -> Any:
    array = np.asarray(list(value.values()) if isinstance(value, dict) else value)
    try:
        return array.astype(float)
    except (TypeError, ValueError):
        return array


def _agree(first: Any, second: Any) -> bool:
    first, second = _as_array(first), _as_array(second)
    if first.shape != second.shape or not first.dtype.kind == second.dtype.kind == "f":
        return bool(np.array_equal(first.astype(str), second.astype(str)))
    largest = np.abs(second[np.isfinite(second)]).max(initial=0.0)
    return bool(np.allclose(first, second, 0.0, _ROUNDING * largest, equal_nan=True))
