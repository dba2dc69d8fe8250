"""The comparisons that make up the tail check, and the rule that judges each.

A comparison fails if chance is an unlikely cause of its difference, and the difference is large
enough to matter to a price. Amounts are ranked losses of the data, so that all models of the same
losses meet the same questions, and the law of each count is that of an order statistic.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import special

from gbiidist._data.observations import Observations
from gbiidist._results.record import Record
from gbiidist._results.tails import chances
from gbiidist._results.tails.recorded import Recorded

#: A total or a high layer matters if it is off by this share of the total, and a quantile if it is
#: off by this factor.
TOTAL_TOLERANCE = 0.07
QUANTILE_TOLERANCE = 1.15
#: The quantiles above which losses are counted. The first two bound the layers, and are judged for
#: themselves. Beyond them, losses are judged only for what they do to the total or to the second.
_LEVELS = {"90%": 0.9, "99%": 0.99, "99.9%": 0.999}
QUANTILES = ("90%", "99%")
#: For each kind of comparison, the chance below which it fails: where the model expects too much,
#: and where too little. A true model without a mean gets no help from the tolerances, and fails
#: these overlapping tests about 4% of the time. Most of that goes to excesses of the far tail,
#: which likelihood hardly penalises and which can multiply a price.
_LEAST_CHANCE = {
    "total": (0.018, 0.001),
    "90%": (0.001, 0.001),
    "99%": (0.007, 0.003),
    "99.9%": (0.002, 0.001),
    "largest": (0.02, 0.001),
}
#: So many strata give the sampling law of the total well enough to judge it.
_TYPICAL_ROWS = 200


@dataclass(frozen=True)
class Line:
    """One comparison: of the losses between two amounts, or of their number above the lower."""

    kind: str
    lower: float
    upper: float
    actual: float
    expected: float
    #: Whether the model expects more than was recorded.
    too_high: bool
    #: The model's probability of a result as far to this side. A layer is shown, but not judged.
    chance: float = math.nan
    #: The size of the difference, in units of its tolerance.
    gap: float = 0.0
    #: Whether an infinite total is an artefact of the family, which fails whatever the chance.
    unfounded: bool = False
    #: Whether a count includes the losses that equal its amount.
    includes_ties: bool = False

    @property
    def fails(self) -> bool:
        if self.kind == "layer":
            return False
        least = _LEAST_CHANCE[self.kind][0 if self.too_high else 1]
        return self.unfounded or not (self.gap <= 1 or self.chance >= least)


def compare_tails(fit: Record, rows: Observations) -> list[Line]:
    """Return the total, the layers, the counts and the largest loss, in this order."""
    losses = Recorded(fit, rows, list(_LEVELS.values()))
    if not losses.total(losses.cap):
        raise ValueError("The losses are all 0, so they show nothing of the tail.")
    total, *layers = _amounts(losses)
    total = replace(total, unfounded=_is_unfounded(fit, total, losses))
    gaps = _far_gaps(total, layers[-1] if layers else total, losses)
    lines = [total, *layers]
    for kind, rank, amount in zip(_LEVELS, losses.ranks, losses.quantiles, strict=True):
        if rank > 1 and amount > 0:
            line = _count(losses, kind, rank, amount)
            gap = _quantile_gap(losses, line, rank) if kind in QUANTILES else gaps[line.too_high]
            lines.append(replace(line, gap=gap))
            if kind == "99%":
                gaps[line.too_high] = max(gaps[line.too_high], gap)
    # No loss is known to reach the upper end of a group, so that amount has no rank.
    largest = _count(losses, "largest", int(losses.reaches_largest), losses.largest)
    lines.append(replace(largest, gap=gaps[largest.too_high]))

    inflation = _inflation(fit, rows, losses)
    return [replace(line, chance=_widened(line.chance, inflation)) for line in lines]


def _amounts(losses: Recorded) -> Iterator[Line]:
    """Yield the total, and then the layers that the first two quantiles divide it into."""
    cap = losses.cap
    caps = sorted({*losses.quantiles[:2], cap} - {0.0})
    actual = [0.0, *map(losses.total, caps)]
    expected = [0.0, *map(losses.expected.total, caps)]
    total = Line("total", 0.0, cap, actual[-1], expected[-1], expected[-1] > actual[-1])
    typical = losses.expected.thinned(_TYPICAL_ROWS)
    chance = chances.total_at_most(total.actual, typical.limited_means, losses.size, cap)
    gap = abs(total.expected / total.actual - 1) / TOTAL_TOLERANCE
    yield replace(total, chance=chance if total.too_high else 1 - chance, gap=gap)
    if len(caps) > 1:
        layers = zip(pairwise([0.0, *caps]), np.diff(actual), np.diff(expected), strict=True)
        for ends, paid, due in layers:
            yield Line("layer", *ends, float(paid), max(float(due), 0.0), bool(due > paid))


def _is_unfounded(fit: Record, total: Line, losses: Recorded) -> bool:
    """Whether a log-t lacks a mean only through what it does far beyond the losses.

    It has none whatever its parameters, so no sample can be unlikely for that. The data support
    it only if it still falls as slowly as 1 / y over the decade above the largest loss.
    """
    if fit.tail_index > 0 or total.expected < math.inf:
        return False
    return losses.expected.count(losses.largest) > 10 * losses.expected.count(10 * losses.largest)


def _far_gaps(total: Line, top: Line, losses: Recorded) -> dict[bool, float]:
    """Return how far the model is too high (True) and too low (False), in all or at the top."""
    excess, at_top = total.expected - total.actual, top.expected - top.actual
    unseen = losses.expected.total(math.inf) - total.expected if total.upper < math.inf else 0.0
    unit = TOTAL_TOLERANCE * total.actual
    return {True: (max(excess, at_top) + unseen) / unit, False: -min(excess, at_top) / unit}


def _count(losses: Recorded, kind: str, rank: int, amount: float) -> Line:
    """Compare the numbers of losses above the one of this rank, which others may equal."""
    above = losses.count(amount), losses.expected.count(amount)
    too_high = above[1] > _midway(above[0], rank)
    reaching = above
    if rank == 1 or not too_high:
        below = float(np.nextafter(amount, 0))
        reaching = losses.count(below), losses.expected.count(below)
    if too_high:
        chance = chances.at_most(*above, losses.size)
    else:
        chance = chances.at_least(*reaching, losses.size)
    # Nothing is above the largest loss, and a heap may be all that the model falls short by.
    includes_ties = rank == 1 or (not too_high and above[0] < rank - 1)
    shown = reaching if includes_ties else above
    return Line(kind, amount, math.inf, *shown, too_high, chance, includes_ties=includes_ties)


def _midway(actual: float, rank: int) -> float:
    """Return the count to expect of a model that has the loss of this rank just right."""
    return max(actual, rank - 0.5)


def _quantile_gap(losses: Recorded, line: Line, rank: int) -> float:
    """Return about how many tolerances the amount must move for the model to expect the count."""
    count, expected = _midway(losses.count(line.lower), rank), losses.expected.count(line.lower)
    if not line.too_high and losses.expected.count(np.nextafter(line.lower, 0)) >= count:
        return 0.0  # the model has an atom there, which is its quantile too
    step = QUANTILE_TOLERANCE if line.too_high else 1 / QUANTILE_TOLERANCE
    moved = losses.expected.count(line.lower * step)
    with np.errstate(all="ignore"):
        needed, gained = np.log(np.divide([count, moved], expected))
        return float(np.nan_to_num(abs(needed / gained), nan=np.inf, posinf=np.inf))


def _inflation(fit: Record, rows: Observations, losses: Recorded) -> float:
    """Return the factor by which differences vary more than for independent rows of a known law."""
    if rows is not fit.rows:
        # The estimates err too. More new rows than the fit had can show that error for what it is.
        return 1 + min(losses.size / fit.nobs, 1.0) * (fit.df_model > 0)
    groups: Any = fit.dataset.groups
    return 1.0 if groups is None else losses.design_effect(groups)


def _widened(chance: float, inflation: float) -> float:
    return float(special.ndtr(special.ndtri(chance) / math.sqrt(inflation)))
