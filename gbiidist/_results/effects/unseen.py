"""Levels that a ``credibility`` term has not seen, whose effect is known only by its variance."""

from dataclasses import replace
from typing import Any

import numpy as np

from gbiidist._data.design import Design
from gbiidist._results.effects.layout import design_of
from gbiidist._results.fit import Fit
from gbiidist._results.intervals.surface import Surface


def with_unseen_levels(
    fit: Fit, surface: Surface, z: float, ends: tuple[Any, Any]
) -> tuple[Any, Any]:
    """Return the ends, widened in quadrature: no estimate depends on an unseen level's effect."""
    variances = {
        name: _variance(fit, design_of(surface.rows, name)) for name in fit.layout.predictors
    }
    if not any(map(np.any, variances.values())):
        return ends
    slopes, centre = surface.row_slopes(fit.vector), surface.centre
    reach = z * np.sqrt(sum(slopes[name] ** 2 * variances[name] for name in variances))
    low = np.where(reach > 0, centre - np.hypot(centre - ends[0], reach), ends[0])
    return low, np.where(reach > 0, centre + np.hypot(ends[1] - centre, reach), ends[1])


def _variance(fit: Fit, design: Any) -> Any:
    """Return the variance that unseen levels add to one predictor, in each row."""
    variance, smoothing = 0.0, fit.rows.smoothing
    if smoothing is None or not isinstance(design, Design):
        return variance
    for term, positions in design.penalties.items():
        if term in smoothing.weights and term not in fit.dataset.splines:
            indicators = np.isin(np.arange(len(design.columns)), positions).astype(float)
            is_unseen = replace(design, centre=None) @ indicators == 0
            variance = variance + is_unseen / smoothing.weights[term]
    return variance
