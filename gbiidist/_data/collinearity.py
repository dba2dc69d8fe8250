"""Which columns of a design are combinations of the others."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import solve_triangular
from scipy.sparse.linalg import lsmr, norm

from gbiidist._data.table import few
from gbiidist._numerics.arrays import BLOCK, STRIPE, Array, spans
from gbiidist._numerics.matrix import Matrix
from gbiidist._numerics.threads import in_order

#: A column is redundant if all but this part of its length is explained by the others.
COLLINEAR = 1e-11
#: The least rows and numbers that are factorised at once. So many stay in the processor's cache.
_PANEL, _PANEL_NUMBERS = BLOCK // 4, 4 * BLOCK
#: Sets of indicators take a few dozen steps of an iterative least squares to reach this tolerance.
_MOST_STEPS, _TOLERANCE = 300, 1e-8
#: With this many rows for each column, no combination fits them all by chance.
_ROWS_A_COLUMN = 3


class CollinearError(ValueError):
    """The rows cannot tell some coefficients apart."""


def spans_constant(X: Array) -> bool:
    """Whether some combination of the columns is a column of ones."""
    if not X.size:
        return False
    # What some of the rows do not span, all of them do not.
    if len(X) > STRIPE and not spans_constant(X[:: len(X) // BLOCK]):
        return False
    factor = triangular_factor(lambda rows: X[rows], len(X), None)
    finite = np.isfinite(factor).all()
    return bool(finite and combination(factor[:, 1:], factor[:, 0]) is not None)


def sparse_spans_constant(matrix: Matrix) -> bool:
    """Whether some combination of the columns is a column of ones, found without making X dense."""
    count = _ROWS_A_COLUMN * matrix.width
    if matrix.sparse is not None and len(matrix) > 2 * count:
        # A few rows mostly refute it, above all those of a baseline level, which has no entry.
        emptiest = np.argpartition(np.diff(matrix.sparse.indptr), count)[:count]
        scattered = np.linspace(0, len(matrix) - 1, count).astype(np.intp)
        if not _solves_for_ones(matrix[np.append(emptiest, scattered)]):
            return False
    return _solves_for_ones(matrix)


def _solves_for_ones(matrix: Matrix) -> bool:
    X = sparse.hstack([sparse.csr_array(matrix.dense), matrix.sparse], format="csr")
    lengths = norm(X, axis=0)
    X, residual = X.multiply(1 / np.where(lengths, lengths, 1.0)).tocsr(), np.ones(len(matrix))
    # The second pass removes what the first one's tolerance left.
    for _ in range(2):
        residual -= X @ lsmr(X, residual, atol=_TOLERANCE, btol=_TOLERANCE, maxiter=_MOST_STEPS)[0]
    return bool(np.sqrt(np.mean(residual**2)) < COLLINEAR)


def triangular_factor(block: Callable[[slice], Array], size: int, weights: Array | None) -> Array:
    """Return R of the QR factorisation of the weighted ``[1, X]``, without copying X."""
    width = 1 + block(slice(1)).shape[1]
    length = max(_PANEL, _PANEL_NUMBERS // width)

    def of_stripe(stripe: slice) -> Array:
        factors = []
        for start in range(stripe.start, min(stripe.stop, size), length):
            rows = slice(start, min(start + length, stripe.stop))
            columns = block(rows)
            panel = np.ones((width, len(columns)))
            panel[1:] = columns.T
            if weights is not None:
                panel *= np.sqrt(weights[rows])
            factors.append(r_factor(panel.T))
        return r_factor(np.vstack(factors))

    factors = list(in_order(of_stripe, spans(size, STRIPE)))
    return r_factor(np.vstack([*factors, np.zeros((width, width))]))


def r_factor(columns: Array) -> Any:
    return np.linalg.qr(columns, mode="r")


def column_lengths(columns: Array) -> Array:
    return np.hypot.reduce(columns, axis=0)


def combination(columns: Array, target: Array) -> Array | None:
    """Return the coefficients with which the columns make the target, if they can."""
    lengths, size = column_lengths(columns), column_lengths(target)
    lengths[lengths == 0] = 1.0
    shares = np.linalg.lstsq(columns / lengths, target / size, rcond=COLLINEAR / 100)[0]
    if column_lengths(columns / lengths @ shares - target / size) > COLLINEAR:
        return None
    # Solve again with the columns that matter, so that the others get exactly 0.
    needed = abs(shares) > 1e-6 * abs(shares).max()
    again = np.zeros_like(shares)
    again[needed] = np.linalg.lstsq((columns / lengths)[:, needed], target / size, rcond=None)[0]
    if column_lengths(columns / lengths @ again - target / size) <= COLLINEAR:
        shares = again
    return shares * size / lengths


def refuse_collinear(columns: Array, names: Sequence[str]) -> None:
    lengths = column_lengths(columns)
    if not lengths.all():
        raise zero_column_error(names[int(np.argmin(lengths))])
    factor = r_factor(columns / lengths)
    for j in np.flatnonzero(abs(np.diag(factor)) < COLLINEAR)[:1].tolist():
        shares = abs(solve_triangular(factor[:j, :j], factor[:j, j]))
        others = np.flatnonzero(shares > 1e-6 * shares.max()).tolist()
        raise collinear_error(names[j], [names[i] for i in others])


def zero_column_error(name: str) -> CollinearError:
    return CollinearError(
        f"Column {name!r} is zero in every row that has weight, so it is collinear with the "
        "others and has no coefficient to estimate. Remove it."
    )


def collinear_error(name: str, others: Sequence[str]) -> CollinearError:
    return CollinearError(
        f"The columns are collinear: {name!r} is a linear combination of {few(others, 30)}, so "
        "their coefficients cannot be told apart. Remove one of them."
    )
