"""The expectation of any function, integrated in log space where the mass is."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import integrate, special

from gbiidist._laws.base import Law
from gbiidist._losses.loss import Loss
from gbiidist._numerics.elementwise import INF, NAN, ZERO, Values, clip
from gbiidist._numerics.logspace import logit

#: A distance from loc of this many doubles is known to twelve digits.
_EXACT_DISTANCE = 2.0**40
#: Interpolation between neighbouring doubles is as exact from this many on.
_INTERPOLATED_DISTANCE = 2.0**20
#: Below this share of the quantile at a high level, a function has one term that matters.
_NEAR_LOC, _HIGH_LEVEL = 1e-7, 0.95


def expectation(
    loss: Loss,
    function: Callable[[Any], Any],
    lower: Values,
    upper: Values,
    *,
    conditional: bool,
    points: Any = None,
    **options: Any,
) -> Any:
    """Return ``E[function(X); lower < X < upper]`` for scalars; `options` go to ``quad``."""
    law, low, high = loss.law, loss.to_t(lower), loss.to_t(upper)
    low = np.maximum(low, law.lowest)
    if not low < high:
        return NAN if conditional or np.isnan([low, high]).any() else ZERO
    log_mass = law.log_mass(low, high)
    rule = law.rule(low, high, ZERO)
    singular = loss.loc and low == -INF and _is_singular(function, loss.loc)
    of_t = _beyond_rounding(loss, function) if singular else lambda t: function(loss.to_x(t))

    def integrand(t: Values) -> Any:
        density = np.exp(law.log_density(np.float64(t)) - log_mass)
        return of_t(t) * density if density else 0.0

    first = low if low > -INF else min(_cut(loss, of_t, log_mass, -1), high)
    last = high if high < INF else max(_cut(loss, of_t, log_mass, 1), first)

    # The function may move the mass far out, so the panels go on doubling beyond the law's own.
    steps = np.sort(rule.offsets, axis=None)
    further = np.outer(2.0 ** np.arange(12), steps[[0, -1]]).ravel()
    given = loss.to_t(np.array([] if points is None else points, dtype=float))
    knots = np.concatenate([rule.anchor + np.append(steps[::24], further), [0.0], given])
    knots = np.unique(knots[(knots > first) & (knots < last)])
    edges = np.array([first, *knots, last])
    size = sum(abs(integrand((a + b) / 2)) * (b - a) for a, b in pairwise(edges))

    result = 0.0
    for end, interval in (first, (low, first)), (last, (last, high)):
        share = np.exp(law.log_mass(*interval) - log_mass)
        rest = share * of_t(end) if share else 0.0
        if rest and not abs(rest) <= 1e-15 * size < INF:
            result += rest * _growth_beyond(law, of_t, end, end + (rule.anchor - end) / 100)
    if np.isfinite(result):
        options = {"epsabs": 1e-12 * size, "epsrel": 1e-11, "limit": 200} | options
        options["limit"] += len(knots)
        result += integrate.quad(integrand, first, last, points=knots, **options)[0]
    return result if conditional else result * np.exp(log_mass)


def _is_singular(function: Callable[[Any], Any], x: Values) -> bool:
    try:
        return not np.isfinite(function(x))
    except (ArithmeticError, ValueError):
        return True


def _beyond_rounding(loss: Loss, function: Callable[[Any], Any]) -> Callable[[Values], Any]:
    """Return a function that is singular at loc in terms of T, also where loc + Y rounds Y away.

    Between two doubles it is interpolated in T. Nearest to loc it goes on as the logarithm or the
    power of the distance, plus a constant, that passes through its values at three doubles.
    """
    spacing = np.spacing(abs(loss.loc))
    near = _NEAR_LOC * loss.to_y(loss.law.quantile(logit(_HIGH_LEVEL)))
    doubles = clip(near / spacing, 4, _INTERPOLATED_DISTANCE)
    ratio = np.exp2(np.floor(np.log2(doubles) / 2))
    points = loss.loc + spacing * ratio ** np.array([2.0, 1.0, 0.0])
    outer, middle, inner = (np.float64(function(x)) for x in points)
    start, growth = loss.to_t(points[0]), np.log((inner - middle) / (middle - outer))

    def of_t(t: Values) -> Any:
        if t < start:
            steps = (start - t) / np.log(ratio)
            change = (
                (middle - outer) * steps * special.exprel(growth * steps) / special.exprel(growth)
            )
            return outer + change if np.isfinite(growth) else inner
        x = loss.to_x(t)
        if x - loss.loc > _EXACT_DISTANCE * spacing:
            return function(x)
        value, left, right = function(x), loss.to_t(x), loss.to_t(x + 2 * spacing)
        return value + (function(x + 2 * spacing) - value) * (t - left) / (right - left)

    return of_t


def _cut(loss: Loss, of_t: Callable[[Values], Any], log_mass: Values, side: int) -> Values:
    """Return a T far in one tail, where doubles still hold the loss, its density and function."""
    limits = np.log([1e-307, 1e308]) - np.log(loss.unit) - loss.log_factor
    for depth in 600, 300, 150, 75:
        t = clip(loss.law.quantile(side * (depth - log_mass)), *limits)
        if np.isfinite(of_t(t)):
            break
    return t


def _growth_beyond(law: Law, of_t: Callable[[Values], Any], end: Values, inside: Values) -> Any:
    """Return the function's mean beyond `end` over its value there, if all goes on as powers."""
    value, before = of_t(end), of_t(inside)
    if not before or end == inside:
        return 1.0
    growth = np.log(abs(value / before)) / (law.log_density(inside) - law.log_density(end))
    return 1 / (1 - growth) if growth < 1 - 1e-10 else INF
