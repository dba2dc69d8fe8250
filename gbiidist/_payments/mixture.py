"""Weighted sums of laws: of several, and along the last axis of one."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any, Self

import numpy as np

from gbiidist._numerics.arrays import Array
from gbiidist._payments.curves.sums import Curves
from gbiidist._payments.distribution import Distribution, as_law, check_format, shown
from gbiidist._payments.functions import numeric
from gbiidist._payments.modifications import as_term, common_shape, require
from gbiidist._payments.parts import Parts
from gbiidist._payments.policies import Shape, pick

#: The stored format in which a mixture first appeared.
FORMAT = 3
#: Weights may miss a sum of 1 by this much, as those in single precision do.
WEIGHT_ROUNDING = 1e-6


class MixtureDistribution(Distribution):
    """The law of a loss that comes from one of several laws, each with some probability.

    It has the methods of every law, which are listed under `ModifiedDistribution`. A moment is inf
    if it is so for any component of positive weight.

    Parameters
    ----------
    components : sequence of laws
        Frozen families, modified distributions or mixtures. Their policies broadcast.
    weights : sequence of array_like, optional
        The probability of each component, as one number or one for each policy. They add up to 1,
        and are equal by default.

    Examples
    --------
    >>> import gbiidist as gb
    >>> small, large = gb.expon(scale=100), gb.lomax(2, scale=1000)
    >>> print(f"{gb.MixtureDistribution([small, large], weights=[0.3, 0.7]).mean():.0f}")
    730
    >>> print(gb.MixtureDistribution([small, large], weights=[[1, 0.5], [0, 0.5]]).mean())
    [100. 550.]
    """

    __module__ = "gbiidist"

    def __init__(self, components: Iterable[Any], weights: Any = None) -> None:
        if not isinstance(components, Iterable) or isinstance(components, str):
            raise TypeError(f"components must be a list of laws, but got {components!r:.80}.")
        laws = tuple(as_law(law, f"components[{i}]") for i, law in enumerate(components))
        if not laws:
            raise ValueError("components is empty, but a mixture needs at least one law.")
        self._components = laws
        self._weights = _checked([1 / len(laws)] * len(laws) if weights is None else weights, laws)

    @property
    def components(self) -> tuple[Distribution, ...]:
        """The laws that are mixed."""
        return self._components

    @property
    def weights(self) -> Array:
        """Their probabilities, along a first axis. Any further axes are the policies'."""
        return self._weights.copy()

    @cached_property
    def _parts(self) -> Parts:
        with np.errstate(all="ignore"):
            log_weights = np.log(self._weights / self._weights.sum(axis=0))
            return Parts.mixed([law._parts for law in self._components], log_weights)

    @cached_property
    def batch_shape(self) -> Shape:
        shapes = {law.batch_shape for law in self._components}
        return np.broadcast_shapes(self._weights.shape[1:], *shapes)

    @property
    def _source(self) -> Distribution:
        return self._components[0]

    def take(self, rows: Any, shape: Shape | None = None) -> "MixtureDistribution":
        shape = self.batch_shape if shape is None else shape
        laws = [law.take(rows, shape) for law in self._components]
        return weighted_sum(laws, [pick(weight, rows, shape) for weight in self._weights])

    def _variates(self, levels: Any, source: Any) -> Any:
        shape, totals = np.shape(levels) or (1,), np.cumsum(self._weights, axis=0)
        drawn = sum((levels > total / totals[-1] for total in totals), np.zeros(shape, dtype=int))
        variates = np.empty(shape)
        for position, law in enumerate(self._components):
            if count := np.count_nonzero(rows := drawn == position):
                variates[rows] = law.take(rows, shape).rvs(size=count, random_state=source)
        return variates.reshape(np.shape(levels))[()]

    def __repr__(self) -> str:
        laws, weights = list(self._components), ", ".join(map(shown, self._weights))
        return f"gbiidist.MixtureDistribution({laws}, weights=[{weights}])"

    def __getstate__(self) -> dict[str, Any]:
        return {"format": FORMAT, "components": self._components, "weights": self._weights}

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format(state, FORMAT)
        self._components, self._weights = state["components"], state["weights"]


def weighted_sum(laws: Iterable[Distribution], weights: Iterable[Any]) -> MixtureDistribution:
    """Return a mixture whose weights need no check."""
    law = object.__new__(MixtureDistribution)
    law._components, law._weights = tuple(laws), np.array(np.broadcast_arrays(*weights))
    return law


def _checked(weights: Any, laws: tuple[Distribution, ...]) -> Array:
    """Return the weights as an array with the components along its first axis."""
    given = np.asarray(weights) if hasattr(weights, "__array__") else weights
    if not isinstance(given, list | tuple) and not np.ndim(given):
        raise TypeError(f"weights must list a weight for each component, but got {weights!r:.80}.")
    if len(given) != len(laws):
        raise ValueError(
            f"There are {len(laws)} components but {len(given)} weights. Give one for each "
            "component; each may be an array with a value for each policy."
        )
    terms = {f"weights[{i}]": as_term(weight, f"weights[{i}]") for i, weight in enumerate(given)}
    shapes = {f"components[{i}]": law.batch_shape for i, law in enumerate(laws)}
    common_shape(shapes | {name: np.shape(weight) for name, weight in terms.items()})
    for name, weight in terms.items():
        require(weight >= 0, weight, name, "negative", "A weight is a probability.")
    stacked = np.array(np.broadcast_arrays(*terms.values()))
    total, remedy = stacked.sum(axis=0), "Divide the weights by their sum."
    require(abs(total - 1) <= WEIGHT_ROUNDING, total, "The sum of the weights", "not 1", remedy)
    return stacked


class Pooled(Distribution):
    """The law of a loss from a policy that is picked along the last axis, by weight.

    The weights need not add up to 1. However long that axis is, it is evaluated in bounded blocks.
    """

    def __init__(self, law: Distribution, weights: Array) -> None:
        if not law.batch_shape:
            weights = weights.sum(axis=-1, keepdims=True)
        self._law, self._shape = law, np.broadcast_shapes(law.batch_shape, weights.shape)
        self._weights = np.broadcast_to(weights, weights.shape[:-1] + self._shape[-1:])

    @cached_property
    def _parts(self) -> Parts:
        with np.errstate(all="ignore"):
            shares = self._weights / self._weights.sum(axis=-1, keepdims=True)
            return self._law._parts.pooled(np.log(shares))

    @property
    def batch_shape(self) -> Shape:
        return self._shape[:-1]

    @property
    def _source(self) -> Distribution:
        return self._law

    @numeric
    def pdf_by_curve(self, x: Array) -> Any:
        """Return the terms of `pdf` along a first axis: of a mixture, the weighted components."""
        return np.exp([Curves((term,)).log_density(x) for term in self._parts.curves.terms])

    def sf(self, x: Any) -> Any:
        if np.ndim(x):
            return super().sf(x)
        # One amount needs no blocks, and a family's own sf costs less than its log.
        return np.sum(self._law.sf(x) * self._weights, axis=-1) / self._weights.sum(axis=-1)

    def take(self, rows: Any, shape: Shape | None = None) -> Self:
        if not self.batch_shape:
            return self
        full = self._shape if shape is None else shape + self._shape[-1:]
        index = (*np.index_exp[rows], slice(None))
        return type(self)(self._law.take(index, full), pick(self._weights, index, full))
