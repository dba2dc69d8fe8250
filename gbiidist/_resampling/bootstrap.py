"""The bootstrap: refit new samples, and read intervals from the spread of a statistic."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from gbiidist._data.checks import as_numbers
from gbiidist._data.design import Design
from gbiidist._data.frequencies import counted
from gbiidist._data.settings import check_choice
from gbiidist._numerics.arrays import Array, spans
from gbiidist._resampling.parallel import Workers
from gbiidist._resampling.refits import Resampled, replicate
from gbiidist._resampling.samplers import ModelSampler, RowSampler, Sampler
from gbiidist._results.fit import Fit
from gbiidist._results.intervals import check_alpha
from gbiidist._results.text.reports import Column

#: Each row of a level of k has the leverage 1 / k, and random weights on them show only about
#: (k - 1) / (k + 1) of the variance of their mean.
_HIGH_LEVERAGE = 1 / 4.5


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
        The number of refits that failed, by reason. They are not among `samples`. If they are
        over a fifth of all, the errors and intervals are nan.
    notes : tuple of str
        Cautions on what the method cannot show for this fit.
    """

    __module__ = "gbiidist"

    estimate: Any
    samples: Any
    method: str
    n_resamples: int
    failures: dict[str, int]
    notes: tuple[str, ...] = ()

    @property
    def bse(self) -> Any:
        """The standard deviation over the refits; infinite if some value is."""
        return self._each(_deviation)

    def conf_int(self, alpha: float = 0.05) -> Any:
        """Return the percentile interval ``(low, high)`` at confidence ``1 - alpha``.

        The ends are values of the refits, so an infinite mean or TVaR gives an infinite end.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.
        """
        return self._each(partial(_percentiles, alpha=check_alpha(alpha)))

    def _each(self, function: Callable[[Array], Any]) -> Any:
        if isinstance(self.samples, dict):
            return {name: function(self._usable(values)) for name, values in self.samples.items()}
        return function(self._usable(self.samples))

    def _usable(self, samples: Array) -> Array:
        return np.full_like(samples, np.nan) if self._is_remnant else samples

    def _notes(self) -> list[str]:
        return [*super()._notes(), *self.notes]

    def _title(self) -> str:
        return f"Bootstrap ({self.method}), {self.n_resamples} resamples"

    def _columns(self) -> list[Column]:
        estimates = _named(self.estimate)
        samples = self.samples if isinstance(self.samples, dict) else _named(self.samples)
        labels, lines = [], []
        for name, estimate in estimates.items():
            usable = self._usable(samples[name])
            values = (estimate, _deviation(usable), *_percentiles(usable, 0.05))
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


def bootstrap(
    fit: Fit,
    statistic: Callable[[Fit], Any],
    *,
    n_resamples: int = 999,
    method: str = "parametric",
    limit: Any = None,
    rng: Any = None,
    workers: Workers = 1,
    progress: bool | None = None,
) -> BootstrapResult:
    """Return the bootstrap distribution of `statistic`."""
    check_choice("method", method, ("parametric", "rows"))
    sampler: Sampler
    if method == "parametric":
        sampler = ModelSampler(fit, 'Pass method="rows", which resamples the data instead.', limit)
    elif limit is not None:
        raise ValueError('limit is for method="parametric": with "rows" no new loss is drawn.')
    else:
        sampler, method = RowSampler(fit), "rows" if fit.dataset.groups is None else "clusters"

    original = statistic(fit)
    parts = _named(original)
    shapes = {name: part.shape for name, part in parts.items()}
    if not (width := sum(part.size for part in parts.values())):
        raise ValueError("statistic returned no numbers. Return a number, an array or a mapping.")
    measure = partial(_flat_statistic, statistic, shapes)
    table, failures = replicate(fit, sampler, measure, n_resamples, rng, workers, progress, width)

    blocks = np.split(table, np.cumsum([part.size for part in parts.values()])[:-1], axis=1)
    samples: Any = {
        name: block.reshape(len(table), *shapes[name])
        for name, block in zip(parts, blocks, strict=True)
    }
    estimate: Any = {name: _plain(part) for name, part in parts.items()}
    if not hasattr(original, "items"):
        (estimate,), (samples,) = estimate.values(), samples.values()
    notes = _thin_level_notes(fit, failures) if method == "parametric" else _leverage_notes(fit)
    return BootstrapResult(estimate, samples, method, n_resamples, failures, notes)


def _thin_level_notes(fit: Fit, failures: dict[str, int]) -> tuple[str, ...]:
    if not (failures and fit.dataset.atoms and fit.dataset.coding):
        return ()
    return (
        "A refit fails if all the losses drawn for a thin level are atoms. Merge such levels, put "
        'the factor in credibility(), or pass method="rows", which keeps every level.',
    )


def _leverage_notes(fit: Fit) -> tuple[str, ...]:
    """Count the rows that so nearly settle their own prediction that no weight can move it."""
    if fit.dataset.coding is None:
        return ()
    design = counted(fit.rest).X
    blocks = [design[span] for span in spans(len(design))]
    gram = sum(X.T @ X for X in map(Design.toarray, blocks))
    sizes = np.sqrt(np.outer(np.diag(gram), np.diag(gram)))
    sizes[sizes == 0] = 1.0  # a level under credibility may have no row
    inverse = np.linalg.pinv(gram / sizes, hermitian=True) / sizes
    leverages = [np.sum(X @ inverse * X, axis=1) for X in map(Design.toarray, blocks)]
    if not (count := np.count_nonzero(np.concatenate(leverages) > _HIGH_LEVERAGE)):
        return ()
    return (
        f"{count} of the rows largely settle their own predictions, as in a level of under five "
        'rows. Intervals that rest on them are too narrow: for those use method="parametric".',
    )


def _named(value: Any) -> dict[Any, Array]:
    items = value.items() if hasattr(value, "items") else [("statistic", value)]
    named = {}
    for name, part in items:
        if part is None:
            raise ValueError("statistic returned None. Return a number, an array or a mapping.")
        named[name] = as_numbers(part, "The result of statistic")
    return named


def _flat_statistic(
    statistic: Callable[[Fit], Any],
    shapes: dict[Any, tuple[int, ...]],
    fit: Fit,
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
