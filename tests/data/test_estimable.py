"""Samples whose likelihood has no maximum are refused, and their neighbours are fitted."""

import numpy as np
import pytest
from numpy import inf, nan
from scipy import optimize, stats

import gbiidist as gb

BOUNDS = np.array([20.0, 20, 50, 50, 70])


@pytest.mark.parametrize("side", ["left", "right"])
@pytest.mark.parametrize("family", [gb.weibull_min, gb.lognorm, gb.burr12])
def test_losses_all_censored_on_one_side_are_refused(family, side):
    data = stats.CensoredData(**{side: BOUNDS})
    for fit in (lambda: family.fit(data, floc=0), lambda: gb.mle(family, data)):
        with pytest.raises(ValueError, match="All 5 losses are censored on the same side"):
            fit()


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        (np.full(5, 10), {"upper": BOUNDS, "trunc_lower": 10}, "on the same side"),
        (BOUNDS, {"upper": 99, "trunc_upper": 99}, "on the same side"),
        (BOUNDS, {"censored": BOUNDS < 60, "weights": BOUNDS < 60}, "All 4 .* same side"),
        (BOUNDS, {"trunc_upper": BOUNDS}, "equal their trunc_upper, so"),
        (BOUNDS, {"trunc_lower": BOUNDS, "upper": [30, nan, 60, nan, nan]}, "or are censored"),
        ([0, 0, 20, 30], {"upper": [50, 40, inf, inf]}, "All 4 losses could be 40,"),
        ([10, 20, 25], {"upper": [30, 40, 60]}, "could be 30,"),
        ([10, 20], {"upper": [20, 30], "weights": [7, 9]}, "could be 20,"),
        ([0, 0, 50, 30], {"upper": [10, 40, inf, inf]}, "The widest law fits that best"),
    ],
)
def test_rows_that_do_not_bound_the_law_are_refused(y, options, message):
    with pytest.raises(ValueError, match=message):
        gb.mle(gb.weibull_min, y, **options)
    with pytest.raises(ValueError, match=message):
        gb.compare(y, families=[gb.lognorm, gb.fisk], **options)


def test_losses_are_constant_or_not_after_their_offset():
    x = np.array([0.0, 1, 0, 1, 1])
    with pytest.raises(ValueError, match="could be 3 times the exponential of their offset"):
        gb.regression.fit(gb.lognorm, 3 * BOUNDS, x, offset=np.log(BOUNDS))
    found = gb.regression.fit(gb.lognorm, np.ones(5), x, offset=-np.log(BOUNDS))
    assert found.params["s"] == pytest.approx(gb.regression.fit(gb.lognorm, BOUNDS, x).params["s"])


def test_losses_known_only_as_above_or_below_a_bound_can_have_a_maximum():
    below, above = np.array([30.0, 60, 80]), np.array([10.0, 20, 40])

    def nll(point):
        law = stats.lognorm(np.exp(point[0]), scale=np.exp(point[1]))
        return -law.logcdf(below).sum() - law.logsf(above).sum()

    found = gb.mle(gb.lognorm, stats.CensoredData(left=below, right=above))
    assert found.llf == pytest.approx(-optimize.minimize(nll, [0.0, 3.0]).fun, abs=1e-6)


def test_known_shapes_need_only_a_bound_on_each_side():
    found = gb.mle(gb.lognorm, [0, 10], upper=[40, inf], fixed={"s": 1})
    assert found.params["scale"] == pytest.approx(20, rel=1e-4)


def test_a_known_scale_bounds_the_law_itself():
    best = optimize.minimize_scalar(
        lambda s: -stats.lognorm.logcdf(BOUNDS, s, 0, 25).sum(), (0.1, 1)
    )
    found = gb.mle(gb.lognorm, np.zeros(5), upper=BOUNDS, fixed={"scale": 25})
    assert found.params["s"] == pytest.approx(best.x, rel=1e-4)
