"""Fit many new samples, and count the refits that fail."""

import warnings
from collections import Counter
from collections.abc import Callable
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from gbiidist._data.observations import Observations
from gbiidist._numerics.arrays import Array
from gbiidist._resampling.parallel import Runner, Workers, spawn_seeds
from gbiidist._results.fit import Fit
from gbiidist._results.text.reports import Report

Sampler = Callable[[np.random.Generator], Observations]
Measure = Callable[[Fit, np.random.Generator], Array]

#: What a fit raises when the data do not determine it. LinAlgError is a ValueError.
FIT_ERRORS = (ValueError, ArithmeticError)
#: The refits that fail are no random choice. If they are a larger share than this, the rest give
#: no interval and no p-value.
_MOST_FAILED = 0.2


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
) -> tuple[Array, dict[str, int]]:
    """Return the measure of each successful refit, a row each, and the failures by reason."""
    if not isinstance(n_resamples, Integral) or isinstance(n_resamples, bool) or n_resamples < 1:
        raise ValueError(f"n_resamples must be a positive integer; got {n_resamples!r}.")
    with Runner(workers, progress, n_resamples, f"Refitting {fit.family.name}") as runner:
        task = partial(_one_resample, fit, sampler, measure)
        outcomes = runner.map(task, spawn_seeds(rng, n_resamples))
    failures = dict(Counter(outcome for outcome in outcomes if isinstance(outcome, str)))
    values = [outcome for outcome in outcomes if not isinstance(outcome, str)]
    for note in _failure_notes(failures, n_resamples):
        if not values:
            raise RuntimeError(note)
        warnings.warn(note, RuntimeWarning, stacklevel=4)
    return np.array(values), failures


def _one_resample(
    fit: Fit, sampler: Sampler, measure: Measure, seed: np.random.SeedSequence
) -> Array | str:
    """Return the measure of one refit, or why there is none. The measure's own errors pass."""
    rng = np.random.default_rng(seed)
    try:
        sample = sampler(rng)
        refit = fit.refit(sample)
        if not refit.solution.converged:
            refit = fit.refit(sample, search=True)
    except FIT_ERRORS as error:
        return str(error)
    return measure(refit, rng) if refit.solution.converged else "The optimiser did not converge."
