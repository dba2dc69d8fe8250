import os

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import gbiidist as gb


def textbook(levels):
    u, n = np.sort(levels), len(levels)
    ad = -n - np.mean((2 * np.arange(1, n + 1) - 1) * (np.log(u) + np.log(1 - u[::-1])))
    ks, cvm = stats.kstest(u, "uniform"), stats.cramervonmises(u, "uniform")
    return {"ks": ks.statistic, "ad": ad, "cvm": cvm.statistic}


def test_statistics_agree_with_scipy():
    y = stats.gamma.rvs(2, size=150, random_state=0)
    result = gb.mle(gb.lognorm, y).goodness_of_fit(n_resamples=1)
    z = stats.zscore(np.log(y))
    assert result.statistics == pytest.approx(textbook(stats.norm.cdf(z)), rel=1e-5)
    theirs = stats.goodness_of_fit(
        stats.norm, z, known_params={"loc": 0, "scale": 1}, n_mc_samples=1
    )
    assert result.statistics["ad"] == pytest.approx(theirs.statistic, rel=1e-5)
    assert result.qq_correlation == pytest.approx(stats.probplot(z)[1][2], abs=3e-4)


def test_danish_statistics_agree_with_direct_formulas(danish):
    fit = gb.mle(gb.ibg, danish)
    result = fit.goodness_of_fit(n_resamples=2, rng=0)
    assert result.statistics == pytest.approx(textbook(fit.distribution().cdf(danish)), rel=1e-8)


def test_whole_weights_count_as_repeated_rows():
    y, weights = stats.expon.rvs(size=30, random_state=0), np.arange(30) % 4
    one, other = (
        fit.goodness_of_fit(n_resamples=5, rng=0)
        for fit in (gb.mle(gb.expon, y, weights=weights), gb.mle(gb.expon, y.repeat(weights)))
    )
    assert one.statistics == pytest.approx(other.statistics, rel=1e-5)
    assert_allclose(one.null_distributions["ad"], other.null_distributions["ad"], rtol=1e-5)


def test_refitting_gives_the_null_law_for_estimated_parameters():
    """Stephens (1974) has 0.752 for the 5% point of AD; with known parameters it is 2.492."""
    fit = gb.mle(gb.lognorm, stats.lognorm.rvs(1, size=100, random_state=0))
    null = fit.goodness_of_fit(n_resamples=600, rng=0).null_distributions["ad"]
    assert np.quantile(null, 0.95) == pytest.approx(0.752, rel=0.1)


def test_a_wrong_family_gets_the_smallest_p_value():
    fit = gb.mle(gb.gamma, stats.lomax.rvs(1.5, size=300, random_state=0))
    result = fit.goodness_of_fit(n_resamples=19, rng=0)
    assert result.pvalues == {"ks": 0.05, "ad": 0.05, "cvm": 0.05}
    assert "Anderson-Darling" in str(result)


def complete(rng):
    return gb.mle(gb.gamma, rng.gamma(2, size=50))


def truncated_and_censored(rng):
    lower = rng.uniform(0, 1, 50)
    y = lower + rng.exponential(size=50)
    return gb.mle(gb.expon, np.minimum(y, 2), censored=y > 2, trunc_lower=lower)


def own_limits(rng):
    lower, y = rng.uniform(0, 1, 50), rng.exponential(size=50)
    cover = rng.choice([0.3, 1.0, np.inf], 50)
    return gb.mle(gb.expon, lower + np.minimum(y, cover), censored=y > cover, trunc_lower=lower)


@pytest.mark.parametrize("true_fit", [complete, truncated_and_censored, own_limits])
def test_p_values_are_uniform_under_a_true_model(true_fit):
    rng, samples = np.random.default_rng(0), 1000 if os.environ.get("GBIIDIST_THOROUGH") else 150
    results = [true_fit(rng).goodness_of_fit(n_resamples=9, rng=rng) for _ in range(samples)]
    for test in ("ks", "ad", "cvm"):
        ranks = [round(10 * result.pvalues[test]) - 1 for result in results]
        assert stats.chisquare(np.bincount(ranks, minlength=10)).pvalue > 0.003
        assert abs(np.mean(ranks) - 4.5) < 3 * np.sqrt(8.25 / samples)
