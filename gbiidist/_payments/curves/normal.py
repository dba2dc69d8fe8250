"""The mean of a positive function of a standard normal variable, as a log, for many policies.

Gauss-Hermite rules are tried first, each centred on the integrand that the last one saw, so that
they follow it into a far tail. A rule's own values show whether it has resolved the integrand. What
none resolves, such as the step that a narrow law makes, is integrated adaptively from its peak.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial import hermite_e
from scipy.special import factorial

from gbiidist._numerics.arrays import Array, Index, spans
from gbiidist._numerics.elementwise import INF
from gbiidist._payments.curves.peaks import climb
from gbiidist._payments.curves.quadrature import integrate

#: Maps policies and values of the variable, with a column for each policy, to logs.
LogFunction = Callable[[Index, Array], Array]

#: The sizes of the rules. Fewer than ten nodes would miss a kink that has a chance of 1e-6.
NODES = (10, 24, 64)
#: Policies at a time, with up to some hundred values each.
BLOCK = 2**14
#: The log of a log-concave integrand falls by at least 32 within this distance of its peak.
REACH = 8.0
#: A peak is sought this far beyond 0 and the hint, which is further than any moment moves it.
MARGIN = 40.0
#: Adaptive panels are held to this share of the tolerance, since a kink can fool their test.
PANEL_SHARE = 0.1
LOG_ROOT_2PI = np.log(2 * np.pi) / 2


def log_mean(
    log_function: LogFunction, hint: Callable[[Index], Array], count: int, tolerance: float
) -> Array:
    """Return the log means. `hint` gives values at which the functions are far from vanishing."""
    result = np.empty(count)
    for at in spans(count, BLOCK):
        rows = np.arange(*at.indices(count))
        centre, width = np.zeros(len(rows)), np.ones(len(rows))
        for size in NODES:
            result[rows], error, centre, width = _by_rule(log_function, rows, centre, width, size)
            rough = error > tolerance
            rows, centre, width = rows[rough], centre[rough], width[rough]
            if not len(rows):
                break
        else:
            result[rows] = _by_panels(log_function, rows, hint(rows), PANEL_SHARE * tolerance)
    return result


@cache
def hermite_rule(size: int) -> tuple[Array, Array]:
    """Return the nodes and the probabilities that stand for a standard normal variable."""
    nodes, weights = hermite_e.hermegauss(size)
    return nodes, weights / weights.sum()


@cache
def _last_polynomials(size: int) -> Array:
    """Return the two highest orthonormal polynomials that a rule can tell, at its nodes."""
    values = hermite_e.hermevander(hermite_rule(size)[0], size - 1)
    return (values / np.sqrt(factorial(np.arange(size)))).T[-2:]


def _by_rule(
    log_function: LogFunction, rows: Index, centre: Array, width: Array, size: int
) -> tuple[Array, Array, Array, Array]:
    """Return the log means, a bound of their errors, and each integrand's centre and width."""
    nodes, weights = (x[:, None] for x in hermite_rule(size))
    z = centre + width * nodes
    logs = log_function(rows, z) + (nodes**2 - z**2) / 2
    top = logs.max(axis=0)
    shares = weights * np.exp(logs - top)
    total = shares.sum(axis=0)
    shares /= total
    error = abs(_last_polynomials(size) @ shares).sum(axis=0)
    mean = (shares * z).sum(axis=0)
    spread = np.sqrt((shares * (z - mean) ** 2).sum(axis=0))
    # A function that vanishes at every node may not do so elsewhere. Inf and nan are final.
    seen, unseen = np.isfinite(top), np.where(top == -INF, INF, 0.0)
    return (
        np.where(seen, top + np.log(total * width), top),
        np.where(seen, error, unseen),
        np.where(seen, mean, centre),
        np.where(seen, np.maximum(spread, width / size), width),
    )


def _by_panels(log_function: LogFunction, rows: Index, hint: Array, tolerance: float) -> Array:
    def height(some: Index, z: Array) -> Array:
        return log_function(rows[some], z) - z**2 / 2

    every = np.arange(len(rows))
    start = np.where(height(every, hint) > height(every, 0 * hint), hint, 0.0)
    ends = np.minimum(hint, 0) - MARGIN, np.maximum(hint, 0) + MARGIN
    peak, top, width = climb(height, ends[0], start, ends[1], flat=1.0)

    def log_integrand(sides: Index, distance: Array) -> Array:
        some = sides // 2
        return (height(some, peak[some] + np.where(sides % 2, distance, -distance)) - top[some])[
            None
        ]

    near = np.where(np.isfinite(top), np.minimum(width, REACH / 2), 0.0).repeat(2)
    knots = np.array([0 * near, near, np.where(near > 0, REACH, 0.0)])
    (sides,) = integrate(log_integrand, knots, tolerance)
    return np.where(np.isfinite(top), top + np.log(sides[::2] + sides[1::2]) - LOG_ROOT_2PI, top)
