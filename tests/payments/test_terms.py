"""The meaning of the terms of a policy and of a grid, and the refusal of impossible ones."""

import io
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import gbiidist as gb
from gbiidist import ModifiedDistribution

LOSS = gb.burr12(2, 0.8, scale=1000)
TERMS = {"deductible": 500, "limit": 10_000, "coinsurance": 0.8, "inflation": 0.05}
HEAPED = ModifiedDistribution(gb.expon(scale=100), atoms={0: 0.3, 100: 0.2})


def test_payments_agree_with_actuar():
    assert_allclose(LOSS.payment(**TERMS).cdf(2000), 0.7998448671759, rtol=1e-12)
    franchise = LOSS.payment(**TERMS, franchise=True, per="loss")
    assert_allclose(franchise.cdf([0, 399]), 0.150833095708, rtol=1e-11)
    assert franchise.support() == (0, 8000)


def test_the_unbiased_grid_agrees_with_actuar():
    with pytest.warns(UserWarning, match="grid is too short: above 4500"):
        amounts, probabilities = LOSS.discretize(500, 10)
    assert_array_equal(amounts, 500 * np.arange(10))
    assert_allclose(probabilities[:2], [0.0589347947654, 0.2392947581878], rtol=1e-11)
    assert_allclose(probabilities.sum(), stats.burr12(2, 0.8).cdf(4.5), rtol=1e-13)


@pytest.mark.parametrize(("method", "reach"), [("lower", 0), ("rounding", 50), ("upper", 100)])
def test_the_other_grids_are_differences_of_the_cdf(method, reach):
    amounts, probabilities = HEAPED.discretize(100, 30, method)
    ends = amounts + reach
    cdf = 0.3 + 0.2 * (ends >= 100) + 0.5 * stats.expon.cdf(ends / 100)
    assert_allclose(np.cumsum(probabilities), cdf, rtol=1e-13)


def test_rounding_does_not_move_an_atom_to_the_next_cell():
    paid = gb.lomax(2).payment(limit=0.9)  # 3 * 0.3 is below 0.9
    assert paid.discretize(0.3, 5, "lower")[1][4] < 1e-15
    assert paid.discretize(0.3, 4)[1].sum() == pytest.approx(1, rel=1e-14)


@pytest.mark.parametrize(
    ("law", "message"),
    [
        (gb.lomax(0.9), "an infinite mean"),
        (gb.lomax(2).payment(1e6, 2e6, per="loss"), r"\d\d\.\d\d% of the mean"),
        (gb.expon(loc=-1), "below it"),
        (gb.expon(scale=[1, 1e5, 1e5]), "2 policies, the first at position 1"),
    ],
)
def test_a_grid_that_misses_what_matters_warns_the_caller(law, message):
    with pytest.warns(UserWarning, match=message) as caught:
        law.discretize(1e3, 20)
    assert caught[0].filename == __file__


def test_quantiles_and_tail_means_at_atoms():
    below = 0.3 + 0.5 * -np.expm1(-1)
    assert HEAPED.ppf([0, 0.1, 0.3, below + 1e-9, below + 0.2]).tolist() == [0, 0, 0, 100, 100]
    assert_allclose(HEAPED.tail_value_at_risk([0, 0.1, 0.3]), 70 / np.array([1, 0.9, 0.7]))
    capped = HEAPED.payment(limit=100)
    assert capped.tail_value_at_risk([0.9, 1]).tolist() == [100, 100]
    assert_allclose(capped.pmf([0, 50, 100]), [0, 0, (0.2 + 0.5 / np.e) / 0.7])


def test_the_level_below_a_gap_belongs_to_its_lower_end():
    law = ModifiedDistribution(gb.expon(loc=5), atoms={0: 0.25})
    assert law.ppf(0.25) == 0
    assert_allclose(law.ppf(0.25 + 1e-12), 5)


def test_an_atom_that_inflation_takes_to_the_deductible_is_not_paid():
    paid = HEAPED.payment(110, inflation=0.1, franchise=True, per="loss")  # 100 * 1.1 > 110
    assert_allclose(paid.pmf(0), 1 - 0.5 / np.e)


@pytest.mark.parametrize("per", ["payment", "loss"])
@pytest.mark.parametrize(
    ("terms", "typed"),
    [
        ({"limit": 1500, "coinsurance": 0.55}, 825),
        ({"limit": 1500, "coinsurance": 0.57}, 855),
        ({"deductible": 1000, "limit": 1000.1}, 0.1),
        ({"deductible": 100, "limit": 1100, "coinsurance": 0.7, "franchise": True}, 770),
        ({"deductible": 109.9, "inflation": 0.1}, 0.1),
        ({"deductible": 20, "inflation": 0.15, "coinsurance": 0.9}, 85.5),
        ({"limit": 1000, "coinsurance": 1 / 3}, 1000 / 3),
    ],
)
def test_an_atom_is_where_the_user_types_it(terms, typed, per):
    paid = ModifiedDistribution(LOSS, atoms={100: 0.2}).payment(**terms, per=per)
    before, after = paid.sf(typed * (1 - 1e-9)), paid.sf(typed * (1 + 1e-9))
    assert before - after > 0.1
    assert_allclose([paid.sf(typed), paid.pmf(typed)], [after, before - after], rtol=1e-7)
    found = [paid.ppf(paid.cdf(typed)), paid.isf(paid.sf(typed)), paid.isf((before + after) / 2)]
    assert_allclose(found, typed, rtol=0 if typed == round(typed, 2) else 3e-16)
    for bound in "trunc_lower", "trunc_upper":
        assert ModifiedDistribution(paid, **{bound: typed}).pmf(typed) > 0.1
    assert_allclose(paid.payment(typed, per="loss").pmf(0), 1 - after, rtol=1e-7)


def test_an_atom_is_also_where_the_user_computes_it():
    paid = LOSS.payment(1000, 1000.1, 0.55)
    assert paid.sf(0.55 * (1000.1 - 1000)) == 0 < paid.pmf(0.55 * (1000.1 - 1000))


def test_quantiles_among_a_thousand_atoms():
    amounts = np.random.default_rng(0).permutation(1000) + 1.0
    law = ModifiedDistribution(gb.expon(scale=300), atoms=dict.fromkeys(amounts, 0.0005))
    assert_array_equal(law.ppf(law.cdf(amounts)), amounts)
    between = 0.5 * stats.expon.cdf((amounts + 0.5) / 300) + 0.0005 * amounts
    assert_allclose(law.ppf(between), amounts + 0.5, rtol=1e-10)


def test_a_law_of_atoms_alone():
    law = ModifiedDistribution(gb.lomax(0.5), atoms={1: 0.25, 3: 0.75})
    assert_allclose(law.stats(), (2.5, 0.75))
    assert (law.support(), law.pdf(2)) == ((1, 3), 0)
    assert law.ppf([0, 0.25, 0.3, 1]).tolist() == [1, 1, 3, 3]


def test_expect_counts_the_atoms_in_its_range():
    assert_allclose(HEAPED.expect(np.sqrt), 0.2 * 10 + 0.5 * 10 * np.sqrt(np.pi) / 2)
    assert_allclose(HEAPED.expect(lb=100, conditional=True), (20 + 100 / np.e) / (0.2 + 0.5 / np.e))
    assert_allclose(gb.expon().payment(900).expect(np.square), 2)
    thin = LOSS.payment(1e4, 1e4 + 1e-6)
    assert_allclose(thin.expect(np.square), thin.moment(2), rtol=1e-11)


def test_missing_arguments_and_invalid_parameters_give_nan():
    paid = gb.lomax([2, -1]).payment(1, 5, per="loss")
    for method in "cdf", "sf", "pdf", "pmf", "ppf", "tail_value_at_risk", "limited_moment":
        found = getattr(paid, method)([[0.9], [np.nan]])
        assert np.isnan(found).tolist() == [[False, True], [True, True]], method
    assert np.isnan([paid.mean(), paid.var(), *paid.support()]).tolist() == [[False, True]] * 4
    assert np.isnan(HEAPED.ppf([-0.1, 1.1])).all()


def test_increased_limits():
    limits = np.array([1000, 5000, np.inf])
    factors = gb.lomax(2, scale=1000).increased_limits(limits, 1000)
    assert_allclose(factors, 2 / (1 + 1000 / limits))
    assert_allclose(HEAPED.increased_limits(np.inf, 100), 70 / (20 - 50 * np.expm1(-1)))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: LOSS.payment(-1), "deductible .* negative"),
        (lambda: LOSS.payment(np.inf), "deductible .* infinite"),
        (lambda: LOSS.payment([1, np.nan]), "deductible .* missing.* position 1"),
        (lambda: LOSS.payment("500"), "deductible .* not numeric"),
        (lambda: LOSS.payment([5, 50], 50), "limit .* not above the deductible.* position 1"),
        (lambda: LOSS.payment(coinsurance=80), "coinsurance .* 80"),
        (lambda: LOSS.payment(coinsurance=0), "coinsurance"),
        (lambda: LOSS.payment(inflation=-1), "inflation"),
        (lambda: LOSS.payment(franchise=500), "franchise"),
        (lambda: LOSS.payment(per="claim"), "per must be"),
        (lambda: LOSS.payment([1, 2], [5, 6, 7]), r"deductible has shape \(2,\), limit"),
        (lambda: gb.lomax([1, 2, 3]).payment([1, 2]), r"the law has shape \(3,\)"),
        (lambda: LOSS.payment(limit=10).payment(10), "deductible .* not below any possible loss"),
        (lambda: ModifiedDistribution(LOSS, atoms={0: 30}), "atom at 0"),
        (lambda: ModifiedDistribution(LOSS, atoms={0: 0.6, 1: 0.6}), "total probability"),
        (lambda: ModifiedDistribution(LOSS, trunc_lower=5, trunc_upper=5), "trunc_upper"),
        (lambda: ModifiedDistribution(gb.expon(loc=9), trunc_upper=5), "trunc_upper .* below"),
        (lambda: ModifiedDistribution(LOSS.payment(limit=5), trunc_lower=6), "trunc_lower"),
        (lambda: LOSS.increased_limits([5, 0], 1), "limits .* not positive"),
        (lambda: gb.lomax(0.5).increased_limits(5, np.inf), "base"),
        (lambda: LOSS.discretize(0, 10), "step"),
        (lambda: LOSS.discretize(1, 2.5), "size"),
        (lambda: LOSS.discretize(1, 10**8), "size is 100,000,000, but the limit is 16,777,216"),
        (lambda: gb.lomax(np.ones(10**6)).discretize(1, 10**6), "1,000,000 policies.* GiB"),
        (lambda: LOSS.discretize(1, 10, "nearest"), "method"),
    ],
)
def test_impossible_terms_are_refused_by_name(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("law", [gb.lomax, stats.lomax(2)])
def test_only_a_frozen_family_can_be_modified(law):
    with pytest.raises(TypeError, match="family with its parameters"):
        ModifiedDistribution(law, trunc_lower=1)


def test_terms_are_copied():
    deductible = np.array([1.0, 2.0])
    paid = gb.lomax(2).payment(deductible)
    deductible[:] = 100
    assert_allclose(paid.mean(), [2, 3])


def test_a_pickle_names_only_public_objects():
    named = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            named.add(f"{module}.{name}")
            return super().find_class(module, name)

    law = ModifiedDistribution(HEAPED, trunc_upper=[500, 900]).payment(50, franchise=[True, False])
    loaded = Recorder(io.BytesIO(pickle.dumps(law))).load()
    assert_array_equal(loaded.stats(), law.stats())
    assert repr(loaded) == repr(law)
    ours = {name for name in named if not name.startswith(("numpy.", "builtins."))}
    assert ours == {"gbiidist.ModifiedDistribution", "gbiidist.FrozenFamily", "gbiidist.Family"}


def test_the_stored_state_of_format_2_opens():
    terms = {"deductible": 1.0, "limit": 3.0, "coinsurance": 1.0, "inflation": 0.0}
    modifications = [
        ("mixing", {"atoms": {0.0: 0.5}}),
        ("truncation", {"trunc_lower": 0.0, "trunc_upper": np.inf}),
        ("payment", {**terms, "franchise": False, "per": "loss"}),
    ]
    law = object.__new__(ModifiedDistribution)
    law.__setstate__({"format": 2, "law": gb.lomax(2), "modifications": modifications})
    assert_allclose(law.mean(), 0.125)
    with pytest.raises(pickle.UnpicklingError, match="Upgrade"):
        law.__setstate__({"format": 99})
