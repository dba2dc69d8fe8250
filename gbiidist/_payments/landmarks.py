"""The mode, the entropy and the mean difference, which need the whole law and not curve by curve.

Each starts from landmarks: the atoms, and quantiles of every curve, so that no peak is missed.
"""

from collections.abc import Callable
from math import prod

import numpy as np

from gbiidist._numerics.arrays import Array, Index, spans
from gbiidist._numerics.elementwise import INF, NAN
from gbiidist._numerics.logspace import log_expit
from gbiidist._payments.curves.moments import LAST_KNOT, LEAST_KNOT
from gbiidist._payments.curves.peaks import climb
from gbiidist._payments.curves.quadrature import integrate
from gbiidist._payments.curves.quantiles import quantile
from gbiidist._payments.parts import Parts
from gbiidist._payments.policies import Shape
from gbiidist._payments.probabilities import ROUNDING, log_sum, weighted

#: The log odds of a curve's landmarks. The mass beyond the last finite ones is lost in rounding.
LEVELS = np.array([-INF, -40, -12, -5, -2.5, -1.2, -0.4, 0.4, 1.2, 2.5, 5, 12, 40])[:, None]
#: Policies times curves that are worked on at once, with some thousand points each.
BLOCK = 1024
#: So many of the highest peaks among the landmarks are climbed.
PEAKS = 3
#: The entropy is nan if doubles resolve less of the mass than 1 less this.
MISSED_MASS = 1e-6

_Measure = Callable[[Parts, Array], Array]


def _by_blocks(measure: _Measure) -> Callable[[Parts, Shape], Array]:
    """Run a measure on a row of policies at a time, with a column of sorted landmarks for each."""

    def run(parts: Parts, shape: Shape) -> Array:
        result, full = np.empty(prod(shape)), shape or (1,)
        curves = sum(prod(term.pool) for term in parts.curves.terms)
        for at in spans(len(result), max(BLOCK // curves, 1)):
            rows = np.arange(*at.indices(len(result)))
            some = parts.take(np.unravel_index(rows, full), full)
            result[at] = measure(some, _landmarks(some, len(rows)))
        return result.reshape(shape)

    return run


def _landmarks(parts: Parts, count: int) -> Array:
    least, most = (np.broadcast_to(end, count) for end in parts.support())
    marks = [np.broadcast_to(atom.amount, (1, count)) for atom in parts.atoms]
    for curve, *_ in parts.curves.singly():
        masses = (curve.log_mass + log_expit(side * LEVELS) for side in (1, -1))
        marks.append(np.broadcast_to(quantile(curve, *masses), (len(LEVELS), count)))
    # A curve without mass has no quantiles.
    found = np.where(np.isnan(found := np.vstack(marks)), least, found)
    return np.sort(np.clip(found, least, np.minimum(most, LAST_KNOT)), axis=0)


def _integrals(parts: Parts, marks: Array, logs: Callable[[Parts, Array], list[Array]]) -> Array:
    """Return integrals from the first landmark to the last, of functions that are given as logs."""

    def log_integrands(policies: Index, offsets: Array) -> Array:
        return np.array(logs(parts.take(policies, marks.shape[1:]), marks[0, policies] + offsets))

    tolerance = max(term.curve.tolerance for term in parts.curves.terms)
    # From the least knot on the scale is that of logs, which resolves a pole at the start.
    offsets = marks - marks[0]
    knots = np.vstack([offsets[:1], np.maximum(offsets, np.minimum(LEAST_KNOT, offsets[-1]))])
    return integrate(log_integrands, knots, tolerance)


@_by_blocks
def half_mean_difference(parts: Parts, marks: Array) -> Array:
    """Return ``E|X - X'| / 2``, which is the integral of the cdf times the survival function."""
    (inside,) = _integrals(parts, marks, lambda parts, x: [np.add(*parts.log_tails(x))])
    return inside + parts.layer_mean(marks[-1], INF)


@_by_blocks
def entropy(parts: Parts, marks: Array) -> Array:
    def logs(parts: Parts, x: Array) -> list[Array]:
        log_density = parts.log_density(x)
        # Integrands are given as logs, so the two signs are integrated apart.
        sizes = (np.log(np.maximum(sign * log_density, 0.0)) for sign in (-1, 1))
        return [log_density, *(log_density + size for size in sizes)]

    mass, positive, negative = _integrals(parts, marks, logs)
    return np.where(abs(mass - 1) < MISSED_MASS, positive - negative, NAN)


@_by_blocks
def overlap(parts: Parts, marks: Array) -> Array:
    """Return the mean entropy of the choice of curve, given the amount, for laws that start at 0.

    It is nan if two curves have mass beyond the same end of the doubles.
    """

    def logs(parts: Parts, x: Array) -> list[Array]:
        own = np.array([term.log_share(term.curve.log_density(x)) for term in parts.curves.terms])
        total = log_sum(own, 0)
        doubt = np.nansum(weighted(own - total, total - own), axis=0)
        # With the density added, the tolerance is an absolute one.
        return [total, total + np.log1p(doubt)]

    mass, more = _integrals(parts, marks, logs)
    missed = [
        np.broadcast_arrays(
            t.log_share(t.curve.log_masses(LEAST_KNOT).below),
            t.log_share(t.curve.log_masses(LAST_KNOT).above),
            mass,
        )[:2]
        for t in parts.curves.terms
    ]
    shared = np.sort(missed, axis=0)[-2].max(axis=0)
    return np.where(shared < np.log(MISSED_MASS), more - mass, NAN)


@_by_blocks
def mode(parts: Parts, marks: Array) -> Array:
    heights, count = parts.log_density(marks), marks.shape[1]
    beside = np.pad(heights, [(1, 1), (0, 0)], constant_values=-INF)
    new = np.diff(marks, axis=0, prepend=-INF) > 0
    peaks = np.where(new & (heights >= np.maximum(beside[:-2], beside[2:])), heights, -INF)
    chosen = np.argsort(-peaks, axis=0, kind="stable")[:PEAKS]
    best = np.take_along_axis(marks, chosen, 0)
    left = np.where(marks < best[:, None], marks, marks[0]).max(axis=1)
    right = np.where(marks > best[:, None], marks, marks[-1]).min(axis=1)

    def height(tries: Index, x: Array) -> Array:
        return parts.take(tries % count, (count,)).log_density(x)

    found, top, _ = climb(height, left.ravel(), best.ravel(), right.ravel(), flat=0.0)
    found, top = found.reshape(best.shape), top.reshape(best.shape)
    # Where the density only falls, rounding may favour a point just beside the start.
    highest = top.max(axis=0)
    at_start = heights[0] >= highest - ROUNDING * (1 + abs(highest))
    return np.where(at_start, marks[0], found[np.argmax(top, axis=0), np.arange(count)])
