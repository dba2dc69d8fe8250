"""The prices of layers and deductibles from a sample, against those in the whole population.

``python -m benchmarks.trials.layers`` writes the manual's tables, and ``real``, ``simulated``,
``whole`` or ``speed`` as an argument some of them. ``real("choosing")`` prints the other half.
"""

import time
import warnings
import zlib
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import gbiidist as gb
from benchmarks.common import report, run_parts, table
from benchmarks.trials import populations
from benchmarks.trials.populations import Population, Sources

SIZES = 200, 1000
HEADERS = [f"{layer}, {size:,}" for layer in ("working", "high", "25%", "50%") for size in SIZES]
#: The columns of the two layers and of the two deductibles.
LAYERS, DEDUCTIBLES = slice(4), slice(4, None)
#: Claims with several modes, or with many losses at a few usual amounts.
MANY_MODES = "fremtpl2sev", "bemtpl97", "cplm"
#: The samples of each size from a source of each kind. There are half as many sources of claims.
SAMPLES = {"claims": 24, "money columns": 12, "simulated": 40}
#: A default comparison takes the longest, so it gets only the first of them.
COMPARED = {"claims": 4, "money columns": 2}
ALPHA = 0.05
#: No error counts for more than this, so that one wild sample does not decide a mean.
WORST = 3.0


class Quote(NamedTuple):
    """The price of each layer and the ends of its interval, as multiples of the true price."""

    price: np.ndarray
    low: np.ndarray
    high: np.ndarray

    def scores(self) -> np.ndarray:
        """Return the error, whether the interval covers, and Gneiting and Raftery's score of it."""
        low, high = (np.minimum(end, 1 + WORST) for end in (self.low, self.high))
        miss = np.maximum(low - 1, 0) + np.maximum(1 - high, 0)
        error = np.minimum(abs(self.price - 1), WORST)
        return np.array([error, miss == 0, high - low + 2 / ALPHA * miss])


def burning_cost(population: Population, y: np.ndarray) -> Quote:
    parts = population.layers.parts(y) / population.prices
    price, reach = parts.mean(axis=0), stats.norm.isf(ALPHA / 2) * stats.sem(parts)
    return Quote(price, np.maximum(price - reach, 0), price + reach)


def quote_of(model: Any, population: Population) -> Quote:
    options = {"which": population.layers.means, "trunc_lower": population.trunc_lower}
    figures = model.predict(**options), *model.predict_conf_int(alpha=ALPHA, **options)
    return Quote(*(figure / population.prices for figure in figures))


def average(population: Population, y: np.ndarray) -> Quote:
    model = gb.average(y, trunc_lower=population.trunc_lower, atoms="auto", progress=False)
    return quote_of(model, population)


def recommended(population: Population, y: np.ndarray) -> Quote:
    ranking = gb.compare(y, trunc_lower=population.trunc_lower, atoms="auto", progress=False)
    return quote_of(ranking.recommended, population)


def true_family(population: Population, y: np.ndarray) -> Quote:
    return quote_of(gb.mle(population.family, y), population)


def samples(sources: Sources, size: int, count: int) -> Iterator[tuple[Population, np.ndarray]]:
    """Yield so many from each source, whose columns take turns."""
    for name, columns in sources.items():
        rng = np.random.default_rng([zlib.crc32(name.encode()), size])
        for turn in range(count):
            population = columns[turn % len(columns)]
            yield population, population.draw(size, rng)


def scores(method: Callable[..., Quote], sources: Sources, count: int) -> np.ndarray:
    """Return an array of the three scores, samples, and then the layers at each size."""
    by_size = [[method(*each).scores() for each in samples(sources, n, count)] for n in SIZES]
    return np.transpose(by_size, (2, 1, 3, 0)).reshape(3, -1, len(HEADERS))


def cells(values: np.ndarray, style: str) -> list[str]:
    return [format(mean, style) for mean in values.mean(axis=0)]


def ratios(errors: np.ndarray, others: np.ndarray) -> list[str]:
    """Return the ratio of two mean errors on the same samples, with its standard error."""
    ratio = errors.mean(axis=0) / others.mean(axis=0)
    error = stats.sem(errors - ratio * others) / others.mean(axis=0)
    return [f"{each:.2f} ± {by:.2f}" for each, by in zip(ratio, error, strict=True)]


def real(half: str = "reporting") -> None:
    kinds = {"claims": populations.claims(half), "money columns": populations.money_columns(half)}

    def by_kind(method: Callable[..., Quote], counts: dict[str, int]) -> list[np.ndarray]:
        return [scores(method, sources, counts[kind]) for kind, sources in kinds.items()]

    parts = {"burning cost": by_kind(burning_cost, SAMPLES), "average": by_kind(average, SAMPLES)}
    plain, ours = (np.hstack(each) for each in parts.values())
    single, beside = (np.hstack(by_kind(each, COMPARED)) for each in (recommended, burning_cost))
    methods = {"burning cost": plain, "``average``": ours, "``recommended``": single}
    rows = [["error", name, *cells(found[0], ".3f")] for name, found in methods.items()]
    over = "error / burning cost's"
    rows.append([over, "``average``", *ratios(ours[0], plain[0])])
    for kind, other, own in zip(kinds, *parts.values(), strict=True):
        rows.append([over, f"``average``, {kind}", *ratios(own[0], other[0])])
    rows.append([over, "``recommended``", *ratios(single[0], beside[0])])
    rows += [["coverage", name, *cells(found[1], ".0%")] for name, found in methods.items()]
    rows += [["interval score", name, *cells(found[2], ".2f")] for name, found in methods.items()]
    note = (
        f"\nEach column rests on {ours.shape[1]} samples from {sum(map(len, kinds.values()))} "
        f"sources, and for ``recommended`` on {single.shape[1]} of them.\n"
    )
    for name, part, ending in ("layers", LAYERS, note), ("deductibles", DEDUCTIBLES, ""):
        chosen = [[*row[:2], *row[2:][part]] for row in rows]
        text = table(["Measure", "price", *HEADERS[part]], chosen) + ending
        if half == "reporting":
            report(f"trial_{name}", text)
        else:
            print(text)


def simulated() -> None:
    rows, count = [], SAMPLES["simulated"]
    methods = {"burning cost": burning_cost, "``average``": average, "true family": true_family}
    for law, columns in populations.simulated().items():
        for name, method in methods.items():
            errors, covered, _ = scores(method, {law: columns}, count)[..., LAYERS]
            rows.append([f"``{law}``", name, *cells(errors, ".3f"), f"{covered.mean():.0%}"])
    text = table(["Losses", "price", *HEADERS[LAYERS], "coverage"], rows)
    report("trial_layers_simulated", f"{text}\nEach error rests on {count} samples.\n")


def whole() -> None:
    """Set the savings by an average of a whole data set beside the data's own."""
    rows = []
    for name in MANY_MODES:
        population = Population.of_losses(y := populations.losses(name))
        errors = stats.sem(population.layers.parts(y)) / population.prices
        rows.append([name, "standard error", *(f"{error:.1%}" for error in errors)])
        for label, atoms in {"default": None, '``atoms="auto"``': "auto"}.items():
            law = gb.average(y, atoms=atoms, progress=False).distribution()
            excess = population.layers.means(law) / population.prices - 1
            rows.append([name, label, *(f"{each:+.1%}" for each in excess)])
    report("trial_whole", table(["Data", "options", "working", "high", "25%", "50%"], rows))


def speed() -> None:
    works, sources = (gb.compare, gb.average), populations.claims("reporting")
    seconds = np.zeros(len(works))
    for count, (population, y) in enumerate(samples(sources, SIZES[-1], 2), 1):
        for at, work in enumerate(works):
            start = time.process_time()
            work(y, trunc_lower=population.trunc_lower, progress=False)
            seconds[at] += (time.process_time() - start - seconds[at]) / count
    row = [f"{SIZES[-1]:,}", *(f"{s:.1f} s" for s in seconds), f"{seconds[1] / seconds[0]:.2f}"]
    report("trial_speed", table(["Losses", "``compare``", "``average``", "ratio"], [row]))


if __name__ == "__main__":
    # A fit's doubts about itself are what the trial measures.
    warnings.simplefilter("ignore", UserWarning)
    run_parts(real, simulated, whole, speed)
