"""The form that every law has: a weighted sum of curves and atoms.

Truncating, paying or mixing laws of this form gives another, so any law can hold any other.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from math import prod
from typing import Any, NamedTuple, Self

import numpy as np

from gbiidist._numerics.elementwise import INF, NAN, Values, anywhere, everywhere
from gbiidist._payments.curves.curve import Curve
from gbiidist._payments.curves.moments import (
    mean_layer,
    mean_limited,
    mean_of_function,
    mean_power,
    root_mean_square,
)
from gbiidist._payments.curves.sums import Curves, Term
from gbiidist._payments.policies import Shape, pick
from gbiidist._payments.probabilities import (
    ROUNDING,
    LogTails,
    from_smaller,
    least_odds,
    log_rest,
    log_sum,
    weighted,
)


def coincide(amount: Values, other: Values) -> Values:
    """Return whether two amounts differ by no more than rounding."""
    return abs(amount - other) <= ROUNDING * np.minimum(abs(amount), abs(other))


class Atom(NamedTuple):
    """An amount that has a probability of its own. Atoms of a law may coincide."""

    amount: Values
    log_p: Values
    #: How far rounding may have moved an amount that was computed, and not given.
    doubt: Values = 0.0

    def only_if(self, kept: Values) -> "Atom":
        return self._replace(log_p=np.where(kept, self.log_p, -INF))

    def is_at(self, x: Values) -> Values:
        return abs(self.amount - x) <= np.maximum(self.doubt, ROUNDING * abs(self.amount))

    def is_above(self, x: Values) -> Values:
        return self.amount - self.doubt > x

    def is_below(self, x: Values) -> Values:
        return self.amount + self.doubt < x


@dataclass(frozen=True)
class Parts:
    """Curves and atoms. They are a law if their mass is 1, and otherwise a part of one."""

    curves: Curves
    atoms: tuple[Atom, ...] = ()

    @classmethod
    def of(cls, curve: Curve) -> Self:
        return cls(Curves((Term(curve),)))

    @classmethod
    def mixed(cls, laws: Sequence["Parts"], log_weights: Iterable[Values]) -> Self:
        """Return a weighted sum of laws."""
        shares = [law.scaled(log_w) for law, log_w in zip(laws, log_weights, strict=True)]
        terms = tuple(term for share in shares for term in share.curves.terms)
        return cls(Curves(terms), tuple(atom for share in shares for atom in share.atoms))

    def pooled(self, log_weights: Values) -> Self:
        """Return the weighted sum along the last axis of the policies."""
        atoms = []
        for amount, log_p, doubt in self.atoms:
            if np.ndim(amount) == np.ndim(doubt) == 0:
                atoms.append(Atom(amount, log_sum(log_p + log_weights, -1), doubt))
            else:
                fields = np.broadcast_arrays(amount, log_p + log_weights, doubt)
                atoms += map(Atom, *(np.moveaxis(field, -1, 0) for field in fields))
        return type(self)(self.curves.scaled(log_weights, pooled=1), tuple(atoms))

    def take(self, rows: Any, shape: Shape) -> Self:
        atoms = (Atom(*(pick(field, rows, shape) for field in atom)) for atom in self.atoms)
        return type(self)(self.curves.take(rows, shape), tuple(atoms))

    @property
    def log_mass(self) -> Values:
        return reduce(np.logaddexp, (atom.log_p for atom in self.atoms), self.curves.log_mass)

    @property
    def is_endless(self) -> bool:
        """Whether it is plain to see that no policy has a largest amount."""
        return any(
            everywhere(t.curve.high == INF) and everywhere(t.log_weight > -INF)
            for t in self.curves.terms
        )

    def scaled(self, log_weight: Values) -> Self:
        atoms = tuple(atom._replace(log_p=atom.log_p + log_weight) for atom in self.atoms)
        return type(self)(self.curves.scaled(log_weight), atoms)

    def normalised(self) -> Self:
        return self.scaled(-self.log_mass)

    def _on_atoms(self, x: Values) -> Values:
        """Return amounts, with those that only rounding parts from an atom moved onto it."""
        for amount, _, doubt in self.atoms:
            if anywhere(doubt) and anywhere(near := (abs(amount - x) <= doubt) & (amount != x)):
                x = np.where(near, amount, x)
        return x

    def between(self, lower: Values, upper: Values, *, closed: bool = False) -> Self:
        """Return the part above `lower`, or from it on if `closed`, and up to `upper`."""
        atoms = []
        for atom in self.atoms:
            reached = np.logical_not(atom.is_below(lower)) if closed else atom.is_above(lower)
            atoms.append(atom.only_if(reached & np.logical_not(atom.is_above(upper))))
        curves = self.curves.mapped(Curve.within, self._on_atoms(lower), self._on_atoms(upper))
        return type(self)(curves, tuple(atoms))

    def short_of(self, x: Values) -> Self:
        """Return the part below an amount, without an atom at it."""
        atoms = tuple(atom.only_if(atom.is_below(x)) for atom in self.atoms)
        return type(self)(self.curves.mapped(Curve.within, -INF, x), atoms)

    def log_tails(self, x: Values) -> LogTails:
        """Return the log probabilities up to x and above it."""
        below, above = self.curves.log_masses(self._on_atoms(x))
        for atom in self.atoms:
            ahead = atom.is_above(x)
            below = np.logaddexp(below, np.where(ahead, -INF, atom.log_p))
            above = np.logaddexp(above, np.where(ahead, atom.log_p, -INF))
        return from_smaller(below, above)

    def log_density(self, x: Values) -> Values:
        return self.curves.log_density(x)

    def log_pmf(self, x: Values) -> Values:
        nothing = np.where(np.isnan(x) | np.isnan(self.curves.log_mass), NAN, -INF)
        at_x = (np.where(atom.is_at(x), atom.log_p, -INF) for atom in self.atoms)
        return reduce(np.logaddexp, at_x, nothing)

    def support(self) -> tuple[Values, Values]:
        least, most = self.curves.support()
        for amount, log_p, _ in self.atoms:
            least = np.where(log_p > -INF, np.minimum(least, amount), least)
            most = np.where(log_p > -INF, np.maximum(most, amount), most)
        return least, most

    def quantile(self, q: Values, *, upper: bool) -> Values:
        """Return the least amount whose cdf is at least q, or if `upper`, whose sf is at most q."""
        level = LogTails(np.log1p(-q), np.log(q)) if upper else LogTails(np.log(q), np.log1p(-q))
        if self.atoms:
            at_atom, *passed = self._place_among_atoms(level, upper)
            # What the atoms leave of the level is the curves'.
            left = (
                np.where(at_atom != INF, NAN, _log_less(*x))
                for x in zip(level, passed, strict=True)
            )
            amount = np.where(at_atom != INF, at_atom, self.curves.quantile(*left))
        else:
            amount = self.curves.quantile(*level)
        if anywhere(np.minimum(*level) == -INF):
            amount = np.select([level.below == -INF, level.above == -INF], self.support(), amount)
        return np.where(np.isnan(level.below + level.above), NAN, amount)

    def _place_among_atoms(self, level: LogTails, upper: bool) -> tuple[Values, Values, Values]:
        """Return the atom that holds a level, or inf, and the atoms' log masses on either side."""
        count, fields = len(self.atoms), [field for atom in self.atoms for field in atom[:2]]
        # The atoms go along a first axis, in order, where they broadcast against the levels.
        shapes = {self.curves.shape, (1,) * np.ndim(level.below), *map(np.shape, fields)}
        shape = np.broadcast_shapes(*shapes)
        stacked = np.array([field + np.zeros(shape) for field in fields])
        order = np.argsort(stacked[::2], axis=0)
        amounts, log_p = (np.take_along_axis(stacked[i::2], order, 0) for i in (0, 1))
        nothing = np.full((1, *shape), -INF)
        passed = np.logaddexp.accumulate(np.concatenate([nothing, log_p]))
        ahead = np.logaddexp.accumulate(np.concatenate([nothing, log_p[::-1]]))[::-1]
        below, above = self.curves.log_masses(amounts)
        # Log odds keep the digits of both tails. These are the law's just before and at each atom.
        before, after = (
            np.logaddexp(below, passed[side]) - np.logaddexp(above, ahead[side])
            for side in (slice(-1), slice(1, None))
        )
        # A level that was given near 1 has also lost the last digits of its smaller tail.
        lost = ROUNDING / 4 * np.exp(-(level.below if upper else level.above))
        odds = least_odds(*level, count) - np.log1p(lost)
        columns = np.arange(prod(shape)).reshape(shape)

        def at(values: Values, place: Values) -> Values:
            return values.take(np.minimum(place, len(values) - 1) * columns.size + columns)

        # Bisect for the first atom at which the level is reached.
        first = np.zeros(np.broadcast_shapes(shape, np.shape(odds)), dtype=int)
        for stride in 2 ** np.arange(count.bit_length())[::-1]:
            trial = first + stride
            first = np.where((trial <= count) & (at(after, trial - 1) < odds), trial, first)
        hit = (first < count) & (at(before, first) < odds)
        missed = np.where(np.isnan(below[0]), NAN, INF)  # Invalid parameters give no quantile.
        return np.where(hit, at(amounts, first), missed), at(passed, first), at(ahead, first)

    def _with_atoms(self, total: Values, function: Callable[[Values], Values]) -> Values:
        for amount, log_p, _ in self.atoms:
            total = total + weighted(log_p, function(amount))
        return total

    def moment(self, order: Values, centre: Values = 0.0) -> Values:
        """Return the integral of ``(amount - centre)**order``."""
        total = NAN * order
        for each in np.unique(order):
            if each == 2:
                found = self.curves.total(root_mean_square, centre, power=2)
            else:
                found = self.curves.total(partial(_mean_power, each), centre)
            total = np.where(order == each, found, total)
        return self._with_atoms(total, lambda amount: np.power(amount - centre, order))

    def conditional_moment(self, order: Values, centre: Values = 0.0) -> Values:
        """Return `moment` over the mass."""
        law = self.normalised()
        # The logs of remote masses are rounded so coarsely that the shares miss a sum of 1.
        return law.moment(order, centre) / np.exp(law.log_mass)

    def limited_mean(self, limit: Values) -> Values:
        return self._with_atoms(self.curves.total(mean_limited, limit), partial(np.minimum, limit))

    def layer_mean(self, attachment: Values, width: Values) -> Values:
        total = self.curves.total(mean_layer, attachment, width)
        return self._with_atoms(total, lambda amount: np.clip(amount - attachment, 0.0, width))

    def expect(self, function: Callable[[Any], Any], **options: Any) -> Values:
        """Return the integral of any function for one policy; `options` go to ``quad``."""
        total = sum(weighted(log_p, function(x)) for x, log_p, _ in self.atoms if log_p != -INF)
        for term in self.curves.singly():
            if (log_p := term.log_share(term.curve.log_mass)) != -INF:
                total += weighted(log_p, mean_of_function(term.curve, function, **options))
        return np.float64(total)


def _mean_power(order: float, curve: Curve, centre: Values) -> Values:
    return mean_power(curve, order, centre) if np.isfinite(order) else np.full(curve.shape, NAN)


def _log_less(log_p: Values, log_part: Values) -> Values:
    """Return the log of a probability less a part of it."""
    return np.where(log_part == -INF, log_p, log_p + log_rest(np.minimum(log_part - log_p, 0.0)))
