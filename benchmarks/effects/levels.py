"""A factor of hundreds or thousands of levels, against glum's Gamma GLM."""

import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
import pandas as pd

from benchmarks.common import best_time, report, table

SIZES = (200_000, 500), (1_000_000, 2000)
COLUMNS = ["a", "b", "c", "d"]
#: The shapes of the paper's first simulation.
SHAPES = 1.0, 2.0, 1.5, 1.5, 2.0, 2.0


def portfolio(rows: int, levels: int) -> pd.DataFrame:
    import gbiidist as gb

    rng = np.random.default_rng(0)
    X, postcode = rng.standard_normal((rows, len(COLUMNS))), rng.integers(levels, size=rows)
    log_scale = 2 + X @ [0.3, 0.2, -0.1, 0.0] + rng.normal(0, 0.3, levels)[postcode]
    paid = gb.comgbii.rvs(*SHAPES, scale=np.exp(log_scale), random_state=rng)
    return pd.DataFrame(X, columns=COLUMNS).assign(postcode=pd.Categorical(postcode), paid=paid)


def glum(claims: pd.DataFrame) -> object:
    from glum import GeneralizedLinearRegressor

    model = GeneralizedLinearRegressor(family="gamma", alpha=0, drop_first=True)
    return model.fit(claims[[*COLUMNS, "postcode"]], claims.paid)


def ours(term: str, claims: pd.DataFrame) -> object:
    import gbiidist as gb

    fit = gb.regression.fit(gb.comgbii, f"paid ~ {' + '.join(COLUMNS)} + {term}", claims)
    assert fit.converged
    return fit.bse


FITS = {
    "glum, Gamma GLM": glum,
    "``comgbii``": partial(ours, "postcode"),
    "``comgbii``, credibility": partial(ours, "credibility(postcode)"),
}


def measure(name: str, claims: pd.DataFrame) -> tuple[float, float]:
    """Return the seconds of a fit, and the most megabytes that this process has held."""
    return best_time(partial(FITS[name], claims), repeat=3), peak_megabytes()


def peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def in_new_process(work, *args):
    """glum allocates outside Python, so memory is that of a whole process, which must be fresh."""
    with ProcessPoolExecutor(1, get_context("forkserver")) as pool:
        return pool.submit(work, *args).result()


def main() -> None:
    rows = []
    for size, levels in SIZES:
        claims = in_new_process(portfolio, size, levels)
        found = np.array([in_new_process(measure, name, claims) for name in FITS])
        for name, (seconds, memory), ratios in zip(FITS, found, found / found[0], strict=True):
            figures = f"{seconds:.2f}", f"{ratios[0]:.1f}", f"{memory:.0f}", f"{ratios[1]:.1f}"
            rows.append([f"{size:,}", f"{levels:,}", name, *figures])
    headers = ["Rows", "Levels", "Model", "Seconds", "Against glum", "Peak MB", "Against glum"]
    report("effects_levels", table(headers, rows))


if __name__ == "__main__":
    main()
