"""An estimated `loc`: the highest regular local maximum of its profile likelihood.

Where the density can be infinite at loc, the likelihood grows without bound as loc nears the
smallest value. That spike says nothing about the law, so the estimate is the highest local maximum
away from it. The profile is taken over the log of the gap between loc and the smallest value, on
the distances from that value, so that neither the origin nor the unit of the data matters.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from math import exp, log
from typing import Literal

import numpy as np
from scipy.optimize import minimize_scalar

from gbiidist._data.design import INTERCEPT
from gbiidist._data.observations import Observations, observe
from gbiidist._laws.forms import FORMS, Model
from gbiidist._numerics.arrays import Array
from gbiidist._optimize.closed_form import closed_form, closed_form_llf
from gbiidist._optimize.engine import estimate

# Gaps are in units of the median distance from the smallest value.
#: The profile turns on a scale of a decade where the gap is like the distances, and slowly beyond.
_DECADES = np.array([-80, -40, -24, -15, -10, -7, -5, -4, *np.arange(-3, 2, 0.5), 2.2, 3])
#: From this gap on, the law is so near its limit that the profile may be flat to the fit's error.
_FAR = 30.0
#: At this gap the logs of the values keep eleven digits of their differences.
_FARTHEST = 1e5
#: Log-likelihoods that differ by less may differ only in how near their fits came to an edge.
_SAME_HEIGHT = 1e-3
#: A maximum that hides between log gaps this close is no higher than the error of a fit.
_FINEST_STEP = 0.03
#: The log gap of a maximum is found to this; rounding of the likelihood allows little more.
_TOLERANCE = 1e-5
#: A scale that is this far below every distance describes the smallest value alone.
_COLLAPSED = 1e-6
#: A Pareto law whose index is fitted above this is on its way to the exponential law.
_EXPONENTIAL = 1e4
#: A density that is flat at zero cannot tell zero from this share of the smallest other value.
_AS_ZERO = 1e-17


class Shifted:
    """Values that become losses once `loc` is taken off."""

    def __init__(self, lower: Array, upper: Array | None) -> None:
        self.lower, self.upper = lower, upper
        #: What loc must stay below, for each row.
        self.ceilings = lower if upper is None else np.where(np.isnan(upper), lower, upper)

    def less(self, origin: float) -> "Shifted":
        return Shifted(self.lower - origin, None if self.upper is None else self.upper - origin)

    def observe(self, loc: float) -> Observations:
        y = np.maximum(self.lower - loc, 0.0) if loc or self.upper is not None else self.lower
        upper = None if self.upper is None else self.upper - loc
        at_loc = (y == 0) if upper is None else (y == 0) & np.isnan(upper)
        if at_loc.any() and y.any():
            y = np.where(at_loc, y[y > 0].min() * _AS_ZERO, y)
        return observe(y, upper=upper, name="data")


@dataclass(frozen=True)
class Located:
    """The best fit at one loc."""

    loc: float
    params: dict[str, float]
    llf: float
    converged: bool = True
    #: Where the likelihood has no maximum, what it rises towards.
    boundary: Literal["smallest value", "minus infinity"] | None = None


@dataclass(frozen=True)
class LocationProblem:
    """A model and its data, to be fitted at any loc."""

    model: Model
    data: Shifted
    fixed: Mapping[str, float]
    starts: Sequence[Mapping[str, float]]

    @property
    def may_have_several_maxima(self) -> bool:
        """Whether more is free than p and the scale, in which the likelihood has one maximum."""
        form, *others = self.model.sides
        free = set(self.model.shapes) - set(self.fixed)
        return bool(
            others or form.df or free - {form.p.shape} or free & {form.nu.shape, form.tau.shape}
        )

    def fit_at(self, loc: float, near: Located | None = None, search: bool = True) -> Located:
        """Return the fit at this loc, which starts from a fit `near` it, if there is one."""
        rows = self.data.observe(loc)
        if params := closed_form(self.model, rows, self.fixed):
            return Located(loc, params, closed_form_llf(self.model, rows, params))
        starts = [*(self.starts if search else ()), *([near.params] if near else ())]
        found = estimate(self.model, rows, fixed=self.fixed, starts=starts, search=search)
        if not (found.converged or search):
            found = estimate(self.model, rows, fixed=self.fixed, starts=[found.params])
        return Located(loc, found.params, found.llf, found.converged)


def estimate_location(problem: LocationProblem, guess: float | None) -> Located:
    """Return the highest regular local maximum, or else the boundary that the likelihood seeks."""
    if problem.model.sides[0].bounded and not problem.model.stretched:
        return _as_lomax(problem)
    data = problem.data
    values = np.append(data.lower, data.ceilings)
    values = values[np.isfinite(values)]
    least = float(min(data.ceilings.min(), values.max()))
    if values.min() == values.max():
        raise ValueError(
            f"The data are constant: all {len(data.lower)} values equal {least!r}, "
            "the first at position 0. Pass values that differ, or fix loc and the shapes."
        )
    distances = abs(values[values != least] - least)
    centred = replace(problem, data=data.less(least))
    at_least = data.ceilings == least

    maxima = []
    if problem.model.peaks_at_zero(problem.fixed) and (data.lower[at_least] == least).all():
        maxima.append(replace(_at_smallest_value(centred, distances), loc=least))
        # Only an interval that starts below the smallest value gains from a lower loc.
        if not ((data.lower < least) & (data.ceilings < np.inf)).any():
            return maxima[0]

    closest = least - np.nextafter(least, -np.inf)
    closest = max(closest, np.spacing(distances.min()))
    profile = Profile(centred, float(np.median(distances)))
    profile.scan(closest, distances.max(), None if guess is None else least - guess)
    best = profile.highest_maximum()
    if not best.boundary or not maxima:
        # The other parameters are those of the double that loc rounds to.
        rounded = problem.fit_at(least + best.loc, best, search=False)
        maxima.append(replace(rounded, boundary=best.boundary))
    return max(maxima, key=lambda fit: (fit.boundary is None, fit.llf))


def _as_lomax(problem: LocationProblem) -> Located:
    """With a free loc, a Pareto law is a Lomax law whose loc is higher by the scale."""
    fixed = {"c" if name == "b" else name: value for name, value in problem.fixed.items()}
    lomax = LocationProblem(Model((FORMS["lomax"],)), problem.data, fixed, [])
    fit = estimate_location(lomax, None)
    index, log_scale = fit.params["c"], fit.params[INTERCEPT]
    if index > _EXPONENTIAL and not fixed:
        fit = replace(fit, boundary="minus infinity")
    return replace(fit, loc=fit.loc - exp(log_scale), params={"b": index, INTERCEPT: log_scale})


def _at_smallest_value(problem: LocationProblem, distances: Array) -> Located:
    """Fit a density that falls from a finite top at loc, and so is likeliest with no gap.

    The spike is then one of the scale, which can shrink onto the smallest value. Where the search
    ends in it, a regular maximum is sought from the fit at a gap too wide for that.
    """

    def collapsed(fit: Located) -> bool:
        tiny = fit.params[INTERCEPT] < log(_COLLAPSED * distances.min())
        return tiny and INTERCEPT not in problem.fixed

    fit = problem.fit_at(0.0)
    if collapsed(fit):
        fit = problem.fit_at(0.0, problem.fit_at(-float(np.median(distances))), search=False)
    return replace(fit, boundary="smallest value") if collapsed(fit) else fit


class Profile:
    """The fits of data whose smallest value is zero, by the log of the gap over `unit`."""

    def __init__(self, problem: LocationProblem, unit: float) -> None:
        self._problem, self._unit = problem, unit
        # Whatever is wrong with the request shows here. At other gaps a failure is the gap's.
        self._fits = {0.0: problem.fit_at(-unit)}

    def scan(self, closest: float, widest_distance: float, guess: float | None) -> None:
        """Fit on a grid of gaps, and more finely wherever a maximum may hide in it."""
        # With the scale held, the law reaches the data only from a gap of about that size.
        held_scale = exp(self._problem.fixed.get(INTERCEPT, -np.inf))
        farthest = max(_FARTHEST * self._unit, _FAR * max(widest_distance, held_scale))
        first, last = log(closest / self._unit), log(farthest / self._unit)
        grid = _DECADES * log(10)
        for hint in held_scale, guess or 0.0:
            if closest < hint < farthest:
                grid = grid[abs(grid - log(hint / self._unit)) > _FINEST_STEP]
                grid = np.append(grid, log(hint / self._unit))
        grid = np.append(grid[grid > first + 1], [first, last])
        for log_gap in sorted(grid[abs(grid) > _FINEST_STEP].tolist(), key=abs):
            self._fit(log_gap, search=self._problem.may_have_several_maxima)
        tried: set[float] = set()
        while midpoints := set(_where_a_turn_may_hide(*self._table())) - tried:
            tried |= midpoints
            for log_gap in sorted(midpoints):
                self._fit(log_gap)

    def highest_maximum(self) -> Located:
        """Return the highest local maximum, of which the limit of a falling loc may be one."""
        climbed: list[tuple[float, float]] = []
        while True:
            logs, heights = self._table()
            peaks = _peaks(logs, heights)
            if not peaks:
                return replace(self._fits[logs[0]], boundary="smallest value")
            open_peaks = [
                i
                for i in peaks
                if i < len(logs) - 1
                and not any(left < logs[i] < right for left, right in climbed)
                # A peak can hide little more height than it stands above its lower neighbour.
                and 2 * heights[i] - heights[i - 1 : i + 2].min() >= heights[peaks].max()
            ]
            if not open_peaks:
                break
            i = max(open_peaks, key=lambda i: heights[i])
            if self._climb(logs[i - 1], logs[i + 1]):
                climbed.append((logs[i - 1], logs[i + 1]))
        top = max(peaks, key=lambda i: heights[i])
        endless = logs[top] >= _DECADES[-1] * log(10) and heights[top] - heights[-1] < _SAME_HEIGHT
        return replace(self._fits[logs[top]], boundary="minus infinity" if endless else None)

    def _table(self) -> tuple[Array, Array]:
        logs = sorted(self._fits)
        return np.array(logs), np.array([self._fits[log_gap].llf for log_gap in logs])

    def _fit(self, log_gap: float, near: Located | None = None, search: bool = False) -> float:
        """Fit at a gap, by default from the nearest fit, and return the best height there."""
        near = near or self._fits[min(self._fits, key=lambda other: abs(other - log_gap))]
        with suppress(ValueError):
            fit = self._problem.fit_at(-self._unit * exp(log_gap), near, search)
            if log_gap not in self._fits or fit.llf > self._fits[log_gap].llf:
                self._fits[log_gap] = fit
        return self._fits[log_gap].llf if log_gap in self._fits else near.llf

    def _climb(self, left: float, right: float) -> bool:
        """Find the top between two gaps. Return whether they are still below it, refitted from it.

        A peak may be only a gap at which the search found a better fit than at its neighbours.
        """
        minimize_scalar(
            lambda log_gap: -self._fit(log_gap),
            bounds=(left, right),
            method="bounded",
            options={"xatol": _TOLERANCE},
        )
        inside = [fit for log_gap, fit in self._fits.items() if left < log_gap < right]
        top = max(inside, key=lambda fit: fit.llf)
        return max(self._fit(left, top), self._fit(right, top)) <= top.llf


def _peaks(logs: Array, heights: Array) -> list[int]:
    """Return the positions of the local maxima. The last may be one, and the first may not."""
    above_left = np.append(False, heights[1:] > heights[:-1])
    above_right = np.append(heights[:-1] >= heights[1:], True)
    # Far out, a profile that is falling to its limit has no peaks but the errors of its fits.
    rising = (logs < log(_FAR)) | (heights >= np.interp(log(_FAR), logs, heights))
    return np.flatnonzero(above_left & above_right & rising).tolist()


def _where_a_turn_may_hide(logs: Array, heights: Array) -> list[float]:
    """Return midpoints around each step over which the profile is nearly level.

    A shallow maximum between two gaps leaves no peak among the heights, only a slope that is
    nearer zero than those beside it.
    """
    widths = np.diff(logs)
    slopes = np.diff(heights) / widths
    midpoints = []
    for i in range(1, len(slopes) - 1):
        before, here, after = slopes[i - 1 : i + 2] * np.sign(slopes[i])
        if here < min(before, after) and 2 * here < max(before, after):
            midpoints += [
                logs[j] + widths[j] / 2 for j in (i - 1, i, i + 1) if widths[j] > _FINEST_STEP
            ]
    return midpoints
