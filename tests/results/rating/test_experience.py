"""Actual against expected by rating factor, and the tail check's look at each level."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import gbiidist as gb
from benchmarks.rating import simulate
from gbiidist.metrics import actual_vs_expected

pd = pytest.importorskip("pandas")
pytest.importorskip("formulaic")


def claims(size=1200, seed=0, factor=1.0):
    """Return exponential losses, of which those of class c are `factor` times the model's."""
    rng = np.random.default_rng(seed)
    rows = pd.DataFrame({"g": rng.choice([*"abc"], size), "x": rng.uniform(1, 3, size)})
    rows["y"] = rng.exponential(1000 * rows.x * np.where(rows.g == "c", factor, 1))
    return rows


def capped_mean(scale, limit):
    return -scale * np.expm1(-limit / scale)


@pytest.fixture(scope="module")
def fit():
    return gb.regression.fit(gb.expon, "y ~ log(x) + g", claims())


def test_the_table_is_the_sums_by_level_and_band(fit):
    rows, scale = claims(), fit.predict(which="mean")
    table = actual_vs_expected(pickle.loads(pickle.dumps(fit)))
    frame, limit = table.to_frame(), np.sort(rows.y)[-12]
    mean = capped_mean(scale, limit)
    second = 2 * scale * (mean - limit * np.exp(-limit / scale))
    sums = pd.DataFrame({"actual": rows.y.clip(upper=limit), "expected": mean})
    assert table.limit == limit
    assert frame.index.names == ["factor", "level"]
    for name, levels in (
        ("g", rows.g),
        ("x", pd.qcut(rows.x, 10)),
        ("prediction", pd.qcut(mean, 10)),
    ):
        assert_allclose(frame.loc[name, [*sums]], sums.groupby(levels, observed=True).sum())
    assert_allclose(frame.std_err["g"] ** 2, pd.Series(second - mean**2).groupby(rows.g).sum())
    assert "No level is flagged" in " ".join(table.notes)


def test_new_rows_with_censoring_truncation_weights_and_an_offset():
    rows = claims().assign(w=np.arange(1200) % 3, d=100.0, o=np.linspace(0, 1, 1200))
    rows = rows.assign(y=(rows.y + 100).clip(upper=3000), open=rows.y + 100 > 3000)
    options = {"weights": "w", "trunc_lower": "d", "censored": "open", "offset": "o"}
    fit, new = gb.regression.fit(gb.expon, "y ~ g", rows[:600], **options), rows[600:]
    scale = fit.predict(new, "mean", trunc_lower=0)
    # An exponential law has no memory.
    sums = {
        "actual": new.y + new.open * capped_mean(scale, 2000),
        "expected": 100 + capped_mean(scale, 4900),
    }
    frame = actual_vs_expected(fit, new, limit=5000).to_frame()
    assert list(frame.index.unique("factor")) == ["g", "o", "prediction"]
    for name, amounts in sums.items():
        assert_allclose(frame[name]["g"], (new.w * amounts).groupby(new.g).sum())


def test_an_average_with_atoms_expects_what_it_predicts_by_the_columns_of_all_its_members():
    rows = claims(400).assign(y=lambda rows: rows.y * (rows.index % 4 > 0))
    fits = [gb.regression.fit(gb.expon, f"y ~ {x}", rows, atoms=[0]) for x in ("x", "x + g")]
    model = gb.Comparison(fits).average()
    expected = pd.Series(model.predict(which=lambda law: law.limited_moment(4000)))
    for new in None, rows:
        frame = actual_vs_expected(model, new, limit=4000).to_frame()
        assert_allclose(frame.expected["g"], expected.groupby(rows.g).sum())


def test_other_factors_are_named_or_passed_and_follow_dropped_rows():
    rows = claims().assign(y=lambda rows: rows.y.mask(rows.index == 5))
    fit = gb.regression.fit(gb.expon, "y ~ x", rows, missing="drop")
    tables = [
        actual_vs_expected(fit, rows, by="g", limit=np.inf, missing="drop"),
        *(actual_vs_expected(fit, by=by, limit=np.inf) for by in (rows.g, rows[["g"]], [*rows.g])),
    ]
    for table in tables:
        assert_allclose(table.actual, rows.groupby("g").y.sum())
        assert_array_equal(table.std_err, tables[0].std_err)
    with pytest.raises(ValueError, match=r"by names 'g'.*by=\{'g': values\}"):
        actual_vs_expected(fit, by="g")
    with pytest.raises(ValueError, match="length 7, but there are 1199"):
        actual_vs_expected(fit, by=np.arange(7))
    with pytest.raises(ValueError, match="limit must be one positive amount"):
        actual_vs_expected(fit, limit=0)


@pytest.mark.parametrize("size", [1, 5, 200])
@pytest.mark.parametrize("side", ["ppf", "isf"])
def test_a_flag_follows_the_exact_law_of_a_total(size, side):
    known = gb.mle(gb.expon, [1.0, 3.0], fixed={"scale": 1})
    for chance, flagged in (0.02, True), (0.03, False):
        losses = np.full(size, getattr(stats.gamma(size), side)(chance) / size)
        assert actual_vs_expected(known, losses, limit=np.inf).flagged.tolist() == [flagged]


@pytest.mark.parametrize(("factor", "word"), [(1.6, "underpriced"), (0.6, "overpriced")])
def test_a_mispriced_level_is_flagged_and_fails_the_check(fit, factor, word):
    new = claims(1200, 1, factor)
    table, check = actual_vs_expected(fit, new, by="g"), fit.tail_check(new)
    assert table.flagged.tolist() == [False, False, True]
    assert word in str(table)
    assert check.mispriced[0] == "mean of g = c"
    assert_allclose(check.actual["mean of g = c"], table.actual[2] / table.losses[2])
    assert not check.passed


@pytest.mark.parametrize("size", [4000, 40_000])
def test_the_summary_names_a_level_whose_spread_the_model_lacks(size):
    rng = np.random.default_rng(0)
    g = rng.choice(["fatal", "minor", "small"], size, p=[0.04, 0.56, 0.4])
    rows = {"g": g, "y": rng.lognormal(7, np.where(g == "fatal", 1.6, 0.7))}
    assert "prices g = fatal at" in " ".join(
        gb.regression.fit(gb.lognorm, "y ~ g", rows).summary().split()
    )
    assert gb.regression.fit(gb.lognorm, "y ~ g", rows, spread="~ g").tail_check().passed


def test_a_fault_of_the_formula_leaves_the_best_family_recommended_with_a_warning():
    rng = np.random.default_rng(0)
    x = rng.uniform(size=3000)
    rows = {"x": x, "y": rng.gamma(4, np.where(abs(x - 0.45) < 0.05, 1.5, 1))}
    ranking = gb.compare("y ~ x", rows, ["gengamma", "gamma", "lognorm"])
    with pytest.warns(UserWarning, match=r"prices x = 0.395 to 0.492 at.*actual_vs_expected"):
        assert ranking.recommended is ranking[0]


@pytest.mark.parametrize("case", ["few losses", "clusters", "weights"])
def test_a_true_model_is_rarely_flagged(case):
    flags = []
    for seed in range(10):
        fit, future = simulate(case, np.random.default_rng(seed))
        flags += [actual_vs_expected(fit, rows).flagged.any() for rows in (None, future)]
    assert sum(flags) <= 2


def test_clusters_that_are_not_declared_are_flagged():
    fit, future = simulate("clusters", np.random.default_rng(0))
    assert not actual_vs_expected(fit, future, by="client").flagged.any()
    assert actual_vs_expected(fit, future, by={"c": future["client"]}, groups=None).flagged.any()


@pytest.mark.parametrize(
    "path", sorted(Path(__file__).parents[1].glob("stored/format[12]/f[or]*[ae].pickle"))
)
def test_a_fit_of_an_earlier_release_shows_the_columns_that_its_design_has(path):
    fit = pickle.loads(path.read_bytes())
    table = actual_vs_expected(fit)
    assert len(table.to_frame().index.unique("factor")) > 1
    if "does not hold" in " ".join(table.notes):
        with pytest.raises(ValueError, match="stored by an earlier version"):
            fit.relativities()
    else:
        assert fit.relativities("median").base_rate > 0
