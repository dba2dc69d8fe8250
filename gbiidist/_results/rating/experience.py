"""What the losses of each level came to beside what a model expects, and whether by chance."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gbiidist._data.columns import Categories, as_categories
from gbiidist._data.dataset import Dataset
from gbiidist._data.frequencies import are_frequencies, counted, effective_weights, weights_of
from gbiidist._data.observations import Observations
from gbiidist._data.rating.bands import RatingFactor
from gbiidist._data.rating.columns import RatingColumns
from gbiidist._numerics.arrays import Array, Index
from gbiidist._results.record import Record
from gbiidist._results.tails import chances
from gbiidist._results.tails.pool import Pool, strata
from gbiidist._results.tails.recorded import limited_by_row, ranked

#: Losses are capped at this quantile of the positive ones, so that no single one decides a level.
CAPPED_AT = 0.99
#: So many strata give the law of a level's total well enough to judge it.
_TYPICAL_ROWS = 32
#: The lattice of a level's total has so many steps to a loss, within these bounds.
_STEPS_A_LOSS, _FEWEST_STEPS, _MOST_STEPS = 4, 512, 2**17


class Portfolio(NamedTuple):
    """Rows as a model takes them, and as each of its fits has read them."""

    rows: Observations
    datasets: Sequence[Dataset]

    def positions(self, most: float = math.inf, among: Any = True) -> Index:
        """Return those of the rows of positive weight, or of a fixed sample if they are many."""
        at = np.flatnonzero((weights_of(self.rows) > 0) & among)
        if len(at) <= most:
            return at
        return at[
            np.sort(np.random.default_rng(0).choice(len(at), int(most), False, shuffle=False))
        ]


class Experience:
    """The rows `at` some positions, with each loss up to a limit."""

    def __init__(self, fit: Record, data: Portfolio, at: Index, limit: float | None = None) -> None:
        self._fit, self._data = fit, data
        self._at: Any = slice(None) if len(at) == len(data.rows.y) else at
        self.rows = data.rows if len(at) == len(data.rows.y) else data.rows.take(at)
        self.columns = RatingColumns(data.datasets, self._at)
        self.weights = weights_of(self.rows)
        self.limit = high_loss(self.rows) if limit is None else limit
        self._law = fit.distribution(self.rows)
        self.expected = self._by_row(self._law.limited_moment(self.limit))
        self.actual = limited_by_row(fit, self.rows, self.limit)

    def _by_row(self, values: Any) -> Array:
        return np.broadcast_to(values, len(self.weights))

    @cached_property
    def squares(self) -> Array:
        """What each row's variance counts in that of a total: a frequency is so many rows."""
        return self.weights ** (1 if are_frequencies(counted(self._data.rows)) else 2)

    @cached_property
    def _variances(self) -> Array:
        second = self._by_row(self._law.limited_moment(self.limit, 2))
        return np.where(second < np.inf, np.maximum(second - self.expected**2, 0.0), np.inf)

    def errors(self, factor: RatingFactor, name: str) -> tuple[Array, Array]:
        """Return the standard error of each level's difference, and what raises its square."""
        is_finite = np.isfinite(self._variances).all()
        variances = self._variances if is_finite else np.ones(len(self.weights))
        apart = factor.sums(self.squares * variances)
        total = apart * (1 + self._estimation(factor, name))
        for clusters, correlation in self._clusters:
            cells, codes = np.unique(clusters * len(apart) + factor.codes, return_inverse=True)
            together = np.bincount(codes, self.weights * np.sqrt(variances)) ** 2
            pairs = np.bincount(cells % len(apart), together, len(apart)) - apart
            total = total + correlation * pairs * (1 + self._estimation(factor, name))
        inflation = np.where(apart > 0, total / apart, 1.0)
        return np.sqrt(factor.sums(self.squares * self._variances) * inflation), inflation

    @cached_property
    def is_new(self) -> bool:
        return not np.array_equal(self._data.rows.y, self._fit.rows.y)

    @cached_property
    def _fitted(self) -> RatingColumns:
        return RatingColumns(self._fit.datasets)

    def _estimation(self, factor: RatingFactor, name: str) -> Any:
        """Return the variance of what is expected of new rows, over that of what they come to.

        A level is estimated at least as well as by the average of its own losses in the fit.
        """
        if not (self.is_new and self._fit.df_model):
            return 0.0
        overall = self._data.rows.nobs / self._fit.nobs
        if name not in self._fitted.names or not isinstance(own := self._fitted[name], Categories):
            return overall
        codes = own.recode(list(factor.values)) + 1
        seen = np.bincount(codes, weights_of(self._fit.rows), len(factor.values) + 1)[1:]
        return np.where(seen > 0, factor.sums(self.weights) / seen, overall)

    @cached_property
    def _clusters(self) -> list[tuple[Index, float]]:
        """Each way in which rows belong together, and the correlation of two that do."""
        scores = np.nan_to_num((self.actual - self.expected) / np.sqrt(self._variances), posinf=0)
        scores = scores if scores.any() else np.sign(self.actual - np.median(self.actual))
        found = []
        for codes in self._groupings():
            pairs = np.sum(np.bincount(codes, self.weights) ** 2) - self.squares.sum()
            own = self.squares @ scores**2
            products = np.sum(np.bincount(codes, self.weights * scores) ** 2) - own
            if pairs > 0 and products > 0:
                found.append((codes, float(products / pairs)))
        return found

    def _groupings(self) -> Iterator[Index]:
        """Yield the user's groups, and the new levels whose rows share an unknown effect."""
        if (groups := self._data.datasets[0].groups) is not None:
            yield groups[self._at]
        for name in sorted(self.columns.open) if self.is_new else ():
            if name in self._fitted.names:
                levels = as_categories(self.columns[name])
                is_seen = levels.recode(as_categories(self._fitted[name]).present()) >= 0
                alone = len(levels.levels) + np.arange(len(levels))
                yield np.where(is_seen, alone, levels.codes)

    def chance(
        self, members: Index, error: float, inflation: float, most: int = _MOST_STEPS
    ) -> float:
        """Return the model's probability that these rows come out as far to their side.

        The normal law would flag thin levels far too often. So their total is that of as many
        independent losses from their pooled law as have the same standard error.
        """
        weights = self.weights[members]
        volume, limit = weights.sum(), self.limit
        actual, expected = (weights @ own[members] / volume for own in (self.actual, self.expected))
        size = volume**2 / self.squares[members].sum() / inflation
        if 0 < error < np.inf:
            between = weights @ (self.expected[members] - expected) ** 2 / volume
            size += between * (volume / error) ** 2
        size = max(round(size), 1)
        # Without a mean, rows are told apart by their chances of a loss above the average one.
        sizes = self.expected if expected < np.inf else self._by_row(self._law.sf(actual))
        typical, shares = strata([np.log(sizes[members])], weights, _TYPICAL_ROWS)
        typical = members[typical]
        pool = Pool(self._fit.distribution, self.rows.take(typical), shares, [], len(shares))
        if not actual:
            return float((1 - pool.count(0.0) / volume) ** size)
        # The strata must not add a difference of their own.
        total = (
            size
            * actual
            * (shares @ sizes[typical] / volume / expected if expected < np.inf else 1)
        )
        steps = 2 ** math.ceil(math.log2(np.clip(_STEPS_A_LOSS * size, _FEWEST_STEPS, most)))
        # Rounding must not decide a total that has a probability of its own, as at the limit.
        total *= 1 + math.copysign(2 / steps, expected - actual)
        at_most = chances.total_at_most(total, pool.limited_means, size, limit, steps)
        return at_most if actual < expected else 1 - at_most


def high_loss(rows: Observations, level: float = CAPPED_AT) -> float:
    weights = effective_weights(rows)
    rank = math.ceil(round((1 - level) * weights[rows.y > 0].sum(), 6))
    return ranked(rows, weights, [max(rank, 1)])[0] or math.inf
