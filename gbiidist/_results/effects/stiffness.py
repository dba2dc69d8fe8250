"""Smooths whose basis is too small for their curve."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from gbiidist._data.frequencies import weights_of
from gbiidist._numerics.arrays import Array
from gbiidist._results.effects.layout import PREDICTORS, design_of
from gbiidist._results.fit import Fit

#: A smooth is looked into if it uses this share of its degrees of freedom. With many rows a curve
#: that the basis follows well does so too, so that alone is no fault.
_USED = 0.8
#: Its covariate is cut into this many bands for each basis function.
_BANDS = 3
#: What is left between the bands counts if chance explains it this seldom, and if its root mean
#: square is this much of the log of a price.
_CHANCE, _MATERIAL = 1e-3, 0.02


def too_stiff(fit: Fit) -> Iterator[str]:
    """Yield the smooths that use up their basis and still leave a pattern in the rows' scores."""
    for term, spline in fit.dataset.splines.items():
        if fit.edf.get(term, 0.0) > _USED * (spline["size"] - 1) and not fit.solution.collapsed:
            linear = fit.dataset.terms[term][0]
            predictor = fit.layout.predictor_at(len(fit.model.shapes) + linear)
            rows = fit.curvature.optimum.problem.sample.observations
            x, weights = design_of(rows, predictor).column(rows.columns[linear]), weights_of(rows)
            scores = _scores(fit, PREDICTORS.index(predictor))
            if _has_pattern(x, scores, weights, _BANDS * spline["size"], fit.edf[term]):
                yield term


def _scores(fit: Fit, predictor: int) -> Array:
    problem = fit.curvature.optimum.problem
    at, slopes = problem.likelihood.split(fit.curvature.optimum.z[None])
    with np.errstate(all="ignore"):
        each = (problem.likelihood.row_scores(at, slopes, block) for block in problem.sample)
        return np.concatenate([scores.by_predictor[predictor] for scores in each])


def _has_pattern(x: Array, scores: Array, weights: Array, bands: int, degrees: float) -> bool:
    """Whether a score test finds an effect of bands of x, of equal width as the knots are."""
    x, scores, weights = (values[weights > 0] for values in (x, scores, weights))
    codes = np.digitize(x, np.linspace(x.min(), x.max(), bands + 1)[1:-1])
    scores = scores - np.average(scores, weights=weights)
    totals, information = (np.bincount(codes, weights * scores**power) for power in (1, 2))
    used = information > 0
    statistic, df = (totals[used] ** 2 / information[used]).sum(), used.sum() - 1 - degrees
    is_material = statistic - df > _MATERIAL**2 * information.sum()
    return bool(df >= 1 and is_material and special.chdtrc(df, statistic) < _CHANCE)
