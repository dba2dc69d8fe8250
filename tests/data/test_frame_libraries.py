"""Frames are read through narwhals, and keep the values that they hold."""

import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import gbiidist as gb

ZONES = np.resize([10, 2, 33], 90)
Y = stats.lognorm.rvs(0.5, scale=ZONES, random_state=0)
MEDIANS = [stats.gmean(Y[start::3]) for start in range(3)]


def test_only_the_stable_namespace_of_narwhals_is_imported():
    sources = "".join(path.read_text("utf-8") for path in Path(gb.__file__).parent.rglob("*.py"))
    found = re.findall(r"^\s*(?:import|from) (narwhals\S*)", sources, re.MULTILINE)
    assert set(found) == {"narwhals.stable.v2"}


def test_arrows_dictionary_of_integers_stays_integers(formulaic):
    pa = pytest.importorskip("pyarrow")
    # Each chunk has a dictionary of its own.
    zone = pa.chunked_array([pa.array(part).dictionary_encode() for part in np.split(ZONES, [40])])
    for fit in (
        gb.regression.fit(gb.lognorm, Y, pa.table({"zone": zone})),
        gb.regression.fit(gb.lognorm, "y ~ zone", pa.table({"y": Y, "zone": zone})),
    ):
        assert list(fit.params)[1:] == ["Intercept", "zone[T.10]", "zone[T.33]"]
        for new in [10, 2, 33], zone[:3], zone.chunk(0)[:3]:
            assert_allclose(fit.predict({"zone": new}), MEDIANS, rtol=1e-6)
        with pytest.raises(ValueError, match=r"missing.*position 1"):
            fit.predict(pa.table({"zone": pa.array([2, None]).dictionary_encode()}))
