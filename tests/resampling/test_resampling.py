import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import gbiidist as gb
from gbiidist._resampling.samplers import ModelSampler, RowSampler
from gbiidist._workflow.result import record_of

Y = stats.expon.rvs(scale=3, size=40, random_state=0)


def draw(sampler, seed=0):
    return sampler(np.random.default_rng(seed))


def tvar(fit):
    return fit.distribution().tail_value_at_risk(0.99)


@pytest.fixture(scope="module")
def fit():
    return gb.mle(gb.expon, Y)


def test_the_parametric_bootstrap_of_a_mean_has_its_exact_gamma_law(fit):
    result = fit.bootstrap(n_resamples=499, rng=1)
    exact = stats.gamma(len(Y), scale=Y.mean() / len(Y))
    assert stats.kstest(result.samples["scale"], exact.cdf).pvalue > 0.01
    assert_allclose(result.conf_int(0.1)["scale"], exact.interval(0.9), rtol=0.04)
    assert result.estimate == fit.params
    assert result.n_failed == 0


def test_the_row_bootstrap_of_a_mean_has_its_exact_variance(fit):
    result = fit.bootstrap(method="rows", n_resamples=499, rng=1)
    assert result.bse["scale"] == pytest.approx(Y.std() / np.sqrt(len(Y)), rel=0.1)


def test_clusters_are_drawn_whole():
    copies = gb.mle(gb.expon, np.repeat(Y, 9), cov_type="cluster", groups=np.repeat(range(40), 9))
    assert not np.ptp(draw(RowSampler(record_of(copies))).weights.reshape(40, 9), axis=1).any()
    result = copies.bootstrap(method="rows", n_resamples=299, rng=1)
    assert result.method == "clusters"
    assert result.bse["scale"] == pytest.approx(Y.std() / np.sqrt(len(Y)), rel=0.15)


def test_rows_are_drawn_in_proportion_to_their_weights():
    weights = np.array([0, 1000.5, 3000, 6000])
    fit = gb.mle(gb.expon, [1, 2, 3, 4], weights=weights)
    drawn = draw(RowSampler(record_of(fit))).weights
    assert drawn.sum() == pytest.approx(weights.sum())
    assert_allclose(drawn, weights, rtol=0.1)


def test_whole_weights_give_the_bootstrap_of_repeated_rows():
    weights, lower = np.arange(40) % 3, Y / 2
    fits = (
        gb.mle(gb.expon, Y, weights=weights, trunc_lower=lower),
        gb.mle(gb.expon, Y.repeat(weights), trunc_lower=lower.repeat(weights)),
    )
    assert_allclose(*(f.bootstrap(n_resamples=5, rng=1).samples["scale"] for f in fits), rtol=1e-5)


def test_drawn_losses_follow_each_rows_covariates_offset_and_truncation():
    rng = np.random.default_rng(0)
    x, offset, lower = rng.uniform(0, 2, (3, 3000))
    y = lower + stats.truncexpon.rvs(
        5 / np.exp(x + offset), scale=np.exp(x + offset), random_state=rng
    )
    fit = gb.regression.fit(
        gb.expon, y, x[:, None], offset=offset, trunc_lower=lower, trunc_upper=lower + 5
    )
    scale = fit.predict(which="mean")
    levels = stats.truncexpon.cdf(
        draw(ModelSampler(record_of(fit), ""), 1).y, 5 / scale, lower, scale
    )
    assert min(stats.kstest(levels[part], "uniform").pvalue for part in (x < 1, x > 1)) > 0.01


def test_a_common_limit_censors_the_drawn_losses():
    y = stats.expon.rvs(size=4000, random_state=0)
    fit = gb.mle(gb.expon, np.minimum(y, 1.5), censored=y > 1.5)
    sample = draw(ModelSampler(record_of(fit), ""))
    assert sample.y.max() == 1.5
    assert_array_equal(np.isinf(sample.upper), sample.y == 1.5)
    assert np.mean(sample.y == 1.5) == pytest.approx(fit.distribution().sf(1.5), abs=0.02)


def test_grouped_losses_are_drawn_into_their_groups_and_the_empty_ones():
    fit = gb.mle(gb.expon, [0, 1, 3], upper=[1, 2, 4], weights=[3000, 1500, 500], trunc_lower=0.2)
    sample = draw(ModelSampler(record_of(fit), ""))
    groups, counts = np.unique(
        np.column_stack([sample.y, sample.upper]), axis=0, return_counts=True
    )
    assert groups.tolist() == [[0.2, 1], [1, 2], [2, 3], [3, 4], [4, np.inf]]
    shares = np.diff(stats.expon.cdf([0.2, 1, 2, 3, 4, np.inf], 0.2, fit.params["scale"]))
    assert stats.chisquare(counts, 5000 * shares).pvalue > 0.01


@pytest.mark.parametrize(
    ("rows", "named"),
    [
        ({"upper": np.where(np.arange(40) < 5, Y + 1, np.nan)}, "censored"),
        ({"upper": Y + 1}, "censored"),
        ({"weights": np.linspace(0.5, 1.5, 40)}, "weights"),
        ({"cov_type": "cluster", "groups": np.arange(40) // 2}, "groups"),
    ],
)
def test_what_cannot_be_simulated_is_refused_by_name_and_rows_work(rows, named):
    fit = gb.mle(gb.expon, Y, **rows)
    with pytest.raises(ValueError, match=f'{named}.*method="rows"'):
        fit.bootstrap()
    with pytest.raises(ValueError, match=f"{named}.*residual_qq"):
        fit.goodness_of_fit()
    assert fit.bootstrap(method="rows", n_resamples=3, rng=0).bse["scale"] > 0


def test_results_have_the_form_of_the_statistic(fit):
    def run(statistic):
        return fit.bootstrap(statistic, n_resamples=39, rng=1)

    scales = run(None).samples["scale"]
    scalar = run(tvar)
    assert_allclose(scalar.samples, scales * (1 + np.log(100)))
    assert scalar.conf_int() == (scalar.samples.min(), scalar.samples.max())
    mapping = run(lambda f: {"one": 1, "quantiles": f.distribution().isf(np.exp([[-1, -2, -3]]))})
    assert_allclose(mapping.samples["quantiles"], scales[:, None, None] * [[1, 2, 3]])
    assert mapping.conf_int()["quantiles"][0].shape == (1, 3)
    assert mapping.bse["one"] == 0
    assert str(mapping).splitlines()[-1].startswith("quantiles[0, 2]")


def test_an_infinite_tvar_gives_an_infinite_end_and_no_nan():
    y = stats.lomax.ppf((np.arange(60) + 0.5) / 60, 1.1)
    result = gb.mle(gb.lomax, y, fixed={"scale": 1}).bootstrap(tvar, n_resamples=59, rng=1)
    low, high = result.conf_int()
    assert 0 < low < high == result.bse == np.inf


def test_the_row_bootstrap_keeps_rare_levels_and_says_what_they_lack():
    y = stats.fisk.rvs(3, size=500, random_state=0)
    levels = ["common"] * 495 + [f"rare<{i}>" for i in range(5)]
    fit = gb.regression.fit(gb.fisk, y, {"g": levels})
    result = fit.bootstrap(method="rows", n_resamples=60, rng=1)
    assert result.n_failed == 0
    assert result.bse["Intercept"] == pytest.approx(fit.bse["Intercept"], rel=0.3)
    assert "5 of the rows largely settle" in str(result)
    assert "rare<0" not in result._repr_html_()
    assert "rare&lt;0" in result._repr_html_()


def mostly_censored(count):
    """Fit a sample with `count` losses below the limit. Of its resamples exp(-count) have none."""
    below = np.arange(40) < count
    return gb.mle(gb.expon, np.where(below, 0.5, 1.0), censored=~below)


def test_failed_refits_are_counted_and_reported():
    with pytest.warns(RuntimeWarning, match="of 60 refits failed and are left out") as caught:
        result = mostly_censored(3).bootstrap(n_resamples=60, rng=1)
    assert caught[0].filename == __file__
    assert 0 < result.n_failed == 60 - len(result.samples["scale"])
    assert f"{result.n_failed} of 60 refits failed" in str(result)
    assert np.isfinite(result.conf_int()["scale"]).all()


def test_a_remnant_of_the_refits_gives_no_interval_and_no_p_value():
    fit = mostly_censored(1)
    with pytest.warns(RuntimeWarning, match="too many"):
        result, test = (
            fit.bootstrap(n_resamples=60, rng=1),
            fit.goodness_of_fit(n_resamples=60, rng=1),
        )
    assert np.isnan(
        [*result.conf_int()["scale"], result.bse["scale"], *test.pvalues.values()]
    ).all()
    assert str(result).splitlines()[2].split()[2:] == ["nan"] * 3


def test_an_error_of_the_statistic_is_no_failed_refit(fit):
    with pytest.raises(ZeroDivisionError):
        fit.bootstrap(lambda refit: 1 / (refit is fit), n_resamples=3)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"n_resamples": 0}, ValueError, "n_resamples"),
        ({"n_resamples": 9.5}, ValueError, "n_resamples"),
        ({"method": "wild"}, ValueError, "'wild'"),
        ({"statistic": 999}, TypeError, "function of a FitResult"),
        ({"statistic": lambda fit: None}, ValueError, "returned None"),
        ({"statistic": lambda fit: "high"}, ValueError, "not numeric"),
        ({"statistic": lambda fit: {str(fit.llf): 1}}, ValueError, "keep its names"),
    ],
)
def test_bad_arguments_are_refused(fit, options, error, message):
    with pytest.raises(error, match=message):
        fit.bootstrap(**{"n_resamples": 2} | options)


@pytest.fixture(scope="module")
def composite():
    y = gb.ibg.rvs(4, 0.6, 3, 0.6, size=400, random_state=0)
    return gb.mle(gb.ibg, y[y > 0.2], trunc_lower=0.2)


def test_processes_give_the_same_result_as_one_worker(composite):
    one, two = (composite.bootstrap(n_resamples=12, rng=5, workers=count) for count in (1, 2))
    np.testing.assert_equal(one.samples, two.samples)


def test_a_dask_cluster_gives_the_same_results_as_one_worker(composite):
    distributed = pytest.importorskip("distributed")

    def work(workers):
        options = {"n_resamples": 8, "rng": 5, "workers": workers}
        return (
            composite.bootstrap(lambda fit: fit.predict(), **options).samples,
            composite.goodness_of_fit(**options).null_distributions,
            [fit.llf for fit in gb.compare(Y, families=["expon", "gamma"], workers=workers)],
        )

    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        found = work(client.map)
    np.testing.assert_equal(found, work(1))


def test_results_pickle_under_public_names(fit):
    for result in fit.bootstrap(n_resamples=3), fit.goodness_of_fit(n_resamples=3):
        stored = pickle.dumps(result)
        assert b"gbiidist._" not in stored
        assert str(pickle.loads(stored)) == str(result)
