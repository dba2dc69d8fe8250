"""Weighted sums of laws, and the methods that every law has."""

import io
import pickle
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, optimize, stats

import gbiidist as gb
from gbiidist import MixtureDistribution, ModifiedDistribution
from gbiidist._payments.curves import sums
from gbiidist._payments.mixture import Pooled

SMALL, LARGE = gb.lognorm(0.4, scale=80), gb.lomax(2.5, scale=3000)
LAW = MixtureDistribution([SMALL, LARGE], weights=[0.3, 0.7])
KINDS = {
    "frozen": LARGE,
    "mixture": LAW,
    "payment": LAW.payment(70, 900),
    "integrated": gb.IntegratedDistribution(LARGE, {"scale": 0.2, "tail": 0.01}),
}


def exact_pair(case):
    """Return a mixture and its reference."""
    reference = pytest.importorskip("gbiidist.reference")

    def family(name, *shapes, scale=1):
        exact = reference.modified(reference.distribution(name, *shapes, scale=scale))
        return getattr(gb, name)(*shapes, scale=scale), exact

    def modified(pair, **options):
        return ModifiedDistribution(pair[0], **options), reference.modified(pair[1], **options)

    def paid(pair, *terms, **more):
        return tuple(each.payment(*terms, **more) for each in pair)

    def mixed(pairs, weights):
        laws, exact = zip(*pairs, strict=True)
        return MixtureDistribution(laws, weights), reference.mixture(exact, weights)

    light, heavy = family("weibull_min", 2, scale=100), family("lomax", 3.5, scale=3000)
    plain = mixed([light, heavy], [0.25, 0.75])
    recorded = [modified(light, atoms={50: 0.25}, trunc_lower=20), modified(heavy, trunc_upper=4e3)]
    return {
        "plain": plain,
        "a rare heavy tail": mixed([light, heavy], [1 - 2**-40, 2**-40]),
        "far apart": mixed([light, family("weibull_min", 9, scale=1e9)], [0.625, 0.375]),
        "payment of recorded laws": paid(mixed(recorded, [0.5, 0.5]), 30, 2000, 0.75, 0.25),
        "of payments": mixed([paid(light, 10, 90, per="loss"), paid(plain, 500)], [0.75, 0.25]),
        "remote": paid(mixed([family("expon"), family("expon", scale=1.001)], [0.5, 0.5]), 900),
        "thin": paid(plain, 128, 128 + 2**-20),
    }[case]


CASES = ["plain", "a rare heavy tail", "far apart", "payment of recorded laws"]
CASES += ["of payments", "remote", "thin"]


@pytest.mark.parametrize("case", CASES)
def test_mixtures_agree_with_the_reference(case):
    law, exact = exact_pair(case)
    least, most = law.support()[0], law.ppf(0.99)
    x, width = least + 0.3 * (most - least), 0.2 * (most - least)
    calls = [(name, x) for name in ("cdf", "sf", "pdf", "mean_excess", "limited_moment")]
    calls += [("mean",), ("var",), ("moment", 3), ("pmf", most), ("layer_mean", x, width)]
    calls += [("limited_moment", x, 2), ("conditional_moment", 2, x, x + width)]
    for name, *args in calls:
        expected = float(getattr(exact, name)(*args))
        assert_allclose(getattr(law, name)(*args), expected, rtol=1e-11, err_msg=name)


@pytest.mark.parametrize("case", CASES)
def test_the_exact_cdf_crosses_the_level_at_the_quantile(case):
    law, exact = exact_pair(case)
    for q, x in zip(levels := [1e-14, 0.3, 0.9], law.ppf(levels), strict=True):
        assert exact.cdf(x * (1 - 1e-11) - 1e-300) <= q <= exact.cdf(x * (1 + 1e-11))
    x = law.isf(1e-200)
    assert exact.sf(x * (1 + 1e-11)) <= 1e-200 <= exact.sf(x * (1 - 1e-11))


def test_log_tails_go_beyond_underflow():
    law = MixtureDistribution([gb.pareto(500), gb.pareto(250)], [0.9, 0.1])
    expected = np.log([0.1, 25]) - np.array([250, 251]) * np.log(1e9)
    assert_allclose([law.logsf(1e9), law.logpdf(1e9)], expected, rtol=1e-15)


def test_quantiles_of_any_mixture_invert_its_tails():
    hypothesis = pytest.importorskip("hypothesis")
    laws = gb.strategies.distributions(p=(0.3, 100), index=(0.3, 100))

    @hypothesis.settings(max_examples=25, deadline=None, database=None, derandomize=True)
    @hypothesis.given(gb.strategies.mixtures(laws))
    def check(law):
        q = np.array([1e-30, 1e-6, 0.3, 0.5])
        for x, tail, sign in (law.ppf(q), law.cdf, 1), (law.isf(q), law.sf, -1):
            assert not np.isnan(x).any()
            x = np.where((x > 1e-300) & (x < 1e300), x, np.nan)  # a log-t law leaves the doubles
            assert not np.any(tail(x * (1 - sign * 1e-11)) > q * (1 + 1e-11))
            assert not np.any(tail(x * (1 + sign * 1e-11)) < q * (1 - 1e-11))

    check()


def test_the_level_of_a_gap_belongs_to_its_lower_end():
    low, high = ModifiedDistribution(gb.expon(), trunc_upper=1), gb.expon(loc=5)
    law = MixtureDistribution([high, low], [0.7, 0.3])
    assert law.ppf([0, 0.3, 1]).tolist() == [0, 1, np.inf]
    assert_allclose(law.ppf([0.3 - 1e-12, 0.3 + 1e-12]), [1, 5])


def test_only_a_component_with_weight_takes_a_moment_away():
    law = MixtureDistribution([gb.expon(), gb.lomax(0.9)], [[1, 1], [0, 1e-300]])
    for found in law.mean(), law.var(), law.mean_excess(1), law.layer_mean(0, np.inf):
        assert_allclose(found, [1, np.inf])
    assert_allclose(law.payment(1).mean(), [1, np.inf])
    assert_allclose(law.gini(), [0.5, np.nan])


def test_invalid_parameters_count_only_with_weight():
    law = MixtureDistribution([gb.expon(), gb.lomax(-1)], [[1, 0.5], [0, 0.5]])
    for found in law.mean(), law.cdf(1), law.ppf(0.5), law.pdf(1), law.payment(1, 2).mean():
        assert np.isnan(found).tolist() == [False, True]


def measures(law):
    found = [law.cdf(90), law.pdf(90), law.pmf(0), law.ppf(0.8), law.tail_value_at_risk(0.7)]
    found += [*law.stats(), *law.support(), law.layer_mean(50, 70), law.gini(), law.lorenz(0.6)]
    found += [law.payment(20, 400, 0.8).mean(), law.payment(20, 400).var()]
    grid = law.payment(limit=300, per="loss").discretize(100, 4)[1]
    return np.array([*found, *np.moveaxis(grid, -1, 0)])


def test_a_portfolio_is_its_policies():
    first = ModifiedDistribution(gb.gamma(2, scale=[30, 60, 90]), atoms={0: 0.2})
    share = np.array([[0.1], [1.0]])
    law = MixtureDistribution([first, LARGE], [share, 1 - share])
    assert law.batch_shape == law.rvs(random_state=0).shape == (2, 3)
    assert law.components == (first, LARGE)
    assert_array_equal(law.weights, [share, 1 - share])
    together = measures(law)
    for row, column in (0, 2), (1, 0):
        alone = MixtureDistribution([first.take(column), LARGE], law.weights[:, row, 0])
        assert_allclose(together[:, row, column], measures(alone), rtol=1e-10)
        assert law.take((row, column)).mean() == alone.mean()
    assert law.take(slice(0)).ppf(0.5).shape == (0, 3)


@pytest.mark.parametrize("block", [4, sums.POOLED_BLOCK])
def test_a_pool_is_the_mixture_of_its_last_axis(block, monkeypatch):
    monkeypatch.setattr(sums, "POOLED_BLOCK", block)
    loss = ModifiedDistribution(gb.gamma([[2], [3]], scale=[30, 60, 90]), atoms={0: [0.2, 0, 0.1]})
    law = loss.payment(limit=[150, 500, np.inf], per="loss")
    pool = Pooled(law, np.array([1.0, 3, 4]))
    same = MixtureDistribution([law.take((..., j)) for j in range(3)], [0.125, 0.375, 0.5])
    assert_allclose(measures(pool), measures(same), rtol=1e-10)
    assert_allclose(pool.take(1).expect(np.sqrt), same.take(1).expect(np.sqrt))


def test_a_pool_works_in_bounded_memory(monkeypatch):
    monkeypatch.setattr(sums, "POOLED_BLOCK", 2**13)
    scale, x = np.linspace(1, 2, 2000), np.linspace(0, 9, 500)
    pool = Pooled(gb.expon(scale=scale), np.ones(2000))
    tracemalloc.start()
    found, peak = pool.sf(x), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_allclose(found, np.exp(-x[:, None] / scale).mean(axis=1), rtol=1e-13)
    assert peak < 8 * 2000 * 500 / 4


def test_variates_follow_the_law():
    variates = LAW.rvs(3000, random_state=1)
    assert stats.kstest(variates, LAW.cdf).pvalue > 0.01
    assert_array_equal(variates, LAW.rvs(3000, random_state=1))
    assert isinstance(LAW.rvs(random_state=np.random.default_rng(0)), float)
    apart = MixtureDistribution([gb.expon(), gb.expon(loc=100)], [[1, 0], [0, 1]])
    assert np.all((apart.rvs((50, 2), random_state=0) > 100) == [False, True])


@pytest.mark.parametrize(
    "frozen",
    [SMALL, gb.lomax(1.1), gb.gamma(0.3), gb.pareto(3), gb.bg(2, 3, 4, 5, loc=7)],
    ids=repr,
)
def test_the_general_methods_agree_with_closed_forms(frozen):
    law = MixtureDistribution([frozen, frozen])
    assert_allclose(law.mode(), frozen.mode(), rtol=1e-7)
    assert_allclose([law.gini(), law.entropy()], [frozen.gini(), frozen.entropy()], rtol=1e-10)
    q = [0, 1e-9, 0.5, 0.999, 1]
    assert_allclose(law.lorenz(q), frozen.lorenz(q), rtol=1e-10)


def test_the_mode_is_the_highest_peak_however_narrow():
    spike = stats.lognorm(1e-4, scale=5000)
    law = MixtureDistribution([SMALL, gb.lognorm(1e-4, scale=5000)], [[0.95, 0.999], [0.05, 0.001]])
    assert_allclose(law.mode(), [spike.median() * np.exp(-1e-8), SMALL.mode()], rtol=1e-7)
    # The two do not overlap, so the entropy is theirs and that of the choice.
    weights = law.weights[:, 1]
    expected = weights @ [SMALL.entropy(), spike.entropy()] + stats.entropy(weights)
    assert_allclose(law.entropy()[1], expected, rtol=1e-10)
    peak = optimize.minimize_scalar(lambda x: -LAW.pdf(x), bracket=(50, 70, 100)).x
    assert_allclose(LAW.mode(), peak, rtol=1e-6)
    assert MixtureDistribution([gb.lomax(2), gb.expon()]).mode() == 0
    assert ModifiedDistribution(SMALL, trunc_upper=[40, 50]).mode().tolist() == [40, 50]


def test_inequality_counts_the_atoms():
    law = ModifiedDistribution(gb.expon(), atoms={0: 0.4})
    assert_allclose(law.gini(), 0.4 + 0.6 * 0.5)
    two = ModifiedDistribution(gb.lomax(0.5), atoms={1: 0.75, 5: 0.25})
    assert_allclose(two.lorenz([0, 0.5, 0.75, 0.875, 1]), [0, 0.25, 0.375, 0.6875, 1])
    assert_allclose(two.gini(), 0.375)
    paid = KINDS["payment"]
    area = integrate.simpson(paid.lorenz(q := np.linspace(0, 1, 2001)), x=q)
    assert_allclose(paid.gini(), 1 - 2 * area, rtol=1e-5)


@pytest.mark.parametrize("method", ["mode", "entropy"])
def test_a_law_with_atoms_has_no_mode_or_entropy(method):
    with pytest.raises(ValueError, match=f"{method} .* atom at 830"):
        getattr(KINDS["payment"], method)()


@pytest.mark.parametrize("kind", KINDS)
def test_every_law_has_the_same_methods_and_pickles_by_public_names(kind):
    law, named = KINDS[kind], set()
    assert all(hasattr(law, name) for name in dir(ModifiedDistribution) if name[0] != "_")

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            named.add((module, name))
            return super().find_class(module, name)

    price = law.layer_mean(10, 100)
    loaded = Recorder(io.BytesIO(pickle.dumps(law))).load()
    assert (loaded.layer_mean(10, 100), repr(loaded)) == (price, repr(law))
    ours = {pair for pair in named if pair[0].startswith("gbiidist")}
    assert all(module == "gbiidist" and name in gb.__all__ for module, name in ours)


@pytest.mark.parametrize(
    ("components", "weights", "error", "message"),
    [
        (SMALL, None, TypeError, "list of laws"),
        ([], None, ValueError, "empty"),
        ([SMALL, gb.lomax], None, TypeError, r"components\[1\] must be .* with its parameters"),
        ([SMALL, stats.lomax(2)], None, TypeError, r"components\[1\] must be a gbiidist"),
        ([SMALL, LARGE], 0.3, TypeError, "a weight for each component"),
        ([SMALL, LARGE], [1], ValueError, "2 components but 1 weights"),
        ([SMALL, LARGE], [30, 70], ValueError, "sum of the weights .* 100"),
        ([SMALL, LARGE], [[0.5, 1.5], [0.5, -0.5]], ValueError, "negative.* position 1"),
        ([SMALL, LARGE], [np.nan, 1], ValueError, r"weights\[0\] .* missing"),
        ([gb.lomax([1, 2]), gb.lomax([1, 2, 3])], None, ValueError, r"\[1\] has shape \(3,\)"),
    ],
)
def test_impossible_mixtures_are_refused_by_name(components, weights, error, message):
    with pytest.raises(error, match=message):
        MixtureDistribution(components, weights)
