"""The weights of the penalties, by the Fellner-Schall update (Wood and Fasiolo, 2017).

A term with coefficients b has the penalty ``weight |b|**2 / 2``. The Laplace approximation to the
restricted likelihood is stationary where ``weight |b|**2`` equals the term's effective degrees of
freedom, and the update sets the weight to their ratio. It runs on the quadratic model of the
likelihood, so it costs no pass over the rows.
"""

from collections.abc import Mapping

import numpy as np

from gbiidist._likelihood.penalties import PenalisedTerms, ridge_of
from gbiidist._numerics.arrays import Array
from gbiidist._numerics.structured import AnyMatrix, row_squares
from gbiidist._optimize import tuning
from gbiidist._optimize.newton.elimination import inverse_root


def update_weights(
    terms: PenalisedTerms,
    weights: Mapping[str, float],
    slopes: Array,
    gradient: Array,
    hessian: AnyMatrix,
    is_integrated: bool,
    is_exact: bool,
) -> tuple[dict[str, float], dict[str, float], bool]:
    """Return better weights, their degrees of freedom, and whether the given ones were as good.

    The gradient and Hessian are those of the objective with the given weights. If thin levels are
    integrated out of it, its curvature depends on the weights, which therefore move only so far. A
    level may then be less certain than a new one, and has negative degrees of freedom. Where
    Laplace's method `is_exact`, the weights of long terms are found to more digits.
    """
    given = ridge_of(terms, weights, len(slopes))
    logs, last = np.log([weights[term] for term in terms]), None
    reach, least, kept = np.inf, 0.0, np.ones(len(given))
    if is_integrated:
        reach, least = tuning.INTEGRATED_WEIGHT_STEP, -np.inf
        # Such a level's curvature shrinks with the weight, and stays positive.
        kept = np.where(given > 0, hessian.diagonal() / given, 1.0).clip(0, 1)
    lowest, highest = logs - reach, logs + reach
    for _ in range(tuning.WEIGHT_UPDATES):
        found = dict(zip(terms, np.exp(logs).tolist(), strict=True))
        ridge = ridge_of(terms, found, len(slopes))
        root = inverse_root(hessian, kept * (ridge - given))[0]
        moved = slopes - root @ ((gradient + (ridge - given) * slopes) @ root)
        shares = (1 - ridge * row_squares(root)).clip(least, 1)
        degrees = np.array([shares[places].sum() for places, _ in terms.values()]).clip(0)
        penalties = np.array([ridge[places] @ moved[places] ** 2 for places, _ in terms.values()])
        step = np.log(np.maximum(degrees, tuning.LEAST_DEGREES) / np.maximum(penalties, 1e-300))
        step[(degrees < tuning.LEAST_DEGREES) & (step > 0)] = 0.0
        step[np.where(step > 0, logs >= highest, logs <= lowest)] = 0.0
        # Half the gap is the slope of the criterion in the log weight.
        gain = abs(degrees - penalties) @ _lengthened(abs(step), degrees)
        is_rough = (degrees > tuning.PRECISE_DEGREES) & (abs(step) > tuning.PRECISE_STEP)
        if gain < tuning.WEIGHT_TOLERANCE and not (is_exact and is_rough.any()):
            break
        move = step * _acceleration(logs, step, last)
        last = logs, step
        logs = logs + move.clip(-tuning.LONGEST_WEIGHT_STEP, tuning.LONGEST_WEIGHT_STEP)
        logs = logs.clip(lowest, highest)
    return found, dict(zip(terms, degrees.tolist(), strict=True)), last is None


def _lengthened(step: Array, degrees: Array) -> Array:
    """Return about how far the weights have to go. A term that is being shrunk away goes slowly."""
    return np.where(step > 0, np.minimum(step * (1 + 1 / degrees), 1.0), 0.0)


def _acceleration(logs: Array, step: Array, last: tuple[Array, Array] | None) -> Array | float:
    """Return the factor by which the secant method lengthens each step."""
    if last is None:
        return 1.0
    factor = (logs - last[0]) / (last[1] - step)
    return np.where(factor > 0, factor, np.inf).clip(*tuning.WEIGHT_STEP_FACTORS)
