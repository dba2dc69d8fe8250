"""A law as a curve and atoms, and its probabilities, quantiles and moments."""

from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple, Self

import numpy as np

from gbiidist._numerics.elementwise import INF, NAN, Values
from gbiidist._payments.curve import Curve
from gbiidist._payments.moments import mean_power
from gbiidist._payments.probabilities import LogTails, from_smaller, log_rest, weighted
from gbiidist._payments.quantiles import quantile

#: Numbers that agree to this relative error are the same but for the rounding of a few operations.
ROUNDING = 4 * np.finfo(float).eps


class Atom(NamedTuple):
    """An amount that has a probability of its own. Atoms of a law may coincide."""

    amount: Values
    log_p: Values

    def only_if(self, kept: Values) -> "Atom":
        return Atom(self.amount, np.where(kept, self.log_p, -INF))


def coincide(amount: Values, other: Values) -> Values:
    """Return whether two amounts differ by no more than rounding."""
    return abs(amount - other) <= ROUNDING * np.minimum(abs(amount), abs(other))


@dataclass(frozen=True)
class Parts:
    """A curve whose masses count ``exp(log_factor)`` times, and atoms.

    It is a law if its total is 1, and otherwise the part of one in some range.
    """

    curve: Curve
    log_factor: Values = 0.0
    atoms: tuple[Atom, ...] = ()

    @property
    def log_continuous(self) -> Values:
        """The log probability of the curve."""
        return self.log_factor + self.curve.log_mass

    @property
    def log_total(self) -> Values:
        return reduce(np.logaddexp, (atom.log_p for atom in self.atoms), self.log_continuous)

    def scaled(self, log_weight: Values) -> Self:
        atoms = tuple(Atom(amount, log_p + log_weight) for amount, log_p in self.atoms)
        return type(self)(self.curve, self.log_factor + log_weight, atoms)

    def normalised(self) -> Self:
        return self.scaled(-self.log_total)

    def between(self, lower: Values, upper: Values, *, closed: bool = False) -> Self:
        """Return the part above `lower`, or from it on if `closed`, and up to `upper`."""
        reaches = np.greater_equal if closed else np.greater
        atoms = tuple(
            atom.only_if(reaches(atom.amount, lower) & (atom.amount <= upper))
            for atom in self.atoms
        )
        return type(self)(self.curve.within(lower, upper), self.log_factor, atoms)

    def log_tails(self, x: Values, *, atom_above: bool = False) -> LogTails:
        """Return the log probabilities up to x and above it; `atom_above` moves x itself across."""
        below, above = (self.log_factor + log_mass for log_mass in self.curve.log_masses(x))
        for amount, log_p in self.atoms:
            passed = amount < x if atom_above else amount <= x
            below = np.logaddexp(below, np.where(passed, log_p, -INF))
            above = np.logaddexp(above, np.where(passed, -INF, log_p))
        return from_smaller(below, above)

    def log_pmf(self, x: Values) -> Values:
        nothing = np.where(np.isnan(x) | np.isnan(self.log_continuous), NAN, -INF)
        at_x = (np.where(coincide(amount, x), log_p, -INF) for amount, log_p in self.atoms)
        return reduce(np.logaddexp, at_x, nothing)

    def support(self) -> tuple[Values, Values]:
        present = self.log_continuous != -INF
        least: Values = np.where(present, self.curve.start, INF)
        most = np.where(present, self.curve.high, -INF)
        for amount, log_p in self.atoms:
            least = np.where(log_p > -INF, np.minimum(least, amount), least)
            most = np.where(log_p > -INF, np.maximum(most, amount), most)
        invalid = np.isnan(self.curve.start)
        return np.where(invalid, NAN, least), np.where(invalid, NAN, most)

    def quantile(self, level: LogTails) -> Values:
        """Return the least amount at which the cdf reaches a level."""
        at_atom, passed, ahead = INF, -INF, -INF
        for amount, log_p in self.atoms:
            is_passed = ~_reaches(self.log_tails(amount), level)
            is_ahead = _reaches(self.log_tails(amount, atom_above=True), level)
            is_hit = ~is_passed & ~is_ahead & (log_p > -INF)
            at_atom = np.where(is_hit, np.minimum(at_atom, amount), at_atom)
            passed = np.logaddexp(passed, np.where(is_passed, log_p, -INF))
            ahead = np.logaddexp(ahead, np.where(is_passed, -INF, log_p))

        # What the atoms leave of the level is the curve's.
        below = np.where(at_atom < INF, NAN, _log_less(level.below, passed))
        above = np.where(at_atom < INF, NAN, _log_less(level.above, ahead))
        amount = quantile(self.curve, below - self.log_factor, above - self.log_factor)
        amount = np.where(at_atom < INF, at_atom, amount)
        if np.any(np.minimum(*level) == -INF):
            amount = np.select([level.below == -INF, level.above == -INF], self.support(), amount)
        return np.where(np.isnan(level.below + level.above), NAN, amount)

    def moment(self, order: Values, centre: Values = 0.0) -> Values:
        """Return the integral of ``(amount - centre)**order``."""
        means = NAN * order
        for each in np.unique(order):
            if np.isfinite(each):
                means = np.where(order == each, mean_power(self.curve, each, centre), means)
        total = weighted(self.log_continuous, means)
        for amount, log_p in self.atoms:
            total = total + weighted(log_p, np.power(amount - centre, order))
        return total


def _reaches(tails: LogTails, level: LogTails) -> Values:
    """Return whether a cdf is at least a level, up to rounding, judged in the smaller tail."""
    slack = ROUNDING * (1 - np.minimum(*level))
    from_below = tails.below >= level.below - slack
    return np.where(level.below < level.above, from_below, tails.above <= level.above + slack)


def _log_less(log_p: Values, log_part: Values) -> Values:
    """Return the log of a probability less a part of it."""
    return np.where(log_part == -INF, log_p, log_p + log_rest(np.minimum(log_part - log_p, 0.0)))
