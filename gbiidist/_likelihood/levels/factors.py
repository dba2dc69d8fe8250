"""The ``credibility`` terms of one predictor, and the covariance of their effects."""

from collections.abc import Collection, Mapping, Sequence
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from gbiidist._data.design import Design
from gbiidist._numerics.arrays import Array, Index, Mask


class Factor(NamedTuple):
    """One term. Its levels are counted from 1, and 0 stands for any that the fit has not seen."""

    term: str
    #: The positions of its columns in the design.
    columns: list[int]
    #: Whether the effect of each level is estimated.
    free: Mask

    def codes(self, design: Design) -> Index:
        """Return the level of each row."""
        return _row_sums(design, self.columns, np.arange(1, len(self.free))).astype(np.intp)


def factors_of(design: Design, fixed: Collection[str]) -> list[Factor]:
    """Return the penalised terms that are indicators and not all fixed, the longest first."""
    factors = []
    for term, columns in design.penalties.items():
        free = np.array([False, *(design.columns[j] not in fixed for j in columns)])
        if free.any() and (_row_sums(design, columns, 1.0) == 1).all():
            factors.append(Factor(term, columns, free))
    return sorted(factors, key=lambda factor: -len(factor.columns))


def _row_sums(design: Design, columns: list[int], values: Any) -> Array:
    coefficients = np.zeros(len(design.columns))
    coefficients[columns] = values
    return design.matrix @ coefficients[design.positions]


class LevelCovariance:
    """The covariance of the effects, with all other parameters known.

    The first factor's block of the information is diagonal, so it is eliminated.
    """

    def __init__(
        self,
        factors: Sequence[Factor],
        codes: Sequence[Index],
        weights: Mapping[str, float],
        information: Array,
    ) -> None:
        """Each row has a level of each factor, and `information` about the sum of their effects."""
        rows, root = np.arange(len(information)), np.sqrt(information)
        first, *others = (
            sparse.csr_array((root * factor.free[own], (rows, own)), (len(rows), len(factor.free)))
            for factor, own in zip(factors, codes, strict=True)
        )
        variances = factors[0].free / (first.power(2).sum(axis=0) + weights[factors[0].term])
        #: By code, each factor's variances and the covariances between any two.
        self._blocks = {(0, 0): variances}
        if not others:
            return
        rest, sizes = sparse.csr_array(sparse.hstack(others)), [X.shape[1] for X in others]
        coupling = first.T @ rest
        following = sparse.csr_array(coupling.multiply(variances[:, None]))
        reduced = (rest.T @ rest - coupling.T @ following).toarray()
        reduced += np.diag(np.repeat([weights[factor.term] for factor in factors[1:]], sizes))
        inner = np.linalg.inv(reduced) * np.concatenate([factor.free for factor in factors[1:]])
        across, ends = -(following @ inner), np.cumsum([0, *sizes])
        own = {i: slice(ends[i - 1], ends[i]) for i in range(1, len(factors))}
        self._blocks[0, 0] = variances - following.multiply(across).sum(axis=1)
        self._blocks |= {(0, j): across[:, own[j]] for j in own}
        for i, j in combinations_with_replacement(own, 2):
            self._blocks[i, j] = inner.diagonal()[own[i]] if i == j else inner[own[i], own[j]]

    def of_sums(self, codes: Sequence[Index]) -> Any:
        """Return the variance of the sum of each row's effects. An unseen level adds nothing."""
        total: Any = 0.0
        for i, j in combinations_with_replacement(range(len(codes)), 2):
            block = self._blocks[i, j]
            total = total + (block[codes[i]] if i == j else 2 * block[codes[i], codes[j]])
        return total
