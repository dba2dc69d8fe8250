"""The bootstrap: refit new samples, and read intervals from the spread of a statistic."""

import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from gbiidist._estimation.checks import as_numbers
from gbiidist._estimation.observations import Observations
from gbiidist._inference.parallel import Runner, Workers, spawn_seeds
from gbiidist._inference.reports import Column, Report
from gbiidist._inference.samplers import ModelSampler, RowSampler
from gbiidist._special.panels import Array

if TYPE_CHECKING:
    from gbiidist._inference.result import FitResult

Sampler = Callable[[np.random.Generator], Observations]
Measure = Callable[["FitResult", np.random.Generator], Array]

#: What a fit raises when the data do not determine it. LinAlgError is a ValueError.
FIT_ERRORS = (ValueError, ArithmeticError)


class Resampled(Report):
    """A result that rests on refits, and owns up to those that failed."""

    n_resamples: int
    failures: dict[str, int]

    @property
    def n_failed(self) -> int:
        """The number of refits that failed."""
        return sum(self.failures.values())

    def _notes(self) -> list[str]:
        return _failure_notes(self.failures, self.n_resamples)


@dataclass(frozen=True, repr=False, eq=False)
class BootstrapResult(Resampled):
    """The bootstrap distribution of a statistic, from `FitResult.bootstrap`.

    `estimate`, `samples`, `bse` and `conf_int` have the form of the statistic: for the parameters
    or any other mapping they are dictionaries by name.

    Attributes
    ----------
    estimate : float, ndarray or dict
        The statistic of the original fit.
    samples : ndarray or dict
        The statistic of each successful refit, along the first axis.
    method : str
        What was drawn: ``"parametric"``, ``"rows"`` or ``"clusters"``.
    n_resamples : int
        The number of samples drawn.
    failures : dict
        The number of refits that failed, by reason. They are not among `samples`.
    """

    __module__ = "gbiidist"

    estimate: Any
    samples: Any
    method: str
    n_resamples: int
    failures: dict[str, int]

    @property
    def bse(self) -> Any:
        """The standard deviation over the refits; infinite if some value is."""
        return self._each(_deviation)

    def conf_int(self, alpha: float = 0.05) -> Any:
        """Return the percentile interval ``(low, high)`` at confidence ``1 - alpha``.

        The ends are values of the refits, so an infinite mean or TVaR gives an infinite end.
        """
        if not 0 < alpha < 1:
            raise ValueError(f"alpha must be between 0 and 1, such as 0.05; got {alpha!r}.")
        return self._each(partial(_percentiles, alpha=alpha))

    def _each(self, function: Callable[[Array], Any]) -> Any:
        if isinstance(self.samples, dict):
            return {name: function(values) for name, values in self.samples.items()}
        return function(self.samples)

    def _title(self) -> str:
        return f"Bootstrap ({self.method}), {self.n_resamples} resamples"

    def _columns(self) -> list[Column]:
        estimates = _named(self.estimate)
        samples = self.samples if isinstance(self.samples, dict) else _named(self.samples)
        labels, lines = [], []
        for name, estimate in estimates.items():
            values = (estimate, _deviation(samples[name]), *_percentiles(samples[name], 0.05))
            for at in np.ndindex(estimate.shape):
                labels.append(f"{name}{list(at) or ''}")
                lines.append([float(np.asarray(value)[at]) for value in values])
        headings = ("estimate", "std err", "2.5%", "97.5%")
        numbers = zip(headings, zip(*lines, strict=True), strict=True)
        return [Column("", labels), *(Column(name, values, 4) for name, values in numbers)]


def _plain(values: Any) -> Any:
    return float(values) if np.ndim(values) == 0 else values


def _deviation(samples: Array) -> Any:
    if len(samples) < 2:
        return _plain(np.full(samples.shape[1:], np.nan))
    with np.errstate(all="ignore"):
        spread = np.std(samples - samples[0], axis=0, ddof=1)  # exactly 0 for a fixed parameter
    return _plain(np.where(np.isinf(samples).any(axis=0), np.inf, spread))


def _percentiles(samples: Array, alpha: float) -> tuple[Any, Any]:
    """Return the order statistics of rank (n + 1) alpha / 2 from each end, rounded outwards."""
    ordered = np.sort(samples, axis=0)
    rank = max(int((len(samples) + 1) * alpha / 2 + 1e-9), 1)
    undefined = np.isnan(ordered[-1])
    low, high = (_plain(np.where(undefined, np.nan, ordered[at])) for at in (rank - 1, -rank))
    return low, high


def _failure_notes(failures: dict[str, int], n_resamples: int) -> list[str]:
    if not failures:
        return []
    reason = max(failures, key=failures.__getitem__)
    return [
        f"{sum(failures.values())} of {n_resamples} refits failed and are left out. "
        f"The commonest reason: {reason}"
    ]


def bootstrap(
    fit: "FitResult",
    statistic: Callable[["FitResult"], Any] | None = None,
    *,
    n_resamples: int = 999,
    method: str = "parametric",
    rng: Any = None,
    workers: Workers = 1,
    progress: bool | None = None,
) -> BootstrapResult:
    """Return the bootstrap distribution of `statistic`, by default of the parameters."""
    sampler: Sampler
    if method == "parametric":
        sampler = ModelSampler(fit, 'Pass method="rows", which resamples the data instead.')
    elif method == "rows":
        sampler, method = RowSampler(fit), "rows" if fit._groups is None else "clusters"
    else:
        raise ValueError(f'method must be "parametric" or "rows"; got {method!r}.')
    if statistic is None:
        statistic = _parameters
    elif not callable(statistic):
        raise TypeError(f"statistic must be a function of a FitResult; got {statistic!r}.")

    original = statistic(fit)
    parts = _named(original)
    shapes = {name: part.shape for name, part in parts.items()}
    if not sum(part.size for part in parts.values()):
        raise ValueError("statistic returned no numbers. Return a number, an array or a mapping.")
    measure = partial(_flat_statistic, statistic, shapes)
    table, failures = replicate(fit, sampler, measure, n_resamples, rng, workers, progress)

    blocks = np.split(table, np.cumsum([part.size for part in parts.values()])[:-1], axis=1)
    samples: Any = {
        name: block.reshape(len(table), *shapes[name])
        for name, block in zip(parts, blocks, strict=True)
    }
    estimate: Any = {name: _plain(part) for name, part in parts.items()}
    if not hasattr(original, "items"):
        (estimate,), (samples,) = estimate.values(), samples.values()
    return BootstrapResult(estimate, samples, method, n_resamples, failures)


def _parameters(fit: "FitResult") -> Any:
    return fit.params


def _named(value: Any) -> dict[Any, Array]:
    items = value.items() if hasattr(value, "items") else [("statistic", value)]
    named = {}
    for name, part in items:
        if part is None:
            raise ValueError("statistic returned None. Return a number, an array or a mapping.")
        named[name] = as_numbers(part, "The result of statistic")
    return named


def _flat_statistic(
    statistic: Callable[["FitResult"], Any],
    shapes: dict[Any, tuple[int, ...]],
    fit: "FitResult",
    rng: np.random.Generator,
) -> Array:
    parts = _named(statistic(fit))
    found = {name: part.shape for name, part in parts.items()}
    if found != shapes:
        raise ValueError(
            f"statistic must keep its names and shapes, but gave {shapes} for the fit and {found} "
            "for a refit. Name the policies that it is for, as in fit.distribution(X)."
        )
    return np.concatenate([parts[name].ravel() for name in shapes])


def replicate(
    fit: "FitResult",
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
    fit: "FitResult", sampler: Sampler, measure: Measure, seed: np.random.SeedSequence
) -> Array | str:
    """Return the measure of one refit, or why there is none. The measure's own errors pass."""
    rng = np.random.default_rng(seed)
    try:
        sample = sampler(rng)
        refit = fit._refit(sample)
        if not refit.converged:
            refit = fit._refit(sample, search=True)
    except FIT_ERRORS as error:
        return str(error)
    return measure(refit, rng) if refit.converged else "The optimiser did not converge."
