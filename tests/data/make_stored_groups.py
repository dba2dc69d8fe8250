"""Write formulas with operators in ``credibility``, as the release of format 2 fitted them.

Run this with that release on the path. The file stands for those that users have, so it is never
written again.
"""

import pickle
from pathlib import Path

import numpy as np

import gbiidist as gb

STORED = Path(__file__).with_name("groups_in_format2.pickle")
TERMS = [
    "credibility(a/b)",
    "credibility(a*b)",
    "credibility(10*a + b)",
    "credibility(a) + smooth(x, k=5)",
    "cr(x, df=3, constraints='center')",
]


def rows_for(seed, size):
    rng = np.random.default_rng(seed)
    a, b, x = rng.integers(1, 5, size), rng.integers(1, 3, size), rng.random(size)
    return {"paid": rng.lognormal(a / b + x, 0.3), "a": a, "b": b, "x": x}


def main():
    stored = {}
    for terms in TERMS:
        fit = gb.regression.fit(gb.lognorm, f"paid ~ {terms}", rows_for(0, 60))
        assert fit.__getstate__()["format"] == 2
        stored[terms] = fit, fit.predict(rows_for(1, 20))
    STORED.write_bytes(pickle.dumps(stored, protocol=4))


if __name__ == "__main__":
    main()
