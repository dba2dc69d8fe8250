"""How often 95% intervals hold the truth: ``python -m benchmarks.coverage [samples]``."""

import argparse
import warnings
from typing import Any, NamedTuple

import numpy as np

import gbiidist as gb
from benchmarks.common import report, table
from gbiidist._families.hooks import model_of


class Case(NamedTuple):
    family: Any
    shapes: tuple[float, ...]
    size: int
    #: The slope of the log scale in a normal covariate. Intervals are then for a row at 1.
    slope: float | None = None
    #: The levels at which losses are truncated below and censored above.
    window: tuple[float, float] | None = None

    @property
    def label(self) -> str:
        law = f"``{self.family.name}({', '.join(f'{shape:g}' for shape in self.shapes)})``"
        return law + " regression" * bool(self.slope) + ", incomplete" * bool(self.window)


CASES = {
    "burr12": Case(gb.burr12, (1.2, 6), 300),
    "gbii": Case(gb.gbii, (1.2, 3, 2.2), 500),
    "comgbii": Case(gb.comgbii, (1.5, 1.5, 2.5, 2, 2, 1.5), 1000),
    "light": Case(gb.lomax, (20,), 200),
    "heavy": Case(gb.lomax, (2,), 200),
    "near-lognormal": Case(gb.gbii, (0.5, 12, 10), 500),
    "ibg": Case(gb.ibg, (4, 1, 3, 0.8), 500),
    "regression": Case(gb.burr12, (1.2, 6), 300, slope=0.5),
    "incomplete": Case(gb.burr12, (1.5, 3), 500, window=(0.1, 0.97)),
}
MEASURES = {"99% TVaR": ("tail_value_at_risk", 0.99), "median": ("median", None)}


def simulate(case: Case, rng: np.random.Generator) -> gb.FitResult:
    law = case.family(*case.shapes)
    if case.slope:
        x = rng.normal(size=case.size)
        return gb.regression.fit(case.family, law.rvs(case.size, rng) * np.exp(case.slope * x), x)
    if case.window:
        y = law.ppf(rng.uniform(case.window[0], 1, case.size))
        lowest, limit = law.ppf(case.window)
        return gb.mle(case.family, np.minimum(y, limit), censored=y > limit, trunc_lower=lowest)
    return gb.mle(case.family, law.rvs(case.size, rng))


def measure(case: Case, samples: int, method: str) -> list[str]:
    law = case.family(*case.shapes, scale=np.exp(case.slope or 0))
    model = model_of(case.family)
    index = model.tail_index(dict(zip(model.shapes, case.shapes, strict=True)))
    truth = np.array([law.tail_value_at_risk(0.99), law.median(), index])
    X = [[1.0]] if case.slope else None
    ends, at_edge = [], 0
    for seed in range(samples):
        fit = simulate(case, np.random.default_rng([case.size, seed]))
        at_edge += bool(fit.at_boundary)
        ends.append(
            [
                np.ravel(fit.predict_conf_int(X, which, q=q, method=method))
                for which, q in (*MEASURES.values(), ("tail_index", None))
            ]
        )
    low, high = np.transpose(ends, (2, 0, 1))
    # An end that is nan counts as a miss.
    too_high, too_low = np.mean(~(low <= truth), axis=0), np.mean(~(truth <= high), axis=0)
    covered = np.mean((low <= truth) & (truth <= high), axis=0)
    error = np.sqrt(covered[0] * (1 - covered[0]) / samples)
    return [
        case.label,
        str(case.size),
        f"{at_edge / samples:.0%}",
        f"{covered[0]:.1%} \N{PLUS-MINUS SIGN} {error:.1%}",
        f"{too_high[0]:.1%}, {too_low[0]:.1%}",
        f"{np.isinf(high[:, 0]).mean():.0%}",
        *(f"{share:.1%}" for share in covered[1:]),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("samples", nargs="?", type=int, default=1000)
    parser.add_argument("--method", choices=["wald", "profile"], default="wald")
    parser.add_argument("--cases", nargs="+", choices=CASES, help="print these, and store nothing")
    options = parser.parse_args()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*has not converged")
        names = options.cases or CASES
        rows = [measure(CASES[name], options.samples, options.method) for name in names]
    headers = ["Law", "n", "At an edge", "99% TVaR", "Above, below", "Open", "Median", "Tail index"]
    text = table(headers, rows) + f"\nEach row has {options.samples} samples.\n"
    if options.cases or options.method != "wald":
        print(text)
    else:
        report("coverage", text)


if __name__ == "__main__":
    main()
