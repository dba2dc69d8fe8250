"""Estimates from sufficient statistics, for the families and rows that have them.

With p known, the power y**p of a limit family is a gamma variable, and a lognormal's log is normal.
A Weibull's p is the root of one equation.
"""

from collections.abc import Mapping
from math import inf, lgamma, log, pi

import numpy as np
from scipy.optimize import brentq
from scipy.special import digamma

from gbiidist._data.design import INTERCEPT
from gbiidist._data.estimable import check_estimable
from gbiidist._data.observations import Observations
from gbiidist._laws.forms import Form, Model, Term
from gbiidist._numerics.arrays import Array
from gbiidist._optimize.requests import check_fixed

#: Beyond this gamma shape, log(a) - digamma(a) has lost half its digits; the engine has not.
_LARGEST_SHAPE = 1e6


def closed_form(
    model: Model, rows: Observations, fixed: Mapping[str, float]
) -> dict[str, float] | None:
    """Return the estimate for unweighted rows without covariates, if there is a formula."""
    form = model.sides[0]
    solvable = form.is_limit and not form.df and not form.signed and model.is_plain
    if not rows.complete or INTERCEPT in fixed or not solvable:
        return None
    params = check_fixed(model, rows, fixed)
    check_estimable(rows, len(model.shapes) + 1 - len(fixed), len(fixed) == len(model.shapes))
    logs = np.log(rows.y)
    if not np.ptp(logs) and len(params) < len(model.shapes):
        return None
    if form.is_normal:
        return {form.shapes[0]: float(logs.std()), INTERCEPT: float(logs.mean())} | params

    sign, term = _gamma_shape(form)
    if form.p.shape and form.p.shape not in params:
        params[form.p.shape] = form.p.solve(_likeliest_p(sign * logs, term.factor))
    power = sign * form.p.value(params)
    unit = rows.y.max() if sign > 0 else rows.y.min()
    log_mean = log(np.mean((rows.y / unit) ** power)) + power * log(unit)
    if term.shape and term.shape not in params:
        gap = log_mean - power * logs.mean()
        if not gap > 1 / _LARGEST_SHAPE:
            return None
        # 1/(2a) < log(a) - digamma(a) < 1/a brackets the root.
        shape = brentq(lambda a: log(a) - digamma(a) - gap, 0.4 / gap, 1 / gap, xtol=1e-300)
        params[term.shape] = term.solve(shape)
    return params | {INTERCEPT: (log_mean + sign * form.shift - log(term.value(params))) / power}


def closed_form_llf(model: Model, rows: Observations, params: Mapping[str, float]) -> float:
    """Return the log-likelihood at an estimate that `closed_form` gave."""
    form, logs = model.sides[0], np.log(rows.y)
    p = form.p.value(params)
    z = p * (logs - params[INTERCEPT]) + form.shift
    if form.is_normal:
        mean = -(np.mean(z * z) + log(2 * pi)) / 2
    else:
        sign, term = _gamma_shape(form)
        shape = term.value(params)
        # At the estimate the gamma variable's mean is its shape.
        mean = shape * (sign * z.mean() - 1) - lgamma(shape)
    return float(len(z) * (mean + log(p)) - logs.sum())


def _likeliest_p(logs: Array, shape: float) -> float:
    """Return the p at which exp(p logs) is likeliest as a gamma variable of a known shape."""
    below_top = logs - logs.max()
    depth = -below_top.mean()

    def score(p: float) -> float:
        weights = np.exp(p * below_top)
        return 1 / p - shape * (weights @ below_top / weights.sum() + depth)

    # The weighted mean lies between -log(n) / p and 0, which brackets the root.
    lowest = 1 / (shape * depth)
    return brentq(score, lowest / 2, lowest * (2 + shape * log(len(logs))), xtol=1e-300)


def _gamma_shape(form: Form) -> tuple[int, Term]:
    return (1, form.nu) if form.tau.factor == inf else (-1, form.tau)
