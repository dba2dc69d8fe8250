"""Arrays, frames and mappings without a formula."""

import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gbiidist as gb
from gbiidist._workflow.request import prepare
from gbiidist._workflow.result import record_of
from gbiidist.regression import fit
from tests.simulated import assert_same_fit, least_squares, values


def test_an_array_gets_an_intercept_and_numbered_columns(y, X):
    result = fit(gb.lognorm, y, X)
    assert list(result.params) == ["s", "Intercept", "x0", "x1"]
    assert_allclose(values(result.params), least_squares(y, X), rtol=1e-6)


@pytest.mark.parametrize("form", [list, np.asfortranarray, lambda X: X.astype(object)])
def test_the_form_of_an_array_does_not_matter(y, X, form):
    assert_same_fit(fit(gb.lognorm, list(y), form(X)), fit(gb.lognorm, y, X))


@pytest.mark.parametrize("dtype", [np.float32, np.int8, bool])
def test_one_dimensional_x_of_any_numeric_type_is_a_column(y, claims, dtype):
    x = (claims["age"] // 30).astype(dtype)
    result = fit(gb.lognorm, y, x)
    assert_allclose(values(result.params), least_squares(y, x), rtol=1e-6)
    assert_allclose(result.predict(x[:3]), result.predict()[:3])


def test_no_intercept_is_added_to_columns_that_span_one(y, claims):
    urban, age = claims["urban"], claims["age"]
    for X in (np.column_stack([age, np.full(len(y), 2.0)]), np.column_stack([urban, ~urban, age])):
        result = fit(gb.lognorm, y, X)
        assert "Intercept" not in result.params
        assert_allclose(values(result.params), least_squares(y, X, intercept=False), rtol=1e-6)
        assert_allclose(result.predict(X[:4]), result.predict()[:4])


def test_the_intercept_can_be_left_out(y, X):
    result = fit(gb.lognorm, y, X, intercept=False)
    assert_allclose(values(result.params), least_squares(y, X, intercept=False), rtol=1e-6)


@pytest.mark.parametrize("library", ["builtins", "pandas", "polars"])
def test_text_is_treatment_coded_and_booleans_are_numbers(claims, library):
    y, region = claims.pop("paid"), claims["region"]
    make = getattr(pytest.importorskip(library), "DataFrame", dict)
    result = fit(gb.lognorm, y, make(claims), offset="index")
    names = ["Intercept", "age", "power", "region[T.north]", "region[T.south]", "urban"]
    assert list(result.params)[1:] == names
    columns = claims["age"], claims["power"], region == "north", region == "south", claims["urban"]
    expected = least_squares(y / np.exp(claims["index"]), *columns)
    assert_allclose(values(result.params), expected, rtol=1e-6)


def test_without_an_intercept_the_first_category_keeps_every_level(y, claims):
    result = fit(gb.lognorm, y, {"region": claims["region"]}, intercept=False)
    for level in ("east", "north", "south"):
        mean = np.log(y[claims["region"] == level]).mean()
        assert result.params[f"region[{level}]"] == pytest.approx(mean)


def test_declared_categories_keep_their_order_and_lose_unused_levels(y, claims):
    pd, pl = pytest.importorskip("pandas"), pytest.importorskip("polars")
    order = ["west", "south", "north", "east"]
    for column in (
        pd.Series(pd.Categorical(claims["region"], order), name="region"),
        pl.Series("region", claims["region"]).cast(pl.Enum(order)),
    ):
        result = fit(gb.lognorm, y, column)
        assert list(result.params)[2:] == ["region[T.north]", "region[T.east]"]
        with pytest.raises(ValueError, match="has not seen: 'west'"):
            result.predict({"region": ["south", "west"]})


def test_nullable_pandas_types_are_read(y, frame):
    plain = frame[["age", "region", "urban"]].assign(age=frame.age.round())
    assert_same_fit(fit(gb.lognorm, y, plain.convert_dtypes()), fit(gb.lognorm, y, plain))


def test_polars_needs_neither_pyarrow_nor_pandas_nor_formulaic():
    pytest.importorskip("polars")
    code = """if True:
        import sys
        sys.modules.update(pyarrow=None, pandas=None, formulaic=None)
        import polars as pl, gbiidist as gb
        frame = pl.DataFrame({
            "y": [1.0, 3, 2, 7, 4, 9, 5], "g": list("abababa"),
            "flag": [True, True, False, False, True, False, None],
        }).with_columns(pl.col("g").cast(pl.Categorical))
        fit = gb.regression.fit(gb.lognorm, frame["y"], frame.drop("y"), missing="drop")
        print(*fit.params, fit.nobs, len(fit.predict(frame.head(2))))
    """
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout.strip() == "s Intercept g[T.b] flag 6 2", done.stderr


def test_a_column_may_have_the_name_of_a_shape_or_of_the_intercept(y, claims):
    X = {"s": claims["age"], "c": claims["power"], "Intercept": claims["index"]}
    result = fit(gb.lognorm, y, X)
    assert list(result.params) == ["s", "Intercept", "coef(s)", "c", "coef(Intercept)"]
    assert_allclose(values(result.params), least_squares(y, *X.values()), rtol=1e-6)
    held = fit(gb.fisk, y, X, fixed={"c": 2.0, "coef(c)": 0.25})
    assert (held.params["c"], held.params["coef(c)"], held.df_model) == (2.0, 0.25, 3)


def test_a_column_of_ones_named_intercept_is_the_intercept(y, claims):
    result = fit(gb.lognorm, y, {"Intercept": 1, "age": claims["age"]})
    assert list(result.params) == ["s", "Intercept", "age"]


@pytest.mark.parametrize("family", ["lognorm", "burr12", "ibg"])
def test_a_year_and_a_sum_insured_need_no_scaling(y, X, family):
    family = getattr(gb, family)
    scaled, raw = fit(family, y, X), fit(family, y, X * [0.1, 1e8] + [2015, 5e8])
    assert raw.converged
    assert raw.llf == pytest.approx(scaled.llf, abs=1e-5)
    assert raw.params["x1"] * 1e8 == pytest.approx(scaled.params["x1"], rel=1e-3)
    assert raw.bse["x0"] * 0.1 == pytest.approx(scaled.bse["x0"], rel=1e-3)
    assert_allclose(raw.predict_conf_int(), scaled.predict_conf_int(), rtol=1e-3)


def test_later_changes_to_the_users_arrays_do_not_reach_the_fit(y, X, claims):
    weights, offset = np.ones(len(y)), claims["index"]
    expected = fit(gb.fisk, y.copy(), X.copy(), offset=offset.copy())
    result = fit(gb.fisk, y, X, weights=weights, offset=offset)
    for array in (y, X, weights, offset):
        array[:50] *= 3
    assert_same_fit(result, expected)
    assert_allclose(result.predict(), expected.predict())
    assert_array_equal(record_of(result).rows.y, record_of(expected).rows.y)


@pytest.mark.parametrize("library", ["numpy", "pandas", "polars"])
def test_reading_the_data_makes_one_copy_of_x(library):
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(100_000, 10)), rng.lognormal(size=100_000)
    given = getattr(pytest.importorskip(library), "DataFrame", np.asarray)(X)
    prepare(y[:50], given[:50])  # so that no import is counted
    tracemalloc.start()
    try:
        prepare(y, given)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 1.4 * X.nbytes
