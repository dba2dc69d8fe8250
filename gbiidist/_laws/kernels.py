"""The log density of t = log(y / u), up to its constant, with exact derivatives.

A kernel's value and its first and second derivatives are linear in a few features of t. So a pass
over the data only sums features, and the calculus is done once, on the sums, by a small table.

Arrays have the leading axes (side, point): one or two sides, and the parameter points that are
evaluated together.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from scipy.special import expit

from gbiidist._numerics import jets
from gbiidist._numerics.arrays import Array
from gbiidist._numerics.jets import Jet
from gbiidist._numerics.quadrature import BENDS, bend, bernoulli_reach

Limits = tuple[Array, Array]

_BOTH_WAYS = np.array([-1.0, 1.0])[:, None, None, None]
#: The range of t for each side, by the number of sides.
_LOWEST = {1: np.full((1, 1, 1), -np.inf), 2: np.array([-np.inf, 0.0])[:, None, None]}
_HIGHEST = {1: np.full((1, 1, 1), np.inf), 2: np.array([0.0, np.inf])[:, None, None]}


class Kernel(ABC):
    #: Jets of the local parameters in the chart's coordinates: (side, point, local, jet).
    parameters: Jet
    #: (side, point, entry, feature). The entries are the derivative in t, the second one, the mixed
    #: ones in t and each local parameter, and then the kernel's jet in the local parameters.
    table: Array

    def __init__(self, parameters: Jet) -> None:
        self.given = self.parameters = parameters

    @abstractmethod
    def log(self, t: Array) -> Array:
        """Return the kernel of each side at t, whichever side t is on."""

    @abstractmethod
    def features(self, t: Array) -> Array:
        """Return (side, point, feature, t). The first feature is the kernel."""

    @abstractmethod
    def knots(
        self, levels: Array, bends: Array = BENDS, between: Limits | None = None
    ) -> tuple[Array, Array]:
        """Return where each side is highest, and sorted knots around it, in the warped t.

        Limits `between` which to integrate have the axes (point, 1).
        """

    def warp(self, u: Array) -> tuple[Array, Any]:
        """Return t and log(dt/du) for a variable u in which the density is log-concave."""
        return u, 0.0

    def unwarp(self, t: Array) -> Array:
        return t

    def owns(self, t: Array) -> Any:
        """Return which side each t is on, as a mask over the sides."""
        sides = len(self.table)
        return (t > _LOWEST[sides]) & (t <= _HIGHEST[sides])

    def own_features(self, t: Array) -> Array:
        """Return the features, set to zero on the side that t is not on."""
        features = self.features(t)
        if len(features) > 1:
            features *= self.owns(t).astype(float)[:, :, None]
        return features

    def at(self, point: int) -> "Kernel":
        """Return the kernel of one of the points."""
        return self if self.table.shape[1] == 1 else type(self)(self.given[:, point : point + 1])

    @cached_property
    def jacobian(self) -> Array:
        """The local parameters' derivatives: (side, point, coordinate, local)."""
        return jets.gradient(self.parameters).swapaxes(2, 3)

    @cached_property
    def scores(self) -> Array:
        """The map from features to the gradient in the chart's coordinates, at fixed t."""
        local = self.parameters.shape[2]
        return self.jacobian @ self.table[:, :, 3 + local : 3 + 2 * local]

    def jet(self, sums: Array) -> Jet:
        """Return the derivatives in the chart of a sum of kernels, given its summed features."""
        local = (self.table[:, :, 2 + self.parameters.shape[2] :] @ sums)[..., 0]
        jet = (jets.gradient(local)[:, :, None] @ self.parameters)[:, :, 0]
        jets.hessian(jet)[...] += self.jacobian @ jets.hessian(local) @ self.jacobian.swapaxes(2, 3)
        return jet.sum(axis=0)


def _table(
    local: str, features: str, scalars: str, derivatives: dict[str, dict[str, dict[str, int]]]
) -> Array:
    """Return (scalar, jet, feature) from ``{derivative: {scalar: {feature: multiple}}}``."""
    names = local.split()
    entries = ["t", "t t", *(f"t {i}" for i in names), "", *names]
    entries += [f"{i} {j}" for i, j in product(names, names)]
    table = np.zeros((len(scalars.split()), len(entries), len(features.split())))
    for derivative, terms in derivatives.items():
        rows = [sorted(entry.split()) == sorted(derivative.split()) for entry in entries]
        for scalar, multiples in terms.items():
            for feature, multiple in multiples.items():
                column = features.split().index(feature)
                table[scalars.split().index(scalar), rows, column] = multiple
    return table


def _combine(table: Array, scalars: list[Array]) -> Array:
    stacked = np.concatenate(scalars, axis=-1)
    return (stacked @ table.reshape(len(table), -1)).reshape(*stacked.shape[:2], *table.shape[1:])


class BetaKernel(Kernel):
    """``g(t) = tilt t + N (w x - l)`` with ``x = p t`` and ``l = log1p(w expm1(x))``.

    Here ``w = a / (a + b)`` and ``N = (a + b) / p``. Where a > b the mirror image is used, with p
    negative and a and b swapped, so that w is at most 1/2 and nothing cancels.
    """

    # With q = w exp(x - l), the features are d = q - w, h = q (1 - q) and e = h - w (1 - w).
    # The local parameters a, b and p are logarithms.
    _TABLE = _table(
        "tilt a b p",
        "g x l d xq e h xh xxh 1",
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
        self.a, self.b, self.rate = rates[..., :1], rates[..., 1:2], rates[..., 2:]
        self.tilt, self.logit = values[..., :1], values[..., 1:2] - values[..., 2:3]
        self.p = p = np.where(mirror, -self.rate, self.rate)
        both = self.a + self.b
        self.w, self.total = self.a / both, both / self.rate
        self.nu = self.total * self.w
        self.ascent = self.nu + self.tilt / p
        steep = self.total * p
        scalars = [p / p, self.tilt, 1 / p, self.total, self.nu, steep, self.nu * p, steep * p]
        self.table = _combine(self._TABLE, scalars)

    def _fill(self, t: Array, g: Array, x: Array, logs: Array) -> Array:
        """Write the kernel, x and l, and return ``w expm1(x)``."""
        np.multiply(t, self.p, out=x)
        bounded = np.minimum(x, self._LINEAR)
        # expm1 is -1 from here on, and slow where it has to handle an underflow.
        growth = np.maximum(bounded, -40.0)
        np.expm1(growth, out=growth)
        growth *= self.w
        np.log1p(growth, out=logs)
        logs += np.subtract(x, bounded, out=bounded)
        np.multiply(x, self.ascent, out=g)
        g -= np.multiply(logs, self.total, out=bounded)
        return growth

    def log(self, t: Array) -> Array:
        g, x, logs = np.empty((3, *self.p.shape[:2], t.shape[-1]))
        self._fill(t, g, x, logs)
        return g

    def features(self, t: Array) -> Array:
        features = np.empty((10, *self.p.shape[:2], t.shape[-1]))
        g, x, logs, d, xq, e, h, xh, xxh, one = features
        growth = self._fill(t, g, x, logs)
        np.divide(1 - self.w, np.add(growth, 1, out=h), out=h)
        np.multiply(growth, h, out=d)
        np.multiply(np.subtract(h, self.w, out=e), d, out=e)
        q = np.add(d, self.w, out=growth)
        h *= q
        np.multiply(x, q, out=xq)
        np.multiply(x, h, out=xh)
        np.multiply(x, xh, out=xxh)
        one[...] = 1.0
        return features.transpose(1, 2, 0, 3)

    def knots(
        self, levels: Array, bends: Array = BENDS, between: Limits | None = None
    ) -> tuple[Array, Array]:
        lowest, highest = _LOWEST[len(self.p)], _HIGHEST[len(self.p)]
        if between is not None:
            lowest, highest = (np.clip(end, lowest, highest) for end in between)
        tilt = self.tilt * np.sign(self.p)
        peak = (np.log1p(tilt / self.a) - np.log1p(-tilt / self.b)) / self.p
        top = np.minimum(np.maximum(peak, lowest), highest)
        logit = self.logit + self.p * top
        reach = bernoulli_reach(levels / self.total, _BOTH_WAYS * logit)
        # From a top that is not the peak, the kernel falls at least at its slope there.
        slope = tilt if between is None else tilt + self.a - (self.a + self.b) * expit(logit)
        reach = _BOTH_WAYS * np.minimum(reach, levels * self.rate / abs(slope * (top != peak)))
        left, right = top + reach / self.p
        ends = left[..., -1:], right[..., -1:]
        around = (bend(self.logit, self.total) + bends) / self.p
        around = np.minimum(np.maximum(around, np.minimum(*ends)), np.maximum(*ends))
        knots = np.concatenate([top, left, right, around], axis=-1)
        knots.sort()
        knots = np.minimum(np.maximum(knots, lowest), highest)
        if between is None and len(knots) == 2:
            # Many knots of each side have been moved to the threshold, where one is enough.
            spare = max((knots == 0).sum(axis=-1).min() - 1, 0)
            knots = np.array([knots[0, :, : knots.shape[-1] - spare], knots[1, :, spare:]])
        return top, knots


class StudentKernel(Kernel):
    """``g(t) = -(df + 1) / 2 * l`` with ``l = log1p(r)`` and ``r = (p t)**2 / df``."""

    # The features are q = r / (1 + r), h = q (1 - q), s = (dl/dt) / 2, sq = s (1 - q), c = ds/dt.
    # The local parameters df and p are logarithms.
    _TABLE = _table(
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
        self.table = _combine(self._TABLE, [df / df, df / 2, (df + 1) / 2])

    def log(self, t: Array) -> Array:
        return -(self.df + 1) / 2 * np.log1p((t / self.width) ** 2)

    def features(self, t: Array) -> Array:
        r = (t / self.width) ** 2
        rest = 1 / (1 + r)
        q, s = r * rest, t * rest / self.width**2
        c = rest * (rest - q) / self.width**2
        return np.stack([self.log(t), np.log1p(r), q, q * rest, s, s * rest, c], axis=-2)

    def warp(self, u: Array) -> tuple[Array, Any]:
        return self.width * np.sinh(u), np.log(self.width * np.cosh(u))

    def unwarp(self, t: Array) -> Array:
        return np.arcsinh(t / self.width)

    def knots(
        self, levels: Array, bends: Array = BENDS, between: Limits | None = None
    ) -> tuple[Array, Array]:
        # In u the density is cosh(u)**-df, which is the beta kernel with p = 2 and a = b = df.
        ends = map(self.unwarp, between or (_LOWEST[1], _HIGHEST[1]))
        lowest, highest = (end.clip(-self._FARTHEST, self._FARTHEST) for end in ends)
        top = np.clip(0.0, lowest, highest)
        reach = bernoulli_reach(levels / self.df, 2 * abs(top)) / 2
        reach = np.minimum(reach, levels / (self.df * np.tanh(abs(top))))
        around = np.clip(bends / 2, top - reach[..., -1:], top + reach[..., -1:])
        knots = np.sort(np.concatenate([top, top - reach, top + reach, around], axis=-1))
        return top, knots.clip(lowest, highest)
