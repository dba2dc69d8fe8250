"""The mean payment of a million policies with their own terms, beside their `layer_mean`."""

import time
import timeit
from collections.abc import Callable

import numpy as np

import gbiidist as gb
from benchmarks.common import report, table

SIZE = 1_000_000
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


if __name__ == "__main__":
    scale, deductible, width = np.random.default_rng(0).lognormal([[0], [-1], [2]], 1, (3, SIZE))
    laws = {
        "lomax": gb.lomax(2.3, scale=scale),
        "lognorm": gb.lognorm(1.2, scale=scale),
        "gbii": gb.gbii(1.7, 2.3, 1.7, scale=scale),
        "comgbii": gb.comgbii(1.5, 1.5, 2.5, 2.1, 2.3, 1.5, scale=scale),
    }
    headers = ["family", "layer_mean, ms", "per payment / layer_mean", "per loss / layer_mean"]
    report("payments", table(headers, [row(*each, deductible, width) for each in laws.items()]))
