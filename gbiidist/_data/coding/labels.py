"""Names for the columns of a design that clash with no other parameter's."""

from collections import Counter
from collections.abc import Collection, Sequence
from functools import cache

import numpy as np

from gbiidist._data.design import INTERCEPT, Design
from gbiidist._data.table import few
from gbiidist._laws.forms import FORMS, STRETCH_SHAPES


def _spare(name: str, used: Collection[str]) -> str:
    return _spare(f"coef({name})", used) if name in used else name


def avoiding(names: Sequence[str], taken: Collection[str]) -> list[str]:
    """Write ``coef(name)`` for each name that is taken."""
    result = list(names)
    for j, name in enumerate(names):
        if name in taken:
            result[j] = _spare(name, result)
    return result


def distinct_from_intercept(design: Design) -> list[str]:
    """Return unique names for the columns, in which only ones are called the intercept."""
    result = list(design.columns)
    dense = dict(zip(design.positions.tolist(), design.matrix.dense.T, strict=False))
    for j, name in enumerate(design.columns):
        if name == INTERCEPT and (INTERCEPT in result[:j] or np.any(dense.get(j) != 1)):
            result[j] = _spare(name, result)
    if repeated := [name for name, count in Counter(result).items() if count > 1]:
        raise ValueError(f"Two columns of the design are named {few(repeated)}. Rename one.")
    return result


@cache
def _every_shape() -> frozenset[str]:
    sides = [side for form in FORMS.values() for side in (form, *map(form.as_side, "12"))]
    return frozenset({"slope", *STRETCH_SHAPES}).union(*(side.shapes for side in sides))


def engine_columns(columns: Sequence[str]) -> list[str]:
    """Return names that no family has as a shape, so that all can share the observations."""
    return avoiding(columns, _every_shape())
