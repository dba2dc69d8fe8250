"""The series of the incomplete gamma and beta functions, summed for many elements at once.

SciPy's functions take one element at a time. On a long array at moderate shapes, a term for all
elements costs so little that the plain series is the faster.
"""

import numpy as np

from gbiidist._numerics.elementwise import Values, length

#: From this many elements on, the NumPy calls of a sum cost less than its arithmetic.
_MANY = 1000
#: Terms between two looks at the convergence, and the most of those looks.
_TERMS, _ROUNDS = 8, 14
#: The sum stops when this share of the elements has converged. SciPy is faster for the rest.
_ENOUGH = 0.97
#: After a term of this share of the sum, all the others add less than a rounding.
_NEGLIGIBLE = 2e-17


def are_many(*values: Values) -> bool:
    return np.ndarray in map(type, values) and (length(*values) or 0) >= _MANY


def hypergeometric_sum(a: Values, numerator: Values, limit: Values | None = None) -> Values:
    """Return 1 + r(1) + r(1) r(2) + ..., with positive ``r(n) = limit + numerator / (a + n)``.

    It is nan where it has not converged.
    """
    term, total, ratio = (np.ones_like(numerator) for _ in range(3))
    for n in range(1, _TERMS * _ROUNDS + 1):
        np.divide(numerator, np.add(a, n, out=ratio), out=ratio)
        if limit is not None:
            ratio += limit
        term *= ratio
        total += term
        if n % _TERMS == 0:
            converged = term < _NEGLIGIBLE * total
            if np.count_nonzero(converged) > _ENOUGH * len(total):
                break
    total[~converged] = np.nan
    return total
