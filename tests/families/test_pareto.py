"""The Pareto law, whose support starts at its scale."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gbiidist as gb


@pytest.mark.parametrize("size", [None, 2500])
@pytest.mark.parametrize("b", [0.6, 1, 2, 3.5])
def test_it_is_the_lomax_law_moved_up_by_its_scale(b, size):
    law, moved = gb.pareto(b, loc=1, scale=4), gb.lomax(b, loc=5, scale=4)
    x = np.array([-1, 1, 3, 5, 5.001, 9, 1e6])
    x = np.resize(x, size or len(x))
    calls = [(name, (x,)) for name in ("pdf", "logcdf", "sf", "limited_moment", "mean_excess")]
    calls += [("layer_mean", (x, width)) for width in (0, 1e-6, 1, 10, np.inf, abs(x))]
    calls += [("limited_moment", (x, 2)), ("conditional_moment", (2, 0, x))]
    calls += [("conditional_moment", (1, x)), ("conditional_moment", (1, x, x + 3))]
    calls += [(name, ([0, 0.3, 1],)) for name in ("ppf", "isf", "tail_value_at_risk", "lorenz")]
    calls += [(name, ()) for name in ("stats", "mode", "gini", "entropy", "support")]
    for name, args in calls:
        expected = getattr(moved, name)(*args)
        assert_allclose(getattr(law, name)(*args), expected, rtol=1e-11, err_msg=name)


def test_a_stretch_only_changes_its_index():
    x = np.array([0.5, 1, 7])
    assert_array_equal(gb.stretched(gb.pareto).pdf(x, 6, 2, 1.5), gb.pareto.pdf(x, 2))


def test_it_is_refused_as_a_side_by_name():
    with pytest.raises(ValueError, match=r"pareto cannot be a side.*burr12"):
        gb.composite(gb.lognorm, gb.pareto, join="smooth")
    assert not [name for name in dir(gb.composites) if "pareto" in name]
