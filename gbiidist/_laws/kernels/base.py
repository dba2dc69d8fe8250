"""The log density of t = log(y / u), up to its constant, with exact derivatives.

A kernel's value and its first and second derivatives are linear in a few features of t. So a pass
over the data only sums features, and the calculus is done once, on the sums, by a small table.

Arrays have the leading axes (side, point): one or two sides, and the parameter points that are
evaluated together.
"""

from abc import ABC, abstractmethod
from copy import copy
from functools import cached_property, reduce
from itertools import product
from typing import Any

import numpy as np

from gbiidist._numerics import jets
from gbiidist._numerics.arrays import BLOCK, Array, Index, spans
from gbiidist._numerics.jets import Jet
from gbiidist._numerics.quadrature import BENDS

Limits = tuple[Array, Array]

#: The range of t for each side, by the number of sides.
LOWEST = {1: np.full((1, 1, 1), -np.inf), 2: np.array([-np.inf, 0.0])[:, None, None]}
HIGHEST = {1: np.full((1, 1, 1), np.inf), 2: np.array([0.0, np.inf])[:, None, None]}


class Kernel(ABC):
    #: Jets of the local parameters in the chart's coordinates: (side, point, local, jet).
    parameters: Jet
    #: (side, point, entry, feature). The entries are the derivative in t, the second one, the mixed
    #: ones in t and each local parameter, and then the kernel's jet in the local parameters.
    table: Array
    #: The features that the derivatives in t have.
    shifting = slice(None)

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

    @abstractmethod
    def mode(self) -> Jet:
        """Return the t at which the kernel is highest, for each point."""

    def about_mode(self) -> tuple["Kernel", Jet]:
        """Return the mode, after this kernel with derivatives at a fixed distance from that.

        The mode becomes one more local parameter, and a derivative in it is one in t.
        """
        kernel, mode = copy(self), self.mode()
        names = [str(i) for i in range(self.parameters.shape[2])]
        entries = [sorted(entry.split()) for entry in _entries(names)]
        rows = [entries.index(sorted(entry.split())) for entry in _entries([*names, "t"])]
        kernel.table = self.table[:, :, rows]
        on_each_side = np.broadcast_to(mode[:, None], self.parameters[:, :, :1].shape)
        kernel.parameters = np.concatenate([self.parameters, on_each_side], axis=2)
        for cached in "jacobian", "scores", "shift_table":
            vars(kernel).pop(cached, None)
        return kernel, mode

    def warp(self, u: Array) -> tuple[Array, Any]:
        """Return t and log(dt/du) for a variable u in which the density is log-concave."""
        return u, 0.0

    def unwarp(self, t: Array) -> Array:
        return t

    def owns(self, t: Array) -> Any:
        """Return which side each t is on, as a mask over the sides."""
        sides = len(self.table)
        return (t > LOWEST[sides]) & (t <= HIGHEST[sides])

    def spliced_features(self, t: Array) -> tuple[Array, Array]:
        """Return (point, feature, t) of the side that each t is on, and 0-1 (point, side, t)."""
        raise NotImplementedError("This kernel cannot be a side of a composite.")

    def own_features(self, t: Array) -> Array:
        """Return the features, set to zero on the side that t is not on."""
        if len(self.table) == 1:
            return self.features(t)
        features, owned = self.spliced_features(t)
        return np.multiply(features[:, None], owned[:, :, None], order="C").swapaxes(0, 1)

    def feature_sums(self, t: Array, weight: Array) -> Array:
        """Return `own_features` summed with weights, which may differ between the points."""
        if t.size <= BLOCK:
            return self._sums(t, weight)
        parts = spans(t.shape[-1], max(BLOCK // self.table.shape[1], 1))
        return reduce(np.add, (self._sums(t[..., span], weight[..., span]) for span in parts))

    def _sums(self, t: Array, weight: Array) -> Array:
        if len(self.table) == 1:
            return self.features(t) @ weight[..., None]
        features, owned = self.spliced_features(t)
        return _side_sums(features, owned * weight[..., None, :])

    def sums_and_shifts(self, t: Array, weight: Array) -> tuple[Array, Array]:
        """Return `feature_sums`, and `by_shift` of each t's own features."""
        table = self.shift_table[..., self.shifting]
        if len(table) == 1:
            features = self.features(t)
            return features @ weight[..., None], table[0] @ features[0, :, self.shifting]
        features, owned = self.spliced_features(t)
        own = np.multiply(features[:, None, self.shifting], owned[:, :, None], order="C")
        shifts = np.concatenate(table, axis=-1) @ own.reshape(len(own), -1, t.shape[-1])
        return _side_sums(features, owned * weight[..., None, :]), shifts

    def at(self, points: Index) -> "Kernel":
        """Return the kernel of these points."""
        if self.table.shape[1] == len(points) == 1:
            return self
        return type(self)(self.given[:, points])

    @cached_property
    def jacobian(self) -> Array:
        """The local parameters' derivatives: (side, point, coordinate, local)."""
        return jets.gradient(self.parameters).swapaxes(2, 3)

    @cached_property
    def scores(self) -> Array:
        """The map from features to the gradient in the chart's coordinates, at fixed t."""
        local = self.parameters.shape[2]
        start = 3 + local  # after the two entries in t, the mixed ones and the value
        return self.jacobian @ self.table[:, :, start : start + local]

    @cached_property
    def shift_table(self) -> Array:
        """The map from features to the entries of `by_shift`, for each side."""
        mixed = self.jacobian @ self.table[:, :, 2 : 2 + self.parameters.shape[2]]
        return np.concatenate([self.table[:, :, :2], mixed], axis=2)

    def by_shift(self, features: Array) -> Array:
        """Return (point, entry, t): the slope in t, the curvature, and the slope's gradient."""
        if len(features) == 1:
            return self.shift_table[0] @ features[0]
        by_point = features.swapaxes(0, 1).reshape(features.shape[1], -1, features.shape[-1])
        return np.concatenate(self.shift_table, axis=-1) @ by_point

    def jet(self, sums: Array) -> Jet:
        """Return the derivatives in the chart of a sum of kernels, given its summed features."""
        local = (self.table[:, :, 2 + self.parameters.shape[2] :] @ sums)[..., 0]
        jet = (jets.gradient(local)[:, :, None] @ self.parameters)[:, :, 0]
        bend = jets.hessian(jet)
        bend += self.jacobian @ jets.hessian(local) @ self.jacobian.swapaxes(2, 3)
        return jet.sum(axis=0)


def _side_sums(features: Array, weights: Array) -> Array:
    return features @ weights.swapaxes(0, 1)[..., None]


def without_spare_knots(knots: Array) -> Array:
    """Drop knots that both sides have moved to the threshold, where one is enough."""
    spare = max((knots == 0).sum(axis=-1).min() - 1, 0)
    return np.array([knots[0, :, : knots.shape[-1] - spare], knots[1, :, spare:]])


def _entries(local: list[str]) -> list[str]:
    """Return the derivatives in a table, each as the variables that it is taken in."""
    pairs = [f"{i} {j}" for i, j in product(local, local)]
    return ["t", "t t", *(f"t {i}" for i in local), "", *local, *pairs]


def derivative_table(
    local: str, features: str, scalars: str, derivatives: dict[str, dict[str, dict[str, int]]]
) -> Array:
    """Return (scalar, entry, feature) from ``{derivative: {scalar: {feature: multiple}}}``."""
    entries = _entries(local.split())
    table = np.zeros((len(scalars.split()), len(entries), len(features.split())))
    for derivative, terms in derivatives.items():
        rows = [sorted(entry.split()) == sorted(derivative.split()) for entry in entries]
        for scalar, multiples in terms.items():
            for feature, multiple in multiples.items():
                column = features.split().index(feature)
                table[scalars.split().index(scalar), rows, column] = multiple
    return table


def combine(table: Array, scalars: list[Array]) -> Array:
    stacked = np.concatenate(scalars, axis=-1)
    return (stacked @ table.reshape(len(table), -1)).reshape(*stacked.shape[:2], *table.shape[1:])
