"""What every family does, whatever its formulas."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

import gbiidist as gb
from gbiidist._families.hooks import model_of
from tests.families.catalogue import CALLS, FAMILIES, each, shapes_of

pytestmark = each(FAMILIES)


def calls(family):
    extra = {"threshold": (), "head_weight": ()} if isinstance(family, gb.Composite) else {}
    return [(getattr(family, name), args) for name, args in (CALLS | extra).items()]


def test_is_a_scipy_distribution(family):
    assert isinstance(family, stats.rv_continuous)
    assert isinstance(family(*shapes_of(family)), type(stats.norm()))


def test_frozen_form_gives_the_same_scalars(family):
    shapes = shapes_of(family)
    frozen = family(*shapes, loc=0.2, scale=1.7)
    for method, args in calls(family):
        value = method(*args, *shapes, loc=0.2, scale=1.7)
        assert type(value) is np.float64
        assert_array_equal(getattr(frozen, method.__name__)(*args), value)


def test_every_argument_broadcasts(family):
    shapes = [np.array([[value], [1.1 * value]]) for value in shapes_of(family)]
    loc, scale = np.array([0.0, 0.2, 0.0]), np.array([1.0, 0.5, 2.0])
    for method, args in calls(family):
        args = [np.array([x, 2 * x]).reshape(2, 1, 1) for x in args]
        found = method(*args, *shapes, loc, scale)
        expected = np.vectorize(method, otypes="d")(*args, *shapes, loc, scale)
        assert_allclose(found, expected, rtol=1e-11, err_msg=method.__name__)
        assert found.shape == expected.shape


def test_invalid_parameters_give_nan_and_spare_their_neighbours(family):
    good = [*shapes_of(family), 0.0, 1.0]
    for position, name in enumerate([*model_of(family).shapes, "loc", "scale"]):
        signed = name in ("slope", "loc") or (name[0] == "c" and "gengamma" in family.name)
        parameters = list(good)
        outside = [1.1, -1.0] if name.startswith("weight") else [0.0, -1.0]
        parameters[position] = [good[position], np.nan] + ([] if signed else outside)
        for method, args in calls(family):
            first, *rest = method(*args, *parameters)
            assert_allclose(first, method(*args, *good), rtol=1e-11)
            assert np.isnan(rest).all(), (name, method)


def test_nan_argument_gives_nan(family):
    for method, args in calls(family):
        for position in range(len(args) if method.__name__ != "moment" else 0):
            changed = [np.nan if i == position else x for i, x in enumerate(args)]
            assert np.isnan(method(*changed, *shapes_of(family))), method
            changed[position] = [args[position], np.nan]
            assert np.isnan(method(*changed, *shapes_of(family))[1]), method


def test_empty_input_gives_empty_output(family):
    for method, args in calls(family):
        assert method(*args, *shapes_of(family), scale=np.ones((0, 3))).shape == (0, 3)
    assert family.cdf([], *shapes_of(family)).shape == (0,)
    assert family.rvs(*shapes_of(family), size=0).shape == (0,)


def test_ends_of_the_support(family):
    start, _ = family.support(*shapes_of(family))
    frozen = family(*shapes_of(family), loc=2 - start)
    x = [-np.inf, 1, 2, np.inf]
    assert_array_equal(frozen.cdf(x), [0, 0, 0, 1])
    assert_array_equal(frozen.logsf(x), [0, 0, 0, -np.inf])
    assert_array_equal(frozen.pdf([-np.inf, 1, np.inf]), 0)
    assert_array_equal(frozen.ppf([-0.1, 0, 1, 1.1]), [np.nan, 2, np.inf, np.nan])
    mean = frozen.mean()
    assert_allclose(frozen.tail_value_at_risk([0, 1, 2]), [mean, np.inf, np.nan])
    assert_allclose(frozen.limited_moment([0, 2, np.inf]), [0, 2, mean])
    assert_allclose(frozen.mean_excess([0, 2]), [mean, mean - 2])
    assert_allclose(
        frozen.layer_mean([0, 0, 3, np.inf, 3], [1, np.inf, 0, 1, -1]), [1, mean, 0, 0, np.nan]
    )
    assert_allclose(frozen.lorenz([0, 1, 2]), [0, 1, np.nan] if mean < np.inf else np.nan)
    assert np.isnan(frozen.conditional_moment(1, [0, 4, 4], [1, 4, 3])).all()


def test_density_at_zero_is_its_limit(family):
    frozen = family(*shapes_of(family))
    at_zero, near_zero = frozen.logpdf([0, 1e-300])
    expected = near_zero if abs(near_zero) < 10 else np.sign(near_zero) * np.inf
    assert_allclose(at_zero, expected, atol=1e-12)


def test_cdf_is_the_integral_of_the_density(family):
    frozen = family(*shapes_of(family), scale=3)
    lower, upper = np.log(frozen.ppf([0.1, 0.9]))
    kink = [np.log(frozen.threshold())] if isinstance(family, gb.Composite) else None
    mass, _ = integrate.quad(
        lambda t: frozen.pdf(np.exp(t)) * np.exp(t),
        lower,
        upper,
        points=kink,
        epsabs=1e-12,
        epsrel=1e-12,
    )
    assert_allclose(mass, 0.8, rtol=1e-9)


def test_variates_follow_the_law(family):
    frozen = family(*shapes_of(family), scale=3)
    probabilities = np.array([0.002, 0.05, 0.3, 0.5, 0.7, 0.95, 0.998])
    for rng in np.random.default_rng(0), np.random.RandomState(0):
        variates = frozen.rvs(20_000, random_state=rng)
        counts = np.sum(variates[:, None] <= frozen.ppf(probabilities), axis=0)
        assert stats.binom.cdf(counts, 20_000, probabilities).min() > 1e-7
        assert stats.binom.sf(counts - 1, 20_000, probabilities).min() > 1e-7


def test_variates_with_array_shapes_follow_their_own_laws(family):
    factors = np.random.default_rng(0).uniform(1, 1.5, 4000)
    frozen = family(*(value * factors for value in shapes_of(family)), scale=factors)
    assert stats.kstest(frozen.cdf(frozen.rvs(random_state=1)), "uniform").pvalue > 1e-5


def test_a_seed_repeats_variates(family):
    first, again, other = (
        family.rvs(*shapes_of(family), size=5, random_state=s) for s in (1, 1, 2)
    )
    assert_array_equal(first, again)
    assert len({*first, *other}) == 10


def test_pickles_hold_only_public_names(family):
    frozen = family(*shapes_of(family), scale=2)
    assert pickle.loads(pickle.dumps(family)) is family
    assert pickle.loads(pickle.dumps(frozen)).tail_value_at_risk(0.9) == frozen.tail_value_at_risk(
        0.9
    )
    for thing in family, frozen, family.fit, frozen.cdf:
        assert b"gbiidist._" not in pickle.dumps(thing)


def test_threads_get_the_serial_results(family):
    def work(factor):
        frozen = family(*(value * factor for value in shapes_of(family)))
        return frozen.ppf(np.linspace(0.1, 0.9, 2001)), frozen.var()

    factors = [1.21, 1.22] * 2
    with ThreadPoolExecutor(4) as pool:
        threaded = list(pool.map(work, factors))
    np.testing.assert_equal(threaded, [work(factor) for factor in factors])


def test_input_of_other_types_is_computed_in_double_and_left_alone(family):
    frozen = family(*shapes_of(family))
    x = np.array([1.0, 2.0, 3.0])
    x.flags.writeable = False
    for same in x.astype(np.float32), x.astype(np.int8), x.astype(object), (1, 2, 3):
        assert_array_equal(frozen.logsf(same), frozen.logsf(x))
    with pytest.raises(TypeError, match="real numbers"):
        frozen.cdf(["1.5"])
