"""What the estimation found, copied out as plain data under the estimation's names."""

from dataclasses import dataclass

from gbiidist._optimize.engine import Estimate
from gbiidist._results.edges import Edges


@dataclass(frozen=True)
class Solution:
    params: dict[str, float]
    llf: float
    converged: bool
    at_boundary: tuple[str, ...]
    limits: tuple[str, ...]
    #: Whether the likelihood has no maximum, so that `llf` only says where the search stopped.
    collapsed: bool

    @classmethod
    def of(cls, estimate: Estimate, edges: Edges) -> "Solution":
        return cls(
            {name: float(value) for name, value in estimate.params.items()},
            float(estimate.llf),
            bool(estimate.converged),
            tuple(edges.names),
            tuple(edges.sentences),
            edges.collapsed,
        )
