"""A spread and a tail on the scale's own terms, shrunk towards none.

The penalty is the sum over the rows of the squared log stretch, each weighted by its leverage. The
rows of a level have a leverage of about 1 together, however few they are. So a thin level is shrunk
most, as by credibility, and so is the slope of a covariate with outlying values. Leverages do not
depend on how the columns are written: on a unit, an origin or the choice of a base level.
"""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from gbiidist._atoms.choice import is_rest
from gbiidist._atoms.mixing import Atoms
from gbiidist._data.coding.predictors import Predictor
from gbiidist._data.dataset import read_only
from gbiidist._data.frequencies import weights_of
from gbiidist._numerics.arrays import Array, Index
from gbiidist._workflow.request import Request

#: The columns are dense, and a fit's time grows with the square of their number.
_MOST_COLUMNS = 64
#: A combination of standardised columns that varies less than this is constant, but for rounding.
_CONSTANT = 1e-7


def with_stretches(request: Request, names: Collection[str]) -> Request:
    """Return the request with these predictors too, or itself if no column can serve them."""
    dataset, rows = request.dataset, request.dataset.observations
    # The family describes the losses that are no atoms.
    weights = weights_of(rows) * is_rest(rows, dataset.atoms)
    positions = _positions(request)
    if not (names and len(positions) and weights.any()):
        return request
    columns, shares = rows.X.toarray(positions)[weights > 0], weights[weights > 0] / weights.sum()
    varying = np.ptp(columns, axis=0) > 0
    if not varying.any():
        return request
    origin = shares @ columns[:, varying]
    blend = positions[varying], origin, _ridge_basis(columns[:, varying] - origin, shares)
    added = {name: Predictor.of_blend(name, blend) for name in names}
    designs: dict[str, Any] = {
        name: predictor.blended(rows.X).centred(weights) for name, predictor in added.items()
    }
    rows = read_only(replace(rows, **designs))
    dataset = replace(dataset, observations=rows, predictors=dataset.predictors | added)
    return Request(dataset, request.settings, Atoms(dataset.atoms, dataset.odds_range).split(rows))


def _positions(request: Request) -> Index:
    """Return the scale's free columns, of as many whole terms as fit, the shortest first.

    A smooth gives its line. A ``credibility`` term gives nothing: the data can hardly tell a thin
    level's spread from its effect on the scale.
    """
    coding, X = request.dataset.coding, request.dataset.observations.X
    if coding is None:
        return np.empty(0, np.intp)
    penalised = {j for positions in X.penalties.values() for j in positions}
    terms = [
        [j for j in term if j not in penalised and coding.columns[j] not in request.settings.fixed]
        for term in coding.terms.values()
    ]
    chosen: list[int] = []
    for term in sorted(terms, key=len):
        if len(chosen) + len(term) <= _MOST_COLUMNS:
            chosen += term
    return np.array(chosen, np.intp)


def _ridge_basis(centred: Array, shares: Array) -> Array:
    """Return the combinations of the columns whose squared coefficients add up to the penalty."""
    sizes = np.abs(centred).max(axis=0)
    triangle = np.linalg.qr(centred / sizes * np.sqrt(shares)[:, None], mode="r")
    _, deviations, axes = np.linalg.svd(triangle, full_matrices=False)
    kept = deviations > _CONSTANT * deviations[0]
    whitening = axes[kept].T / deviations[kept] / sizes[:, None]
    white = centred @ whitening
    leverages = shares * (1 + (white**2).sum(axis=1))
    penalties, directions = np.linalg.eigh(white.T @ (leverages[:, None] * white))
    return whitening @ directions / np.sqrt(penalties)
