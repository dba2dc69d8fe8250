"""Variates of any log-concave law, by rejection."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from gbiidist._laws.base import Law, Random
from gbiidist._numerics.elementwise import ZERO, Record, Values, length, where


@dataclass
class Envelope(Record):
    """A flat top with two exponential tails: three tangents to the log density.

    The outer two touch about 1 below the top, so that it accepts over half of all proposals at
    any shapes, and nearly nine in ten for a bell.
    """

    law: Law
    log_top: Values
    start: Values
    width: Values
    left_scale: Values
    right_scale: Values

    @classmethod
    def over(cls, law: Law, slope: Callable[[Values], Values]) -> Self:
        mode = law.peak(ZERO)
        log_top = law.log_density(mode)
        corners, scales = [], []
        for direction in -1.0, 1.0:
            # The point is within 1 / density of the mode. Bisect the log of its distance.
            log_distance, step = 1 - log_top, 32.0
            while step > 1e-3:
                point = mode + direction * np.exp(log_distance - step)
                log_distance -= where(law.log_density(point) < log_top - 1, step, 0.0)
                step /= 2
            point = mode + direction * np.exp(log_distance)
            scale = 1 / abs(slope(point))
            # Beyond a cliff the fall may overflow, and the corner is then the point itself.
            back = (log_top - law.log_density(point)) * scale
            corners.append(point - direction * where(back < np.inf, back, 0.0))
            scales.append(scale)
        return cls(law, log_top, corners[0], np.maximum(corners[1] - corners[0], 0.0), *scales)

    @property
    def area(self) -> Values:
        """The expected number of proposals for one variate."""
        return np.exp(self.log_top) * (self.left_scale + self.width + self.right_scale)

    def sample(self, rng: Random, size: int) -> Values:
        if length(self) is None:
            return self._sample_alike(rng, size)
        t, accepted = self._propose(rng, size)
        rejected = np.flatnonzero(~accepted)
        if len(rejected):
            t[rejected] = self.take(rejected).sample(rng, len(rejected))
        return t

    def _sample_alike(self, rng: Random, size: int) -> Values:
        """Propose a few more than are expected to be needed, so that one round mostly does."""
        t, accepted = self._propose(rng, int(self.area * (size + 2 * size**0.5)) + 1)
        t = t.compress(accepted)[:size]
        return t if len(t) == size else np.append(t, self._sample_alike(rng, size - len(t)))

    def _propose(self, rng: Random, size: int) -> tuple[Values, Values]:
        area = self.left_scale + self.width + self.right_scale
        position = area * rng.random(size)
        left = np.log(np.minimum(position / self.left_scale, 1.0))
        right = np.log(np.minimum((area - position) / self.right_scale, 1.0))
        flat = np.clip(position - self.left_scale, 0.0, self.width)
        t = self.start + flat + left * self.left_scale - right * self.right_scale
        return t, np.log(rng.random(size)) + left + right < self.law.log_density(t) - self.log_top
