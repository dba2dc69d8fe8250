"""How well the effects of each row's levels are known, given all the other parameters."""

from dataclasses import replace
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from gbiidist._data.dataset import Dataset
from gbiidist._data.design import Design
from gbiidist._likelihood.terms import Block
from gbiidist._numerics.arrays import Array, Index
from gbiidist._optimize.optimum import Optimum
from gbiidist._results.effects.layout import PREDICTORS, design_of

#: The curvature is averaged over the effects' own range, which these rounds find.
_ROUNDS = 3


class _Factor(NamedTuple):
    """One ``credibility`` term."""

    #: The positions of its columns in the design.
    columns: list[int]
    #: The reciprocal of the variance between its levels.
    weight: float

    def codes(self, design: Design) -> Index:
        """Return the level of each row, counted from 1, and 0 for one that was not seen."""
        numbers = np.zeros(len(design.columns))
        numbers[self.columns] = np.arange(1, len(self.columns) + 1)
        return (design.matrix @ numbers[design.positions]).astype(np.intp)


class Posterior:
    """The variance of the sum of a row's level effects, in each predictor that has any."""

    def __init__(self, optimum: Optimum, dataset: Dataset) -> None:
        problem = optimum.problem
        weights = problem.smoothing.weights if problem.smoothing else {}
        self._factors: dict[str, list[_Factor]] = {}
        self._covariances: dict[str, dict[tuple[int, int], Array]] = {}
        for name in PREDICTORS:
            design = design_of(problem.sample.observations, name)
            terms = {} if design is None else design.penalties
            factors = [
                _Factor(columns, weights[term])
                for term, columns in terms.items()
                if term in weights and term not in dataset.splines
            ]
            if factors:
                self._factors[name] = sorted(factors, key=lambda factor: -len(factor.columns))
                self._settle(optimum, name, design)

    def variances(self, rows: Any) -> dict[str, Any]:
        """Return the variances for `Observations` or `NewRows`, with those of unseen levels."""
        return {
            name: self._of_seen(name, codes) + self._of_unseen(name, codes)
            for name, codes in self._codes(rows).items()
        }

    def unseen_variances(self, rows: Any) -> dict[str, Any]:
        """Return the part that comes from levels which the fit has not seen."""
        return {name: self._of_unseen(name, codes) for name, codes in self._codes(rows).items()}

    def _codes(self, rows: Any) -> dict[str, list[Index]]:
        """Return each factor's codes. The baseline row, which is no `Design`, has no levels."""
        designs = {name: design_of(rows, name) for name in self._factors}
        return {
            name: [factor.codes(X) for factor in self._factors[name] if isinstance(X, Design)]
            for name, X in designs.items()
        }

    def _of_unseen(self, name: str, codes: list[Index]) -> Any:
        pairs = zip(self._factors[name], codes, strict=False)
        return sum(((own == 0) / factor.weight for factor, own in pairs), 0.0)

    def _of_seen(self, name: str, codes: list[Index]) -> Any:
        total: Any = 0.0
        for i, j in combinations_with_replacement(range(len(codes)), 2):
            block = self._covariances[name][i, j]
            total = total + (block[codes[i]] if i == j else 2 * block[codes[i], codes[j]])
        return total

    def _settle(self, optimum: Optimum, name: str, design: Design) -> None:
        factors, fixed = self._factors[name], optimum.problem.fixed
        codes = [factor.codes(design) for factor in factors]
        free = [
            np.array([False, *(design.columns[j] not in fixed for j in factor.columns)])
            for factor in factors
        ]
        widths = np.full(len(design), 1e-3)
        for _ in range(_ROUNDS):
            information = _information(optimum, PREDICTORS.index(name), widths)
            self._covariances[name] = _covariances(factors, codes, free, information)
            widths = np.sqrt(3 * self._of_seen(name, codes)).clip(1e-6)


def _information(optimum: Optimum, predictor: int, widths: Array) -> Array:
    """Return what each row tells of a predictor, by a secant, which a kink does not upset."""
    problem, parts = optimum.problem, []
    sample, slopes = problem.sample, optimum.z[None, optimum.chart.size : problem.size]
    for span in sample.spans():
        block, scores = sample.block(span), []
        for shift in -widths[span], widths[span]:
            known = [own + shift * (k == predictor) for k, own in enumerate(block.known)]
            moved = Block.of(sample.rows(span).shifted(-known[0]), block.designs)
            with np.errstate(all="ignore"):
                found = problem.likelihood.row_scores(
                    optimum.at, slopes, replace(moved, known=tuple(known))
                )
            scores.append(found[1][predictor])
        parts.append(block.weight * (scores[0] - scores[1]) / (2 * widths[span]))
    return np.nan_to_num(np.concatenate(parts)).clip(0)


def _covariances(
    factors: list[_Factor], codes: list[Index], free: list[Any], information: Array
) -> dict[tuple[int, int], Array]:
    """Return by code each factor's variances, and the covariances between any two.

    The first factor's block of the information is diagonal, so it is eliminated.
    """
    rows = np.arange(len(information))
    indicators = [
        sparse.csr_array((np.sqrt(information) * known[own], (rows, own)), (len(rows), len(known)))
        for own, known in zip(codes, free, strict=True)
    ]
    first = free[0] / (indicators[0].power(2).sum(axis=0) + factors[0].weight)
    if len(factors) == 1:
        return {(0, 0): first}
    others = sparse.csr_array(sparse.hstack(indicators[1:]))
    sizes = [len(known) for known in free[1:]]
    coupling = indicators[0].T @ others
    following = sparse.csr_array(coupling.multiply(first[:, None]))
    reduced = (others.T @ others - coupling.T @ following).toarray()
    reduced += np.diag(np.repeat([factor.weight for factor in factors[1:]], sizes))
    inner = np.linalg.inv(reduced) * np.concatenate(free[1:])
    across = -(following @ inner)
    ends = np.cumsum([0, *sizes])
    own = {i: slice(ends[i - 1], ends[i]) for i in range(1, len(factors))}
    blocks = {(0, 0): first - following.multiply(across).sum(axis=1)}
    blocks |= {(0, j): across[:, own[j]] for j in own}
    for i, j in combinations_with_replacement(own, 2):
        blocks[i, j] = inner.diagonal()[own[i]] if i == j else inner[own[i], own[j]]
    return blocks
