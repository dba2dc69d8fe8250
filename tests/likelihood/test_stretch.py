"""The likelihood with a spread and a tail for each row, on dense and on sparse designs."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.sparse import csr_array

import gbiidist as gb
from gbiidist._data.design import Design
from gbiidist._families.hooks import model_of
from gbiidist._likelihood.chart import Chart
from gbiidist._likelihood.penalties import restriction
from gbiidist._likelihood.scores import group_sums, row_products
from gbiidist._likelihood.stretch import StretchedLikelihood
from gbiidist._likelihood.terms import Sample
from gbiidist._likelihood.wide_basis import basis_of
from gbiidist._numerics.matrix import Matrix
from tests.likelihood.test_derivatives import PAIRS, every_kind_of_row

FAMILIES = [gb.gbii, gb.gengamma, gb.lognorm, gb.logt, gb.lomax]
FAMILIES += [gb.composite(*pair) for pair in PAIRS]


@pytest.fixture(autouse=True)
def _trial_points_may_overflow():
    with np.errstate(all="ignore"):
        yield


def stretch_design(name, size, seed):
    """Return a dense column and a penalised factor of three levels, all centred."""
    rng = np.random.default_rng(seed)
    matrix = Matrix(rng.normal(size=(size, 1)), csr_array(np.eye(3)[rng.integers(3, size=size)]))
    columns = tuple(f"{name}:{j}" for j in range(4))
    centre = matrix.toarray().mean(axis=0)
    return Design(columns, matrix, centre=centre, penalties={name: [1, 2, 3]})


def somewhere(family):
    rows, model = every_kind_of_row(40, 1), model_of(family)
    rows = replace(rows, spread=stretch_design("spread", 40, 1), tail=stretch_design("tail", 40, 2))
    fixed = {"tail:0": 0.1}
    stretches = [(X, basis_of(X, rows.weights, fixed, False)) for X in (rows.spread, rows.tail)]
    sample = Sample(rows, basis_of(rows.X, rows.weights, {}), 0.0, stretches)
    chart = Chart(model, {}, (1.0,) * len(model.sides), 0.0, 1.1, True)
    likelihood = StretchedLikelihood(chart, sample, rows.nobs, 40)
    rng = np.random.default_rng(1)
    z = [rng.uniform(1, 2.5) if side >= 0 else -0.1 for side, _ in chart.roles]
    return likelihood, sample, np.append(z, rng.normal(size=8) / 10)


@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.name)
def test_derivatives_equal_differences(family):
    likelihood, sample, z = somewhere(family)
    plain_gradient = likelihood(z[None])[1][0]
    likelihood.ridge = np.arange(8.0)
    likelihood.penalties["restriction"] = restriction(3.0, 40.0, 8)
    likelihood.incline = np.linspace(0, 1, len(z))
    # The curvature jumps at the mode, so the steps are too short to take a row across it.
    size, h = len(z), 5e-5
    steps = h * np.multiply.outer([1, -1], np.eye(size)).reshape(-1, size)
    value, gradient, hessian = likelihood(np.vstack([z, z + steps]))
    for exact, lower in ((gradient[0], value), (hessian[0], gradient)):
        rule = np.array([1, -1]) / (2 * h)
        difference = np.tensordot(rule, lower[1:].reshape(2, *exact.shape), 1)
        assert_allclose(exact, difference, atol=1e-6 * abs(exact).max())

    outer = row_products(likelihood.row_gradients(z))
    by_group = group_sums(likelihood.row_gradients(z), np.arange(40)).sums(np.eye(40))
    ((_, weights, scores),) = likelihood.row_gradients(z)
    totals = scores.sums(np.diag(weights))
    assert_allclose(by_group, totals, atol=1e-8)
    assert_allclose(-totals.sum(axis=0), plain_gradient, atol=1e-8 * abs(plain_gradient).max())
    assert_allclose(outer, totals.T / sample.observations.weights @ totals, atol=1e-8)
