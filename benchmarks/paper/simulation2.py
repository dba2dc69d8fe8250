"""The second simulation: a Gamma body and a generalized Pareto tail, which no model here is."""

import numpy as np

import gbiidist as gb
from benchmarks import rivals
from benchmarks.common import report, table
from benchmarks.paper import published
from benchmarks.paper.models import RIVALS, criteria, label
from benchmarks.paper.pictures import residual_panels


def run() -> None:
    rng = np.random.default_rng(0)
    X = np.column_stack([np.ones(2000), rng.normal(size=(2000, 2))])
    body, tail = X[:1800], X[1800:]
    y = np.append(
        rng.exponential(np.exp(body @ [2, 2, 0.5])),  # a Gamma with dispersion 1
        np.exp(tail @ [5, 0.5, 0.5]) + np.exp(tail @ [3, 0.5, 1]) * rng.pareto(1, len(tail)),
    )
    fits = {"ComGBII": gb.regression.fit(gb.comgbii, y, X)}
    for name, fit in (RIVALS | {"GLM (IG)": rivals.inverse_gaussian_glm}).items():
        fits[name] = fit(y, X)

    rows = []
    for name, (aic, _, bic, rank) in criteria(fits, len(y)).items():
        fit, (count, nll, their_rank) = fits[name], published.SIMULATION2[name]
        their_gap = float(nll) - float(published.SIMULATION2["ComGBII"][1])
        rows.append(
            [
                label(name, fit),
                f"{fit.df_model} [{count}]",
                f"{-fit.llf:.2f} [{nll}]",
                f"{fits['ComGBII'].llf - fit.llf:.0f} [{their_gap:.0f}]",
                f"{aic:.2f}",
                f"{bic:.2f}",
                f"{rank} [{their_rank}]",
            ]
        )
    headers = ["model", "parameters", "NLL", "above ComGBII", "AIC", "BIC", "BIC rank"]
    report("paper_simulation2", table(headers, rows))
    laws = {name: fit.distribution(X) for name, fit in fits.items()}
    residual_panels("paper_simulation2_qq", laws, y, columns=5)
