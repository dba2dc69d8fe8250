"""The likelihood and its derivatives, against the reference and against differences."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gbiidist as gb
from gbiidist._data.observations import observe
from gbiidist._laws.forms import FORMS
from gbiidist._likelihood.compress import Residuals
from gbiidist._optimize.optimum import parameter_values
from gbiidist._optimize.problem import Problem

PAIRS = [
    ("gbii", "gbii", "mode"),
    ("gbii", "gbii", "smooth"),
    ("burr", "invglmga", "mode"),
    ("fisk", "lognorm", "mode"),
    ("lognorm", "paralogistic", "smooth"),
    ("gengamma", "invweibull", "smooth"),
    ("expon", "lomax", "smooth"),
]
# A hard bound has no derivatives.
FAMILIES = [getattr(gb, name) for name, form in FORMS.items() if not form.bounded]
FAMILIES += [gb.composite(*pair) for pair in PAIRS]
MIXTURES = [gb.mixture("burr12", "lognorm"), gb.mixture("logt", "gamma", "expon")]


def every_kind_of_row(size, covariates):
    rng = np.random.default_rng(size)
    y, kind = rng.lognormal(size=size), np.arange(size) % 4
    X = np.column_stack([np.ones(size), rng.normal(size=(size, covariates))])
    upper = np.choose(kind, [np.nan, np.inf, 2 * y, y])
    return observe(
        np.where(kind == 3, 0, y),
        X,
        upper=upper,
        weights=rng.uniform(0.5, 2, size),
        trunc_lower=y * rng.random(size) * (rng.random(size) < 0.5),
        trunc_upper=np.where(rng.random(size) < 0.5, 3 * y, np.inf),
        offset=rng.normal(size=size) / 5,
    )


def somewhere(family, rows, fixed=None):
    """Return the search, and a point well inside its box."""
    model, fixed = family._model, fixed or {}
    residuals = Residuals.of_least_squares(rows, fixed)
    problem = Problem(model, fixed, (1.0,) * len(model.sides), residuals)
    rng = np.random.default_rng(1)
    z = [rng.uniform(1, 2.5) if side >= 0 else -0.1 for side, _ in problem.chart.roles]
    z = np.where([role in model.weights for _, role in problem.chart.roles], 4.0, z)
    return problem, np.append(z, rng.normal(size=problem.sample.slopes) / 10)


@pytest.fixture(autouse=True)
def _trial_points_may_overflow():
    with np.errstate(all="ignore"):
        yield


@pytest.mark.parametrize("family", FAMILIES + MIXTURES, ids=lambda family: family.name)
@pytest.mark.parametrize(
    ("covariates", "fixed"), [(0, {}), (2, {}), (2, {"x0": 0.3})], ids=["few", "table", "anchored"]
)
def test_derivatives_equal_differences(family, covariates, fixed):
    problem, z = somewhere(family, every_kind_of_row(24, covariates), fixed)
    size, h = len(z), 2e-4
    steps = h * np.multiply.outer([1, -1, 2, -2], np.eye(size)).reshape(-1, size)
    value, gradient, hessian = problem.likelihood(np.vstack([z, z + steps]))
    for exact, lower in ((gradient[0], value), (hessian[0], gradient)):
        rule = np.array([8, -8, -1, 1]) / (12 * h)
        difference = np.tensordot(rule, lower[1:].reshape(4, *exact.shape), 1)
        assert_allclose(exact, difference, atol=1e-6 * abs(exact).max())

    ((_, weights, scores),) = problem.likelihood.row_gradients(z)
    assert_allclose(-scores.sums(weights), gradient[0], atol=1e-8 * abs(gradient[0]).max())


@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.name)
def test_the_shared_rule_equals_the_tables_up_to_the_edges(family, monkeypatch):
    problem, z = somewhere(family, every_kind_of_row(60, 0))
    rng = np.random.default_rng(2)
    shares = rng.choice([1e-4, 0.2, 0.5, 0.8, 0.999], (24, len(z)))
    z = np.where([side >= 0 for side, _ in problem.chart.roles], shares * problem.chart.upper, z)
    shared = problem.likelihood(z)
    monkeypatch.setattr("gbiidist._likelihood.evaluated._FEW", 0)
    tabled = problem.likelihood(z)
    usable = tabled[0] < 1e5
    assert usable.sum() >= 3
    for ours, theirs, tolerance in zip(shared, tabled, (1e-8, 1e-6, 1e-5), strict=True):
        for point in np.flatnonzero(usable):
            assert_allclose(ours[point], theirs[point], atol=tolerance * abs(theirs[point]).max())


def reference_nll(family, rows, values):
    """The negative log-likelihood of log Y, which is what the engine minimises."""
    mpmath = pytest.importorskip("mpmath")
    shapes, coefficients = np.split(values, [family.numargs])
    total = 0
    for i, y in enumerate(rows.y):
        scale = np.exp(rows.X.toarray()[i] @ coefficients + rows.offset[i])
        if isinstance(family, gb.Composite):
            names = family.head.name, family.tail.name
            law = gb.reference.composite(*names, *shapes, join=family.join, scale=scale)
        else:
            law = gb.reference.distribution(family.name, *shapes, scale=scale)
        lowest, highest = rows.trunc_lower[i], rows.trunc_upper[i]
        with mpmath.workdps(30):
            if np.isnan(rows.upper[i]):
                term = y * law.pdf(y)
            else:
                term = law.sf(max(y, lowest)) - law.sf(min(rows.upper[i], highest))
            total -= rows.weights[i] * mpmath.log(term / (law.sf(lowest) - law.sf(highest)))
    return float(total)


@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.name)
@pytest.mark.parametrize("covariates", [0, 1])
def test_value_and_slope_agree_with_the_reference(family, covariates):
    rows = every_kind_of_row(8, covariates)
    problem, z = somewhere(family, rows)
    direction, h = np.cos(np.arange(len(z))), 1e-3
    values = parameter_values(problem, z + h * np.outer([-1, 0, 1], direction))
    before, at, after = (reference_nll(family, rows, point) for point in values)
    (value,), (gradient,), (hessian,) = problem.likelihood(z[None])
    assert value == pytest.approx(at, rel=1e-9)
    assert gradient @ direction == pytest.approx((after - before) / (2 * h), rel=1e-3, abs=1e-4)
    curvature = (after - 2 * at + before) / h**2
    assert direction @ hessian @ direction == pytest.approx(curvature, rel=1e-3, abs=1e-4)


@pytest.mark.parametrize("distinct", [3, 250, 500])
def test_deductibles_thousands_of_means_out_keep_their_accuracy(distinct):
    rng = np.random.default_rng(0)
    deductible, excess = np.resize(np.geomspace(1, 5000, distinct), 500), rng.exponential(size=500)
    fit = gb.mle(gb.expon, deductible + excess, trunc_lower=deductible)
    assert fit.params["scale"] == pytest.approx(excess.mean(), rel=1e-7)
    assert fit.llf == pytest.approx(-500 * (1 + np.log(excess.mean())), abs=1e-5)
