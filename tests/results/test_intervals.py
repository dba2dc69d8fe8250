"""Standard errors and intervals, against closed forms and direct computation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import gbiidist as gb
from gbiidist.regression import fit
from tests.simulated import least_squares, values

Z = stats.norm.ppf(0.975)


@pytest.fixture
def design(X):
    return np.column_stack([np.ones(len(X)), X])


@pytest.fixture
def at_edge():
    """Gamma quantiles: the GBII runs to its limit as tau grows, the generalized gamma."""
    y = stats.gamma.ppf((np.arange(400) + 0.5) / 400, 2, scale=100)
    return y, gb.mle(gb.gbii, y)


def test_observed_errors_and_pvalues_are_those_of_least_squares(y, X, design):
    result = fit(gb.lognorm, y, X)
    s, *coefficients = least_squares(y, X)
    matrix = s**2 * np.linalg.inv(design.T @ design)
    errors = np.sqrt(np.diag(matrix))
    assert_allclose(result.cov_params()[1:, 1:], matrix, rtol=1e-5)
    assert_allclose(values(result.bse), [s / np.sqrt(600), *errors], rtol=1e-5)
    assert_allclose(values(result.pvalues)[2:], 2 * stats.norm.sf(coefficients / errors)[1:], 1e-3)
    ends = values(result.conf_int(0.1))
    assert_allclose(ends[1:].T, stats.norm.interval(0.9, coefficients, errors), rtol=1e-5)
    assert_allclose(ends[0], s * np.exp(stats.norm.interval(0.9, 0, 600**-0.5)), rtol=1e-5)


@pytest.mark.parametrize("clustered", [False, True])
def test_sandwich_errors_are_those_of_least_squares(y, X, design, clustered):
    codes = np.arange(300) // (3 if clustered else 1)
    options = {"cov_type": "cluster", "groups": [f"policy {code}" for code in codes]}
    result = fit(gb.lognorm, y, X, **options if clustered else {"cov_type": "robust"})
    scores = design * (np.log(y) - design @ least_squares(y, X)[1:])[:, None]
    sums = np.array([scores[codes == code].sum(axis=0) for code in set(codes)])
    bread = np.linalg.inv(design.T @ design)
    correction = len(sums) / (len(sums) - 1) if clustered else 1
    assert_allclose(result.cov_params()[1:, 1:], correction * bread @ sums.T @ sums @ bread, 1e-4)


def test_the_error_of_the_scale_is_in_its_own_unit(y):
    result = gb.mle(gb.expon, y)
    assert result.params["scale"] == pytest.approx(y.mean())
    assert result.bse["scale"] == pytest.approx(y.mean() / np.sqrt(300))
    assert_allclose(result.cov_params(), [[y.mean() ** 2 / 300]], rtol=1e-5)


def test_the_covariance_of_a_composite_inverts_the_references_curvature():
    mpmath = pytest.importorskip("mpmath")
    from gbiidist import reference

    rng = np.random.default_rng(3)
    x = rng.normal(size=150)
    y = gb.pg.rvs(2.5, 3, 1.0, scale=np.exp(1 + 0.5 * x), random_state=rng)
    result = fit(gb.pg, y, x)
    assert not result.at_boundary

    def nll(*params):
        *shapes, intercept, slope = params
        shift = intercept + slope * x
        return reference.distribution("pg", *shapes).nll(y / np.exp(shift)) + shift.sum()

    best, root = values(result.params), np.linalg.cholesky(result.cov_params())
    # Along a direction of one standard deviation the slope is 0 and the curvature is 1.
    directions = [*root.T, root @ np.full(5, 5**-0.5)]
    with mpmath.workdps(20):
        centre = nll(*best)
        assert float(centre) == pytest.approx(-result.llf, abs=1e-8)
        for direction in directions:
            up, down = (nll(*best + step * direction) - centre for step in (1e-4, -1e-4))
            assert float(up - down) / 2e-4 == pytest.approx(0, abs=1e-3)
            assert float(up + down) / 1e-8 == pytest.approx(1, rel=2e-3)


def test_profile_intervals_of_the_lognormal_are_the_closed_forms(y, X):
    result = fit(gb.lognorm, y, X)
    ends = result.conf_int(method="profile")
    reach = np.sqrt(300 * np.expm1(Z**2 / 300))
    for name in ("Intercept", "x0", "x1"):
        expected = result.params[name] + reach * result.bse[name] * np.array([-1, 1])
        assert_allclose(ends[name], expected, rtol=1e-4)
    ratio = np.array(ends["s"]) / result.params["s"]
    assert_allclose(300 * (2 * np.log(ratio) + ratio**-2 - 1), Z**2, rtol=1e-4)


def test_the_profile_of_a_lone_scale_is_the_likelihood_itself(y):
    ends = gb.mle(gb.expon, y[:5]).conf_int(0.01, "profile")["scale"]
    ratio = np.array(ends) / y[:5].mean()
    assert ratio[0] < 1 < ratio[1]
    assert_allclose(10 * (np.log(ratio) + 1 / ratio - 1), stats.chi2.ppf(0.99, 1), rtol=1e-4)


def test_a_parameter_at_an_edge_has_no_wald_interval_and_an_open_profile(at_edge):
    y, result = at_edge
    assert result.converged
    assert "tau" in result.at_boundary
    assert np.isnan([result.bse["tau"], result.pvalues["tau"], *result.conf_int()["tau"]]).all()
    ends = result.conf_int(method="profile", names=["tau", "scale"])
    assert ends["tau"][1] == ends["scale"][1] == np.inf

    def nll(logs):
        p, nu, scale = np.exp(logs)
        power = (y / scale) ** p
        return -np.sum(stats.betaprime.logpdf(power, nu, ends["tau"][0]) + np.log(p * power / y))

    best = optimize.minimize(nll, np.log([1.2, 1.5, 500]), method="Nelder-Mead", tol=1e-8)
    assert 2 * (best.fun + result.llf) == pytest.approx(Z**2, abs=1e-3)


def test_at_an_edge_the_other_errors_are_those_of_the_limit_family(at_edge):
    y, result = at_edge
    limit = gb.mle(gb.gengamma, y)
    assert result.bse["p"] == pytest.approx(limit.bse["c"], rel=0.01)
    assert result.bse["nu"] == pytest.approx(limit.bse["a"], rel=0.01)
    for which in ("quantile", "tail_value_at_risk"):
        # The edge can be left only towards heavier tails.
        (low, high), known = (
            each.predict_conf_int(which=which, q=0.99) for each in (result, limit)
        )
        assert low == pytest.approx(known[0], rel=1e-3)
        assert high > 1.01 * known[1]


def test_profiles_are_open_towards_limits_that_the_data_allow():
    quantiles = (np.arange(200) + 0.5) / 200
    lognormal = np.exp(stats.norm.ppf(quantiles) + 0.1 * stats.logistic.ppf(quantiles))
    ends = gb.mle(gb.gbii, lognormal).conf_int(method="profile", names=["p", "nu"])
    assert ends["p"][0] == 0 < ends["p"][1] < ends["nu"][1] == np.inf
    assert gb.mle(gb.gengamma, lognormal).conf_int(method="profile", names="a")["a"][1] == np.inf
    # Only a very sharp bend fits a sample with a hard lower bound.
    low, high = gb.mle(gb.gbii, quantiles**-0.5).conf_int(method="profile", names="p")["p"]
    assert 50 < low < 1e4 < high == np.inf


@pytest.mark.parametrize("power", [1, -1])
def test_the_profile_of_a_signed_power_passes_through_the_lognormal(power):
    y = stats.gengamma.ppf((np.arange(300) + 0.5) / 300, 16.5, power / 3)
    result = gb.mle(gb.gengamma, y)
    end = min(result.conf_int(method="profile", names="c")["c"], key=abs)
    # At c = 0 the deviance is that of the lognormal, and its root is nearly linear in c.
    root = np.sqrt(2 * (result.llf - stats.lognorm.logpdf(y, *stats.lognorm.fit(y, floc=0)).sum()))
    assert end == pytest.approx(result.params["c"] * (1 - Z / root), abs=2e-3)


def test_a_scale_that_is_free_to_run_off_has_an_open_profile():
    y = stats.burr12.ppf((np.arange(100) + 0.5) / 100, 2.2, 1.4)
    family = gb.composite(gb.lognorm, gb.lomax, "smooth")
    result = gb.mle(family, y)
    exponential_tail = gb.mle(gb.composite(gb.lognorm, gb.expon, "smooth"), y)
    assert 2 * (result.llf - exponential_tail.llf) < Z**2
    assert result.conf_int(method="profile", names="scale")["scale"] == (0, np.inf)


def test_the_danish_scale_may_run_to_zero_with_nu2(danish):
    result = gb.mle(gb.comgbii, danish)
    limit = gb.mle(gb.comgbii, danish, fixed={"nu2": 1e5})
    assert 2 * (result.llf - limit.llf) < Z**2
    assert result.conf_int(method="profile", names="scale")["scale"][0] == 0


def test_a_category_whose_losses_are_all_censored_has_no_upper_bound(y, claims):
    result = fit(gb.fisk, y, claims["urban"], censored=claims["urban"])
    low, high = result.conf_int(method="profile", names="x0")["x0"]
    assert 0 < low < result.params["x0"] < high == np.inf


def test_a_profile_stops_where_the_family_does():
    y = stats.fisk.ppf((np.arange(30) + 0.5) / 30, 1.2)
    result = gb.mle(gb.composite(gb.fisk, gb.fisk), y)
    low, high = result.conf_int(method="profile", names="p1")["p1"]
    assert 1 - 1e-4 < low <= result.params["p1"] < high


def test_profile_intervals_warn_that_they_are_not_robust(y):
    with pytest.warns(UserWarning, match="not robust"):
        gb.mle(gb.expon, y, cov_type="robust").conf_int(method="profile")


def test_intervals_of_predictions_are_the_closed_forms_of_the_lognormal(y, X, design):
    result = fit(gb.lognorm, y, X)
    s, *coefficients = least_squares(y, X)
    leverage = np.einsum("ij,ji->i", design, np.linalg.pinv(design))[:6]
    z = stats.norm.ppf(0.99)
    tail = s**2 / 2 + np.log(stats.norm.cdf(s - z) / 0.01)
    for which, q, shift, slope in [
        ("median", None, 0, 0),
        ("mean", None, s**2 / 2, s),
        ("quantile", 0.99, s * z, z),
        ("tail_value_at_risk", 0.99, tail, s + stats.norm.pdf(s - z) / stats.norm.cdf(s - z)),
    ]:
        error = s * np.sqrt(leverage + slope**2 / 600)
        expected = stats.norm.interval(0.9, design[:6] @ coefficients + shift, error)
        ends = result.predict_conf_int(X[:6], which, q=q, alpha=0.1)
        assert_allclose(np.log(ends), expected, rtol=1e-6)


def test_a_mean_that_may_not_exist_has_no_upper_bound():
    quantiles = (np.arange(100) + 0.5) / 100
    doubtful = gb.mle(gb.fisk, stats.fisk.ppf(quantiles, 1.1))
    low, high = doubtful.predict_conf_int(which="mean")
    assert low < doubtful.predict(which="mean") < high == np.inf
    assert np.isfinite(doubtful.predict_conf_int(which="quantile", q=0.99)).all()
    absent = gb.mle(gb.fisk, stats.fisk.ppf(quantiles, 0.5))
    low, high = absent.predict_conf_int(which="tail_value_at_risk", q=0.9)
    assert np.isnan(low)
    assert high == absent.predict(which="mean") == np.inf


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"alpha": 95}, "alpha must be between 0 and 1"),
        ({"method": "exact"}, "method must be one of"),
        ({"names": ["d"]}, "names has 'd'"),
    ],
)
def test_bad_arguments_are_named(y, options, message):
    with pytest.raises(ValueError, match=message):
        gb.mle(gb.fisk, y).conf_int(**options)


def test_profiles_taken_together_equal_those_taken_alone():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 2))
    fit = gb.regression.fit(gb.burr12, gb.burr12.rvs(2, 1.5, size=200, random_state=rng), X)
    for name, ends in fit.conf_int(method="profile").items():
        assert fit.conf_int(method="profile", names=name)[name] == pytest.approx(ends, rel=1e-7)
