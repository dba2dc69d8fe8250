"""A symmetric matrix with its levels eliminated, which leaves a small dense one.

Levels that share no row have a diagonal block, so they go all at once. That can leave another
such block: the same factor in another predictor, or the factor that it is nested in.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

from gbiidist._data.coding.layout import refuse_too_large
from gbiidist._numerics import structured
from gbiidist._numerics.arrays import Array, Mask
from gbiidist._numerics.structured import AnyMatrix, Structured, beside, dense, plus_product

#: Where fewer than this share of the coordinates could go at once, those left are all but dense.
_LEAST_SHARE = 0.05


class Reduced(NamedTuple):
    """What is left of a matrix H. Directions are columns, over all its coordinates."""

    #: It is ``steps' H steps``.
    matrix: Array
    #: A direction for each of its rows, with the levels following at their best.
    steps: Any = None
    #: Directions of the levels that H ties to no step. They and the steps span all coordinates.
    levels: Structured | None = None
    #: By how much the log determinant of H exceeds that of `matrix`.
    log_determinant: float = 0.0

    def in_full(self, directions: Array) -> Array:
        """Return a few combinations of the steps."""
        return directions if self.steps is None else self.steps @ directions

    def root(self, own: Array) -> AnyMatrix:
        """Return R such that ``R R'`` is the inverse of H, given the same for `matrix`."""
        if self.levels is None:
            return own
        shape = len(self.levels), own.shape[1]
        identity = sparse.csr_array(sparse.eye(shape[1]))
        return beside([self.levels, Structured(shape, self.steps, own, identity)])


def eliminate_levels(matrix: AnyMatrix, least: float | None = None) -> Reduced:
    """Keep the levels whose curvature is under `least`, or else take its absolute value."""
    if isinstance(matrix, np.ndarray):
        return Reduced(matrix)
    left, steps = matrix.sparse, sparse.csc_array(sparse.eye(len(matrix)))
    roots, log_determinant = [steps[:, :0]], 0.0
    # A coordinate whose curvature lies mostly in the part of low rank is no level.
    is_level = abs(matrix.diagonal() - left.diagonal()) < abs(left.diagonal())
    while left.shape[0] > structured.MANY_LEVELS:
        pivots = abs(left.diagonal()) if least is None else left.diagonal()
        chosen = _unconnected(left, is_level & (pivots > (least or 0.0)))
        if chosen.mean() < _LEAST_SHARE:
            break
        gone, kept = np.flatnonzero(chosen), np.flatnonzero(~chosen)
        scales, rows = sparse.diags_array(pivots[gone] ** -0.5), left[kept]
        coupling = rows[:, gone] @ scales
        roots.append(steps[:, gone] @ scales)
        steps = steps[:, kept] - roots[-1] @ coupling.T
        left, is_level = rows[:, kept] - coupling @ coupling.T, is_level[kept]
        log_determinant += np.log(pivots[gone]).sum()
    count = left.shape[0]
    refuse_too_large(f"Beside its largest factor, the model has {count:,} coefficients", count)

    # The part of low rank sees only a few directions of the levels, which join the steps.
    root = sparse.csr_array(sparse.hstack(roots))
    seen = np.linalg.qr(dense(root.T @ matrix.left))[0]
    moves = root @ seen
    lengths = np.linalg.norm(moves, axis=0)
    steps = structured.joined([steps, moves / lengths])
    reduced = linalg.block_diag(left.toarray(), np.diag(lengths**-2))
    reduced += dense(steps.T @ matrix.left) @ matrix.core @ dense(matrix.right.T @ steps)
    levels = plus_product(Structured(root), -moves, seen)
    return Reduced(reduced, steps, levels, log_determinant + 2 * np.log(lengths).sum())


def _unconnected(matrix: Any, allowed: Mask) -> Mask:
    """Return the allowed coordinates that have fewer neighbours than any allowed one of these."""
    size, counts = len(allowed), np.diff(matrix.indptr)
    ranks = np.where(allowed, counts + np.arange(size) / size, np.inf)
    lowest = np.full(size, np.inf)
    lowest[counts > 0] = np.minimum.reduceat(ranks[matrix.indices], matrix.indptr[:-1][counts > 0])
    return allowed & (ranks <= lowest)
