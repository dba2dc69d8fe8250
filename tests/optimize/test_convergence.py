"""A search that fails says so."""

import numpy as np
import pytest

import gbiidist as gb
from gbiidist._likelihood.box import Box
from gbiidist._likelihood.objective import Likelihood
from gbiidist._optimize import tuning
from gbiidist._optimize.newton import Stop, minimize

BOX = Box(*np.array([[-np.inf], [np.inf], [-np.inf], [np.inf]]))
STOP = Stop(gain=1e-7, edge=1e-4, lag=0.0, steps=300)


@pytest.fixture
def truncated():
    """A regression whose start, from least squares, is far from its maximum."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=400)
    law = gb.weibull_min(1.5, scale=np.exp(x))
    return {"y": law.isf(law.sf(1.0) * rng.random(400)), "X": x, "trunc_lower": 1.0}


def test_a_fit_that_runs_out_of_steps_has_not_converged(truncated, monkeypatch):
    best = gb.regression.fit(gb.weibull_min, **truncated)
    monkeypatch.setattr(tuning, "STEPS", 1)
    with pytest.warns(RuntimeWarning, match="has not converged"):
        fit = gb.regression.fit(gb.weibull_min, **truncated)
    assert best.converged
    assert not fit.converged
    assert fit.llf < best.llf - 0.01


def test_a_fit_that_ends_where_the_likelihood_fails_has_not_converged(truncated, monkeypatch):
    evaluate = Likelihood.__call__

    def failing_at_steep_slopes(likelihood, z):
        value, gradient, hessian = evaluate(likelihood, z)
        slopes = z[:, likelihood.chart.size :] * likelihood.chart.spread
        return np.where((abs(slopes) > 0.8).any(axis=1), np.inf, value), gradient, hessian

    monkeypatch.setattr(Likelihood, "__call__", failing_at_steep_slopes)
    with pytest.warns(RuntimeWarning, match="has not converged"):
        assert not gb.regression.fit(gb.weibull_min, **truncated).converged


def descend(objective, stop=STOP):
    with np.errstate(all="ignore"):
        return minimize(objective, np.array([[0.3]]), BOX, stop)


def test_a_slope_that_ends_in_undefined_points_is_no_minimum():
    runs = descend(lambda z: (np.where(z < 2, -z, np.inf)[:, 0], z * 0 - 1, z[:, None] * 0))
    assert runs.z[0, 0] == pytest.approx(2, abs=1e-3)
    assert runs.gain[0] > 0.5


def test_small_steps_that_never_end_are_no_minimum():
    def too_curved(z):
        return -z[:, 0], z * 0 - 1, z[:, None] * 0 + 500

    runs = descend(too_curved)
    assert runs.steps[0] == STOP.steps
    assert runs.gain[0] > tuning.CONVERGED


def test_a_kink_is_a_minimum():
    runs = descend(lambda z: (abs(z[:, 0]), np.sign(z), z[:, None] * 0))
    assert abs(runs.z[0, 0]) < 1e-3
    assert runs.gain[0] < tuning.CONVERGED
