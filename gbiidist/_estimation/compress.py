"""A small weighted sample that stands in for the residuals while the search is wide."""

from collections.abc import Iterable

import numpy as np

from gbiidist._estimation.basis import spans
from gbiidist._estimation.rows import Block, Rows, Sample
from gbiidist._special.panels import Array

#: Cells for a limit (a deductible, an interval's width) that varies between rows.
_LIMIT_CELLS = 12
_MOST_JOINT_CELLS = 400


class Spread:
    """The weighted empirical distribution of one value a row."""

    def __init__(self, values: Array, weights: Array | None = None) -> None:
        """The values may be sorted in place."""
        if weights is None:
            values.sort()
            self.values, self.weights, self._cumulative = values, None, None
        else:
            order = np.argsort(values)
            order = order if weights.all() else order[weights[order] > 0]
            self.values, self.weights = values[order], weights[order]
            self._cumulative = np.cumsum(self.weights)

    def quantiles(self, levels: Array | list[float]) -> Array:
        levels = np.asarray(levels)
        if self._cumulative is None:
            index = (levels * len(self.values)).astype(int)
        else:
            index = np.searchsorted(self._cumulative, levels * self._cumulative[-1], side="right")
        return self.values[np.minimum(index, len(self.values) - 1)]

    def centre_and_width(self) -> tuple[float, float]:
        """Return the median and a standard deviation that outliers and heaps do not upset."""
        least, lower, low, centre, high, higher, most = self.quantiles(
            [0, 0.05, 0.25, 0.5, 0.75, 0.95, 1]
        )
        width = max((high - low) / 1.35, (higher - lower) / 6.6)
        return float(centre), float(width or (most - least) / 10)

    def edges(self, cells: int) -> Array:
        """Return edges that bound a cell's share of the weight, and its width too."""
        centre, width = self.centre_and_width()
        # Shares shrink towards both ends, where a threshold may lie among a few losses.
        by_share = self.quantiles(np.sin(np.linspace(0, np.pi / 2, cells * 2 // 3)) ** 2)
        ends = np.arcsinh((self.values[[0, -1]] - centre) / (width or 1.0))
        by_width = centre + width * np.sinh(np.linspace(*ends, cells // 3))
        return np.unique(np.concatenate([by_share, by_width[1:-1], self.values[-2:]]))

    def compressed(self, cells: int) -> Rows:
        """Return the weight and the mean value of each cell."""
        cuts = np.unique(np.append(np.searchsorted(self.values, self.edges(cells), "right"), 0))
        if self.weights is None:
            return Rows(
                np.add.reduceat(self.values, cuts[:-1]) / np.diff(cuts), np.diff(cuts) * 1.0
            )
        weight = np.add.reduceat(self.weights, cuts[:-1])
        return Rows(np.add.reduceat(self.values * self.weights, cuts[:-1]) / weight, weight)


class Residuals:
    """The log losses less the effect of given slopes."""

    def __init__(self, sample: Sample, slopes: Array) -> None:
        self.sample, self.slopes = sample, slopes
        values = np.empty(sample.size)
        for span in spans(sample.size):
            values[span] = sample.residuals(span, slopes).typical()
        self.spread = Spread(values, sample.observations.weights)

    def compressed(self, cells: int, centre: float) -> Block:
        if self.sample.observations.complete:
            rows = self.spread.compressed(cells)
        else:
            chunks = (self.sample.residuals(s, self.slopes) for s in spans(self.sample.size, 2**16))
            rows = _compress(chunks, self.spread.edges(min(cells, _MOST_JOINT_CELLS)))
        return Block.of(rows.shifted(centre)).merged()


def _compress(chunks: Iterable[Rows], edges: Array) -> Rows:
    """Return the means of incomplete rows over cells of the loss and its limits together.

    Means of the same rows keep each loss inside its truncation range, and so the likelihood bounded.
    """
    parts = [_cell_means(rows, edges) for rows in chunks]
    if len(parts) == 1:
        return parts[0]
    names = ["weight", *parts[0].limits()]
    joined = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
    return _cell_means(Rows(**joined), edges)


def _cell_means(rows: Rows, edges: Array) -> Rows:
    used = rows.weight > 0
    cell = np.searchsorted(edges, rows.typical())
    for name, limit in rows.limits().items():
        kind = np.isnan(limit) + 2 * np.isinf(limit)
        if name != "t" and (finite := used & (kind == 0)).any():
            values = np.nan_to_num(limit - rows.t) if name == "upper" else limit
            some = values[finite][:: 1 + len(values) // 4096]
            kind = np.where(
                finite, 3 + np.searchsorted(Spread(some).edges(_LIMIT_CELLS), values), kind
            )
        cell = cell * (_LIMIT_CELLS + 4) + kind
    cell = np.unique(cell[used], return_inverse=True)[1]
    weight = np.bincount(cell, rows.weight[used])
    means = {
        name: np.bincount(cell, (limit * rows.weight)[used]) / weight
        for name, limit in rows.limits().items()
    }
    return Rows(weight=weight, **means)
