"""The ``credibility`` terms of one predictor."""

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from gbiidist._data.design import Design
from gbiidist._numerics.arrays import Array, Index, Mask


class Factor(NamedTuple):
    """One term. Its levels are counted from 1, and 0 stands for any that the fit has not seen."""

    term: str
    #: The positions of its columns in the design.
    columns: list[int]
    #: Whether the effect of each level is estimated.
    free: Mask

    def codes(self, design: Design) -> Index:
        """Return the level of each row."""
        return _row_sums(design, self.columns, np.arange(1, len(self.free))).astype(np.intp)


def factors_of(design: Design, fixed: Collection[str]) -> list[Factor]:
    """Return the penalised terms that are indicators and not all fixed, the longest first."""
    factors = []
    for term, columns in design.penalties.items():
        free = np.array([False, *(design.columns[j] not in fixed for j in columns)])
        if free.any() and (_row_sums(design, columns, 1.0) == 1).all():
            factors.append(Factor(term, columns, free))
    return sorted(factors, key=lambda factor: -len(factor.columns))


def _row_sums(design: Design, columns: list[int], values: Any) -> Array:
    coefficients = np.zeros(len(design.columns))
    coefficients[columns] = values
    return design.matrix @ coefficients[design.positions]
