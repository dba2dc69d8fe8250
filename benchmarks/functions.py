"""Time and memory of the distribution functions, and the time to import, beside SciPy's."""

import subprocess
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

import gbiidist as gb
from benchmarks.common import best_time, in_turns, peak_memory, report, table
from gbiidist._numerics.arrays import reuse_memory

SIZE = 1_000_000
METHODS = "pdf", "logpdf", "cdf", "sf", "ppf", "isf", "rvs"
ARRAY_SIZE = 100_000
ARRAY_METHODS = ("pdf", "logpdf", "cdf", "sf", "logcdf", "logsf", "ppf", "isf", "rvs")
GENERAL = {"gbii": (1.7, 2.3, 1.7), "comgbii": (1.5, 1.5, 2.5, 2.1, 2.3, 1.5)}
SHARED = {
    "betaprime": (2.3, 1.7),
    "burr12": (2.3, 1.7),
    "burr": (2.3, 1.7),
    "fisk": (2.3,),
    "lomax": (2.3,),
    "f": (5, 7),
    "halfcauchy": (),
    "gengamma": (2.3, 1.7),
    "gamma": (2.3,),
    "invgamma": (2.3,),
    "weibull_min": (2.3,),
    "invweibull": (2.3,),
    "lognorm": (0.8,),
    "chi2": (3,),
    "pareto": (2.3,),
    "expon": (),
    "rayleigh": (),
    "halfnorm": (),
}
#: A call of more seconds than this is hardly disturbed, and is repeated less.
_LONG_CALL = 0.03
_IMPORT = """
from time import perf_counter as now
start = now()
import scipy.stats
middle = now()
import gbiidist
print(middle - start, now() - middle)
"""


def long_call(frozen: Any, method: str, size: int = SIZE) -> Callable[[], object]:
    """Return a call on many points that follow the law."""
    rng = np.random.default_rng(0)
    if method == "rvs":
        return partial(frozen.rvs, size, random_state=rng)
    points = rng.random(size) if method in ("ppf", "isf") else frozen.rvs(size, random_state=rng)
    return partial(getattr(frozen, method), points)


def general_shapes() -> str:
    rows = []
    for method in METHODS:
        peer = best_time(long_call(stats.betaprime(2.3, 1.7), method), repeat=3)
        for name, shapes in GENERAL.items():
            call = long_call(getattr(gb, name)(*shapes), method)
            seconds = best_time(call)
            times = f"{seconds * 1e3:.0f}", f"{peer * 1e3:.0f}", f"{peer / seconds:.1f}"
            memory = peak_memory(call) / (8 * SIZE) - 1
            rows.append([f"{name}.{method}", *times, f"{memory:.2f}"])
    headers = ["call", "ms", "SciPy, ms", "speed-up", "temporary / output"]
    return table(headers, rows)


def same_names() -> str:
    rows = []
    for name, shapes in SHARED.items():
        pair = getattr(stats, name)(*shapes), getattr(gb, name)(*shapes)
        times = [
            [best_time(long_call(law, method), repeat=3) for law in pair] for method in METHODS
        ]
        rows.append([name, *(f"{theirs / ours:.1f}" for theirs, ours in times)])
    return table(["family", *METHODS], rows)


def array_shapes() -> str:
    """Time the same names where every point has shapes of its own."""
    rows, rng = [], np.random.default_rng(0)
    for name, shapes in SHARED.items():
        if not shapes:
            continue
        shapes = [shape * rng.lognormal(0, 0.3, ARRAY_SIZE) for shape in shapes]
        pair = getattr(stats, name)(*shapes), getattr(gb, name)(*shapes)
        rows.append([name])
        for method in ARRAY_METHODS:
            calls = [long_call(law, method, ARRAY_SIZE) for law in pair]
            theirs, ours = in_turns(calls, 3 if best_time(calls[0], 1) > _LONG_CALL else 15)
            rows[-1].append(f"{theirs / ours:.1f}")
    return table(["family", *ARRAY_METHODS], rows)


def portfolio() -> str:
    """Time risk measures for a million policies that have a scale each."""
    scale, deductible, limit = np.random.default_rng(0).lognormal([[0], [-1], [2]], 1, (3, SIZE))
    calls = {
        "sf": ("sf", 2),
        "limited_moment": ("limited_moment", limit),
        "mean_excess": ("mean_excess", deductible),
        "tail_value_at_risk": ("tail_value_at_risk", 0.99),
        "layer_mean, one layer": ("layer_mean", 2, 3),
        "layer_mean, a layer a policy": ("layer_mean", deductible, limit),
    }
    laws = [getattr(gb, name)(*shapes, scale=scale) for name, shapes in GENERAL.items()]
    rows = []
    for label, (method, *args) in calls.items():
        times = [best_time(partial(getattr(law, method), *args), repeat=3) for law in laws]
        rows.append([label, *(f"{seconds * 1e3:.0f}" for seconds in times)])
    return table(["call", *(f"{name}, ms" for name in GENERAL)], rows)


def stretched_portfolio() -> str:
    """Time a million policies that have a spread, a tail and a scale each."""
    rng = np.random.default_rng(0)
    scale, deductible, limit = rng.lognormal([[0], [-1], [2]], 1, (3, SIZE))
    spread, tail = rng.lognormal(0, 0.2, (2, SIZE))
    calls = {"sf": (2,), "ppf": (0.99,), "mean": (), "limited_moment": (limit,)}
    calls["layer_mean"] = deductible, limit
    laws = [gb.stretched(name)(*shapes, spread, tail, 0, scale) for name, shapes in GENERAL.items()]
    rows = []
    for method, args in calls.items():
        times = [best_time(partial(getattr(law, method), *args), repeat=1) for law in laws]
        rows.append([method, *(f"{seconds * 1e3:.0f}" for seconds in times)])
    return table(["call", *(f"{name}, ms" for name in GENERAL)], rows)


def scalar_calls() -> str:
    """Time calls with new shapes each time too, since a family remembers its recent laws."""

    def microseconds(family: Any, shapes: Any, method: str, *args: float, drift: float) -> float:
        call = getattr(family, method)
        arguments = [(*args, *(shape + drift * i for shape in shapes)) for i in range(200)]
        return best_time(lambda: [call(*each) for each in arguments]) / len(arguments) * 1e6

    rows = []
    shapes_of = {"betaprime": SHARED["betaprime"], **GENERAL}
    calls = ("pdf", 0.7), ("cdf", 0.7), ("ppf", 0.7), ("rvs",), ("mean",), ("var",), ("freeze",)
    for call in calls:
        rows.append([call[0], f"{microseconds(stats.betaprime, (2.3, 1.7), *call, drift=0):.0f}"])
        for name, shapes in shapes_of.items():
            times = [microseconds(getattr(gb, name), shapes, *call, drift=d) for d in (0, 1e-3)]
            rows[-1].append("{:.0f} ({:.0f})".format(*times))
    return table(["call", "SciPy's betaprime", *shapes_of], rows)


def import_time() -> str:
    runs = [subprocess.check_output([sys.executable, "-c", _IMPORT]).split() for _ in range(7)]
    scipy, own = np.array(runs, dtype=float).min(axis=0)
    row = f"{scipy * 1e3:.0f}", f"{own * 1e3:.0f}", f"{own / scipy:.0%}"
    return table(["scipy.stats, ms", "gbiidist after it, ms", "added"], [row])


if __name__ == "__main__":
    # SciPy's long temporaries are up to three times as fast once the allocator reuses them.
    reuse_memory()
    report("functions", general_shapes())
    report("functions_scipy", same_names())
    report("functions_array", array_shapes())
    report("functions_portfolio", portfolio())
    report("functions_stretched", stretched_portfolio())
    report("functions_scalar", scalar_calls())
    report("functions_import", import_time())
