"""How well the effects of each row's levels are known, given all the other parameters."""

from typing import Any

from gbiidist._data.design import Design
from gbiidist._likelihood.levels.factors import factors_of
from gbiidist._numerics.arrays import Array, Index
from gbiidist._optimize.optimum import Optimum
from gbiidist._results.effects.layout import PREDICTORS, design_of
from gbiidist._results.effects.sites import Sites


class Posterior:
    """The variance of the sum of a row's level effects, in each predictor that has any."""

    def __init__(self, optimum: Optimum) -> None:
        problem, smoothing = optimum.problem, optimum.problem.smoothing
        self._weights = smoothing.weights if smoothing else {}
        designs = {name: design_of(problem.sample.observations, name) for name in PREDICTORS}
        self._sites = {
            name: Sites(optimum, name, factors)
            for name, X in designs.items()
            if X is not None and (factors := factors_of(X, problem.fixed))
        }

    def variances(self, rows: Any) -> dict[str, Any]:
        """Return the variances for `Observations` or `NewRows`, with those of unseen levels."""
        return {
            name: self._sites[name].variances(codes) + self._of_unseen(name, codes)
            for name, codes in self._codes(rows).items()
        }

    def unseen_variances(self, rows: Any) -> dict[str, Any]:
        """Return the part that comes from levels which the fit has not seen."""
        return {name: self._of_unseen(name, codes) for name, codes in self._codes(rows).items()}

    def without_own_loss(self) -> dict[str, tuple[Array, Array]]:
        """Return the change and the variance of the effects, if each fitted loss is left out."""
        return {name: sites.without_own_loss() for name, sites in self._sites.items()}

    def _codes(self, rows: Any) -> dict[str, list[Index]]:
        """Return each factor's codes. The baseline row, which is no `Design`, has no levels."""
        designs = {name: design_of(rows, name) for name in self._sites}
        return {
            name: [factor.codes(X) for factor in self._sites[name].factors if isinstance(X, Design)]
            for name, X in designs.items()
        }

    def _of_unseen(self, name: str, codes: list[Index]) -> Any:
        pairs = zip(self._sites[name].factors, codes, strict=False)
        return sum(((own == 0) / self._weights[factor.term] for factor, own in pairs), 0.0)
