"""Move weights as little as will bring an average's prices near to what the losses came to."""

import numpy as np
from scipy.special import log_softmax

from gbiidist._numerics.arrays import Array

#: The most Newton steps, the most that one changes a log weight, and a change that ends them.
_STEPS, _LONGEST, _SETTLED = 200, 3.0, 1e-6


def balanced(
    weights: Array, prices: Array, actual: Array, precisions: Array, stiffness: float
) -> Array:
    """Return the weights that minimise the prices' deviance plus a penalty for the move.

    `prices` has a row for each positive weight and a column for each actual amount, whose
    precision is its squared mean over its variance. The deviance is the Gamma's, halved. It asks
    only that the average's price be right, so members that err in opposite ways can both gain. The
    penalty is `stiffness` times the Kullback-Leibler divergence from the given weights.
    """
    members = weights > 0
    start = logs = log_softmax(np.log(weights[members]))
    usable = np.isfinite(prices.sum(axis=0) + actual + precisions) & (np.exp(start) @ prices > 0)
    prices, actual, precisions = prices[:, usable], actual[usable], precisions[usable]

    def objective(logs: Array) -> float:
        price = np.exp(logs) @ prices
        penalty = stiffness * np.exp(logs) @ (logs - start)
        return precisions @ (actual / price + np.log(price)) + penalty

    for _ in range(_STEPS):
        shares = np.exp(logs)
        price = shares @ prices
        departures = prices / price - 1
        slopes = departures @ (precisions * (1 - actual / price)) + stiffness * (logs - start)
        information = (departures * precisions) @ departures.T * shares
        step = np.linalg.solve(
            information + stiffness * np.eye(len(logs)), shares @ slopes - slopes
        )
        step /= max(abs(step).max() / _LONGEST, 1.0)
        value = objective(logs)
        while abs(step).max() > _SETTLED and not objective(log_softmax(logs + step)) < value:
            step /= 2
        if not abs(step).max() > _SETTLED:
            break
        logs = log_softmax(logs + step)
    moved = np.zeros(len(weights))
    moved[members] = np.exp(logs)
    return moved
