"""A sparse design gives what the same dense one does."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import gbiidist as gb
from tests.simulated import assert_same_fit, values

SIZE, LEVELS = 1500, 50


@pytest.fixture(scope="module")
def sample():
    """Return losses, and a number beside the indicators of every level."""
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.normal(size=SIZE), np.eye(LEVELS)[rng.integers(LEVELS, size=SIZE)]])
    scale = np.exp(5 + X @ rng.normal(0, 0.3, LEVELS + 1))
    return gb.burr12.rvs(3, 0.8, scale=scale, random_state=rng), X


@pytest.mark.parametrize("case", ["whole", "clustered", "incomplete", "stretched"])
def test_fits_and_intervals_are_the_dense_ones(sample, case):
    y, X = sample[0], sample[1][:, :-1]
    options = {
        "whole": {},
        "clustered": {"cov_type": "cluster", "groups": np.arange(SIZE) // 5},
        "incomplete": {"censored": y > 300, "trunc_lower": y.min(), "weights": np.arange(SIZE) % 3},
        "stretched": {},
    }[case]
    y = np.minimum(y, 300) if case == "incomplete" else y
    dense, thin = (
        gb.regression.fit(gb.burr12, y, X, spread=X if case == "stretched" else None, **options)
        for X in (X, sparse.csr_array(X))
    )
    assert thin.llf == pytest.approx(dense.llf, abs=1e-4)
    assert_allclose(values(thin.params), values(dense.params), atol=1e-3)
    assert_allclose(values(thin.bse), values(dense.bse), rtol=2e-3)
    ends = [fit.predict_conf_int(which="quantile", q=0.9) for fit in (thin, dense)]
    assert_allclose(*ends, rtol=1e-3)
    if case != "clustered":
        ends = [fit.conf_int(method="profile", names=["x3"])["x3"] for fit in (thin, dense)]
        assert_allclose(*ends, atol=3e-3)


def test_indicators_that_span_a_constant_need_no_intercept(sample):
    y, X = sample
    dense, thin = (gb.regression.fit(gb.fisk, y, each) for each in (X, sparse.csr_array(X)))
    assert "Intercept" not in thin.params
    assert_same_fit(thin, dense, rtol=1e-4)


def test_a_collinear_sparse_column_is_named(sample):
    y, X = sample
    twice = sparse.csr_array(np.column_stack([X[:, :-1], X[:, 4] + X[:, 9]]))
    with pytest.raises(ValueError, match="'x50' is a linear combination of 'x4', 'x9'"):
        gb.regression.fit(gb.fisk, y, twice)
    empty = sparse.csr_array(np.column_stack([X[:, :-1], np.zeros(SIZE)]))
    with pytest.raises(ValueError, match="'x50'"):
        gb.regression.fit(gb.fisk, y, empty)


def test_a_level_that_is_all_censored_runs_off(sample):
    y, X = sample
    fit = gb.regression.fit(gb.fisk, y, sparse.csr_array(X[:, :-1]), censored=X[:, 7] > 0)
    assert fit.at_boundary == ("x7",)
    assert len(fit.summary().splitlines()) < 90
