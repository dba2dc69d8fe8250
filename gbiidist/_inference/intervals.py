"""Wald, delta-method and profile-likelihood intervals."""

import math
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import optimize, special

from gbiidist._estimation import Estimate, Observations, as_scalar, estimate
from gbiidist._inference.names import Names
from gbiidist._inference.solution import Solution, Uncertainty
from gbiidist._special.panels import Array

#: A profile that is still within the level where a shape is this large, or as small as its
#: reciprocal, has reached its limit law.
_FAR_SHAPE = 1e6
#: Nor is a scale followed beyond exp(+-this), near the end of the doubles.
_FAR_LOG_SCALE = 600.0
#: A gain in log-likelihood below this is not worth a word.
_NEGLIGIBLE = 0.01


def critical_value(alpha: float) -> float:
    alpha = as_scalar(alpha, "alpha")
    if not 0 < alpha < 1:
        raise ValueError(f"alpha must be between 0 and 1, not {alpha}. For 95% it is 0.05.")
    return float(-special.ndtri(alpha / 2))


def wald(value: float, error: float, z: float, positive: bool) -> tuple[float, float]:
    """Return ends that are symmetric about the value, or about its logarithm if positive."""
    if not positive:
        return value - z * error, value + z * error
    with np.errstate(over="ignore"):
        factor = float(np.exp(z * error / value))
    return value / factor, value * factor


def for_amount(
    log_amount: Callable[[Array], Any],
    params: Array,
    uncertainty: Uncertainty,
    z: float,
    needs_mean: bool,
) -> tuple[Any, Any]:
    """Return the delta method's ends for a positive function of the parameters."""
    centre = log_amount(params)
    with np.errstate(invalid="ignore", over="ignore"):
        variance = sum((log_amount(a) - log_amount(b)) ** 2 for a, b in uncertainty.probes)
        reach = z * np.sqrt(variance) / (2 * uncertainty.step)
        low, high = np.exp(centre - reach), np.exp(centre + reach)
    index, error = uncertainty.derived["tail_index"]
    if needs_mean and (index <= 1 or wald(index, error, z, True)[0] <= 1):
        high = np.full_like(high, np.inf)[()]
    return low, high


class Profile:
    """The likelihood maximised with one parameter held, as a function of that parameter.

    The parameter is moved on the log scale if it is positive.
    """

    def __init__(
        self,
        names: Names,
        observations: Observations,
        fixed: Mapping[str, float],
        solution: Solution,
        name: str,
    ) -> None:
        self.names, self.observations, self.fixed = names, observations, fixed
        self.llf, self.name, best = solution.llf, name, solution.params
        self.positive = names.is_positive(name)
        self.origin = math.log(best[name]) if self.positive else best[name]
        #: The log-likelihood and parameters of each point so far: the starts for the next.
        self.visited = {self.origin: (self.llf, best)}

    def interval(self, z: float, error: float) -> tuple[float, float]:
        """Return where the deviance is z squared; `error` is the Wald error, or nan."""
        if self.positive:
            error /= math.exp(self.origin)
        if self.name in self.names.model.shapes:
            unit, far = 1.0, math.log(_FAR_SHAPE) if self.positive else _FAR_SHAPE
        else:
            column = self.observations.X[:, self.observations.columns.index(self.name)]
            unit = 1 / float(np.ptp(column) or abs(column[0]))
            far = max(_FAR_LOG_SCALE * unit, abs(self.origin) + 100 * z * np.nan_to_num(error))
        step = z * error if error > 0 else unit
        step = min(step, unit) if self.positive else step
        low, high = (self._end(z, sign * step, far) for sign in (-1, 1))
        if (gain := max(llf for llf, _ in self.visited.values()) - self.llf) > _NEGLIGIBLE:
            warnings.warn(
                f"Profiling {self.names.public[self.name]!r} found a log-likelihood {gain:.3g} "
                "above the fit's, so the fit is only a local maximum. Refit with another start=.",
                RuntimeWarning,
                stacklevel=3,
            )
        if self.positive or self.names.is_log_scale(self.name):
            return float(np.exp(low)), float(np.exp(high))
        return low, high

    def _end(self, z: float, step: float, far: float) -> float:
        def excess(t: float) -> float:
            # The root of the deviance is nearly linear, which Brent's method likes.
            return min(self._root_deviance(t), 10 * z) - z

        inside, sign = self.origin, math.copysign(1, step)
        while sign * inside < far:
            trial = sign * min(sign * (inside + step), far)
            if excess(trial) > 0:
                end = optimize.brentq(excess, inside, trial, xtol=1e-6 * abs(step))
                # Warm starts follow one ridge; a search shows whether another is higher here.
                trial = end + 1e-5 * step
                found = self._fit_at(trial, search=True)
                if found is None or 2 * (self.llf - found.llf) > z**2 - _NEGLIGIBLE:
                    return sign * math.inf if self._is_boxed_in(found) else float(end)
                self.visited = {t: v for t, v in self.visited.items() if sign * (t - trial) <= 0}
            inside, step = trial, 2 * step
        return sign * math.inf

    def _is_boxed_in(self, found: Estimate | None) -> bool:
        """Whether the likelihood fell only because a shape may go no further towards its edge.

        The parameter then runs off together with that shape, and the data do not bound it.
        """
        if found is None:
            return False
        for shape in filter(self.names.is_positive, found.at_boundary):
            for factor in (0.5, 2.0):
                further = self._fit(found.params | {shape: factor * found.params[shape]}, shape)
                if further is not None and further.llf > found.llf + _NEGLIGIBLE:
                    return True
        return False

    def _root_deviance(self, t: float) -> float:
        if t not in self.visited and self._fit_at(t) is None:
            return math.inf
        return math.sqrt(max(2 * (self.llf - self.visited[t][0]), 0.0))

    def _fit_at(self, t: float, search: bool = False) -> Estimate | None:
        # From the nearest point on the way here, since points beyond may have lost the ridge.
        before = [s for s in self.visited if min(self.origin, t) <= s <= max(self.origin, t)]
        _, nearest = self.visited[min(before, key=lambda s: abs(s - t))]
        found = self._fit(nearest | {self.name: math.exp(t) if self.positive else t}, search=search)
        if found is not None:
            self.visited[t] = found.llf, found.params
        return found

    def _fit(self, start: dict[str, float], *held: str, search: bool = False) -> Estimate | None:
        fixed = {name: start[name] for name in (*self.fixed, self.name, *held)}
        model = self.names.model
        try:
            return estimate(model, self.observations, fixed=fixed, starts=[start], search=search)
        except ValueError:
            # No distribution has these values, or none under which the data are possible.
            return None
