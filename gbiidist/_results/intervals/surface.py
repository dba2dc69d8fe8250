"""A measure of some rows, as a function of the coordinates."""

from collections.abc import Mapping
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np

from gbiidist._data.design import Design
from gbiidist._data.observations import Observations
from gbiidist._numerics.arrays import Array
from gbiidist._optimize.optimum import Optimum, parameter_values
from gbiidist._results.effects.moves import Moves
from gbiidist._results.model import LossModel
from gbiidist._results.prediction import Measure

#: The most that a finite difference moves a coordinate, and the most of the way to a face.
_STEP, _SHARE_OF_ROOM = 1e-4, 0.5
#: Beyond this a scale is no double.
_LARGEST_LOG_SCALE = 700.0
#: Near the lognormal limit only a far shorter step has such a scale. These are tried in turn.
_SHORTENINGS = 1.0, 1e-2, 1e-4, 1e-6
#: A tail whose reciprocal index is under this share of the spread is at its light edge.
_LIGHT = 1e-6

#: What is added to some predictors of each row, by their names in `Layout`.
Shifts = Mapping[str, Any]


class Surface:
    """Values are on the scale on which the measure is nearest to linear in the coordinates.

    That is the log where the estimate is positive, and the reciprocal for the tail index.
    """

    def __init__(
        self,
        optimum: Optimum,
        model: LossModel,
        measure: Measure,
        estimate: Array,
        rows: Any,
        variances: Shifts | None = None,
    ) -> None:
        """`estimate` has the shapes and then the coefficients.

        The laws are averaged over effects with the `variances`, which no parameter moves.
        """
        self.optimum, self.model, self.measure, self.rows = optimum, model, measure, rows
        self.estimate, self.layout, self.variances = estimate, model.layout, variances or {}
        #: Whether the values depend on the frozen family alone, and are proportional to its scale.
        self.of_family = measure.of_family or (model.is_family_alone(rows) and not variances)
        self._scales = measure.is_amount and self.of_family
        #: Which values are taken as logs.
        self.logged: Any = self._scales
        if self._scales or measure.is_tail_index:
            self.centre = self.at_parameters(estimate)
        else:
            values = self.values(estimate)
            self.logged = values > 0
            self.centre = np.where(self.logged, np.log(values), values)

    @property
    def _fitted_rows(self) -> Observations:
        return self.optimum.problem.sample.observations

    def on(self, optimum: Optimum) -> "Surface":
        """Return the same values as a function of another chart's coordinates."""
        other = copy(self)
        other.optimum = optimum
        vars(other).pop("moves_by_slope", None)
        return other

    def with_logs(self, logged: Any) -> "Surface":
        """Return the surface that takes only these values as logs."""
        other = copy(self)
        other.logged = logged
        other.centre = other.at_parameters(self.estimate)
        return other

    def values(self, vector: Array, shifts: Shifts | None = None) -> Any:
        """Return the values on the measure's own scale; nan if there is no such law."""
        linear = self._linear(vector, shifts)
        return self._of_law(vector, linear, 0.0 if self.measure.is_tail_index else linear["scale"])

    def at_parameters(self, vector: Array, shifts: Shifts | None = None) -> Any:
        """Return the values on the surface's scale."""
        if self._scales:
            # Laws that share one row's scale cost less. At an edge the amount for a scale of 1 may
            # be out of range, where a row's own is not.
            linear = self._linear(vector, shifts)
            typical = np.ravel(linear["scale"])[0] if np.size(linear["scale"]) else 0.0
            return np.log(self._of_law(vector, linear, typical)) + (linear["scale"] - typical)
        values = self.values(vector, shifts)
        if self.measure.is_tail_index:
            return np.ones(self.row_shape) / values
        return np.where(self.logged, np.log(values), values)

    @property
    def row_shape(self) -> tuple[int, ...]:
        """The axis of the rows, which the single row of a plain fit lacks."""
        return (len(self.rows.X),) if isinstance(self.rows.X, Design) else ()

    def _linear(self, vector: Array, shifts: Shifts | None) -> dict[str, Any]:
        linear = self.layout.linear(vector, self.rows)
        linear |= {name: linear[name] + shift for name, shift in (shifts or {}).items()}
        if np.any(beyond := abs(linear["scale"]) > _LARGEST_LOG_SCALE):
            linear["scale"] = np.where(beyond, np.nan, linear["scale"])[()]
        return linear

    def _of_law(self, vector: Array, linear: Shifts, log_scale: Any) -> Any:
        law = self.model.frozen(vector, linear, np.exp(log_scale))
        if not self.of_family:
            if np.isnan(log_scale).any():
                return np.float64(np.nan)
            law = self.model.recorded(law, linear, self.rows, self.variances)
        return np.asarray(self.measure(law), float)[()]

    def at(self, z: Array) -> Any:
        return self.at_parameters(self.parameters(z))

    def parameters(self, z: Array) -> Array:
        return parameter_values(self.optimum.problem, z[None])[0]

    def original(self, values: Any) -> Any:
        """Return values on the measure's own scale."""
        if self.measure.is_tail_index:
            light = values < np.minimum(_LIGHT * self.optimum.chart.spread, 2 * self.centre)
            return np.where(light | (values <= 0), np.inf, 1 / values)[()]
        return np.where(self.logged, np.exp(values), values)[()]

    def slope(self, z: Array, direction: Array) -> Any:
        """Return the derivative along a direction: central, as far as the faces allow."""
        if not direction.any():
            return np.zeros_like(self.centre)
        (ahead, first), (behind, second) = (self.probe(z, way) for way in (direction, -direction))
        return (self.at_parameters(first) - self.at_parameters(second)) / (ahead + behind)

    def row_slope(self, vector: Array, predictor: str) -> Any:
        """Return the derivative of each value in one of its own row's predictors."""
        if predictor == "scale" and (self._scales or self.measure.is_tail_index):
            return float(self._scales)
        if self.of_family and predictor in self.layout.odds:
            return 0.0
        step = _STEP * (self.optimum.chart.spread if predictor == "scale" else 1.0)
        ahead, behind = (self.at_parameters(vector, {predictor: way}) for way in (step, -step))
        return (ahead - behind) / (2 * step)

    def shaped(self, values: Any) -> Any:
        """Return values by row in the shape of the measure, which for a single row has no axis."""
        if np.ndim(self.centre) == 0:
            return np.reshape(values, ())[()]
        return np.broadcast_to(values, np.shape(self.centre))

    def moves(self, directions: Array) -> dict[str, Moves]:
        """Return how directions of the parameters move each row's predictors."""
        return self.layout.moves(self.optimum.values, self.rows, directions)

    @cached_property
    def moves_by_slope(self) -> dict[str, Moves]:
        return self.moves(self.optimum.jacobian[:, self.optimum.chart.size :])

    def probe(self, z: Array, direction: Array) -> tuple[float, Array]:
        """Return a short step along a direction, and the parameters there."""
        moves = direction != 0
        box = self.optimum.chart.box(len(z) - self.optimum.chart.size)
        room = np.where(direction > 0, box.upper - z, z - box.lower)
        longest = np.min(np.minimum(_SHARE_OF_ROOM * room, _STEP)[moves] / abs(direction[moves]))
        for share in _SHORTENINGS:
            step = share * min(longest, _STEP)
            vector = self.parameters(z + step * direction)
            typical = self._fitted_rows.X[:1] @ vector[self.layout.coefficients["scale"]]
            if abs(typical[0]) < _LARGEST_LOG_SCALE:
                break
        return step, vector
