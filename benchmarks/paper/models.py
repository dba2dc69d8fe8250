"""The models under the paper's names."""

from functools import partial
from typing import Any

import numpy as np
from scipy import stats

import gbiidist as gb
from benchmarks import rivals

SEVEN = {
    "ComGBII": gb.comgbii,
    "GBIIG": gb.gbiig,
    "BIIG": gb.biig,
    "BG": gb.bg,
    "IBG": gb.ibg,
    "PG": gb.pg,
    "IPG": gb.ipg,
}

#: The best six composites of Grün and Miljkovic (2019).
SMOOTH = {
    "WIW": gb.composite(gb.weibull_min, gb.invweibull, "smooth"),
    "PIW": gb.composite(gb.paralogistic, gb.invweibull, "smooth"),
    "IBW": gb.composite(gb.invburr, gb.invweibull, "smooth"),
    "WIP": gb.composite(gb.weibull_min, gb.invparalogistic, "smooth"),
    "IBP": gb.composite(gb.invburr, gb.invparalogistic, "smooth"),
    "IBB": gb.composite(gb.invburr, gb.burr12, "smooth"),
}

#: The rivals that both regression studies use.
RIVALS = {
    "ComGA-Pareto": rivals.gamma_pareto,
    "TPM": rivals.two_part,
    "FMR (IG)": partial(rivals.finite_mixture, component="inverse gaussian"),
    "FMR (WEI)": partial(rivals.finite_mixture, component="weibull"),
    "LRMoE (IG)": partial(rivals.mixture_of_experts, component="inverse gaussian"),
    "LRMoE (WEI)": partial(rivals.mixture_of_experts, component="weibull"),
    "GLM (GA)": rivals.gamma_glm,
}


def criteria(fits: dict[str, Any], n: int) -> dict[str, tuple[float, int, float, int]]:
    """Return the AIC and BIC of each fit, ours or a rival's, each followed by its rank."""
    aic, bic = (
        np.array([penalty * fit.df_model - 2 * fit.llf for fit in fits.values()])
        for penalty in (2, np.log(n))
    )
    columns = aic, stats.rankdata(aic, "min"), bic, stats.rankdata(bic, "min")
    return dict(zip(fits, zip(*columns, strict=True), strict=True))


def label(name: str, fit: Any) -> str:
    return name if fit.converged else f"{name}, not converged"
