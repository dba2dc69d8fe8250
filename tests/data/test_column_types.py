"""A term means what it means in formulaic, on the columns as the user holds them."""

import datetime
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gbiidist as gb
from gbiidist._data import new_rows
from gbiidist._data.dataset import read_dataset
from gbiidist._data.stored import pack_dataset, unpack_dataset
from gbiidist._workflow.result import record_of

pd, pl = pytest.importorskip("pandas"), pytest.importorskip("polars")
formulaic = pytest.importorskip("formulaic")
stored_formulas = pytest.importorskip("tests.data.make_stored_formulas")

ROWS, SIZES, ZONE = 120, ["S", "M", "L", "XL"], "Australia/Sydney"


@pytest.fixture
def held():
    rng = np.random.default_rng(0)
    utc = pd.Series(pd.to_datetime(1.6e9 + rng.integers(0, 10**8, ROWS), unit="s", utc=True))
    return pd.DataFrame(
        {
            "paid": rng.lognormal(size=ROWS),
            "z": rng.choice([10115, 10117, 20095, 20017], ROWS),
            "n": rng.integers(1, 90, ROWS).astype("int32"),
            "single": rng.choice(np.arange(1, 9, dtype="float32") / 20, ROWS),
            "flag": rng.random(ROWS) < 0.5,
            "size": pd.Categorical(rng.choice(SIZES, ROWS), SIZES, ordered=True),
            "town": rng.choice(["Ayr", "Bath", "O'Neil"], ROWS),
            "t": utc.dt.tz_convert(ZONE).dt.as_unit("us"),
            "day": utc.dt.tz_localize(None).dt.floor("D").dt.as_unit("us"),
        }
    )


def in_polars(frame):
    columns = {name: frame[name].to_numpy() for name in ("paid", "z", "n", "single", "flag", "day")}
    return pl.DataFrame(columns).with_columns(
        size=pl.Series(list(frame["size"]), dtype=pl.Enum(SIZES)),
        town=pl.Series(list(frame.town)),
        t=pl.Series(frame.t.astype("int64").to_numpy()).cast(pl.Datetime("us", ZONE)),
        day=pl.col("day").cast(pl.Date),
    )


def read(terms, frame, drop=False):
    return read_dataset(f"paid ~ {terms}", frame, {}, True, drop)


def design(dataset, new=None):
    return new_rows.read(dataset, new).X.toarray()


TERMS = [
    "C(z.astype(str).str[:-3])",
    "I(z.astype(str).str.len() * n)",
    "C(z // 10000) + I(z % 7) + I(n & 1)",
    "C(z.map({10115: 'a', 10117: 'a', 20095: 'b', 20017: 'c'}))",
    "I(np.arange(100)[n]) + log(n) + poly(n, 3, raw=True)",
    "bs(n, df=4) + scale(z):town",
    "I(single > 0.1) + I(single == 0.15) + I(single ** 2)",
    "C(single.astype(str))",
    "bs(single, df=4) + cr(single, df=3, constraints='center') + scale(single)",
    "I(~flag) + I(flag & (n > 40)) + C(flag):n",
    "I(size > 'M') + I(size.cat.codes) + I(size <= 'S')",
    "C(size, contr.poly) + size:flag",
    "C(town.str[0]) + I(town + 'x' == 'Ayrx'):n",
    "I(t.dt.hour < 6) + C(t.dt.day_of_week) + I(t > '2022-01-01')",
    "I((day - pd.Timestamp('2020-01-01')).dt.days) + C(day.dt.quarter)",
    "C(day.dt.to_period('Y'))",
]


@pytest.mark.parametrize("terms", TERMS)
def test_every_holder_of_the_columns_gives_formulaics_design(held, terms):
    expected = formulaic.model_matrix(terms, held)
    holed = pd.concat([held.convert_dtypes(), held[["paid"]][:1]], ignore_index=True)
    holed["day"] = holed.day.astype(held.day.dtype)
    holders = [held, in_polars(held), held.convert_dtypes(), dict(held.items()), holed]
    for frame in holders:
        dataset = read(terms, frame, drop=True)
        assert dataset.coding.columns == list(expected.columns)
        assert_allclose(design(dataset), expected.to_numpy(float), rtol=1e-12, atol=1e-13)
    stored = unpack_dataset(pickle.loads(pickle.dumps(pack_dataset(dataset))))
    plain = {name: column.tolist() for name, column in held[5:9].items()}
    other = held[5:9].astype({"z": float, "single": float, "flag": int, "town": "category"})
    for new in (in_polars(held[5:9]), plain, other.assign(t=other.t.dt.tz_convert("UTC"))):
        assert_allclose(design(stored, new), design(dataset)[5:9], rtol=1e-12, atol=1e-13)


def test_arrow_tables_and_arrow_backed_frames_are_read_alike(held):
    table = pytest.importorskip("pyarrow").Table.from_pandas(held.drop(columns="size"))
    terms = "C(z.astype(str).str[:-3]) + town + I(t.dt.hour < 6) + I(~flag) + I(single > 0.1)"
    for frame in table, table.to_pandas(types_mapper=pd.ArrowDtype):
        assert_array_equal(design(read(terms, frame)), design(read(terms, held)))


def test_dates_held_as_objects_stay_objects(held):
    frame = {"paid": held.paid, "day": [day.date() for day in held.day]}
    expected = held.day >= "2022-01-01"
    assert_array_equal(design(read("I(day >= datetime.date(2022, 1, 1))", frame))[:, 1], expected)
    assert isinstance(frame["day"][0], datetime.date)


def test_new_rows_that_cannot_take_the_type_of_the_fit_are_refused(held):
    with pytest.raises(ValueError, match=f"held times in the zone {ZONE}"):
        design(read("I(t.dt.hour)", held), {"t": held.day})
    with pytest.raises(ValueError, match="not seen: 'XS'"):
        design(read("I(size > 'M')", held), {"size": ["L", "XS"]})


def test_new_rows_may_lie_between_the_integers_of_the_fit(held):
    assert design(read("I(n ** 2)", held), {"n": [2.5]})[0, 1] == 6.25


@pytest.mark.parametrize("terms", ["I(n.fillna(0)) + I(n.isna())", "I(~flag.fillna(False))"])
def test_a_term_may_fill_the_gaps_of_its_column(held, terms):
    frame = held.convert_dtypes()
    frame.loc[::7, ["n", "flag"]] = None
    assert_array_equal(design(read(terms, frame)), formulaic.model_matrix(terms, frame))
    assert read(f"{terms} + n", frame, drop=True).dropped == len(frame[::7])


def cube(values):
    return values * values * values


@pytest.mark.parametrize("dtype", ["int8", "uint8", "int32", "Int16", "int64", "uint64"])
def test_narrow_and_unsigned_integers_do_not_wrap(held, dtype):
    found = design(read("I(n ** 5) + I(n - 100) + I(n ** -1)", held.astype({"n": dtype})))
    n = held.n.to_numpy(float)
    assert_allclose(found[:, 1:], np.column_stack([n**5, n - 100, 1 / n]), rtol=1e-15)


@pytest.mark.parametrize(
    ("term", "truth"),
    [
        ("I(z ** 5)", lambda z: z**5),
        ("I(z ** 5 / 1e20)", lambda z: z**5 / 1e20),
        ("I(z ** 5 > 2e20)", lambda z: z**5 > 2e20),
        ("I(z ** 5 % 1000)", lambda z: z**5 % 1000),
        ("np.power(z, 6)", lambda z: z**6),
        ("cube(z * z)", lambda z: z**6),
        ("poly(z, 5, raw=True)", lambda z: z**5),
    ],
)
@pytest.mark.filterwarnings("ignore:'poly.* is followed far beyond its data")
def test_a_term_too_large_for_64_bits_is_still_right(held, term, truth):
    expected = np.array([truth(z) for z in held.z.tolist()], float)
    assert_allclose(design(read(term, held))[:, -1], expected, rtol=1e-14)
    small = read(term, held.assign(z=held.n))
    assert_allclose(design(small, held)[:, -1], expected, rtol=1e-14)


def test_an_overflow_that_cannot_be_confirmed_is_avoided_with_a_warning(held):
    with pytest.warns(UserWarning, match=r"overflows.* z\.astype\(float\)"):
        found = design(read("log(z ** 5)", held))
    assert_allclose(found[:, 1], 5 * np.log(held.z))


def test_the_callers_names_come_before_formulaics(held):
    log, scale, center = np.log10, 1000.0, np.sqrt
    result = gb.regression.fit(gb.lognorm, "paid ~ log(n) + I(z / scale) + center(n)", held)
    dataset = record_of(pickle.loads(pickle.dumps(result))).dataset
    expected = np.column_stack([log(held.n), held.z / scale, center(held.n)])
    assert_allclose(design(dataset, held)[:, 1:], expected)


def test_a_variable_that_cannot_be_called_hides_no_transform(held):
    scale, log = 2.0, object()  # noqa: F841
    result = gb.regression.fit(gb.lognorm, "paid ~ I(scale(n) * scale) + log(n)", held)
    expected = np.column_stack([scale * (held.n - held.n.mean()) / held.n.std(), np.log(held.n)])
    assert_allclose(design(record_of(result).dataset, held)[:, 1:], expected)


def test_a_failing_function_of_the_caller_is_said_to_hide_the_transform(held):
    from math import log  # noqa: F401

    with pytest.raises(ValueError, match="'log' is your own, which hides formulaic's"):
        gb.regression.fit(gb.lognorm, "paid ~ log(n)", held)


def test_what_formulaics_own_evaluation_loses_is_kept(held):
    least = 40
    terms = "I(scale(n) * scale(n)) + I(n.apply(lambda v: v > least))"
    result = gb.regression.fit(gb.lognorm, f"paid ~ {terms}", held)
    assert_allclose(result.predict(held[:3]), result.predict()[:3])
    assert_array_equal(design(record_of(result).dataset)[:, 2], held.n > least)


@pytest.mark.parametrize("terms", ["town * n", "town:size - 1", "bs(n, df=4):flag + size"])
def test_each_term_knows_its_columns(held, terms):
    spec = formulaic.model_matrix(terms, held).model_spec
    expected = {str(term): list(indices) for term, indices in spec.term_indices.items()}
    found = read(terms, held).coding.terms
    assert {"1" if term == "Intercept" else term: at for term, at in found.items()} == expected


@pytest.fixture(scope="module")
def format_1():
    return pickle.loads(stored_formulas.STORED.read_bytes())


@pytest.mark.parametrize("terms", stored_formulas.TERMS)
def test_a_formula_stored_in_format_1_predicts_what_it_did(format_1, terms):
    result, expected = format_1[terms]
    new = stored_formulas.frame_for(terms, 1, 20)
    for each in result, pickle.loads(pickle.dumps(result)):
        assert_allclose(each.predict(new), expected, rtol=1e-14)
    dataset = record_of(result).dataset
    assert dataset.rows_used.all()
    if terms not in stored_formulas.TERMS[:2]:  # whose levels are others now
        assert (
            dataset.coding.terms
            == read(terms, stored_formulas.frame_for(terms, 0, 100)).coding.terms
        )


def test_format_1_knows_how_many_rows_it_dropped_but_not_which(format_1):
    assert format_1["dropped"].n_dropped
    assert record_of(format_1["dropped"]).dataset.rows_used is None


def test_a_term_too_large_for_single_precision_is_computed_in_double(held):
    large = held.single * np.float32(1e9)
    found = design(read("I(single ** 6)", held.assign(single=large)))
    assert_allclose(found[:, 1], large.astype(float) ** 6, rtol=1e-15)


def test_a_polars_column_of_nulls_is_missing():
    frame = pl.DataFrame({"paid": [1.0, 2.0], "town": pl.Series([None, None], dtype=pl.String)})
    with pytest.raises(ValueError, match="'town' has 2 missing values"):
        read("town", frame)
