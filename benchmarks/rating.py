"""How often a level of a true model is flagged: ``python -m benchmarks.rating [samples]``."""

import argparse
from typing import Any

import numpy as np

import gbiidist as gb
from benchmarks.common import report, table

#: For each case, the family, its shapes, and the number of losses in the fit and held out.
CASES = {
    "few losses": (gb.lognorm, (1.5,), 200),
    "narrow law": (gb.gamma, (30,), 1000),
    "no mean": (gb.lomax, (0.9,), 2000),
    "censored, truncated": (gb.weibull_min, (0.7,), 2000),
    "90% zeros": (gb.gamma, (0.8,), 4000),
    "weights": (gb.lognorm, (1.0,), 1000),
    "clusters": (gb.lognorm, (0.8,), 2000),
    "credibility": (gb.lognorm, (0.8,), 2000),
}


def simulate(case: str, rng: np.random.Generator) -> tuple[Any, dict[str, Any]]:
    """Return a fit of the true model, and held-out losses."""
    family, shapes, size = CASES[case]
    # Fifty losses share a client, who has one class. Half of the held-out clients are new.
    client = np.arange(2 * size) // 50 - (np.arange(2 * size) >= size) * (size // 100)
    effect = rng.normal(0, 0.5, client.max() + 1)[client] * (case in ("clusters", "credibility"))
    kind = rng.choice(5, 2 * size, p=[0.5, 0.3, 0.1, 0.06, 0.04])
    kind = client % 5 if case == "clusters" else kind
    x = rng.normal(size=2 * size)
    scale = 1000 * np.exp(0.2 * kind + 0.5 * x + effect)
    y = family.rvs(*shapes, scale=scale, random_state=rng)
    rows = {"y": y, "x": x, "kind": kind, "client": client}
    formula, options, seen = "y ~ x + C(kind)", dict[str, Any](), np.ones(2 * size, bool)
    if case == "censored, truncated":
        rows |= {"y": np.minimum(y, 5000), "open": y > 5000, "least": 100.0 * (kind % 3)}
        options, seen = {"censored": "open", "trunc_lower": "least"}, y > rows["least"]
    elif case == "90% zeros":
        rows["y"], options = y * (rng.random(2 * size) < 0.1), {"atoms": [0]}
    elif case == "weights":
        rows["w"], options = rng.lognormal(3, 0.7, 2 * size), {"weights": "w", "cov_type": "robust"}
    elif case == "clusters":
        options = {"groups": "client", "cov_type": "cluster"}
        rows["client"] = np.arange(2 * size) // 50
    elif case == "credibility":
        formula += " + credibility(client)"
    is_past = np.arange(2 * size) < size
    past, future = ({k: v[seen & at] for k, v in rows.items()} for at in (is_past, ~is_past))
    return gb.regression.fit(family, formula, past, **options), future


def measure(case: str, samples: int) -> list[str]:
    found = []
    for seed in range(samples):
        fit, future = simulate(case, np.random.default_rng([list(CASES).index(case), seed]))
        flags = [gb.metrics.actual_vs_expected(fit, rows).flagged.any() for rows in (None, future)]
        own, new = fit.tail_check(), fit.tail_check(future)
        found.append([*flags, bool(own.mispriced), bool(new.mispriced), not own.passed])
    family, _, size = CASES[case]
    return [case, f"``{family.name}``", f"{size:,}", *(f"{x:.1%}" for x in np.mean(found, axis=0))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("samples", nargs="?", type=int, default=400)
    samples = parser.parse_args().samples
    headers = ["Case", "Family", "Losses", "Any flag", "Held out", "A level fails", "Held out"]
    rows = [measure(case, samples) for case in CASES]
    text = table([*headers, "The check fails"], rows)
    report("rating", f"{text}\nEach row has {samples:,} samples.\n")


if __name__ == "__main__":
    main()
