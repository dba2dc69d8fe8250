"""The weights of an average without covariates."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from scipy.special import softmax

import gbiidist as gb
from gbiidist._averaging.balance import GAMMA, POISSON, Targets, balanced
from gbiidist._averaging.weights import in_balance, weights_of_fits
from gbiidist._workflow.model import record_of

Y = gb.gengamma.rvs(3, 0.6, scale=100, size=400, random_state=3)
FAMILIES = ["lognorm", "gamma", "weibull_min"]


def weights(y=Y, families=FAMILIES, **options):
    return weights_of_fits([record_of(gb.mle(name, y, **options)) for name in families])


def typical(law, size):
    return law.ppf((np.arange(size) + 0.5) / size)


def test_on_few_losses_they_are_the_mean_over_ever_fewer_large_ones():
    y = Y[:80]
    fits = [gb.mle(name, y) for name in [*FAMILIES, "gengamma"]]
    laws = [getattr(stats, fit.family.name)(**fit.params) for fit in fits]
    ranked, charges = np.sort(y)[::-1], np.array([1, 1, 1, 1.5])
    scores = [[law.logpdf(y).sum() for law in laws]]
    for k in 8, 4:
        scores.append([f.logpdf(ranked[:k]).sum() + (80 - k) * f.logcdf(ranked[k]) for f in laws])
    expected = softmax((scores - charges) / 2, axis=1).mean(axis=0)
    assert_allclose(weights_of_fits(list(map(record_of, fits))), expected, rtol=1e-6)


@pytest.mark.parametrize("power", [GAMMA, POISSON])
def test_the_balance_is_the_minimum_that_a_general_optimiser_finds(power):
    rng = np.random.default_rng(0)
    prices, actual, precisions = rng.lognormal(0, 0.3, (5, 3)), np.ones(3), np.array([1e3, 50, 5])
    start = np.array([0.6, 0.3, 0.099, 0.001])

    def objective(shares):
        price = shares @ prices[1:] / shares.sum()
        if power == GAMMA:
            logs = stats.gamma.logpdf(actual, precisions, scale=price / precisions)
        else:
            logs = stats.poisson.logpmf(precisions * actual, precisions * price)
        return -logs.sum() + 0.3 * stats.entropy(shares, start) + (shares.sum() - 1) ** 2

    bounds = [(1e-4, 1)] * 4
    expected = optimize.minimize(objective, start, jac="3-point", bounds=bounds, tol=1e-15).x
    targets = Targets(prices, actual, precisions, np.full(3, power))
    assert_allclose(balanced(np.append(0, start), targets, 0.3), [0, *expected], atol=1e-5)


def test_a_fit_far_behind_in_likelihood_mends_a_layer_that_the_leader_misprices():
    # Between the two families, so that one overprices the layer and the other underprices it.
    truth = gb.gengamma(12, 0.25)
    y, bounds = typical(truth, 50_000), truth.ppf([0.99, 0.999])
    fits = [gb.mle(name, y) for name in ("lognorm", "weibull_min")]
    assert fits[0].llf - fits[1].llf > 100
    laws = truth, fits[0].distribution(), gb.Comparison(fits).average().distribution()
    true, leader, average = (law.layer_mean(bounds[0], np.diff(bounds)[0]) for law in laws)
    assert abs(average - true) < abs(leader - true) / 2


def test_a_fit_without_a_mean_goes_if_the_balance_leaves_it_a_slight_weight():
    def moved(actual):
        prices = np.array([[1.0], [2.0]])
        targets = Targets(prices, np.array([actual]), np.array([1e6]), np.array([GAMMA]))
        return in_balance(np.array([0.5, 0.5]), targets, 0.3, lack_mean=np.array([False, True]))

    assert_allclose(moved(1.3), [0.7, 0.3], atol=1e-3)
    assert_allclose(moved(1.05), [1, 0])


def test_a_family_that_fits_only_the_large_losses_does_not_misprice_a_deductible():
    truth = gb.burr12(3, 0.8, scale=1000)
    y, deductibles = typical(truth, 3000), truth.ppf([0.25, 0.5])
    model = gb.average(y, families=["burr12", "invgamma", "invweibull", "lognorm"])
    savings = (law.limited_moment(deductibles) for law in (model.distribution(), truth))
    assert_allclose(*savings, rtol=0.005)


def test_they_ignore_the_unit():
    assert_allclose(weights(Y * 1e6), weights(), rtol=1e-4)


def test_policies_without_a_claim_do_not_move_them():
    assert_allclose(weights(np.append(Y, np.zeros(4000)), atoms=[0]), weights(), atol=1e-5)


def test_counts_are_repeated_rows():
    counts = np.arange(400) % 3
    assert_allclose(weights(weights=counts), weights(np.repeat(Y, counts)), rtol=1e-4)


def test_survey_weights_and_clusters_add_no_evidence():
    clusters = {"cov_type": "cluster", "groups": np.repeat(np.arange(400), 5)}
    assert_allclose(weights(weights=np.full(400, 312.5)), weights(), rtol=1e-4)
    assert_allclose(weights(np.repeat(Y, 5), **clusters), weights(), rtol=1e-4)


def test_narrow_ranges_weigh_as_the_losses_do():
    assert_allclose(weights(Y / 1.0001, upper=Y * 1.0001), weights(), atol=0.02)


def test_limits_and_deductibles_leave_the_true_family_ahead():
    rng, law = np.random.default_rng(0), gb.lognorm(1.2, scale=1000)
    floor, limit = rng.choice([0, 300], 6000), rng.choice([1500, 10_000, 50_000], 6000)
    y = law.isf(law.sf(floor) * rng.random(6000))
    assert weights(np.minimum(y, limit), censored=y > limit, trunc_lower=floor)[0] > 0.75


def test_a_few_losses_are_weighed_only_as_a_whole():
    expected = softmax([gb.mle(name, Y[:8]).llf / 2 for name in FAMILIES])
    assert_allclose(weights(Y[:8]), expected)


def test_a_slight_weight_does_not_take_the_mean_away():
    truth = gb.lognorm(1.8)
    y, families = typical(truth, 200), ["lognorm", "gengamma", "weibull_min", "fisk"]
    fits = [gb.mle(name, y) for name in families]
    assert fits[-1].tail_index < 1
    assert fits[-1].aic - fits[0].aic < 6
    assert gb.average(y, families=families).predict() == pytest.approx(truth.mean(), rel=0.2)


def test_nor_does_it_multiply_the_mean():
    truth = gb.lognorm(1.7)
    y, families = typical(truth, 200), ["lognorm", "gengamma", "fisk"]
    assert 3 * truth.mean() < gb.mle("fisk", y).predict(which="mean") < np.inf
    assert gb.average(y, families=families).predict() == pytest.approx(truth.mean(), rel=0.2)


def test_fits_without_a_mean_stay_where_the_data_favour_them():
    truth = gb.lomax(0.9)
    model = gb.average(typical(truth, 1000))
    assert model.weights @ [fit.tail_index <= 1 for fit in model.fits] > 0.5
    bounds = truth.ppf([0.9, 0.99, 0.999])
    prices = [law.layer_mean(bounds[:-1], np.diff(bounds)) for law in (model.distribution(), truth)]
    assert_allclose(*prices, rtol=0.12)
