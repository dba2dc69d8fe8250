"""The search when the coefficients are too many, or too entangled, to screen with the shapes.

It alternates. The ordinary search finds the shapes that suit the standardised residuals, and
Newton's method then moves the shapes and all the coefficients together.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from gbiidist._data.design import INTERCEPT, THRESHOLD
from gbiidist._data.observations import Observations
from gbiidist._laws.forms import STRETCH_SHAPES
from gbiidist._likelihood.compress import Residuals
from gbiidist._likelihood.terms import Rows
from gbiidist._numerics.arrays import Array
from gbiidist._optimize import tuning
from gbiidist._optimize.effects.descent import Descent
from gbiidist._optimize.effects.surrogate import as_losses
from gbiidist._optimize.effects.thin import integrated_descent
from gbiidist._optimize.newton import Runs
from gbiidist._optimize.optimum import Optimum, parameter_values
from gbiidist._optimize.problem import Problem
from gbiidist._optimize.screening import Screening
from gbiidist._optimize.search import Search


class EffectsSearch:
    """The ways to descend one problem's likelihood, as `Search` has them."""

    def __init__(self, problem: Problem, residuals: Residuals) -> None:
        self.problem, self._residuals, self._descent = problem, residuals, Descent(problem)

    @property
    def steps(self) -> int:
        return self._descent.steps

    def resume(self, z: Array) -> Runs:
        """Descend from points that are thought to be good."""
        return self._integrating(z, self._descent.to_maximum)

    def explore(self, given: Array | None = None) -> Runs:
        """Return the best run from a simpler fit and from the given points."""
        first = self._first_points()
        return self._integrating(first if given is None else np.vstack([first, given]), self._mode)

    def _integrating(self, points: Array, to_mode: Callable[[Array], Runs]) -> Runs:
        """Return the best run with thin levels integrated out, as a rule by way of the joint mode.

        That is cheap to find. But under truncation it may lie at infinite width, and a variance can
        be lost on the way to it.
        """
        problem, descent, rows = self.problem, self._descent, self.problem.sample.observations
        if problem.smoothing is None:
            return to_mode(points)
        is_truncated = rows.trunc_lower is not None or rows.trunc_upper is not None
        if is_truncated or rows.smoothing or problem.thin_levels:
            return integrated_descent(descent, points) or self._from_mode(to_mode(points))
        best = self._from_mode(to_mode(points))
        if not problem.thin_levels and (found := problem.smoothing) and _was_lost(problem, best):
            problem.penalise(problem.first_smoothing())
            if again := integrated_descent(descent, points):
                return again
            problem.penalise(found)
        return best

    def _from_mode(self, mode: Runs) -> Runs:
        return integrated_descent(self._descent, mode.z) or mode

    def _mode(self, points: Array) -> Runs:
        """Return the best joint mode, from points of which the first has searched shapes."""
        best = self._descent.to_maximum(points)
        for _ in range(tuning.ALTERNATIONS if self.problem.chart.has_local_maxima else 0):
            if not best.value[0] < np.inf or self._has_same_residuals(best.z[0], points[0]):
                break
            z = self._refit_shapes(best.z[0], self.problem.standardised(slice(None), best.z[0]))
            if abs(z - best.z[0]).max() < tuning.SAME_SHAPES:
                break
            other = self._descent.best_of(z[None], to_beat=best.value[0])
            if not other.value[0] < best.value[0] - tuning.RESTART_GAIN * self.problem.unit:
                break
            best = self._descent.with_best_weights(other)
        return best

    def _has_same_residuals(self, z: Array, searched: Array) -> bool:
        """Whether the rows have moved too little since a search for another to find more."""
        size, sample = self.problem.chart.size, self.problem.sample
        if sample.stretches:
            return False
        # The covariates have a mean square of 1.
        return bool(np.linalg.norm(z[size:] - searched[size:]) < tuning.SAME_RESIDUALS)

    def _with_other_tails(self, z: Array) -> Array:
        """Add starts for a stretched family's own `tail`, which trades off against its shapes."""
        problem = self.problem
        if not problem.model.stretched or "tail" in problem.fixed:
            return z[None]
        params = dict(zip(problem.names, parameter_values(problem, z[None])[0], strict=True))
        return np.array([problem.coordinates(params | {"tail": tail}) for tail in tuning.TAILS])

    def _first_points(self) -> Array:
        problem = self.problem
        is_large = problem.sample.size > tuning.LARGE_SAMPLE and not problem.is_wide
        if is_large and (pilot := self._pilot()):
            return problem.coordinates(pilot)[None]
        return self._with_other_tails(self._without_stretch())

    def _without_stretch(self) -> Array:
        problem, sample = self.problem, self.problem.sample
        if sample.basis.is_wide:
            z = np.zeros(problem.size)
            z[problem.chart.size :][: sample.slopes] = self._residuals.slopes / problem.chart.spread
            return self._refit_shapes(z, sample.residuals(slice(None), self._residuals.slopes))
        rows = sample.observations
        found = self._search(replace(rows, spread=None, tail=None, smoothing=None), problem.fixed)
        unstretched = dict.fromkeys(STRETCH_SHAPES, 1.0) | dict.fromkeys(rows.columns, 0.0)
        return problem.coordinates(unstretched | problem.fixed | found)

    def _pilot(self) -> dict[str, float] | None:
        """Return the fit to some of the rows, unless they leave a coefficient undetermined."""
        problem, chart = self.problem, self.problem.chart
        rng = np.random.default_rng(0)
        chosen = np.sort(rng.choice(problem.sample.size, tuning.EFFECTS_PILOT_ROWS, replace=False))
        try:
            rows = problem.sample.observations.take(chosen)
            residuals = Residuals.of_least_squares(rows, problem.fixed)
            small = Problem(problem.model, problem.fixed, chart.signs, residuals)
        except ValueError:
            return None
        search = EffectsSearch(small, residuals)
        return Optimum(small, search.resume(search._first_points())).params

    def _refit_shapes(self, z: Array, residuals: Rows) -> Array:
        """Return the point with the same slopes, and the shapes that best suit its residuals."""
        problem, chart = self.problem, self.problem.chart
        fixed = {name: value for name, value in problem.fixed.items() if name in chart.model.shapes}
        if not chart.free_level:
            fixed[INTERCEPT if chart.scale_is_held else THRESHOLD] = 0.0
        found = self._search(as_losses(problem.sample, residuals), fixed)
        return np.append(chart.coordinates(found, found[INTERCEPT]), z[chart.size :])

    def _search(self, rows: Observations, fixed: Mapping[str, float]) -> dict[str, float]:
        """Return the parameters that the ordinary search finds for rows with only a scale."""
        chart, residuals = self.problem.chart, Residuals.of_least_squares(rows, fixed)
        problem = Problem(chart.model, fixed, chart.signs, residuals)
        if len(rows.y) < tuning.SCREENED_ROWS or problem.sample.slopes:
            z = Search(problem, residuals).explore().z
        else:
            z = Screening(problem, residuals).candidates()
        return dict(zip(problem.names, parameter_values(problem, z[:1])[0].tolist(), strict=True))


def _was_lost(problem: Problem, runs: Runs) -> bool:
    """Whether some term has been shrunk away, though its variance would now grow again."""
    assert problem.smoothing
    squares, degrees = problem.ridge * runs.z[0] ** 2, problem.smoothing.degrees
    return any(
        degrees[term] < min(1.0, squares[places].sum() / tuning.REGROWTH)
        for term, (places, _) in problem.penalised.items()
    )
