"""Sandwich errors where features meet, against the formulas written out."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import gbiidist as gb

Z = stats.norm.ppf(0.975)


@pytest.mark.parametrize("cov_type", ["robust", "cluster"])
def test_a_penalty_adds_its_prior_to_the_variance_of_the_score(cov_type, formulaic):
    rng = np.random.default_rng(0)
    level, groups = np.arange(240) % 40, np.arange(240) // 2
    logs = 0.4 * rng.normal(size=40)[level] + 0.8 * rng.normal(size=240)
    options = {"cov_type": cov_type, "groups": groups if cov_type == "cluster" else None}
    data = {"y": np.exp(logs), "g": level}
    fit = gb.regression.fit("lognorm", "y ~ credibility(g)", data, fixed={"s": 0.8}, **options)

    design = np.column_stack([np.ones(240), np.eye(40)[level]])
    prior = np.diag(np.r_[0, np.full(40, fit.credibility().std ** -2)])
    scores = design * (logs - design @ list(fit.params.values())[1:])[:, None] / 0.8**2
    if cov_type == "cluster":
        scores = np.eye(120)[groups].T @ scores * np.sqrt(120 / 119)
    bread = np.linalg.inv(design.T @ design / 0.8**2 + prior)
    assert_allclose(
        fit.cov_params()[1:, 1:], bread @ (scores.T @ scores + prior) @ bread, atol=1e-8
    )


@pytest.mark.parametrize("sign", [1, -1])
def test_clusters_correlate_the_atoms_with_the_family(sign):
    rng = np.random.default_rng(0)
    groups = np.arange(20_000) // 20
    shared = rng.normal(size=1000)[groups]
    is_paid = rng.random(20_000) < stats.norm.cdf(0.7 * sign * shared)
    y = is_paid * rng.exponential(np.exp(0.4 * shared))
    fit = gb.mle(gb.expon, y, atoms=[0], cov_type="cluster", groups=groups)
    # The fitted mean is the plain average, whose clustered error has a closed form.
    error = np.sqrt(np.sum(np.bincount(groups, y - y.mean()) ** 2) * 1000 / 999) / len(y)
    low, high = fit.predict_conf_int(which="mean")
    assert_allclose(np.log(high / low), 2 * Z * error / y.mean(), rtol=2e-3)
    assert sign * fit.cov_params()[0, 1] < -0.3 * np.prod(list(fit.bse.values()))
