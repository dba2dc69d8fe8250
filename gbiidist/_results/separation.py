"""Coefficients that run to infinity, because they move only rows that set them no bound."""

import numpy as np

from gbiidist._likelihood.terms import Rows
from gbiidist._numerics.arrays import Array, Mask, spans
from gbiidist._optimize.optimum import Optimum
from gbiidist._results.information import LEAST_FOR_SHIFT, Locations

#: Only directions with under this share of the information of complete rows need a look.
_WEAK = 1e-3
#: A row or a coefficient takes no part in a direction if it moves by under this share of the most.
NO_PART = 1e-3


def runaway_directions(optimum: Optimum, locations: Locations) -> Array:
    """Return the directions of the coordinates, each moving its farthest row by one spread."""
    chart, problem, sample = optimum.chart, optimum.problem, optimum.problem.sample
    if sample.observations.complete or not sample.slopes:
        return np.zeros((len(optimum.z), 0))
    lengths = np.linalg.norm(locations.informed, axis=0)
    weak = locations.informed[:, lengths**-2 < _WEAK * problem.weight]
    candidates = np.hstack([weak, locations.ridges])
    if not candidates.size:
        return candidates

    coefficients = optimum.jacobian[len(chart.model.shapes) :] @ candidates / chart.spread
    farthest, farthest_bounded = np.zeros((2, candidates.shape[1]))
    for span in spans(sample.size):
        rows = sample.residuals(span, optimum.z[chart.size :] * chart.spread)
        shifts = abs(sample.observations.X[span] @ coefficients) * (rows.weight > 0)[:, None]
        bounded = ~_may_recede(rows.shifted(optimum.at.level[0, 0]))
        farthest = np.maximum(farthest, shifts.max(axis=0))
        farthest_bounded = np.maximum(farthest_bounded, shifts[bounded].max(axis=0, initial=0))
    flat = farthest**-2 < LEAST_FOR_SHIFT * problem.unit
    flat[weak.shape[1] :] = True
    runs_off = flat & (farthest_bounded < NO_PART * farthest)
    return candidates[:, runs_off] / farthest[runs_off]


def _may_recede(rows: Rows) -> Mask:
    """Return the rows whose likelihood can level off as their law, now about 0, moves away."""
    free = np.zeros(len(rows.t), bool)
    if rows.upper is not None:
        free |= np.isposinf(rows.upper) & (rows.t < 0)
        free |= np.isneginf(rows.t) & (rows.upper > 0)
    if rows.lowest is not None:
        free |= rows.lowest > 0
    if rows.highest is not None:
        free |= rows.highest < 0
    return free
