"""Families that share a pass over the sample get what each would get alone."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gbiidist as gb
from gbiidist._data.observations import observe
from gbiidist._families.hooks import model_of
from gbiidist._likelihood.compress import Residuals
from gbiidist._likelihood.related import RelatedLikelihoods
from gbiidist._optimize.problem import Problem

Y = gb.burr12.rvs(2, 1.2, size=400, random_state=0)


@pytest.mark.parametrize("options", [{}, {"censored": Y > 3}, {"trunc_lower": Y / 2}])
@pytest.mark.parametrize(
    "families",
    [
        [gb.expon, gb.gbii, gb.lognorm],
        [gb.pg, gb.composite("gbii", "fisk", "smooth"), gb.comgbii],
    ],
)
def test_each_point_has_its_own_familys_value_and_derivatives(families, options):
    residuals, rng = Residuals.of_least_squares(observe(Y, **options), {}), np.random.default_rng(0)
    alone = [
        Problem(model, {}, (1.0,) * len(model.sides), residuals).likelihood
        for model in map(model_of, families)
    ]
    together, owners = RelatedLikelihoods(alone), np.array([0, 0, 1, 2, 2])
    z = rng.uniform(0.3, 0.9, (len(owners), together.size))
    with np.errstate(all="ignore"):
        for point, owner, value, gradient, hessian in zip(
            z, owners, *together(z, owners), strict=True
        ):
            size = alone[owner].chart.size
            expected = [part[0] for part in alone[owner](point[None, :size])]
            assert np.isfinite(value)
            assert_allclose(value, expected[0], rtol=1e-10)
            assert_allclose(gradient, np.pad(expected[1], (0, len(point) - size)), atol=1e-7)
            assert_allclose(hessian, np.pad(expected[2], (0, len(point) - size)), atol=1e-6)
