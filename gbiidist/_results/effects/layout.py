"""Where each predictor's coefficients lie among a fit's parameters, and the laws that they give."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gbiidist._data.design import Design
from gbiidist._data.observations import Observations
from gbiidist._laws.forms import STRETCH_SHAPES, Model
from gbiidist._numerics.arrays import Array
from gbiidist._numerics.structured import AnyMatrix, dense
from gbiidist._results.effects.moves import Moves

#: The family's linear predictors. Each gives the log of the parameter that it is named for.
PREDICTORS = ("scale", *STRETCH_SHAPES)


def design_of(rows: Any, predictor: str) -> Any:
    if predictor in PREDICTORS:
        return rows.X if predictor == "scale" else getattr(rows, predictor)
    return rows.odds


@dataclass(frozen=True)
class Layout:
    """A vector of parameters has the shapes, and then the coefficients of each predictor.

    The family's predictors come first. The log odds of each atom are one more.

    Rows are `Observations` or `NewRows`. One whose `X` is a vector is a single row, which has
    scalar parameters and the average spread and tail.
    """

    #: The fitted family's own shapes.
    shapes: tuple[str, ...]
    #: The place in the vector of each of the family's predictors that has a design.
    coefficients: dict[str, slice]
    #: That of each atom's log odds, which without a design are a single number.
    odds: dict[str, slice]

    @classmethod
    def of(cls, model: Model, rows: Observations, atoms: int = 0) -> "Layout":
        coefficients, start = {}, len(model.shapes)
        for name in PREDICTORS:
            if (design := design_of(rows, name)) is not None:
                coefficients[name] = slice(start, start + len(design.columns))
                start += len(design.columns)
        width = 1 if rows.odds is None else len(rows.odds.columns)
        starts = range(start, start + atoms * width, width)
        odds = {f"odds {atom}": slice(first, first + width) for atom, first in enumerate(starts)}
        return cls(model.shapes, coefficients, odds)

    @property
    def odds_places(self) -> slice:
        """The place of all the coefficients of the odds, which come last."""
        return slice(max(own.stop for own in self.coefficients.values()), None)

    @property
    def rows_stretch(self) -> bool:
        """Whether the spread or the tail differs from row to row."""
        return len(self.coefficients) > 1

    @property
    def predictors(self) -> list[str]:
        """Those of the family that have coefficients, or a shape whose log is their intercept."""
        return [name for name in PREDICTORS if name in self.coefficients or name in self.shapes]

    def predictor_at(self, place: int) -> str:
        return next(
            name for name, own in (self.coefficients | self.odds).items() if place < own.stop
        )

    def linear(self, vector: Array, rows: Any) -> dict[str, Any]:
        """Return each row's log scale and odds, and what is added to its log spread and tail."""
        values = dict.fromkeys(PREDICTORS, 0.0)
        for name, place in self.coefficients.items():
            if (design := design_of(rows, name)) is not None:
                values[name] = design @ vector[place]
        for name, place in self.odds.items():
            own = vector[place.start] if rows.odds is None else rows.odds @ vector[place]
            values[name] = own + (0.0 if rows.odds_offset is None else rows.odds_offset)
        return values | {"scale": values["scale"] + (0.0 if rows.offset is None else rows.offset)}

    def shapes_of(self, vector: Array, linear: Mapping[str, Any]) -> list[Any]:
        """Return the shapes of the rows' laws, which are stretched if the rows differ in that."""
        shapes = dict(zip(self.shapes, vector[: len(self.shapes)].tolist(), strict=True))
        if self.rows_stretch:
            for name in STRETCH_SHAPES:
                shapes[name] = shapes.get(name, 1.0) * np.exp(linear[name])
        return list(shapes.values())

    def moves(self, vector: Array, rows: Any, directions: AnyMatrix) -> dict[str, Moves]:
        """Return how directions of the parameters, as columns, move the rows' predictors."""
        count, moves = len(rows.X) if isinstance(rows.X, Design) else 1, {}
        for name in self.predictors:
            shared = np.zeros(directions.shape[1])
            if name in self.shapes:
                place = self.shapes.index(name)
                shared = dense(directions[[place]])[0] / vector[place]
            design = design_of(rows, name)
            if isinstance(design, Design):
                moves[name] = Moves.of(design, directions[self.coefficients[name]], shared)
            elif design is None:
                moves[name] = Moves.alike(count, shared)
            else:
                moves[name] = Moves.alike(count, design @ directions[self.coefficients[name]])
        for name, own in self.odds.items():
            if rows.odds is None:
                moves[name] = Moves.alike(count, dense(directions[own])[0])
            else:
                moves[name] = Moves.of(rows.odds, directions[own])
        return moves
