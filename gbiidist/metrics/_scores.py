"""Scores of a fit, averaged or summed over rows."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gbiidist._data.frequencies import weights_of
from gbiidist._data.observations import Observations
from gbiidist._numerics.arrays import Array
from gbiidist._payments.distribution import ModifiedDistribution
from gbiidist._results import residuals
from gbiidist._results.evidence import log_likelihoods
from gbiidist._results.prediction import as_levels
from gbiidist._workflow.empirical import losses_of, refuse_censored
from gbiidist._workflow.result import FitResult


def log_likelihood(fit: FitResult, y: Any = None, X: Any = None, **row_options: Any) -> float:
    """Return the log-likelihood of losses under a fit: out of sample, if they are new.

    Parameters
    ----------
    fit : FitResult
        The model.
    y, X : array_like or data frame, optional
        New losses and their covariates; by default the fit's own. For a fit by formula the frame
        alone is enough.
    **row_options
        `weights`, `censored`, `upper`, `trunc_lower`, `trunc_upper` and `offset` of the new losses.
        One that named a column in the fit is read from that column of `X`, and a truncation point
        that all the fit's rows had holds here too, unless the option is None. ``missing="drop"``
        leaves out the rows with a missing value. ``effects="estimated"`` takes the effects of
        ``credibility`` terms as known, as ``fit.llf`` does.

    Returns
    -------
    float
        The weighted sum over the rows, like ``fit.llf``. Higher is better.

    Examples
    --------
    >>> import gbiidist as gb
    >>> fit = gb.mle(gb.expon, [1.0, 2.0, 3.0])
    >>> round(gb.metrics.log_likelihood(fit, [4.0, 10.0], censored=[False, True]), 3)
    -7.693
    """
    return total_log_likelihood(*losses_of(fit, y, X, row_options))


def total_log_likelihood(rows: Observations, law: ModifiedDistribution) -> float:
    return float(np.sum(weights_of(rows) * log_likelihoods(rows, law)))


def qq_correlation(
    fit: FitResult, y: Any = None, X: Any = None, *, rng: Any = None, **row_options: Any
) -> float:
    """Return the correlation in the normal QQ plot of the quantile residuals.

    Parameters
    ----------
    fit, y, X, **row_options
        The model and, optionally, new losses, as in `log_likelihood`.
    rng : int or numpy.random.Generator, optional
        The source of the draws for censored rows.

    Returns
    -------
    float
        Near 1 if the plot is straight. It is blind to a shift or a stretch of all the residuals.

    Examples
    --------
    >>> import gbiidist as gb
    >>> y = gb.lomax.rvs(2, size=500, random_state=1)
    >>> gb.metrics.qq_correlation(gb.mle(gb.lomax, y)) > 0.99
    True
    """
    rows, law = losses_of(fit, y, X, row_options, as_new=True)
    return residuals.qq_correlation(*residuals.ranked_levels(rows, law, rng))


def quantile_mse(fit: FitResult, q: Any, y: Any = None, X: Any = None, **row_options: Any) -> Any:
    """Return the mean squared difference between the losses and their predicted `q` quantiles.

    This is the measure of Li, Wang and Zhao. It favours whichever quantile is nearest the mean, so
    to judge the quantile itself use `pinball_loss`.

    Parameters
    ----------
    fit, y, X, **row_options
        The model and, optionally, new losses, as in `log_likelihood`. A truncated row is compared
        with the quantile of its truncated law. Censored rows are refused.
    q : float or sequence of float
        The level or levels.

    Returns
    -------
    float or ndarray
        One value a level. Lower is better.

    Examples
    --------
    >>> import gbiidist as gb
    >>> round(gb.metrics.quantile_mse(gb.mle(gb.expon, [1.0, 2.0, 3.0]), 0.5), 3)
    1.043
    """
    rows, law = losses_of(fit, y, X, row_options)
    return _mean_loss("quantile_mse", rows, law, q, lambda error, level: error**2)


def pinball_loss(fit: FitResult, q: Any, y: Any = None, X: Any = None, **row_options: Any) -> Any:
    """Return the mean pinball loss of the predicted `q` quantiles, which true ones minimise.

    A loss above its quantile costs `q` times the difference, and one below ``1 - q`` times.

    Parameters
    ----------
    fit, q, y, X, **row_options
        As in `quantile_mse`.

    Returns
    -------
    float or ndarray
        One value a level. Lower is better.

    Examples
    --------
    >>> import gbiidist as gb
    >>> round(gb.metrics.pinball_loss(gb.mle(gb.expon, [1.0, 2.0, 3.0]), 0.9), 3)
    0.261
    """
    rows, law = losses_of(fit, y, X, row_options)
    return _mean_loss(
        "pinball_loss", rows, law, q, lambda error, level: error * (level - (error < 0))
    )


def _mean_loss(
    name: str,
    rows: Observations,
    law: ModifiedDistribution,
    q: Any,
    loss: Callable[[Array, float], Array],
) -> Any:
    refuse_censored(rows, name)
    levels = as_levels(q)
    means = [
        np.average(loss(rows.y - law.ppf(level), level), weights=rows.weights)
        for level in levels.flat
    ]
    return np.array(means) if levels.ndim else float(means[0])
