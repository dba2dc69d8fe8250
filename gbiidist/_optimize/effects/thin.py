"""Which levels are thin, and the descent with their effects integrated out."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from gbiidist._data.frequencies import weights_of
from gbiidist._data.observations import Smoothing
from gbiidist._likelihood.levels.factors import factors_of
from gbiidist._likelihood.levels.integrated import Batch, Chunk, Part, ThinLevels
from gbiidist._likelihood.levels.nodes import NODES, STEP
from gbiidist._likelihood.tail_tables import OutOfReach
from gbiidist._numerics.arrays import LONG_BLOCK, Array, Index, firsts, spans
from gbiidist._numerics.matrix import block_length
from gbiidist._optimize import tuning
from gbiidist._optimize.effects.descent import Descent
from gbiidist._optimize.newton import Runs
from gbiidist._optimize.problem import Problem


def integrated_descent(descent: Descent, points: Array) -> Runs | None:
    """Return the maximum from the best of some points, or None if no thin levels matter."""
    problem, first = descent.problem, descent.problem.smoothing
    if first is None:
        return None
    is_given = problem.sample.observations.smoothing is not None
    smoothing = replace(
        first, thin=first.thin if is_given else thinnest(problem, first), nodes=None
    )
    starts = [start for z in points if (start := _start(problem, smoothing, z))]
    if starts:
        runs, levels = min(starts, key=lambda start: start[0].value[0])
        problem.integrate(levels, smoothing)
        if (runs := _alternate(descent, runs, smoothing, is_given)).value[0] < np.inf:
            return runs
    if smoothing.thin:
        problem.integrate(None, replace(first, thin=None, nodes=None))
    return None


def _start(problem: Problem, smoothing: Smoothing, z: Array) -> tuple[Runs, ThinLevels] | None:
    """Return the derivatives at a point with its own nodes, unless some lie too far in a tail."""
    if smoothing.thin is None:
        return None
    chart = problem.chart
    # The penalty on a kink is too steep to descend, so a start with one is rounded off first.
    for margin in (0.0, *tuning.ROUNDER_STARTS):
        z = np.minimum(z, chart.box(len(z) - chart.size, margin * chart.kinks).inner_upper)
        problem.integrate(None, smoothing)
        integrate_at(problem, z)
        if not problem.shape_penalty("resolution", z) > problem.losses:
            break
    runs = _at(problem, z)
    return (runs, problem.thin_levels) if problem.thin_levels and runs.value[0] < np.inf else None


def _alternate(descent: Descent, runs: Runs, smoothing: Smoothing, is_given: bool) -> Runs:
    """Alternate between the maximum, and the weights with the nodes."""
    problem = descent.problem
    assert smoothing.thin
    term = smoothing.thin[0]
    for done in range(tuning.WEIGHT_ROUNDS):
        before, runs = runs.value[0], descent.proceed(runs)
        if not runs.value[0] < np.inf:
            return runs
        smoothing, settled = (smoothing, True) if is_given else descent.better_weights(runs)
        levels, degrees = problem.thin_levels, smoothing.degrees[term]
        same = max(
            tuning.SAME_NODES, tuning.SAME_NODES_A_LEVEL * len(levels.steps) if levels else 0
        )
        if settled and before - runs.value[0] < same * problem.unit:
            break
        ridge = problem.ridge
        # A term that has all but vanished needs no nodes, unless it comes back.
        if levels and (is_given or degrees > tuning.THIN_DEGREES / 2):
            problem.integrate(_renewed(problem, levels, smoothing, runs.z[0], done), smoothing)
        else:
            problem.integrate(None, smoothing)
            if degrees > tuning.THIN_DEGREES:
                integrate_at(problem, runs.z[0])
        # Where the weights have all but settled, shrinking the effects with them saves a step.
        shrinkage = np.nan_to_num((problem.ridge - ridge) / abs(runs.hessian[0].diagonal()))
        z = runs.z[0] * (1 - shrinkage.clip(-tuning.FOLLOWING, tuning.FOLLOWING))
        runs = _at(problem, z)  # Unless a descent follows, it has not converged.
    # The last derivatives are those that a stored fit finds again.
    with problem.repenalising(runs):
        if levels := problem.thin_levels:
            problem.integrate(None, replace(smoothing, nodes=(levels.anchors, levels.steps)))
            integrate_at(problem, runs.z[0])
        else:
            problem.penalise(replace(smoothing, thin=None))
    return runs


def _at(problem: Problem, z: Array) -> Runs:
    return Runs(z[None], *problem.likelihood(z[None]), np.full(1, np.inf), np.zeros(1, int))


def integrate_at(problem: Problem, z: Array) -> None:
    """Integrate out the thin levels that a problem's smoothing names, if any, around a point."""
    smoothing = problem.smoothing
    if smoothing is None or smoothing.thin is None or problem.thin_levels:
        return
    term, limit = smoothing.thin
    if term not in (terms := _levels_by_term(problem)):
        return
    predictor, codes, counts = terms[term]
    is_counted = weights_of(problem.sample.observations) > 0
    is_thin = ((counts > 0) & (counts < limit))[codes] & is_counted
    if not is_thin.any():
        return
    thin, thick = np.flatnonzero(is_thin), np.flatnonzero(~is_thin & is_counted)
    thin = thin[np.argsort(codes[thin], kind="stable")]
    present, codes = np.unique(codes[thin], return_inverse=True)
    variance = 1 / smoothing.weights[term]
    k = _buhlmanns_constant(counts[counts > 0], smoothing.degrees[term])
    first = np.zeros(len(present)), STEP * np.sqrt(variance * k / (counts[present] + k))
    parts = (
        _batches(_part(problem, thin), codes, problem.size),
        _part(problem, thick) if len(thick) else None,
    )
    others = np.count_nonzero(counts) - len(present)
    levels = ThinLevels(term, predictor, *parts, variance, *(smoothing.nodes or first), int(others))
    for patience in [np.inf] if smoothing.nodes else [0] * tuning.NODE_ROUNDS:
        levels = _renewed(problem, levels, smoothing, z, patience)
    problem.integrate(levels, smoothing)


def _renewed(
    problem: Problem, levels: ThinLevels, smoothing: Smoothing, z: Array, patience: float
) -> ThinLevels:
    """Return the levels with the variance of a smoothing, and nodes that suit their posteriors.

    At a sharp bend each lattice has an error of its own, so new ones in every round would never
    settle. The more `patience`, the worse a level's nodes must fit before they change.
    """
    variance = 1 / smoothing.weights[levels.term]
    try:
        centres, variances = levels.moments(problem.family_in(problem.chart), z)
    except OutOfReach:
        return levels  # The likelihood refuses such a point.
    # Losses that are at odds can leave a level less certain than a new one, but not by much.
    information = np.maximum(1 / variances - 1 / levels.variance, -0.5 / variance)
    variances = 1 / (information + 1 / variance)
    factors = np.nan_to_num(STEP * np.sqrt(variances) / levels.steps, nan=1.0)
    steps = levels.steps * factors.clip(1 / tuning.STEP_CHANGE, tuning.STEP_CHANGE)
    degrees = float((1 - variances / variance).sum())
    misfit = abs(np.log(factors)) + tuning.SAME_STEP * abs(centres - levels.anchors) / steps
    kept = misfit < patience * tuning.SAME_STEP
    # On multiples of the step, the nodes have no bias towards the side of a bend that a mean is on.
    anchors = np.where(kept, levels.anchors, np.round(centres / steps) * steps)
    steps = np.where(kept, levels.steps, steps)
    return replace(levels, variance=variance, anchors=anchors, steps=steps, degrees=degrees)


def thinnest(problem: Problem, smoothing: Smoothing) -> tuple[str, float] | None:
    """Return the term whose thin levels matter most, and the number of losses that they are under.

    A loss has about the share 1 / (n + k) in its level's effect, where k is Bühlmann's.
    """
    if problem.is_linear:
        return None  # The restricted likelihood is exact.
    best, most = None, tuning.THIN_DEGREES
    for term, (_, _, counts) in _levels_by_term(problem).items():
        counts, total = counts[counts > 0], smoothing.degrees[term]
        if total > most:
            k = _buhlmanns_constant(counts, total)
            thin = counts[counts < tuning.THIN_LOSSES - k]
            if (degrees := (thin / (thin + k)).sum()) > max(most, tuning.THIN_SHARE * total):
                best, most = (term, tuning.THIN_LOSSES - k), degrees
    return best


def _buhlmanns_constant(counts: Array, degrees: float) -> float:
    """Return the k at which the credibilities n / (n + k) of the levels add up to the degrees."""
    from scipy.optimize import brentq

    def excess(k: float) -> float:
        return (counts / (counts + k)).sum() - degrees

    least = 1e-6
    return least if excess(least) <= 0 else float(brentq(excess, least, counts.sum() / degrees))


def _levels_by_term(problem: Problem) -> dict[str, tuple[int, Index, Array]]:
    """Return each factor's predictor, each row's level, and the losses of each free level."""
    rows, found = problem.sample.observations, dict[str, tuple[int, Index, Any]]()
    for predictor, design in enumerate([rows.X, *(X for X, _ in problem.sample.stretches)]):
        for factor in factors_of(design, problem.fixed):
            codes = factor.codes(design)
            counts = np.bincount(codes, weights_of(rows), len(factor.free)) * factor.free
            found[factor.term] = predictor, codes, counts
    return found


def _part(problem: Problem, positions: Index) -> Part:
    return Part(problem.sample_of(problem.sample.observations.take(positions)), positions)


def _batches(part: Part, codes: Index, width: int) -> list[Batch]:
    """Cut rows that are sorted by level into chunks, and these into batches of about a block."""
    length, starts = LONG_BLOCK // NODES, np.append(firsts(codes), len(codes))
    cuts = list(pairwise(np.append(np.unique(codes[::length]), codes[-1] + 1).tolist()))
    batches = []
    for group in spans(len(cuts), block_length(width) // length):
        (lowest, _), (_, highest) = cuts[group][0], cuts[group][-1]
        span, chunks = slice(starts[lowest], starts[highest]), []
        for first, last in cuts[group]:
            ends = starts[first : last + 1] - span.start
            own = slice(ends[0], ends[-1])
            chunks.append(Chunk(own, slice(first, last), ends[:-1] - ends[0], np.diff(ends)))
        rows = part.sample.block(span), part.sample.rows(span), part.positions[span]
        batches.append(Batch(*rows, chunks))
    return batches
