"""Carry a fit into a larger model that contains it, exactly or as a limit."""

from collections.abc import Mapping
from math import inf, isclose, sqrt

from gbiidist._data.design import INTERCEPT
from gbiidist._laws.forms import STRETCH_SHAPES, Form, Model
from gbiidist._likelihood.chart import FARTHEST_SCALE, describe, fixed_tilt, signs_of
from gbiidist._likelihood.sides import orient

#: Stands for an infinite nu, tau or df. The start then lacks about 1e-8 a row of the likelihood.
_LARGE = 1e8
#: A lognormal is approached by the square of the skewness, so less is as good, and p stays usable.
_LARGE_ROOT = 1e6


def carry(source: Model, params: Mapping[str, float], target: Model) -> dict[str, float] | None:
    """Return the target's parameters for the same distribution, or None if it lacks that."""
    if source.mixed or target.mixed or (source.stretched and not target.stretched):
        return None
    stretch = {name: params[name] if source.stretched else 1.0 for name in STRETCH_SHAPES}
    # Where the target holds its spread at 1, its powers take over the source's.
    widening = stretch["spread"] if target.absorbs_spread(()) else 1.0
    if source.join and target.join not in (source.join, "smooth"):
        return None
    forms = list(map(orient, source.sides, signs_of(source, params)))
    tilt = fixed_tilt(source, params) or 0.0
    if target.join == "mode" and not source.join:
        tilt = 1.0
        if forms[0].p.value(params) * forms[0].nu.value(params) <= 1:
            return None
    shapes = {"slope": tilt - 1} if target.join == "smooth" else {}
    for form, into in zip(forms * 2, target.sides, strict=False):
        generic = {name: 2.1 + 1.2 * i for i, name in enumerate(form.shapes)}
        if form.p.shape:
            generic[form.p.shape] *= 1 if form.p.factor > 0 else -1
        if _match(form, generic, into) is None or (found := _match(form, params, into)) is None:
            return None
        shapes |= found
    if target.stretched:
        shapes = _widened(target, shapes, widening) | stretch
        shapes["spread"] /= widening

    coefficients = {name: value for name, value in params.items() if name not in source.shapes}
    targets = list(map(orient, target.sides, signs_of(target, shapes)))
    # The two scales differ as those of plain families with the same mode of log Y do.
    moved = (describe(targets, shapes, -1.0)[1] - describe(forms, params, -1.0)[1]).item()
    if INTERCEPT in coefficients:
        coefficients[INTERCEPT] += moved
    return shapes | coefficients if abs(moved) < 2 * FARTHEST_SCALE else None


def _widened(model: Model, shapes: dict[str, float], factor: float) -> dict[str, float]:
    """Return the shapes under which log Y is wider by a factor."""
    shapes = dict(shapes)
    for p in (side.p for side in model.sides if side.p.shape):
        shapes[str(p.shape)] = p.solve(p.value(shapes) / factor)
    if "slope" in shapes and factor != 1:
        shapes["slope"] = (1 + shapes["slope"]) / factor - 1
    return shapes


def _match(form: Form, params: Mapping[str, float], into: Form) -> dict[str, float] | None:
    """Return the shapes with which `into` is this oriented form."""
    p, nu, tau = (term.value(params) for term in (form.p, form.nu, form.tau))
    if into.df:
        if nu < inf or tau < inf:
            return None
        wanted = [(into.p, p), (into.df, form.df.value(params) if form.df else inf)]
    elif form.df:
        return None
    else:
        into = orient(into, -1.0 if into.signed and nu == inf > tau else 1.0)
        if form.is_normal and not into.is_normal:
            if not (into.p.shape and (into.nu.shape or into.tau.shape)):
                return None
            nu, tau = (_LARGE_ROOT if term.shape else inf for term in (into.nu, into.tau))
            p *= sqrt(1 / nu + 1 / tau)
        wanted = [(into.p, p), (into.nu, nu), (into.tau, tau)]
    shapes: dict[str, float] = {}
    for term, value in wanted:
        if term.shape and term.shape not in shapes:
            shapes[term.shape] = term.solve(_LARGE if value == inf else value)
        elif not isclose(term.value(shapes), value):
            return None
    return shapes
