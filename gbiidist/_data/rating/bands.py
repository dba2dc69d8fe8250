"""A column as a rating factor: its levels, or bands that hold about equal shares of the rows."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gbiidist._data.columns import Categories, Column, missing_rows, plain_levels
from gbiidist._numerics.arrays import Array, Index, Mask

BANDS = 10
#: A number with up to so many values, such as a month, has a level for each.
_FEW_VALUES = 12
MISSING = "(missing)"


@dataclass(frozen=True)
class RatingFactor:
    """Rows by level. Every level has some, and that of missing values comes last."""

    codes: Index
    #: Of each level, a value that stands for it: of a band, its median.
    values: Any
    #: The least and the largest value of each band, if there are bands.
    ends: Any = None

    @classmethod
    def of(cls, column: Column, weights: Array | None, most: int = _FEW_VALUES) -> "RatingFactor":
        if isinstance(column, Categories):
            codes = column.codes.astype(np.intp) % (len(column.levels) + 1)
            present = np.bincount(codes, minlength=len(column.levels) + 1) > 0
            values = np.array([*column.levels, None], object)
            return cls((np.cumsum(present) - 1)[codes], values[present])
        if not (missing := missing_rows(column)).any():
            return cls._of_numbers(np.ma.getdata(column), weights, most)
        codes, gap = np.zeros(len(column), np.intp), np.array([None]).astype(_with_gaps(column))
        if missing.all():
            return cls(codes, gap)
        known = cls.of(column[~missing], None if weights is None else weights[~missing], most)
        codes[~missing], codes[missing] = known.codes, len(known.values)
        return cls(codes, np.append(known.values, gap), known.ends)

    @classmethod
    def _of_numbers(cls, column: Any, weights: Array | None, most: int) -> "RatingFactor":
        if weights is None:
            ranked, below = np.sort(column), np.arange(len(column) + 1.0)
        else:
            order = np.argsort(column)
            ranked, below = column[order], np.append(0.0, np.cumsum(weights[order]))

        def at(share: Any) -> Any:
            return ranked[np.searchsorted(below[1:-1], share)]

        is_first = np.append(True, ranked[1:] != ranked[:-1])
        if np.count_nonzero(is_first) <= most:
            return cls(_passed(column, ranked[is_first][:-1]), ranked[is_first])
        tops = np.unique([*at(below[-1] * np.arange(1, BANDS) / BANDS), ranked[-1]])
        stops = np.searchsorted(ranked, tops, "right")
        starts = np.append(0, stops[:-1])
        medians = at((below[starts] + below[stops]) / 2)
        return cls(_passed(column, tops[:-1]), medians, np.column_stack([ranked[starts], tops]))

    @cached_property
    def labels(self) -> list[Any]:
        """Each level as it is, and each band as in ``18 to 25``."""
        if self.ends is None:
            pairs = zip(self.values, plain_levels(self.values), strict=True)
            return [MISSING if value is None or value != value else level for value, level in pairs]
        for digits in range(3, 18):
            ends = [[written(end, digits) for end in band] for band in self.ends]
            if all(len(set(side)) == len(ends) for side in zip(*ends, strict=True)):
                break
        labels = [" to ".join(dict.fromkeys(band)) for band in ends]
        return labels + [MISSING] * (len(self.values) - len(labels))

    def holds(self, level: int, column: Column) -> Mask:
        """Return which rows of a longer column have the level or band at this position."""
        if isinstance(column, Categories):
            return (column.recode([self.values[level]]) == 0) | (
                (column.codes < 0) & (self.values[level] is None)
            )
        if self.values[level] != self.values[level]:
            return missing_rows(column)
        low, high = self.values[[level, level]] if self.ends is None else self.ends[level]
        return (low <= column) & (column <= high)

    def sums(self, values: Array) -> Any:
        return np.bincount(self.codes, values, len(self.values))


def _with_gaps(column: Any) -> Any:
    return column.dtype if column.dtype.kind in "Mm" else float


def _passed(column: Any, tops: Any) -> Index:
    """Return how many of a few `tops` each value exceeds, several times faster than a search."""
    return (column > tops[:, None]).sum(axis=0, dtype=np.int8).astype(np.intp)


def printed(level: Any) -> str:
    return f"{level:.6g}" if isinstance(level, float) else str(level)


def written(value: Any, digits: int = 4) -> str:
    """Round a number to so many digits, but never its whole part."""
    if isinstance(value, np.datetime64):
        return str(np.datetime_as_string(value, "D" if digits <= 4 else "auto"))
    if not isinstance(value, float | np.floating):
        return str(value)
    is_long = 10 ** (digits - 1) <= abs(float(value)) < 1e15
    return f"{value:.0f}" if is_long else f"{value:.{digits}g}"
