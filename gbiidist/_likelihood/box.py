"""The bounds of the coordinates."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass

import numpy as np

from gbiidist._numerics.arrays import Array, Index


@dataclass(frozen=True)
class Box:
    """The same bounds for all points, or a row of them for each."""

    lower: Array
    upper: Array
    #: The nearest that a point may come to the faces.
    inner_lower: Array
    inner_upper: Array

    @classmethod
    def stack(cls, boxes: Sequence["Box"]) -> "Box":
        return cls(*np.stack([astuple(box) for box in boxes], axis=1))

    def take(self, points: Index) -> "Box":
        """Return the bounds of some of the points."""
        return self if self.lower.ndim == 1 else Box(*(b[points] for b in vars(self).values()))

    def forgone(self, z: Array, gradient: Array) -> Array:
        """Return what points at the upper margin would gain, to first order, at the face itself."""
        at_margin = z > 2 * self.inner_upper - self.upper
        return np.where(at_margin, np.maximum(gradient * (z - self.upper), 0), 0).sum(axis=1)
