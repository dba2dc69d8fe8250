"""Where the search begins: a fixed pattern, scaled to the sample's own quantiles.

The likelihood has local maxima in the threshold, and in the kind of limit that each side takes.
A start is a quantile for the threshold, and a kind for its left and for its right:

round     a logistic bend
sharp     nearly a kink
bound     hardly any mass, so that the threshold is a hard bound on the losses
plateau   the slope at the threshold goes on to a kink further out
"""

import numpy as np
from numpy.typing import NDArray

from gbiidist._laws.forms import Form
from gbiidist._likelihood.chart import Chart
from gbiidist._likelihood.compress import Spread
from gbiidist._likelihood.sides import NormalSide, Rates
from gbiidist._numerics.arrays import Array

Pattern = list[tuple[float, str, str]]
Kinds = NDArray[np.str_]

#: p of a sharp side in units of its rates; the rate of a bound in spreads; log(b/a) of a plateau.
_SHARP, _WALL, _DELAY = 12.0, 300.0, 8.0
#: A Pareto law that lacks this much log-likelihood a row is no start.
_HOPELESS = 0.25


def default_starts(chart: Chart, sample: Spread, rough: bool, hidden: tuple[bool, bool]) -> Array:
    """Return coordinates. `hidden` says whether losses lie unseen below the sample, and above."""
    grid = sample.quantiles((np.arange(200) + 0.5) / 200)
    grid[[0, -1]] = sample.values[[0, -1]]
    pattern = _splices(chart, rough) if chart.model.join else _plain(chart, rough, grid)
    # A quantile beyond 0 or 1 is that many spreads outside the sample.
    for unseen, quantiles in zip(hidden, ((-0.1, -0.6, -2.0), (1.1, 1.6)), strict=True):
        if unseen and chart.size > 1:
            pattern += [(q, kind, kind) for q in quantiles for kind in ("round", "sharp")]
    quantile, *kinds = map(np.array, zip(*pattern, strict=True))

    wall, bound = chart.spread / _WALL, np.array(kinds) == "bound"
    quantile, outside = quantile.clip(0, 1), quantile - quantile.clip(0, 1)
    level = sample.quantiles(quantile) + wall * bound[1] - wall * bound[0]
    excess = np.array([level[:, None] - grid, grid - level[:, None]])
    widths = (np.maximum(excess, 0).sum(axis=2) + 0.05 * chart.spread) / (
        (excess > 0).sum(axis=2) + 1
    )
    widths[bound] = wall
    level += outside * chart.spread
    widths[:, outside != 0] = widths[:, outside != 0].max(axis=0)
    # The rate of an exponential law with that mean excess, and more where the top is round.
    sharpness = np.where(np.array(kinds) == "sharp", _SHARP, 1.0)
    rates = (1 + 0.5 / sharpness) / widths

    tilt = np.full_like(level, chart.tilt or 0.0)
    if chart.tilt is None:
        tilt = np.clip((1 - 2 * quantile) / chart.spread, *0.8 * chart.tilt_range)
    if chart.model.join:
        head, tail = (
            _side(
                chart.forms[i], kinds[i], rates[i], sharpness[i], widths[i], outward, chart.spread
            )
            for i, outward in enumerate((-tilt, tilt))
        )
        sides = [head, Rates(tail.b, tail.a, tail.p, tail.df)]
    else:
        p = np.where(bound.any(axis=0), 1 / wall, sharpness[0] * rates.mean(axis=0))
        if isinstance(chart.sides[0], NormalSide):
            p = 1 / widths.mean(axis=0)
        sides = [Rates(rates[0], rates[1], p, 4 / sharpness[0])]
    return chart.locate(level - chart.centre, tilt, sides)


def neighbours(
    chart: Chart, z: Array, window: Array, ends: tuple[bool, bool], soft: float
) -> Array:
    """Return copies of a point with a kink across a window of sorted losses.

    `ends` says whether the window reaches the smallest and the largest loss, to be tried as bounds.
    """
    levels = list(window[np.linspace(0, len(window) - 1, 9).astype(int)[1:-1]])
    points = np.tile(z, (len(levels), 1))
    sharp = chart.kinks & (chart.upper - z < 0.5)
    points[:, sharp] = chart.upper[sharp] - 3 * soft
    for reached, side, role, sign in zip(
        ends, (0, len(chart.sides) - 1), "ab", (-1, 1), strict=True
    ):
        if reached:
            own = np.array([owner == side for owner, _ in chart.roles])
            steep = own & (chart.kinks | [name == role for _, name in chart.roles])
            points = np.vstack([points, np.where(steep, chart.upper - soft / 100, z)])
            levels.append(window[-(sign > 0)] + sign * soft * chart.spread / 250)
    points[:, 0] = chart.level_coordinate(np.array(levels) - chart.centre)
    return points


def scattered_starts(chart: Chart) -> Array:
    """Return points that fill the box evenly: multiples of square roots of primes, modulo 1."""
    roots = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19][: chart.size])
    shares = 0.02 + 0.96 * (np.outer(np.arange(1, 6 * chart.size + 1), roots) % 1)
    tilt = np.array([role == "tilt" for _, role in chart.roles])
    lower, upper = (
        np.maximum(chart.lower, -0.5),
        np.where(tilt, np.minimum(chart.upper, 0.5), chart.upper),
    )
    return lower + shares * (np.minimum(upper, 6) - lower)


def _side(
    form: Form, kind: Kinds, rate: Array, sharpness: Array, width: Array, tilt: Array, spread: float
) -> Rates:
    """Return a side as if it were the head: a is its outer rate. `tilt` is its outward slope."""
    plateau = kind == "plateau"
    rate = np.where(plateau, 1 / spread, rate)
    if not form.p.shape:
        # With p held, a steep side is nearly normal, and its width goes with the root of its rate.
        rate = np.maximum(rate, rate**2 / form.p.factor)
    outer = np.maximum(rate + tilt, rate / 4)
    inner = outer * np.where(plateau, np.exp(-_DELAY), 1.0) + np.maximum(-tilt, 0)
    p = 1 / width if form.is_limit else sharpness * (outer + inner) / 2
    p = np.where(plateau, _DELAY / (0.7 * width), p)
    return Rates(outer, inner, p, p)


def _splices(chart: Chart, rough: bool) -> Pattern:
    # A mode lies low in the sample; a smooth join may be anywhere.
    levels = [0.003, 0.03, 0.1, 0.22, 0.38, 0.55, 0.75]
    pattern = [(0.0, "bound", "round"), (0.0, "bound", "plateau"), (0.01, "round", "plateau")]
    pattern.append((1.0, "round", "bound"))
    if chart.model.join == "smooth":
        levels += [0.9, 0.97, 0.997]
        pattern += [(1.0, "plateau", "bound"), (0.99, "plateau", "round")]
    pattern += [(q, kind, kind) for q in levels for kind in ("round", "sharp")]
    if rough:
        between = np.sin(np.linspace(0.1, 1.45, 10)) ** 2
        pattern += [(q, "sharp", "round") for q in between]
        pattern += [(q, "round", "sharp") for q in between]
        pattern += [(q, "sharp", "plateau") for q in between[:5]]
        pattern += [(0.0, "bound", "sharp"), (1.0, "sharp", "bound")]
    return pattern


def _plain(chart: Chart, rough: bool, grid: Array) -> Pattern:
    pattern = [(0.5, "round", "round")]
    if chart.sides[0].roles:
        misfit = _double_pareto_misfit(grid)
        pattern.append((float(np.argmin(misfit) + 0.5) / len(grid), "sharp", "sharp"))
        ends = (misfit[0], (0.0, "bound", "sharp")), (misfit[-1], (1.0, "sharp", "bound"))
        pattern += [start for loss, start in ends if rough or loss < misfit.min() + _HOPELESS]
    if len(chart.sides[0].roles) == 3:
        levels = np.linspace(0.05, 0.95, 9) if rough else (0.1, 0.5, 0.9)
        pattern += [(q, "sharp", "sharp") for q in levels]
    return pattern


def _double_pareto_misfit(grid: Array) -> Array:
    """Return the negative log-likelihood a row, but for a constant, with the kink at each value."""
    height, count = grid - grid[0], np.arange(1, len(grid) + 1)
    total = np.cumsum(height)
    below, above = count * height - total, total[-1] - total - (len(grid) - count) * height
    return 2 * np.log(np.sqrt(abs(below)) + np.sqrt(abs(above)))
