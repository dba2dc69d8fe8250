"""Only long work changes how the process's memory is allocated."""

import numpy as np
import pytest

import gbiidist as gb
from gbiidist._numerics.arrays import reuse_memory


@pytest.mark.parametrize(("rows", "changes"), [(100, False), (5000, False), (20_000, True)])
def test_only_a_large_fit_has_the_process_keep_freed_memory(rows, changes):
    reuse_memory.cache_clear()
    fit = gb.mle("gbii", np.random.default_rng(0).lognormal(7, 1, rows))
    fit.summary()
    assert bool(reuse_memory.cache_info().misses) == changes
