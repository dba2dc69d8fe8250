"""Prices and checks on levels of three losses, against the laws that the losses came from."""

import numpy as np
from scipy import special

import gbiidist as gb
from benchmarks.common import report, table

LEVELS, LOSSES, STD, SAMPLES = 1200, 3, 0.7, 20
LAWS = {
    "lognormal": gb.lognorm(0.9),
    "gamma": gb.gamma(1.5),
    "Burr": gb.burr12(5.0, 0.5),
    "composite": gb.composite(gb.lognorm, gb.burr12)(0.6, 3.0, 0.8),
}
#: The layer and the cap, for a median loss of 1,000 in the average level.
MEDIAN, LOWER, UPPER, CAP = 1000.0, 10_000.0, 50_000.0, 20_000.0


def prices(law) -> np.ndarray:
    """Return each row's mean and its layer."""
    return np.array([law.mean(), law.limited_moment(UPPER) - law.limited_moment(LOWER)])


def measure(law, seed: int) -> list[float]:
    """Return the fit's prices and capped total over the true ones, and its checks."""

    def given(effects: np.ndarray):
        return law.dist(*law.args, scale=MEDIAN / law.median() * np.exp(effects))

    rng = np.random.default_rng(seed)
    effects, g = STD * rng.standard_normal(LEVELS), np.arange(LEVELS).repeat(LOSSES)
    y = given(effects[g]).rvs(random_state=rng)
    fit = gb.regression.fit(law.dist, "y ~ credibility(g)", {"y": y, "g": g})
    assert fit.converged

    nodes, weights = special.roots_hermitenorm(40)
    seen = prices(fit.distribution({"g": np.arange(LEVELS)})).sum(1) / prices(given(effects)).sum(1)
    new = prices(fit.distribution({"g": [-1]}))[:, 0]
    new /= np.average(prices(given(STD * nodes)), weights=weights, axis=1)
    total = fit.distribution().limited_moment(CAP).sum() / y.clip(max=CAP).sum()
    return [*seen, *new, total, fit.quantile_residuals().std(), not fit.tail_check().passed]


def main() -> None:
    lines = []
    for name, law in LAWS.items():
        *ratios, totals, residuals, fails = np.array([measure(law, s) for s in range(SAMPLES)]).T
        cells = [f"{each.mean():.3f} ± {each.std(ddof=1) / SAMPLES**0.5:.3f}" for each in ratios]
        checks = f"{abs(totals - 1).max():.1%}", f"{residuals.mean():.3f}", f"{fails.sum():.0f}"
        lines.append([name, *cells, *checks])
    headers = ["Law", "Seen: mean", "Seen: layer", "New: mean", "New: layer"]
    headers += ["Worst total", "Residuals' std", "Checks failed"]
    report("effects_thin", table(headers, lines))


if __name__ == "__main__":
    main()
