"""One column of a user's data, whatever holds it, as numbers or as categories."""

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gbiidist._data.checks import as_numbers
from gbiidist._numerics.arrays import Array

Level = str | int | float | bool


@dataclass(frozen=True)
class Categories:
    """Each row's position in `levels`, or -1 where it is missing."""

    codes: NDArray[Any]
    levels: list[Level]
    #: The user said that these are categories; otherwise they are merely text.
    declared: bool

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, rows: Any) -> "Categories":
        return Categories(self.codes[rows], self.levels, self.declared)

    @property
    def is_text(self) -> bool:
        return any(isinstance(level, str) for level in self.levels)

    def present(self) -> list[Level]:
        """Return the levels that some row has, in order."""
        counts = np.bincount(self.codes[self.codes >= 0], minlength=len(self.levels))
        return [level for level, count in zip(self.levels, counts, strict=True) if count]

    def recode(self, levels: list[Level]) -> NDArray[np.intp]:
        """Return each row's position in other `levels`, or -1."""
        positions = {level: position for position, level in enumerate(levels)}
        return np.array([*(positions.get(level, -1) for level in self.levels), -1])[self.codes]

    def values(self) -> NDArray[Any]:
        return np.array([*self.levels, None], dtype=object)[self.codes]


Column = NDArray[Any] | Categories


def library_of(value: Any) -> str:
    """Return "pandas", "polars" or "", without importing either."""
    packages = {kind.__module__.partition(".")[0] for kind in type(value).__mro__}
    return next((name for name in ("pandas", "polars") if name in packages), "")


def read_column(values: Any, name: str) -> Column:
    """Return text and categories as `Categories`, and the rest as an array, uncopied."""
    library = library_of(values)
    if library == "polars":
        if type(values.dtype).__name__ in ("String", "Categorical", "Enum"):
            return _polars_categories(values)
        values = values.to_numpy()
    elif library == "pandas":
        values = getattr(values, "array", values)
        if values.dtype.name == "category":
            return Categories(np.asarray(values.codes), plain_levels(values.categories), True)
        if values.dtype.kind in "biuf" and values.isna().any():
            return values.to_numpy(dtype=float, na_value=np.nan)
        if values.dtype.kind in "OU":
            codes, distinct = values.factorize()
            return _from_objects(values, codes, distinct, name)
    elif np.ma.isMaskedArray(values):
        values = as_numbers(values, name)
    array = np.asarray(values)
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1:
        raise ValueError(f"{name} must have one value a row, but its shape is {array.shape}.")
    if array.dtype.kind not in "OUT":
        return array
    # NumPy turns the list ["a", nan] into the text ["a", "nan"], so read the list itself.
    items = values if isinstance(values, list) and np.ndim(values[:1]) == 1 else array.tolist()
    seen: dict[Any, int] = {}
    codes = [-1 if _is_missing(item) else seen.setdefault(item, len(seen)) for item in items]
    return _from_objects(array, np.array(codes, dtype=np.intp), seen, name)


def as_covariate(values: Any, name: str) -> Array:
    """Return numbers, with a remedy for dates and durations, which have no unit of their own."""
    if np.asarray(values).dtype.kind in "Mm":
        raise ValueError(
            f"{name} holds dates or durations. Convert them to numbers, such as the year or the "
            "days since a fixed date."
        )
    return as_numbers(values, name)


def _polars_categories(values: Any) -> Categories:
    import polars as pl

    text = values.cast(pl.String)
    if values.dtype == pl.Enum:
        levels = values.dtype.categories.to_list()
    else:
        levels = sorted(text.drop_nulls().unique().to_list())
    codes = text.cast(pl.Enum(levels)).to_physical().cast(pl.Int64).fill_null(-1).to_numpy()
    return Categories(codes, levels, values.dtype != pl.String)


def _is_missing(item: Any) -> bool:
    return item is None or type(item).__name__ == "NAType" or item != item


def _from_objects(values: Any, codes: NDArray[Any], distinct: Iterable[Any], name: str) -> Column:
    levels = list(distinct)
    text = [isinstance(level, str) for level in levels]
    if not any(text):
        return as_numbers(np.asarray(values), name)
    if not all(text):
        word, other = text.index(True), text.index(False)
        raise ValueError(
            f"{name} mixes text, such as {levels[word]!r} at position {np.argmax(codes == word)}, "
            f"with other values, such as {levels[other]!r}. Convert all of it to numbers or text."
        )
    found = Categories(codes, plain_levels(levels), False)
    ordered = sorted(found.levels)
    return Categories(found.recode(ordered), ordered, False)


def plain_levels(levels: Iterable[Any]) -> list[Level]:
    """Return levels as built-in values, which can be stored. 2020.0 and 2020 are one level."""

    def plain(level: Any) -> Level:
        if isinstance(level, bool | np.bool_):
            return bool(level)
        if isinstance(level, Real):
            number: Any = level
            return int(number) if float(number).is_integer() else float(number)
        return str(level)

    return [plain(level) for level in levels]


def missing_rows(column: Column) -> NDArray[np.bool_]:
    if isinstance(column, Categories):
        return column.codes < 0
    return np.isnan(column) if column.dtype.kind in "fMm" else np.zeros(len(column), dtype=bool)


def as_categories(column: Column) -> Categories:
    """Take each distinct value of a complete column as a level."""
    if isinstance(column, Categories):
        return column
    levels, codes = np.unique(column, return_inverse=True)
    return Categories(codes, plain_levels(levels), True)


def numeric_text(column: Categories) -> list[Level]:
    """Return the levels that are numbers, if this is text that was surely meant as numbers."""
    if column.declared:
        return []
    levels = column.present()
    numeric = [level for level in levels if _reads_as_number(str(level))]
    # A stray "n/a" among many amounts does not make them categories; "3+" among 0, 1, 2 does.
    return numeric if len(numeric) >= 0.9 * len(levels) else []


def _reads_as_number(text: str) -> bool:
    try:
        float(text.strip(" $€£%").replace(",", ""))
    except ValueError:
        return False
    return True
