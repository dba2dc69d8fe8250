"""What holds of every modified law, on seeded random families and terms."""

import os

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import gbiidist as gb
from gbiidist import ModifiedDistribution

each_seed = pytest.mark.parametrize("seed", range(300 if os.getenv("GBIIDIST_THOROUGH") else 16))
FAMILIES = [gb.gbii, gb.lomax, gb.gamma, gb.lognorm, gb.weibull_min, gb.invgamma, gb.logt, gb.bg]


def random_loss(rng, size=None):
    family = FAMILIES[rng.integers(len(FAMILIES))]
    shapes = rng.uniform(2.1 if family is gb.bg else 0.4, 4, (family.numargs, *np.shape(size)))
    return family(*shapes, loc=rng.choice([0, 0, 30]), scale=100)


def random_terms(rng, size=None):
    deductible = rng.choice([0, 1, 1], size) * rng.lognormal(4, 1.5, size)
    return {
        "deductible": deductible,
        "limit": deductible + rng.lognormal(5, 2, size),
        "coinsurance": rng.uniform(0.1, 1, size),
        "inflation": rng.uniform(-0.2, 0.5, size),
        "franchise": rng.random(size) < 0.3,
    }


def random_law(rng):
    """Return a frozen family, which may be mixed and may be truncated."""
    law = random_loss(rng)
    if rng.random() < 0.5:
        law = ModifiedDistribution(law, atoms={0: 0.2, 100: rng.uniform(0, 0.5)})
    return ModifiedDistribution(law, trunc_lower=40) if rng.random() < 0.3 else law


def random_payment(seed):
    rng = np.random.default_rng(seed)
    return random_law(rng).payment(**random_terms(rng), per=rng.choice(["payment", "loss"]))


@each_seed
def test_the_law_is_that_of_simulated_payments(seed):
    rng = np.random.default_rng(seed)
    law, terms = random_law(rng), random_terms(rng)
    loss = (1 + terms["inflation"]) * law.rvs(20_000, random_state=rng)
    covered = np.minimum(loss, terms["limit"]) - (0 if terms["franchise"] else terms["deductible"])
    payments = np.where(loss > terms["deductible"], terms["coinsurance"] * covered, 0)
    amounts = np.quantile(payments, [0.1, 0.3, 0.5, 0.7, 0.9], method="lower") * (1 + 1e-12)
    shares = (payments[:, None] <= amounts).mean(axis=0)
    # By the inequality of Dvoretzky, Kiefer and Wolfowitz, chance fails this 2 times in 10 million.
    assert_allclose(law.payment(**terms, per="loss").cdf(amounts), shares, atol=0.02)


@each_seed
def test_quantiles_invert_the_cdf(seed):
    paid, q = random_payment(seed), np.linspace(0, 1, 41)
    x = paid.ppf(q)
    assert np.all(np.diff(x) >= 0)
    assert (x[0], x[-1]) == paid.support()
    assert np.all(paid.cdf(x * (1 + 1e-13)) >= q - 1e-11)
    assert np.all(paid.cdf(x * (1 - 1e-13) - 1e-300) <= q + 1e-11)
    assert_allclose(paid.isf(1 - q), x, rtol=1e-9)
    assert_allclose(paid.cdf(x) + paid.sf(x), 1, rtol=1e-15)


@each_seed
def test_layers_add_up_to_the_mean(seed):
    paid = random_payment(seed)
    edges = paid.support()[1] * np.array([0, 1e-6, 0.2, 0.21, 0.9, 1.5])
    layers = paid.layer_mean(edges[:-1], np.diff(edges))
    assert_allclose(np.cumsum(layers), paid.limited_moment(edges[1:]), rtol=1e-11)
    means = [layers.sum(), paid.moment(1), paid.tail_value_at_risk(0)]
    assert_allclose(means, paid.mean(), rtol=1e-11)
    assert_allclose(paid.var() + paid.mean() ** 2, paid.moment(2), rtol=1e-11)


@each_seed
def test_grids_keep_the_mass_and_bound_the_mean(seed):
    paid = random_payment(seed)
    step, means = paid.support()[1] / 37.3, {}
    for method in "unbiased", "rounding", "lower", "upper":
        amounts, probabilities = paid.discretize(step, 40, method)
        assert probabilities.min() >= 0
        assert_allclose(probabilities.sum(), 1, rtol=1e-11)
        means[method] = probabilities @ amounts
    assert_allclose(means["unbiased"], paid.mean(), rtol=1e-11)
    assert means["upper"] <= min(means["rounding"], paid.mean())
    assert means["lower"] >= max(means["rounding"], paid.mean())


@each_seed
def test_two_deductibles_are_their_sum(seed):
    rng = np.random.default_rng(seed)
    law, (first, second, width) = random_law(rng), rng.lognormal(4, 1, 3)
    twice = law.payment(first).payment(second, second + width)
    once = law.payment(first + second, first + second + width)
    assert_allclose(twice.stats(), once.stats(), rtol=1e-9)
    assert_allclose(twice.sf(width / 2), once.sf(width / 2), rtol=1e-10)


@pytest.mark.parametrize("seed", range(4))
def test_a_portfolio_is_its_policies(seed):
    rng = np.random.default_rng(seed)
    loss, terms = random_loss(rng, np.empty(3)), random_terms(rng, (2, 1))
    if seed % 2:
        loss = ModifiedDistribution(loss, atoms={0: [0.1, 0, 0.3]}, trunc_upper=[1e4, np.inf, 1e5])
    paid = loss.payment(**terms)
    assert paid.batch_shape == paid.rvs(random_state=0).shape == (2, 3)

    def measures(law):
        found = [law.cdf(20), law.pdf(20), law.pmf(0), law.ppf(1e-9), law.tail_value_at_risk(0.7)]
        found += [*law.stats("mvs"), *law.support(), law.layer_mean(5, 1e-7)]
        return np.array([*found, *np.moveaxis(law.discretize(1e3, 50)[1], -1, 0)])

    together = measures(paid)
    for row, column in (0, 0), (1, 1), (0, 2):
        alone = loss.take(column).payment(**{name: x[row, 0] for name, x in terms.items()})
        assert_allclose(together[:, row, column], measures(alone), rtol=1e-10)
        assert_allclose(paid.take((row, column)).mean(), alone.mean(), rtol=1e-14)


def test_variates_follow_the_law_beyond_underflow():
    paid = gb.expon().payment(2000, 2002)
    variates = paid.rvs(2000, random_state=1)
    assert stats.binomtest(np.count_nonzero(variates == 2), 2000, np.exp(-2)).pvalue > 0.01
    assert stats.kstest(variates[variates < 2], stats.truncexpon(2).cdf).pvalue > 0.01


def test_an_empty_portfolio():
    paid = gb.lomax(2).payment(np.empty(0), 5)
    assert paid.mean().shape == paid.var().shape == paid.ppf(0.5).shape == (0,)
