"""A frozen family averaged over effects that are not known exactly."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import product
from typing import Any, Self

import numpy as np

from gbiidist._families.family import stretched
from gbiidist._families.frozen import FrozenFamily
from gbiidist._families.hooks import model_of, parameters_of
from gbiidist._families.mixtures import FrozenMixture
from gbiidist._laws.forms import STRETCH_SHAPES
from gbiidist._numerics.elementwise import INF, Values
from gbiidist._payments.curves.blurred import Blurred
from gbiidist._payments.curves.curve import Curve
from gbiidist._payments.curves.normal import hermite_rule
from gbiidist._payments.distribution import Distribution, check_format, shown
from gbiidist._payments.functions import numeric
from gbiidist._payments.mixture import weighted_sum
from gbiidist._payments.modifications import as_term, common_shape, require
from gbiidist._payments.parts import Parts
from gbiidist._payments.policies import Shape, pick

#: The stored format in which this law first appeared.
FORMAT = 3
#: The nodes of an effect on the spread or the tail. More would reach tails that have no mean.
STRETCH_NODES = 3
#: The tolerance of the integral over the scale's effect. A stretched density has a kink, and
#: differs between policies in more ways, so the same would cost it twenty times as much.
TOLERANCE, STRETCHED_TOLERANCE = 1e-6, 1e-4
#: What the law takes over from its frozen family, if that has it.
_AT_ESTIMATES = ("dist", "args", "kwds", "a", "b", "threshold", "head_weight")


def integrated(frozen: FrozenFamily, variances: Mapping[str, Any]) -> Distribution:
    """Return the law averaged over the effects, which is `frozen` itself if all are known."""
    uncertain = any(np.any(variance) for variance in variances.values())
    return IntegratedDistribution(frozen, variances) if uncertain else frozen


class IntegratedDistribution(Distribution):
    """A frozen family averaged over normal effects on the logs of its scale, spread and tail.

    `FitResult.distribution` returns one where the effects of levels are not known exactly. It has
    the methods of every law, which are listed under `ModifiedDistribution`. Its `dist`, `args`,
    `kwds`, `threshold` and `head_weight` are those of `law`, at the estimated effects.

    Parameters
    ----------
    law : FrozenFamily
        The law at the estimated effects, with `loc` at 0.
    variances : mapping of str to array_like
        For any of "scale", "spread" and "tail", the variance of its effect, for all policies or for
        each. The effects are independent. One on the spread or the tail takes three values: 0 with
        probability 2/3, and the root of three times its variance on either side.

    Examples
    --------
    >>> import gbiidist as gb
    >>> law = gb.IntegratedDistribution(gb.lognorm(0.3, scale=100), {"scale": 0.4**2})
    >>> print(f"{law.sf(500):.6f} {gb.lognorm(0.5, scale=100).sf(500):.6f}")
    0.000643 0.000643
    """

    __module__ = "gbiidist"

    def __init__(self, law: FrozenFamily, variances: Mapping[str, Any]) -> None:
        if not isinstance(law, FrozenFamily):
            raise TypeError(f"law must be a family with its parameters, but got {law!r:.80}.")
        if not isinstance(variances, Mapping) or variances.keys() - {"scale", *STRETCH_SHAPES}:
            raise ValueError(
                f'variances must map "scale", "spread" or "tail" to numbers, not {variances!r:.80}.'
            )
        loc = np.asarray(parameters_of(law)[1])
        require(loc == 0, loc, "loc", "not 0", "Effects act on a law that starts at 0.")
        self._law, self._variances = law, {}
        for name, given in variances.items():
            label = f"The variance of the {name}'s effect"
            v = self._variances[name] = as_term(given, label)
            require((v >= 0) & (v < INF), v, label, "negative or infinite", "Give 0 for no effect.")
        _ = self.batch_shape
        if self._stretches:
            stretched(law.dist)  # refuses a mixture

    def __getattr__(self, name: str) -> Any:
        if name not in _AT_ESTIMATES:
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        return getattr(self._law, name)

    @cached_property
    def batch_shape(self) -> Shape:
        shapes = {f"the {name}'s variance": np.shape(v) for name, v in self._variances.items()}
        return common_shape({"the law": self._law.batch_shape, **shapes})

    @property
    def _source(self) -> Distribution:
        return self._law

    def take(self, rows: Any, shape: Shape | None = None) -> Self:
        shape = self.batch_shape if shape is None else shape
        variances = {name: pick(v, rows, shape) for name, v in self._variances.items()}
        return type(self)(self._law.take(rows, shape), variances)

    @cached_property
    def _stretches(self) -> list[str]:
        return [name for name in STRETCH_SHAPES if np.any(self._variances.get(name, 0))]

    def _at(self, effects: Mapping[str, Values]) -> Blurred:
        """Return the law at standard effects on the spread and the tail."""
        given, _, scale = parameters_of(self._law)
        family = stretched(self._law.dist) if effects else self._law.dist
        shapes: dict[str, Values] = dict.fromkeys(model_of(family).shapes, np.float64(1))
        shapes |= zip(shapes, (np.asarray(x, dtype=float)[()] for x in given), strict=False)
        for name, z in effects.items():
            shapes[name] = shapes[name] * np.exp(np.sqrt(self._variances[name]) * z)
        variance, scale = self._variances.get("scale", 0.0), np.asarray(scale, dtype=float)[()]
        if any(np.ndim(v) and not np.any(v) for v in self._variances.values()):
            # Variances of 0 for each policy give the law their shape too.
            scale = np.broadcast_to(scale, self.batch_shape)
        tolerance = STRETCHED_TOLERANCE if model_of(family).stretched else TOLERANCE
        return Blurred(family, tuple(shapes.values()), scale, variance, tolerance)

    def _nodes(self) -> Iterator[tuple[Parts, float]]:
        rule = list(zip(*hermite_rule(STRETCH_NODES), strict=True))
        for nodes in product(rule, repeat=len(self._stretches)):
            law = self._at({name: z for name, (z, _) in zip(self._stretches, nodes, strict=True)})
            curve = law.curve if np.any(law.variance) else Curve(law.estimated)
            yield Parts.of(curve), sum(np.log(p) for _, p in nodes)

    @cached_property
    def _parts(self) -> Parts:
        if isinstance(self._law, FrozenMixture):
            # The integral over an effect follows one peak, so each component gets its own.
            laws = (type(self)(each, self._variances) for each in self._law.components)
            return weighted_sum(laws, self._law.weights)._parts
        return Parts.mixed(*zip(*self._nodes(), strict=True))

    @numeric
    def mean(self) -> Any:
        return super().mean() if self._stretches else self._at({}).mean()

    def _variates(self, levels: Any, source: Any) -> Any:
        (nodes, p), size = hermite_rule(STRETCH_NODES), np.shape(levels)
        law = self._at({name: source.choice(nodes, size, p=p) for name in self._stretches})
        return law.estimated.ppf(levels) * np.exp(law.deviation * source.standard_normal(size))

    def __repr__(self) -> str:
        return f"gbiidist.IntegratedDistribution({self._law!r}, {shown(self._variances)})"

    def __getstate__(self) -> dict[str, Any]:
        return {"format": FORMAT, "law": self._law, "variances": self._variances}

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format(state, FORMAT)
        self._law, self._variances = state["law"], state["variances"]
