"""The free quantities of one side of a model, chosen so that its limit laws are finite points.

With the tilt ``1 + s`` (0 for a plain family), a side has the rates ``a = p nu - tilt`` and
``b = p tau + tilt`` and the curvature ``c = p a b / (a + b)``. The limit laws are where ``1/a``,
``1/b`` or ``1/c`` vanish: the generalized gamma, its inverse, a power law, and the lognormal where
both ``1/a`` and ``1/b`` do. A subfamily keeps those of the three that it leaves free.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import inf, log
from typing import Any, Literal

import numpy as np

from gbiidist._laws.forms import Form, Term
from gbiidist._numerics import jets
from gbiidist._numerics.arrays import Array
from gbiidist._numerics.jets import Jet
from gbiidist._numerics.logspace import exact_product, exact_sum

Role = Literal["a", "b", "c", "p", "df"]
Tilt = float | Jet

#: The log of a rate that stands for infinity: the kernel is then its limit to rounding.
_ENDLESS = 230.0
#: With nu and tau both this large the kernel is normal to 1e-11, which is also its rounding error.
_NORMAL = 1e10
#: With fewer degrees of freedom a Student's t has a good part of its mass beyond the doubles.
LEAST_DF = 0.1


@dataclass(frozen=True)
class Rates:
    """A side in the terms that all families share, as arrays over points."""

    a: Array
    b: Array
    p: Array
    df: Array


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

    It is linear in its arguments, which may be jets; for the normal law `tilt` is tilt / p.
    """
    if form.unit_means or form.df:
        return 0 * p
    if form.is_normal:
        return tilt
    return (p if form.tau.factor == inf else b) - (p if form.nu.factor == inf else a)


class Side:
    """An oriented form with some of its shapes fixed."""

    def __init__(
        self, form: Form, fixed: Mapping[str, float], tilt: float | None, spread: float
    ) -> None:
        """`tilt` is None where it is estimated, and `spread` is that of the log losses."""
        self.form, self.spread = form, spread

        def known(term: Term | None) -> float | None:
            free = term is None or (term.shape is not None and term.shape not in fixed)
            return None if term is None or free else term.value(fixed)

        self.p, self.nu, self.tau, self.df = map(known, (form.p, form.nu, form.tau, form.df))
        self.terms = {"a": form.nu, "b": form.tau}
        self.known = {"a": self.nu, "b": self.tau}
        tied = [key for key, term in self.terms.items() if term.shape == form.p.shape is not None]
        #: The rates that are functions of p alone.
        self.bound = [
            key for key, value in self.known.items() if key in tied or (value or inf) < inf
        ]
        roles: list[Any] = [k for k, value in self.known.items() if not value and k not in tied]
        if form.df and self.df is None:
            roles.append("df")
        #: The quantity that sets p.
        self.lead: Any = None
        if self.p is None:
            if self.nu == self.tau == inf:
                self.lead = "p"
            elif len(self.bound) == 2:
                self.lead = "b" if tilt is not None and tilt < 0 else "a"
            else:
                self.lead = self.bound[0] if self.bound else "c"
            roles.append(self.lead)
        #: Either rate may reach zero first as p falls, depending on the estimated tilt.
        self.contested = self.p is None and len(self.bound) == 2 and tilt is None
        self.roles: tuple[Role, ...] = tuple(roles)

    def tilt_range(self) -> tuple[float, float]:
        """Return the tilts at which both rates can be positive."""
        if self.p is None:
            return -inf, inf
        return -self.p * (self.tau or inf), self.p * (self.nu or inf)

    def expand(self, free: Mapping[str, Jet], tilt: Tilt, one: Jet) -> tuple[Jet, Jet, Jet]:
        """Return the logs of a, b and p from those of the free quantities."""
        signed = {"a": tilt, "b": -tilt}
        rates = {
            key: self._lift(free[key], signed[key]) if key in free else _ENDLESS * one
            for key in signed
        }
        if self.p is not None:
            p = log(self.p) * one
        elif self.lead == "p":
            p = free["p"]
        elif self.lead == "c":
            first, *second = (-rates[key] for key in "ab" if key in free)
            p = free["c"] + (jets.logaddexp(first, *second) if second else first)
        elif self.contested:
            p = jets.logaddexp(*(self._p_from(key, free["a"], signed[key], one) for key in signed))
        else:
            p = self._p_from(self.lead, free[self.lead], signed[self.lead], one)
        for key in self.bound:
            if key != self.lead or self.contested:
                value = self.known[key]
                rates[key] = _less(p + log(value) * one if value else 2 * p, signed[key], one)
        return rates["a"], rates["b"], p

    def kernel_parameters(
        self, free: Mapping[str, Jet], rates: tuple[Jet, Jet, Jet], tilt: Jet, one: Jet
    ) -> list[Jet]:
        a, b, p = rates
        if self.form.df:
            return [self._log_df(free, one), p]
        if self.form.is_normal:
            a = b = p + log(2 * _NORMAL) / 2 * one
            p = p + log(2 / _NORMAL) / 2 * one
        return [tilt, a, b, p]

    def shapes(self, free: Mapping[str, Jet], p: Jet, tilt: Tilt, one: Jet) -> dict[str, Jet]:
        """Return the free shapes."""
        logs = {} if self.p else {self.form.p: p}
        for key, sign in ("a", -1), ("b", 1):
            if key in free and key not in self.bound:
                logs[self.terms[key]] = self._lift(free[key], sign * tilt) - p
        if self.form.df and "df" in free:
            logs[self.form.df] = self._log_df(free, one)
        return {
            str(term.shape): term.solve(1.0) * jets.exp(-value if term.reciprocal else value)
            for term, value in logs.items()
        }

    def locate(self, rates: Rates, tilt: Array, estimated: bool) -> list[Array]:
        """Return the free quantities nearest to the rates: the inverse of `expand`."""
        values = {
            "a": self._lower(rates.a, tilt, estimated),
            "b": self._lower(rates.b, -tilt, estimated),
            "c": rates.p / (1 / rates.a + 1 / rates.b),
            "p": rates.p,
            "df": np.maximum(rates.df - LEAST_DF, 0.0),
        }
        if self.contested:
            values["a"] = self._contested_inverse(rates.p, tilt)
        return [values[role] for role in self.roles]

    def _log_df(self, free: Mapping[str, Jet], one: Jet) -> Jet:
        return log(self.df) * one if self.df else jets.log_plus(free["df"], log(LEAST_DF))

    def _lift(self, x: Jet, tilt: Tilt) -> Jet:
        """Return the log of a rate that exceeds both 0 and -tilt, by about x.

        For an estimated tilt the maximum is rounded off: ``rate (rate + tilt) = x (x + 1/spread)``.
        Turning the sign of the tilt gives ``rate + tilt``.
        """
        if isinstance(tilt, float):
            return x if tilt >= 0 else jets.log_plus(x, log(-tilt))
        root = (x + jets.log_plus(x, -log(self.spread))) / 2
        return root - jets.asinh(jets.product(tilt / 2, jets.exp(-root)))

    def _lower(self, rate: Array, tilt: Array, estimated: bool) -> Array:
        """Invert `_lift`."""
        rate = np.minimum(rate, 1e100)
        if not estimated:
            return np.maximum(rate + np.minimum(tilt, 0.0), 0.0)
        square = rate * np.maximum(rate + tilt, 0.0)
        return 2 * square / (1 / self.spread + np.sqrt(self.spread**-2 + 4 * square))

    def _p_from(self, key: str, x: Jet, tilt: Tilt, one: Jet) -> Jet:
        power, value = self._lift(x, -tilt), self.known[key]
        return power - log(value) * one if value else power / 2

    def _contested_inverse(self, p: Array, tilt: Array) -> Array:
        """Bisect for the x that gives p, which rises with it."""
        one, x = np.ones((len(p), 1)), np.zeros((len(p), 1))
        for step in 32.0 / 2.0 ** np.arange(48):
            x += step * np.sign(np.log(p)[:, None] - self.expand({"a": x}, tilt[:, None], one)[2])
        return np.exp(x[:, 0])


def _less(power: Jet, tilt: Tilt, one: Jet) -> Jet:
    """Return ``log(exp(power) - tilt)``."""
    if isinstance(tilt, float):
        if tilt <= 0:
            return jets.log_plus(power, log(-tilt)) if tilt else power
        tilt = tilt * one
    return jets.log(jets.exp(power) - tilt)
