"""The likelihoods of several families on one sample, as one function of points.

Families with the same kind of kernel differ only in how their coordinates set its parameters. So
each expands its own points, and one pass over the sample serves them all. A point has as many
coordinates as the largest chart; nothing depends on those that its own chart lacks.
"""

from collections.abc import Sequence

import numpy as np

from gbiidist._likelihood.objective import Likelihood, refuse_undefined
from gbiidist._numerics import jets
from gbiidist._numerics.arrays import Array, Index, spans


class RelatedLikelihoods:
    """Likelihoods without covariates, whose charts have the same sides' kernel."""

    def __init__(self, likelihoods: Sequence[Likelihood]) -> None:
        self._likelihoods = likelihoods
        self.size = max(own.chart.size for own in likelihoods)

    def __call__(self, z: Array, owners: Index) -> tuple[Array, Array, Array]:
        """Evaluate points, given the number of each one's likelihood in ascending order."""
        at_once = spans(len(z), self._likelihoods[0].points_at_once)
        parts = [self._evaluate(z[span], owners[span]) for span in at_once]
        value, gradient, hessian = map(np.concatenate, zip(*parts, strict=True))
        return value, gradient, hessian

    def _evaluate(self, z: Array, owners: Index) -> tuple[Array, Array, Array]:
        cuts = np.searchsorted(owners, np.arange(len(self._likelihoods) + 1)).tolist()
        parts = [
            (own, slice(start, stop), own.chart.expand(z[start:stop, : own.chart.size]))
            for own, start, stop in zip(self._likelihoods, cuts, cuts[1:], strict=False)
            if start < stop
        ]
        local = [jets.padded(own.chart.kernel_parameters(at), self.size) for own, _, at in parts]
        level = np.concatenate([jets.padded(at.level, self.size) for _, _, at in parts])
        first = self._likelihoods[0]
        kernel = first.chart.sides[0].kernel(np.concatenate(local, axis=1))
        value, gradient, hessian = first.of_kernel(kernel, level, z[:, :0], first.blocks)
        for own, span, at in parts:
            own.add_penalties(z[span], at, (value[span], gradient[span], hessian[span]))
        return refuse_undefined(value, gradient, hessian)
