"""The odds of the atoms: a multinomial logit, with all other losses as its baseline.

A row's *outcome* is the position of its atom, or the number of atoms if it is one of the *rest*.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, special

from gbiidist._data.collinearity import r_factor
from gbiidist._data.frequencies import truncation_range, weights_of
from gbiidist._data.observations import Observations
from gbiidist._numerics.arrays import Array, Index, Mask, spans

#: The rows that are taken at once have about this many scores in all, which bounds the memory.
_MOST_SCORES = 2**21
#: A resample may lack an atom, whose log odds then start as if it had this share of a row.
_LEAST_COUNT = 1e-11


def log_probabilities(log_odds: Array, log_rest: Any = 0.0) -> Array:
    """Return those of the atoms and, last, of the rest, from log odds along the last axis."""
    shape = np.broadcast_shapes(log_odds.shape[:-1], np.shape(log_rest))
    logs = np.empty((*shape, log_odds.shape[-1] + 1))
    logs[..., :-1], logs[..., -1] = log_odds, log_rest
    return special.log_softmax(logs, axis=-1)


class Outcomes(NamedTuple):
    """Some rows, with their probabilities at one point."""

    #: The orthonormal columns of the odds.
    columns: Array
    outcomes: Index
    weights: Array
    log_p: Array

    @property
    def residuals(self) -> Array:
        """The slope of each row's log-likelihood in the log odds of each outcome."""
        return (self.outcomes[:, None] == np.arange(self.log_p.shape[1])) - np.exp(self.log_p)

    def by_coordinate(self, by_outcome: Array) -> Array:
        """Return each row's gradient in the coordinates, from its slope for each outcome."""
        return (by_outcome[:, :-1, None] * self.columns[:, None]).reshape(len(by_outcome), -1)

    def totals(self) -> tuple[float, Array, Array]:
        """Return the negative log-likelihood, its gradient and its Hessian."""
        columns, weights, p = self.columns, self.weights, np.exp(self.log_p)
        count, width = p.shape[1] - 1, columns.shape[1]
        own = np.take_along_axis(self.log_p, self.outcomes[:, None], axis=1)[:, 0]
        gradient = -((self.residuals[:, :-1].T * weights) @ columns).ravel()
        hessian = np.empty((count * width, count * width))
        if count > 1:
            root = self.by_coordinate(p * np.sqrt(weights)[:, None])
            hessian = -(root.T @ root)
        variances = weights[:, None] * p * -np.expm1(self.log_p)
        for atom, place in enumerate(spans(count * width, width)):
            hessian[place, place] = (columns.T * variances[:, atom]) @ columns
        return -float(weights @ np.where(weights > 0, own, 0.0)), gradient, hessian


class Odds:
    """The likelihood of the rows' outcomes.

    Its coordinates are those of orthonormal columns, atom by atom, so that no unit or origin of a
    covariate matters. Where the odds are `tied` to the family, they are those of a whole loss, and
    a row weighs the rest by the family's mass in its range. Elsewhere they are those of a recorded
    loss, and this likelihood and the family's have no parameter in common.
    """

    def __init__(
        self,
        rows: Observations,
        amounts: Sequence[float],
        outcomes: Index,
        names: Sequence[str],
        tied: bool,
    ) -> None:
        self.rows, self.outcomes, self.names, self.tied = rows, outcomes, tuple(names), tied
        self.weights, self.count, self.size = weights_of(rows), len(amounts), len(names)
        self._amounts = np.array(amounts)
        self._totals = np.bincount(outcomes, self.weights, self.count + 1).astype(float)
        factor, self._columns = np.ones((1, 1)), np.broadcast_to(1.0, (len(outcomes), 1))
        if rows.odds is not None:
            X = rows.odds.toarray()
            factor = r_factor(X * np.sqrt(self.weights / rows.nobs)[:, None])
            self._columns = linalg.solve_triangular(factor, X.T, trans="T").T
        #: The maps from the coefficients to the coordinates, and back.
        self.to_coordinates = np.kron(np.eye(self.count), factor)
        self.to_coefficients = np.kron(np.eye(self.count), linalg.inv(factor))

    def recordable(self, span: slice) -> Mask:
        """Return whether each row could have recorded each atom."""
        lower, upper = (end[span, None] for end in truncation_range(self.rows))
        return (lower <= self._amounts) & (self._amounts <= upper)

    def at(self, z: Array, span: slice, log_mass: Any = 0.0) -> Outcomes:
        """Return some rows at a point, given the log of the family's mass in their ranges."""
        columns = self._columns[span]
        log_odds = columns @ z.reshape(self.count, -1).T
        if self.rows.odds_offset is not None:
            log_odds += self.rows.odds_offset[span, None]
        if self.tied:
            log_odds[~self.recordable(span)] = -np.inf
        log_p = log_probabilities(log_odds, log_mass)
        return Outcomes(columns, self.outcomes[span], self.weights[span], log_p)

    def totals(self, z: Array, log_mass: Any = 0.0) -> tuple[float, Array, Array]:
        """Return the negative log-likelihood of all the rows, its gradient and its Hessian."""
        if self.rows.odds is None and self.rows.odds_offset is None and not self.tied:
            # All rows have the same probabilities, so one row stands for each outcome.
            outcomes = np.arange(self.count + 1)
            log_p = np.broadcast_to(log_probabilities(z), (len(outcomes), len(outcomes)))
            return Outcomes(np.ones((len(outcomes), 1)), outcomes, self._totals, log_p).totals()
        log_mass = np.broadcast_to(log_mass, len(self.outcomes))
        value, gradient, hessian = 0.0, np.zeros(self.size), np.zeros((self.size, self.size))
        for span in spans(len(self.outcomes), max(_MOST_SCORES // self.size, 1)):
            more = self.at(z, span, log_mass[span]).totals()
            value, gradient, hessian = value + more[0], gradient + more[1], hessian + more[2]
        return value, gradient, hessian

    def start(self, log_mass: Any = 0.0) -> Array:
        """Return the point nearest to the same odds of a recorded loss in every row."""
        totals = np.maximum(self._totals, _LEAST_COUNT * self.weights.mean())
        shares = self.weights / self.rows.nobs
        known = log_mass - (0.0 if self.rows.odds_offset is None else self.rows.odds_offset)
        level = np.outer(np.log(totals[:-1] / totals[-1]), shares @ self._columns)
        return (level + (shares * known) @ self._columns).ravel()

    def farthest_move(self, direction: Array) -> float:
        """Return the most that a direction of the coordinates changes the log odds of any row."""
        columns = self._columns[:1] if self.rows.odds is None else self._columns
        return float(abs(columns @ direction.reshape(self.count, -1).T).max())
