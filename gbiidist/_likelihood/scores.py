"""Products of the rows' scores, for sandwich errors and for the information at a kink."""

import numpy as np
from scipy.sparse import csr_array

from gbiidist._likelihood.objective import Likelihood
from gbiidist._likelihood.sums import Sums
from gbiidist._likelihood.terms import Block, Sample
from gbiidist._numerics.arrays import Array, Index
from gbiidist._numerics.matrix import scale_rows


def score_products(
    likelihood: Likelihood, sample: Sample, z: Array, groups: Index | None = None
) -> tuple[Array, Array]:
    """Return the weighted sum of the scores' outer products, and the scores' total by group."""
    size = likelihood.chart.size
    at = likelihood.chart.expand(z[None, :size])
    sums = Sums(likelihood.chart.kernel(at), likelihood.predictors)
    totals = np.zeros((0 if groups is None else groups.max() + 1, len(z)))
    for span in sample.spans():
        block = sample.block(span)
        intercepts, by_predictor, by_chart = likelihood.row_scores(at, z[None, size:], block)
        # Minus the products stand where a Hessian has second derivatives: the chain rule is one.
        entries = np.vstack([np.zeros(len(block.weight)), by_predictor, by_chart])
        sums.add_rows(block, -(by_predictor[:, None] * entries * block.weight)[None])
        sums.covariance -= (by_chart * block.weight) @ by_chart.T
        if groups is not None:
            present, members = np.unique(groups[span], return_inverse=True)
            adder = csr_array((block.weight, (members, np.arange(len(members)))))
            own = _by_group(adder, sums, block, by_predictor, by_chart)
            totals[present] += own + (adder @ by_predictor.T) @ sums.gradients(intercepts)[0]
    return sums.assemble(intercepts)[2][0], totals


def _by_group(
    adder: csr_array, sums: Sums, block: Block, by_predictor: Array, by_chart: Array
) -> Array:
    """Return the groups' scores, but for what passes through the predictors' intercepts."""
    parts = [adder @ by_chart.T]
    for predictor, design, score in zip(sums.predictors, block.designs, by_predictor, strict=False):
        parts.append(adder @ (predictor.factor * score[:, None] * design.dense))
        if design.sparse is not None:
            parts.append((adder @ scale_rows(design.sparse, predictor.factor * score)).toarray())
    return np.hstack(parts)
