"""Inputs at which similar libraries go wrong, and the corrections to the paper."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import gbiidist as gb


@pytest.mark.parametrize(
    ("method", "args", "expected"),
    [
        (gb.gbii.cdf, (1e22, 1, 0.05, 0.1), 0.9978811466052919),
        (gb.betaprime.isf, (1e-20, 2, 3), 7368061.747280756),
        (gb.fisk.sf, (1e6, 3), 1e-18),
        (gb.gbii.logsf, (1e200, 1, 2, 3), -1380.1647614353075),
        (gb.burr12.logpdf, (1e4, 100, 0.02), -26.937873935368603),
        (gb.gbii.ppf, (1e-5, 100, 0.01, 2), 9.9009900990099e-6),
        (gb.gbii.cdf, (1, 1, 1e20, 1e20), 0.5),
        (gb.fisk.pdf, (0, [0.5, 1, 2]), [np.inf, 1, 0]),
        (gb.betaprime.pdf, (0, 1, 3), 3),
        (gb.lomax.moment, (5, 3), np.inf),
        (gb.burr12.mean, (2, 0.25), np.inf),
        (gb.lomax(3, scale=1e6).expect, (), 500000),
        (gb.lomax(3, scale=1e6).expect, (lambda x: x,), 500000),
        (gb.gbii.ppf, tuple(np.float32([0.5, 1, 5, 5])), 1),
        (gb.comgbii.cdf, (0.1, 447.17, 0.04, 1, 4.5, 0.5, 0.32, 0, 1.04), 3.82997568514879e-19),
        (gb.lomax(2, scale=1e-200).logsf, (1e200,), -800 * np.log(10)),
        (gb.lomax(0.1, scale=1e-200).isf, (1e-40,), 1e200),
    ],
)
def test_value_that_plain_formulas_miss(method, args, expected):
    assert_allclose(method(*args), expected, rtol=2e-13)


def test_variates_do_not_overflow_at_a_tiny_shape():
    variates = gb.gbii.rvs(20, 1, 0.05, size=10**5, random_state=0)
    assert np.isfinite(variates).all()
    assert stats.kstest(variates, stats.burr12(20, 0.05).cdf).pvalue > 0.01
    variates = gb.gbii.rvs(1000, 0.002, 0.001, size=10**5, random_state=0)
    assert stats.kstest(variates, gb.gbii(1000, 0.002, 0.001).cdf).pvalue > 0.01


def test_variates_of_broadcast_shapes_are_independent():
    variates = gb.gbii.rvs([[2], [2]], [3, 3, 3], 4, size=(2000, 2, 3), random_state=0)
    assert_allclose(stats.spearmanr(variates.reshape(-1, 6)).statistic, np.eye(6), atol=0.1)
    assert len(np.unique(gb.gbii.rvs([[2], [2]], [3, 3, 3], 4, random_state=0))) == 6


#: Parameters; threshold, head weight, mean, TVaR at 0.05 and 0.99, E[min(Y, 10)].
CHECK_VALUES = {
    (1.5, 1.5, 2.5, 2, 2, 1.5, 0, 2): "1.73205080756888 0.353916549791294 2.79257008499747 "
    "2.91803458716043 18.1432926644857 2.70519387270943",
    (4.21, 0.5, 0.05, 1.32, 2.04, 1.78, 0, 1): "0.596299120153272 0.211775044067187 "
    "1.76973540617137 1.85278316781459 19.0164891575214 1.67905547817198",
    (447.17, 0.04, 1, 4.5, 0.5, 0.32, 0, 1.04): "0.896359590790083 0.0416306650962506 "
    "3.30095954889635 3.42955410493109 82.0220771247433 2.44758988050416",
}
MEDICAL = gb.comgbii(4.21, 0.5, 0.05, 1.32, 2.04, 1.78)


@pytest.mark.parametrize("parameters", CHECK_VALUES)
def test_comgbii_has_the_values_of_the_papers_density(parameters):
    law = gb.comgbii(*parameters)
    found = [law.threshold(), law.head_weight(), law.mean()]
    found += [*law.tail_value_at_risk([0.05, 0.99]), law.limited_moment(10)]
    assert_allclose(found, np.array(CHECK_VALUES[parameters].split(), dtype=float), rtol=1e-13)


def partial_moment(law, order, lower=0.0):
    def integrand(t):
        return np.exp((order + 1) * t + law.logpdf(np.exp(t)))

    edges = np.maximum([-600, np.log(law.threshold()), 600], np.log(max(lower, 1e-300)))
    return sum(integrate.quad(integrand, *edges[i : i + 2], epsabs=0, limit=200)[0] for i in (0, 1))


def test_tvar_below_the_threshold_includes_the_tail():
    assert MEDICAL.head_weight() > 0.1
    expected = partial_moment(MEDICAL, 1, MEDICAL.ppf(0.1)) / 0.9
    assert_allclose(MEDICAL.tail_value_at_risk(0.1), expected, rtol=1e-8)


@pytest.mark.parametrize("order", [-2, -0.5, 4.21 * 0.05, 1, 2.2])
def test_moments_exist_from_minus_p1_nu1_to_p2_tau2_whatever_tau1(order):
    assert_allclose(MEDICAL.conditional_moment(order), partial_moment(MEDICAL, order), rtol=1e-8)


def test_moments_diverge_from_minus_p1_nu1_and_p2_tau2_on():
    orders = [-3, -4.21 * 0.5, 1.32 * 1.78 + 1e-12, 3]
    assert (MEDICAL.conditional_moment(orders) == np.inf).all()


def test_indices_are_p1_nu1_minus_one_at_zero_and_p2_tau2_in_the_tail():
    assert_allclose(np.diff(MEDICAL.logpdf(np.exp([-61, -60]))), 4.21 * 0.5 - 1)
    assert_allclose(np.diff(MEDICAL.logsf(np.exp([60, 61]))), -1.32 * 1.78)


def test_named_composites_have_nu2_of_one_half():
    assert_allclose(gb.gbiig.pdf([1, 4], 2, 3, 4, 5, 6), gb.comgbii.pdf([1, 4], 2, 3, 4, 5, 0.5, 6))


def test_log_t_is_not_log_concave_so_it_is_no_limit_of_gbii():
    t = np.array([5.0, 6.0, 7.0])
    assert np.diff(gb.logt.logpdf(np.exp(t), 4, 1), 2) > 0


@pytest.mark.parametrize(
    "law",
    [gb.gengamma(1e-3, 1e3), gb.gengamma(1e-9, -1e9), gb.burr(1e6, 1e-6), gb.lomax(0.03)],
    ids=repr,
)
def test_variates_have_the_right_law_where_gamma_variates_underflow(law):
    assert stats.kstest(law.rvs(20_000, random_state=0), law.cdf).pvalue > 0.01
    rng = np.random.default_rng(0)
    assert stats.kstest([law.rvs(random_state=rng) for _ in range(500)], law.cdf).pvalue > 0.01
