"""The paper's Algorithm 1: an augmented Lagrangian in the logs of p, p nu and p tau.

It is here for comparison. In these coordinates an edge is infinitely far away, so on most real
data it stops short of the default solver.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.optimize import minimize

from gbiidist._laws.forms import FORMS, Model
from gbiidist._likelihood.compress import Residuals
from gbiidist._numerics.arrays import Array
from gbiidist._optimize import tuning
from gbiidist._optimize.newton import Runs, propose
from gbiidist._optimize.optimum import Optimum, parameter_jacobian, parameter_values
from gbiidist._optimize.problem import Problem
from gbiidist._optimize.search import Search

#: The paper's margin in the constraint log(p nu) >= epsilon.
_EPSILON = 1e-6
#: Random shapes drawn, the best of them that are run, and the most rounds for each.
_DRAWS, _KEPT, _ROUNDS = 100, 3, 30
#: The penalty grows by this factor each round.
_INCREMENT = 2.0
#: The logs of the shapes stay within this distance of zero, and move this far in one descent.
_RANGE, _REACH = 16.0, 2.0


class _Lagrangian:
    """The objective in x = (alpha, beta), where beta is in the orthonormal covariates."""

    def __init__(self, problem: Problem) -> None:
        self.problem, chart = problem, problem.chart
        self.names = [name for name in chart.model.shapes if name not in chart.fixed]
        self.rows = [chart.model.shapes.index(name) for name in self.names]
        self.count = count = len(self.names)
        #: Alpha from the logs of the free shapes, and the sign of each shape.
        self.mixing, self.signs = np.eye(count), np.ones(count)
        for form in chart.forms:
            if form.p.shape in self.names:
                p = self.names.index(form.p.shape)
                self.signs[p] = np.sign(form.p.factor)
                for name in {form.nu.shape, form.tau.shape} & set(self.names) - {form.p.shape}:
                    self.mixing[self.names.index(str(name)), p] = 1.0
        self.unmixing = np.linalg.inv(self.mixing)
        # Each constraint is linear in alpha: h = offsets + normals @ alpha <= 0.
        corners = np.array([self._constraints(alpha) for alpha in np.eye(count + 1, count, -1)])
        self.offsets, self.normals = corners[0], (corners[1:] - corners[0]).T
        self.multipliers, self.penalty = np.zeros(len(self.offsets)), 1.0

    def _shapes(self, alpha: Array) -> dict[str, float]:
        values = self.signs * np.exp(self.unmixing @ alpha)
        return {**self.problem.chart.fixed, **dict(zip(self.names, values, strict=True))}

    def _constraints(self, alpha: Array) -> list[float]:
        chart, shapes = self.problem.chart, self._shapes(alpha)
        powers = [form.p.value(shapes) * form.nu.value(shapes) for form in chart.forms]
        return [_EPSILON - np.log(power) for power in powers if chart.model.join and power < np.inf]

    def feasible(self, alpha: Array) -> tuple[Array, Array]:
        """Project alpha on the constraints, outside which the splice has no mode to join at."""
        projector = np.eye(self.count)
        for normal, excess in zip(self.normals, self.offsets + self.normals @ alpha, strict=True):
            if excess > 0 and normal.any():
                alpha = alpha - normal * excess / (normal @ normal)
                projector -= np.outer(normal, normal) / (normal @ normal)
        return alpha, projector

    def coordinates(self, x: Array) -> Array:
        chart, beta = self.problem.chart, x[self.count :]
        shapes = self._shapes(self.feasible(x[: self.count])[0])
        log_scale = chart.centre + beta[0] if chart.free_level else 0.0
        z = chart.coordinates(shapes, log_scale)
        return np.concatenate([z, beta[chart.free_level :] / chart.spread])

    def start(self, params: Mapping[str, float]) -> Array:
        chart, sample = self.problem.chart, self.problem.sample
        level, slopes = sample.basis.split(
            np.array([params[c] for c in sample.observations.columns])
        )
        alpha = self.mixing @ np.log(np.abs([params[name] for name in self.names]))
        return np.concatenate([alpha, [level - chart.centre] * chart.free_level, slopes])

    def __call__(self, x: Array) -> tuple[float, Array]:
        problem, chart, count = self.problem, self.problem.chart, self.count
        z = self.coordinates(x)[None]
        (value,), (gradient,), _ = problem.likelihood(z)
        if not np.isfinite(value):
            return 1e10, np.zeros_like(x)
        values, jacobian = parameter_values(problem, z)[0], parameter_jacobian(problem, z[0])
        logs = jacobian[self.rows] / values[self.rows, None]
        level = [
            problem.sample.basis.origin @ jacobian[len(chart.model.shapes) :]
        ] * chart.free_level
        slopes = chart.spread * np.eye(len(x))[chart.size :]
        gradient = np.linalg.solve(np.vstack([self.mixing @ logs, *level, slopes]).T, gradient)
        value, gradient = value / problem.weight, gradient / problem.weight
        pull = np.maximum(
            self.multipliers + self.penalty * (self.offsets + self.normals @ x[:count]), 0
        )
        gradient[:count] = self.feasible(x[:count])[1] @ gradient[:count] + pull @ self.normals
        return value + (pull @ pull - self.multipliers @ self.multipliers) / (
            2 * self.penalty
        ), gradient


def solve(problem: Problem, residuals: Residuals, starts: Sequence[Mapping[str, float]]) -> Runs:
    """Start from a Gamma GLM and the best of some random shapes, or from the caller's values."""
    chart = problem.chart
    if problem.is_wide or problem.sample.stretches:
        raise ValueError(
            "The paper's solver is not for spread, tail, penalised terms or sparse designs. "
            'Use solver="newton".'
        )
    if chart.model.join == "smooth":
        raise ValueError('The paper\'s solver is not for join="smooth". Use solver="newton".')
    if not (chart.free_level or chart.scale_is_held):
        raise ValueError('The paper\'s solver cannot hold a threshold. Use solver="newton".')
    objective = _Lagrangian(problem)
    glm = _gamma_glm(residuals)
    draws = objective.signs * np.random.default_rng(0).lognormal(
        0.5, 0.7, (_DRAWS, objective.count)
    )
    points = [
        objective.start({**glm, **dict(zip(objective.names, shapes, strict=True)), **start})
        for start in starts or [{}]
        for shapes in draws
    ]
    values = problem.likelihood(np.array([objective.coordinates(x) for x in points]))[0]
    kept = np.argsort(values)[:_KEPT]
    ends, steps = zip(*(_iterate(_Lagrangian(problem), points[i]) for i in kept), strict=True)
    z = np.array([objective.coordinates(x) for x in ends])
    value, gradient, hessian = problem.likelihood(z)
    runs = Runs(z, value, gradient, hessian, 0 * value, np.array(steps), np.zeros(len(z), np.intp))
    runs = runs.take(np.argsort(value)[:1])
    if z.size and np.isfinite(runs.value[0]):
        box, cost = chart.box(problem.sample.slopes), tuning.EDGE_COST * problem.unit
        runs.gain[:] = propose(runs.z, runs.gradient, runs.hessian, np.ones(1), box, cost)[1]
    return runs


def _iterate(objective: _Lagrangian, x: Array) -> tuple[Array, int]:
    """Return the last point and the number of steps to it."""
    problem, steps = objective.problem, 0
    alpha, previous = np.arange(len(x)) < objective.count, np.inf
    for _ in range(_ROUNDS if len(x) else 0):
        # The intercept and the shapes are nearly collinear, so a joint step follows the two blocks.
        for block in (~alpha, alpha, np.ones_like(alpha)):
            # A line search that leaps to where the likelihood underflows would end the descent.
            reach = _REACH * block
            limit = np.where(alpha, np.maximum(_RANGE, abs(x)), np.inf)
            bounds = np.column_stack([x - reach, x + reach]).clip(-limit[:, None], limit[:, None])
            if block.any():
                options = {"ftol": 1e-14, "gtol": 1e-9, "maxiter": 200, "maxcor": 30}
                result = minimize(
                    objective, x, jac=True, method="L-BFGS-B", bounds=bounds, options=options
                )
                x, steps = result.x, steps + result.nit
        excess = objective.offsets + objective.normals @ x[alpha]
        objective.multipliers = np.maximum(objective.multipliers + objective.penalty * excess, 0)
        objective.penalty *= _INCREMENT
        if abs(previous - result.fun) * problem.weight < 1e-6 * problem.unit:
            break
        previous = result.fun
    return x, steps


def _gamma_glm(residuals: Residuals) -> dict[str, float]:
    """Return the coefficients of the log mean, which are those of an exponential regression."""
    glm = Problem(Model((FORMS["expon"],)), {}, (1.0,), residuals)
    return Optimum(glm, Search(glm, residuals).explore()).params
