"""Coordinates for a mixture: each component's own, and where and how heavy each is.

A later component lies a *gap* above the first one's level. Its *share* is its part of the losses
that can be recorded, which the data determine even where truncation hides its weight. The shares
are broken off in turn from the last component on, and the odds of each break have a coordinate.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from math import inf, log, pi, sqrt
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from gbiidist._laws.forms import Model
from gbiidist._laws.kernels.base import Kernel
from gbiidist._laws.kernels.beta import BetaKernel
from gbiidist._likelihood.chart import FARTHEST_SCALE, Chart, Expansion
from gbiidist._likelihood.evaluated import FewIntervals
from gbiidist._likelihood.sums import Predictor, Sums
from gbiidist._numerics import jets
from gbiidist._numerics.arrays import Array, Mask
from gbiidist._numerics.jets import Jet

#: A component of m losses is a spike if it is over m times narrower than the mixture's components
#: are on average, as a few losses that lie close by chance can make it. m counts within these.
SPIKE_RATIOS = 2.0, 100.0
#: The first weight is stored as what the others leave, so it may be only so far below its share.
_LEAST_FIRST_WEIGHT = 1e-9
#: The nodes a panel of the integrals that normalise the components.
_ORDER = 8


class Component(NamedTuple):
    """One component at some points, with jets in all of the mixture's coordinates."""

    at: Expansion
    kernel: Kernel
    log_weight: Jet
    log_share: Jet
    #: What takes the kernel to the weighted density.
    log_factor: Jet
    #: The standard deviation of a normal law that peaks as high as its recorded log losses do.
    width: Array


@dataclass(frozen=True)
class MixedExpansion(Expansion):
    """Its level is the first component's."""

    components: list[Component]
    #: Whether each component's share is at its face: (point, component).
    vanished: Mask

    @property
    def levels(self) -> Array:
        """Those of the components, with the axes of `vanished`, as the shares and widths have."""
        return np.column_stack([component.at.level[:, 0] for component in self.components])

    @property
    def shares(self) -> Array:
        return np.exp(np.column_stack([component.log_share[:, 0] for component in self.components]))

    @property
    def widths(self) -> Array:
        return np.column_stack([component.width for component in self.components])


class MixtureChart(Chart):
    def __init__(
        self,
        model: Model,
        fixed: Mapping[str, float],
        signs: Sequence[float],
        centre: float,
        spread: float,
        free_level: bool,
        recorded: tuple[float, float],
    ) -> None:
        """No residual can be `recorded` outside that range, which is measured from the centre."""
        wide = not free_level or not fixed.keys().isdisjoint(model.ratios)
        super().__init__(model, fixed, signs, centre, spread, free_level, wide)
        self.recorded = recorded
        #: The chart of each component alone. Its coordinates after the level are the same here.
        self.parts = [
            Chart(Model((form,)), fixed, (sign,), centre, spread, True, wide)
            for form, sign in zip(model.sides, signs, strict=True)
        ]
        self._gaps = [k for k, name in enumerate(model.ratios, 1) if name not in fixed]
        #: The components that divide what the held weights leave.
        self.sharing = [0, *(k for k, name in enumerate(model.weights, 1) if name not in fixed)]
        self._breaks = slice(self.size + 1 - len(self.sharing), self.size)

    @property
    def has_local_maxima(self) -> bool:
        return True

    def expand(self, z: Array) -> MixedExpansion:
        *quantities, one = self.quantities(z)
        named = dict(zip(self.roles, quantities, strict=True))
        parts: list[Expansion] = []
        for k, (part, side) in enumerate(zip(self.parts, self.sides, strict=True)):
            free = {role: named[k, role] for role in side.roles}
            own = Expansion(0 * one, 0.0, [free], [side.expand(free, 0.0, one)], one)
            ratio = self.model.ratios[k - 1]
            if k == 0:
                level = named[-1, "level"] if self.free_level else -part.log_scale(own)
            elif k in self._gaps:
                level = parts[0].level + named[-1, ratio]
            else:
                log_scale = self.parts[0].log_scale(parts[0]) + log(self.fixed[ratio]) * one
                level = log_scale - part.log_scale(own)
            parts.append(replace(own, level=level))
        components = self._weighted(parts, quantities[self._breaks], one)
        frees, rates = [own.free[0] for own in parts], [own.rates[0] for own in parts]
        return MixedExpansion(parts[0].level, 0.0, frees, rates, one, components, self._gone(z))

    def _weighted(self, parts: list[Expansion], log_odds: list[Jet], one: Jet) -> list[Component]:
        kernels = [part.kernel(own) for part, own in zip(self.parts, parts, strict=True)]
        totals = seen = [
            kernel.log_total() if isinstance(kernel, BetaKernel) else _log_mass(kernel, 0 * one)
            for kernel in kernels
        ]
        if self.recorded != (-inf, inf):
            pairs = zip(kernels, parts, strict=True)
            seen = [_log_mass(kernel, own.level, *self.recorded) for kernel, own in pairs]
        chances = [part - total for part, total in zip(seen, totals, strict=True)]

        held = {k: self.fixed.get(name, 0.0) for k, name in enumerate(self.model.weights, 1)}
        weights = {k: log(weight) * one for k, weight in held.items() if weight}
        broken = _broken_off(log_odds, one)
        unscaled = [share - chances[k] for k, share in zip(self.sharing, broken, strict=True)]
        for k, weight in zip(self.sharing, _normalised(unscaled), strict=True):
            weights[k] = weight + log(1 - sum(held.values())) * one
        shares = broken
        if len(broken) < len(parts):
            shares = _normalised([weights[k] + chance for k, chance in enumerate(chances)])

        components = []
        for k, (own, kernel) in enumerate(zip(parts, kernels, strict=True)):
            nearest = np.clip(own.level[:, :1], *self.recorded) - own.level[:, :1]
            width = np.exp(seen[k][:, 0] - kernel.log(nearest)[0, :, 0]) / sqrt(2 * pi)
            factor = weights[k] - totals[k]
            components.append(Component(own, kernel, weights[k], shares[k], factor, width))
        return components

    def _gone(self, z: Array) -> Mask:
        gone = np.zeros((len(z), len(self.parts)), bool)
        for turn, j in enumerate(range(self.size)[self._breaks], 1):
            gone[:, self.sharing[turn]] |= z[:, j] <= self.inner_lower[j]
            gone[:, self.sharing[:turn]] |= z[:, j, None] >= self.inner_upper[j]
        return gone

    def narrowness(self, at: Expansion, losses: float) -> Array:
        """Return (point, component), which is over 1 for a spike in a sample of so many losses.

        A component's width is the standard deviation of a normal law that peaks as high as its
        recorded log losses do. Beyond the bound, profiles and refits find no likelihood. The search
        instead lets a run pass it, ends the run there, and drops it.
        """
        assert isinstance(at, MixedExpansion)
        widths, levels, shares = at.widths, at.levels, at.shares
        usual = (shares * widths).sum(axis=1, keepdims=True)
        usual = usual.clip(self.spread / SPIKE_RATIOS[1], self.spread)
        # A law without free shapes can only shrink onto the end of the recorded range.
        shrinks = (levels.clip(*self.recorded) != levels) | [bool(s.roles) for s in self.sides]
        ratios = usual / widths / np.clip(shares * losses, *SPIKE_RATIOS)
        return np.where(shrinks & ~at.vanished, ratios, 0.0)

    def log_scale(self, at: Expansion) -> Jet:
        return self.parts[0].log_scale(components_of(at)[0].at)

    def shapes(self, at: Expansion) -> dict[str, Jet]:
        shapes, components = super().shapes(at), components_of(at)
        scales = [part.log_scale(own.at) for part, own in zip(self.parts, components, strict=True)]
        shapes |= {self.model.ratios[k - 1]: jets.exp(scales[k] - scales[0]) for k in self._gaps}
        for k in self.sharing[1:]:
            shapes[self.model.weights[k - 1]] = jets.exp(components[k].log_weight)
        return shapes

    def storage_overshoot(self, at: Expansion, side: int) -> list[Jet]:
        """Its scale, its ratio and its weight must each be a double."""
        assert isinstance(at, MixedExpansion)
        part, component = self.parts[side], at.components[side]
        hidden = (component.log_share - component.log_weight) * ~at.vanished[:, side, None]
        distances = [hidden / (FARTHEST_SCALE if side else -log(_LEAST_FIRST_WEIGHT))]
        first, distance = at.components[0].at, part.scale_distance(component.at)
        if side and distance + self.parts[0].scale_distance(first) > 0.9 * FARTHEST_SCALE:
            ratio = (part.log_scale(component.at) - self.parts[0].log_scale(first)) / FARTHEST_SCALE
            distances.append(ratio * np.sign(ratio[:, :1]))
        near = [jet - at.one for jet in distances if jet[:, 0].max() > 0.9]
        return near + part.storage_overshoot(component.at, 0)

    def join(self, levels: Array, shapes: Sequence[Array], shares: Array) -> Array:
        """Return the points that have these for each component, as far as none is held.

        `levels` and `shares` have the axes (point, component); `shapes` are coordinates.
        """
        gaps = levels[:, self._gaps] - levels[:, :1]
        own = np.maximum(shares[:, self.sharing], np.finfo(float).tiny)
        odds = own[:, 1:] / own.cumsum(axis=1)[:, :-1]
        placeholders = np.ones((len(levels), np.count_nonzero(self.owners >= 0)))
        z = self.at_quantities(np.hstack([levels[:, : self.free_level], gaps, placeholders, odds]))
        z[:, self.owners >= 0] = np.hstack(shapes)
        return z.clip(self.inner_lower, self.inner_upper)

    def split(self, z: Array) -> tuple[Array, list[Array], Array]:
        """Return what `join` takes."""
        at = self.expand(z[:, : self.size])
        shapes = [z[:, : self.size][:, self.owners == k] for k in range(len(self.parts))]
        return at.levels, shapes, at.shares * ~at.vanished

    def coordinates(self, shapes: Mapping[str, float], log_scale: float) -> Array:
        scales = log_scale + np.log([1.0, *(shapes[name] for name in self.model.ratios)])
        points = [
            part.coordinates(shapes, scale)[None]
            for part, scale in zip(self.parts, scales, strict=True)
        ]
        pairs = zip(self.parts, points, strict=True)
        levels = np.column_stack([part.expand(z).level[:, 0] for part, z in pairs])
        own = [z[:, 1:] for z in points]
        # The shares at any weights show what truncation does to each.
        components = self.expand(self.join(levels, own, np.ones_like(levels))).components
        gains = [part.log_share[0, 0] - part.log_weight[0, 0] for part in components]
        shares = softmax(np.log(self.model.weights_at(shapes)) + gains)
        return self.join(levels, own, shares[None])[0]


def components_of(at: Expansion) -> list[Component]:
    assert isinstance(at, MixedExpansion)
    return at.components


def _broken_off(log_odds: list[Jet], one: Jet) -> list[Jet]:
    """Return log shares, given the log odds of each later one against all before it."""
    shares = [0 * one]
    for odds in log_odds:
        left = -jets.log_plus(odds, 0.0)
        shares = [share + left for share in shares] + [odds + left]
    return shares


def _normalised(logs: list[Jet]) -> list[Jet]:
    total = reduce(jets.logaddexp, logs)
    return [each - total for each in logs]


def _log_mass(kernel: Kernel, level: Jet, lower: float = -inf, upper: float = inf) -> Jet:
    """Return the log of the integral of a kernel that has its mode at the level."""
    sums, ends = Sums(kernel, [Predictor(slice(0, 0))]), np.array([lower, upper]) - level[:, :1]
    FewIntervals(kernel, ends[:, :1], ends[:, 1:], _ORDER).add_weighted(sums, np.ones(1))
    value, gradient, hessian = sums.assemble(-level[:, None])
    return -np.column_stack([value, gradient, hessian.reshape(len(value), -1)])
