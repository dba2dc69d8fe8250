"""Default fits find the maximum, on public data and on data that no setting was tuned to."""

import csv
import os
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gbiidist as gb
from benchmarks.robustness import multistart
from benchmarks.robustness.cases import Case, make_case

RESPONSES = {
    "ausautobi8999": "AggClaim",
    "autoclaims": "PAID",
    "danish": "loss",
    "fremtpl2sev": "ClaimAmount",
}
SEEDS = range(400 if os.environ.get("GBIIDIST_THOROUGH") else 40)
#: What stopping short of an edge may cost.
EDGE = 0.01


def nll(family, y, **options):
    return family.nnlf(family.fit(y, floc=0, **options), y)


def test_comgbii_beats_the_paper_on_the_danish_losses(danish):
    pytest.importorskip("mpmath")
    *shapes, loc, scale = gb.comgbii.fit(danish)
    assert loc == 0
    assert gb.reference.distribution("comgbii", *shapes, scale=scale).nll(danish) <= 3813.72


def test_every_best_known_plain_fit_is_reached(data_folder, column):
    path = data_folder.parent / "best_known.csv"
    if not path.exists():
        pytest.skip("best_known.csv is not beside the data folder")
    with open(path, newline="", encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if not row["covariates"] + row["options"]]
    losses = {name: column(name, field) for name, field in RESPONSES.items()}
    gaps = {}
    for row in rows:
        head, tail = row["head"], row["tail"]
        family = gb.composite(head, tail, row["join"]) if tail else getattr(gb, head)
        gaps[row["data"], family.name] = nll(family, losses[row["data"]]) - float(row["nll"])
    assert len(gaps) > 90
    assert not {model: gap for model, gap in gaps.items() if not gap < 0.05}


def test_a_threshold_among_the_few_smallest_losses_is_found(column):
    """This maximum is 6 above the one that a threshold in the bulk gives."""
    pytest.importorskip("mpmath")
    y = column("ausautobi8999", "AggClaim")
    params = gb.ibg.fit(y)
    assert gb.ibg.nnlf(params, y) < 249716.117 - 6
    exact = gb.reference.distribution("ibg", *params[:-2], scale=params[-1])
    some = np.sort(y)[np.r_[:50, 50 : len(y) : 100]]
    assert gb.ibg.nnlf(params, some) == pytest.approx(float(exact.nll(some)), rel=1e-10)


def simulate(seed):
    """Return a family, true shapes over several orders of magnitude, a scale and a sample."""
    rng = np.random.default_rng(seed)
    size = rng.choice([30, 100, 300, 2000, 10**4, 10**5], p=[0.25, 0.2, 0.2, 0.2, 0.1, 0.05])

    def side(least_power):
        p = np.exp(rng.uniform(np.log(0.3), np.log(50)))
        powers = np.exp(rng.uniform(np.log(0.3), np.log(30), 2))
        return p, (least_power + powers[0]) / p, powers[1] / p

    family, shapes = (gb.comgbii, (*side(1), *side(1))) if seed % 2 else (gb.gbii, side(0))
    scale = 10 ** rng.uniform(-3, 6)
    return family, (*shapes, 0, scale), family.rvs(*shapes, 0, scale, size, random_state=rng)


@pytest.mark.parametrize("seed", SEEDS)
def test_no_fit_is_worse_than_the_truth_or_a_nested_model(seed):
    family, truth, y = simulate(seed)
    if family is gb.gbii:
        nested = [gb.betaprime, gb.burr12, gb.burr, gb.glmga, gb.gengamma, gb.lognorm]
    else:
        nested = [gb.gbiig, gb.ibg, gb.bg, gb.composite("burr", "burr12")]
    found = nll(family, y)
    assert found <= family.nnlf(truth, y) + EDGE
    assert not [other.name for other in nested if nll(other, y) < found - EDGE]
    if family is gb.comgbii:
        p, nu, *_ = plain = gb.gbii.fit(y)
        assert p * nu <= 1 or found <= gb.gbii.nnlf(plain, y) + EDGE


@pytest.mark.parametrize("seed", SEEDS)
def test_a_smooth_join_is_never_worse_than_the_mode_join(seed):
    rng = np.random.default_rng(seed)
    names = ["gbii", "burr12", "burr", "fisk", "betaprime", "weibull_min", "lognorm", "gengamma"]
    head, tail = rng.choice(names, 2)
    y = simulate(seed)[2][:5000]
    smooth, mode = (nll(gb.composite(head, tail, join), y) for join in ("smooth", "mode"))
    assert smooth <= mode + EDGE


def test_a_run_that_crawls_along_a_kink_is_restarted():
    """Where the run stops depends on rounding, so the losses are changed in their last digits."""
    case = Case(("betaprime", "gengamma", "smooth"), simulate(330)[2][:5000])
    best = multistart.best_loglik(case, np.random.default_rng(0))
    for change in np.arange(6) * 1e-13:
        fit = replace(case, y=case.y * (1 + change)).fit()
        assert fit.converged
        assert fit.llf > best - EDGE


@pytest.mark.parametrize(("seed", "limit"), [(4407, "gengamma"), (4806, "glmga")])
def test_a_small_regression_reaches_the_hard_bound_that_a_subfamily_has(seed, limit):
    case = make_case(seed)
    assert case.fit().llf > replace(case, names=(limit,)).fit().llf - EDGE


def test_a_smooth_splice_can_lose_its_head(danish):
    assert nll(gb.composite("lognorm", "burr12", "smooth"), danish) <= nll(gb.burr12, danish) + EDGE


@pytest.mark.parametrize("family", [gb.gbii, gb.burr12, gb.gengamma, gb.comgbii, gb.ibg])
@pytest.mark.parametrize("size", [50, 50_000])
def test_the_pareto_limit_is_reached(family, size):
    y = 1 + np.random.default_rng(size).pareto(1.5, size)
    index = 1 / np.log(y / y.min()).mean()
    limit = -size * (np.log(index) - 1) + np.log(y).sum()
    assert nll(family, y) <= limit + EDGE


def test_a_sample_too_large_to_keep_in_blocks_gives_the_weighted_fit():
    values = gb.ibg.ppf((np.arange(2000) + 0.5) / 2000, 4, 0.8, 3, 0.6)
    counts = np.random.default_rng(0).integers(50, 200, len(values))
    repeated, weighted = (
        gb.mle(gb.ibg, values.repeat(counts)),
        gb.mle(gb.ibg, values, weights=counts),
    )
    assert repeated.llf == pytest.approx(weighted.llf, abs=1e-4)
    assert_allclose(list(repeated.params.values()), list(weighted.params.values()), rtol=1e-5)


def test_slopes_are_recovered_under_a_deductible_on_each_of_many_rows():
    rng = np.random.default_rng(0)
    X, deductible = rng.normal(size=(50_000, 2)), rng.uniform(0.5, 5, 50_000)
    law = gb.burr12(2, 1.5, scale=np.exp(1 + X @ [0.5, -0.3]))
    y = law.isf(law.sf(deductible) * rng.random(len(X)))
    fit = gb.regression.fit(gb.burr12, y, X, trunc_lower=deductible)
    assert 0 <= fit.llf - np.sum(law.logpdf(y) - law.logsf(deductible)) < 12


@pytest.mark.parametrize("family", [gb.gbii, gb.comgbii])
@pytest.mark.parametrize(("limit", "scale"), [(gb.gamma, 1e7), (gb.invgamma, 1e-7)])
def test_a_scale_fixed_far_away_is_absorbed_by_a_limit_law(family, limit, scale):
    y = limit.ppf((np.arange(300) + 0.5) / 300, 3)
    assert nll(family, y, fscale=scale) <= nll(limit, y) + EDGE


@pytest.mark.parametrize(
    ("family", "shapes"),
    [(gb.gbii, (2, 1.5, 0.8)), (gb.gengamma, (2, -1.5)), (gb.bg, (3, 0.7, 4, 0.4))],
)
def test_the_papers_solver_agrees_with_the_default(family, shapes):
    x = np.random.default_rng(0).normal(size=1500)
    y = family.rvs(*shapes, scale=np.exp(2 + 0.5 * x), random_state=1)
    newton, paper = (
        gb.regression.fit(family, y, x, solver=name) for name in ("newton", "augmented-lagrangian")
    )
    assert paper.llf == pytest.approx(newton.llf, abs=EDGE)
    assert paper.params["x0"] == pytest.approx(newton.params["x0"], abs=1e-3)
