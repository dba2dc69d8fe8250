"""Two-component mixtures, with the covariates in the components or in the weight."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import logit

from benchmarks.rivals.fitting import Rival, constant, log_regression, maximize
from benchmarks.rivals.laws import Mixture, inverse_gaussian, weibull

COMPONENTS = {"weibull": weibull, "inverse gaussian": inverse_gaussian}
#: The search starts with these shares of the rows, the largest, in the second component.
SHARES = 0.1, 0.5, 0.9


def finite_mixture(y: np.ndarray, X: np.ndarray, component: str) -> Rival:
    """Fit a finite mixture regression: log-linear components and a constant weight."""
    residuals = np.log(y) - X @ log_regression(y, X)
    starts = [
        _components(y, X, residuals, share, component) | {"weight": logit(share)}
        for share in SHARES
    ]
    return maximize(_law(component), y, X, starts)


def mixture_of_experts(y: np.ndarray, X: np.ndarray, component: str) -> Rival:
    """Fit a logit-weighted reduced mixture of experts: constant components and a logit weight."""
    starts = [
        _components(y, X[:, :1], y, share, component) | {"weight": constant(logit(share), X)}
        for share in SHARES
    ]
    return maximize(_law(component), y, X, starts)


def _law(component: str) -> Callable[..., Mixture]:
    law = COMPONENTS[component]
    return lambda size1, shape1, size2, shape2, weight: Mixture(
        law(size1, shape1), law(size2, shape2), weight
    )


def _components(
    y: np.ndarray, X: np.ndarray, order: np.ndarray, share: float, component: str
) -> dict[str, Any]:
    """Start each component on its own part of the rows, with a coefficient of variation of 1."""
    large = order > np.quantile(order, 1 - share)
    start = {}
    for label, rows in ("1", ~large), ("2", large):
        start["size" + label] = log_regression(y[rows], X[rows])
        start["shape" + label] = 0.0 if component == "weibull" else np.log(y[rows]).mean()
    return start
