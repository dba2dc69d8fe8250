"""Descents on all the data and all the coefficients, which also settle the penalties' weights."""

from dataclasses import replace
from functools import partial

import numpy as np

from gbiidist._data.observations import Smoothing
from gbiidist._numerics.arrays import Array
from gbiidist._numerics.structured import plus_diagonal
from gbiidist._optimize import tuning
from gbiidist._optimize.effects.smoothing import update_weights
from gbiidist._optimize.effects.surrogate import minimize_by_surrogate, with_best_shapes
from gbiidist._optimize.newton import Runs, Stop, minimize
from gbiidist._optimize.newton.descent import Objective
from gbiidist._optimize.newton.elimination import Improve, minimize_wide
from gbiidist._optimize.problem import Problem


class Descent:
    def __init__(self, problem: Problem, stop: Stop | None = None) -> None:
        self.problem, self.steps = problem, 0
        self._stop = stop or problem.final_stop

    def best_of(self, z: Array, to_beat: float = np.inf) -> Runs:
        """Return the best run from these points, each moved away from any kink first."""
        problem, chart = self.problem, self.problem.chart
        box = chart.box(problem.size - chart.size, tuning.KINK_MARGIN * chart.kinks)
        smoothed = z.clip(box.inner_lower, box.inner_upper)
        best = self._from(smoothed, to_beat)
        for point in z[(z != smoothed).any(axis=1)]:
            # No run may end above the point that it was given.
            if problem.likelihood(point[None])[0][0] < best.value[0] - 10 * self._stop.edge:
                best = self._from(point[None], to_beat)
        return best

    def to_maximum(self, z: Array) -> Runs:
        """Return the best run from these points, with the weights that suit it."""
        if not self._seeks_weights:
            return self.best_of(z)
        # The first weights are a guess, whose maximum is not worth its last digits.
        problem, stop = self.problem, self._stop
        least = tuning.FIRST_GAIN_A_SLOPE * problem.size * problem.unit
        rough = Descent(problem, replace(stop, gain=max(stop.gain, least)))
        runs = rough.best_of(z)
        self.steps += rough.steps
        return self.with_best_weights(runs, is_rough=True)

    @property
    def _seeks_weights(self) -> bool:
        return bool(self.problem.smoothing) and self.problem.sample.observations.smoothing is None

    def with_best_weights(self, runs: Runs, is_rough: bool = False) -> Runs:
        """Alternate between the weights and the maximum, unless the weights were given."""
        problem = self.problem
        if not self._seeks_weights:
            return runs
        for done in range(tuning.WEIGHT_ROUNDS):
            if not runs.value[0] < np.inf:
                return runs
            smoothing, settled = self.better_weights(runs)
            if settled and (done or not is_rough):
                problem.penalise(smoothing)
                return runs
            with problem.repenalising(runs):
                problem.penalise(smoothing)
            runs = self.proceed(runs)
        return runs._replace(gain=np.full(1, np.inf))

    def better_weights(self, runs: Runs) -> tuple[Smoothing, bool]:
        """Return the weights that suit the end of a run, and whether the problem has them."""
        problem, before = self.problem, self.problem.smoothing
        assert before
        # The shapes are held, and the level counts as a coefficient with no penalty.
        linear = problem.linear_coordinates
        hessian = runs.hessian[0][np.ix_(linear, linear)]
        if problem.thin_levels and problem.model.stretched:
            # Its own spread and tail are shapes too, which the integrals tie to the weights.
            is_stretch = linear >= problem.chart.size + problem.sample.slopes
            held = is_stretch & (problem.ridge[linear] == 0)
            hessian = plus_diagonal(hessian * ~held * ~held[:, None], problem.weight * held)
        weights, degrees, settled = update_weights(
            problem.penalised,
            before.weights,
            runs.z[0, linear],
            runs.gradient[0, linear],
            hessian,
            problem.thin_levels is not None,
            problem.is_linear,
        )
        found = replace(before, weights=weights, degrees=degrees)
        restricted = problem.degrees_of_scale(degrees)
        if settled and abs(restricted - before.restricted) < tuning.SAME_DEGREES * problem.weight:
            return found, True
        return replace(found, restricted=restricted), False

    def _from(self, z: Array, to_beat: float) -> Runs:
        problem = self.problem
        has_surrogate = problem.chart.size and not problem.is_wide and self._is_one_law
        if problem.sample.size > tuning.LARGE_SAMPLE and has_surrogate:
            each = (minimize_by_surrogate(problem, point, self._stop) for point in z[:, None])
            runs = min(each, key=lambda runs: runs.value[0])
        else:
            runs = best_run(problem, problem.likelihood, z, self._stop, to_beat, self._improve)
        self.steps += int(runs.steps[0])
        return runs

    @property
    def _is_one_law(self) -> bool:
        """Whether compressed residuals can stand for the rows: there are no atoms or components."""
        return not (self.problem.odds or self.problem.model.mixed)

    @property
    def _improve(self) -> Improve | None:
        """What follows a step, if the shapes have valleys and passes over the rows are dear."""
        problem = self.problem
        is_plain = self._is_one_law and not problem.sample.stretches
        if is_plain and problem.chart.has_local_maxima and problem.sample.size >= tuning.MANY_ROWS:
            return partial(with_best_shapes, problem, self._stop)
        return None

    def proceed(self, start: Runs) -> Runs:
        """Continue a run whose value and derivatives are known."""
        problem = self.problem
        box, stop, is_penalised = problem.chart.box(), self._stop, problem.smoothing is not None
        if problem.thin_levels:
            least = tuning.LEAST_GAIN_A_LEVEL * len(problem.thin_levels.steps) * problem.unit
            stop = replace(stop, gain=max(stop.gain, min(least, tuning.NEGLIGIBLE * problem.unit)))
        runs = minimize_wide(
            problem.likelihood, start, box, problem.reach, stop, np.inf, self._improve, is_penalised
        )
        self.steps += int(runs.steps[0] - start.steps[0])
        return runs


def best_run(
    problem: Problem,
    objective: Objective,
    starts: Array,
    stop: Stop,
    to_beat: float = np.inf,
    improve: Improve | None = None,
) -> Runs:
    """Minimise a function of a problem's coordinates, by the method that suits their number."""
    chart = problem.chart
    if not problem.is_wide:
        return minimize(objective, starts, chart.box(problem.size - chart.size), stop).take([0])
    best, is_penalised = None, problem.smoothing is not None
    # Each run holds a large Hessian, so they take turns.
    for point in starts[:, None]:
        runs = Runs(point, *objective(point), np.full(1, np.inf), np.zeros(1, int))
        if runs.value[0] < np.inf:
            runs = minimize_wide(
                objective, runs, chart.box(), problem.reach, stop, to_beat, improve, is_penalised
            )
        if best is None or runs.value[0] < best.value[0]:
            best, to_beat = runs, min(to_beat, runs.value[0])
    assert best is not None
    return best
