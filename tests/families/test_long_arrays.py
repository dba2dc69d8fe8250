"""The tuned path: blocks, and tables for scalar shapes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gbiidist as gb
from benchmarks.common import peak_memory

LAWS = [
    gb.gbii(1.7, 2.3, 0.8),
    gb.gamma(0.3),
    gb.halfcauchy(),
    gb.comgbii(447.17, 0.04, 1, 4.5, 0.5, 0.32),
    gb.composite("weibull_min", "lomax", "smooth")(1.5, 2, -1.2),
]
each_law = pytest.mark.parametrize("law", LAWS, ids=repr)


@each_law
def test_long_arrays_agree_with_short_ones_and_are_monotone(law):
    q = np.linspace(0, 1, 200_001)
    x = law.ppf(q)
    assert (np.diff(x) > 0).all()
    assert_allclose(law.cdf(x), q, rtol=1e-12)
    assert_allclose(x[::199], law.ppf(q[::199]), rtol=1e-12)
    assert_allclose(law.logsf(x)[::199], law.logsf(x[::199]), rtol=1e-12)


@each_law
def test_no_step_between_cells_exceeds_the_budget(law):
    centre = law.threshold() if hasattr(law, "threshold") else law.median()
    x = centre * np.exp(np.arange(-(2**16), 2**16) / 2**14)
    below, above = law.logcdf(x * (1 - 1e-15)), law.logcdf(x * (1 + 1e-15))
    assert (above - below > -1e-12).all()


@each_law
def test_special_values_survive_among_ordinary_ones(law):
    special = np.array([np.nan, -np.nan, -1, 0, -0.0, 5e-324, 1, 1e308, np.inf])
    long = np.concatenate([special, np.full(150_000, 0.5), special])
    for method in law.cdf, law.logsf, law.ppf, law.pdf:
        assert_allclose(method(long)[-len(special) :], method(special), rtol=1e-12)


@each_law
def test_risk_measures_of_a_portfolio_agree_with_those_of_a_few_policies(law):
    rng = np.random.default_rng(0)
    scale, q = np.exp(rng.normal(0, 3, 5000)), rng.random(5000)
    scale[:2], q[:3] = (-1, 1e-300), (0.5, 0, 1)

    def measures(rows):
        policies = law.dist(*law.args, scale=scale[rows])
        found = [policies.limited_moment(2, order) for order in (1, 2.5)]
        found += [policies.layer_mean(2, width) for width in (3, np.inf, q[rows])]
        found += [policies.mean_excess(2), policies.conditional_moment(-0.5, lower=2)]
        return np.array([*found, policies.tail_value_at_risk(q[rows]), policies.lorenz(q[rows])])

    assert_allclose(measures(slice(None))[:, :100], measures(slice(100)), rtol=1e-12)


def test_scale_and_loc_may_vary_by_row():
    rng = np.random.default_rng(0)
    x, loc, scale = rng.uniform(1, 9, (3, 40_000))
    scale[5] = -1
    found = gb.bg.sf(x, 2, 3, 4, 0.5, loc, scale)
    rows = [*range(0, 40_000, 80), 5, 39_999]
    assert_allclose(
        found[rows], gb.bg.sf(x[rows], 2, 3, 4, 0.5, loc[rows], scale[rows]), rtol=1e-12
    )


def test_layout_and_broadcasting_do_not_matter():
    x = np.random.default_rng(0).uniform(0, 9, (300, 200)).astype(np.float32)
    scale = np.arange(1, 301)
    expected = gb.fisk.cdf(np.array(x.T, dtype=float, order="C"), 2, scale=np.tile(scale, (200, 1)))
    assert_array_equal(gb.fisk.cdf(x.T, 2, scale=scale), expected)
    assert_allclose(expected, 1 / (1 + (scale / x.T.astype(float)) ** 2))


@pytest.mark.parametrize("law", [LAWS[0], LAWS[3]], ids=repr)
def test_temporary_memory_is_small(law):
    q = np.random.default_rng(0).random(400_000)
    for work in law.pdf, law.cdf, law.ppf, lambda q: law.rvs(len(q), random_state=0):
        assert peak_memory(lambda work=work: work(q)) < 3 * q.nbytes


@pytest.mark.parametrize("index", [0.6, 2.5, 40])
@pytest.mark.parametrize("by_row", [False, True], ids=["one layer", "a layer a row"])
def test_layers_of_a_portfolio_keep_their_digits(index, by_row):
    scale, attachment, width = np.exp(np.random.default_rng(0).normal(0, 3, (3, 5000)))
    if not by_row:
        attachment, width = 3.0, 0.01
    start = scale + attachment
    share = -np.expm1((1 - index) * np.log1p(width / start))
    expected = start * (scale / start) ** index * share / (index - 1)
    found = gb.lomax.layer_mean(attachment, width, index, scale=scale)
    assert_allclose(found, expected, rtol=1e-12)
