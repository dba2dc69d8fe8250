"""Which coordinates of a fit are at an edge, and what runs off with them."""

from functools import cached_property
from math import inf
from typing import Any

import numpy as np

from gbiidist._laws.forms import STRETCH_SHAPES
from gbiidist._likelihood.chart import LEAST_P
from gbiidist._likelihood.mixtures.chart import MixtureChart, components_of
from gbiidist._likelihood.terms import Rows
from gbiidist._numerics.arrays import Array, Mask
from gbiidist._numerics.structured import AnyMatrix, plus_diagonal
from gbiidist._optimize.effects.thin import integrate_at
from gbiidist._optimize.newton import Runs
from gbiidist._optimize.optimum import Optimum
from gbiidist._optimize.problem import Problem
from gbiidist._results.information import eliminate_locations
from gbiidist._results.separation import count_spikes, runaway_directions, running_odds

#: A coordinate is at an edge if it is this near to one, and the likelihood hardly minds the
#: distance: the standard error of its log is over the second number.
_NEAR, _INDIFFERENT = 0.03, 4.0
#: In the log of a distance, a curvature under this is a rounding error.
_NO_CURVATURE = 1e-8
#: No sample tells so small a distance to an upper face from none, whatever the curvature seems to
#: say at a kink. Only a held parameter can keep a coordinate there.
_AT_FACE = 1e-5
#: A quantity runs off with a coordinate if it varies like at least this power of that distance.
_POWER = 0.35
#: A likelihood is unbounded if, this near to an upper face, each further unit of log distance
#: still gains the second number. A spike on one loss gains 0.5 or 1, and a limit law nothing.
_ARRIVED, _ENDLESS_GAIN = 1e-8, 0.05
#: A law has reached the Pareto law if their log-likelihoods differ by about this at most, as
#: judged on so many rows.
_AS_PARETO, _ROWS_JUDGED = 0.05, 1000
#: A bulk this many spreads from the losses is not among them.
_FAR = 20.0
#: The share of a soft limit of the chart within which the search has stopped at it.
_AT_SOFT_LIMIT = 1e-3
#: The share of the spread by which a threshold at a truncation point may miss it.
_ROUNDING = 1e-6


class Edges:
    def __init__(self, optimum: Optimum) -> None:
        self.optimum, self.chart = optimum, optimum.chart
        chart, z = optimum.chart, optimum.z
        box = chart.box(len(z) - chart.size)
        #: How far each coordinate is from its nearer face, and whether that is the upper one.
        self.distance = np.minimum(z - box.lower, box.upper - z)
        self.high = box.upper - z < z - box.lower
        near = self.distance < _NEAR
        for j, (side, role) in enumerate(chart.roles):
            # The curvature also vanishes with a rate. It is an edge of its own only if p does.
            if role == "c" and not self.high[j]:
                near[j] &= self.rates(side)[2] * chart.spread < _NEAR

        #: The coordinates at an edge, which standard errors hold where they are.
        self.held = (z <= box.inner_lower) | (z >= box.inner_upper)
        if chart.free_level and not chart.fixed:
            self.held |= self.high & (self.distance < _AT_FACE)
        self.hessian = self._straightened_hessian()
        #: The level and the coefficients, eliminated from that Hessian.
        self.locations = locations = eliminate_locations(optimum, self.hessian, self.held)
        units = np.minimum(self.distance, 1.0)
        self._paths = self._follow(locations.others, locations.steps, near, units)
        self._path_ends = np.flatnonzero(self.held)
        self._straighten_paths_to_kinks(units)
        #: The coordinates that go to a face: those held, and those that they take along.
        self.running = near & (abs(self._paths / units[:, None]) > _POWER).any(axis=1)
        #: What a unit step away from its face costs each held coordinate, to first order.
        self.pull = np.zeros(len(z))
        self.pull[self.held] = abs(optimum.gradient @ self._paths) / units[self.held]

        #: Directions of the coordinates in which coefficients run to infinity: those of the odds,
        #: and the others.
        self.running_odds = running_odds(optimum)
        self.runaway = np.zeros((len(z), 0))
        if self.pareto_index is not None:
            self.held[self._way_to_pareto()] = True
        elif not (self.head_is_hidden or self.collapsed):
            self.runaway = runaway_directions(optimum, locations)

    def rates(self, side: int) -> Array:
        """Return a, b and p."""
        return np.exp([rate[0, 0] for rate in self.optimum.at.rates[side]])

    @classmethod
    def at(cls, problem: Problem, z: Array) -> "Edges":
        integrate_at(problem, z)
        runs = Runs(z[None], *problem.likelihood(z[None]), np.zeros(1), np.zeros(1, int))
        return cls(Optimum(problem, runs))

    def runs_off(self, log_gradients: AnyMatrix) -> Any:
        """Return whether each quantity tends to zero or infinity with an edge."""
        return (abs(log_gradients @ self._paths) > _POWER).any(axis=-1)

    def drifts(self, gradient: Array, within: float) -> Array:
        """Return how a quantity changes towards each face so near, per unit log distance."""
        faces = self._path_ends
        onward = np.where(self.high[faces], 1.0, -1.0)
        return (gradient @ self._paths * onward)[self.distance[faces] < within]

    @cached_property
    def collapsed(self) -> bool:
        """Whether the law has shrunk to a spike, so that the likelihood has no maximum."""
        problem, chart = self.optimum.problem, self.chart
        arrived = self.high & (self.distance < _ARRIVED)
        gain = -self.optimum.gradient[arrived] @ self.distance[arrived] / problem.unit
        free = set(chart.model.shapes) - set(chart.fixed)
        return bool(gain > _ENDLESS_GAIN or (problem.perfect and free) or self.spiked_rows)

    @cached_property
    def spiked_rows(self) -> int:
        """The number of rows whose own spread has shrunk to nothing about their loss."""
        return count_spikes(self.optimum)

    def at_soft_limit(self, side: int) -> bool:
        """Whether a side stopped where its scale or its p can no longer be stored."""
        chart = self.chart
        if chart.sides[side].p is None and self.rates(side)[2] < LEAST_P:
            return True
        overshoots = chart.storage_overshoot(self.optimum.at, side)
        return any(jet[0, 0] > -_AT_SOFT_LIMIT for jet in overshoots)

    def bulk_is_far(self, side: int) -> bool:
        """Whether it is far from the losses or, for a component, where none can be recorded."""
        chart, at = self.chart, self.optimum.at
        if isinstance(chart, MixtureChart):
            at = components_of(at)[side].at
            if not chart.recorded[0] < at.level[0, 0] < chart.recorded[1]:
                return True
        return bool(abs(at.level[0, 0]) > _FAR * chart.spread)

    @property
    def head_is_hidden(self) -> bool:
        """Whether every row is truncated at or above its threshold."""
        return bool(self.chart.model.join) and self._only_tail_is_seen

    @cached_property
    def pareto_index(self) -> float | None:
        """The index of the Pareto law that a fit to truncated rows has reached, if it has."""
        chart, sample, tail = self.chart, self.optimum.problem.sample, self.chart.sides[-1]
        can_reach = chart.free_level and (tail.tau != inf or tail.lead is not None)
        if chart.model.mixed or not (can_reach and self._only_tail_is_seen) or self.collapsed:
            return None
        some = slice(0, sample.size, 1 + sample.size // _ROWS_JUDGED)
        rows = self._standardised(some).shifted(self.optimum.at.level[0, 0])
        lowest, weights = np.asarray(rows.lowest), rows.weight
        losses = np.maximum(rows.typical(), lowest)
        # Under a Pareto law the log density falls in proportion to the log of the excess.
        fall, excess = self._log_kernel(lowest) - self._log_kernel(losses), losses - lowest
        index = (weights * excess) @ fall / ((weights * excess) @ excess)
        misfit = weights @ (fall - index * excess) ** 2 / weights.sum()
        difference = misfit * self.optimum.problem.weight / self.optimum.problem.unit / 2
        stopped_short = self.bulk_is_far(-1) and self.at_soft_limit(len(chart.sides) - 1)
        index /= np.prod([self.optimum.params[name] for name in self._stretch_shapes])
        return float(index) if difference < _AS_PARETO or stopped_short else None

    @property
    def _stretch_shapes(self) -> tuple[str, ...]:
        return STRETCH_SHAPES if self.optimum.problem.model.stretched else ()

    def _standardised(self, span: slice) -> Rows:
        return self.optimum.problem.standardised(span, self.optimum.z)

    @cached_property
    def _only_tail_is_seen(self) -> bool:
        sample = self.optimum.problem.sample
        if sample.observations.trunc_lower is None:
            return False
        level = self.optimum.at.level[0, 0] - _ROUNDING * self.chart.spread
        blocks = map(self._standardised, sample.spans())
        return all(np.all((rows.lowest >= level) | (rows.weight == 0)) for rows in blocks)

    def _log_kernel(self, t: Array) -> Array:
        return self.chart.kernel(self.optimum.at).own_features(t[None])[:, 0, 0].sum(axis=0)

    def _way_to_pareto(self) -> int:
        """Return the level of a tail that is a power law itself, and p of a lighter one."""
        tail, number = self.chart.sides[-1], len(self.chart.sides) - 1
        return self.chart.roles.index((number, str(tail.lead))) if tail.tau == inf else 0

    def _straightened_hessian(self) -> AnyMatrix:
        """Return the Hessian in the level itself and the logs of the distances to lower faces.

        Valleys to those faces are straight there. In the chart they are curved, and the little
        gradient that the search leaves across them would pass for curvature along them.
        """
        gradient, bend = self.optimum.gradient, np.zeros(len(self.distance))
        low = (self.distance < _NEAR) & ~self.high
        bend[low] = gradient[low] / self.distance[low]
        if self.chart.free_level:
            bend[0] = -gradient[0] * np.tanh(self.optimum.z[0])
        return plus_diagonal(self.optimum.hessian, bend)

    def _straighten_paths_to_kinks(self, units: Array) -> None:
        """Let p run off where its bend is narrower than any sample can tell from a kink.

        A heap of losses inside such a bend gives p a curvature, and the other coordinates would
        then seem to move so as to keep it.
        """
        chart, optimum = self.chart, self.optimum
        for path, j in zip(self._paths.T, self._path_ends, strict=True):
            if j < chart.size and chart.kinks[j] and self.high[j]:
                log_p = optimum.at.rates[chart.roles[j][0]].p
                is_kink = np.exp(-log_p[0, 0]) < _AT_FACE * chart.spread
                if is_kink and not self.runs_off(optimum.gradient_of(log_p)):
                    path[:] = units * (np.arange(len(path)) == j)

    def _follow(self, shapes: Any, steps: Array, near: Mask, units: Array) -> Array:
        """Hold what is at an edge, and return the way from each by one unit of log distance."""
        steps = steps * units[shapes]
        reduced = steps.T @ self.hessian @ steps / self.optimum.problem.unit
        self.held[shapes] = held = _hold(reduced, near[shapes], self.held[shapes])
        inverse = _inverse(reduced[~held][:, ~held], _INDIFFERENT**-2)
        return steps[:, held] - steps[:, ~held] @ inverse @ reduced[~held][:, held]


def _hold(hessian: Array, near: Mask, held: Mask) -> Mask:
    """Add edges one at a time: where two are reached in a fixed ratio, one settles the other."""
    while (near & ~held).any():
        variances = np.zeros(len(held))
        variances[~held] = _inverse(hessian[~held][:, ~held], _NO_CURVATURE).diagonal()
        if not (near * variances > _INDIFFERENT**2).any():
            break
        held[np.argmax(near * variances)] = True
    return held


def _inverse(hessian: Array, least: float) -> Array:
    """Return the inverse with no curvature under `least`: enough to tell flat from curved."""
    curvatures, axes = np.linalg.eigh(hessian)
    return axes / np.maximum(abs(curvatures), least) @ axes.T
