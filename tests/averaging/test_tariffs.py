"""The members and the weights of an average with covariates."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import gbiidist as gb

SIZE = 1200
RNG = np.random.default_rng(0)
AGE = RNG.normal(size=SIZE)
COVER = RNG.choice(["a", "b", "c"], SIZE)
WIDTH = np.where(COVER == "c", 1.2, 0.6)
Y = 1000 * np.exp(0.3 * AGE + WIDTH * RNG.normal(size=SIZE))
X = {"age": AGE, "cover": COVER}


def capped(law):
    return law.limited_moment(20_000)


def stretched_lognormal(*args, **options):
    model = gb.average(*args, families="lognorm", **options)
    return next(fit for fit in model.fits if "tail:shrunk" in fit.edf)


@pytest.fixture(scope="module")
def model():
    return gb.average(Y, X)


def test_a_class_with_a_wider_spread_gets_its_price(model):
    new = {"age": [0.0, 0.0], "cover": ["a", "c"]}
    truth = capped(gb.lognorm([0.6, 1.2], scale=1000))
    assert_allclose(model.predict(new, capped), truth, rtol=0.1)
    assert gb.regression.fit("lognorm", Y, X).predict(new, capped)[1] < 0.8 * truth[1]


def test_light_tails_do_not_lower_a_high_layer_of_heavy_losses():
    truth, x = gb.burr12(2, 1.2), np.resize([-1.0, 0.0, 1.0], 3000)
    y = truth.ppf((np.arange(3000) + 0.5) / 3000) * np.exp(0.4 * x)
    start, end = truth.ppf([0.99, 0.999])
    price = gb.average(y, {"x": x}).distribution({"x": [0]}).layer_mean(start, end - start)
    assert_allclose(price, truth.layer_mean(start, end - start), rtol=0.1)


def test_unlike_members_share_the_weight(model):
    assert model.weights[0] < 0.4
    assert {"weibull_min", "lognorm", "gbii"} <= {fit.family.name for fit in model.fits}


def test_a_shrunk_term_is_no_credibility_term(model):
    fit = pickle.loads(pickle.dumps(next(fit for fit in model.fits if "tail:shrunk" in fit.edf)))
    assert "effective df" in str(fit.summary())
    assert fit.test_terms().pvalues["spread:shrunk"] < 1e-3
    assert_allclose(fit.predict(X, capped), fit.predict(which=capped, effects="estimated"))
    with pytest.raises(ValueError, match="no credibility"):
        fit.credibility()
    with pytest.raises(ValueError, match="spread= cannot be used"):
        model.predict(X, spread=X)


def test_units_origins_and_base_levels_do_not_matter(formulaic):
    other = {"age": 2e9 + 1e5 * AGE, "cover": np.where(COVER == "a", "z", COVER)}
    first, second = (
        gb.average("y ~ age * cover", columns | {"y": unit * Y}, families=["lognorm", "fisk"])
        for columns, unit in ((X, 1), (other, 100))
    )
    assert_allclose(first.weights, second.weights, rtol=1e-3)
    assert_allclose(
        100 * first.predict(X, "quantile", q=0.99), second.predict(other, "quantile", q=0.99), 2e-3
    )


def test_frames_arrays_and_full_codings_agree():
    indicators = np.column_stack([AGE, *(level == COVER for level in "abc")])
    expected = stretched_lognormal(Y, X).predict(X, capped)
    for array in indicators, sparse.csr_array(indicators[:, :-1]):
        assert_allclose(stretched_lognormal(Y, array).predict(array, capped), expected, rtol=2e-3)


def test_a_weight_counts_as_that_many_rows():
    counts = 1 + np.arange(SIZE) % 3
    repeated = {name: np.repeat(column, counts) for name, column in X.items()}
    assert_allclose(
        stretched_lognormal(Y, X, weights=counts).predict(X, capped),
        stretched_lognormal(np.repeat(Y, counts), repeated).predict(X, capped),
        rtol=2e-3,
    )


def test_a_level_with_one_loss_keeps_a_spread():
    fit = stretched_lognormal(Y, X | {"cover": np.append("rare", COVER[1:])})
    low, high = fit.distribution({"age": [0.0], "cover": ["rare"]}).ppf([0.16, 0.84])
    assert 0.4 < np.log(high / low) / 2 < 1.2


def test_a_loss_beyond_the_members_bounds_keeps_a_density():
    y = np.exp(0.3 * AGE) * np.random.default_rng(1).uniform(size=SIZE) ** 0.5
    fits = [gb.regression.fit(family, y, AGE) for family in ("gengamma", "lognorm")]
    bounded, lognormal = (fit.distribution([0.0]).logpdf(1.5) for fit in fits)
    assert bounded < lognormal - 50
    assert gb.Comparison(fits).average().distribution([0.0]).logpdf(1.5) > lognormal - 7


def test_the_lognormal_keeps_a_weight_however_badly_it_fits():
    y = np.exp(AGE + 0.01 * np.random.default_rng(1).normal(size=SIZE))
    fits = [gb.regression.fit(name, y, x) for name, x in [("gamma", AGE), ("lognorm", WIDTH)]]
    assert_allclose(gb.Comparison(fits).average().weights, [0.999, 0.001], rtol=0.01)


def test_a_fit_that_prices_well_counts_though_its_likelihood_is_far_behind():
    # Most losses are near one amount in every class, and only the others grow with age.
    rng = np.random.default_rng(3)
    others = rng.gamma(2, 2 * np.exp(0.7 * AGE))
    y = np.where(rng.random(SIZE) < 0.6, rng.lognormal(0, 0.02, SIZE), others)
    gamma, peaked = (gb.regression.fit(family, y, AGE) for family in ("gamma", "gbii"))
    assert gamma.aic > peaked.aic + 1000
    model = gb.Comparison([gamma, peaked]).average()
    assert model.weights[[fit.family.name for fit in model.fits].index("gamma")] > 0.4


def test_the_unit_of_survey_weights_does_not_matter():
    weights = np.random.default_rng(4).uniform(1, 3, SIZE)
    first, second = (
        gb.Comparison(
            [gb.regression.fit(name, Y, X, weights=unit * weights) for name in ("gamma", "lognorm")]
        ).average()
        for unit in (1, 1000)
    )
    assert_allclose(first.weights, second.weights, rtol=1e-3)


@pytest.mark.parametrize("name", ["spread", "tail"])
def test_a_given_predictor_is_kept_in_every_member(name):
    other = "tail" if name == "spread" else "spread"
    fits = gb.average(Y, X, families="lognorm", **{name: ["age"]}).fits
    assert all([key for key in fit.params if name in key] == [f"{name}:age"] for fit in fits)
    assert {tuple(fit.edf) for fit in fits} == {(), (f"{other}:shrunk",)}


def test_a_predictor_without_terms_is_not_tried(formulaic):
    (fit,) = gb.average(Y, X, families="lognorm", spread="~ 1", tail="~ 1").fits
    assert not fit.edf


def test_penalised_fixed_and_long_terms_stay_out_of_the_spread(formulaic):
    rows = np.arange(SIZE)
    frame = X | {"y": Y, "agent": rows % 7, "town": rows % 80, "index": np.cos(rows)}
    formula = "y ~ smooth(age) + cover + credibility(agent) + C(town) + index + offset(age / 9)"
    fit = stretched_lognormal(formula, frame, fixed={"index": 0})
    # The smooth's line and two covers.
    assert sum(name.startswith("spread:") for name in fit.params) == 3
    assert_allclose(fit.predict(frame, capped), fit.predict(which=capped))


def test_a_tail_without_a_mean_is_kept_where_the_data_show_it():
    model = gb.average(gb.lomax.rvs(0.8, scale=np.exp(0.3 * AGE), random_state=1), AGE)
    assert model.tail_index < 1
    assert "There is no mean" in str(model)


def test_a_few_rows_without_a_mean_do_not_take_the_averages():
    is_rare = np.arange(SIZE) < 30
    y = gb.fisk.rvs(np.where(is_rare, 0.7, 3), random_state=2)
    fits = [gb.regression.fit(family, y, is_rare, spread=is_rare) for family in ("fisk", "lognorm")]
    assert fits[0].predict(which="tail_index").min() < 1
    assert np.isfinite(gb.Comparison(fits).average().predict()).all()


def test_of_two_fits_with_the_same_means_the_one_that_prices_the_layer_gains():
    # The classes have one mean, so the capped loss hardly tells the fits apart.
    truth = gb.gamma([6.0, 4.5], scale=[1 / 6, 1 / 4.5])
    y, wide = truth.ppf((np.arange(1500)[:, None] + 0.5) / 1500).ravel(), np.resize([0.0, 1], 3000)
    flat, spread = (gb.regression.fit("gamma", y, wide, spread=each) for each in (None, wide))
    start, end = np.quantile(y, [0.9, 0.99])
    law = gb.Comparison([flat, spread]).average().distribution([0.0, 1.0])
    assert_allclose(*(each.layer_mean(start, end - start) for each in (law, truth)), rtol=0.07)
