"""Which fit a comparison recommends, and when it warns."""

import numpy as np
import pytest

import gbiidist as gb
from gbiidist._results.evidence import design_effect
from gbiidist._workflow.choice import layer_errors
from gbiidist._workflow.model import record_of


def levels(size):
    return (np.arange(size) + 0.5) / size


def test_a_pass_by_errors_that_cancel_does_not_count(column):
    y = column("cplm", "CLM_AMT")
    ranking = gb.compare(y, families=["gbii", "lognorm", "lomax"], atoms=[0])
    assert ranking["lomax"].tail_check().passed
    with pytest.warns(UserWarning, match="except lomax, whose errors only cancel"):
        law = ranking.recommended.distribution()
    assert law.layer_mean(5000, 5000) == pytest.approx(np.clip(y - 5000, 0, 5000).mean(), rel=0.2)


def test_layer_errors_add_up_where_the_totals_agree():
    y = gb.gamma.ppf(levels(2000), 4)
    fit, x = gb.mle(gb.expon, y), np.linspace(0, 100, 20_001)
    gaps = abs(np.exp(-x / y.mean()) - gb.gamma.sf(x, 4))
    assert fit.tail_check().mean_ratio == pytest.approx(1)
    assert layer_errors(fit).sum() == pytest.approx(gaps.sum() * x[1] / y.mean(), rel=0.01)


def test_a_slight_lead_does_not_cost_the_mean():
    y = gb.lognorm.rvs(1.7, size=300, random_state=6)
    limit = np.quantile(y, 0.95)
    rows = {"y": np.minimum(y, limit), "censored": y > limit}
    ranking = gb.compare(**rows, families=["lognorm", "invlomax"])
    assert ranking[0].tail_index == 1
    assert ranking[0].tail_check().passed
    assert ranking.recommended is ranking["lognorm"]
    assert "because it has no mean" in str(ranking)


def test_the_lognormal_is_recommended_for_the_liability_losses(column):
    y, censored = column("lossalae", "loss"), column("lossalae", "censored") == 1
    ranking = gb.compare(y, censored=censored, families=["logt", "lognorm", "invlomax", "fisk"])
    assert ranking[0].family is gb.logt
    assert ranking.recommended is ranking["lognorm"]


def test_a_fit_without_a_mean_stays_where_the_data_favour_it_and_warns():
    ranking = gb.compare(gb.lomax.ppf(levels(1000), 0.9), families=["lomax", "lognorm"])
    with pytest.warns(UserWarning, match="lomax has no mean, so price only with a limit"):
        assert ranking.recommended is ranking["lomax"]


def test_a_fit_that_is_far_behind_the_first_warns():
    y = gb.lomax.ppf(0.99 * levels(2500), 0.8)
    ranking = gb.compare(y, families=["lomax", "lognorm"])
    with pytest.warns(UserWarning, match=r"recommended lognorm is \d+ behind lomax"):
        assert ranking.recommended is ranking[1]


def test_weights_and_clusters_that_add_nothing_have_a_design_effect():
    y = gb.lognorm.rvs(1, size=200, random_state=0)
    clusters = {"cov_type": "cluster", "groups": np.repeat(np.arange(200), 5)}
    fits = {
        1: gb.mle(gb.lognorm, y, weights=np.full(200, 3)),
        5: gb.mle(gb.lognorm, np.repeat(y, 5), **clusters),
        7.5: gb.mle(gb.lognorm, y, weights=np.full(200, 7.5)),
    }
    assert [design_effect(record_of(fit)) for fit in fits.values()] == pytest.approx(list(fits))
