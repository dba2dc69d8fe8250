"""The bounds of the coordinates."""

from dataclasses import dataclass

import numpy as np

from gbiidist._numerics.arrays import Array


@dataclass(frozen=True)
class Box:
    lower: Array
    upper: Array
    #: The nearest that a point may come to the faces.
    inner_lower: Array
    inner_upper: Array

    def forgone(self, z: Array, gradient: Array) -> Array:
        """Return what points at the upper margin would gain, to first order, at the face itself."""
        at_margin = z > 2 * self.inner_upper - self.upper
        return np.where(at_margin, np.maximum(gradient * (z - self.upper), 0), 0).sum(axis=1)
