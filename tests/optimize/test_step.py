"""The step is Newton's wherever the trust region and the box allow it."""

from itertools import permutations

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gbiidist._likelihood.box import Box
from gbiidist._optimize.newton.step import propose

BOX = Box(*np.outer([-np.inf, np.inf] * 2, np.ones(4)))
#: A valley: the coordinates are nearly tied to each other.
VALLEY = np.ones((4, 4)) + np.diag([1e-4, 2e-4, 3e-4, 4e-4])


def step_towards(minimum, hessian, radius):
    gradient = -hessian @ minimum
    with np.errstate(all="ignore"):
        (step,), (gain,) = propose(
            np.zeros((1, 4)), gradient[None], hessian[None], np.array([radius]), BOX, 1e-4
        )
    return step, gain


@pytest.mark.parametrize("units", list(permutations([1, 0.1, 1e-9, 1e-10])))
def test_a_valley_is_followed_however_unequal_the_curvatures(units):
    """Next to a face, the curvature of a coordinate can be 1e20 times another's."""
    minimum = np.array([0.5, -0.2, 0.3, -0.6])
    step, gain = step_towards(minimum * units, VALLEY / np.outer(units, units), radius=3.0)
    assert_allclose(step / units, minimum, rtol=1e-2)
    assert gain == pytest.approx(minimum @ VALLEY @ minimum / 2, rel=1e-3)


def test_the_radius_holds_in_the_coordinates_that_were_given():
    step, _ = step_towards(np.array([5, 5, 1e-10, 0]), np.diag([1e12, 1, 1e20, 1]), radius=0.5)
    assert_allclose(step, [0.5, 0.5, 1e-10, 0])
