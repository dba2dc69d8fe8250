"""The kernel of the GBII and of all its limits.

With ``x = p t`` and ``N = (a + b) / p`` it is ``k = m t + N (w x - l)``, where m is the tilt and
``l = log(1 + w (exp(x) - 1))``. Write ``q = w exp(x - l)``, ``d = q - w``, ``h = q (1 - q)`` and
``e = h - w (1 - w)``. Since ``log a - log b`` is the logit of w, and that plus x is the logit of q,
every derivative follows from this table:

====  ====  ========  ========  ========
of    in t  in log a  in log b  in log p
====  ====  ========  ========  ========
x     p     0         0         x
l     p q   d         -d        x q
d     p h   e         -e        x h
q     p h   h         -h        x h
N     0     N w       N - N w   -N
N w   0     N w       0         -N w
====  ====  ========  ========  ========

With a subscript a, b or p for a derivative in its log, the first derivatives are

    k_t = m - N p d,  k_m = x / p,  k_a = N w (x - l) - N d,
    k_b = N (d - l) + N w l,  k_p = N (l - x q).

Applying the table once more gives the second ones, such as ``k_tt = -N p**2 h`` and
``k_aa = N w (x - l - 2 d) - N e``. The features d and e vanish at t = 0, which keeps them accurate
when N is huge.
"""

from typing import Any

import numpy as np
from scipy.special import expit

from gbiidist._laws.kernels.base import (
    HIGHEST,
    LOWEST,
    Kernel,
    Limits,
    combine,
    derivative_table,
    without_spare_knots,
)
from gbiidist._numerics import jets
from gbiidist._numerics.arrays import Array
from gbiidist._numerics.jets import Jet
from gbiidist._numerics.quadrature import BENDS, bend, bernoulli_reach
from gbiidist._numerics.stirling import remainder_in_log

_BOTH_WAYS = np.array([-1.0, 1.0])[:, None, None, None]


class BetaKernel(Kernel):
    """``k(t) = tilt t + N (w x - l)`` with ``x = p t`` and ``l = log1p(w expm1(x))``.

    Here ``w = a / (a + b)`` and ``N = (a + b) / p``. Where a > b the mirror image is used, with p
    negative and a and b swapped, so that w is at most 1/2 and nothing cancels.
    """

    # The feature g is k itself.
    # With q = w exp(x - l), the features are d = q - w, h = q (1 - q) and e = h - w (1 - w).
    # The local parameters a, b and p are logarithms.
    _TABLE = derivative_table(
        "tilt a b p",
        "g x l xq xxh d e h xh 1",
        "1 tilt 1/p N Nw Np Nwp Npp",
        {
            "": {"1": {"g": 1}},
            "t": {"tilt": {"1": 1}, "Np": {"d": -1}},
            "tilt": {"1/p": {"x": 1}},
            "a": {"N": {"d": -1}, "Nw": {"x": 1, "l": -1}},
            "b": {"N": {"l": -1, "d": 1}, "Nw": {"l": 1}},
            "p": {"N": {"l": 1, "xq": -1}},
            "t t": {"Npp": {"h": -1}},
            "t tilt": {"1": {"1": 1}},
            "t a": {"Np": {"e": -1}, "Nwp": {"d": -1}},
            "t b": {"Np": {"d": -1, "e": 1}, "Nwp": {"d": 1}},
            "t p": {"Np": {"xh": -1}},
            "a a": {"N": {"e": -1}, "Nw": {"x": 1, "l": -1, "d": -2}},
            "a b": {"N": {"d": -1, "e": 1}, "Nw": {"d": 2}},
            "a p": {"N": {"d": 1, "xh": -1}, "Nw": {"l": 1, "xq": -1}},
            "b b": {"N": {"l": -1, "d": 2, "e": -1}, "Nw": {"l": 1, "d": -2}},
            "b p": {"N": {"l": 1, "xq": -1, "d": -1, "xh": 1}, "Nw": {"l": -1, "xq": 1}},
            "p p": {"N": {"l": -1, "xq": 1, "xxh": -1}},
        },
    )
    shifting = slice(5, None)
    #: Beyond this x the kernel is linear to rounding, and expm1 would soon overflow.
    _LINEAR = 400.0

    def __init__(self, parameters: Jet) -> None:
        """Take the jets of tilt, log a, log b and log p."""
        super().__init__(parameters)
        mirror = parameters[:, :, 1, :1] > parameters[:, :, 2, :1]
        self.parameters = parameters.copy()
        np.copyto(self.parameters[:, :, 1:3], parameters[:, :, 2:0:-1], where=mirror[..., None])
        values = self.parameters[..., 0]
        rates = np.exp(values[..., 1:])
        self.a, self.b, self.abs_p = rates[..., :1], rates[..., 1:2], rates[..., 2:]
        self.tilt, self.logit = values[..., :1], values[..., 1:2] - values[..., 2:3]
        self.p = p = np.where(mirror, -self.abs_p, self.abs_p)
        both = self.a + self.b
        self.w, self.N = self.a / both, both / self.abs_p
        self.Nw = self.N * self.w
        #: What `_fill` needs: p, w, the multiple of x and that of l.
        self._constants = p, self.w, self.Nw + self.tilt / p, self.N
        steep = self.N * p
        scalars = [p / p, self.tilt, 1 / p, self.N, self.Nw, steep, self.Nw * p, steep * p]
        self.table = combine(self._TABLE, scalars)

    def _fill(self, t: Array, constants: Any, g: Array, x: Array, logs: Array) -> Array:
        """Write the kernel, x and l, and return ``w expm1(x)``."""
        p, w, ascent, total = constants
        np.multiply(t, p, out=x)
        bounded = np.minimum(x, self._LINEAR)
        # expm1 is -1 from here on, and slow where it has to handle an underflow.
        growth = np.maximum(bounded, -40.0)
        np.expm1(growth, out=growth)
        growth *= w
        np.log1p(growth, out=logs)
        logs += np.subtract(x, bounded, out=bounded)
        np.multiply(x, ascent, out=g)
        g -= np.multiply(logs, total, out=bounded)
        return growth

    def log(self, t: Array) -> Array:
        g, x, logs = np.empty((3, *self.p.shape[:2], t.shape[-1]))
        self._fill(t, self._constants, g, x, logs)
        return g

    def features(self, t: Array) -> Array:
        return self._features(t, self._constants).transpose(1, 2, 0, 3)

    def spliced_features(self, t: Array) -> tuple[Array, Array]:
        owned = np.empty((self.p.shape[1], 2, t.shape[-1]))
        owned[:, 1] = t > 0
        np.subtract(1.0, owned[:, 1], out=owned[:, 0])
        # A product with zeros and ones picks each side's constants exactly, and has no branches.
        constants = np.empty((4, len(owned), t.shape[-1]))
        np.matmul(
            np.concatenate(self._constants, axis=-1).transpose(1, 2, 0),
            owned,
            out=constants.swapaxes(0, 1),
        )
        return self._features(t, constants).swapaxes(0, 1), owned

    def _features(self, t: Array, constants: Any) -> Array:
        features = np.empty((10, *constants[0].shape[:-1], t.shape[-1]))
        g, x, logs, xq, xxh, d, e, h, xh, one = features
        growth, w = self._fill(t, constants, g, x, logs), constants[1]
        np.divide(1 - w, np.add(growth, 1, out=h), out=h)
        np.multiply(growth, h, out=d)
        np.multiply(np.subtract(h, w, out=e), d, out=e)
        q = np.add(d, w, out=growth)
        h *= q
        np.multiply(x, q, out=xq)
        np.multiply(x, h, out=xh)
        np.multiply(x, xh, out=xxh)
        one[...] = 1.0
        return features

    def log_total(self) -> Jet:
        """Return the log of the integral of one side without tilt, which is a beta function."""
        _, a, b, p = self.parameters[0].swapaxes(0, 1)
        growth = jets.log_plus(a - b, 0.0)  # of the larger rate to the sum of both
        shapes = np.array([a, b, b + growth]) - p
        of_a, of_b, of_both = jets.chain(shapes, *remainder_in_log(np.exp(shapes[..., 0])))
        jet = (growth - a - p) / 2 + of_a + of_b - of_both
        jet[:, 0] += np.log(2 * np.pi) / 2
        return jet

    def mode(self) -> Jet:
        # The tilt is the slope at 0, so its sign tells which side has the mode.
        head, tail = self.given[0], self.given[-1]
        tilt, a, b, p = np.where(head[:, :1, :1] < 0, head, tail).swapaxes(0, 1)
        rise = jets.log1p(jets.product(tilt, jets.exp(-a)))
        fall = jets.log1p(-jets.product(tilt, jets.exp(-b)))
        return jets.product(rise - fall, jets.exp(-p))

    def knots(
        self, levels: Array, bends: Array = BENDS, between: Limits | None = None
    ) -> tuple[Array, Array]:
        lowest, highest = LOWEST[len(self.p)], HIGHEST[len(self.p)]
        if between is not None:
            lowest, highest = (np.clip(end, lowest, highest) for end in between)
        is_cut = between is not None or len(self.p) == 2
        tilt = self.tilt * np.sign(self.p)
        peak = (np.log1p(tilt / self.a) - np.log1p(-tilt / self.b)) / self.p
        top = np.minimum(np.maximum(peak, lowest), highest) if is_cut else peak
        logit = self.logit + self.p * top
        reach = bernoulli_reach(levels / self.N, _BOTH_WAYS * logit)
        if is_cut:
            # From a top that is not the peak, the kernel falls at least at its slope there.
            slope = tilt if between is None else tilt + self.a - (self.a + self.b) * expit(logit)
            reach = np.minimum(reach, levels * self.abs_p / abs(slope * (top != peak)))
        reach = top + reach / (_BOTH_WAYS * self.p)
        left, right = reach[0], reach[1]
        ends = left[..., -1:], right[..., -1:]
        around = (bend(self.logit, self.N) + bends) / self.p
        around = np.minimum(np.maximum(around, np.minimum(*ends)), np.maximum(*ends))
        knots = np.concatenate([top, left, right, around], axis=-1)
        knots.sort()
        if is_cut:
            knots = np.minimum(np.maximum(knots, lowest), highest)
        return top, without_spare_knots(knots) if between is None and len(knots) == 2 else knots
