"""New losses are scored as they were recorded, on every route."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import gbiidist as gb
from gbiidist import metrics

ALL = stats.lognorm.rvs(1, scale=800, size=900, random_state=0)
LOSSES = ALL[(ALL > 500) & (ALL < 6000)]
OLD, NEW = LOSSES[::2], LOSSES[1::2]
RANGE = {"trunc_lower": 500, "trunc_upper": 6000}


def scipys(fit):
    return stats.lognorm(fit.params["s"], scale=fit.params["scale"])


@pytest.fixture(scope="module")
def truncated():
    return gb.mle(gb.lognorm, OLD, **RANGE)


def test_a_truncation_of_all_rows_holds_for_new_losses(truncated):
    law = scipys(truncated)
    whole = law.logpdf(NEW).sum()
    expected = whole - len(NEW) * np.log(law.cdf(6000) - law.cdf(500))
    for fit in truncated, pickle.loads(pickle.dumps(truncated)):
        assert_allclose(metrics.log_likelihood(fit, NEW), expected)
    assert_allclose(metrics.log_likelihood(truncated, stats.CensoredData(NEW)), expected)
    for none in {"trunc_lower": 0, "trunc_upper": np.inf}, dict.fromkeys(RANGE):
        assert_allclose(metrics.log_likelihood(truncated, NEW, **none), whole)


def test_the_norwegian_fires_keep_their_threshold(column):
    y = column("norwegianfire", "size")
    fit = gb.mle(gb.gbii, y[::2], trunc_lower=500, atoms=[])
    assert metrics.log_likelihood(fit, y[1::2]) == pytest.approx(-36_936, abs=1)


@pytest.mark.parametrize(
    "route",
    [
        lambda fit, **rows: metrics.pinball_loss(fit, 0.9, **rows),
        lambda fit, **rows: metrics.quantile_mse(fit, 0.5, **rows),
        lambda fit, **rows: metrics.qq_correlation(fit, **rows),
        lambda fit, **rows: str(metrics.risk_table(fit, [0.5, 0.9], **rows)),
        lambda fit, **rows: str(fit.tail_check(**rows)),
    ],
)
def test_every_check_inherits_the_truncation(truncated, route):
    assert route(truncated, y=NEW) == route(truncated, y=NEW, **RANGE)
    assert route(truncated, y=NEW) != route(truncated, y=NEW, **dict.fromkeys(RANGE))


@pytest.mark.parametrize("name", ["density", "survival", "residual_qq"])
def test_the_plots_inherit_the_truncation(truncated, name):
    pytest.importorskip("matplotlib")
    found, given = (getattr(gb.plots, name)(truncated, NEW, **rows) for rows in ({}, RANGE))
    assert found.lines
    for ours, theirs in zip(found.lines, given.lines, strict=True):
        assert_array_equal(ours.get_xydata(), theirs.get_xydata())


def test_one_point_is_inherited_from_a_column_beside_weights_and_atoms(formulaic):
    paid = np.where(np.arange(len(LOSSES)) % 5, LOSSES, 1000.0)
    rows = {"paid": paid, "g": np.arange(len(paid)) % 7}
    weights, lower = np.ones(len(paid)), np.full(len(paid), 500.0)
    weights[0], lower[0] = 0, 100  # a row without weight does not count
    options = {"weights": weights, "trunc_lower": "d", "atoms": [1000]}
    fit = gb.regression.fit(gb.lognorm, "paid ~ credibility(g)", rows | {"d": lower}, **options)
    assert metrics.log_likelihood(fit, rows) == metrics.log_likelihood(fit, rows, trunc_lower=500)


def test_a_loss_beyond_the_inherited_point_is_named_by_its_own_row(truncated):
    with pytest.raises(ValueError, match=r"position 2.*trunc_lower=500 holds.*pass trunc_lower=0"):
        metrics.log_likelihood(truncated, [np.nan, 700, 100], missing="drop")
    with pytest.raises(ValueError, match="pass trunc_upper=inf"):
        metrics.log_likelihood(truncated, [7000])


def test_a_truncation_that_differed_by_row_is_asked_for():
    fit = gb.mle(gb.lognorm, OLD, trunc_lower=np.resize([250, 500], len(OLD)))
    with pytest.warns(UserWarning, match="differed by row.*or trunc_lower=0") as caught:
        found = metrics.log_likelihood(fit, NEW)
    assert caught[0].filename == __file__
    assert found == metrics.log_likelihood(fit, NEW, trunc_lower=0)


def test_lost_censoring_is_pointed_out_where_it_can_matter():
    capped = gb.mle(gb.lognorm, np.minimum(OLD, 2000), censored=OLD > 2000)
    with pytest.warns(UserWarning, match="all taken as exact"):
        metrics.log_likelihood(capped, np.minimum(NEW, 2000))
    exact = scipys(capped).logpdf(NEW).sum()
    assert_allclose(metrics.log_likelihood(capped, NEW), exact)  # none is at the limit
    varied = gb.mle(gb.lognorm, OLD, censored=np.arange(len(OLD)) % 4 == 0)
    with pytest.warns(UserWarning, match="censored=False if they are exact"):
        found = metrics.log_likelihood(varied, NEW)
    assert found == metrics.log_likelihood(varied, NEW, censored=False)


def test_a_zero_that_the_fit_never_saw_is_not_sent_back_to_the_same_rows():
    with pytest.raises(ValueError, match=r"position 1.*positive losses alone.*that have zeros"):
        metrics.log_likelihood(gb.mle(gb.lognorm, OLD), [700, 0])
