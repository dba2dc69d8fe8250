"""Which components of a mixture are alike, and how a fit moves between their places."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from itertools import islice, product
from math import log, sqrt
from typing import NamedTuple

import numpy as np

from gbiidist._data.design import INTERCEPT
from gbiidist._laws.build import build
from gbiidist._laws.forms import FORMS, Model
from gbiidist._likelihood.mixtures.chart import MixedExpansion, MixtureChart
from gbiidist._numerics.arrays import Array, Mask
from gbiidist._optimize import tuning
from gbiidist._optimize.optimum import Optimum, Params, scale_shares
from gbiidist._optimize.problem import Problem

#: With this nu a generalized gamma law is nearly lognormal, and its scale is still near its losses.
_NEARLY_NORMAL = 100.0


class Smaller(NamedTuple):
    """A mixture without one of its components, which of two leaves a plain family."""

    model: Model
    fixed: Params
    #: The place of each of its sides in the whole.
    places: tuple[int, ...]


def kinds_of(model: Model, fixed: Mapping[str, float]) -> list[Hashable]:
    """Return something for each component that is equal for those that can change places."""
    placed = [INTERCEPT in fixed or not fixed.keys().isdisjoint(model.ratios)]
    placed += [r in fixed or w in fixed for r, w in zip(model.ratios, model.weights, strict=True)]
    return [
        (form.name, tuple(fixed.get(shape) for shape in form.shapes), k if placed[k] else None)
        for k, form in enumerate(model.sides)
    ]


def smaller_models(model: Model, fixed: Mapping[str, float]) -> Iterator[Smaller]:
    """Yield the mixture without each kind of component. No ratio or weight is held in those."""
    coefficients = {name: value for name, value in fixed.items() if name not in model.shapes}
    for vacant in {kind: k for k, kind in enumerate(kinds_of(model, fixed))}.values():
        others = (k for k in range(len(model.sides)) if k != vacant)
        places = tuple(sorted(others, key=lambda k: model.sides[k].name))
        forms = [FORMS[model.sides[k].name] for k in places]
        smaller = Model.mixture(forms) if len(forms) > 1 else Model(tuple(forms))
        held = {
            new: fixed[old]
            for form, k in zip(smaller.sides, places, strict=True)
            for new, old in zip(form.shapes, model.sides[k].shapes, strict=True)
            if old in fixed
        }
        yield Smaller(smaller, held | coefficients, places)


def carried(source: Optimum, places: Sequence[int], problem: Problem, vacant: Array) -> Array:
    """Return the point that has the sides of a fit in these places, and no weight elsewhere.

    A place that is left over has a copy of a like component, or else that of the point `vacant`.
    Both problems are on the same residuals, so levels and slopes have the same units.
    """
    chart, own = problem.chart, source.chart
    assert isinstance(chart, MixtureChart)
    levels, shapes, shares = chart.split(vacant[None])
    old_levels, old_shares = _levels_and_shares(source)
    levels[0, list(places)] = old_levels
    shares[0], shares[0, list(places)] = 0.0, old_shares
    for form, k in zip(own.model.sides, places, strict=True):
        values = zip(chart.model.sides[k].shapes, form.shapes, strict=True)
        named = {new: source.params[old] for new, old in values}
        shapes[k] = chart.parts[k].coordinates(named, 0.0)[None, 1:]
    kinds = kinds_of(chart.model, chart.fixed)
    for k, like in product(set(range(len(kinds))).difference(places), places):
        if kinds[k] == kinds[like]:
            levels[0, k], shapes[k] = levels[0, like], shapes[like]
    return np.append(chart.join(levels, shapes, shares), source.z[own.size :])


def vanished(optimum: Optimum) -> Mask:
    """Return which components have no share, and account for no loss that truncation favours."""
    chart, at = optimum.chart, optimum.at
    assert isinstance(at, MixedExpansion)
    z, gradient = optimum.z[: chart.size], optimum.gradient[: chart.size]
    # Next to a face the slope times the distance is the number of losses that would be lost.
    losses = abs(gradient) * np.minimum(z - chart.lower, chart.upper - z)
    at_face = (z <= chart.inner_lower) | (z >= chart.inner_upper)
    at_face &= np.array([role in chart.model.weights for _, role in chart.roles], bool)
    return at.vanished[0] & (losses[at_face] < tuning.EDGE_COST * optimum.problem.unit).all()


def exact_weights(optimum: Optimum) -> Params:
    """Return the weights with exactly 0 for a vanished component, which then moves no moment."""
    model = optimum.chart.model
    if not model.mixed or not (gone := vanished(optimum)).any():
        return {}
    weights = np.where(gone, 0.0, model.weights_at(optimum.params))
    if gone[0]:
        last = np.flatnonzero(weights)[-1]
        weights[last] = 1 - sum(weights[1:last])
    return dict(zip(model.weights, weights[1:].tolist(), strict=True))


def log_quantiles(chart: MixtureChart, at: MixedExpansion, log_odds: Array) -> Array:
    """Return each component's quantiles at one point, measured as its level is."""
    quantiles = []
    shapes = {**chart.fixed, **{name: jet[0, 0] for name, jet in chart.shapes(at).items()}}
    for form, component in zip(chart.model.sides, at.components, strict=True):
        law = build(Model((form,)), *(np.float64(shapes[name]) for name in form.shapes)).law
        quantiles.append(component.at.level[0, 0] + law.quantile(log_odds))
    return np.array(quantiles)


def by_median(chart: MixtureChart, z: Array) -> list[int]:
    """Return the component for each place that puts like ones in order, and the vanished last."""
    at = chart.expand(z[None, : chart.size])
    medians = np.where(at.vanished[0], np.inf, log_quantiles(chart, at, np.zeros(1))[:, 0])
    kinds, order = kinds_of(chart.model, chart.fixed), list(range(len(medians)))
    for kind in set(kinds):
        alike = [k for k, own in enumerate(kinds) if own == kind]
        for place, k in zip(alike, sorted(alike, key=medians.__getitem__), strict=True):
            order[place] = k
    return order


def reordered(chart: MixtureChart, z: Array, order: list[int]) -> Array:
    """Return a point with its like components in this order, for a chart with its signs in it."""
    levels, shapes, shares = chart.split(z[None])
    own = chart.join(levels[:, order], [shapes[k] for k in order], shares[:, order])
    return np.append(own, z[chart.size :])


def other_signs(problem: Problem, params: Params) -> Iterator[Params]:
    """Yield a start for each other choice of the signs of the components' powers.

    A component that changes its sign keeps the mode and the width of its logs, and so its losses.
    """
    model, fixed = problem.model, problem.fixed
    free = [form.signed and form.p.shape not in fixed for form in model.sides]
    for turns in islice(product(*(range(1 + own) for own in free)), 1, None):
        start, moves = dict(params), np.zeros(len(free))
        for k in np.flatnonzero(turns):
            p, nu = str(model.sides[k].p.shape), str(model.sides[k].nu.shape)
            start[nu] = params[nu] if nu in fixed else min(params[nu], _NEARLY_NORMAL)
            start[p] = -params[p] * sqrt(params[nu] / start[nu])
            moves[k] = log(params[nu]) / params[p] - log(start[nu]) / start[p]
        for name, share in zip(problem.names, scale_shares(problem), strict=True):
            if share:
                start[name] += share * moves[0]
        with np.errstate(over="ignore"):
            ratios = np.exp(np.log([params[name] for name in model.ratios]) + moves[1:] - moves[0])
        yield start | dict(zip(model.ratios, ratios.tolist(), strict=True))


def _levels_and_shares(optimum: Optimum) -> tuple[Array, Array]:
    if not isinstance(at := optimum.at, MixedExpansion):
        return at.level[:, 0], np.ones(1)
    return at.levels[0], (at.shares * ~at.vanished)[0]
