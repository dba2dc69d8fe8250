"""A mixture's estimate, after those of the smaller models that it must not fall below."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np

from gbiidist._laws.forms import Model
from gbiidist._likelihood.compress import Residuals
from gbiidist._likelihood.mixtures.chart import MixtureChart
from gbiidist._numerics.arrays import Array
from gbiidist._optimize import tuning
from gbiidist._optimize.mixtures.components import Params, by_median, reordered, smaller_models
from gbiidist._optimize.mixtures.search import MixtureSearch
from gbiidist._optimize.mixtures.spikes import Spikes
from gbiidist._optimize.newton import Runs
from gbiidist._optimize.optimum import Estimate
from gbiidist._optimize.problem import Problem

#: The engine's maximum of a model with held values: from starts, with a search or not, and by the
#: searcher that the last argument makes for each problem.
Maximise = Callable[..., Estimate]


class MixtureFits:
    """The fits of mixtures and of plain families to one sample."""

    def __init__(self, plain: Callable[[Model, Params], Estimate], maximise: Maximise) -> None:
        self._maximise = maximise
        self._smaller = cache(
            lambda model, held: (
                self.best(model, dict(held), [], True) if model.mixed else plain(model, dict(held))
            )
        )

    def best(self, model: Model, fixed: Params, starts: list[Params], search: bool) -> Estimate:
        spikes = Spikes()

        def smaller() -> list[tuple[Estimate, tuple[int, ...]]]:
            found = []
            for own, held, places in smaller_models(model, fixed):
                with suppress(ValueError):  # The whole may have a likelihood where a part has none.
                    found.append((self._smaller(own, frozenset(held.items())), places))
            return found

        def searcher(problem: Problem, residuals: Residuals) -> MixtureSearch:
            return MixtureSearch(problem, residuals, smaller, spikes)

        try:
            found = self._maximise(model, fixed, starts, search, searcher)
        except ValueError as error:
            if spikes.value == np.inf:
                raise
            raise ValueError(
                f"This mixture has no regular maximum: a component shrinks onto the losses near "
                f"{spikes.amount:.6g}. Give tied losses a probability of their own with "
                "atoms= in gbiidist.mle, or hold that component's shapes."
            ) from error
        gain = (found.optimum.value - spikes.value) / found.optimum.problem.unit
        return replace(found, spike=spikes.amount) if gain > tuning.TELLING_SPIKE else found


def without_traces(problem: Problem, runs: Runs) -> Runs:
    """Return the run with no share for a component that it left just short of vanishing."""
    if not (isinstance(chart := problem.chart, MixtureChart) and runs.value[0] < np.inf):
        return runs
    for k in chart.sharing:
        levels, shapes, shares = chart.split(runs.z)
        if 0 < shares[0, k] * problem.losses < 1:
            shares[0, k] = 0.0
            z = np.hstack([chart.join(levels, shapes, shares), runs.z[:, chart.size :]])
            runs = _moved(problem, runs, z) or runs
    return runs


def in_order(problem: Problem, runs: Runs, residuals: Residuals) -> tuple[Problem, Runs]:
    """Return the same law with like components in the order of their medians."""
    if not (isinstance(chart := problem.chart, MixtureChart) and runs.value[0] < np.inf):
        return problem, runs
    if (order := by_median(chart, runs.z[0])) == sorted(order):
        return problem, runs
    ordered = Problem(problem.model, problem.fixed, tuple(chart.signs[k] for k in order), residuals)
    moved = _moved(ordered, runs, reordered(chart, runs.z[0], order)[None])
    # Its weights may be such that they cannot be stored in that order.
    return (ordered, moved) if moved else (problem, runs)


def _moved(problem: Problem, runs: Runs, z: Array) -> Runs | None:
    """Return the run as if it had ended at another point, unless that costs likelihood."""
    value, gradient, hessian = problem.likelihood(z)
    if not value[0] < runs.value[0] + tuning.NEGLIGIBLE * problem.unit:
        return None
    return runs._replace(z=z, value=value, gradient=gradient, hessian=hessian)
