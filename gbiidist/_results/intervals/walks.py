"""Many walks along profiles, whose descents share one run of Newton's method.

A walk is a generator. It yields a `Pull` whenever it needs a descent, is sent where that ended, and
returns its result. So it reads as if it ran alone.
"""

from collections.abc import Callable, Generator, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from gbiidist._likelihood.objective import refuse_undefined
from gbiidist._numerics.arrays import Array, Index, spans
from gbiidist._numerics.structured import add_block, add_products
from gbiidist._optimize.effects.descent import best_run
from gbiidist._optimize.newton import Stop, minimize
from gbiidist._optimize.problem import Problem

#: In units of log-likelihood: the least gain of a step, and of the rest of the way to an edge.
_GAIN, _EDGE, _LAG = 2e-5, 1e-3, 0.02
#: The most steps of one descent.
_STEPS = 100
#: The walks that go together have Hessians of no more entries than this, which bounds the memory.
_MOST_ENTRIES = 2**14


class Pull(NamedTuple):
    """Minimise the objective plus ``weight * (quantity - target)**2 / 2``, from these points."""

    target: float
    weight: float
    starts: Array


class Pulled(NamedTuple):
    z: Array
    quantity: float
    #: Without the penalty.
    objective: float


Result = TypeVar("Result")
Walk = Generator[Pull, Pulled, Result]
#: Given points and the number of each one's walk: the value and gradient of that walk's quantity,
#: and its Hessian in the chart's coordinates, or zero for an unknown one.
Quantities = Callable[[Array, Index], tuple[Array, Array, Array]]


def together(
    problem: Problem, walks: Sequence[Walk[Result]], quantities: Quantities
) -> list[Result]:
    """Return the result of each walk."""
    results: dict[int, Result] = {}
    at_once = 1 if problem.is_wide else max(_MOST_ENTRIES // max(problem.size, 1) ** 2, 1)
    for group in spans(len(walks), at_once):
        answers: dict[int, Any] = dict.fromkeys(range(len(walks))[group])
        while answers:
            pulls = {}
            for number, answer in answers.items():
                try:
                    pulls[number] = walks[number].send(answer)
                except StopIteration as end:
                    results[number] = end.value
            answers = _descend(problem, pulls, quantities) if pulls else {}
    return [results[number] for number in range(len(walks))]


def _descend(problem: Problem, pulls: dict[int, Pull], quantities: Quantities) -> dict[int, Pulled]:
    numbers, size = np.array(list(pulls)), problem.chart.size
    targets, weights = np.array([pull[:2] for pull in pulls.values()]).T
    starts = [pull.starts for pull in pulls.values()]

    def objective(z: Array, own: Index | None = None) -> tuple[Array, Array, Array]:
        own = np.zeros(len(z), np.intp) if own is None else own
        value, gradient, hessian = problem.likelihood(z)
        quantity, slope, bend = quantities(z, numbers[own])
        miss = quantity - targets[own]
        force = weights[own] * miss
        value += force * miss / 2
        gradient += force[:, None] * slope
        add_products(hessian, weights[own, None, None] * slope[:, None], slope[:, None])
        add_block(hessian, 0, 0, force[:, None, None] * bend)
        return refuse_undefined(value, gradient, hessian)

    stop = Stop(_GAIN * problem.unit, _EDGE * problem.unit, _LAG * problem.unit, _STEPS)
    if len(pulls) == 1:
        best = best_run(problem, objective, starts[0], stop)
    else:
        box = problem.chart.box(problem.size - size)
        owners = np.arange(len(pulls)).repeat([len(z) for z in starts])
        runs = minimize(objective, np.vstack(starts), box, stop, owners)
        best = runs.take(np.unique(runs.problem, return_index=True)[1])
    reached = quantities(best.z, numbers)[0]
    objectives = best.value - weights * (reached - targets) ** 2 / 2
    found = map(Pulled, best.z, reached.tolist(), objectives.tolist())
    return dict(zip(pulls, found, strict=True))
