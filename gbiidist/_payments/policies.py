"""Work on some policies only, so that a few hard ones do not slow a whole portfolio.

Values here have any shapes that broadcast. Callers silence floating-point warnings, because a
formula may be evaluated where its result is then thrown away.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from gbiidist._numerics.elementwise import Values, anywhere, everywhere

Shape: TypeAlias = tuple[int, ...]


def pick(values: Values, rows: Any, shape: Shape) -> Values:
    """Return some rows of values that broadcast to `shape`. A scalar stays one."""
    return np.broadcast_to(values, shape)[rows] if np.ndim(values) else values


def one_if_equal(values: Values) -> Values:
    """Return a value that all policies share as a scalar, so that it is worked on once."""
    flat = np.ravel(values)
    return flat[0] if len(flat) and everywhere(flat == flat[0]) else values


def amend(result: Values, mask: Values, formula: Callable[..., Values], *args: Any) -> Values:
    """Return `result`, but with ``formula(*args)`` where `mask` holds.

    The formula gets numbers as 1-D arrays, and a law as ``law.take(rows, shape)``. The result or
    the mask must have the full shape.
    """
    if not anywhere(mask):
        return result
    full_shape = np.broadcast_shapes(np.shape(result), np.shape(mask))
    shape = full_shape or (1,)
    rows = np.nonzero(np.broadcast_to(mask, shape))

    def chosen(arg: Any) -> Any:
        if isinstance(arg, np.ndarray | np.generic | float | int):
            return np.broadcast_to(arg, shape)[rows]
        return arg.take(rows, shape)

    amended = np.array(np.broadcast_to(result, shape), dtype=float)
    amended[rows] = formula(*map(chosen, args))
    return amended.reshape(full_shape)
