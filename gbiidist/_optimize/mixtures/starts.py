"""Where the search for a mixture begins.

The losses are cut into as many parts as there are components. Or one component is put anew into
the fit of the others: all over the sample, and wherever they expect too few losses.
"""

from functools import partial
from itertools import combinations, permutations, product

import numpy as np

from gbiidist._likelihood.chart import Chart
from gbiidist._likelihood.compress import Empirical
from gbiidist._likelihood.mixtures.chart import SPIKE_RATIOS, MixtureChart
from gbiidist._likelihood.sides import NormalSide, Rates
from gbiidist._numerics.arrays import Array
from gbiidist._optimize import tuning
from gbiidist._optimize.mixtures.components import kinds_of
from gbiidist._optimize.starts import Losses, evenly

#: A logistic law's rate times its standard deviation.
_LOGISTIC = np.pi / np.sqrt(3)


def plain(chart: Chart) -> Array:
    """Return the point in which every component has the sample's median and spread."""
    assert isinstance(chart, MixtureChart)
    shapes = [_shapes(part, np.full(1, chart.spread)) for part in chart.parts]
    return chart.join(np.zeros((1, len(shapes))), shapes, np.ones((1, len(shapes))))[0]


def cuts(chart: MixtureChart, losses: Losses) -> Array:
    """Return starts in which each component has a range of the losses, in each distinct order."""
    grid, kinds = losses.grid - chart.centre, kinds_of(chart.model, chart.fixed)
    orders = {tuple(kinds[k] for k in order): order for order in permutations(range(len(kinds)))}
    parts = [
        np.split(grid, (np.array(levels) * len(grid)).astype(int))
        for levels in combinations(tuning.MIXTURE_CUTS, len(kinds) - 1)
    ]
    described = [
        [(np.median(own[j]), own[j].std(), len(own[j])) for j in np.argsort(order)]
        for own, order in product(parts, orders.values())
    ]
    levels, deviations, counts = np.transpose(described, (2, 0, 1))
    widths = np.hypot(deviations, tuning.CUT_OVERLAP * chart.spread)
    shapes = [_shapes(part, own) for part, own in zip(chart.parts, widths.T, strict=True)]
    return chart.join(levels, shapes, counts / len(grid))


def scattered(chart: MixtureChart, losses: Losses) -> Array:
    """Return starts that spread evenly over the components' places, widths and skews."""
    count = tuning.MIXTURE_SCATTER * chart.size * _effort(chart)
    levels, widths, skews = evenly(count, 3 * len(chart.parts)).reshape(count, 3, -1).swapaxes(0, 1)
    # One component in turn is as wide as the sample, so that every loss has a density.
    is_wide = np.arange(count)[:, None] % len(chart.parts) == np.arange(len(chart.parts))
    widths = np.where(is_wide, 1.0, tuning.NARROWEST_SCATTERED**widths)
    shapes = [
        _shapes(
            part,
            width * chart.spread,
            tuning.SKEW ** (2 * skew - 1) if _can_skew(chart, k) else 1.0,
        )
        for k, (part, width, skew) in enumerate(zip(chart.parts, widths.T, skews.T, strict=True))
    ]
    return chart.join(losses.empirical.quantiles(levels) - chart.centre, shapes, widths)


def anywhere(chart: MixtureChart, losses: Losses, z: Array, k: int) -> Array:
    """Return copies of a point with one component in each place of a fixed pattern."""
    pattern = [(*place, 1.0) for place in tuning.COMPONENT_PLACES]
    if _can_skew(chart, k):
        pattern += tuning.SKEWED_PLACES
    # A quantile beyond 0 or 1 is that many spreads outside the sample.
    for q, unseen in zip((-1.0, 2.0), losses.unseen, strict=True):
        pattern += [(q, *place, 1.0) for place in tuning.UNSEEN_PLACES if unseen]
    quantiles, widths, shares, skews = np.transpose(pattern)
    levels = losses.empirical.quantiles(quantiles.clip(0, 1)) - chart.centre
    levels += (quantiles - quantiles.clip(0, 1)) * chart.spread
    return _with_component(chart, z, k, levels, widths * chart.spread, shares, skews)


def at_clusters(
    chart: MixtureChart, losses: Empirical, z: Array, k: int, count: float, bounds: bool
) -> Array:
    """Return copies of a point with one component on each cluster that the others miss.

    A cluster is a window whose losses exceed those expected by the highest likelihood ratio among
    windows of its length. `count` is the number of losses. With `bounds`, a cluster is also tried
    as beginning or ending at a hard bound.
    """
    lowest, highest = losses.values[[0, -1]]
    step = max(chart.spread / SPIKE_RATIOS[1], (highest - lowest) / tuning.SCAN_CELLS)
    edges = np.arange(lowest - step / 2, highest + step, step)
    middles, observed = edges[:-1] + step / 2 - chart.centre, losses.cumulative(edges)
    others = [own for j, own in enumerate(chart.expand(z[None]).components) if j != k]
    logs = [own.kernel.log(middles - own.at.level[0, 0]) + own.log_factor[0, 0] for own in others]
    density = np.exp(logs - np.max(logs)).sum(axis=0).ravel()
    expected = np.append(0.0, np.cumsum(density)) / density.sum()

    found, most = [], tuning.CLUSTERS * (_effort(chart) if bounds else 1)
    for length in 2 ** np.arange(1, np.log2(chart.spread / step) + 1).astype(int):
        seen, due = (total[length:] - total[:-length] for total in (observed, expected))
        due = np.maximum(due, np.finfo(float).eps)
        width, excess = length * step / tuning.WINDOW_WIDTHS, seen - due
        ratios = np.where(excess > 0, seen * np.log(seen / due) - excess, 0.0)
        # Of the windows that could only hold a spike, one is enough to show that there is one.
        is_spike = width * np.clip(excess * count, *SPIKE_RATIOS) < chart.spread / tuning.SCAN_SLACK
        chosen = _peaks(ratios * ~is_spike, length, most)
        chosen += _peaks(ratios * is_spike, length, 1) if length == 2 else []
        found += [(edges[i] + length * step / 2 - chart.centre, width, excess[i]) for i in chosen]
    if not found:
        return np.empty((0, len(z)))
    levels, widths, shares = np.transpose(found)
    # A start keeps well within the bound on spikes: by its share, as far as that goes.
    room = tuning.SCAN_SLACK * chart.spread
    shares = np.clip(room / widths / count, shares, tuning.SCAN_SLACK * shares)
    shares = np.minimum(shares, 1 - tuning.LEAST_START_SHARE)
    widths = np.maximum(widths, room / np.clip(shares * count, *SPIKE_RATIOS))
    points = [_with_component(chart, z, k, levels, widths, shares)]
    for side in (-1, 1) if bounds and _can_skew(chart, k) else ():
        ends = levels + side * widths * tuning.WINDOW_WIDTHS / 2
        points.append(_with_component(chart, z, k, ends, widths, shares, tuning.SKEW**-side))
    return np.vstack(points)


def _peaks(scores: Array, length: int, most: int) -> list[int]:
    """Return the windows with the highest positive scores, of which no two overlap."""
    chosen: list[int] = []
    while len(chosen) < most and scores.max(initial=0.0) > 0:
        chosen.append(best := int(np.argmax(scores)))
        scores[max(best - length, 0) : best + length] = 0.0
    return chosen


def variations(chart: MixtureChart, z: Array) -> Array:
    """Return a point moved off its edges or to a limit, and with components skewed or swapped."""
    owners = chart.owners
    margin = tuning.RESTART_MARGIN * (owners >= 0)
    smoothed = z.clip(chart.lower + margin, chart.upper - margin)
    at = chart.expand(z[None])
    (levels,), (widths,), (shares,) = at.levels, at.widths, at.shares * ~at.vanished

    def taking_over(z: Array, k: int, other: int) -> Array:
        """Return points in which a component is where another was, with each skew it can have."""
        sides = np.array([0.0, *tuning.BOUND_SHIFTS] if _can_skew(chart, k) else [0.0])
        width, share = np.full_like(sides, widths[other]), np.full_like(sides, shares[other])
        skews = tuning.SKEW ** -np.sign(sides)
        return _with_component(chart, z, k, levels[other] + sides * width, width, share, skews)

    points = [smoothed]
    for k in filter(partial(_can_skew, chart), range(len(levels))):
        points += [
            np.where(j, chart.upper - margin, smoothed) for j in np.diag(owners == k)[owners == k]
        ]
        points.append(taking_over(z, k, k))
    for k, other in permutations(range(len(levels)), 2):
        if chart.forms[k].name != chart.forms[other].name:
            points.append(taking_over(taking_over(z, other, k)[0], k, other))
    return np.vstack(points)


def _effort(chart: MixtureChart) -> int:
    can_be_bounded = any(_can_skew(chart, k) for k in range(len(chart.parts)))
    return tuning.WITH_BOUNDS if can_be_bounded else 1


def _can_skew(chart: MixtureChart, k: int) -> bool:
    return len(chart.sides[k].roles) > 1


def _with_component(
    chart: MixtureChart,
    z: Array,
    k: int,
    levels: Array,
    widths: Array,
    shares: Array,
    skews: Array | float = 1.0,
) -> Array:
    all_levels, shapes, all_shares = chart.split(np.tile(z, (len(levels), 1)))
    all_shares[:, k] = 0.0
    all_shares = np.maximum(all_shares, tuning.LEAST_START_SHARE)
    all_shares *= ((1 - shares) / all_shares.sum(axis=1))[:, None]
    all_levels[:, k], all_shares[:, k] = levels, shares
    shapes[k] = _shapes(chart.parts[k], widths, skews)
    box = chart.box(0, tuning.RESTART_MARGIN * chart.kinks)
    return chart.join(all_levels, shapes, all_shares).clip(box.inner_lower, box.inner_upper)


def _shapes(part: Chart, widths: Array, skews: Array | float = 1.0) -> Array:
    """Return the coordinates of laws about so wide, whose left falls `skews` times as steeply."""
    side, rates = part.sides[0], _LOGISTIC / widths
    if isinstance(side, NormalSide):
        rates = 1 / widths
    elif side.p is not None:
        # With p held, a narrow law is nearly normal, and its width goes with the root of its rates.
        rates = np.maximum(rates, len(side.roles) / widths**2 / side.p)
    left, right = rates * (1 + skews) / 2, rates * (1 + 1 / skews) / 2
    own = Rates(left, right, np.maximum(left, right), np.full_like(widths, 4.0))
    return part.locate(np.zeros_like(widths), np.zeros_like(widths), [own])[:, 1:]
