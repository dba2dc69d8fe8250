"""Move weights as little as will bring an average's prices near to what the losses came to."""

from typing import NamedTuple

import numpy as np
from scipy.special import log_softmax, xlogy

from gbiidist._numerics.arrays import Array

#: The powers of its price to which the variance of an amount is proportional.
POISSON, GAMMA = 1, 2
#: The most Newton steps, the most that one changes a log weight, and a change that ends them.
_STEPS, _LONGEST, _SETTLED = 200, 3.0, 1e-6


class Targets(NamedTuple):
    """Actual amounts, and in a row for each member its prices of them.

    An amount's variance is its price to the power, over the precision.
    """

    prices: Array
    actual: Array
    precisions: Array
    powers: Array


def balanced(weights: Array, targets: Targets, stiffness: float) -> Array:
    """Return the weights that minimise half the prices' deviance plus a penalty for the move.

    The deviance asks only that the average's price be right, so members that err in opposite ways
    can both gain. The penalty is `stiffness` times the Kullback-Leibler divergence from the given
    weights, so a weight of 0 stays.
    """
    members = weights > 0
    start = logs = log_softmax(np.log(weights[members]))
    targets = targets._replace(prices=targets.prices[members])
    usable = np.isfinite(np.vstack(targets)).all(axis=0) & (np.exp(start) @ targets.prices > 0)
    prices, actual, precisions, powers = (part[..., usable] for part in targets)

    def objective(logs: Array) -> float:
        price = np.exp(logs) @ prices
        gamma, poisson = actual / price + np.log(price), price - xlogy(actual, price)
        penalty = stiffness * np.exp(logs) @ (logs - start)
        return precisions @ np.where(powers == GAMMA, gamma, poisson) + penalty

    for _ in range(_STEPS):
        shares = np.exp(logs)
        price = shares @ prices
        departures, firmness = prices / price - 1, precisions * price ** (2 - powers)
        slopes = departures @ (firmness * (1 - actual / price)) + stiffness * (logs - start)
        information = (departures * firmness) @ departures.T * shares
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
