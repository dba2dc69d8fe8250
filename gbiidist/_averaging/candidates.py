"""The models that `average` fits."""

from dataclasses import replace
from typing import Any

from gbiidist._atoms.choice import outcomes_of
from gbiidist._atoms.mixing import Atoms
from gbiidist._data.coding.predictors import Predictor
from gbiidist._data.frequencies import weights_of
from gbiidist._families.family import Family
from gbiidist._workflow.candidates import as_family
from gbiidist._workflow.request import Request

_FAMILIES = (
    *("lognorm", "gamma", "weibull_min", "gengamma", "burr12", "gbii"),
    *("gbii_gbii_smooth", "fisk_weibull_min_smooth"),
)


def members_for(request: Request, families: list[Family] | None) -> list[tuple[Request, Family]]:
    """Return each family with each set of predictors. The user may have named the families."""
    requests = [request]
    if request.dataset.coding and "spread" not in request.dataset.predictors:
        requests.append(_with_scale_terms(request, "spread"))
    return [(each, family) for each in requests for family in families or map(as_family, _FAMILIES)]


def _with_scale_terms(request: Request, name: str) -> Request:
    """Return the request with one more predictor, which has the columns of the scale."""
    dataset, rows = request.dataset, request.dataset.observations
    assert dataset.coding is not None
    predictor = Predictor(name, dataset.coding, follows_x=True)
    if not predictor.columns:
        return request
    weights = weights_of(rows) * (outcomes_of(rows, dataset.atoms) == len(dataset.atoms))
    design: dict[str, Any] = {name: predictor.named(rows.X).centred(weights)}
    rows = replace(rows, **design)
    dataset = replace(dataset, observations=rows, predictors=dataset.predictors | {name: predictor})
    return Request(dataset, request.settings, Atoms(dataset.atoms, dataset.odds_range).split(rows))
