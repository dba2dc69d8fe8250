"""A point of the search, read as the parameters that users know."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from gbiidist._data.design import INTERCEPT, THRESHOLD
from gbiidist._laws.forms import STRETCH_SHAPES
from gbiidist._likelihood.chart import Expansion, describe, slope_of
from gbiidist._likelihood.sums import has_many_levels
from gbiidist._numerics import jets
from gbiidist._numerics.arrays import Array
from gbiidist._numerics.jets import Jet
from gbiidist._numerics.structured import AnyMatrix, Structured, plus_product
from gbiidist._optimize.newton import Runs
from gbiidist._optimize.problem import Problem

Params = dict[str, float]

#: A rate below this has lost digits when it is stored as p nu - tilt or p tau + tilt.
_SMALL_RATE = 1e-3
#: A relative change of a shape that exceeds its rounding errors.
_LAST_DIGITS = 3e-15


def parameter_values(problem: Problem, z: Array) -> Array:
    """Return the shapes and coefficients at each point."""
    chart = problem.chart
    at = chart.expand(z[:, : chart.size])
    free = chart.shapes(at)
    shapes = {
        name: free[name][:, 0] if name in free else np.full(len(z), chart.fixed[name])
        for name in chart.model.shapes
    }
    for form in chart.forms if "slope" in free else ():
        # The slope stays strictly inside the range that the rounded shapes allow.
        p, nu, tau = (term.value(shapes) for term in (form.p, form.nu, form.tau))
        inside = (1 - 1e-15) * (p * nu) - 1e-15, (1 - 1e-15) * (p * tau) - 1e-15
        shapes["slope"] = np.clip(shapes["slope"], -1 - inside[1], inside[0] - 1)
    if chart.model.join:
        # Where p nu - 1 is tiny, rounding the shapes moves the threshold. The scale moves it back.
        offset = describe(chart.forms, shapes, slope_of(chart.model, shapes))[1]
        level = at.level[:, 0] + chart.centre + offset
    else:
        level = chart.log_scale(at)[:, 0]
    coefficients = [
        basis.coefficients(level, abs(predictor.factor) * z[:, chart.size :][:, predictor.columns])
        for basis, predictor in zip(
            problem.sample.bases, problem.likelihood.predictors, strict=True
        )
    ]
    if THRESHOLD in chart.fixed:
        coefficients[0][:, problem.sample.observations.X.columns.index(INTERCEPT)] += level
    if problem.model.stretched:
        intercepts = [np.exp(own[:, 0]) for own in coefficients[1:]]
        coefficients = [*intercepts, coefficients[0], *(own[:, 1:] for own in coefficients[1:])]
    if problem.odds:
        coefficients.append(z[:, problem.odds_coordinates] @ problem.odds.to_coefficients.T)
    return np.column_stack([*shapes.values(), *coefficients])


def scale_shares(problem: Problem) -> Array:
    """Return each parameter's derivative in the chart's log scale, the average row's."""
    shares, sample = np.zeros(len(problem.names)), problem.sample
    if sample.basis.constant is not None:
        first = len(problem.model.shapes)
        shares[first : first + len(sample.basis.constant)] = sample.basis.constant
    if THRESHOLD in problem.chart.fixed:
        shares[problem.names.index(INTERCEPT)] = 1.0
    return shares


def parameter_jacobian(problem: Problem, z: Array) -> AnyMatrix:
    """Return the derivatives of the shapes and coefficients at one point, a row for each."""
    chart, sample, predictors = problem.chart, problem.sample, problem.likelihood.predictors
    at, place = (
        chart.expand(z[None, : chart.size]),
        {n: j for j, n in enumerate(problem.model.shapes)},
    )
    # Each part has rows, columns and values.
    parts: list[tuple[Any, ...]] = [
        (np.full(chart.size, place[name]), np.arange(chart.size), jets.gradient(shape)[0])
        for name, shape in chart.shapes(at).items()
    ]
    first_row = len(place)
    for name, basis, predictor in zip(
        ("", *STRETCH_SHAPES), sample.bases, predictors, strict=False
    ):
        rows, slopes, values = basis.entries
        # A stretched family's own shape is the intercept of its predictor.
        own = int(problem.model.stretched and name in place)
        rows = np.where(rows < own, place.get(name, 0), first_row + rows - own)
        first_row += len(basis.known) - own
        first = chart.size + predictor.columns.start
        parts.append((rows, first + slopes, abs(predictor.factor) * values))
    if odds := problem.odds:
        rows, columns = np.nonzero(odds.to_coefficients)
        corner = first_row, len(z) - odds.size
        parts.append((corner[0] + rows, corner[1] + columns, odds.to_coefficients[rows, columns]))
    rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
    if problem.model.stretched:
        is_logged = np.isin(rows, [place[name] for name in STRETCH_SHAPES])
        values[is_logged] *= parameter_values(problem, z[None])[0, rows[is_logged]]
    shape = len(problem.names), len(z)
    if has_many_levels(predictors):
        jacobian: AnyMatrix = Structured(csr_array((values, (rows, columns)), shape))
    else:
        jacobian = np.zeros(shape)
        jacobian[rows, columns] = values
    if not (shares := scale_shares(problem)).any():
        return jacobian
    # The intercept is the average row's log scale, less what the slopes add to that row.
    level = np.zeros(len(z))
    level[: chart.size] = jets.gradient(chart.log_scale(at))
    if sample.basis.constant is not None:
        level[chart.size :][: sample.slopes] = -chart.spread * sample.basis.by_slope(
            sample.basis.origin
        )
    return plus_product(jacobian, shares[:, None], level[:, None])


class Optimum:
    """The best of some runs."""

    def __init__(self, problem: Problem, runs: Runs) -> None:
        self.problem, self.chart = problem, problem.chart
        self.z, self.gradient, self.hessian = runs.z[0], runs.gradient[0], runs.hessian[0]
        self.value, self.names = runs.value[0], problem.names
        self.values = parameter_values(problem, runs.z[:1])[0]
        self.params = dict(zip(self.names, self.values.tolist(), strict=True))

    @cached_property
    def jacobian(self) -> AnyMatrix:
        return parameter_jacobian(self.problem, self.z)

    @cached_property
    def at(self) -> Expansion:
        return self.chart.expand(self.z[None, : self.chart.size])

    def gradient_of(self, jet: Jet) -> Array:
        """Return the gradient of a function of the chart, with zeros for the slopes."""
        return np.append(jets.gradient(jet)[0], np.zeros(len(self.z) - self.chart.size))

    @property
    def rounding_moves_threshold(self) -> bool:
        """Whether the threshold hangs on the shapes' last digits, with no scale to move it back."""
        if not (self.chart.model.join and self.chart.scale_is_held):
            return False
        tail = self.at.rates[-1]
        return bool(min(tail.a[0, 0], tail.b[0, 0]) < np.log(_SMALL_RATE))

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
        likelihood = problem.likelihood_in(chart)
        values = likelihood(z)[0]
        best = np.argmin(values)
        return choices[best], values[best] - likelihood.penalty(z[best])


@dataclass(frozen=True)
class Estimate:
    """The best point found. `params` has the shapes, then the coefficients of each predictor."""

    params: dict[str, float]
    llf: float
    converged: bool
    iterations: int
    optimum: Optimum
    #: Where a Pareto law's scale was put. The `optimum` then holds all its coefficients.
    bound: Literal["losses", "truncation"] | None = None
    #: The amount on which a mixture's component would gain much as a spike, in the average row.
    spike: float | None = None


class Maximum(NamedTuple):
    """The least of an `Estimate` that has converged."""

    params: dict[str, float]
    llf: float
