"""The part of the tail check that looks at each rating factor."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from gbiidist._data.rating.bands import RatingFactor, printed
from gbiidist._data.rating.columns import RatingColumns
from gbiidist._results.rating.experience import Experience, Portfolio
from gbiidist._results.record import Record

#: A level matters if its price is off by this factor.
LEVEL_TOLERANCE = 1.25
#: The chance that any level of a true model fails. The rest of the check takes up to 4%.
_LEAST_CHANCE = 0.004
#: The search must cost little beside the rest of the check. It looks at so many rows and factors,
#: and judges in full the few worst of the levels that are off by so many rough standard errors.
_MOST_ROWS, _MOST_FACTORS, _MOST_JUDGED, _SUSPECT = 25_000, 50, 4, 3.0
#: A lattice of so many steps blurs a total by 2% at most, which is little beside the tolerance.
_STEPS = 2048


class Mispriced(NamedTuple):
    name: str
    #: The means of a loss up to the limit.
    actual: float
    expected: float
    limit: float
    chance: float


def mispriced_levels(fit: Record, data: Portfolio) -> Iterator[Mispriced]:
    """Yield the levels and bands that are priced badly and beyond chance, the worst first."""
    if fit.dataset.coding is None:
        return
    sample = Experience(fit, data, data.positions(_MOST_ROWS))
    factors = {
        name: RatingFactor.of(sample.columns[name], sample.rows.weights)
        for name in sample.columns.names[:_MOST_FACTORS]
    }
    tests = 2 * sum(len(factor.values) for factor in factors.values())
    suspects = sorted(_suspects(sample, factors), key=lambda suspect: -suspect[0])
    for _, name, level in suspects[:_MOST_JUDGED]:
        factor = factors[name]
        members = factor.holds(level, RatingColumns(data.datasets)[name])
        own = Experience(fit, data, data.positions(_MOST_ROWS, members), sample.limit)
        actual, expected = (np.average(x, weights=own.weights) for x in (own.actual, own.expected))
        whole = RatingFactor(np.zeros(len(own.weights), np.intp), factor.values[[level]])
        (error,), (inflation,) = own.errors(whole, name)
        chance = own.chance(np.arange(len(own.weights)), error, inflation, _STEPS)
        if chance < _LEAST_CHANCE / tests and _gap(actual, expected) > 1:
            label = f"{name} = {printed(factor.labels[level])}"
            yield Mispriced(label, float(actual), float(expected), own.limit, chance)


def _suspects(sample: Experience, factors: dict[str, RatingFactor]) -> Iterator[tuple[Any, ...]]:
    """Yield how badly each suspect level is priced, its factor, and its position there."""
    paid, due = sample.weights * sample.actual, sample.weights * sample.expected
    squares = sample.squares * (sample.actual - sample.expected) ** 2
    # A level that happens to lack large losses varies more than its own losses show.
    usual = sample.squares * sample.expected**2
    usual *= squares.sum() / usual.sum()
    for name, factor in factors.items():
        actual, expected = factor.sums(paid), factor.sums(due)
        gaps = _gap(actual, expected)
        if (gaps > 1).any():
            scores = abs(actual - expected) / np.sqrt(np.fmax(*map(factor.sums, (squares, usual))))
            for level in np.flatnonzero((gaps > 1) & (scores > _SUSPECT)):
                yield gaps[level], name, level


def _gap(actual: Any, expected: Any) -> Any:
    return abs(np.log(actual / expected)) / math.log(LEVEL_TOLERANCE)
