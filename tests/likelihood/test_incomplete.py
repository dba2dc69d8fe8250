"""Weights, censoring, grouping and truncation through the public functions."""

import numpy as np
import pytest
from scipy import optimize, stats

import gbiidist as gb
from gbiidist.regression import fit
from tests.simulated import assert_same_fit, values

CLAIMS = {
    "data": [600, 900, 1500, 4000, 1e4, 1e4],
    "trunc_lower": [500, 500, 500, 1000, 1000, 0],
    "censored": [False, False, False, False, True, True],
    "fixed": {"scale": 1000},
}


def test_truncation_and_censoring_give_the_closed_form():
    result = gb.mle(gb.lomax, **CLAIMS)
    assert result.params == {"c": pytest.approx(0.6860255037464154, rel=1e-7), "scale": 1000}
    assert result.bse == {"c": pytest.approx(0.3430127518732077, rel=1e-6), "scale": 0}


def test_weights_give_the_closed_form():
    result = gb.mle(gb.lomax, **CLAIMS, weights=[0.5, 1.5, 2, 1, 1, 0.25])
    assert result.params["c"] == pytest.approx(1.0801430924076603, rel=1e-7)
    assert result.nobs == 6.25


@pytest.mark.parametrize("cov_type", ["observed", "robust", "cluster"])
@pytest.mark.parametrize("family", ["burr12", "pg"])
def test_integer_weights_equal_repeated_rows(y, X, family, cov_type):
    counts = np.random.default_rng(1).integers(0, 4, len(y))
    options = {"censored": y > 3000, "trunc_lower": np.where(X[:, 1] > 0, y.min(), 0)}
    if cov_type == "cluster":
        options["groups"] = np.arange(len(y)) % 20
    rows, family = np.repeat(np.arange(len(y)), counts), getattr(gb, family)
    weighted = fit(family, y, X, weights=counts, cov_type=cov_type, **options)
    repeated = {name: option[rows] for name, option in options.items()}
    repeated = fit(family, y[rows], X[rows], cov_type=cov_type, **repeated)
    assert_same_fit(weighted, repeated, rtol=1e-3)
    assert weighted.nobs == repeated.nobs
    assert weighted.bic == pytest.approx(repeated.bic)


def test_every_kind_of_row_at_once_maximises_the_textbook_likelihood(y, X, claims):
    kind = np.arange(len(y)) % 4
    low = np.choose(kind, [y, 0.8 * y, 0 * y, 0.9 * y])
    high = np.choose(kind, [np.nan * y, np.inf * y, 1.2 * y, 1.3 * y])
    floor, ceiling = np.where(claims["urban"], low / 2, 0), np.where(kind == 0, 5 * y, np.inf)
    weights, offset = claims["index"], X[:, 0] / 100

    def llf(params):
        c, d, intercept, slope = params
        law = stats.burr12(c, d, scale=np.exp(intercept + slope * X[:, 1] + offset))
        seen = np.where(
            kind == 0, law.pdf(y), law.sf(low) - law.sf(np.nan_to_num(high, posinf=1e50))
        )
        return weights @ np.log(seen / (law.sf(floor) - law.sf(ceiling)))

    result = fit(
        gb.burr12,
        low,
        X[:, 1],
        upper=high,
        trunc_lower=floor,
        trunc_upper=ceiling,
        weights=weights,
        offset=offset,
    )
    assert result.llf == pytest.approx(llf(values(result.params)), abs=1e-7)
    better = optimize.minimize(lambda p: -llf(p), values(result.params), method="Nelder-Mead")
    assert -better.fun < result.llf + 1e-6


def test_censored_data_equals_the_row_options(y):
    data = stats.CensoredData(
        y[:200], left=y[200:230], right=y[230:260], interval=np.c_[y, 2 * y][260:]
    )
    low = np.r_[y[:200], np.zeros(30), y[230:]]
    high = np.r_[np.full(200, np.nan), y[200:230], np.full(30, np.inf), 2 * y[260:]]
    result = gb.mle(gb.burr12, data)
    assert_same_fit(result, gb.mle(gb.burr12, low, upper=high))
    c, d, _, scale = gb.burr12.fit(data, floc=0)
    assert values(result.params) == pytest.approx([c, d, scale], rel=1e-6)
    words = " ".join(result.summary().split())
    assert "30 right-censored; 30 left-censored; 40 in intervals" in words


@pytest.mark.filterwarnings("ignore:The fit of .* has not converged")
@pytest.mark.parametrize("family", ["lognorm", "gbii", "ibg", "comgbii"])
def test_ninety_percent_censored_still_gives_estimates_and_a_summary(y, X, family):
    limit = np.quantile(y, 0.1)
    result = fit(getattr(gb, family), np.minimum(y, limit), X, censored=y > limit)
    assert np.isfinite([result.llf, *result.params.values()]).all()
    assert "270 right-censored" in result.summary()
