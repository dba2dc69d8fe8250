"""Large regressions: ``sizes`` as the rows grow, and ``glms`` against two Gamma GLMs."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np

import gbiidist as gb
from benchmarks.common import in_turns, peak_memory, report, run_parts, table

#: The shapes of the paper's first simulation.
SHAPES = 1.0, 2.0, 1.5, 1.5, 2.0, 2.0
COLUMNS = 10


def portfolio(rows: int, seed: int = 0) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Return covariates, ground-up losses, deductibles, and losses that exceed those."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((rows, COLUMNS))
    law = gb.comgbii(*SHAPES, scale=np.exp(2 + X @ np.linspace(-0.3, 0.3, COLUMNS)))
    deductible = rng.uniform(0.5, 5.0, rows)
    above = law.isf(law.sf(deductible) * rng.random(rows))
    return X, law.rvs(random_state=rng), deductible, np.maximum(above, deductible)


def sizes() -> None:
    rows = []
    for size in (10**5, 10**6, 10**7):
        X, y, deductible, above = portfolio(size)
        fits = {
            "none": partial(gb.regression.fit, gb.comgbii, y, X),
            "each row": partial(gb.regression.fit, gb.comgbii, above, X, trunc_lower=deductible),
        }
        seconds = in_turns([*fits.values()], 1 if size > 10**6 else 5, time.process_time)
        times = dict(zip(fits, seconds, strict=True))
        for name, fit in fits.items():
            memory = peak_memory(fit) / X.nbytes
            figures = times[name], times[name] / size * 1e6, memory
            rows.append([f"{size:,}", name, *(f"{figure:.2f}" for figure in figures)])
        if size == 10**6:
            ratio = times["each row"] / times["none"]
    headers = ["Rows", "Deductible", "Seconds", "Microseconds a row", "Extra memory / size of X"]
    note = f"\nOn a million rows a deductible on each takes {ratio:.1f} times as long as none.\n"
    report("scaling", table(headers, rows) + note)


def million_rows(seed: int) -> list[Callable[[], object]]:
    import statsmodels.api as sm

    X, y, *_ = portfolio(10**6, seed)
    gamma = sm.families.Gamma(sm.families.links.Log())
    glm = sm.GLM(y, sm.add_constant(X), family=gamma)
    return [partial(gb.regression.fit, gb.comgbii, y, X), glm.fit]


def two_factors(seed: int, rows: int = 10**5) -> list[Callable[[], object]]:
    import pandas as pd
    from glum import GeneralizedLinearRegressor

    rng = np.random.default_rng(seed)
    X = pd.DataFrame({"x": rng.standard_normal(rows)})
    log_scale = 2 + 0.3 * X.x.to_numpy()
    for name, levels in ("postcode", 400), ("make", 30):
        codes = rng.integers(levels, size=rows)
        X[name] = pd.Categorical(codes)
        log_scale += rng.normal(0, 0.3, levels)[codes]
    y = gb.comgbii.rvs(*SHAPES, scale=np.exp(log_scale), random_state=rng)
    ours = partial(gb.regression.fit, gb.comgbii, "paid ~ x + postcode + make", X.assign(paid=y))
    glm = partial(GeneralizedLinearRegressor, family="gamma", alpha=0, drop_first=True)
    return [ours, lambda: glm().fit(X, y)]


def glms() -> None:
    cases = {
        ("A million rows, ten numbers", "statsmodels"): (million_rows, 2),
        ("100,000 rows, 400 and 30 levels", "glum"): (two_factors, 15),
    }
    rows = []
    for labels, (works, repeats) in cases.items():
        times = np.array([in_turns(works(seed), repeats, time.process_time) for seed in range(5)])
        ratios = np.quantile(times[:, 0] / times[:, 1], [0.5, 0, 1])
        rows.append([*labels, *(f"{x:.3g}" for x in ratios)])
    headers = ["Data", "Peer", "Median time / peer's", "Least", "Most"]
    report("scaling_glms", table(headers, rows))


if __name__ == "__main__":
    run_parts(sizes, glms)
