import os
import pickle
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import gbiidist as gb
from gbiidist._results.tails import chances

SAMPLES = 1000 if os.environ.get("GBIIDIST_THOROUGH") else 60


def quantiles(law, size):
    return law.ppf((np.arange(size) + 0.5) / size)


def words(report):
    return " ".join(str(report).split())


def row(values, word):
    (value,) = (value for label, value in values.items() if word in label)
    return value


@pytest.mark.parametrize(("size", "level"), [(1, 0.3), (10, 0.02), (10, 0.99), (1000, 0.02)])
def test_the_chance_of_a_total_is_that_of_the_exact_gamma_sum(size, level):
    total = stats.gamma.ppf(level, 0.5 * size)
    found = chances.total_at_most(total, gb.gamma(0.5).limited_moment, size, np.inf)
    assert found == pytest.approx(level, abs=0.004)


@pytest.mark.parametrize(("size", "level"), [(5, 0.02), (1000, 0.02), (10**6, 0.02), (1000, 0.9)])
def test_the_chance_of_a_total_without_a_mean_is_that_of_the_stable_sum(size, level):
    levy = gb.invgamma(0.5, scale=0.5)
    found = chances.total_at_most(
        size**2 * stats.levy.ppf(level), levy.limited_moment, size, np.inf
    )
    assert found == pytest.approx(level, abs=0.002)


def test_the_table_has_the_closed_forms_of_a_truncated_exponential():
    y = 2 + quantiles(stats.expon, 1000)
    check = gb.mle(gb.expon, y, trunc_lower=2, fixed={"scale": 1}).tail_check()
    assert check.passed
    assert (check.actual["total"], check.expected["total"]) == pytest.approx((y.sum(), 3000))
    high = y[-10]
    assert row(check.actual, "layer above") == pytest.approx(np.sum(y[-10:] - high))
    assert row(check.expected, "layer above") == pytest.approx(1000 * np.exp(2 - high))
    assert row(check.actual, "(99%)") == 9
    assert row(check.chance, "(99%)") == pytest.approx(
        stats.binom.sf(9, 1000, np.exp(2 - high)), abs=0.06
    )
    assert row(check.expected, "largest") == pytest.approx(0.5)
    assert row(check.chance, "largest") == pytest.approx(0.5, abs=0.11)


def test_a_censored_loss_counts_with_its_expectation():
    y = quantiles(stats.expon, 200)
    censored = np.arange(200) % 10 == 0
    check = gb.mle(gb.expon, y, censored=censored, fixed={"scale": 1}).tail_check()
    unseen = np.sum(-np.expm1(y[censored] - y.max()))
    assert row(check.actual, "total") == pytest.approx(y.sum() + unseen)
    assert row(check.expected, "total") == pytest.approx(200 * -np.expm1(-y.max()))


def test_a_grouped_loss_counts_with_its_expectation():
    fit = gb.mle(gb.expon, [0, 1, 3], upper=[1, 3, 9], weights=[60, 35, 5], fixed={"scale": 1})
    means = [
        integrate.quad(lambda x: x * np.exp(-x), low, high)[0] / (np.exp(-low) - np.exp(-high))
        for low, high in [(0, 1), (1, 3), (3, 9)]
    ]
    assert fit.tail_check().actual["total"] == pytest.approx(np.dot(means, [60, 35, 5]))


def test_weights_are_repeated_rows_and_the_unit_does_not_matter():
    y, weights = stats.lognorm.rvs(1.5, size=900, random_state=0), np.arange(900) % 4
    fits = gb.mle(gb.fisk, y, weights=weights), gb.mle(gb.fisk, 1e6 * y.repeat(weights))
    first, second = (fit.tail_check() for fit in fits)
    assert_allclose([*first.chance.values()], [*second.chance.values()], rtol=1e-3, atol=1e-6)
    assert first.mean_ratio == pytest.approx(second.mean_ratio, rel=1e-4)


@pytest.mark.parametrize("factor", [1e-5, 1e3])
def test_survey_weights_count_as_their_effective_size(factor):
    y = stats.lognorm.rvs(1.5, size=500, random_state=0)
    weights = factor * np.random.default_rng(0).uniform(1, 3, 500)
    assert gb.mle(gb.lognorm, y, weights=weights).tail_check().passed
    assert not gb.mle(gb.expon, y, weights=weights).tail_check().passed


def test_copies_in_a_cluster_are_no_evidence():
    y = np.repeat(stats.lognorm.rvs(1.5, size=60, random_state=1), 40)
    assert not gb.mle(gb.fisk, y).tail_check().passed
    assert gb.mle(gb.fisk, y, cov_type="cluster", groups=np.arange(2400) // 40).tail_check().passed


def test_a_regression_expects_the_sum_over_its_rows_and_takes_new_ones():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(6000, 1))
    y = stats.lognorm.rvs(1, scale=np.exp(X[:, 0]), random_state=rng)
    fit = gb.regression.fit(gb.lognorm, y[:3000], X[:3000])
    check = fit.tail_check(y[3000:], X[3000:])
    assert check.passed
    assert check.expected["total"] == pytest.approx(fit.predict(X[3000:], "mean").sum())
    assert not fit.tail_check(1.5 * y[3000:], X[3000:]).passed


@pytest.mark.parametrize("family", ["lognorm", "gamma"])
def test_strata_stand_for_many_rows(family):
    rng = np.random.default_rng(0)
    offset, lower = rng.normal(size=100_000), rng.uniform(0, 2, 100_000)
    law = getattr(stats, family)(0.7, scale=np.exp(offset))
    y = np.maximum(law.isf(law.sf(lower) * rng.random(100_000)), lower)
    fixed = {getattr(gb, family).shapes: 0.7, "Intercept": 0}
    options = {"offset": offset, "trunc_lower": lower, "fixed": fixed}
    fit = gb.regression.fit(family, y, np.empty((100_000, 0)), **options)
    check = fit.tail_check()
    total = np.sum(lower + fit.distribution().mean_excess(lower))
    assert check.expected["total"] == pytest.approx(total, rel=5e-3)
    count = np.sum(law.sf(y.max()) / law.sf(lower))
    assert row(check.expected, "largest") == pytest.approx(count, rel=5e-3)


def test_the_chance_of_a_regressions_total_is_near_that_of_simulation():
    rng = np.random.default_rng(0)
    offset = rng.normal(size=1000)
    totals = stats.lomax.rvs(1.5, scale=np.exp(offset), size=(2000, 1000), random_state=rng)
    low = totals[np.argsort(totals.sum(axis=1))[100]]
    fixed = {"c": 1.5, "Intercept": 0}
    fit = gb.regression.fit(gb.lomax, low, np.empty((1000, 0)), offset=offset, fixed=fixed)
    assert 0.04 < fit.tail_check().chance["total"] < 0.08


@pytest.mark.parametrize(
    ("family", "shapes", "kind"),
    [
        ("lomax", (0.7,), "complete"),
        ("lomax", (1.2,), "limits"),
        ("lognorm", (2,), "deductibles"),
    ],
)
def test_a_true_model_seldom_fails(family, shapes, kind):
    law, failed = getattr(gb, family)(*shapes), 0
    for seed in range(SAMPLES):
        rng = np.random.default_rng(seed)
        lower = rng.uniform(0, 2, 400) * (kind == "deductibles")
        limit = rng.choice([5, 50, np.inf], 400) if kind == "limits" else np.inf
        y = law.isf(law.sf(lower) * rng.random(400))
        fit = gb.mle(family, np.minimum(y, limit), censored=y > limit, trunc_lower=lower)
        failed += not fit.tail_check().passed
    assert failed <= SAMPLES / 20


def test_a_mean_that_the_data_do_not_support_fails_and_the_summary_says_so():
    fit = gb.mle(gb.logt, quantiles(stats.lognorm(1), 500), fixed={"df": 4})
    check = fit.tail_check()
    assert (check.passed, check.mean_ratio) == (False, np.inf)
    assert "fails the tail check: its mean is infinite" in words(fit.summary())
    assert "tail check" not in gb.mle(gb.lognorm, quantiles(stats.lognorm(1), 500)).summary()


@pytest.mark.parametrize(("df", "s", "passes"), [(10, 0.4, False), (3, 1, True)])
def test_a_log_t_passes_only_if_the_losses_show_that_it_has_no_mean(df, s, passes):
    fit = gb.mle(gb.logt, np.exp(quantiles(stats.t(df, scale=s), 1000)))
    assert fit.tail_check().passed == passes


def test_a_high_mean_that_chance_can_explain_passes_with_a_caution():
    fit = gb.mle(gb.lomax, quantiles(stats.lomax(1.1), 300))
    assert fit.tail_check().passed
    assert "cannot rule lomax out, but its mean is" in words(fit.summary())


def test_a_light_tail_fails_though_its_mean_is_exact():
    check = gb.mle(gb.gamma, quantiles(stats.lognorm(1.5), 2000)).tail_check()
    assert check.mean_ratio == pytest.approx(1)
    assert not check.passed


def test_a_large_sample_does_not_fail_a_small_difference():
    y = quantiles(stats.lognorm(1), 200_000)
    at_scale = partial(gb.mle, gb.lognorm, y)
    near = at_scale(fixed={"s": 1, "scale": 1.04}).tail_check()
    assert near.passed
    assert near.chance["total"] < 0.002
    assert not at_scale(fixed={"s": 1, "scale": 1.1}).tail_check().passed


@pytest.mark.parametrize("y", [[3.0], [1.0, 2.0], [1.0] * 30 + [2.0]])
def test_tiny_and_tied_samples_have_a_check(y):
    check = gb.mle(gb.expon, [1.0, 2.0, 3.0]).tail_check(y)
    assert check.actual["total"] == sum(y)
    assert "nan" not in str(check)


def test_atoms_count_on_both_sides():
    y = np.concatenate([np.zeros(9300), np.full(400, 2.0), quantiles(stats.expon, 300)])
    fit = gb.mle(gb.expon, y, atoms=[0, 2])
    check = fit.tail_check()
    assert check.passed
    assert check.mean_ratio == pytest.approx(1)
    assert check.distance < 0.1
    with pytest.raises(ValueError, match="all 0"):
        fit.tail_check(np.zeros(5))


def test_a_collapsed_fit_fails():
    y = np.arange(1.0, 11.0)
    fit = gb.compare(y, families="weibull_min", censored=y < 10)[0]
    assert not fit.tail_check().passed
    assert "collapsed" in str(fit.tail_check())


def test_the_summary_says_when_little_of_the_law_could_be_seen():
    y = stats.lognorm(1).isf(0.001 * (np.arange(300) + 0.5) / 300)
    lower = stats.lognorm(1).isf(0.001)
    assert "nothing could be seen" in words(gb.mle(gb.lognorm, y, trunc_lower=lower).summary())
    assert "could be seen" not in words(gb.mle(gb.lognorm, y, trunc_lower=1).summary())


def test_a_check_pickles_under_public_names():
    check = gb.mle(gb.expon, quantiles(stats.expon, 300)).tail_check()
    stored = pickle.dumps(check)
    assert b"gbiidist._" not in stored
    assert str(pickle.loads(stored)) == str(check)


def test_a_heap_that_the_model_falls_short_of_is_in_the_count_shown():
    losses = np.append(quantiles(stats.expon, 3000), [6.0] * 60)
    check = gb.mle(gb.expon, losses, atoms=[], fixed={"scale": 1}).tail_check()
    label = "count from 6 (99%)"
    assert label in check.failures
    assert check.actual[label] == np.count_nonzero(losses >= 6)
    assert check.expected[label] == pytest.approx(len(losses) * np.exp(-6))
    assert "of at least 6 against 67 recorded" in check.reason


def test_new_losses_are_checked_under_the_fits_truncation():
    losses = 5 + quantiles(stats.expon, 200)
    fit = gb.mle(gb.expon, losses, trunc_lower=5)
    assert words(fit.tail_check(losses)) == words(fit.tail_check(losses, trunc_lower=5))
    assert fit.tail_check(losses).passed
    assert not fit.tail_check(losses, trunc_lower=0).passed


def test_predicting_a_law_that_was_hardly_seen_warns():
    law = gb.lognorm(1.0)
    fit = gb.mle(gb.lognorm, law.isf(law.sf(20) * (np.arange(500) + 0.5) / 500), trunc_lower=20)
    with pytest.warns(UserWarning, match="where nothing could be seen"):
        assert fit.predict() < 20
    assert fit.predict(trunc_lower=20) == pytest.approx(law.isf(law.sf(20) / 2), rel=0.01)


@pytest.mark.parametrize(("scale", "passed"), [(1, True), (3, False)])
def test_no_loss_is_counted_at_the_upper_end_of_a_group(scale, passed):
    groups = {"upper": [1, 2, 4, 7], "weights": [253, 93, 47, 7]}
    check = gb.mle(gb.expon, [0, 1, 2, 4], **groups, fixed={"scale": scale}).tail_check()
    label, expected = "count above 7 (largest)", 400 * np.exp(-7 / scale)
    assert (check.actual[label], check.passed) == (0, passed)
    assert check.expected[label] == pytest.approx(expected)
    assert check.chance[label] == pytest.approx(stats.binom.pmf(0, 400, expected / 400))
    assert "e+" not in str(check)


@pytest.mark.parametrize(("scale", "advice"), [(1.15, "limit is safer"), (0.85, "may be too low")])
def test_the_advice_of_a_pass_follows_the_side_of_the_error(scale, advice):
    check = gb.mle(gb.expon, quantiles(gb.expon(), 30), fixed={"scale": scale}).tail_check()
    assert check.passed
    assert advice in words(check)
    assert ("safer" in words(check)) == (scale > 1)
