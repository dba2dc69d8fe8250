"""Finite mixtures as families. At any parameters one is a weighted sum of frozen families."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from gbiidist._families.evaluation import as_float
from gbiidist._families.family import Family, as_plain
from gbiidist._families.frozen import FrozenFamily
from gbiidist._families.hooks import parameters_of
from gbiidist._families.names import mixture_model, mixture_name
from gbiidist._losses.loss import Loss
from gbiidist._numerics.arrays import Array
from gbiidist._numerics.elementwise import INF, NAN, ZERO, Values, anywhere, between, everywhere
from gbiidist._payments.curves.peaks import uphill
from gbiidist._payments.landmarks import overlap
from gbiidist._payments.mixture import weighted_sum
from gbiidist._payments.parts import Parts
from gbiidist._payments.policies import Shape, pick
from gbiidist._payments.probabilities import weighted

#: The formulas of a plain family that are not simply a law's method of the same name.
_FORMULAS: dict[str, Callable[..., Values]] = {
    "mode": lambda law: _mode(law),
    "entropy": lambda law: _entropy(law),
    "mean_excess": lambda law, *values: _remote(law, "mean_excess", *values),
    "conditional_moment": lambda law, *values: _remote(law, "conditional_moment", *values),
    "variance": lambda law: law.var(),
    "standard_deviation": lambda law: law.std(),
    "skewness": lambda law: law.stats("s"),
    "kurtosis": lambda law: law.stats("k"),
}
#: Amounts that move with `loc` and `scale`, and other figures with their power of the scale. Each
#: takes a search or an integral, which is done once for all the scales.
_AMOUNTS = ("ppf", "isf", "mode", "tail_value_at_risk")
_SPREADS = {"variance": 2, "standard_deviation": 1, "skewness": 0, "kurtosis": 0}
_SHARES = {"gini": 0, "lorenz": 0}
_POWERS = _SPREADS | _SHARES
#: Log densities that differ by less may differ by rounding alone: at a narrow peak, and near 0.
_SAME_HEIGHT, _FLAT = 1e-10, 2e-13
_TINY = np.finfo(float).tiny


class Mixture(Family):
    """A loss from one of two to four plain families; get one from `mixture`.

    Parameters
    ----------
    components : sequence of Family or str
        Plain families, or their names.
    seed : None, int, numpy.random.Generator or numpy.random.RandomState, optional
        The source of variates when `rvs` is given none.

    Attributes
    ----------
    components : tuple of Family
        The plain families that are mixed.
    """

    __module__ = "gbiidist"

    def __init__(self, components: Sequence[Family | str], seed: Any = None) -> None:
        self.components = tuple(as_plain(each, "A component of a mixture") for each in components)
        self._names = tuple(family.name for family in self.components)
        self._declare(mixture_model(self._names), mixture_name(self._names), seed)

    def _base_repr(self) -> str:
        return f"gbiidist.mixture({', '.join(map(repr, self._names))})"

    @property
    def base(self) -> "Mixture":
        return mixture(*self._names)

    def _updated_ctor_param(self) -> dict[str, Any]:
        return {"components": self._names}

    def __reduce__(self) -> Any:
        if self.random_state is self._generator(None):
            return mixture, self._names
        return type(self), (self._names, self.random_state)

    def freeze(self, *args: Any, **kwds: Any) -> "FrozenMixture":
        return FrozenMixture(self, *args, **kwds)

    def __call__(self, *args: Any, **kwds: Any) -> "FrozenMixture":
        return self.freeze(*args, **kwds)

    def _law(self, shapes: Sequence[Values], loc: Values, scale: Values) -> Any:
        model = self._model
        named = dict(zip(model.shapes, shapes, strict=True))
        scales = [scale, *(scale * named[ratio] for ratio in model.ratios)]
        laws = [
            family(*(named[shape] for shape in form.shapes), loc=loc, scale=own)
            for family, form, own in zip(self.components, model.sides, scales, strict=True)
        ]
        return weighted_sum(laws, model.weights_at(named))

    def _is_valid(self, shapes: Sequence[Values], loc: Values, scale: Values) -> Values:
        return self._evaluate.is_valid(shapes) & between(scale, 0.0, INF) & (loc == loc)

    def _run(self, formula: Callable[..., Any], args: Any, kwds: Any, *values: Any) -> Any:
        shapes, loc, scale = self._parameters(args, kwds)
        inputs, count = _doubles(loc, scale, *shapes, *values), 2 + len(shapes)

        def figure(inputs: list[Values]) -> Values:
            return self._figure(formula.__name__, inputs[count:], inputs[2:count], *inputs[:2])

        result = np.full(np.broadcast_shapes(*(x.shape for x in inputs)), NAN)
        valid = self._is_valid(inputs[2:count], *inputs[:2])
        with np.errstate(all="ignore"):
            if result.size and everywhere(valid):
                result[...] = figure(inputs)
            elif result.size and anywhere(valid):
                rows = np.broadcast_to(valid, result.shape)
                result[rows] = figure([pick(x, rows, result.shape) for x in inputs])
        return result[()]

    def _figure(
        self, name: str, values: list[Values], shapes: list[Values], loc: Values, scale: Values
    ) -> Values:
        """Return what the formula of this name gives for a plain family, at valid parameters."""

        def at(loc: Values, scale: Values) -> Values:
            law = self._law(shapes, loc, scale)
            return (_FORMULAS.get(name) or getattr(type(law), name))(law, *values)

        if name not in (*_AMOUNTS, *_POWERS, "entropy") or (name in _SHARES and anywhere(loc != 0)):
            return at(loc, scale)
        unit = _middle(scale, np.broadcast_shapes(*(x.shape for x in shapes)))
        if name in _SPREADS:
            # In units of the mean, the powers of the loss stay within the doubles.
            law = self._law(shapes, ZERO, unit)
            mean = law.mean()
            scales = [each.kwds["scale"] / mean for each in law.components]
            fits = reduce(np.logical_and, (between(own, 1e-300, 1e300) for own in scales))
            unit = np.where(fits, unit / mean, unit)[()]
        found, factor = at(ZERO, unit), scale / unit
        if name == "entropy":
            return found + np.log(factor)
        return loc + factor * found if name in _AMOUNTS else found * factor ** _POWERS[name]

    def _get_support(self, *args: Any, **kwds: Any) -> tuple[Any, Any]:
        if not any(form.bounded for form in self._model.sides):
            return self.a, self.b
        with np.errstate(all="ignore"):
            return self._law(_doubles(*self._parameters(args, kwds)[0]), ZERO, 1.0).support()

    def _variate(self, parameters: Any, rng: Any) -> Any:
        return NAN

    def _variates(self, inputs: list[Values], shape: Shape, rng: Any) -> Any:
        loc, scale, *shapes = _doubles(*inputs)
        return self._law(shapes, loc, scale).rvs(shape, rng)

    def _expect(self, func: Any, inputs: list[Any], lower: Any, upper: Any, **kwds: Any) -> Any:
        loc, scale, *shapes = inputs
        if not self._is_valid(shapes, loc, scale):
            return NAN
        return self._law(shapes, loc, scale).expect(func, lower, upper, **kwds)


def _doubles(*values: Any) -> list[Values]:
    return [np.asarray(as_float(value), dtype=float)[()] for value in values]


def _middle(scale: Values, kept: Shape) -> Values:
    """Return one scale for all those that share their shapes, which have this array shape.

    A scale of 1 would not do, since the scale may offset extreme shapes.
    """
    if not scale.ndim:
        return scale
    axes = tuple(-i for i in range(1, scale.ndim + 1) if i > len(kept) or kept[-i] == 1)
    least, most = (end(axes, keepdims=bool(kept)) for end in (scale.min, scale.max))
    return least * (np.sqrt(most) / np.sqrt(least))


def _remote(law: Any, name: str, *values: Values) -> Values:
    """Return a conditional mean, also where the very log of the condition's chance overflows."""
    found = getattr(law, name)(*values)
    if anywhere(lost := np.isnan(found)):
        for each, weight in zip(law.components, law.weights, strict=True):
            own = getattr(each, name)(*values)
            found = np.where(lost & (weight > 0), np.fmax(found, own), found)
    return found


def _entropy(law: Any) -> Values:
    """Return the entropy from the components', which know of losses beyond the doubles too.

    It is the sum of ``w (H - log w)``, less the mean entropy of the component given the loss. So
    only that bounded term is integrated.
    """
    pairs = zip(law.components, np.log(law.weights), strict=True)
    joint = sum(weighted(log_weight, each.entropy() - log_weight) for each, log_weight in pairs)
    return joint - overlap(law._parts, law.batch_shape)


def _mode(law: Any) -> Values:
    """Return the mode with all its digits. Heights alone give half, so the slope is followed."""
    peaks = np.array(np.broadcast_arrays(law.mode(), *(each.mode() for each in law.components)))

    def slope(x: Values) -> Values:
        total, log_density = ZERO, law.logpdf(x)
        for each, weight in zip(law.components, law.weights, strict=True):
            share = np.exp(np.log(weight) + each.logpdf(x) - log_density)
            own = each.dist._run(Loss.slope, each.args, each.kwds, x)
            total = total + np.where(share > 0, share * own, 0.0)
        return total

    # Rounding must not favour a start over its peak, or a point where the density is flat over 0.
    # A start can be higher in earnest, where the density jumps at a Pareto's bound.
    favour = np.where(peaks == 0, _FLAT, -_SAME_HEIGHT)
    peaks = np.concatenate([uphill(slope, np.maximum(peaks, _TINY)), peaks])
    heights = np.fmax(law.logpdf(peaks), -INF)
    heights[len(favour) :] += favour
    mode = np.take_along_axis(peaks, np.argmax(heights, axis=0)[None], 0)[0]
    return np.where(mode > _TINY, mode, 0.0)


class FrozenMixture(FrozenFamily):
    """A mixture with its parameters fixed: a `FrozenFamily` that has components and weights.

    Examples
    --------
    >>> import gbiidist as gb
    >>> claims = gb.mixture("expon", "lomax")(2.5, ratio2=10, weight2=0.25, scale=100)
    >>> claims.components[1]
    gbiidist.lomax(2.5, loc=0.0, scale=1000.0)
    >>> print(claims.weights)
    [0.75 0.25]
    """

    __module__ = "gbiidist"

    def __init__(self, dist: Mixture, *args: Any, **kwds: Any) -> None:
        super().__init__(dist, *args, **kwds)
        self.a, self.b = dist._get_support(*args, **kwds)

    @property
    def _law(self) -> Any:
        shapes, loc, scale = parameters_of(self)
        loc, scale, *shapes = _doubles(loc, scale, *shapes)
        # A component without weight has no say, so all must show what is invalid in any.
        if not everywhere(valid := self.dist._is_valid(shapes, loc, scale)):
            scale, *shapes = (np.where(valid, x, NAN)[()] for x in (scale, *shapes))
        with np.errstate(all="ignore"):
            return self.dist._law(shapes, loc, scale)

    @property
    def components(self) -> tuple[FrozenFamily, ...]:
        """The frozen families that are mixed, each with its own scale."""
        return self._law.components

    @property
    def weights(self) -> Array:
        """Their probabilities, along a first axis. Any further axes are the policies'."""
        return self._law.weights

    @property
    def _parts(self) -> Parts:
        return self._law._parts


_MIXTURES: dict[tuple[str, ...], Mixture] = {}


def mixture(*families: Family | str) -> Mixture:
    """Return the family of a loss that comes from one of several, each with some probability.

    The shapes are the components', with the suffixes 1, 2 and so on. Then come `ratio2`, the second
    component's scale over the first's, and `weight2`, its probability, and the same for any further
    ones. `scale` is the first component's, which has the probability that the others leave.

    Parameters
    ----------
    *families : Family or str
        Two to four plain families, or their names.

    Returns
    -------
    Mixture
        The same object for the same arguments. Its `name` serves wherever a family can be named.

    Notes
    -----
    In a fit, components of one family come in the order of their medians, unless ``fixed`` tells
    them apart. The weights are those of a loss that is no atom, before any truncation.

    A fit has no spikes. A component that holds m losses may be m times narrower, on a log scale,
    than the components are on average: always twice, and never over 100 times.

    A fit is never below that of the mixture without any one component, and a component that adds
    under 0.04 to the log-likelihood gets a weight of exactly 0. Neither rule holds if ``fixed`` has
    the scale, a ratio or a weight, or if a regression has no intercept. Vanished and merged
    components count as edges.

    A bootstrap's refit keeps the components' places even where their medians cross, unless it
    meets a spike and must search anew. Its errors for a vanished component mean nothing.

    Examples
    --------
    >>> import gbiidist as gb
    >>> perils = gb.mixture(gb.gamma, gb.lomax)
    >>> perils.name, perils.shapes
    ('gamma_lomax_mixture', 'a1, c2, ratio2, weight2')
    >>> print(f"{perils.mean(3, 2, ratio2=50, weight2=0.1, scale=100):.0f}")
    770
    """
    key = tuple(as_plain(family, "A component of a mixture").name for family in families)
    # Of two threads that both build it, the first to store it wins.
    return _MIXTURES.get(key) or _MIXTURES.setdefault(key, Mixture(key))


mixture.__module__ = "gbiidist"
