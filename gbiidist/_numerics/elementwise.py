"""Choose between formulas element by element, at little cost for scalars.

Every value is a NumPy scalar, which all elements share, or a 1-D array with one entry an element.
A `Record` bundles such values. Callers silence floating-point warnings, because a formula may be
evaluated where its result is then thrown away.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any, Self, TypeAlias

import numpy as np

#: A NumPy scalar or an array of them.
Values: TypeAlias = Any

ZERO, ONE, INF, NAN = np.array([0.0, 1.0, np.inf, np.nan])


class Record:
    """Base of dataclasses whose fields are values or other records."""

    __match_args__: tuple[str, ...] = ()

    def take(self, index: Any) -> Self:
        """Return the record of some elements."""
        if length(self) is None:
            return self
        return type(self)(*(take(getattr(self, name), index) for name in self.__match_args__))


def length(*values: Any) -> int | None:
    """Return the number of elements, or None if all values are scalars."""
    for value in values:
        if isinstance(value, np.ndarray):
            return len(value)
        if isinstance(value, Record):
            found = length(*[getattr(value, name) for name in value.__match_args__])
            if found is not None:
                return found
    return None


def take(value: Any, index: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value[index]
    return value.take(index) if isinstance(value, Record) else value


def anywhere(mask: Values) -> bool:
    return bool(mask.any() if isinstance(mask, np.ndarray) else mask)


def everywhere(mask: Values) -> bool:
    return bool(mask.all() if isinstance(mask, np.ndarray) else mask)


def between(x: Values, lower: float, upper: float) -> Values:
    """Return where x is strictly between the ends, as one scalar if it is so everywhere."""
    if not isinstance(x, np.ndarray):
        return np.True_ if lower < x < upper else np.False_
    if x.size and x.min() > lower and x.max() < upper:
        return np.True_
    return (x > lower) & (x < upper)


def is_constant(x: Values, value: float) -> bool:
    """Return whether x is a scalar with this value; searching an array for it seldom pays."""
    return not isinstance(x, np.ndarray) and float(x) == value


def where(mask: Values, chosen: Values, other: Values) -> Values:
    if isinstance(mask, np.ndarray):
        return np.where(mask, chosen, other)
    return chosen if mask else other


def clip(x: Values, lower: Values, upper: Values) -> Values:
    return np.minimum(np.maximum(x, lower), upper)


def patch(result: Values, mask: Values, formula: Callable[..., Values], *args: Any) -> Values:
    """Return `result`, but with ``formula(*args)`` where `mask` holds."""
    if not isinstance(mask, np.ndarray):
        return formula(*args) if mask else result
    if not mask.any():
        return result
    index = np.flatnonzero(mask)
    patched = np.full(len(mask), result)
    patched[index] = formula(*[take(arg, index) for arg in args])
    return patched


def branch(
    mask: Values, chosen: Callable[..., Values], other: Callable[..., Values], *args: Any
) -> Values:
    """Return ``chosen(*args)`` where `mask` holds and ``other(*args)`` elsewhere."""
    if not isinstance(mask, np.ndarray):
        return chosen(*args) if mask else other(*args)
    count = np.count_nonzero(mask)
    if count in (0, len(mask)):
        return chosen(*args) if count else other(*args)
    result = np.empty(len(mask))
    for formula, index in (chosen, np.flatnonzero(mask)), (other, np.flatnonzero(~mask)):
        result[index] = formula(*[take(arg, index) for arg in args])
    return result


def remembered(formula: Callable[..., Values]) -> Callable[..., Values]:
    """Keep the results of ``formula(record, *constants)`` for as long as the record lives."""

    @wraps(formula)
    def recall(record: Record, *constants: int) -> Values:
        known = vars(record).setdefault("_remembered", {})
        if (formula, constants) not in known:
            known[formula, constants] = formula(record, *constants)
        return known[formula, constants]

    return recall


def in_batches(formula: Callable[..., Values]) -> Callable[..., Values]:
    """Run a quadrature on few elements at a time, since each has hundreds of nodes.

    The formula returns a 1-D array, of length one for scalars.
    """
    size = 64

    @wraps(formula)
    def batched(*args: Any) -> Values:
        count = length(*args)
        if count is None:
            return formula(*args)[0]
        result = np.empty(count)
        for start in range(0, count, size):
            batch = slice(start, start + size)
            result[batch] = formula(*[take(arg, batch) for arg in args])
        return result

    return batched


def stack(*blocks: Values) -> Values:
    """Join 2-D arrays that have a column for each element, or one column for all."""
    width = max(block.shape[1] for block in blocks)
    return np.concatenate(
        [block if block.shape[1] == width else block.repeat(width, axis=1) for block in blocks]
    )


def on_grid(formula: Callable[..., Values], record: Record, grid: Values) -> Values:
    """Return ``formula(record, x)`` on a 2-D grid that has a column for each element."""
    count = length(record) or 1
    grid = np.broadcast_to(grid, (len(grid), max(count, grid.shape[1])))
    columns = np.tile(np.arange(count), len(grid))
    return formula(record.take(columns), grid.ravel()).reshape(grid.shape)
