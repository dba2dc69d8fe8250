"""Which coordinates and parameters of a fit are at an edge."""

from functools import cached_property
from math import inf
from typing import Any

import numpy as np

from gbiidist._likelihood.chart import LEAST_P
from gbiidist._numerics.arrays import Array, spans
from gbiidist._optimize.optimum import Optimum
from gbiidist._results.text import limits

#: A coordinate is at an edge if it is this near to one, and the likelihood hardly minds the
#: distance: the standard error of its log is over the second number.
_NEAR, _INDIFFERENT = 0.03, 4.0
#: A quantity runs off with a coordinate if it varies like at least this power of that distance.
_POWER = 0.35
#: A likelihood is unbounded if, this near to an upper face, each further unit of log distance
#: still gains the second number. A spike on one loss gains 0.5 or 1, and a limit law nothing.
_ARRIVED, _ENDLESS_GAIN = 1e-8, 0.05


class Edges:
    #: The parameters at an edge, and the limit laws that this means.
    names: tuple[str, ...]
    sentences: tuple[str, ...]

    def __init__(self, optimum: Optimum) -> None:
        self.optimum, self.chart = optimum, optimum.chart
        chart, z = optimum.chart, optimum.z
        box = chart.box(len(z) - chart.size)
        self.distance = np.minimum(z - box.lower, box.upper - z)
        self._high = box.upper - z < z - box.lower
        near = self.distance < _NEAR
        for j, (owner, role) in enumerate(chart.roles):
            # The curvature also vanishes with a rate. It is an edge of its own only if p does.
            if role == "c" and not self._high[j]:
                near[j] &= np.exp(optimum.at.rates[owner][2][0, 0]) * chart.spread < _NEAR

        units = np.minimum(self.distance, 1.0)
        hessian = optimum.hessian * np.outer(units, units) / optimum.problem.unit
        #: The coordinates at an edge, which inference holds where they are.
        self.held = held = _hold(hessian, near, (z <= box.inner_lower) | (z >= box.inner_upper))
        # The way to each edge by one unit of log distance, as the other coordinates follow.
        inverse = _inverse(hessian[~held][:, ~held], _INDIFFERENT**-2)
        self._paths = np.diag(units)[:, held]
        self._paths[~held] = -units[~held, None] * inverse @ hessian[~held][:, held]
        self._running = near & self.runs_off(np.diag(1 / units))

        arrived = self._high & (self.distance < _ARRIVED)
        gain = -optimum.gradient[arrived] @ self.distance[arrived] / optimum.problem.unit
        free = set(chart.model.shapes) - set(chart.fixed)
        #: Whether the law has shrunk to a spike, so that the likelihood has no maximum.
        self.collapsed = bool(gain > _ENDLESS_GAIN or (optimum.problem.perfect and free))

        findings = self._findings()
        names = self._diverging().union(*(names for names, _ in findings))
        self.names = tuple(name for name in optimum.names if name in names)
        self.sentences = tuple(sentence for _, sentence in findings)

    def runs_off(self, log_gradients: Array) -> Any:
        """Return whether each quantity tends to zero or infinity with an edge."""
        return (abs(log_gradients @ self._paths) > _POWER).any(axis=-1)

    @cached_property
    def head_is_hidden(self) -> bool:
        """Whether every row is truncated at or above its threshold."""
        chart, sample = self.chart, self.optimum.problem.sample
        slopes = self.optimum.z[chart.size :] * chart.spread
        floors = (sample.residuals(span, slopes).lowest for span in spans(sample.size))
        level = self.optimum.at.level[0, 0] - 1e-6 * chart.spread
        return bool(chart.model.join) and all(f is not None and f.min() >= level for f in floors)

    @cached_property
    def _intercepts(self) -> dict[str, float]:
        """The coefficients that carry the log scale, with their shares of it."""
        sample = self.optimum.problem.sample
        shares = () if sample.basis.constant is None else sample.basis.constant
        pairs = zip(sample.observations.columns, shares, strict=False)
        return {name: share for name, share in pairs if share}

    def _diverging(self) -> set[str]:
        optimum = self.optimum
        sizes = {name: optimum.params[name] for name in self.chart.model.shapes if name != "slope"}
        # The log scale diverges only like the log of the distance, divided by p.
        small = min(self.chart.spread, 1.0) / 14
        sizes |= {name: share * small for name, share in self._intercepts.items()}
        moving = self.runs_off(optimum.jacobian / [[sizes.get(n, inf)] for n in optimum.names])
        return {name for name, moves in zip(optimum.names, moving, strict=True) if moves}

    def _findings(self) -> list[tuple[set[str], str]]:
        """Return each limit as the parameters that it leaves without errors, and a sentence."""
        chart = self.chart
        if self.optimum.problem.perfect and (free := set(chart.model.shapes) - set(chart.fixed)):
            return [(free, limits.PERFECT)]
        labels = ("head", "tail") if chart.model.join else ("fit",)
        findings = [found for pair in enumerate(labels) if (found := self._of_side(*pair))]
        if (-1, "tilt") in chart.roles and self.held[chart.roles.index((-1, "tilt"))]:
            findings.append(({"slope"}, limits.SLOPE_AT_LIMIT))
        return findings

    def _of_side(self, index: int, label: str) -> tuple[set[str], str] | None:
        chart, at, side = self.chart, self.optimum.at, self.chart.sides[index]
        free = set(side.form.shapes) - set(chart.fixed)
        if label == "head" and self.head_is_hidden:
            return free, limits.HIDDEN_HEAD

        a, b, p = np.exp([rate[0, 0] for rate in at.rates[index]])
        scale_at_limit = label != "head" and any(j[0, 0] > -1e-3 for j in chart.scale_overshoot(at))
        if scale_at_limit or (side.p is None and p < LEAST_P):
            far = label != "head" and abs(at.level[0, 0]) > 20 * chart.spread
            flat = label == "head" and p / (1 / a + 1 / b) * chart.spread**2 < 1e-2
            sentence = limits.at_soft_limit(
                label, chart.model.join, far, flat or side.form.is_normal
            )
            return free if label == "head" else free | set(self._intercepts), sentence

        ends = {
            role: bool(self._high[j])
            for j, (owner, role) in enumerate(chart.roles)
            if owner == index and self._running[j]
        }
        if not self.runs_off(self.optimum.gradient_of(at.rates[index][2])):
            ends.pop("c", None)
        # A rate that vanishes at an estimated slope bounds that slope, and not the shape.
        names = {
            "slope"
            if chart.tilt is None and role in "ab" and not high
            else str(side.terms[role].shape)
            for role, high in ends.items()
        }
        return (names, limits.at_edge(side, label, ends, chart.model.join)) if ends else None


def _hold(hessian: Array, near: Any, held: Any) -> Any:
    """Add edges one at a time: where two are reached in a fixed ratio, one settles the other."""
    while True:
        variances = np.zeros(len(held))
        variances[~held] = _inverse(hessian[~held][:, ~held], 1e-8).diagonal()
        if not (near * variances > _INDIFFERENT**2).any():
            return held
        held[np.argmax(near * variances)] = True


def _inverse(hessian: Array, least: float) -> Array:
    """Return the inverse with no curvature under `least`: enough to tell flat from curved."""
    curvatures, axes = np.linalg.eigh(hessian)
    return axes / np.maximum(abs(curvatures), least) @ axes.T
