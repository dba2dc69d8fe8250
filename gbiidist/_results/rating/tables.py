"""A table with a row for each level of each rating factor."""

from abc import abstractmethod
from itertools import groupby
from typing import Any, ClassVar

import numpy as np

from gbiidist._data.rating.bands import printed
from gbiidist._numerics.arrays import Array
from gbiidist._optional import require
from gbiidist._results.text.reports import Column, Report

#: Of a factor with more levels, so many are printed or drawn.
MOST_SHOWN = 30


class ByLevel(Report):
    _INDEX: ClassVar[tuple[str, str]]
    index: tuple[tuple[str, Any], ...]
    notes: tuple[str, ...]

    @abstractmethod
    def _printed(self) -> list[Column]: ...

    @abstractmethod
    def _exported(self) -> list[Column]: ...

    @abstractmethod
    def _importance(self) -> Array:
        """Return what chooses the levels to show, of a factor that has too many."""

    def _columns(self) -> list[Column]:
        shown = shown_rows(self)
        names = [self.index[at][0] for at in shown]
        once = [name * (name != last) for name, last in zip(names, [None, *names], strict=False)]
        return [
            Column(self._INDEX[0], once),
            Column(self._INDEX[1], [printed(self.index[at][1]) for at in shown]),
            *(own._replace(values=[own.values[at] for at in shown]) for own in self._printed()),
        ]

    def _notes(self) -> list[str]:
        rest = len(self.index) - len(shown_rows(self))
        more = f"... and {rest:,} smaller levels. to_frame() has them all."
        return [*[more] * bool(rest), *self.notes]

    def to_frame(self) -> Any:
        """Return the table as a pandas data frame, indexed by factor and level."""
        pandas = require("pandas", "frames", "to_frame")
        columns = {column.heading: column.values for column in self._exported()}
        return pandas.DataFrame(
            columns, pandas.MultiIndex.from_tuples(self.index, names=self._INDEX)
        )


def shown_rows(table: ByLevel, most: int = MOST_SHOWN) -> list[int]:
    importance, shown = table._importance(), list[int]()
    for _, group in groupby(range(len(table.index)), key=lambda at: table.index[at][0]):
        rows = np.array(list(group))
        shown += sorted(rows[np.argsort(-importance[rows], kind="stable")[:most]].tolist())
    return shown
