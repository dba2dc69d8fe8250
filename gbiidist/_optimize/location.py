"""An estimated `loc`, by profiling the likelihood over its gap to the smallest value."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from scipy.optimize import minimize_scalar

from gbiidist._data.observations import Observations, observe
from gbiidist._laws.forms import Model
from gbiidist._numerics.arrays import Array
from gbiidist._optimize.closed_form import closed_form, closed_form_llf
from gbiidist._optimize.engine import estimate

#: Gaps to try, as powers of ten of the distance from the smallest value to the median.
_GAPS = np.array([-10, -6, -4, -3, -2, -1.3, -0.6, 0, 0.7, 1.5, 3, 5])


class Shifted:
    """Values that become losses once `loc` is taken off."""

    def __init__(self, lower: Array, upper: Array | None) -> None:
        self.lower, self.upper = lower, upper

    @cached_property
    def ceilings(self) -> Array:
        """What loc must stay below, for each row."""
        if self.upper is None:
            return self.lower
        return np.where(np.isnan(self.upper), self.lower, self.upper)

    def observe(self, loc: float) -> Observations:
        y = np.maximum(self.lower - loc, 0.0) if loc or self.upper is not None else self.lower
        upper = None if self.upper is None else self.upper - loc
        at_loc = (y == 0) if upper is None else (y == 0) & np.isnan(upper)
        if at_loc.any() and y.any():
            # Only densities that are flat at zero get here, and to them this is zero.
            y = np.where(at_loc, y[y > 0].min() * 1e-17, y)
        return observe(y, upper=upper, name="data")


def estimate_location(
    model: Model,
    data: Shifted,
    fixed: Mapping[str, float],
    starts: Sequence[Mapping[str, float]],
    guess: float | None,
) -> tuple[float, dict[str, float]]:
    """Return the best loc among the doubles below the data, and the other parameters.

    Where the density can be infinite at loc the likelihood has no maximum. It grows so slowly,
    though, that the last double before the smallest value seldom beats a regular optimum.
    """
    values = np.append(data.lower, data.ceilings)
    values = values[np.isfinite(values)]
    least = min(data.ceilings.min(), values.max())
    if values.min() == values.max():
        raise ValueError(
            f"The data are constant: all {len(data.lower)} values equal {float(least)!r}, "
            "the first at position 0. Pass values that differ, or fix loc and the shapes."
        )
    tried: dict[float, tuple[float, dict[str, float]]] = {}

    def profile(loc: float, search: bool) -> float:
        if loc not in tried or search:
            rows = data.observe(loc)
            if params := closed_form(model, rows, fixed):
                tried[loc] = closed_form_llf(model, rows, params), params
            else:
                nearest = sorted(
                    tried, key=lambda other: abs(np.log((least - other) / (least - loc)))
                )
                warm = [*starts] * search + [tried[other][1] for other in nearest[:1]]
                result = estimate(model, rows, fixed=fixed, starts=warm, search=search)
                tried[loc] = result.llf, result.params
        return -tried[loc][0]

    if model.peaks_at_zero and data.upper is None:
        profile(least, True)
        return float(least), tried[least][1]

    distances = abs(values - least)
    closest = np.spacing(abs(least) or distances[distances > 0].min())
    gaps = np.append(np.median(distances[distances > 0]) * 10.0**_GAPS, closest)
    if guess is not None and guess < least:
        gaps = np.append(gaps, least - guess)
    logs = np.log(np.unique(np.maximum(gaps, closest)))

    def loc_at(log_gap: float) -> float:
        return float(min(least - np.exp(log_gap), np.nextafter(least, -np.inf)))

    depths = np.array([np.inf, *(profile(loc_at(log_gap), True) for log_gap in logs), np.inf])
    for i in np.flatnonzero((depths[1:-1] <= depths[:-2]) & (depths[1:-1] < depths[2:])):
        # A dip whose walls are low cannot hide much more depth.
        depth, wall = depths[i + 1], max(depths[i], depths[i + 2])
        if depth == depths.min() or (wall < np.inf and 2 * depth - wall < depths.min()):
            bounds = logs[max(i - 1, 0)], logs[min(i + 1, len(logs) - 1)]
            minimize_scalar(
                lambda log_gap: profile(loc_at(log_gap), False),
                bounds=bounds,
                method="bounded",
                options={"xatol": 1e-5},
            )
    best = max(tried, key=lambda loc: tried[loc][0])
    return best, tried[best][1]
