"""The expectation of any function, integrated in log space where the mass is."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import integrate

from gbiidist._laws.loss import Loss
from gbiidist._special.elementwise import INF, NAN, ZERO, Values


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
    if not low < high:
        return NAN if conditional or np.isnan([low, high]).any() else ZERO
    log_mass = law.log_mass(low, high)
    rule = law.rule(low, high, ZERO)
    # Mass that lies beyond the range of a double counts at the end of that range.
    limits = np.log([1e-307, 1e308]) - np.log(loss.unit) - loss.spill
    first, last = np.clip([low, high], *limits)
    beyond = 0.0
    for end, interval in (first, (low, min(first, high))), (last, (max(last, low), high)):
        share = np.exp(law.log_mass(*interval) - log_mass)
        beyond += share * function(loss.to_x(end)) if share else 0.0

    def integrand(t: Values) -> Any:
        density = np.exp(law.log_density(np.float64(t)) - log_mass)
        return function(loss.to_x(t)) * density if density else 0.0

    # The function may move the mass far out, so the panels go on doubling beyond the law's own.
    steps = np.sort(rule.offsets, axis=None)
    further = np.outer(2.0 ** np.arange(12), steps[[0, -1]]).ravel()
    given = loss.to_t(np.array([] if points is None else points, dtype=float))
    points = np.concatenate([rule.anchor + np.append(steps[::24], further), [0.0], given])
    points = np.unique(points[(points > first) & (points < last)])
    edges = np.array([first, *points, last])
    middles = (edges[1:] + edges[:-1]) / 2
    size = sum(abs(integrand(t)) * width for t, width in zip(middles, np.diff(edges), strict=True))
    defaults = {"epsabs": 1e-12 * size if size < INF else 0.0, "epsrel": 1e-11, "limit": 200}
    options = defaults | options
    options["limit"] += len(points)
    result = beyond + integrate.quad(integrand, first, last, points=points, **options)[0]
    return result if conditional else result * np.exp(log_mass)
