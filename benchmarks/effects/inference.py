"""How often the intervals of spread and tail coefficients cover, and how straight a line stays."""

import numpy as np

import gbiidist as gb
from benchmarks.common import report, table

TRUTH = {"spread:x": 0.15, "tail:urban": 0.3}
#: The family and its shapes, the rows, and the samples. 1,000 give an error of 0.7 points.
CASES = [
    (gb.lognorm, (0.8,), 500, 1000),
    (gb.burr12, (3.0, 0.8), 1000, 1000),
    (gb.gbii, (2.0, 1.5, 1.2), 2000, 1000),
]
LINES = 100


def covers(family: gb.Family, shapes: tuple[float, ...], rows: int, seed: int) -> list[bool]:
    rng = np.random.default_rng(seed)
    x, urban = rng.standard_normal(rows), 1.0 * (rng.random(rows) < 0.4)
    logs = [TRUTH["spread:x"] * (x - x.mean()), TRUTH["tail:urban"] * (urban - urban.mean())]
    scale = np.exp(5 + 0.5 * x)
    y = gb.stretched(family).rvs(*shapes, *np.exp(logs), scale=scale, random_state=rng)
    fit = gb.regression.fit(family, y, {"x": x, "urban": urban}, spread=["x"], tail=["urban"])
    ends = fit.conf_int(names=TRUTH)
    return [ends[name][0] < value < ends[name][1] for name, value in TRUTH.items()]


def degrees_of_a_line(family: gb.Family, shapes: tuple[float, ...], rows: int, seed: int) -> float:
    rng = np.random.default_rng(seed)
    x = rng.uniform(-2, 2, rows)
    y = family.rvs(*shapes, scale=np.exp(5 + 0.5 * x), random_state=rng)
    return gb.regression.fit(family, "y ~ smooth(x)", {"x": x, "y": y}).edf["smooth(x)"]


def main() -> None:
    lines = []
    for family, shapes, rows, samples in CASES:
        coverage = np.mean([covers(family, shapes, rows, seed) for seed in range(samples)], axis=0)
        degrees = np.array([degrees_of_a_line(family, shapes, rows, seed) for seed in range(LINES)])
        shares = (f"{share:.1%}" for share in (*coverage, np.mean(degrees < 2.5)))
        lines.append([f"``{family.name}{shapes}``".replace(",)", ")"), f"{rows:,}", *shares])
    headers = ["Family", "Rows", "Spread covered", "Tail covered", "Line under 2.5 df"]
    report("effects_inference", table(headers, lines))


if __name__ == "__main__":
    main()
