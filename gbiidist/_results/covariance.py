"""The covariance of an estimate, valid for what is not at an edge and absent for what is."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from gbiidist._likelihood.scores import Products, group_sums, row_products
from gbiidist._numerics.arrays import Array, Index, Mask
from gbiidist._numerics.structured import (
    AnyMatrix,
    Structured,
    beside,
    dense,
    plus_diagonal,
    row_squares,
)
from gbiidist._results.edges import Edges
from gbiidist._results.information import Directions, directions, square_root

#: A bend is a kink if it is this much narrower than the losses' spread and holds this few of them.
_NARROW, _FEW = 10.0, 30.0
#: A bend is about 4/p wide, and the density of log Y about 0.4/spread.
_BEND_AREA = 4 * 0.4
#: A secant that is this many times the scores' variance has met a hard bound.
_AT_HARD_BOUND = 5.0
#: Each secant takes two passes over the rows, which beyond this many costs more than the fit.
_MOST_SECANTS = 100


@dataclass(frozen=True)
class Covariance:
    """That of some parameters is ``root @ root.T``, which with many levels is never formed."""

    #: It has a row for each parameter, of zeros for a fixed one.
    root: AnyMatrix
    #: Where no Wald error is valid.
    lacking: Mask
    #: At a kink, what stands in for the curvature: "scores", "secants" or "not robust".
    kink: str | None = None

    @cached_property
    def errors(self) -> Array:
        return np.where(self.lacking, np.nan, np.sqrt(row_squares(self.root)))

    def __getitem__(self, places: Index | Mask) -> "Covariance":
        return Covariance(self.root[places], self.lacking[places], self.kink)

    def toarray(self) -> Array:
        matrix = dense(self.root @ self.root.T)
        matrix[self.lacking] = matrix[:, self.lacking] = np.nan
        return (matrix + matrix.T) / 2


class Curvature:
    """The information that errors rest on, and for a sandwich the variance of the score."""

    def __init__(self, edges: Edges, cov_type: str, groups: Index | None) -> None:
        self.edges, self.optimum, self._groups = edges, edges.optimum, groups
        self.is_sandwich = cov_type != "observed"
        self.kink = "scores" if self._has_kink() else None
        self.information = self._at_kink() if self.kink else edges.hessian
        known = None if self.kink else edges.locations
        self.directions = directions(self.optimum, self.information, edges.held, known)
        if self.kink and self.is_sandwich:
            self.kink = "not robust"
            if (averaged := self._across_kink()) is not None:
                found = directions(self.optimum, averaged, edges.held)
                if _informed(found).shape[1] >= _informed(self.directions).shape[1]:
                    self.kink, self.information, self.directions = "secants", averaged, found

    def covariance(self, at_boundary: Collection[str]) -> Covariance:
        """Return the covariance of the parameters, with the edges held where they are."""
        found, jacobian = self.directions, self.optimum.jacobian
        root = _informed(found)
        loadings = jacobian @ root
        flat_shapes = found.steps[:, ~self.edges.held[found.unresolved]]
        along_ridges = jacobian @ np.hstack([found.locations.ridges, flat_shapes])
        lacking = row_squares(along_ridges) > row_squares(loadings)
        if running := set(at_boundary):
            lacking |= [name in running for name in self.optimum.names]
        if self.is_sandwich:
            loadings = loadings @ (root.T @ self.score_root)
        return Covariance(loadings, lacking, self.kink)

    @cached_property
    def score_products(self) -> AnyMatrix:
        """The sum of the outer products of the rows' scores."""
        problem = self.optimum.problem
        # A penalty stands for a prior, whose information is its own variance too.
        return plus_diagonal(
            row_products(problem.likelihood.row_gradients(self.optimum.z)), problem.ridge
        )

    @cached_property
    def score_root(self) -> AnyMatrix:
        """A root of the variance of the score, from its sums by cluster if there are clusters."""
        problem, groups = self.optimum.problem, self._groups
        if groups is None:
            return square_root(self.score_products)
        weights = problem.odds.weights if problem.odds else problem.sample.observations.weights
        if (count := np.count_nonzero(np.bincount(groups, weights))) < 2:
            raise ValueError("Clustered errors need at least two groups, but there is only one.")
        sums = group_sums(problem.likelihood.row_gradients(self.optimum.z), groups)
        factors = np.full(len(sums.matrix), count / (count - 1))
        if not sums.is_large:
            return square_root(plus_diagonal(Products().add(sums, factors).total(), problem.ridge))
        # A cluster may span many levels, whose products would fill the matrix.
        by_group = beside([sums.matrix.dense, sums.matrix.sparse]) @ sums.to_coordinates
        prior = Structured(sparse.diags_array(np.sqrt(problem.ridge)))
        return beside([by_group.T * np.sqrt(factors), prior])

    def score_variance(self, steps: Array) -> Array:
        """Return the covariance of the score along a few directions."""
        if self._groups is None:
            return steps.T @ self.score_products @ steps
        return (along := steps.T @ self.score_root) @ along.T

    def _has_kink(self) -> bool:
        chart, problem = self.optimum.chart, self.optimum.problem
        for side in range(int(self.edges.head_is_hidden), len(chart.sides)):
            a, b, p = self.edges.rates(side)
            # A plain law is as wide as its own rates make it, whatever limits the rows have.
            sharpness = p * (chart.spread if chart.model.join else min(chart.spread, 1 / a + 1 / b))
            rows = _BEND_AREA * problem.weight / problem.unit / sharpness
            if chart.sides[side].can_kink and sharpness > _NARROW and rows < _FEW:
                return True
        return False

    def _at_kink(self) -> AnyMatrix:
        """Return the scores' products, and what they miss of a threshold that rests on a loss.

        The other losses pull it there with a slope g, which is 0 at a smooth maximum. That is worth
        an information of g squared, as at a face. Without it a hard upper bound seems unknown.
        """
        added, chart = np.zeros(len(self.optimum.z)), self.optimum.chart
        if chart.model.join and chart.free_level and not self.edges.held[0]:
            added[0] = self.optimum.gradient[0] ** 2
        return plus_diagonal(self.score_products, added)

    def _across_kink(self) -> Array | None:
        """Return the Hessian with secants for the coordinates that move the rows past the kink.

        The step shrinks like the cube root of the sample's size, as in quantile regression.
        """
        problem, z = self.optimum.problem, self.optimum.z
        moving = np.flatnonzero(np.isinf(self.edges.distance))
        if len(moving) > _MOST_SECANTS:
            return None
        variances = self.score_products.diagonal()[moving]
        steps = 2 * (problem.weight / problem.unit) ** (1 / 6) / np.sqrt(variances)
        shifts = steps[:, None] * np.eye(len(z))[moving]
        ahead, behind = (problem.likelihood(z + way)[1] for way in (shifts, -shifts))
        secants = (ahead - behind) / (2 * steps[:, None])
        if not (secants[:, moving].diagonal() < _AT_HARD_BOUND * variances).all():
            return None
        averaged = dense(self.edges.hessian).copy()
        averaged[moving], averaged[:, moving] = secants, secants.T
        return (averaged + averaged.T) / 2


def _informed(found: Directions) -> AnyMatrix:
    return beside([found.shapes, found.locations.informed])
