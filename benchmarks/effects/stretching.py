"""The cost of a spread and a tail for every row, against the fit of the scale alone."""

from functools import partial

import numpy as np

import gbiidist as gb
from benchmarks.common import in_turns, report, table
from benchmarks.effects.levels import SHAPES

COLUMNS = 10


def main() -> None:
    rows = []
    for size in (250_000, 500_000, 1_000_000):
        rng = np.random.default_rng(0)
        X, slopes = rng.standard_normal((size, COLUMNS)), np.linspace(-0.3, 0.3, COLUMNS)
        spread, tail = np.exp(X @ slopes / 5), np.exp(X @ np.roll(slopes, 3) / 5)
        law = gb.stretched(gb.comgbii)(*SHAPES, spread, tail, scale=np.exp(2 + X @ slopes))
        # Each model is timed on losses that it describes: a wrong one takes more steps.
        plain = gb.comgbii.rvs(*SHAPES, scale=law.kwds["scale"], random_state=rng)
        fits = [
            partial(gb.regression.fit, gb.comgbii, plain, X),
            partial(gb.regression.fit, gb.comgbii, law.rvs(random_state=rng), X, spread=X, tail=X),
        ]
        alone, stretched = in_turns(fits, 3)
        figures = stretched, stretched / alone
        rows.append([f"{size:,}", *(f"{figure:.2f}" for figure in figures)])
    headers = ["Rows", "Seconds", "Time / that of the scale alone"]
    report("effects_stretching", table(headers, rows))


if __name__ == "__main__":
    main()
