import pickle
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gbiidist as gb
from gbiidist._likelihood.objective import Likelihood
from gbiidist._likelihood.terms import Sample
from gbiidist._optimize import tuning
from gbiidist._optimize.batch.stacking import stack
from gbiidist._resampling import refits
from gbiidist._resampling.samplers import ModelSampler
from gbiidist._results import fitting
from gbiidist._workflow.result import record_of

IBG = gb.ibg(137, 0.108, 4.69, 0.304)


def fitted(family, size, covariates=0, rows="complete", law=None, **options):
    rng = np.random.default_rng(size)
    X = rng.normal(size=(size, covariates))
    y = (law or gb.burr12(2, 1.5)).rvs(size, random_state=rng) * np.exp(X.sum(axis=1) / 4)
    if rows in ("limits", "mixed"):
        limit = rng.choice([1.0, 2.0, np.inf], size) if rows == "limits" else np.sort(y)[-2]
        y, options["censored"] = np.minimum(y, limit), y > limit
    if rows in ("deductibles", "mixed"):
        options["trunc_lower"] = y * rng.uniform(0, 0.5, size)
    if rows == "zeros":
        y, options["atoms"] = y * (rng.random(size) < 0.8), [0]
    if covariates:
        return gb.regression.fit(family, y, X, **options)
    return gb.mle(family, y, **options)


def shortfall(refit):
    record = record_of(refit)
    return fitting.refit(record, record.rows, search=True).solution.llf - refit.llf


@pytest.mark.parametrize("covariates", [0, 2])
@pytest.mark.parametrize(
    ("rows", "size"), [("complete", 40), ("limits", 40), ("mixed", 40), ("deductibles", 300)]
)
def test_each_point_of_a_stack_has_its_own_samples_likelihood(covariates, rows, size):
    fit = record_of(fitted(gb.fisk, size, covariates, rows))
    problem, draw, rng = fit.problem, ModelSampler(fit, ""), np.random.default_rng(0)
    samples = [Sample(draw(rng), problem.sample.basis, problem.chart.centre) for _ in range(12)]
    blocks = [stack([next(iter(sample)) for sample in samples])]
    together = Likelihood(problem.chart, blocks, size, size)
    together.predictors = problem.likelihood.predictors
    numbers = rng.permutation(24) % 12
    z = fit.curvature.optimum.z + rng.normal(size=(24, problem.size)) / 20
    with np.errstate(all="ignore"):
        found = together(z, numbers)
        for i, number in enumerate(numbers):
            alone = Likelihood(problem.chart, samples[number], size, size)(z[i : i + 1])
            for ours, expected in zip(found, alone, strict=True):
                assert_allclose(ours[i], expected[0], rtol=1e-7, atol=1e-7)


def test_refits_of_a_composite_reach_their_own_maximum():
    """From the original estimate alone, a third of these fall short, some by over 1."""
    gaps = fitted(gb.ibg, 300, law=IBG).bootstrap(shortfall, n_resamples=16, rng=0).samples
    assert gaps.max() < 0.1
    assert gaps.min() > -0.1


@pytest.mark.parametrize("method", ["parametric", "rows"])
@pytest.mark.parametrize(
    ("family", "covariates", "rows", "options"),
    [
        (gb.gengamma, 0, "complete", {"law": gb.lognorm(1)}),
        (gb.logt, 1, "complete", {}),
        (gb.burr12, 0, "mixed", {}),
        (gb.burr12, 1, "limits", {}),
        (gb.lomax, 0, "deductibles", {"fixed": {"scale": 1}}),
        (gb.gamma, 1, "complete", {"intercept": False}),
        (gb.gamma, 0, "zeros", {}),
        (gb.gamma, 1, "zeros", {}),
        (gb.pareto, 0, "complete", {}),
    ],
)
def test_refits_of_every_kind_are_the_fits_of_their_samples(
    family, covariates, rows, options, method
):
    fit = fitted(family, 200, covariates, rows, **options)
    result = fit.bootstrap(shortfall, n_resamples=5, method=method, rng=0)
    assert_allclose(result.samples, np.zeros(5), atol=1e-3)


def in_batches_of(size, fit, statistic, monkeypatch):
    monkeypatch.setattr(refits, "_BATCH", size)
    return fit.bootstrap(statistic, n_resamples=6, rng=0).samples


@pytest.mark.parametrize("family", [gb.burr12, gb.composite("fisk", "fisk")], ids=str)
def test_a_seed_gives_the_same_result_for_any_batch_size(family, monkeypatch):
    def figures(refit):
        return [refit.llf, refit.distribution().ppf(0.99)]

    fit = fitted(family, 300, rows="limits")
    assert not fit.at_boundary
    whole, *parts = (in_batches_of(size, fit, figures, monkeypatch) for size in (6, 4, 1))
    for samples in parts:
        assert_allclose(samples, whole, rtol=1e-7)


def test_at_an_edge_the_batch_size_matters_less_than_the_stopping_rule(monkeypatch):
    """Padding changes how sums round, and next to a face the curvature is all rounding error."""
    fit = fitted(gb.ibg, 300, rows="limits", law=IBG)
    assert fit.at_boundary
    whole, *parts = (in_batches_of(size, fit, lambda r: r.llf, monkeypatch) for size in (6, 4, 1))
    for samples in parts:
        assert_allclose(samples, whole, rtol=0, atol=tuning.CONVERGED)


def test_a_refit_works_out_its_edges_and_errors_when_asked():
    def agrees(refit):
        stored, fresh = pickle.loads(pickle.dumps(refit)), gb.mle(gb.lomax, record_of(refit).rows.y)
        assert refit.at_boundary == stored.at_boundary == fresh.at_boundary
        assert refit.bse == pytest.approx(dict(fresh.bse), rel=1e-3, nan_ok=True)
        return len(refit.at_boundary)

    edges = fitted(gb.lomax, 100, law=gb.expon()).bootstrap(agrees, n_resamples=8, rng=0).samples
    assert edges.min() == 0 < edges.max()


def test_memory_does_not_grow_with_the_resamples():
    fit, peaks = fitted(gb.expon, 20_000), []
    for count in 13, 130:
        tracemalloc.start()
        fit.bootstrap(n_resamples=count, rng=0)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]
