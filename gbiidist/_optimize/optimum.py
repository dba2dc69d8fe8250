"""A point of the search, read as the parameters that users know."""

from functools import cached_property

import numpy as np

from gbiidist._likelihood.chart import Expansion, describe, slope_of
from gbiidist._numerics import jets
from gbiidist._numerics.arrays import Array
from gbiidist._numerics.jets import Jet
from gbiidist._optimize.newton import Runs
from gbiidist._optimize.search import Search


def parameters(problem: Search, z: Array) -> tuple[Array, Array]:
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

    def __init__(self, problem: Search, runs: Runs) -> None:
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
