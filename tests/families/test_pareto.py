"""The Pareto law, whose support starts at its scale."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

import gbiidist as gb
from gbiidist._workflow.candidates import candidates


@pytest.mark.parametrize("size", [None, 2500])
@pytest.mark.parametrize("b", [0.6, 1, 2, 3.5])
def test_it_is_the_lomax_law_moved_up_by_its_scale(b, size):
    law, moved = gb.pareto(b, loc=1, scale=4), gb.lomax(b, loc=5, scale=4)
    x = np.array([-1, 1, 3, 5, 5.001, 9, 1e6])
    x = np.resize(x, size or len(x))
    calls = [(name, (x,)) for name in ("pdf", "logcdf", "sf", "limited_moment", "mean_excess")]
    calls += [("layer_mean", (x, width)) for width in (0, 1e-6, 1, 10, np.inf, abs(x))]
    calls += [("limited_moment", (x, 2)), ("conditional_moment", (2, 0, x))]
    calls += [("conditional_moment", (1, x)), ("conditional_moment", (1, x, x + 3))]
    calls += [(name, ([0, 0.3, 1],)) for name in ("ppf", "isf", "tail_value_at_risk", "lorenz")]
    calls += [(name, ()) for name in ("stats", "mode", "gini", "entropy", "support")]
    for name, args in calls:
        expected = getattr(moved, name)(*args)
        assert_allclose(getattr(law, name)(*args), expected, rtol=1e-11, err_msg=name)


def test_a_stretch_only_changes_its_index():
    x = np.array([0.5, 1, 7])
    assert_array_equal(gb.stretched(gb.pareto).pdf(x, 6, 2, 1.5), gb.pareto.pdf(x, 2))


def test_it_is_refused_as_a_side_by_name():
    with pytest.raises(ValueError, match=r"pareto cannot be a side.*burr12"):
        gb.composite(gb.lognorm, gb.pareto, join="smooth")
    assert not [name for name in dir(gb.composites) if "pareto" in name]


def sample(size=300, seed=0):
    return stats.pareto.rvs(1.5, scale=1000, size=size, random_state=seed)


def test_the_fit_with_a_held_loc_is_scipys():
    y = sample()
    for options in {"floc": 0}, {"floc": -50}, {"floc": 0, "fb": 2}, {"floc": 0, "fscale": 900}:
        assert_allclose(gb.pareto.fit(y, **options), stats.pareto.fit(y, **options), rtol=1e-9)
    assert gb.pareto.fit(y, floc=0)[2] == y.min()


@pytest.mark.parametrize("options", [{}, {"fb": 2}, {"fscale": 900}], ids=str)
@pytest.mark.parametrize("origin", [0, -7e5])
def test_the_fit_with_a_free_loc_is_scipys(options, origin):
    y = origin + sample()
    found = gb.pareto.fit(y, **options)
    assert gb.pareto.nnlf(found, y) <= stats.pareto.nnlf(stats.pareto.fit(y, **options), y) + 1e-6
    assert found[1] + found[2] == pytest.approx(y.min(), rel=1e-14)
    assert stats.pareto.pdf(y.min(), *found) > 0


def test_a_held_scale_above_a_loss_is_refused():
    with pytest.raises(ValueError, match=r"1 value that is below the scale.*2\.0 at position 1"):
        gb.mle(gb.pareto, [4, 2, 9], fixed={"scale": 3})


@pytest.mark.parametrize("seed", range(8))
def test_the_scale_of_complete_data_is_the_smallest_loss(seed):
    y = sample(seed=seed) * 10.0 ** (seed - 4)
    fit = gb.mle(gb.pareto, y)
    b = 1 / np.log(y / y.min()).mean()
    assert_allclose([fit.params["b"], fit.params["scale"]], [b, y.min()], rtol=1e-10)
    assert fit.llf == pytest.approx(fit.distribution().logpdf(y).sum(), rel=1e-13)
    assert fit.bse["b"] == pytest.approx(b / np.sqrt(len(y)), rel=1e-6)
    assert (fit.converged, fit.df_model, fit.at_boundary) == (True, 2, ("scale",))
    assert np.isnan(fit.bse["scale"])


def assert_is_hills_estimate(fit, y, threshold):
    hill = 1 / np.log(y / threshold).mean()
    assert_allclose([fit.params["b"], fit.params["scale"]], [hill, threshold], rtol=1e-10)
    assert fit.bse["b"] == pytest.approx(hill / np.sqrt(len(y)), rel=1e-6)
    assert fit.llf == pytest.approx(stats.pareto.logpdf(y, hill, scale=threshold).sum(), rel=1e-13)
    assert fit.df_model == 1
    assert "lowest truncation point" in " ".join(fit.limits)


def test_truncated_data_give_hills_estimate_and_win_by_bic():
    y = 1000 * sample(1000)
    ranked = gb.compare(y, families=["weibull_min", "lomax", "pareto", "burr12"], trunc_lower=1e6)
    assert ranked[0].family is gb.pareto
    assert_is_hills_estimate(ranked[0], y, 1e6)
    assert_is_hills_estimate(pickle.loads(pickle.dumps(ranked[0])), y, 1e6)


@pytest.mark.parametrize(("name", "threshold"), [("norwegianfire", 500), ("soa", 25_000)])
def test_real_truncated_data_give_hills_estimate(column, name, threshold):
    y = column(name, "size")
    assert_is_hills_estimate(gb.mle(gb.pareto, y, trunc_lower=threshold), y, threshold)


def test_a_bound_well_above_the_truncation_point_is_estimated():
    y = sample()
    assert gb.mle(gb.pareto, y, trunc_lower=500).params == pytest.approx(
        gb.mle(gb.pareto, y).params
    )


def test_weights_deductibles_and_limits_give_the_closed_form():
    rng = np.random.default_rng(0)
    deductible, weights = rng.choice([100.0, 500.0], 300), rng.integers(0, 4, 300)
    y = np.minimum(deductible * sample() / 1000, 2000)
    fit = gb.mle(gb.pareto, y, weights=weights, trunc_lower=deductible, censored=y == 2000)
    b = weights[y < 2000].sum() / (weights @ np.log(y / deductible))
    assert_allclose(list(fit.params.values()), [b, 100], rtol=1e-10)


def test_grouped_losses_have_a_regular_maximum():
    edges, counts = np.array([0, 1500, 2500, 5000, np.inf]), np.array([40, 30, 18, 12])

    @np.errstate(divide="ignore")
    def minus_llf(logs):
        return -counts @ np.log(
            np.diff(stats.pareto.cdf(edges, np.exp(logs[0]), 0, np.exp(logs[1])))
        )

    best = optimize.minimize(minus_llf, [0, 6.8], method="Nelder-Mead", tol=1e-9)
    fit = gb.mle(gb.pareto, edges[:-1], upper=edges[1:], weights=counts)
    assert_allclose(list(fit.params.values()), np.exp(best.x), rtol=1e-4)
    assert fit.llf == pytest.approx(-best.fun, abs=1e-6)
    assert not fit.at_boundary
    assert 0 < fit.bse["scale"] < 200


@pytest.mark.parametrize("size", [12, 400])
def test_a_regression_solves_its_linear_programme(size):
    rng = np.random.default_rng(size)
    X = np.column_stack([rng.normal(size=size), np.arange(size) % 2])
    weights, offset = rng.integers(1, 4, size), rng.normal(size=size)
    y = sample(size) * np.exp(X @ [0.5, -1] + offset)
    design, logs = np.column_stack([np.ones(size), X]), np.log(y) - offset
    best = optimize.linprog(-weights @ design, design, logs, bounds=(None, None)).x
    b = 1 / np.average(logs - design @ best, weights=weights)
    fit = gb.regression.fit(gb.pareto, y, X, weights=weights, offset=offset)
    assert_allclose(list(fit.params.values()), [b, *best], rtol=1e-9)
    assert fit.llf == pytest.approx(weights @ fit.distribution(X, offset=offset).logpdf(y))
    assert fit.bse["b"] == pytest.approx(b / np.sqrt(weights.sum()), rel=1e-6)


def test_a_regression_on_incomplete_rows_is_not_below_the_truth():
    x = np.random.default_rng(0).normal(size=600)
    y, scale = sample(600) * np.exp(0.5 * x), 1000 * np.exp(0.5 * x)
    x, scale, y = x[y > 900], scale[y > 900], np.minimum(y[y > 900], 8000)
    fit = gb.regression.fit(gb.pareto, y, x, trunc_lower=900, censored=y == 8000)

    def llf(law):
        return np.sum(np.where(y == 8000, law.logsf(y), law.logpdf(y)) - law.logsf(900))

    assert fit.llf == pytest.approx(llf(fit.distribution(x)), rel=1e-12)
    assert 0 < fit.llf - llf(stats.pareto(1.5, scale=scale)) < 10


def test_the_profile_of_the_scale_ends_at_the_smallest_loss():
    y = sample()
    fit = gb.mle(gb.pareto, y)
    low, high = fit.conf_int(method="profile")["scale"]
    # At a lower scale the likelihood falls by n log(1 + b log(min / scale)).
    reach = np.expm1(stats.chi2.ppf(0.95, 1) / 2 / len(y)) / fit.params["b"]
    assert_allclose(np.log(y.min() / np.array([low, high])), [reach, 0], atol=reach / 50)


def test_the_default_comparison_has_it_only_for_truncated_rows():
    assert gb.pareto in candidates(None, truncated=True)
    assert gb.pareto not in candidates(None)


def test_a_stretch_cannot_be_told_from_the_index():
    with pytest.raises(ValueError, match="only divide its index"):
        gb.stretched(gb.pareto).fit(sample())


def test_light_tails_send_a_free_loc_to_minus_infinity():
    y = np.linspace(1, 2, 50)
    with pytest.warns(RuntimeWarning, match="rises as loc falls"):
        found = gb.pareto.fit(y)
    assert gb.pareto.nnlf(found, y) == pytest.approx(stats.expon.nnlf((1, 0.5), y), abs=1e-3)


def test_losses_on_the_bound_have_ordinary_residuals():
    x = np.random.default_rng(0).normal(size=300)
    for fit in gb.mle(gb.pareto, sample()), gb.regression.fit(gb.pareto, sample() * np.exp(x), x):
        assert abs(fit.quantile_residuals()).max() < 4
