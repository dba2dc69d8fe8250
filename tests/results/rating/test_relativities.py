"""The rating table is ratios of the model's own prices, with their intervals."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gbiidist as gb

pd = pytest.importorskip("pandas")
pytest.importorskip("formulaic")

RNG = np.random.default_rng(0)
ROWS = pd.DataFrame(
    {"g": RNG.choice([*"abc"], 900, p=[0.5, 0.3, 0.2]), "x": RNG.uniform(1, 3, 900)}
)
ROWS["k"] = RNG.choice([1, 2, 3], 900, p=[0.2, 0.6, 0.2])
ROWS["y"] = RNG.lognormal(7 + 0.3 * ROWS.x, np.where(ROWS.g == "b", 1.2, 0.8))


def premium(law):
    return law.limited_moment(5000)


def test_in_a_plain_regression_they_are_the_coefficients_and_their_product_is_the_price():
    fit = gb.regression.fit(gb.gamma, "y ~ g + C(k)", ROWS)
    table = pickle.loads(pickle.dumps(fit)).relativities(alpha=0.1)
    frame = table.to_frame()
    assert frame.index.names == ["term", "level"]
    assert table.base == {"g": "a", "k": 2}
    expected = np.exp([fit.params["g[T.c]"], *fit.conf_int(0.1)["g[T.c]"]])
    assert_allclose(frame.loc[("g", "c"), ["relativity", "low", "high"]], expected, rtol=1e-5)
    assert_allclose(frame.relativity["k", 1], np.exp(-fit.params["C(k)[T.2]"]))
    assert_allclose(
        table.base_interval, np.ravel(fit.predict_conf_int(table.base, "mean", alpha=0.1))
    )
    assert table.largest_error < 1e-12
    assert "is the model's own price" in str(table)


def test_with_atoms_and_a_spread_they_are_those_of_the_price_and_the_product_is_off():
    rows = ROWS.assign(y=ROWS.y * (RNG.random(900) > 0.2 * ROWS.k))
    fit = gb.regression.fit(gb.lognorm, "y ~ g + k", rows, spread="~ g", atoms=[0], odds="~ g + k")
    table = fit.relativities(premium, base={"g": "c"})
    ratios = table.to_frame().relativity
    by_hand = fit.predict({"g": [*"abc"], "k": 2}, premium)
    assert_allclose(ratios["g"], by_hand / by_hand[2])
    product = by_hand[2] * ratios["g"][rows.g].to_numpy() * ratios["k"].loc[rows.k].to_numpy()
    own = fit.predict(which=premium)
    errors = (
        product.sum() / own.sum() - 1,
        abs(product / own - 1).mean(),
        abs(product / own - 1).max(),
    )
    assert_allclose([table.total_error, table.mean_error, table.largest_error], errors)
    assert table.largest_error > 0.01


def test_the_interval_of_a_ratio_of_lognormal_means_is_the_textbooks():
    fit = gb.regression.fit(gb.lognorm, "y ~ g", ROWS, spread="~ g")
    logs = np.log(ROWS.y).groupby(ROWS.g)
    variance = logs.var(ddof=0)
    mean, error = logs.mean() + variance / 2, (variance + variance**2 / 2) / logs.size()
    expected = np.exp(mean.b - mean.a + np.array([0, -1.96, 1.96]) * np.sqrt(error.a + error.b))
    found = fit.relativities().to_frame().loc[("g", "b"), ["relativity", "low", "high"]]
    assert_allclose(found, expected, rtol=0.01)


def test_arrays_a_spread_of_its_own_and_an_offset_are_priced_at_the_medians_of_bands():
    offset, wide = np.log(ROWS.k.to_numpy()), (ROWS.g == "b").to_numpy(float)
    fit = gb.regression.fit(gb.lognorm, ROWS.y, ROWS.x.to_numpy(), spread=wide, offset=offset)
    table = fit.relativities("median")
    frame, medians = table.to_frame(), np.sort(ROWS.x)[44::90]
    assert_allclose(frame["at"]["x0"], medians)
    assert_allclose(frame.relativity["x0"], np.exp(fit.params["x0"] * (medians - medians[4])))
    assert_allclose(frame.relativity["spread:x0"], 1)
    assert_allclose(frame.relativity["offset"], [0.5, 1, 1.5])
    assert "not in bands, it is the model's own price" in table.notes[-1]


def test_an_offset_beside_the_formulas_own_is_counted_once():
    fit = gb.regression.fit(gb.gamma, "y ~ g + offset(log(k))", ROWS, offset=ROWS.x > 2.5)
    ratios = fit.relativities().to_frame().relativity
    assert_allclose([*ratios["k"], *ratios["offset"]], [0.5, 1, 1.5, 1, np.e])


@pytest.mark.parametrize(
    ("family", "terms", "options"),
    [
        ("gamma", "smooth(x) + credibility(g)", {"which": "mean"}),
        ("lomax", "g * k", {"which": "quantile", "q": 0.9, "trunc_lower": 500}),
        ("bg", "g", {"which": "threshold"}),
        (
            "fisk",
            "g + I(t.dt.hour) + z.fillna(0) + I(k > 1)",
            {"which": "tail_value_at_risk", "q": 0.5},
        ),
    ],
)
def test_any_figure_of_any_formula_is_the_ratio_of_two_predictions(family, terms, options):
    times = pd.date_range("2020-01-01", periods=900, freq="7h", tz="Europe/Paris")
    rows = ROWS.assign(t=times, z=ROWS.x.mask(ROWS.k == 3))
    fit = gb.regression.fit(family, f"y ~ {terms}", rows)
    table = fit.relativities(**options)
    base = {**table.base, "g": ["a", "b"]}
    if "t" in base:
        base["t"] = pd.Timestamp(base["t"], tz="UTC")
    first, second = fit.predict(pd.DataFrame(base), **options)
    row = table.to_frame().loc["g", "b"]
    assert_allclose([table.base_rate, row.relativity], [first, second / first])
    assert row.low < row.relativity < row.high


def test_an_average_has_the_ratios_of_its_own_prices():
    fits = [gb.regression.fit(gb.lognorm, "y ~ g + x", ROWS, spread=x) for x in ("~ g", "~ g + k")]
    model = gb.Comparison(fits).average()
    table = model.relativities(premium)
    prices = model.predict({**table.base, "k": [1, 2, 3]}, premium)
    assert_allclose(table.to_frame().relativity["k"], prices / prices[1])
    assert np.all((table.low <= table.relativity) & (table.relativity <= table.high))


def test_what_has_no_table_says_why():
    fit = gb.regression.fit(gb.gamma, "y ~ g + x", ROWS)
    for options, message in [
        ({"base": {"h": 1}}, "base must map some of 'g', 'x'"),
        ({"base": {"x": "old"}}, "base gives 'x' the value 'old'"),
        ({"base": {"g": "d"}}, "has not seen: 'd'"),
        ({"which": "quantile", "q": [[0.5], [0.9]]}, "one price a row"),
        ({"which": "tail_index"}, "base row is inf"),
    ]:
        with pytest.raises(ValueError, match=message):
            fit.relativities(**options)
    with pytest.raises(ValueError, match="needs a regression"):
        gb.mle(gb.gamma, ROWS.y).relativities()


def test_the_exported_ends_put_every_value_in_one_band():
    table = gb.regression.fit(gb.gamma, "y ~ g + x", ROWS).relativities()
    frame = table.to_frame()
    ends = frame.up_to["x"].to_numpy()
    assert_allclose(ends, [*np.sort(ROWS.x)[89:-1:90], np.inf])
    assert_allclose(np.bincount(np.searchsorted(ends, ROWS.x)), frame.losses["x"])
    assert frame.up_to["g"].isna().all()

    del vars(table)["up_to"]  # as it was stored before it had them
    assert pickle.loads(pickle.dumps(table)).to_frame().up_to.isna().all()


def test_a_column_of_deductibles_is_refused():
    fit = gb.regression.fit(gb.gamma, "y ~ g", ROWS, trunc_lower="k")
    with pytest.raises(ValueError, match="a rating table is for one amount"):
        fit.relativities(trunc_lower="k")
