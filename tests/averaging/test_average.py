"""An average of fits, against sums over its members that are written out."""

import io
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import gbiidist as gb

RNG = np.random.default_rng(0)
AGE = RNG.normal(size=600)
COVER = RNG.choice(["basic", "full"], 600)
Y = gb.gengamma.rvs(
    4, 0.5, scale=50 * np.exp(0.3 * AGE + 0.2 * (COVER == "full")), random_state=RNG
)
X, NEW = {"age": AGE, "cover": COVER}, {"age": [-1.0, 2.0], "cover": ["full", "basic"]}
FAMILIES = ["gengamma", "burr12", "gbii"]


def layer(law):
    return law.layer_mean(3000, 5000)


@pytest.fixture(scope="module")
def plain():
    return gb.average(Y, families=FAMILIES)


@pytest.fixture(scope="module")
def model():
    return gb.average(Y, X, families=FAMILIES)


def weighted(model, function):
    assert len(model.fits) > 1
    return np.tensordot(model.weights, [function(fit) for fit in model.fits], 1)


def test_it_averages_laws_and_not_prices(model):
    assert_allclose(model.weights.sum(), 1)
    assert list(model.weights) == sorted(model.weights, reverse=True)
    assert_allclose(model.predict(NEW), weighted(model, lambda fit: fit.predict(NEW, "mean")))
    assert_allclose(model.predict(NEW, layer), weighted(model, lambda fit: fit.predict(NEW, layer)))
    quantiles = model.predict(NEW, "quantile", q=0.999)
    assert_allclose(weighted(model, lambda fit: fit.distribution(NEW).cdf(quantiles)), 0.999)
    assert_allclose(model.predict(X), model.predict())
    indices = [fit.predict(NEW, "tail_index") for fit in model.fits]
    assert_array_equal(model.predict(NEW, "tail_index"), np.min(indices, axis=0))


def test_the_metrics_and_checks_take_the_mixture(model):
    density = weighted(model, lambda fit: fit.distribution().pdf(Y))
    assert_allclose(gb.metrics.log_likelihood(model), np.log(density).sum())
    assert_allclose(gb.metrics.log_likelihood(model, Y, X), np.log(density).sum())
    levels = weighted(model, lambda fit: fit.distribution().cdf(Y))
    assert_allclose(model.quantile_residuals(), stats.norm.ppf(levels), atol=1e-8)
    check = model.tail_check()
    assert check.passed
    assert_allclose(check.expected["total"], model.predict().sum())
    assert_allclose(
        model.distribution().cdf(gb.metrics.risk_table(model, 0.9).model_var).mean(), 0.9
    )


def test_every_plot_of_the_losses_draws_it(model):
    pytest.importorskip("matplotlib")
    axes = [*gb.plots.diagnostics(model).flat, gb.plots.hill(model), gb.plots.pareto_qq(model)]
    axes += [gb.plots.mean_excess(model), gb.plots.survival([model, model.fits[0]])]
    assert all(ax.lines for ax in axes)
    with pytest.raises(TypeError, match="takes a FitResult"):
        gb.plots.smooths(model)


def test_the_interval_of_one_member_is_its_own():
    single = gb.average(Y, families="burr12")
    for which in "mean", layer:
        own = single.fits[0].predict_conf_int(which=which)
        assert_allclose(single.predict_conf_int(which=which), own, rtol=1e-6)


@pytest.mark.parametrize(
    "which", ["mean", "median", "tail_index", layer, lambda law: layer(law).sum()]
)
def test_an_interval_holds_its_estimate_and_grows_with_the_level(model, which):
    low, high = model.predict_conf_int(NEW, which)
    inner = model.predict_conf_int(NEW, which, alpha=0.5)
    estimate = model.predict(NEW, which)
    assert np.shape(low) == np.shape(high) == np.shape(estimate)
    ends = np.array([low, inner[0], estimate, inner[1], high])
    assert np.all(ends[:-1] <= ends[1:])
    assert np.all(low < inner[0])


def test_both_routes_give_one_payment(plain):
    by_payment = plain.distribution().payment(deductible=6000).mean()
    assert_allclose(plain.predict(trunc_lower=6000) - 6000, by_payment)
    shares = [fit.distribution().sf(6000) for fit in plain.fits] * plain.weights
    assert_allclose(plain.distribution(trunc_lower=6000).weights, shares / shares.sum())


def test_the_weights_hold_in_the_range_that_was_seen():
    model = gb.average(Y[Y > 500], families=FAMILIES, trunc_lower=500)
    recorded = weighted(model, lambda fit: fit.predict(which="mean", trunc_lower=500))
    assert_allclose(model.predict(trunc_lower=500), recorded)
    higher = model.distribution(trunc_lower=500).payment(deductible=4000).mean()
    assert_allclose(model.predict(trunc_lower=[500, 4000]), [recorded, higher + 4000])
    assert_array_equal(model.distribution().weights, model.weights)


def test_every_row_option_at_once(formulaic):
    rng = np.random.default_rng(1)
    size, truth = 4000, gb.burr12(2, 2, scale=1000)
    level, index = rng.integers(40, size=size), rng.uniform(1, 2, size)
    paid = truth.rvs(size, rng) * index * np.exp(0.3 * rng.normal(size=40))[level]
    paid, floor = np.where(rng.random(size) < 0.2, 500, paid), rng.choice([0, 300, 600], size)
    columns = {"paid": np.minimum(paid, 8000), "open": paid > 8000, "floor": floor, "level": level}
    columns |= {"index": index, "n": rng.integers(1, 3, size), "policy": np.arange(size) // 2}
    data = {name: values[paid > floor] for name, values in columns.items()}
    options = {"censored": "open", "trunc_lower": "floor", "weights": "n", "groups": "policy"}
    formula = "paid ~ credibility(level) + offset(log(index))"
    model = gb.average(
        formula, data, ["lognorm", "burr12"], atoms=[500], cov_type="cluster", **options
    )

    new = {"level": [99], "index": [1.5]}
    whole = gb.IntegratedDistribution(gb.burr12(2, 2, scale=1500), {"scale": 0.09})
    assert_allclose(model.distribution(new).pmf(500), 0.2, atol=0.025)
    assert_allclose(model.predict(new), 100 + 0.8 * whole.mean(), rtol=0.15)
    assert model.predict(new, effects="estimated") < model.predict(new)
    assert model.tail_check(data).passed
    assert "atoms at 500" in str(model)
    assert_allclose(pickle.loads(pickle.dumps(model)).predict(new), model.predict(new), rtol=1e-6)


def test_grouped_losses_are_averaged():
    edges = np.array([0, 300, 600, 1000, 2000, 4000, 8000, np.inf])
    counts = np.histogram(Y, edges)[0]
    model = gb.average(edges[:-1], upper=edges[1:], weights=counts, families=FAMILIES[:2])
    assert_allclose(model.distribution().cdf(edges[1:-1]), np.cumsum(counts)[:-1] / 600, atol=0.02)


def test_a_users_own_fits_may_have_other_covariates():
    fits = [
        gb.regression.fit("gengamma", Y, {name: X[name] for name in names})
        for names in (["age"], X)
    ]
    model = gb.Comparison(fits).average()
    assert set(model.fits[0].params) != set(model.fits[1].params)
    assert_allclose(model.predict(NEW), weighted(model, lambda fit: fit.predict(NEW, "mean")))
    assert model.tail_check(Y[:300], {name: X[name][:300] for name in X}).passed


def test_fits_of_other_losses_are_refused():
    first = gb.mle("gamma", Y)
    for other in gb.mle("gamma", Y[1:]), gb.mle("gamma", Y, censored=Y > 5000):
        with pytest.raises(ValueError, match="different losses"):
            gb.Comparison([first, other])
    with pytest.raises(TypeError, match="FitResult"):
        gb.Comparison([first, gb.gamma(2)])


def test_a_comparison_gives_the_same_average(plain):
    other = gb.compare(Y, families=FAMILIES).average()
    assert_allclose(other.weights, plain.weights)
    assert str(other) == str(plain)


def test_neither_the_unit_nor_the_workers_matter(plain):
    in_thousands = gb.average(Y / 1000, families=FAMILIES, workers=map)
    assert_allclose(in_thousands.weights, plain.weights, atol=1e-3)
    assert_allclose(1000 * in_thousands.predict(), plain.predict(), rtol=1e-4)


def test_a_pickle_names_public_objects_and_holds_the_losses_once(model):
    stored, named = pickle.dumps(model), set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            named.add(module)
            return super().find_class(module, name)

    loaded = Recorder(io.BytesIO(stored)).load()
    assert not [module for module in named if module.startswith("gbiidist._")]
    assert stored.count(Y.tobytes()) == 1
    assert str(loaded) == str(model)
    assert_allclose(loaded.predict_conf_int(NEW), model.predict_conf_int(NEW), rtol=1e-6)


def test_the_table_has_the_members_and_says_what_the_data_leave_open(plain):
    pytest.importorskip("pandas")
    table = plain.to_frame()
    assert list(table.index) == [fit.family.name for fit in plain.fits]
    assert_allclose(table["weight"] @ table["mean"], plain.predict())
    assert "disagree" not in str(plain)
    heavy = gb.lomax.ppf((np.arange(100) + 0.5) / 100, 1.3)
    text = " ".join(str(gb.average(heavy, families=["lognorm", "lomax"])).split())
    assert "disagree about it" in text
    assert "cannot bound the mean" in text


def test_losses_without_a_mean_give_an_average_without_one():
    model = gb.average(
        gb.lomax.ppf((np.arange(1000) + 0.5) / 1000, 0.7), families=["lomax", "gamma"]
    )
    assert "There is no mean" in str(model)
    with pytest.warns(RuntimeWarning, match="no mean"):
        assert model.predict() == np.inf
    assert np.isfinite(model.predict_conf_int(which=layer)).all()


def test_what_an_average_cannot_do_is_refused(plain):
    with pytest.raises(ValueError, match="no threshold"):
        plain.predict(which="threshold")
    with pytest.raises(ValueError, match="takes no X"):
        plain.predict(NEW)
    with pytest.raises(AttributeError, match="immutable"):
        plain.weights = [1]
    with pytest.raises(TypeError, match="families="):
        gb.average(Y, ["gamma"])


def test_members_that_lie_below_the_deductible_warn_of_the_whole_law():
    y = gb.pareto.ppf((np.arange(90) + 0.5) / 90, 2.5, scale=1000)
    fits = [gb.mle(name, y, trunc_lower=1000) for name in ("pareto", "lognorm")]
    model = gb.Comparison(fits).average()
    assert model.weights.min() > 0.1
    with pytest.warns(UserWarning, match="Members with .* lie almost wholly where nothing"):
        model.predict(which=layer)
    assert model.predict(trunc_lower=1000) == pytest.approx(y.mean(), rel=0.05)


@pytest.mark.parametrize("route", ["predict", "predict_conf_int"])
def test_slips_in_asking_for_a_price_are_named(route):
    fit = gb.regression.fit("gamma", Y, X)
    for model in fit, gb.Comparison([fit]).average():
        with pytest.raises(TypeError, match=r"end with \.mean"):
            getattr(model, route)(NEW, lambda law: law.payment(deductible=100))
        with pytest.raises(TypeError, match="Pass a price as which="):
            getattr(model, route)(layer)
