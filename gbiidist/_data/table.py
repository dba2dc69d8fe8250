"""Arrays, data frames and mappings behind one face: named columns of equal length."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from gbiidist._data.checks import as_numbers, hardest_to_read, masked_as_missing, remedy_for
from gbiidist._data.columns import Categories, Column, as_narwhals, missing_rows, read_column

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Table:
    """The user's columns, each read only if it is used."""

    sources: dict[str, Any]
    length: int
    #: The pandas index, to name rows by.
    index: Any = None
    #: The matrix whose columns these are, if they came without names. The sources of a sparse one
    #: are the positions of its columns.
    array: Any = None
    #: The positions of the rows in use, if some were dropped.
    rows: NDArray[np.intp] | None = None
    #: Names that several columns have.
    ambiguous: frozenset[str] = frozenset()
    _categories: dict[str, Categories] = field(default_factory=dict)

    @classmethod
    def read(cls, X: Any, label: str = "X") -> "Table":
        import narwhals.stable.v2 as nw

        X = getattr(X, "__wrapped__", X)  # formulaic's model matrix is a proxy for a frame
        if nw.dependencies.is_pandas_like_dataframe(X):
            # narwhals refuses repeated names, even of columns that are not used.
            return cls._named(list(X.items()), len(X), X.index)
        if sparse.issparse(X):
            if X.ndim != 2 or X.dtype.kind not in "biuf":
                raise ValueError(f"A sparse {label} must be a matrix of real numbers, not {X!r}.")
            X = X if X.format in ("csr", "csc") else X.tocsr()
            return cls({f"x{j}": j for j in range(X.shape[1])}, X.shape[0], None, X)
        held = as_narwhals(X)
        if hasattr(X, "toarray") or isinstance(held, nw.LazyFrame):
            method = "toarray" if hasattr(X, "toarray") else "collect"
            raise TypeError(f"{label} is a {type(X).__name__}. Pass {label}.{method}() instead.")
        if isinstance(held, nw.DataFrame):
            return cls._named(
                [(s.name, s.to_native()) for s in held.iter_columns()], len(held), None
            )
        if isinstance(held, nw.Series) and isinstance(held.name, str) and held.name:
            return cls._named([(held.name, X)], len(X), index_of(X))
        if isinstance(X, np.ndarray) and X.dtype.names:
            X = {name: X[name] for name in X.dtype.names}
        if isinstance(X, list) and X and all(isinstance(row, Mapping) for row in X):
            names = dict.fromkeys(name for row in X for name in row)
            X = {name: [row.get(name) for row in X] for name in names}
        if isinstance(X, Mapping):
            return cls._from_mapping(X)
        # Integers and single precision are widened as they are copied into the design.
        is_numeric = type(X) is np.ndarray and X.dtype.kind in "biuf"
        array = X if is_numeric else as_numbers(masked_as_missing(X), label)
        if array.ndim > 2:
            raise ValueError(
                f"{label} must have a row for each loss, but its shape is {array.shape}."
            )
        array = array if array.ndim == 2 else array.reshape(-1, 1)
        sources = {f"x{j}": column for j, column in enumerate(array.T)}
        return cls(sources, len(array), index_of(X), array)

    @classmethod
    def _named(cls, pairs: list[tuple[Any, Any]], length: int, index: Any) -> "Table":
        counts = Counter(str(name) for name, _ in pairs)
        ambiguous = frozenset(name for name, count in counts.items() if count > 1)
        sources = {str(name): values for name, values in pairs}
        return cls(sources, length, index, ambiguous=ambiguous)

    @classmethod
    def _from_mapping(cls, X: Mapping[Any, Any]) -> "Table":
        long = {f"Column {name!r}": values for name, values in X.items() if not is_scalar(values)}
        length, index = match_rows(long) if long else (1, None)
        pairs = [(name, [v] * length if is_scalar(v) else v) for name, v in X.items()]
        return cls._named(pairs, length, index)

    def __len__(self) -> int:
        return self.length if self.rows is None else len(self.rows)

    @property
    def dropped(self) -> int:
        return self.length - len(self)

    @property
    def kept(self) -> Mask | None:
        """Which of the user's rows are in use, if some were dropped."""
        return None if self.rows is None else np.isin(np.arange(self.length), self.rows)

    def take(self, rows: NDArray[np.intp]) -> "Table":
        """Return some of the rows, which keep their original positions in messages."""
        return replace(self, rows=rows if self.rows is None else self.rows[rows])

    def require(self, names: Iterable[str]) -> None:
        for name in names:
            if name in self.ambiguous:
                raise ValueError(f"X has more than one column named {name!r}. Rename one.")
            if name not in self.sources:
                close = get_close_matches(name, self.sources, n=1)
                hint = f"Did you mean {close[0]!r}?" if close else f"It has {few(self.sources)}."
                raise ValueError(f"X has no column {name!r}. {hint}")

    def column(self, name: str) -> Column:
        self.require([name])
        # Numbers are not kept: reading may copy them, and all together they are as large as X.
        column: Column | None = self._categories.get(name)
        if column is None:
            source = self.sources[name]
            if sparse.issparse(self.array):
                source = self.array[:, [source]].toarray()
            column = read_column(source, f"Column {name!r}")
            if isinstance(column, Categories):
                self._categories[name] = column
        column = column if self.rows is None else column[self.rows]
        if isinstance(column, np.ma.MaskedArray) and not np.ma.is_masked(column):
            return column.data
        return column

    def gaps(self, names: Iterable[str]) -> dict[str, Mask]:
        """Return the rows that each incomplete column lacks."""
        if sparse.issparse(self.array):
            incomplete = set(_non_finite_columns(self.array))
            names = [name for name in names if self.sources[name] in incomplete]
        # The minimum is nan if any value is, and is one pass in the array's own order.
        elif self.array is not None and not np.isnan(self.array.min(initial=0)):
            return {}
        masks = ((f"Column {name!r}", missing_rows(self.column(name))) for name in names)
        return {name: mask for name, mask in masks if mask.any()}

    def where(self, row: Any) -> str:
        """Name a row as the user knows it."""
        position = int(row if self.rows is None else self.rows[row])
        label = position if self.index is None else self.index[[position]].tolist()[0]
        return f"position {position}" + (
            "" if str(label) == str(position) else f" (index {label!r})"
        )

    def refuse_gaps(self, gaps: Mapping[str, Mask], remedy: str) -> None:
        for name, mask in gaps.items():
            count, first = np.count_nonzero(mask), self.where(np.argmax(mask))
            amount = "1 missing value," if count == 1 else f"{count} missing values, the first"
            raise ValueError(f"{name} has {amount} at {first}. {remedy}")

    def refuse_infinite(self, X: Any, names: Sequence[str]) -> None:
        if sparse.issparse(X):
            for j in _non_finite_columns(X):
                self.refuse_infinite(X[:, [j]].toarray(), [names[j]])
            return
        for name, column in zip(names, X.T, strict=True):
            if not (finite := np.isfinite(column)).all():
                row = np.argmin(finite)
                raise ValueError(
                    f"{name!r} is {column[row]} at {self.where(row)}, but must be finite. "
                    "Correct or remove the row."
                )

    def show_text(self, column: Categories) -> str:
        """Name the first cell that keeps a column from being numbers, with the remedy."""
        levels = column.present()
        hardest = list(compress(levels, hardest_to_read(levels)))
        row = np.argmax(column.recode(hardest) >= 0)
        cell = column.levels[column.codes[row]]
        return f"{cell!r} at {self.where(row)}. {remedy_for(cell)}"

    def numeric(self, name: str) -> NDArray[Any]:
        """Return a column that the fit took as numbers."""
        column = self.column(name)
        if not isinstance(column, Categories):
            return column
        if any(isinstance(level, str) for level in column.present()):
            raise ValueError(
                f"Column {name!r} must hold numbers, but has the text {self.show_text(column)}"
            )
        return column.values().astype(float)


def _non_finite_columns(matrix: Any) -> list[int]:
    """Return the columns of a CSR or CSC matrix that have a nan or an infinity."""
    bad = ~np.isfinite(matrix.data)
    return np.unique(matrix.tocoo().col[bad]).tolist() if bad.any() else []


def few(values: Iterable[Any], most: int = 12) -> str:
    items = list(values)
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(map(repr, items[:most])) + rest or "none"


def is_scalar(value: Any) -> bool:
    return isinstance(value, str) or not hasattr(value, "__len__") or getattr(value, "ndim", 1) == 0


def is_frame(value: Any) -> bool:
    return isinstance(value, Mapping) or hasattr(type(value), "columns")


def index_of(values: Any) -> Any:
    """Return the pandas index of a table, a frame or a series, or None."""
    index = getattr(values, "index", None)
    return index if hasattr(index, "equals") else None


def match_rows(parts: Mapping[str, Any]) -> tuple[int, Any]:
    """Return the length and pandas index that all the parts share."""
    (first, length), *others = ((name, len(values)) for name, values in parts.items())
    for name, other in others:
        if other != length:
            raise ValueError(
                f"{name} has length {other}, but {first} has length {length}. "
                "They must have the same rows."
            )
    indexes = [(name, i) for name, values in parts.items() if (i := index_of(values)) is not None]
    for name, index in indexes[1:]:
        first, expected = indexes[0]
        if not index.equals(expected):
            pairs = enumerate(zip(index.tolist(), expected.tolist(), strict=True))
            row, (ours, theirs) = next(
                (item for item in pairs if repr(item[1][0]) != repr(item[1][1])),
                (0, (index.dtype, expected.dtype)),
            )
            raise ValueError(
                f"The pandas indexes of {name} and {first} differ: {ours!r} against {theirs!r} at "
                f"position {row}. Align them, or pass .to_numpy() to match rows by position."
            )
    return length, indexes[0][1] if indexes else None
