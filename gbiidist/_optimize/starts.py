"""Where the search begins: a fixed pattern, scaled to the sample's own quantiles.

The likelihood has local maxima in the threshold, and in the kind of limit that each side takes.
A start is a quantile for the threshold, and a kind for its left and for its right:

round     a logistic bend
normal    so wide a bend that the log density is nearly a parabola
sharp     nearly a kink
bound     hardly any mass, so that the threshold is a hard bound on the losses
plateau   the slope at the threshold goes on to a kink further out
shelf     a plateau that runs past the last loss, and ends in a bound
"""

import numpy as np
from numpy.typing import NDArray

from gbiidist._laws.forms import Form
from gbiidist._likelihood.chart import Chart
from gbiidist._likelihood.compress import Residuals
from gbiidist._likelihood.sides import NormalSide, Rates
from gbiidist._numerics.arrays import Array
from gbiidist._optimize import tuning

Pattern = list[tuple[float, str, str]]
Kinds = NDArray[np.str_]

#: The number of quantiles that stand for the sample while starts are made.
_GRID = 200
#: Added to a side's total excess, in spreads, so that a side without losses has a width.
_LEAST_EXCESS = 0.05
#: A start keeps to this share of the range of tilts that held shapes allow.
_TILT_SHARE = 0.8


class Losses:
    """What the starts need to know of a sample's residuals."""

    def __init__(self, residuals: Residuals) -> None:
        data, self.empirical = residuals.sample.observations, residuals.empirical
        self.grid = self.empirical.quantiles((np.arange(_GRID) + 0.5) / _GRID)
        self.grid[[0, -1]] = self.empirical.values[[0, -1]]
        #: The share of the losses that are censored from the left, and from the right.
        self.censored = np.zeros(2)
        if data.upper is not None:
            sides = data.y == 0, np.isinf(data.upper)
            self.censored = np.average(sides, axis=1, weights=data.weights)
        truncated = [data.trunc_lower is not None, data.trunc_upper is not None]
        #: Whether losses lie unseen below the sample, and above.
        self.unseen = (self.censored > 0) | truncated


def default_starts(chart: Chart, losses: Losses, small: bool) -> Array:
    """Return the coordinates of the starts, which are more for a `small` sample."""
    if not (chart.free_level or chart.scale_is_held):
        return _points(chart, losses, _at_held_threshold(chart, losses))
    pattern = _splices(chart, small) if chart.model.join else _plain(chart, small, losses)
    # A quantile beyond 0 or 1 is that many spreads outside the sample.
    outside = [-spreads for spreads in tuning.UNSEEN_BELOW if losses.unseen[0]]
    outside += [1 + spreads for spreads in tuning.UNSEEN_ABOVE if losses.unseen[1]]
    if chart.size > 1:
        pattern += [(q, kind, kind) for q in outside for kind in ("round", "sharp")]
    if chart.has_local_maxima:
        # Where most losses are censored, the rest are the far end of a much wider law. A start
        # near them makes that end a straight line, and has no reason to bend it again.
        far = (losses.grid[-1] - losses.grid[0]) / chart.spread
        bulks = np.array([-far, 1 + far])[losses.censored > tuning.MOSTLY_CENSORED]
        pattern += [(q, "normal", "normal") for q in bulks]
    z = _points(chart, losses, pattern)
    return z if chart.free_level else np.vstack([z, _scattered(chart)])


def at_median(chart: Chart, losses: Losses) -> Array:
    """Return the start that is round on both sides of the median."""
    return _points(chart, losses, [(0.5, "round", "round")])


def at_bounds(chart: Chart, losses: Losses) -> Array:
    """Return a start that has the smallest loss for a bound, and one that has the largest."""
    pattern = [(0.0, "bound", "sharp"), (1.0, "sharp", "bound")]
    return _points(chart, losses, pattern, tuning.SOFT_BOUND_RATE)


def variations(chart: Chart, losses: Losses, z: Array) -> Array:
    """Return a point moved off its edges, to each limit, along the losses, or with a side new."""
    owners = chart.owners
    margin = tuning.RESTART_MARGIN * (owners >= 0)
    smoothed = _off_kinks(chart, z)
    points = [smoothed, np.maximum(smoothed, chart.lower + margin)]

    for j in np.flatnonzero((owners >= 0) & (z < chart.upper - margin)):
        points.append(np.where(np.arange(chart.size) == j, chart.upper - margin, smoothed))

    level = chart.expand(z[None]).level[0, 0]
    for shift in tuning.RESTART_SHIFTS if chart.free_level else ():
        points.append(np.append(chart.level_coordinate(level + shift * chart.spread), smoothed[1:]))

    quantile = np.mean(losses.grid < level + chart.centre)
    kinds = ("round", "sharp", "plateau") if chart.model.join else ("round", "sharp")
    for new in _points(chart, losses, [(quantile, kind, kind) for kind in kinds]):
        points += [np.where(owners == side, new, smoothed) for side in range(len(chart.sides))]
    return np.array(points)


def _off_kinks(chart: Chart, z: Array) -> Array:
    return np.minimum(z, chart.upper - tuning.RESTART_MARGIN * (chart.owners >= 0))


def off_the_bound(chart: Chart, losses: Losses, z: Array) -> Array:
    """Return, if a splice's threshold has at most one loss beyond it, points with it further in.

    Shifts cannot get there: the side beyond is a bound, which gives the losses that it passes no
    density. So that side is made anew.
    """
    values, threshold = losses.empirical.values, chart.expand(z[None]).level[0, 0] + chart.centre
    beyond = np.array([np.sum(values < threshold), np.sum(values > threshold)])
    if not (chart.free_level and chart.model.join and beyond.min() <= tuning.BEYOND_A_BOUND):
        return np.empty((0, chart.size))
    side = int(beyond.argmin())
    pattern = [(1 - q if side else q, "round", "round") for q in tuning.INWARD_QUANTILES]
    renewed = [owner == side or role == "level" for owner, role in chart.roles]
    return np.where(renewed, _points(chart, losses, pattern), _off_kinks(chart, z))


def for_resample(chart: Chart, losses: Losses, estimate: Array) -> Array:
    """Return the estimate for a similar sample, and further starts.

    The estimate alone will not do, as a run seldom leaves the edge that it starts on. But where it
    has settled the threshold, one start of each kind around it is enough.
    """
    if chart.model.join != "mode" or losses.unseen.any():
        return np.vstack([estimate, default_starts(chart, losses, False)])
    q = float(np.mean(losses.grid < chart.expand(estimate[None]).level[0, 0] + chart.centre))
    pattern = [(q, "round", "round"), (q, "sharp", "plateau"), (q, "plateau", "round")]
    pattern += [(q / 4, "sharp", "sharp"), ((1 + q) / 2, "sharp", "sharp")]
    pattern.append((0.0, "bound", "round") if q < 0.5 else (1.0, "round", "bound"))
    return np.vstack([estimate, _points(chart, losses, pattern)])


def across_window(
    chart: Chart, z: Array, window: Array, ends: tuple[bool, bool], margin: float
) -> Array:
    """Return copies of a point with a kink across a window of sorted losses.

    `ends` says whether the window reaches the smallest and the largest loss, to be tried as bounds.
    """
    ranks = np.linspace(0, len(window) - 1, tuning.WINDOW_STARTS + 2).astype(int)
    levels = list(window[ranks[1:-1]])
    points = np.tile(z, (len(levels), 1))
    sharp = chart.kinks & (chart.upper - z < tuning.NEARLY_A_KINK)
    points[:, sharp] = chart.upper[sharp] - tuning.WINDOW_MARGINS * margin
    closest = margin * tuning.WINDOW_SHARPENING
    bounds = (0, "a", window[0], -1), (len(chart.sides) - 1, "b", window[-1], 1)
    for reached, (side, rate, end, outward) in zip(ends, bounds, strict=True):
        if reached:
            own = chart.owners == side
            steep = own & (chart.kinks | [role == rate for _, role in chart.roles])
            points = np.vstack([points, np.where(steep, chart.upper - closest, z)])
            levels.append(end + outward * tuning.BOUND_GAP * closest * chart.spread)
    points[:, 0] = chart.level_coordinate(np.array(levels) - chart.centre)
    return points


def _points(
    chart: Chart, losses: Losses, pattern: Pattern, bound_rate: float = tuning.BOUND_RATE
) -> Array:
    """Return the coordinates of a pattern, with each side as wide as the losses on it."""
    quantile, left, right = map(np.array, zip(*pattern, strict=True))
    kinds, grid = np.array([left, right]), losses.grid
    bound, bound_width = kinds == "bound", chart.spread / bound_rate
    quantile, outside = quantile.clip(0, 1), quantile - quantile.clip(0, 1)
    level = losses.empirical.quantiles(quantile) + bound_width * bound[1] - bound_width * bound[0]
    excess = np.array([level[:, None] - grid, grid - level[:, None]])
    total = np.maximum(excess, 0).sum(axis=2) + _LEAST_EXCESS * chart.spread
    # As for an exponential law, a censored loss adds to the excess and not to the count.
    counts = ((excess > 0).sum(axis=2) + 1) * np.maximum(1 - losses.censored, 1 / _GRID**2)[:, None]
    widths = np.where(bound, bound_width, total / counts)
    widths = np.where(kinds == "shelf", np.maximum(excess.max(axis=2), widths), widths)
    level += outside * chart.spread
    widths[:, outside != 0] = widths[:, outside != 0].max(axis=0)
    # The rate of an exponential law with that mean excess, and more where the top is round.
    sharpness = np.where(
        kinds == "sharp", tuning.SHARP, np.where(kinds == "normal", tuning.NORMAL, 1)
    )
    rates = (1 + 0.5 / sharpness) / widths

    tilt = np.full_like(level, chart.tilt or 0.0)
    if chart.tilt is None:
        tilt = np.clip((1 - 2 * quantile) / chart.spread, *_TILT_SHARE * chart.tilt_range)
    if chart.model.join:
        head, tail = (
            _side(
                chart.forms[i], kinds[i], rates[i], sharpness[i], widths[i], outward, chart.spread
            )
            for i, outward in enumerate((-tilt, tilt))
        )
        sides = [head, Rates(tail.b, tail.a, tail.p, tail.df)]
    else:
        p = np.where(bound.any(axis=0), 1 / bound_width, sharpness[0] * rates.mean(axis=0))
        if isinstance(chart.sides[0], NormalSide):
            p = 1 / widths.mean(axis=0)
        sides = [Rates(rates[0], rates[1], p, 4 / sharpness[0])]
    return chart.locate(level - chart.centre, tilt, sides)


def evenly(count: int, size: int) -> Array:
    """Return points that fill a unit cube evenly: multiples of square roots of primes, modulo 1."""
    roots = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37][:size])
    return np.outer(np.arange(1.0, count + 1), roots) % 1


def _scattered(chart: Chart) -> Array:
    """Return points that fill the box evenly."""
    shares = 0.02 + 0.96 * evenly(tuning.HELD_SCALE_SCATTER * chart.size, chart.size)
    tilt = np.array([role == "tilt" for _, role in chart.roles], bool)
    lower, upper = np.maximum(chart.lower, -0.5), np.minimum(chart.upper, np.where(tilt, 0.5, 6))
    return lower + shares * (upper - lower)


def _side(
    form: Form, kind: Kinds, rate: Array, sharpness: Array, width: Array, tilt: Array, spread: float
) -> Rates:
    """Return a side as if it were the head: a is its outer rate. `tilt` is its outward slope."""
    shelf = kind == "shelf"
    plateau = shelf | (kind == "plateau")
    length = width * np.where(shelf, tuning.SHELF_LENGTH, tuning.PLATEAU_LENGTH)
    rate = np.where(shelf, tuning.PLATEAU_DEPTH / length, np.where(plateau, 1 / spread, rate))
    if not form.p.shape:
        # With p held, a steep side is nearly normal, and its width goes with the root of its rate.
        rate = np.maximum(rate, rate**2 / form.p.factor)
    outer = np.maximum(rate + tilt, rate / 4)
    inner = outer * np.where(plateau, np.exp(-tuning.PLATEAU_DEPTH), 1.0) + np.maximum(-tilt, 0)
    p = 1 / width if form.is_limit else sharpness * (outer + inner) / 2
    p = np.where(plateau, tuning.PLATEAU_DEPTH / length, p)
    return Rates(outer, inner, p, p)


def _splices(chart: Chart, small: bool) -> Pattern:
    levels = list(tuning.MODE_QUANTILES)
    pattern = [(0.0, "bound", "round"), (0.0, "bound", "plateau"), (0.01, "round", "plateau")]
    pattern.append((1.0, "round", "bound"))
    if chart.model.join == "smooth":
        levels += tuning.SMOOTH_QUANTILES
        pattern += [(1.0, "plateau", "bound"), (0.99, "plateau", "round")]
    pattern += [(q, kind, kind) for q in levels for kind in ("round", "sharp")]
    if small:
        between = np.sin(np.linspace(0.1, 1.45, tuning.ONE_SIDED_QUANTILES)) ** 2
        pattern += [(q, "sharp", "round") for q in between]
        pattern += [(q, "round", "sharp") for q in between]
        pattern += [(q, "sharp", "plateau") for q in between if q < 0.5]
        if chart.model.join == "smooth":
            pattern += [(q, "plateau", "sharp") for q in between if q > 0.5]
            pattern += [(q, "shelf", "round") for q in tuning.SHELF_QUANTILES]
            pattern += [(1 - q, "round", "shelf") for q in tuning.SHELF_QUANTILES]
        pattern += [(0.0, "bound", "sharp"), (1.0, "sharp", "bound")]
    return pattern


def _at_held_threshold(chart: Chart, losses: Losses) -> Pattern:
    """Return each pair of kinds. The residuals are measured from the threshold."""
    quantile = float(np.mean(losses.grid < 0))
    kinds = "round", "sharp", "plateau"
    pattern = [(quantile, left, right) for left in kinds for right in kinds]
    pattern += [(quantile, "bound", kind) for kind in kinds if losses.grid[0] >= 0]
    return pattern + [(quantile, kind, "bound") for kind in kinds if losses.grid[-1] <= 0]


def _plain(chart: Chart, small: bool, losses: Losses) -> Pattern:
    pattern = [(0.5, "round", "round")]
    if chart.sides[0].roles:
        misfit = _double_pareto_misfit(losses.grid)
        pattern.append((float(np.argmin(misfit) + 0.5) / _GRID, "sharp", "sharp"))
        ends = (misfit[0], (0.0, "bound", "sharp")), (misfit[-1], (1.0, "sharp", "bound"))
        # The misfit takes every loss as exact.
        tolerated = (
            np.inf if small or losses.censored.any() else misfit.min() + tuning.PARETO_MISFIT
        )
        pattern += [start for loss, start in ends if loss < tolerated]
    if len(chart.sides[0].roles) == 3:
        many = np.linspace(0.05, 0.95, tuning.SMALL_SAMPLE_KINK_QUANTILES)
        pattern += [(q, "sharp", "sharp") for q in (many if small else tuning.KINK_QUANTILES)]
    return pattern


def _double_pareto_misfit(grid: Array) -> Array:
    """Return the negative log-likelihood a row, but for a constant, with the kink at each value."""
    height, count = grid - grid[0], np.arange(1, len(grid) + 1)
    total = np.cumsum(height)
    below, above = count * height - total, total[-1] - total - (len(grid) - count) * height
    return 2 * np.log(np.sqrt(abs(below)) + np.sqrt(abs(above)))
