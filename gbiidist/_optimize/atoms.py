"""Maximum likelihood for rows of which some may be atoms.

The family is searched on the rest alone, which gives a consistent estimate, and the odds are then
fitted. That is the maximum, unless truncation ties the two; then they descend together from there.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from gbiidist._data.observations import Observations
from gbiidist._laws.forms import Model
from gbiidist._likelihood.atoms.joint import JointLikelihood
from gbiidist._likelihood.atoms.odds import Odds
from gbiidist._likelihood.box import Box
from gbiidist._likelihood.compress import Residuals
from gbiidist._likelihood.objective import Totals
from gbiidist._numerics.arrays import Array
from gbiidist._numerics.structured import add_block, padded, stacked
from gbiidist._optimize import tuning
from gbiidist._optimize.effects.descent import Descent
from gbiidist._optimize.engine import descend_from, estimate
from gbiidist._optimize.maximum import conclude, llf_of
from gbiidist._optimize.mixtures.components import other_signs
from gbiidist._optimize.newton import Runs, Stop, minimize
from gbiidist._optimize.optimum import Estimate, Maximum, Optimum, Params
from gbiidist._optimize.problem import Problem


@dataclass(frozen=True)
class Split:
    """The rows that the family is fitted to, and the odds of the others if there are atoms."""

    rest: Observations
    odds: Odds | None = None

    def estimate(
        self, model: Model, starts: Iterable[Mapping[str, float]] = (), **options: Any
    ) -> Estimate:
        """Return what the engine's `estimate` does, with the odds as the last parameters."""
        if options.get("free"):
            options["free"] = self.of_family(options["free"])
        found = estimate(model, self.rest, starts=map(self.of_family, starts), **options)
        return self._whole(found)

    def descend_from(
        self, model: Model, fixed: Params, start: Params, similar: Residuals | None = None
    ) -> Estimate | None:
        """Return what the engine's `descend_from` does, with the odds as the last parameters."""
        found = descend_from(model, self.rest, fixed, self.of_family(start), similar)
        return found and self._whole(found)

    def across_signs(self, problem: Problem, params: Params) -> list[Estimate]:
        """Return a mixture's maxima next to this one, with the other signs of its powers."""
        starts = other_signs(problem, params)
        found = (self.descend_from(problem.model, problem.fixed, start) for start in starts)
        return list(filter(None, found))

    def _whole(self, found: Estimate) -> Estimate:
        if self.odds is None:
            return found
        with np.errstate(all="ignore"):
            return _together(found, self.odds) if self.odds.tied else self._beside(found)

    def of_family(self, params: Mapping[str, float]) -> Params:
        """Return some parameters without those of the odds."""
        others = set(self.odds.names if self.odds else ())
        return {name: value for name, value in params.items() if name not in others}

    def completed(self, maximum: Maximum) -> Maximum | None:
        """Return the whole maximum from the family's, or None if that needs `estimate`."""
        if self.odds is None:
            return maximum
        if self.odds.tied or not self._alone.gain[0] < tuning.CONVERGED:
            return None
        return self._with_odds(maximum)

    @cached_property
    def _alone(self) -> Runs:
        """The best odds where they are not tied, which are the same for every family."""
        assert self.odds is not None
        return _best_odds(self.odds)

    def _with_odds(self, found: Estimate | Maximum) -> Maximum:
        assert self.odds is not None
        values = (self.odds.to_coefficients @ self._alone.z[0]).tolist()
        params = found.params | dict(zip(self.odds.names, values, strict=True))
        return Maximum(params, found.llf - float(self._alone.value[0]))

    def _beside(self, found: Estimate) -> Estimate:
        """Return the family's estimate with the odds that do not depend on it."""
        family, odds = found.optimum, self._alone
        own = len(family.z)
        hessian = padded(stacked(family.hessian), own + odds.z.size)
        add_block(hessian, own, own, odds.hessian)
        both = odds._replace(
            z=np.append(family.z, odds.z)[None],
            gradient=np.append(family.gradient, odds.gradient)[None],
            hessian=hessian,
        )
        optimum = Optimum(family.problem.with_odds(self.odds), both)
        converged = found.converged and odds.gain[0] < tuning.CONVERGED * family.problem.unit
        params, llf = self._with_odds(found)
        return replace(found, params=params, llf=llf, converged=converged, optimum=optimum)


def _together(found: Estimate, odds: Odds) -> Estimate:
    """Descend in all the coordinates, from the family's estimate and the best odds for it."""
    family = found.optimum
    problem = family.problem.with_odds(odds)
    assert isinstance(problem.likelihood, JointLikelihood)
    z = np.append(family.z, np.zeros(odds.size))
    z[problem.odds_coordinates] = _best_odds(odds, problem.likelihood.log_masses(z)).z[0]
    descent = Descent(problem)
    runs = descent.best_of(z[None])
    joint = conclude(problem, runs, found.iterations + descent.steps)
    if found.bound:
        # The engine rounds a hard bound off, which `found` has made up for.
        own, rest = family.problem.likelihood, problem.sample.observations
        rounded = llf_of(own(family.z[None])[0][0] - own.penalty(family.z), rest)
        joint = replace(joint, llf=joint.llf + found.llf - rounded, bound=found.bound)
    return joint


def _best_odds(odds: Odds, log_mass: Any = 0.0) -> Runs:
    """Return the odds at their maximum, which is the only one, for a family that is held."""

    def objective(points: Array) -> Totals:
        value, gradient, hessian = odds.totals(points[0], log_mass)
        return np.array([value]), gradient[None], hessian[None]

    free = np.full(odds.size, np.inf)
    gain = tuning.ODDS_GAIN * odds.weights.mean()
    stop = Stop(gain, gain, 0.0, tuning.STEPS)
    with np.errstate(all="ignore"):
        return minimize(objective, odds.start(log_mass)[None], Box(-free, free, -free, free), stop)
