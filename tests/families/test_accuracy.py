"""Every family keeps the error budget that the manual publishes."""

import zlib
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from scipy import stats

import gbiidist as gb
from tests.families.catalogue import FAMILIES, THOROUGH, each

pytest.importorskip("mpmath")
from benchmarks import accuracy

MAIN, EDGE = accuracy.REGIONS["main"], accuracy.REGIONS["edge"]
#: The reference takes about a second for a family, which is too long for every pair.
MEASURED = FAMILIES[:150]


def assert_within_budget(errors):
    worst = max(error for _, error in errors)
    assert worst.share_of_budget <= 1, worst


def seeded_cases(family, region):
    rng = np.random.default_rng(zlib.crc32(family.name.encode()))
    count = 6 if THOROUGH and not isinstance(family, gb.Composite) else 1
    return islice(accuracy.cases(family, region, rng), count)


@pytest.mark.parametrize("region", accuracy.REGIONS)
@each(MEASURED)
def test_functions_are_within_budget(family, region):
    for case in seeded_cases(family, accuracy.REGIONS[region]):
        assert_within_budget(accuracy.function_errors(case, case.frozen))


@pytest.mark.parametrize("region", accuracy.REGIONS)
@each(MEASURED)
def test_risk_measures_are_within_budget(family, region):
    q = accuracy.PROBABILITIES[len(family.name) % len(accuracy.PROBABILITIES)]
    for case in seeded_cases(family, accuracy.REGIONS[region]):
        errors = list(accuracy.measure_errors(case, q))
        if isinstance(family, gb.Mixture) and case.frozen.mean() == np.inf:
            # As the manual says, a mixture's Lorenz curve needs a mean that a double holds.
            assert np.isnan(case.frozen.lorenz(q))
            errors = [(method, error) for method, error in errors if method != "lorenz"]
        assert_within_budget(errors)


LONG_CASES = [
    accuracy.Case(gb.betaprime, (2.3, 1.7), 1.0, MAIN),
    accuracy.Case(gb.gbii, (1000, 1e-5, 0.9), 3.0, MAIN),
    accuracy.Case(gb.gbii, (0.05, 2e4, 300), 1e-36, MAIN),
    accuracy.Case(gb.gengamma, (0.03, -4), 1.0, MAIN),
    accuracy.Case(gb.lognorm, (2.0,), 1e4, MAIN),
    accuracy.Case(gb.logt, (5.0, 0.2), 1.0, MAIN),
    accuracy.Case(gb.comgbii, (447.17, 0.04, 1, 4.5, 0.5, 0.32), 1.04, MAIN),
    accuracy.Case(gb.comgbii, (1e10, 1.6e-9, 1e-19, 4.5, 0.5, 0.32), 1.04, EDGE),
]


@pytest.mark.parametrize("size", [3000, 120_000])
@pytest.mark.parametrize("case", LONG_CASES, ids=lambda case: repr(case.frozen))
def test_long_arrays_are_within_the_same_budget(case, size):
    class Padded:
        def __getattr__(self, method):
            return lambda x: getattr(case.frozen, method)(np.resize(x, size))[: len(x)]

    assert_within_budget(accuracy.function_errors(case, Padded()))


@pytest.mark.parametrize("case", [LONG_CASES[i] for i in (0, 4, 6)], ids=lambda c: c.family.name)
def test_gini_and_entropy_are_within_budget(case):
    methods = "gini", "entropy"
    assert_within_budget((m, case.error(m, (), getattr(case.frozen, m)())) for m in methods)


@pytest.mark.parametrize(
    ("family", "shapes"),
    [
        (gb.comgbii, (1e15, 1.00000000001e-15, 1e-24, 4.5, 0.5, 0.32)),
        (gb.composites.gamma_fisk, (2453518.0116201374, 1.00000000001)),
        (gb.composites.lognorm_burr12, (1e-9, 1e15, 2.5e-15)),
        (gb.composite("lognorm", "gengamma", "smooth"), (1e4, 2.5e-15, -1e15, 0.5)),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_corners_that_fit_can_return_are_within_the_edge_budget(family, shapes):
    case = accuracy.Case(family, shapes, 1.0, EDGE)
    assert_within_budget(accuracy.function_errors(case, case.frozen))
    assert_within_budget(accuracy.measure_errors(case, 0.03))


def test_gini_and_entropy_of_a_mixture_are_within_budget():
    case = accuracy.Case(gb.mixture("fisk", "pareto"), (4.0, 1.5, 2.0, 0.3), 1.0, MAIN)
    test_gini_and_entropy_are_within_budget(case)


def test_variance_is_within_budget_where_its_closed_form_begins_to_cancel():
    case = accuracy.Case(gb.comgbii, (), 1.0, MAIN)
    for p2 in np.geomspace(30, 300, 25):
        case = replace(case, shapes=(4.25, 14.68, 4.87, p2, 1.62, 6.15))
        assert case.error("var", (), case.frozen.var()).relative < MAIN.tolerance


def test_the_budget_catches_a_small_error_and_a_lost_tail():
    case = LONG_CASES[0]
    for method in accuracy.FUNCTIONS:
        wrong = getattr(case.frozen, method)(0.3) * (1 + 1e-11)
        assert case.error(method, (0.3,), wrong).share_of_budget > 1
    assert case.error("sf", (1e20,), 1 - stats.betaprime.cdf(1e20, 2.3, 1.7)).share_of_budget > 1
    assert case.error("cdf", (1.0,), np.nan).share_of_budget > 1


ARRAY_CASES = [
    accuracy.Case(gb.gamma, (2.3,), 1.0, MAIN),
    accuracy.Case(gb.gamma, (0.26,), 1e3, MAIN),
    accuracy.Case(gb.gengamma, (29.0, -0.4), 1.0, MAIN),
    accuracy.Case(gb.betaprime, (2.3, 1.7), 1.0, MAIN),
    accuracy.Case(gb.gbii, (3.0, 0.26, 28.0), 1.0, MAIN),
    accuracy.Case(gb.gbii, (0.7, 15.0, 14.0), 1.0, MAIN),
    accuracy.Case(gb.gbii, (2.0, 300.0, 0.3), 1.0, MAIN),
    accuracy.Case(gb.burr, (2.0, 0.4), 5.0, MAIN),
    accuracy.Case(gb.stretched(gb.comgbii), (1.5, 1.5, 2.5, 2.0, 2.0, 1.5, 0.4, 6.0), 2.0, MAIN),
]


@pytest.mark.parametrize("case", ARRAY_CASES, ids=lambda case: repr(case.frozen))
def test_long_arrays_of_shapes_are_within_the_same_budget(case):
    size = 4000
    law = case.family(*(np.full(size, shape) for shape in case.shapes), scale=case.scale)

    class Padded:
        def __getattr__(self, method):
            return lambda x: getattr(law, method)(np.resize(x, size))[: len(x)]

    assert_within_budget(accuracy.function_errors(case, Padded()))


@pytest.mark.parametrize("family", [gb.gamma, gb.betaprime], ids=repr)
def test_long_arrays_of_shapes_agree_with_scipy_in_the_body(family):
    rng, peer = np.random.default_rng(0), getattr(stats, family.name)
    shapes, q = (
        np.exp(rng.uniform(-1.5, 3.6, (family.numargs, 5000))),
        rng.uniform(0.001, 0.999, 5000),
    )
    x = family.ppf(q, *shapes)
    below = peer.cdf(x, *shapes)
    np.testing.assert_allclose([family.cdf(x, *shapes), q], [below, below], rtol=1e-12)
    np.testing.assert_allclose(family.sf(x, *shapes), peer.sf(x, *shapes), rtol=1e-12)
