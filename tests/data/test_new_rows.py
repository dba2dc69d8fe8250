"""Levels that are written otherwise, and values far beyond the data, on every route."""

import datetime
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gbiidist as gb
from gbiidist import metrics
from gbiidist._data import new_rows
from gbiidist._data.dataset import read_dataset
from tests.data.test_designs import stored

pytest.importorskip("formulaic")
pd, pl, pa = map(pytest.importorskip, ["pandas", "polars", "pyarrow"])

RNG = np.random.default_rng(0)
CODES, X = np.arange(120) % 3, np.linspace(0, 9, 120)
Y = np.exp(CODES + np.sin(X / 2) + 0.3 * RNG.normal(size=120))
REGIONS = np.array(["North", "South", "West"])
DAYS = pd.to_datetime(["2020-01-01", "2021-01-01", "2022-01-01"])


def read(terms, levels=REGIONS):
    frame = pd.DataFrame({"y": Y, "x": X, "g": pd.Series(levels).array[CODES], "h": X > 4})
    return stored(read_dataset(f"y ~ {terms}", frame, {}, True, False))


def coded(dataset, **columns):
    return new_rows.read(dataset, columns).X.toarray()


@pytest.mark.parametrize("term", ["credibility(g)", "credibility(g:h)", "credibility(h/g)"])
@pytest.mark.parametrize(
    ("levels", "second"),
    [
        ([1, 2, 3], [2.0]),
        ([1, 2, 3], ["2"]),
        ([1, 2, 3], pd.Categorical(["2.0"])),
        ([1, 2, 3], pa.array([2]).dictionary_encode()),
        ([1.0, 2.0, 3.0], pl.Series([2], dtype=pl.UInt8)),
        (["1", "2", "3"], [2.0]),
        (["001", "002", "003"], [2]),
        ([5, 2**53 + 1, 2**53], [str(2**53 + 1)]),
        ([0.1, 0.2, 0.3], np.float32([0.2])),
        (np.float32([0.1, 0.2, 0.3]), [0.2]),
        (DAYS, [datetime.date(2021, 1, 1)]),
        (DAYS, ["2021-01-01"]),
        (DAYS.date, DAYS[1:2]),
        (REGIONS, pl.Series(["South"], dtype=pl.Enum(["West", "South"]))),
        (REGIONS, pa.array(["South"]).dictionary_encode()),
    ],
)
def test_the_same_value_in_another_type_is_the_same_level(term, levels, second):
    dataset = read(term, levels)
    assert_array_equal(coded(dataset, g=second, h=[0]), dataset.observations.X.toarray()[[1]])


@pytest.mark.parametrize(
    ("level", "written"),
    [
        ("North", "north"),
        ("North", "North "),
        ("North", "\ufeffNORTH\xa0"),
        ("North", b"North"),
        ("New York", "NewYork"),
        ("Z\u00fcrich", "Zu\u0308rich"),
        ("Z\u00fcrich", "Zurich"),
        ("007", "7"),
        ("7", "7.0"),
        ("7", "+7"),
    ],
)
def test_another_spelling_gets_its_level_and_a_warning_that_shows_both(level, written):
    for term in "credibility(g)", "credibility(g:h)":
        dataset = read(term, [level, "South", "West"])
        with pytest.warns(UserWarning, match=f"in 2 of 2 rows: .* for {level!r}") as caught:
            found = coded(dataset, g=[written] * 2, h=False)
        assert repr(str(written)) in str(caught[0].message)
        assert_array_equal(found, dataset.observations.X.toarray()[[0, 0]])
    with pytest.raises(ValueError, match=f"has not seen.* Is it .* for {level!r}"):
        coded(read("C(g)", [level, "South", "West"]), g=[written])


@pytest.mark.parametrize(
    ("levels", "new"),
    [
        (REGIONS, "East"),
        (REGIONS, "North2"),
        (["A", "A+", "B"], "A-"),
        (["N1 1AA", "N2 1AA", "N3 1AA"], "N11 AA"),
        (["1e1", "2e1", "3e1"], "10"),
        ([1, 2, 3], 1.5),
        ([1, 2, 3], "4"),
    ],
)
def test_a_new_level_is_new_without_a_word(levels, new):
    assert_array_equal(coded(read("credibility(g)", levels), g=[new]), [[1, 0, 0, 0]])


def test_a_spelling_between_two_levels_is_given_neither():
    with pytest.warns(UserWarning, match="fitted apart"):
        dataset = read("credibility(g)", ["ab", "AB", "c"])
    assert coded(dataset, g=["ab", "AB"])[:, 1:].sum() == 2
    with pytest.warns(UserWarning, match="'Ab' for 'AB' or 'ab'. They are priced as new"):
        assert_array_equal(coded(dataset, g=["Ab"]), [[1, 0, 0, 0]])


@pytest.mark.parametrize(
    "term",
    [
        "smooth(x)",
        "smooth(1e6 * x + 1e9)",
        "cr(x, df=4, constraints='center')",
        "bs(x, df=4, extrapolation='extend'):h",
        "poly(x, 2)",
    ],
)
def test_rows_far_beyond_a_curves_data_are_counted(term):
    dataset = read(term)
    coded(dataset, x=[-2.5, 0, 11.5], h=True)
    with pytest.warns(UserWarning, match="beyond its data in 3 of 5 rows.* position 3") as caught:
        coded(dataset, x=[-4, 5, 13, 30, 10], h=True)
    assert len(caught) == 1


@pytest.mark.parametrize(
    "term", ["smooth(x.clip(upper=8))", "bs(x, df=4, extrapolation='clip')", "cc(x, df=3) - 1"]
)
def test_a_curve_that_stays_within_its_data_gives_no_warning(term):
    dataset = read(term)
    assert np.abs(coded(dataset, x=[1e3])).max() <= np.abs(dataset.observations.X.toarray()).max()


def test_the_dearest_cars_are_pointed_out_but_no_half_of_the_claims(data_folder):
    policies = pd.read_csv(data_folder / "datacar.csv")
    claims, formula = policies.query("numclaims == 1"), "claimcst0 ~ smooth(veh_value)"
    far = (policies.veh_value > claims.veh_value.max() * 4 / 3).sum()
    with pytest.warns(UserWarning, match=f"in {far} of 67,856 rows.*34.56"):
        gb.regression.fit(gb.lognorm, formula, claims, atoms=[]).predict(policies, "mean")
    for start in 0, 1:
        fit = gb.regression.fit(gb.lognorm, formula, claims[start::2], atoms=[])
        assert np.isfinite(metrics.log_likelihood(fit, claims[1 - start :: 2]))


def plotted(name):
    def points(fit, rows):
        pytest.importorskip("matplotlib")
        return np.concatenate(
            [line.get_ydata() for line in getattr(gb.plots, name)(fit, rows).lines]
        )

    return points


ROUTES = {
    "predict": lambda fit, rows: fit.predict(rows, "mean"),
    "interval": lambda fit, rows: fit.predict_conf_int(rows, "mean"),
    "distribution": lambda fit, rows: fit.distribution(rows).sf(3),
    "tail_check": lambda fit, rows: str(fit.tail_check(rows)),
    "log_likelihood": metrics.log_likelihood,
    "pinball_loss": lambda fit, rows: metrics.pinball_loss(fit, 0.9, rows),
    "survival": plotted("survival"),
}
ROWS = {"y": np.where(np.arange(120) % 7, Y, 0.0), "x": X, "g": REGIONS[CODES]}


@pytest.fixture(scope="module")
def fit():
    options = {"atoms": [0], "weights": 1 + CODES % 2}
    fit = gb.regression.fit(gb.lognorm, "y ~ smooth(x, k=5) + credibility(g)", ROWS, **options)
    return pickle.loads(pickle.dumps(fit))


@pytest.mark.parametrize("route", ROUTES.values(), ids=ROUTES)
def test_every_route_is_guarded_once_at_the_callers_line(fit, route):
    with pytest.warns(UserWarning, match="'north' for 'North'") as spelt:
        found = route(fit, ROWS | {"g": np.char.lower(ROWS["g"])})
    assert_array_equal(found, route(fit, ROWS))
    with pytest.warns(UserWarning, match="far beyond its data in 1 of 120 rows") as far:
        route(fit, ROWS | {"x": np.append(X[:-1], 14)})
    assert [warning.filename for warning in (*spelt, *far)] == [__file__] * 2


def test_the_other_predictors_are_guarded_too():
    fit = gb.regression.fit(gb.lognorm, "y ~ 1", ROWS | {"y": Y}, spread="~ credibility(g)")
    with pytest.warns(UserWarning, match="'west' for 'West'"):
        assert_allclose(fit.predict({"g": ["west"]}, "mean"), fit.predict({"g": ["West"]}, "mean"))
