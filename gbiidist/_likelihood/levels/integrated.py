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
from dataclasses import dataclass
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
from gbiidist._likelihood.terms import Block, Rows, Sample
from gbiidist._numerics.arrays import Array, Index
from gbiidist._numerics.threads import in_order


class Part(NamedTuple):
    """Some of a problem's rows, and their positions among all."""

    sample: Sample
    positions: Index


class Chunk(NamedTuple):
    """Whole levels that are integrated at once."""

    block: Block
    rows: Rows
    #: Those of its rows among all, and of its levels among the thin ones.
    positions: Index
    levels: slice
    #: The level of each row, counted within the chunk.
    codes: Index
    #: The first row of each level.
    firsts: Index

    def sums(self, values: Array) -> Array:
        """Return the sum over each level's rows, which lie along the last axis."""
        return np.add.reduceat(values, self.firsts, axis=-1)

    def adder(self, values: Array) -> csr_array:
        """Return the matrix that sums by (column, level), with weights by (column, row)."""
        copies, size = values.shape
        pointers = np.append(size * np.arange(copies)[:, None] + self.firsts, values.size)
        return csr_array((values.ravel(), np.tile(np.arange(size), copies), pointers))


class Integrals(NamedTuple):
    """The levels of a chunk at one point."""

    nodes: Nodes
    #: Each row's share of its level's weight, and each level's mean predictor.
    shares: Array
    centres: Array
    offsets: Array
    tilted: Tilted


@dataclass(frozen=True)
class ThinLevels:
    """The rows of the thin levels, sorted by level, and the nodes of each level."""

    term: str
    predictor: int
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
        rows = self.chunks[0].rows
        if rows.lowest is not None or rows.highest is not None:
            return thick
        return max(smoothing.restricted - max(self.degrees, own - thick), 0.0)

    @property
    def typical_step(self) -> float:
        return float(np.sqrt(np.mean(self.steps**2)))

    def integrals(
        self, family: Likelihood, at: Expansion, slopes: Array, chunk: Chunk
    ) -> tuple[Integrals, RowScores]:
        nodes, _, _, offsets = placed = self._placed(family, at, slopes, chunk)
        scores = nodes.scores(offsets[:, chunk.codes])
        logs = chunk.sums(nodes.block.weight * scores.log)
        return Integrals(*placed, Tilted.of(logs, offsets, self.variance)), scores

    def posterior(self, family: Likelihood, z: Array, chunk: Chunk) -> Integrals:
        """Return the `integrals` but for a constant factor, without the time that scores take."""
        nodes, _, _, offsets = placed = self._placed(family, *family.split(z[None]), chunk)
        logs = chunk.sums(nodes.block.weight * nodes.logs(offsets[:, chunk.codes]))
        return Integrals(*placed, Tilted.of(logs, offsets, self.variance))

    def cost(self, family: Likelihood, z: Array) -> float:
        """Return by how much the integrals fall short of the log-likelihood at the effects."""

        def of_chunk(chunk: Chunk) -> float:
            nodes, *_, tilted = self.posterior(family, z, chunk)
            weight = nodes.block.weight
            return float(nodes.logs(np.zeros((1, len(weight))))[0] @ weight - tilted.log.sum())

        return sum(in_order(of_chunk, self.chunks))

    def weighted_nodes(self, family: Likelihood, z: Array) -> Iterator[Rows]:
        """Yield the rows at each of their nodes, with its posterior share of their weights."""
        for chunk in self.chunks:
            found = self.posterior(family, z, chunk)
            offsets, shares = found.offsets, found.tilted.probabilities
            yield found.nodes.as_rows(offsets[:, chunk.codes], shares[:, chunk.codes])

    def _placed(
        self, family: Likelihood, at: Expansion, slopes: Array, chunk: Chunk
    ) -> tuple[Nodes, Array, Array, Array]:
        nodes = Nodes(family, chunk.block, chunk.rows, at, slopes, self.predictor)
        shares = nodes.block.weight / chunk.sums(nodes.block.weight)[chunk.codes]
        centres = chunk.sums(shares * nodes.centres)
        offsets = lattice(self.anchors[chunk.levels] - centres, self.steps[chunk.levels])
        return nodes, shares, centres, offsets

    def moments(self, family: Likelihood, z: Array) -> tuple[Array, Array]:
        """Return each level's mean predictor at a point, and its posterior variance."""
        each = in_order(partial(self.posterior, family, z), self.chunks)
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
                sums.closed += own.closed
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
            found, scores = levels.integrals(self._family, at, slopes, chunk)
            block, p = found.nodes.block, found.tilted.probabilities[:, chunk.codes]
            by_predictor = (p * self._with_mean_held(found, scores, chunk)).sum(axis=1)
            by_predictor[levels.predictor] += found.shares * found.tilted.slope[chunk.codes]
            by_chart = (p * np.where(p > 0, scores.by_chart, 0.0)).sum(axis=1)
            means = scores._replace(by_predictor=by_predictor / block.weight, by_chart=by_chart)
            gradients = means.gradients(block, self.predictors)
            yield chunk.positions, block.weight, gradients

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
        found, scores = levels.integrals(self._family, at, slopes, chunk)
        tilted, shares, block = found.tilted, found.shares, found.nodes.block
        p, offsets = tilted.probabilities[:, codes], found.offsets[:, codes]
        sums, derivatives = found.nodes.averages(offsets, p)
        sums.value[:] = tilted.log.sum()
        derivatives[own, 0] += shares * (tilted.slope - chunk.sums(derivatives[own, 0]))[codes]

        # The predictors' scores meet each row's covariates. The chart's are summed at once.
        by_row, b = _detrended(self._with_mean_held(found, scores, chunk), p, offsets)
        by_chart = np.where(tilted.probabilities > 0, chunk.sums(scores.by_chart * block.weight), 0)
        by_chart, of_chart = _detrended(by_chart, tilted.probabilities, found.offsets)

        # With a the gradient of u, the rest is a b' + b a', which is a difference of two squares.
        a, precision = np.zeros_like(b), 1 / tilted.variance - 1 / levels.variance
        a[own] = shares
        b -= derivatives[own, 1 : 1 + len(b)]
        b[own] += shares * (chunk.sums(derivatives[own, 1 + own]) - precision)[codes] / 2
        of_chart -= chunk.sums(derivatives[own, 1 + len(b) :])
        by_row = np.concatenate([by_row, np.stack([a + b, a - b], axis=1)], axis=1)
        by_chart = np.concatenate([by_chart, np.stack([of_chart, -of_chart], axis=1)], axis=1)
        halves = np.outer([0.5, -0.5], np.ones(len(precision)))
        factors = np.vstack([tilted.probabilities, halves]).ravel()

        parts = zip(self.predictors, block.designs, by_row, strict=False)
        by_slope = [X.combined(chunk.adder(each.factor * score)) for each, X, score in parts]
        by_level = scores._replace(
            by_predictor=chunk.sums(by_row).reshape(-1, len(factors)),
            by_chart=by_chart.reshape(-1, len(factors)),
        )
        return block, sums, derivatives, by_level.with_slopes(by_slope, self.predictors), factors

    def _with_mean_held(self, found: Integrals, scores: RowScores, chunk: Chunk) -> Array:
        """Return the weighted slopes in the predictors, with each level's mean held."""
        # A node without probability may have overflowed.
        is_possible = found.tilted.probabilities[:, chunk.codes] > 0
        slopes = np.where(is_possible, scores.by_predictor, 0.0) * found.nodes.block.weight
        own = slopes[self._levels.predictor]
        own -= found.shares * chunk.sums(own)[:, chunk.codes]
        return slopes


def _detrended(scores: Array, probabilities: Array, offsets: Array) -> tuple[Array, Array]:
    """Return scores less their regression on offsets of mean 0, and the slopes of that."""
    scores -= (probabilities * scores).sum(axis=1, keepdims=True)
    weighted = probabilities * offsets
    trends = (scores * weighted).sum(axis=1) / (weighted * offsets).sum(axis=0)
    scores -= trends[:, None] * offsets
    return scores, trends
