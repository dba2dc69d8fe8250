"""The models that `average` fits."""

from collections.abc import Set

import numpy as np

from gbiidist._averaging.tariffs import has_covariates, tariff_members
from gbiidist._data.frequencies import counted
from gbiidist._families.family import Family
from gbiidist._workflow.candidates import as_family
from gbiidist._workflow.request import Request

#: Light, lognormal and power tails, and splices whose tail can taper. From the layer trial.
_FAMILIES = (
    *("lognorm", "gamma", "weibull_min", "fisk", "lomax", "gengamma", "burr12", "gbii"),
    *("gbii_gbii_smooth", "fisk_weibull_min_smooth"),
)
#: Mixtures for losses with several modes, each with the distinct amounts that it needs. On a
#: thousand losses gammas price better than lognormals, and the second mixture would double the
#: time. On many it finds the narrow modes of usual amounts.
_MIXTURES = {"gamma_gamma_gamma_mixture": 50, "lognorm_lognorm_lognorm_lognorm_mixture": 1500}


def members_for(
    request: Request, families: list[Family] | None, given: Set[str]
) -> list[tuple[Request, Family]]:
    """Return each family with its rows. The user may have named families, and given options."""
    rows = request.dataset.observations
    if has_covariates(rows):
        return tariff_members(request, families, given)
    names = list(_FAMILIES)
    if request.settings.solver == "newton" and given.isdisjoint({"spread", "tail"}):
        amounts = len(np.unique(counted(rows).y))
        names += [name for name, least in _MIXTURES.items() if amounts >= least]
    return [(request, family) for family in families or map(as_family, names)]
