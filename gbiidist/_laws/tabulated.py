"""Functions of one law as piecewise polynomials, for a long array."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from gbiidist._laws.base import Law
from gbiidist._numerics.elementwise import ZERO, Values
from gbiidist._numerics.logspace import log_expit
from gbiidist._numerics.piecewise import Piecewise

#: From this many points on, a table pays for itself.
LONG = 2000
#: The absolute error allowed in a log or in T, which is a relative error in the result.
_TOLERANCE = 4e-14
#: Orders are near 1, and a pole at the tail index may be close by.
_ORDER_RESOLUTION = 2.0**-6


class Tables:
    """Tables for a law with scalar shapes. They last for one call, so no thread shares them."""

    def __init__(self, law: Law, size: int) -> None:
        self._law = law
        self._tables: dict[object, Piecewise] = {}
        # Many cells of low degree are the fastest to read, and few of high degree to build.
        self._layout = {"bits": 5, "degree": 6} if size > 100_000 else {"bits": 2, "degree": 12}

    def of(self, formula: Callable[..., Values], *constants: Values) -> Piecewise:
        """Return the table of ``formula(law, t, *constants)``, which is a log, over t."""
        return self._table(formula, constants, self._law.resolution)

    def over_orders(self, formula: Callable[..., Values], *constants: Values) -> Piecewise:
        """Return the table of ``formula(law, order, *constants)``, which is a log, over orders."""
        return self._table(formula, constants, _ORDER_RESOLUTION)

    def _table(
        self, formula: Callable[..., Values], constants: tuple[Values, ...], resolution: Values
    ) -> Piecewise:
        if (formula, constants) not in self._tables:
            self._tables[formula, constants] = Piecewise(
                lambda x: formula(self._law, x, *constants), resolution, _TOLERANCE, **self._layout
            )
        return self._tables[formula, constants]

    @cached_property
    def _inverse(self) -> tuple[Values, Piecewise]:
        """The log odds at T = 0, and the quantile as a function of the distance from them."""
        law = self._law
        origin = law.log_odds(ZERO)
        slope = np.exp(law.log_density(ZERO) - log_expit(origin) - log_expit(-origin))

        def quantile(distance: Values) -> Values:
            return law.extended_quantile(origin + distance)

        resolution = min(law.resolution * slope, 1.0)
        return origin, Piecewise(
            quantile, resolution, _TOLERANCE * min(1.0, 1 / slope), **self._layout
        )

    def quantile(self, log_odds: Values) -> Values:
        origin, table = self._inverse
        # Log odds that are small beside the origin would be rounded away.
        return (
            table(log_odds - origin) if abs(origin) < 50 else self._law.extended_quantile(log_odds)
        )
