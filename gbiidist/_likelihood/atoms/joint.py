"""The likelihood of a family and of the odds of its atoms together. The odds' coordinates are last.

It is the family's likelihood of the rest, given that they were recorded and are no atoms, times
that of every row's outcome. Under truncation the second depends on the family too, through the log
of its mass in each row's range. That is the log-likelihood of a loss that is censored to the range,
so the family's own passes give it with its derivatives.

With m for that log mass and eta for the log odds, a row is atom j with the probability
``exp(eta_j) / (exp(m) + sum exp(eta_k))``, where the sum is over the atoms in its range. So the
family's extra pass is weighted by the multinomial's residuals. With one range and one law for all
rows, the two factors can still be maximised apart.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from gbiidist._data.frequencies import truncation_range
from gbiidist._data.observations import Observations
from gbiidist._likelihood.atoms.odds import Odds, Outcomes
from gbiidist._likelihood.chart import Expansion
from gbiidist._likelihood.objective import Likelihood, Stripes, Totals, Wrapper
from gbiidist._likelihood.scores import Gradients, Products, RowScores
from gbiidist._likelihood.tail_tables import OutOfReach
from gbiidist._likelihood.terms import Block, Sample
from gbiidist._numerics.arrays import Array, spans
from gbiidist._numerics.structured import add_block, padded


class JointLikelihood(Wrapper):
    def __init__(
        self, family: Likelihood, odds: Odds, sample_of: Callable[[Observations], Sample]
    ) -> None:
        """`sample_of` puts any rows in the coordinates of the family's own."""
        super().__init__(family, len(odds.outcomes))
        self._odds, self._sample_of = odds, sample_of
        self._slopes = family.predictors[-1].columns.stop
        self.points_at_once = 1 if odds.tied else family.points_at_once

    def totals(self, at: Expansion, slopes: Array, stripes: Stripes | None = None) -> Totals:
        own = self.chart.size + self._slopes
        size = own + self._odds.size
        value, gradient, hessian = self._family.totals(at, slopes[:, : self._slopes], stripes)
        gradient, hessian = np.pad(gradient, [(0, 0), (0, size - own)]), padded(hessian, size)
        if not self._odds.tied:
            each = map(self._odds.totals, slopes[:, self._slopes :])
            more, gradient[:, own:], curvatures = map(np.array, zip(*each, strict=True))
            value += more
            add_block(hessian, own, own, curvatures)
        elif np.isfinite(value[0]):
            try:
                value += self._add_tied(at, slopes, gradient[0], hessian)
            except OutOfReach:
                value[:] = np.inf
        return value, gradient, hessian

    def _add_tied(self, at: Expansion, slopes: Array, gradient: Array, hessian: Any) -> float:
        """Add the derivatives of the outcomes' negative log-likelihood, and return its value."""
        own, values, products = self.chart.size + self._slopes, [], Products()

        def pulled() -> Iterator[Block]:
            """Add the odds' part for each block, which the family's pass then takes."""
            for span in self._ranges.spans():
                block, masses, rows = self._outcomes(at, slopes, span)
                value, by_odds, curvature = rows.totals()
                values.append(value)
                gradient[own:] += by_odds
                add_block(hessian, own, own, curvature[None])

                # The chain rule through the log masses, which stand for the rest's log odds.
                of_masses, p = masses.gradients(block, self.predictors), np.exp(rows.log_p)
                rest = rows.weights * p[:, -1]
                mixed = -of_masses.sums(rows.by_coordinate(p * rest[:, None]).T)
                products.add(of_masses, rest * (1 - p[:, -1]))
                add_block(hessian, own, 0, mixed[None])
                add_block(hessian, 0, own, mixed.T[None])
                yield block.reweighted(rows.weights * rows.residuals[:, -1])

        value, by_family, bend = self._family.totals(at, slopes[:, : self._slopes], [pulled()])
        gradient[:own] += by_family[0]
        bend[0] += products.total()
        hessian += padded(bend, len(gradient))
        return sum(values) if np.isfinite(value[0]) else np.inf

    def _outcomes(
        self, at: Expansion, slopes: Array, span: slice
    ) -> tuple[Block, RowScores, Outcomes]:
        """Return some rows' ranges, the log masses in them, and the outcomes."""
        block = self._ranges.block(span)
        masses = self.row_scores(at, slopes, block)
        return block, masses, self._odds.at(slopes[0, self._slopes :], span, masses.log)

    def log_masses(self, z: Array) -> Array:
        """Return the log of the family's mass in each row's range, where the odds depend on it."""
        at, slopes = self.split(z[None])
        blocks = map(self._ranges.block, self._ranges.spans())
        return np.concatenate([self.row_scores(at, slopes, block).log for block in blocks])

    def row_gradients(self, z: Array) -> Iterator[tuple[slice, Array, Gradients]]:
        """Yield those of all the rows, the atoms among them."""
        odds, (at, slopes) = self._odds, self.split(z[None])
        weights = odds.weights * (odds.outcomes == odds.count)
        rest = self._sample_of(replace(odds.rows, weights=weights))
        for span in rest.spans():
            block = rest.block(span)
            own = self.row_scores(at, slopes, block, deepest=np.inf)
            _, masses, rows = self._outcomes(at, slopes, span)
            both = own.plus(masses, rows.residuals[:, -1]).gradients(block, self.predictors)
            yield span, rows.weights, both.with_coordinates(rows.by_coordinate(rows.residuals))

    @cached_property
    def _ranges(self) -> Sample:
        """A loss censored to each row's range. It has no weight if the odds do not depend on it."""
        odds, (lower, upper) = self._odds, truncation_range(self._odds.rows)
        matters = np.zeros(len(lower), bool)
        for span in spans(len(lower)) if odds.tied else ():
            matters[span] = odds.recordable(span).any(axis=1)
        whole = replace(odds.rows, trunc_lower=None, trunc_upper=None)
        return self._sample_of(replace(whole, y=lower, upper=upper, weights=odds.weights * matters))
