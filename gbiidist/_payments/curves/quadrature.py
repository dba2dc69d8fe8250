"""Adaptive quadrature for many policies at once, each with panels of its own.

The integrands are densities, of which nothing is known: they may have kinks
or cliffs anywhere. Lobatto's rule includes the ends of a panel, so no such feature hides beyond its
last node. A panel that starts above 0 is integrated on a log scale, so it may span many decades.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial import Legendre

from gbiidist._numerics.arrays import Array, Index, spans

#: Maps policies and points, with a column for each panel and a row for each node, to the logs of
#: one or more integrands, stacked along a new first axis.
LogIntegrands = Callable[[Index, Array], Array]

#: Exact to degree 13, which a thin interval needs no more than once.
NODES = 8
#: A policy with more unsettled panels than this is resolving the rounding of its density.
MOST_PANELS = 48
#: Enough halvings to narrow a panel over all doubles down to neighbouring ones.
MOST_HALVINGS = 64


def integrate(log_integrands: LogIntegrands, knots: Array, tolerance: float) -> Array:
    """Return integrals over the range of each column of sorted knots, which are not negative.

    The result has a row for each integrand and a column for each policy. A panel is settled when
    its halves change it by less than `tolerance` of the whole integral. The halves are then
    thousands of times more accurate still, unless there is a kink.
    """
    policies = np.arange(knots.shape[1])
    blocks = [
        _refine(log_integrands, policies[at], knots[:, at], tolerance)
        for at in spans(len(policies))
    ]
    return np.concatenate(blocks, axis=1)


def _refine(
    log_integrands: LogIntegrands, policies: Index, knots: Array, tolerance: float
) -> Array:
    """Halve the panels of some policies until each is settled."""

    def estimate(owner: Index, left: Array, right: Array) -> Array:
        nodes, log_weights = _rule(left, right)
        logs = log_integrands(policies[owner], nodes)
        # An integrable pole at the end of a panel is left to the halving.
        return np.exp(np.where(logs < np.inf, logs, -np.inf) + log_weights).sum(axis=1)

    def by_policy(owner: Index, panels: Array) -> Array:
        return np.array([np.bincount(owner, row, len(policies)) for row in panels], dtype=float)

    position, owner = np.nonzero(knots[1:] > knots[:-1])
    left, right = knots[position, owner], knots[position + 1, owner]
    whole = estimate(owner, left, right)
    total = np.zeros((len(whole), len(policies)))
    for _ in range(MOST_HALVINGS):
        if not len(owner):
            break
        middle = np.where(left > 0, np.sqrt(left) * np.sqrt(right), right / 2)
        middle = np.clip(middle, left, right)
        first, second = estimate(owner, left, middle), estimate(owner, middle, right)
        halves = first + second
        size = total + by_policy(owner, halves)
        unsettled = (abs(halves - whole) > tolerance * size[:, owner]).any(axis=0)
        unsettled &= np.bincount(owner, unsettled)[owner] <= MOST_PANELS
        total += by_policy(owner[~unsettled], halves[:, ~unsettled])

        owner = np.tile(owner[unsettled], 2)
        left = np.append(left[unsettled], middle[unsettled])
        right = np.append(middle[unsettled], right[unsettled])
        whole = np.hstack([first[:, unsettled], second[:, unsettled]])
    return total + by_policy(owner, whole)


def _rule(left: Array, right: Array) -> tuple[Array, Array]:
    """Return the nodes and the log weights of panels."""
    places, weights = _lobatto()
    span = np.log1p((right - left) / left)
    span = np.where(span < np.inf, span, np.log(right) - np.log(left))
    # In two factors, since the ratio of the ends may overflow.
    root = np.exp(places * span / 2)
    nodes = np.where(left > 0, np.minimum(left * root * root, right), places * right)
    return nodes, np.log(weights * np.where(left > 0, nodes * span, right))


@cache
def _lobatto() -> tuple[Array, Array]:
    """Return the nodes and weights of Lobatto's rule on [0, 1], as columns."""
    polynomial = Legendre.basis(NODES - 1)
    nodes = np.concatenate([[-1.0], polynomial.deriv().roots().real, [1.0]])
    weights = polynomial(nodes) ** -2
    return (nodes[:, None] + 1) / 2, weights[:, None] / weights.sum()
