"""The log probabilities from which modified laws are built."""

import numpy as np
import pytest

import gbiidist as gb
from gbiidist._payments.curves.curve import log_tails_of


@pytest.mark.parametrize("x", [-np.inf, 1.0, np.inf])
def test_scalar_tails_compare_to_masks_that_can_be_inverted(x):
    # Of a Python bool, ~ is an integer, and a warning from Python 3.12 on.
    for tail in log_tails_of(gb.expon(), x):
        assert np.asarray(~(tail < 0)).dtype == bool


def test_invalid_parameters_give_no_quantile_beside_an_atom():
    law = gb.ModifiedDistribution(gb.lognorm(1, scale=[np.nan, 1]), atoms={0: 0.3})
    np.testing.assert_allclose(law.ppf([[0.1], [0.65]]), [[np.nan, 0], [np.nan, 1]])
