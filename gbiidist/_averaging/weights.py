"""How much each fit counts in an average.

The likelihood is decided by the many small losses, and a price by the few large ones. So the fits
are weighed several times: on all the losses, and on ever fewer of the largest, with the rest only
counted, as if censored. The weights are the mean of these. The constants come from the choosing
half of ``benchmarks.trials.layers``, where their neighbours do nearly as well.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import softmax

from gbiidist._data.frequencies import counted, is_censored, weights_of
from gbiidist._data.observations import Observations
from gbiidist._numerics.arrays import Array
from gbiidist._payments.distribution import ModifiedDistribution
from gbiidist._results.evidence import design_effect, log_likelihoods
from gbiidist._results.fit import Fit

#: The shares of the largest losses that the fits are weighed on, if they come to so many losses.
_SHARES, _LEAST_LOSSES = (0.2, 0.05, 0.01), 2
#: The log-likelihood that a parameter costs. It is half of Akaike's, which starves the splices.
_CHARGE = 0.5
#: The data favour a tail without a mean if such fits have this much of the weight.
_TELLING_WEIGHT = 1 / 3
#: If they do not, a fit is left out whose mean is over so many times the median of the fits' means.
_WILD = 3.0
#: A fit with less weight than this moves no price, and is left out.
_LEAST_WEIGHT = 1e-3


def weights_of_fits(fits: Sequence[Fit]) -> Array:
    """Return the weight of each of some fits to the same rows, none of which has collapsed."""
    whole = np.array([fit.solution.llf for fit in fits])
    charges = _CHARGE * np.array([fit.df_model for fit in fits])
    best = int(np.argmax(whole))
    inflation = design_effect(fits[best])
    with np.errstate(all="ignore"):
        scores = np.array([whole, *scores_of_large_losses(fits, best, inflation)])
        weights = softmax(scores / inflation - charges, axis=1).mean(axis=0)
        weights[weights < _LEAST_WEIGHT] = 0.0
        weights[_has_wild_mean(fits, weights)] = 0.0
    return weights / weights.sum()


def recorded_mean(fit: Fit) -> float:
    """Return the mean of a recorded loss, over the fitted rows."""
    rows = counted(fit.rows)
    own = np.broadcast_to(fit.distribution(rows).mean(), len(rows.y))
    return float(np.average(own, weights=weights_of(rows)))


def scores_of_large_losses(fits: Sequence[Fit], best: int, inflation: float) -> Iterator[Array]:
    """Yield the fits' log-likelihoods, with the losses up to each threshold only counted.

    The highest threshold comes first.
    """
    rows = counted(fits[best].rows)
    laws = [fit.recorded_law(counted(fit.rows)) for fit in fits]
    for threshold in _thresholds(rows, inflation)[::-1]:
        small = _chance_of_at_most(threshold, rows, laws[best])
        large = replace(rows, y=np.maximum(rows.y, threshold))
        shares = weights_of(rows) * np.array([small, 1 - small])
        scores = []
        for law in laws:
            terms = np.broadcast_arrays(law.logcdf(threshold), log_likelihoods(large, law))
            scores.append(np.sum(shares * terms, where=shares > 0))
        if np.isfinite(scores).any():
            yield np.where(np.isfinite(scores), scores, -np.inf)


def _thresholds(rows: Observations, inflation: float) -> Array:
    """Return the amounts that the shares of the losses exceed. A loss of 0 is not counted."""
    order = np.argsort(-rows.y)
    weights = (weights_of(rows) * ((rows.y > 0) | is_censored(rows)))[order]
    # Rounding must not move a whole number of losses to the next rank.
    counts = np.multiply(_SHARES, weights.sum() * (1 + 1e-9))
    counts = counts[counts >= _LEAST_LOSSES * inflation]
    return rows.y[order[np.searchsorted(np.cumsum(weights), counts)]]


def _chance_of_at_most(threshold: float, rows: Observations, law: ModifiedDistribution) -> Array:
    """Return whether each loss is at most the threshold. One law divides a range that spans it."""
    if rows.upper is None:
        return (rows.y <= threshold).astype(float)
    censored = is_censored(rows)
    upper = np.where(censored, rows.upper, rows.y)
    part = law.log_probability(rows.y, np.clip(threshold, rows.y, upper))
    share = np.exp(part - law.log_probability(rows.y, upper))
    return np.where(upper <= threshold, 1.0, np.where(rows.y < threshold, share, 0.0))


def _has_wild_mean(fits: Sequence[Fit], weights: Array) -> Array:
    """Mark the fits that would decide the average's mean from a slight weight."""
    means = np.array(
        [
            recorded_mean(fit) if weight and np.all(fit.tail_indices(fit.rows) > 1) else np.inf
            for fit, weight in zip(fits, weights, strict=True)
        ]
    )
    if weights @ np.isinf(means) >= _TELLING_WEIGHT:
        return np.zeros(len(fits), bool)
    order = np.argsort(means)
    median = means[order[np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)]]
    return ~(means <= _WILD * median)
