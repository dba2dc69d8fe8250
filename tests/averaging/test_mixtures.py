"""Finite mixtures among the members of an average."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gbiidist as gb
from gbiidist._averaging.candidates import members_for
from gbiidist._workflow.request import prepare

TWO = "lognorm_lognorm_mixture"
TRUTH = gb.mixture("lognorm", "lognorm")(s1=0.4, s2=0.7, ratio2=20, weight2=0.35, scale=200)
RNG = np.random.default_rng(0)
Y, AGE = TRUTH.rvs(2000, RNG), RNG.normal(size=2000)


def mixtures_tried(y, X=None, **options):
    jobs = members_for(prepare(y, X, **options), None, set(options))
    return [family.name.count("_") for _, family in jobs if "mixture" in family.name]


def test_more_amounts_get_more_components():
    assert mixtures_tried(Y) == [3, 4]
    assert mixtures_tried(Y[:1000]) == mixtures_tried(np.tile(Y[:1000], 2)) == [3]
    assert mixtures_tried(Y[:30]) == []


def test_a_default_mixture_is_not_tried_where_it_would_be_refused(formulaic):
    frame = {"y": Y, "age": AGE, "agent": np.arange(2000) % 7}
    assert not mixtures_tried("y ~ credibility(agent)", frame)
    assert not mixtures_tried("y ~ 1", frame, spread="~ age")
    assert not mixtures_tried("y ~ 1", frame, tail="~ age")
    assert not mixtures_tried(Y, solver="augmented-lagrangian")


def test_the_default_average_prices_deductibles_between_two_modes():
    model = gb.average(TRUTH.ppf((np.arange(500) + 0.5) / 500))
    deductibles = TRUTH.ppf([0.25, 0.5, 0.65, 0.9])
    savings = (law.limited_moment(deductibles) for law in (model.distribution(), TRUTH))
    assert_allclose(*savings, rtol=0.01)


def test_a_named_mixture_gets_no_spread_or_tail():
    model = gb.average(Y * np.exp(0.3 * AGE), AGE, families=[TWO, "lognorm"])
    assert model.fits[0].family.name == TWO
    assert str(model).count(TWO) == 1
    assert "Could not be fitted" not in str(model)
    assert_allclose(model.predict([1.0]), TRUTH.mean() * np.exp(0.3), rtol=0.1)


@pytest.fixture(scope="module")
def recorded():
    """Losses with an atom, each row's deductible and limit, and counts."""
    rng = np.random.default_rng(1)
    y = np.where(rng.random(2000) < 0.15, 1000, Y)
    floor, limit = rng.choice([0, 150], 2000), rng.choice([6000, 20_000], 2000)
    columns = np.minimum(y, limit), y > limit, floor, rng.integers(1, 3, 2000)
    return [column[y > floor] for column in columns]


def average_of(y, censored, floor, counts=None):
    options = {"censored": censored, "trunc_lower": floor, "weights": counts, "atoms": [1000]}
    return gb.average(y, families=[TWO, "gamma_lognorm_mixture", "burr12"], **options)


@pytest.fixture(scope="module")
def model(recorded):
    return average_of(*recorded)


def limited(law):
    return law.limited_moment(np.array([150, 500, 5000, 15_000]))


def test_mixtures_take_atoms_truncation_censoring_and_weights(model, recorded):
    truth = 0.85 * limited(TRUTH) + 0.15 * np.array([150, 500, 1000, 1000])
    low, high = model.predict_conf_int(which=limited, alpha=0.01)
    assert np.all((low < truth) & (truth < high) & (high < 1.25 * low))
    repeated = average_of(*(np.repeat(column, recorded[-1]) for column in recorded[:-1]))
    assert_allclose(repeated.weights, model.weights, atol=1e-3)


def test_an_average_of_mixtures_is_stored_whole(model):
    loaded = pickle.loads(pickle.dumps(model))
    assert str(loaded) == str(model)
    ends = (each.predict_conf_int(which=limited) for each in (loaded, model))
    assert_allclose(*ends, rtol=1e-6)
