"""The Danish fire losses: four tables and the QQ plots."""

from collections.abc import Iterable

import gbiidist as gb
from benchmarks.common import read, report, table
from benchmarks.paper import published
from benchmarks.paper.models import SEVEN, SMOOTH, criteria, label
from benchmarks.paper.pictures import panels


def run(n_resamples: int) -> None:
    y = read("danish")["loss"].to_numpy()
    fits = {name: gb.mle(family, y) for name, family in (SEVEN | SMOOTH).items()}
    report("paper_danish_estimates", _estimates(fits))
    report("paper_danish_selection", _selection(fits, len(y)))
    report("paper_danish_tests", _tests(fits, n_resamples))
    report("paper_danish_risk", _risk(fits))
    with panels("paper_danish_qq", 2, 4) as axes:
        for ax, name in zip(axes, SEVEN, strict=False):
            gb.plots.residual_qq(fits[name], ax=ax).set_title(name)


def _beside(ours: Iterable[float], theirs: Iterable[str], digits: int) -> list[str]:
    return [f"{mine:.{digits}f} [{other}]" for mine, other in zip(ours, theirs, strict=True)]


def _estimates(fits: dict[str, gb.FitResult]) -> str:
    names = [*gb.comgbii.shapes.split(", "), "scale"]
    rows = []
    for model in SEVEN:
        fit = fits[model]
        ours = {
            name: f"{value:.3g} ({'edge' if name in fit.at_boundary else f'{fit.bse[name]:.2g}'})"
            for name, value in fit.params.items()
        }
        pairs = zip(published.DANISH_ESTIMATES[model], published.DANISH_ERRORS[model], strict=True)
        theirs = dict(zip(ours, (f"{value} ({error})" for value, error in pairs), strict=True))
        for title, cells in (f"**{model}**", ours), ("paper", theirs):
            rows.append([title, *(cells.get(name, "") for name in names)])
    return table(["model", *names], rows)


def _selection(fits: dict[str, gb.FitResult], n: int) -> str:
    rows = [
        [
            label(name, fits[name]),
            fits[name].df_model,
            *_beside([-fits[name].llf, aic, bic], published.DANISH_SELECTION[name], 2),
            f"{aic_rank}, {bic_rank}",
        ]
        for name, (aic, aic_rank, bic, bic_rank) in criteria(fits, n).items()
    ]
    return table(["model", "parameters", "NLL", "AIC", "BIC", "ranks"], rows)


def _tests(fits: dict[str, gb.FitResult], n_resamples: int) -> str:
    rows, failures = [], 0
    for name, fit in fits.items():
        tests = fit.goodness_of_fit(n_resamples=n_resamples, rng=0)
        failures += sum(tests.failures.values())
        figures = [tests.qq_correlation]
        for test in "ks", "ad", "cvm":
            figures += tests.statistics[test], tests.pvalues[test]
        rows.append([name, *_beside(figures, published.DANISH_TESTS[name], 3)])
    return (
        table(["model", "R", "KS", "p", "AD", "p", "CvM", "p"], rows)
        + f"\nEach p-value rests on {n_resamples} resamples. In all, {failures} refits failed.\n"
    )


def _risk(fits: dict[str, gb.FitResult]) -> str:
    risks = {name: gb.metrics.risk_table(fit, [0.95, 0.99]) for name, fit in fits.items()}
    figures = {"Data": [*risks["IBG"].empirical_var, *risks["IBG"].empirical_tvar]}
    figures |= {name: [*risk.model_var, *risk.model_tvar] for name, risk in risks.items()}
    rows = [
        [name, *_beside(values, published.DANISH_RISK[name], 2)] for name, values in figures.items()
    ]
    return table(["model", "VaR 95%", "VaR 99%", "TVaR 95%", "TVaR 99%"], rows)
