"""The result that all rivals return, and maximum likelihood for laws of linear predictors."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize


@dataclass(frozen=True)
class Rival:
    """A fitted baseline, under the names that ``gbiidist.FitResult`` uses."""

    params: Mapping[str, np.ndarray]
    llf: float
    df_model: float
    converged: bool
    #: Maps a design to an object with logpdf, cdf, sf and ppf, a row per policy.
    distribution: Callable[[np.ndarray], Any]


def maximize(
    law: Callable[..., Any], y: np.ndarray, X: np.ndarray, starts: Iterable[Mapping[str, Any]]
) -> Rival:
    """Fit ``law(**predictors)`` by BFGS from each start, and keep the best that has converged.

    A parameter that starts as a vector holds coefficients of `X`; a scalar stays a scalar.
    """
    fits = (_climb(law, y, X, start) for start in starts)
    # A run that has not converged may be on its way to a spike on one loss.
    return max(fits, key=lambda fit: (fit.converged, fit.llf))


def _climb(
    law: Callable[..., Any], y: np.ndarray, X: np.ndarray, start: Mapping[str, Any]
) -> Rival:
    names = list(start)
    widths = [np.size(start[name]) for name in names]
    cuts = np.cumsum(widths)[:-1]
    # Orthonormal columns make the search independent of the covariates' units.
    Q, R = np.linalg.qr(X / np.sqrt(len(y)))
    Q *= np.sqrt(len(y))

    def rows(predictors: Mapping[str, np.ndarray]) -> np.ndarray:
        return law(**predictors).logpdf(y)

    def objective(theta: np.ndarray) -> tuple[float, np.ndarray]:
        at = {
            name: Q[:, : len(block)] @ block
            for name, block in zip(names, np.split(theta, cuts), strict=True)
        }
        # A row depends on a block only through its predictor, so one difference serves the block.
        gradient = np.concatenate(
            [
                (rows(at | {name: at[name] - 1e-6}) - rows(at | {name: at[name] + 1e-6}))
                @ Q[:, :width]
                for name, width in zip(names, widths, strict=True)
            ]
        ) / (2e-6 * len(y))
        value = -rows(at).mean()
        return (value, gradient) if np.isfinite(value + gradient.sum()) else (np.inf, 0 * theta)

    theta = np.concatenate(
        [R[:k, :k] @ np.atleast_1d(start[name]) for name, k in zip(names, widths, strict=True)]
    )
    with np.errstate(all="ignore"):
        found = optimize.minimize(objective, theta, jac=True, method="BFGS")
    params = {
        name: np.linalg.solve(R[: len(block), : len(block)], block)
        for name, block in zip(names, np.split(found.x, cuts), strict=True)
    }

    def distribution(X: np.ndarray) -> Any:
        return law(**{name: X[:, : len(beta)] @ beta for name, beta in params.items()})

    converged = bool(np.isfinite(found.fun) and np.abs(found.jac).max() < 1e-3)
    return Rival(params, -found.fun * len(y), len(theta), converged, distribution)


def log_regression(y: np.ndarray, X: np.ndarray) -> np.ndarray:
    """Return the least-squares coefficients of log(y), which start most fits."""
    return np.linalg.lstsq(X, np.log(y), rcond=None)[0]


def constant(value: float, X: np.ndarray) -> np.ndarray:
    """Return the coefficients that give every row this predictor."""
    return value * np.eye(X.shape[1])[0]
