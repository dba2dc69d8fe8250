"""Fit many new samples, and count the refits that fail."""

import math
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from gbiidist._atoms.choice import without_atoms
from gbiidist._data.sizes import refuse_bytes, refuse_count
from gbiidist._numerics.arrays import Array
from gbiidist._optimize.batch.engine import Refitter
from gbiidist._optimize.engine import check_sample
from gbiidist._optimize.optimum import Maximum
from gbiidist._resampling.parallel import Runner, Workers, spawn_seeds
from gbiidist._resampling.samplers import Sampler
from gbiidist._results.fit import Fit
from gbiidist._results.fitting import refit
from gbiidist._results.text.reports import Report

Measure = Callable[[Fit, np.random.Generator], Array]

#: A hundred times what the tails of an interval need.
_MOST_RESAMPLES = 1_000_000
#: What a fit raises when the data do not determine it. LinAlgError is a ValueError.
FIT_ERRORS = (ValueError, ArithmeticError)
#: The refits that fail are no random choice. If they are a larger share than this, the rest give
#: no interval and no p-value.
_MOST_FAILED = 0.2
#: The most samples that share a run of Newton's method, which is enough to hide its overhead, and
#: the most rows of them all, which bounds the memory.
_BATCH, _BATCH_ROWS = 64, 2**18


class Resampled(Report):
    """A result that rests on refits, and owns up to those that failed."""

    n_resamples: int
    failures: dict[str, int]

    @property
    def n_failed(self) -> int:
        """The number of refits that failed."""
        return sum(self.failures.values())

    @property
    def _is_remnant(self) -> bool:
        return self.n_failed > _MOST_FAILED * self.n_resamples

    def _notes(self) -> list[str]:
        return _failure_notes(self.failures, self.n_resamples)


def _failure_notes(failures: dict[str, int], n_resamples: int) -> list[str]:
    if not failures:
        return []
    reason = max(failures, key=failures.__getitem__)
    failed = sum(failures.values())
    outcome = " and are left out"
    if failed > _MOST_FAILED * n_resamples:
        outcome = ", too many for the others to give an error, an interval or a p-value"
    return [f"{failed} of {n_resamples} refits failed{outcome}. The commonest reason: {reason}"]


def replicate(
    fit: Fit,
    sampler: Sampler,
    measure: Measure,
    n_resamples: int,
    rng: Any,
    workers: Workers,
    progress: bool | None,
    width: int = 1,
) -> tuple[Array, dict[str, int]]:
    """Return the measure of each successful refit, `width` numbers a row, and the failures."""
    if not isinstance(n_resamples, Integral) or isinstance(n_resamples, bool) or n_resamples < 1:
        raise ValueError(f"n_resamples must be a positive integer; got {n_resamples!r}.")
    refuse_count("n_resamples", n_resamples, _MOST_RESAMPLES, "9,999 suffice for most intervals.")
    what = f"n_resamples is {n_resamples:,}, of {width:,} numbers each"
    refuse_bytes(what, 2 * 8 * width * int(n_resamples), "Take fewer of either.")
    seeds = spawn_seeds(rng, n_resamples)
    # The batches do not depend on the workers, so that not even the rounding does.
    batched = _refitter(fit, sampler) is not None
    largest = max(min(_BATCH, _BATCH_ROWS // sampler.size), 1) if batched else 1
    length = math.ceil(n_resamples / math.ceil(n_resamples / largest))
    with Runner(workers, progress, n_resamples, f"Refitting {fit.family.name}") as runner:
        work = partial(_one_batch, fit, sampler, measure, batched)
        outcomes = runner.map_batches(work, seeds, length)
    failures = dict(Counter(outcome for outcome in outcomes if isinstance(outcome, str)))
    values = [outcome for outcome in outcomes if not isinstance(outcome, str)]
    for note in _failure_notes(failures, n_resamples):
        if not values:
            raise RuntimeError(note)
        warnings.warn(note, RuntimeWarning, stacklevel=4)
    return np.array(values), failures


def _refitter(fit: Fit, sampler: Sampler) -> Refitter | None:
    """Return what fits many samples at once, if this fit is of a kind that allows it."""
    solution, split = fit.solution, fit.split
    if solution.bound or solution.collapsed or (split.odds and split.odds.tied):
        return None
    refitter = Refitter(fit.model, fit.residuals, fit.fixed, solution.params, sampler.size)
    return refitter if refitter.applies else None


def _one_batch(
    fit: Fit,
    sampler: Sampler,
    measure: Measure,
    batched: bool,
    seeds: Sequence[np.random.SeedSequence],
) -> list[Array | str]:
    """Return the measure of each refit, or why there is none. The measure's own errors pass."""
    rngs = [np.random.default_rng(seed) for seed in seeds]
    outcomes: dict[int, Array | str] = {}
    samples, atoms = {}, fit.dataset.atoms
    for i, rng in enumerate(rngs):
        try:
            sample = sampler(rng)
            check_sample(fit.model, without_atoms(sample, atoms), fit.fixed)
            samples[i] = sample
        except FIT_ERRORS as error:
            outcomes[i] = str(error)

    maxima: Sequence[Maximum | None] = [None] * len(samples)
    if batched and samples and (refitter := _refitter(fit, sampler)):
        maxima = refitter([without_atoms(sample, atoms) for sample in samples.values()])
    for (i, sample), maximum in zip(samples.items(), maxima, strict=True):
        try:
            found = refit(fit, sample, of_family=maximum)
        except FIT_ERRORS as error:
            outcomes[i] = str(error)
        else:
            converged = found.solution.converged
            outcomes[i] = (
                measure(found, rngs[i]) if converged else "The optimiser did not converge."
            )
    return [outcomes[i] for i in range(len(seeds))]
