"""Where each predictor's coefficients lie among a fit's parameters, and the laws that they give."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gbiidist._data.design import Design
from gbiidist._data.observations import Observations
from gbiidist._laws.forms import STRETCH_SHAPES, Model
from gbiidist._numerics.arrays import Array
from gbiidist._results.effects.moves import Moves

#: The linear predictors. Each gives the log of the parameter that it is named for.
PREDICTORS = ("scale", *STRETCH_SHAPES)


def design_of(rows: Any, predictor: str) -> Any:
    return rows.X if predictor == "scale" else getattr(rows, predictor)


@dataclass(frozen=True)
class Layout:
    """A vector of parameters has the shapes, and then the coefficients of each predictor.

    Rows are `Observations` or `NewRows`. One whose `X` is a vector is a single row, which has
    scalar parameters and the average spread and tail.
    """

    #: The fitted family's own shapes.
    shapes: tuple[str, ...]
    #: The place in the vector of each predictor that has a design.
    coefficients: dict[str, slice]

    @classmethod
    def of(cls, model: Model, rows: Observations) -> "Layout":
        coefficients, start = {}, len(model.shapes)
        for name in PREDICTORS:
            if (design := design_of(rows, name)) is not None:
                coefficients[name] = slice(start, start + len(design.columns))
                start += len(design.columns)
        return cls(model.shapes, coefficients)

    @property
    def rows_stretch(self) -> bool:
        """Whether the spread or the tail differs from row to row."""
        return len(self.coefficients) > 1

    @property
    def predictors(self) -> list[str]:
        """Those that have coefficients, or a shape whose log is their intercept."""
        return [name for name in PREDICTORS if name in self.coefficients or name in self.shapes]

    def predictor_at(self, place: int) -> str:
        return next(name for name, own in self.coefficients.items() if place < own.stop)

    def linear(self, vector: Array, rows: Any) -> dict[str, Any]:
        """Return each row's log scale, and what its covariates add to the log spread and tail."""
        values = dict.fromkeys(PREDICTORS, 0.0)
        for name, place in self.coefficients.items():
            if (design := design_of(rows, name)) is not None:
                values[name] = design @ vector[place]
        return values | {"scale": values["scale"] + (0.0 if rows.offset is None else rows.offset)}

    def shapes_of(self, vector: Array, linear: dict[str, Any]) -> list[Any]:
        """Return the shapes of the rows' laws, which are stretched if the rows differ in that."""
        shapes = dict(zip(self.shapes, vector[: len(self.shapes)].tolist(), strict=True))
        if self.rows_stretch:
            for name in STRETCH_SHAPES:
                shapes[name] = shapes.get(name, 1.0) * np.exp(linear[name])
        return list(shapes.values())

    def moves(self, vector: Array, rows: Any, directions: Array) -> dict[str, Moves]:
        """Return how directions of the parameters, as columns, move the rows' predictors."""
        count, moves = len(rows.X) if isinstance(rows.X, Design) else 1, {}
        for name in self.predictors:
            shared = np.zeros(directions.shape[1])
            if name in self.shapes:
                shared = directions[self.shapes.index(name)] / vector[self.shapes.index(name)]
            design = design_of(rows, name)
            if isinstance(design, Design):
                moves[name] = Moves.of(design, directions[self.coefficients[name]], shared)
            elif design is None:
                moves[name] = Moves.alike(count, shared)
            else:
                moves[name] = Moves.alike(count, design @ directions[self.coefficients[name]])
        return moves
