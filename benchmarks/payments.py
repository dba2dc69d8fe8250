"""Payments and integrated effects on a portfolio, beside the frozen family's own methods."""

import time
import timeit
from collections.abc import Callable
from functools import partial

import numpy as np

import gbiidist as gb
from benchmarks.common import peak_memory, report, run_parts, table

SIZE, INTEGRATED_SIZE = 1_000_000, 100_000
ROUNDS = 3


def cpu_times(*works: Callable[[], object]) -> np.ndarray:
    """Return each work's best processor time, run in turns."""
    rounds = [
        [timeit.timeit(work, timer=time.process_time, number=1) for work in works]
        for _ in range(ROUNDS)
    ]
    return np.min(rounds, axis=0)


def row(label: str, law: gb.FrozenFamily, deductible: np.ndarray, width: np.ndarray) -> list[str]:
    limit = deductible + width
    layer, *means = cpu_times(
        lambda: law.layer_mean(deductible, width),
        lambda: law.payment(deductible, limit, 0.8, 0.05).mean(),
        lambda: law.payment(deductible, limit, 0.8, 0.05, per="loss").mean(),
    )
    return [label, f"{layer * 1e3:.0f}", *(f"{mean / layer:.2f}" for mean in means)]


def payments() -> None:
    scale, deductible, width = np.random.default_rng(0).lognormal([[0], [-1], [2]], 1, (3, SIZE))
    laws = {
        "lomax": gb.lomax(2.3, scale=scale),
        "lognorm": gb.lognorm(1.2, scale=scale),
        "gbii": gb.gbii(1.7, 2.3, 1.7, scale=scale),
        "comgbii": gb.comgbii(1.5, 1.5, 2.5, 2.1, 2.3, 1.5, scale=scale),
    }
    headers = ["family", "layer_mean, ms", "per payment / layer_mean", "per loss / layer_mean"]
    report("payments", table(headers, [row(*each, deductible, width) for each in laws.items()]))


def integrated_row(
    label: str, law: gb.FrozenFamily, variance: np.ndarray, terms: tuple[np.ndarray, np.ndarray]
) -> list[str]:
    averaged = gb.IntegratedDistribution(law, {"scale": variance})

    def cells(method: str, *args: object) -> list[str]:
        frozen, ours = cpu_times(*(partial(getattr(x, method), *args) for x in (law, averaged)))
        return [f"{ours * 1e3:.1f}", f"{ours / frozen:.1f}"]

    peak = peak_memory(lambda: averaged.layer_mean(1e4, 4e4)) / 2**20
    layers = *cells("layer_mean", 1e4, 4e4), f"{peak:.0f}", *cells("layer_mean", *terms)
    return [label, cells("mean")[1], *layers]


def integrated() -> None:
    rng = np.random.default_rng(0)
    scale, spread, tail, width = rng.lognormal(
        [[7], [0], [0], [10]], [[0.6], [0.1], [0.1], [1]], (4, INTEGRATED_SIZE)
    )
    variance = rng.uniform(0.02, 0.3, INTEGRATED_SIZE)
    terms = rng.choice([0, 500, 1000, 5000], INTEGRATED_SIZE), width
    laws = {
        "lognorm": gb.lognorm(1, scale=scale),
        "gamma": gb.gamma(2, scale=scale),
        "burr12": gb.burr12(3, 0.8, scale=scale),
        "pareto": gb.pareto(2, scale=scale),
        "comgbii": gb.comgbii(1.5, 1.5, 2.5, 2.1, 2.3, 1.5, scale=scale),
        "burr12, own spreads": gb.stretched(gb.burr12)(3, 0.8, spread, 1, scale=scale),
        "and own tails": gb.stretched(gb.burr12)(3, 0.8, spread, tail, scale=scale),
    }
    headers = ["family", "mean, ratio", "one layer, ms", "ratio", "MiB", "own layers, ms", "ratio"]
    rows = [integrated_row(*each, variance, terms) for each in laws.items()]
    report("payments_integrated", table(headers, rows))


if __name__ == "__main__":
    run_parts(payments, integrated)
