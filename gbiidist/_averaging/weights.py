"""How much each fit counts in an average.

The likelihood is decided by the many small losses, and a price by the few large ones. So the fits
are weighed several times: on all the losses, and on ever fewer of the largest, with the rest only
counted, as if censored. The mean of these weights is then balanced against the layers in which the
data speak for themselves. The constants come from the choosing half of
``benchmarks.trials.layers``, where their neighbours do nearly as well.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import softmax

from gbiidist._averaging.balance import GAMMA, Targets, balanced
from gbiidist._averaging.means import over_rows, shares_without_mean, without_wild_means
from gbiidist._data.frequencies import counted, is_censored, weights_of
from gbiidist._data.observations import Observations
from gbiidist._numerics.arrays import Array, Mask
from gbiidist._payments.distribution import ModifiedDistribution
from gbiidist._results.evidence import design_effect, log_likelihoods
from gbiidist._results.fit import Fit
from gbiidist._results.tails.recorded import limited_by_row

#: The shares of the largest losses that the fits are weighed on, if they come to so many losses.
_SHARES, _LEAST_LOSSES = (0.1, 0.05, 0.02, 0.01), 2
#: The log-likelihood that a parameter costs. It is half of Akaike's, which starves the splices.
_CHARGE = 0.5
#: No family is true, so a lead in log-likelihood is divided by this.
_TEMPERATURE = 2.0
#: The shares of the losses that exceed the bounds of the layers to be balanced, and the fewest
#: losses that tell the errors of those layers.
_LAYERS, _LEAST_BALANCED = (0.75, 0.5, 0.1, 0.01, 0.001), 100
#: A relative error that matters in no layer. Without it the lowest would decide a large sample.
_IMMATERIAL = 0.005
#: The likelihood judges the tail better than a few losses there. So the price of one more layer,
#: from the amount that this share exceeds to so many times the largest loss, is held where it was.
_TAIL, _REACH = 0.01, 2.0
#: The relative error that is allowed to that price.
_TAIL_LEEWAY = 0.1
#: How firmly the weights resist the balance.
_STIFFNESS = 0.3
#: A fit with less weight than this moves no price, and is left out.
LEAST_WEIGHT = 1e-3
#: Every fit enters the balance with this weight at least. On many losses the likelihood leaves all
#: of it to one or two fits, and the balance could not mend a layer that both misprice.
_FOOTHOLD = 1e-4
#: Fits without a mean must not take the average's away with less weight than this.
_SLIGHT = 0.1


def weights_of_fits(fits: Sequence[Fit]) -> Array:
    """Return the weight of each of some fits to the same rows, none of which has collapsed."""
    whole = np.array([fit.solution.llf for fit in fits])
    charges = _CHARGE * np.array([fit.df_model for fit in fits])
    best = int(np.argmax(whole))
    inflation = design_effect(fits[best])
    with np.errstate(all="ignore"):
        scores = np.array([whole, *scores_of_large_losses(fits, best, inflation)])
        weights = softmax((scores / inflation - charges) / _TEMPERATURE, axis=1).mean(axis=0)
        weights = np.maximum(weights, _FOOTHOLD)
        lacking = shares_without_mean(fits)
        weights = without_wild_means(fits, weights / weights.sum(), lacking)
        if _weights_of_losses(fits[best].rows).sum() < _LEAST_BALANCED * inflation:
            return _without_idle(weights)
        targets = _layers(fits, weights, fits[best], inflation)
        return in_balance(weights, targets, _STIFFNESS, lack_mean=lacking > 0)


def in_balance(weights: Array, targets: Targets, stiffness: float, lack_mean: Mask) -> Array:
    """Return the balanced weights, without the fits that are left with too little."""
    moved = balanced(weights, targets, stiffness)
    if 0 < moved @ lack_mean < _SLIGHT:
        moved = balanced(weights * ~lack_mean, targets, stiffness)
    return _without_idle(moved)


def _without_idle(weights: Array) -> Array:
    kept = np.where(weights < LEAST_WEIGHT, 0.0, weights)
    return kept / kept.sum()


def _layers(fits: Sequence[Fit], weights: Array, best: Fit, inflation: float) -> Targets:
    """Return the layers' burning costs, and then the price that the weights give the tail now.

    The best fit says what a censored loss comes to.
    """
    rows = counted(best.rows)
    amounts = _thresholds(rows, _LAYERS, inflation)
    bounds, tail = np.unique(amounts), amounts[: _LAYERS.index(_TAIL) + 1][-1]
    prices = np.zeros((len(fits), len(bounds) + 1))
    for at in np.flatnonzero(weights).tolist():
        law = fits[at].distribution(counted(fits[at].rows))
        caps = (*bounds, _REACH * rows.y.max())
        *body, end = (over_rows(law.limited_moment(cap), rows) for cap in caps)
        start = body[bounds.searchsorted(tail)]
        prices[at] = np.maximum([*np.diff(body, prepend=0.0), end - start], 0.0)

    capped = np.reshape([limited_by_row(best, rows, cap) for cap in bounds], (-1, len(rows.y)))
    parts, counts = np.diff(capped, axis=0, prepend=0.0), _weights_of_losses(rows)
    totals = parts @ counts
    variances = inflation * (parts - totals[:, None] / counts.sum()) ** 2 @ counts / totals**2
    actual = np.append(totals / rows.nobs, weights @ prices[:, -1])
    precisions = 1 / np.append(variances + _IMMATERIAL**2, _TAIL_LEEWAY**2)
    return Targets(prices, actual, precisions, np.full(len(actual), GAMMA))


def scores_of_large_losses(fits: Sequence[Fit], best: int, inflation: float) -> Iterator[Array]:
    """Yield the fits' log-likelihoods, with the losses up to each threshold only counted.

    The highest threshold comes first. A loss is left out of its levels' effects, or the family
    whose effects follow large losses most would win.
    """
    rows = counted(fits[best].rows)
    laws = [ModifiedDistribution(fit.left_out(weights_of(fit.rows) > 0)) for fit in fits]
    for threshold in _thresholds(rows, _SHARES, inflation)[::-1]:
        small = _chance_of_at_most(threshold, rows, laws[best])
        large = replace(rows, y=np.maximum(rows.y, threshold))
        shares = _weights_of_losses(rows) * np.array([small, 1 - small])
        scores = []
        for law in laws:
            counted_only = law.log_probability(0.0, threshold)
            terms = np.broadcast_arrays(counted_only, log_likelihoods(large, law))
            scores.append(np.sum(shares * terms, where=shares > 0))
        if np.isfinite(scores).any():
            yield np.where(np.isfinite(scores), scores, -np.inf)


def _weights_of_losses(rows: Observations) -> Array:
    """Return the weights of the rows, in which a loss of 0 is not counted."""
    return weights_of(rows) * ((rows.y > 0) | is_censored(rows))


def _thresholds(rows: Observations, shares: Sequence[float], inflation: float) -> Array:
    """Return the amounts that the shares of the losses exceed."""
    order = np.argsort(-rows.y)
    weights = _weights_of_losses(rows)[order]
    # Rounding must not move a whole number of losses to the next rank.
    counts = np.multiply(shares, weights.sum() * (1 + 1e-9))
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
