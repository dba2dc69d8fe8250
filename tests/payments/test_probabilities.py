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
