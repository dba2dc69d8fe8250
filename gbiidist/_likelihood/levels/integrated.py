"""The likelihood with the effects of a factor's thin levels integrated out.

Maximising over an effect that rests on a few losses biases the shapes and the intercept, unless the
losses are lognormal. With ``l(d)`` the log-likelihood of a level's rows at an offset d from its
effect, and v the variance between levels, the level counts with

    min over g of  log integral  exp(l(d) - g d) N(d; 0, v) dd.

With the usual penalty, that is highest where the effect is its posterior mean, and is there the
marginal likelihood. Its slope in the effect is g, and its curvature the posterior precision less
1 / v. So every level keeps its coordinate, and whatever reads a Hessian works as before.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from gbiidist._data.observations import Smoothing
from gbiidist._likelihood.chart import Expansion
from gbiidist._likelihood.levels.nodes import Nodes, Tilted, lattice
from gbiidist._likelihood.objective import Likelihood, Stripes, Totals
from gbiidist._likelihood.scores import Gradients, Products, RowScores
from gbiidist._likelihood.sums import Sums
from gbiidist._likelihood.tail_tables import DEEPEST, OutOfReach
from gbiidist._likelihood.terms import Block, Sample
from gbiidist._numerics.arrays import Array, Index
from gbiidist._numerics.matrix import Matrix
from gbiidist._numerics.threads import in_order


class Part(NamedTuple):
    """Some of a problem's rows, and their positions among all."""

    sample: Sample
    positions: Index


class Chunk(NamedTuple):
    """Whole levels that are integrated at once."""

    rows: slice
    levels: slice
    #: The level of each row, counted within the chunk.
    codes: Index

    def sums(self, values: Array) -> Array:
        """Return the sum over each level's rows, which lie along the last axis."""
        return np.add.reduceat(values, np.flatnonzero(np.diff(self.codes, prepend=-1)), axis=-1)


class Integrals(NamedTuple):
    """The levels of a chunk at one point."""

    nodes: Nodes
    #: Each row's share of its level's weight, and each level's mean predictor.
    shares: Array
    centres: Array
    offsets: Array
    scores: RowScores
    tilted: Tilted


@dataclass(frozen=True)
class ThinLevels:
    """The rows of the thin levels, sorted by level, and the nodes of each level."""

    term: str
    predictor: int
    thin: Part
    chunks: list[Chunk]
    thick: Part | None
    #: The variance between levels.
    variance: float
    #: The mean predictor about which a level's nodes lie, and their distance.
    anchors: Array
    steps: Array
    #: The term's other levels, in number.
    others: int
    #: The degrees of freedom that the integrals account for.
    degrees: float = 0.0

    def restricted(self, smoothing: Smoothing) -> float:
        """Return the degrees of freedom of the log scale that are still to be restricted for.

        Under truncation the restriction would draw the unseen shapes away without end, so the
        coefficients that are no levels go without it.
        """
        if self.predictor:
            return smoothing.restricted
        own = smoothing.degrees[self.term]
        thick = min(max(own - self.degrees, 0.0), self.others)
        rows = self.thin.sample.observations
        if rows.trunc_lower is not None or rows.trunc_upper is not None:
            return thick
        return max(smoothing.restricted - max(self.degrees, own - thick), 0.0)

    @property
    def typical_step(self) -> float:
        return float(np.sqrt(np.mean(self.steps**2)))

    def integrals(
        self, family: Likelihood, at: Expansion, slopes: Array, chunk: Chunk
    ) -> Integrals:
        nodes = Nodes(family, self.thin.sample, chunk.rows, at, slopes, self.predictor)
        weight = nodes.block.weight
        shares = weight / chunk.sums(weight)[chunk.codes]
        centres = chunk.sums(shares * nodes.centres)
        offsets = lattice(self.anchors[chunk.levels] - centres, self.steps[chunk.levels])
        scores = nodes.scores(offsets[:, chunk.codes])
        tilted = Tilted.of(chunk.sums(weight * scores.log), offsets, self.variance)
        return Integrals(nodes, shares, centres, offsets, scores, tilted)

    def moments(self, family: Likelihood, z: Array) -> tuple[Array, Array]:
        """Return each level's mean predictor at a point, and its posterior variance."""
        each = in_order(partial(self.integrals, family, *family.split(z[None])), self.chunks)
        centres, variances = zip(*((own.centres, own.tilted.variance) for own in each), strict=True)
        return np.concatenate(centres), np.concatenate(variances)


class IntegratedLikelihood(Likelihood):
    points_at_once = 1

    def __init__(self, family: Likelihood, levels: ThinLevels) -> None:
        super().__init__(family.chart, family.blocks, family.weight, 0)
        self._family, self._levels = family, levels
        self._thick = levels.thick and type(family)(self.chart, levels.thick.sample, self.weight, 0)

    def row_scores(
        self, at: Expansion, slopes: Array, block: Block, deepest: float = DEEPEST
    ) -> RowScores:
        """Return those of any rows, at the estimated effects."""
        return self._family.row_scores(at, slopes, block, deepest)

    def totals(self, at: Expansion, slopes: Array, stripes: Stripes | None = None) -> Totals:
        """Blocks that are given are taken at the estimated effects."""
        if stripes is not None:
            return self._family.totals(at, slopes, stripes)
        sums, products = self._family.gather(at, slopes, []), Products()
        try:
            for part in in_order(partial(self._integrate, at, slopes), self._levels.chunks):
                block, own, derivatives, by_level, factors = part
                sums.value += own.value
                sums.features += own.features
                sums.covariance += own.covariance
                sums.add_rows(block, derivatives[None])
                products.add(by_level, -factors)
        except OutOfReach:
            sums.value[:] = -np.inf
        totals = sums.assemble(self._family.intercepts(at))
        if sums.value[0] > -np.inf:
            totals[2][0] += products.total()
        if self._thick:
            for total, more in zip(totals, self._thick.totals(at, slopes), strict=True):
                total += more
        return totals

    def row_gradients(self, z: Array) -> Iterator[tuple[Index, Array, Gradients]]:
        """Yield for a row of a thin level the posterior mean of its gradient."""
        levels, (at, slopes) = self._levels, self.split(z[None])
        if self._thick and levels.thick:
            for span, weights, gradients in self._thick.row_gradients(z):
                yield levels.thick.positions[span], weights, gradients
        for chunk in levels.chunks:
            found = levels.integrals(self._family, at, slopes, chunk)
            block, p = found.nodes.block, found.tilted.probabilities[:, chunk.codes]
            means = (p * self._scores_on_lattice(found, chunk)).sum(axis=1)
            means[levels.predictor] += found.shares * found.tilted.slope[chunk.codes]
            gradients = self._gradients(found, means / block.weight, block)
            yield levels.thin.positions[chunk.rows], block.weight, gradients

    def _integrate(
        self, at: Expansion, slopes: Array, chunk: Chunk
    ) -> tuple[Block, Sums, Array, Gradients, Array]:
        """Return some rows, their mean sums and derivatives, and the rest of the Hessian.

        That rest is a sum of products of gradients by level, with factors. It has the covariance of
        a level's scores, less the part that goes with the offset, which the centring takes away.
        And as the nodes do not move with the level's mean predictor u, it replaces the derivatives
        in u by the posterior's moments, which are smooth even where the density has a kink.
        """
        levels, own, codes = self._levels, self._levels.predictor, chunk.codes
        found = levels.integrals(self._family, at, slopes, chunk)
        tilted, shares, block = found.tilted, found.shares, found.nodes.block
        p, offsets = tilted.probabilities[:, codes], found.offsets[:, codes]
        sums, derivatives = found.nodes.averages(offsets, p)
        sums.value[:] = tilted.log.sum()
        derivatives[own, 0] += shares * (tilted.slope - chunk.sums(derivatives[own, 0]))[codes]

        scores = self._scores_on_lattice(found, chunk)
        scores -= (p * scores).sum(axis=1, keepdims=True)
        trends = (scores * (p * offsets)).sum(axis=1) / tilted.variance[codes]
        scores -= trends[:, None] * offsets

        # With a the gradient of u, the rest is a b' + b a', which is a difference of two squares.
        a, b = np.zeros_like(trends), trends - derivatives[own, 1:]
        precision = 1 / tilted.variance - 1 / levels.variance
        a[own] = shares
        b[own] += shares * (chunk.sums(derivatives[own, 1 + own]) - precision)[codes] / 2
        columns = np.concatenate([scores, np.stack([a + b, a - b], axis=1)], axis=1)
        halves = np.outer([0.5, -0.5], np.ones(len(precision)))
        factors = np.vstack([tilted.probabilities, halves]).ravel()
        return block, sums, derivatives, self._by_level(found, chunk, columns), factors

    def _scores_on_lattice(self, found: Integrals, chunk: Chunk) -> Array:
        """Return the weighted slopes in predictors and chart, with each level's mean held."""
        scores = np.concatenate([found.scores.by_predictor, found.scores.by_chart])
        # A node without probability may have overflowed.
        is_possible = found.tilted.probabilities[:, chunk.codes] > 0
        scores = np.where(is_possible, scores, 0.0) * found.nodes.block.weight
        own = scores[self._levels.predictor]
        own -= found.shares * chunk.sums(own)[:, chunk.codes]
        return scores

    def _by_level(self, found: Integrals, chunk: Chunk, columns: Array) -> Gradients:
        """Return the gradients by (column, level), from slopes by (variable, column, row)."""
        block, count, (_, copies, size) = found.nodes.block, chunk.codes[-1] + 1, columns.shape
        rows = np.tile(np.arange(size), copies)
        repeated = replace(block, designs=tuple(X[rows] for X in block.designs))
        gradients = self._gradients(found, columns.reshape(len(columns), -1), repeated)
        matrix = gradients.matrix
        groups = (count * np.arange(copies)[:, None] + chunk.codes).ravel()
        adder = csr_array((np.ones(len(rows)), (groups, np.arange(len(rows)))))
        sparse = None if matrix.sparse is None else csr_array(adder @ matrix.sparse)
        return gradients._replace(matrix=Matrix(adder @ matrix.dense, sparse))

    def _gradients(self, found: Integrals, slopes: Array, block: Block) -> Gradients:
        by_predictor, by_chart = np.split(slopes, [len(self.predictors)])
        scores = found.scores._replace(by_predictor=by_predictor, by_chart=by_chart)
        return scores.gradients(block, self.predictors)
