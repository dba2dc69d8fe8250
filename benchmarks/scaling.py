"""Regression on millions of rows, against statsmodels' Gamma GLM."""

from functools import partial

import numpy as np
import statsmodels.api as sm

import gbiidist as gb
from benchmarks.common import best_time, in_turns, peak_memory, report, table

#: The shapes of the paper's first simulation.
SHAPES = 1.0, 2.0, 1.5, 1.5, 2.0, 2.0
COLUMNS = 10


def portfolio(rows: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Return covariates, ground-up losses, deductibles, and losses that exceed those."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((rows, COLUMNS))
    law = gb.comgbii(*SHAPES, scale=np.exp(2 + X @ np.linspace(-0.3, 0.3, COLUMNS)))
    deductible = rng.uniform(0.5, 5.0, rows)
    above = law.isf(law.sf(deductible) * rng.random(rows))
    return X, law.rvs(random_state=rng), deductible, np.maximum(above, deductible)


def main() -> None:
    rows, notes = [], []
    for size in (10**5, 10**6, 10**7):
        X, y, deductible, above = portfolio(size)
        fits = {
            "none": partial(gb.regression.fit, gb.comgbii, y, X),
            "each row": partial(gb.regression.fit, gb.comgbii, above, X, trunc_lower=deductible),
        }
        times = dict(zip(fits, in_turns([*fits.values()], 2 if size > 10**6 else 5), strict=True))
        for name, fit in fits.items():
            memory = peak_memory(fit) / X.nbytes
            figures = times[name], times[name] / size * 1e6, memory
            rows.append([f"{size:,}", name, *(f"{figure:.2f}" for figure in figures)])
        if size == 10**6:
            gamma = sm.families.Gamma(sm.families.links.Log())
            glm = best_time(sm.GLM(y, sm.add_constant(X), family=gamma).fit, 2)
            notes = [
                f"On a million rows the Gamma GLM takes {glm / times['none']:.1f} times as long.",
                f"A deductible on each row takes {times['each row'] / times['none']:.1f} times as "
                "long as none.",
            ]
    headers = ["Rows", "Deductible", "Seconds", "Microseconds a row", "Extra memory / size of X"]
    report("scaling", table(headers, rows) + "\n" + "\n".join(notes) + "\n")


if __name__ == "__main__":
    main()
