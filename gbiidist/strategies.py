"""Hypothesis strategies for families, their shapes and frozen distributions.

Examples
--------
>>> from hypothesis import given, settings
>>> from gbiidist import strategies
>>> @settings(max_examples=5, deadline=None, database=None)
... @given(strategies.distributions())
... def test_a_limit_never_raises_the_mean(losses):
...     assert losses.limited_moment(1000) <= losses.mean() * (1 + 1e-9)
>>> test_a_limit_never_raises_the_mean()
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from gbiidist._families.family import PLAIN, Family, composite
from gbiidist._families.family import stretched as _stretched
from gbiidist._families.hooks import model_of
from gbiidist._families.mixtures import mixture
from gbiidist._families.names import MOST_COMPONENTS, sides
from gbiidist._laws.forms import STRETCH_SHAPES
from gbiidist._optional import require
from gbiidist._payments.mixture import MixtureDistribution

if TYPE_CHECKING:
    from hypothesis.strategies import SearchStrategy

    from gbiidist._families.frozen import FrozenFamily
    from gbiidist._laws.forms import Form

__all__ = ["distributions", "families", "mixtures", "shapes"]

_Range = tuple[float, float]

#: The range of `spread` and of `tail`.
_STRETCHES = (0.2, 5.0)
#: The range of a mixture's ratios of scales.
_RATIOS = (1e-6, 1e6)


def _hypothesis() -> Any:
    return require("hypothesis.strategies", "strategies", "gbiidist.strategies")


def families(
    *, plain: bool = True, composites: bool = True, stretched: bool = False, mixtures: bool = False
) -> SearchStrategy[Family]:
    """Return a strategy for families.

    Parameters
    ----------
    plain : bool, optional
        Whether to draw the plain families.
    composites : bool, optional
        Whether to draw composites, of any pair under either join.
    stretched : bool, optional
        Whether to draw the stretched forms of those families too.
    mixtures : bool, optional
        Whether to draw mixtures of two to four plain families too.
    """
    st = _hypothesis()
    if not (plain or composites or mixtures):
        raise ValueError(
            "plain, composites and mixtures are all False, so there is no family to draw."
        )
    choices = [st.sampled_from(list(PLAIN.values()))] if plain else []
    for join in ("mode", "smooth") if composites else ():
        side = st.sampled_from(sides(join))
        choices.append(st.builds(composite, side, side, st.just(join)))
    if stretched:
        choices.append(st.one_of(choices).map(_stretched))
    if mixtures:
        names = st.lists(st.sampled_from(list(PLAIN)), min_size=2, max_size=MOST_COMPONENTS)
        choices.append(names.map(lambda components: mixture(*components)))
    return st.one_of(choices)


def shapes(
    family: Family, *, p: _Range = (0.05, 1e3), index: _Range = (0.01, 1e3)
) -> SearchStrategy[tuple[float, ...]]:
    """Return a strategy for valid shapes of a family, in the order of ``family.shapes``.

    The ranges are in GBII terms, so that they mean the same for every family, and are covered on
    a log scale. A value that the family fixes, or ties to another, is not bound by them. A
    stretched family has them before its stretch, and `spread` and `tail` from 0.2 to 5. A mixture
    has ratios from 1e-6 to 1e6, and weights that may be 0 or as small as 1e-12.

    Parameters
    ----------
    family : Family
        Plain, composite, stretched or a mixture.
    p : (float, float), optional
        The range of p, which is 1/s for a lognormal.
    index : (float, float), optional
        The range of the indices p nu and p tau of the two tails. Under the mode join it is the
        range of p nu - 1.

    Examples
    --------
    >>> import gbiidist as gb
    >>> with_variance = gb.strategies.shapes(gb.gbii, index=(2.5, 10))
    """
    st = _hypothesis()
    if not isinstance(family, Family):
        raise TypeError(f"Expected a gbiidist family, such as gbiidist.gbii, but got {family!r}.")
    model, powers, indices = model_of(family), _log_uniform("p", p), _log_uniform("index", index)

    @st.composite
    def valid_shapes(draw: Any) -> tuple[float, ...]:
        found: dict[str, float] = {}
        for form in model.sides:
            sign = draw(st.sampled_from([1, -1])) if form.signed else 1
            spent = float(model.join == "mode" and sign > 0)
            found |= _side(form, sign * draw(powers), spent, draw(indices), draw(indices))
        if model.join == "smooth":
            # The slope of the density of log Y must lie between those of its two tails.
            ends = [_slope_range(form, found) for form in model.sides]
            lowest, highest = max(end[0] for end in ends), min(end[1] for end in ends)
            share = draw(st.floats(-0.99, 0.99))
            found["slope"] = share * (highest if share > 0 else -lowest) - 1
        if model.stretched:
            found |= {name: draw(_log_uniform(name, _STRETCHES)) for name in STRETCH_SHAPES}
        if model.mixed:
            found |= {name: draw(_log_uniform(name, _RATIOS)) for name in model.ratios}
            first, *sizes = (draw(_weights()) for _ in model.sides)
            total = first + sum(sizes) or 1.0
            found |= {name: size / total for name, size in zip(model.weights, sizes, strict=True)}
        return tuple(found[name] for name in model.shapes)

    # Only at extreme ranges can rounding put shapes on the boundary.
    return valid_shapes().filter(lambda values: not math.isnan(family.support(*values)[0]))


def distributions(
    family: Family | SearchStrategy[Family] | None = None,
    *,
    scale: _Range = (1e-3, 1e6),
    p: _Range = (0.05, 1e3),
    index: _Range = (0.01, 1e3),
) -> SearchStrategy[FrozenFamily]:
    """Return a strategy for frozen distributions, with `loc` at zero.

    Parameters
    ----------
    family : Family or strategy, optional
        By default any of `families`.
    scale : (float, float), optional
        The range of the scale.
    p, index : (float, float), optional
        As for `shapes`.
    """
    st, scales = _hypothesis(), _log_uniform("scale", scale)

    def frozen(chosen: Family) -> Any:
        values = shapes(chosen, p=p, index=index)
        return st.builds(lambda values, scale: chosen(*values, scale=scale), values, scales)

    source: Any = families() if family is None else family
    return source.flatmap(frozen) if isinstance(source, st.SearchStrategy) else frozen(source)


def mixtures(
    components: SearchStrategy[Any] | None = None, *, most: int = 4
) -> SearchStrategy[MixtureDistribution]:
    """Return a strategy for mixtures of laws, whose weights may be 0 or as small as 1e-12.

    Parameters
    ----------
    components : strategy, optional
        For the laws that are mixed; by default `distributions`.
    most : int, optional
        The largest number of components.
    """
    st = _hypothesis()
    if most < 1:
        raise ValueError(f"most must be at least 1, but got {most}.")
    member = st.tuples(distributions() if components is None else components, _weights())

    def law(members: list[tuple[Any, float]]) -> MixtureDistribution:
        laws, sizes = zip(*members, strict=True)
        total = sum(sizes)
        return MixtureDistribution(laws, [size / total for size in sizes] if total else None)

    return st.lists(member, min_size=1, max_size=most).map(law)


def _weights() -> Any:
    st = _hypothesis()
    return st.floats(0.1, 1) | _log_uniform("weights", (1e-12, 1)) | st.just(0.0)


def _log_uniform(name: str, limits: _Range) -> Any:
    lower, upper = limits
    if not 0 < lower <= upper < math.inf:
        raise ValueError(f"{name} must be a range with 0 < lower <= upper < inf, but got {limits}.")
    logs = _hypothesis().floats(math.log(lower), math.log(upper))
    return logs.map(lambda value: float(min(max(math.exp(value), lower), upper)))


def _side(form: Form, p: float, spent: float, left: float, right: float) -> dict[str, float]:
    """Return the shapes with this p, with p nu = spent + left and with p tau = right."""
    if not form.p.shape:
        p = form.p.factor
    elif spent and form.nu.shape in (None, form.p.shape):
        # With no nu of its own, the side gets its mode from p.
        p = 1 + left if form.nu.shape else max(p, (1 + left) / form.nu.factor)
    wanted = [(form.nu, (spent + left) / abs(p)), (form.tau, right / abs(p)), (form.df, right)]
    return {
        term.shape: term.solve(value)
        for term, value in [*wanted, (form.p, p)]
        if term and term.shape
    }


def _slope_range(form: Form, found: dict[str, float]) -> _Range:
    """Return -p tau and p nu, cut to a few times p where a tail is lighter than any power."""
    p, nu, tau = (term.value(found) for term in (form.p, form.nu, form.tau))
    ends = [p * (3.0 if shape == math.inf else shape) for shape in (nu, tau)]
    return min(ends[0], -ends[1]), max(ends[0], -ends[1])
