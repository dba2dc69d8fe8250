"""The tail check as a table and in words."""

import math
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from gbiidist._data.frequencies import are_frequencies, counted, is_censored
from gbiidist._data.observations import Observations
from gbiidist._results.rating.experience import Portfolio
from gbiidist._results.rating.mispriced import Mispriced, mispriced_levels
from gbiidist._results.record import Record
from gbiidist._results.tails.check import QUANTILES, Line, compare_tails
from gbiidist._results.text.reports import Column, Report, magnitude, money, p_value

#: A summary speaks of a mean this many times the data's, even if chance can explain it.
_FAR_TOO_HIGH = 1.25
#: Judging a level takes a tenth as long as the rest of the check, so only so many are named.
_MOST_LEVELS = 2
_ON_LEVELS = (
    "The mean of a level is that of its losses up to {}. metrics.actual_vs_expected shows every "
    "level. A term, an interaction or spread= may mend it."
)


@dataclass(frozen=True, repr=False, eq=False)
class TailCheck(Report):
    """A model beside the losses as recorded, from `FitResult.tail_check`.

    Attributes
    ----------
    model : str
        The name of the family.
    passed : bool
        Whether no difference is both beyond chance and large enough to matter to a price.
    reason : str
        The main fault of a model that failed.
    mean_ratio : float
        The model's mean over the data's. If some loss is right-censored, both are limited means,
        up to the largest amount recorded.
    distance : float
        The largest difference in the total or a quantile, chance aside, in units of its tolerance.
    actual, expected, chance : dict
        For each row of the table, what was recorded, what the model expects, and its probability
        of a result as far to that side.
    failures : tuple of str
        The rows that failed. A fit that has collapsed fails without a table.
    cautions, notes : tuple of str
        What the check leaves open, and how it counted incomplete or weighted rows.
    mispriced : tuple of str
        Those of the failures that are levels or bands of a rating factor: at most the worst two.

    Notes
    -----
    The chance of a count is binomial. That of the total comes from the law of the sum, by Fourier
    transform, so it holds without a variance or a mean. A row fails if its chance is under the
    figure for its side, and the model is also off by more than the last column.

    =======================  ==============  =============  ==================================
    Row                      Model too high  Model too low  Off by
    =======================  ==============  =============  ==================================
    total                    1.8%            0.1%           7% of the total
    count above 90%          0.1%            0.1%           15% in that quantile
    count above 99%          0.7%            0.3%           15% in that quantile
    count above 99.9%        0.2%            0.1%           7% of the total, in all or in the
                                                            top layer; or 15% in the 99%
                                                            quantile
    largest loss             2%              0.1%           the same
    mean of a level or band  0.2%            0.2%           a factor of 1.25
    =======================  ==============  =============  ==================================

    The levels and bands are those of a regression's first 50 columns, with each loss up to the 99%
    quantile of the positive ones. Their 0.2% is shared among them all.

    A `logt` has no mean at any parameters. It fails, whatever the chance, if its total is infinite
    although it falls faster than 1 / y over the decade above the largest loss.

    * Truncated rows are compared with their truncated laws, and atoms count on both sides.
    * A censored loss counts with what the model expects of it, given its range.
    * Whole weights are repeated rows. Others are scaled to Kish's effective sample size.
    * The chances allow for clusters in the fit's own rows, and for the error of the estimates in
      new ones.
    * Above 25,000 rows with different laws the expected values are approximate, to within a few
      thousandths. Above 25,000 rows the levels are judged on a sample.
    """

    __module__ = "gbiidist"

    model: str
    reason: str
    mean_ratio: float
    distance: float
    actual: dict[str, float] = field(default_factory=dict)
    expected: dict[str, float] = field(default_factory=dict)
    chance: dict[str, float] = field(default_factory=dict)
    failures: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    mispriced: tuple[str, ...] = ()

    @property
    def passed(self) -> bool:
        return not self.failures

    def _title(self) -> str:
        return f"Tail check of {self.model}: {'passed' if self.passed else 'FAILED'}"

    def _numbers(self) -> list[Column]:
        ratios = [self.expected[row] / paid if paid else None for row, paid in self.actual.items()]
        chances = [None if math.isnan(chance) else chance for chance in self.chance.values()]
        return [
            Column("", list(self.actual)),
            Column("actual", list(self.actual.values()), money),
            Column("expected", list(self.expected.values()), money),
            Column("expected/actual", ratios, ratio),
            Column("chance", chances, p_value),
        ]

    def _columns(self) -> list[Column]:
        marks = ["fails" * (row in self.failures) for row in self.actual]
        return [*self._numbers(), Column("", marks)]

    def _frame_columns(self) -> list[Column]:
        return [*self._numbers(), Column("fails", [row in self.failures for row in self.actual])]

    def _notes(self) -> list[str]:
        verdict = [] if self.passed else [f"The model fails because {self.reason}."]
        return [*verdict, *self.cautions, *self.notes]


def tail_check(fit: Record, data: Portfolio | None = None) -> TailCheck:
    """Check a fit against its own rows, or against others."""
    data = data or Portfolio(fit.rows, fit.datasets)
    if fit.leader.solution.collapsed:
        # Its parameters only mark where the search stopped, so there is nothing to tabulate.
        reason = "it has collapsed on single losses, and its likelihood has no maximum"
        return TailCheck(fit.name, reason, math.nan, math.inf, failures=("collapsed",))
    with np.errstate(all="ignore"):
        found = compare_tails(fit, data.rows)
        worst = islice(mispriced_levels(fit, data), _MOST_LEVELS)
        levels = {f"mean of {level.name}": level for level in worst}
    total, lines = found[0], {_label(line): line for line in found}
    failures = {label: line for label, line in lines.items() if line.fails}
    gaps = [line.gap for line in found if line.kind in ("total", *QUANTILES)]
    reasons = _reason(total, list(failures.values())), _on_levels(list(levels.values()))
    table: dict[str, Line | Mispriced] = {**lines, **levels}
    limits = {money(level.limit) for level in levels.values()}
    return TailCheck(
        fit.name,
        "; and ".join(filter(None, reasons)),
        total.expected / total.actual,
        float(np.nan_to_num(np.max(gaps), nan=np.inf, posinf=np.inf)),
        {label: line.actual for label, line in table.items()},
        {label: line.expected for label, line in table.items()},
        {label: line.chance for label, line in table.items()},
        (*failures, *levels),
        tuple(_cautions(fit, total, passed=not failures)),
        (*(_ON_LEVELS.format(limit) for limit in limits), *on_rows(counted(data.rows))),
        tuple(levels),
    )


def ratio(value: float) -> str:
    return f"{value:.2f}" if value < 1e3 else magnitude(value)


def _label(line: Line) -> str:
    lower, upper = money(line.lower), money(line.upper)
    if lower == upper:  # a thin layer must not share its label with another
        lower, upper = f"{line.lower:.12g}", f"{line.upper:.12g}"
    if line.kind == "total":
        return "total" if line.upper == math.inf else f"total, each up to {upper}"
    if line.kind == "layer":
        return f"  layer above {lower}" if line.upper == math.inf else f"  layer {lower} to {upper}"
    return f"count {'from' if line.includes_ties else 'above'} {lower} ({line.kind})"


def _mean_clause(total: Line) -> str:
    mean = "its mean" if total.upper == math.inf else f"its mean up to {money(total.upper)}"
    if total.expected == math.inf:
        return f"{mean} is infinite"
    return f"{mean} is {ratio(total.expected / total.actual)} times the data's"


def _reason(total: Line, failures: list[Line]) -> str:
    if not failures:
        return ""
    if total.unfounded and len(failures) == 1:
        return "its mean is infinite, though as far as the losses go their tail has a mean"
    clauses = [_mean_clause(total)] if total.gap > 1 or total.fails else []
    if counts := [line for line in failures if line is not total]:
        line = min(counts, key=lambda line: line.chance)
        expected, amount = money(line.expected), money(line.lower)
        if line.kind == "largest" and line.includes_ties:
            clauses.append(f"it expects {expected} losses as large as the largest, {amount}")
        else:
            actual = money(line.actual)
            size = f"of at least {amount}" if line.includes_ties else f"above {amount}"
            clauses.append(f"it expects {expected} losses {size} against {actual} recorded")
    return ", and ".join(clauses)


def _on_levels(levels: list[Mispriced]) -> str:
    clauses = [
        f"{level.name} at {money(level.expected)} a loss where {money(level.actual)} was paid"
        for level in levels
    ]
    if not levels:
        return ""
    return f"with each loss up to {money(levels[0].limit)}, it prices {', and '.join(clauses)}"


def _cautions(fit: Record, total: Line, passed: bool) -> list[str]:
    """Say what a pass leaves open."""
    notes = []
    if passed and total.gap > 1:
        advice = " Its prices may be too low."
        if total.too_high:
            advice = " A price with a limit is safer than one without." * (total.upper == math.inf)
        name = fit.name
        notes.append(f"The data cannot rule {name} out, but {_mean_clause(total)}.{advice}")
    if total.upper < math.inf:
        no_mean = ", and there the model has no mean" * bool(
            np.any(fit.tail_indices(fit.rows) <= 1)
        )
        notes.append(f"Censoring hides the sizes of losses above {money(total.upper)}{no_mean}.")
    return notes


def on_rows(rows: Observations) -> list[str]:
    notes = []
    if is_censored(rows).any():
        notes.append("A censored loss counts with what the model expects of it, given its range.")
    if rows.trunc_lower is not None or rows.trunc_upper is not None:
        notes.append("Both sides describe the losses as recorded, within their truncation ranges.")
    if not are_frequencies(rows):
        notes.append("The weights are no counts, so they are scaled to the effective sample size.")
    return notes


def check_notes(fit: Record) -> list[str]:
    """Return what a summary says of the check of the fit's own rows."""
    if fit.leader.solution.collapsed:
        return []  # the note on its limit says enough
    check = tail_check(fit)
    if not check.passed:
        return [f"The fit fails the tail check: {check.reason}. See tail_check() before pricing."]
    # The summary says in its own words that a mean is infinite.
    return list(check.cautions) if _FAR_TOO_HIGH < check.mean_ratio < math.inf else []
