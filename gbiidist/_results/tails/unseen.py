"""Say so if almost all of a fitted law lies where no row could have been recorded."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from gbiidist._data.checks import warn
from gbiidist._data.frequencies import counted, widest_range
from gbiidist._data.observations import WHOLE, Observations
from gbiidist._results.text.reports import money

#: A fit that gives the recorded range less probability than this is mostly extrapolation.
_LITTLE_SEEN = 0.1
_REMEDY = (
    "For the law of a recorded loss, pass the truncation points to distribution() or predict()."
)


def unseen_notes(rows: Observations, family_of: Callable[[Observations], Any]) -> tuple[str, ...]:
    """`family_of` gives the frozen family of the fitted rows."""
    lower, upper = widest_range(rows)
    if (lower, upper) == WHOLE:
        return ()
    rows = counted(rows)
    law = family_of(rows)
    inside = np.broadcast_to(law.sf(lower) - law.sf(upper), len(rows.y))
    if not (seen := np.average(inside, weights=rows.weights)) < _LITTLE_SEEN:
        return ()
    places = [f"below {money(lower)}"] * (lower > 0) + [f"above {money(upper)}"] * (
        upper < math.inf
    )
    share = "Over 99.9%" if seen < 1e-3 else f"{1 - seen:.1%}"
    return (
        f"{share} of the fitted law lies {' or '.join(places)}, where nothing could be seen, so "
        f"its median, mean and quantiles are extrapolation. {_REMEDY}",
    )


def unseen_members(weight: float) -> str:
    return (
        f"Members with {weight:.0%} of the weight lie almost wholly where nothing could be seen, "
        f"so every price of a whole loss is extrapolation. {_REMEDY}"
    )


def warn_if_whole(notes: tuple[str, ...], trunc_lower: Any, trunc_upper: Any) -> None:
    """Warn with these notes, unless the law of a recorded loss is asked for."""
    for note in notes if trunc_lower is None and trunc_upper is None else ():
        warn(note)
