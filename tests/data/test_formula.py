import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gbiidist as gb
from gbiidist.regression import fit
from tests.simulated import assert_same_fit, least_squares, values

pytestmark = pytest.mark.usefixtures("formulaic")


@pytest.mark.parametrize(
    "terms",
    [
        "1",
        "age + region + urban",
        "region * power",
        "region:power + C(urban)",
        "region - 1",
        "bs(age, df=5) + poly(power, 2)",
        "cr(age, df=4, constraints='center') + scale(power):region",
        "C(region, contr.treatment('south')) + I(age**2) + np.log(index)",
        "C(region, contr.sum) + C(region, levels=['south', 'east', 'north']):age",
    ],
)
def test_the_design_is_formulaics_and_new_rows_are_coded_alike(frame, formulaic, terms):
    result = fit(gb.lognorm, f"paid ~ {terms}", frame)
    X = formulaic.model_matrix(terms, frame)
    assert list(result.params)[1:] == list(X.columns)
    expected = least_squares(frame.paid, X.to_numpy(float), intercept=False)
    assert_allclose(values(result.params), expected, rtol=1e-5, atol=1e-7)
    for rows in ([5], [200, 3, 3, 17]):
        new = frame.iloc[rows, ::-1].drop(columns="paid")
        assert_allclose(result.predict(new), np.exp(X.to_numpy(float) @ expected[1:])[rows], 1e-6)


def test_every_kind_of_frame_gives_the_same_fit(frame, claims):
    pl = pytest.importorskip("polars")
    formula = "paid ~ bs(age, df=4) + region * urban"
    expected = fit(gb.lognorm, formula, frame)
    for data in (claims, pl.DataFrame(claims), frame.convert_dtypes(), frame.to_records(False)):
        result = fit(gb.lognorm, formula, data)
        assert_same_fit(result, expected)
        assert_allclose(expected.predict(data), result.predict())


def test_a_basis_that_spans_the_intercept_loses_a_column(frame, formulaic):
    result = fit(gb.lognorm, "paid ~ cr(age, df=4) * region", frame)
    centred = fit(gb.lognorm, "paid ~ cr(age, df=3, constraints='center') * region", frame)
    assert result.df_model == centred.df_model
    assert_allclose(result.predict(frame[:5]), centred.predict()[:5], rtol=1e-6)


def test_row_options_may_name_columns_which_a_dot_leaves_out(frame):
    frame = frame[["paid", "age"]].assign(w=frame["index"], limit=frame.paid > 2000)
    result = fit(gb.fisk, "paid ~ .", frame, weights="w", censored="limit")
    assert_same_fit(
        result, fit(gb.fisk, frame.paid, frame.age, weights=frame.w, censored=frame.limit)
    )


def test_offset_terms_add_to_the_option_and_follow_new_rows(frame):
    formula = "paid ~ age + offset(log(index)) + offset(0.3 * power)"
    result = fit(gb.lognorm, formula, frame, offset="urban")
    factor = frame["index"] * np.exp(0.3 * frame.power + frame.urban)
    assert_allclose(values(result.params), least_squares(frame.paid / factor, frame.age), 1e-6)
    doubled = frame.assign(index=2 * frame["index"])
    assert_allclose(result.predict(doubled), 2 * result.predict())
    with pytest.raises(ValueError, match="no column 'index'"):
        result.predict(frame.drop(columns="index"))


def test_intercept_false_is_minus_one(frame):
    result = fit(gb.lognorm, "paid ~ region + age", frame, intercept=False)
    assert_same_fit(result, fit(gb.lognorm, "paid ~ region + age - 1", frame))


def test_integer_columns_do_not_overflow_and_match_floats_as_levels(frame):
    frame = frame.assign(sum=(frame.age * 1e7).astype("int32"), year=2020 + frame.urban)
    result = fit(gb.lognorm, "paid ~ I(sum**2) + C(year)", frame)
    assert list(result.params)[1:] == ["Intercept", "I(sum ** 2)", "C(year)[T.2021]"]
    expected = least_squares(frame.paid, (frame["sum"] / 1e9) ** 2, frame.urban)
    assert result.params["I(sum ** 2)"] * 1e18 == pytest.approx(expected[2])
    assert_allclose(result.predict(frame.astype({"year": float})), result.predict())


def test_columns_may_be_named_like_functions_shapes_or_anything(frame):
    names = {"age": "scale", "index": "log", "power": "s", "urban": "in town?"}
    formula = "paid ~ scale(scale) + log(log) + s + `in town?` + I(`in town?` * Q('scale'))"
    result = fit(gb.lognorm, formula, frame.rename(columns=names))
    plain = "paid ~ scale(age) + log(index) + power + urban + I(urban * age)"
    assert_same_fit(result, fit(gb.lognorm, plain, frame))
    assert {"s", "coef(s)", "in town?"} < set(result.params)


def test_names_and_levels_stay_text(frame, tmp_path):
    code = f"open({str(tmp_path / 'ran')!r}, 'w')"
    levels = {"east": "A", "north": "__other__", "south": "{0.x} " + code}
    odd = frame[["paid"]].assign(**{code: frame.age, "region": frame.region.map(levels)})
    result = pickle.loads(pickle.dumps(fit(gb.lognorm, "paid ~ .", odd)))
    assert list(result.params)[2:] == [code, *(f"region[T.{v}]" for v in list(levels.values())[1:])]
    assert_allclose(result.predict(odd), fit(gb.lognorm, "paid ~ age + region", frame).predict())
    assert not list(tmp_path.iterdir())


def test_constants_modules_and_functions_of_the_caller_are_kept_with_the_fit(frame):
    import pandas as pd  # noqa: F401
    from scipy.special import expit  # noqa: F401

    knots, bands = [30, 50], np.array([0, 40, 100])
    formula = "paid ~ bs(age, knots=knots) + expit(power) + power:pd.cut(age, bands)"
    result = fit(gb.lognorm, formula, frame)
    knots[0], bands[1] = 45, 20
    assert_allclose(pickle.loads(pickle.dumps(result)).predict(frame), result.predict())


def test_a_local_function_works_but_cannot_be_stored(frame):
    def young(age):
        return age < 30

    result = fit(gb.lognorm, "paid ~ young(age)", frame)
    assert_allclose(values(result.params), least_squares(frame.paid, young(frame.age)), 1e-6)
    assert_allclose(result.predict(frame[:9]), result.predict()[:9])
    with pytest.raises(pickle.PicklingError, match="calls 'young'"):
        pickle.dumps(result)


def test_a_covariate_from_outside_the_frame_is_refused(frame):
    outside = frame.age.to_numpy()
    assert len(outside) == len(frame)
    with pytest.raises(ValueError, match=r"'outside', which is no column .* each row"):
        fit(gb.lognorm, "paid ~ log(outside)", frame)


@pytest.mark.parametrize("term", ["I(age - age.mean())", "I(age > age.median())", "age.rank()"])
def test_a_term_that_depends_on_other_rows_is_not_predicted(frame, term):
    result = fit(gb.lognorm, f"paid ~ {{{term}}}", frame)
    assert len(result.predict()) == len(frame)
    with pytest.raises(ValueError, match="depends on the other rows"):
        result.predict(frame[:10])


def test_knots_come_from_the_rows_that_are_kept(frame):
    holed = frame.assign(paid=frame.paid.where(frame.age < 60), unused=np.nan)
    result = fit(gb.lognorm, "paid ~ bs(age, df=5)", holed, missing="drop")
    assert_same_fit(result, fit(gb.lognorm, "paid ~ bs(age, df=5)", frame[frame.age < 60]))
    assert result.n_dropped == (frame.age >= 60).sum()


@pytest.mark.parametrize("term", ["region", "C(region)", "age:region", "{region.str.lower()}"])
def test_an_unseen_category_is_named(frame, term):
    result = fit(gb.lognorm, f"paid ~ {term}", frame)
    with pytest.raises(ValueError, match="not seen: 'z', first at position 1"):
        result.predict({"region": ["north", "z"], "age": 30})


def test_a_declared_level_without_rows_is_unseen(frame):
    frame = frame.astype({"region": "category"})
    result = fit(gb.lognorm, "paid ~ region", frame[frame.region != "east"])
    with pytest.raises(ValueError, match="not seen: 'east'"):
        result.predict(frame)


def test_new_rows_that_cannot_be_coded_are_named(frame):
    result = fit(gb.lognorm, "paid ~ bs(age, df=4) + log(index)", frame)
    for new, message in [
        ({"age": [30, 40, 99, 50], "index": 1}, "'bs.* position 2: .*extrapolation"),
        ({"age": [30, np.nan, 50], "index": 1}, "'age' has 1 missing value, at position 1"),
        ({"age": 30, "index": [1, 0]}, r"'log\(index\)' is -inf at position 1"),
        ({"age": ["30"], "index": 1}, "'age' must hold numbers"),
    ]:
        with pytest.raises(ValueError, match=message):
            result.predict(new)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("paid ~ agee", "no column 'agee'. Did you mean 'age'"),
        ("paid ~ log(agee)", "no column 'agee'"),
        ("loss ~ age", "no column 'loss'"),
        ("paid", "must have the form 'loss ~ terms'"),
        ("paid ~ age | power", "must have the form"),
        ("paid + age ~ power", "one column of losses"),
        ("paid ~ (age", "cannot be read"),
        ("paid ~ 0", "no columns"),
        ("paid ~ age:offset(index)", "term of its own"),
        ("paid ~ age - offset(index)", r"Write '\+ offset\(-x\)'"),
        ("paid ~ log(power)", r"'log\(power\)' is nan at position \d"),
        ("paid ~ offset(log(power))", r"'offset\(log\(power\)\)' is nan at position \d"),
        ("paid ~ age + I(2 * age)", r"collinear: 'I\(2 \* age\)'"),
        ("paid ~ digits", "'digits' holds numbers stored as text"),
        ("digits ~ age", "'digits' .* not numeric"),
        ("paid ~ C(region, levels=['north', 'south'])", "'east'"),
    ],
)
def test_a_faulty_formula_is_explained(frame, formula, message):
    with pytest.raises(ValueError, match=message):
        fit(gb.lognorm, formula, frame.assign(digits=["1", "2"] * 150))


def test_numeric_categories_of_the_fit_match_plain_numbers(frame):
    frame = frame.assign(zone=[1, 2, 3] * 100)
    result = fit(gb.lognorm, "paid ~ zone", frame.astype({"zone": "category"}))
    assert_allclose(result.predict({"zone": [1, 2.0, 3]}), result.predict()[:3])
    with pytest.raises(ValueError, match="not seen: 4,"):
        result.predict({"zone": 4})


def test_hashed_values_are_categories(frame):
    result = fit(gb.lognorm, "paid ~ hashed(region, levels=1000)", frame)
    assert result.llf == pytest.approx(fit(gb.lognorm, "paid ~ region", frame).llf)


def test_formulaics_own_matrices_keep_their_names(frame, formulaic):
    formula = "paid ~ age + region"
    result = fit(gb.lognorm, *formulaic.model_matrix(formula, frame))
    assert result.params == pytest.approx(fit(gb.lognorm, formula, frame).params)


def test_c_says_that_digits_are_labels(frame):
    result = fit(gb.lognorm, "paid ~ C(zone)", frame.assign(zone=["01", "02"] * 150))
    assert "C(zone)[T.02]" in result.params
