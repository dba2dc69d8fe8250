"""The likelihood with the effects of a factor's thin levels integrated out.

Maximising over an effect that rests on a few losses biases the shapes and the intercept, unless the
losses are lognormal. With ``l(d)`` the log-likelihood of a level's rows at an offset d from its
effect, and v the variance between levels, the level counts with

    min over g of  log integral  exp(l(d) - g d) N(d; 0, v) dd.

With the usual penalty, that is highest where the effect is its posterior mean, and is there the
marginal likelihood. Its slope in the effect is g, and its curvature the posterior precision less
1 / v. So every level keeps its coordinate, and whatever reads a Hessian works as before.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.sparse import csr_array

from gbiidist._data.observations import Smoothing
from gbiidist._likelihood.chart import Expansion
from gbiidist._likelihood.levels.nodes import ExactNodes, Nodes, Tilted, lattice
from gbiidist._likelihood.objective import Likelihood, Stripes, Totals, Wrapper
from gbiidist._likelihood.scores import Gradients, Products, RowScores
from gbiidist._likelihood.sums import Sums
from gbiidist._likelihood.tail_tables import OutOfReach
from gbiidist._likelihood.terms import Block, Rows, Sample
from gbiidist._numerics.arrays import Array, Index
from gbiidist._numerics.threads import in_order

T = TypeVar("T")


class Part(NamedTuple):
    """Some of a problem's rows, and their positions among all."""

    sample: Sample
    positions: Index


class Chunk(NamedTuple):
    """Whole levels that are integrated at once, so few that their nodes stay in the cache."""

    #: Its rows among those of its batch, and its levels among the thin ones.
    span: slice
    levels: slice
    #: The first row of each level, and the number of its rows.
    firsts: Index
    counts: Index

    def sums(self, values: Array) -> Array:
        """Return the sum over each level's rows, which lie along the last axis."""
        return np.add.reduceat(values, self.firsts, axis=-1)

    def by_row(self, values: Array) -> Array:
        """Return for each row the value of its level, along the last axis."""
        return values.repeat(self.counts, axis=-1)


class Batch(NamedTuple):
    """Chunks whose rows meet the design together, since that has a cost for each column."""

    block: Block
    rows: Rows
    #: Those of its rows among all.
    positions: Index
    chunks: list[Chunk]

    def adder(self, values: Array) -> csr_array:
        """Return the matrix that sums by (column, level), with weights by (column, row)."""
        copies, size = values.shape
        firsts = np.concatenate([chunk.span.start + chunk.firsts for chunk in self.chunks])
        pointers = np.append(size * np.arange(copies)[:, None] + firsts, values.size)
        return csr_array((values.ravel(), np.tile(np.arange(size), copies), pointers))


class Placed(NamedTuple):
    """The levels of a chunk at one point."""

    chunk: Chunk
    nodes: Nodes
    #: Each row's share of its level's weight, and each level's mean predictor.
    shares: Array
    centres: Array
    #: Those of each level, and of each row.
    offsets: Array
    row_offsets: Array


@dataclass(frozen=True)
class ThinLevels:
    """The rows of the thin levels, sorted by level, and the nodes of each level."""

    term: str
    predictor: int
    batches: list[Batch]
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
        rows = self.batches[0].rows
        if rows.lowest is not None or rows.highest is not None:
            return thick
        return max(smoothing.restricted - max(self.degrees, own - thick), 0.0)

    @property
    def typical_step(self) -> float:
        return float(np.sqrt(np.mean(self.steps**2)))

    def nodes(self, family: Likelihood, at: Expansion, slopes: Array, batch: Batch) -> Nodes:
        is_exact = len(family.predictors) == 1 and len(batch.rows.limits()) == 1
        kind = ExactNodes if is_exact else Nodes
        return kind(family, batch.block, batch.rows, at, slopes, self.predictor)

    def each(self, function: Callable[[Placed], T], nodes: Nodes, batch: Batch) -> Iterator[T]:
        """Return a function of each chunk of a batch, given the `nodes` of that."""

        def of_chunk(chunk: Chunk) -> T:
            own = nodes.take(chunk.span)
            shares = own.rows.weight / chunk.by_row(chunk.sums(own.rows.weight))
            centres = chunk.sums(shares * own.centres)
            offsets = lattice(self.anchors[chunk.levels] - centres, self.steps[chunk.levels])
            return function(Placed(chunk, own, shares, centres, offsets, chunk.by_row(offsets)))

        return in_order(of_chunk, batch.chunks)

    def posterior(self, placed: Placed, logs: Array) -> Tilted:
        """Take the log-likelihood of each row at its nodes."""
        logs = placed.chunk.sums(placed.nodes.rows.weight * logs)
        return Tilted.of(logs, placed.offsets, self.variance)

    def _posteriors(
        self, function: Callable[[Placed, Tilted], T], family: Likelihood, z: Array
    ) -> Iterator[T]:
        """Yield a function of each chunk and its posterior, whose `log` lacks a constant."""

        def of_chunk(placed: Placed) -> T:
            return function(placed, self.posterior(placed, placed.nodes.logs(placed.row_offsets)))

        for batch in self.batches:
            yield from self.each(of_chunk, self.nodes(family, *family.split(z[None]), batch), batch)

    def cost(self, family: Likelihood, z: Array) -> float:
        """Return by how much the integrals fall short of the log-likelihood at the effects."""

        def of_chunk(placed: Placed, tilted: Tilted) -> float:
            nodes, weight = placed.nodes, placed.nodes.rows.weight
            return float(nodes.logs(np.zeros((1, len(weight))))[0] @ weight - tilted.log.sum())

        return sum(self._posteriors(of_chunk, family, z))

    def weighted_nodes(self, family: Likelihood, z: Array) -> Iterator[Rows]:
        """Yield the rows at each of their nodes, with its posterior share of their weights."""

        def of_chunk(placed: Placed, tilted: Tilted) -> Rows:
            shares = placed.chunk.by_row(tilted.probabilities)
            return placed.nodes.as_rows(placed.row_offsets, shares)

        return self._posteriors(of_chunk, family, z)

    def moments(self, family: Likelihood, z: Array) -> tuple[Array, Array]:
        """Return each level's mean predictor at a point, and its posterior variance."""
        each = self._posteriors(lambda placed, tilted: (placed.centres, tilted.variance), family, z)
        centres, variances = map(np.concatenate, zip(*each, strict=True))
        return centres, variances


class IntegratedLikelihood(Wrapper):
    points_at_once = 1

    def __init__(self, family: Likelihood, levels: ThinLevels) -> None:
        super().__init__(family, 0)
        self._levels = levels
        self._thick = levels.thick and type(family)(self.chart, levels.thick.sample, self.weight, 0)

    def totals(self, at: Expansion, slopes: Array, stripes: Stripes | None = None) -> Totals:
        """Blocks that are given are taken at the estimated effects."""
        if stripes is not None:
            return self._family.totals(at, slopes, stripes)
        sums, products = self._family.gather(at, slopes, []), Products()
        levels, intercepts = self._levels, self._family.intercepts(at)
        try:
            for batch in levels.batches:
                nodes = levels.nodes(self._family, at, slopes, batch)
                parts, *found = zip(*levels.each(self._integrate, nodes, batch), strict=True)
                for own in parts:
                    sums.value += own.value
                    sums.features += own.features
                    sums.covariance += own.covariance
                    sums.closed += own.closed
                derivatives, by_row, by_predictor, by_chart, factors = map(_joined, found)
                sums.add_rows(batch.block, derivatives[None])
                each = zip(self.predictors, batch.block.designs, by_row, strict=False)
                by_slope = [X.combined(batch.adder(own.factor * score)) for own, X, score in each]
                flat = [scores.reshape(-1, factors.size) for scores in (by_predictor, by_chart)]
                by_level = RowScores(intercepts, flat[0], flat[1], np.empty(0))
                products.add(by_level.with_slopes(by_slope, self.predictors), -factors.ravel())
        except OutOfReach:
            sums.value[:] = -np.inf
        totals = sums.assemble(intercepts)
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
        for batch in levels.batches:
            block, nodes = batch.block, levels.nodes(self._family, at, slopes, batch)
            found = zip(*levels.each(self._mean_scores, nodes, batch), strict=True)
            by_predictor, by_chart = map(_joined, found)
            means = RowScores(self._family.intercepts(at), by_predictor, by_chart, np.empty(0))
            yield batch.positions, block.weight, means.gradients(block, self.predictors)

    def _mean_scores(self, placed: Placed) -> tuple[Array, Array]:
        """Return each row's mean slopes in the predictors and in the chart."""
        chunk, scores = placed.chunk, placed.nodes.scores(placed.row_offsets)
        tilted = self._levels.posterior(placed, scores.log)
        p = chunk.by_row(tilted.probabilities)
        by_predictor = (p * self._with_mean_held(placed, scores, p)).sum(axis=1)
        by_predictor[self._levels.predictor] += placed.shares * chunk.by_row(tilted.slope)
        by_chart = (p * np.where(p > 0, scores.by_chart, 0.0)).sum(axis=1)
        return by_predictor / placed.nodes.rows.weight, by_chart

    def _integrate(self, placed: Placed) -> tuple[Sums, Array, Array, Array, Array, Array]:
        """Return a chunk's mean sums and derivatives, and the rest of the Hessian.

        That rest is a sum of products of gradients by level, with factors. It has the covariance of
        a level's scores, less the part that goes with the offset, which the centring takes away.
        And as the nodes do not move with the level's mean predictor u, it replaces the derivatives
        in u by the posterior's moments, which are smooth even where the density has a kink.
        """
        levels, own = self._levels, self._levels.predictor
        chunk, nodes, shares, _, _, offsets = placed
        scores = nodes.scores(offsets)
        tilted = levels.posterior(placed, scores.log)
        p = chunk.by_row(tilted.probabilities)
        sums, derivatives = nodes.averages(offsets, p)
        sums.value[:] = tilted.log.sum()
        derivatives[own, 0] += shares * chunk.by_row(tilted.slope - chunk.sums(derivatives[own, 0]))

        # The predictors' scores meet each row's covariates. The chart's are summed at once.
        by_row, b = _detrended(self._with_mean_held(placed, scores, p), p, offsets)
        by_chart = chunk.sums(scores.by_chart * nodes.rows.weight)
        by_chart = np.where(tilted.probabilities > 0, by_chart, 0)
        by_chart, of_chart = _detrended(by_chart, tilted.probabilities, placed.offsets)

        # With a the gradient of u, the rest is a b' + b a', which is a difference of two squares.
        a, precision = np.zeros_like(b), 1 / tilted.variance - 1 / levels.variance
        a[own] = shares
        b -= derivatives[own, 1 : 1 + len(b)]
        b[own] += shares * chunk.by_row(chunk.sums(derivatives[own, 1 + own]) - precision) / 2
        of_chart -= chunk.sums(derivatives[own, 1 + len(b) :])
        by_row = np.concatenate([by_row, np.stack([a + b, a - b], axis=1)], axis=1)
        by_chart = np.concatenate([by_chart, np.stack([of_chart, -of_chart], axis=1)], axis=1)
        factors = np.vstack([tilted.probabilities, np.outer([0.5, -0.5], np.ones(len(precision)))])
        return sums, derivatives, by_row, chunk.sums(by_row), by_chart, factors

    def _with_mean_held(self, placed: Placed, scores: RowScores, probabilities: Array) -> Array:
        """Return the weighted slopes in the predictors, with each level's mean held."""
        # A node without probability may have overflowed.
        slopes = np.where(probabilities > 0, scores.by_predictor, 0.0) * placed.nodes.rows.weight
        own = slopes[self._levels.predictor]
        own -= placed.shares * placed.chunk.by_row(placed.chunk.sums(own))
        return slopes


def _joined(parts: Sequence[Array]) -> Array:
    return np.concatenate(parts, axis=-1)


def _detrended(scores: Array, probabilities: Array, offsets: Array) -> tuple[Array, Array]:
    """Return scores less their regression on offsets of mean 0, and the slopes of that."""
    scores -= (probabilities * scores).sum(axis=1, keepdims=True)
    weighted = probabilities * offsets
    trends = (scores * weighted).sum(axis=1) / (weighted * offsets).sum(axis=0)
    scores -= trends[:, None] * offsets
    return scores, trends
