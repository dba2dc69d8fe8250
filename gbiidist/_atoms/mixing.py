"""A loss is one of the atoms, or else follows the family: its likelihood, and its law.

The odds are those of a whole loss. If all rows have one range and one law, nothing tells more of
them than the shares in that range, so they are then given for a loss that is recorded in it.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gbiidist._atoms.choice import Amounts, outcomes_of, shown, without_atoms
from gbiidist._data.coding.layout import refuse_too_large
from gbiidist._data.collinearity import refuse_collinear
from gbiidist._data.frequencies import counted, truncation_range
from gbiidist._data.observations import WHOLE, Observations, Range
from gbiidist._data.table import few
from gbiidist._likelihood.atoms.odds import Odds, log_probabilities
from gbiidist._numerics.arrays import Array
from gbiidist._optimize.atoms import Split
from gbiidist._payments.distribution import ModifiedDistribution

#: The odds keep about this many dense arrays as large as their design.
_COPIES = 3
#: The rest keeps these odds. With less it would be lost in the rounding of the atoms' total, and a
#: payment above them would have no law.
_LEAST_REST = 1e-12


@dataclass(frozen=True)
class Atoms:
    """The amounts that have a probability of their own, of which there may be none."""

    amounts: Amounts = ()
    #: The odds are those of a loss that is recorded in this range. None is any range, as a fit of
    #: format 2 has it if its rows had ranges of their own.
    odds_range: Range | None = WHOLE

    @classmethod
    def of(cls, amounts: Amounts, rows: Observations) -> "Atoms":
        """Return the atoms of a new fit to these rows."""
        shared = shared_range(rows) if amounts and _have_one_law(counted(rows)) else None
        return cls(amounts, shared or WHOLE)

    def names(self, rows: Observations) -> list[str]:
        """Return those of the probabilities or, if they have covariates, of the coefficients."""
        if rows.odds is None:
            return [f"P({shown(amount)})" for amount in self.amounts]
        columns = [column.removeprefix("odds:") for column in rows.odds.columns]
        return [f"odds({shown(amount)}):{column}" for amount in self.amounts for column in columns]

    def split(self, rows: Observations) -> Split:
        """Return the rows as the likelihood takes them."""
        if not self.amounts:
            return Split(rows)
        _check_design(rows, len(self.amounts))
        tied = self.odds_range is not None and self.odds_range != shared_range(rows)
        odds = Odds(rows, self.amounts, outcomes_of(rows, self.amounts), self.names(rows), tied)
        return Split(without_atoms(rows, self.amounts), odds)

    def law(self, rest: Any, log_odds: Array, trunc_lower: Any, trunc_upper: Any) -> Any:
        """Return the law of a loss recorded within some bounds, from the whole law of the rest.

        The atoms are the last axis of the log odds.
        """
        bounds = {"trunc_lower": trunc_lower, "trunc_upper": trunc_upper}
        is_whole = trunc_lower is None and trunc_upper is None
        recorded = rest if is_whole else ModifiedDistribution(rest, **bounds)
        if not self.amounts:
            return recorded
        lower = np.asarray(-np.inf if trunc_lower is None else trunc_lower, float)
        upper = np.asarray(np.inf if trunc_upper is None else trunc_upper, float)
        inside = (lower[..., None] <= self.amounts) & (upper[..., None] >= self.amounts)
        if self.odds_range is None and (is_whole or not inside.all()):
            raise ValueError(
                "This fit was stored by a version that gave all truncation ranges the same "
                "probabilities of atoms, which say nothing of a whole loss. Fit it again, or pass "
                "a range that holds all the atoms, as trunc_lower= or trunc_upper=."
            )
        # The rest weighs as much more as the range holds more of it than that of the odds does.
        log_gain: Any = 0.0
        if self.odds_range is not None and not (is_whole and self.odds_range == WHOLE):
            log_mass = ModifiedDistribution(rest).log_probability
            log_gain = log_mass(lower, upper) - log_mass(*self.odds_range)
        log_odds = np.where(inside, log_odds, -np.inf)
        log_gain = np.maximum(log_gain, log_odds.max(axis=-1) + np.log(_LEAST_REST))
        p = np.exp(log_probabilities(log_odds, log_gain))
        atoms = {amount: p[..., j] for j, amount in enumerate(self.amounts)}
        return ModifiedDistribution(recorded, atoms=atoms)


def shared_range(rows: Observations) -> Range | None:
    """Return the truncation range that all rows share, or None if they have their own."""
    lower, upper = truncation_range(counted(rows))
    if np.any(lower != lower[0]) or np.any(upper != upper[0]):
        return None
    return float(lower[0]), float(upper[0])


def _have_one_law(rows: Observations) -> bool:
    if len(rows.columns) > 1 or (rows.offset is not None and np.ptp(rows.offset)):
        return False
    return not (rows.columns and np.ptp(rows.X.toarray()))


def _check_design(rows: Observations, count: int) -> None:
    if rows.odds is None:
        return
    if rows.odds.penalties:
        raise ValueError(
            f"odds takes no smooth or credibility terms, but has {few(rows.odds.penalties)}. Use a "
            "spline such as bs(x, df=4), or merge thin levels."
        )
    width = len(rows.odds.columns)
    dense_bytes = _COPIES * 8 * width * len(rows.y)
    refuse_too_large(f"odds has {count * width:,} coefficients", count * width, dense_bytes)
    X = rows.odds[slice(None) if rows.weights is None else rows.weights > 0].toarray()
    if len(X) < width:
        raise ValueError(f"odds has {width} columns, but there are only {len(X)} rows.")
    refuse_collinear(X, rows.odds.columns)
