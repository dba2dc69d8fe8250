"""Switch each heuristic of the search off in turn: ``python -m benchmarks.robustness.ablation``.

A heuristic earns its place if fits end lower without it, or take more work. Work is counted as the
rows that the likelihood passes over, with a fixed charge for each call and point, so it is the
same on every machine.

A missed maximum is too rare for a few hundred seeds to show, so the heuristics that mend one kind
are tried on resamples of a case that has it. The weakest evidence is for ``held-threshold`` and
``unseen-starts``: on a few hundred fits neither changes a result, and each adds about 3% of work.
About one resample in a hundred shows the loss of ``off-the-bound`` or of ``held-off-the-bound``.
"""

import argparse
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
from joblib import Parallel, delayed

import gbiidist as gb
from benchmarks.common import table
from benchmarks.robustness.cases import MOSTLY_CENSORED, Case, make_case
from benchmarks.robustness.properties import TOLERANCE
from gbiidist._likelihood.objective import Likelihood
from gbiidist._optimize import tuning
from gbiidist._optimize.newton import stopping

#: About what a call and each of its points cost, in rows.
_CALL, _POINT = 10_000, 300
_COMGBII = "gbii", "gbii", "mode"

#: A case and the parameters to hold.
Trial = tuple[Case, dict[str, float]]


def _composites(seeds: range) -> Iterator[Case]:
    return (case for case in map(make_case, seeds) if len(case.names) > 1)


def free(seeds: range) -> Iterator[Trial]:
    return ((case, {}) for case in _composites(seeds) if case.X is None)


def incomplete(seeds: range) -> Iterator[Trial]:
    cases = (case for case in map(make_case, seeds) if case.family.numargs > 1)
    return ((case, {}) for case in cases if case.X is None and set(case.options) - {"weights"})


def held_scale(seeds: range) -> Iterator[Trial]:
    """Hold the scale at a third of the median or at three times it, away from its estimate."""
    for turn, (case, _) in enumerate(free(seeds[::2])):
        yield case, {"scale": np.median(case.y[case.exact]) * 3.0 ** (-1) ** turn}


def small_regressions(seeds: range) -> Iterator[Trial]:
    cases = (case for case in map(make_case, seeds) if case.X is not None and len(case.y) < 100)
    return ((replace(case, names=("gbii",)), {}) for case in cases)


def _resamples(seed: int, seeds: range) -> Iterator[Trial]:
    """Yield resamples of one hard case, for a kind of maximum that few seeds have."""
    case = make_case(seed)
    for own in seeds[::50]:
        yield case.take(np.random.default_rng(own).integers(len(case.y), size=len(case.y))), {}


heaped_splices, capped_regressions, lone_smallest_loss = (
    partial(_resamples, seed) for seed in (769, 561, 4570)
)


def mostly_censored(seeds: range) -> Iterator[Trial]:
    for rng in map(np.random.default_rng, seeds[::25]):
        y = MOSTLY_CENSORED.y * rng.lognormal(0, 0.1, len(MOSTLY_CENSORED.y))
        yield replace(MOSTLY_CENSORED, y=y), {}


def large_truncated(seeds: range) -> Iterator[Trial]:
    return ((_truncated_regression(seed, 100_000), {}) for seed in seeds if seed % 50 == 0)


def large(seeds: range) -> Iterator[Trial]:
    for rng in map(np.random.default_rng, seeds[::200]):
        y = _comgbii(rng, 1.0).rvs(400_000, random_state=rng)
        yield Case(_COMGBII, y), {}


def large_with_spreads(seeds: range) -> Iterator[Trial]:
    for (case, _), seed in zip(large(seeds), seeds, strict=False):
        X = np.random.default_rng(seed).normal(size=(len(case.y), 2))
        y = case.y ** np.exp(X[:, 0] / 10) * np.exp(X[:, 1] / 3)
        yield Case(_COMGBII, y, X, {"spread": X}), {}


def _comgbii(rng: np.random.Generator, scale: Any) -> Any:
    return gb.comgbii(*rng.uniform([2, 0.6, 0.5] * 2, [6, 2, 2] * 2), scale=scale)


def _truncated_regression(seed: int, size: int) -> Case:
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(size, 3))
    law = _comgbii(rng, np.exp(X @ rng.normal(size=3) / 2))
    lowest = rng.uniform(0.2, 1.5, size)
    y = law.isf(law.sf(lowest) * rng.random(size))
    return Case(_COMGBII, y, X, {"trunc_lower": lowest})


class Switch(NamedTuple):
    #: The trials on which the heuristic can matter.
    trials: Callable[[range], Iterator[Trial]]
    #: The values of `tuning` that switch it off, or the stopping rule to leave out.
    off: dict[str, Any]
    rule: Any = None


SWITCHES = {
    # A small sample, whose many maxima are nearly equal.
    "restarts": Switch(free, {"RESTART_ROUNDS": 0}),
    "held-threshold": Switch(free, {"HELD_LEVEL_STEPS": 0}),
    "one-sided-starts": Switch(free, {"ONE_SIDED_QUANTILES": 0}),
    # A kink, which has a maximum at each cluster of losses.
    "kink-window": Switch(free, {"NARROW_BEND": 0.0}),
    "kink-margin": Switch(free, {"KINK_MARGIN": 1e-12}),
    # A mode just beyond a truncated or censored sample, or far beyond a mostly censored one.
    "unseen-starts": Switch(incomplete, {"UNSEEN_BELOW": (), "UNSEEN_ABOVE": ()}),
    "censored-bulk": Switch(mostly_censored, {"MOSTLY_CENSORED": 1.0}),
    # A side of a smooth splice that is flat up to the last loss.
    "shelves": Switch(heaped_splices, {"SHELF_QUANTILES": ()}),
    # A threshold that sits on a lone extreme loss.
    "off-the-bound": Switch(lone_smallest_loss, {"BEYOND_A_BOUND": -1}),
    "held-off-the-bound": Switch(lone_smallest_loss, {"INWARD_STEPS": 0}),
    # Slopes far from those of least squares: under censoring, or at a hard bound.
    "smooth-slopes": Switch(capped_regressions, {"SMOOTH_STEPS": 0}),
    "held-shapes": Switch(small_regressions, {"HELD_SHAPES_STEPS": 0}),
    # A held scale, where no start can be placed by the sample's quantiles.
    "scattered-starts": Switch(held_scale, {"HELD_SCALE_SCATTER": 0}),
    # Fewer passes over a large sample.
    "second-round": Switch(large_truncated, {"SECOND_ROUND_ROWS": np.inf}),
    "pilot": Switch(large_truncated, {"PILOT_ROWS": np.inf}),
    "early-finish": Switch(large, {"LARGE_SAMPLE": np.inf, "DEAR_PASS": np.inf}),
    "surrogate-and-pilot": Switch(large_with_spreads, {"LARGE_SAMPLE": np.inf}),
    # Steps along a valley to a face, and beside a kink.
    "log-steps": Switch(free, {"LOG_STEPS_WITHIN": 0.0}),
    "hessian-correction": Switch(free, {"LARGEST_MISS": 0.0}),
} | {
    # Stopping rules that end runs which will not win, or have nothing left to gain.
    rule.__name__: Switch(large if rule is stopping.duplicate else free, {}, rule)
    for rule in stopping.RULES
    if rule not in (stopping.converged, stopping.out_of_steps)
}


def measure(trial: Trial, name: str | None) -> tuple[float, float]:
    """Return a fit's log-likelihood and work with a heuristic off, or with none."""
    (case, fixed), work, evaluate = trial, 0, Likelihood.__call__

    def counted(likelihood: Likelihood, z: np.ndarray) -> Any:
        nonlocal work
        blocks = likelihood.blocks
        rows = blocks[0].size if isinstance(blocks, list) else blocks.size
        work += _CALL + len(z) * (_POINT + rows)
        # The likelihood calls itself for each part of a long array of points.
        with patch.object(Likelihood, "__call__", evaluate):
            return evaluate(likelihood, z)

    with ExitStack() as stack:
        stack.enter_context(patch.object(Likelihood, "__call__", counted))
        if name:
            switch = SWITCHES[name]
            rules = tuple(rule for rule in stopping.RULES if rule is not switch.rule)
            stack.enter_context(patch.object(stopping, "RULES", rules))
            stack.enter_context(patch.dict(vars(tuning), switch.off))
        try:
            return case.fit(fixed=fixed).llf, work
        except ValueError:
            return -np.inf, work


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(SWITCHES)}; all by default")
    parser.add_argument("--seeds", type=int, nargs="+", default=[10_000, 11_000])
    parser.add_argument("--workers", type=int, default=1)
    arguments = parser.parse_args()

    @cache
    def results(trials: Callable[[range], Iterator[Trial]], name: str | None) -> np.ndarray:
        jobs = (delayed(measure)(trial, name) for trial in trials(range(*arguments.seeds)))
        return np.array(Parallel(arguments.workers)(jobs)).T

    rows = []
    for name in arguments.names or SWITCHES:
        trials = SWITCHES[name].trials
        (llf, work), (llf_without, work_without) = results(trials, None), results(trials, name)
        loss = np.nan_to_num(llf - llf_without, posinf=np.inf)
        counts = len(loss), sum(loss > TOLERANCE), sum(loss < -TOLERANCE)
        rows.append([name, *counts, f"{loss.max():.2f}", f"{work_without.sum() / work.sum():.2f}"])
        print(*rows[-1], flush=True)
    print(table(["Switched off", "Fits", "Lower", "Higher", "Largest loss", "Work"], rows))


if __name__ == "__main__":
    main()
