"""Mixed, truncated and payment laws, each written in terms of the law that it modifies."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from typing import Any

from gbiidist.reference._numerics import Real, mp

#: The formulas below subtract freely. These digits cover the fourth moment of a layer that is
#: 1e-15 of its attachment.
GUARD = 80


def _guarded(method: Callable[..., Real]) -> Callable[..., Real]:
    """Take the arguments exactly, work with guard digits, and round to the caller's precision."""

    @wraps(method)
    def wrapper(self: "Modified", *args: Real, **keywords: Real) -> Real:
        with mp.extradps(GUARD):
            exact = {name: mp.convert(value) for name, value in keywords.items()}
            value = method(self, *map(mp.convert, args), **exact)
        return +value

    return wrapper


class Modified(ABC):
    """A density and atoms, with scalar methods that mean what those of the package mean."""

    @abstractmethod
    def _atoms(self) -> list[tuple[Real, Real]]:
        """Return the amounts that have a probability, with that."""

    @abstractmethod
    def _density(self, x: Real) -> Real: ...

    @abstractmethod
    def _integral(self, order: int, lower: Real, upper: Real) -> Real:
        """Return the integral of ``x**order`` times the density."""

    def _moment(self, order: Real, lower: Real, upper: Real) -> Real:
        if order < 0 or order % 1:
            raise ValueError(f"order must be a whole number that is not negative, not {order}.")
        atoms = mp.fsum(p * x**order for x, p in self._atoms() if lower < x <= upper)
        return atoms + self._integral(int(order), lower, upper)

    def _sf(self, x: Real) -> Real:
        return self._moment(0, x, mp.inf)

    def _layer(self, attachment: Real, width: Real) -> Real:
        top = attachment + width
        inside = self._moment(1, attachment, top) - attachment * self._moment(0, attachment, top)
        return inside + (width * self._sf(top) if top < mp.inf else 0)

    def payment(
        self,
        deductible: Real = 0,
        limit: Real = mp.inf,
        coinsurance: Real = 1,
        inflation: Real = 0,
        franchise: bool = False,
        per: str = "payment",
    ) -> "Modified":
        terms = map(mp.convert, (deductible, limit, coinsurance, inflation))
        per_loss = _Paid(self, *terms, franchise=franchise)
        return per_loss if per == "loss" else _Given(per_loss, mp.zero, mp.inf, closed=False)

    @_guarded
    def pdf(self, x: Real) -> Real:
        return self._density(x)

    @_guarded
    def pmf(self, x: Real) -> Real:
        """Return the probability of the atoms that agree with x to 14 digits."""
        return mp.fsum(p for amount, p in self._atoms() if abs(amount - x) <= abs(x) / 10**14)

    @_guarded
    def cdf(self, x: Real) -> Real:
        return self._moment(0, mp.ninf, x)

    @_guarded
    def sf(self, x: Real) -> Real:
        return self._sf(x)

    @_guarded
    def partial_moment(self, order: Real, lower: Real = mp.ninf, upper: Real = mp.inf) -> Real:
        """Return E[X**order; lower < X <= upper]."""
        return self._moment(order, lower, upper)

    def moment(self, order: Real) -> Real:
        return self.partial_moment(order)

    def mean(self) -> Real:
        return self.partial_moment(1)

    @_guarded
    def var(self) -> Real:
        mean, square = (self._moment(order, mp.ninf, mp.inf) for order in (1, 2))
        return square if square == mp.inf else square - mean**2

    @_guarded
    def limited_moment(self, limit: Real, order: Real = 1) -> Real:
        capped = limit**order * self._sf(limit) if limit < mp.inf else 0
        return self._moment(order, mp.ninf, limit) + capped

    @_guarded
    def conditional_moment(self, order: Real, lower: Real = 0, upper: Real = mp.inf) -> Real:
        return self._moment(order, lower, upper) / self._moment(0, lower, upper)

    @_guarded
    def mean_excess(self, deductible: Real) -> Real:
        return self._layer(deductible, mp.inf) / self._sf(deductible)

    @_guarded
    def layer_mean(self, attachment: Real, width: Real) -> Real:
        return self._layer(attachment, width)

    @_guarded
    def grid_probability(self, step: Real, position: Real) -> Real:
        """Return the probability that the unbiased method gives an amount inside its grid."""
        below = self._layer((position - 1) * step, step) if position else step
        return (below - self._layer(position * step, step)) / step


def _linear_power(
    integral: Callable[[int], Real], order: int, slope: Real, intercept: Real
) -> Real:
    """Return the integral of ``(slope x + intercept)**order`` from those of the powers of x."""
    highest = integral(order)
    if highest == mp.inf:
        return highest
    return slope**order * highest + mp.fsum(
        mp.binomial(order, k) * slope**k * intercept ** (order - k) * integral(k)
        for k in range(order if intercept else 0)
    )


class _Shifted(Modified):
    """A reference distribution, moved by `loc`."""

    def __init__(self, law: Any, loc: Real) -> None:
        self._law, self._loc = law, loc

    def _atoms(self) -> list[tuple[Real, Real]]:
        return []

    def _density(self, x: Real) -> Real:
        return self._law.pdf(x - self._loc)

    def _integral(self, order: int, lower: Real, upper: Real) -> Real:
        lower, upper = max(lower - self._loc, 0), upper - self._loc
        if lower >= upper:
            return mp.zero
        return _linear_power(
            lambda k: self._law.partial_moment(k, lower, upper), order, 1, self._loc
        )


class _Mixed(Modified):
    """A law that has what some further atoms leave."""

    def __init__(self, law: Modified, atoms: list[tuple[Real, Real]]) -> None:
        self._law, self._added = law, atoms

    def _rest(self) -> Real:
        return 1 - mp.fsum(p for _, p in self._added)

    def _atoms(self) -> list[tuple[Real, Real]]:
        return self._added + [(x, self._rest() * p) for x, p in self._law._atoms()]

    def _density(self, x: Real) -> Real:
        return self._rest() * self._law._density(x)

    def _integral(self, order: int, lower: Real, upper: Real) -> Real:
        return self._rest() * self._law._integral(order, lower, upper)


class _Mixture(Modified):
    """A weighted sum of laws."""

    def __init__(self, members: list[tuple[Real, Modified]]) -> None:
        self._members = members

    def _shares(self) -> list[tuple[Real, Modified]]:
        total = mp.fsum(weight for weight, _ in self._members)
        return [(weight / total, law) for weight, law in self._members]

    def _atoms(self) -> list[tuple[Real, Real]]:
        return [(x, weight * p) for weight, law in self._shares() for x, p in law._atoms()]

    def _density(self, x: Real) -> Real:
        return mp.fsum(weight * law._density(x) for weight, law in self._shares())

    def _integral(self, order: int, lower: Real, upper: Real) -> Real:
        return mp.fsum(
            weight * law._integral(order, lower, upper) for weight, law in self._shares()
        )


class _Given(Modified):
    """A law given a range, which holds its lower end if it is `closed`."""

    def __init__(self, law: Modified, lower: Real, upper: Real, *, closed: bool) -> None:
        self._law, self._lower, self._upper, self._closed = law, lower, upper, closed
        self._masses: dict[int, Real] = {}

    def _kept(self) -> list[tuple[Real, Real]]:
        return [
            (x, p)
            for x, p in self._law._atoms()
            if self._lower < x <= self._upper or (self._closed and x == self._lower)
        ]

    def _mass(self) -> Real:
        if mp.prec not in self._masses:
            continuous = self._law._integral(0, self._lower, self._upper)
            self._masses[mp.prec] = continuous + mp.fsum(p for _, p in self._kept())
        return self._masses[mp.prec]

    def _atoms(self) -> list[tuple[Real, Real]]:
        return [(x, p / self._mass()) for x, p in self._kept()]

    def _density(self, x: Real) -> Real:
        return self._law._density(x) / self._mass() if self._lower <= x <= self._upper else mp.zero

    def _integral(self, order: int, lower: Real, upper: Real) -> Real:
        lower, upper = max(lower, self._lower), min(upper, self._upper)
        return self._law._integral(order, lower, upper) / self._mass()


class _Paid(Modified):
    """The payment per loss (Klugman, Panjer and Willmot, Loss Models, chapter 8)."""

    def __init__(self, law: Modified, *terms: Real, franchise: bool) -> None:
        self._law, (self._deductible, self._limit, self._share, self._inflation) = law, terms
        self._deducted = 0 if franchise else self._deductible
        self._known_atoms: dict[int, list[tuple[Real, Real]]] = {}

    def _line(self) -> tuple[Real, Real]:
        """Return the slope and the intercept of the payment, between deductible and limit."""
        return self._share * (1 + self._inflation), -self._share * self._deducted

    def _covered(self) -> tuple[Real, Real]:
        return self._deductible / (1 + self._inflation), self._limit / (1 + self._inflation)

    def _atoms(self) -> list[tuple[Real, Real]]:
        if mp.prec not in self._known_atoms:
            (slope, intercept), (first, last) = self._line(), self._covered()
            losses = [*self._law._atoms(), (first, self._law._integral(0, mp.ninf, first))]
            if last < mp.inf:
                losses.append((last, self._law._integral(0, last, mp.inf)))
            self._known_atoms[mp.prec] = [
                (slope * min(x, last) + intercept if x > first else mp.zero, p) for x, p in losses
            ]
        return self._known_atoms[mp.prec]

    def _density(self, x: Real) -> Real:
        (slope, intercept), (first, last) = self._line(), self._covered()
        loss = (x - intercept) / slope
        return self._law._density(loss) / slope if first <= loss <= last else mp.zero

    def _integral(self, order: int, lower: Real, upper: Real) -> Real:
        (slope, intercept), (first, last) = self._line(), self._covered()
        lower, upper = (
            max((lower - intercept) / slope, first),
            min((upper - intercept) / slope, last),
        )
        return _linear_power(
            lambda k: self._law._integral(k, lower, upper), order, slope, intercept
        )


def modified(
    law: Any,
    *,
    loc: Real = 0,
    atoms: Mapping[Real, Real] | None = None,
    trunc_lower: Real = mp.ninf,
    trunc_upper: Real = mp.inf,
) -> Modified:
    """Return a law with atoms and then truncated, which also has the method ``payment``.

    Parameters
    ----------
    law : object
        From `distribution`, `composite`, `mixture` or this function.
    loc : float or mpmath number, optional
        A shift of a law from `distribution` or `composite`.
    atoms, trunc_lower, trunc_upper
        As for `gbiidist.ModifiedDistribution`, but scalars.

    Returns
    -------
    object
        It has the scalar methods ``pdf``, ``pmf``, ``cdf``, ``sf``, ``mean``, ``var``,
        ``mean_excess``, ``layer_mean`` and ``grid_probability(step, position)``, and for whole
        orders ``moment``, ``partial_moment``, ``limited_moment`` and ``conditional_moment``.

    Examples
    --------
    >>> from gbiidist import reference
    >>> loss = reference.modified(reference.distribution("lomax", 2), atoms={0: 0.5})
    >>> print(loss.payment(deductible=1, limit=3, per="loss").mean())
    0.125
    """
    if not isinstance(law, Modified):
        law = _Shifted(law, mp.convert(loc))
    elif loc:
        raise ValueError("loc shifts a family, not a law that is already modified.")
    if atoms:
        law = _Mixed(law, [(mp.convert(x), mp.convert(p)) for x, p in atoms.items()])
    if mp.isfinite(trunc_lower) or mp.isfinite(trunc_upper):
        law = _Given(law, mp.convert(trunc_lower), mp.convert(trunc_upper), closed=True)
    return law


def mixture(components: Sequence[Any], weights: Sequence[Real]) -> Modified:
    """Return a weighted sum of laws, which has the methods of one from `modified`.

    Parameters
    ----------
    components : sequence
        Laws from `distribution`, `composite`, `modified` or this function.
    weights : sequence of float or mpmath number
        One for each component. They are divided by their sum.

    Examples
    --------
    >>> from gbiidist import reference
    >>> laws = [reference.distribution("expon"), reference.distribution("lomax", 1.5)]
    >>> print(reference.mixture(laws, [0.75, 0.25]).mean())
    1.25
    """
    members = zip(map(mp.convert, weights), map(modified, components), strict=True)
    return _Mixture([(weight, law) for weight, law in members if weight])
