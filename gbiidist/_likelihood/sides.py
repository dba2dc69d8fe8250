"""The free quantities of one side of a model, chosen so that its limit laws are finite points.

With the tilt ``1 + s`` (0 for a plain family), a side has the rates ``a = p nu - tilt`` and
``b = p tau + tilt`` and the curvature ``c = p a b / (a + b)``. The limit laws are where ``1/a``,
``1/b`` or ``1/c`` vanish: the generalized gamma, its inverse, a power law, and the lognormal where
both ``1/a`` and ``1/b`` do. A subfamily keeps those of the three that it leaves free.

Where nu or tau is known, its rate takes the place of c as the quantity that sets p, the *lead*. A
normal side has p itself, and Student's also its degrees of freedom. Where the tilt is negative or
free, a quantity is the rate's excess over the least that it may be. The tilt is bounded by the
slopes that both sides can have. The scale of a GBII side is ``log u + log(b / a) / p`` on the log
scale, and `log_scale_ratio` has the same for the limit families.

Each law of log Y has one class here, which says what its free quantities are and how they set the
parameters of its kernel.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import inf, log
from typing import Any, NamedTuple

import numpy as np

from gbiidist._laws.forms import Form, Term
from gbiidist._laws.kernels.base import Kernel
from gbiidist._laws.kernels.beta import BetaKernel
from gbiidist._laws.kernels.student import StudentKernel
from gbiidist._numerics import jets
from gbiidist._numerics.arrays import Array
from gbiidist._numerics.jets import Jet
from gbiidist._numerics.logspace import exact_product, exact_sum

#: A number where the join sets it, and a jet where it is estimated.
Tilt = float | Jet

#: The log of a rate that stands for infinity: the kernel is then its limit to rounding.
_LOG_INFINITE = 230.0
#: With nu and tau both this large the kernel is normal to 1e-11, which is also its rounding error.
_NORMAL_SHAPE = 1e10
#: With fewer degrees of freedom a Student's t has a good part of its mass beyond the doubles.
LEAST_DF = 0.1
#: As far as a rate can go beyond its usual range, before its coordinate rounds to the face.
_WIDENING = 1e13


@dataclass(frozen=True)
class Rates:
    """A side in the terms that all families share, as arrays over points."""

    a: Array
    b: Array
    p: Array
    df: Array


class LogRates(NamedTuple):
    a: Jet
    b: Jet
    p: Jet


class Role(NamedTuple):
    """A free quantity. Its coordinate is its log between `low` and `high`, and linear beyond."""

    low: float
    high: float
    #: The power of the spread of the log losses that removes its unit.
    power: int


ROLES = {
    "a": Role(0.25, 8.0, 1),
    "b": Role(0.25, 8.0, 1),
    "p": Role(0.25, 8.0, 1),
    "c": Role(0.1, 30.0, 2),
    "df": Role(0.5, 10.0, 0),
    "odds": Role(0.01, 100.0, 0),
}


def orient(form: Form, sign: float) -> Form:
    """Return the branch of a family that has this sign of p, written with a positive p."""
    if sign > 0:
        return form
    return replace(form, p=replace(form.p, factor=-form.p.factor), nu=form.tau, tau=form.nu)


def rates_of(form: Form, shapes: Mapping[str, Any], slope: Any) -> Rates:
    """Return the rates of an oriented form. Shapes that lack the slope are moved to the nearest."""
    terms = (term.value(shapes) if term else inf for term in (form.p, form.nu, form.tau, form.df))
    p, nu, tau, df, slope = np.broadcast_arrays(*terms, np.atleast_1d(slope))
    tilt, tilt_error = exact_sum(1.0, slope)
    rates = []
    for shape, sign in (nu, -1), (tau, 1):
        power, error = exact_product(p, np.minimum(shape, 1e200))
        rates.append(np.maximum((power + sign * tilt) + (error + sign * tilt_error), 1e-16))
    return Rates(rates[0], rates[1], p, df)


def log_scale_ratio(form: Form, a: Any, b: Any, p: Any, tilt: Any) -> Any:
    """Return ``p log(scale / u)`` but for the form's shift, from the logs of a, b and p.

    It is linear in its arguments, which may be jets; for a symmetric law `tilt` is tilt / p.
    """
    if form.unit_means:
        return 0 * p
    if form.nu.factor == form.tau.factor == inf:
        return tilt
    return (p if form.tau.factor == inf else b) - (p if form.nu.factor == inf else a)


def side_of(form: Form, fixed: Mapping[str, float], tilt: float | None, spread: float) -> "Side":
    """Return an oriented form's side. `tilt` is None where it is estimated."""
    if form.df:
        return StudentSide(form, fixed, form.df)
    return NormalSide(form, fixed) if form.is_normal else BetaSide(form, fixed, tilt, spread)


class Side(ABC):
    """An oriented form with some of its shapes fixed. Free quantities are passed as their logs."""

    kernel: type[Kernel] = BetaKernel
    #: Whether the log density can bend so sharply that it has a kink.
    can_kink = True
    #: The term of the form that each free quantity sets, in the order of the coordinates.
    terms: dict[str, Term]
    #: The free quantity that sets p, if p is free.
    lead: str | None

    def __init__(self, form: Form, fixed: Mapping[str, float]) -> None:
        self.form = form
        #: The values of the terms that are not estimated, and None for the others.
        self.p, self.nu, self.tau = (_known(term, fixed) for term in (form.p, form.nu, form.tau))
        self.known = {"a": self.nu, "b": self.tau}

    @property
    def roles(self) -> tuple[str, ...]:
        return tuple(self.terms)

    def range_of(self, role: str, wide: bool) -> Role:
        """Return the range in which a free quantity's coordinate is its log."""
        return ROLES[role]

    def log_curvature(self, rates: LogRates) -> Jet:
        """Return the log of the typical curvature where the log density bends.

        That is the mean squared curvature over the mean curvature, for a plain law with these
        rates: ``p (a + b) (a + p) (b + p) / ((a + b + 2p) (a + b + 3p))``.
        """
        a, b, p = rates
        both, left, right = jets.logaddexp(a, b), jets.logaddexp(a, p), jets.logaddexp(b, p)
        with_two = jets.logaddexp(left, right)
        return p + both + left + right - with_two - jets.logaddexp(with_two, p)

    def tilt_range(self) -> tuple[float, float]:
        """Return the tilts at which both rates can be positive."""
        if self.p is None:
            return -inf, inf
        return -self.p * (self.tau or inf), self.p * (self.nu or inf)

    def shapes(self, free: Mapping[str, Jet], p: Jet, tilt: Tilt, one: Jet) -> dict[str, Jet]:
        """Return the free shapes, given log p."""
        shapes = {}
        for role, term in self.terms.items():
            value = p if role == self.lead else self._log_term(role, free[role], p, tilt)
            shapes[str(term.shape)] = term.solve(1.0) * jets.exp(
                -value if term.reciprocal else value
            )
        return shapes

    @abstractmethod
    def expand(self, free: Mapping[str, Jet], tilt: Tilt, one: Jet) -> LogRates:
        """Return the rates that the free quantities give."""

    @abstractmethod
    def locate(self, rates: Rates, tilt: Array, estimated: bool) -> list[Array]:
        """Return the free quantities, not their logs, that are nearest to the rates."""

    @abstractmethod
    def kernel_parameters(
        self, free: Mapping[str, Jet], rates: LogRates, tilt: Jet, one: Jet
    ) -> list[Jet]: ...

    def _log_term(self, role: str, x: Jet, p: Jet, tilt: Tilt) -> Jet:
        """Return the log of the term that a quantity other than the lead sets."""
        raise KeyError(role)


def _known(term: Term, fixed: Mapping[str, float]) -> float | None:
    return term.value(fixed) if term.shape is None or term.shape in fixed else None


class NormalSide(Side):
    """Both rates are infinite, and p is the reciprocal of the standard deviation."""

    def __init__(self, form: Form, fixed: Mapping[str, float]) -> None:
        super().__init__(form, fixed)
        self.lead, self.terms = ("p", {"p": form.p}) if self.p is None else (None, {})

    def expand(self, free: Mapping[str, Jet], tilt: Tilt, one: Jet) -> LogRates:
        p = free["p"] if self.p is None else log(self.p) * one
        return LogRates(_LOG_INFINITE * one, _LOG_INFINITE * one, p)

    def log_curvature(self, rates: LogRates) -> Jet:
        return 2 * rates.p

    def locate(self, rates: Rates, tilt: Array, estimated: bool) -> list[Array]:
        return [rates.p] if self.p is None else []

    def kernel_parameters(
        self, free: Mapping[str, Jet], rates: LogRates, tilt: Jet, one: Jet
    ) -> list[Jet]:
        rate = rates.p + log(2 * _NORMAL_SHAPE) / 2 * one
        return [tilt, rate, rate, rates.p + log(2 / _NORMAL_SHAPE) / 2 * one]


class StudentSide(NormalSide):
    """A normal side with degrees of freedom. The quantity "df" is their excess over the least."""

    kernel = StudentKernel
    can_kink = False

    def __init__(self, form: Form, fixed: Mapping[str, float], df: Term) -> None:
        super().__init__(form, fixed)
        self.df = _known(df, fixed)
        if self.df is None:
            self.terms = {"df": df} | self.terms
        elif self.df < LEAST_DF:
            raise ValueError(f"df is fixed at {self.df}, but a fit needs at least {LEAST_DF}.")

    def locate(self, rates: Rates, tilt: Array, estimated: bool) -> list[Array]:
        excess = [np.maximum(rates.df - LEAST_DF, 0.0)] if self.df is None else []
        return excess + super().locate(rates, tilt, estimated)

    def kernel_parameters(
        self, free: Mapping[str, Jet], rates: LogRates, tilt: Jet, one: Jet
    ) -> list[Jet]:
        df = log(self.df) * one if self.df else self._log_term("df", free["df"], rates.p, tilt)
        return [df, rates.p]

    def _log_term(self, role: str, x: Jet, p: Jet, tilt: Tilt) -> Jet:
        return jets.log_plus(x, log(LEAST_DF))


class BetaSide(Side):
    """The GBII, and its limits with one infinite rate."""

    def __init__(
        self, form: Form, fixed: Mapping[str, float], tilt: float | None, spread: float
    ) -> None:
        super().__init__(form, fixed)
        self._spread = spread
        # The kink of a hard bound is held in place, so it does not hide the curvature.
        self.can_kink = not form.bounded
        terms = {"a": form.nu, "b": form.tau}
        tied = [rate for rate, term in terms.items() if term.shape == form.p.shape is not None]
        #: The rates that are functions of p alone.
        self._bound = [
            rate for rate, value in self.known.items() if rate in tied or (value or inf) < inf
        ]
        self.terms = {
            rate: terms[rate]
            for rate, value in self.known.items()
            if value is None and rate not in tied
        }
        self.lead = None
        if self.p is None:
            if len(self._bound) == 2:
                self.lead = "b" if tilt is not None and tilt < 0 else "a"
            else:
                self.lead = self._bound[0] if self._bound else "c"
            self.terms[self.lead] = form.p
        #: Either rate may reach zero first as p falls, depending on the estimated tilt.
        self._two_leads = self.p is None and len(self._bound) == 2 and tilt is None

    def range_of(self, role: str, wide: bool) -> Role:
        """Widen the range where a held parameter turns a face into an ordinary point.

        Near a face a coordinate has few digits of the rate's log. These are needed if they set p,
        with nu or tau held at a huge value, or the threshold, with the scale held.
        """
        low, high, power = ROLES[role]
        if role == self.lead:
            return Role(low, high * max(self.known.get(role) or 1.0, 1.0), power)
        return Role(low, high * (_WIDENING if wide else 1.0), power)

    def expand(self, free: Mapping[str, Jet], tilt: Tilt, one: Jet) -> LogRates:
        signed = {"a": tilt, "b": -tilt}
        if isinstance(tilt, float) or not ("a" in free and "b" in free):
            rates = {
                rate: self._lift(free[rate], signed[rate]) if rate in free else _LOG_INFINITE * one
                for rate in signed
            }
        else:
            # An estimated tilt makes this the dearest part of a step, so the rates share it.
            a, b = self._lift(np.array([free["a"], free["b"]]), np.array([tilt, -tilt]))
            rates = {"a": a, "b": b}
        if self.p is not None:
            p = log(self.p) * one
        elif self.lead == "c":
            first, *second = (-rates[rate] for rate in "ab" if rate in free)
            p = free["c"] + (jets.logaddexp(first, *second) if second else first)
        elif self._two_leads:
            p = jets.logaddexp(*(self._p_from(rate, free["a"], signed[rate], one) for rate in "ab"))
        else:
            lead = str(self.lead)
            p = self._p_from(lead, free[lead], signed[lead], one)
        for rate in self._bound:
            if rate != self.lead or self._two_leads:
                value = self.known[rate]
                rates[rate] = _less(p + log(value) * one if value else 2 * p, signed[rate], one)
        return LogRates(rates["a"], rates["b"], p)

    def locate(self, rates: Rates, tilt: Array, estimated: bool) -> list[Array]:
        if self._two_leads:
            return [self._solve_for_p(rates.p, tilt)]
        values = {
            "a": self._lower(rates.a, tilt, estimated),
            "b": self._lower(rates.b, -tilt, estimated),
            "c": rates.p / (1 / rates.a + 1 / rates.b),
        }
        return [values[role] for role in self.terms]

    def kernel_parameters(
        self, free: Mapping[str, Jet], rates: LogRates, tilt: Jet, one: Jet
    ) -> list[Jet]:
        return [tilt, *rates]

    def _log_term(self, role: str, x: Jet, p: Jet, tilt: Tilt) -> Jet:
        return self._lift(x, -tilt if role == "a" else tilt) - p

    def _lift(self, x: Jet, tilt: Tilt) -> Jet:
        """Return the log of a rate that exceeds both 0 and -tilt, by about x.

        For an estimated tilt the maximum is rounded off: ``rate (rate + tilt) = x (x + 1/spread)``.
        Turning the sign of the tilt gives ``rate + tilt``.
        """
        if isinstance(tilt, float):
            return x if tilt >= 0 else jets.log_plus(x, log(-tilt))
        root = (x + jets.log_plus(x, -log(self._spread))) / 2
        return root - jets.asinh(jets.product(tilt / 2, jets.exp(-root)))

    def _lower(self, rate: Array, tilt: Array, estimated: bool) -> Array:
        """Invert `_lift`."""
        rate = np.minimum(rate, 1e100)
        if not estimated:
            return np.maximum(rate + np.minimum(tilt, 0.0), 0.0)
        square = rate * np.maximum(rate + tilt, 0.0)
        return 2 * square / (1 / self._spread + np.sqrt(self._spread**-2 + 4 * square))

    def _p_from(self, rate: str, x: Jet, tilt: Tilt, one: Jet) -> Jet:
        power, value = self._lift(x, -tilt), self.known[rate]
        return power - log(value) * one if value else power / 2

    def _solve_for_p(self, p: Array, tilt: Array) -> Array:
        """Bisect for the x that gives p, which rises with it."""
        one, x = np.ones((len(p), 1)), np.zeros((len(p), 1))
        for step in 32.0 / 2.0 ** np.arange(48):
            x += step * np.sign(np.log(p)[:, None] - self.expand({"a": x}, tilt[:, None], one).p)
        return np.exp(x[:, 0])


def _less(power: Jet, tilt: Tilt, one: Jet) -> Jet:
    """Return ``log(exp(power) - tilt)``."""
    if isinstance(tilt, float):
        if tilt <= 0:
            return jets.log_plus(power, log(-tilt)) if tilt else power
        tilt = tilt * one
    return jets.log(jets.exp(power) - tilt)
