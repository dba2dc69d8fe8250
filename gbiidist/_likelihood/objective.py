"""The log-likelihood with its exact gradient and Hessian, at many points at once.

A point is the chart's coordinates followed by the slopes, which are in units of the spread.
All points share one sample, or each has its own among the samples of stacked blocks.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from gbiidist._laws.kernels.beta import BetaKernel
from gbiidist._likelihood.basis import Basis
from gbiidist._likelihood.chart import Chart, Expansion
from gbiidist._likelihood.evaluated import Densities, FewIntervals, ManyIntervals, are_few
from gbiidist._likelihood.integrals import normaliser
from gbiidist._likelihood.penalties import shape_penalties
from gbiidist._likelihood.scores import Gradients, RowScores
from gbiidist._likelihood.sums import BlockSums, Predictor, Sums, has_many_levels
from gbiidist._likelihood.tail_tables import DEEPEST, OutOfReach, Tables
from gbiidist._likelihood.terms import Block, Sample
from gbiidist._numerics import jets
from gbiidist._numerics.arrays import Array, Index, reuse_memory, spans
from gbiidist._numerics.jets import Jet
from gbiidist._numerics.structured import add_block, add_diagonal, totals_of
from gbiidist._numerics.threads import in_order

#: A call takes as many points as have this many exact losses in all, which bounds its memory.
_MOST_LOSSES = 2**18
#: The memory, in exact losses, that is taken by the normalising constant, by a row with covariates
#: and by an interval in a shared rule.
_NORMALISER, _WITH_COVARIATES, _SHARED_INTERVAL = 2000, 8, 100
#: From this many rows on, fresh memory for every temporary can cost a fit over a tenth of its time.
_MANY_ROWS = 20_000

#: The objective, its gradient and its Hessian at each of some points.
Totals = tuple[Array, Array, Array]
#: Blocks, in groups that are summed apart.
Stripes = list[Iterable[Block]]


class Likelihood:
    """The negative log-likelihood of log Y, as a function of points."""

    def __init__(
        self,
        chart: Chart,
        blocks: Sample | Sequence[Block],
        weight: float,
        rows: int,
        order: int = 8,
    ) -> None:
        """`weight` and `rows` are the sample's totals; `order` is the nodes a quadrature panel.

        Blocks that are not a sample's have no covariates.
        """
        self.chart, self.blocks, self.weight, self.order = chart, blocks, weight, order
        self._rows_in_all = rows
        if rows >= _MANY_ROWS:
            reuse_memory()
        self.predictors = _predictors(
            blocks.bases if isinstance(blocks, Sample) else (), chart.spread
        )
        #: The penalties on the shapes, by name.
        self.penalties = shape_penalties(weight)
        #: The second derivative of a quadratic penalty on each slope, if there is one.
        self.ridge: Array | None = None
        #: The gradient of a linear penalty, if there is one.
        self.incline: Array | None = None

    @cached_property
    def points_at_once(self) -> int:
        if self._rows_in_all > _MOST_LOSSES // _WITH_COVARIATES or has_many_levels(self.predictors):
            return 1
        load = _NORMALISER
        for block in self.blocks:
            load += block.size * (_WITH_COVARIATES if block.designs else 1)
            load += sum(_SHARED_INTERVAL * len(t) for t in block.intervals if are_few(t, block))
        return max(_MOST_LOSSES // load, 1)

    def __call__(self, z: Array, samples: Index | None = None) -> Totals:
        """Return the objective, its gradient and Hessian; inf at a point that cannot be used.

        If the blocks are stacked, `samples` says which one each point has.
        """
        if len(z) > 1 and len(z) > self.points_at_once:
            parts = [
                self(z[span], None if samples is None else samples[span])
                for span in spans(len(z), self.points_at_once)
            ]
            value, gradient, hessian = map(np.concatenate, zip(*parts, strict=True))
            return value, gradient, hessian
        at, slopes = self.split(z)
        taken: Stripes | None = None
        if samples is not None:
            taken = [(block.take(samples) for block in self.blocks)]
        totals = self.totals(at, slopes, taken)
        self.add_penalties(z, at, totals)
        return refuse_undefined(*totals)

    def split(self, z: Array) -> tuple[Expansion, Array]:
        """Return the chart at some points, and their slopes."""
        return self.chart.expand(z[:, : self.chart.size]), z[:, self.chart.size :]

    def totals(self, at: Expansion, slopes: Array, stripes: Stripes | None = None) -> Totals:
        """Return those of some blocks, or else of all the rows, without the penalties."""
        if stripes is None:
            stripes = self.blocks.stripes() if isinstance(self.blocks, Sample) else [self.blocks]
        totals = in_order(partial(self._evaluate, at, slopes), stripes)
        value, gradient, hessian = next(totals)
        for more in totals:
            value += more[0]
            gradient += more[1]
            hessian += more[2]
        return value, gradient, hessian

    def add_penalties(self, z: Array, at: Expansion, totals: Totals, sign: float = 1.0) -> None:
        """Add the penalties to a value, gradient and Hessian, or with a `sign` take them off."""
        (value, gradient, hessian), size = totals, self.chart.size
        for penalty in self._penalties(at):
            value += sign * penalty[:, 0]
            gradient[:, :size] += sign * jets.gradient(penalty)
            add_block(hessian, 0, 0, sign * jets.hessian(penalty))
        if self.ridge is not None:
            ridge, slopes = sign * self.ridge, z[:, size:]
            value += slopes**2 @ ridge / 2
            gradient[:, size:] += slopes * ridge
            add_diagonal(hessian, size, ridge)
        if self.incline is not None:
            value += sign * z @ self.incline
            gradient += sign * self.incline

    def penalty(self, z: Array) -> float:
        """Return the part of the objective at one point that is no likelihood."""
        size = self.chart.size
        ridge = 0.0 if self.ridge is None else float(z[size:] ** 2 @ self.ridge) / 2
        incline = 0.0 if self.incline is None else float(z @ self.incline)
        return ridge + incline + sum(jet[0, 0] for jet in self._penalties(self.split(z[None])[0]))

    def _penalties(self, at: Expansion) -> Iterator[Jet]:
        for penalty in self.penalties.values():
            yield from penalty(self.chart, at)

    def _evaluate(self, at: Expansion, slopes: Array, blocks: Iterable[Block]) -> Totals:
        return self.gather(at, slopes, blocks).assemble(self.intercepts(at))

    def intercepts(self, at: Expansion) -> Jet:
        """Return those of the predictors, which the chart sets: (point, predictor, jet)."""
        return -at.level[:, None]

    def gather(
        self, at: Expansion, slopes: Array, blocks: Iterable[Block], kind: type[Sums] = Sums
    ) -> Sums:
        """Return what a pass over some blocks adds up."""
        kernel = self.chart.kernel(at)
        sums = kind(kernel, self.predictors)
        untruncated, tables = np.zeros(len(slopes)), Tables(kernel)
        for block in blocks:
            untruncated += block.whole
            self._add_block(sums, tables, block, self._location(at, slopes, block))
        tables.add_moments(sums.features, sums.covariance)
        if untruncated.any():
            self._normalise(sums, untruncated)
        return sums

    def _normalise(self, sums: Sums, weight: Array) -> None:
        """Divide by the kernel's integral, which for a plain GBII has a closed form."""
        if isinstance(sums.kernel, BetaKernel) and len(self.chart.sides) == 1:
            jet = weight[:, None] * sums.kernel.log_total()
            sums.value -= jet[:, 0]
            sums.closed -= jet
            return
        log_total, features, _, covariance = normaliser(sums.kernel, self.order)
        sums.value -= weight * log_total
        sums.features -= weight[:, None, None] * features
        sums.covariance -= weight[:, None, None] * covariance

    def _location(self, at: Expansion, slopes: Array, block: Block) -> Array:
        """Return (point, row), with one column for all rows where there are no covariates."""
        if not block.designs:
            return at.level[:, :1]
        return at.level[:, :1] - self.predictors[0].values(block.designs[0], slopes)

    def _add_block(self, sums: Sums, tables: Tables, block: Block, location: Array) -> None:
        by_row = BlockSums(sums, block)
        if exact := block.exact:
            Densities(sums.kernel, exact.position - exact.select(location)).add_to(by_row, exact)
        for terms in block.intervals:
            if are_few(terms, block):
                FewIntervals(sums.kernel, *terms.ends(location), self.order).add_to(by_row, terms)
                continue
            for point in np.flatnonzero(np.isfinite(sums.value)).tolist():
                try:
                    if own := terms.of_point(point):
                        ManyIntervals(tables, point, *own.ends(location[point])).add_to(by_row, own)
                except OutOfReach:
                    sums.value[point] = -np.inf
        by_row.close()

    def row_scores(
        self, at: Expansion, slopes: Array, block: Block, deepest: float = DEEPEST
    ) -> RowScores:
        kernel, location = self.chart.kernel(at), self._location(at, slopes, block)[0]
        tables, whole = Tables(kernel, deepest), normaliser(kernel, self.order)
        log, slope = -whole.log[0] * block.untruncated, np.zeros((1, len(block.weight)))
        shapes = -np.outer(whole.scores[0], block.untruncated)
        scores = RowScores(self.intercepts(at), slope, shapes, log)
        if exact := block.exact:
            scores.add(exact, Densities(kernel, exact.position - exact.select(location)).each())
        for terms in block.intervals:
            scores.add(terms, ManyIntervals(tables, 0, *terms.ends(location)).each())
        return scores

    def row_gradients(self, z: Array) -> Iterator[tuple[slice | Index, Array, Gradients]]:
        """Yield the positions of some rows, their weights, and their gradients at one point."""
        assert isinstance(self.blocks, Sample)
        at, slopes = self.split(z[None])
        for span in self.blocks.spans():
            block = self.blocks.block(span)
            # These steer no search. A hidden head can put its peak any height above the losses.
            scores = self.row_scores(at, slopes, block, deepest=np.inf)
            yield span, block.weight, scores.gradients(block, self.predictors)


class Wrapper(Likelihood):
    """A likelihood that is built on a family's, and has that one's scores for any rows."""

    def __init__(self, family: Likelihood, rows: int) -> None:
        super().__init__(family.chart, family.blocks, family.weight, rows)
        self._family = family

    def row_scores(self, *arguments: Any, **options: Any) -> RowScores:
        return self._family.row_scores(*arguments, **options)


def refuse_undefined(value: Array, gradient: Array, hessian: Array) -> Totals:
    """Set the value to inf at the points that lack it or its derivatives."""
    value[~np.isfinite(value + totals_of(hessian))] = np.inf
    return value, gradient, hessian


def _predictors(bases: Sequence[Basis], spread: float) -> list[Predictor]:
    """Return the predictors. The first is added to log y, to give the kernel's argument t."""
    predictors, start = [], 0
    for basis, factor in zip(bases, (-spread, 1.0, 1.0), strict=False):
        predictors.append(
            Predictor(slice(start, start + basis.width), factor, basis.means, basis.levels)
        )
        start += basis.width
    return predictors or [Predictor(slice(0, 0))]
