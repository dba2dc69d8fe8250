"""A small weighted sample that stands in for the residuals while the search is wide."""

from collections.abc import Iterable, Mapping
from functools import cached_property

import numpy as np

from gbiidist._data.design import INTERCEPT, THRESHOLD
from gbiidist._data.frequencies import is_censored, weights_of
from gbiidist._data.observations import Observations
from gbiidist._laws.forms import Model
from gbiidist._likelihood.terms import Block, Rows, Sample, Terms
from gbiidist._likelihood.wide_basis import basis_of
from gbiidist._numerics.arrays import LONG_BLOCK, Array, cells_of, firsts, spans
from gbiidist._numerics.matrix import block_length
from gbiidist._numerics.threads import in_order

#: Cells of the sample that ranks the optima, and from which coarser ones are made.
FINE = 1500
#: A bulk narrower than this share of the range is one heap, as of residuals that are all but zero.
_HEAP = 1e-4


class Empirical:
    """The weighted empirical distribution of one value a row. Equal values count as one."""

    def __init__(self, values: Array, weights: Array | None = None) -> None:
        """The values may be sorted in place."""
        if weights is None:
            values.sort()
        else:
            order = np.argsort(values)
            order = order if weights.all() else order[weights[order] > 0]
            values, weights = values[order], weights[order]
        if (values[1:] == values[:-1]).any():
            starts = firsts(values)
            weights = np.add.reduceat(np.ones(len(values)) if weights is None else weights, starts)
            values = values[starts]
        self.values, self.weights = values, weights
        self._cumulative = None if weights is None else np.cumsum(weights)

    @property
    def rows(self) -> Rows:
        return Rows(
            self.values, np.ones(len(self.values)) if self.weights is None else self.weights
        )

    def quantiles(self, levels: Array | list[float]) -> Array:
        levels = np.asarray(levels)
        if self._cumulative is None:
            index = (levels * len(self.values)).astype(int)
        else:
            index = self._cumulative.searchsorted(levels * self._cumulative[-1], "right")
        return self.values[np.minimum(index, len(self.values) - 1)]

    def cumulative(self, values: Array) -> Array:
        """Return the share of the weight at or below each value."""
        counts = np.searchsorted(self.values, values, side="right")
        if self._cumulative is None:
            return counts / len(self.values)
        return np.append(0.0, self._cumulative)[counts] / self._cumulative[-1]

    def commonest_near(self, value: float, reach: float) -> float:
        """Return the value with the most weight within reach of another, or else that one."""
        near = abs(self.values - value) < reach
        if self.weights is None or not near.any():
            return value
        return float(self.values[np.argmax(self.weights * near)])

    @cached_property
    def centre_and_width(self) -> tuple[float, float]:
        """The median and a standard deviation that outliers and heaps do not upset."""
        least, lower, low, centre, high, higher, most = self.quantiles(
            [0, 0.05, 0.25, 0.5, 0.75, 0.95, 1]
        )
        # A normal law's quartiles are 1.35 apart, and its 5% points 3.3, which count by half.
        width = max((high - low) / 1.35, (higher - lower) / 6.6)
        if width <= _HEAP * (most - least):
            width = (most - least) / 10
        return float(centre), float(width)

    def edges(self, cells: int) -> Array:
        """Return edges that bound a cell's share of the weight, and its width too."""
        if len(self.values) <= cells:
            return self.values
        centre, width = self.centre_and_width
        # Shares shrink towards both ends, where a threshold may lie among a few losses.
        by_share = self.quantiles(np.sin(np.linspace(0, np.pi / 2, cells * 2 // 3)) ** 2)
        ends = np.arcsinh((self.values[[0, -1]] - centre) / (width or 1.0))
        by_width = centre + width * np.sinh(np.linspace(ends[0], ends[1], cells // 3))
        edges = np.sort(np.concatenate([by_share, by_width[1:-1], self.values[-2:]]))
        return edges[firsts(edges)]

    def compressed(self, edges: Array) -> Rows:
        """Return the weight and the mean value of each cell."""
        cuts = np.concatenate([[0], self.values.searchsorted(edges, "right")])
        cuts = cuts[firsts(cuts)]
        if self.weights is None:
            counts = np.subtract(cuts[1:], cuts[:-1], dtype=float)
            return Rows(np.add.reduceat(self.values, cuts[:-1]) / counts, counts)
        weight = np.add.reduceat(self.weights, cuts[:-1])
        return Rows(np.add.reduceat(self.values * self.weights, cuts[:-1]) / weight, weight)


class Residuals:
    """The log losses less the effect of given slopes."""

    def __init__(self, sample: Sample, slopes: Array) -> None:
        self.sample, self.slopes = sample, slopes
        self._fine: Block | None = None

    @classmethod
    def of_least_squares(
        cls, observations: Observations, fixed: Mapping[str, float]
    ) -> "Residuals":
        """With the threshold fixed, they are measured from it as from a fixed intercept."""
        if THRESHOLD in fixed:
            # This refuses other columns that could stand in for the intercept.
            basis_of(observations.X, observations.weights, fixed)
            fixed = {**fixed, INTERCEPT: fixed[THRESHOLD]}
        sample = Sample(observations, basis_of(observations.X, observations.weights, fixed))
        return cls(sample, sample.least_squares())

    @classmethod
    def for_model(
        cls, model: Model, observations: Observations, fixed: Mapping[str, float]
    ) -> "Residuals":
        """Return those of least squares, with a free intercept if the shapes can stand in for one.

        Two free shapes can put a law's bulk far from a held scale. Slopes that bridged the gap
        instead would leave residuals, and so units, many times too wide.
        """
        residuals = cls.of_least_squares(observations, fixed)
        sample, free = residuals.sample, set(model.sides[-1].shapes).difference(fixed)
        scale_is_held = sample.basis.constant is None and THRESHOLD not in fixed
        if not (scale_is_held and sample.slopes and len(free) > 1) or sample.basis.is_wide:
            return residuals

        def sums(span: slice) -> Array:
            rows = sample.residuals(span, residuals.slopes)
            covariates = sample.basis.covariates(observations.X[span])
            return np.append(covariates.sums(rows.weight), rows.typical() @ rows.weight)

        means = np.sum(list(in_order(sums, sample.spans())), axis=0) / observations.nobs
        # The covariates are orthonormal, so their means are the slopes of a column of ones.
        ones, left = means[:-1], means[-1]
        return cls(sample, residuals.slopes - ones * left / (1 - ones @ ones))

    def of_resample(self, observations: Observations) -> "Residuals | None":
        """Return those of other losses or weights in this basis, if the same rows count."""
        own = self.sample.observations
        if observations.X is own.X and np.array_equal(
            weights_of(observations) > 0, weights_of(own) > 0
        ):
            return Residuals(Sample(observations, self.sample.basis), self.slopes)
        return None

    @cached_property
    def empirical(self) -> Empirical:
        values = np.empty(self.sample.size)

        def fill(span: slice) -> None:
            values[span] = self.sample.residuals(span, self.slopes).typical()

        list(in_order(fill, spans(len(values), block_length(self.sample.slopes))))
        return Empirical(values, self.sample.observations.weights)

    @cached_property
    def exact(self) -> Empirical:
        """Those of the uncensored losses, or if there are none, of all."""
        data = self.sample.observations
        if data.upper is None:
            return self.empirical
        is_exact = ~is_censored(data) & (weights_of(data) > 0)
        if not is_exact.any():
            return self.empirical
        rows = self.sample.residuals(slice(None), self.slopes)
        return Empirical(rows.t[is_exact], rows.weight[is_exact])

    def recorded_range(self, centre: float) -> tuple[float, float]:
        """Return the least and the most that any row could have recorded, less the centre."""
        data, lowest, highest = self.sample.observations, -np.inf, np.inf
        if data.trunc_lower is not None or data.trunc_upper is not None:
            rows = self.sample.residuals(slice(None), self.slopes)
            lowest = lowest if rows.lowest is None else rows.lowest[rows.weight > 0].min()
            highest = highest if rows.highest is None else rows.highest[rows.weight > 0].max()
        return lowest - centre, highest - centre

    def compressed(self, cells: int, centre: float, focus: Array | None = None) -> Block:
        """Return about this many cells, and one more for each value in the focus."""
        sample, edges = self.sample, self.empirical.edges(cells)
        edges = edges if focus is None else np.union1d(edges, focus)
        if sample.observations.complete:
            return Block.of(self.empirical.compressed(edges).shifted(centre))
        if cells == FINE and self._fine:
            return self._fine
        # Limits also lie outside the losses, where cells may be wide.
        beyond = self.empirical.centre_and_width[1] * np.geomspace(0.05, 50, cells // 8)
        edges = np.concatenate([edges[0] - beyond[::-1], edges, edges[-1] + beyond])
        edges -= centre

        def of_rows(span: slice) -> Block:
            return compress([Block.of(sample.residuals(span, self.slopes).shifted(centre))], edges)

        if cells < FINE < sample.size and focus is None:
            block = compress([self.compressed(FINE, centre)], edges)
        else:
            parts = list(in_order(of_rows, spans(sample.size, LONG_BLOCK)))
            block = compress(parts, edges) if len(parts) > 1 else parts[0]
        if cells == FINE:
            self._fine = block
        return block


def compress(blocks: Iterable[Block], edges: Array) -> Block:
    """Return the weight and mean of each kind of term in each cell.

    Losses and their truncation points share the cells, which keeps them in order and so the
    likelihood bounded.
    """
    kinds: dict[tuple[bool, bool, float], list[Terms]] = {}
    exact, whole = [], 0.0
    for block in blocks:
        whole += block.whole
        if block.exact:
            exact.append(block.exact)
        for terms in block.intervals:
            kind = terms.lower is None, terms.upper is None, terms.sign
            kinds.setdefault(kind, []).append(terms)
    intervals = [_cell_means(parts, edges) for parts in kinds.values()]
    return Block(_cell_means(exact, edges) if exact else None, intervals, whole)


def _cell_means(parts: list[Terms], edges: Array) -> Terms:
    weight = np.concatenate([terms.weight for terms in parts])
    lower, upper = (
        None if ends[0] is None else np.concatenate(ends)
        for ends in zip(*((terms.lower, terms.upper) for terms in parts), strict=True)
    )
    position = upper if lower is None else lower
    assert position is not None
    cell = cells_of(position, edges)
    if lower is not None and upper is not None:
        # The second end is placed by the interval's width, in steps of a factor 1.3.
        width = np.rint(4 * np.log(upper - lower)).astype(int)
        cell = np.unique(cell + (len(edges) + 1) * width, return_inverse=True)[1]
    total = np.bincount(cell, weight)
    used = total != 0
    lower, upper = (
        None if end is None else np.bincount(cell, end * weight)[used] / total[used]
        for end in (lower, upper)
    )
    return Terms(lower, upper, total[used], sign=parts[0].sign)
