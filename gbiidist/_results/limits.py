"""The limit laws that a fit at an edge has reached, as data. `text.limits` puts them in words."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import inf

import numpy as np

from gbiidist._data.design import INTERCEPT, THRESHOLD
from gbiidist._laws.forms import FORMS
from gbiidist._likelihood.sides import Side
from gbiidist._numerics.arrays import Array
from gbiidist._numerics.structured import dense, row_squares
from gbiidist._optimize.mixtures.components import vanished
from gbiidist._results.components import merged_pairs
from gbiidist._results.edges import Edges
from gbiidist._results.separation import NO_PART

#: A head whose curvature is below this, in units of the spread, is straight on a log scale.
_STRAIGHT = 1e-2
#: The log scale runs off only like the log of the distance, divided by p. A move of this share of
#: the spread counts as much as a shape's doubling or so.
_SCALE_MOVES = 1 / 14
ORDINALS = "first", "second", "third", "fourth"


@dataclass(frozen=True)
class Limit:
    #: What happens: a key of `text.limits.SENTENCES`.
    kind: str
    #: "head", "tail", a mixture's component, or "fit" for a plain family and for the whole.
    part: str = "fit"
    #: The parameters that it leaves without errors.
    parameters: frozenset[str] = frozenset()
    #: The limit family, the rate concerned ("a" or "b"), and the index of a Pareto law.
    family: str | None = None
    rate: str | None = None
    index: float | None = None
    #: The number of the side concerned, and the amount that a spike would be on.
    side: int = 0
    amount: float | None = None


def limits_of(edges: Edges) -> list[Limit]:
    chart = edges.chart
    if edges.spiked_rows:
        free = frozenset(edges.optimum.names).difference(edges.optimum.problem.fixed)
        return [Limit("spiked rows", parameters=free)]
    if edges.collapsed:
        free = frozenset(chart.model.shapes).difference(chart.fixed)
        return [Limit("perfect" if edges.optimum.problem.perfect else "spike", parameters=free)]
    if chart.model.mixed:
        limits = list(_of_mixture(edges))
    else:
        parts = ("head", "tail") if chart.model.join else ("fit",)
        limits = [limit for side, part in enumerate(parts) for limit in _of_side(edges, side, part)]
    if (-1, "tilt") in chart.roles and edges.held[chart.roles.index((-1, "tilt"))]:
        limits.append(Limit("slope", parameters=frozenset({"slope"})))
    if edges.runaway.size:
        limits.extend(_separations(edges))
    if edges.running_odds.size:
        limits.append(Limit("running odds", parameters=_moved_by(edges, edges.running_odds)))
    return limits


def at_boundary(edges: Edges, limits: list[Limit]) -> tuple[str, ...]:
    """Return the parameters that the limits name, and all that run off with them."""
    optimum, chart, shapes = edges.optimum, edges.chart, edges.optimum.problem.model.shapes
    sizes = {name: optimum.params[name] for name in shapes if name != "slope"}
    ratios = {name: sizes[name] for name in chart.model.ratios}
    for name, share in (_intercepts(edges) | ratios).items():
        sizes[name] = share * _SCALE_MOVES * min(chart.spread, 1.0)
    units = np.array([sizes.get(name, inf) for name in optimum.names])
    moving = edges.runs_off(optimum.jacobian * (1 / units[:, None]))
    named = frozenset().union(*(limit.parameters for limit in limits))
    pairs = zip(optimum.names, moving, strict=True)
    return tuple(name for name, moves in pairs if moves or name in named)


def _intercepts(edges: Edges) -> dict[str, float]:
    """Return the coefficients that carry the log scale, with their shares of it."""
    sample = edges.optimum.problem.sample
    if THRESHOLD in edges.chart.fixed:
        return {INTERCEPT: 1.0}
    shares = np.zeros(0) if sample.basis.constant is None else sample.basis.constant
    return {sample.observations.X.columns[j]: shares[j] for j in np.flatnonzero(shares)}


def _separations(edges: Edges) -> list[Limit]:
    """Return the limits of the coefficients that run off: the scale's, and the others."""
    running = _moved_by(edges, edges.runaway)
    columns = edges.optimum.problem.sample.observations.X.columns
    kinds = {"separation": running.intersection(columns), "one-sided": running.difference(columns)}
    return [Limit(kind, parameters=names) for kind, names in kinds.items() if names]


def _moved_by(edges: Edges, directions: Array) -> frozenset[str]:
    """Return the coefficients whose gradient is not at a right angle to every direction."""
    optimum = edges.optimum
    first = len(edges.chart.model.shapes)
    gradients = optimum.jacobian[first:]
    lengths = np.sqrt(row_squares(gradients[:, edges.chart.size :]))[:, None]
    lengths = np.maximum(lengths, abs(dense(gradients[:, :1])) * edges.chart.free_level)
    moves = abs(gradients @ directions) / np.linalg.norm(directions, axis=0)
    involved = (moves > NO_PART * lengths).any(axis=1)
    return frozenset(np.array(optimum.names[first:])[involved].tolist())


def _of_mixture(edges: Edges) -> Iterator[Limit]:
    model, fixed = edges.chart.model, edges.chart.fixed
    # The first component has no weight of its own, and its scale is in every ratio.
    weights = [model.weights, *((name,) for name in model.weights)]
    gone = vanished(edges.optimum)
    for k, form in enumerate(model.sides):
        part = f"{ORDINALS[k]} component"
        if gone[k]:
            own = weights[k] if k or gone.sum() == len(model.weights) else ()
            names = _scale_of(edges, k).union(form.shapes, own).difference(fixed)
            yield Limit("vanished", part, names)
        else:
            yield from _of_side(edges, k, part)
    for first, second in merged_pairs(edges.optimum):
        names = _scale_of(edges, second).union(weights[second], weights[first] if first else ())
        names = names.union(model.sides[first].shapes, model.sides[second].shapes)
        yield Limit("merged", f"{ORDINALS[first]} and {ORDINALS[second]}", names.difference(fixed))


def _scale_of(edges: Edges, side: int) -> frozenset[str]:
    """Return the free parameters that carry the scale of a side, other than a head."""
    ratios = edges.chart.model.ratios
    names = ratios[side - 1 : side] if ratios and side else (*_intercepts(edges), *ratios)
    return frozenset(names).difference(edges.chart.fixed.keys() & ratios)


def _of_side(edges: Edges, number: int, part: str) -> list[Limit]:
    chart, side = edges.chart, edges.chart.sides[number]
    free = frozenset(side.form.shapes).difference(chart.fixed)
    scale = frozenset() if part == "head" else _scale_of(edges, number)
    if part == "head" and edges.head_is_hidden:
        return [Limit("hidden head", part, free)]
    if part != "head" and edges.pareto_index is not None:
        # A tail that is a power law itself keeps its shapes, and only its scale runs off.
        light = side.tau == inf or edges.at_soft_limit(number)
        return [Limit("pareto", part, scale | free if light else scale, index=edges.pareto_index)]
    if edges.at_soft_limit(number):
        return [Limit(_at_soft_limit(edges, number, part), part, free | scale)]

    faces = {
        role: bool(edges.high[j])
        for j, (owner, role) in enumerate(chart.roles)
        if owner == number and edges.running[j]
    }
    if not edges.runs_off(edges.optimum.gradient_of(edges.optimum.at.rates[number].p)):
        faces.pop("c", None)
    if not faces:
        return []
    # A rate that vanishes at an estimated slope bounds that slope, and not the shape.
    names = frozenset(
        "slope" if chart.tilt is None and role in "ab" and not high else str(side.terms[role].shape)
        for role, high in faces.items()
    )
    if kind := _as_a_whole(side, part, faces, chart.model.join):
        return [Limit(kind, part, names)]
    return [replace(limit, parameters=names, side=number) for limit in _by_rate(side, part, faces)]


def _at_soft_limit(edges: Edges, number: int, part: str) -> str:
    a, b, p = edges.rates(number)
    if part != "head" and edges.bulk_is_far(number):
        return "far bulk"
    straight = part == "head" and p / (1 / a + 1 / b) * edges.chart.spread**2 < _STRAIGHT
    if straight or edges.chart.sides[number].form.is_normal:
        return _power_law(part, edges.chart.model.join)
    return "nearly lognormal"


def _power_law(part: str, join: str | None) -> str:
    if not join:
        return "power fit"
    return "flat head" if (part, join) == ("head", "mode") else f"power {part}"


def _as_a_whole(side: Side, part: str, faces: dict[str, bool], join: str | None) -> str | None:
    """Return the kind of a limit that takes the whole side. `faces` is true at an upper one."""
    if "df" in side.roles and "df" in faces:
        return "lognormal without moments" if faces["df"] else "least df"
    sharp = faces.get(str(side.lead))
    # A rate that is not free is infinite already, or grows with p.
    infinite = {
        rate: faces.get(rate) if rate in side.roles else sharp or side.known[rate] == inf
        for rate in "ab"
    }
    # The rate that the side keeps far from the threshold.
    outer = "a" if part == "head" else "b"
    if sharp and join:
        return "hard threshold" if infinite[outer] else f"kinked {part}"
    if sharp and infinite["a"]:
        return "single value" if infinite["b"] else "bounded below"
    if sharp:
        return "bounded above" if infinite["b"] else "double pareto"
    if faces.get("c") is False or faces.get("p") is False:
        return _power_law(part, join)
    if faces.get(outer) is False and (part == "head" or join == "smooth"):
        return _power_law(part, join)
    return "lognormal" if infinite["a"] and infinite["b"] else None


def _by_rate(side: Side, part: str, faces: dict[str, bool]) -> Iterator[Limit]:
    for rate in "ab":
        if faces.get(rate):
            yield Limit("family", part, family=_limit_family(side, rate))
    for rate in "ab":
        if faces.get(rate) is False:
            yield Limit("vanishing rate", part, rate=rate)


def _limit_family(side: Side, rate: str) -> str | None:
    """Return the narrowest family that an infinite rate gives; None is gengamma with c below 0."""
    nu, tau = (inf, side.tau) if rate == "a" else (side.nu, inf)
    matches = [
        form
        for form in FORMS.values()
        if all(
            value != inf if term.shape else term.factor == value
            for term, value in ((form.p, side.p), (form.nu, nu), (form.tau, tau))
        )
    ]
    return min(matches, key=lambda form: len(form.shapes)).name if matches else None
