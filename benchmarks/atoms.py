"""Atoms under several deductibles and classes: ``python -m benchmarks.atoms [samples]``."""

import argparse
import warnings
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, logit

import gbiidist as gb
from benchmarks.common import report, table

#: Of so many whole losses, those above their deductible are recorded.
LOSSES = 2000
AMOUNT, SHARE, DEDUCTIBLE = 500.0, 0.2, 300.0
#: The two classes' scales, and what the second adds to the log odds where those have a covariate.
SCALES, ODDS_EFFECT = np.array([400.0, 1200.0]), 0.7


class Case(NamedTuple):
    family: Any
    shapes: tuple[float, ...]
    deductibles: tuple[float, ...]
    has_odds: bool = False


CASES = [
    Case(gb.lognorm, (1.0,), (0, 250, 450, 800)),
    Case(gb.lognorm, (1.0,), (400,)),
    Case(gb.gamma, (1.5,), (0, 250, 450, 800), has_odds=True),
    Case(gb.burr12, (2.0, 1.5), (100, 450, 800), has_odds=True),
]


def figures(law: Any) -> Any:
    """Return the atom's probability and the payment, each for the first class."""
    return np.array([law.pmf(AMOUNT), law.payment(DEDUCTIBLE, limit=10_000).mean()])


def simulate(case: Case, rng: np.random.Generator) -> gb.FitResult:
    second, floor = rng.integers(2, size=LOSSES), rng.choice(case.deductibles, LOSSES)
    is_atom = rng.random(LOSSES) < expit(logit(SHARE) + ODDS_EFFECT * case.has_odds * second)
    y = np.where(is_atom, AMOUNT, case.family(*case.shapes, scale=SCALES[second]).rvs(LOSSES, rng))
    kept = y > floor
    options = {"trunc_lower": floor[kept], "odds": ["second"] if case.has_odds else None}
    return gb.regression.fit(
        case.family, y[kept], {"second": second[kept]}, atoms=[AMOUNT], **options
    )


def measure(case: Case, samples: int) -> list[str]:
    whole = case.family(*case.shapes, scale=SCALES[0])
    truth, first = figures(gb.ModifiedDistribution(whole, atoms={AMOUNT: SHARE})), {"second": [0]}
    ratios, hits = [], []
    for seed in range(samples):
        fit = simulate(case, np.random.default_rng([CASES.index(case), seed]))
        low, high = np.reshape(fit.predict_conf_int(first, figures), (2, -1))
        ratios.append(fit.predict(first, figures).ravel() / truth)
        hits.append((low <= truth) & (truth <= high))
    means, errors = np.mean(ratios, axis=0), np.std(ratios, axis=0) / np.sqrt(samples)
    row = [f"``{case.family.name}``", ", ".join(map(str, case.deductibles))]
    row.append("yes" if case.has_odds else "no")
    for mean, error, covered in zip(means, errors, np.mean(hits, axis=0), strict=True):
        row += [f"{mean:.3f} \N{PLUS-MINUS SIGN} {error:.3f}", f"{covered:.1%}"]
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("samples", nargs="?", type=int, default=1000)
    samples = parser.parse_args().samples
    with warnings.catch_warnings(action="error"):
        rows = [measure(case, samples) for case in CASES]
    headers = ["Family", "Deductibles", "``odds``", "Probability", "Covered", "Payment", "Covered"]
    report("atoms", table(headers, rows) + f"\nEach row has {samples:,} samples.\n")


if __name__ == "__main__":
    main()
