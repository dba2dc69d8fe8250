"""Every refusal names what is wrong, and where."""

import datetime

import numpy as np
import pytest
from scipy import stats

import gbiidist as gb
from gbiidist._workflow.request import prepare
from gbiidist._workflow.result import record_of
from gbiidist.regression import fit
from tests.simulated import assert_same_fit


def spoilt(array, row, value):
    array = np.array(array, dtype=object if value is None else None)
    array[row] = value
    return array


def test_a_repeated_column_is_named(y, claims):
    X = {"age": claims["age"], "power": claims["power"], "again": claims["age"]}
    with pytest.raises(ValueError, match=r"collinear: 'again' .* 'age'"):
        fit(gb.comgbii, y, X)


def test_a_category_with_one_level_is_named(y, claims):
    with pytest.raises(ValueError, match="'line' is 'motor' in every row"):
        fit(gb.fisk, y, {"age": claims["age"], "line": "motor"})


def test_fewer_rows_than_parameters_are_refused(y, X):
    with pytest.raises(ValueError, match=r"fewer rows \(5\) than parameters .*\(9\)"):
        fit(gb.comgbii, y[:5], X[:5])


@pytest.mark.parametrize("stray", [None, "n/a"])
@pytest.mark.parametrize("pattern", ["{:.2f}", "{:,.0f}", "${:.0f}"])
def test_numbers_stored_as_text_are_refused(y, claims, pattern, stray):
    text = [pattern.format(100 * age) for age in claims["age"]]
    text[7] = stray or text[7]
    with pytest.raises(ValueError, match="'value' holds numbers stored as text"):
        fit(gb.fisk, y, {"value": text})


def test_labels_of_which_some_are_digits_are_categories(y):
    result = fit(gb.fisk, y, {"children": ["0", "1", "2+"] * 100})
    assert list(result.params)[2:] == ["children[T.1]", "children[T.2+]"]


def test_text_is_refused_wherever_numbers_belong(y, X):
    for arguments, options in [
        ((y.astype(str), X), {}),
        ((y, X.astype(str)), {}),
        ((y, X), {"weights": ["1"] * len(y)}),
    ]:
        with pytest.raises(ValueError, match="not numeric"):
            fit(gb.fisk, *arguments, **options)
    with pytest.raises(ValueError, match="'age' mixes text, such as 'old' at position 3"):
        fit(gb.fisk, y, {"age": [1, 2, 3, "old"] * 75})


@pytest.mark.parametrize("name", ["weights", "censored", "upper", "trunc_lower", "offset"])
def test_lengths_must_match(y, X, name):
    with pytest.raises(ValueError, match=f"{name} has length 299, but y has length 300"):
        fit(gb.fisk, y, X, **{name: np.ones(299)})
    with pytest.raises(ValueError, match="X has length 299, but y has length 300"):
        fit(gb.fisk, y, X[1:])


def test_pandas_indexes_must_match(frame):
    turned = frame[::-1]
    with pytest.raises(ValueError, match="indexes of X and y differ: 299 against 0 at position 0"):
        fit(gb.fisk, frame.paid, turned[["age"]])
    with pytest.raises(ValueError, match="indexes of weights and data differ"):
        gb.mle(gb.fisk, frame.paid, weights=turned.age)
    assert fit(gb.fisk, turned.paid, turned[["age"]]).nobs == 300


@pytest.mark.parametrize("place", ["y", "age", "region", "weights", "trunc_lower", "groups"])
def test_missing_values_are_refused_or_dropped_and_counted(claims, place):
    parts = {
        "y": claims["paid"],
        "age": claims["age"],
        "region": claims["region"],
        "weights": claims["index"],
        "trunc_lower": claims["paid"].min() * claims["urban"],
        "groups": np.arange(300) // 5,
    }

    def run(y, age, region, **options):
        return fit(gb.fisk, y, {"age": age, "region": region}, cov_type="cluster", **options)

    holed = parts | {place: spoilt(parts[place], [4, 9], None)}
    with pytest.raises(ValueError, match=f"{place}'? has 2 missing values, .* position 4.*drop"):
        run(**holed)
    result = run(**holed, missing="drop")
    assert_same_fit(result, run(**{name: np.delete(v, [4, 9]) for name, v in parts.items()}))
    assert result.n_dropped == 2
    assert "2 rows with missing values" in result.summary()


def test_a_missing_value_is_named_by_its_pandas_label(frame):
    frame.index = [f"P{row}" for row in frame.index]
    frame.loc["P12", "region"] = None
    with pytest.raises(ValueError, match=r"'region' has 1 missing .* 12 \(index 'P12'\)"):
        fit(gb.fisk, frame.paid, frame[["region"]])


def test_errors_name_the_users_row_after_others_were_dropped(y, X):
    X[:10, 0] = np.nan
    for losses, covariates, options in [
        (spoilt(y, 20, -1), X, {}),
        (y, spoilt(X, 20, np.inf), {}),
        (y, X, {"weights": spoilt(np.ones(300), 20, -1)}),
        (y, X, {"trunc_lower": spoilt(np.zeros(300), 20, 1e9)}),
        (spoilt(y, 20, 1e-3), X, {"trunc_lower": 1.0}),
        (y, X, {"trunc_upper": spoilt(np.full(300, np.inf), 20, 1.0)}),
        (y, X, {"upper": spoilt(np.full(300, np.nan), 20, 1.0)}),
    ]:
        with pytest.raises(ValueError, match=r"position 20\b"):
            fit(gb.fisk, losses, covariates, missing="drop", **options)


def test_a_level_found_only_in_dropped_rows_is_unseen(y, claims):
    X = {"region": spoilt(claims["region"], 0, "west")}
    result = fit(gb.fisk, spoilt(y, 0, np.nan), X, missing="drop")
    with pytest.raises(ValueError, match="'west'"):
        result.predict(X)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"weights": -1}, ValueError, "weights .* negative"),
        ({"weights": "age"}, TypeError, "names a column, but there is no data frame"),
        ({"trunc_lower": 500}, ValueError, "below the truncation point"),
        ({"missing": "omit"}, ValueError, "missing must be one of 'raise', 'drop'"),
        ({"cov_type": "HC0"}, ValueError, "cov_type must be one of"),
        ({"solver": "bfgs"}, ValueError, "solver must be one of"),
        ({"cov_type": "cluster"}, ValueError, "go together"),
        ({"groups": np.arange(300)}, ValueError, "go together"),
        ({"cov_type": "cluster", "groups": np.ones(300)}, ValueError, "only 1 group"),
        ({"fixed": {"p": 1}}, ValueError, "fixed names 'p'.* 'c', 'scale'"),
        ({"fixed": {"Intercept": 1}}, ValueError, "fixed names 'Intercept'"),
        ({"fixed": {"scale": 0}}, ValueError, "must be positive"),
        ({"fixed": {"c": -1}}, ValueError, r"\bc\b"),
        ({"start": (1, 2)}, TypeError, "start must map names to values"),
        ({"start": {"c": np.nan}}, ValueError, r"start\['c'\] must be one finite number"),
    ],
)
def test_bad_options_are_named(y, options, error, message):
    with pytest.raises(error, match=message):
        gb.mle(gb.fisk, y, **options)


def test_arguments_of_the_wrong_kind_are_explained(y, X):
    for family in (stats.fisk, gb.fisk(2)):
        with pytest.raises(TypeError, match="family must be one of gbiidist's"):
            gb.mle(family, y)
    with pytest.raises(TypeError, match=r"gbiidist\.mle"):
        fit(gb.fisk, y, None)
    with pytest.raises(ValueError, match="order of its rows"):
        fit(gb.fisk, stats.CensoredData(y), X)
    with pytest.raises(ValueError, match="empty"):
        gb.mle(gb.fisk, [])
    with pytest.raises(ValueError, match=r"shape is \(300, 2\)"):
        gb.mle(gb.fisk, np.exp(X))


def test_the_losses_are_not_their_own_covariate(frame):
    with pytest.raises(ValueError, match="X has the losses 'paid'"):
        fit(gb.fisk, frame.paid, frame)


def test_two_columns_of_one_name_are_refused(frame):
    with pytest.raises(ValueError, match="more than one column named 'age'"):
        fit(gb.fisk, frame.paid, frame[["age", "age"]])


def test_a_family_may_be_given_by_its_name(y, X):
    for family in gb.fisk, gb.pg, gb.composite(gb.lognorm, gb.lomax, "smooth"):
        assert gb.mle(family.name, y).family is family
    assert gb.regression.fit("invburr", y, X).family is gb.burr
    with pytest.raises(TypeError, match="family must be one of gbiidist's"):
        gb.mle(y, gb.fisk)


@pytest.mark.usefixtures("formulaic")
def test_dates_are_refused_with_a_remedy_that_works(y):
    dates = {"date": np.datetime64("2020-01-01") + 3 * np.arange(len(y))}
    for losses, frame in (y, dates), ("paid ~ date", dates | {"paid": y}):
        with pytest.raises(ValueError, match="'date' holds dates or durations"):
            gb.regression.fit(gb.fisk, losses, frame)
    assert gb.regression.fit(gb.fisk, "paid ~ I(date.dt.year)", dates | {"paid": y}).converged


@pytest.mark.usefixtures("formulaic")
def test_an_unreadable_formula_gets_a_remedy_in_plain_text(claims):
    with pytest.raises(ValueError, match=r"Arithmetic goes in I\(") as caught:
        gb.regression.fit(gb.fisk, "paid / 1000 ~ age", claims)
    assert "\x1b" not in str(caught.value)


def test_the_message_points_at_the_cell_that_is_no_number(y):
    text = ["476.86", "12.5", "1,204.00"] * 100
    fitted = fit(gb.fisk, y, {"value": np.log(y[::-1])})
    for call in [
        lambda: gb.fisk.fit(text),
        lambda: gb.mle(gb.fisk, np.array(text)),
        lambda: gb.mle(gb.fisk, y, weights=text),
        lambda: fit(gb.fisk, y, {"value": text}),
        lambda: fit(gb.fisk, y, {"value": [1.0, *text[1:]]}),
        lambda: fitted.predict({"value": text}),
    ]:
        with pytest.raises(ValueError, match=r"'1,204.00' at position 2\b") as caught:
            call()
        assert "to_numeric" not in str(caught.value)


@pytest.mark.parametrize(
    ("cells", "remedy"),
    [
        (["yes", "no"], "column == 'yes'"),
        (["N", "Y"], "column != 'N'"),
        (["1", "0"], "pandas.to_numeric"),
        ([datetime.date(2020, 1, 1), datetime.date(2021, 1, 1)], "days since a fixed date"),
        ([datetime.timedelta(1), datetime.timedelta(2)], "dates or durations"),
        (["2020-01-31", "2021-01-31"], "pandas.to_datetime"),
    ],
)
def test_the_remedy_fits_the_type(y, cells, remedy):
    with pytest.raises(ValueError, match=remedy):
        gb.mle(gb.fisk, y, censored=cells * 150)


def test_every_kind_of_date_is_refused_as_a_date(frame, formulaic):
    times = frame.age.astype("int64").astype("datetime64[s]") + np.timedelta64(1, "D")
    for dates in times.dt.date, times.dt.tz_localize("UTC"), times.dt.to_period("s"), times.diff():
        for losses, X in (frame.paid, {"d": dates}), ("paid ~ d", frame.assign(d=dates)):
            with pytest.raises(ValueError, match="'d' holds dates or durations"):
                fit(gb.fisk, losses, X, missing="drop")


@pytest.mark.parametrize(
    ("levels", "shown"),
    [
        (["North", "north ", "south"], "'North' and 'north '"),
        (["Li\xe8ge", "Lie\u0300ge", "Gent"], r"Lie\\u0300ge.* and .*Li\\xe8ge"),
    ],
)
def test_one_level_under_two_spellings_brings_a_warning(y, levels, shown):
    with pytest.warns(UserWarning, match=f"'area' has levels that differ only .*{shown}") as caught:
        fit(gb.lognorm, y, {"area": levels * 100})
    assert [warning.filename for warning in caught] == [__file__]


def test_dates_and_identifiers_as_text_bring_a_warning_unless_declared(y, formulaic):
    days = (np.datetime64("2020-01-01") + np.arange(300) // 6).astype(str)
    claims = {"paid": y, "day": days, "policy": [f"P{row % 280}" for row in range(300)]}
    for column, message in ("day", "50 levels .* like dates"), ("policy", "280 levels in 300 rows"):
        for losses, X in (y, {column: claims[column]}), (f"paid ~ {column}", claims):
            with pytest.warns(UserWarning, match=f"'{column}' has {message}"):
                prepare(losses, X)
        prepare(f"paid ~ C({column})", claims)


@pytest.mark.parametrize("place", ["y", "array", "count", "region", "weights"])
def test_masked_values_are_missing_values(y, X, claims, place):
    count = claims["age"].astype(int)
    parts = {"y": y, "array": X, "count": count, "region": claims["region"], "weights": count}

    def run(y, array, count, region, **options):
        columns = array if place == "array" else {"count": count, "region": region}
        return fit(gb.lognorm, y, columns, **options)

    masked = np.ma.array(parts[place])
    masked[[4, 9]] = np.ma.masked
    with pytest.raises(ValueError, match=r"2 missing values, .* position 4.*masked.*drop"):
        run(**parts | {place: masked})
    result = run(**parts | {place: masked}, missing="drop")
    assert_same_fit(result, run(**{name: np.delete(v, [4, 9], 0) for name, v in parts.items()}))
    assert np.flatnonzero(~record_of(result).dataset.rows_used).tolist() == [4, 9]


@pytest.mark.parametrize("place", ["paid", "age", "region", "index", "w"])
def test_new_losses_with_gaps_are_refused_or_dropped(frame, formulaic, place):
    frame["w"] = frame.age.round()
    result = fit(gb.lognorm, "paid ~ age + region", frame, weights="w", offset="index")
    holed = frame.assign(**{place: frame[place].mask(frame.index.isin([4, 9]))})
    with pytest.raises(ValueError, match=r"2 missing values, .* position 4.*drop"):
        gb.metrics.log_likelihood(result, holed)
    expected = gb.metrics.log_likelihood(result, frame.drop([4, 9]))
    for rows in (holed,), (holed.paid, holed):
        assert gb.metrics.log_likelihood(result, *rows, missing="drop") == pytest.approx(expected)
