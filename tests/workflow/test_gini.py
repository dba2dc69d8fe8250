import pickle
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gbiidist as gb
from gbiidist import metrics


def book(size, seed):
    rng = np.random.default_rng(seed)
    known, hidden = rng.lognormal(0, 0.4, (2, size))
    return rng.gamma(2, known * hidden), known * hidden, known


def test_the_curve_is_the_papers_formula():
    y, premium, base = book(50, 0)
    premium = base * np.round(premium / base, 1)
    relativity = np.round(premium / base, 1)
    taken = relativity <= np.append(0, np.unique(relativity))[:, None]
    expected = taken @ base / base.sum(), taken @ y / y.sum()
    assert_allclose(metrics.ordered_lorenz(y, premium, base), expected)


def test_ranking_losses_by_themselves_gives_the_classical_gini():
    y = book(80, 0)[0]
    classical = np.abs(y - y[:, None]).mean() / (2 * y.mean())
    assert metrics.gini_index(y, y).statistic == pytest.approx(classical)


def test_proportional_premiums_do_not_differ_by_their_rounding():
    y, premium, _ = book(500, 0)
    assert metrics.gini_index(y, premium * np.pi, premium) == (0, 0)


def test_the_standard_error_is_the_spread_over_samples():
    indices, errors = np.array([metrics.gini_index(*book(1000, seed)) for seed in range(600)]).T
    assert errors.mean() == pytest.approx(indices.std(), rel=0.08)


def test_the_true_premium_has_the_smallest_maximum():
    y, true, partial = book(5000, 0)
    table = metrics.gini_table(y, {"flat": 1, "<b>true</b>": true, "partial": partial})
    assert table.best == "<b>true</b>"
    assert (table.statistics[2, 1], table.standard_errors[2, 1]) == metrics.gini_index(
        y, true, partial
    )
    assert not np.diag(table.statistics).any()
    assert "<b>" not in table._repr_html_()
    stored = pickle.dumps([table, metrics.gini_index(y, true)])
    assert b"gbiidist.metrics._" not in stored
    assert str(pickle.loads(stored)[0]) == str(table)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"y": [1, -1, 2]}, "y has 1 value that is negative.*position 1"),
        ({"y": [0, 0, 0]}, "add up to 0"),
        ({"premium": [1, np.inf, 2]}, "no finite mean"),
        ({"base": [1, 0, 2]}, "base has 1 value that is zero"),
        ({"premium": [1, 2]}, "3 losses"),
        ({"weights": [1, np.nan, 1]}, "weights has 1 value that is not finite"),
    ],
)
def test_bad_columns_are_refused_by_name(arguments, message):
    with pytest.raises(ValueError, match=message):
        metrics.gini_index(**{"y": [1, 2, 3], "premium": [1, 2, 2]} | arguments)


def test_frames_are_read_by_column_and_must_share_an_index():
    pd = pytest.importorskip("pandas")
    frame = pd.DataFrame(dict(zip(["y", "max", "b"], book(30, 0), strict=True)))
    table = metrics.gini_table(frame["y"], frame[["max", "b"]])
    assert_allclose(table.to_frame().iloc[:, :2], table.statistics)
    with pytest.raises(ValueError, match="index of premium"):
        metrics.gini_index(frame["y"], frame["b"].sort_values())
    with pytest.raises(TypeError, match="map each model"):
        metrics.gini_table(frame["y"], frame["b"])


def test_polars_frames_are_read_by_column():
    pl = pytest.importorskip("polars")
    y, a, b = book(30, 0)
    table = metrics.gini_table(pl.Series(y), pl.DataFrame({"a": a, "b": b}))
    assert str(table) == str(metrics.gini_table(y, {"a": a, "b": b}))


def test_rows_with_a_missing_value_are_dropped_on_request():
    y, rated = [1, 0, np.nan, 3, 4, 9], [1, 1, 5, 2, 2, np.nan]
    assert metrics.gini_index(y, rated, missing="drop").statistic == 0.375
    table = metrics.gini_table(y, {"flat": 1, "rated": rated}, missing="drop")
    assert table.statistics[0, 1] == 0.375
    with pytest.raises(ValueError, match='missing="drop"'):
        metrics.gini_index(y, rated)


@pytest.mark.parametrize("unit", [1, 1.5, 1e-6])
def test_survey_weights_get_a_caution_whose_remedy_gives_the_sampling_error(unit):
    rng = np.random.default_rng(0)
    samples, weights = rng.exponential(size=(400, 300)), unit * rng.integers(500, 9000, 300)
    y = samples[0]
    with pytest.warns(UserWarning, match="do not look like frequencies.*by their mean") as caught:
        gb.metrics.gini_index(y, y, weights=weights)
    with pytest.warns(UserWarning, match="sample of .* from 300 rows"):
        gb.metrics.gini_table(y, {"flat": 1, "own": y}, weights=weights)
    divisor = float(re.search(r"divide them by ([\d.e+-]+),", str(caught[0].message))[1])
    found = np.array([gb.metrics.gini_index(y, y, weights=weights / divisor) for y in samples])
    assert found[:, 1].mean() == pytest.approx(found[:, 0].std(), rel=0.1)
