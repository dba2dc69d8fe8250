"""Whether refits reach their maxima, how long a tariff's take, and resampling with limits.

``python -m benchmarks.resampling`` runs all parts; ``maxima``, ``tariffs`` or ``limits`` as an
argument runs one. ``tariffs`` prints the time of a refit beside a revision that searched each
afresh. Its shift is the most that an end of a 90% interval differs, in standard errors, where
chance alone gives about 0.4.
"""

import time
from collections.abc import Iterator
from functools import cache
from itertools import product

import numpy as np

import gbiidist as gb
from benchmarks.common import read, report, run_parts, table
from benchmarks.revisions import calling
from gbiidist._results import fitting
from gbiidist._workflow.result import record_of

#: The share of the limits at each amount, in medians of the losses.
LIMITS = {1.5: 0.3, 4.0: 0.4, np.inf: 0.3}
#: The last revision that searched each refit of a tariff afresh.
SEARCHING = "dfb5448"
PENALISED = "smooth(DrivAge) + smooth(BonusMalus) + credibility(Region) + credibility(VehBrand)"
STRETCHED = {"spread": "BonusMalus + VehGas", "tail": "DrivAge"}
TARIFFS = {
    "``comgbii``, penalised": ("comgbii", PENALISED, {"atoms": []}),
    "``comgbii``, stretched": ("comgbii", "DrivAge + BonusMalus", STRETCHED | {"atoms": []}),
    "``comgbii``, both, atoms": ("comgbii", PENALISED, STRETCHED | {"atoms": "auto"}),
    "``burr12``, both": ("burr12", PENALISED, STRETCHED | {"atoms": []}),
}


def shortfalls(refit: gb.FitResult) -> float:
    """Return how much higher the whole search gets on a refit's sample."""
    record = record_of(refit)
    return max(fitting.refit(record, record.rows, search=True).solution.llf - refit.llf, 0.0)


def fits() -> Iterator[tuple[str, gb.FitResult]]:
    y, rng = read("danish")["loss"].to_numpy(), np.random.default_rng(0)
    for family in gb.burr12, gb.gbii, gb.ibg, gb.comgbii:
        yield f"``{family.name}``", gb.mle(family, y)
    yield "smooth GBII-GBII", gb.mle(gb.composite(gb.gbii, gb.gbii, "smooth"), y)
    few, X = rng.choice(y, 300, replace=False), rng.normal(size=(300, 2))
    yield "``ibg``", gb.mle(gb.ibg, few)
    yield "``ibg``, 2 covariates", gb.regression.fit(gb.ibg, few * np.exp(X @ [0.3, -0.2]), X)


def maxima(count: int = 50) -> None:
    rows = []
    for name, fit in fits():
        gaps = fit.bootstrap(shortfalls, n_resamples=count, rng=0, progress=False).samples
        counts = (np.count_nonzero(gaps > least) for least in (0.05, 0.5))
        rows.append([name, f"{fit.nobs:,}", len(gaps), f"{gaps.mean():.3f}", *counts])
    headers = ["Danish losses", "n", "refits", "mean shortfall", "over 0.05", "over 0.5"]
    report("resampling_maxima", table(headers, rows))


@cache
def tariff(name: str) -> gb.FitResult:
    family, terms, options = TARIFFS[name]
    formula = f"ClaimAmount ~ {terms} + np.log(Density) + VehGas"
    return gb.regression.fit(getattr(gb, family), formula, read("fremtpl2sev"), **options)


def tariff_refits(name: str, method: str, seed: int, count: int) -> tuple[float, list[list[float]]]:
    """Return the processor time of some refits alone, and each one's figures for three policies."""
    fit, policies, aside = tariff(name), read("fremtpl2sev")[:3], 0.0

    def figures(refit: gb.FitResult) -> np.ndarray:
        nonlocal aside
        aside -= time.process_time()
        chances = refit.distribution(policies, effects="estimated").sf([[2000], [50_000]])
        aside += time.process_time()
        return chances.ravel()

    started = time.process_time()
    found = fit.bootstrap(figures, n_resamples=count, method=method, rng=seed, progress=False)
    return time.process_time() - started - aside, found.samples.tolist()


def tariffs(turns: int = 3, count: int = 10) -> None:
    rows, module = [], "benchmarks.resampling"
    with calling(module, SEARCHING) as then, calling(module) as now:
        for name, method in product(TARIFFS, ("parametric", "rows")):
            runs = [
                [call("tariff_refits", name, method, seed, count) for call in (then, now)]
                for seed in range(turns)
            ]
            old, new = (sum(run[i][0] for run in runs) / (turns * count) for i in (0, 1))
            samples = [np.vstack([run[i][1] for run in runs]) for i in (0, 1)]
            ends = [np.quantile(each, [0.05, 0.95], axis=0) for each in samples]
            shift = np.max(abs(ends[1] - ends[0]) / samples[0].std(axis=0))
            times = (f"{1000 * each:,.0f}" for each in (old, new))
            failed = ", ".join(str(turns * count - len(each)) for each in samples)
            rows.append([name, method, *times, f"{old / new:.1f}", f"{shift:.3f}", failed])
    headers = ["Tariff", "Method", f"ms at {SEARCHING}", "ms", "Times as fast", "Shift", "Failed"]
    print(table(headers, rows))


def one_portfolio(seed: int, known: bool, size: int = 200) -> tuple[bool, ...]:
    """Return whether each test rejects a true model at 10%, and a 90% interval covers."""
    rng = np.random.default_rng(seed)
    law, deductible = gb.weibull_min(0.8), rng.choice([0.0, 0.2], size)
    limit = law.median() * rng.choice(list(LIMITS), size, p=list(LIMITS.values()))
    y = law.isf(law.sf(deductible) * rng.random(size))
    fit = gb.mle(gb.weibull_min, np.minimum(y, limit), censored=y > limit, trunc_lower=deductible)
    options = {"n_resamples": 19, "limit": limit if known else None, "rng": rng, "progress": False}
    pvalues = fit.goodness_of_fit(**options).pvalues
    low, high = fit.bootstrap(**options).conf_int(0.1)["scale"]
    return *(p <= 0.1 for p in pvalues.values()), low < 1 < high


def limits(count: int = 400) -> None:
    rows = []
    for name, known in ("drawn", False), ("known", True):
        shares = np.mean([one_portfolio(seed, known) for seed in range(count)], axis=0)
        rows.append([name, *(f"{share:.3f}" for share in shares)])
    headers = ["Limits", "KS rejects", "AD rejects", "CvM rejects", "interval covers"]
    note = (
        f"\nTests at 10% and 90% intervals for the scale, on {count} true Weibull samples of 200 "
        f"with deductibles and limits. The standard error of a share is {0.3 / count**0.5:.3f}.\n"
    )
    report("resampling_limits", table(headers, rows) + note)


if __name__ == "__main__":
    run_parts(maxima, tariffs, limits)
