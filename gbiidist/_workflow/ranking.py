"""The result of `compare`: fits in order, and the one to price with."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

from gbiidist._atoms.choice import listed
from gbiidist._averaging.result import ModelAverage, average_of
from gbiidist._data.frequencies import same_losses
from gbiidist._data.settings import check_choice
from gbiidist._families.family import Family
from gbiidist._families.names import ALIASES
from gbiidist._families.synonyms import our_name_for
from gbiidist._laws.forms import FORMS
from gbiidist._results.effects.marginal import marginal_criterion
from gbiidist._results.tails.report import TailCheck, ratio
from gbiidist._results.text.reports import Column, Report, magnitude
from gbiidist._results.text.weights import notes_on_rows
from gbiidist._workflow.choice import Choice
from gbiidist._workflow.model import record_of
from gbiidist._workflow.result import FitResult, fit_of

#: A table of up to the first number of rows is printed whole, and a longer one cut to the second.
_WHOLE, _BEST = 12, 10


class Comparison(Report, Sequence[FitResult]):
    """The fits of `compare`, best first. It prints its best rows, and `to_frame` has them all.

    It is a sequence of `FitResult`, and also takes a family or its name as an index. The first
    fit describes the body of the losses best. To price, take `average`, or `recommended` for one
    fit. ``Comparison(fits)`` ranks your own fits of the same losses.

    Attributes
    ----------
    criterion : {"bic", "aic"}
        What the fits are ranked by. With ``smooth`` or ``credibility`` terms it is the *marginal*
        one: their coefficients are integrated out of the likelihood, and each term counts as one
        parameter, its variance. Its column is ``marginal_bic`` or ``marginal_aic``.
    failures : dict
        The reason for each family that could not be fitted, by name. Those have a row in the
        table, but are not in the sequence.
    """

    __module__ = "gbiidist"

    def __init__(
        self,
        fits: Iterable[FitResult],
        criterion: str = "bic",
        failures: Mapping[str, str] | None = None,
    ) -> None:
        check_choice("criterion", criterion, ("bic", "aic"))
        fits = list(fits)
        rows = [fit_of(fit, "Comparison").rows for fit in fits]
        if not all(same_losses(rows[0], other) for other in rows[1:]):
            raise ValueError(
                "The fits are of different losses, or their weights, censoring or truncation "
                'differ, so they cannot be ranked. With missing="drop", drop the same rows for all.'
            )
        self._scores = {fit: marginal_criterion(record_of(fit), criterion) for fit in fits}
        self._fits = tuple(sorted(fits, key=lambda fit: (_collapsed(fit), self._scores[fit])))
        if len(kinds := {fit.atoms for fit in self._fits}) > 1:
            shown = " and ".join(f"[{listed(atoms)}]" for atoms in sorted(kinds))
            raise ValueError(
                f"The fits have different atoms, {shown}. A probability and a density cannot be "
                "ranked together: give all the same atoms=."
            )
        self.criterion = criterion
        self.failures = dict(failures or {})
        self._checks: dict[FitResult, TailCheck] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Comparison, (self._fits, self.criterion, self.failures)

    def __len__(self) -> int:
        return len(self._fits)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return Comparison(self._fits[index], self.criterion, {})
        if not isinstance(index, str | Family):
            return self._fits[index]
        name = _name(index)
        for fit in self._fits:
            if fit.family.name == name:
                return fit
        hint = "" if name in FORMS else our_name_for(name)
        reason = self.failures.get(name) or hint or "It was not compared."
        raise KeyError(f"{name} has no fit here. {reason}")

    def __contains__(self, item: object) -> bool:
        if isinstance(item, str | Family):
            return any(fit.family.name == _name(item) for fit in self._fits)
        return item in self._fits

    @property
    def recommended(self) -> FitResult:
        """The best fit that passes its `~FitResult.tail_check`.

        A fit without a mean gives way to one with a mean that is less than 2 behind it. A pass
        does not count if a fit that is more than 10 ahead is clearly nearer to the losses, layer
        by layer: by over 7% of their total. That is because errors can cancel in the check. Under
        survey weights or clusters these leads are divided by the design effect.

        If no fit is left, it is the best that fails only on the levels of a rating factor, or else
        the best of those within that 7% of the nearest. A fit that has collapsed is never
        recommended.

        Warns
        -----
        UserWarning
            If the fit fails the check, has no mean, or is more than 10 behind the first.
        """
        if self._chooser is None:
            raise ValueError("No fit here has a maximum, so none can be recommended.")
        if doubts := self._chooser.warnings():
            warnings.warn(" ".join(doubts), UserWarning, stacklevel=2)
        return self._chooser.fit

    def average(self) -> ModelAverage:
        """Return the average of these fits, weighted as `gbiidist.average` weighs its own."""
        return average_of([record_of(fit) for fit in self._fits], list(self.failures))

    @cached_property
    def _chooser(self) -> Choice | None:
        scores = {fit: self._scores[fit] for fit in self._fits if not _collapsed(fit)}
        return Choice(scores, self._check) if scores else None

    @property
    def _choice(self) -> FitResult | None:
        return self._chooser.fit if self._chooser else None

    def _check(self, fit: FitResult) -> TailCheck:
        if fit not in self._checks:
            self._checks[fit] = fit.tail_check()
        return self._checks[fit]

    def _title(self) -> str:
        losses = f" to {self._fits[0].nobs:,.10g} losses" if self._fits else ""
        return f"Fits{losses}, best {'marginal ' * self._is_marginal}{self.criterion.upper()} first"

    @property
    def _is_marginal(self) -> bool:
        return any(record_of(fit).edf for fit in self._fits)

    def _shown(self) -> tuple[list[FitResult], dict[str, str]]:
        """Return the fits and the failures that are printed."""
        if len(self._fits) + len(self.failures) <= _WHOLE:
            return list(self._fits), self.failures
        fits = [fit for at, fit in enumerate(self._fits) if at < _BEST or fit is self._choice]
        return fits, dict(list(self.failures.items())[: max(_BEST - len(fits), 0)])

    def _numbers(self, fits: Sequence[FitResult], failures: Mapping[str, str]) -> list[Column]:
        def unless_collapsed(function: Any) -> list[Any]:
            return [None if _collapsed(fit) else function(fit) for fit in fits]

        def delta(fit: FitResult) -> float:
            return self._scores[fit] - self._scores[self._fits[0]]

        marginal = {f"marginal_{self.criterion}": ([self._scores[fit] for fit in fits], ".2f")}
        numbers: dict[str, tuple[list[Any], Any]] = {
            "df": ([fit.df_model for fit in fits], ".4g"),
            "nll": ([-fit.llf for fit in fits], ".2f"),
            "aic": ([fit.aic for fit in fits], ".2f"),
            "bic": ([fit.bic for fit in fits], ".2f"),
            **(marginal if self._is_marginal else {}),
            "delta": (unless_collapsed(delta), ".2f"),
            "tail_index": ([fit.tail_index for fit in fits], partial(magnitude, digits=3)),
            "mean/data": (unless_collapsed(lambda fit: self._check(fit).mean_ratio), ratio),
        }
        blanks = [None] * len(failures)
        return [
            Column("family", [*(fit.family.name for fit in fits), *failures]),
            *(Column(name, [*values, *blanks], style) for name, (values, style) in numbers.items()),
        ]

    def _columns(self) -> list[Column]:
        fits, failures = self._shown()
        # Taken at the estimated effects, these would seem to contradict the order.
        hidden = ("nll", "aic", "bic") if self._is_marginal else ()
        return [
            *(column for column in self._numbers(fits, failures) if column.heading not in hidden),
            Column("tail_check", [*map(self._verdict, fits)] + [""] * len(failures)),
            Column(
                "status", [*map(_status, fits), *(f"failed: {why}" for why in failures.values())]
            ),
        ]

    def _verdict(self, fit: FitResult) -> str:
        if _collapsed(fit):
            return ""
        if fit is self._choice:
            return "RECOMMENDED" if self._check(fit).passed else "fails, NEAREST"
        return "passes" if self._check(fit).passed else "fails"

    def _frame_columns(self) -> list[Column]:
        fits, count = self._fits, len(self.failures)
        flags = {
            "passed": [self._check(fit).passed for fit in fits],
            "recommended": [fit is self._choice for fit in fits],
            "converged": [fit.converged for fit in fits],
            "collapsed": [_collapsed(fit) for fit in fits],
        }
        return [
            *self._numbers(fits, self.failures),
            *(Column(name, values + [False] * count) for name, values in flags.items()),
            Column("at_boundary", [", ".join(fit.at_boundary) for fit in fits] + [""] * count),
            Column("failure", [""] * len(fits) + list(self.failures.values())),
        ]

    def _notes(self) -> list[str]:
        if not self._fits:
            return []
        dataset = record_of(self._fits[0]).dataset
        notes = [*self._on_the_rest(), *self._on_the_choice(), *notes_on_rows(dataset, "fit")]
        if any(map(_collapsed, self._fits)):
            notes.append(
                "A collapsed fit piles its probability on single losses. Its likelihood has no "
                "maximum and cannot be compared, so it is ranked last."
            )
        return notes

    def _on_the_rest(self) -> list[str]:
        fits, failures = self._shown()
        counts = {
            "collapsed": sum(_collapsed(fit) for fit in self._fits if fit not in fits),
            "could not be fitted": len(self.failures) - len(failures),
        }
        if not (rest := len(self._fits) - len(fits) + counts["could not be fitted"]):
            return []
        among = " and ".join(f"{count} {what}" for what, count in counts.items() if count)
        among = f", of which {among}" if among else ""
        return [f"... and {rest} more{among}. to_frame() has them all."]

    def _on_the_choice(self) -> list[str]:
        if (choice := self._chooser) is None:
            return []
        cautions = *self._check(choice.fit).cautions, *record_of(choice.fit).unseen_notes
        return [*choice.reasons(), *choice.warnings(), *cautions]


def _name(family: Family | str) -> str:
    return family.name if isinstance(family, Family) else ALIASES.get(family, family)


def _collapsed(fit: FitResult) -> bool:
    return record_of(fit).solution.collapsed


def _status(fit: FitResult) -> str:
    if _collapsed(fit):
        return "collapsed: no maximum"
    edge = f"edge: {', '.join(fit.at_boundary)}" if fit.at_boundary else "interior"
    return edge if fit.converged else f"not converged; {edge}"
