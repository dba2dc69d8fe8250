"""Which one of a comparison's fits to price with, and what to beware of in it."""

from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np

from gbiidist._numerics.arrays import Array
from gbiidist._results.evidence import design_effect
from gbiidist._results.tails.check import TOTAL_TOLERANCE
from gbiidist._results.tails.recorded import Recorded
from gbiidist._results.tails.report import TailCheck
from gbiidist._workflow.model import record_of
from gbiidist._workflow.result import FitResult

#: A lead in the criterion under the first is too slight to give up the mean for, and one over the
#: second is very strong evidence: the usual scale for twice the log of a Bayes factor.
SLIGHT, FAR = 2.0, 10.0
#: The layers' bounds rise in so many equal ratios, from this share of the average loss to the
#: largest. Rows with different laws are pooled into so many strata.
_BOUNDS, _LOWEST, _STRATA = 16, 0.25, 1000


class Choice:
    """The choice among fits that have a maximum, given with their criteria and best first."""

    def __init__(
        self, scores: Mapping[FitResult, float], check: Callable[[FitResult], TailCheck]
    ) -> None:
        self._scores, self._check, self._fits = scores, check, list(scores)
        self._errors: dict[FitResult, Array] = {}

    @cached_property
    def fit(self) -> FitResult:
        best = next(filter(self._is_sound, self._fits), None)
        # A level that all misprice is a fault of the formula, which the family cannot mend.
        best = best or next(filter(self._is_sound_but_for_levels, self._fits), None)
        if best is None:
            errors = {fit: self._layer_errors(fit).sum() for fit in self._fits}
            near = min(errors.values()) + TOTAL_TOLERANCE
            return next(fit for fit in self._fits if errors[fit] <= near)
        level = (fit for fit in self._fits if self._lead(best, fit) < SLIGHT)
        return next((fit for fit in level if has_mean(fit) and self._is_sound(fit)), best)

    def _lead(self, ahead: FitResult, behind: FitResult) -> float:
        return (self._scores[behind] - self._scores[ahead]) / self._design_effect

    @cached_property
    def _design_effect(self) -> float:
        return design_effect(record_of(self._fits[0]))

    def _is_sound(self, fit: FitResult) -> bool:
        return self._check(fit).passed and not self._passes_by_luck(fit)

    def _is_sound_but_for_levels(self, fit: FitResult) -> bool:
        check = self._check(fit)
        return check.failures == check.mispriced and not self._passes_by_luck(fit)

    def _passes_by_luck(self, fit: FitResult) -> bool:
        """Whether a fit is far behind one that is also clearly nearer, layer by layer.

        The check looks at the total and a few quantiles, where large errors may cancel.
        """
        rivals = [other for other in self._fits if self._lead(other, fit) > FAR]
        if not rivals:
            return False
        # What it expects beyond the largest loss is not held against a fit that passes.
        margin = self._layer_errors(fit)[:-1].sum() - TOTAL_TOLERANCE
        return margin > 0 and any(self._layer_errors(other).sum() < margin for other in rivals)

    def _layer_errors(self, fit: FitResult) -> Array:
        if fit not in self._errors:
            with np.errstate(all="ignore"):
                self._errors[fit] = layer_errors(fit)
        return self._errors[fit]

    def reasons(self) -> list[str]:
        """Say why the choice is not the first fit."""
        fit, first = self.fit, self._fits[0]
        if fit is first:
            return []
        slight = "it has no mean, and its lead over a fit with one is slight"
        reason = self._check(first).reason or slight
        notes = [f"{first.family.name} ranks first but is passed over, because {reason}."]
        if self._check(fit).passed and not self._check(first).passed:
            notes.append(f"{fit.family.name} is recommended: the best that passes the tail check.")
        return notes

    def warnings(self) -> list[str]:
        """Say what makes the choice a doubtful one."""
        fit, first = self.fit, self._fits[0]
        name, found = fit.family.name, []
        if not self._check(fit).passed:
            lucky = [other.family.name for other in self._fits if self._check(other).passed]
            but = f", except {' and '.join(lucky)}, whose errors only cancel" if lucky else ""
            advice = (
                "plots.survival, and for heaps, a limit or a deductible in the data that the fit "
                "was not told of"
            )
            if self._is_sound_but_for_levels(fit):
                advice = "metrics.actual_vs_expected, and try more terms or spread="
            found.append(
                f"No fit passes the tail check{but}. The nearest is {name}, but "
                f"{self._check(fit).reason}. Look at its tail_check() and {advice}."
            )
        if self._lead(first, fit) > FAR:
            found.append(
                f"The recommended {name} is {self._scores[fit] - self._scores[first]:,.0f} behind "
                f"{first.family.name}, so it describes the losses far less well. Check the layers "
                "that you price against the data."
            )
        if not has_mean(fit):
            where = " in some rows" * (fit.tail_index > 1)
            found.append(f"The recommended {name} has no mean{where}, so price only with a limit.")
        return found


def has_mean(fit: FitResult) -> bool:
    """Whether the whole loss has a mean in every row of the fit."""
    record = record_of(fit)
    return bool(np.all(record.tail_indices(record.rows) > 1))


def layer_errors(fit: FitResult) -> Array:
    """Return how far a fit is from its losses in each layer, as a share of their total.

    The last layer lies beyond the largest loss, and is empty if censoring hides that.
    """
    record = record_of(fit)
    losses = Recorded(record, record.rows, [0.9])
    total, expected = losses.total(losses.cap), losses.expected.thinned(_STRATA)
    bounds = np.geomspace(_LOWEST * total / losses.size, losses.largest, _BOUNDS)
    excess = [expected.total(cap) - losses.total(cap) for cap in (*bounds, losses.cap)]
    return np.nan_to_num(abs(np.diff(excess, prepend=0.0)) / total, nan=np.inf, posinf=np.inf)
