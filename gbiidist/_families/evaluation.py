"""Run a formula over SciPy-style arguments: any shapes that broadcast, valid or not."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from math import prod
from typing import Any

import numpy as np

from gbiidist._laws.build import Placed, build, is_valid, stretch
from gbiidist._laws.forms import Model
from gbiidist._laws.tabulated import LONG, Tables
from gbiidist._losses.loss import Loss
from gbiidist._numerics.elementwise import NAN, Values, everywhere, length, patch

#: Elements a block. Its temporary arrays stay in the processor's cache.
BLOCK = 16_000


def as_float(value: Any) -> Values:
    """Return a NumPy double for a scalar, and otherwise an array that can be cast to doubles."""
    if isinstance(value, float | int):
        return np.float64(value)
    array = np.asarray(value)
    if array.dtype.kind not in "fiubO":
        raise TypeError(f"Expected real numbers, but got values of type {array.dtype}.")
    if array.ndim == 0 or array.dtype.kind == "O":
        return array.astype(float)[()]
    return array


class Evaluator:
    """Evaluates formulas for one model, and remembers its laws at recent scalar shapes."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._remembered = lru_cache(maxsize=32)(self._build_if_valid)

    def _build_if_valid(self, *shapes: Values) -> Placed | None:
        """Return the model's law, or that of its base if the shapes lack the stretch."""
        model = self._model if len(shapes) == len(self._model.shapes) else self._model.base
        return build(model, *shapes) if is_valid(model, *shapes) else None

    def _shared(self, shapes: Sequence[Values]) -> Sequence[Values] | None:
        """Return the shapes of a law that all elements have, or that they all stretch."""
        if length(*shapes) is None:
            return shapes
        base_shapes = shapes[: len(self._model.base.shapes)]
        return base_shapes if length(*base_shapes) is None else None

    def __call__(
        self, formula: Callable[..., Values], values: Sequence[Any], parameters: Any
    ) -> Values:
        """Return ``formula(loss, *values)``, for parameters given as (shapes, loc, scale)."""
        shapes, loc, scale = parameters
        inputs = [as_float(value) for value in (loc, scale, *shapes, *values)]
        sizes = [value.shape for value in inputs if isinstance(value, np.ndarray)]
        with np.errstate(all="ignore"):
            if not sizes:
                return np.float64(self._apply(formula, None, *inputs))
            return self.fill(lambda size: formula, np.broadcast_shapes(*sizes), inputs)

    def fill(
        self,
        formula_for: Callable[[int], Callable[..., Values]],
        shape: tuple[int, ...],
        inputs: Sequence[Values],
    ) -> Values:
        """Return an array filled block by block, with the formula for the size of each."""
        inputs = [np.float64(value.item()) if value.size == 1 else value for value in inputs]
        shared, tables = self._shared(inputs[2 : 2 + len(self._model.shapes)]), None
        if prod(shape) >= LONG and shared is not None:
            placed = self._remembered(*shared)
            tables = Tables(placed.law, prod(shape)) if placed else None
        result = np.empty(shape)
        for block, values in _blocks(result, inputs):
            block[:] = self._apply(formula_for(len(block)), tables, *values)
        return result

    def _apply(
        self,
        formula: Callable[..., Values],
        tables: Tables | None,
        loc: Values,
        scale: Values,
        *rest: Values,
    ) -> Values:
        count = len(self._model.shapes)
        valid = (scale > 0) & (loc == loc)
        shared = self._shared(rest[:count])
        placed = None if shared is None else self._remembered(*shared)
        if shared is not None and placed is None:
            return NAN
        if shared is None or len(shared) < count:
            valid = valid & is_valid(self._model, *rest[:count])
        elif placed and valid is np.True_:
            # The usual call, for which a scalar notices every step saved.
            return formula(Loss.place(placed, loc, scale, tables), *rest[count:])

        def compute(loc: Values, scale: Values, *rest: Values) -> Values:
            shapes, values = rest[:count], rest[count:]
            if shared is None or placed is None:
                loss = Loss.place(build(self._model, *shapes), loc, scale, None)
            elif len(shared) < count:
                loss = Loss.place(stretch(placed, shapes[-2], shapes[-1], tables), loc, scale, None)
            else:
                loss = Loss.place(placed, loc, scale, tables)
            return formula(loss, *values)

        if everywhere(valid):
            return compute(loc, scale, *rest)
        return patch(NAN, valid, compute, loc, scale, *rest)

    def loss(self, loc: Values, scale: Values, *shapes: Values) -> Loss | None:
        """Return the distribution at scalar parameters, or None if they are invalid."""
        placed = self._remembered(*shapes)
        return Loss.place(placed, loc, scale, None) if placed and scale > 0 else None

    def is_valid(self, shapes: Sequence[Any]) -> Values:
        values = [np.asarray(x, dtype=float)[()] for x in map(as_float, shapes)]
        with np.errstate(all="ignore"):
            valid = is_valid(self._model, *values)
        return np.broadcast_to(valid, np.broadcast_shapes(*map(np.shape, values)))[()]


def _blocks(result: Values, inputs: Sequence[Values]) -> Iterator[tuple[Values, list[Values]]]:
    """Yield 1-D blocks of the result with their inputs, which are never broadcast in full."""
    arrays = [value for value in inputs if isinstance(value, np.ndarray)]
    if result.size <= BLOCK and all(array.shape == result.shape for array in arrays):
        flat = (np.asarray(array, dtype=float).ravel() for array in arrays)
        groups: Any = [(result.ravel(), *flat)] if result.size else []
    else:
        access: Any = [["writeonly"], *[["readonly"]] * len(arrays)]
        groups = np.nditer(
            [result, *arrays],
            flags=["external_loop", "buffered", "zerosize_ok"],
            op_flags=access,
            op_dtypes=[float] * (1 + len(arrays)),
            casting="same_kind",
            order="C",
            buffersize=BLOCK,
        )
    for group in groups:
        block, *parts = group if isinstance(group, tuple) else (group,)
        remaining = iter(parts)
        yield block, [next(remaining) if isinstance(v, np.ndarray) else v for v in inputs]
