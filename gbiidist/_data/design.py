"""The design of one linear predictor: named columns, dense or sparse."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gbiidist._numerics.arrays import Array, Index
from gbiidist._numerics.matrix import Matrix

INTERCEPT = "Intercept"
#: Among fixed values, the log of a composite's threshold in the row that has only the intercept.
THRESHOLD = "<log threshold>"


@dataclass(frozen=True)
class Design:
    """Coefficients, like `columns` and `centre`, are in the user's order."""

    columns: tuple[str, ...]
    matrix: Matrix
    #: The position in `columns` of each column of the matrix, where the two orders differ.
    order: Index | None = None
    #: What is taken off each column when it is used, so that a sparse one can stay sparse.
    centre: Array | None = None
    #: For each penalised term, the positions of the columns whose coefficients it draws to zero.
    penalties: dict[str, list[int]] = field(default_factory=dict)

    @classmethod
    def intercept(cls, rows: int, name: str = INTERCEPT) -> "Design":
        """Return a column of ones, which takes no memory."""
        return cls((name,), Matrix(np.broadcast_to(1.0, (rows, 1))))

    @property
    def positions(self) -> Index:
        """The position in `columns` of each column of the matrix."""
        return np.arange(len(self.columns)) if self.order is None else self.order

    @property
    def penalised(self) -> list[str]:
        """The names of the columns whose coefficients a penalty draws to zero."""
        return [self.columns[j] for positions in self.penalties.values() for j in positions]

    def __len__(self) -> int:
        return len(self.matrix)

    def __getitem__(self, rows: Any) -> "Design":
        return replace(self, matrix=self.matrix[rows])

    def __matmul__(self, coefficients: Array) -> Array:
        """Return the linear predictor, for a vector or for vectors as columns."""
        values = self.matrix @ coefficients[self.positions]
        return values if self.centre is None else values - self.centre @ coefficients

    def with_intercept(self, name: str) -> "Design":
        """Return the design with a first column of ones, which is not centred."""
        dense = np.column_stack([np.ones(len(self)), self.matrix.dense])
        return Design(
            (name, *self.columns),
            Matrix(dense, self.matrix.sparse),
            np.append(0, self.positions + 1),
            None if self.centre is None else np.append(0.0, self.centre),
            {term: [j + 1 for j in positions] for term, positions in self.penalties.items()},
        )

    def centred(self, weights: Array) -> "Design":
        """Return the design with each column's weighted mean taken off."""
        counted = slice(None) if weights.all() else weights > 0
        for position, column in zip(self.positions, self.matrix.dense.T, strict=False):
            name, values = self.columns[position], column[counted]
            if len(values) and not np.ptp(values) and name not in self.penalised:
                raise ValueError(
                    f"{name!r} is {values[0]:g} in every row that the family is fitted to, so it "
                    "has no effect beside the family's own shapes. Remove that column."
                )
        centre = np.empty(len(self.columns))
        centre[self.positions] = self.matrix.sums(weights / weights.sum())
        return replace(self, centre=centre)

    def column(self, name: str) -> Array:
        return self @ np.array([float(column == name) for column in self.columns])

    def toarray(self, columns: Index | slice = slice(None)) -> Array:
        """Return the rows as one dense array, of all columns or of those at some positions."""
        places = columns if self.order is None else np.argsort(self.order)[columns]
        array = self.matrix.toarray(places)
        return array if self.centre is None else array - self.centre[columns]
