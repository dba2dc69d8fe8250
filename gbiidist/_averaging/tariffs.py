"""The members of an average with covariates, and their weights.

No regression is true, and the one with the best likelihood can price a class badly. Members that
err in different ways price better together than any of them alone. So they are few and unlike, a
lead in likelihood counts for little, and the weights are balanced to price the rows well.
The constants come from the choosing half of ``benchmarks.trials.tariffs``.
"""

from collections.abc import Collection, Sequence

import numpy as np
from scipy.special import softmax

from gbiidist._averaging.balance import GAMMA, POISSON, Targets
from gbiidist._averaging.means import shares_without_mean, without_wild_means
from gbiidist._averaging.stretches import with_stretches
from gbiidist._averaging.weights import LEAST_WEIGHT, in_balance, scores_of_large_losses
from gbiidist._data.frequencies import counted, weights_of
from gbiidist._data.observations import Observations
from gbiidist._families.family import Family
from gbiidist._families.hooks import model_of
from gbiidist._numerics.arrays import Array
from gbiidist._results.effects.marginal import marginal_criterion
from gbiidist._results.evidence import design_effect
from gbiidist._results.fit import Fit
from gbiidist._results.rating.experience import high_loss
from gbiidist._results.tails.recorded import limited_by_row
from gbiidist._workflow.candidates import as_family
from gbiidist._workflow.request import Request

#: The families for each set of predictors beside the scale. The gamma's mean is the GLM's. The
#: light tails get no ``tail``: on heavy losses it runs away, and the fit does not converge.
#: Mixtures price no better here.
_MEMBERS = {
    (): ("gamma", "lognorm", "gbii"),
    ("spread",): ("weibull_min", "gengamma"),
    ("spread", "tail"): ("gbii", "fisk_weibull_min_smooth"),
}
#: A difference in AIC is divided by this times the root of the number of losses, as its noise
#: grows. A wrong family still loses all its weight in the end.
_AIC_TEMPERATURE = 6.0
#: On the largest losses a fit may lag the best by the first log-likelihood, as a true one does by
#: chance. Beyond that, each lag of the second divides its weight by e. The third is the most that
#: counts, so that a fit which alone prices the rows well can win its weight back.
_CHANCE_LAG, _TAIL_TEMPERATURE, _MOST_LAG = 2.0, 2.0, 10.0
#: How firmly the weights resist the balance. With less, light tails win theirs back by chance.
_STIFFNESS = 3.0
#: The layer that is balanced beside the capped loss starts at this quantile.
_ATTACHMENT = 0.9


def has_covariates(rows: Observations) -> bool:
    return len(rows.columns) > 1


def tariff_members(
    request: Request, families: list[Family] | None, given: Collection[str]
) -> list[tuple[Request, Family]]:
    """Return each family with its predictors. Families that the user named get every set.

    A mixture gets none. Every member keeps a spread or a tail that is among the `given` options.
    """
    requests: dict[tuple[str, ...], Request] = {}
    jobs = {}
    for stretches, defaults in _MEMBERS.items():
        added = tuple(name for name in stretches if name not in given)
        if added not in requests:
            requests[added] = with_stretches(request, added)
        for family in families or map(as_family, defaults):
            own = request if model_of(family).mixed else requests[added]
            jobs[tuple(own.dataset.predictors), family.name] = own, family
    return list(jobs.values())


def tariff_weights(fits: Sequence[Fit]) -> Array:
    """Return the weight of each of some regressions on the same rows."""
    criteria = np.array([marginal_criterion(fit, "aic") for fit in fits])
    leader = int(np.argmin(criteria))
    best = fits[leader]
    inflation = design_effect(best)
    with np.errstate(all="ignore"):
        logs = -criteria / (_AIC_TEMPERATURE * np.sqrt(best.rest.nobs * inflation))
        # A wrong tail hardly shows in capped prices, and would bias every high layer.
        scores = next(scores_of_large_losses(fits, leader, inflation), np.zeros(len(fits)))
        lags = np.clip((scores.max() - scores) / inflation, _CHANCE_LAG, _MOST_LAG)
        lacking = shares_without_mean(fits)
        weights = without_wild_means(fits, softmax(logs - lags / _TAIL_TEMPERATURE), lacking)
        targets = _rows(fits, weights, best, inflation)
        weights = in_balance(weights, targets, _STIFFNESS, lack_mean=lacking > 0)
    # No new loss then has a log density more than 7 below the lognormal's, wherever the other
    # members have put a bound.
    weights[(weights == 0) & [fit.family.name == "lognorm" for fit in fits]] = LEAST_WEIGHT
    return weights / weights.sum()


def _rows(fits: Sequence[Fit], weights: Array, best: Fit, inflation: float) -> Targets:
    """Return each row's capped loss, and then its part in the layer below the cap.

    Their deviances are those of a Gamma and a Poisson GLM. The best fit says what a censored loss
    comes to.
    """
    rows = counted(best.rows)
    caps, counts = (high_loss(rows), high_loss(rows, _ATTACHMENT)), weights_of(rows)
    limited = np.zeros((len(caps), len(fits), len(counts)))
    for at in np.flatnonzero(weights).tolist():
        law = fits[at].left_out(weights_of(fits[at].rows) > 0)
        limited[0, at], limited[1, at] = map(law.limited_moment, caps)
    capped, layer = limited[0], np.maximum(limited[0] - limited[1], 0.0)
    paid, retained = (limited_by_row(best, rows, cap) for cap in caps)

    dispersions = (
        np.fmin.reduce((paid / capped[weights > 0] - 1) ** 2 @ counts) / counts.sum(),
        (paid - retained - weights @ layer) ** 2 @ counts / (weights @ layer @ counts),
    )
    return Targets(
        np.hstack([capped, layer]),
        np.append(paid, paid - retained),
        np.concatenate([counts / (dispersion * inflation) for dispersion in dispersions]),
        np.repeat([GAMMA, POISSON], len(counts)),
    )
