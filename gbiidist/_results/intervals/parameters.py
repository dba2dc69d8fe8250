"""Profile-likelihood intervals, which need no normal approximation and hold at an edge."""

import math
import warnings
from collections.abc import Collection
from typing import Any

import numpy as np
from scipy import optimize

from gbiidist._data.design import INTERCEPT
from gbiidist._data.observations import Observations
from gbiidist._numerics.arrays import Array
from gbiidist._optimize.engine import estimate
from gbiidist._results.names import Names
from gbiidist._results.solution import Solution

#: A profile still within the level at a shape this large, or as small as its reciprocal, has
#: reached its limit law.
_FAR_SHAPE = 1e6
#: Nor is a scale followed beyond exp(+-this), near the end of the doubles.
_FAR_LOG_SCALE = 600.0
#: A shape whose logarithm is this large is on its way to an edge, if that changes by `_MOVED`.
_EXTREME, _MOVED = math.log(1e4), 0.4
#: The longest step in the logarithm of a shape, beyond which a warm start is no longer near.
_LONGEST = 1.5
#: Nearer to 0 than this, the scale that goes with a generalized gamma's power may be no double.
_NEAR_ZERO = 0.03
#: Log-likelihoods that differ by less are taken as equal.
_NEGLIGIBLE = 0.01


class Profile:
    """The likelihood maximised with one parameter held at t, or at exp(t) if it is positive."""

    def __init__(
        self,
        family: Any,
        names: Names,
        observations: Observations,
        fixed: Collection[str],
        solution: Solution,
        name: str,
    ) -> None:
        self.names, self.observations, self.solution = names, observations, solution
        self.family, self.name, self.held = family, name, (*fixed, name)
        sides = names.model.sides
        #: The side whose shapes move with the parameter: for the scale, the tail.
        self.side = next((side for side in sides if name in side.shapes), sides[-1])
        self.positive = names.is_positive(name)
        self.origin = math.log(solution.params[name]) if self.positive else solution.params[name]
        #: A power of either sign passes through the lognormal at 0, if all else may follow it.
        self.passes_zero = (
            self.side.signed
            and name == self.side.p.shape
            and not {INTERCEPT, *self.side.shapes}.intersection(fixed)
        )
        #: A coefficient that can recede by this much at no cost has no bound, as when every loss
        #: of a category is censored, or the scale of a limit law runs off.
        self.free_run = math.inf
        #: The log-likelihood and parameters of each point so far: the starts for the next.
        self.visited = {self.origin: (solution.llf, solution.params)}
        self.bridged: set[float] = set()

    def interval(self, z: float, error: float) -> tuple[float, float]:
        """Return where the deviance is z squared; `error` is the Wald error, or nan."""
        if self.positive:
            unit, far = 1.0, math.log(_FAR_SHAPE)
            error = min(error / math.exp(self.origin), 1 / z)
        elif self.name in self.names.model.shapes:
            unit, far = 1.0, _FAR_SHAPE
        else:
            column = self.observations.X.column(self.name)
            unit = 1 / float(np.ptp(column) or abs(column[0]))
            reach = 100 * z * error if error > 0 else 0.0
            far = max(_FAR_LOG_SCALE * unit, abs(self.origin) + reach)
            self.free_run = (10 if np.ptp(column) else 5) * unit
        step = z * error if error > 0 else unit
        low, high = (self._end(z, sign * step, far) for sign in (-1, 1))
        gain = max(llf for llf, _ in self.visited.values()) - self.solution.llf
        if gain > 5 * _NEGLIGIBLE:
            warnings.warn(
                f"Profiling {self.names.public[self.name]!r} found a log-likelihood {gain:.3g} "
                "above the fit's, so the fit is only a local maximum. Refit with another start=.",
                RuntimeWarning,
                stacklevel=4,
            )
        if self.positive or self.names.is_log_scale(self.name):
            with np.errstate(over="ignore"):
                return float(np.exp(low)), float(np.exp(high))
        return low, high

    def _end(self, z: float, step: float, far: float) -> float:
        def excess(t: float, search: bool = False) -> float:
            # The root of the deviance is nearly linear, which Brent's method likes.
            return math.sqrt(min(self._deviance(t, search), 100 * z**2)) - z

        inside, sign = self.origin, math.copysign(1, step)
        while sign * inside < far:
            trial = sign * min(sign * (inside + step), far)
            if self.positive and sign * trial < -_EXTREME:
                # On the way in from an edge, nothing changes until the shape is moderate.
                trial = -sign * _EXTREME
            # Warm starts follow one ridge; a search shows whether another is higher.
            if excess(trial) > 0 and excess(trial, search=True) > 0:
                end = optimize.brentq(excess, inside, trial, xtol=1e-5 * abs(step))
                trial = end + 2e-5 * step
                if self._deviance(trial, search=True) > z**2 - _NEGLIGIBLE:
                    return sign * math.inf if self._is_a_wall(trial) else float(end)
                self.visited = {t: v for t, v in self.visited.items() if sign * (t - trial) <= 0}
                self.bridged &= self.visited.keys()
            elif self._runs_off(inside, trial):
                break
            inside, step = trial, sign * min(2 * abs(step), _LONGEST if self.positive else math.inf)
        return sign * math.inf

    # A parameter may reach 0 or infinity only together with others, as the scale does with tau.
    # Its profile is then level all the way, but falls where the doubles end for those others.

    def _runs_off(self, inside: float, trial: float) -> bool:
        level = abs(self._deviance(trial) - self._deviance(inside)) < 2 * _NEGLIGIBLE
        if level and abs(trial - inside) > self.free_run and self._recedes(inside, trial):
            return True
        before, after = self._extremity(inside), self._extremity(trial)
        leaving = (after > _EXTREME) & (after > before + _MOVED)
        return bool(level and leaving.any() and (after > before - _MOVED).all())

    def _recedes(self, inside: float, trial: float) -> bool:
        """Whether a coefficient moves away from 0, or the scale away from the losses."""
        if self.name == INTERCEPT:
            inside, trial = (self._log_median(self.visited[t][1]) for t in (inside, trial))
        return abs(trial) > abs(inside)

    def _is_a_wall(self, t: float) -> bool:
        """Whether the fall at t comes from the range of the doubles, and not from the data."""
        if t not in self.visited or (self.positive and abs(t) < abs(self.origin)):
            return False
        if self.name in self.side.shapes:
            first, last = (abs(self.visited[s][1].get(INTERCEPT, 0.0)) for s in (self.origin, t))
            if first < _FAR_LOG_SCALE < last:
                return True
        if self.name not in self.solution.at_boundary:
            return False
        if self.name not in self.names.model.shapes:
            # The scale was running away from the losses, and has come no nearer.
            first, last = (abs(self._log_median(self.visited[s][1])) for s in (self.origin, t))
            return last > first - _MOVED and first > _EXTREME
        before, after = self._extremity(self.origin), self._extremity(t)
        stayed = (after > before - _MOVED)[before > _EXTREME]
        return stayed.size > 0 and bool(stayed.all())

    def _extremity(self, t: float) -> Array:
        return np.abs(np.log(np.abs([self.visited[t][1][shape] for shape in self.side.shapes])))

    def _deviance(self, t: float, search: bool = False) -> float:
        if self.passes_zero and t not in self.visited:
            self._bridge(t)
        if t not in self.bridged and (search or t not in self.visited):
            starts = self._starts(t)
            fixed = {name: starts[0][name] for name in self.held}
            try:
                found = estimate(
                    self.names.model, self.observations, fixed=fixed, starts=starts, search=search
                )
            except ValueError:
                # No distribution has these values, or none under which the data are possible.
                return math.inf
            if found.llf > self.visited.get(t, (-math.inf,))[0]:
                self.visited[t] = found.llf, found.params
        return max(2 * (self.solution.llf - self.visited[t][0]), 0.0)

    def _bridge(self, t: float) -> None:
        """Interpolate the root of the deviance where a power is too near 0 to be fitted."""
        far = -math.copysign(_NEAR_ZERO, self.origin)
        near = min(self.origin, -far, key=abs)
        if 0 < (share := (t - near) / (far - near)) < 1:
            ends = [self._deviance(end, search=end not in self.visited) for end in (near, far)]
            root = (1 - share) * math.sqrt(ends[0]) + share * math.sqrt(ends[1])
            if root < math.inf:
                self.visited[t] = self.solution.llf - root**2 / 2, self.visited[near][1]
                self.bridged.add(t)

    def _starts(self, t: float) -> list[dict[str, float]]:
        # From the nearest point on the way here, since points beyond may have lost the ridge.
        before = [s for s in self.visited if min(self.origin, t) <= s <= max(self.origin, t)]
        nearest = min(before, key=lambda s: abs(s - t))
        known = self.visited[nearest][1]
        starts = [known | {self.name: math.exp(t) if self.positive else t}]
        if self.name == INTERCEPT:
            return starts + self._keeping_median(starts[0], self._log_median(known) + nearest - t)
        if not self.positive or abs(t - nearest) < 0.1:
            return starts
        # Near an edge the data fix p nu and p tau, not their factors; and they fix the median.
        power = {self.side.p.shape: -1, self.side.nu.shape: 1, self.side.tau.shape: 1}
        if self.name in power and len(self.side.shapes) > 1 and self.side.p.shape:
            factor = math.exp((t - nearest) * power[self.name])
            moved = {s: known[s] * factor ** power[s] for s in self.side.shapes if s in power}
            starts.append(known | moved | {name: starts[0][name] for name in self.held})
        if INTERCEPT in known and INTERCEPT not in self.held:
            for start in list(starts):
                if math.isfinite(shift := self._log_median(known) - self._log_median(start)):
                    starts.append(start | {INTERCEPT: known[INTERCEPT] + shift})
        return starts

    def _keeping_median(self, start: dict[str, float], target: float) -> list[dict[str, float]]:
        """Return starts in which a large nu or tau makes up for a change of the scale."""
        starts = []
        for shape in (self.side.nu.shape, self.side.tau.shape):
            if shape and shape not in self.held and start[shape] > 10:

                def miss(t: float, shape: str = shape) -> float:
                    return self._log_median(start | {shape: math.exp(t)}) - float(target)

                ends = 0.0, math.log(start[shape]) + 25
                if -math.inf < miss(ends[0]) * miss(ends[1]) < 0:
                    starts.append(start | {shape: math.exp(optimize.brentq(miss, *ends))})
        return starts

    def _log_median(self, params: dict[str, float]) -> float:
        with np.errstate(all="ignore"):
            return float(np.log(self.family.median(*map(params.get, self.names.model.shapes))))
