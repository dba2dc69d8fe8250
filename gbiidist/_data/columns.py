"""One column of a user's data, whatever holds it, as an array or as categories."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gbiidist._data.checks import DATE_REMEDY, as_numbers, hardest_to_read, is_number, is_time
from gbiidist._numerics.arrays import Array

Level = str | int | float | bool


@dataclass(frozen=True)
class Categories:
    """Each row's position in `levels`, or -1 where it is missing."""

    codes: NDArray[Any]
    levels: list[Level]
    #: The user said that these are categories; otherwise they are merely text.
    declared: bool
    ordered: bool = False

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, rows: Any) -> "Categories":
        return replace(self, codes=self.codes[rows])

    def present(self) -> list[Level]:
        """Return the levels that some row has, in order."""
        counts = np.bincount(self.codes[self.codes >= 0], minlength=len(self.levels))
        return [level for level, count in zip(self.levels, counts, strict=True) if count]

    def recode(self, levels: list[Level]) -> NDArray[np.intp]:
        """Return each row's position in other `levels`, or -1."""
        if levels == self.levels:
            return self.codes.astype(np.intp)
        positions = {level: position for position, level in enumerate(levels)}
        return np.array([*(positions.get(level, -1) for level in self.levels), -1])[self.codes]

    def values(self) -> NDArray[Any]:
        return np.array([*self.levels, None], dtype=object)[self.codes]


#: An array keeps its type, and is masked where that has no nan. Times with a zone are in UTC.
Column = NDArray[Any] | Categories


def as_narwhals(values: Any) -> Any:
    """Return a frame or series of any library as narwhals wraps it, and the rest as it is."""
    import narwhals.stable.v2 as nw

    if hasattr(type(values), "factorize"):  # a pandas Series, Index or array
        values = nw.dependencies.get_pandas().Series(values, copy=False)
    return nw.from_native(values, allow_series=True, pass_through=True)


def read_column(values: Any, name: str) -> Column:
    """Return text and categories as `Categories`, and the rest as an array, uncopied."""
    import narwhals.stable.v2 as nw

    # What NumPy holds as numbers needs no translation, which would cost more than a small fit.
    is_plain = (
        isinstance(dtype := getattr(values, "dtype", None), np.dtype) and dtype.kind in "biuf"
    )
    if not is_plain and isinstance(series := as_narwhals(values), nw.Series):
        native = series.to_native()
        if series.dtype.is_integer() or series.dtype == nw.Boolean:
            if not series.null_count():
                return series.to_numpy()
            filled = series.fill_null(False if series.dtype == nw.Boolean else 0)
            return np.ma.array(filled.to_numpy(), mask=series.is_null().to_numpy())
        if series.dtype.is_float() or series.dtype.is_temporal():
            values = series.to_numpy()
        elif nw.dependencies.is_pandas_like_series(native):
            return _from_pandas(native.array, name)
        elif nw.dependencies.is_pyarrow_chunked_array(native) and _has_other_keys(native.type):
            return _from_dictionary(read_column(native.cast(native.type.value_type), name))
        elif series.dtype in (nw.String, nw.Categorical, nw.Enum):
            text, ordered = series.cast(nw.String), series.dtype == nw.Enum
            if isinstance(series.dtype, nw.Enum):
                levels: list[Level] = list(series.dtype.categories)
            else:
                levels = text.drop_nulls().unique().sort().to_list()
            if not levels:
                return np.full(len(text), np.nan)
            codes = text.replace_strict(levels, list(range(len(levels))), return_dtype=nw.Int32)
            declared = series.dtype != nw.String
            return Categories(codes.fill_null(-1).to_numpy(), levels, declared, ordered)
        else:
            values = series.to_numpy()
    array = values if np.ma.isMaskedArray(values) else np.asarray(values)
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1:
        raise ValueError(f"{name} must have one value a row, but its shape is {array.shape}.")
    if array.dtype.kind not in "OUT":
        return array
    # NumPy turns the list ["a", nan] into the text ["a", "nan"], so read the list itself.
    items = values if isinstance(values, list) and np.ndim(values[:1]) == 1 else array.tolist()
    seen: dict[Any, int] = {}
    for item in dict.fromkeys(items):
        if not (item is None or type(item).__name__ == "NAType" or item != item):
            seen[item] = len(seen)
    positions = np.array([seen.get(item, -1) for item in items], dtype=np.intp)
    return _from_objects(positions, list(seen), name)


def _has_other_keys(kind: Any) -> bool:
    """Whether an Arrow type is a dictionary of other values than text."""
    return str(kind).startswith("dictionary") and "string" not in str(kind.value_type)


def _from_dictionary(decoded: Column) -> Categories:
    present = ~missing_rows(decoded)
    found, codes = as_categories(decoded[present]), np.full(len(decoded), -1)
    codes[present] = found.codes
    return replace(found, codes=codes)


def _from_pandas(array: Any, name: str) -> Column:
    """Use pandas' own codes, since its columns may mix types and its levels need not be text."""
    if array.dtype.name == "category":
        return Categories(array.codes, plain_levels(array.categories), True, array.ordered)
    codes, distinct = array.factorize()
    return _from_objects(codes, list(distinct), name)


def _from_objects(codes: NDArray[Any], distinct: list[Any], name: str) -> Column:
    """Read a column given as its distinct values and each row's position among them."""
    words = [value for value in distinct if isinstance(value, str)]
    if not distinct:
        return np.full(len(codes), np.nan)
    if not words:
        values = np.fromiter(distinct, object)
        if all(map(is_number, distinct)):
            values = np.array(distinct)
            values = values.astype(float) if values.dtype == object else values
        return np.ma.array(values[codes], mask=codes < 0)
    if len(words) < len(distinct):
        word = words[np.argmax(hardest_to_read(words))]
        other = next(value for value in distinct if not isinstance(value, str))
        row = np.argmax(codes == distinct.index(word))
        raise ValueError(
            f"{name} mixes text, such as {word!r} at position {row}, with other values, such as "
            f"{other!r}. Convert all of it to numbers or text."
        )
    found = Categories(codes, plain_levels(words), False)
    levels = sorted(found.levels)
    return Categories(found.recode(levels), levels, False)


def as_covariate(values: NDArray[Any], name: str) -> Array:
    """Return numbers, with a remedy for dates and durations, which have no unit of their own."""
    if values.size and is_time(values.flat[0]):
        raise ValueError(f"{name} holds dates or durations. {DATE_REMEDY}")
    return as_numbers(values, name)


def plain_levels(levels: Iterable[Any]) -> list[Level]:
    """Return levels as built-in values, which can be stored. 2020.0 and 2020 are one level."""

    def plain(level: Any) -> Level:
        if type(level) is str:
            return level
        if isinstance(level, bool | np.bool_):
            return bool(level)
        if isinstance(level, Real) and not is_time(level):
            number: Any = level
            return int(number) if float(number).is_integer() else float(number)
        return str(level)

    return [plain(level) for level in levels]


def missing_rows(column: Column) -> NDArray[np.bool_]:
    if isinstance(column, Categories):
        return column.codes < 0
    masked = np.ma.getmaskarray(column)
    return masked | np.isnan(np.ma.getdata(column)) if column.dtype.kind in "fMm" else masked


def as_categories(column: Column) -> Categories:
    """Take each distinct value of a complete column as a level."""
    if isinstance(column, Categories):
        return column
    values = np.ma.getdata(column)
    if values.dtype.kind == "i" and len(values) and 0 <= values.min() <= values.max() < len(values):
        # Counting takes linear time, where sorting does not.
        present = np.bincount(values) > 0
        levels, codes = np.flatnonzero(present), (present.cumsum() - 1)[values]
    else:
        levels, codes = np.unique(values, return_inverse=True)
    is_plain = levels.dtype.kind in "biu"
    found: list[Any] = levels.tolist() if is_plain else plain_levels(levels)
    return Categories(codes, found, True)
