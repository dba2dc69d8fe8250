"""The method of moments, started where the moments exist."""

from collections.abc import Mapping
from math import inf
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from gbiidist._families.hooks import model_of
from gbiidist._laws.forms import Form
from gbiidist._numerics.arrays import Array

#: The error of a moment that does not exist: worse than any finite one on the asinh scale.
_ABSENT = 1e3


def match_moments(
    family: Any,
    data: Array,
    likeliest: Mapping[str, float],
    guesses: Mapping[str, float],
    fixed: Mapping[str, float],
) -> dict[str, float]:
    """Minimise SciPy's criterion: the squared relative errors of the first raw moments."""
    model = model_of(family)
    names = (*model.shapes, "loc", "scale")
    free = [name for name in names if name not in fixed]
    orders = np.arange(1, len(free) + 1)
    unit = abs(data).mean()
    targets = np.array([np.mean((data / unit) ** order) for order in orders])
    positive = np.array([name not in ("loc", "slope") for name in free])
    units = np.array([unit if name in ("loc", "scale") else 1.0 for name in free])

    def unpack(x: Array, signs: Array) -> dict[str, float]:
        values = units * np.where(positive, signs * np.exp(x), x)
        return {**fixed, **dict(zip(free, values.tolist(), strict=True))}

    def errors(x: Array, signs: Array) -> Array:
        *shapes, loc, scale = map(unpack(x, signs).__getitem__, names)
        moments = np.array(
            [family.moment(int(k), *shapes, loc / unit, scale / unit) for k in orders]
        )
        return (moments - targets) / np.maximum(abs(targets), 1e-8)

    def damped(x: Array, signs: Array) -> Array:
        # High moments are off by orders of magnitude at first, and asinh makes that a log.
        ratios = errors(x, signs) + 1
        return np.nan_to_num(
            np.arcsinh(10 * ratios) - np.arcsinh(10), nan=_ABSENT, posinf=_ABSENT, neginf=_ABSENT
        )

    moderate = {**likeliest, **dict.fromkeys(model.shapes, 3.0), "slope": 0.0, "scale": unit}
    found = []
    with np.errstate(all="ignore"):
        for start in ({**likeliest, **guesses}, {**moderate, **fixed}):
            start = _with_moments(model.sides[-1], start, fixed, len(free))
            values = np.array([start[name] for name in free]) / units
            x, signs = np.where(positive, np.log(abs(values)), values), np.sign(values)
            if not np.isfinite(errors(x, signs)).all():
                continue
            options = {
                "args": (signs,),
                "xtol": 1e-12,
                "ftol": 1e-10,
                "gtol": 1e-14,
                "max_nfev": 150,
            }
            x = least_squares(damped, x, **options).x
            x = least_squares(
                lambda *a: np.nan_to_num(errors(*a), nan=1e10).clip(-1e10, 1e10), x, **options
            ).x
            found.append((np.sum(errors(x, signs) ** 2), unpack(x, signs)))
            if found[-1][0] < 1e-16:
                break
    if not found:
        raise ValueError(
            f"The method of moments needs the first {len(free)} moments, and {family.name} does "
            "not have them with these fixed parameters. Use method='MLE'."
        )
    return min(found, key=lambda pair: pair[0])[1]


def _with_moments(
    tail: Form, params: Mapping[str, float], fixed: Mapping[str, float], order: int
) -> dict[str, float]:
    """Lighten the tail until its index p tau is well above the order."""
    params = dict(params)
    shortfall = np.divide(order + 2, tail.tail_index(params))
    for term in (tail.nu if tail.p.value(params) < 0 else tail.tau, tail.p):
        if 1 < shortfall < inf and term.shape and term.shape not in fixed:
            params[term.shape] = term.solve(term.value(params) * shortfall)
            break
    return params
