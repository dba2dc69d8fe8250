"""The independent directions in which a row's figure is uncertain and far from linear.

A quantile may stay on an atom and then jump, and a layer grows steeply with an effect. So the
figure is evaluated at both ends of each direction, and the changes add in quadrature, with those
that the linear approximation gives for all other directions (Zou and Donner's recovery of variance
estimates).
"""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from gbiidist._likelihood.atoms.joint import JointLikelihood
from gbiidist._numerics.arrays import Array, spans
from gbiidist._numerics.structured import AnyMatrix, dense
from gbiidist._results.fit import Fit
from gbiidist._results.information import LEAST_FOR_SHIFT
from gbiidist._results.intervals.surface import Shifts, Surface

#: Log odds that have run off come back by at most this much, which is found in so many halvings.
_FAR, _HALVINGS = 100.0, 30
#: Rows run off alike if their moves, of which the largest is 1, agree to this many decimals.
_DECIMALS = 3


class Direction(NamedTuple):
    """What is added to the rows' predictors at either end of the interval."""

    one_end: Shifts
    other_end: Shifts

    @classmethod
    def along(cls, deviation: Shifts, z: float) -> "Direction":
        """Return the ends z standard deviations away."""
        return cls(*({name: way * each for name, each in deviation.items()} for way in (-z, z)))


def combined(
    surface: Surface, first: tuple[Any, Any], directions: Iterable[Direction]
) -> tuple[Any, Any]:
    """Return the `first` ends with the directions added, on a log scale where that can be done."""
    others = [[surface.values(surface.estimate, end) for end in each] for each in directions]
    if not others:
        return first
    estimate = surface.values(surface.estimate)
    # Sources of error are on the first axis, and the two ends of each on the second.
    values = np.array([np.broadcast_arrays(*pair, estimate)[:2] for pair in (first, *others)])
    logged = (estimate > 0) & ~(values < 0).any(axis=(0, 1))
    changes = np.where(logged, np.log(values / estimate), values - estimate)
    reach = np.array([-changes.min(axis=1), changes.max(axis=1)]).clip(min=0.0)
    down, up = np.linalg.norm(reach, axis=1)
    low = np.where(logged, estimate * np.exp(-down), estimate - down)
    high = np.where(logged, estimate * np.exp(up), estimate + up)
    finite = np.isfinite(estimate)
    return np.where(finite, low, first[0])[()], np.where(finite, high, first[1])[()]


def of_unseen_levels(fit: Fit, surface: Surface) -> list[Shifts]:
    """Return a standard deviation of the effects that are known only by their variance."""
    if surface.measure.mixes_rows or not fit.has_levels:
        return []
    variances = fit.posterior.unseen_variances(surface.rows)
    return [{name: np.sqrt(each)} for name, each in variances.items() if np.any(each)]


def of_odds(surface: Surface, locations: AnyMatrix) -> list[Shifts]:
    """Return for each row the principal axes of its log odds, one standard deviation long.

    The other predictors follow each, as far as they are correlated with it.
    """
    layout, rows = surface.layout, surface.rows
    if surface.of_family or not layout.odds:
        return []
    # Only as many directions move the odds as these have coefficients.
    few = locations @ np.linalg.qr(dense(locations[layout.odds_places]).T)[0]
    if rows.odds is None:
        few = few @ np.linalg.svd(few[layout.odds_places], full_matrices=False)[2].T
    moves, parts = surface.moves(few), []
    for span in spans(len(moves["scale"].matrix)):
        own = np.stack([each.of_rows(span) for each in moves.values()], axis=1)
        if rows.odds is not None:
            axes = np.linalg.svd(own[:, -len(layout.odds) :], full_matrices=False)[2]
            own = own @ axes.swapaxes(1, 2)
        parts.append(own)
    return [
        {name: each.reshape(surface.row_shape) for name, each in zip(moves, axis, strict=True)}
        for axis in np.concatenate(parts).T
    ]


def of_running_odds(fit: Fit, surface: Surface, z: float) -> Iterator[Direction]:
    """Yield the way back for each outcome that some rows never have.

    The fitted rows that run off alike set the bound: the outcome's odds may rise until their own
    deviance is z squared. Where no fitted row runs as a new one does, there is no bound.
    """
    optimum, layout = fit.curvature.optimum, fit.layout
    running, odds = fit.curvature.edges.running_odds, optimum.problem.odds
    if odds is None or surface.of_family or not running.size:
        return
    both = [_running_moves(fit, each, running) for each in (fit.rows, surface.rows)]
    moves, kinds = np.unique(np.vstack(both), axis=0, return_inverse=True)
    fitted, new = np.split(kinds.ravel(), [len(both[0])])

    def totals(values: Array) -> Array:
        return np.bincount(fitted, odds.weights * values, len(moves)).astype(float)

    likelihood, at = optimum.problem.likelihood, optimum.z[optimum.problem.odds_coordinates]
    assert isinstance(likelihood, JointLikelihood)
    log_p = odds.at(at, slice(None), likelihood.log_masses(optimum.z)).log_p
    for outcome, log_own in enumerate(log_p.T):
        log_others = np.log(-np.expm1(log_own))
        is_flat = totals(np.exp(log_own + log_others)) < LEAST_FOR_SHIFT * optimum.problem.unit
        low, high = np.zeros(len(moves)), _FAR * (is_flat & moves.any(axis=1))
        if not high[new].any():
            continue
        for _ in range(_HALVINGS):
            rise = (low + high) / 2
            fall = np.logaddexp(log_others, log_own + rise[fitted])
            within = totals(fall - rise[fitted] * (odds.outcomes == outcome)) < z**2 / 2
            low, high = np.where(within, rise, low), np.where(within, high, rise)
        back = low[new].reshape(surface.row_shape)
        if outcome < odds.count:
            yield Direction({}, {list(layout.odds)[outcome]: back})
        else:
            yield Direction({}, dict.fromkeys(layout.odds, -back))


def _running_moves(fit: Fit, rows: Any, running: Array) -> Array:
    """Return how far each row's log odds move in each direction in which they run off."""
    moves = fit.layout.moves(fit.vector, rows, fit.curvature.optimum.jacobian @ running)
    exact = np.hstack([moves[name].of_rows(slice(None)) for name in fit.layout.odds])
    return exact.round(_DECIMALS) + 0.0  # which makes -0.0 into 0.0
