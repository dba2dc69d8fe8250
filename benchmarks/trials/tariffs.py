"""The tariff trial: prices of held-out rows, beside those of the GLMs that an actuary would fit.

``python -m benchmarks.trials.tariffs`` writes the manual's tables, and ``reporting`` or ``speed``
one of them. ``choosing`` prints the half on which any change of the rules is to be chosen.
"""

import sys
import time
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from formulaic import model_matrix
from scipy.special import xlogy
from sklearn.linear_model import GammaRegressor, PoissonRegressor

import gbiidist as gb
from benchmarks.common import report, run_parts, table
from benchmarks.trials.portfolios import CHOOSING, REPORTING, Portfolio

#: Losses are capped at the second of these points, and the layer lies between the two.
ATTACHMENT, CAP = 0.9, 0.995
#: Each portfolio is split at random this many times, and its scores are averaged.
SPLITS = 3


class Prices(NamedTuple):
    """For each row the capped loss and the layer, as paid or as expected."""

    capped: np.ndarray
    layer: np.ndarray


class Trial:
    """One split of a portfolio."""

    def __init__(self, portfolio: Portfolio, seed: int) -> None:
        self.portfolio = portfolio
        self.fitted, self.held_out = portfolio.split(seed)
        losses = portfolio.rows()[portfolio.loss]
        self.attachment, self.cap = np.quantile(losses, [ATTACHMENT, CAP])

    def paid(self, rows: Any) -> Prices:
        capped = np.minimum(rows[self.portfolio.loss].to_numpy(float), self.cap)
        return Prices(capped, np.maximum(capped - self.attachment, 0))

    def expected(self, law: Any) -> Prices:
        width = self.cap - self.attachment
        return Prices(law.limited_moment(self.cap), law.layer_mean(self.attachment, width))

    def glms(self) -> Prices:
        """Return the prices of a Gamma GLM of the capped loss and a Poisson GLM of the layer."""
        X = model_matrix(self.portfolio.terms, self.fitted)
        new = X.model_spec.get_model_matrix(self.held_out)
        X, new = (((each - X.mean()) / X.std()).to_numpy(float)[:, 1:] for each in (X, new))
        prices = []
        # These have a line search. Reweighted least squares can diverge on heavy tails.
        for glm, y in zip((GammaRegressor, PoissonRegressor), self.paid(self.fitted), strict=True):
            fit = glm(alpha=0, solver="newton-cholesky", tol=1e-6).fit(X, y / y.mean())
            prices.append(y.mean() * fit.predict(new))
        return Prices(*prices)

    def explained(self, prices: Prices) -> np.ndarray:
        """Return the percentages of the held-out deviances that the prices explain."""
        flat = Prices(*(paid.mean() for paid in self.paid(self.fitted)))
        return 100 * (1 - self._deviances(prices) / self._deviances(flat))

    def _deviances(self, prices: Prices) -> np.ndarray:
        capped, layer = self.paid(self.held_out)
        gamma = capped / prices.capped - 1 - np.log(capped / prices.capped)
        poisson = xlogy(layer, layer) - xlogy(layer, prices.layer) - layer + prices.layer
        return np.array([gamma.sum(), poisson.sum()])

    def scores(self, methods: Sequence["Method"]) -> np.ndarray:
        """Return the GLMs' percentages, and each method's lead in those and worst log density."""
        formula, y = self.portfolio.formula, self.held_out[self.portfolio.loss].to_numpy(float)
        lognormal = gb.regression.fit("lognorm", formula, self.fitted).distribution(self.held_out)
        glms = self.explained(self.glms())
        scores = [*glms]
        for method in methods:
            law = method(formula, self.fitted).distribution(self.held_out)
            worst = np.min(law.logpdf(y) - lognormal.logpdf(y))
            scores += [*(self.explained(self.expected(law)) - glms), worst]
        return np.array(scores)


Method = Callable[[str, Any], Any]


def average(formula: str, rows: Any) -> gb.ModelAverage:
    return gb.average(formula, rows, progress=False)


def recommended(formula: str, rows: Any) -> gb.FitResult:
    # It warns where it doubts its choice, and the trial scores that choice all the same.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return gb.compare(formula, rows, progress=False).recommended


def _table(portfolios: Sequence[Portfolio], methods: Sequence[Method]) -> str:
    scores = np.array(
        [[Trial(each, seed).scores(methods) for seed in range(SPLITS)] for each in portfolios]
    )
    is_density = np.array([False, False, *[False, False, True] * len(methods)])
    by_portfolio = np.where(is_density, scores.min(axis=1), scores.mean(axis=1))
    formats = [".1f", ".1f", *["+.1f", "+.1f", ",.1f"] * len(methods)]

    def row(label: str, values: np.ndarray, blank: Any = False) -> list[str]:
        cells = map(format, values, formats)
        return [label, *np.where(blank, "", list(cells))]

    is_glm = np.arange(len(formats)) < 2
    rows = [row(each.name, own) for each, own in zip(portfolios, by_portfolio, strict=True)]
    rows += [
        row("**mean**", by_portfolio.mean(axis=0), is_density),
        row("**median**", np.median(by_portfolio, axis=0), is_density),
        row("**worst**", by_portfolio.min(axis=0), is_glm),
        row("**worst split**", scores.min(axis=(0, 1)), is_glm | is_density),
    ]
    headers = ["Data", "GLM: capped", "layer"]
    for method in methods:
        headers += [f"``{method.__name__}``: capped", "layer", "log density"]
    return table(headers, rows)


def choosing() -> None:
    print(_table(CHOOSING, [average]))


def reporting() -> None:
    report("tariffs", _table(REPORTING, [average, recommended]))


def speed() -> None:
    rng, size = np.random.default_rng(0), 100_000
    numbers = rng.normal(size=(size, 10))
    mixed: dict[str, Any] = {f"x{j}": numbers[:, j] for j in range(5)}
    mixed |= {f"factor{j}": rng.choice(list("ABCDE"), size) for j in range(5)}
    scale = 1000 * np.exp(numbers[:, :5] @ np.linspace(-0.3, 0.3, 5))
    y = scale * gb.burr12.rvs(1.5, 1.5, size=size, random_state=rng)
    rows = []
    for label, X in {"ten numbers": numbers, "five numbers, five factors": mixed}.items():
        seconds = []
        for work in gb.compare, gb.average:
            start = time.process_time()
            work(y, X, progress=False)
            seconds.append(time.process_time() - start)
        rows.append([label, *(f"{s:.1f} s" for s in seconds), f"{seconds[1] / seconds[0]:.2f}"])
    report("tariffs_speed", table(["100,000 rows", "``compare``", "``average``", "ratio"], rows))


if __name__ == "__main__":
    # The GLMs have no atoms either.
    warnings.filterwarnings("ignore", "The losses are heaped")
    run_parts(reporting, speed, *[choosing] * ("choosing" in sys.argv))
