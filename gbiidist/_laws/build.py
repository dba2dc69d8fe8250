"""From a declared model and its shapes to a law."""

from collections.abc import Mapping
from math import inf
from typing import NamedTuple

import numpy as np

from gbiidist._laws.base import Law
from gbiidist._laws.exponential import Exponential
from gbiidist._laws.forms import Form, Model
from gbiidist._laws.log_beta_prime import LogBetaPrime
from gbiidist._laws.log_gamma import LogGamma
from gbiidist._laws.scaled import Scaled
from gbiidist._laws.splice import Splice
from gbiidist._laws.standard import Normal
from gbiidist._laws.stretched import Stretched
from gbiidist._laws.student import Student
from gbiidist._laws.tabulated import Tables
from gbiidist._numerics.elementwise import (
    INF,
    ONE,
    ZERO,
    Values,
    between,
    everywhere,
    is_constant,
    patch,
    where,
)
from gbiidist._numerics.logspace import exact_product, exact_sum, raised

Shapes = Mapping[str, Values]


class Placed(NamedTuple):
    """The law of ``T = log(Y / (scale unit))``."""

    law: Law
    #: It may overflow or underflow, but where it does not it is more accurate than exp(log_unit).
    unit: Values
    log_unit: Values


def signed_shapes(model: Model) -> set[str | None]:
    """Return the names of the shapes that may be negative."""
    return {"slope", *(side.p.shape for side in model.sides if side.signed)}


def is_valid(model: Model, *values: Values) -> Values:
    """Return whether the shapes define a distribution, as one scalar if they all do."""
    shapes = dict(zip(model.shapes, values, strict=True))
    signed = signed_shapes(model)
    valid: Values = np.True_
    for name, value in shapes.items():
        size = abs(value) if name in signed else value
        least = -inf if name == "slope" else 0.0
        valid = valid & (value >= 0 if name in model.weights else between(size, least, inf))
    if model.mixed:
        valid = valid & (sum(shapes[name] for name in model.weights) <= 1 + model.weight_rounding)
    if model.join:
        for side in model.sides:
            valid = valid & between(_joint(side, shapes), -inf, inf)
    return valid


def build(model: Model, *values: Values) -> Placed:
    """Return the law of a model, other than a mixture, at valid shapes."""
    if model.stretched:
        *base_values, spread, tail = values
        return stretch(build(model.base, *base_values), spread, tail)
    shapes = dict(zip(model.shapes, values, strict=True))
    if not model.join:
        (form,) = model.sides
        if form.bounded:
            return Placed(Exponential(shapes[form.shapes[0]]), ONE, ZERO)
        if form.df:
            df, p = (np.float64(term.value(shapes)) for term in (form.df, form.p))
            return Placed(Student(df, 1 / p), ONE, ZERO)
        law, centre = _plain(form, shapes, ZERO)
        if is_constant(centre, 1):
            return Placed(law, ONE, ZERO)
        log_unit = np.log(centre) / law.p
        # A power is slow, and the more accurate only where 1 / p is exact, as a family's own p is.
        unit = np.exp(log_unit) if form.p.shape else raised(centre, 1 / law.p)
        return Placed(law, unit, log_unit)
    (head, _), (tail, centre) = (_plain(side, shapes, _joint(side, shapes)) for side in model.sides)
    log_unit = (np.log(centre) + tail.shift) / tail.p
    splice = Splice.join(head, tail, ONE + shapes.get("slope", 0.0))
    return Placed(splice, np.exp(log_unit), log_unit)


def stretch(base: Placed, spread: Values, tail: Values, tables: Tables | None = None) -> Placed:
    """Return a stretched law, whose unit is the base law's mode of log Y."""
    if isinstance(base.law, Exponential):
        # Nothing lies below its mode, so it stays in its family.
        return Placed(Exponential(base.law.rate / (spread * tail)), base.unit, base.log_unit)
    law = Stretched.of(base.law, spread, tail, tables)
    if everywhere(law.base.mode == 0):
        return Placed(law, base.unit, base.log_unit)
    log_unit = base.log_unit + law.base.mode
    return Placed(law, np.exp(log_unit), log_unit)


def _terms(form: Form, shapes: Shapes) -> tuple[Values, Values, Values]:
    """Return p, nu and tau, mirrored if need be so that nu is finite whenever tau is."""
    p, nu, tau = (np.float64(term.value(shapes)) for term in (form.p, form.nu, form.tau))
    return (-p, tau, nu) if form.tau.factor < form.nu.factor == inf else (p, nu, tau)


def _plain(form: Form, shapes: Shapes, shift: Values) -> tuple[Scaled, Values]:
    """Return the law, and ``(Y / scale)**p`` at the mode of log Y."""
    p, nu, tau = _terms(form, shapes)
    if form.is_normal:
        return Scaled(Normal(), p, shift), ONE
    if form.is_limit:
        factor = np.exp(form.shift if form.nu.factor == inf else -form.shift)
        return Scaled(LogGamma(nu), p, shift), nu * factor if form.shift else nu
    return Scaled(LogBetaPrime(nu, tau), p, shift), ONE if form.unit_means else nu / tau


def _joint(form: Form, shapes: Shapes) -> Values:
    """Return the Z at which a side has the slope of the join; not finite if it has it nowhere."""
    p, nu, tau = _terms(form, shapes)
    slope = shapes.get("slope", ZERO)
    if form.is_normal:
        return -(1 + slope) / p
    return _log_margin(p, nu, slope) - (ZERO if form.is_limit else _log_margin(-p, tau, slope))


def _log_margin(p: Values, shape: Values, slope: Values) -> Values:
    """Return ``log((p shape - 1 - slope) / (p shape))``.

    Fits return margins near 1e-11, so the rounding of the product and of the sum must be undone.
    """

    def exactly(p: Values, shape: Values, slope: Values) -> Values:
        (index, index_error), (tilt, tilt_error) = exact_product(p, shape), exact_sum(ONE, slope)
        margin = (index - tilt) + (index_error - tilt_error)
        return where(index == tilt, -INF, np.log(margin / index))

    share = (1 + slope) / (p * shape)
    return patch(np.log1p(-share), share > 0.9, exactly, p, shape, slope)
