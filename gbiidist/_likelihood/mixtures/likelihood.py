"""The likelihood of a weighted sum of plain laws.

Each term is the log of a sum over the components, and a component's *responsibility* is its part
of that sum. The derivatives are those of the components' own passes, with the responsibilities for
weights. The Hessian also has the covariance of their gradients under the responsibilities.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property, reduce
from itertools import combinations

import numpy as np

from gbiidist._likelihood.chart import Chart, Expansion
from gbiidist._likelihood.evaluated import Densities, Each, FewIntervals, ManyIntervals, are_few
from gbiidist._likelihood.mixtures.chart import (
    Component,
    MixtureChart,
    components_of,
)
from gbiidist._likelihood.objective import Likelihood, Totals
from gbiidist._likelihood.penalties import Penalty
from gbiidist._likelihood.scores import RowScores
from gbiidist._likelihood.sums import BlockSums, Sums
from gbiidist._likelihood.tail_tables import DEEPEST, OutOfReach, Tables
from gbiidist._likelihood.terms import Block, Terms
from gbiidist._numerics import jets
from gbiidist._numerics.arrays import Array, Mask
from gbiidist._numerics.jets import Jet
from gbiidist._numerics.structured import add_block

#: A component has no part in an interval in which its log density is this far below another's.
_NEGLIGIBLE = 80.0

Ends = tuple[Array | None, Array | None]


class MixtureLikelihood(Likelihood):
    chart: MixtureChart

    @cached_property
    def points_at_once(self) -> int:
        at_once = super().points_at_once
        blocks = self.blocks if at_once > 1 else ()
        if not all(are_few(terms, block) for block in blocks for terms in block.intervals):
            return 1
        return max(at_once // len(self.chart.parts), 1)

    def _evaluate(self, at: Expansion, slopes: Array, blocks: Iterable[Block]) -> Totals:
        components = components_of(at)
        sums = [Sums(component.kernel, self.predictors) for component in components]
        tables = [Tables(component.kernel) for component in components]
        value, counts = np.zeros(len(slopes)), np.zeros((len(components), len(slopes)))
        try:
            for block in blocks:
                by_row = [BlockSums(own, block) for own in sums]
                for mixed in self._mixed(at, slopes, block, tables):
                    value -= mixed.log @ mixed.terms.weight
                    counts += mixed.add_to(by_row)
                for own in by_row:
                    own.close()
        except OutOfReach:
            value[:] = np.inf

        gradient, hessian = _assembled(components, sums, tables)
        factors = np.einsum("kp,kpj->pj", counts, [own.log_factor for own in components])
        gradient[:, : self.chart.size] -= jets.gradient(factors)
        add_block(hessian, 0, 0, -jets.hessian(factors))
        return value, gradient, hessian

    def row_scores(
        self, at: Expansion, slopes: Array, block: Block, deepest: float = DEEPEST
    ) -> RowScores:
        tables = [Tables(component.kernel, deepest) for component in components_of(at)]
        logs, slope, *by_chart = np.zeros((2 + self.chart.size, len(block.weight)))
        scores = RowScores(self.intercepts(at), slope[None], np.array(by_chart), logs)
        for mixed in self._mixed(at, slopes, block, tables):
            scores.add(mixed.terms, mixed.each())
        return scores

    def _mixed(
        self, at: Expansion, slopes: Array, block: Block, tables: list[Tables]
    ) -> Iterator["_Mixed"]:
        """Yield each kind of a block's terms."""
        components, first = components_of(at), self._location(at, slopes, block)
        locations = [first + (own.at.level - at.level)[:, :1] for own in components]
        if exact := block.exact:
            densities = [
                Densities(own.kernel, exact.position - exact.select(location))
                for own, location in zip(components, locations, strict=True)
            ]
            yield _Mixed(exact, components, densities)
        for terms in block.intervals:
            ends, matter = _where_they_matter(components, list(map(terms.ends, locations)))
            intervals = [
                FewIntervals(own.kernel, *limits, self.order)
                if are_few(terms, block)
                else ManyIntervals(table, 0, *(None if end is None else end[0] for end in limits))
                for own, limits, table in zip(components, ends, tables, strict=True)
            ]
            yield _Mixed(terms, components, intervals, matter)


class _Mixed:
    """Terms of one kind under the mixture."""

    def __init__(
        self,
        terms: Terms,
        components: list[Component],
        parts: Iterable[Densities | FewIntervals | ManyIntervals],
        matter: Mask | None = None,
    ) -> None:
        self.terms, self._parts = terms, list(parts)
        logs, self._gradients = [], []
        for component, part in zip(components, self._parts, strict=True):
            log, gradients = part.each()
            gap = jets.gradient(component.at.level - components[0].at.level)
            for j in np.flatnonzero(gap.any(axis=0)):
                gradients[:, 1 + j] -= gap[:, j, None] * gradients[:, 0]
            gradients[:, 1:] += jets.gradient(component.log_factor)[..., None]
            logs.append(log + component.log_factor[:, :1])
            self._gradients.append(gradients)
        stacked = np.array(logs) if matter is None else np.where(matter, logs, -np.inf)
        highest = stacked.max(axis=0)
        self._responsibilities = np.exp(stacked - highest)
        total = self._responsibilities.sum(axis=0)
        self._responsibilities /= total
        self.log = highest + np.log(total)

    def each(self) -> Each:
        """Return the terms, whose slope is that of a shift of all the components."""
        pairs = zip(self._responsibilities, self._gradients, strict=True)
        return Each(self.log, reduce(np.add, (share[:, None] * own for share, own in pairs)))

    def add_to(self, by_row: list[BlockSums]) -> Array:
        """Add them to each component's sums, and return the weight that each has of them."""
        terms, first, shares = self.terms, by_row[0], self._responsibilities
        weights = shares * terms.weight
        for part, sums, own in zip(self._parts, by_row, weights, strict=True):
            one_point = isinstance(part, ManyIntervals)
            part.add_to(sums, replace(terms, weight=own[0] if one_point else own))

        # The covariance of the gradients is a sum over the pairs, in which nothing cancels.
        for j, k in combinations(range(len(shares)), 2):
            difference = self._gradients[j] - self._gradients[k]
            weighted = difference * (weights[j] * shares[k])[:, None]
            covariance = weighted @ difference.swapaxes(1, 2)
            first.sums.covariance += covariance[:, 1:, 1:]
            if first.block.designs:
                first.rows[:, 0, 1:][..., terms.rows] += weighted * difference[:, :1]
            else:
                first.sums.by_intercept[:, 0, 1:] += covariance[:, 0]
        return weights.sum(axis=2)


def _where_they_matter(components: list[Component], ends: list[Ends]) -> tuple[list[Ends], Mask]:
    """Return each component's intervals, and in which of them it has a part.

    The others are moved to its mode, as they may lie too far in its tail to be integrated.
    """
    heights = []
    for component, (lower, upper) in zip(components, ends, strict=True):
        nearest = np.clip(0.0, lower, upper)
        heights.append(component.kernel.log(nearest)[0] + component.log_factor[:, :1])
    matter = np.array(heights) > np.max(heights, axis=0) - _NEGLIGIBLE
    moved = [
        (
            None if lower is None else np.where(own, lower, -component.width[:, None]),
            None if upper is None else np.where(own, upper, component.width[:, None]),
        )
        for component, own, (lower, upper) in zip(components, matter, ends, strict=True)
    ]
    return moved, matter


def _assembled(
    components: list[Component], sums: list[Sums], tables: list[Tables]
) -> tuple[Array, Array]:
    """Return the gradient and Hessian of the components' passes together."""
    each = []
    for component, own, table in zip(components, sums, tables, strict=True):
        table.add_moments(own.features, own.covariance)
        each.append(own.assemble(-component.at.level[:, None]))
    _, gradient, hessian = each[0]
    for _, more, bend in each[1:]:
        gradient += more
        hessian += bend
    return gradient, hessian


def no_spikes(losses: float) -> Penalty:
    """Return the penalty that bars a spike in a sample of so many losses."""

    def penalty(chart: Chart, at: Expansion) -> Iterator[Jet]:
        assert isinstance(chart, MixtureChart)
        jet = 0 * at.one
        jet[chart.narrowness(at, losses).max(axis=1) > 1, 0] = np.inf
        yield jet

    return penalty
