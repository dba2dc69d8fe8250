"""Coefficients that run to infinity, because they move only rows that set them no bound."""

import numpy as np

from gbiidist._data.frequencies import is_censored, weights_of
from gbiidist._likelihood.terms import Rows
from gbiidist._numerics.arrays import Array, Mask
from gbiidist._numerics.structured import dense, row_squares
from gbiidist._optimize.optimum import Optimum
from gbiidist._results.effects.layout import Layout
from gbiidist._results.information import LEAST_FOR_SHIFT, WEAK, Locations

#: A row or a coefficient takes no part in a direction if it moves by under this share of the most.
NO_PART = 1e-3
#: No two risks differ in their spread by this factor, unless one has collapsed on its losses.
_SPIKE = 1e6
#: Odds have run off if the rows that they move most expect fewer atoms, or other losses, than this.
_VANISHED = 1e-6


def runaway_directions(optimum: Optimum, locations: Locations) -> Array:
    """Return the directions of the coordinates.

    Each moves its farthest row by one spread, or multiplies that row's spread or tail by e.
    """
    problem, sample = optimum.problem, optimum.problem.sample
    if not sample.stretches and (sample.observations.complete or not sample.slopes):
        return np.zeros((len(optimum.z), 0))
    is_weak = row_squares(locations.informed.T) * WEAK * problem.weight > 1
    weak = dense(locations.informed[:, is_weak])
    candidates = np.hstack([weak, locations.ridges])
    if not candidates.size:
        return candidates

    shift, bounded_shift, stretch = _farthest_moves(optimum, candidates)
    farthest = np.maximum(shift, stretch)
    flat = farthest**-2 < LEAST_FOR_SHIFT * problem.unit
    flat[weak.shape[1] :] = True
    runs_off = flat & (farthest > NO_PART) & ((bounded_shift < NO_PART * shift) | (stretch > shift))
    return candidates[:, runs_off] / farthest[runs_off]


def _farthest_moves(optimum: Optimum, directions: Array) -> Array:
    """Return the largest shift of any row, that of a row with bounds, and the largest stretch."""
    problem, rows = optimum.problem, optimum.problem.sample.observations
    layout = Layout.of(problem.model, rows)
    moves = layout.moves(optimum.values, rows, optimum.jacobian @ directions)
    farthest = np.zeros((3, directions.shape[1]))
    for span in problem.sample.spans():
        own = problem.standardised(span, optimum.z).shifted(optimum.at.level[0, 0])
        shifts, *stretches = (abs(each.of_rows(span)[own.weight > 0]) for each in moves.values())
        shifts /= optimum.chart.spread
        bounded = shifts[~_may_recede(own)[own.weight > 0]]
        for place, sizes in [(0, shifts), (1, bounded), *((2, sizes) for sizes in stretches)]:
            farthest[place] = np.maximum(farthest[place], sizes.max(axis=0, initial=0))
    return farthest


def running_odds(optimum: Optimum) -> Array:
    """Return orthogonal directions of the coordinates; each moves some row's log odds by 1."""
    problem, place = optimum.problem, optimum.problem.odds_coordinates
    if problem.odds is None:
        return np.zeros((len(optimum.z), 0))
    curvatures, axes = np.linalg.eigh(dense(optimum.hessian[place, place]) / problem.unit)
    flat = curvatures < LEAST_FOR_SHIFT
    farthest = np.array([problem.odds.farthest_move(axis) for axis in axes.T[flat]])
    running = (axes[:, flat] / farthest)[:, curvatures[flat] < _VANISHED * farthest**2]
    return np.vstack([np.zeros((place.start, running.shape[1])), running])


def count_spikes(optimum: Optimum) -> int:
    """Return the number of exact losses whose law is vastly narrower than the widest one."""
    problem, rows = optimum.problem, optimum.problem.sample.observations
    if rows.spread is None:
        return 0
    log_spread, log_tail = problem.log_stretches(slice(None), optimum.z)
    widths, counted = log_spread + np.maximum(log_tail, 0.0), weights_of(rows) > 0
    narrow = widths < widths[counted].max() - np.log(_SPIKE)
    return int(np.count_nonzero(narrow & counted & ~is_censored(rows)))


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
