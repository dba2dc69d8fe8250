"""The first simulation: does the composite regression recover its own parameters?"""

import numpy as np
import pandas as pd
from tqdm import trange

import gbiidist as gb
from benchmarks.common import report, table
from benchmarks.paper import published
from benchmarks.paper.pictures import panels

N = 2000
SHAPES = {"p1": 1.0, "nu1": 2.0, "tau1": 1.5, "p2": 1.5, "nu2": 2.0, "tau2": 2.0}
BETA = {"Intercept": 2.0, "x1": 0.5, "x2": 1.0}
SLOPES = ["x1", "x2"]


def run(n_samples: int) -> None:
    outcomes = [_one_sample(seed) for seed in trange(n_samples, disable=None, leave=False)]
    fits = [fit for fit, _ in outcomes if fit and fit.converged]
    below = sum(fit.llf < truth for fit, truth in outcomes if fit)
    rows = [
        ["samples", n_samples],
        ["failed fits", n_samples - len(fits)],
        ["fits below the likelihood of the truth", below],
    ]
    for name in SLOPES:
        low, high = np.transpose([fit.conf_int()[name] for fit in fits])
        coverage = np.mean((low <= BETA[name]) & (BETA[name] <= high))
        rows.append([f"95% intervals that cover {name}", f"{coverage:.1%}"])
    rows.append(["fits at an edge", sum(bool(fit.at_boundary) for fit in fits)])
    report("paper_simulation1_checks", table(["check", "result"], rows))

    law = gb.comgbii(**SHAPES, scale=np.exp(BETA["Intercept"]))
    truth = BETA | SHAPES
    estimates = {name: [fit.params[name] for fit in fits] for name in truth}
    truth |= {"tail index": SHAPES["p2"] * SHAPES["tau2"], "threshold at x = 0": law.threshold()}
    estimates["tail index"] = [fit.tail_index for fit in fits]
    origin = pd.DataFrame([[0.0, 0.0]], columns=SLOPES)
    estimates["threshold at x = 0"] = [
        np.asarray(fit.predict(origin, which="threshold"))[0] for fit in fits
    ]
    rows = [
        [name, *(f"{x:.3g}" for x in (truth[name], *np.quantile(values, [0.05, 0.5, 0.95])))]
        for name, values in estimates.items()
    ]
    median, mean = published.SIMULATION1_INTERCEPT
    report(
        "paper_simulation1_estimates",
        table(["parameter", "truth", "5%", "median", "95%"], rows)
        + f"\nThe intercept has median {np.median(estimates['Intercept']):.2f} [{median}] "
        f"and mean {np.mean(estimates['Intercept']):.2f} [{mean}].\n",
    )

    with panels("paper_simulation1", 2, 6) as axes:
        for ax, (name, values) in zip(axes, estimates.items(), strict=False):
            ax.boxplot(values, whis=(5, 95), showfliers=False, widths=0.5)
            ax.axhline(truth[name], color="C0", linestyle="--")
            ax.set(title=name, xticks=[], yscale="log" if name in SHAPES else "linear")


def _one_sample(seed: int) -> tuple[gb.FitResult | None, float]:
    """Return the fit, or None if it raised, and the log-likelihood of the truth."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(N, 2)), columns=SLOPES)
    law = gb.comgbii(**SHAPES, scale=np.exp(BETA["Intercept"] + X @ [BETA[x] for x in SLOPES]))
    y = law.rvs(random_state=rng)
    try:
        fit = gb.regression.fit(gb.comgbii, y, X)
    except (ArithmeticError, ValueError, RuntimeError) as error:
        print(f"Sample {seed} failed: {error}")
        fit = None
    return fit, law.logpdf(y).sum()
