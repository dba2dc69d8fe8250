"""SciPy's own checks of a distribution, and its tools that take one."""

import numpy as np
import pytest
import scipy
from numpy.testing import assert_allclose
from scipy import optimize, stats

import gbiidist as gb
from gbiidist._families.hooks import model_of
from tests.families.catalogue import FAMILIES, each, shapes_of

checks = pytest.importorskip("scipy.stats.tests.test_continuous_basic")

SOME = [gb.gbii, gb.gengamma, gb.expon, gb.bg, gb.composite("lognorm", "lomax", "smooth")]
SOME += [gb.mixture("gamma", "burr12")]


@pytest.fixture
def global_state():
    """Undo the seeding of NumPy's global generator that SciPy's checks do."""
    state = np.random.get_state()  # noqa: NPY002
    yield
    np.random.set_state(state)  # noqa: NPY002


@each(FAMILIES)
def test_passes_the_checks_of_functions(family):
    shapes = shapes_of(family)
    # Some checks go so far out that the quantiles of the log-Cauchy law overflow.
    shapes = (1e-7,) if family is gb.logcauchy else shapes
    for name in ["cdf_ppf", "sf_isf", "cdf_sf", "ppf_isf", "pdf_logpdf", "pdf_logpdf_at_endpoints"]:
        if check := getattr(checks, f"check_{name}", None):
            check(family, shapes, family.name)
    shapes = shapes_of(family)
    for name in ["pdf", "cdf_logcdf", "sf_logsf", "ppf_broadcast", "ppf_private"]:
        getattr(checks, f"check_{name}")(family, shapes, family.name)
    checks.check_edge_support(family, shapes)
    checks.check_retrieving_support(family, shapes)


@each(FAMILIES)
def test_passes_the_checks_of_the_interface(family, global_state):
    shapes = shapes_of(family)
    methods = [family.pdf, family.logpdf, family.cdf, family.logcdf, family.logsf]
    checks.check_named_args(family, family.median(*shapes), shapes, (0, 1), methods)
    checks.check_meth_dtype(family, shapes, methods)
    checks.check_ppf_dtype(family, shapes)
    checks.check_freezing(family, shapes)
    try:
        checks.check_random_state_property(family, shapes)
        checks.check_pickling(family, shapes)
    finally:
        family.random_state = None
    arguments = [*(np.full((2, 1, 1), shape) for shape in shapes), np.zeros((3, 1)), np.ones(4)]
    size = np.broadcast(*arguments).shape
    checks.check_rvs_broadcast(family, family.name, arguments, size, True, "d")


@each(FAMILIES)
def test_passes_the_checks_of_moments(family):
    shapes, name = shapes_of(family), family.name
    mean, variance, skewness, kurtosis = family.stats(*shapes, moments="mvsk")
    checks.check_normalization(family, shapes, name)
    checks.check_moment(family, shapes, mean, variance, name)
    checks.check_mean_expect(family, shapes, mean, name)
    checks.check_var_expect(family, shapes, mean, variance, name)
    checks.check_kurt_expect(family, shapes, mean, variance, kurtosis, name)
    checks.check_loc_scale(family, shapes, mean, variance, name)
    # SciPy's check wants nan for a divergent third moment, which here is inf.
    if skewness != np.inf:
        checks.check_skew_expect(family, shapes, mean, variance, skewness, name)
    if family.moment(6, *shapes) < np.inf:
        checks.check_munp_expect(family, shapes, name)


# The log of a log-Cauchy variable has no mean, so it has no entropy.
@each([family for family in FAMILIES if not family.name.endswith("logcauchy")])
def test_passes_the_checks_of_entropy(family):
    shapes = shapes_of(family)
    checks.check_entropy(family, shapes, family.name)
    checks.check_entropy_vect_scale(family, shapes)
    if not shapes:
        checks.check_vecentropy(family, shapes)
    frozen = family(*shapes)
    assert_allclose(frozen.entropy(), frozen.expect(lambda x: -frozen.logpdf(x)), atol=1e-9)


@each(SOME)
def test_private_entropy_agrees_with_scipys_integral(family):
    checks.check_private_entropy(family, shapes_of(family), stats.rv_continuous)


@each(SOME)
def test_kstest_and_probplot_accept_a_sample(family):
    shapes = shapes_of(family)
    sample = family.rvs(*shapes, size=500, random_state=0)
    assert stats.kstest(sample, family.cdf, args=shapes).pvalue > 0.01
    (expected, ordered), _ = stats.probplot(sample, shapes, dist=family)
    assert_allclose(family.cdf(expected, *shapes), family.cdf(ordered, *shapes), atol=0.08)


def test_stats_fit_finds_the_maximum():
    sample = gb.pg.rvs(2, 4, 0.6, size=1000, random_state=0)
    bounds = {"p1": (2, 2), "p2": (2.5, 8), "tau2": (0.1, 3), "scale": (1, 1)}

    def optimizer(objective, bounds, **options):
        return optimize.minimize(objective, [2, 4, 0.6, 0, 1], bounds=bounds)

    result = stats.fit(gb.pg, sample, bounds, optimizer=optimizer)
    own = gb.pg.fit(sample, fp1=2, fscale=1)
    assert_allclose(result.nllf(), gb.pg.nnlf(own, sample), atol=1e-4)


def test_goodness_of_fit_tells_a_right_family_from_a_wrong_one():
    sample = gb.fisk.rvs(2, size=200, random_state=0)
    right, wrong = (
        stats.goodness_of_fit(
            family, sample, known_params={"loc": 0}, n_mc_samples=19, random_state=0
        ).pvalue
        for family in (gb.fisk, gb.expon)
    )
    assert wrong == 0.05 < right


@pytest.mark.skipif(not hasattr(stats, "make_distribution"), reason="needs SciPy 1.15")
@each(SOME)
def test_make_distribution_gives_the_same_values(family):
    shapes = shapes_of(family)
    new = stats.make_distribution(family)(**dict(zip(model_of(family).shapes, shapes, strict=True)))
    frozen, x = family(*shapes), np.array([0.1, 0.7])
    pairs = {"pdf": "pdf", "logcdf": "logcdf", "ccdf": "sf", "icdf": "ppf", "iccdf": "isf"}
    for theirs, ours in pairs.items():
        assert_allclose(getattr(new, theirs)(x), getattr(frozen, ours)(x))
    found = new.mean(), new.variance(), new.skewness(), new.kurtosis() - 3, new.entropy()
    assert_allclose(found, [*frozen.stats("mvsk"), frozen.entropy()])
    assert new.sample((2, 3), rng=0).shape == (2, 3)


@pytest.mark.skipif(not hasattr(stats, "make_distribution"), reason="needs SciPy 1.15")
@each([family for family in SOME if family.numargs])
def test_make_distribution_samples_nan_for_invalid_shapes(family):
    shapes = dict(zip(model_of(family).shapes, shapes_of(family), strict=True))
    (name, value), new = next(iter(shapes.items())), stats.make_distribution(family)
    valid, invalid = new(**shapes | {name: [value, -np.inf]}).sample(3, rng=0).T
    assert (valid > 0).all()
    assert np.isnan(invalid).all()
    assert np.isnan(new(**shapes | {name: -np.inf}).sample(rng=0))


@pytest.mark.skipif(np.lib.NumpyVersion(scipy.__version__) < "1.16.0", reason="needs SciPy 1.16")
def test_the_manuals_way_round_a_shape_named_p():
    law = gb.gbii(2, 1.5, 2.5)

    class Loss:
        __make_distribution_version__ = "1.16.0"
        parameters, support = (), law.support()
        pdf, cdf, ccdf, icdf, iccdf = law.pdf, law.cdf, law.sf, law.ppf, law.isf

    new = stats.make_distribution(Loss())()
    median_above_1 = stats.betaprime.isf(stats.betaprime.sf(1, 1.5, 2.5) / 2, 1.5, 2.5) ** 0.5
    assert_allclose((1000 * new).icdf(0.99), 1000 * stats.betaprime.ppf(0.99, 1.5, 2.5) ** 0.5)
    assert_allclose(stats.truncate(new, lb=1).icdf(0.5), median_above_1)
