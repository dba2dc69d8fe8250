"""What users wait for, timed in turns against another revision of this package.

``python -m benchmarks.release REVISION`` runs each of the two in a process of its own. On a busy
machine, ``--cpu`` compares processor time instead.
"""

import argparse
import time
import timeit
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from unittest import mock

import numpy as np

import gbiidist as gb
from benchmarks.common import best_time, in_turns, read, table
from benchmarks.revisions import calling
from benchmarks.scaling import portfolio

RESAMPLES = 128
MILLION, ON_THREADS = "A million rows, a deductible each", "The same on two threads"
#: How often each work is timed.
REPEATS = {
    "``comgbii.fit``": 20,
    "``burr12.fit``": 20,
    "Smooth GBII-GBII ``fit``": 8,
    "``compare``, the paper's seven": 8,
    "Profile intervals of ``comgbii``": 2,
    f"{RESAMPLES} bootstrap refits of ``comgbii``": 2,
    f"{RESAMPLES} bootstrap refits of ``ibg``": 3,
    f"{RESAMPLES} bootstrap refits of ``burr12``": 3,
    MILLION: 4,
}
#: The losses of five data sets.
COLUMNS = {
    "danish": "loss",
    "autoclaims": "PAID",
    "lossalae": "alae",
    "ausautobi8999": "AggClaim",
    "norwegianfire": "size",
}


@cache
def works() -> dict[str, Callable[[], object]]:
    y = read("danish")["loss"].to_numpy()
    seven = [gb.comgbii, gb.gbiig, gb.biig, gb.bg, gb.ibg, gb.pg, gb.ipg]
    plain = gb.comgbii, gb.burr12, gb.composite(gb.gbii, gb.gbii, "smooth")
    fits = [gb.mle(family, y) for family in (gb.comgbii, gb.ibg, gb.burr12)]
    X, _, deductible, above = portfolio(10**6)
    million = partial(gb.regression.fit, gb.comgbii, above, X, trunc_lower=deductible)
    in_order = [
        *(partial(family.fit, y, floc=0) for family in plain),
        partial(gb.compare, y, families=seven, progress=False),
        partial(fits[0].conf_int, method="profile"),
        *(partial(fit.bootstrap, n_resamples=RESAMPLES, rng=0, progress=False) for fit in fits),
        million,
    ]
    others = {ON_THREADS: partial(million, workers=2)}
    for name, column in COLUMNS.items():
        others[name] = partial(gb.burr12.fit, read(name)[column].to_numpy(float), floc=0)
    return dict(zip(REPEATS, in_order, strict=True)) | others


def arithmetic(name: str) -> float:
    """Return the seconds that a work's values of the kernel take, in blocks of the best size."""
    from gbiidist._laws.kernels.beta import BetaKernel

    count, features = 0, BetaKernel._features

    def counted(*arguments: np.ndarray) -> np.ndarray:
        nonlocal count
        values = features(*arguments)
        count += values[0].size
        return values

    with mock.patch.object(BetaKernel, "_features", counted):
        works()[name]()
    kernel, t = BetaKernel(np.zeros((2, 1, 4, 1))), np.linspace(-3, 3, 10**5)
    return count / len(t) * best_time(partial(kernel.feature_sums, t, np.ones(len(t))))


def threads_at_best() -> float:
    """Return how much two threads speed up work that has no serial part."""

    def logs(values: np.ndarray) -> None:
        for _ in range(2000):
            np.log1p(values)

    blocks = np.random.default_rng(0).random((2, 2**15))
    with ThreadPoolExecutor(2) as pool:
        works = [lambda apply=apply: list(apply(logs, blocks)) for apply in (map, pool.map)]
        one, two = in_turns(works, 5)
    return one / two


def seconds(name: str, cpu: bool) -> float:
    return timeit.timeit(
        works()[name], timer=time.process_time if cpu else time.perf_counter, number=1
    )


def compare(revision: str, cpu: bool) -> None:
    with calling("benchmarks.release", revision) as then, calling("benchmarks.release") as now:

        def best(name: str, repeats: int) -> np.ndarray:
            turns = [[call("seconds", name, cpu) for call in (then, now)] for _ in range(repeats)]
            return np.min(turns, axis=0)

        rows = []
        for name, repeats in REPEATS.items():
            old, new = best(name, repeats)
            times = (f"{1000 * each:,.0f}" for each in (old, new))
            rows.append([name, *times, f"{old / new:.2f}", f"{new / now('arithmetic', name):.0f}"])
        headers = ["Work", f"ms at {revision}", "ms", "Times as fast", "Time / kernel's arithmetic"]
        ratios = [np.divide(*best(name, 60)) for name in COLUMNS]
        text = table(headers, rows) + (
            f"\nOn five data sets ``burr12.fit`` is {min(ratios):.2f} to {max(ratios):.2f} times "
            f"as fast, with the median {np.median(ratios):.2f}.\n"
        )
        if cpu:
            text += "These are processor times.\n"
        else:
            turns = [
                [now("seconds", name, cpu) for name in (MILLION, ON_THREADS)] for _ in range(4)
            ]
            one, two = np.min(turns, axis=0)
            text += (
                f"On two threads the million rows are {one / two:.2f} times as fast, and a plain "
                f"loop of logarithms on blocks as long {threads_at_best():.2f} times.\n"
            )
    print(text)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("revision", nargs="?", default="e8531dd", help="a commit or a tag")
    parser.add_argument("--cpu", action="store_true", help="compare processor time")
    options = parser.parse_args()
    compare(options.revision, options.cpu)
