"""Write fits with atoms as the release of format 2 made them, with what they predicted.

Run this with that release on the path, and the oldest supported NumPy. The file stands for those
that users have, so it is never written again.
"""

import pickle
from pathlib import Path

import numpy as np

import gbiidist as gb

STORED = Path(__file__).with_name("fits_in_format2.pickle")
NEW = {"x": [-1.0, 1.0], "rare": [False, False]}


def examples():
    rng = np.random.default_rng(0)
    x, floor = rng.normal(size=120), np.resize([100.0, 300.0], 120)
    y = np.where(rng.random(120) < 0.25, 500, 300 + rng.lognormal(6 + 0.4 * x, 0.8))
    rare = {"rare": (y != 500) & (np.arange(120) < 20)}
    return {
        "one law": gb.mle(gb.fisk, y, trunc_lower=300, atoms=[500]),
        "one range": gb.regression.fit(gb.fisk, y, {"x": x}, trunc_lower=300, atoms=[500]),
        "own ranges": gb.mle(gb.fisk, y, trunc_lower=floor, atoms=[500]),
        "running": gb.regression.fit(gb.fisk, y, {"x": x}, atoms=[500], odds=rare),
    }


def behaviour(fit):
    """Return numbers that depend on every stored part."""
    X = None if "scale" in fit.params else NEW
    parts = [
        list(fit.params.values()),
        fit.cov_params(),
        [fit.llf, fit.bic, len(fit.at_boundary)],
        fit.predict(X, "mean", trunc_lower=200),
        fit.predict_conf_int(X, "mean", trunc_lower=200),
    ]
    return np.concatenate([np.ravel(part) for part in parts]).tolist()


if __name__ == "__main__":
    made = {name: (fit, behaviour(fit)) for name, fit in examples().items()}
    STORED.write_bytes(pickle.dumps(made, protocol=4))
