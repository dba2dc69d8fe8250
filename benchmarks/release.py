"""What users wait for, timed in turns against another revision of this package.

``python -m benchmarks.release REVISION`` exports that revision to a temporary folder. Each of the
two runs in a process of its own. On a busy machine, ``--cpu`` compares processor time instead.
"""

import argparse
import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
import timeit
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np

import gbiidist as gb
from benchmarks.common import best_time, in_turns, read, report, table
from benchmarks.scaling import portfolio

ROOT = Path(__file__).parents[1]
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
    return dict(zip(REPEATS, in_order, strict=True)) | {ON_THREADS: partial(million, workers=2)}


def arithmetic(work: Callable[[], object]) -> float:
    """Return the seconds that the work's values of the kernel take, in blocks of the best size."""
    from gbiidist._laws.kernels.beta import BetaKernel

    count, features = 0, BetaKernel._features

    def counted(*arguments: np.ndarray) -> np.ndarray:
        nonlocal count
        values = features(*arguments)
        count += values[0].size
        return values

    with mock.patch.object(BetaKernel, "_features", counted):
        work()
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


def serve(clock: Callable[[], float]) -> None:
    """Answer each line of the input, which says what to measure of which work."""
    known = works()
    for line in sys.stdin:
        request, name = line.rstrip("\n").split(" ", 1)
        if request == "arithmetic":
            print(arithmetic(known[name]), flush=True)
        else:
            print(timeit.timeit(known[name], timer=clock, number=1), flush=True)


def start(stack: ExitStack, package: Path, cpu: bool) -> Callable[[str, str], float]:
    """Start a process that imports the package from this folder, and return how to ask it."""
    child = subprocess.Popen(
        [sys.executable, "-m", "benchmarks.release", "--serve", *["--cpu"] * cpu],
        cwd=package,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )
    stack.enter_context(child)

    def ask(request: str, name: str) -> float:
        print(request, name, file=child.stdin, flush=True)
        return float(child.stdout.readline())

    return ask


def compare(revision: str, cpu: bool) -> None:
    archive = subprocess.check_output(["git", "archive", revision, "gbiidist"], cwd=ROOT)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        then, now = (start(stack, package, cpu) for package in (folder, ROOT))
        rows = []
        for name, repeats in REPEATS.items():
            turns = [[ask("time", name) for ask in (then, now)] for _ in range(repeats)]
            old, new = np.min(turns, axis=0)
            times = (f"{1000 * seconds:,.0f}" for seconds in (old, new))
            rows.append([name, *times, f"{old / new:.2f}", f"{new / now('arithmetic', name):.0f}"])
        headers = ["Work", f"ms at {revision}", "ms", "Times as fast", "Time / kernel's arithmetic"]
        text = table(headers, rows)
        if cpu:
            text += "\nThese are processor times.\n"
        else:
            turns = [[now("time", name) for name in (MILLION, ON_THREADS)] for _ in range(4)]
            one, two = np.min(turns, axis=0)
            text += (
                f"\nOn two threads the million rows are {one / two:.2f} times as fast, and a plain "
                f"loop of logarithms on blocks as long {threads_at_best():.2f} times.\n"
            )
    report("release", text)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("revision", nargs="?", default="e8531dd", help="a commit or a tag")
    parser.add_argument("--cpu", action="store_true", help="compare processor time")
    parser.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.serve:
        serve(time.process_time if options.cpu else time.perf_counter)
    else:
        compare(options.revision, options.cpu)
