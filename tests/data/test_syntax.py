"""Factors that combine within ``credibility``, other packages' terms, and sizes in a formula."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gbiidist as gb
from gbiidist._data.dataset import read_dataset
from tests.data import make_stored_groups as format_2

pytest.importorskip("formulaic")

RNG = np.random.default_rng(0)
#: A balanced design: 8 levels of a, 4 of b within each, and 5 losses in a cell.
A, B = np.repeat(np.arange(1, 9), 20), np.tile(np.repeat(np.arange(1, 5), 5), 8)
LOGS = RNG.normal(size=(8, 1, 1)) + RNG.normal(0, 0.6, (8, 4, 1)) + RNG.normal(0, 0.4, (8, 4, 5))
ROWS = {"y": np.exp(LOGS.ravel()), "a": A, "b": B, "c": np.resize(["u", "v"], 160)}
ROWS |= {"x": RNG.random(160), "zip": 100 * A + B, "my b": B}


def read(terms, rows=ROWS):
    return read_dataset(f"y ~ {terms}", rows, {}, True, False)


@pytest.mark.parametrize(
    ("groups", "expected"),
    [
        ("a:b", {"a:b": 32}),
        ("a/b", {"a": 8, "a:b": 32}),
        ("a / `my b`", {"a": 8, "a:`my b`": 32}),
        ("a/b/c", {"a": 8, "a:b": 32, "a:b:c": 64}),
        ("a/(b:c)", {"a": 8, "a:b:c": 64}),
        ("a:b/c", {"a:b": 32, "a:b:c": 64}),
        ("a/b) + credibility(b:a) + credibility(a", {"a": 8, "a:b": 32}),
        ("C(a):C(b)", {"C(a):C(b)": 32}),
        ("zip // 100", {"zip // 100": 8}),
        ("zip - zip % 100", {"zip - zip % 100": 8}),
        ("zip / 100", {"zip / 100": 32}),
        ("(zip // 100)/zip", {"zip // 100": 8, "zip // 100:zip": 32}),
        ("I(a / b)", {"I(a / b)": len(set(A / B))}),
    ],
)
def test_factors_combine_as_in_lme4(groups, expected):
    penalties = read(f"credibility({groups})").observations.X.penalties
    found = {term: len(columns) for term, columns in penalties.items()}
    assert found == {f"credibility({group})": count for group, count in expected.items()}


def test_nested_effects_are_those_of_the_analysis_of_variance():
    fit = pickle.loads(pickle.dumps(gb.regression.fit(gb.lognorm, "y ~ credibility(a/b)", ROWS)))
    cells, groups, mean = LOGS.mean(axis=2), LOGS.mean(axis=(1, 2)), LOGS.mean()
    # In a balanced design the restricted likelihood has its maximum at these mean squares.
    within = LOGS.var(axis=2, ddof=1).mean()
    of_cells, of_groups = 5 * cells.var(axis=1, ddof=1).mean(), 20 * groups.var(ddof=1)
    group = (1 - of_cells / of_groups) * (groups[1] - mean)
    cell = (1 - within / of_cells) * (cells[1, 0] - mean - group)
    found = np.log(fit.predict({"a": [2, 2, 99], "b": [1, 99, 1]}))
    assert_allclose(found, mean + np.array([group + cell, group, 0]), atol=2e-3)
    assert "2:1" in fit.credibility("credibility(a:b)").to_frame().index


def test_cells_are_a_column_of_their_names_in_every_predictor():
    rows = ROWS | {"y": ROWS["y"] * (np.arange(160) % 7 > 0), "x": np.append(np.nan, ROWS["x"][1:])}
    rows["cell"] = np.array([f"{b}:{c}" for b, c in zip(B, ROWS["c"], strict=True)])
    options = {"atoms": [0], "weights": 1 + A % 2, "missing": "drop", "trunc_upper": 1e4}
    ours, named = (
        gb.regression.fit(gb.lognorm, f"y ~ x + {term}", rows, spread=f"~ {term}", **options)
        for term in ("credibility(b:c)", "credibility(cell)")
    )
    assert_allclose(list(ours.params.values()), list(named.params.values()), atol=1e-6)
    assert_allclose(ours.predict(ROWS, "mean")[1:], named.predict(which="mean"), rtol=1e-5)


def test_a_colon_within_a_level_merges_no_cells():
    rows = {"y": [1.0, 2.0, 3.0, 4.0], "a": ["p:q", "p"] * 2, "b": ["r", "q:r"] * 2}
    assert_array_equal(read("credibility(a:b)", rows).observations.X.toarray().sum(0), [4, 2, 2])


@pytest.mark.parametrize(
    ("terms", "ours"),
    [
        *[(f"credibility(a {sign} b)", r"neither ':' nor '/'.*I\(") for sign in "+-*%>&^"],
        *[(f"credibility({text})", "neither") for text in ("a // b", "10 * a + b", "a/b * 9")],
        *[(f"credibility({text})", r"credibility\(a:b\)") for text in ("a, b", "1|a", "a:", "")],
        *[(text, r"credibility\(a/b\)") for text in ("(1|a)", "x + (x || a)", "(1 | a/b)")],
        ("credibility(a:b):x", "a term of its own"),
        ("credibility(a/nope)", "no column 'nope'"),
        ("s(x)", r"write smooth\(x\)"),
        ("s(a, bs='re')", r"write credibility\(a\)"),
        ("ns(x, 3)", r"write cr\(x"),
        ("factor(a)", r"write C\(a\)"),
        ("x + cluster(a)", 'cov_type="cluster"'),
        ("Smooth(x)", "Did you mean 'smooth'"),
        *[(f"smooth(x, {more})", r"smooth\(x, k=10\)") for more in ("a", "c", "by=c", "df=4")],
    ],
)
def test_another_syntax_is_answered_with_ours(terms, ours):
    with pytest.raises(ValueError, match=ours):
        read(terms)


def test_a_function_of_the_callers_is_no_other_packages():
    s, credibility = np.sqrt, np.log
    found = read_dataset("y ~ s(x) + credibility(a/b)", ROWS, {}, True, False).observations.X
    assert_allclose(found.toarray()[:, 1:], np.column_stack([s(ROWS["x"]), credibility(A / B)]))


@pytest.mark.parametrize(
    ("terms", "limit"),
    [
        ("smooth(x, k=20000)", "1,000"),
        ("smooth(x, 1001)", "1,000"),
        *[(f"{spline}(x, df=10**9)", "1,000") for spline in ("bs", "cr", "cc")],
        ("bs(x, knots=range(10**9))", "1,000"),
        ("poly(x, 10**6)", "50"),
        ("C(a, levels=range(10**12))", "1,000,000"),
        ("(a + b)**1000", "10"),
        ("x + (a + b + c + x + zip)**9", "1,000,000"),
        ("(.)**8", "1,000,000"),
    ],
)
def test_a_size_in_a_formula_has_a_limit(terms, limit):
    with pytest.raises(ValueError, match=rf"but the limit is {limit}\."):
        read(terms)


@pytest.mark.parametrize("terms", format_2.TERMS)
def test_a_stored_formula_keeps_its_meaning(terms):
    old, predicted = pickle.loads(format_2.STORED.read_bytes())[terms]
    for fit in old, pickle.loads(pickle.dumps(old)):
        assert_allclose(fit.predict(format_2.rows_for(1, 20)), predicted, rtol=1e-12)
        if "x" in terms:
            with pytest.warns(UserWarning, match="far beyond its data"):
                fit.predict({"a": 1, "x": [3.0]})
