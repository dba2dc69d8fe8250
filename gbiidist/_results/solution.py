"""What the estimation found, copied out as plain data under the estimation's names."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from gbiidist._numerics.arrays import Array
from gbiidist._optimize.optimum import Estimate, Maximum
from gbiidist._results.edges import Edges
from gbiidist._results.limits import Limit, at_boundary, limits_of
from gbiidist._results.names import Names
from gbiidist._results.text.limits import sentence


@dataclass(frozen=True)
class Solution:
    params: dict[str, float]
    llf: float
    converged: bool
    at_boundary: tuple[str, ...]
    limits: tuple[str, ...]
    #: Whether the likelihood has no maximum, so that `llf` only says where the search stopped.
    collapsed: bool
    #: As columns, the directions of the parameters in which coefficients run to infinity. Each
    #: moves the fit's farthest row by one spread, or its log spread or log tail by 1.
    runaway: Array
    #: Where a Pareto law's scale was put: at the "losses", or at the lowest "truncation" point.
    bound: str | None = None

    @classmethod
    def of(
        cls, estimate: Estimate, names: Names, fixed: Collection[str], edges: Edges
    ) -> "Solution":
        optimum = estimate.optimum
        with np.errstate(all="ignore"):
            limits = limits_of(edges)
            if estimate.bound:
                placed = frozenset(optimum.chart.fixed).difference(fixed)
                limits.append(Limit(f"bound at {estimate.bound}", parameters=placed))
            if estimate.spike:
                limits.append(Limit("refused spike", amount=estimate.spike))
            running = at_boundary(edges, limits)
            runaway = optimum.jacobian @ edges.runaway
        return cls(
            {name: float(value) for name, value in estimate.params.items()},
            float(estimate.llf),
            bool(estimate.converged) and not edges.collapsed,
            running,
            tuple(sentence(limit, names) for limit in limits),
            edges.collapsed,
            runaway,
            estimate.bound,
        )


class LazySolution(Solution):
    """A converged solution whose edges are studied only when asked for. Most refits' never are."""

    @classmethod
    def of_maximum(cls, maximum: Maximum, complete: Callable[[], Solution]) -> Solution:
        solution = cls.__new__(cls)
        vars(solution).update(maximum._asdict(), converged=True, _complete=complete)
        return solution

    def __getattr__(self, name: str) -> Any:
        if name not in {field.name for field in fields(self)}:
            raise AttributeError(name)
        vars(self).update(vars(self._complete()))
        return getattr(self, name)
