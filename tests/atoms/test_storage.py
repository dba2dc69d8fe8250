"""Fits with atoms that were stored in format 2."""

import pickle

import pytest
from numpy.testing import assert_allclose

import gbiidist as gb
from tests.atoms.make_stored import STORED, behaviour


@pytest.fixture(scope="module")
def stored():
    return pickle.loads(STORED.read_bytes())


@pytest.mark.parametrize("name", ["one law", "one range", "own ranges", "running"])
def test_an_old_fit_keeps_its_estimates_and_predictions(stored, name):
    fit, expected = stored[name]
    for each in fit, pickle.loads(pickle.dumps(fit)):
        assert_allclose(behaviour(each), expected, rtol=1e-6)
    assert_allclose(gb.metrics.log_likelihood(fit), fit.llf)
    assert fit.bootstrap(n_resamples=2, rng=0).n_failed == 0
    is_biased = name in ("one range", "own ranges")
    assert ("Fit it again" in " ".join(fit.summary().split())) == is_biased


def test_an_old_fit_to_several_deductibles_has_no_whole_law(stored):
    for bounds in {}, {"trunc_lower": 600}:
        with pytest.raises(ValueError, match="Fit it again"):
            stored["own ranges"][0].predict(**bounds)


def test_odds_that_had_run_off_are_still_named(stored):
    fit = stored["running"][0]
    assert fit.at_boundary == ("odds(500):rare",)
    assert "always or never" in fit.limits[0]
