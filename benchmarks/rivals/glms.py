"""Log-link GLMs and a GAM from statsmodels.

statsmodels estimates the dispersion by moments. Here it is at its maximum likelihood, so that AIC
and BIC treat these models as well as the others.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import optimize
from statsmodels.gam.api import BSplines, GLMGam
from statsmodels.genmod import families
from statsmodels.genmod.generalized_linear_model import GLM

from benchmarks.rivals.fitting import Rival
from benchmarks.rivals.laws import gamma, inverse_gaussian

GAMMA = families.Gamma(families.links.Log())


def gamma_glm(y: np.ndarray, X: np.ndarray) -> Rival:
    fit = GLM(y, X, GAMMA).fit(maxiter=1000)
    return _rival(gamma, y, X, fit.params, len(fit.params), fit.converged)


def inverse_gaussian_glm(y: np.ndarray, X: np.ndarray) -> Rival:
    # Reweighted least squares diverges for this family on heavy tails; a line search does not.
    unit = X / np.abs(X).max(axis=0)
    model = GLM(y, unit, families.InverseGaussian(families.links.Log()))
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        fit = model.fit(
            gamma_glm(y, unit).params["mean"],
            method="bfgs",
            scale=float(np.mean(1 / y)),
            maxiter=1000,
            max_start_irls=0,
        )
    beta = fit.params / np.abs(X).max(axis=0)
    return _rival(inverse_gaussian, y, X, beta, len(beta), fit.mle_retvals["converged"])


def gamma_gam(y: np.ndarray, X: np.ndarray, smooth: Sequence[int]) -> Rival:
    """Fit a Gamma GAM with penalized cubic splines in the `smooth` columns.

    One penalty is chosen by AIC, and parameters are counted as effective degrees of freedom.
    """
    lowest, span = X[:, smooth].min(axis=0), np.ptp(X[:, smooth], axis=0)

    def unit(X: np.ndarray) -> np.ndarray:  # a spline is held constant beyond the training range
        return np.clip((X[:, smooth] - lowest) / span, 0, 1)

    count = len(smooth)
    splines = BSplines(unit(X), [10] * count, [3] * count, knot_kwds=[{"spacing": "equal"}] * count)

    def expand(X: np.ndarray) -> np.ndarray:
        return np.column_stack([np.delete(X, smooth, axis=1), splines.transform(unit(X))])

    def penalized(alpha: float) -> Rival:
        fit = GLMGam(y, np.delete(X, smooth, axis=1), splines, [alpha] * count, GAMMA).fit()
        return _rival(gamma, y, X, fit.params, fit.edf.sum(), fit.converged, expand)

    return min(map(penalized, np.logspace(-3, 2, 6)), key=lambda fit: fit.df_model - fit.llf)


def _rival(
    law: Callable[..., Any],
    y: np.ndarray,
    X: np.ndarray,
    beta: np.ndarray,
    count: float,
    converged: bool,
    expand: Callable[[np.ndarray], np.ndarray] = np.asarray,
) -> Rival:
    mean = expand(X) @ beta
    shape = optimize.minimize_scalar(lambda shape: -law(mean, shape).logpdf(y).sum())
    params = {"mean": beta, "shape": np.array([shape.x])}
    return Rival(
        params, -shape.fun, count + 1, bool(converged), lambda X: law(expand(X) @ beta, shape.x)
    )
