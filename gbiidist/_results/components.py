"""The components of a fitted mixture that add nothing to the others."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from gbiidist._likelihood.mixtures.chart import MixedExpansion, MixtureChart
from gbiidist._optimize.mixtures.components import log_quantiles, vanished
from gbiidist._optimize.optimum import Optimum

#: Two components have merged if their quantiles at these log odds differ by under this share of
#: the range that they span.
_LOG_ODDS, _ALIKE = np.array([-4.0, -1.0, 0.0, 1.0, 4.0]), 0.01


def merged_pairs(optimum: Optimum) -> Iterator[tuple[int, int]]:
    assert isinstance(optimum.chart, MixtureChart)
    assert isinstance(optimum.at, MixedExpansion)
    quantiles = log_quantiles(optimum.chart, optimum.at, _LOG_ODDS)
    for first, second in combinations(np.flatnonzero(~vanished(optimum)).tolist(), 2):
        if abs(quantiles[first] - quantiles[second]).max() < _ALIKE * np.ptp(quantiles[first]):
            yield first, second
