"""What each row tells of the effects of its levels, by expectation propagation (Minka, 2001)."""

from typing import Any

import numpy as np
from scipy import sparse

from gbiidist._data.frequencies import weights_of
from gbiidist._likelihood.levels.factors import Factor
from gbiidist._likelihood.levels.integrated import ThinLevels
from gbiidist._likelihood.levels.nodes import STEP, Nodes, Tilted, lattice
from gbiidist._numerics.arrays import Array, Index, spans
from gbiidist._numerics.matrix import block_length, scale_rows
from gbiidist._numerics.structured import Structured, squares_of_product
from gbiidist._optimize.newton.elimination import inverse_root
from gbiidist._optimize.optimum import Optimum
from gbiidist._results.effects.layout import PREDICTORS, design_of

#: The half width of the first secant of a row's score.
_FIRST_SECANT = 1e-3
#: The rounds in which the secants, and then the integrals, settle. Each gains about a digit.
_ROUNDS = 3


class Sites:
    """The normal laws that stand for the likelihoods of the rows' losses, in one predictor.

    A site is for one loss of a row, or for all of a row that weighs less. It comes from a secant of
    the score across the predictor's own range, which a kink does not upset, or in a thin level from
    an integral.
    """

    def __init__(self, optimum: Optimum, name: str, factors: list[Factor]) -> None:
        problem, rows = optimum.problem, optimum.problem.sample.observations
        assert problem.smoothing
        self.factors = factors
        self._levels = self._indicators([factor.codes(design_of(rows, name)) for factor in factors])
        priors = [problem.smoothing.weights[factor.term] for factor in factors]
        self._priors = np.repeat(priors, [len(factor.free) for factor in factors])
        self._predictor = PREDICTORS.index(name)
        self._sample, self._family = problem.sample, problem.family_in(problem.chart)
        self._point = self._family.split(optimum.z[None])
        weights = weights_of(rows)
        self._shares, self._copies = np.minimum(weights, 1.0), np.maximum(weights, 1.0)
        self._slopes, self._information, self._variances = np.zeros((3, len(weights)))
        with np.errstate(all="ignore"):
            for _ in range(_ROUNDS):
                self._by_secants()
            if (levels := problem.thin_levels) and levels.predictor == self._predictor:
                for _ in range(_ROUNDS):
                    self._by_integrals(levels)

    def variances(self, codes: list[Index]) -> Array | float:
        """Return the variance of the sum of each row's effects. An unseen level adds nothing."""
        return self._of_sums(self._indicators(codes)) if codes else 0.0

    def _indicators(self, codes: list[Index]) -> Any:
        rows, blocks = np.arange(len(codes[0])), []
        for factor, own in zip(self.factors, codes, strict=True):
            entries = 1.0 * factor.free[own], (rows, own)
            blocks.append(sparse.csr_array(entries, (len(rows), len(factor.free))))
        return sparse.csr_array(sparse.hstack(blocks, format="csr"))

    def _of_sums(self, levels: Any) -> Array:
        variances = np.empty(levels.shape[0])
        for span in spans(len(variances), block_length(levels.shape[1])):
            variances[span] = squares_of_product(levels[span], self._root)
        return variances

    def without_own_loss(self) -> tuple[Array, Array]:
        """Return the change of each row's predictor if its loss is left out, and its variance."""
        kept = 1 - self._information * self._variances
        variances = self._variances / np.maximum(kept, np.finfo(float).eps)
        # The likelihood's first predictor is added to the log loss, so it is minus the log scale.
        return (-1 if self._predictor else 1) * self._slopes * variances, variances

    def _by_secants(self) -> None:
        # At this width they are the means under a normal law, to the second order.
        widths = np.sqrt(3 * self._variances).clip(_FIRST_SECANT)
        for span in self._sample.spans():
            nodes = Nodes(
                self._family,
                self._sample.block(span),
                self._sample.rows(span),
                *self._point,
                self._predictor,
            )
            scores = nodes.scores(np.outer([-1, 0, 1], widths[span])).by_predictor[self._predictor]
            below, middle, above = self._shares[span] * scores
            self._keep(span, (below + 4 * middle + above) / 6, (below - above) / (2 * widths[span]))
        self._propagate()

    def _by_integrals(self, levels: ThinLevels) -> None:
        cavities = self.without_own_loss()[1]
        for batch in levels.batches:
            nodes = levels.nodes(self._family, *self._point, batch)
            for chunk in batch.chunks:
                rows = batch.positions[chunk.span]
                offsets = lattice(np.zeros(len(rows)), STEP * np.sqrt(self._variances[rows]))
                logs = self._shares[rows] * nodes.take(chunk.span).logs(offsets)
                tilted = Tilted.of(logs, offsets, cavities[rows])
                self._keep(rows, tilted.slope, 1 / tilted.variance - 1 / cavities[rows])
        self._propagate()

    def _keep(self, rows: Any, slopes: Array, information: Array) -> None:
        """A loss that would add to the variance of its effects counts as telling nothing."""
        self._slopes[rows] = np.nan_to_num(slopes, posinf=0, neginf=0)
        self._information[rows] = np.nan_to_num(information, posinf=0).clip(0)

    def _propagate(self) -> None:
        """Find the covariance of the effects, with all other parameters known."""
        weighted = scale_rows(self._levels, self._copies * self._information)
        self._root = inverse_root(Structured(self._levels.T @ weighted), self._priors)[0]
        self._variances = self._of_sums(self._levels)
