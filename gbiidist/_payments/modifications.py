"""What can be done to a law: add atoms, truncate it, or pay it under the terms of a policy.

Each modification is a record of checked terms, and turns the parts of one law into those of the
next. The names of the records and of their fields are stored in pickles.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, Self

import numpy as np

from gbiidist._data.checks import as_numbers, refuse
from gbiidist._data.sizes import MOST_ATOMS, refuse_count
from gbiidist._numerics.elementwise import INF, NAN, Values, anywhere, is_constant, where
from gbiidist._payments.curves.curve import Curve
from gbiidist._payments.curves.moments import mean_layer
from gbiidist._payments.parts import ROUNDING, Atom, Parts
from gbiidist._payments.policies import Shape, one_if_equal, pick
from gbiidist._payments.probabilities import LOG_SMALL

#: An amount of money that a user types has no more decimals than this.
TYPED_DECIMALS = 6


def as_term(values: Any, name: str) -> Values:
    """Return numbers that the caller can no longer change, none of them missing."""
    numbers = np.array(as_numbers(values, name))
    refuse(np.isnan(numbers), numbers, name, "missing", "Give a number for every policy.")
    return numbers[()]


def require(valid: Values, values: Values, name: str, fault: str, remedy: str) -> None:
    """Refuse the values that are not valid, which may depend on other terms too."""
    bad, values = np.broadcast_arrays(np.logical_not(valid), values)
    refuse(bad, values, name, fault, remedy)


def common_shape(shapes: Mapping[str, Shape]) -> Shape:
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        given = ", ".join(f"{name} has shape {shape}" for name, shape in shapes.items() if shape)
        raise ValueError(
            f"The policies do not match: {given}. Give one value for all, or one for each."
        ) from None


@dataclass(frozen=True)
class Modification:
    """Terms that are scalars, or arrays with a value for each policy. This class has none."""

    name: ClassVar[str]

    def terms(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def shapes(self) -> dict[str, Shape]:
        return {name: np.shape(value) for name, value in self.terms().items()}

    def take(self, rows: Any, shape: Shape) -> Self:
        return type(self)(**{name: pick(x, rows, shape) for name, x in self.terms().items()})

    def apply(self, parts: Parts) -> Parts:
        return parts


@dataclass(frozen=True)
class Mixing(Modification):
    """Some amounts get a probability each, and the law keeps the rest."""

    name = "mixing"
    atoms: dict[float, Values]

    @classmethod
    def checked(cls, atoms: Any) -> Self:
        if not isinstance(atoms, Mapping):
            raise TypeError(
                f"atoms must map amounts to probabilities, as in {{0: 0.3}}, but got {atoms!r}."
            )
        refuse_count("The number of atoms", len(atoms), MOST_ATOMS, "Merge amounts that are close.")
        amounts = as_term(list(atoms), "atoms")
        require(np.isfinite(amounts), amounts, "atoms", "infinite", "An atom is a finite amount.")
        checked = {}
        for amount, given in zip(amounts.tolist(), atoms.values(), strict=True):
            name = f"The probability of the atom at {amount:g}"
            p = checked[amount] = as_term(given, name)
            require((p >= 0) & (p <= 1), p, name, "outside 0 to 1", "Give 30% as 0.3.")
        mixing = cls(checked)
        common_shape(mixing.shapes())
        total, name = mixing.total, "The total probability of the atoms"
        remedy = "The continuous law gets what they leave of 1."
        require(total <= 1 + ROUNDING * len(checked), total, name, "above 1", remedy)
        return mixing

    @property
    def total(self) -> Values:
        return sum(self.atoms.values())

    def shapes(self) -> dict[str, Shape]:
        return {f"the atom at {amount:g}": np.shape(p) for amount, p in self.atoms.items()}

    def take(self, rows: Any, shape: Shape) -> Self:
        return type(self)({amount: pick(p, rows, shape) for amount, p in self.atoms.items()})

    def apply(self, parts: Parts) -> Parts:
        rest = parts.scaled(np.log1p(-np.minimum(self.total, 1.0)))
        added = tuple(Atom(amount, np.log(p)) for amount, p in self.atoms.items())
        return replace(rest, atoms=rest.atoms + added)


@dataclass(frozen=True)
class Truncation(Modification):
    """The law given that the loss is in a range, its ends included."""

    name = "truncation"
    trunc_lower: Values
    trunc_upper: Values

    @classmethod
    def checked(cls, trunc_lower: Any, trunc_upper: Any) -> Self:
        lower = -INF if trunc_lower is None else as_term(trunc_lower, "trunc_lower")
        upper = INF if trunc_upper is None else as_term(trunc_upper, "trunc_upper")
        truncation = cls(lower, upper)
        common_shape(truncation.shapes())
        remedy = "Losses are recorded from trunc_lower up to trunc_upper."
        require(upper > lower, upper, "trunc_upper", "not above trunc_lower", remedy)
        return truncation

    def apply(self, parts: Parts) -> Parts:
        lower, upper = self.trunc_lower, self.trunc_upper
        kept = parts.between(one_if_equal(lower), one_if_equal(upper), closed=True)
        log_total = kept.log_mass
        impossible = log_total == -INF
        if anywhere(impossible):
            remedy = "No loss could be recorded; widen the range."
            too_low = impossible & (upper <= parts.support()[0])
            require(~too_low, upper, "trunc_upper", "below every possible loss", remedy)
            require(~impossible, lower, "trunc_lower", "the start of an impossible range", remedy)
        # Adding 0 for each policy keeps the shape of bounds that are all equal.
        return kept.scaled(np.zeros(common_shape(self.shapes())) - log_total)


@dataclass(frozen=True)
class Payment(Modification):
    """What an insurer pays of a loss."""

    name = "payment"
    deductible: Values
    limit: Values
    coinsurance: Values
    inflation: Values
    franchise: Values
    per: str

    @classmethod
    def checked(cls, per: Any, **given: Any) -> Self:
        if not isinstance(per, str) or per not in ("payment", "loss"):
            raise ValueError(f'per must be "payment" or "loss", but got {per!r}.')
        terms = {name: as_term(value, name) for name, value in given.items()}
        common_shape({name: np.shape(value) for name, value in terms.items()})

        def check(name: str, valid: Values, fault: str, remedy: str) -> None:
            require(valid, terms[name], name, fault, remedy)

        deductible, share, growth = terms["deductible"], terms["coinsurance"], terms["inflation"]
        remedy = "Use 0 for no deductible."
        check("deductible", (deductible >= 0) & (deductible < INF), "negative or infinite", remedy)
        remedy = (
            "The limit is the largest covered loss from the ground up: for a layer, give its "
            "attachment plus its width."
        )
        check("limit", terms["limit"] > deductible, "not above the deductible", remedy)
        remedy = "It is the share that the insurer pays: give 80% as 0.8."
        check("coinsurance", (share > 0) & (share <= 1), "not above 0 and at most 1", remedy)
        remedy = "It is the rate by which losses grow: give 5% as 0.05."
        check("inflation", (growth > -1) & (growth < INF), "infinite or not above -1", remedy)
        remedy = "It says whether the deductible is a franchise; the amount goes in deductible."
        check("franchise", np.isin(terms["franchise"], (0, 1)), "neither True nor False", remedy)
        return cls(**{**terms, "franchise": terms["franchise"] == 1}, per=str(per))

    @property
    def _growth(self) -> Values:
        return 1 + self.inflation

    @property
    def _deducted(self) -> Values:
        return where(self.franchise, 0.0, self.deductible)

    def _paid(self, inflated_loss: Values, doubt: Values = 0.0) -> tuple[Values, Values]:
        """Return the payment of a loss that exceeds the deductible, and the doubt of its rounding.

        Within that doubt it is the amount that a user would type: 825 for 55% of 1500.
        """
        amount = self.coinsurance * (inflated_loss - self._deducted)
        doubt = self.coinsurance * (doubt + ROUNDING * abs(inflated_loss))
        typed = np.round(amount, TYPED_DECIMALS)
        return np.where((abs(typed - amount) <= doubt) & (typed > 0), typed, amount), doubt

    def apply(self, parts: Parts) -> Parts:
        terms = self._growth, self._deducted, self.coinsurance
        unlimited = parts.curves.mapped(_paid_curve, *terms)
        least = self._paid(self.deductible)[0] if anywhere(self.franchise) else 0.0
        most, doubt = self._paid(self.limit)
        atoms = [self._paid_atom(atom) for atom in parts.atoms]
        if anywhere(limited := most < INF):
            amount, doubt = np.where(limited, most, 0.0), np.where(limited, doubt, 0.0)
            atoms.append(Atom(amount, unlimited.log_masses(most).above, doubt))
        if self.per == "loss":
            atoms.append(Atom(0.0, unlimited.log_masses(least).below))
        paid = Parts(unlimited.mapped(Curve.within, least, most), tuple(atoms))
        if self.per == "loss":
            return paid
        remedy = 'Nothing is ever paid, so there is no law per payment; per="loss" gives 0.'
        fault = "not below any possible loss"
        require(paid.log_mass != -INF, self.deductible, "deductible", fault, remedy)
        return paid.normalised()

    def _paid_atom(self, atom: Atom) -> Atom:
        loss, doubt = atom.amount * self._growth, atom.doubt * self._growth
        # An atom that inflation takes to the deductible or the limit must not miss it by rounding.
        margin = doubt + ROUNDING * abs(loss)
        pays = loss - margin > self.deductible
        amount, doubt = self._paid(np.where(loss + margin >= self.limit, self.limit, loss), doubt)
        paid = Atom(np.where(pays, amount, 0.0), atom.log_p, np.where(pays, doubt, 0.0))
        return paid if self.per == "loss" else paid.only_if(pays)

    def quick_mean(self, parts: Parts) -> Values:
        """Return the mean payment from one layer of the loss, without the parts of the payment.

        It is nan where the probability of a payment is too small for that.
        """
        curves, growth = parts.curves, self._growth
        attachment, refund = self.deductible / growth, where(self.franchise, self.deductible, 0.0)
        per_payment, unlimited = self.per == "payment", is_constant(self.limit, INF)
        if per_payment and unlimited and not parts.atoms and (law := curves.whole_law):
            return self.coinsurance * (growth * law.mean_excess(attachment) + refund)

        layer = curves.total(mean_layer, attachment, (self.limit - self.deductible) / growth)
        probability = curves.mass_above(attachment) if per_payment or anywhere(refund) else 0.0
        cost = self.coinsurance * (growth * layer + refund * probability)
        for amount, log_p, _ in map(self._paid_atom, parts.atoms):
            p = np.exp(log_p)
            cost, probability = cost + p * amount, probability + p
        if not per_payment:
            return cost
        mean = np.minimum(cost / probability, self.coinsurance * (self.limit - self._deducted))
        return np.where(np.minimum(cost, probability) < np.exp(LOG_SMALL), NAN, mean)


def _paid_curve(curve: Curve, growth: Values, deducted: Values, share: Values) -> Curve:
    """Return the curve of ``share * (growth * amount - deducted)``."""
    return replace(
        curve,
        origin=curve.loss(deducted / growth),
        slope=curve.slope * growth * share,
        low=share * (curve.low * growth - deducted),
        high=share * (curve.high * growth - deducted) if anywhere(curve.high < INF) else INF,
    )


KINDS: dict[str, type[Modification]] = {kind.name: kind for kind in (Mixing, Truncation, Payment)}
