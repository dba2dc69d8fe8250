"""Tests of fit on the empirical distribution function, with bootstrap p-values."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gbiidist._numerics.arrays import Array
from gbiidist._payments.probabilities import LogTails
from gbiidist._resampling.parallel import Workers
from gbiidist._resampling.refits import Resampled, replicate
from gbiidist._resampling.samplers import ModelSampler
from gbiidist._results.fit import Fit
from gbiidist._results.residuals import qq_correlation, ranked_levels
from gbiidist._results.text.reports import Column

_TESTS = {"ks": "Kolmogorov-Smirnov", "ad": "Anderson-Darling", "cvm": "Cramer-von Mises"}


@dataclass(frozen=True, repr=False, eq=False)
class GoodnessOfFit(Resampled):
    """Three tests of a fitted model, from `FitResult.goodness_of_fit`.

    The dictionaries have the keys ``"ks"`` (Kolmogorov-Smirnov), ``"ad"`` (Anderson-Darling) and
    ``"cvm"`` (Cramér-von Mises).

    Attributes
    ----------
    model : str
        The name of the family.
    statistics : dict
        Each statistic on the data.
    null_distributions : dict
        Each statistic on the samples drawn from the fit, after refitting them.
    qq_correlation : float
        The correlation in the normal QQ plot of the quantile residuals.
    n_resamples : int
        The number of samples drawn.
    failures : dict
        The number of refits that failed, by reason. The p-values rest on the others, and are
        nan if over a fifth failed.
    """

    __module__ = "gbiidist"

    model: str
    statistics: dict[str, float]
    null_distributions: dict[str, Array]
    qq_correlation: float
    n_resamples: int
    failures: dict[str, int]

    @property
    def pvalues(self) -> dict[str, float]:
        """The share of samples, the data among them, that fit as badly as the data or worse."""
        if self._is_remnant:
            return dict.fromkeys(self.statistics, np.nan)
        return {
            test: (1 + int(np.sum(null >= self.statistics[test]))) / (1 + len(null))
            for test, null in self.null_distributions.items()
        }

    def _title(self) -> str:
        return f"Goodness of fit of {self.model}, p-values from {self.n_resamples} resamples"

    def _columns(self) -> list[Column]:
        return [
            Column("test", [_TESTS[test] for test in self.statistics]),
            Column("statistic", list(self.statistics.values()), ".4f"),
            Column("p-value", list(self.pvalues.values()), f".{len(str(self.n_resamples))}f"),
        ]

    def _notes(self) -> list[str]:
        correlation = f"QQ correlation of the quantile residuals: {self.qq_correlation:.4f}"
        return [correlation, *super()._notes()]


def distances(levels: LogTails) -> Array:
    """Return the KS, AD and CvM distances of ranked levels from the uniform law."""
    below, above = levels
    n = len(below)
    middles = (np.arange(n) + 0.5) / n
    gaps = np.exp(below) - middles
    ks = np.abs(gaps).max() + 0.5 / n
    ad = -n - 2 * np.sum(middles * (below + above[::-1]))
    return np.array([ks, ad, np.sum(gaps**2) + 1 / (12 * n)])


def _measure(fit: Fit, rng: np.random.Generator) -> Array:
    return distances(_levels(fit, rng)[0])


def goodness_of_fit(
    fit: Fit,
    *,
    n_resamples: int = 999,
    limit: Any = None,
    rng: Any = None,
    workers: Workers = 1,
    progress: bool | None = None,
) -> GoodnessOfFit:
    """Test the fit against samples drawn from it, each refitted."""
    remedy = "Judge the fit by gbiidist.plots.residual_qq and gbiidist.metrics.qq_correlation."
    sampler = ModelSampler(fit, remedy, limit)
    rng = np.random.default_rng(rng)
    levels, weights = _levels(fit, rng)
    null, failures = replicate(fit, sampler, _measure, n_resamples, rng, workers, progress)
    return GoodnessOfFit(
        fit.family.name,
        dict(zip(_TESTS, distances(levels).tolist(), strict=True)),
        dict(zip(_TESTS, null.T, strict=True)),
        qq_correlation(levels, weights),
        n_resamples,
        failures,
    )


def _levels(fit: Fit, rng: np.random.Generator) -> tuple[LogTails, Array]:
    """Return the ranked levels at the estimated effects, from which the samples are drawn too."""
    return ranked_levels(fit.rows, fit.at_estimated_effects.recorded_law(fit.rows), rng)
