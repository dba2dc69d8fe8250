"""How the losses of a fit were recorded, and what that means for new losses."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from gbiidist._data.checks import refuse, warn
from gbiidist._data.frequencies import common_bands, is_censored, truncation_range, weights_of
from gbiidist._data.observations import Observations
from gbiidist._numerics.arrays import Mask

#: By option, what held for all rows: a truncation point, or the amounts at which losses were
#: censored. It is None where the rows differed, and absent where no row used the option.
Recording = dict[str, Any]

#: The value of each bound that truncates nothing.
_OPEN = {"trunc_lower": 0.0, "trunc_upper": np.inf}
_NO_ATOM = (
    "The fit has no atom at 0, so it gives such a loss no probability. Score the positive losses "
    "alone, or fit with atoms=[0] on rows that have zeros. In cross-validation, give every fold "
    "some with cv=StratifiedKFold().split(X, y == 0)."
)


def recording_of(rows: Observations, given: Collection[str] = ()) -> Recording:
    """Return the rules of the rows, except for the options that new losses are `given`."""
    recording: Recording = {}
    present = weights_of(rows) > 0
    for name, bound in zip(_OPEN, truncation_range(rows), strict=True):
        if _is_left_out(name, given) and getattr(rows, name) is not None:
            values = bound[present]
            if np.any(values != _OPEN[name]):
                recording[name] = float(values[0]) if np.all(values == values[0]) else None
    if _is_left_out("censored", given) and is_censored(rows)[present].any():
        bands = common_bands(rows)
        recording["censored"] = None if bands is None else bands[:, 0]
    return recording


def as_recorded(
    rows: Observations,
    recording: Recording,
    given: Collection[str],
    *,
    zeros: bool,
    kept: Mask | None = None,
    advice: str = "",
) -> Observations:
    """Return new losses with the truncation that all of a fit's had, and warn of options lost.

    `zeros` says whether the fit has an atom at 0, and `kept` which of the user's rows these are.
    `advice` ends every warning.
    """
    rules = {name: rule for name, rule in recording.items() if _is_left_out(name, given)}
    limits = rules.pop("censored", [])
    if limits is None or np.isin(rows.y, limits).any():
        warn(
            "The fit had censored losses, but these are all taken as exact, which makes a light "
            "tail look better than it is. Pass censored= or upper= here too, or censored=False if "
            f"they are exact.{advice}"
        )
    if not zeros:
        _refuse((rows.y == 0) & ~is_censored(rows), rows, kept, "zero", _NO_ATOM)
    for name, rule in rules.items():
        if rule is None:
            warn(
                f"The fit had a {name} that differed by row, but these losses are taken as not "
                f"truncated, which can make the best model look the worst. Pass {name}= here too, "
                f"or {name}={_OPEN[name]:g} if they are not.{advice}"
            )
        else:
            rows = _truncated(rows, name, rule, kept)
    return rows


def _is_left_out(name: str, given: Collection[str]) -> bool:
    return name not in given and not (name == "censored" and "upper" in given)


def _truncated(rows: Observations, name: str, point: float, kept: Mask | None) -> Observations:
    bound: dict[str, Any] = {name: np.broadcast_to(point, len(rows.y))}
    rows = replace(rows, **bound)
    remedy = (
        f"The fit's {name}={point:.12g} holds for new losses too. If these were not truncated, "
        f"pass {name}={_OPEN[name]:g}."
    )
    _refuse(rows.outside(name), rows, kept, f"beyond the truncation point {name}", remedy)
    return rows


def _refuse(bad: Mask, rows: Observations, kept: Mask | None, fault: str, remedy: str) -> None:
    """Refuse losses by their positions among the user's rows."""
    losses = rows.y
    if kept is not None:
        among, losses = np.zeros(len(kept), bool), np.zeros(len(kept))
        among[kept], losses[kept] = bad, rows.y
        bad = among
    refuse(bad, losses, "y", fault, remedy)
