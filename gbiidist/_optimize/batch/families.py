"""The first round of screening for many families on one sample, in one run of Newton's method."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from gbiidist._data.observations import Observations
from gbiidist._laws.forms import Model
from gbiidist._likelihood.box import Box
from gbiidist._likelihood.compress import Residuals
from gbiidist._likelihood.related import RelatedLikelihoods
from gbiidist._numerics.arrays import Array
from gbiidist._optimize.engine import Screened, branches
from gbiidist._optimize.newton import minimize
from gbiidist._optimize.problem import Problem
from gbiidist._optimize.screening import Screening, credited, stop_of


def screen_together(models: Sequence[Model], observations: Observations) -> list[Screened]:
    """Return what `estimate` takes as `screened` for each model, with nothing fixed.

    That is empty for a model whose search does not begin with the usual first round.
    """
    screened: list[Screened] = [{} for _ in models]
    if not (observations.spread is observations.tail is None) or observations.penalised:
        return screened
    residuals = Residuals.of_least_squares(observations, {})
    groups: dict[object, list[tuple[Screened, Screening]]] = defaultdict(list)
    # Trial points may overflow. They come out as inf or nan, and are rejected for it.
    with np.errstate(all="ignore"):
        for model, own in zip(models, screened, strict=True):
            if model.stretched or model.sides[0].bounded:
                continue
            for signs in branches(model, {}):
                screening = Screening(Problem(model, {}, signs, residuals), residuals)
                if screening.can_be_shared:
                    sides = screening.chart.sides
                    groups[len(sides), sides[0].kernel].append((own, screening))
        for group in groups.values():
            found = _first_round([screening for _, screening in group])
            for (own, screening), z in zip(group, found, strict=True):
                own[screening.chart.signs] = z
    return screened


def _first_round(screenings: Sequence[Screening]) -> list[Array]:
    """Return the best points of each screening. All have the same cells and tolerances."""
    first, starts = screenings[0], [own.first_starts() for own in screenings]
    objective = RelatedLikelihoods([own.coarse for own in screenings])
    owners = np.arange(len(starts)).repeat([len(z) for z in starts])
    z = np.vstack([np.pad(z, ((0, 0), (0, objective.size - z.shape[1]))) for z in starts])
    boxes = [own.box(objective.size) for own in screenings]
    stop = stop_of(first.first_round, first.error)
    runs = minimize(objective, z, Box.stack(boxes).take(owners), stop, owners)
    return [
        own.best_of(credited(runs.take(runs.problem == i), box), own.first_round)[
            :, : own.chart.size
        ]
        for i, (own, box) in enumerate(zip(screenings, boxes, strict=True))
    ]
