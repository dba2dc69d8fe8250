"""The columns and penalties of ``smooth(x)`` and ``credibility(g)``."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import BSpline

from gbiidist._data import new_rows
from gbiidist._data.dataset import read_dataset
from tests.data.test_designs import stored

pytestmark = pytest.mark.usefixtures("formulaic")


def read(terms, frame, **predictors):
    return stored(read_dataset(f"paid ~ {terms}", frame, {}, True, False, predictors))


def smoother(X, penalty):
    return X @ np.linalg.solve(X.T @ X + penalty, X.T)


@pytest.mark.parametrize(("term", "size"), [("smooth(age)", 10), ("smooth(age, k=17)", 17)])
@pytest.mark.parametrize("weight", [0.01, 100])
def test_the_ridge_is_the_p_spline_of_eilers_and_marx(frame, term, size, weight):
    design = read(term, frame).observations.X
    assert design.penalties == {term: list(range(2, size))}
    step = np.ptp(frame.age.to_numpy()) / (size - 3)
    knots = frame.age.min() + step * np.arange(-3, size + 1)
    basis = BSpline.design_matrix(frame.age.to_numpy(), knots, 3, extrapolate=True).toarray()
    differences = np.diff(np.eye(size), 2, axis=0)
    expected = smoother(basis, weight * differences.T @ differences)
    found = smoother(design.toarray(), weight * np.diag(np.arange(size) >= 2))
    assert_allclose(found, expected, atol=1e-9)
    assert_allclose(design.toarray()[:, 1:].mean(axis=0), 0, atol=1e-12)


def test_a_smooth_goes_on_along_its_tangent(frame):
    dataset = read("smooth(age)", frame)
    for end, away in (frame.age.min(), -1), (frame.age.max(), 1):
        ages = end + away * np.array([-1e-4, 0, 10, 1000])
        with pytest.warns(UserWarning, match="far beyond its data in 1 of 4 rows"):
            X = new_rows.read(dataset, {"age": ages}).X.toarray()
        slopes = np.diff(X, axis=0) / np.diff(ages)[:, None]
        assert_allclose(slopes[1:], slopes[[0, 0]], atol=1e-6)


def test_the_penalised_columns_ignore_the_unit_and_origin(frame):
    first, second = (read(f"smooth({x})", frame).observations.X for x in ("age", "1e6 * age + 1e9"))
    assert_allclose(first.toarray()[:, 2:], second.toarray()[:, 2:], atol=1e-12)


def test_a_curve_has_the_columns_of_its_term(frame):
    dataset = read("power", frame, tail="~ region + smooth(age, 5)")
    grid, columns = dataset.smooth_curve("tail:smooth(age, 5)")
    tail = new_rows.read(dataset, {"power": 0, "region": "east", "age": grid}).tail
    assert (grid[0], grid[-1]) == (frame.age.min(), frame.age.max())
    assert_allclose(tail.toarray()[:, 2:], columns, atol=1e-12)
    assert tail.penalties == {"tail:smooth(age, 5)": [3, 4, 5]}
    assert dataset.terms["tail:smooth(age, 5)"] == [4, 5, 6, 7]


@pytest.mark.parametrize("kind", ["number", "text", "ordered"])
@pytest.mark.parametrize("levels", [3, 280])
def test_credibility_has_every_level_and_none_for_an_unseen_one(frame, kind, levels):
    codes, label = np.arange(300) % levels, int if kind == "number" else "{:03}".format
    frame["zone"] = [label(code) for code in codes]
    if kind == "ordered":
        frame["zone"] = frame.zone.astype("category").cat.as_ordered()
    dataset = read("age + credibility(zone) + region", frame, spread="~ credibility(zone)")
    design, at = dataset.observations.X, list(range(2, 2 + levels))
    assert design.penalties == {"credibility(zone)": at}
    assert dataset.observations.spread.penalties == {
        "spread:credibility(zone)": list(range(levels))
    }
    assert design.columns[2] == f"credibility(zone)[{label(0)}]"
    assert_array_equal(design.toarray()[:, at], np.eye(levels)[codes])
    new = new_rows.read(dataset, {"age": 30, "region": "east", "zone": [label(999), label(1)]}).X
    assert_array_equal(new.toarray()[:, at], [np.zeros(levels), np.eye(levels)[1]])


def test_codes_for_words_are_not_all_taken_as_unseen(frame):
    dataset = read("credibility(zone)", frame.assign(zone=["east", "west"] * 150))
    with pytest.raises(ValueError, match="such as 'east' in the fit, but now has 11"):
        new_rows.read(dataset, {"zone": [11, 12]})


def test_a_column_or_a_function_of_the_same_name_keeps_its_meaning(frame):
    named = frame.rename(columns={"age": "smooth", "power": "credibility"})
    design = read("smooth + I(2 * credibility)", named).observations.X
    assert_array_equal(design.toarray()[:, 1:], np.column_stack([frame.age, 2 * frame.power]))
    assert list(read("smooth(smooth)", named).observations.X.penalties) == ["smooth(smooth)"]
    smooth, credibility = np.sqrt, np.tanh
    formula = "paid ~ smooth(age):credibility(power)"
    design = read_dataset(formula, frame, {}, True, False).observations.X
    assert_allclose(design.toarray()[:, 1], smooth(frame.age) * credibility(frame.power))
    assert not design.penalties


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("smooth(urban)", r"'smooth\(urban\)'.* too few distinct values .* 2, where 4"),
        ("smooth(age // 10, k=12)", "too few distinct values .* 7, where 12 .* a smaller k"),
        ("smooth(age, k=3)", "a whole number from 4, not 3"),
        ("smooth(region)", r"'smooth\(region\)'.* use credibility"),
        ("smooth(log(power))", r"'smooth\(log\(power\)\)' is nan at position"),
        ("credibility(age > 0)", r"'credibility\(age > 0\)' is True in every row. A single level"),
        ("smooth(age) * region", r"'smooth\(age\)' is penalised.* 'smooth\(age\):region'"),
        ("credibility(region):age", r"'credibility\(region\)' is penalised"),
        ("offset(smooth(age))", "must be a term of its own"),
        ("I(2 * smooth(age))", "must be a term of its own"),
        ("I(power * smooth(age))", "must be a term of its own"),
        ("np.exp(smooth(age))", "must be a term of its own"),
        ("C(credibility(region))", "must be a term of its own"),
    ],
)
def test_a_faulty_term_is_refused_by_name(frame, terms, message):
    with pytest.raises(ValueError, match=message):
        read(terms, frame)
