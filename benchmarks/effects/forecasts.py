"""The log-likelihood and the total of held-out claims, for gbiidist and its peers.

Each model sees only the training half, and returns the law of each test row.
"""

import shutil
import subprocess
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import gbiidist as gb
from benchmarks.common import report, table
from benchmarks.effects.portfolios import Portfolio, portfolios

FAMILIES = ["lognorm", "gbii", "gbii_gbii_smooth"]


def ours(data: Portfolio) -> dict[str, tuple[str, Any]]:
    """Take the best fit by BIC, with or without a spread and a tail; and the best recommended."""
    terms = [f"smooth({column})" for column in data.curved] + data.plain
    formula = "~ " + " + ".join(terms + [f"credibility({column})" for column in data.grouped])
    candidates: dict[str, list[Any]] = {"first": [], "recommended": []}
    for varying in (), ("spread",), ("spread", "tail"):
        options = dict.fromkeys(varying, formula)
        ranking = gb.compare("y" + formula, data.train, FAMILIES, atoms=[], **options)
        candidates["first"].append((ranking[0], varying))
        candidates["recommended"].append((ranking.recommended, varying))
    chosen = {}
    for rule, fits in candidates.items():
        fit, varying = min(fits, key=lambda pair: pair[0].bic)
        chosen[rule] = ", ".join([f"``{fit.family.name}``", *varying]), fit.distribution(data.test)
    return chosen


def _numbers(data: Portfolio) -> list[pd.DataFrame]:
    """Return the training and the test rows as standardised numbers."""
    both = pd.concat([data.train, data.test], keys=["train", "test"])[data.columns]
    both = pd.get_dummies(both, drop_first=True, dtype=float)
    both = (both - both.loc["train"].mean()) / both.loc["train"].std()
    both.columns = [f"x{j}" for j in range(both.shape[1])]
    return [both.loc["train"], both.loc["test"]]


def gamma_glm(data: Portfolio) -> Any:
    import statsmodels.api as sm

    train, test = map(sm.add_constant, _numbers(data))
    fit = sm.GLM(data.train.y, train, sm.families.Gamma(sm.families.links.Log())).fit()
    shape = gb.gamma.fit(data.train.y / fit.fittedvalues, floc=0)[0]
    return gb.gamma(shape, scale=fit.predict(test).to_numpy() / shape)


def lifelines(data: Portfolio) -> Any:
    """Take the lognormal or the log-logistic by AIC, with or without covariates in its shape."""
    from lifelines import LogLogisticAFTFitter, LogNormalAFTFitter

    train, test = _numbers(data)
    fits = [
        fitter().fit(train.assign(y=data.train.y), "y", ancillary=ancillary)
        for fitter in (LogNormalAFTFitter, LogLogisticAFTFitter)
        for ancillary in (False, True)
    ]
    best = min(fits, key=lambda fit: fit.AIC_)

    def predicted(parameter: str) -> np.ndarray:
        coefficients = best.params_[parameter]
        return np.exp(test.assign(Intercept=1.0)[coefficients.index] @ coefficients).to_numpy()

    if isinstance(best, LogNormalAFTFitter):
        return gb.lognorm(predicted("sigma_"), scale=predicted("mu_"))
    return gb.fisk(predicted("beta_"), scale=predicted("alpha_"))


def ngboost(data: Portfolio) -> Any:
    """Boost a normal law of the log loss, and stop by a fifth of the training rows."""
    from ngboost import NGBRegressor

    train, test = (frame.to_numpy() for frame in _numbers(data))
    logs, cut = np.log(data.train.y.to_numpy()), len(train) // 5
    model = NGBRegressor(n_estimators=1000, learning_rate=0.03, verbose=False, random_state=0)
    model.fit(train[cut:], logs[cut:], train[:cut], logs[:cut], early_stopping_rounds=30)
    normal = model.pred_dist(test, max_iter=model.best_val_loss_itr + 1).params
    return gb.lognorm(normal["scale"], scale=np.exp(normal["loc"]))


def gaulss(data: Portfolio) -> Any:
    """Give the mean and the deviation of the log loss our terms, or return None without R."""
    if not shutil.which("Rscript"):
        return None
    terms = [f"s({column})" for column in data.curved] + data.plain
    terms += [f"s({column}, bs = 're')" for column in data.grouped]
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{name}.csv") for name in ("train", "test", "predicted")]
        data.train.to_csv(paths[0])
        data.test.to_csv(paths[1])
        command = ["Rscript", Path(__file__).with_name("gaulss.R"), " + ".join(terms), *paths]
        run = subprocess.run(command, check=False)
        if run.returncode == 3:  # mgcv is not installed.
            return None
        run.check_returncode()
        predicted = pd.read_csv(paths[2])
    return gb.lognorm(predicted["sd"].to_numpy(), scale=np.exp(predicted["mean"].to_numpy()))


PEERS = {"Gamma GLM": gamma_glm, "lifelines": lifelines, "NGBoost": ngboost, "gaulss": gaulss}


def _lead(law: Any, peer: Any, y: np.ndarray) -> str:
    gains = law.logpdf(y) - peer.logpdf(y)
    return f"{gains.sum():+.0f} ({gains.std() * np.sqrt(len(y)):.0f})"


def _totals(law: Any, y: np.ndarray, cap: float) -> str:
    capped = law.limited_moment(cap).sum() / np.minimum(y, cap).sum()
    return f"{law.mean().sum() / y.sum():.2f} ({capped:.2f})"


def main() -> None:
    leads, totals = [], []
    for data in portfolios():
        y, cap = data.test.y.to_numpy(), data.train.y.quantile(0.999)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            chosen, peers = ours(data), [peer(data) for peer in PEERS.values()]
        for rule, (name, law) in chosen.items():
            if rule == "first" or name != chosen["first"][0]:
                cells = [_lead(law, peer, y) if peer else "absent" for peer in peers]
                label = f"{data.name}, {len(y):,} rows" if rule == "first" else "its recommended"
                leads.append([label, name, *cells])
        laws = [*(law for _, law in chosen.values()), *peers]
        totals.append([data.name, *(_totals(law, y, cap) if law else "absent" for law in laws)])
    report("effects_likelihood", table(["Test data", "Our model", *PEERS], leads))
    report("effects_totals", table(["Test data", "Our first", "Our recommended", *PEERS], totals))


if __name__ == "__main__":
    main()
