"""The kernel of Student's t.

In the notation of `StudentKernel`, l has the derivative q in log r, and q has h. In turn log r has
the derivative 2 in log p and -1 in log df. The factor (df + 1) / 2 has the derivative df / 2 in
log df. In t, l has the derivative 2 s with ``s = q / t``, and s has ``s (1 - q)`` in log r. That
gives the table.
"""

from typing import Any

import numpy as np

from gbiidist._laws.kernels.base import HIGHEST, LOWEST, Kernel, Limits, combine, derivative_table
from gbiidist._numerics.arrays import Array
from gbiidist._numerics.jets import Jet
from gbiidist._numerics.quadrature import BENDS, bernoulli_reach


class StudentKernel(Kernel):
    """``k(t) = -(df + 1) / 2 * l`` with ``l = log1p(r)`` and ``r = (p t)**2 / df``."""

    # The features are q = r / (1 + r), h = q (1 - q), s = (dl/dt) / 2, sq = s (1 - q), c = ds/dt.
    # The local parameters df and p are logarithms.
    _TABLE = derivative_table(
        "df p",
        "g l q h s sq c",
        "1 df/2 (df+1)/2",
        {
            "": {"1": {"g": 1}},
            "t": {"(df+1)/2": {"s": -2}},
            "df": {"df/2": {"l": -1}, "(df+1)/2": {"q": 1}},
            "p": {"(df+1)/2": {"q": -2}},
            "t t": {"(df+1)/2": {"c": -2}},
            "t df": {"df/2": {"s": -2}, "(df+1)/2": {"sq": 2}},
            "t p": {"(df+1)/2": {"sq": -4}},
            "df df": {"df/2": {"l": -1, "q": 2}, "(df+1)/2": {"h": -1}},
            "df p": {"df/2": {"q": -2}, "(df+1)/2": {"h": 2}},
            "p p": {"(df+1)/2": {"h": -4}},
        },
    )
    #: r stays finite up to this u, where even df = 0.1 has left a mass of only 1e-13.
    _FARTHEST = 300.0

    def __init__(self, parameters: Jet) -> None:
        """Take the jets of log df and log p."""
        super().__init__(parameters)
        self.df = df = np.exp(parameters[:, :, 0, :1])
        self.width = np.sqrt(df) * np.exp(-parameters[:, :, 1, :1])
        self.table = combine(self._TABLE, [df / df, df / 2, (df + 1) / 2])

    def log(self, t: Array) -> Array:
        return -(self.df + 1) / 2 * np.log1p((t / self.width) ** 2)

    def features(self, t: Array) -> Array:
        r = (t / self.width) ** 2
        rest = 1 / (1 + r)
        q, s = r * rest, t * rest / self.width**2
        c = rest * (rest - q) / self.width**2
        return np.stack([self.log(t), np.log1p(r), q, q * rest, s, s * rest, c], axis=-2)

    def mode(self) -> Jet:
        return np.zeros_like(self.given[0, :, 0])

    def warp(self, u: Array) -> tuple[Array, Any]:
        return self.width * np.sinh(u), np.log(self.width * np.cosh(u))

    def unwarp(self, t: Array) -> Array:
        return np.arcsinh(t / self.width)

    def knots(
        self, levels: Array, bends: Array = BENDS, between: Limits | None = None
    ) -> tuple[Array, Array]:
        # In u the density is cosh(u)**-df, which is the beta kernel with p = 2 and a = b = df.
        ends = map(self.unwarp, between or (LOWEST[1], HIGHEST[1]))
        lowest, highest = (end.clip(-self._FARTHEST, self._FARTHEST) for end in ends)
        top = np.clip(0.0, lowest, highest)
        reach = bernoulli_reach(levels / self.df, 2 * abs(top)) / 2
        reach = np.minimum(reach, levels / (self.df * np.tanh(abs(top))))
        around = np.clip(bends / 2, top - reach[..., -1:], top + reach[..., -1:])
        knots = np.sort(np.concatenate([top, top - reach, top + reach, around], axis=-1))
        return top, knots.clip(lowest, highest)
