"""Gauss-Legendre panels for the integral of a log-concave function.

Such an integrand has two features. It falls from its top, so one set of knots goes where its log
has dropped by set levels. And it may bend from one slope to another within a width of 1/p, however
small, so a second set is graded around that bend. Knots need only be roughly in place.
"""

from functools import cache
from typing import Any

import numpy as np

from gbiidist._numerics.arrays import Array

#: Drops of the log integrand. With 12 nodes a panel the relative error is at rounding level.
LEVELS = np.array([0.5, 2.0, 5.0, 10.0, 17.0, 27.0, 40.0])
#: Distances from the bend, in units of 1/p. Its trace decays like exp(-distance).
BENDS = np.array([-34.0, -14.0, -6.0, -2.0, 0.0, 2.0, 6.0, 14.0, 34.0])


@cache
def unit_rule(order: int) -> tuple[Array, Array]:
    """Return the Gauss-Legendre nodes and weights on (0, 1)."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


def panel_rule(knots: Array, order: int) -> tuple[Array, Array]:
    """Return nodes and weights between knots, which are sorted along the last axis."""
    nodes, weights = unit_rule(order)
    left = knots[..., :-1, None]
    width = knots[..., 1:, None] - left
    shape = (*knots.shape[:-1], -1)
    return (left + width * nodes).reshape(shape), (width * weights).reshape(shape)


def bernoulli_reach(height: Any, logit: Any) -> Any:
    """Return x > 0 where ``log(v + w exp(x)) - w x`` has reached `height`, or a little beyond.

    Here ``w = 1 - v = expit(logit)``. The second derivative is at least ``w v exp(-x)``, which
    gives a first upper bound. Two fixed-point steps keep it one and overshoot by half at most.
    """
    bounded = np.minimum(np.maximum(logit, -600.0), 600.0)
    odds = np.exp(bounded)
    w = odds / (1 + odds)
    beyond = np.maximum(bounded - logit, 0.0)
    level = height * (2 + odds) + np.sqrt(2 * height * odds)
    x = level + np.log1p(np.expm1(-level) / -odds)
    level = height + w * x
    return level + np.log1p(np.expm1(-level) / -odds) + beyond


def bend(logit: Any, total: Any) -> Any:
    """Return the x where ``total * log(v + w exp(x))`` leaves its left asymptote.

    With a large total the integrand has collapsed long before ``w exp(x)`` reaches v.
    """
    return -logit - np.log(np.maximum(total, 1.0))
