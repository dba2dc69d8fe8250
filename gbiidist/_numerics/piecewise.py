"""A piecewise-polynomial stand-in for an expensive function, built as it is used."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from gbiidist._numerics.elementwise import Values

_MANTISSA_BITS = 52
_OCTAVES = 48


@cache
def _interpolation(degree: int) -> tuple[Values, Values, Values]:
    """Return Chebyshev points, and matrices from values to a series and from that to powers."""
    points = chebyshev.chebpts1(degree + 3)
    to_series = np.linalg.inv(chebyshev.chebvander(points, degree + 2))
    to_powers = np.zeros((degree + 1, degree + 1))
    for n in range(degree + 1):
        to_powers[: n + 1, n] = chebyshev.cheb2poly(np.eye(n + 1)[n])
    return points, to_series, to_powers


class Piecewise:
    """Polynomials on cells whose width grows with ``abs(x) + resolution``; zero is an edge of two.

    The cell of x is read from the leading bits of that sum. A cell is fitted when a point first
    falls in its octave, and kept only if the next two Chebyshev coefficients are within `tolerance`
    plus rounding. Points in other cells, and points that are not finite, go to the function itself.
    An octave has ``2**bits`` cells.
    """

    def __init__(
        self,
        function: Callable[[Values], Values],
        resolution: float,
        tolerance: float,
        bits: int,
        degree: int,
    ) -> None:
        self._function, self._tolerance = function, tolerance
        self._bits, self._degree = bits, degree
        # A power of two makes the edges of the cells exact.
        self._resolution = np.exp2(np.floor(np.log2(resolution)))
        self._shift = _MANTISSA_BITS - bits
        self._first = self._resolution.view(np.int64) >> self._shift
        self._count = _OCTAVES << bits
        # Cell k holds positive x and cell ~k negative x. The two in the middle stay empty.
        self._centres = np.zeros(2 * self._count + 2)
        self._coefficients = np.full((degree + 1, len(self._centres)), np.nan)
        self._fitted = np.zeros(2 * _OCTAVES + 1, dtype=bool)
        self._fitted[_OCTAVES] = True

    def __call__(self, x: Values) -> Values:
        cells = self._cells(x)
        result = self._evaluate(x, cells)
        missing = np.flatnonzero(np.isnan(result))
        if len(missing) and self._fit_octaves(cells[missing]):
            result[missing] = self._evaluate(x[missing], cells[missing])
            missing = missing[np.isnan(result[missing])]
        if len(missing):
            result[missing] = self._function(x[missing])
        return result

    def _cells(self, x: Values) -> Values:
        size = abs(x)
        size += self._resolution
        cells = size.view(np.int64)
        cells >>= self._shift
        cells -= self._first
        # As unsigned numbers, the bits of a nan are too large whatever its sign.
        np.minimum(cells.view(np.uint64), np.uint64(self._count), out=cells.view(np.uint64))
        cells ^= x.view(np.int64) >> 63
        cells += self._count + 1
        return cells

    def _evaluate(self, x: Values, cells: Values) -> Values:
        step = x - self._centres.take(cells, mode="clip")
        result = self._coefficients[-1].take(cells, mode="clip")
        term = np.empty_like(result)
        for row in self._coefficients[-2::-1]:
            result *= step
            result += row.take(cells, out=term, mode="clip")
        return result

    def _fit_octaves(self, cells: Values) -> bool:
        """Fit the octaves of these cells, and return whether any was new."""
        zero = self._count + 1
        wanted = np.zeros_like(self._fitted)
        wanted[np.clip((cells - zero) >> self._bits, -_OCTAVES, _OCTAVES)] = True
        (octaves,) = np.nonzero(wanted & ~self._fitted)
        if not len(octaves):
            return False
        self._fitted[octaves] = True
        octaves = np.where(octaves > _OCTAVES, octaves - len(wanted), octaves)
        signed = ((octaves[:, None] << self._bits) + np.arange(1 << self._bits)).ravel()
        bits = np.maximum(signed, ~signed) + self._first
        inner, outer = ((edge << self._shift).view(np.float64) for edge in (bits, bits + 1))
        centres = np.copysign((inner + outer) / 2 - self._resolution, signed)
        radii = (outer - inner) / 2

        points, to_series, to_powers = _interpolation(self._degree)
        values = self._function((centres + radii * points[:, None]).ravel())
        values = values.reshape(len(points), -1)
        # Fitting the differences from one value keeps the rounding of the fit below the function's.
        level = values[len(points) // 2]
        series = to_series @ (values - level)
        noise = 4 * np.finfo(float).eps * (abs(level) + abs(series[1] * centres) / radii)
        accurate = abs(series[-2:]).sum(axis=0) <= self._tolerance + noise
        powers = to_powers @ series[:-2] / radii ** np.arange(self._degree + 1)[:, None]
        powers[0] += level
        accurate &= np.isfinite(powers).all(axis=0)
        self._centres[signed + zero] = centres
        self._coefficients[:, signed + zero] = np.where(accurate, powers, np.nan)
        return True
