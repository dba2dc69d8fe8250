"""Write the pickles of the current format, from simulated data, with what they must give.

Run ``python tests/results/make_stored.py`` once for a new format. The files of a released
format are never written again: they stand for those that users have.
"""

import json
import pickle
from pathlib import Path

import numpy as np

import gbiidist as gb
from gbiidist._results.storage import FORMAT

STORED = Path(__file__).with_name("stored")
NEW_ROWS = {
    "age": [25.0, 60.0],
    "power": [0.5, -1.0],
    "region": ["south", "east"],
    "index": [1.0, 1.5],
}


def examples():
    rng = np.random.default_rng(0)
    covariates = {
        "age": rng.uniform(18, 80, 80),
        "power": rng.normal(size=80),
        "region": rng.choice(["north", "south", "east"], 80),
        "index": rng.uniform(1, 2, 80),
    }
    y, limit = np.exp(6 + 0.01 * covariates["age"] + 0.4 * rng.logistic(size=80)), 2500
    claims = {"paid": y, **covariates}
    clients = {"client": np.arange(1100) // 2, "power": rng.normal(size=1100)}
    clients["paid"] = np.exp(rng.normal(size=550)[clients["client"]] + rng.normal(6, 1, 1100))
    return {
        "family": gb.composite(gb.burr12, gb.lomax, join="smooth"),
        "frozen": gb.ibg(3.0, 0.8, 4.5, 0.4, scale=1000.0),
        "mle": gb.mle(gb.pg, np.minimum(y, limit), censored=y > limit, trunc_lower=10),
        "frame": gb.regression.fit(
            gb.burr12,
            y,
            covariates,
            offset="index",
            fixed={"d": 1.5},
            cov_type="cluster",
            groups=np.arange(80) // 4,
        ),
        "formula": gb.regression.fit(
            gb.fisk, "paid ~ bs(age, df=4) + region * scale(power) + offset(log(index))", claims
        ),
        "stretched": gb.stretched(gb.ibg)(3.0, 0.8, 4.5, 0.4, 1.2, 0.9, scale=1000.0),
        "payment": gb.burr12(2, 0.8, scale=1000).payment(deductible=500, limit=1e4, per="loss"),
        "pareto": gb.mle(gb.pareto, y[y > 500], trunc_lower=500),
        "atoms": gb.regression.fit(
            gb.fisk, "paid ~ age", claims | {"paid": y * (y > 400)}, atoms=[0], odds="~ power"
        ),
        "effects": gb.regression.fit(
            gb.fisk,
            "paid ~ smooth(age) + credibility(region)",
            claims | {"paid": y * np.where(covariates["region"] == "east", 2.0, 1.0)},
            spread="~ power",
            tail="~ index",
        ),
        "mixture": gb.MixtureDistribution([gb.gamma(2, scale=80), gb.lomax(2.5)], [0.3, 0.7]),
        "integrated": gb.IntegratedDistribution(gb.fisk(3, scale=900), {"scale": 0.2}),
        "deductibles": gb.regression.fit(
            gb.fisk,
            "paid ~ log(age) + credibility(region)",
            claims | {"paid": np.where(y < 500, 500, y)},
            trunc_lower=np.resize([0, 300], 80),
            atoms=[500],
        ),
        "levels": gb.regression.fit(gb.lognorm, "paid ~ credibility(client) + power", clients),
        "perils": gb.mixture(gb.gamma, gb.lomax)(2.0, 2.5, 30.0, 0.3, scale=80.0),
        "components": gb.regression.fit(
            gb.mixture(gb.lognorm, gb.gamma),
            "paid ~ age",
            claims | {"paid": y * np.resize([1, 50], 80)},
        ),
        "average": gb.average("paid ~ age + region", claims, ["lognorm", "gamma"]),
    }


def behaviour(name, stored, **options):
    """Return numbers that depend on every stored part."""
    if name == "family":
        return stored.cdf([0.5, 2.0], 2.0, 1.5, 3.0, -0.5).tolist()
    if name in ("frozen", "stretched", "payment", "mixture", "integrated", "perils"):
        return [*stored.ppf([0.1, 0.9]).tolist(), float(stored.tail_value_at_risk(0.99))]
    X = None if name in ("mle", "pareto") else NEW_ROWS
    if name == "average":
        parts = [stored.weights]
    elif name == "levels":
        X = NEW_ROWS | {"client": [7, -1]}
        parts = [list(stored.params.values())[::50], stored.cov_params()[::100, ::100]]
    else:
        parts = [list(stored.params.values()), stored.cov_params()]
        parts.append([stored.llf, stored.bic, stored.tail_index])
    parts += [
        stored.predict(X, **options),
        stored.predict_conf_int(X, "quantile", q=0.99, **options),
        np.mean(stored.predict(**options)),
    ]
    return np.concatenate([np.ravel(part) for part in parts]).tolist()


def main():
    if not np.__version__.startswith("1."):
        raise SystemExit("Use the oldest supported NumPy, whose pickles every later one reads.")
    folder = STORED / f"format{FORMAT}"
    folder.mkdir(parents=True, exist_ok=True)
    made = examples()
    for name, example in made.items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(example, protocol=4))
    expected = {name: behaviour(name, example) for name, example in made.items()}
    (folder / "expected.json").write_text(json.dumps(expected, indent=1) + "\n")


if __name__ == "__main__":
    main()
