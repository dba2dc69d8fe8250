"""Coordinates for a model: a box, free of the data's unit, whose faces are the limit laws.

A positive quantity x has the coordinate ``log((1 + x/low) / (1 + x/high))``. That is log x in the
middle, where likelihoods are nearly quadratic in it, and linear in x or 1/x at the ends, which
Newton's method therefore reaches. The level log u and the tilt are the sinh of theirs.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import inf, log
from typing import Any

import numpy as np

from gbiidist._data.design import THRESHOLD
from gbiidist._laws.forms import Form, Model
from gbiidist._laws.kernels.base import Kernel
from gbiidist._likelihood.box import Box
from gbiidist._likelihood.sides import (
    ROLES,
    LogRates,
    Rates,
    Tilt,
    log_scale_ratio,
    orient,
    rates_of,
    side_of,
)
from gbiidist._numerics import jets
from gbiidist._numerics.arrays import Array, Index
from gbiidist._numerics.jets import Jet

#: The level and the tilt are nearly linear in their coordinates up to this many spreads.
_LINEAR = 4.0
_STEEPEST_TILT = 25.0
#: How near a coordinate may come to its upper end.
_UPPER_MARGIN = 1e-13
#: The scale must stay a double, so its log is held to about this distance from the losses.
FARTHEST_SCALE = 500.0
#: Near the end of the doubles it is held closer, so that even past its soft limit it is one.
_LARGEST_LOG, _ROOM_TO_OVERSHOOT, _LEAST_ROOM = 700.0, 1.3, 5.0
#: Below this p a side is lognormal for every purpose, and the kernel only loses digits.
LEAST_P = 1e-4


@dataclass(frozen=True)
class Expansion:
    """Jets of everything that the coordinates set."""

    #: log u, less the centre of the log losses.
    level: Jet
    tilt: Tilt
    #: For each side, the logs of its free quantities, and the rates that they give.
    free: list[dict[str, Jet]]
    rates: list[LogRates]
    #: The constant 1.
    one: Jet

    @property
    def tilt_jet(self) -> Jet:
        return self.tilt * self.one if isinstance(self.tilt, float) else self.tilt

    @property
    def narrowest_bend(self) -> Array:
        """At each point, the width 1/p of the sharpest side's bend."""
        return np.exp(-np.max([rates.p[:, 0] for rates in self.rates], axis=0))


def slope_of(model: Model, shapes: Mapping[str, Any]) -> Any:
    """Return the slope of log f against log y at u, which for a plain family is its log's mode."""
    return shapes["slope"] if model.join == "smooth" else 0.0 if model.join else -1.0


def fixed_tilt(model: Model, fixed: Mapping[str, float]) -> float | None:
    """Return the slope at u of the log density of log Y, or None where it is estimated."""
    return None if model.join == "smooth" and "slope" not in fixed else 1.0 + slope_of(model, fixed)


def signs_of(model: Model, shapes: Mapping[str, float]) -> tuple[float, ...]:
    """Return the sign of each side's p."""
    return tuple(np.sign(form.p.value(shapes)) if form.signed else 1.0 for form in model.sides)


class Chart:
    def __init__(
        self,
        model: Model,
        fixed: Mapping[str, float],
        signs: Sequence[float],
        centre: float,
        spread: float,
        free_level: bool,
        wide_tail: bool = False,
    ) -> None:
        """Without `free_level` the log scale is 0, and the level follows from the shapes.

        It then needs all the digits of the tail's rates, which a `wide_tail` gives. If the
        threshold is fixed, its log is 0 instead, and the scale follows from the shapes.
        """
        self.model, self.fixed, self.signs = model, fixed, tuple(signs)
        self.centre, self.spread, self.free_level = centre, spread, free_level
        self.scale_is_held = not free_level and THRESHOLD not in fixed
        self._farthest = min(
            FARTHEST_SCALE, max((_LARGEST_LOG - abs(centre)) / _ROOM_TO_OVERSHOOT, _LEAST_ROOM)
        )
        self.tilt = fixed_tilt(model, fixed)
        self.forms = [orient(form, sign) for form, sign in zip(model.sides, signs, strict=True)]
        self.sides = [side_of(form, fixed, self.tilt, spread) for form in self.forms]

        units = {"level": _LINEAR * spread} if free_level else {}
        bounds = [(-inf, inf)] * free_level
        if self.tilt is None:
            units["tilt"] = _LINEAR / spread
            tilts = np.array([side.tilt_range() for side in self.sides])
            self.tilt_range = np.array([tilts[:, 0].max(), tilts[:, 1].min()])
            ends = self.tilt_range / units["tilt"]
            bounds.append(tuple(np.arcsinh(ends.clip(-_STEEPEST_TILT, _STEEPEST_TILT))))
        # A mixture's gaps and odds have the names of the shapes that they stand for.
        gaps = [name for name in model.ratios if name not in fixed]
        odds = [name for name in model.weights if name not in fixed]
        units |= dict.fromkeys(gaps, _LINEAR * spread)
        bounds += [(-inf, inf)] * len(gaps)
        self._widths = np.array(list(units.values()))
        positive = [(i, role) for i, side in enumerate(self.sides) for role in side.roles]
        #: The side and the role of each coordinate.
        self.roles: list[tuple[int, str]] = [(-1, role) for role in units]
        self.roles += positive + [(-1, role) for role in odds]
        wide = [wide_tail and model.mixed] * (len(self.sides) - 1)
        wide.append(wide_tail or self.scale_is_held)
        ranges = [self.sides[i].range_of(role, wide[i]) for i, role in positive]
        ranges += [ROLES["odds"]] * len(odds)
        low, high, power = np.array(ranges).reshape(-1, 3).T
        self._low, self._length = low / spread**power, np.log(high / low)
        bounds += [(0.0, length) for length in self._length]
        self.lower, self.upper = np.array(bounds).reshape(-1, 2).T
        #: The coordinates that make a kink at their upper face.
        self.kinks = np.array(
            [i >= 0 and role == self.sides[i].lead for i, role in self.roles], bool
        )
        self.size = size = len(self.roles)
        # A rate is stored as p nu - tilt and must survive that rounding. A smooth join goes
        # further, to contain the mode join.
        margin = 1e-10 if model.join == "smooth" else 1e-9
        self.inner_lower = self.lower + margin
        self.inner_upper = self.upper - [_UPPER_MARGIN if i >= 0 else margin for i, _ in self.roles]
        diagonal = np.arange(size)
        self._slots = (
            diagonal,
            np.array([0 * diagonal, 1 + diagonal, 1 + size + diagonal * (size + 1)]),
        )

    @cached_property
    def owners(self) -> Index:
        """The side of each coordinate, or -1 for one that belongs to none."""
        return np.array([owner for owner, _ in self.roles], np.intp)

    @property
    def has_local_maxima(self) -> bool:
        """Whether the model has a threshold, or a free kink that acts like one."""
        return bool(self.size and (self.model.join or len(self.sides[0].roles) > 1))

    def with_free_level(self) -> "Chart":
        """Return, for a held scale, the chart that has the level before the same coordinates."""
        return Chart(self.model, self.fixed, self.signs, self.centre, self.spread, True, True)

    def box(self, slopes: int = 0, margin: Array | float = 0.0) -> Box:
        """Return the bounds, with free slopes appended, and this margin to the upper faces."""
        inner_upper = np.minimum(self.inner_upper, self.upper - margin)
        bounds = np.full((4, self.size + slopes), np.inf)
        bounds[::2] = -np.inf
        bounds[:, : self.size] = self.lower, self.upper, self.inner_lower, inner_upper
        return Box(*bounds)

    def quantities(self, z: Array) -> Jet:
        """Return the jet of what each coordinate stands for, or of its log, and last that of 1."""
        real = len(self._widths)
        rows, slots = self._slots
        value, first, second = parts = np.empty((3, len(z), self.size))
        value[:, :real] = second[:, :real] = self._widths * np.sinh(z[:, :real])
        first[:, :real] = self._widths * np.cosh(z[:, :real])
        below, above = 1 / np.expm1(z[:, real:]), 1 / np.expm1(self._length - z[:, real:])
        value[:, real:] = np.log(self._low * (1 + above) / below)
        first[:, real:] = slope = 1 + below + above
        second[:, real:] = (above - below) * slope
        stack = np.zeros((self.size + 1, len(z), 1 + self.size + self.size**2))
        stack[rows, :, slots], stack[-1, :, 0] = parts.swapaxes(1, 2), 1.0
        return stack

    def at_quantities(self, values: Array) -> Array:
        """Return the points nearest to what each coordinate stands for."""
        real = len(self._widths)
        x = np.minimum(values[:, real:], 1e200) / self._low
        positive = np.log((1 + x) / (1 + x * np.exp(-self._length)))
        z = np.hstack([np.arcsinh(values[:, :real] / self._widths), positive])
        return z.clip(self.inner_lower, self.inner_upper)

    def expand(self, z: Array) -> Expansion:
        stack, real = self.quantities(z), len(self._widths)
        one = stack[-1]
        tilt = stack[real - 1] if self.tilt is None else self.tilt
        items = iter(stack[real:])
        free: list[dict[str, Jet]] = [{r: next(items) for r in side.roles} for side in self.sides]
        rates = [side.expand(x, tilt, one) for side, x in zip(self.sides, free, strict=True)]
        if self.free_level:
            level = stack[0]
        elif self.scale_is_held:
            level = -_scale_offset(self.forms[-1], rates[-1], tilt, one) - self.centre * one
        else:
            level = -self.centre * one
        return Expansion(level, tilt, free, rates, one)

    def kernel(self, at: Expansion) -> Kernel:
        parameters = np.array(
            [
                side.kernel_parameters(free, rates, at.tilt_jet, at.one)
                for side, free, rates in zip(self.sides, at.free, at.rates, strict=True)
            ]
        ).swapaxes(1, 2)
        return self.sides[0].kernel(parameters)

    def log_scale(self, at: Expansion) -> Jet:
        offset = _scale_offset(self.forms[-1], at.rates[-1], at.tilt, at.one)
        return at.level + offset + self.centre * at.one

    def shapes(self, at: Expansion) -> dict[str, Jet]:
        """Return the shapes that are estimated."""
        shapes = {"slope": at.tilt - at.one} if self.tilt is None else {}
        for side, free, rates in zip(self.sides, at.free, at.rates, strict=True):
            shapes |= side.shapes(free, rates.p, at.tilt, at.one)
        return shapes

    def overshoot(self, at: Expansion) -> list[Jet]:
        """Return, for each soft limit that some point passes, a jet that is positive beyond it."""
        found = []
        for number, (side, rates) in enumerate(zip(self.sides, at.rates, strict=True)):
            found += self.storage_overshoot(at, number)
            if side.p is None and rates.p[:, 0].min() < log(LEAST_P):
                found.append(log(LEAST_P) * at.one - rates.p)
        return found

    def storage_overshoot(self, at: Expansion, side: int) -> list[Jet]:
        """Return that of a side's scale, if it is near its limit. Only the last side has one."""
        if self.scale_is_held or side < len(self.sides) - 1:
            return []
        if self.scale_distance(at) < 0.9 * self._farthest:
            return []
        distance = (self.log_scale(at) - self.centre * at.one) / self._farthest
        return [distance * np.sign(distance[:, :1]) - at.one]

    def scale_distance(self, at: Expansion) -> float:
        """Return how far the farthest log scale is from the centre, for less than jets cost."""
        a, b, log_p = (jet[:, 0] for jet in at.rates[-1])
        tilt = at.tilt if isinstance(at.tilt, float) else at.tilt[:, 0]
        p = np.exp(log_p)
        ratio = log_scale_ratio(self.forms[-1], a, b, log_p, tilt / p)
        return float(abs(at.level[:, 0] + ratio / p).max())

    def locate(self, level: Array, tilt: Array, sides: Sequence[Rates]) -> Array:
        """Return the coordinates nearest to points with these levels, tilts and rates."""
        if self.tilt is None:
            j = len(self._widths) - 1
            ends = self._widths[j] * np.sinh([self.inner_lower[j], self.inner_upper[j]])
            tilt = tilt.clip(*ends)
        else:
            tilt = np.full_like(level, self.tilt)
        values = [level] * self.free_level + [tilt] * (self.tilt is None)
        for side, rates in zip(self.sides, sides, strict=True):
            values += side.locate(rates, tilt, self.tilt is None)
        return self.at_quantities(np.reshape(values, (self.size, len(level))).T)

    def level_coordinate(self, level: Array) -> Array:
        return np.arcsinh(level / self._widths[0])

    def coordinates(self, shapes: Mapping[str, float], log_scale: float) -> Array:
        """Return the point nearest to these shapes, all of them, and this scale."""
        slope = slope_of(self.model, shapes)
        sides, offset = describe(self.forms, shapes, slope)
        return self.locate(log_scale - offset - self.centre, np.array([1 + slope]), sides)[0]


def describe(
    forms: Sequence[Form], shapes: Mapping[str, Any], slope: Any
) -> tuple[list[Rates], Array]:
    """Return the rates of oriented forms and ``log(scale / u)``, at one point or several."""
    sides = [rates_of(form, shapes, slope) for form in forms]
    tail = sides[-1]
    a, b, p = np.log(np.minimum([tail.a, tail.b, tail.p], 1e300))[..., None]
    one = np.ones_like(p)
    return sides, _scale_offset(
        forms[-1], LogRates(a, b, p), one + np.reshape(slope, (-1, 1)), one
    )[:, 0]


def _scale_offset(form: Form, rates: LogRates, tilt: Tilt, one: Jet) -> Jet:
    """Return ``log(scale / u)``."""
    inverse_p = jets.exp(-rates.p)
    tilt = tilt * one if isinstance(tilt, float) else tilt
    ratio = log_scale_ratio(form, *rates, jets.product(tilt, inverse_p))
    return jets.product(ratio + form.shift * one, inverse_p)
