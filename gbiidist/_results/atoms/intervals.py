"""The intervals of the atoms' parameters, and their part in those of predictions."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, log_expit, logit

from gbiidist._atoms.odds import FAR
from gbiidist._numerics.arrays import Array, spans
from gbiidist._results.atoms.fit import MixedFit, multinomial_of
from gbiidist._results.intervals import wald


def of_atom_parameter(fit: MixedFit, name: str, z: float, method: str) -> tuple[float, float]:
    """Return the ends for a coefficient of the odds, or for a probability through its logit."""
    value, error = fit.params[name], fit.bse[name]
    if fit.rows.odds is not None:
        if method == "wald":
            return wald(value, error, z, positive=False)
        likelihood, position = multinomial_of(fit.dataset), list(fit.atom_params).index(name)
        low, high = (likelihood.profile_end(fit.odds, position, way) for way in (-z, z))
        return low, high
    if method == "wald":
        ends = wald(logit(value), error / (value * (1 - value)), z, positive=False)
    else:
        ends = _binomial_end(value, fit.nobs, -z), _binomial_end(value, fit.nobs, z)
    return float(expit(ends[0])), float(expit(ends[1]))


def _binomial_end(share: float, size: float, z: float) -> float:
    """Return the logit at which the profile of one probability ends, on the side of z."""

    def llf(log_odds: float) -> float:
        return size * (share * log_expit(log_odds) + (1 - share) * log_expit(-log_odds))

    def room(log_odds: float) -> float:
        return z**2 / 2 - (llf(logit(share)) - llf(log_odds))

    far = logit(share) + np.copysign(2 * FAR, z)
    return brentq(room, logit(share), far) if room(far) < 0 else np.copysign(np.inf, z)


def widened(
    fit: MixedFit, rows: Any, measure: Callable[[Any], Any], ends: tuple[Any, Any], z: float
) -> tuple[Any, Any]:
    """Return the ends of a measure's interval at known odds, widened by their uncertainty.

    `measure` takes a shift of the log odds. It is evaluated z standard deviations away along each
    of their independent directions, since a quantile may stay on an atom and then jump. Those
    changes and the family's add in quadrature, on a log scale where they can (Zou and Donner's
    recovery of variance estimates).
    """
    estimate = np.asarray(measure(0.0), float)
    shifted = [[measure(way * axis) for way in (-z, z)] for axis in _axes(fit, rows)]
    # Sources of error are on the first axis, and the two ends of each on the second.
    values = np.array([np.broadcast_arrays(*pair, estimate)[:2] for pair in (ends, *shifted)])
    with np.errstate(all="ignore"):
        logged = (estimate > 0) & ~(values < 0).any(axis=(0, 1))
        changes = np.where(logged, np.log(values / estimate), values - estimate)
        reach = np.array([-changes.min(axis=1), changes.max(axis=1)]).clip(min=0.0)
        of_family, of_odds = reach[:, 0], np.linalg.norm(reach[:, 1:], axis=1)
        # Within a cluster the two parts may be correlated, and the sum allows for any correlation.
        down, up = (np.hypot if fit.dataset.groups is None else np.add)(of_family, of_odds)
        low = np.where(logged, estimate * np.exp(-down), estimate - down)
        high = np.where(logged, estimate * np.exp(up), estimate + up)
    finite = np.isfinite(estimate)
    return np.where(finite, low, ends[0])[()], np.where(finite, high, ends[1])[()]


def _axes(fit: MixedFit, rows: Any) -> Array:
    """Return independent changes of the log odds by one standard deviation, along a first axis."""
    count = len(fit.dataset.atoms)
    if rows.odds is None:
        covariance = fit.odds.root @ fit.odds.root.T
    else:
        covariance = np.empty((len(rows.odds), count, count))
        for span in spans(len(covariance)):
            loadings = np.array([rows.odds[span] @ each for each in np.split(fit.odds.root, count)])
            covariance[span] = np.einsum("jra,kra->rjk", loadings, loadings)
    variances, directions = np.linalg.eigh(covariance)
    return np.moveaxis(directions * np.sqrt(variances.clip(min=0.0))[..., None, :], -1, 0)
