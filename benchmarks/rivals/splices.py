"""Gamma bodies with Pareto tails, above one threshold that all policies share."""

import numpy as np
from scipy import stats
from scipy.special import logit

from benchmarks.rivals.fitting import Rival, constant, log_regression, maximize
from benchmarks.rivals.laws import Splice, gamma


def two_part(y: np.ndarray, X: np.ndarray, threshold: float | None = None) -> Rival:
    """Fit a truncated Gamma below a given threshold, and a generalized Pareto above it.

    The Gamma's mean, the Pareto's scale and the odds of exceeding are all log-linear. The threshold
    is not counted as a parameter; by default it is the 90% quantile of the losses.
    """
    threshold = np.quantile(y, 0.9) if threshold is None else threshold

    def law(mean, shape, scale, xi, weight):
        excess = stats.genpareto(xi, scale=np.exp(scale))
        return Splice(gamma(mean, shape), excess, threshold, weight)

    large = y > threshold
    start = {
        "mean": log_regression(y[~large], X[~large]),
        "shape": 0.0,
        "scale": log_regression(y[large] - threshold, X[large]),
        "xi": 0.5,
        "weight": constant(logit(large.mean()), X),
    }
    return maximize(law, y, X, [start])


def gamma_pareto(y: np.ndarray, X: np.ndarray) -> Rival:
    """Fit a Gamma head and a Pareto (Lomax) tail that meet continuously at an estimated threshold.

    The Gamma's mean and the Pareto's scale are log-linear, and continuity sets each row's weight.
    """

    def law(mean, shape, scale, index, threshold):
        head, u = gamma(mean, shape), np.exp(threshold)
        # The excess of a Lomax over u is a Lomax whose scale is larger by u.
        excess = stats.lomax(np.exp(index), scale=np.exp(scale) + u)
        return Splice(head, excess, u, head.logpdf(u) - np.log(head.cdf(u)) - excess.logpdf(0))

    beta = log_regression(y, X)
    start = {"mean": beta, "shape": 0.0, "scale": beta, "index": 0.0}
    thresholds = np.log(np.quantile(y, [0.2, 0.5, 0.8]))
    return maximize(law, y, X, [start | {"threshold": value} for value in thresholds])
