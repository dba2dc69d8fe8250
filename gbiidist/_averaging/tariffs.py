"""The members of an average with covariates, and their weights.

No regression is true, and the one with the best likelihood can price a class badly. Members that
err in different ways price better together than any of them alone. So they are few and unlike, a
lead in likelihood counts for little, and half of the weight goes by how well each prices the rows.
The constants come from the choosing half of ``benchmarks.trials.tariffs``.
"""

from collections.abc import Collection, Sequence

import numpy as np
from scipy.special import softmax

from gbiidist._averaging.stretches import with_stretches
from gbiidist._averaging.weights import scores_of_large_losses
from gbiidist._data.frequencies import counted, weights_of
from gbiidist._data.observations import Observations
from gbiidist._families.family import Family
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
_MEMBERS = {
    (): ("gamma", "lognorm", "gbii"),
    ("spread",): ("weibull_min", "gengamma"),
    ("spread", "tail"): ("gbii", "fisk_weibull_min_smooth"),
}
#: A difference in AIC is divided by this times the root of the number of losses, as its noise
#: grows. A wrong family still loses all its weight in the end.
_AIC_TEMPERATURE = 6.0
#: The same for a difference in the prices' scaled deviance, which is far smaller.
_DEVIANCE_TEMPERATURE = 10.0
#: On the largest losses a fit may lag the best by the first log-likelihood, as a true one does by
#: chance. Beyond that, each lag of the second divides its weight by e.
_CHANCE_LAG, _TAIL_TEMPERATURE = 2.0, 2.0
#: A fit with less weight is left out. The lognormal keeps this much, so that no new loss has a
#: log density more than 7 below its own, wherever the other members have put a bound.
_LEAST_WEIGHT = 1e-3
#: The data speak against a mean if fits with this weight lack one for this share of their rows.
_TELLING_WEIGHT, _TELLING_ROWS = 0.25, 0.1


def has_covariates(rows: Observations) -> bool:
    return len(rows.columns) > 1


def tariff_members(
    request: Request, families: list[Family] | None, given: Collection[str]
) -> list[tuple[Request, Family]]:
    """Return each family with its predictors. Families that the user named get every set.

    Every member keeps a spread or a tail that is among the `given` options as it is.
    """
    requests: dict[tuple[str, ...], Request] = {}
    jobs = {}
    for stretches, defaults in _MEMBERS.items():
        added = tuple(name for name in stretches if name not in given)
        if added not in requests:
            requests[added] = with_stretches(request, added)
        for family in families or map(as_family, defaults):
            jobs[tuple(requests[added].dataset.predictors), family.name] = requests[added], family
    return list(jobs.values())


def tariff_weights(fits: Sequence[Fit]) -> Array:
    """Return the weight of each of some regressions on the same rows."""
    criteria = np.array([marginal_criterion(fit, "aic") for fit in fits])
    leader = int(np.argmin(criteria))
    best = fits[leader]
    inflation = design_effect(best)
    logs = -np.array(
        [
            criteria / (_AIC_TEMPERATURE * np.sqrt(best.rest.nobs * inflation)),
            _deviances(fits, best) / (_DEVIANCE_TEMPERATURE * inflation),
        ]
    )
    lacking = np.array([_share_without_mean(fit) for fit in fits])
    # One fit's extrapolation to a few rows must not take their mean from the whole average.
    against_mean, with_mean = np.array([lacking > _TELLING_ROWS, lacking == 0]) @ softmax(logs[0])
    if against_mean < _TELLING_WEIGHT <= with_mean:
        logs[:, lacking > 0] = -np.inf
    weights = softmax(logs, axis=1).mean(axis=0)
    # A wrong tail hardly shows in capped prices, and would bias every high layer.
    with np.errstate(all="ignore"):
        scores = next(scores_of_large_losses(fits, leader, inflation), np.zeros(len(fits)))
    if np.isfinite(highest := scores[weights > 0].max()):
        lags = (highest - scores) / inflation
        weights *= np.exp(-np.maximum(lags - _CHANCE_LAG, 0.0) / _TAIL_TEMPERATURE)
        weights /= weights.sum()
    is_lognormal = np.array([fit.family.name == "lognorm" for fit in fits])
    slight = weights < _LEAST_WEIGHT
    weights[slight] = _LEAST_WEIGHT * is_lognormal[slight]
    return weights / weights.sum()


def _deviances(fits: Sequence[Fit], best: Fit) -> Array:
    """Return the scaled Gamma deviance of each fit's prices of capped losses, up to a constant.

    It is what a GLM minimises, and asks only that the price be right, whatever the law. The best
    fit says what a censored loss comes to.
    """
    rows = counted(best.rows)
    limit, weights = high_loss(rows), weights_of(rows)
    laws = (fit.distribution(counted(fit.rows)) for fit in fits)
    prices = np.array([np.broadcast_to(law.limited_moment(limit), len(weights)) for law in laws])
    with np.errstate(all="ignore"):
        ratios = limited_by_row(best, rows, limit) / prices
        dispersion = np.fmin.reduce((ratios - 1) ** 2 @ weights) / weights.sum()
        deviances = 2 * (ratios + np.log(prices / limit)) @ weights / dispersion
    is_finite = np.isfinite(deviances)
    return np.where(is_finite, deviances, np.inf) if is_finite.any() else np.zeros(len(fits))


def _share_without_mean(fit: Fit) -> float:
    rows = counted(fit.rows)
    lacking = np.broadcast_to(fit.tail_indices(rows) <= 1, len(rows.y))
    return float(np.average(lacking, weights=weights_of(rows)))
