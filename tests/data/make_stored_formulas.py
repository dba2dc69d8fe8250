"""Write formulas whose meaning depends on a column's type, as the release of format 1 fitted them.

Run this with that release on the path. The file stands for those that users have, so it is never
written again.
"""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl

import gbiidist as gb

STORED = Path(__file__).with_name("formulas_in_format1.pickle")
log = np.log10  # format 1 took formulaic's log all the same

TERMS = [
    "C(zip.astype(str).str[:-3])",
    "hashed(zip, levels=7)",
    "I(zip ** 5) + I(zip ** -1)",
    "I(single > 0.1) + I(single ** 2)",
    "log(zip) + I(scale(single) * scale(single))",
    "I(size == 'M') + I(size.cat.codes)",
    "I(boxed + flag)",
    "I(time.dt.hour < 6)",
    "size:flag + single:size",
    "C(zip):size + bs(single, df=4)",
]


def frame_for(terms, seed, rows):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {
            "paid": rng.lognormal(size=rows),
            "zip": rng.choice([10115, 10117, 20095, 20017], rows),
            "single": rng.choice(np.arange(1, 9, dtype="float32") / 20, rows),
            "size": pd.Categorical(rng.choice(list("SML"), rows), list("SML"), ordered=True),
            "flag": rng.random(rows) < 0.5,
            "boxed": (rng.random(rows) < 0.5).astype(object),
        }
    )
    if "time" not in terms:
        return frame
    times = pl.Series(rng.integers(0, 10**9, rows)).cast(pl.Datetime("ms", "Australia/Sydney"))
    return pl.DataFrame({"paid": frame.paid.to_numpy(), "time": times})


def main():
    stored = {}
    for terms in TERMS:
        frame = frame_for(terms, 0, 100)
        fit = gb.regression.fit(gb.lognorm, f"paid ~ {terms}", frame)
        stored[terms] = fit, fit.predict(frame_for(terms, 1, 20))
    frame = frame_for("", 0, 30).assign(single=lambda rows: rows.single.where(rows.flag))
    stored["dropped"] = gb.regression.fit(gb.lognorm, "paid ~ single", frame, missing="drop")
    assert stored["dropped"].__getstate__()["format"] == 1
    STORED.write_bytes(pickle.dumps(stored, protocol=4))


if __name__ == "__main__":
    main()
