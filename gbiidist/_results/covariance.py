"""The covariance of an estimate, valid for what is not at an edge and absent for what is."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from math import nan

import numpy as np

from gbiidist._likelihood.scores import score_products
from gbiidist._numerics.arrays import Array, Index
from gbiidist._results.edges import Edges
from gbiidist._results.information import Directions, directions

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
    #: Over the parameters in order: nan where no Wald error is valid, 0 for fixed ones.
    matrix: Array
    #: At a kink, what stands in for the curvature: "scores", "secants" or "not robust".
    kink: str | None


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
        loadings = self.optimum.in_parameters(root)
        if self.is_sandwich:
            matrix = loadings @ (root.T @ self.score_products[1] @ root) @ loadings.T
        else:
            matrix = loadings @ loadings.T
        flat_shapes = found.steps[:, ~self.edges.held[found.unresolved]]
        along_ridges = jacobian @ np.hstack([found.locations.ridges, flat_shapes])
        lacking = np.linalg.norm(along_ridges, axis=1) > np.linalg.norm(loadings, axis=1)
        lacking |= np.isin(self.optimum.names, list(at_boundary))
        # Rounding may leave a sandwich of few groups a little short of symmetric or positive.
        matrix = (matrix + matrix.T) / 2
        np.fill_diagonal(matrix, abs(matrix.diagonal()))
        matrix[lacking] = matrix[:, lacking] = nan
        return Covariance(matrix, self.kink)

    @cached_property
    def score_products(self) -> tuple[Array, Array]:
        """The sum of the scores' outer products by row, and by cluster."""
        problem, z, groups = self.optimum.problem, self.optimum.z, self._groups
        outer, by_group = score_products(problem.likelihood.row_gradients(z), groups)
        # A penalty stands for a prior, whose information is its own variance too.
        prior = problem.ridge
        outer[np.diag_indices(len(z))] += prior
        if groups is None:
            return outer, outer
        weights = problem.odds.weights if problem.odds else problem.sample.observations.weights
        if (count := np.count_nonzero(np.bincount(groups, weights))) < 2:
            raise ValueError("Clustered errors need at least two groups, but there is only one.")
        return outer, by_group * (count / (count - 1)) + np.diag(prior)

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

    def _at_kink(self) -> Array:
        """Return the scores' products, and what they miss of a threshold that rests on a loss.

        The other losses pull it there with a slope g, which is 0 at a smooth maximum. That is worth
        an information of g squared, as at a face. Without it a hard upper bound seems unknown.
        """
        information, chart = self.score_products[0].copy(), self.optimum.chart
        if chart.model.join and chart.free_level and not self.edges.held[0]:
            information[0, 0] += self.optimum.gradient[0] ** 2
        return information

    def _across_kink(self) -> Array | None:
        """Return the Hessian with secants for the coordinates that move the rows past the kink.

        The step shrinks like the cube root of the sample's size, as in quantile regression.
        """
        problem, z = self.optimum.problem, self.optimum.z
        moving = np.flatnonzero(np.isinf(self.edges.distance))
        if len(moving) > _MOST_SECANTS:
            return None
        variances = self.score_products[0].diagonal()[moving]
        steps = 2 * (problem.weight / problem.unit) ** (1 / 6) / np.sqrt(variances)
        shifts = steps[:, None] * np.eye(len(z))[moving]
        ahead, behind = (problem.likelihood(z + way)[1] for way in (shifts, -shifts))
        secants = (ahead - behind) / (2 * steps[:, None])
        if not (secants[:, moving].diagonal() < _AT_HARD_BOUND * variances).all():
            return None
        averaged = self.edges.hessian.copy()
        averaged[moving], averaged[:, moving] = secants, secants.T
        return (averaged + averaged.T) / 2


def _informed(found: Directions) -> Array:
    return np.hstack([found.shapes, found.locations.informed])
