"""A weighted sum of curves: the continuous part of any law."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, reduce
from math import prod
from typing import Any, NamedTuple, Self

import numpy as np

from gbiidist._numerics.arrays import spans
from gbiidist._numerics.elementwise import INF, NAN, Values, anywhere
from gbiidist._payments.curves.curve import Continuous, Curve
from gbiidist._payments.curves.quantiles import quantile, search
from gbiidist._payments.policies import Shape, amend, pick
from gbiidist._payments.probabilities import (
    LOG_SMALL,
    LogTails,
    least_odds,
    log_add,
    log_sum,
    weighted,
)

#: Values of a pooled curve that are held at once. A family builds its tables anew for each block.
POOLED_BLOCK = 2**20


class Term(NamedTuple):
    """A curve whose masses count ``exp(log_weight)`` times.

    The last `pooled` axes of both are not policies, but are summed over.
    """

    curve: Curve
    log_weight: Values = 0.0
    pooled: int = 0

    @property
    def shape(self) -> Shape:
        return np.broadcast_shapes(self.curve.shape, np.shape(self.log_weight))

    @property
    def pool(self) -> Shape:
        return self.shape[len(self.shape) - self.pooled :]

    def widened(self, values: Values) -> Values:
        """Return values of the policies with room for the pooled axes."""
        return (
            np.reshape(values, np.shape(values) + (1,) * self.pooled) if np.ndim(values) else values
        )

    def log_share(self, logs: Values) -> Values:
        """Return weighted logs. A curve without weight counts for nothing, whatever it gives."""
        absent, shares = self.log_weight == -INF, self.log_weight + logs
        return np.where(absent, -INF, shares) if anywhere(absent) else shares

    def at(self, index: Any, shape: Shape, pooled: int) -> "Term":
        return Term(self.curve.take(index, shape), pick(self.log_weight, index, shape), pooled)

    def take(self, rows: Any, shape: Shape) -> "Term":
        if len(self.shape) == self.pooled:
            return self
        index = (*np.index_exp[rows], *[slice(None)] * self.pooled)
        return self.at(index, shape + self.pool, self.pooled)

    def blocks(self, *args: Values) -> Iterator["Term"]:
        """Yield pieces of the last pooled axis, which are of bounded size at these arguments."""
        shape = self.shape
        cells = prod(np.broadcast_shapes(shape, *map(np.shape, args)))
        if cells <= POOLED_BLOCK:
            yield self
        else:
            for at in spans(shape[-1], max(POOLED_BLOCK * shape[-1] // cells, 1)):
                yield self.at((..., at), shape, self.pooled)


@dataclass(frozen=True)
class Curves:
    """The sum of some terms."""

    terms: tuple[Term, ...]

    def _fold(self, add: Any, function: Callable[..., Any], *args: Values) -> list[Values]:
        """Return the sums over all curves of the values that ``function(term, *args)`` lists."""

        def pieces(term: Term) -> Iterator[list[Values]]:
            if not term.pooled:
                yield function(term, *args)
                return
            wide, axes = [term.widened(x) for x in args], tuple(range(-term.pooled, 0))
            over = log_sum if add is log_add else add.reduce
            for block in term.blocks(*wide):
                yield [over(values, axes) for values in function(block, *wide)]

        found = (piece for term in self.terms for piece in pieces(term))
        return reduce(lambda total, piece: list(map(add, total, piece)), found)

    def singly(self) -> Iterator[Term]:
        """Yield the terms, and those of a pool one by one."""
        for term in self.terms:
            for index in np.ndindex(term.pool):
                yield term.at((..., *index), term.shape, 0) if index else term

    @property
    def shape(self) -> Shape:
        return np.broadcast_shapes(*(t.shape[: len(t.shape) - t.pooled] for t in self.terms))

    @property
    def _only(self) -> Term | None:
        return self.terms[0] if len(self.terms) == 1 and not self.terms[0].pooled else None

    @property
    def whole_law(self) -> Continuous | None:
        """The law that this sum is, if it has but one curve and that is whole."""
        term = self._only
        plain = term and term.curve.is_whole and not np.ndim(term.log_weight)
        return term.curve.law if term and plain else None

    def take(self, rows: Any, shape: Shape) -> Self:
        return type(self)(tuple(term.take(rows, shape) for term in self.terms))

    def mapped(self, change: Callable[..., Curve], *args: Values) -> Self:
        """Return the sum with ``change(curve, *args)`` for each curve."""
        terms = (t._replace(curve=change(t.curve, *map(t.widened, args))) for t in self.terms)
        return type(self)(tuple(terms))

    def scaled(self, log_weight: Values, pooled: int = 0) -> Self:
        """Return the sum times a weight, and summed over the last `pooled` axes of that."""
        terms = (
            Term(t.curve, t.log_weight + t.widened(log_weight), t.pooled + pooled)
            for t in self.terms
        )
        return type(self)(tuple(terms))

    @cached_property
    def log_mass(self) -> Values:
        return self._fold(log_add, lambda term: [term.log_share(term.curve.log_mass)])[0]

    def log_masses(self, amount: Values) -> LogTails:
        def masses(term: Term, amount: Values) -> list[Values]:
            return [term.log_share(side) for side in term.curve.log_masses(amount)]

        return LogTails(*self._fold(log_add, masses, amount))

    def log_density(self, amount: Values) -> Values:
        def density(term: Term, amount: Values) -> list[Values]:
            return [term.log_share(term.curve.log_density(amount))]

        return self._fold(log_add, density, amount)[0]

    def mass_above(self, amount: Values) -> Values:
        """Return a mass without logs, which is quicker; nan where a weight is beyond doubles."""

        def mass(term: Term, amount: Values) -> list[Values]:
            weight = np.exp(term.log_weight)
            weight = np.where(term.log_weight < -LOG_SMALL / 2, weight, NAN)
            return [weight * term.curve.mass_above(amount)]

        return self._fold(np.add, mass, amount)[0]

    def total(self, mean: Callable[..., Values], *args: Values, power: int = 1) -> Values:
        """Return the integral of a function with the mean ``mean(curve, *args)**power`` on a curve.

        The weight comes first, since a small one can keep that power within the doubles.
        """

        def integral(term: Term, *args: Values) -> list[Values]:
            log_share = term.log_share(term.curve.log_mass)
            return [weighted(log_share / power, mean(term.curve, *args)) ** power]

        return self._fold(np.add, integral, *args)[0]

    def _extent(self, ends: Callable[..., Any], *args: Values) -> tuple[Values, Values]:
        """Return the least and the largest of ``ends(curve, *args)`` over the curves with mass."""

        def signed(term: Term, *args: Values) -> list[Values]:
            absent = term.log_share(term.curve.log_mass) == -INF
            first, last = ends(term.curve, *args)
            return [np.where(absent, INF, first), np.where(absent, INF, -last)]

        least, most = self._fold(np.minimum, signed, *args)
        return least, -most

    def support(self) -> tuple[Values, Values]:
        return self._extent(lambda curve: (curve.start, curve.high + 0 * curve.start))

    def quantile(self, log_below: Values, log_above: Values) -> Values:
        """Return the least amount that has these log masses below and above it."""
        if term := self._only:
            return quantile(term.curve, log_below - term.log_weight, log_above - term.log_weight)

        def at_level(curve: Curve, *log_shares: Values) -> tuple[Values, Values]:
            amount = quantile(curve, *(curve.log_mass + log_share for log_share in log_shares))
            return amount, amount

        # The quantile of a sum lies between those of its curves.
        log_total = np.logaddexp(log_below, log_above)
        lowest, highest = self._extent(at_level, log_below - log_total, log_above - log_total)
        start, end = self.support()
        apart = (lowest < highest) & (np.minimum(log_below, log_above) > -INF)
        bracket = start, lowest, highest, NAN
        amount = np.where(log_above == -INF, end, lowest)
        amount = amend(amount, apart, search, self, log_below, log_above, *bracket)
        # The level of a gap between two curves belongs to its lower end.
        odds = least_odds(log_below, log_above, len(self.terms))
        for high in (t.curve.high for t in self.terms if not t.pooled):
            if anywhere(short := (high < amount) & (odds > -INF)):
                reached = np.subtract(*self.log_masses(high)) >= odds
                amount = np.where(short & reached, high, amount)
        return amount
