"""A measure of some rows, as a function of the coordinates."""

from copy import copy
from typing import Any

import numpy as np

from gbiidist._numerics.arrays import Array
from gbiidist._optimize.optimum import Optimum, parameter_values
from gbiidist._results.prediction import Measure

#: The most that a finite difference moves a coordinate, and the most of the way to a face.
_STEP, _SHARE_OF_ROOM = 1e-4, 0.5
#: Beyond this a scale is no double.
_LARGEST_LOG_SCALE = 700.0
#: Near the lognormal limit only a far shorter step has such a scale. These are tried in turn.
_SHORTENINGS = 1.0, 1e-2, 1e-4, 1e-6
#: A tail whose reciprocal index is under this share of the spread is at its light edge.
_LIGHT = 1e-6


class Surface:
    """Values are on the scale on which the measure is nearest to linear in the coordinates.

    That is the log where the estimate is positive, and the reciprocal for the tail index.
    """

    def __init__(
        self, optimum: Optimum, measure: Measure, estimate: Array, X: Any, offset: Any
    ) -> None:
        """`estimate` has the shapes and then the coefficients."""
        self.optimum, self.measure, self.X, self._offset = optimum, measure, X, offset
        self._shapes = len(optimum.chart.model.shapes)
        #: Which values are taken as logs.
        self.logged: Any = measure.is_amount
        if not (measure.is_amount or measure.is_tail_index):
            self.logged = self.at_parameters(estimate) > 0
        self.centre = self.at_parameters(estimate)

    def on(self, optimum: Optimum) -> "Surface":
        """Return the same values as a function of another chart's coordinates."""
        other = copy(self)
        other.optimum = optimum
        return other

    def at_parameters(self, vector: Array, shift: float = 0.0) -> Any:
        """Return the values, with `shift` added to each log scale; nan if there is no such law."""
        shapes, coefficients = np.split(vector, [self._shapes])
        log_scale = self.X @ coefficients + self._offset + shift
        if self.measure.is_tail_index:
            return 1 / self.measure.of(shapes, np.ones_like(log_scale))
        if np.max(abs(log_scale), initial=0) > _LARGEST_LOG_SCALE:
            log_scale = np.where(abs(log_scale) > _LARGEST_LOG_SCALE, np.nan, log_scale)[()]
        if self.measure.is_amount:
            return self.measure.log_amount(shapes, log_scale)
        values = self.measure.of(shapes, np.exp(log_scale))
        return np.where(self.logged, np.log(values), values)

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

    def scale_slope(self, vector: Array) -> Any:
        """Return the derivative of each value in its own row's log scale."""
        if self.measure.is_amount or self.measure.is_tail_index:
            return float(self.measure.is_amount)
        step = _STEP * self.optimum.chart.spread
        return (self.at_parameters(vector, step) - self.at_parameters(vector, -step)) / (2 * step)

    def probe(self, z: Array, direction: Array) -> tuple[float, Array]:
        """Return a short step along a direction, and the parameters there."""
        moves = direction != 0
        box = self.optimum.chart.box(len(z) - self.optimum.chart.size)
        room = np.where(direction > 0, box.upper - z, z - box.lower)
        longest = np.min(np.minimum(_SHARE_OF_ROOM * room, _STEP)[moves] / abs(direction[moves]))
        for share in _SHORTENINGS:
            step = share * min(longest, _STEP)
            vector = self.parameters(z + step * direction)
            typical = self.optimum.problem.sample.observations.X[:1] @ vector[self._shapes :]
            if abs(typical[0]) < _LARGEST_LOG_SCALE:
                break
        return step, vector
