"""The models that `average` fits."""

from collections.abc import Collection

from gbiidist._averaging.tariffs import has_covariates, tariff_members
from gbiidist._families.family import Family
from gbiidist._workflow.candidates import as_family
from gbiidist._workflow.request import Request

#: Light, lognormal and power tails, and splices whose tail can taper. From the layer trial.
_FAMILIES = (
    *("lognorm", "gamma", "weibull_min", "fisk", "lomax", "gengamma", "burr12", "gbii"),
    *("gbii_gbii_smooth", "fisk_weibull_min_smooth", "lognorm_weibull_min_smooth"),
)


def members_for(
    request: Request, families: list[Family] | None, given: Collection[str]
) -> list[tuple[Request, Family]]:
    """Return each family with its rows. The user may have named families, and given options."""
    if has_covariates(request.dataset.observations):
        return tariff_members(request, families, given)
    return [(request, family) for family in families or map(as_family, _FAMILIES)]
