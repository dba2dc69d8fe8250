"""Quantile residuals (Dunn and Smyth, 1996), for complete and incomplete rows."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri, ndtri_exp

from gbiidist._data.frequencies import is_censored, repeats, weights_of
from gbiidist._data.observations import Observations
from gbiidist._numerics.arrays import Array
from gbiidist._payments.distribution import ModifiedDistribution
from gbiidist._payments.parts import ROUNDING
from gbiidist._payments.probabilities import LogTails, off_zero
from gbiidist._results.record import Record

#: A loss lies on the start of its support if it is this near, and has no more than this level.
_ROUNDING, _TINY_LEVEL = 1e-12, 1e-8


def quantile_residuals(fit: Record, rng: Any = None) -> Array:
    """Return one residual a row, standard normal if the model is right."""
    return normal_scores(log_levels(fit.rows, ModifiedDistribution(fit.left_out(slice(None))), rng))


def log_levels(
    rows: Observations,
    law: ModifiedDistribution,
    rng: Any,
    positions: NDArray[np.intp] | None = None,
) -> LogTails:
    """Return log u and log(1 - u), where u is the level of a loss in its row's own law.

    A censored row gets a uniform draw between the levels of its ends, and a loss at an atom one
    within the jump of the cdf. `positions` selects and repeats rows, each with its own draw.
    """
    rng = np.random.default_rng(rng)
    chosen = slice(None) if positions is None else positions
    censored = is_censored(rows)
    at_atom = (law.logpmf(rows.y) > -np.inf) & ~censored
    # An atom is within rounding of its losses, so these two are on either side of it.
    margin = np.where(at_atom, 2 * ROUNDING * rows.y + np.finfo(float).tiny, 0.0)
    tails = [side[chosen] for side in law.log_tails(rows.y - margin)]
    if (tiny := tails[0] < np.log(_TINY_LEVEL)).any():
        # A fitted hard bound passes through some losses, and misses them only by rounding.
        on_bound = rows.y <= law.support()[0] * (1 + _ROUNDING)
        tails[0][tiny & (on_bound & ~at_atom)[chosen]] = -np.inf
    if (drawn := (censored | at_atom)[chosen]).any():
        upper = rows.y + margin
        ends = law.log_tails(upper if rows.upper is None else np.where(censored, rows.upper, upper))
        share = off_zero(rng.random(np.count_nonzero(drawn)))
        for side, end in zip(tails, ends, strict=True):
            side[drawn] = np.logaddexp(
                side[drawn] + np.log1p(-share), end[chosen][drawn] + np.log(share)
            )
    counted = weights_of(rows)[chosen] > 0
    return LogTails(*(_off_the_end(side, counted) for side in tails))


def _off_the_end(log_level: Array, counted: NDArray[np.bool_]) -> Array:
    """Give a loss on its truncation point or bound half the level of the next most extreme.

    Its own level is 0 only because losses are rounded: it lies between the truncation point and
    the next loss that could be recorded.
    """
    at_end = np.isneginf(log_level)
    if not at_end.any():
        return log_level
    nearest = np.min(log_level, where=counted & ~at_end, initial=0.0)
    return np.where(at_end, nearest - np.log(2), log_level)


def normal_scores(levels: LogTails) -> Array:
    """Return normal quantiles from the smaller tail, which does not round to 1."""
    below, above = levels
    return np.where(below < above, 1.0, -1.0) * ndtri_exp(np.minimum(below, above))


def ranked_levels(
    rows: Observations, law: ModifiedDistribution, rng: Any
) -> tuple[LogTails, Array]:
    """Return the levels in increasing order with their weights. Whole weights repeat their rows."""
    positions = repeats(rows)
    if positions is None:
        positions = np.flatnonzero(weights_of(rows))
        weights = weights_of(rows)[positions]
    else:
        weights = np.ones(len(positions))
    below, above = log_levels(rows, law, rng, positions)
    order = np.argsort(below - above)
    return LogTails(below[order], above[order]), weights[order]


def mid_levels(weights: Array) -> Array:
    """Return the plotting positions of ordered values: (i - 1/2) / n with equal weights."""
    return (np.cumsum(weights) - weights / 2) / weights.sum()


def qq_correlation(levels: LogTails, weights: Array) -> float:
    """Return the correlation in the normal QQ plot of ranked levels."""
    cov = np.cov(ndtri(mid_levels(weights)), normal_scores(levels), aweights=weights, ddof=0)
    spread = np.sqrt(cov[0, 0] * cov[1, 1])
    return float(cov[0, 1] / spread) if spread else np.nan
