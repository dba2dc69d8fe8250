"""The members of an average with covariates, and their weights.

No regression is true, and the one with the best likelihood can price a class badly. Members that
err in different ways price better together than any of them alone. So they are few and unlike, and
a lead in likelihood counts for much less than it does without covariates.
"""

from collections.abc import Collection, Sequence

import numpy as np
from scipy.special import softmax

from gbiidist._averaging.stretches import with_stretches
from gbiidist._data.frequencies import counted, weights_of
from gbiidist._data.observations import Observations
from gbiidist._families.family import Family
from gbiidist._numerics.arrays import Array
from gbiidist._results.effects.marginal import marginal_criterion
from gbiidist._results.fit import Fit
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
#: grows. A wrong family still loses all its weight in the end. From the tariff trial.
_TEMPERATURE = 6.0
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
    temperature = _TEMPERATURE * np.sqrt(fits[0].rest.nobs)
    logs = np.array([-marginal_criterion(fit, "aic") / temperature for fit in fits])
    lacking = np.array([_share_without_mean(fit) for fit in fits])
    # One fit's extrapolation to a few rows must not take their mean from the whole average.
    against_mean, with_mean = np.array([lacking > _TELLING_ROWS, lacking == 0]) @ softmax(logs)
    if against_mean < _TELLING_WEIGHT <= with_mean:
        logs[lacking > 0] = -np.inf
    weights = softmax(logs)
    is_lognormal = np.array([fit.family.name == "lognorm" for fit in fits])
    slight = weights < _LEAST_WEIGHT
    weights[slight] = _LEAST_WEIGHT * is_lognormal[slight]
    return weights / weights.sum()


def _share_without_mean(fit: Fit) -> float:
    rows = counted(fit.rows)
    lacking = np.broadcast_to(fit.tail_indices(rows) <= 1, len(rows.y))
    return float(np.average(lacking, weights=weights_of(rows)))
