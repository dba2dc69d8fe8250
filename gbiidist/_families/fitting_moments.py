"""The method of moments, started where the moments exist."""

from collections.abc import Callable, Mapping
from math import inf
from typing import Any

import numpy as np
from scipy import stats
from scipy.optimize import least_squares

from gbiidist._families.hooks import model_of
from gbiidist._laws.forms import Model, Term
from gbiidist._numerics.arrays import Array

#: The error of a moment that does not exist: worse than any finite one on the asinh scale.
_ABSENT = 1e3
#: A sum of squared relative errors below which the moments are matched to rounding.
_MATCHED = 1e-16
_TOLERANCES = {"xtol": 1e-12, "ftol": 1e-10, "gtol": 1e-14, "max_nfev": 150}


def match_moments(
    family: Any,
    data: Array,
    likeliest: Mapping[str, float],
    guesses: Mapping[str, float],
    fixed: Mapping[str, float],
) -> dict[str, float]:
    """Match as many moments as there are free parameters, or come as near as the family can.

    Nearness is SciPy's criterion, the squared relative errors of the raw moments. They are taken
    about loc, or the smallest value if loc is free: about a distant origin all are alike.
    """
    origin = fixed.get("loc", float(data.min()))
    unit = float((data - origin).mean())

    def standardised(params: Mapping[str, float]) -> dict[str, float]:
        return {**params, "loc": (params["loc"] - origin) / unit, "scale": params["scale"] / unit}

    model = model_of(family)
    moderate = dict.fromkeys(model.shapes, 3.0) | {"slope": 0.0, "spread": 1.0, "tail": 1.0}
    moderate |= {"loc": origin, "scale": unit}
    found = []
    with np.errstate(all="ignore"):
        for start in ({**likeliest, **guesses}, {**moderate, **fixed}):
            equations = _Equations(family, (data - origin) / unit, standardised(start), fixed)
            if np.isfinite(equations.raw_errors(equations.start)).all():
                found.append(equations.solve())
                if found[-1][0] < _MATCHED:
                    break
    if not found:
        raise ValueError(
            f"The method of moments needs the first {len(equations.free)} moments, and "
            f"{family.name} does not have them with these fixed parameters. Use method='MLE'."
        )
    _, best = min(found, key=lambda pair: pair[0])
    return {**best, "loc": origin + unit * best["loc"], "scale": unit * best["scale"], **fixed}


class _Equations:
    """The errors of the moments as functions of the free parameters, positive ones as logs."""

    def __init__(
        self, family: Any, data: Array, start: Mapping[str, float], fixed: Mapping[str, float]
    ) -> None:
        self._family, model = family, model_of(family)
        self._names = (*model.shapes, "loc", "scale")
        self.free = [name for name in self._names if name not in fixed]
        self._given = _with_moments(model, start, fixed, len(self.free))
        values = np.array([self._given[name] for name in self.free])
        self._signs = np.sign(values)
        self._is_log = np.array([name not in ("loc", "slope") for name in self.free])
        self.start = np.where(self._is_log, np.log(abs(values)), values)
        self._orders = np.arange(1, len(self.free) + 1)
        self._raw = np.array([np.mean(data**order) for order in self._orders])
        self._central = np.array([data.mean(), data.var(), stats.skew(data), stats.kurtosis(data)])

    def params(self, x: Array) -> dict[str, float]:
        values = np.where(self._is_log, self._signs * np.exp(x), x)
        return self._given | dict(zip(self.free, values.tolist(), strict=True))

    def _arguments(self, x: Array) -> list[float]:
        params = self.params(x)
        return [params[name] for name in self._names]

    def raw_errors(self, x: Array) -> Array:
        arguments = self._arguments(x)
        return np.array([self._family.moment(k, *arguments) for k in self._orders]) / self._raw - 1

    def _damped_errors(self, x: Array) -> Array:
        """High moments are off by orders of magnitude at first, and asinh makes that a log."""
        return np.arcsinh(10 * (self.raw_errors(x) + 1)) - np.arcsinh(10)

    def _central_errors(self, x: Array) -> Array:
        """Return errors with the same zeros, which stay apart when the data are narrow."""
        letters = "mvsk"[: len(self.free)]
        found = np.atleast_1d(self._family.stats(*self._arguments(x), moments=letters))
        variance = self._central[1]
        units = np.array([np.sqrt(variance), variance, 1.0, 1.0])
        errors = (found - self._central[: len(found)]) / units[: len(found)]
        return np.append(errors, self.raw_errors(x)[len(found) :])

    def solve(self) -> tuple[float, dict[str, float]]:
        """Return the criterion and the parameters."""
        x = _least_squares(self.raw_errors, _least_squares(self._damped_errors, self.start))
        exact = _least_squares(self._central_errors, x)
        if np.sum(self._central_errors(exact) ** 2) < _MATCHED:
            return 0.0, self.params(exact)
        # Narrow data match in their raw moments long before they do in earnest.
        return max(float(np.sum(self.raw_errors(x) ** 2)), _MATCHED), self.params(x)


def _least_squares(errors: Callable[[Array], Array], start: Array) -> Array:
    def finite(x: Array) -> Array:
        return np.nan_to_num(errors(x), nan=_ABSENT).clip(-_ABSENT, _ABSENT)

    return least_squares(finite, start, **_TOLERANCES).x


def _with_moments(
    model: Model, params: Mapping[str, float], fixed: Mapping[str, float], order: int
) -> dict[str, float]:
    """Lighten the tail until its index is well above the order."""
    params, tail = dict(params), model.sides[-1]
    shortfall = np.divide(order + 2, model.tail_index(params))
    stretch = [Term("tail", reciprocal=True)] if model.stretched else []
    for term in (tail.nu if tail.p.value(params) < 0 else tail.tau, tail.p, *stretch):
        if 1 < shortfall < inf and term.shape and term.shape not in fixed:
            params[term.shape] = term.solve(term.value(params) * shortfall)
            break
    return params
