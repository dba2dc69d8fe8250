"""Modified laws against the reference in mpmath, where plain formulas lose their digits."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gbiidist as gb

mp = pytest.importorskip("mpmath").mp
reference = pytest.importorskip("gbiidist.reference")

BURR = {"name": "burr12", "shapes": (2, 0.8), "scale": 1000}
HEAPS = {"atoms": {0: 0.25, 200: 0.125, 5000: 0.0625}}
POLICY = {"deductible": 500, "limit": 10_000, "coinsurance": 0.75, "inflation": 0.25}
PER_LOSS = {"per": "loss"}


def family(name, *shapes, **place):
    return {"name": name, "shapes": shapes, **place}


#: A family, and then options of the class or terms of a payment, in the order they are applied.
CASES = {
    "policy": (BURR, POLICY),
    "franchise per loss": (BURR, {**POLICY, **PER_LOSS, "franchise": True}),
    "mixed": (BURR, HEAPS),
    "mixed and truncated": (BURR, {**HEAPS, "trunc_lower": 200, "trunc_upper": 5000}),
    "payment of a mixed law": (BURR, HEAPS, {"deductible": 200, "limit": 4000}),
    "payment of a truncated law": (BURR, {"trunc_lower": 800, "trunc_upper": 9000}, POLICY),
    "payment of a payment": (BURR, {**POLICY, **PER_LOSS}, {"deductible": 2000, "limit": 9000}),
    "truncated payment": (BURR, POLICY, {"trunc_lower": 1000}),
    "remote, light": (family("expon"), {"deductible": 900, "limit": 903}),
    "remote, unlimited": (family("weibull_min", 2), {"deductible": 30}),
    "remote, heavy": (family("lomax", 6), {"deductible": 1e60, "limit": 4e60}),
    "remote, truncated": (family("gamma", 3), {"trunc_lower": 800, "trunc_upper": 802}),
    "remote, to the left": (family("gamma", 50), {"trunc_upper": 1e-6}),
    "thin layer": (BURR, {"deductible": 1e4, "limit": 1e4 + 2**-20}),
    "thin layer per loss": (BURR, {"deductible": 1e4, "limit": 1e4 + 2**-20, **PER_LOSS}),
    "thin range": (BURR, {"trunc_lower": 1000, "trunc_upper": 1000 + 2**-4}),
    "nearly always exhausted": (family("lognorm", 0.1, scale=1000), {"limit": 250}),
    "no mean, limited": (family("invweibull", 0.3), {"deductible": 10, "limit": 1e12}),
    "no mean": (family("invweibull", 0.9), {"deductible": 10}),
    "barely a variance": (family("lomax", 2.01, loc=1e4), {"deductible": 9000}),
    "narrow law": (family("lognorm", 0.002, scale=1000), {"deductible": 500}),
    "deductible below loc": (family("gamma", 2, loc=100), {"deductible": 40, "limit": 103}),
    "pole at loc": (family("gamma", 0.25, loc=1000), {"deductible": 900, "limit": 1004}),
    "pole, rescaled": (
        family("gamma", 0.25, loc=30),
        {"deductible": 29.1, "limit": 40, "coinsurance": 0.7, "inflation": 0.03},
    ),
    "negative loc": (family("gamma", 3, loc=-2), {"limit": 5, **PER_LOSS}),
    "composite": (family("comgbii", 1.5, 1.5, 2.5, 2, 2, 1.5), {"deductible": 0.8, "limit": 0.9}),
}


def build(case):
    """Return a law and its reference."""
    (base, *steps) = CASES[case]
    scale, loc = base.get("scale", 1), base.get("loc", 0)
    law = getattr(gb, base["name"])(*base["shapes"], loc=loc, scale=scale)
    exact = reference.distribution(base["name"], *base["shapes"], scale=scale)
    exact = reference.modified(exact, loc=loc)
    for step in steps:
        if step.keys() & {"atoms", "trunc_lower", "trunc_upper"}:
            law, exact = gb.ModifiedDistribution(law, **step), reference.modified(exact, **step)
        else:
            law, exact = law.payment(**step), exact.payment(**step)
    return law, exact


def agree(law, exact, method, *args, rtol=1e-11):
    expected = float(getattr(exact, method)(*args))
    assert_allclose(getattr(law, method)(*args), expected, rtol=rtol, err_msg=f"{method}{args}")


@pytest.mark.parametrize("case", CASES)
def test_moments(case):
    law, exact = build(case)
    agree(law, exact, "mean")
    agree(law, exact, "var")
    agree(law, exact, "moment", 3)


@pytest.mark.parametrize("case", CASES)
def test_functions_and_measures_inside_the_support(case):
    law, exact = build(case)
    least, most = law.ppf([0.01, 0.99])
    least = law.support()[0] if least == most else least
    x, width = least + 0.3 * (most - least), 0.2 * (most - least)
    for method in "cdf", "sf", "pdf", "mean_excess", "limited_moment":
        agree(law, exact, method, x)
    agree(law, exact, "pmf", most)
    agree(law, exact, "layer_mean", x, width)
    agree(law, exact, "limited_moment", x, 2)
    agree(law, exact, "conditional_moment", 2, x, x + width)


@pytest.mark.parametrize("case", CASES)
def test_the_exact_cdf_crosses_the_level_at_the_quantile(case):
    law, exact = build(case)
    for q in 1e-14, 0.3, 0.9:
        x = law.ppf(q)
        slack = 1e-11 * abs(x) + 1e-300
        assert exact.cdf(x - slack) <= q <= exact.cdf(x + slack)
    x = law.isf(1e-30)
    assert exact.sf(x * (1 + 1e-11)) <= 1e-30 <= exact.sf(x * (1 - 1e-11))


@pytest.mark.parametrize("case", ["policy", "remote, light", "thin layer", "payment of a payment"])
def test_a_payment_far_below_the_rounding_of_its_deductible(case):
    law, exact = build(case)
    agree(law, exact, "cdf", 1e-25)


@pytest.mark.parametrize("case", ["policy", "mixed", "remote, unlimited", "thin layer per loss"])
def test_tail_value_at_risk(case):
    law, exact = build(case)
    for q in 0.2, 0.35, 0.99:
        x = law.ppf(q)
        expected = x + exact.layer_mean(x, mp.inf) / (1 - mp.mpf(q))
        assert_allclose(law.tail_value_at_risk(q), float(expected), rtol=1e-11)


@pytest.mark.parametrize("case", ["policy", "remote, unlimited", "narrow law", "pole at loc"])
def test_skewness_and_kurtosis(case):
    law, exact = build(case)
    with mp.workdps(40):
        raw = [exact.moment(k) for k in range(5)]
        second, third, fourth = (
            sum(mp.binomial(n, k) * raw[k] * (-raw[1]) ** (n - k) for k in range(n + 1))
            for n in (2, 3, 4)
        )
    expected = float(third / second**1.5), float(fourth / second**2 - 3)
    assert_allclose(law.stats("sk"), expected, rtol=1e-10, atol=1e-10)


@pytest.mark.parametrize("order", [-0.9, -0.5, 0.5, 1.49])
def test_any_real_order(order):
    # The excess of a Lomax law is a Lomax law whose scale has grown by the deductible.
    expected = 13**order * mp.gamma(1 + order) * mp.gamma(1.5 - order) / mp.gamma(1.5)
    paid = gb.lomax(1.5, scale=3).payment(deductible=10)
    assert_allclose(paid.conditional_moment(order), float(expected), rtol=1e-11)
    assert paid.conditional_moment([-1, 1.5]).tolist() == [np.inf, np.inf]


@pytest.mark.parametrize(
    ("case", "step", "size"),
    [("policy", 2.0, 4096), ("remote, unlimited", 0.05, 200), ("narrow law", 0.5, 1200)],
)
def test_grid_probabilities_do_not_cancel(case, step, size):
    law, exact = build(case)
    _, probabilities = law.discretize(step, size)
    present = np.flatnonzero(probabilities[:-1] > 1e-40)
    for position in present[[0, 1, len(present) // 2, -2, -1]]:
        expected = float(exact.grid_probability(step, int(position)))
        assert_allclose(probabilities[position], expected, rtol=1e-11)


def test_the_mean_payment_is_exact_where_even_log_probabilities_have_no_digits():
    # The excess of a Rayleigh law over d has the mean 1 / d, to a relative error of 1 / d**2.
    limits = [np.inf, 2e12]
    assert_allclose(gb.rayleigh().payment(1e12, limits).mean(), 1e-12, rtol=1e-12)


def test_small_payments_above_a_support_that_starts_at_the_deductible():
    paid, x = gb.pareto(2, scale=10).payment(10), np.array([1e-30, 1e-9, 1e-3])
    expected = -np.expm1(-2 * np.log1p(x / 10))
    assert_allclose(paid.cdf(x), expected, rtol=1e-13)
    assert_allclose(paid.ppf(expected), x, rtol=1e-13)


def test_a_stretched_family_with_shapes_for_each_policy():
    # A lognormal law with spread 2 is one with twice the deviation.
    law = gb.stretched(gb.lognorm)(0.5, [1, 2], 1)
    paid, same = (each.payment([0.5, 3], [0.5 + 1e-9, 9]) for each in (law, gb.lognorm([0.5, 1])))
    assert_allclose(paid.stats("mvs"), same.stats("mvs"), rtol=1e-11)
