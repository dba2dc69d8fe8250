"""Comparison and bootstrap on the Danish losses, and the size of the goodness-of-fit tests.

``python -m benchmarks.workflow`` runs both parts; ``speed`` or ``size`` as an argument runs one.
"""

import warnings
from functools import partial

import numpy as np
from scipy import stats

import gbiidist as gb
from benchmarks.common import in_turns, read, report, run_parts, table

SEVEN = [gb.comgbii, gb.gbiig, gb.biig, gb.bg, gb.ibg, gb.pg, gb.ipg]
RUNS = 2000


def speed() -> None:
    y = read("danish")["loss"].to_numpy()
    fit = gb.mle(gb.ibg, y)
    works = [
        partial(stats.burr12.fit, y, floc=0),
        partial(gb.compare, y, families=SEVEN, progress=False),
        partial(gb.compare, y, progress=False),
        partial(fit.bootstrap, n_resamples=100, rng=0, progress=False),
    ]
    unit, seven, default, hundred = in_turns(works, 15)
    test = partial(fit.goodness_of_fit, n_resamples=RUNS, rng=0, progress=False)
    one, two = in_turns([partial(test, workers=workers) for workers in (1, 2)], 2)

    def row(work: str, seconds: float) -> list[str]:
        return [work, f"{1000 * seconds:,.1f}", f"{seconds / unit:.2f}"]

    rows = [
        row("``scipy.stats.burr12.fit(y, floc=0)``", unit),
        row("``compare``, the paper's seven", seven),
        row("``compare``, the default set", default),
        row("``bootstrap`` of ``ibg``, a resample", hundred / 100),
        row("``goodness_of_fit`` of ``ibg``, a resample", one / RUNS),
    ]
    text = table(["On the Danish losses", "ms", "SciPy fits"], rows)
    text += (
        f"\nThe paper's {RUNS} runs take {one:.1f} s on one worker and {two:.1f} s on two, their "
        f"start included: {one / two:.2f} times the speed.\n"
    )
    report("workflow", text)


def true_test(family: gb.Family, params: tuple, size: int, seed: int) -> gb.GoodnessOfFit:
    """Test one sample from the model. With 19 resamples, p is uniform on 0.05, 0.10, ..., 1."""
    rng = np.random.default_rng(seed)
    fit = gb.mle(family, family.rvs(*params, size=size, random_state=rng))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* refits failed")  # they are counted below
        return fit.goodness_of_fit(n_resamples=19, rng=rng, progress=False)


def size(samples: int = 300) -> None:
    y = read("danish")["loss"].to_numpy()
    rows, failed, refits = [], 0, 0
    for family, count in (gb.burr12, 300), (gb.ibg, 300), (gb.ibg, len(y)):
        params = family.fit(y, floc=0)
        results = [true_test(family, params, count, seed) for seed in range(samples)]
        failed += sum(result.n_failed for result in results)
        refits += sum(result.n_resamples for result in results)
        for test in ("KS", "AD", "CvM"):
            ranks = np.array([round(20 * result.pvalues[test.lower()]) for result in results])
            uniform = stats.chisquare(np.bincount(ranks - 1, minlength=20))
            shares = (f"{np.mean(ranks <= rank):.3f}" for rank in (1, 5, 10))
            rows.append([f"``{family.name}``", count, test, *shares, f"{uniform.pvalue:.2f}"])
    headers = ["true model", "n", "test", "p <= 0.05", "p <= 0.25", "p <= 0.5", "uniformity p"]
    note = (
        f"\nEach row rests on {samples} samples from the model as fitted to the Danish losses. "
        f"Of {refits:,} refits, {failed} failed.\n"
    )
    report("workflow_size", table(headers, rows) + note)


if __name__ == "__main__":
    run_parts(speed, size)
