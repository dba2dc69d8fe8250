"""What the estimation found, copied out as plain data under the estimation's names."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gbiidist._laws.forms import Model
from gbiidist._special.panels import Array


@dataclass(frozen=True)
class Solution:
    params: dict[str, float]
    llf: float
    converged: bool
    at_boundary: tuple[str, ...]
    limits: tuple[str, ...]

    @classmethod
    def of(cls, estimate: Any) -> "Solution":
        return cls(
            {name: float(value) for name, value in estimate.params.items()},
            float(estimate.llf),
            bool(estimate.converged),
            tuple(estimate.at_boundary),
            tuple(estimate.limits),
        )


@dataclass(frozen=True)
class Uncertainty:
    matrix: Array
    #: The value and standard error of the tail index and of a composite's baseline threshold.
    derived: dict[str, tuple[float, float]]
    notes: tuple[str, ...]
    #: Pairs of parameter vectors, `step` standard deviations either way in independent directions.
    probes: Array
    step: float

    @classmethod
    def of(cls, covariance: Any) -> "Uncertainty":
        return cls(
            np.array(covariance.matrix),
            {name: (float(a), float(b)) for name, (a, b) in covariance.derived.items()},
            tuple(covariance.notes),
            np.array(covariance.probes),
            float(covariance.step),
        )


def tail_index(model: Model, params: dict[str, float]) -> float:
    """Return the order from which moments are infinite."""
    tail = model.sides[-1]
    if tail.df is not None:
        return 0.0
    p = tail.p.value(params)
    return float(p * tail.tau.value(params) if p > 0 else -p * tail.nu.value(params))
