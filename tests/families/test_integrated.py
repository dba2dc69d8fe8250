"""Laws averaged over normal effects, against closed forms, quadrature and simulation."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import gbiidist as gb
from gbiidist._families.integrated import integrated

#: What the manual states, for a plain or composite family and for a stretched one.
ACCURACY, STRETCHED_ACCURACY = 1e-6, 1e-4
BURR = gb.burr12(3, 0.8, scale=1000)


def by_quadrature(frozen, variance, method, *args):
    """Integrate a method over the scale's effect, on panels that have a knot at each kink."""
    deviation, scale = np.sqrt(variance), frozen.kwds["scale"]
    kinks = np.log(np.cumsum(args) / scale) / deviation
    edges = np.unique(np.append(np.linspace(-14, 14, 281), kinks))
    nodes, weights = np.polynomial.legendre.leggauss(12)
    width = np.diff(edges)[:, None] / 2
    z = edges[:-1, None] + width * (nodes + 1)
    law = frozen.dist(*frozen.args, scale=scale * np.exp(deviation * z))
    return np.sum(getattr(law, method)(*args) * stats.norm.pdf(z) * width * weights)


@pytest.mark.parametrize(("s", "deviation"), [(1, 0.05), (0.5, 0.5), (0.3, 3), (1e-5, 0.5)])
def test_a_lognormal_law_stays_one_into_its_far_tails(s, deviation):
    law = integrated(gb.lognorm(s, scale=100), {"scale": deviation**2})
    exact = gb.lognorm(np.hypot(s, deviation), scale=100)
    q = np.array([1e-200, 1e-20, 1e-6, 1e-4, 0.05, 0.5])
    x = np.append(exact.ppf(q), exact.isf(q))
    calls = [(name, x) for name in ("pdf", "cdf", "sf", "limited_moment", "mean_excess")]
    calls += [(name, q) for name in ("ppf", "isf", "tail_value_at_risk")]
    calls += [("layer_mean", x, x), ("layer_mean", x, 50), ("conditional_moment", 2, x, 2 * x)]
    calls += [("lorenz", q[1:]), ("gini",), ("entropy",)]
    for name, *args in calls:
        found, expected = (getattr(each, name)(*args) for each in (law, exact))
        assert_allclose(found, expected, rtol=ACCURACY, err_msg=name)
    assert_allclose(law.logsf(1e150), exact.logsf(1e150), rtol=1e-9)


def test_the_mode_and_any_expectation():
    law, exact = integrated(gb.lognorm(0.8), {"scale": 0.36}), gb.lognorm(1)
    assert_allclose(law.mode(), exact.mode(), rtol=ACCURACY)
    assert_allclose(law.expect(np.sqrt, lb=2), exact.expect(np.sqrt, lb=2), rtol=ACCURACY)


@pytest.mark.parametrize(
    "frozen",
    [
        BURR,
        gb.gamma(40, scale=25),
        gb.pareto(1.5, scale=1000),
        gb.logt(2, 3, scale=1000),
        gb.gbii(1e9, 2e-9, 0.7e-9, scale=1000),
        gb.comgbii(1.5, 1.5, 2.5, 2, 2, 1.5, scale=1000),
        gb.stretched(gb.burr12)(3, 0.8, 0.7, 2, scale=1000),
    ],
    ids=repr,
)
@pytest.mark.parametrize("variance", [0.01, 1.0])
def test_families_with_kinks_and_jumps_agree_with_quadrature(frozen, variance):
    law = integrated(frozen, {"scale": variance})
    rtol = ACCURACY if frozen.dist.name == frozen.dist.base.name else STRETCHED_ACCURACY
    for x in 700.0, 1100.0, 3000.0:
        for method, *args in ("pdf", x), ("cdf", x), ("sf", x), ("layer_mean", x, 2000.0):
            expected = by_quadrature(frozen, variance, method, *args)
            assert_allclose(getattr(law, method)(*args), expected, rtol=rtol, err_msg=method)


def test_moments_are_exact():
    variance = np.array([0, 0.3])
    law = integrated(BURR, {"scale": variance})
    first, second = (BURR.moment(k) * np.exp(k * k * variance / 2) for k in (1, 2))
    assert_allclose([law.mean(), law.moment(1), law.moment(2)], [first, first, second], rtol=1e-14)
    assert_allclose(law.var(), second - first**2, rtol=1e-13)
    assert law.moment(3).tolist() == [np.inf] * 2
    heavy = integrated(gb.lomax(0.9), {"scale": 0.3})
    assert heavy.mean() == heavy.mean_excess(5) == heavy.layer_mean(5, np.inf) == np.inf


def test_many_policies_are_as_accurate_as_one():
    rng = np.random.default_rng(0)
    scale, width = rng.lognormal([[7], [9]], 0.6, (2, 6000))
    variance, attachment = rng.uniform(0.02, 0.4, 6000), rng.choice([0, 500, 5000], 6000)
    variance[:300], width[-300:] = 0, np.inf
    law = integrated(gb.lognorm(0.6, scale=scale), {"scale": variance})
    exact = gb.lognorm(np.sqrt(0.36 + variance), scale=scale)
    calls = [("layer_mean", 1e4, 4e4), ("layer_mean", attachment, width), ("cdf", attachment)]
    for name, *args in [*calls, ("pdf", attachment), ("ppf", 0.99), ("limited_moment", width)]:
        found, expected = (getattr(each, name)(*args) for each in (law, exact))
        assert_allclose(found, expected, rtol=ACCURACY, err_msg=name)


def test_it_is_truncated_given_atoms_paid_and_mixed_as_any_law():
    def priced(loss):
        law = gb.ModifiedDistribution(loss, atoms={0: 0.2, 3: 0.1}, trunc_lower=[0, 0.5])
        paid = gb.MixtureDistribution([law, gb.expon()]).payment(0.2, 9, 0.8, 0.1)
        grid = paid.discretize(1, 9)[1].T
        return [law.mean(), paid.mean(), paid.var(), paid.ppf(0.6), paid.pmf(7.04), *grid]

    law = integrated(gb.lognorm(0.8), {"scale": 0.36})
    assert_allclose(priced(law), priced(gb.lognorm(1)), rtol=ACCURACY)


def test_effects_on_the_spread_and_the_tail_are_near_their_integral():
    variances = {"scale": 0.1, "spread": 0.01, "tail": 0.02}
    nodes, weights = np.polynomial.hermite_e.hermegauss(15)
    z = np.array(list(product(nodes, repeat=3))).T
    scale, spread, tail = np.exp(np.sqrt(list(variances.values()))[:, None] * z)
    each = gb.stretched(gb.burr12)(3, 0.8, spread, tail, scale=1000 * scale)
    weights = np.prod(list(product(weights, repeat=3)), axis=1)
    law = integrated(BURR, variances)
    for name, *args in ("cdf", 500), ("sf", 5000), ("layer_mean", 1e4, 4e4):
        expected = np.average(getattr(each, name)(*args), weights=weights)
        assert_allclose(getattr(law, name)(*args), expected, rtol=3e-3)
    assert stats.kstest(law.rvs(2000, random_state=0), law.cdf).pvalue > 0.01


def test_an_effect_on_the_spread_multiplies_a_stretched_family_s_own():
    law = integrated(gb.stretched(gb.lognorm)(0.25, spread=2, tail=1), {"spread": [0, 0.04]})
    s = 0.5 * np.exp(0.2 * np.sqrt(3) * np.array([-1, 0, 1]))
    expected = [np.exp(0.125), np.average(np.exp(s**2 / 2), weights=[1, 4, 1])]
    assert_allclose(law.mean(), expected, rtol=1e-13)
    area = integrate.quad(law.take(1).pdf, 0, 1.5)[0]
    assert_allclose(law.cdf(1.5)[1], area)


def test_it_keeps_what_the_frozen_family_has():
    frozen = gb.comgbii(1.5, 1.5, 2.5, 2, 2, 1.5, scale=[1, 2])
    law = integrated(frozen, {"scale": [0.1, 0.2], "tail": 0})
    assert all(hasattr(law, name) for name in dir(frozen) if name[0] != "_")
    assert (law.dist, law.args, law.kwds) == (frozen.dist, frozen.args, frozen.kwds)
    assert_allclose(
        [law.threshold(), law.head_weight()], [frozen.threshold(), frozen.head_weight()]
    )
    assert not hasattr(integrated(BURR, {"scale": 1}), "threshold")
    law.random_state = 3
    first, law.random_state = law.rvs(), 3
    assert law.rvs().tolist() == first.tolist()
    assert integrated(frozen, {"scale": [0, 0], "tail": 0}) is frozen


def test_the_ends_of_the_support_and_missing_values():
    law = integrated(gb.pareto([2, 2, -1]), {"scale": [0, 0.1, 0.1]})
    x = np.array([[-1], [0], [np.inf], [np.nan]])
    valid = np.array([1, 1, np.nan])
    assert_allclose(law.support()[0], [1, 0, np.nan])
    assert_allclose(law.cdf(x), valid * [[0], [0], [1], [np.nan]])
    assert_allclose(law.pdf(x), valid * [[0], [0], [0], [np.nan]])
    assert_allclose(law.limited_moment(x)[:3, :2], [[-1, -1], [0, 0], law.mean()[:2]])
    assert_allclose(law.ppf([[0], [1], [2]]), [[1, 0, np.nan], np.inf * valid, np.nan * valid])
    assert_allclose(law.layer_mean([[-3], [1], [np.inf]], [[2], [0], [1]]), valid * [[2], [0], [0]])


@pytest.mark.parametrize(
    ("law", "variances", "message"),
    [
        (BURR, {"shape": 1}, "variances must map"),
        (BURR, {"scale": [1, -1]}, "scale's effect .* negative.* position 1"),
        (BURR, {"tail": np.nan}, "tail's effect .* missing"),
        (gb.lomax([1, 2]), {"scale": [1, 2, 3]}, r"variance has shape \(3,\)"),
        (gb.lomax(2, loc=5), {"scale": 1}, "loc"),
    ],
)
def test_impossible_effects_are_refused_by_name(law, variances, message):
    with pytest.raises(ValueError, match=message):
        integrated(law, variances)
