"""Find the amounts on which losses pile up beyond what rounding explains.

Rounding piles losses on a lattice, the multiples of some step, so that a round amount has
neighbours that are about as common. A minimum payment or a standard settlement has none. Only
ratios of amounts are used, so the unit does not matter, and no model, so all families get the same.
"""

from typing import NamedTuple

import numpy as np

from gbiidist._data.frequencies import is_censored, weights_of
from gbiidist._data.observations import Observations
from gbiidist._numerics.arrays import Array, Index
from gbiidist._payments.parts import coincide

#: A heap holds at least this share of the positive losses; a smaller one moves no fit.
LEAST_SHARE = 0.01
#: It holds this many times what rounding explains, and this many standard deviations more.
FACTOR, DEVIATIONS = 3.0, 4.0
#: With fewer distinct amounts than this, all of them are groups and none is a heap.
LEAST_DISTINCT = 10
#: The usual count near an amount is the median of this odd number of neighbours on one side, so
#: that one other heap among them does not hide it.
NEIGHBOURS = 3
#: On a lattice whose step is in this range, as a share of the amount, one point may have any
#: multiple of the next one's count, since the density falls so far between them.
COARSE = 0.24, 2.01
#: Fewer losses than this around a point say nothing of how many are rounded to it.
LEAST_AROUND = 5
#: The lattices tried are those on which an amount is at most these multiples of the step.
FEW_STEPS, MOST_STEPS = 20, 1000
#: An amount is on a lattice within this relative error, as after a change of currency to the cent.
LATTICE_TOLERANCE = 1e-4
#: Before sorting more rows than the first number, the second are drawn to see if any amount is
#: common. One with the least share is drawn 40 times, and under 10 times once in 250 million.
MANY_ROWS, DRAWN, LEAST_DRAWN = 20_000, 4000, 10


class Heap(NamedTuple):
    amount: float
    #: Its share of the weight of the positive and the censored losses.
    share: float
    #: The number of rows that have it, and their weight over that of a usual amount near it.
    rows: int
    prominence: float


class Tally(NamedTuple):
    """The distinct amounts in order, with the number of losses and of rows at each."""

    amounts: Array
    counts: Array
    rows: Index


def find_heaps(rows: Observations) -> list[Heap]:
    """Return the heaps among the exact, positive losses, in the order of their amounts."""
    if len(rows.y) > MANY_ROWS and not _has_common_amount(rows):
        return []
    weights, censored = weights_of(rows), is_censored(rows)
    total = weights[censored | (rows.y > 0)].sum()
    exact = ~censored & (rows.y > 0) & (weights > 0)
    y, weights = rows.y[exact], weights[exact]
    if len(y) < LEAST_DISTINCT:
        return []
    tally = _tally(y, weights)
    if len(tally.amounts) < LEAST_DISTINCT:
        return []
    # Weights that are not whole are no counts, so the evidence of a heap is then its rows.
    evidence = tally._replace(counts=tally.rows.astype(float)) if np.any(weights % 1) else tally
    common = (tally.counts >= LEAST_SHARE * total) & (evidence.counts >= _least_heap(1.0))
    at = np.array(
        [i for i in np.flatnonzero(common).tolist() if not _is_coarse(evidence, i)], np.intp
    )
    usual = _usual_count(evidence, at)
    # The few long steps explain most amounts, and spare them the many short ones.
    for most in (0, FEW_STEPS, MOST_STEPS):
        rounded = _rounded_to(evidence, at, most) if most and len(at) else 0.0
        unexplained = evidence.counts[at] >= _least_heap(usual + rounded)
        at, usual = at[unexplained], usual[unexplained]
    columns = (
        tally.amounts[at],
        tally.counts[at] / total,
        tally.rows[at],
        evidence.counts[at] / usual,
    )
    return [Heap(*heap) for heap in zip(*(column.tolist() for column in columns), strict=True)]


def _has_common_amount(rows: Observations) -> bool:
    shares = None if rows.weights is None else rows.weights / rows.nobs
    drawn = np.random.default_rng(0).choice(rows.y, DRAWN, p=shares)
    return bool(np.unique(drawn, return_counts=True)[1].max() >= LEAST_DRAWN)


def _tally(y: Array, weights: Array) -> Tally:
    order = np.argsort(y)
    y = y[order]
    starts = np.flatnonzero(np.append(True, ~coincide(y[1:], y[:-1])))
    return Tally(y[starts], np.add.reduceat(weights[order], starts), np.diff(starts, append=len(y)))


def _least_heap(explained: Array | float) -> Array:
    return FACTOR * explained + DEVIATIONS * np.sqrt(FACTOR * explained)


def _usual_count(tally: Tally, at: Index) -> Array:
    """Return the count that the nearest distinct amounts suggest for those at some positions."""
    padded = np.pad(tally.counts, NEIGHBOURS)
    distances = np.arange(1, NEIGHBOURS + 1)
    below, above = (padded[at[:, None] + NEIGHBOURS + way * distances] for way in (-1, 1))
    at_peak = np.minimum(below[:, 0], above[:, 0])
    medians = np.sort([below, above])[..., NEIGHBOURS // 2]
    return np.maximum(medians.max(axis=0), at_peak)


def _is_coarse(tally: Tally, at: int) -> bool:
    """Return whether the next two amounts are the next points of a coarse lattice."""
    gaps = np.diff(tally.amounts[at : at + 3]) / tally.amounts[at]
    is_wide = (gaps > COARSE[0]) & (gaps < COARSE[1])
    return len(gaps) == 2 and bool(is_wide.all() and tally.counts[at + 1] > 1)


def _rounded_to(tally: Tally, at: Index, most_steps: int) -> Array:
    """Return how many losses can have been rounded to each amount, where only some are rounded.

    For each step that divides the amount, the two nearest multiples show how many losses are
    rounded for each that is not. The lesser counts, since one of them may be a heap itself.
    """
    multiples = np.arange(1, most_steps + 1)
    steps = tally.amounts[at, None] / multiples
    ratios = []
    for others in multiples + 1, np.where(multiples > 1, multiples - 1, 3):
        around, rounded = _around(tally, others, steps), _excess_at(tally, others * steps)
        ratios.append(np.where(around < LEAST_AROUND, np.nan, rounded / (around - rounded + 1)))
    unrounded = _around(tally, multiples, steps) - tally.counts[at, None] + 1
    return np.max(np.nan_to_num(np.fmin(*ratios)) * unrounded, axis=1)


def _around(tally: Tally, multiples: Index, steps: Array) -> Array:
    """Return the number of losses that are nearest to a positive multiple of a step."""
    ends = np.array([np.where(multiples > 1, multiples - 0.5, 0), multiples + 0.5])[:, None] * steps
    lower, upper = np.append(0.0, np.cumsum(tally.counts))[np.searchsorted(tally.amounts, ends)]
    return upper - lower


def _excess_at(tally: Tally, points: Array) -> Array:
    """Return the counts at some points beyond the usual."""
    tied = np.flatnonzero(tally.counts > 1)
    amounts = tally.amounts[tied]
    nearest = tied[np.searchsorted((amounts[1:] + amounts[:-1]) / 2, points)]
    found = abs(tally.amounts[nearest] - points) <= LATTICE_TOLERANCE * points
    excess, at = np.zeros(points.shape), nearest[found]
    excess[found] = np.maximum(tally.counts[at] - _usual_count(tally, at), 0)
    return excess
