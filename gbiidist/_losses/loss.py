"""A law of log Y placed on the scale of money: the distribution functions."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from gbiidist._laws.base import Law, Random
from gbiidist._laws.build import Placed
from gbiidist._laws.tabulated import Tables
from gbiidist._numerics.elementwise import (
    INF,
    NAN,
    ONE,
    ZERO,
    Record,
    Values,
    everywhere,
    length,
    patch,
    where,
)
from gbiidist._numerics.logspace import expit, log_expit, log_ratio, logit

#: The exponential of anything smaller in size is a normal double.
_LOG_RANGE = 700.0


@dataclass
class Loss(Record):
    """The distribution of ``X = loc + Y``, where ``Y = unit exp(T + log_factor)``."""

    law: Law
    loc: Values
    unit: Values
    #: The part of the log unit that a double could not hold; nearly always zero.
    log_factor: Values
    tables: Tables | None = None

    @classmethod
    def place(cls, placed: Placed, loc: Values, scale: Values, tables: Tables | None) -> Self:
        unit = scale * placed.unit
        fits = (unit > 1e-300) & (unit < 1e300) & (abs(placed.log_unit) < _LOG_RANGE)
        if everywhere(fits):
            return cls(placed.law, loc, unit, ZERO, tables)
        log_factor = where(fits, ZERO, placed.log_unit)
        return cls(placed.law, loc, where(fits, unit, scale), log_factor, tables)

    @property
    def start(self) -> Values:
        """The lower end of the support."""
        return self.loc if self.law.lowest == -INF else self.to_x(self.law.lowest)

    def to_t(self, x: Values) -> Values:
        """Return the T of x, which is -inf at and below `loc`."""
        y = x if _is_zero(self.loc) else x - self.loc
        t = np.log(y / self.unit)
        t = patch(t, ~(abs(t) < _LOG_RANGE), log_ratio, y, self.unit)
        return t if self.log_factor is ZERO else t - self.log_factor

    def to_y(self, t: Values, power: Values = ONE) -> Values:
        """Return ``(unit exp(log_factor))**power exp(t)``, by default the Y of t."""
        if everywhere(power == 1):
            t = t if self.log_factor is ZERO else t + self.log_factor
            unsafe = abs(t) > _LOG_RANGE
            return patch(self.unit * np.exp(t), unsafe, _scaled_exp, t, self.unit, 1.0)
        t = t + power * self.log_factor
        unsafe = (abs(t) > _LOG_RANGE) | (abs(power * np.log(self.unit)) > _LOG_RANGE)
        return patch(self.unit**power * np.exp(t), unsafe, _scaled_exp, t, self.unit, power)

    def to_x(self, t: Values) -> Values:
        return self.moved(self.to_y(t))

    def moved(self, y: Values) -> Values:
        return y if _is_zero(self.loc) else y + self.loc

    def along(self, formula: Callable[..., Values], t: Values, *constants: Values) -> Values:
        """Return ``formula(law, t, *constants)``, from a table if only t varies and is long."""
        if self.tables and isinstance(t, np.ndarray) and length(*constants) is None:
            return self.tables.of(formula, *constants)(t)
        return formula(self.law, t, *constants)

    def logpdf(self, x: Values) -> Values:
        t = self.to_t(x)
        result = self.law.log_density(t) - t
        result = patch(result, ~(abs(t) < INF), _log_pdf_at_ends, self.law, x - self.loc, t)
        return result - (np.log(self.unit) + self.log_factor)

    def pdf(self, x: Values) -> Values:
        return np.exp(self.logpdf(x))

    def log_odds(self, x: Values) -> Values:
        if self.law.is_elementary:
            return self.law.extended_log_odds(self.to_t(x))
        return self.along(Law.extended_log_odds, self.to_t(x))

    def cdf(self, x: Values) -> Values:
        return expit(self.log_odds(x))

    def sf(self, x: Values) -> Values:
        return 1 / (1 + np.exp(self.log_odds(x)))

    def logcdf(self, x: Values) -> Values:
        return log_expit(self.log_odds(x))

    def logsf(self, x: Values) -> Values:
        return log_expit(-self.log_odds(x))

    def quantile(self, log_odds: Values) -> Values:
        """Return the T with these log odds."""
        if self.tables and isinstance(log_odds, np.ndarray) and not self.law.is_elementary:
            return self.tables.quantile(log_odds)
        return self.law.extended_quantile(log_odds)

    def ppf(self, q: Values) -> Values:
        return self.to_x(self.quantile(logit(q)))

    def isf(self, q: Values) -> Values:
        return self.to_x(self.quantile(-logit(q)))

    def rvs(self, rng: Random, size: int | None) -> Values:
        ratios = self.law.sample_exp(rng, size) if self.log_factor is ZERO else None
        if ratios is not None:
            ratios *= self.unit
            return self.moved(ratios)
        t = self.law.sample(rng, size)
        return self.ppf(np.float64(rng.random(size))) if t is None else self.to_x(t)

    def entropy(self) -> Values:
        return self.law.entropy() + np.log(self.unit) + self.log_factor

    def mode(self) -> Values:
        # Student's law has a density that is unbounded at zero, beside any local peak.
        return self.to_x(where(self.law.log_pdf_at_zero() == INF, -INF, self.law.peak(-1.0)))

    def threshold(self) -> Values:
        return self.to_x(self.law.threshold)

    def head_weight(self) -> Values:
        return expit(self.law.head_odds)


def _is_zero(value: Values) -> bool:
    return not isinstance(value, np.ndarray) and value == 0


def _scaled_exp(t: Values, unit: Values, power: Values) -> Values:
    return np.exp(t + power * np.log(unit))


def _log_pdf_at_ends(law: Law, y: Values, t: Values) -> Values:
    return where(t != t, NAN, where(y == 0, law.log_pdf_at_zero(), -INF))
