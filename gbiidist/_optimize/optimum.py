"""A point of the search, read as the parameters that users know."""

from functools import cached_property

import numpy as np

from gbiidist._likelihood.chart import Expansion, describe, slope_of
from gbiidist._likelihood.objective import Likelihood
from gbiidist._numerics import jets
from gbiidist._numerics.arrays import Array
from gbiidist._numerics.jets import Jet
from gbiidist._optimize.newton import Runs
from gbiidist._optimize.problem import Problem

#: A rate below this has lost digits when it is stored as p nu - tilt or p tau + tilt.
_SMALL_RATE = 1e-3
#: A relative change of a shape that exceeds its rounding errors.
_LAST_DIGITS = 3e-15


def parameters(problem: Problem, z: Array) -> tuple[Array, Array]:
    """Return the shapes and coefficients at each point, and their Jacobian."""
    chart, basis = problem.chart, problem.sample.basis
    at = chart.expand(z[:, : chart.size])
    free = chart.shapes(at)
    shapes = [free[n] if n in free else chart.fixed[n] * at.one for n in chart.model.shapes]
    log_scale = chart.log_scale(at)
    level = log_scale[:, 0]
    rounded = {name: shape[:, 0] for name, shape in zip(chart.model.shapes, shapes, strict=True)}
    for form in chart.forms if "slope" in free else ():
        # The slope stays strictly inside the range that the rounded shapes allow.
        p, nu, tau = (term.value(rounded) for term in (form.p, form.nu, form.tau))
        inside = (1 - 1e-15) * (p * nu) - 1e-15, (1 - 1e-15) * (p * tau) - 1e-15
        rounded["slope"] = np.clip(rounded["slope"], -1 - inside[1], inside[0] - 1)
    if chart.model.join:
        # Where p nu - 1 is tiny, rounding the shapes moves the threshold. The scale moves it back.
        offset = describe(chart.forms, rounded, slope_of(chart.model, rounded))[1]
        level = at.level[:, 0] + chart.centre + offset
    coefficients = basis.coefficients(level, chart.spread * z[:, chart.size :])
    values = np.column_stack([*rounded.values(), coefficients])

    jacobian = np.zeros((*values.shape, z.shape[1]))
    for row, shape in enumerate(shapes):
        jacobian[:, row, : chart.size] = jets.gradient(shape)
    by_slope = chart.spread * basis.rotation
    if basis.constant is not None:
        by_slope = by_slope - np.outer(basis.constant, basis.origin @ by_slope)
        by_level = basis.constant[:, None] * jets.gradient(log_scale)[:, None]
        jacobian[:, len(shapes) :, : chart.size] = by_level
    jacobian[:, len(shapes) :, chart.size :] = by_slope
    return values, jacobian


class Optimum:
    """The best of some runs."""

    def __init__(self, problem: Problem, runs: Runs) -> None:
        self.problem, self.chart = problem, problem.chart
        self.z, self.gradient, self.hessian = runs.z[0], runs.gradient[0], runs.hessian[0]
        self.names = (*self.chart.model.shapes, *problem.sample.observations.columns)
        (self.values,), (self.jacobian,) = parameters(problem, runs.z[:1])
        self.params = dict(zip(self.names, self.values.tolist(), strict=True))

    @cached_property
    def at(self) -> Expansion:
        return self.chart.expand(self.z[None, : self.chart.size])

    def gradient_of(self, jet: Jet) -> Array:
        """Return the gradient of a function of the chart, with zeros for the slopes."""
        return np.append(jets.gradient(jet)[0], np.zeros(len(self.z) - self.chart.size))

    @property
    def rounding_moves_threshold(self) -> bool:
        """Whether the threshold hangs on the shapes' last digits, with no scale to move it back."""
        tail = self.at.rates[-1]
        small = min(tail.a[0, 0], tail.b[0, 0]) < np.log(_SMALL_RATE)
        return bool(small and self.chart.model.join and not self.chart.free_level)

    def best_rounding(self) -> tuple[dict[str, float], float]:
        """Return the parameters with their best last digits, and the objective that these give.

        Where the threshold is a hard bound, the wrong ones would put a loss outside it.
        """
        problem, chart = self.problem, self.chart.with_free_level()
        shapes = [name for name in chart.model.sides[-1].shapes if name not in chart.fixed]
        shapes += ["slope"] * (chart.tilt is None)
        choices = [self.params] + [
            self.params | {name: self.params[name] * (1 + change)}
            for name in shapes
            for change in (-_LAST_DIGITS, _LAST_DIGITS)
        ]
        slopes = self.z[self.chart.size :]
        z = np.array([np.append(chart.coordinates(params, 0.0), slopes) for params in choices])
        likelihood = Likelihood(chart, problem.sample, problem.weight, problem.sample.size)
        values = likelihood(z)[0]
        best = np.argmin(values)
        return choices[best], values[best] - likelihood.penalty(
            chart.expand(z[[best], : chart.size])
        )
