"""Each stopping rule ends the runs that it names, and no others."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gbiidist._likelihood.box import Box
from gbiidist._optimize.newton import Stop, minimize, stopping
from gbiidist._optimize.newton.stopping import Progress

STOP = Stop(gain=1e-6, edge=1e-3, lag=1.0, steps=100)
BOX = Box(*np.array([[-9.0], [9.0], [-8.9], [8.9]]))


def on_a_parabola(z, history=(), **changes):
    """Return runs on z**2, each with the promise of a full Newton step."""
    z = np.array(z, float)[:, None]
    value, count = z[:, 0] ** 2, len(z)
    hessian, history = np.full((count, 1, 1), 2.0), [np.array(past, float) for past in history]
    runs = Progress(
        BOX, np.zeros(count, int), z, value, 2 * z, hessian, np.ones(count), value, history
    )
    return replace(runs, **{name: np.array(values) for name, values in changes.items()})


def test_converged_when_the_step_promises_nothing():
    runs = on_a_parabola([0, 0, 0], gain=[1e-7, 1e-5, np.nan])
    assert stopping.converged(runs, STOP).tolist() == [True, False, True]


def test_a_kink_asks_less_only_after_failed_steps():
    runs = on_a_parabola([0, 0, 0], gain=[1e-5, 1e-5, 1e-3], radius=[0.1, 1, 0.1])
    assert stopping.at_a_kink(runs, STOP).tolist() == [True, False, False]


@pytest.mark.parametrize(("taken", "ends"), [(99, False), (100, True)])
def test_out_of_steps(taken, ends):
    assert stopping.out_of_steps(on_a_parabola([1], [[2]] * taken), STOP).tolist() == [ends]


def test_outrun_spares_runs_that_are_close_or_fast_or_promising():
    runs = on_a_parabola([0, 3, 0.5, 3, 3], [[0, 9, 0.25, 20, 9]] * 4, gain=[0, 0, 0, 0, 9])
    assert stopping.outrun(runs, STOP).tolist() == [False, True, False, False, False]


def test_outrun_waits_until_progress_can_be_measured():
    runs = on_a_parabola([0, 3], [[0, 9]] * 3, gain=[0, 0])
    assert not stopping.outrun(runs, STOP).any()


def test_outrun_credits_what_the_margin_to_a_face_costs():
    runs = on_a_parabola([0, 8.9], [[0, 5]] * 4, value=[0, 5], gain=[0, 0], gradient=[[0], [-99]])
    assert not stopping.outrun(runs, STOP).any()


def test_a_duplicate_is_near_a_settled_leader_and_on_its_parabola():
    runs = on_a_parabola([0, 0.1, 0.1, 2], value=[0, 0.01, 0.1, 4])
    assert stopping.duplicate(runs, STOP).tolist() == [False, True, False, False]
    assert not stopping.duplicate(on_a_parabola([0.05, 0.1]), STOP).any()


@pytest.mark.parametrize(("rule", "z"), [(stopping.outrun, 3), (stopping.duplicate, 0.1)])
def test_runs_compete_only_within_their_problem(rule, z):
    runs = on_a_parabola([z, 0, z], [[z * z, 0, z * z]] * 4, gain=[0, 0, 0], problem=[7, 2, 2])
    assert rule(runs, STOP).tolist() == [False, False, True]


def test_stalled_needs_neither_progress_nor_promise():
    runs = on_a_parabola([1, 1, 1], [[1.001, 1.1, 1.001]] * 10, gain=[1e-3, 1e-3, 0.1])
    assert stopping.stalled(runs, STOP).tolist() == [True, False, False]


def two_wells(z):
    x = z[:, 0]
    return (x**2 - 1) ** 2 + x / 10, 4 * z * (z**2 - 1) + 0.1, (12 * z**2 - 4)[:, None]


def test_minimize_returns_both_minima_best_first():
    with np.errstate(all="ignore"):
        runs = minimize(two_wells, np.array([[2.0], [-3.0]]), BOX, STOP)
    assert_allclose(runs.z[:, 0], np.sort(np.roots([4, 0, -4, 0.1]))[[0, 2]], atol=1e-6)


def test_minimize_obeys_a_rule_that_is_added(monkeypatch):
    monkeypatch.setattr(stopping, "RULES", (*stopping.RULES, lambda runs, stop: runs.value < 9))
    with np.errstate(all="ignore"):
        runs = minimize(two_wells, np.array([[5.0]]), BOX, STOP)
    assert 1 < runs.value[0] < 9
